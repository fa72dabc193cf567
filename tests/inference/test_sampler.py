"""The moves and the schedule, on distributions whose answers are known."""

from dataclasses import replace

import numpy as np
import pytest
from arviz_stats.base import array_stats as arviz
from scipy import signal, special, stats

from calib.base.progress import silent
from calib.inference.diagnostics import diagnose, error_of_mean, meets_targets, power_sensitivity
from calib.inference.mcmc.ensembles import run_round
from calib.inference.mcmc.proposal import fit_proposal
from calib.inference.mcmc.proposal_tuning import EVEN_WEIGHTS, FIRST_THIN, ProposalState, mixture
from calib.inference.mcmc.sampler import Sampler
from calib.inference.mcmc.state import Phase, State
from calib.problem.schema import SamplerEntry


def banana(points):
    """x ~ N(0, 1); y ~ N(x², 0.1²); z ~ N(0, exp(x / 2)²)."""
    x, y, z = points.T
    return -0.5 * (x**2 + ((y - x**2) / 0.1) ** 2 + z**2 * np.exp(-x) + x)


def banana_draws(count, random):
    x, y, z = random.standard_normal((3, count))
    return np.column_stack([x, x**2 + 0.1 * y, z * np.exp(x / 2)])


def two_modes(points):
    return np.logaddexp(
        *(np.log(w) - 0.5 * ((points - c) ** 2).sum(axis=1) for w, c in ((0.25, -20), (0.75, 20)))
    )


def sampled(density, walkers, training, modes=None, cores=2, **settings):
    walkers = walkers.reshape(4, 64, 1, -1)
    log_prob = density(walkers.reshape(256, -1)).reshape(4, 64, 1)
    own = ProposalState.of_one_mode(training) if modes is None else ProposalState(training, modes)
    state = State(walkers, log_prob, own, FIRST_THIN)
    sampler = Sampler(density, SamplerEntry(**settings), 1, cores, silent, lambda points: points)
    while state.phase is not Phase.FINISHED:
        state = sampler.advance(state)
    return state, state.points.reshape(-1, walkers.shape[-1]), state.has_converged(1000)


@pytest.mark.parametrize("proposals", [1, 2])
def test_the_moves_keep_their_target_even_with_a_wrong_shape(proposals):
    random = np.random.default_rng(0)
    wrong = [fit_proposal(1.3 * banana_draws(2000, random) + shift) for shift in (0.3, -0.5)[:proposals]]
    start, moves = banana_draws(8192, random), mixture(wrong, EVEN_WEIGHTS)
    moved = run_round(
        banana, start.reshape(8, 1024, 3), banana(start).reshape(8, 1024), lambda _: moves,
        snapshots=1, thin=80, seeds=np.random.SeedSequence(1).spawn(8), cores=2, advance=lambda _: None,
    ).points.reshape(-1, 3)  # fmt: skip
    x, y, z = moved.T
    assert abs(np.corrcoef(x, start[:, 0])[0, 1]) < 0.7
    for standard in (x, (y - x**2) / 0.1, z / np.exp(x / 2)):
        assert stats.kstest(standard, "norm").pvalue > 0.002


def test_a_shape_is_undone_by_its_inverse_and_its_density_has_the_right_jacobian():
    draws = banana_draws(3000, np.random.default_rng(1))
    shape = fit_proposal(draws)
    standard = shape.to_standard(draws)
    np.testing.assert_allclose(shape.from_standard(standard), draws, atol=1e-9)
    plain = stats.multivariate_t(shape=np.eye(3), df=shape.df)
    ratios = []
    for point, z in zip(draws[:20], standard, strict=False):
        jacobian = (shape.to_standard(point + 1e-7 * np.eye(3)) - z) / 1e-7
        ratios.append(shape.log_density(z[None])[0] - plain.logpdf(z) - np.linalg.slogdet(jacobian)[1])
    assert shape.shears
    assert np.ptp(ratios) < 1e-4


def test_a_curved_ridge_converges_from_a_poor_start():
    random = np.random.default_rng(2)
    _, draws, converged = sampled(
        banana, 2 * random.standard_normal((256, 3)), random.standard_normal((500, 3)) / 4
    )
    assert converged
    np.testing.assert_allclose(draws.mean(axis=0), [0, 1, 0], atol=0.12)
    np.testing.assert_allclose(draws.std(axis=0), [1, 2.01**0.5, np.exp(0.25)], rtol=0.1)


def test_draws_are_not_kept_while_walkers_are_still_finding_a_tail():
    random = np.random.default_rng(8)
    cut = random.standard_normal((4000, 2))
    cut = cut[cut[:, 0] > -1.5]

    def normal(points):
        return -0.5 * (points**2).sum(axis=1)

    walkers, log_prob = cut[:256].reshape(4, 64, 1, 2), normal(cut[:256]).reshape(4, 64, 1)
    state = State(walkers, log_prob, ProposalState.of_one_mode(cut), thin=8, phase=Phase.KEEP)
    sampler = Sampler(normal, SamplerEntry(), 1, 1, silent, lambda points: points)
    first = sampler.advance(state)
    assert meets_targets(diagnose(first.points), 1000)
    assert first.phase is Phase.KEEP
    assert not first.has_converged(1000)
    assert sampler.advance(first).has_converged(1000)
    cut_short = replace(sampler, settings=SamplerEntry(budget=40_000)).advance(state)
    assert cut_short.phase is Phase.FINISHED
    assert meets_targets(cut_short.diagnostics, 1000)
    assert not cut_short.has_converged(1000)


def test_fifty_correlated_dimensions_converge():
    def walk(points):
        return -0.5 * (np.diff(points, prepend=0) ** 2).sum(axis=1)

    random = np.random.default_rng(3)
    rough = random.standard_normal((1256, 50)).cumsum(axis=1)
    _, draws, converged = sampled(walk, 2 * rough[:256], 0.7 * rough[256:])
    assert converged
    np.testing.assert_allclose(draws.var(axis=0), np.arange(1, 51), rtol=0.15)


def mode_starts():
    random = np.random.default_rng(4)
    return [
        random.standard_normal((count, 2)) + np.repeat([-20, 20], count // 2)[:, None]
        for count in (256, 1000)
    ]


def test_separate_modes_that_were_found_get_their_true_weights():
    _, draws, converged = sampled(two_modes, *mode_starts(), modes=np.repeat([0, 1], 500))
    assert converged
    assert (draws[:, 0] > 0).mean() == pytest.approx(0.75, abs=0.03)


def test_ensembles_stuck_in_separate_modes_are_not_converged_and_stop_at_the_budget():
    def narrow(points):
        return two_modes(20 * np.sign(points[:, :1]) + 1e3 * (points - 20 * np.sign(points[:, :1])))

    walkers, training = (20 * np.sign(each) + (each - 20 * np.sign(each)) / 1e3 for each in mode_starts())
    state, _, converged = sampled(narrow, walkers, training[:500], budget=100_000)
    assert not converged
    assert state.evaluations <= 100_000


def test_the_draws_do_not_depend_on_the_number_of_cores():
    random = np.random.default_rng(5)
    start = banana_draws(256, random), banana_draws(1000, random)
    np.testing.assert_array_equal(sampled(banana, *start, cores=1)[1], sampled(banana, *start, cores=3)[1])


def test_ess_is_not_overstated_for_walkers_that_linger():
    values = np.random.default_rng(6).standard_normal((4, 64, 16, 1))
    for step in range(1, 16):
        values[:, :, step] = 0.9 * values[:, :, step - 1] + 0.19**0.5 * values[:, :, step]
    lags = np.abs(np.subtract.outer(np.arange(16), np.arange(16)))
    assert diagnose(values)[0, 1] == pytest.approx(256 / (0.9**lags).mean(), rel=0.25)


def test_walkers_that_all_drift_together_fail_r_hat():
    values = np.random.default_rng(7).standard_normal((4, 64, 16, 1)) + np.linspace(0, 1, 16)[:, None]
    assert diagnose(values)[0, 0] > 1.02


@pytest.mark.parametrize(("memory", "shift"), [(0, 0), (-0.5, 0), (0.8, 0), (0.97, 0), (0.5, 2)])
def test_the_diagnostics_are_arvizs(memory, shift):
    random = np.random.default_rng(9)
    draws = signal.lfilter([1], [1, -memory], random.standard_t(4, (4, 1024))) + shift * np.eye(4, 1)
    draws = draws.round(2)  # A rejected step leaves ties.
    by_time = draws.reshape(4, 64, 16).swapaxes(1, 2).reshape(4, -1)
    ess = [arviz.ess(draws, method="bulk"), arviz.ess(draws, method="tail", prob=(0.05, 0.95))]
    wanted = [max(arviz.rhat(draws), arviz.rhat(by_time)), *np.minimum(ess, 4096)]
    np.testing.assert_allclose(diagnose(draws.reshape(4, 64, 16, 1))[0], wanted, rtol=1e-6)
    error = draws.std(ddof=1) / np.sqrt(min(arviz.ess(draws, method="mean"), 4096))
    assert error_of_mean(draws) == pytest.approx(error)
    values = random.gamma(2, size=4096)
    density = shift * values - np.log(values) ** 2 + memory * random.normal(size=4096)
    lower, upper = (special.softmax((power - 1) * density)[None] for power in (1 / 1.01, 1.01))
    moved = arviz.power_scale_sense(values[None], lower, upper, 1 / 1.01, 1.01)
    assert power_sensitivity(values, density) == pytest.approx(moved, rel=1e-4)
