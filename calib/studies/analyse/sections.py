"""What an analysis says, in an order and in words that the terminal and the page share."""

import math
from collections.abc import Iterable, Iterator, Sequence
from typing import NamedTuple

import sympy

from calib.base.arrays import INTERVAL
from calib.base.errors import InputError
from calib.model.display.flows import flow_rows
from calib.model.hosts import kind_of, meaning_of_r0, others_named
from calib.model.model import Model
from calib.studies.analyse.properties import Properties

MOST_EIGENVALUES, MOST_PARAMETERS = 12, 40  # A line or two, and about a screen. The JSON has them all.


class Table(NamedTuple):
    headings: Sequence[str]
    rows: Sequence[Sequence[str]]


class Equation(NamedTuple):
    left: str
    right: sympy.Expr


Block = str | Table | Equation


class Content(NamedTuple):
    model: Model
    notes: list[str]
    sections: dict[str, list[Block]]


_CHECKS = {
    "non_negative": "Non-negative",
    "bounded": "Bounded",
    "H1": "Castillo-Chavez H1",
    "H2": "Castillo-Chavez H2",
}
_DIRECTIONS = {
    "forward": "Forward: endemic states branch off above Rc = 1.",
    "backward": "Backward: infection can persist below Rc = 1, so bringing Rc under 1 may not end it.",
    "degenerate": "Degenerate: a = 0, so the coefficients do not give the direction.",
}


def sections(found: Properties, bifurcation: str | None = None, taylor: int | None = None) -> Content:
    parts: dict[str, Iterable[Block]] = {
        "How the equations were read": _reading(found.model),
        "Reproduction numbers": _numbers(found),
        "The published formula": [found.published.sentence] if found.published else [],
        "Formula for R0": _formula(found, "R0"),
        "Formula for Rc": _formula(found, "Rc"),
        "Equilibria": _equilibria(found),
        "Conditions, checked numerically and not proved": _checks(found),
        "Sensitivity of Rc": _sensitivity(found),
        "Bifurcation at Rc = 1": _bifurcation(found, bifurcation),
        "Differential transform about day 0": _taylor(found, taylor),
    }
    listed = {title: list(blocks) for title, blocks in parts.items()}
    return Content(found.model, found.notes, {title: blocks for title, blocks in listed.items() if blocks})


def figure(value: complex, digits: int = 6) -> str:
    if value.imag:
        return f"{figure(value.real, digits)}{value.imag:+.{digits}g}i"
    if not math.isfinite(value.real):
        return "none"
    return (
        f"{value.real:,.0f}" if 10 ** (digits - 1) <= abs(value) < 1e12 else f"{value.real + 0.0:,.{digits}g}"
    )


def _cell(found: Properties, group: str, name: str, value: float) -> str:
    """A value, or for a run its median and interval."""
    if not found.is_posterior:
        return figure(value)
    if (group, name) not in found.intervals.index:
        return figure(value, 3)
    lower, median, upper, defined = found.intervals.loc[(group, name)]
    text = figure(median, 3)
    if math.isfinite(lower) and figure(lower, 5) != figure(upper, 5):
        text += f" ({figure(lower, 3)} to {figure(upper, 3)})"
    return text + (f" in {100 * defined:.3g}% of draws" if 0 < defined < 1 else "")


def _reading(model: Model) -> Iterator[Block]:
    if model.is_inferred:
        headings, *rows = flow_rows(model)
        yield Table(headings, rows)


def _numbers(found: Properties) -> Iterator[Block]:
    if not found.model.infected:
        return
    if found.is_posterior:
        yield (
            f"Posterior medians and 95% intervals from {found.draws:,} draws, on the run's first day. "
            "Formulas, eigenvalues and conditions are taken at the parameters' medians."
        )
    shrinks = found.numbers["doubling_time"] < 0
    rows = {
        "R0": ("R0", _whose(found)),
        "R0_people": ("R0 in people", "people infected by one case, by any route (type-reproduction number)"),
        "R0_direct": ("R0 direct", f"from person to person, without {others_named(found.model)}"),
        "Rc": ("Rc", "at the disease-free equilibrium"),
        "growth_rate": (
            "Growth rate",
            "per day, as on the first day" if found.is_posterior else "per day, everyone susceptible",
        ),
        "doubling_time": ("Doubling time", "days; negative, so a halving time" if shrinks else "days"),
        "generation_time": ("Generation time", "days, on average"),
    }
    cells = {name: _cell(found, "numbers", name, value) for name, value in found.numbers.items()}
    if found.is_posterior and math.isnan(found.intervals.loc[("numbers", "doubling_time"), "lower"]):
        rows["doubling_time"] = ("Doubling time", "days; no interval, as the epidemic may grow or shrink")
    yield Table(
        ("", "", ""), [(label, cells[name], about) for name, (label, about) in rows.items() if name in cells]
    )
    kind = kind_of(found.model)
    if kind != "people":
        yield meaning_of_r0(kind, others_named(found.model))
    if len(found.routes) > 1:
        yield Table(
            ("Caused by", "R0", "Rc", ""),
            [
                (
                    name,
                    *(_cell(found, f"routes of {r}", name, row[r]) for r in row.index),
                    found.model.compartments[name].about,
                )
                for name, row in found.routes.iterrows()
            ],
        )


def _whose(found: Properties) -> str:
    kind, others = kind_of(found.model), others_named(found.model)
    if kind == "reservoir":
        in_animals = found.numbers["R0_people"] * (1 + 1e-6) < found.R0
        return f"among {others if in_animals else 'people'}, all susceptible"
    return (
        f"for one step between people and {others}, all susceptible"
        if kind == "vector"
        else "everyone susceptible"
    )


def _formula(found: Properties, number: str) -> Iterator[Block]:
    if math.isnan(found.numbers[number]):
        return
    try:
        formula = found.formula(number)
    except InputError as error:
        yield f"None: {error.problem}"
        return
    if len(formula.routes) > 1:
        parts = {sympy.Symbol(f"{number}_{name}"): term for name, term in formula.routes.items()}
        yield Equation(number, sympy.Add(*parts))
        yield from (Equation(part.name, term) for part, term in parts.items())
    else:
        yield Equation(number, formula.total)
    yield from (Equation(name.name, body) for name, body in formula.where.items())


def _equilibria(found: Properties) -> Iterator[Block]:
    states = found.equilibria
    if states:
        rows = [
            [name, *(_cell(found, label, name, each.state[name]) for label, each in states.items())]
            for name in found.model.compartments
        ]
        yield Table(("", *states), [*rows, ["Locally", *(each.stability for each in states.values())]])
    for label, each in states.items():
        more = ", ..." if len(each.eigenvalues) > MOST_EIGENVALUES else "."
        shown = ", ".join(figure(value, 4) for value in each.eigenvalues[:MOST_EIGENVALUES])
        yield f"Eigenvalues, {label}: {shown}{more}"
    unstable = found.chances["Rc_above_1"] if found.is_posterior else 0
    if 0 < unstable < 1:
        yield f"Rc is above 1, and so the disease-free state is unstable, in {unstable:.1%} of draws."
    if not states.keys() - {"disease-free"}:
        sought = "endemic equilibrium" if found.model.infected else "equilibrium"
        yield f"A search from many starts found no {sought}."


def _checks(found: Properties) -> Iterator[Block]:
    verdicts = {True: "holds", False: "fails", None: "not shown"}
    checks = found.checks
    yield Table(("", "", ""), [(_CHECKS[k], verdicts[one.holds], one.reason) for k, one in checks.items()])
    if "H1" not in checks:
        return
    if not (checks["H1"].holds and checks["H2"].holds):
        yield "H1 and H2 are sufficient, not necessary, so global stability is left open."
    elif found.Rc < 1:
        yield "With Rc below 1, H1 and H2 imply that the disease-free state is globally stable."
    else:
        yield "H1 and H2 would imply that the disease-free state is globally stable if Rc were below 1."


def _sensitivity(found: Properties) -> Iterator[Block]:
    indices, thresholds = found.sensitivity, found.thresholds
    if indices.empty:
        return
    ranked = list(indices.abs().sort_values(ascending=False, kind="stable").index)
    shown = [name for name in ranked if indices[name] or name in thresholds][:MOST_PARAMETERS]
    yield "The index is the percentage by which Rc changes when the parameter rises by 1%."
    yield Table(
        ("Parameter", "Value", "Index", "Rc = 1 at"),
        [
            (
                name,
                figure(found.model.values[name], 3 if found.is_posterior else 7),
                _cell(found, "sensitivity", name, 0) if found.is_posterior else f"{indices[name]:+.4f}",
                _cell(found, "thresholds", name, thresholds[name]) if name in thresholds else "",
            )
            for name in shown
        ],
    )
    rest = [name for name in ranked if name not in shown]
    if rest:
        some = indices[rest].any()
        yield f"{len(rest)} more have smaller indices." if some else f"Index 0: {', '.join(rest)}."


def _bifurcation(found: Properties, parameter: str | None) -> Iterator[Block]:
    if math.isnan(found.Rc):
        return
    try:
        at = found.bifurcation(parameter)
    except InputError as error:
        yield f"None: {error.problem}"
        return
    verdict = _DIRECTIONS[at.direction]
    if found.is_posterior and at.parameter == found.bifurcation().parameter:
        backward = found.chances["backward"]
        if INTERVAL[0] < backward < INTERVAL[-1]:
            verdict = f"Uncertain: backward in {backward:.0%} of draws, and forward in the rest."
        cells = [_cell(found, "thresholds", at.parameter, at.critical)]
        cells += [_cell(found, "bifurcation", name, math.nan) for name in "ab"]
    else:
        cells = [figure(value) for value in (at.critical, at.a, at.b)]
        if found.is_posterior:
            verdict += " This is at the parameters' medians."
    yield verdict
    yield Table(("", ""), list(zip((f"Critical {at.parameter}", "a", "b"), cells, strict=True)))


def _taylor(found: Properties, order: int | None) -> Iterator[Block]:
    if order is not None:
        table = found.taylor(order)
        rows = [(name, *(f"{value:.10g}" for value in row)) for name, row in table.iterrows()]
        yield Table(("", *(f"t^{power}" for power in table.columns)), rows)
