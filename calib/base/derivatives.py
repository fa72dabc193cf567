"""The derivatives of NumPy's and SciPy's elementwise functions, for `tracing`.

Each function has a rule for each argument. A rule takes `bar`, the derivative by the result, then the
result, and then the arguments; it gives the derivative by its own argument.

At a kink the slope is that of one side, or lies between the two: a tie in `maximum` or `minimum` goes to the
second argument. Where a result is not finite its derivative may be NaN, even if `where` then discards it.
"""

from collections.abc import Callable
from typing import Any

import numpy as np
from scipy import special

from calib.base.arrays import Floats

SHAPE_STEP = 1e-5  # Relative. The incomplete gamma function has no closed derivative by its shape.


def _times(bar: Floats, slope: Floats) -> Floats:
    """An infinite slope counts for nothing where the result does."""
    return np.where(bar == 0, 0, bar * slope)


def _gammainc_by_shape(bar: Floats, _: Floats, shape: Floats, x: Floats) -> Floats:
    above, below = (special.gammainc(shape * (1 + step), x) for step in (SHAPE_STEP, -SHAPE_STEP))
    return bar * (above - below) / (2 * SHAPE_STEP * shape)


def _power_by_base(bar: Floats, _: Floats, x: Floats, y: Any) -> Floats:
    if type(y) is int and y == 2:  # The commonest, and much quicker this way.
        return 2 * bar * x
    return _times(bar * y, x ** (y - 1.0))


def _as_matrices(bar: Floats, x: Floats, y: Floats) -> tuple[Floats, Floats, Floats]:
    """`matmul` takes a vector on the right as a column, and one on the left as a row."""
    if y.ndim == 1:
        bar, y = bar[..., None], y[:, None]
    if x.ndim == 1:
        bar, x = bar[..., None, :], x[None]
    return bar, x, y


def _matmul_by_left(bar: Floats, _: Floats, x: Floats, y: Floats) -> Floats:
    bar, _, right = _as_matrices(bar, x, y)
    by_left = bar @ right.mT
    return by_left[..., 0, :] if x.ndim == 1 else by_left


def _matmul_by_right(bar: Floats, _: Floats, x: Floats, y: Floats) -> Floats:
    bar, left, _ = _as_matrices(bar, x, y)
    by_right = left.mT @ bar
    return by_right[..., 0] if y.ndim == 1 else by_right


PARTIALS: dict[np.ufunc, tuple[Callable[..., Any], ...]] = {
    np.add: (lambda bar, *_: bar, lambda bar, *_: bar),
    np.subtract: (lambda bar, *_: bar, lambda bar, *_: -bar),
    np.negative: (lambda bar, *_: -bar,),
    np.multiply: (lambda bar, _, x, y: bar * y, lambda bar, _, x, y: bar * x),
    np.divide: (lambda bar, _, x, y: bar / y, lambda bar, z, x, y: -bar * z / y),
    np.power: (_power_by_base, lambda bar, z, x, y: _times(bar * z, np.log(x))),
    np.matmul: (_matmul_by_left, _matmul_by_right),
    np.maximum: (lambda bar, _, x, y: np.where(x > y, bar, 0), lambda bar, _, x, y: np.where(x > y, 0, bar)),
    np.minimum: (lambda bar, _, x, y: np.where(x < y, bar, 0), lambda bar, _, x, y: np.where(x < y, 0, bar)),
    np.absolute: (lambda bar, _, x: bar * np.sign(x),),
    np.sqrt: (lambda bar, z, x: _times(bar, 0.5 / z),),
    np.exp: (lambda bar, z, x: bar * z,),
    np.log: (lambda bar, _, x: bar / x,),
    np.log1p: (lambda bar, _, x: bar / (1 + x),),
    np.sin: (lambda bar, _, x: bar * np.cos(x),),
    np.cos: (lambda bar, _, x: -bar * np.sin(x),),
    np.tanh: (lambda bar, z, x: bar * (1 - z * z),),
    special.expit: (lambda bar, z, x: bar * z * (1 - z),),
    special.log_expit: (lambda bar, z, x: -bar * np.expm1(z),),
    special.ndtr: (lambda bar, _, x: bar * np.exp(-0.5 * x * x) / np.sqrt(2 * np.pi),),
    special.gammaln: (lambda bar, _, x: bar * special.digamma(x),),
    special.gammainc: (
        _gammainc_by_shape,
        lambda bar, _, shape, x: bar * np.exp(special.xlogy(shape - 1, x) - x - special.gammaln(shape)),
    ),
}
WITHOUT_SLOPE = {
    np.less, np.less_equal, np.greater, np.greater_equal, np.equal, np.not_equal, np.isfinite, np.sign,
}  # fmt: skip
