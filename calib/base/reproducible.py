"""What makes one seed give one result: a random stream for each use, and sums in a fixed order."""

from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache

import numpy as np
from threadpoolctl import ThreadpoolController

DEFAULT_SEED = 1
STARTING, SAMPLING, PREDICTING, FORECASTING = range(4)


def stream(seed: int, use: int) -> np.random.Generator:
    """Each use of a seed has its own, so that none can disturb another."""
    return np.random.default_rng([seed, use])


@contextmanager
def one_thread() -> Iterator[None]:
    """For linear algebra. Small matrices gain nothing from more, and sums then keep their order."""
    with _thread_pools().limit(limits=1):
        yield


@cache
def _thread_pools() -> ThreadpoolController:
    import scipy.linalg  # noqa: F401 (SciPy has its own BLAS, which must be loaded to be found)

    return ThreadpoolController()
