"""Complete a row of a line list from a like row: hot-deck imputation, with no random numbers."""

import numpy as np

from calib.base.arrays import Floats, Ints

FEWEST_DONORS = 5  # Fewer say nothing of the rest.
_RECENT_DAYS, _ENOUGH = 14, 30  # Donors are the last two weeks', since delays change, or else the last 30.
# Multiples of these fall evenly between 0 and 1, by day and within a day (Roberts's R2 sequence).
_BY_DAY, _BY_ROW = 0.7548776662466927, 0.6180339887498949


def donated(times: Floats, donor_times: Floats, donor_values: Ints) -> Ints:
    """A value for each of the `times`, spread as those of the donors up to that time are.

    Later donors serve only if there are too few before, so a longer list completes its old rows alike.
    """
    order = np.argsort(donor_times, kind="stable")
    donor_times, donor_values = donor_times[order], donor_values[order]
    values, by_time = np.zeros(len(times), dtype=np.int64), np.argsort(times, kind="stable")
    days, firsts = np.unique(times[by_time], return_index=True)
    for day, rows in zip(days, np.split(by_time, firsts[1:]), strict=False):
        last = max(day, donor_times[min(_ENOUGH, len(donor_times)) - 1])
        stop = int(np.searchsorted(donor_times, last, side="right"))
        since = min(last - _RECENT_DAYS + 1, donor_times[max(stop - _ENOUGH, 0)])
        pool = np.sort(donor_values[np.searchsorted(donor_times, since) : stop])
        shares = (day * _BY_DAY + np.arange(len(rows)) * _BY_ROW) % 1
        values[rows] = pool[(shares * len(pool)).astype(int)]
    return values


def rough_times(times: Floats) -> Floats:
    """Lists grow downwards, so a row with no date is put with the dated row above it."""
    is_dated = np.isfinite(times)
    return times[np.maximum.accumulate(np.where(is_dated, np.arange(len(times)), is_dated.argmax()))]
