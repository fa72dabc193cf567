"""Tell the blanks that mean "no cases" from those that mean "no report"."""

import numpy as np

from calib.base.arrays import Bools, Floats
from calib.data.aggregate.candidates import Candidate
from calib.data.aggregate.rows import Values
from calib.data.layout.timing import Timing
from calib.data.meaning.numbers import is_blank
from calib.data.meaning.places import is_total
from calib.data.periods.reports import LikelyZeros, runs_of
from calib.data.selection.choosing import Selection

_FEWEST_ONES, _SHARE_OF_ONES = 3, 0.05  # A table with so many counts of 1 would have had some of 0.
_SELDOM = 0.1  # Zeros for each count of 1. So few were typed by someone else, or by mistake.
_LARGE = 10  # Between two counts this large, a period with none is unlikely.
_MOSTLY = 0.9  # The share of dates on which a total must agree; the rest are typing errors.


def likely_zeros(
    candidate: Candidate, selection: Selection, timing: Timing, read: Values
) -> LikelyZeros | None:
    """The table's periods for which the place has no value, if the table hardly ever writes a zero."""
    among = selection.kept & np.isfinite(timing.end)
    among = among if candidate.rows is None else among & candidate.rows
    own = read.parts.sum(axis=1, min_count=1).dropna()
    if (own == 0).sum() > max(1, _SELDOM * len(own)):
        return None
    end, first = np.unique(timing.end[among], return_index=True)
    counts = own.reindex(end).to_numpy()
    if not np.isnan(counts).any():
        return None
    values = candidate.values
    ones = (values[among] == 1).sum()
    if (values[among] == 0).sum() > _SELDOM * ones:
        return None
    places = selection.region.column
    is_whole = places.column.where(is_total) if places else np.zeros_like(among)
    blank, evidence = _without_large_neighbours(counts), ""
    # If no place has a value, the table itself may be missing for that period.
    everyone = _sums(values, timing.end, among, end)
    blank &= (everyone > 0) | _without_large_neighbours(np.where(everyone > 0, everyone, np.nan))
    if (is_whole & among).any():
        whole, parts = (_sums(values, timing.end, among & rows, end) for rows in (is_whole, ~is_whole))
        if np.mean((whole == parts)[np.isnan(counts)]) >= _MOSTLY:
            evidence = "the places add up to the total without them"
        blank &= ~(whole > parts)
    if read.foot_total == own.sum():
        evidence = "the total at its foot is that of the other counts"
    if ones >= max(_FEWEST_ONES, _SHARE_OF_ONES * np.isfinite(values[among]).sum()):
        evidence = evidence or "it often has a count of 1"
    # A cell such as #REF! held something.
    has_words = ~candidate.column.take(read.rows).where(_is_empty)
    blank &= ~np.isin(end, timing.end[read.rows[has_words]])
    if not evidence or not blank.any():
        return None
    begin = np.full(len(end), np.nan) if timing.begin is None else timing.begin[among][first]
    return LikelyZeros(np.where(np.isfinite(begin), begin, np.nan)[blank], end[blank], evidence)


def _is_empty(text: str) -> bool:
    """Words such as "n/a" and "no report" say that it is unknown."""
    return is_blank(text) and not any(map(str.isalpha, text))


def _sums(values: Floats, times: Floats, rows: Bools, end: Floats) -> Floats:
    return np.bincount(np.searchsorted(end, times[rows]), np.nan_to_num(values[rows]), len(end)).astype(float)


def _without_large_neighbours(counts: Floats) -> Bools:
    """The blanks, less each run of them that has only large counts beside it."""
    blank = np.isnan(counts)
    for first, stop in runs_of(blank):
        beside = [counts[at] for at in (first - 1, stop) if 0 <= at < len(counts)]
        if min(beside, default=0) >= _LARGE:
            blank[first:stop] = False
    return blank
