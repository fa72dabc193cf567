"""Each part of reporting is recovered from data simulated case by case, without calib."""

import numpy as np
import pandas as pd
import pytest
from scipy.integrate import solve_ivp

import calib

DAYS, WEEKDAYS = 120, np.array([1.0, 1.3, 1.2, 1.1, 1.0, 0.6, 0.4])
FIT = """
format = 1
model = "seir"
start = 2021-01-06
[estimate]
beta = {{ prior = "lognormal(0.6, 0.3)" }}
{estimates}
[observe.active]
data = "active.csv"
noise = "poisson"
[observe.cases]
data = "reports.csv"
noise = "poisson"
zeros = "keep"
{reporting}
"""


@pytest.fixture
def fitted(put, no_pages):
    def seir(_, y):
        infections = 0.5 * y[0] * y[2] / 1e6
        return [-infections, infections - 0.25 * y[1], 0.25 * y[1] - 0.2 * y[2], 0.25 * y[1]]

    random, dates = np.random.default_rng(11), pd.date_range("2021-01-06", periods=DAYS)
    states = solve_ivp(
        seir, (0, DAYS), [999_990, 0, 10, 0], t_eval=np.arange(DAYS + 1), rtol=1e-10, atol=1e-10
    ).y
    onsets = np.repeat(np.arange(DAYS), random.poisson(0.3 * 2 * np.diff(states[3])))
    reported = (onsets + random.uniform(size=len(onsets)) + random.gamma(4, 1.5, len(onsets))).astype(int)
    chance = (WEEKDAYS / WEEKDAYS.mean() / 2)[dates.day_of_week]
    reports = random.binomial(np.bincount(reported)[:DAYS], chance)
    pd.DataFrame({"date": dates, "new_cases": reports}).to_csv("reports.csv", index=False)
    pd.DataFrame({"date": dates, "active": random.poisson(states[2, 1:])}).to_csv("active.csv", index=False)

    def fitted(estimates, reporting):
        text = FIT.format(estimates=estimates, reporting=reporting)
        return calib.fit(put("fit.toml", text), method="least-squares", progress=False)

    return fitted


def assert_recovered(run, truths):
    for name, truth in truths.items():
        entry = run.summary["parameters"][name]
        assert abs(entry["mean"] - truth) < 3.5 * entry["sd"] < 0.1 * truth, name


def test_estimated_fraction_delay_and_weekdays_are_recovered(fitted):
    run = fitted(
        'share = { prior = "beta(2, 2)" }\n'
        'lag = { prior = "lognormal(3, 1)" }\n'
        'blur = { prior = "lognormal(2, 0.5)" }',
        'scale = "share"\ndelay = { mean = "lag", sd = "blur" }\nweekday = true',
    )
    days = {
        f"cases_{day}": weight
        for day, weight in zip(["Tue", "Wed", "Thu", "Fri", "Sat", "Sun"], WEEKDAYS[1:], strict=True)
    }
    assert_recovered(run, {"beta": 0.5, "share": 0.3, "lag": 6, **days})
    assert run.summary["parameters"]["blur"]["mean"] == pytest.approx(3, rel=0.15)


def test_fixed_fraction_delay_and_weekdays_explain_the_reports(fitted):
    run = fitted("", f"scale = 0.3\ndelay = {{ mean = 6, sd = 3 }}\nweekday = {WEEKDAYS.tolist()}")
    assert_recovered(run, {"beta": 0.5})
    predicted = run.draws["posterior_predictive"]["cases"]
    errors = (run.draws["observed_data"]["cases"] - predicted.mean(["chain", "draw"])) / predicted.std(
        ["chain", "draw"]
    )
    assert 0.75 < float(errors.std()) < 1.25
