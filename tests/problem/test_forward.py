"""The compiled path, from a fit file to expected counts, against SciPy."""

from itertools import pairwise
from pathlib import Path

import numpy as np
import pytest
import sympy
from scipy.integrate import solve_ivp

from calib.base.names import Name
from calib.model.expression import symbol
from calib.model.model import N
from calib.problem.problem import Problem
from calib.problem.read import gather

BENCHMARK = Path(__file__).parents[2] / "benchmarks/benchmark.toml"


def by_scipy(problem, draws):
    """For one draw: each observable on each of the solver's stops, with a counter restarted at each."""
    fit, model, times = problem.fit, problem.fit.model, problem.forward.times
    observed = [model.observables[name].expression for name in fit.reporting]
    rates = [each.xreplace({N: model.population}) for each in (*model.equations.values(), *observed)]
    names = [*model.compartments, *model.parameters]
    slopes = sympy.lambdify([[symbol(name) for name in names]], rates)
    start = problem.forward.start.values(draws)
    state, counts, size = [start[name][0] for name in model.compartments], [], len(model.compartments)
    for begin, end in pairwise(times):
        edges = fit.parameters.values_at(draws, np.array([begin, end - 1e-9]))
        first, last = np.array([np.broadcast_to(edges[name], (2, 1))[:, 0] for name in model.parameters]).T
        drift = np.log(np.divide(last, first, out=np.ones_like(first), where=first > 0)) / (end - begin)
        solved = solve_ivp(
            lambda t, y, first=first, drift=drift: slopes(np.append(y[:size], first * np.exp(drift * t))),
            (0, end - begin), [*state, *np.zeros(len(observed))], "LSODA", rtol=1e-10, atol=1e-12,
        )  # fmt: skip
        state = solved.y[:size, -1]
        counts.append(solved.y[size:, -1])
    return np.array(counts)


@pytest.mark.parametrize(
    "fit",
    [
        BENCHMARK,
        "first-wave",
        "awareness-campaign",
        *(f"first-wave-{name}" for name in ("compliance", "quarantine", "environment")),
    ],
    ids=lambda fit: Path(fit).stem,
)
def test_observed_flows_agree_with_scipy_across_the_prior(fit):
    problem = Problem(gather(fit))
    draws, _ = problem.space.unpack(problem.sample_prior(8, np.random.default_rng(5)))
    paths = problem.forward.run(draws)
    for index in range(8):
        exact = by_scipy(problem, {name: values[..., [index]] for name, values in draws.items()})
        ours = np.array([counts[1:, index] for counts in paths.counts.values()]).T
        # A millionth of a person is the absolute floor, for an epidemic that has died out.
        np.testing.assert_allclose(ours, exact, rtol=1e-5, atol=1e-6)


DECAY = """
format = 1
title = "Decay"
[compartments]
X = { initial = 1000 }
[parameters]
k = { value = 0.1 }
[flows]
loss = { from = "X", per_capita = "k" }
[observables]
left = { level = "X" }
lost = { flows = ["loss"] }
"""


def decay(put, problem_of, estimate, observe, rows, top="start = 2020-01-01"):
    put("decay.toml", DECAY)
    put("data.csv", rows)
    return problem_of(
        f'format = 1\nmodel = "decay.toml"\n{top}\n'
        f'[estimate]\nk = {{ prior = "lognormal(0.1, 1)"{estimate} }}\n'
        f'[observe.{observe}]\ndata = "data.csv"\nnoise = "poisson"\n'
    )


def test_a_dated_level_is_read_at_the_end_of_its_day(put, problem_of):
    problem = decay(
        put, problem_of, "", "left", "date,left\n2020-01-01,900\n2020-01-02,800\n2020-01-05,700\n"
    )
    mean = problem.expect({"k": np.array([0.2])})[Name("left")].mean[:, 0]
    np.testing.assert_allclose(mean, 1000 * np.exp(-0.2 * np.array([1, 2, 5])), rtol=1e-6)


def test_a_level_by_day_number_is_read_at_that_time(put, problem_of):
    problem = decay(put, problem_of, "", "left", "day,left\n0,1000\n1.5,800\n4,700\n", top="")
    mean = problem.expect({"k": np.array([0.2])})[Name("left")].mean[:, 0]
    np.testing.assert_allclose(mean, 1000 * np.exp(-0.2 * np.array([0, 1.5, 4])), rtol=1e-6)


DAYS = "date,new lost\n" + "".join(f"2020-01-{day:02},{90 - 7 * day + day % 3}\n" for day in range(1, 11))


def test_a_change_date_takes_effect_at_the_beginning_of_that_day(put, problem_of):
    problem = decay(put, problem_of, ", from = 2020-01-04", "lost", DAYS)
    hazard = np.cumsum([0, 0.1, 0.1, 0.1, *7 * [0.3]])
    mean = problem.expect({"k": np.array([0.3])})[Name("lost")].mean[:, 0]
    np.testing.assert_allclose(mean, -np.diff(1000 * np.exp(-hazard)), rtol=1e-5)


def test_the_logarithm_is_linear_between_knots(put, problem_of):
    problem = decay(put, problem_of, ", every = 6, step_sd = 0.3", "lost", DAYS)
    assert problem.space.names == ["k[0]", "k[1]", "k[2]"]
    fine = (np.arange(100_000) + 0.5) / 10_000
    hazard = np.cumsum(np.exp(np.interp(fine, [0, 6, 12], np.log([0.1, 0.3, 0.05]))))[9999::10_000] / 10_000
    mean = problem.expect({"k": np.array([[0.1], [0.3], [0.05]])})[Name("lost")].mean[:, 0]
    np.testing.assert_allclose(mean, -np.diff(1000 * np.exp(-hazard), prepend=1000), rtol=1e-5)


def test_a_seeded_epidemic_grows_at_one_rate_from_the_first_day(problem_of):
    problem = problem_of("""
        format = 1
        model = "seir"
        start = 2020-03-16
        end = 2020-04-12
        population = 1e12
        [initial]
        infected = "seed"
        [estimate]
        seed = { prior = "lognormal(30, 1)" }
        [observe.cases]
        data = "ncdc-nigeria-daily"
        every = 7
        noise = "poisson"
    """)
    growth = np.diff(np.log(problem.expect({"seed": np.array([30.0])})[Name("cases")].mean[:, 0])) / 7
    np.testing.assert_allclose(growth, np.roots([1, 0.45, 0.25 * (0.2 - 0.5)]).max(), rtol=1e-5)
    assert problem.forward.initial({"seed": np.array([30.0])})[1][0, 1:3].sum() == pytest.approx(30)


def test_a_point_that_is_impossible_gets_minus_infinity_and_spoils_no_other():
    problem = Problem(gather(BENCHMARK))
    points = problem.sample_prior(5, np.random.default_rng(1))
    alone = problem.log_posterior(points)
    points[1, -2], points[3, 0] = np.log(1e9), 800
    mixed = problem.log_posterior(points)
    assert mixed[[1, 3]].tolist() == [-np.inf, -np.inf]
    np.testing.assert_array_equal(mixed[::2], alone[::2])
