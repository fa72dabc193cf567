import pandas as pd
import pytest

import calib

pytestmark = pytest.mark.usefixtures("no_pages")


def fit(name="weekly.toml", **options):
    return calib.fit(name, progress=False, **options)


@pytest.mark.parametrize("weeks", [11, 12], ids=["same knots", "a new knot"])
def test_one_more_week_gives_a_fresh_fits_posterior_for_half_the_warm_up(
    weekly, assert_same_posterior, weeks
):
    weekly(weeks)
    parent = fit()
    weekly(weeks + 1)
    child, fresh = parent.update(progress=False), fit(seed=2)
    assert_same_posterior(child, fresh)
    assert child.summary["warm_up_evaluations"] <= fresh.summary["warm_up_evaluations"] / 2
    assert child.summary["update"]["parent"]["folder"] == parent.path.name
    assert calib.load(parent.path).summary == parent.summary
    assert len(child.history().table) == 3


def test_a_surprise_does_not_trap_the_update(weekly, assert_same_posterior):
    counts = weekly(12)
    parent = fit()
    weekly([*counts, 3000, 9000, 30_000])
    child = parent.update(progress=False)
    assert not child.summary["sampler"]["warm_start"]
    assert [row["observed"] > row["upper"] for row in child.summary["update"]["forecast"]["cases"]] == 3 * [
        True
    ]
    assert_same_posterior(child, fit(seed=2))


def test_the_command_says_what_changed_and_does_nothing_if_nothing_did(weekly, command, here):
    counts = weekly(10)
    assert command("fit", "weekly.toml", "--until", "2021-03-07")[0] == 0
    weekly([*counts[:3], 111, *counts[4:]], "revised.csv")
    status, output, _ = command("update", "weekly", "--data", "revised.csv")
    assert status == 0
    assert "1 period added (2021-03-08 to 2021-03-14)" in output
    assert "2021-01-25 to 2021-01-31: 101 became 111" in output
    assert "1 of 1 new periods fell inside" in output
    assert all(word in output for word in ("before", "after", "latest Rt", "beta[0]"))
    before = sorted(here.rglob("*"))
    status, output, _ = command("update", "weekly")
    assert (status, output.startswith("Nothing changed")) == (0, True)
    assert sorted(here.rglob("*")) == before
    assert "2 periods gone" in command("update", "weekly", "--until", "2021-02-28")[1]


def test_an_update_stops_at_the_files_end_and_tells_of_an_edit_that_it_ignores(weekly, put, here):
    weekly(8)
    text = (here / "weekly.toml").read_text(encoding="utf-8")
    parent = fit(put("weekly.toml", text.replace("population", "end = 2021-02-28\npopulation")))
    weekly(12)
    put("weekly.toml", text)
    with pytest.warns(calib.TrustWarning, match="weekly.toml has been edited"):
        assert parent.update(progress=False) is parent


def test_a_run_on_a_dataframe_asks_for_the_next_one(weekly):
    weekly(9)
    table = pd.read_csv("cases.csv")
    parent = fit(data=table[:8], method="least-squares")
    with pytest.raises(calib.InputError, match="DataFrame"):
        parent.update(progress=False)
    assert len(parent.update(data=table, progress=False).summary["update"]["changes"]["cases"]["added"]) == 1


WHO = """format = 1
model = "seir"
start = 2020-03-16
population = 206_000_000
[initial]
infected = "seed"
[estimate]
beta = { prior = "lognormal(0.35, 0.5)", every = 28, step_sd = 0.25 }
seed = { prior = "lognormal(100, 1.5)" }
size = { prior = "lognormal(20, 1)" }
[observe.cases]
data = "who-nigeria-weekly"
every = 7
noise = "negbin"
size = "size"
"""


@pytest.mark.slow
def test_whos_three_editions_give_revisions_and_the_fresh_posterior(put, real_files, assert_same_posterior):
    first, *later = (
        real_files / f"who/who_daily_{day}_nigeria.csv" for day in ("2020-06-25", "2021-01-25", "2023-06-07")
    )
    run, revised = fit(put("who.toml", WHO), data=first), []
    for edition, until in zip(later, (None, "2021-03-28"), strict=True):
        run = run.update(data=edition, until=until, progress=False)
        assert run.summary["update"]["changes"]["cases"]["added"]
        revised += run.summary["update"]["changes"]["cases"]["revised"]
        assert_same_posterior(run, fit("who.toml", data=edition, until=until, seed=2))
    assert revised
