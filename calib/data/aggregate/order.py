"""Catch mistyped dates by the order of their rows. Sorting would hide them."""

import numpy as np
import pandas as pd

from calib.base.arrays import Floats, Ints
from calib.base.errors import Fault, refusal, shorten
from calib.data.layout.timing import Timing
from calib.data.meaning.swapped_dates import AS_TYPED, swapped_day
from calib.data.tables.table import Table

_FAR, _FAR_STEPS = 14, 4  # Days, and usual steps, from all other reports that make a stray date suspect.
_FEWEST_DATES = 6  # Fewer show no order.


def check_order(table: Table, timing: Timing, rows: Ints) -> None:
    """`rows` are one place's, as the file has them. A file in no order at all is accepted."""
    rows = rows[~pd.Index(timing.end[rows]).duplicated()]
    times = timing.end[rows]
    if len(times) < _FEWEST_DATES or _is_in_order(times):
        return
    steps = np.diff(times)
    if timing.dated and timing.begin is None and _is_in_order(swapped := _swapped(times)):
        row = rows[np.argmax(swapped != times)]
        raise refusal(
            Fault.MALFORMED,
            f"has dates, such as '{shorten(timing.text(row))}', that are in order only with day and month "
            "swapped: a spreadsheet seems to have turned them into wrong dates.",
            "Use the file as it came, or retype them.",
            answers=[AS_TYPED],
            place=table.row(row),
            **table.cell(row, timing.text(row)),
        )
    sizes, counts = np.unique(steps, return_counts=True)
    usual = sizes[counts.argmax()]
    if 2 * counts.max() < len(steps):
        return
    if not timing.dated and usual == 7 and steps.min() < -26 * 7:
        raise refusal(
            Fault.MISSING,
            "has week numbers that start again.",
            "Add a column of years.",
            place=table.row(rows[steps.argmin() + 1]),
            row=int(table.row_numbers[rows[steps.argmin() + 1]]),
        )
    ordered = np.sort(times)
    far = ordered[1:][np.diff(ordered) > max(_FAR, _FAR_STEPS * abs(usual))]
    cluster = np.searchsorted(far, times, side="right")
    backwards = np.diff(cluster) * usual < 0
    # Whole seasons may be listed with the newest first. A slip is a small part of a table.
    are_seasons = np.bincount(cluster).min() >= max(_FEWEST_DATES, len(times) / (2 * len(far) + 2))
    if backwards.any() and not are_seasons:
        index = backwards.argmax()
        odd, other = sorted((index + 1, index), key=lambda i: np.count_nonzero(cluster == cluster[i]))
        raise refusal(
            Fault.MALFORMED,
            f"'{shorten(timing.text(rows[odd]))}' is out of order, and far from '"
            f"{shorten(timing.text(rows[other]))}' next to it.",
            "Correct the date.",
            answers=[AS_TYPED],
            place=table.row(rows[odd]),
            **table.cell(rows[odd], timing.text(rows[odd])),
        )


def _is_in_order(times: Floats) -> bool:
    steps = np.diff(times)
    return bool(np.all(steps > 0) or np.all(steps < 0))


def _swapped(ends: Floats) -> Floats:
    """With day and month exchanged wherever that makes a date."""
    swapped = np.array([swapped_day(end - 1) + 1 for end in ends])
    return np.where(np.isnan(swapped), ends, swapped)
