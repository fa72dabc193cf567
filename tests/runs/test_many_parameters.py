"""Whole fits by Hamiltonian moves, against exact posteriors.

X gains the logarithm of a rate with knots, and is seen with normal noise. So X is linear in the logarithms of
the knots, and their posterior is normal for any one `step_sd`.
"""

from concurrent.futures import CancelledError
from threading import Event

import numpy as np
import pandas as pd
import pytest
from scipy import integrate, stats

import calib
from calib.inference.mcmc import hamiltonian
from tests.conftest import ROOT

pytestmark = pytest.mark.usefixtures("here", "no_pages")

MODEL = {
    "title": "A sum of logarithms",
    "compartments": {"X": {"initial": 1000}},
    "parameters": {"rate": {"value": 1}},
    "flows": {"gain": {"to": "X", "rate": "log(rate)"}},
    "observables": {"total": {"level": "X"}},
}
FIRST_SD, NOISE = 0.5, 0.3


def design(days):
    """X - 1000 on each day, from the first knot and the daily steps."""
    return integrate.cumulative_trapezoid(np.tri(days + 1), axis=0)


def simulated(days, step_sd):
    random = np.random.default_rng(0)
    return design(days) @ (step_sd * random.standard_normal(days + 1)) + NOISE * random.standard_normal(days)


def fit_of(seen, step_sd, **priors):
    data = pd.DataFrame({"day": np.arange(1, len(seen) + 1), "total": 1000 + seen})
    rate = {"prior": f"lognormal(1, {FIRST_SD})", "every": 1, "step_sd": step_sd}
    return {
        "model": MODEL,
        "estimate": {"rate": rate} | {name: {"prior": prior} for name, prior in priors.items()},
        "observe": {"total": {"data": data, "kind": "level", "noise": "normal", "sd": NOISE}},
    }


def exact(seen, step_sd):
    """The mean and covariance of the knots' logarithms, and the log of the evidence."""
    days = len(seen)
    prior, sums = np.diag([FIRST_SD**2, *[step_sd**2] * days]), np.tri(days + 1)
    of_data = design(days) @ prior @ design(days).T + NOISE**2 * np.eye(days)
    gain = prior @ design(days).T @ np.linalg.inv(of_data)
    covariance = sums @ (prior - gain @ design(days) @ prior) @ sums.T
    return sums @ gain @ seen, covariance, stats.multivariate_normal(cov=of_data).logpdf(seen)


def assert_exact(run, seen, step_sd):
    mean, covariance, _ = exact(seen, step_sd)
    logs = np.log(run.posterior["rate"].to_numpy()).reshape(-1, len(mean))
    z = np.linalg.solve(np.linalg.cholesky(covariance), (logs - mean).T)
    assert run.converged
    assert run.summary["sampler"]["hamiltonian"]
    assert np.abs(z.mean(axis=1)).max() < 4.5 / np.sqrt(1000)
    np.testing.assert_allclose(z.std(axis=1), 1, atol=0.08)
    assert stats.kstest((z[:, ::8] ** 2).sum(axis=0), stats.chi2(len(mean)).cdf).pvalue > 0.002


def test_121_knots_have_their_exact_posterior():
    seen = simulated(120, 0.1)
    assert_exact(calib.fit(fit_of(seen, 0.1), progress=False), seen, 0.1)


def test_least_squares_has_their_exact_curvature():
    seen = simulated(60, 0.1)
    summary = calib.fit(fit_of(seen, 0.1), method="least-squares", progress=False).summary
    mean, covariance, _ = exact(seen, 0.1)
    wanted = np.exp(mean) * np.sqrt(np.diag(covariance))
    np.testing.assert_allclose([*summary["standard_errors"].values()], wanted, rtol=2e-3)


@pytest.mark.parametrize("truth", [0.0, 0.1], ids=["in the neck", "in the mouth"])
def test_an_estimated_step_sd_has_its_exact_posterior(truth):
    seen, grid = simulated(40, truth), np.geomspace(1e-7, 1, 400)
    run = calib.fit(fit_of(seen, "s", s="halfnormal(0.2)"), progress=False)
    log_density = np.array([exact(seen, s)[2] for s in grid]) + stats.halfnorm(scale=0.2).logpdf(grid)
    density = np.exp(log_density - log_density.max()) * grid
    cdf = integrate.cumulative_trapezoid(density, initial=0) / integrate.trapezoid(density)
    levels = np.array([0.01, 0.025, 0.25, 0.5, 0.75, 0.975])
    found = np.interp(np.quantile(run.posterior["s"], levels), grid, cdf)
    assert run.converged
    assert (np.abs(found - levels) < 4 * np.sqrt(levels * (1 - levels) / 1000)).all()
    assert run.summary["optima"][0]["parameters"]["s"] == pytest.approx(grid[density.argmax()], rel=0.15)


def test_a_stopped_fit_resumes_to_the_same_draws_on_other_cores():
    fit, stop = fit_of(simulated(30, 0.1), "s", s="halfnormal(0.2)"), Event()
    whole = calib.fit(fit, cores=1, progress=False)
    with pytest.raises(CancelledError):
        calib.fit(fit, out="cut", cancel=stop, progress=lambda stage, *_: "round 2" in stage and stop.set())
    resumed = calib.resume("cut", cores=2, progress=False)
    np.testing.assert_array_equal(resumed.posterior["rate"], whole.posterior["rate"])


def test_an_update_starts_warm_and_has_the_exact_posterior():
    seen = simulated(41, 0.1)
    parent = calib.fit(fit_of(seen[:-1], 0.1), progress=False)
    child = parent.update(data=fit_of(seen, 0.1)["observe"]["total"]["data"], progress=False)
    assert child.summary["sampler"]["warm_start"]
    assert child.summary["warm_up_evaluations"] < 0.7 * parent.summary["warm_up_evaluations"]
    assert_exact(child, seen, 0.1)


def test_divergences_that_shorter_steps_do_not_cure_reach_the_verdict(monkeypatch):
    monkeypatch.setattr(hamiltonian, "DIVERGENT", 1e-3)
    run = calib.fit(fit_of(simulated(20, 0.1), "s", s="halfnormal(0.2)"), progress=False)
    assert run.summary["sampler"]["divergences"] > 0
    assert not run.converged
    assert "trajectories diverged" in run.warnings[0]


@pytest.mark.slow
@pytest.mark.long
def test_simulation_based_calibration_passes_with_knots_and_an_estimated_step_sd():
    result = calib.validate(ROOT / "benchmarks/calibration-step-sd.toml", simulations=20, progress=False)
    assert result.converged
    assert result.table["calibrated"].all()
    assert {"R0", "step_size", "beta[12]"} <= set(result.table["quantity"])
