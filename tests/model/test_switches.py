"""Terms that are 0 at first, or at the values in the file, are flows like any other and print as typed."""

import pickle
import tomllib
from collections import defaultdict
from itertools import pairwise

import numpy as np
import pytest
import sympy
from scipy.integrate import solve_ivp

import calib
from calib.base.clock import Clock, as_moment
from calib.model.display.diagram import equations_html, flow_diagram
from calib.model.expression import parse_expression, symbol
from calib.model.notation import Text
from calib.model.numeric import evaluator
from calib.solver.solver import solver_for
from calib.solver.system import build_system
from calib.studies.manuscript.latex import LaTeX

VALUES = {"beta": 0.4, "gamma": 0.1, "v": 0.02, "w": 0.015, "c": 0.6, "p": 0.7, "q": 0.3, "K": 50.0}
VALUES |= {"zero": 0.0, "one": 1.0, "most": 0.995, "day": 30.0}
START = {"S": 9990.0, "I": 10.0, "R": 0.0, "V": 0.0}
EDGES = (0, 20, 30, 30.25, 60, 100, 120)  # Of the solution, and wherever a rate below jumps.

# Each is a rate per head that is never below 0.
RATES = [
    "v*after(100)",
    "v*after(day)",
    "v*after(zero)*after(60)",
    "v*(1 - after(30))",
    "v*(1 - after(0))",
    "v*(1 - c*after(30))",
    "v*(after(30) - after(60))",
    "v*(after(day) - after(day + 0.25))",
    "v*(after(day) - after(day + zero))",
    "v*after(30)*(1 - after(60))",
    "v*(after(20) - after(30) + after(60) - after(100))",
    "v - w*after(30)",
    "w + (v - w)*after(30)",
    "v*(1 - after(30)) + w*after(30)",
    "v*since(30)/90",
    "v*(since(30) - since(60))/30",
    "v*min(1, since(30)/30)",
    "v*(1 - exp(-w*since(30)))",
    "v*t/100",
    "v*(1 - t/200)",
    "v*sin(t/10)^2",
    "v*(1 - cos(t/10))",
    "v*(1 + sin(t/10))",
    "v + w*sin(t/10)",
    "v - w*cos(t/10)",
    "v*max(0, sin((t - 20)/10))",
    "v*(tanh(t - 30) - tanh(t - 60))",
    "v*max(0, t - 30)/90",
    "v*max(0, R - K)/N",
    "v*max(0, w - v)",
    "v*min(1, min(t/60, c))",
    "v*R/N",
    "zero",
    "zero*after(30)",
    "v*(1 - one)",
    "v*(1 - one*after(30))",
    "v*(1 - p - q)",
    "v*(1 - zero - one)",
    "v*(1 - most - zero)",
]
# The flows that a rate is tried in: their ends, and the rest of each one's rate.
USES = {
    "vaccination": [("S", "V", "S")],
    "isolation": [("I", "V", "I")],
    "split": [("I", "V", "c*I"), ("I", "S", "(1 - c)*I")],
    "death": [("V", None, "V")],
    "birth": [(None, "S", "K")],
    "infection": [("V", "I", "V*I/N")],
}


def both_ways(added):
    """SIR with more flows, each (source, target, rate): as flows, and as equations."""
    every = [("S", "I", "beta*S*I/N"), ("I", "R", "gamma*I"), ("R", "V", "0.01*R"), *added]
    flows, sides = {}, dict.fromkeys(START, "0")
    for number, (source, target, rate) in enumerate(every):
        flows[f"f{number}"] = {"from": source, "to": target, "rate": rate, "infection": target == "I"}
        for end, sign in ((source, "-"), (target, "+")):
            if end:
                sides[end] += f" {sign} ({rate})"
    file = {
        "compartments": {
            name: {"initial": size, "susceptible": name == "S", "infected": name == "I"}
            for name, size in START.items()
        },
        "parameters": {name: {"value": value} for name, value in VALUES.items()},
    }
    return calib.read_model(file | {"flows": flows}), calib.read_model(file | {"equations": sides})


def with_rate(rate, use):
    return both_ways([(source, target, f"({rate})*{rest}") for source, target, rest in USES[use]])


def assert_same_flows(wanted, found):
    """Flow by flow, at many times and states, and at other values than the file's."""

    def by_ends(model):
        """Deaths at two rates are read as two flows, so those with the same ends are added."""
        rates = defaultdict(int)
        for flow in model.flows:
            rates[flow.source, flow.target, flow.infection] += flow.rate
        return rates

    assert by_ends(found).keys() == by_ends(wanted).keys()
    random = np.random.default_rng(0)
    point = {name: (value or 0.5) * random.uniform(0.5, 1, 200) for name, value in VALUES.items()}
    point |= {name: random.uniform(1, 200, 200) for name in (*START, "N", "t")}
    rates = [[by_ends(model)[ends] for ends in by_ends(wanted)] for model in (found, wanted)]
    np.testing.assert_allclose(*(evaluator(each)(point) for each in rates), rtol=1e-8, atol=1e-10)


@pytest.mark.parametrize("use", USES)
@pytest.mark.parametrize("rate", RATES)
def test_equations_are_read_as_the_flows_that_they_were_written_from(rate, use):
    flows, typed = with_rate(rate, use)
    assert_same_flows(flows, typed)
    assert not typed.findings or (
        use == "birth" and "R" in rate
    )  # Births that follow one compartment are odd.
    times = np.linspace(0, 120, 481)
    rates = evaluator(flow.rate for flow in typed.flows)(
        VALUES | dict.fromkeys([*START, "N"], 99) | {"t": times}
    )
    assert rates.min() > -1e-12


@pytest.mark.parametrize("rate", RATES)
def test_the_file_of_flows_reads_back_and_has_no_expansion_in_it(rate):
    flows, typed = with_rate(rate, "vaccination")
    text = calib.as_flows(typed)
    assert_same_flows(flows, calib.read_model(tomllib.loads(text)))
    written = tomllib.loads(text)["flows"]["S_to_V"]["rate"]
    for function in ("after(", "since(", "max(", "min("):
        assert (function in written) == (function in rate)


@pytest.mark.parametrize(
    "rate", ["min(K*after(30), S)", "min(K, S)", "v*max(0, S - K)", "v*sin((t - 20)/10)*S", "-v*sin(t)*S"]
)
def test_a_capped_or_swinging_flow_leaves_the_compartment_that_is_in_it(rate):
    flows, typed = both_ways([("S", "V", rate)])
    assert_same_flows(flows, typed)
    assert not typed.findings


def test_a_switch_inside_a_definition_is_read_too():
    file = tomllib.loads(with_rate("v", "vaccination")[1].text)
    file["definitions"] = {"force": "beta*(after(day) - after(day + 0.25))*I/N", "doses": "v*after(100)"}
    file["equations"] = {"S": "-force*S - doses*S", "I": "force*S - gamma*I", "R": "gamma*I", "V": "doses*S"}
    model = calib.read_model(file)
    assert {flow.name: Text(model).write(flow.written) for flow in model.flows} == {
        "S_to_I": "force * S",
        "S_to_V": "v * after(100) * S",
        "I_to_R": "gamma * I",
    }


@pytest.mark.parametrize(
    "equations, kind, said",
    [
        ({"S": "-v*after(30)*S", "V": "-v*after(30)*S"}, "outflow when empty", "v * after(30) * S leaves V"),
        ({"S": "v*after(30)*S", "V": "-v*after(30)*S"}, "outflow when empty", "v * after(30) * S leaves V"),
        (
            {"S": "-v*after(30)*S", "V": "v*after(31)*S"},
            "nearly matching terms",
            "v * after(31) * S enters V",
        ),
        ({"S": "-v*(1 - after(30))*S", "V": "v*S"}, "people created", "v * after(30) * S enters S"),
        ({"S": "v - K*after(30)"}, "outflow when empty", "K * after(30) leaves S"),
    ],
)
def test_a_slip_in_a_switched_term_is_still_pointed_out(equations, kind, said):
    file = tomllib.loads(both_ways([])[1].text)
    file["equations"] |= {name: f"{file['equations'][name]} + {side}" for name, side in equations.items()}
    assert any(each.kind == kind and said in str(each) for each in calib.read_model(file).findings)


def test_every_solver_agrees_with_scipy_and_r0_with_its_formula():
    flows, typed = both_ways(
        [
            ("S", "V", "v*after(100)*S"),
            ("I", "V", "q*(after(30) - after(60))*I"),
            ("S", "I", "-w*after(day)*S*I/N"),
            ("V", None, "v*since(20)/100*V"),
        ]
    )

    def rhs(t, state, middle):
        s, i, r, v = state
        infection = (0.4 - 0.015 * (middle > 30)) * s * i / state.sum()
        doses, isolation = 0.02 * (middle > 100) * s, 0.3 * (30 < middle < 60) * i
        deaths = 0.02 * max(0, t - 20) / 100 * v
        gains = doses + isolation + 0.01 * r
        return [-infection - doses, infection - 0.1 * i - isolation, 0.1 * i - 0.01 * r, gains - deaths]

    state = np.array([*START.values()])
    for span in pairwise(EDGES):
        state = solve_ivp(rhs, span, state, "DOP853", args=[np.mean(span)], rtol=1e-11, atol=1e-11).y[:, -1]
    for model in (flows, typed):
        np.testing.assert_allclose(calib.simulate(model, 120).iloc[-1], state, rtol=1e-6)
        assert pytest.approx(0.4 / 0.1) == calib.analyse(model).R0
    np.testing.assert_allclose(calib.simulate(typed, 120, method="taylor").iloc[-1], state, rtol=1e-5)
    solver = solver_for(build_system(typed))
    start = np.array([[(VALUES | START | {"t": 0.0})[name]] for name in solver.rows])
    solved = solver.solve(solver.schedule(np.array([0.0, 120.0])), start).states
    np.testing.assert_allclose(solved[:4, -1, 0], state, rtol=1e-4)


def test_switches_are_printed_as_typed_everywhere(put, command):
    _, model = both_ways([("I", "V", "q*after(day)*I"), ("S", "V", "v*since(100)*S")])
    put("typed.toml", model.text)
    found = calib.analyse(model)
    printed = [repr(model), repr(found), str(found.to_dict()["flows"]), command("flows", "typed.toml")[1]]
    for text in [*printed, str(model.equations)]:
        assert "after(day)" in text and "since(100)" in text
    assert found.to_dict()["formulas"]["R0"]["where"] == {"k_I": "gamma + q * after(day)"}
    latex = LaTeX(model).write(model.equations["V"])
    assert r"\operatorname{since}(100)" in latex and r"\operatorname{after}" in latex
    assert "<mi>since</mi>" in equations_html(model) and "since(100)" in flow_diagram(model)
    for text in (*printed, latex, equations_html(model), flow_diagram(model)):
        assert "1048576" not in text and "max(" not in text


def test_a_date_is_printed_as_typed_and_computed_as_its_day():
    clock, model = Clock(as_moment("2020-05-01")), calib.read_model("sir")
    known = {"beta": "beta"}
    change = parse_expression("beta * (1 - after('2020-05-04') / 2) + since(2020-04-30)", known, clock.t_of)
    text = Text(model).write(change)
    assert text == "beta * (1 - after(2020-05-04) / 2) + since(2020-04-30)"
    assert parse_expression(text, known, clock.t_of) == change == pickle.loads(pickle.dumps(change))
    assert evaluator([change])({"beta": 2.0, "t": np.array([2.5, 3.0])})[:, 0].tolist() == [5.5, 5.0]
    with pytest.raises(calib.InputError, match=r'in "after\(2020-05-04\) beta"'):
        parse_expression("after(2020-05-04) beta", known, clock.t_of)


def test_sympy_can_evaluate_and_differentiate_a_models_equations():
    t, day = symbol("t"), symbol("day")
    rate = parse_expression("after(day) + 2 * since(day)", {"day": "day"})
    assert sympy.lambdify([t, day], rate)(np.array([29.0, 30.0, 33.0]), 30).tolist() == [0, 1, 7]
    assert rate.subs({t: 33, day: 30}) == 7 and rate.diff(t).subs({t: 33, day: 30}) == 2


def test_the_slope_of_a_cap_is_not_printed_in_a_formula():
    model, _ = both_ways([("I", "V", "q*min(I, K)")])
    found = calib.analyse(model)
    assert pytest.approx(1) == found.R0
    assert found.to_dict()["formulas"]["R0"]["where"] == {"k_I": "gamma + q"}
