"""What a model's trajectories lead one to expect of an observed series."""

import datetime as dt
from dataclasses import dataclass
from functools import lru_cache

import numpy as np
import sympy
from scipy import sparse

from calib.base.arrays import Bools, Floats, as_slice
from calib.base.tracing import plain, traced
from calib.model.expression import names_in
from calib.model.model import N
from calib.problem.forward import Trajectories
from calib.problem.observation.noise import NegativeBinomial
from calib.problem.observation.observation import Periods
from calib.problem.observation.reporting import by_weekday, delay_weights, delayed, lags_needed
from calib.problem.parameters.estimate import Draws
from calib.problem.parameters.parameters import AT_START
from calib.problem.parameters.space import Space
from calib.problem.stratum import Stratum

DELAY_DRAWS = 500  # From the prior, to find how long a delay can be.


@dataclass(frozen=True)
class Expectation:
    mean: Floats  # Shape (periods, draws); NaN where a draw gives a negative scale or spread.
    spread: Floats


def joined(parts: list[Expectation]) -> Expectation:
    """One expectation for the draws of all `parts`."""
    spreads = [np.broadcast_to(part.spread, part.mean.shape) for part in parts]
    return Expectation(np.hstack([part.mean for part in parts]), np.hstack(spreads))


class Observer:
    """What one stratum adds to the reports for some periods. Its times are on the stratum's own clock."""

    def __init__(self, stratum: Stratum, periods: Periods) -> None:
        self.stratum, self.name, self.reporting = stratum, periods.name.name, periods.reporting
        self.parameters = parameters = stratum.parameters
        reporting = periods.reporting
        self.begin, self.end = begin, end = stratum.own_times(periods.begin), stratum.own_times(periods.end)
        observable, scale = stratum.model.observables[self.name], reporting.scale
        self.is_level = observable.is_level
        self.daily = bool(reporting.delay or reporting.weekday)
        self.stops = np.arange(np.ceil(end.max()) + 1) if self.daily else np.union1d(begin, end)
        # A covariate, or the share of reports that are in, can change within a period. So a scale that has
        # either is applied span by span.
        measured = names_in(parameters.expanded(scale)) & parameters.covariates.keys()
        changing = [parameters.covariates[name] for name in measured]
        self._odds = periods.late.odds_from(stratum.clock.origin) if periods.late else None
        if self._odds:
            changing.append(self._odds)
        self.by_span = bool(changing) and not self.is_level
        if self.by_span:
            turns = [each.turns(end.max()) for each in changing]
            self.stops = self.stops if self.daily else np.union1d(self.stops, np.concatenate(turns))
            self._scale_inputs, self._scale = parameters.estimates_in(scale), parameters.evaluator([scale])
        limits = [part for each in reporting.accuracy for part in (each, 1 - each)]
        shaping = [
            sympy.S.One if self.by_span else scale,
            reporting.spread,
            *reporting.delay,
            *reporting.weekday,
            *limits,
        ]
        self._inputs, self._shaping = parameters.estimates_in(*shaping), parameters.evaluator(shaping)
        self._when = (begin + end) / 2 if any(map(parameters.varies, shaping)) else AT_START
        # A sum of a few days scatters more than that of a week, since its days' noise has not averaged out.
        self._sizes: Floats | None = None
        if periods.ends_short and isinstance(reporting.noise, NegativeBinomial):
            self._sizes = np.append(np.ones(len(end) - 1), 1 - periods.share_to_come)[:, None]
        if self.is_level:
            level = observable.expression.xreplace({N: stratum.model.population})
            if reporting.accuracy:
                sensitivity, specificity = reporting.accuracy
                level = sensitivity * level + (1 - specificity) * (1 - level)
            self._level_inputs, self._level = parameters.estimates_in(level), parameters.evaluator([level])
        if reporting.delay:
            space = Space(parameters.estimates.values(), float(end.max()))
            likely, _ = space.unpack(space.sample_prior(DELAY_DRAWS, np.random.default_rng(0)))
            delays = np.abs(self._settings(likely)[2:4, 0])
            self._lags = lags_needed(*delays)
            is_fixed = not parameters.estimates_in(*reporting.delay)
            self._weights = delay_weights(delays[0, :1], delays[1, :1], self._lags) if is_fixed else None

    def expect(self, draws: Draws, paths: Trajectories, lateness: Floats | float) -> Expectation:
        """`lateness` is each draw's factor on the reports still to come, if any are."""
        scale, spread, *timing = settings = self._settings(draws)
        with np.errstate(all="ignore"):
            value = (
                self._read_level(draws, paths)
                if self.is_level
                else self._count(draws, paths, timing, lateness)
            )
            return Expectation(value * np.where(_in_range(settings), scale, np.nan), self._sized(spread))

    def spread(self, draws: Draws) -> Floats:
        return self._sized(self._settings(draws)[1])

    def _sized(self, spread: Floats) -> Floats:
        return spread if self._sizes is None else spread * self._sizes

    def allows(self, draws: Draws) -> Bools:
        return _in_range(self._settings(draws))

    def _settings(self, draws: Draws) -> Floats:
        """Scale, spread, delay, weekday weights and so on, shape (settings, periods or 1, draws or 1)."""
        return self._shaping(self.parameters.estimates_at(draws, self._when, self._inputs)).transpose(2, 0, 1)

    def _read_level(self, draws: Draws, paths: Trajectories) -> Floats:
        stops = np.searchsorted(paths.times, self.end)
        state = {name: values[stops] for name, values in paths.compartments.items()}
        return self._level(self.parameters.estimates_at(draws, self.end, self._level_inputs) | state)[..., 0]

    def _count(
        self, draws: Draws, paths: Trajectories, timing: list[Floats], lateness: Floats | float
    ) -> Floats:
        times, counts = paths.times, paths.counts[self.name]
        if not (self.daily or self.by_span):
            return sum_between(times, counts[1:], self.begin, self.end)
        daily = sum_between(times, counts[1:], self.stops[:-1], self.stops[1:])
        if self.reporting.delay:
            weights = (
                delay_weights(timing[0][0], timing[1][0], self._lags)
                if self._weights is None
                else self._weights
            )
            daily = delayed(daily, weights, self.stratum.infected is not None)
        if self.reporting.weekday:
            assert isinstance(self.stratum.clock.start, dt.date)
            weights = np.stack([each[0] for each in timing[-7:]])
            daily = by_weekday(daily, weights, self.stratum.clock.start.weekday())
        if self.by_span:
            middles = (self.stops[:-1] + self.stops[1:]) / 2
            scale = self._scale(self.parameters.estimates_at(draws, middles, self._scale_inputs))[..., 0]
            if self._odds:
                scale = scale / (1 + self._odds.at(middles)[:, None] * lateness)
            daily = daily * np.where(scale >= 0, scale, np.nan)
        return sum_between(self.stops, daily, self.begin, self.end)


def _in_range(settings: Floats) -> Bools:
    settings = plain(settings)
    return (settings >= 0).all(axis=(0, 1)) & (settings[1] > 0).all(axis=0)


def sum_between(times: Floats, counts: Floats, begin: Floats, end: Floats) -> Floats:
    """Totals over periods, from `counts` (times - 1, draws) between consecutive `times`."""
    first, last = np.searchsorted(times, begin), np.searchsorted(times, end)
    if (last - first == 1).all():
        return counts[as_slice(first)]
    # Not a difference of running totals, which would round away a small count after large ones.
    summing = _summing(tuple(first.tolist()), tuple(last.tolist()), len(counts))
    return traced(summing @ plain(counts), [counts], lambda bar: [summing.T @ bar])


@lru_cache(maxsize=32)
def _summing(first: tuple[int, ...], last: tuple[int, ...], spans: int) -> sparse.csr_array:
    """The matrix that adds up each period's spans."""
    columns = np.concatenate([np.arange(*period) for period in zip(first, last, strict=True)])
    starts = np.append(0, np.cumsum(np.subtract(last, first)))
    return sparse.csr_array((np.ones(len(columns)), columns, starts), shape=(len(first), spans))
