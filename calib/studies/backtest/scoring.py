"""Score quantile forecasts."""

import numpy as np
import scoringrules

from calib.base.arrays import Bools, Floats
from calib.posterior.projection import QUANTILES


def weighted_interval_score(observed: Floats, quantiles: Floats) -> Floats:
    """Bracher and others' (2021) score of `quantiles` (forecasts, QUANTILES); lower is better.

    It equals twice the mean quantile score. scoringrules' own function of this name is not used: without
    numba, some of its releases add the median in place of the median's error.
    """
    scores = scoringrules.quantile_score(observed[:, None], quantiles, QUANTILES, backend="numpy")
    return 2 * scores.mean(axis=1)


def quantile_at(quantiles: Floats, level: float) -> Floats:
    return quantiles[..., np.abs(QUANTILES - level).argmin()]


def covers(observed: Floats, quantiles: Floats, share: float) -> Bools:
    """Whether the central interval of that `share`, with its ends, holds what was observed."""
    low, high = (quantile_at(quantiles, (1 + side * share) / 2) for side in (-1, 1))
    return (low <= observed) & (observed <= high)
