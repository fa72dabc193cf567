from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from calib.base.errors import InputError
from calib.data.meaning.places import population_of
from calib.problem.problem import Problem
from calib.problem.read import gather

GOOD = """format = 1
model = "seir"
start = 2020-03-16
end = 2020-05-31
population = 1_000_000
[set]
sigma = 0.2
[initial]
I = "seed"
[estimate]
beta = { prior = "lognormal(0.5, 0.5)" }
seed = { prior = "lognormal(10, 1)" }
[observe.cases]
data = "ncdc-nigeria-daily"
every = 7
noise = "negbin"
size = 10
"""

FAULTS = [
    ("population =", "populaton =", "populaton", "Did you mean 'population'?"),
    ('"seir"', '"sier"', "model", "Did you mean"),
    ("sigma = 0.2", "sigmaa = 0.2", "set.sigmaa", "Did you mean 'sigma'?"),
    ("sigma = 0.2", "sigma = -1", "set.sigma", "outside its range"),
    ("sigma = 0.2", 'sigma = "gamma"\ngamma = "sigma"', "set.", "sigma"),
    ("sigma = 0.2", "sigma = \"__import__('os').getcwd()\"", "set.sigma", ""),
    ("sigma = 0.2", f'sigma = "{"(" * 900}1{")" * 900}"', "set.sigma", ""),
    ("sigma = 0.2", 'sigma = "9**9**9"', "set.sigma", ""),
    ("sigma = 0.2", "sigma = nan", "set.sigma", ""),
    ("sigma = 0.2", "beta = 0.2", "set.beta", "also in [estimate]"),
    ("sigma = 0.2", "I = 5", "set.I", "[initial]"),
    ('I = "seed"', 'J = "seed"', "initial.J", "no such compartment"),
    ('I = "seed"', 'I = "sede"', "initial.I", "Did you mean 'seed'?"),
    ('I = "seed"', 'I = "seed"\nR = 2e6', "estimate", "more people"),
    ("lognormal(0.5", "lognormel(0.5", "estimate.beta.prior", "Did you mean 'lognormal'?"),
    ("lognormal(0.5, 0.5)", "lognormal(0.5)", "estimate.beta.prior", "lognormal(median, sd of log)"),
    ("lognormal(0.5, 0.5)", "uniform(-2, -1)", "estimate.beta.prior", "outside the parameter's range"),
    ('0.5)" }', '0.5)", every = 14 }', "estimate.beta", "step_sd"),
    ('0.5)" }', '0.5)", from = 2021-01-01 }', "estimate.beta.from", "after the data"),
    ('0.5)" }', '0.5)", every = 14, step_sd = 0 }', "estimate.beta.step_sd", "above 0"),
    ('0.5)" }', '0.5)", every = 14, step_sd = "beta" }', "estimate.beta.step_sd", "cannot change over time"),
    ("end = 2020-05-31", 'end = "2020-W22"', "end", "year first"),
    ("beta = {", "betta = {", "estimate.betta", "Did you mean 'beta'?"),
    ("observe.cases", "observe.case", "observe.case", "Did you mean 'cases'?"),
    ('"negbin"', '"negbinom"', "observe.cases.noise", "Did you mean 'negbin'?"),
    ("size = 10", "", "observe.cases.size", "needs `size`"),
    ("size = 10", "size = 0", "observe.cases.size", "above 0"),
    ("ncdc-nigeria-daily", "ncdc-nigeria-dayly", "", "Did you mean 'ncdc-nigeria-daily'?"),
    ("end = 2020-05-31", "end = 2020-01-01", "end", "before `start`"),
    ("2020-03-16\nend = 2020-05-31", "2023-01-01", "observe.cases", "Move `start`"),
    ("start = 2020-03-16\nend = 2020-05-31", "", "observe.cases", "needs a `start`"),
    ("start = 2020-03-16", 'start = "16/03/2020"', "start", "year first"),
    ("format = 1", "```toml\nformat = 1", "", "Remove the ```"),
    ("format = 1", "format = 2", "format", "upgrade"),
    ("every = 7", "every = 7\nevery = 7", "", "not valid TOML"),
]


@pytest.mark.parametrize(("old", "new", "place", "mend"), FAULTS, ids=[each[1][:30] for each in FAULTS])
def test_a_bad_fit_file_exits_2_with_one_message_and_leaves_nothing(
    put, command, here, old, new, place, mend
):
    status, output, message = command("fit", put("mine.toml", GOOD.replace(old, new, 1)))
    assert (status, output, message.count("\n")) == (2, "", 1)
    assert all(part in message for part in ("mine.toml", place, mend)), message
    assert not (here / "runs").exists()


def heights(fit, **overrides):
    problem = Problem(gather(fit, **overrides))
    return problem.log_posterior(problem.sample_prior(20, np.random.default_rng(0)))


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
def test_a_fit_file_saved_by_notepad_is_the_same_fit(put, encoding):
    Path("notepad.toml").write_bytes(f"# Côte d’Ivoire\n{GOOD}".replace("\n", "\r\n").encode(encoding))
    np.testing.assert_array_equal(heights("notepad.toml"), heights(put("plain.toml", GOOD)))


def test_no_break_spaces_are_spaces(put):
    pasted = GOOD.replace(" = ", "\xa0=\xa0")
    np.testing.assert_array_equal(heights(put("pasted.toml", pasted)), heights(put("plain.toml", GOOD)))


def test_a_symbol_stands_for_its_name(put):
    greek = GOOD.replace("beta =", '"β" =').replace("sigma =", '"σ" =')
    np.testing.assert_array_equal(heights(put("greek.toml", greek)), heights(put("plain.toml", GOOD)))


def test_one_series_daily_as_running_totals_wide_and_long_is_the_same_fit(put):
    days = pd.date_range("2020-03-16", "2020-05-31")
    kano = np.random.default_rng(1).poisson(20 * 1.02 ** np.arange(len(days)))
    wide = pd.DataFrame({"date": days, "Kano": kano, "Oyo": kano[::-1]})
    forms = {
        "daily": pd.DataFrame({"date": days, "new_cases": kano}),
        "totals": pd.DataFrame({"date": days, "cumulative_cases": kano.cumsum()}),
        "wide": wide,
        "long": wide.melt("date", var_name="state", value_name="new_cases"),
    }
    results = []
    for name, table in forms.items():
        table.to_csv(f"{name}.csv", index=False)
        place = '\nplace = "Kano"' if name in ("wide", "long") else ""
        results.append(heights(put("fit.toml", GOOD.replace('ncdc-nigeria-daily"', f'{name}.csv"{place}'))))
    assert np.isfinite(results[0]).all()
    for other in [*results[1:], heights(put("fit.toml", GOOD), data=forms["daily"])]:
        np.testing.assert_array_equal(other, results[0])


def test_another_state_brings_its_population_and_its_own_name():
    inputs = gather("lagos", place="abuja")
    assert (inputs.strata.typical.population, inputs.spec.name) == (population_of("FCT"), "lagos-fct")


def test_niger_the_country_is_not_given_the_states_population(put):
    days = pd.date_range("2020-03-16", periods=30)
    rows = [(day, country, 5 + day.day % 4) for day in days for country in ("Niger", "Ghana", "Nigeria")]
    pd.DataFrame(rows, columns=["date", "country", "new_cases"]).to_csv("world.csv", index=False)
    with pytest.raises(InputError, match="`population`"):
        gather(put("fit.toml", GOOD), data="world.csv", place="Niger")
    assert (
        gather("fit.toml", data="world.csv", place="Niger", population=25e6).strata.typical.population == 25e6
    )
