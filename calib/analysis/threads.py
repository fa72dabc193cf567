"""Keep linear algebra on one thread."""

from collections.abc import Iterator
from contextlib import contextmanager

import scipy.linalg  # noqa: F401 (SciPy has its own BLAS, which must be loaded to be found)
from threadpoolctl import ThreadpoolController

_POOLS = ThreadpoolController()


@contextmanager
def one_thread() -> Iterator[None]:
    """On a busy machine, BLAS threads that wait for each other make many small solves ten times slower."""
    with _POOLS.limit(limits=1, user_api="blas"):
        yield
