"""Read what the commands print and write, as a user's own program would."""

import html
import io
import json
import re
from pathlib import Path

import pandas as pd

NAME_COLUMNS = dict.fromkeys(["group", "location", "place", "series"], str)  # A group may be called "60".


def table_in(source: Path | str) -> pd.DataFrame:
    """A CSV file, or CSV that was printed."""
    text = source.read_text(encoding="utf-8-sig") if isinstance(source, Path) else source
    return pd.read_csv(io.StringIO(text), dtype=NAME_COLUMNS, float_precision="round_trip")


def strict_json(text: str):
    """Python alone reads NaN and Infinity, which are not JSON."""

    def refuse(constant):
        raise AssertionError(f"the JSON holds {constant}")

    return json.loads(text, parse_constant=refuse)


def summary_of(run: Path) -> dict:
    return strict_json((run / "summary.json").read_text(encoding="utf-8"))


def words_of(markup: str) -> str:
    """What a reader sees of a page."""
    shown = re.sub(r"<style.*?</style>", "", markup, flags=re.DOTALL)
    return html.unescape(re.sub(r"<[^>]*>", " ", shown))


def section_rows(page: Path, heading: str) -> list[list[str]]:
    """The cells of every table under a heading."""
    section = page.read_text(encoding="utf-8").partition(f">{heading}</h2>")[2].partition("<h2")[0]
    rows = [re.findall(r"<td.*?>(.*?)</td>", row) for row in section.split("<tr")]
    return [[words_of(cell).strip() for cell in row] for row in rows if row]


def numbers_in(text: str) -> list[float]:
    """Those of `1,230 (980 to 1,510)`."""
    plain = text.replace(",", "").replace("−", "-")
    return [float(each) for each in re.findall(r"-?\d+\.?\d*(?:e[-+]?\d+)?", plain)]


def stored_name(series: str, group: str | None) -> str:
    return series if group is None else f"{series}[{group}]"
