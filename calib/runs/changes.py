"""How newly read data differ from a run's, and how they fell against its forecast."""

from typing import Any

import numpy as np

from calib.data.series import Series, days_text
from calib.predict.ahead import predicted
from calib.predict.fitted import Fitted
from calib.problem.inputs import Inputs

Changes = dict[str, dict[str, list[dict[str, Any]]]]
"""For each series, the periods that were `added`, `revised` and are `gone`."""


def changes_between(before: Inputs, after: Inputs) -> Changes:
    changes = {}
    for name, series in after.series.items():
        old, new = _by_period(before.series[name]), _by_period(series)
        rows = {
            period: {
                "period": days_text(*period, series.dated),
                "before": old.get(period),
                "after": new.get(period),
            }
            for period in sorted(old.keys() | new.keys())
            if old.get(period) != new.get(period)
        }
        changes[name] = {
            "added": [row for period, row in rows.items() if period not in old],
            "revised": [row for period, row in rows.items() if period in old and period in new],
            "gone": [row for period, row in rows.items() if period not in new],
        }
    return changes


def any_in(changes: Changes, *kinds: str) -> bool:
    return any(each[kind] for each in changes.values() for kind in kinds)


def against_forecast(
    parent: Fitted, after: Inputs, random: np.random.Generator
) -> dict[str, list[dict[str, Any]]]:
    """For each period after the parent's data: its value, the parent's 95% interval, and its percentile."""
    origin = parent.setup.clock.origin
    later = {}
    for name, series in after.series.items():
        last = parent.inputs.series[name].end[-1]
        if (ahead := (series.begin >= last) & (series.end > last)).any():
            later[name] = series.rows(ahead)
    if not later:
        return {}
    periods = {name: (series.begin - origin, series.end - origin) for name, series in later.items()}
    return {
        name: [
            {
                "period": days_text(*period, later[name].dated),
                "observed": value,
                **dict(
                    zip(("lower", "median", "upper"), np.nanquantile(row, [0.025, 0.5, 0.975]), strict=True)
                ),
                "percentile": 50 * ((row < value).mean() + (row <= value).mean()),
            }
            for (period, value), row in zip(_by_period(later[name]).items(), draws, strict=True)
            if np.isfinite(row).any()
        ]
        for name, draws in predicted(parent.setup, parent.draws(most=2000), periods, random).items()
    }


def _by_period(series: Series) -> dict[tuple[float, float], float]:
    return dict(
        zip(zip(series.begin.tolist(), series.end.tolist(), strict=True), series.value.tolist(), strict=True)
    )
