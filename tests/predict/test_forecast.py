import numpy as np
import pytest

import calib
from calib.predict.ahead import drifted


def test_knots_beyond_the_data_go_on_with_the_random_walk(benchmark_run):
    fitted = benchmark_run._fitted
    knots = drifted(fitted.setup, fitted.draws(), 224 + 56, np.random.default_rng(1))["beta"]
    np.testing.assert_array_equal(knots[:9], fitted.draws()["beta"])
    steps = np.diff(np.log(knots[8:]), axis=0)
    np.testing.assert_allclose(steps.mean(axis=1), 0, atol=0.02)
    np.testing.assert_allclose(steps.std(axis=1), 0.3, rtol=0.05)


def test_a_forecast_starts_at_the_data_and_fans_out(benchmark_run):
    quantiles = benchmark_run.forecast(6).pivot(index="horizon", columns="output_type_id", values="value")
    assert (
        quantiles[0.025][1] < float(benchmark_run.draws["observed_data"]["cases"][-1]) < quantiles[0.975][1]
    )
    assert (quantiles[0.95] / quantiles[0.05]).is_monotonic_increasing
    assert (quantiles.diff(axis=1).iloc[:, 1:] >= 0).all(axis=None)


def test_rt_in_an_sir_model_is_r0_times_the_share_still_susceptible(school_run):
    posterior = school_run.posterior.isel(chain=0, draw=0)
    values = {name: float(posterior[name]) for name in ("beta", "gamma")}
    susceptible = calib.simulate("sir", 14, set={**values, "S": 762, "I": 1})["S"].to_numpy()
    exact = values["beta"] / values["gamma"] * susceptible[1:] / 763
    np.testing.assert_allclose(school_run.draws["trajectories"]["Rt"][0, 0], exact, rtol=1e-4)
    assert float(posterior["Rt"]) == pytest.approx(exact[-1], rel=1e-4)
