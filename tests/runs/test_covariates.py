"""Covariates and surveys against posteriors in closed form, and through updates, forecasts and backtests."""

import shutil

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import calib
from calib.base.names import Name
from calib.problem.read import gather
from tests.posterior.checks.examples import warned
from tests.runs.test_known_answers import SOURCE, assert_matches

pytestmark = pytest.mark.usefixtures("no_pages")

DAYS = pd.date_range("2021-01-04", periods=28)
ARRIVALS = np.random.default_rng(0).poisson(6, 28) + 1
RAIN = [14, 70, 35, 7]  # In each of the four weeks.


@pytest.fixture
def fit_of(put):
    """A steady source, counted daily, with more lines of the fit file and of its [observe] table."""
    put("source.toml", SOURCE)
    pd.DataFrame({"date": DAYS, "new arrivals": ARRIVALS}).to_csv("counts.csv", index=False)
    pd.DataFrame({"week ending": DAYS[6::7], "new rain": RAIN}).to_csv("rain.csv", index=False)
    opening = 'format = 1\nmodel = "source.toml"\nstart = 2021-01-04\n'
    rest = '[estimate]\nk = { prior = "gamma(2, 0.5)" }\n'
    rest += '[observe.arrivals]\ndata = "counts.csv"\nnoise = "poisson"'
    return lambda lines, more="": put("fit.toml", f"{opening}{lines}\n{rest}\n{more}\n")


RAINING = '[covariates.rain]\ndata = "rain.csv"\ncolumn = "new rain"\n'
IN_THE_RATE = RAINING + '[set]\nrate = "k * rain"'


def assert_exposure(fit, exposure):
    """Poisson counts of mean k times the exposure give k a gamma posterior."""
    entry = calib.fit(fit, progress=False).summary["parameters"]["k"]
    assert_matches(entry, stats.gamma(2 + ARRIVALS.sum(), scale=1 / (0.5 + exposure)))


def test_a_count_is_its_amount_per_day(fit_of):
    assert_exposure(fit_of(IN_THE_RATE), sum(RAIN))


@pytest.mark.parametrize("every", [1, 14])
def test_a_scale_follows_a_covariate_within_each_period(fit_of, every):
    fit = fit_of(RAINING + '[set]\nrate = "k"', f'scale = "sqrt(rain) / 4"\nevery = {every}')
    assert_exposure(fit, 7 * np.sqrt(np.divide(RAIN, 7)).sum() / 4)


def test_a_level_is_joined_by_straight_lines_and_then_holds(fit_of, put):
    put("level.csv", "date,height\n2021-01-03,2\n2021-01-13,8\n2021-01-23,1\n")
    fit = fit_of(
        '[covariates.river]\ndata = "level.csv"\ncolumn = "height"\nkind = "level"\n[set]\nrate = "k * river"'
    )
    assert_exposure(fit, 10 * 5 + 10 * 4.5 + 8 * 1)
    assert warned(calib.load(fit).warnings, "river end on 2021-01-23", "held at 1")


def test_smoothing_keeps_steady_growth(fit_of):
    weeks = pd.DataFrame({"week ending": DAYS[6::7], "new rain": [70, 140, 280, 560]})
    weeks.to_csv("rain.csv", index=False)
    rain = gather(fit_of(IN_THE_RATE.replace("[set]", "smooth = 10\n[set]"))).parameters.covariates["rain"]
    assert rain.at(np.array([0, 3.5, 17.5])) == pytest.approx([10 / np.sqrt(2), 10, 40], rel=1e-6)


def test_a_run_keeps_its_covariate_and_an_update_reads_it_again(fit_of, here):
    run = calib.fit(fit_of(IN_THE_RATE), progress=False)
    pd.DataFrame({"week ending": DAYS[6::7], "new rain": [14, 70, 35, 77]}).to_csv("rain.csv", index=False)
    newer = run.update(progress=False)
    assert_matches(newer.summary["parameters"]["k"], stats.gamma(2 + ARRIVALS.sum(), scale=1 / 196.5))
    assert len(newer.summary["update"]["changes"]["rain"]["revised"]) == 1
    (here / "rain.csv").unlink()
    with pytest.warns(calib.TrustWarning, match="rain end on 2021-01-31.*held at 1"):
        forecast = calib.load(shutil.copytree(run.path, here / "copy")).forecast(1)
    median = forecast.set_index("output_type_id")["value"][0.5]
    assert median == pytest.approx(7 * run.summary["parameters"]["k"]["mean"], abs=1.5)


def test_a_backtest_does_not_see_later_rain(fit_of):
    weeks, rain = pd.date_range("2021-01-10", periods=20, freq="7D"), np.repeat([70, 7000], [17, 3])
    pd.DataFrame({"week ending": weeks, "new rain": rain}).to_csv("rain.csv", index=False)
    counts = np.random.default_rng(1).poisson(4 * rain)
    pd.DataFrame({"week ending": weeks, "new arrivals": counts}).to_csv("counts.csv", index=False)
    fit = fit_of(IN_THE_RATE)
    result = calib.backtest(fit, first="2021-05-02", weeks=2, cores=1, progress=False)
    first = result.details["forecasts"].groupby("reference_date")["value"].max().iloc[0]
    assert first < 400  # With the rain that fell, it would be 28,000.


@pytest.mark.parametrize(
    ("lines", "message"),
    [
        (RAINING + '[set]\nrate = "k"', "covariates.rain.*no expression here uses it"),
        (IN_THE_RATE + "\nrain = 1", r"covariates.rain.*also in \[set\]"),
        (IN_THE_RATE.replace("rain.csv", "snow.csv"), "covariates.rain.*snow.csv"),
    ],
)
def test_a_faulty_covariate_is_named(fit_of, lines, message):
    with pytest.raises(calib.InputError, match=message):
        gather(fit_of(lines))


def survey(rows, prior="beta(2, 3)", **keys):
    """A share that never changes."""
    model = {"compartments": {"X": {"initial": 0}}, "parameters": {"loss": {"value": 0}}}
    model["flows"] = {"leaving": {"from": "X", "per_capita": "loss"}}
    frame = pd.DataFrame({"date": DAYS[9 : 9 + 7 * len(rows["positive"]) : 7], **rows})
    return {
        "model": model,
        "start": "2021-01-04",
        "initial": {"X": "1000 * share"},
        "estimate": {"share": {"prior": prior}},
        "observe": {"antibodies": {"level": "X / 1000", "data": frame, "column": "positive", **keys}},
    }


BINOMIAL = {"noise": "binomial", "out_of": "tested"}


@pytest.mark.parametrize(("positive", "tested"), [([12], [50]), ([0], [40]), ([12, 0, 30], [50, 9, 80])])
def test_a_survey_gives_the_beta_posterior(here, positive, tested):
    run = calib.fit(survey({"positive": positive, "tested": tested}, **BINOMIAL), progress=False)
    exact = stats.beta(2 + sum(positive), 3 + sum(tested) - sum(positive))
    assert_matches(run.summary["parameters"]["share"], exact)


def test_an_imperfect_test_is_allowed_for(here):
    fit = survey({"positive": [30], "tested": [200]}, **BINOMIAL, sensitivity=0.8, specificity=0.9)
    edges = np.linspace(0, 1, 4001)
    share = (edges[1:] + edges[:-1]) / 2
    density = stats.beta(2, 3).pdf(share) * stats.binom(200, 0.8 * share + 0.1 * (1 - share)).pmf(30)
    exact = stats.rv_histogram((density, edges), density=True)
    assert_matches(calib.fit(fit, progress=False).summary["parameters"]["share"], exact)


def test_an_estimate_with_its_interval_is_a_normal(here):
    rows = {"positive": [0.3], "lower": [0.3 - 1.96 * 0.02], "upper": [0.3 + 1.96 * 0.02]}
    fit = survey(rows, "normal(0.2, 0.02)", noise="normal", interval=["lower", "upper"])
    exact = stats.norm(0.25, 0.02 / np.sqrt(2))
    assert_matches(calib.fit(fit, progress=False).summary["parameters"]["share"], exact)


@pytest.mark.parametrize(
    ("rows", "keys", "message"),
    [
        ({"positive": [60], "tested": [50]}, BINOMIAL, "60 for 2021-01-13, more than `tested`"),
        ({"positive": [6, 7], "tested": [50, None]}, BINOMIAL, "nothing beside it"),
        ({"positive": [6], "tested": [50]}, {"noise": "binomial"}, "needs `out_of`"),
        ({"positive": [6], "tested": [50]}, BINOMIAL | {"sensitivity": 95}, "0.95 for 95%"),
        ({"positive": [6], "a": [7], "b": [5]}, {"noise": "normal", "interval": ["a", "b"]}, "outside its"),
    ],
)
def test_a_faulty_survey_is_named(rows, keys, message):
    with pytest.raises(calib.InputError, match=f"observe.antibodies.*{message}"):
        gather(survey(rows, **keys))


def covariate_in(fit_of, put, text):
    put("x.csv", text)
    fit = fit_of('[covariates.x]\ndata = "x.csv"\n[set]\nrate = "k * exp(x / 99)"')
    return gather(fit).parameters.covariates["x"]


@pytest.mark.parametrize(
    "values", [[-44, -30, 8, -12, -1, -20] * 3, [-3, -9, -4] * 6, [0, 0, 40, 0, 0, 90] * 3]
)
def test_mobility_and_dry_days_are_not_repaired(fit_of, put, values):
    text = pd.DataFrame({"date": DAYS[:18], "x": values}).to_csv(index=False)
    assert covariate_in(fit_of, put, text).values.tolist() == values


def test_weekly_temperatures_are_not_guessed_to_be_counts(fit_of, put):
    with pytest.raises(calib.InputError, match=r'covariates.x.*kind = "level"'):
        covariate_in(
            fit_of, put, pd.DataFrame({"date": DAYS[::7], "x": [25, 27, 25, 26]}).to_csv(index=False)
        )


def test_a_gap_in_a_covariate_is_told(fit_of):
    pd.DataFrame({"date": DAYS, "new rain": 3}).drop(range(9, 20)).to_csv("rain.csv", index=False)
    run = calib.fit(fit_of(IN_THE_RATE), prior_only=True, progress=False)
    assert warned(run.warnings, "rain have a gap after 2021-01-12")


@pytest.mark.parametrize(
    ("dates", "keys", "days", "positive"),
    [
        ({"start": ["2021-01-10"], "end": ["2021-01-30"]}, {}, [17], [5]),
        ({"week ending": ["2021-01-10", "2021-01-17"]}, {}, [4, 11], [5, 5]),
        ({"date": DAYS[:14]}, {"every": 7}, [4, 11], [35, 35]),
        ({"date": ["2021-01-10", "2021-01-27"]}, {}, [7, 24], [5, 5]),
    ],
)
def test_tests_over_a_period_are_summed_and_set_in_its_middle(dates, keys, days, positive):
    fit = survey({"positive": [0]}, **BINOMIAL, **keys)
    fit["observe"]["antibodies"]["data"] = pd.DataFrame(dates).assign(positive=5, tested=50)
    fit = gather(fit)
    assert (
        fit.observations[Name("antibodies")].end.tolist(),
        fit.observations[Name("antibodies")].value.tolist(),
    ) == (
        days,
        positive,
    )
    assert fit.observations[Name("antibodies")].survey_spread.tolist() == [10 * each for each in positive]
