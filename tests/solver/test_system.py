"""A system's flows and stoichiometry, against its derivatives and its model's own equations."""

import tomllib

import numpy as np
import pytest
import sympy

import calib
from calib.model.expression import names_in, symbol
from calib.model.mixing import mixed
from calib.model.model import totals_of
from calib.model.numeric import evaluator
from calib.model.stages import with_stages
from calib.solver.system import SystemFlow, build_system, counter_of
from tests.conftest import ROOT

SHIPPED = sorted(path.stem for path in (ROOT / "models").glob("*.toml"))
CONTACTS = ((0.7, 0.3, 0.0), (0.2, 0.5, 0.3), (0.1, 0.0, 0.9))


def counts_of(model):
    return [name for name, each in model.observables.items() if not each.is_level]


@pytest.mark.parametrize("mixing", [False, True])
@pytest.mark.parametrize("stages", [1, 3])
@pytest.mark.parametrize("name", SHIPPED)
def test_stoichiometry_times_rates_gives_the_derivatives_and_the_models_equations(name, stages, mixing):
    model = calib.read_model(name)
    model = with_stages(model, {model.infected[0]: stages})
    if mixing:
        model = mixed(model, CONTACTS, frozenset({"t"}))
    system = build_system(model, counted=counts_of(model), drifting=[next(iter(model.parameters))])
    random = np.random.default_rng(0)
    point = {each: random.uniform(0.1, 0.9, 5) for each in (*system.states, *system.inputs)}
    found = evaluator(flow.rate for flow in system.flows)(point) @ system.stoichiometry.T
    found += evaluator(dict(system.driven).get(each, 0) for each in system.states)(point)
    assert all(counter.other_rate == 0 for counter in system.counters)
    np.testing.assert_allclose(found, evaluator(rate for _, rate in system.derivatives)(point), atol=1e-9)

    wanted = model.equations | {
        counter_of(key): model.observables[key].expression for key in counts_of(model)
    }
    exact = evaluator(rate.xreplace(totals_of(model)) for rate in wanted.values())(point)
    np.testing.assert_allclose(found[:, [system.states.index(each) for each in wanted]], exact, atol=1e-9)
    assert [(one.name, one.source, one.target, one.infection) for one in system.flows] == [
        (one.name, one.source, one.target, one.infection) for one in model.flows
    ]


def vaccination(**observables):
    file = tomllib.loads(calib.read_model("sir").text)
    file["compartments"] |= {"V": {}}
    file["parameters"] |= {"doses": {"value": 0.01}, "p": {"value": 0.5}}
    file["flows"] = {
        "vaccination": {"from": "S", "to": "V", "per_capita": "doses * after(10)"},
        "breakthrough": {"from": "V", "to": "I", "rate": "p * beta * V * I / N", "infection": True},
        "infection": {"from": "S", "to": "I", "rate": "beta * S * I / N", "infection": True},
        "recovery": {"from": "I", "to": "R", "per_capita": "gamma"},
    }
    return calib.read_model(file | {"observables": observables, "scenarios": None})


def test_flows_that_cannot_act_are_dropped_with_their_compartments_and_counters_follow():
    model = vaccination(cases={"flows": ["breakthrough", "infection"]})
    s, i, r, r0, gamma = map(symbol, ["S", "I", "R", "r0", "gamma"])
    replaced = {symbol("doses"): sympy.S.Zero, symbol("beta"): r0 * gamma}
    system = build_system(model, counted=["cases"], replaced=replaced, start_empty=["V", "R"])
    assert system.flows == (
        SystemFlow("infection", "S", "I", r0 * gamma * s * i / (s + i + r), True),
        SystemFlow("recovery", "I", "R", gamma * i, False),
    )
    assert system.states == ["S", "I", "R", counter_of("cases")] and system.inputs == ["gamma", "r0"]
    assert system.stoichiometry.tolist() == [[-1, 0], [1, -1], [0, 1], [1, 0]]


def test_a_compartment_that_fills_only_later_is_kept():
    system = build_system(vaccination(), start_empty=["V", "R"])
    assert system.states == ["S", "I", "R", "V", "t"] and len(system.flows) == 4
    assert names_in(*(flow.rate for flow in system.flows)) <= {*system.states, *system.inputs}


def test_a_counted_rate_counts_whole_flows_and_keeps_the_rest_apart():
    model = vaccination(whole={"rate": "gamma * I"}, more={"rate": "beta * S * I / N + p * gamma * I"})
    system = build_system(model, counted=["whole", "more"])
    whole, more = system.counters
    assert [system.flows[at].name for at in (*whole.flows, *more.flows)] == ["recovery", "infection"]
    assert whole.other_rate == 0 and more.other_rate == symbol("p") * symbol("gamma") * symbol("I")
    assert dict(system.derivatives)[more.name] == system.flows[2].rate + more.other_rate
