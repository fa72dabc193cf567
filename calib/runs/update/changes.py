"""How newly read data differ from a run's, and how they fell against its forecast."""

from collections.abc import Iterator

import numpy as np

from calib.base.arrays import INTERVAL, Floats
from calib.data.series import Series, days_text
from calib.posterior.forecasting.nowcast import so_far
from calib.posterior.projection import project
from calib.posterior.summary import Change, Foreseen
from calib.problem.fit import Fit
from calib.problem.observation.observation import Periods
from calib.runs.store import RunFolder

FORECAST_DRAWS = 2000  # Enough for a percentile.

Changes = dict[str, dict[str, list[Change]]]


def changes_between(before: Fit, after: Fit) -> Changes:
    """Of every series that either has, by its stored name."""
    olds, news, changes = before.data.series, after.data.series, {}
    for name, series in (news | olds).items():
        old, new = (_by_period(each[name]) if name in each else {} for each in (olds, news))
        earlier = before.observations.get(name)
        if earlier and earlier.ends_short:  # If that period has grown longer, it is not gone.
            begin, end = max(old)
            if any(first == begin and last > end for first, last in new):
                del old[begin, end]
        rows = {
            period: Change(
                period=days_text(*period, series.dated), before=old.get(period), after=new.get(period)
            )
            for period in sorted(old.keys() | new.keys())
            if old.get(period) != new.get(period)
        }
        changes[str(name)] = {
            "added": [row for period, row in rows.items() if period not in old],
            "revised": [row for period, row in rows.items() if period in old and period in new],
            "gone": [row for period, row in rows.items() if period not in new],
        }
    return changes


def against_forecast(parent: RunFolder, after: Fit) -> dict[str, list[Foreseen]]:
    """Each period after the parent's data, beside the parent's forecast of it. A new group had none."""
    fit, random, later, wanted = parent.fit, parent.forecasting(), {}, []
    groups = {"", *(stratum.group for stratum in fit.strata)}
    for name, each in after.ongoing.items():
        earlier = fit.observations.get(name)
        last = earlier.whole_periods.end[-1] - fit.clock.origin if earlier else fit.horizon
        ahead = (each.begin >= last) & (each.end > last)
        if name.group in groups and ahead.any():
            later[name] = each.series.view(ahead)
            wanted.append(Periods(name, each.begin[ahead], each.end[ahead], fit.reporting[name.name]))
    if not wanted:
        return {}
    projection = project(
        fit, parent.summary.verdict, parent.posterior.draws(most=FORECAST_DRAWS), wanted, random
    )
    return {
        str(name): list(_foreseen(later[name], so_far(after.observations[name], course.draws, random)))
        for name, course in projection.courses.items()
    }


def _foreseen(series: Series, draws: Floats) -> Iterator[Foreseen]:
    for (period, value), row in zip(_by_period(series).items(), draws, strict=True):
        if np.isfinite(row).any():
            lower, median, upper = np.nanquantile(row, INTERVAL)
            percentile, days = (
                50 * ((row < value).mean() + (row <= value).mean()),
                days_text(*period, series.dated),
            )
            yield Foreseen(
                period=days, observed=value, lower=lower, median=median, upper=upper, percentile=percentile
            )


def _by_period(series: Series) -> dict[tuple[float, float], float]:
    return dict(
        zip(zip(series.begin.tolist(), series.end.tolist(), strict=True), series.value.tolist(), strict=True)
    )
