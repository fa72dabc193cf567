"""A fit as the features build it: its file, its invented data, and the flags for each command."""

from collections import defaultdict
from collections.abc import Callable
from dataclasses import dataclass, field
from datetime import date, timedelta
from pathlib import Path

import numpy as np
import pandas as pd
import tomlkit

START = date(2021, 3, 1)  # A Monday and the first of a month, so that weeks and months are whole.
POPULATION = 5_000_000  # So large that an epidemic which follows the curve does not run out of people.
FIRST_CASES = 20  # A day, in that population: enough that no count is 0 by chance.
RISE = 4  # Over the whole window. Growth is then plain, whether the window is weeks or months long.
FIT, QUICK_FIT = "together.toml", "quick.toml"
GROUP = "region"  # The heading of the column that names a row's group.


@dataclass(frozen=True)
class Spread:
    """What the generator must know of a model, to give it priors that suit the curve."""

    rate: str  # The parameter of transmission.
    per_r0: float  # Its value for an R0 of 1.
    generation: float  # In days.
    reported: float = 1  # The share of infections that the model's `cases` counts.


def summed(rows: pd.DataFrame) -> pd.DataFrame:
    """One row for each period and group, whenever its parts became known."""
    keys = [key for key in ("day", GROUP) if key in rows]
    return rows.drop(columns="known").groupby(keys, as_index=False).sum()


@dataclass
class Sheet:
    """A data file, with every row that it will ever have.

    `rows` has the `day` on which each period ends, counted from the start; the day on which the row became
    `known`; its group, if any; and its values. `layout` turns the rows known so far into the file's table.
    """

    rows: pd.DataFrame
    layout: Callable[[pd.DataFrame], pd.DataFrame] = summed


@dataclass
class Draft:
    seed: int
    features: list[str]
    fit: dict = field(default_factory=lambda: defaultdict(dict, format=1, population=POPULATION))
    spread: Spread | None = None
    dated: bool = True
    ends: np.ndarray | None = None  # The day on which each row's period ends.
    first_end: int = 0  # The last day of the data that are fitted first. The update has them all.
    populations: dict[str, int] = field(default_factory=dict)  # By group.
    joining: str | None = None  # A group whose rows come only with the update.
    driver: str = ""  # The estimate that moves transmission.
    series: str = ""  # The name of the main series.
    sheets: dict[str, Sheet] = field(default_factory=dict)  # By the name of their series or covariate.
    texts: dict[str, str] = field(default_factory=dict)  # Other files, by name.
    flags: dict[str, list] = field(default_factory=lambda: defaultdict(list))  # By command.
    quick_budget: int = 1  # For each of validate's fits. One round is always run.
    quick_values: dict[str, float] = field(default_factory=dict)  # For estimates that those fits hold fixed.

    def has(self, *features: str) -> bool:
        """Whether any of them was drawn."""
        return any(name in self.features for name in features)

    @property
    def last_end(self) -> int:
        return int(self.ends[-1])

    @property
    def observed(self) -> dict:
        """The main series' table in the fit file."""
        return self.fit["observe"][self.series]

    @property
    def sheet(self) -> Sheet:
        """The main series' file."""
        return self.sheets[self.series]

    @property
    def transmission(self) -> dict:
        """The driver's entry in the fit file."""
        return self.fit["estimate"][self.driver]

    def groups_on(self, day: int) -> list[str]:
        """Those that a fit of the data up to that day has. States are there only once they have rows."""
        if self.has("states") and day <= self.first_end:
            return [name for name in self.populations if name != self.joining]
        return list(self.populations)

    def moment(self, day: int) -> date | int:
        """A day as the files have it. Day 1 is the first."""
        return START + timedelta(int(day) - 1) if self.dated else int(day)

    def estimate(self, name: str, prior: str, **keys) -> str:
        self.fit["estimate"][name] = {"prior": prior, **keys}
        return name

    def curve(self, ends: np.ndarray, *, level: bool = False, by_group: bool = True) -> pd.DataFrame:
        """Rows whose `count` is the cases expected in each period, or else on its last day."""
        daily = FIRST_CASES * RISE ** (np.arange(self.last_end) / self.last_end)
        counts = daily[ends - 1] if level else np.diff(daily.cumsum()[ends - 1], prepend=0)
        rows = pd.DataFrame({"day": ends, "known": ends, "count": counts})
        if not self.populations:
            return rows
        shares = {name: people / POPULATION for name, people in self.populations.items()}
        if not by_group:
            return rows.assign(count=counts * sum(shares.values()))
        parts = [rows.assign(count=counts * share, **{GROUP: name}) for name, share in shares.items()]
        return pd.concat(parts, ignore_index=True)

    def known_on(self, name: str, day: int) -> pd.DataFrame:
        """The rows of a sheet that its file holds on that day."""
        rows = self.sheets[name].rows
        if GROUP in rows and name in self.fit["observe"] and day <= self.first_end:
            rows = rows[rows[GROUP] != self.joining]
        return rows[rows["known"] <= day]

    def quick_fit(self) -> dict:
        """The fit file for validate, which fits it ten times."""
        estimates = {
            name: each for name, each in self.fit["estimate"].items() if name not in self.quick_values
        }
        return dict(
            self.fit,
            estimate=estimates,
            set=self.fit.get("set", {}) | self.quick_values,
            sampler=self.fit["sampler"] | {"budget": self.quick_budget, "starts": 1},
        )

    def write(self, folder: Path, day: int) -> None:
        """The fit's files, with the data as they stood on that day."""
        texts = {FIT: tomlkit.dumps(dict(self.fit)), QUICK_FIT: tomlkit.dumps(self.quick_fit()), **self.texts}
        for name, sheet in self.sheets.items():
            table = sheet.layout(self.known_on(name, day))
            for column in table.columns.intersection(["day", "known"]):
                table = table.assign(**{column: table[column].map(self.moment)})
            headings = {"day": "date", "known": "report_date"} if self.dated else {}
            texts[f"{name}.csv"] = table.rename(columns=headings).to_csv(index=False, lineterminator="\n")
        for name, text in texts.items():
            (folder / name).write_text(text, encoding="utf-8")
