"""Multiply an expression out into terms, and gather terms into a product again."""

from collections import defaultdict
from collections.abc import Collection, Iterable
from typing import NamedTuple

import sympy

from calib.base.errors import Fault, refusal
from calib.model.expression import names_in, symbol
from calib.model.model import Flow
from calib.model.signs import Trials

MOST_TERMS = 2000  # Of one expression. A printed equation has a hundred at most.
LARGEST_DENOMINATOR = 9  # A third is written as a fraction, and 0.3 as a decimal.


class Term(NamedTuple):
    """A product, less its number and sign."""

    state: sympy.Expr  # The factors that depend on compartments.
    rates: sympy.Expr  # The others.

    @property
    def product(self) -> sympy.Expr:
        return self.state * self.rates

    def divides(self, other: "Term") -> bool:
        """As `gamma * E` does `p * gamma * E`."""
        mine, theirs = (each.rates.as_powers_dict() for each in (self, other))
        return self.state == other.state and all(
            base == 1 or theirs.get(base) == power or (theirs.get(base, 0) / power - 1).is_positive
            for base, power in mine.items()
        )


Sum = dict[Term, sympy.Expr]  # Each term's number.


def terms_of(expression: sympy.Expr, moving: Collection[str]) -> Sum:
    """Denominators and functions are left whole. `moving` are the names that depend on compartments."""
    found: Sum = defaultdict(lambda: sympy.S.Zero)
    for product in _multiplied_out(expression):
        number, rest = product.as_coeff_Mul()
        state = sympy.Mul(*(each for each in sympy.Mul.make_args(rest) if names_in(each) & {*moving}))
        # As typed, so that 0.3 and 0.7 add up to 1.
        found[Term(state, rest / state)] += sympy.Rational(repr(float(number))) if number.is_Float else number
    return {term: number for term, number in found.items() if number}


def products(terms: Sum) -> list[sympy.Expr]:
    return [number * term.product for term, number in terms.items()]


def added(one: Sum, other: Sum, sign: int = 1) -> Sum:
    every = {term: one.get(term, 0) + sign * other.get(term, 0) for term in {**one, **other}}
    return {term: number for term, number in every.items() if number}


def negated(terms: Sum) -> Sum:
    return added({}, terms, -1)


def gathered(terms: Sum, trials: Trials) -> sympy.Expr:
    """Their sum as a product, whose brackets are above 0: (1 - p) * gamma * E."""
    parts = {each for term in terms for each in sympy.Mul.make_args(term.product) if not each.is_number}
    placeholders = {
        each: symbol(f"_{at:04}") for at, each in enumerate(sorted(parts, key=sympy.default_sort_key))
    }
    total = sympy.Add(
        *(
            number * sympy.Mul(*(placeholders.get(each, each) for each in sympy.Mul.make_args(term.product)))
            for term, number in terms.items()
        )
    )
    scale, found = sympy.factor_list(total) if len(terms) > 1 else (sympy.S.One, [(total, 1)])
    factors = []
    for factor, power in found:
        factor = factor.xreplace({new: old for old, new in placeholders.items()})
        if factor.is_Add and trials.sign(factor.args) < 0:
            factor, scale = -factor, scale * (-1) ** power
        factors.append(factor**power)
    product = sympy.Mul(scale, *factors)
    number, rest = product.as_coeff_Mul()
    return product if number.q <= LARGEST_DENOMINATOR else sympy.Float(number, 17) * rest


def as_parts_of(rate: sympy.Expr, flows: Iterable[Flow], moving: Collection[str]) -> tuple[Flow, ...]:
    """An observed rate, in parts that have the ends of the flows which they count.

    Stages and time scaling can then rewrite them as they do those flows.
    """
    known = [(term, flow) for flow in flows for term in terms_of(flow.rate, moving)]
    parts: dict[tuple[str | None, str | None, bool], sympy.Expr] = defaultdict(lambda: sympy.S.Zero)
    for term, number in terms_of(rate, moving).items():
        alike = [flow for each, flow in known if each == term]
        alike += [flow for each, flow in known if each.divides(term) or term.divides(each)]
        ends = (alike[0].source, alike[0].target, alike[0].infection) if alike else (None, None, False)
        parts[ends] += number * term.product
    wholes = dict.fromkeys(parts, rate) if len(parts) == 1 else parts
    return tuple(Flow("", source, to, each, each, infects) for (source, to, infects), each in wholes.items())


def _multiplied_out(expression: sympy.Expr) -> list[sympy.Expr]:
    if expression.is_Add:
        return [product for part in expression.args for product in _multiplied_out(part)]
    found = [sympy.S.One]
    for factor in sympy.Mul.make_args(expression):
        parts = _multiplied_out(factor) if factor.is_Add else [factor]
        if len(found) * len(parts) > MOST_TERMS:
            raise refusal(
                Fault.TOO_LARGE,
                f"has over {MOST_TERMS:,} terms once it is multiplied out.",
                "Write it as [flows].",
                most=MOST_TERMS,
            )
        found = [product * part for product in found for part in parts]
    return found
