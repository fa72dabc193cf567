"""An ensemble's statistical members, which see a series and no model, and how all are combined."""

from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np

from calib.base.arrays import Floats
from calib.base.names import Name
from calib.posterior.forecasting.baseline import FEWEST_CHANGES, baseline
from calib.posterior.forecasting.nowcast import likeliest
from calib.posterior.forecasting.trend import seasonal_forecast, trend_forecast
from calib.posterior.posterior import Posterior
from calib.posterior.projection import MODEL, QUANTILES
from calib.posterior.reporting_interval import YEAR, history, in_weeks, reporting_interval_of

TREND, SEASONAL, BASELINE = "trend", "seasonal", "baseline"
WORDS = {
    MODEL: "the fitted model",
    TREND: "a fading trend",
    SEASONAL: "a fading trend about any earlier years' cycle",
    BASELINE: "the last value carried forward",
}
FEWEST_PERIODS = 5  # With fewer, a trend's sizes of change are guesses.
# Of the log: how far the model may lie below and above the others. Its great errors are rises that go on.
MOST_BELOW, MOST_ABOVE = 1.0, 0.2


def statistical(
    posterior: Posterior, name: Name, ends: Floats, members: Sequence[str], random: np.random.Generator
) -> dict[str, Floats]:
    """Each one's quantiles for the periods with these `ends`, shape (periods, QUANTILES).

    It is empty if the series is too short, or is not of counts.
    """
    fit, interval = posterior.fit, reporting_interval_of(posterior.fit, name)
    series, days = fit.observations[name].whole_periods, interval.days
    if {*members} == {MODEL} or (series.value < 0).any() or (series.value % 1).any():
        return {}
    series = replace(series, value=likeliest(posterior, name, random)[: len(series.value)])
    series = in_weeks(series) if interval.is_uneven else series
    past = history(series, days) if len(series.value) else series.value
    if np.isfinite(past).sum() < FEWEST_PERIODS or np.isfinite(np.diff(past)).sum() < FEWEST_CHANGES:
        return {}
    # A series that lags behind the others has further to go.
    steps = np.round((ends + fit.clock.origin - series.end[-1]) / days).astype(int).clip(1)
    makers = {
        TREND: lambda: trend_forecast(past, steps[-1], QUANTILES, random)[steps - 1],
        SEASONAL: lambda: seasonal_forecast(past, steps[-1], QUANTILES, random, YEAR / days)[steps - 1],
        BASELINE: lambda: np.array([baseline(series, days, step) for step in steps]),
    }
    return {each: makers[each]() for each in members if each in makers}


def combined(members: Mapping[str, Floats]) -> Floats:
    """Each quantile's mean on the scale of log(1 + count), with the model's first held near the others'."""
    if len(members) == 1:
        return next(iter(members.values()))
    logs = {name: np.log1p(each.clip(0)) for name, each in members.items()}
    others = np.mean([each for name, each in logs.items() if name != MODEL], axis=0)
    return np.expm1(others + (logs.get(MODEL, others) - others).clip(-MOST_BELOW, MOST_ABOVE) / len(logs))


def with_quantiles(draws: Floats, quantiles: Floats, random: np.random.Generator) -> Floats:
    """The model's draws, in their own order, moved to have an ensemble's `quantiles`.

    Groups can then still be added draw by draw (ensemble copula coupling: Schefzik and others, 2013).
    """
    ranks = np.lexsort((random.random(draws.shape), draws)).argsort(axis=1)
    levels = (ranks + 0.5) / draws.shape[1]
    return np.array([np.interp(at, QUANTILES, row) for at, row in zip(levels, quantiles, strict=True)])
