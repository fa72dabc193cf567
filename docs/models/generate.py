"""Refresh the generated parts of the pages in this folder: `python docs/models/generate.py`.

A page marks each part with a pair of comments, `<!-- model -->` or `<!-- results -->`, and `<!-- end -->`.
"""

import re
from collections.abc import Iterator, Sequence
from pathlib import Path

import calib
from calib.base.locations import shipped_names
from calib.model.display.diagram import equations_text, flow_diagram
from calib.model.display.model_page import model_tables

FOLDER = Path(__file__).parent
Row = tuple[str, str, str]


def beside(label: str, printed: str, computed: float) -> Row:
    """The computed figure, to as many decimals as the printed one and at least four."""
    decimals = max(4, len(printed.partition(".")[2]))
    return label, printed, f"{round(computed, decimals) + 0.0:.{decimals}f}"


def indices(name: str, printed: str) -> Iterator[Row]:
    found = calib.analyse(name).sensitivity
    for parameter, index in map(str.split, printed.split(",")):
        yield beside(f"Index of {parameter}", index, found[parameter])


def awareness() -> Iterator[Row]:
    points = {
        "e1 = e2 = 0": (0, 0),
        "e1 = 1/49, e2 = 0": (1, 0),
        "e1 = 2/49, e2 = 0": (2, 0),
        "e1 = e2 = 1": (49, 49),
    }
    surfaces = {
        0.02: "9.48720172 9.48629515 9.48542412 7.46254508",
        0.001: "0.52434079 0.52342178 0.52253879 0.39531315",
        0.0001: "0.09978422 0.09886462 0.09798107 0.06054953",
    }
    for b2, figures in surfaces.items():
        grid = calib.analyse("awareness", set={"b2": b2}).grid(["e1", "e2"])
        for (label, cell), printed in zip(points.items(), figures.split(), strict=True):
            yield beside(f"Rc at b2 = {b2}, {label}", printed, grid.iloc[cell])
    yield from indices(
        "awareness",
        "Lambda 1, alpha -0.0032, rho -0.9960, psi1 0.0606, psi2 0.3690, e1 -0.0011, e2 -0.1183, chi 0.3624,"
        "tau1 -0.4296, tau2 -0.3624, tau3 0, theta -0.3548, k1 0, k2 -0.6339, mu -0.0009, delta -0.0112,"
        "b1 0.0007, b2 0.9961, b3 0.0032",
    )
    day = calib.simulate("awareness", 100, scenario="no_campaign").loc[100]
    for name, printed in {"S": "above 17,500", "E": "19,000", "Q": "11,000"}.items():
        yield f"{name} on day 100 with e1 = 0", printed, f"{day[name]:,.1f}"


def two_dose() -> Iterator[Row]:
    series = calib.analyse("two-dose").taylor(2)
    printed = {
        1: "V2 732.3, Q 24806.72, A 14941.80, I -10461, M -19847.81, I_H 11658.2989, R 33000.0807,"
        "S -32639492.353, E -24740.493",
        2: "I_H 4271.3037, S 49257668.6891, E 44997260.7246",
    }
    for power, figures in printed.items():
        for name, figure in map(str.split, figures.split(",")):
            yield beside(f"Coefficient of t^{power} in {name}", figure, series.loc[name, power])
    yield from indices(
        "two-dose", "beta 1, sigma 0.4264, alpha -0.4263, rho1 -0.1111, rho2 -0.25, tau1 -0.25, c1 0.1445"
    )


def compliance() -> Iterator[Row]:
    at = calib.analyse("compliance").bifurcation("chi")
    eigenvalues = ["0", "-0.000034", "-0.003555", "-0.160792", "-0.243136", "-0.499466"]
    for printed, value in zip(eigenvalues, at.eigenvalues, strict=True):
        yield beside(f"Eigenvalue at chi = {at.critical:.7f}", printed, value.real)
    vectors = {
        "right": "S -5310.963303, I_A 0.34012503, I_S 0.70149117, H 1.41307877, R 37.13412317",
        "left": "I_A 1.70313075, I_S 0.98574811, H 0.59633756",
    }
    for side, figures in vectors.items():
        vector = getattr(at, side)
        for name, printed in map(str.split, figures.split(",")):
            yield beside(
                f"{side.capitalize()} null vector, {name} over E", printed, vector[name] / vector["E"]
            )
    yield "Coefficient a", "negative", f"{at.a:.4g}"
    yield "Coefficient b", "negative", f"{at.b:.4g}"
    yield "Bifurcation", "forward", at.direction
    admitted = calib.simulate("compliance", 10, every=0.1)["H"]
    rise = admitted.max() / admitted.iloc[0] - 1
    yield "Peak rise in H at the table's values", "96%", f"{rise:.0%}, on day {admitted.idxmax():g}"


def quarantine() -> Iterator[Row]:
    yield "Rc", "below 1", f"{calib.analyse('quarantine').Rc:.7f}"
    yield from indices("quarantine", "Lambda 1, beta 1, eta -0.251")
    yield "E on day 2", "2,350", f"{calib.simulate('quarantine', 2).loc[2, 'E']:.1f}"


def environment() -> Iterator[Row]:
    for name, part in calib.analyse("environment").routes["Rc"].items():
        yield f"Part of Rc from {name}", "a term of (17), with no value", f"{part:.6f}"


RESULTS = {
    each.__name__.replace("_", "-"): each
    for each in (awareness, two_dose, compliance, quarantine, environment)
}


def table(rows: Sequence[Sequence[str]]) -> str:
    return "\n".join(f"| {' | '.join(row)} |" for row in (rows[0], ["---"] * len(rows[0]), *rows[1:]))


def description(name: str) -> str:
    found = calib.analyse(name)
    model = found.model
    parts = [model.about, model.citation and f"Source: {model.citation}"]
    parts += [
        "## Flows and equations",
        f"![Flow diagram]({name}.svg)",
        f"```text\n{equations_text(model)}\n```",
    ]
    for title, rows in model_tables(model).items():
        parts += [f"## {title}", table(rows)]
    observed = [
        (key, ", ".join(each.flows) or f"the level of {each.expression}", each.about)
        for key, each in model.observables.items()
    ]
    parts += ["## Observables", table([("name", "counts", "meaning"), *observed])]
    if model.scenarios:
        scenarios = [
            (
                key,
                ", ".join(f"{k} = {v:g}" for k, v in each.values.items()),
                ", ".join(f"{d:g}" for d in each.days),
                each.about,
            )
            for key, each in model.scenarios.items()
        ]
        parts += ["## Scenarios", table([("name", "changes", "days", "in the paper"), *scenarios])]
    formula = found.to_dict()["formulas"]["Rc"]
    terms = {"Rc": " + ".join(f"Rc_{key}" for key in formula["routes"])} | {
        f"Rc_{k}": v for k, v in formula["routes"].items()
    }
    sides = (terms if len(terms) > 2 else {"Rc": formula["total"]}) | formula["where"]
    lines = "\n".join(f"{left} = {right}" for left, right in sides.items())
    numbers = f"At these values R0 is {found.R0:.6g} and Rc is {found.Rc:.6g} (`calib analyse {name}`)."
    return "\n\n".join(filter(None, [*parts, "## Reproduction numbers", numbers, f"```text\n{lines}\n```"]))


def files(name: str) -> dict[Path, str]:
    """What a model's page and diagram should hold."""
    page = FOLDER / f"{name}.md"
    blank = f"# The `{name}` model\n\n<!-- model -->\n<!-- end -->\n"
    old = page.read_text(encoding="utf-8") if page.exists() else blank

    def fill(marked: re.Match[str]) -> str:
        body = (
            description(name)
            if marked[1] == "model"
            else table([("", "printed", "computed"), *RESULTS[name]()])
        )
        return f"<!-- {marked[1]} -->\n{body}\n<!-- end -->"

    text = re.sub("<!-- (model|results) -->.*?<!-- end -->", fill, old, flags=re.DOTALL)
    return {page: text, page.with_suffix(".svg"): flow_diagram(calib.read_model(name)) + "\n"}


if __name__ == "__main__":
    for shipped in shipped_names("models"):
        for path, content in files(shipped).items():
            path.write_text(content, encoding="utf-8", newline="\n")
