"""Surveys: each report comes with how many were tested, or with its own 95% interval."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np
from scipy import special

from calib.base.arrays import INTERVAL, Bools, Floats
from calib.base.errors import Fault, listing, refusal
from calib.data.ledger import Fate
from calib.data.meaning.headings import END_WORDS, START_WORDS, heading_of
from calib.data.series import Series, days_text
from calib.problem.observation.observation import Reports
from calib.problem.schema import ObserveEntry

SDS_IN_INTERVAL = float(2 * special.ndtri(INTERVAL[-1]))


def covers_periods(series: Series) -> bool:
    """Whether its dates are headed as weeks, months or spans, and not as days."""
    headings = [
        *map(heading_of, listing(series.reading.settings.get("date_column", []) if series.reading else []))
    ]
    roles, words = {each.role for each in headings}, {word for each in headings for word in each.words}
    return bool(words & (START_WORDS | END_WORDS) or (roles and not roles & {"date", "day"}))


def as_survey(
    series: Series, column: Callable[[str], Series], entry: ObserveEntry, is_level: bool
) -> Reports:
    """The reports with their spreads. `column` reads another column, in the same way as `series` was read."""
    if entry.out_of is not None:
        spread = _beside(series, column(entry.out_of))
        wrong = (series.value > spread) | (spread % 1 != 0)
        problem = f"more than `{entry.out_of}`, or that is no whole number."
        _refuse(series, wrong, problem, "Give numbers of people.")
    else:
        lower, upper = (_beside(series, column(name)) for name in entry.interval or ())
        wrong = ~((lower <= series.value) & (series.value <= upper) & (lower < upper))
        _refuse(series, wrong, "outside its interval.", "Name the lower limit's column first.")
        spread = (upper - lower) / SDS_IN_INTERVAL
    if is_level and not series.is_level:
        # Tests over a period show the level in its middle.
        middle = np.minimum(np.ceil((series.begin + series.end) / 2), series.end)
        series = replace(series, begin=middle, end=middle, is_level=True)
    return Reports(series, survey_spread=spread).keeping(spread > 0, Fate.NO_VALUE)


def _beside(series: Series, other: Series) -> Floats:
    at = np.minimum(np.searchsorted(other.end, series.end), len(other.end) - 1)
    missing = (other.end[at] != series.end) | (other.begin[at] != series.begin)
    _refuse(series, missing, f"with nothing beside it in {other.label}.", "Fill that in, or use `exclude`.")
    return other.value[at]


def _refuse(series: Series, wrong: Bools, problem: str, remedy: str) -> None:
    if wrong.any():
        row = wrong.argmax()
        when, value = days_text(series.begin[row], series.end[row], series.dated), float(series.value[row])
        statement = f"{series.label} has {value:g} for {when}, {problem}"
        raise refusal(Fault.OUT_OF_RANGE, statement, remedy, period=when, value=value)
