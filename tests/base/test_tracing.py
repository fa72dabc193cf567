"""Derivatives through NumPy code, against central differences."""

import numpy as np
import pandas as pd
import pytest

from calib.base.derivatives import PARTIALS
from calib.base.tracing import at_once, put, traced, value_and_gradient, with_pull_back

POINTS = np.random.default_rng(0).uniform(0.3, 2, (3, 4))


def assert_differentiates(function, x=POINTS):
    value, pull_back = with_pull_back(function, x)
    weights = np.random.default_rng(1).standard_normal(value.shape)
    steps = 1e-6 * np.eye(x.size).reshape(-1, *x.shape)
    wanted = [(weights * (function(x + each) - function(x - each))).sum() / 2e-6 for each in steps]
    gradient = pull_back(weights)
    np.testing.assert_array_equal(value, function(x), strict=True)
    assert gradient.shape == x.shape
    np.testing.assert_allclose(gradient.ravel(), wanted, rtol=1e-6, atol=1e-8 * max(1, np.abs(value).sum()))


@pytest.mark.parametrize("ufunc", PARTIALS, ids=lambda ufunc: ufunc.__name__)
def test_every_rule(ufunc):
    if ufunc is np.matmul:
        assert_differentiates(lambda x: x[:2] @ x.T)
    else:
        assert_differentiates(lambda x: ufunc(*(x[0], x[1:, :1])[: ufunc.nin]))


@pytest.mark.parametrize(
    "function",
    [
        lambda x: x[[0, 0, 2]] * x[1],
        lambda x: x[:, POINTS[0] > 0.5],
        lambda x: x.reshape(2, 3, 2).transpose(2, 0, 1)[..., 1:].mean(axis=1),
        lambda x: np.where(x > 1, x**2, 3.0),
        lambda x: np.concatenate([x, np.ones((1, 4)), np.atleast_2d(x[0])]),
        lambda x: np.stack([x[0], np.ones(4), np.broadcast_to(x[1, :1], (4,))]),
        lambda x: put(x * x, np.s_[:, [1, 3]], x[:, :1]),
        lambda x: put(np.zeros((5, 4)), [4, 0], x[1:]),
        lambda x: put(np.zeros((5, 4)), [4, 0, -1], x),
        lambda x: put(x * x, 1, x[None, :1]),
        lambda x: x[(0, 0, 1), :],
        lambda x: x[pd.Index([0, 0])],
        lambda x: x[:1] * np.ones((0, 4)),
        lambda x: np.atleast_2d(x[0, 0]),
        lambda x: np.where(x - POINTS.round(), x, 0),
        lambda x: np.concatenate(x) * np.stack(x, axis=1).reshape(-1),
        lambda x: x * 2 if (0 * x)[0, :1] else x,
        lambda x: sum(x),
    ],
)
def test_indexing_joining_and_broadcasting(function):
    assert_differentiates(function)


def test_a_function_that_ignores_its_argument_is_flat():
    assert not value_and_gradient(lambda x: np.ones(len(x)), POINTS)[1].any()


def test_a_power_of_nothing_has_a_slope():
    assert value_and_gradient(lambda x: (np.zeros(4) ** x).sum(axis=1), POINTS)[1].tolist() == [[0] * 4] * 3


@pytest.mark.parametrize("vector", [[1, 2, 3], np.array([1, 2, 3]), pd.Series([1, 2, 3])], ids=type)
def test_a_square_matrix_times_a_vector(vector):
    assert value_and_gradient(lambda x: x @ vector, np.ones((3, 3)))[1].tolist() == [[1, 2, 3]] * 3


def some_shape(random):
    """Axes are often of one length, which is where a wrong rule gives numbers and not an error."""
    return tuple(random.choice([1, 2, 3, 3, 3], random.integers(1, 4)).tolist())


def one_of(random, *choices):
    return choices[random.integers(len(choices))]


def some_axis(random, count):
    return int(random.integers(-count, count))


def signed(random, axes, count):
    return tuple(int(axis) - one_of(random, 0, count) for axis in axes)


def broadcastable(random, shape):
    return tuple(one_of(random, size, size, 1) for size in shape[random.integers(len(shape) + 1) :])


def operand(random, shape):
    """A function of x that gives this shape: traced, or a constant array or list."""
    constant, scale = random.uniform(0.3, 2, (2, *shape))
    return one_of(
        random, lambda x: constant, lambda x: constant.tolist(), lambda x: constant + scale * x.mean() / 9
    )


def some_index(random, shape):
    if random.random() < 0.2:
        return random.random(shape[: random.integers(1, len(shape) + 1)]) < 0.6
    parts = []
    for size in shape:
        twice = random.integers(-size, size, 3)
        basic = [int(twice[0]), slice(None), slice(None, None, -1), slice(1, None)]
        parts.append(one_of(random, *basic, twice, twice.tolist(), tuple(twice), twice[:, None]))
    cut = random.integers(1, len(shape) + 1)
    return one_of(random, tuple(parts[:cut]), (..., *parts[cut:]), (None, *parts))


def elementwise(random, shape):
    ufunc = one_of(random, *(each for each in PARTIALS if each is not np.matmul))
    if ufunc.nin == 1:
        return ufunc
    other = operand(random, one_of(random, broadcastable(random, shape), (3, *shape)))
    return one_of(random, lambda x: ufunc(x, other(x)), lambda x: ufunc(other(x), x))


def product(random, shape):
    stack = one_of(random, (), broadcastable(random, shape[:-2]), (3, *shape[:-2]))
    free = one_of(random, 1, 2, 3)
    last, rows = shape[-1], shape[-2:][0]
    right = operand(random, one_of(random, (last,), (*stack, last, free)))
    left = operand(random, one_of(random, (rows,), (*stack, free, rows)))
    return one_of(random, lambda x: x @ right(x), lambda x: left(x) @ x)


def reduction(random, shape):
    several = signed(random, random.permutation(len(shape))[:2], len(shape))
    axis = one_of(random, None, some_axis(random, len(shape)), several)
    return one_of(random, lambda x: x.sum(axis), lambda x: x.mean(axis=axis))


def rearrangement(random, shape):
    axes = signed(random, random.permutation(len(shape)), len(shape))
    return one_of(
        random,
        lambda x: x.transpose(*axes),
        lambda x: x.transpose(axes),
        lambda x: x.transpose() * x.T,
        lambda x: x.reshape(shape[::-1]),
        lambda x: x.reshape(-1, shape[0]),
        lambda x: np.broadcast_to(x, (2, *(max(size, 2) for size in shape))),
        np.atleast_2d,
    )


def joining(random, shape):
    axis, new_axis = some_axis(random, len(shape)), some_axis(random, len(shape) + 1)
    longer = list(shape)
    longer[axis] = one_of(random, 1, 2, 3)
    alike, other = operand(random, shape), operand(random, longer)
    return one_of(
        random,
        lambda x: np.concatenate([x, other(x), x * x], axis=axis),
        lambda x: np.stack((alike(x), x, x * x), new_axis),
    )


def choice(random, shape):
    condition = random.random(one_of(random, broadcastable(random, shape), (3, *shape))) < 0.5
    other = operand(random, broadcastable(random, shape))
    return one_of(
        random, lambda x: np.where(condition, x, other(x)), lambda x: np.where(x > 1, other(x), x * x)
    )


def indexing(random, shape):
    index = some_index(random, shape)
    return lambda x: x[index]


def assignment(random, shape):
    index = some_index(random, shape)
    taken = np.empty(shape)[index].shape
    values = operand(random, one_of(random, taken, broadcastable(random, taken)) if all(taken) else ())
    return one_of(
        random, lambda x: put(x * x, index, values(x)), lambda x: put(np.ones(shape), index, values(x)) * x
    )


@pytest.mark.parametrize(
    "operation", [elementwise, product, reduction, rearrangement, joining, choice, indexing, assignment]
)
def test_operations_drawn_at_random(operation):
    for seed in range(200):
        random = np.random.default_rng(seed)
        shape = some_shape(random)
        assert_differentiates(operation(random, shape), random.uniform(0.3, 2, shape))


@pytest.mark.parametrize(
    ("function", "slopes"),
    [
        (lambda x: np.maximum(x, 1), (0, 1)),
        (lambda x: np.minimum(1, x), (0, 1)),
        (lambda x: abs(x - 1), (-1, 1)),
        (lambda x: np.maximum(x, x), (1, 1)),
        (lambda x: np.minimum(x, 1 * x), (1, 1)),
    ],
)
def test_the_slope_at_a_tie_lies_between_those_on_either_side(function, slopes):
    assert slopes[0] <= value_and_gradient(function, np.ones(1))[1].item() <= slopes[1]


def test_adding_in_place_gives_a_new_array():
    def accumulated(x):
        total, product = np.ones(4), 1 * x[0]
        for row in x:
            total += row * product
            product *= row
        return total

    assert_differentiates(accumulated)


def test_a_gradient_worked_out_at_once_is_the_same():
    def inner(given):
        return (given["rows"] * given["one"]).sum(axis=0) * given["plain"]

    assert_differentiates(lambda x: at_once(inner, {"one": x[0], "rows": x[1:], "plain": POINTS[0]}))


@pytest.mark.parametrize(
    "function",
    [
        np.arctan,
        np.cumsum,
        np.asarray,
        np.add.reduce,
        lambda x: np.add(x, 1, out=np.ones((3, 4))),
        lambda x: np.add(x, 1, out=x),
        lambda x: np.add(x, 1, where=POINTS > 1),
        lambda x: x * [x[0, 0]],
        lambda x: abs(x * 1j),
        lambda x: x.sum(axis=0, keepdims=True),
        lambda x: np.concatenate([x, x], axis=None),
        lambda x: np.stack([x, x], dtype=int),
        lambda x: put(np.zeros(4, int), slice(None), x[0]),
        lambda x: value_and_gradient(lambda y: x * y, POINTS)[1],
        lambda x: value_and_gradient(lambda y: x, POINTS)[1],
        lambda x: value_and_gradient(np.exp, x)[1],
    ],
)
def test_what_would_lose_a_derivative_is_refused(function):
    with pytest.raises(TypeError):
        with_pull_back(function, POINTS)


def test_a_derivative_of_the_wrong_shape_is_refused():
    with pytest.raises(ValueError, match="does not suit"):
        value_and_gradient(lambda x: traced(np.ones(4), [x], lambda bar: [bar]), POINTS)


def test_a_pull_back_refuses_to_serve_twice():
    _, pull_back = with_pull_back(np.exp, POINTS)
    pull_back(1.0)
    with pytest.raises(RuntimeError, match="serves once"):
        pull_back(1.0)
