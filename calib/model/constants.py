"""Keep the constants in an expression cheap.

SymPy computes exactly, with no limit on time or memory. A constant that would cost much becomes a float, as
it would in the solver anyway. Simple ones, such as `2 * pi / 365`, stay as they were typed.
"""

import math
from collections.abc import Callable
from functools import lru_cache

import sympy

DIGITS = 17  # Enough to keep any float.
LARGEST_WHOLE = 2**53  # Floats are exact up to here, and NumPy and Numba take no whole number over 64 bits.
LARGEST_EXACT_POWER = 100  # Top or bottom. To find 12^(p/q), SymPy writes out a number of about p digits.
DEEPEST_CONSTANT = 4  # SymPy evaluates each part twice or more, so the time doubles with each level.


@lru_cache(maxsize=4096)  # Each min or max is slow to build, and is built again at each stage.
def applied(operation: Callable[..., sympy.Expr], *parts: sympy.Expr) -> sympy.Expr:
    """`operation(*parts)`, with no large power worked out exactly."""
    if operation is sympy.Pow:
        return sympy.Pow(parts[0], _cheap_exponent(parts[1]))
    if operation is sympy.exp and parts[0].has(sympy.log):
        return sympy.exp(_cheap_exponent(parts[0]))
    return operation(*parts)


@lru_cache(maxsize=4096)
def is_finite(expression: sympy.Expr) -> bool:
    """Whether every constant in it is a real number that a float can hold."""
    if expression.is_number:
        return bool(expression.is_real) and math.isfinite(float(expression))
    return all(map(is_finite, expression.args))


@lru_cache(maxsize=4096)
def with_floats(expression: sympy.Expr) -> sympy.Expr:
    """With floats in place of its costly constants. It must pass `is_finite`."""
    if expression.is_number and _is_costly(expression):
        return as_float(expression)
    parts = tuple(map(with_floats, expression.args))
    if expression.is_Pow:
        parts = parts[0], _cheap_exponent(parts[1])  # Powers of powers multiply.
    return expression if parts == expression.args else expression.func(*parts)


def as_float(constant: sympy.Expr) -> sympy.Float:
    return sympy.Float(constant.evalf(DIGITS), DIGITS)


def height(fraction: sympy.Rational) -> int:
    """The larger of its numerator and its denominator."""
    return max(abs(fraction.p), fraction.q)


def _is_costly(constant: sympy.Expr) -> bool:
    if constant.is_Rational:
        return height(constant) > LARGEST_WHOLE
    if constant.is_Pow and constant.exp.is_Rational and constant.exp.q > 2:
        return True  # The denominators of such roots multiply when the roots do.
    if constant.args and abs(float(constant)) < 1 / LARGEST_WHOLE:
        return True  # Python overflows on 1 / pi^999, where it should give 0.
    return _depth(constant) > DEEPEST_CONSTANT


def _depth(constant: sympy.Expr) -> int:
    return max((1 + _depth(part) for part in constant.args), default=0)


def _cheap_exponent(exponent: sympy.Expr) -> sympy.Expr:
    """SymPy may take 2^n out of 2^(n + x), and turns exp(n * log(2)) into 2^n."""
    fractions = exponent.atoms(sympy.Rational) if exponent.has(sympy.log) else {exponent.as_coeff_Add()[0]}
    large = [each for each in fractions if each.is_Rational and height(each) > LARGEST_EXACT_POWER]
    return exponent.xreplace({each: as_float(each) for each in large})
