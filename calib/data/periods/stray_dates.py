"""Name a table's date that breaks its habit. A mistyped one may well leave the rows in order."""

import numpy as np

from calib.base.findings import Finding, warning
from calib.data.options import ReadOptions
from calib.data.series import Series, days_text

_FEWEST_STEPS = 4  # Between reports. Fewer show no habit.
_BROKEN_STEPS, _REGULAR = 3, 0.9  # One slip breaks so many steps. Of the others, this share must be usual.
_SILENCE = 3  # Days beyond the usual step. A long weekend is no longer.
_FAR_DAYS, _FAR_STEPS = 10, 2.5  # With no habit: days, and times the longest other step.


def stray_dates(series: Series, options: ReadOptions) -> list[Finding]:
    end, steps = series.end, np.diff(series.end)
    if len(steps) < _FEWEST_STEPS or options.odd_dates == "keep" or not series.dated:
        return []
    sizes, times = np.unique(steps, return_counts=True)
    usual = sizes[times.argmax()]
    is_regular = usual < 28 and times.max() >= max(_FEWEST_STEPS, _REGULAR * (len(steps) - _BROKEN_STEPS))
    # One missed report at either end is common.
    longest = (
        max(usual + _SILENCE, 2 * usual) if is_regular else max(_FAR_DAYS, _FAR_STEPS * steps[1:-1].max())
    )
    strays = {end[at]: f"is {steps[at]:,.0f} days from any other" for at in (0, -1) if steps[at] > longest}
    weekdays = np.bincount((end % usual).astype(int)) if is_regular else np.zeros(1)
    if weekdays.max() == len(end) - 1:
        odd = end[end % usual != weekdays.argmax()][0]
        strays.setdefault(odd, f"is out of step with the others, which are {usual:g} days apart")
    found = []
    for time, why in strays.items():
        day = days_text(time, time, series.dated)
        stray = warning(
            "stray date", f"The report for {day} {why}.", "If its date is mistyped, correct it.", day=day
        )
        found.append(stray)  # It concerns every window, since its count is missing from its own period.
    return found
