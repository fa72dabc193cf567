"""The checks' arithmetic, against closed forms and simulation."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import signal, special, stats

from calib.inference.diagnostics import power_sensitivity
from calib.posterior.checks import prior_conflict
from calib.posterior.checks.basis_of_r0 import relative_weights
from calib.posterior.checks.predictive import check_series
from calib.problem.parameters.coordinates import Coordinate, briefly
from calib.problem.parameters.estimate import Estimate, Knots
from calib.problem.parameters.priors import parse_prior
from calib.problem.parameters.space import Space
from calib.problem.problem import Problem
from calib.problem.read import gather
from calib.studies.compare.cross_validation import (
    leave_one_out,
    mixture_quantiles,
    smoothed_weights,
    stacking_weights,
)
from calib.studies.validate.calibration import calibration_of, rank_of

GRID = (np.arange(4000) + 0.5) / 4000
NORMAL = special.ndtri(GRID)


@pytest.fixture
def random():
    return np.random.default_rng(1)


def space_of(prior, low=0.0, high=np.inf, every=None, step_sd=None):
    knots = every and Knots(every, 0, (low, high), step_sd)
    return Space([Estimate("a", parse_prior(prior, low, high), knots)], 10)


@pytest.mark.parametrize(("count", "mean"), [(14, 50), (32, 0.2), (200, 3)])
def test_data_that_the_model_made_are_seldom_called_poor(random, count, mean):
    predicted = random.poisson(mean, (count, 1000))
    checks = [check_series(random.poisson(mean, count), predicted, random) for _ in range(400)]
    assert np.mean([bool(check.faults) for check in checks]) <= 0.01
    assert np.mean([check.coverage_50 for check in checks]) == pytest.approx(0.5, abs=0.025)
    assert np.mean([check.coverage_95 for check in checks]) == pytest.approx(0.95, abs=0.01)


def test_each_kind_of_misfit_is_named(random):
    def check(observed):
        return check_series(observed, np.tile(NORMAL, (len(observed), 1)), random)

    noise = random.permutation(NORMAL[5::10])
    assert "95% intervals" in check(2 * noise).faults["too narrow"]
    assert "runs below the data" in check(0.8 * noise + 0.7).faults["below"]
    assert (check(0.2 * noise).faults, check(0.2 * noise).too_wide) == ({}, True)
    mild = check(signal.lfilter([0.95], [1, -0.3], noise))
    assert (mild.in_runs, mild.faults) == (True, {})
    assert mild.autocorrelation == pytest.approx(0.3, abs=0.1)
    waves_in_noise = check(0.85 * noise + 0.75 * np.sin(np.arange(400) / 30))
    assert waves_in_noise.autocorrelation < 0.4
    assert "long stretches" in waves_in_noise.faults["runs"]


@given(st.lists(st.integers(0, 5), min_size=1, max_size=12), st.floats(0, 1))
@settings(derandomize=True, deadline=None, max_examples=40)
def test_any_series_gives_finite_details(observed, lost):
    random = np.random.default_rng(0)
    predicted = np.where(random.uniform(size=(len(observed), 50)) < lost, np.nan, 0)
    details = check_series(np.array(observed, dtype=float), predicted, random).stored().model_dump()
    assert 0 <= details["coverage_50"] <= details["coverage_95"] <= 1
    assert np.isfinite([details["bias"], details["autocorrelation"] or 0, *details["pit"]]).all()


@pytest.mark.parametrize(
    ("prior", "high", "posterior", "side"),
    [
        ("uniform(0, 1)", np.inf, stats.beta(1, 30), "lower"),
        ("uniform(0, 1)", np.inf, stats.beta(8, 200), None),
        ("uniform(0, 1)", np.inf, stats.uniform(), None),
        ("exponential(1)", np.inf, stats.expon(scale=0.02), "lower"),
        ("lognormal(1, 1)", np.inf, stats.lognorm(1, scale=0.05), None),
        ("lognormal(0.5, 1)", 1, stats.beta(30, 1), "upper"),
    ],
)
def test_only_a_pile_against_a_wall_is_at_a_bound(prior, high, posterior, side):
    space, values = space_of(prior, high=high), posterior.ppf(GRID)[:, None]
    found = prior_conflict.at_bounds(space, values, space.prior_cdf(space.named(values)))
    assert [each.side for each in found.values()] == ([side] if side else [])


def test_a_priors_own_draws_are_uniform_in_it_and_raise_nothing(random):
    space = space_of("beta(2, 3)", high=1, every=2, step_sd=0.5)
    values = space.flatten(space.unpack(space.sample_prior(2000, random))[0])
    places = space.prior_cdf(space.named(values))
    assert stats.kstest(places, "uniform").pvalue.min() > 0.001
    assert prior_conflict.at_bounds(space, values, places) == prior_conflict.conflicts(space, places) == {}


def test_a_jump_between_knots_blames_step_sd():
    space = space_of("lognormal(1, 1)", every=5, step_sd=0.1)
    values = np.exp(0.01 * NORMAL[:, None] + [0, 0.1, 0.6])
    pulled = prior_conflict.conflicts(space, space.prior_cdf(space.named(values)))
    assert pulled == {Coordinate("a", 2): "above"}
    problem = Problem(gather("first-wave"))  # It has a knot every 14 days from 16 March.
    (warning,) = prior_conflict.conflict_warnings(
        problem.fit, problem.space, {Coordinate("beta", 2): "above"}, {}
    )
    assert "about 2020-04-13 change faster" in str(warning) and "Raise `step_sd`" in str(warning)


def test_a_rate_and_its_duration_have_the_same_prior_term():
    days = np.array([[2.0], [5], [11]])
    terms = [
        space_of(prior).log_prior_terms({"a": values[:, 0]})["a"]
        for prior, values in (("lognormal(5, 0.3)", days), ("lognormal(1/5, 0.3)", 1 / days))
    ]
    for term in terms:
        assert np.diff(term) == pytest.approx(np.diff(stats.norm.logpdf(np.log(days[:, 0]), np.log(5), 0.3)))


@pytest.mark.parametrize(("family", "a", "b"), [("beta", 0.02, 0.5), ("gamma", 0.1, 3)])
def test_squaring_a_prior_term_doubles_its_arguments(family, a, b):
    values = np.array([[1e-30], [0.3], [0.9]])
    once, twice = (
        space_of(f"{family}({a * k}, {b * k})").log_prior_terms({"a": values[:, 0]})["a"] for k in (1, 2)
    )
    assert np.diff(twice) == pytest.approx(2 * np.diff(once))


def test_power_scaling_matches_the_distance_between_normals():
    """Raising a normal density to a power divides its variance by that power."""
    x = np.linspace(NORMAL[0], NORMAL[-1], 20001)

    def distance(power):
        p, q = stats.norm.cdf(x), stats.norm.cdf(x * np.sqrt(power))
        divergence = p * np.log2(2 * p / (p + q)) + q * np.log2(2 * q / (p + q))
        return np.sqrt(divergence.sum() / (p + q).sum())

    expected = (distance(1.01) + distance(1 / 1.01)) / (2 * np.log2(1.01))
    assert power_sensitivity(NORMAL, -0.5 * NORMAL**2) == pytest.approx(expected, rel=0.03)
    assert power_sensitivity(NORMAL, 0 * NORMAL) == pytest.approx(0, abs=1e-4)


def test_pareto_k_is_the_tails_shape_and_equal_ratios_have_none():
    weights, shapes = smoothed_weights(np.outer([0, 0.2, 0.5, 1.0], -np.log(GRID)))
    assert shapes == pytest.approx([0, 0.2, 0.5, 1.0], abs=0.04)
    assert np.exp(weights).sum(axis=1) == pytest.approx(1)


def test_leave_one_out_matches_a_normal_mean(random):
    data = random.normal(size=12)
    found = leave_one_out(stats.norm.logpdf(data[:, None], data.mean() + NORMAL / np.sqrt(12)))
    exact = stats.norm.logpdf(data, (data.sum() - data) / 11, np.sqrt(1 + 1 / 11))
    assert found.scores == pytest.approx(exact, abs=0.003)
    assert not found.unreliable.any()


def test_stacking_finds_the_mixture_that_made_the_data():
    data = np.concatenate([NORMAL[::10] - 5, NORMAL[::10] - 5, NORMAL[::10] - 5, NORMAL[::10] + 5])
    weights = stacking_weights(stats.norm.logpdf(data, np.array([[-5], [5], [50]])))
    assert weights == pytest.approx([0.75, 0.25, 0], abs=1e-4)
    ends = mixture_quantiles([NORMAL - 5, NORMAL[::2] + 5, NORMAL + 50], weights, [0.375, 0.875])
    assert ends == pytest.approx([-5, 5], abs=0.01)


def test_relative_weights_share_a_variance(random):
    inputs = random.normal(size=(20000, 3))
    assert relative_weights(inputs, inputs @ [3, -4, 0]) == pytest.approx([0.36, 0.64, 0], abs=0.01)
    inputs[:, 1] = 0.8 * inputs[:, 0] + 0.6 * inputs[:, 1]
    assert relative_weights(inputs, inputs @ [1, 1, 0]) == pytest.approx([0.5, 0.5, 0], abs=0.01)


@pytest.mark.parametrize(
    ("shift", "scale", "fault"),
    [(0, 0.6, "too narrow"), (0, 1.7, "too wide"), (-0.5, 1, "too low"), (0.5, 1, "too high"), (0, 1, None)],
)
def test_ranks_show_what_is_wrong_with_a_posterior(random, shift, scale, fault):
    ranks = np.array([rank_of(truth, shift + scale * NORMAL, random) for truth in random.normal(size=200)])
    found = calibration_of(ranks)
    assert (found.p_value < 0.01) == bool(fault)
    assert found.fault.endswith(fault or "")


def test_two_hundred_simulations_catch_intervals_a_third_too_narrow(random):
    narrow, sound = (special.ndtr(ratio * random.standard_normal((200, 200))) for ratio in (1.5, 1))
    assert np.mean([calibration_of(ranks).p_value < 0.01 for ranks in narrow]) > 0.97
    assert np.mean([calibration_of(ranks).p_value < 0.01 for ranks in sound]) < 0.03


def test_many_knots_take_few_words():
    names = [*(Coordinate("beta", knot) for knot in range(50)), Coordinate("seed")]
    assert briefly(names, names, {}) == "beta and seed"
    assert briefly(names[40:], names, {}) == "10 knots of beta (beta[40] to beta[49]) and seed"
