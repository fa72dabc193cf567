"""Forecast each observed series, in the quantile format of the forecast hubs."""

from typing import Any

import numpy as np
import pandas as pd

from calib.base.arrays import Floats
from calib.base.clock import Clock
from calib.base.errors import InputError, argument, check_whole, suggest
from calib.base.words import listed, some_of, spoken
from calib.data.series import Series
from calib.posterior.ahead import predicted
from calib.posterior.checks.assumptions import held_warnings
from calib.posterior.forecasting.baseline import QUANTILES
from calib.posterior.forecasting.members import (
    FEWEST_PERIODS,
    MODEL,
    WORDS,
    combined,
    statistical,
    with_quantiles,
)
from calib.posterior.posterior import Posterior
from calib.posterior.rhythm import MONTH, latest_report, rhythm_of
from calib.problem.fit import Fit
from calib.problem.observers import weights_of
from calib.problem.parameters.coordinates import of_group, split_group
from calib.problem.schema import ALL

MOST_WEEKS = 104  # Beyond two years, a larger number is a slip of the finger.
FEW_LOST, MOST_LOST = 0.01, 0.5  # Shares of draws with no value: worth a warning, and too many to go on.


def forecast_table(
    posterior: Posterior, weeks: int, random: np.random.Generator, member: str | None = None
) -> pd.DataFrame:
    """One row for each series, horizon and quantile: the fit's members combined, or else one `member`.

    In its `attrs` are each series' `members`, and the share of draws that were `lost` for want of a value.
    """
    if member is not None and member not in WORDS:
        raise InputError(f"unknown member. {suggest(str(member), WORDS)}", place=argument("member"))
    wanted = [member] if member else [*dict.fromkeys(posterior.fit.file.forecast.members)]
    check_whole("weeks", weeks, 1, MOST_WEEKS)
    fit, periods = posterior.fit, dict[str, tuple[Floats, Floats]]()
    if not fit.ongoing:
        raise InputError("has only surveys, which cannot be forecast. Add a series of counts.", fit.origin)
    targets = _targets(fit)
    for lead, names in targets.items():
        edges = rhythm_of(fit, lead).edges(weeks) - fit.clock.origin
        periods |= dict.fromkeys(names, (edges[1:] if fit.series[lead].is_level else edges[:-1], edges[1:]))
    frames, members, lost = {}, {}, 0.0
    drawn = predicted(fit, posterior.draws(), periods, random)
    for lead, names in targets.items():
        rhythm, observable, whole = rhythm_of(fit, lead), fit.source_of(lead)[1], np.zeros(1)
        ends, weights = (
            periods[lead][1][rhythm.group - 1 :: rhythm.group],
            weights_of(fit, observable) if fit.groups else {},
        )
        for name in names:
            grouped = drawn[name].reshape(-1, rhythm.group, drawn[name].shape[1])
            values = grouped[:, -1] if fit.series[lead].is_level else grouped.sum(axis=1)
            if (lost := max(lost, float(np.isnan(values).any(axis=0).mean()))) > MOST_LOST:
                problem = f"{lost:.0%} of draws leave the model's range before then, so there is no forecast."
                raise InputError(
                    f"{problem} Ask for fewer, or keep its rates finite.", place=argument("weeks")
                )
            is_alike = name in fit.series and rhythm_of(fit, name).days == rhythm.days
            found = statistical(posterior, name, ends, wanted, random) if is_alike else {}
            if MODEL in wanted or not found:
                found = {MODEL: np.nanquantile(values, QUANTILES, axis=1).T} | found
            members[name], quantiles = [*found], combined(found)
            frames[name] = _rows(fit, lead, location_of(fit, name), ends, quantiles)
            if name != observable:
                own = values if [*found] == [MODEL] else with_quantiles(values, quantiles, random)
                whole = whole + weights[split_group(name)[1]] * own
        if lead != observable:
            frames[observable] = _rows(fit, lead, ALL, ends, np.nanquantile(whole, QUANTILES, axis=1).T)
    table = pd.concat(frames.values(), ignore_index=True)
    table.attrs |= {"lost": lost, "members": members, "wanted": wanted, "series": [*frames]}
    table.attrs["held"] = held_warnings(fit, max(ends.max() for _, ends in periods.values()))
    return table


def by_series(table: pd.DataFrame) -> dict[str, pd.DataFrame]:
    """A forecast's rows for each series, and for each sum over groups."""
    parts = (rows for _, rows in table.groupby(["target", "location"], sort=False))
    return dict(zip(table.attrs["series"], parts, strict=True))


def _targets(fit: Fit) -> dict[str, list[str]]:
    """The series to forecast, by the one whose periods they take. A group with no data counts too."""
    targets = {}
    for observable in dict.fromkeys(fit.source_of(name)[1] for name in fit.ongoing):
        names = (
            [observable] if observable in fit.series else [of_group(observable, p.group) for p in fit.members]
        )
        lead = max((name for name in names if name in fit.series), key=lambda name: fit.series[name].end[-1])
        targets[lead] = names
    return targets


def forecast_warnings(table: pd.DataFrame) -> list[str]:
    names = [
        spoken(name) for name, used in table.attrs["members"].items() if {*used} != {*table.attrs["wanted"]}
    ]
    need = f"to be averaged with a trend, it needs {FEWEST_PERIODS} periods of whole counts"
    unsuited = [f"The forecast of {some_of(names)} is the model's alone: {need}."] if names else []
    return [*unsuited, *table.attrs["held"], *lost_warnings(table.attrs["lost"])]


def members_sentence(table: pd.DataFrame) -> str:
    """Empty if it is the model's alone."""
    used = max(table.attrs["members"].values(), key=len)
    named = listed([f"{WORDS[each]} (`{each}`)" for each in used])
    if len(used) == 1:
        return "" if used == [MODEL] else f"This forecast is {named}."
    held = " The model is kept from running far above the rest." * (MODEL in used)
    return f"This is an average of {len(used)} forecasts: {named}.{held}"


def lost_warnings(share: float) -> list[str]:
    return [f"{share:.0%} of draws left the model's range and are left out."] if share > FEW_LOST else []


def target_of(observable: str, is_level: bool, days: float = 7) -> str:
    """As the hubs name targets: `wk inc cases`."""
    span = {7: "wk", MONTH: "mo"}.get(days, f"{days:g} day")
    return f"{span} {'' if is_level else 'inc '}{observable}"


def location_of(fit: Fit, name: str) -> str:
    """The hubs allow no empty location, so where the data name no place, the fit's name stands for it."""
    return (split_group(name)[1] or ALL) if fit.groups else fit.series[name].place or fit.name


def hub_days(clock: Clock, ends: Floats) -> Any:
    """Dates, or else day numbers, with no decimal point if they are whole."""
    days = clock.last_days(ends)
    return days if clock.dated or (days % 1).any() else days.astype(int)


def first_period(fit: Fit, name: str) -> float:
    """The days in a series' first forecast period."""
    rhythm = rhythm_of(fit, name)
    return float(rhythm.edges(1)[rhythm.group] - rhythm.start)


def _is_count(series: Series) -> bool:
    """Of events or of people, unlike a level that may fall below zero, such as a logarithm."""
    return bool((series.value >= 0).all()) and not (series.is_level and (series.value % 1).any())


def _rows(fit: Fit, name: str, location: str, ends: Floats, quantiles: Floats) -> pd.DataFrame:
    clock, series, quantiles = fit.clock, fit.series[name], quantiles.ravel()
    return pd.DataFrame(
        {
            "reference_date": hub_days(clock, np.full(len(quantiles), latest_report(fit) - clock.origin)),
            "target": target_of(fit.source_of(name)[1], series.is_level, rhythm_of(fit, name).days),
            "horizon": np.repeat(np.arange(1, len(ends) + 1), len(QUANTILES)),
            "target_end_date": np.repeat(hub_days(clock, ends), len(QUANTILES)),
            "location": location,
            "output_type": "quantile",
            "output_type_id": np.tile(QUANTILES, len(ends)),
            "value": np.maximum(quantiles, 0) if _is_count(series) else quantiles,
        }
    )
