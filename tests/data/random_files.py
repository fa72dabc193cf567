"""Random line lists and tables of one outbreak, with blanks, repeats and codes, and then with one slip."""

import datetime as dt
from dataclasses import dataclass, field

import numpy as np
import pandas as pd

STATES = ["Edo", "Kano", "Ondo"]
HEADINGS = {
    "English": ["Epid No", "State", "Age", "Sex", "Date of onset", "Date of report", "Final classification"],
    "French": [
        "id",
        "Province",
        "Âge",
        "Sexe",
        "Date début symptômes",
        "Date de notification",
        "Classification",
    ],
    "Portuguese": ["ID", "UF", "IDADE", "SEXO", "DT_SINTOMAS", "DT_NOTIFIC", "CLASSI_FIN"],
}
# How each writes confirmed, suspected and discarded.
CLASSES = {
    "words": (
        ["Confirmed", "Epi-linked", "confirmed "],
        ["Suspected", "Pending"],
        ["Discarded", "Not a case"],
    ),
    "French": (["Confirmé"], ["Suspect"], ["Non cas"]),
    "codes": (["1"], ["2"], ["3"]),
    "letters": (["C"], ["S"], ["D"]),
}


@dataclass
class RandomFile:
    table: pd.DataFrame
    settings: dict  # What a user must say.
    cases: int  # How many an epidemiologist would count.
    dates: str  # The headings of the columns in which a slip can be made.
    places: str | None
    counts: str | None = None
    classes: str | None = None
    spelling: str = "%Y-%m-%d"
    clutter: list[str] = field(default_factory=list)

    def text(self, table=None):
        table = (self.table if table is None else table).copy()
        for name in table:
            table[name] = [
                f"{each:{self.spelling}}" if isinstance(each, dt.date) else each for each in table[name]
            ]
        return table.to_csv(index=False, lineterminator="\n") + "\n".join(self.clutter)

    @property
    def rows(self):
        return len(self.table) + sum(map(bool, self.clutter))


def pick(rng, choices):
    return choices[rng.integers(len(choices))]


def daily_counts(rng, days, size):
    """It grows, stays level or has peaked."""
    time = np.arange(days) / days
    shape = pick(rng, [np.exp(2.5 * time), np.ones(days), np.exp(-8 * (time - 0.65) ** 2)])
    return rng.poisson(size * shape / shape.sum())


def first_day(rng):
    return dt.date(2021, 1, 4) + dt.timedelta(7 * int(rng.integers(150)))


def random_list(rng):
    days, first = int(rng.integers(40, 80)), first_day(rng)
    onset = np.repeat(np.arange(days), daily_counts(rng, days, rng.integers(250, 900)))
    report = onset + rng.poisson(pick(rng, [1, 4]), len(onset))
    has_reports = rng.random() < 0.6
    order = np.argsort(report, kind="stable")
    order = order[report[order] < days] if has_reports else order
    onset, report, size = onset[order], report[order], len(order)
    ids, places, ages, sexes, onsets, reports, classes = HEADINGS[pick(rng, [*HEADINGS])]
    table = pd.DataFrame(
        {
            ids: [f"NIE-{number:04}" for number in range(size)],
            places: rng.choice(STATES, size),
            ages: rng.integers(1, 80, size),
            sexes: rng.choice(["M", "F"], size),
            onsets: [first + dt.timedelta(int(day)) for day in onset],
            reports: [first + dt.timedelta(int(day)) for day in report],
        },
        dtype=object,
    )
    is_case, settings, coding = np.ones(size, dtype=bool), {}, pick(rng, [None, *CLASSES])
    if coding:
        kinds = rng.choice(3, size, p=[0.7, 0.15, 0.15])
        table[classes], is_case = [pick(rng, CLASSES[coding][kind]) for kind in kinds], kinds == 0
        if coding in ("codes", "letters"):
            settings["where"] = {classes: CLASSES[coding][0][0]}
    no_onset = rng.random(size) < pick(rng, [0, 0.05, 0.4]) * report / days
    table.loc[no_onset, onsets] = pick(rng, ["", "n/a"])
    table.loc[rng.random(size) < pick(rng, [0, 0.05, 0.4]) * report / days, places] = pick(
        rng, ["", "Unknown"]
    )
    if not has_reports:
        table, is_case = table.drop(columns=reports), is_case & ~no_onset
    again = table.iloc[rng.choice(size, rng.integers(6), replace=False)]
    table = pd.concat([table, again.assign(**{ages: ""}) if rng.random() < 0.5 else again], ignore_index=True)
    clutter = pick(rng, [[], ["", "Source: State Ministry of Health"], ["", ""]])
    spelling = pick(rng, ["%Y-%m-%d", "%d/%m/%Y", "%d-%b-%Y"])
    named = classes if coding in ("words", "French") else None
    return RandomFile(table, settings, int(is_case.sum()), onsets, places, None, named, spelling, clutter)


def random_table(rng):
    step, first = pick(rng, [1, 7]), first_day(rng)
    periods = int(rng.integers(40, 80) if step == 1 else rng.integers(9, 20))
    ends = [first + dt.timedelta(step * (index + 1) - 1) for index in range(periods)]
    size = periods * pick(rng, [2, 15, 200])
    counts = {name: daily_counts(rng, periods, size) for name in STATES[: pick(rng, [1, 3])]}
    if len(counts) > 1 and rng.random() < 0.3:
        counts["Unknown"] = rng.poisson(0.1 * counts["Edo"])
    cases, is_cumulative = sum(map(sum, counts.values())), rng.random() < 0.3
    heading = "Cumulative cases" if is_cumulative else "New cases"
    table = pd.concat(
        pd.DataFrame(
            {"Date": ends, "State": name, heading: each.cumsum() if is_cumulative else each}, dtype=object
        )
        for name, each in counts.items()
    )
    table = table.sort_values("Date", kind="stable").reset_index(drop=True)
    if not is_cumulative and rng.random() < 0.4:
        table.loc[table[heading] == 0, heading] = ""
    table = pd.concat([table, table.iloc[rng.choice(len(table), rng.integers(2))]]).sort_index()
    clutter = [f"Total,,{cases}"] if not is_cumulative and rng.random() < 0.3 else []
    spelling = pick(rng, ["%Y-%m-%d", "%d-%b-%Y"])
    return RandomFile(
        table.reset_index(drop=True), {}, cases, "Date", "State", heading, None, spelling, clutter
    )


def random_file(rng):
    return random_list(rng) if rng.random() < 0.6 else random_table(rng)


def with_a_slip(file, rng):
    """The table with one cell mistyped, and what was done. Half of the slips are near the end."""
    table = file.table.copy()
    dated = [row for row, cell in enumerate(table[file.dates]) if isinstance(cell, dt.date)]
    row = pick(rng, pick(rng, [dated, dated[-3:]]))
    date = table.loc[row, file.dates]
    slips = {
        "a year late": (file.dates, date.replace(year=date.year + 1, day=min(date.day, 28))),
        "ten years early": (file.dates, date.replace(year=date.year - 10, day=min(date.day, 28))),
        "a month late": (file.dates, date + dt.timedelta(30)),
        "ten days late": (file.dates, date + dt.timedelta(10)),
        "no such day": (file.dates, f"{date:%Y-%m}-39"),
        "a misspelt place": (file.places, table.loc[row, file.places] + "o"),
    }
    if date.day <= 12:
        slips["swapped"] = (file.dates, date.replace(month=date.day, day=date.month))
    if file.classes:
        slips["a misspelt class"] = (file.classes, "Confimred")
    if file.counts and table.loc[row, file.counts] != "":
        slips["a digit more"] = (file.counts, table.loc[row, file.counts] * 10)
        slips["a digit less"] = (file.counts, table.loc[row, file.counts] // 10)
    name = pick(rng, [*slips])
    column, value = slips[name]
    table.loc[row, column] = value
    return table, f"{name} in row {row + 2}"
