"""Warnings that the newest counts, on which the latest Rt rests, may be incomplete or are all zero."""

import numpy as np

from calib.base.words import chance, spoken
from calib.posterior.checks.roles import follows_infection
from calib.posterior.rhythm import history, rhythm_of
from calib.posterior.summary import Summary
from calib.problem.fit import Fit

RECENT = 10  # Periods, whose changes show how noisy a series is.
SDS = 2  # Of that noise. A complete count is so low about one time in twenty.
SUDDEN = 0.5  # Of the count before, carried on by any fall: further than an epidemic turns in one period.
SLIGHT = 0.9  # Of the trend. Counts by onset always lack some reports, so less is needed.
QUIET_DAYS, QUIET_GENERATIONS = 28, 2  # With no case for both, an outbreak is usually declared over.


def newest_warnings(fit: Fit) -> list[str]:
    return [
        f"The newest counts of {spoken(name)} are incomplete: by past delays, the share of the last period's "
        f"reports that are in is {chance(fit.shares_in(name)[-1])}. The fit allows for that, unless delays "
        "have changed. `calib nowcast` gives what they will come to."
        if name in fit.incomplete
        else f"The last counts of {spoken(name)} look unfinished. If reports are still to come, the latest "
        "Rt and the forecast are too low. Give a `report_date_column`, or end the fit before those counts."
        for name in fit.ongoing
        if name in fit.incomplete or _looks_unfinished(fit, name)
    ]


def quiet_since(fit: Fit, summary: Summary) -> str | None:
    """The last day with a case, if that is so long ago that nothing shows the latest Rt."""
    telling = [each for name, each in fit.ongoing.items() if follows_infection(fit, name)]
    if not (ends := [each.end[each.value != 0][-1] for each in telling if each.value.any()]):
        return None
    generation = (summary.generation_time and summary.generation_time.median) or 0
    is_quiet = max(each.end[-1] for each in telling) - max(ends) >= max(
        QUIET_DAYS, QUIET_GENERATIONS * generation
    )
    return fit.clock.last_day(max(ends) - fit.clock.origin) if is_quiet else None


def _looks_unfinished(fit: Fit, name: str) -> bool:
    series = fit.series[name]
    if series.is_level or fit.file.end is not None or fit.overrides.until is not None:
        return False
    logs = np.log(history(series, rhythm_of(fit, name).days)[-RECENT:].clip(0) + 0.5)
    if len(logs) < 3 or np.isnan(logs[-3:]).any():
        return False
    *bends, last = np.diff(logs, 2)
    counting = np.exp(-logs[-3]) + 5 * np.exp(-logs[-2])  # The variance that Poisson noise gives a bend.
    variance = max(counting, np.nansum(np.square(bends)) / max(np.isfinite(bends).sum(), 1))
    is_low = last < np.log(SLIGHT) if series.is_by_onset else max(last, logs[-1] - logs[-2]) < np.log(SUDDEN)
    return bool(is_low and last < -SDS * np.sqrt(variance))
