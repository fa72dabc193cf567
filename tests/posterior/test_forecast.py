import numpy as np
import pytest
from scipy import stats
from scipy.integrate import solve_ivp

import calib
from calib.posterior.projection import drifted
from calib.runs.run import folder_of


def test_knots_beyond_the_data_go_on_with_the_random_walk(benchmark_run):
    fitted = folder_of(benchmark_run).posterior
    knots = drifted(fitted.fit, fitted.draws(), 224 + 56, np.random.default_rng(1))["beta"]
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


def test_a_forecasts_quantiles_are_those_of_scipys_model_and_noise(school_run):
    """Under the mixture of each draw's negative binomial, each quantile has its own share below it."""
    draws = {name: values.to_numpy().ravel()[::8] for name, values in school_run.posterior.items()}
    beta, gamma, size = draws["beta"], draws["gamma"], 1 / draws["spread"]

    def sir(_, state):
        susceptible, ill = np.split(state, 2)
        return np.concatenate([-beta * susceptible * ill / 763, beta * susceptible * ill / 763 - gamma * ill])

    ill = solve_ivp(sir, (0, 21), np.repeat([762.0, 1], len(beta)), rtol=1e-8, atol=1e-10).y[len(beta) :, -1]
    forecast, noise = school_run.forecast(1), stats.nbinom(size, size / (size + ill))
    values, levels = forecast[["value"]].to_numpy(), forecast["output_type_id"]
    assert (noise.cdf(np.ceil(values) - 1).mean(axis=1) < levels + 0.03).all()
    assert (noise.cdf(np.ceil(values)).mean(axis=1) > levels - 0.03).all()


def test_rt_in_an_sir_model_is_r0_times_the_share_still_susceptible(school_run):
    posterior = school_run.posterior.isel(chain=0, draw=0)
    values = {name: float(posterior[name]) for name in ("beta", "gamma")}
    susceptible = calib.simulate("sir", 14, set={**values, "S": 762, "I": 1})["S"].to_numpy()
    exact = values["beta"] / values["gamma"] * susceptible[1:] / 763
    np.testing.assert_allclose(school_run.draws["trajectories"]["Rt"][0, 0], exact, rtol=1e-4)
    assert float(posterior["Rt"]) == pytest.approx(exact[-1], rel=1e-4)
