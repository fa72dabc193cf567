"""The five papers' printed figures, and figures from a separate NumPy and SciPy implementation."""

from functools import cache
from types import SimpleNamespace

import numpy as np
import pytest
from pytest import approx

from calib.model.display.model_page import read_model
from calib.model.next_generation import NextGeneration
from calib.model.numeric import evaluator
from calib.studies.analyse.study import analyse
from calib.studies.simulate.study import simulate

paper = cache(analyse)


def awareness(p):
    first = p.alpha * (1 + p.e1)
    contact = first * p.mu * p.b2 + first * p.rho * p.b1 + p.mu**2 * p.b3 + p.mu * p.rho * p.b3
    onset = p.chi * p.psi1 + p.chi * p.psi2 + p.mu * p.psi1 + p.psi1 * p.tau2
    exits = (p.chi + p.mu + p.tau2) * (p.psi1 + p.psi2 + p.mu + p.tau1)
    exits *= p.delta + p.k2 + p.mu + p.theta * (1 + p.e2)
    return {"I": p.Lambda * contact * onset / (p.mu * (first + p.mu) * (p.rho + p.mu) * exits)}


def two_dose(p):
    """Its (9), with the total population corrected to Lambda / delta_N."""
    s = p.Lambda * (1 - p.a1 - p.a2) / (p.kappa1 + p.delta_N)
    v1 = (p.a1 * p.Lambda + p.kappa1 * s) / (p.kappa2 + p.delta_N)
    force = p.beta * (1 - p.rho1) * (1 - p.rho2) * (1 - p.tau1) * (s + p.psi * v1) * p.delta_N / p.Lambda
    onset = force * p.sigma / (p.alpha + p.sigma + p.delta_N)
    ill = onset * (1 - p.k) / (p.q + p.delta_I + p.eps_I + p.delta_N)
    return {
        "A": onset * p.c1 * p.k / (p.omega + p.eps_A + p.delta_N),
        "I": ill,
        "M": ill * p.c2 * (1 - p.tau2 * p.phi) * p.q / (p.theta + p.eps_M + p.delta_M + p.delta_N),
    }


def compliance(p):
    exposed = 1 / (p.gamma + p.phi + p.xi + p.mu)
    silent = p.p * p.gamma * exposed / (p.psi + p.phi + p.xi + p.eta + p.mu)
    ill = ((1 - p.p) * p.gamma * exposed + p.psi * silent) / (p.phi + p.xi + p.eta + p.mu)
    admitted = p.phi * (exposed + silent + ill) / (p.zeta + p.eta + p.mu)
    force = (1 - p.sigma) * p.chi
    return {"I_A": force * silent, "I_S": force * p.zeta1 * ill, "H": force * p.zeta2 * admitted}


def quarantine(p):
    """Its (24), with epsilon restored and the sign corrected."""
    s = p.Lambda * (p.theta + p.mu) / (p.mu * (p.u1 * p.varphi + p.mu + p.theta))
    force = (1 - p.u1) * (1 - p.eta) * p.beta * s / ((1 - p.u2) * p.epsilon + p.u2 * p.gamma + p.mu)
    ill = (1 - p.u2) * p.epsilon / (p.u3 * p.phi + (1 - p.u3) * p.delta + p.d1 + p.mu)
    treated = p.u3 * p.phi * ill + p.sigma * p.u2 * p.gamma / (p.omega + p.sigma + p.mu)
    return {"I": force * ill, "T": force * p.kappa * treated / (p.rho + p.d2 + p.mu)}


def environment(p):
    """Its (17)."""
    s = p.Lambda * (p.Z + p.mu) / (p.mu * (p.Z + p.mu + p.Gamma))
    k2, k8 = p.delta + p.varpi2 + p.mu, p.phi + p.mu
    k3, k4 = p.rho_A + p.gamma_A + p.omega1 + p.mu, p.rho_S + p.mu_S + p.gamma_S + p.omega2 + p.mu
    shed = p.omega1 * (1 - p.r) * k4 + p.omega2 * p.r * k3
    return {
        "I_A": s * p.delta * (1 - p.p1) * p.beta_A * (1 - p.r) / (k2 * k3),
        "I_S": s * p.delta * (1 - p.p1) * p.beta_S * p.r / (k2 * k4),
        "V": s * p.delta * (1 - p.p2) * p.beta_V * shed / (k2 * k3 * k4 * k8),
    }


@pytest.mark.parametrize("closed_form", [awareness, two_dose, compliance, quarantine, environment])
def test_rc_its_routes_and_its_formula_equal_the_closed_form_at_random_values(closed_form):
    found = paper(closed_form.__name__.replace("_", "-"))
    random = np.random.default_rng(1)
    drawn = {
        name: random.uniform(0.01, 0.49, 200)
        if each.high == 1
        else each.value * random.lognormal(0, 1.5, 200)
        for name, each in found.model.parameters.items()
    }
    expected, values = closed_form(SimpleNamespace(**drawn)), drawn | found.model.initial
    generation = NextGeneration(found.model)
    np.testing.assert_allclose(generation.control(values), sum(expected.values()), rtol=1e-8)
    routes = generation.routes(values | generation.disease_free.equilibrium(values))
    assert list(routes) == list(expected) == list(found.formula("Rc").routes)
    np.testing.assert_allclose(list(routes.values()), list(expected.values()), rtol=1e-8)
    formula = evaluator([found.formula("Rc").expression])(drawn)[:, 0]
    np.testing.assert_allclose(formula, sum(expected.values()), rtol=1e-10)
    people = sum(values[name] for name in found.model.people)
    basic = evaluator([found.formula("R0").expression])(drawn | {"N": people})[:, 0]
    np.testing.assert_allclose(basic, generation.basic(values), rtol=1e-10)


@pytest.mark.parametrize(
    ("b2", "printed"),
    [
        (0.02, [9.48720172, 9.48629515, 9.48542412, 7.46254508]),
        (0.001, [0.52434079, 0.52342178, 0.52253879, 0.39531315]),
        (0.0001, [0.09978422, 0.09886462, 0.09798107, 0.06054953]),
    ],
)
def test_awareness_surfaces(b2, printed):
    grid = analyse("awareness", set={"b2": b2}).grid(["e1", "e2"])
    assert [*grid.iloc[:3, 0], grid.loc[1, 1]] == approx(printed, rel=1e-5)


def test_awareness_indices():
    printed = {
        "Lambda": 1,
        "alpha": -0.0032,
        "rho": -0.9960,
        "psi1": 0.0606,
        "psi2": 0.3690,
        "e1": -0.0011,
        "e2": -0.1183,
        "chi": 0.3624,
        "tau1": -0.4296,
        "tau2": -0.3624,
        "tau3": 0,
        "theta": -0.3548,
        "k1": 0,
        "k2": -0.6339,
        "mu": -0.0009,
        "delta": -0.0112,
        "b1": 0.0007,
        "b2": 0.9961,
        "b3": 0.0032,
    }
    assert paper("awareness").sensitivity.to_dict() == approx(printed, abs=5e-5)


def test_awareness_is_solved_over_22_stiff_years():
    table = simulate("awareness", scenario="no_campaign")
    day_100 = [17894.5, 62.5, 6071.6, 19184.5, 11423.3, 8873.6, 3339.7, 9344.9]
    day_8030 = [26086.5, 18.2, 68783.0, 95004.3, 57000.6, 44648.3, 16969.3, 47655.2]
    assert list(table.loc[100]) == approx(day_100, abs=0.05)
    assert list(table.loc[8030]) == approx(day_8030, abs=0.05)


def test_awareness_misprinted_values_do_not_give_its_results():
    misprinted = {"rho": 0.06615, "alpha": 0.6233, "e1": 0, "e2": 0}
    assert analyse("awareness", set=misprinted).Rc == approx(86.52, abs=0.005)


def test_awareness_generation_time():
    assert paper("awareness").numbers["generation_time"] == approx(2.4, abs=0.05)


def test_awareness_infection_persists_below_rc_of_one():
    found = analyse("awareness", set={"b2": 0.001})
    assert found.Rc < 0.5
    assert found.bifurcation().direction == "backward"
    assert [each.stability for each in found.equilibria.values()] == ["stable", "unstable", "stable"]
    endemic = found.equilibria["endemic 2"].state
    nearby = {name: 0.98 * size for name, size in endemic.items()}
    assert dict(simulate(found.model, 1e6, every=1e6, set=nearby).iloc[-1]) == approx(endemic, rel=1e-6)


def test_two_dose_numbers_and_indices():
    found = paper("two-dose")
    assert found.Rc == approx(1.378205e-4, abs=5e-11)
    assert found.R0 == approx(0.576204, abs=5e-7)  # noqa: SIM300
    indices = {"beta": 1, "sigma": 0.4264, "alpha": -0.4263, "rho1": -0.1111, "rho2": -0.25, "tau1": -0.25}
    indices["c1"] = 0.4012
    assert found.sensitivity[list(indices)].to_dict() == approx(indices, abs=5e-5)


@pytest.mark.parametrize(
    ("name", "power", "expected"),
    [
        *[("V2", 1, "732.3"), ("Q", 1, "24806.72"), ("A", 1, "14941.80"), ("I", 1, "-10461.0")],
        *[("M", 1, "-19847.81"), ("I_H", 1, "11658.2989"), ("R", 1, "33000.0807"), ("I_H", 2, "4271.3037")],
        *[("S", 1, "-32640072.10"), ("E", 1, "-24160.742"), ("S", 2, "2587521.06"), ("E", 2, "-509.04")],
    ],
)
def test_two_dose_taylor_coefficients(name, power, expected):
    decimals = len(expected.partition(".")[2])
    assert f"{paper('two-dose').taylor(2).loc[name, power]:.{decimals}f}" == expected


def test_two_dose_stepped_series_agrees_with_rk4_where_one_polynomial_does_not():
    classical = simulate("two-dose", 60, method="rk4")
    stepped = simulate("two-dose", 60, method="taylor", order=3)
    assert ((stepped - classical).abs() / classical.max()).max(axis=None) < 1e-4
    single = np.polyval(paper("two-dose").taylor(3).loc["I"].to_numpy()[::-1], 60)
    assert abs(single - classical.loc[60, "I"]) > classical["I"].max()


def test_compliance_bifurcation():
    found = paper("compliance")
    assert found.Rc == approx(0.1320744, abs=5e-8)
    at = found.bifurcation()
    assert (at.parameter, at.direction) == ("chi", "forward")
    assert at.critical == approx(1.1487847, abs=5e-8)
    assert at.a < 0 < at.b
    assert at.eigenvalues == approx([0, -0.000034, -0.003555, -0.160792, -0.243136, -0.499466], abs=5e-7)
    right = [
        -5310.96330321312,
        1,
        0.3401250329581882,
        0.7014911672925501,
        1.4130787654005668,
        37.13412317260833,
    ]
    left = [0, 1, 1.7031307539191602, 0.9857481094090845, 0.5963375639770276, 0]
    assert list(at.right.values()) == approx(right, rel=1e-11)
    assert [entry / at.left["E"] for entry in at.left.values()] == approx(left, rel=1e-11)


def test_compliance_scenarios():
    pairs = [
        (each.values["chi"], each.values["sigma"]) for each in read_model("compliance").scenarios.values()
    ]
    assert pairs == [(0.151725, 0.7), (0.3, 0.7), (0.05, 0.7), (0.151725, 0.35), (0.151725, 0.9), (0.05, 0.9)]
    admitted = simulate("compliance", 10, scenario="table_values", every=0.1)["H"]
    assert (admitted.idxmax(), round(100 * (admitted.max() / admitted.iloc[0] - 1))) == (5.8, 85)
    assert paper("compliance").disease_free.sum() == approx(1096, abs=0.5)


def test_quarantine():
    found = paper("quarantine")
    assert found.Rc == approx(0.7623116, abs=5e-8)
    assert list(found.sensitivity[["Lambda", "beta", "eta"]]) == approx([1, 1, -0.25], abs=1e-6)
    day_50 = [4834.5, 151.2, 115.7, 19.9, 9.5, 2.3, 134.2]
    assert list(simulate("quarantine", 50).loc[50]) == approx(day_50, abs=0.05)


def test_quarantine_arrivals_keep_infection_going_and_are_reported():
    found = paper("quarantine")
    assert "arrival_Q, arrival_T" in found.notes[0]
    settled = simulate("quarantine", 1e4, every=1e4).iloc[-1]
    assert found.equilibria["endemic"].state == approx(dict(settled), rel=1e-7)


@pytest.mark.parametrize(
    ("name", "h2"), [("compliance", True), ("awareness", False), ("two-dose", False), ("quarantine", False)]
)
def test_only_the_model_without_vaccination_meets_both_conditions_for_global_stability(name, h2):
    assert [check.holds for check in paper(name).checks.values()] == [True, True, True, h2]


@pytest.mark.parametrize("name", ["awareness", "two-dose", "compliance", "quarantine", "environment"])
def test_every_value_has_a_meaning_a_unit_and_a_source(name):
    model = read_model(name)
    assert model.citation
    assert all(each.about and each.unit and each.source for each in model.parameters.values())
    assert name != "environment" or all(
        each.source.startswith("Assumed") for each in model.parameters.values()
    )
