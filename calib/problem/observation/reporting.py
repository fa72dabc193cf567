"""From events on each day to reports on each day. Daily arrays have shape (days, draws)."""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np
import sympy
from numpy.lib.stride_tricks import sliding_window_view
from scipy import linalg, special

from calib.base.arrays import Floats
from calib.base.tracing import is_traced, plain, traced
from calib.problem.observation.noise import NOISES, Noise

MOST_FOR_MATRIX = 400  # Days. Up to here, a fixed delay is quickest as a product with a matrix.
LONGEST_DELAY = 120  # Days. The work of a delay grows with its length, and no report is later.


@dataclass(frozen=True)
class Reporting:
    """How one observable becomes data."""

    noise: Noise
    spread: sympy.Expr  # Not used for a survey, whose reports each have their own.
    scale: sympy.Expr
    delay: tuple[sympy.Expr, ...]  # Empty, or the mean and the standard deviation.
    weekday: tuple[sympy.Expr, ...]
    accuracy: tuple[sympy.Expr, ...] = ()  # Empty, or a test's sensitivity and specificity.
    is_survey: bool = False  # A survey cannot be forecast.
    every: int | None = None  # The days over which counts are summed.


UNOBSERVED = Reporting(NOISES["poisson"], sympy.S.One, sympy.S.One, (), ())  # For what has no data.


def is_cut_short(begin: Floats, end: Floats, every: int | None) -> bool:
    """Whether the last of several periods stops before its `every` days are over. Times are the fit's."""
    return every is not None and len(end) > 1 and bool(0 < end[-1] - begin[-1] < every and end[-1] % every)


def delay_weights(mean: Floats, sd: Floats, lags: int) -> Floats:
    """The chance of being reported 0, 1, ... days after the day of the event, shape (lags, draws).

    The delay is gamma distributed and the event falls anywhere in its day. That makes each weight a
    second difference of the integrated distribution function, and keeps the mean exact.
    """
    shape, scale = (mean / sd) ** 2, sd**2 / mean
    x = np.arange(1.0, lags + 1)[:, None] / scale
    edge = np.exp(shape * np.log(x) - x - special.gammaln(shape))
    integral = scale * ((x - shape) * special.gammainc(shape, x) + edge)
    padded = np.concatenate([np.zeros((2, x.shape[1])), integral])
    weights = np.maximum(padded[2:] - 2 * padded[1:-1] + padded[:-2], 0)
    return weights / weights.sum(axis=0)


def lags_needed(mean: Floats, sd: Floats) -> int:
    """How many days hold all but a thousandth of nearly every one of these delays."""
    tails = special.gammaincinv((mean / sd) ** 2, 0.999) * sd**2 / mean
    return int(min(np.nanquantile(tails, 0.99), LONGEST_DELAY)) + 2


def delayed(daily: Floats, weights: Floats, under_way: bool) -> Floats:
    """Reports on each day. If the epidemic was `under_way`, its first days' growth is carried backwards."""
    earlier = np.zeros((len(weights) - 1, daily.shape[1]))
    if under_way and len(daily) > 1:
        rising = (daily[0] > 0) & (daily[0] < daily[1])
        shrink = np.where(rising, daily[0] / np.where(rising, daily[1], 1), 1)
        earlier = daily[0] * shrink ** np.arange(len(earlier), 0, -1)[:, None]
    return _convolved(np.concatenate([earlier, daily]), weights)


def _convolved(events: Floats, weights: Floats) -> Floats:
    """For each day that has as many days up to it as there are `weights`."""
    if weights.shape[1] == 1 and not is_traced(weights) and len(events) <= MOST_FOR_MATRIX:
        band = _band(tuple(weights[:, 0]), len(events))
        return traced(band @ plain(events), [events], lambda bar: [band.T @ bar])
    lags, by_lag = len(weights), np.broadcast_to(plain(weights), (len(weights), events.shape[1]))
    windows = sliding_window_view(plain(events), lags, axis=0)

    def pull_back(bar: Floats) -> list[Floats | None]:
        later = sliding_window_view(np.pad(bar, [(lags - 1, lags - 1), (0, 0)]), lags, axis=0)
        by_weights = np.einsum("dwl,dw->lw", windows, bar)[::-1] if is_traced(weights) else None
        return [np.einsum("dwl,lw->dw", later, by_lag), by_weights]

    return traced(np.einsum("dwl,lw->dw", windows, by_lag[::-1]), [events, weights], pull_back)


@lru_cache(maxsize=64)
def _band(weights: tuple[float, ...], days: int) -> Floats:
    return linalg.convolution_matrix(np.array(weights), days, mode="valid")


def by_weekday(daily: Floats, weights: Floats, first_weekday: int) -> Floats:
    """`weights` (7, draws) run from Monday, and are scaled to leave a steady week's total alone."""
    return daily * (weights / weights.mean(axis=0))[(first_weekday + np.arange(len(daily))) % 7]
