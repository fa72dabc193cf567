"""Damage small files at random, and read them. Anything but a result or a short refusal is a fault.

python benchmarks/fuzz_reader.py --minutes 10 --seed 1
"""

import argparse
import contextlib
import sys
import tempfile
import time
import traceback
import warnings
from collections import Counter
from pathlib import Path

import numpy as np

sys.path.append(str(Path(__file__).resolve().parents[1]))

from calib.base.errors import InputError
from calib.data.api import rows_frame, series_from
from tests.data.random_files import pick, random_file

ROOT = Path(__file__).resolve().parents[1]
MOST_BYTES, MOST_SECONDS, LONGEST_MESSAGE = 3 * 2**30, 10, 1500
NUMBERS = ["", " ", "-", "n/a", "0", "1", "-3", "1e99", "1e14", "0.5", "1.234", "9" * 30, "#REF!", "٣", "²"]
WORDS = ["Total", "Unknown", "Edo", "Nigeria", "M", "F", "Confirmed", "Negative", "Dead", "Measles", "yes"]
DATES = ["1900-01-01", "2199-12-31", "9999-99-99", "31/02/2024", "03/04/2024", "2024-W53", "2024Q1", "45000"]
PERIODS = ["unknown - 9 June 2019", "2024-03-01 to 2024-02-01", "2020BiW27", "2024-01-01T09:00", "May 2024"]
HEADINGS = ["date", "cases", "deaths", "week", "year", "month", "day", "id", "age", "state", "onset", "end"]
CELLS = [*NUMBERS, *WORDS, *DATES, *PERIODS, *HEADINGS, "=1+1", '"', "1,234", "x" * 3000, "\ufeff"]
SETTINGS = {
    "place": ["all", "Edo", "Nigeria", "Unknown"],
    "line_list": [True, False],
    "measure": ["deaths", "cases", "cholera", "suspected"],
    "kind": ["new", "cumulative", "level"],
    "definition": ["confirmed", "probable", "suspected", "all"],
    "repeats": ["merge", "keep"],
    "undated": ["estimate", "exclude"],
    "odd_dates": ["keep", "swap"],
    "date_format": ["dmy", "mdy", "yw", "dhis2"],
    "gaps": ["zero", "missing", "merge"],
    "reports": ["add", "latest"],
    "share_out": ["place"],
}
NAMING = ("column", "date_column", "report_date_column", "share_out")


def damaged(text: str, rng: np.random.Generator) -> list[list[str]]:
    separator = ";" if text.count(";") > text.count(",") else ","
    rows = [line.split(separator) for line in text.splitlines()[: pick(rng, [3, 12, 60, 400])]]
    for _ in range(rng.integers(5)):
        row, other, at = (
            pick(rng, [rows[0], pick(rng, rows)]),
            pick(rng, rows),
            int(rng.integers(len(rows[0]))),
        )
        harm = rng.integers(7)
        if harm < 3:
            row[at : at + 1] = [pick(rng, [*CELLS, *other])]
        elif harm == 3:
            rows.insert(int(rng.integers(len(rows))), list(other))
        elif harm == 4 and len(rows[0]) > 1:
            rows = [each[:at] + each[at + 1 :] or [""] for each in rows]
        else:
            cells, share = [pick(rng, CELLS) for _ in range(rng.integers(1, 4))], pick(rng, [0.3, 1])
            for each in rows[1:]:
                each[at : at + 1] = [pick(rng, cells)] if rng.random() < share else each[at : at + 1] or [""]
    return rows


def outcome(path: Path, settings: dict[str, object]) -> str:
    try:
        series = series_from(path, settings)
    except InputError as error:
        assert len(str(error)) < LONGEST_MESSAGE, "the message is too long"
        return "refused"
    account = series.account
    assert account and account.read == account.counted + sum(each.rows for each in account.left_out)
    assert "in no period" not in str(account), "rows were lost for no reason"
    assert np.isfinite(series.value).all() and (np.diff(series.end) > 0).all(), "the series is malformed"
    assert len(rows_frame(path, series)) >= account.read - account.counted
    return "read"


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--minutes", type=float, default=10)
    parser.add_argument("--seed", type=int, default=1)
    arguments = parser.parse_args()
    with contextlib.suppress(ImportError):  # Windows has no such cap.
        import resource

        resource.setrlimit(resource.RLIMIT_AS, (MOST_BYTES, MOST_BYTES))
    warnings.simplefilter("error")
    traps = [each.read_text(encoding="utf-8") for each in sorted(ROOT.glob("tests/data/traps/*.csv"))]
    folder, tally, number = Path(tempfile.mkdtemp()), Counter[str](), 0
    while time.process_time() < 60 * arguments.minutes:
        rng, number = np.random.default_rng([arguments.seed, number]), number + 1
        rows = damaged(random_file(rng).text() if rng.random() < 0.4 else pick(rng, traps), rng)
        settings = {key: pick(rng, values) for key, values in SETTINGS.items() if rng.random() < 0.08}
        settings |= {key: pick(rng, rows[0]) for key in NAMING if rng.random() < 0.04}
        if rng.random() < 0.1:
            settings["where"] = dict([pick(rng, [*zip(rows[0], pick(rng, rows), strict=False)])])
        path, began = folder / "cases.csv", time.process_time()
        path.write_text("\n".join(",".join(row) for row in rows), encoding="utf-8")
        try:
            kind = outcome(path, settings)
            assert time.process_time() - began < MOST_SECONDS, "it is slow"
        except Exception as error:
            last = [
                each
                for each in traceback.extract_tb(error.__traceback__)
                if ROOT in Path(each.filename).parents
            ]
            last = [each for each in last if ".venv" not in each.filename][-1]
            kind = f"{type(error).__name__} at {Path(last.filename).name}:{last.lineno}"
            if kind not in tally:
                print(
                    kind,
                    str(error)[:120],
                    path.rename(folder / f"{number}.csv"),
                    str(settings)[:200],
                    flush=True,
                )
        tally[kind] += 1
    print(dict(tally))
    return int(bool(tally.keys() - {"read", "refused"}))


if __name__ == "__main__":
    raise SystemExit(main())
