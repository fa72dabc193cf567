"""Reverse-mode derivatives of ordinary NumPy code, so that the log-posterior is written only once.

A `Traced` array notes each operation on a tape, with a function that pulls a derivative back through it.
An operation or option that has no rule here raises an error, so a gradient is never silently incomplete.

The tape copies nothing. So a plain array must not be changed once a traced operation has used it.
"""

import math
from collections.abc import Callable, Iterator, Mapping, Sequence
from functools import partial
from itertools import accumulate
from typing import Any, NamedTuple

import numpy as np
from numpy.lib.mixins import NDArrayOperatorsMixin

from calib.base.arrays import Floats
from calib.base.derivatives import PARTIALS, WITHOUT_SLOPE

PullBack = Callable[[Floats], Sequence[Any]]  # From a result's derivative to each argument's.
Tape = list[tuple[list[int | None], PullBack, tuple[int, ...]]]  # Arguments' places, pull-back and shape.
Axes = int | tuple[int, ...] | None


class _Slice(NamedTuple):
    """A derivative that is zero except `at` an index."""

    at: Any
    bar: Floats


class Traced(NDArrayOperatorsMixin):
    __slots__ = ("place", "tape", "value")

    def __init__(self, value: Floats, tape: Tape, arguments: list[int | None], pull_back: PullBack) -> None:
        self.value, self.tape, self.place = value, tape, len(tape)
        tape.append((arguments, pull_back, value.shape))

    def __array__(self, *_: Any, **__: Any) -> Floats:
        raise TypeError("a plain array would lose the derivative: use `put` or `np.stack`")

    def __array_ufunc__(self, ufunc: np.ufunc, method: str, *arguments: Any, **options: Any) -> Any:
        if method != "__call__" or (options and not _is_plain_in_place(arguments, options)):
            return NotImplemented
        values = [each.value if type(each) is Traced else _operand(each) for each in arguments]
        if ufunc in WITHOUT_SLOPE:
            return ufunc(*values)
        rules = PARTIALS.get(ufunc)
        if rules is None:
            return NotImplemented
        result, places = ufunc(*values), _places(arguments, self.tape)
        if result.dtype.kind == "c":
            raise TypeError("the tape has no rules for complex numbers")

        def pull_back(bar: Floats) -> list[Any]:
            pairs = zip(rules, places, strict=True)
            return [None if place is None else rule(bar, result, *values) for rule, place in pairs]

        return Traced(result, self.tape, places, pull_back)

    def __array_function__(self, function: Any, types: Any, arguments: Any, options: Any) -> Any:
        return _FUNCTIONS[function](*arguments, **options) if function in _FUNCTIONS else NotImplemented

    def _never_in_place(self, other: Any) -> Any:
        """Python then makes `x += y` give a new x. The tape may still need the old one."""
        return NotImplemented

    __iadd__ = __isub__ = __imul__ = __itruediv__ = __ipow__ = __imatmul__ = _never_in_place

    def __getitem__(self, index: Any) -> Any:
        return traced(self.value[index], [self], partial(_scattered, self.shape, index))

    def __iter__(self) -> Iterator[Any]:
        return (self[row] for row in range(len(self)))

    def __len__(self) -> int:
        return len(self.value)

    def __bool__(self) -> bool:
        return bool(self.value)

    @property
    def shape(self) -> tuple[int, ...]:
        return self.value.shape

    @property
    def T(self) -> Any:
        return traced(self.value.T, [self], lambda bar: [bar.T])

    def transpose(self, *axes: Any) -> Any:
        if not axes:
            return self.T
        result = self.value.transpose(*axes)
        back = np.argsort(np.ravel(axes) % result.ndim)
        return traced(result, [self], lambda bar: [bar.transpose(back)])

    def reshape(self, *shape: Any) -> Any:
        before = self.shape
        return traced(self.value.reshape(*shape), [self], lambda bar: [bar.reshape(before)])

    def sum(self, axis: Axes = None) -> Any:
        before, axes = self.shape, self._axes(axis)
        return traced(self.value.sum(axis), [self], lambda bar: [_spread(bar, axes, before)])

    def mean(self, axis: Axes = None) -> Any:
        return self.sum(axis) / math.prod(self.shape[each] for each in self._axes(axis))

    def _axes(self, axis: Axes) -> tuple[int, ...]:
        if axis is None:
            return tuple(range(self.value.ndim))
        return axis if isinstance(axis, tuple) else (axis,)


def with_pull_back(function: Callable[[Floats], Floats], x: Floats) -> tuple[Floats, Callable[[Any], Floats]]:
    """`function(x)`, and a function that turns a derivative by that into the one by `x`. It serves once."""
    if is_traced(x):
        raise TypeError("the tape gives no derivative of a derivative")
    tape: Tape = []
    start: Any = Traced(x, tape, [], lambda _: [])
    result = function(start)
    value, (last,) = plain(result), _places([result], tape)

    def whole_pull_back(weights: Any) -> Floats:
        if not tape:
            raise RuntimeError("a pull-back serves once, since it frees its tape as it goes")
        bars = {} if last is None else {last: np.broadcast_to(np.asarray(weights, float), value.shape)}
        with np.errstate(all="ignore"):
            _unwind(tape, bars)
        return bars[0] if 0 in bars else np.zeros_like(x)

    return value, whole_pull_back


def _unwind(tape: Tape, bars: dict[int, Floats]) -> None:
    """Empty the tape, carrying `bars`, the derivatives by its places, back to place 0."""
    owned = set()  # Places whose derivative shares its memory with no other.
    while len(tape) > 1:
        arguments, pull_back, _ = tape.pop()
        bar = bars.pop(len(tape), None)
        if bar is None:
            continue
        for place, part in zip(arguments, pull_back(bar), strict=True):
            if place is None:
                continue
            shape = tape[place][2]
            if type(part) is _Slice:
                # In place, or the work would grow as the square of an array's slices.
                if place not in owned:
                    bars[place] = np.zeros(shape) + bars.get(place, 0.0)
                    owned.add(place)
                bars[place][part.at] += part.bar
                continue
            if part.shape != shape:
                part = _at_shape(part, shape)
            bars[place] = bars[place] + part if place in bars else part
    tape.clear()


def value_and_gradient(function: Callable[[Floats], Floats], points: Floats) -> tuple[Floats, Floats]:
    """Of a function from points, shape (points, size), to a number for each."""
    values, pull_back = with_pull_back(function, points)
    return values, pull_back(1.0)


def at_once(function: Callable[[dict[str, Floats]], Floats], given: Mapping[str, Floats]) -> Floats:
    """`function(given)`, with its gradient worked out now, so that its own tape can be freed.

    Arrays have shape (points,) or (rows, points), and it gives a number for each point.
    """
    if not is_traced(*given.values()):
        return function(dict(given))
    stacked = np.concatenate([np.atleast_2d(each) for each in given.values()])
    rows: dict[str, int | slice] = {}
    first = 0
    for name, each in given.items():
        if len(each.shape) > 1:
            rows[name] = slice(first, first + len(each))
            first += len(each)
        else:
            rows[name] = first
            first += 1
    values, gradient = value_and_gradient(
        lambda x: function({name: x[at] for name, at in rows.items()}), plain(stacked)
    )
    return traced(values, [stacked], lambda bar: [bar * gradient])


def traced(result: Any, arguments: Sequence[Any], pull_back: PullBack) -> Any:
    """`result`, which was worked out from the `plain` arguments, on the tape of any that is traced.

    `pull_back` gives each derivative in its argument's shape, or in one to which that was broadcast.
    """
    for each in arguments:
        if type(each) is Traced:
            return Traced(result, each.tape, _places(arguments, each.tape), pull_back)
    return result


def is_traced(*arrays: Any) -> bool:
    return Traced in map(type, arrays)


def plain(array: Any) -> Any:
    """The numbers alone, for whatever has no derivative."""
    return array.value if type(array) is Traced else array


def put(array: Any, index: Any, values: Any) -> Any:
    """`array` with `values` at `index`. A plain one is changed in place."""
    onto_traced, of_traced = is_traced(array), is_traced(values)
    result = array.value.copy() if onto_traced else array
    if of_traced and result.dtype.kind != "f":
        raise TypeError("only an array of floats can hold values that have a derivative")
    result[index] = plain(values)

    def pull_back(bar: Floats) -> list[Any]:
        by_array = put(bar.copy(), index, 0.0) if onto_traced else None
        by_values = _gathered(bar, index, values.shape) if of_traced else None
        return [by_array, by_values]

    return traced(result, [array, values], pull_back)


def _is_plain_in_place(arguments: Sequence[Any], options: Mapping[str, Any]) -> bool:
    """Whether this is `x += y` or the like, with a plain x. That gives a new x too."""
    return options.keys() == {"out"} and options["out"][0] is arguments[0] and not is_traced(arguments[0])


def _operand(constant: Any) -> Any:
    """The rules do arithmetic, which a list or a pandas Series would do in its own way."""
    return constant if type(constant) in (float, int) else np.asarray(constant)


def _places(arguments: Sequence[Any], tape: Tape) -> list[int | None]:
    places: list[int | None] = []
    for each in arguments:
        if type(each) is not Traced:
            places.append(None)
        elif each.tape is tape:
            places.append(each.place)
        else:
            raise TypeError("this array is on another tape: pass it as an argument, or use `plain`")
    return places


def _at_shape(bar: Floats, shape: tuple[int, ...]) -> Floats:
    """Summed over the axes along which an argument of this shape was broadcast."""
    extra = bar.ndim - len(shape)
    if extra >= 0:
        stretched = [at for at in range(extra, bar.ndim) if shape[at - extra] == 1 and bar.shape[at] != 1]
        summed = bar.sum(axis=(*range(extra), *stretched), keepdims=True)[(0,) * extra]
        if summed.shape == shape:
            return summed
    raise ValueError(f"a derivative of shape {bar.shape} does not suit an argument of shape {shape}")


def _spread(bar: Floats, axes: tuple[int, ...], shape: tuple[int, ...]) -> Floats:
    """Repeated along the `axes` that a sum removed from this shape."""
    return np.broadcast_to(np.expand_dims(bar, axes), shape)


def _may_repeat(index: Any) -> bool:
    """Whether an index can name a place twice, as any sequence of integers can."""
    for part in index if isinstance(index, tuple) else [index]:
        if not (isinstance(part, int | slice | np.integer) or part is None or part is Ellipsis):
            return True
    return False


def _scattered(shape: tuple[int, ...], index: Any, bar: Floats) -> list[Any]:
    """The derivative by an array of this shape, from that by its values at `index`."""
    if not shape:
        return [bar.sum()]
    if _may_repeat(index):
        size = math.prod(shape)
        return [np.bincount(np.arange(size).reshape(shape)[index].ravel(), bar.ravel(), size).reshape(shape)]
    return [_Slice(index, bar)]


def _gathered(bar: Floats, index: Any, shape: tuple[int, ...]) -> Floats:
    """The derivative by values of this shape that were put at `index`. One that was overwritten has none."""
    part = bar[index]
    if _may_repeat(index):
        order, written = np.arange(part.size).reshape(part.shape), np.empty(bar.shape, np.intp)
        written[index] = order
        part = np.where(written[index] == order, part, 0)
    return part[(None,) * (len(shape) - part.ndim)]  # NumPy lets values have spare leading axes.


def _where(condition: Any, one: Any, other: Any) -> Any:
    condition = plain(condition)
    result = np.where(condition, plain(one), plain(other))
    return traced(
        result, [one, other], lambda bar: [np.where(condition, bar, 0), np.where(condition, 0, bar)]
    )


def _concatenate(arrays: Sequence[Any], axis: int = 0) -> Any:
    if axis is None:
        raise TypeError("the tape concatenates along an axis: use `reshape` first")
    arrays = list(arrays)
    values = [np.asarray(plain(each)) for each in arrays]
    result = np.concatenate(values, axis)
    ends = list(accumulate(each.shape[axis] for each in values[:-1]))
    return traced(result, arrays, lambda bar: np.split(bar, ends, axis))


def _stack(arrays: Sequence[Any], axis: int = 0) -> Any:
    arrays = list(arrays)
    result = np.stack([plain(each) for each in arrays], axis)
    return traced(result, arrays, lambda bar: list(np.moveaxis(bar, axis, 0)))


def _atleast_2d(x: Any) -> Any:
    missing = 2 - len(x.shape)
    return x[(None,) * missing] if missing > 0 else x


_FUNCTIONS: dict[Any, Callable[..., Any]] = {
    np.where: _where,
    np.concatenate: _concatenate,
    np.stack: _stack,
    np.broadcast_to: lambda x, shape: traced(np.broadcast_to(x.value, shape), [x], lambda bar: [bar]),
    np.atleast_2d: _atleast_2d,
}
