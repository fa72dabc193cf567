import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from matplotlib import dates
from scipy import stats

from calib.base.arrays import fan_of
from calib.posterior.checks.identifiability import rank_correlations
from calib.render.style import render
from calib.runs.page.posterior_plots import histograms
from calib.runs.page.time_plots import plot_forecast
from calib.runs.run import folder_of


def days_of(line):
    return [f"{day:%Y-%m-%d}" for day in dates.num2date(line.get_xdata())]


def test_reports_are_drawn_at_their_dates(school_run, benchmark_run):
    dots = school_run.plot("fit").axes[0].lines[0]
    assert (days_of(dots)[0], dots.get_ydata()[0]) == ("1978-01-22", 3)
    assert (days_of(dots)[5], dots.get_ydata()[5]) == ("1978-01-27", 298)
    axes = benchmark_run.plot("fit").axes[0]
    assert axes.get_title("left") == "Cases per week"
    assert (days_of(axes.lines[0])[-1], axes.lines[0].get_ydata()[-1]) == ("2020-10-25", 552)


def test_a_long_period_is_drawn_as_a_rate_at_its_middle(decay_run):
    axes = decay_run.plot("fit").axes[0]
    assert axes.get_title("left") == "Moved per day"
    for line in axes.lines:
        x, y = line.get_data()
        assert x[6] == 9.5
        assert y == pytest.approx(1000 * np.exp(-0.1 * (x - 0.5)), rel=0.15)


def test_a_weekly_forecast_of_daily_counts_follows_weekly_sums(decay_run):
    table = decay_run.forecast(2)
    axes = plot_forecast(folder_of(decay_run), folder_of(decay_run).forecast(2)).axes[0]
    dots, median = axes.lines[:2]
    assert axes.get_title("left") == "Moved per week: forecast"
    assert list(median.get_xdata()) == [22, 29]
    assert list(median.get_ydata()) == list(table[table["output_type_id"] == 0.5]["value"])
    assert dots.get_ydata().min() > median.get_ydata()[0] > 1000


def test_knots_are_one_path(benchmark_run):
    (axes,) = benchmark_run.plot("paths").axes
    knots = [benchmark_run.summary["parameters"][f"beta[{knot}]"]["median"] for knot in range(9)]
    assert axes.lines[0].get_ydata() == pytest.approx(knots, rel=0.03)
    assert len(benchmark_run.plot("parameters").axes) == 3


def test_every_plot_can_be_saved_for_a_paper(school_run, decay_run):
    assert school_run.plots == ["fit", "r0", "generation", "rt", "forecast", "parameters", "pairs", "chains"]
    for name in ("parameters", "chains"):
        assert render(school_run.plot(name), "pdf").startswith(b"%PDF")
    assert b"<svg" in render(decay_run.plot("chains"), "svg")


def test_histograms_are_densities():
    random = np.random.default_rng(0)
    both = histograms(random.normal(0, 2, 200_000), random.normal(1, 0.5, 200_000))
    for (edges, density), truth in ((both.prior, stats.norm(0, 2)), (both.posterior, stats.norm(1, 0.5))):
        assert density == pytest.approx(np.diff(truth.cdf(edges)) / np.diff(edges), abs=0.02)


@settings(derandomize=True, max_examples=50, deadline=None)
@given(
    st.floats(-20, 20), st.sampled_from([0, 1e-9, 0.01, 1, 5]), st.sampled_from([0, 0.1, 10]), st.booleans()
)
def test_histograms_hold_the_posterior_on_any_scale(centre, width, prior_width, positive):
    normal, onto = np.random.default_rng(0).normal(size=500), np.exp if positive else np.asarray
    posterior = onto(centre + width * normal)
    both = histograms(onto(prior_width * normal), posterior)
    assert both.low < np.median(posterior) < both.high
    assert np.isfinite([*both.prior[1], *both.posterior[1]]).all()


def test_rank_correlations_are_spearmans():
    columns = np.random.default_rng(0).poisson(3, (200, 3)).cumsum(axis=1)
    assert rank_correlations(columns) == pytest.approx(stats.spearmanr(columns).statistic)


def test_a_fan_passes_over_draws_with_no_value():
    values = np.array([[*range(41), np.nan, np.inf], [np.nan] * 43])
    assert fan_of(values)[:, 0] == pytest.approx([1, 10, 20, 30, 39])
    assert np.isnan(fan_of(values)[:, 1]).all()
    assert fan_of(values[0]) == pytest.approx([1, 10, 20, 30, 39])
