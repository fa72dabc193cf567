"""With a `half_life`, the forecast's Rt goes to 1 however the rate with knots enters transmission."""

import numpy as np
import pandas as pd
import pytest

import calib
from calib.posterior.projection import drifted
from calib.posterior.reversion import reverted
from calib.problem.read import gather

WEEKS = pd.date_range("2024-01-07", periods=6, freq="7D")
STEADY = {"every": 7, "step_sd": 1e-9}
AHEAD = 12  # Knots, and half-lives.


def sir(estimate, data=None, **keys):
    """So many people that the susceptible never run short."""
    counts = pd.DataFrame({"week ending": WEEKS, "new cases": np.round(1e3 * 2.0 ** np.arange(6))})
    return {
        "model": "sir",
        "start": "2024-01-01",
        "population": 1e18,
        "initial": {"infected": 100},
        "estimate": estimate,
        "observe": {"cases": {"data": counts if data is None else data, "noise": "poisson"}},
        "forecast": {"half_life": 7},
    } | keys


def carried_on(fit, values):
    """From steady paths at `values`: the last fitted knot and those after it, and any findings."""
    draws = {name: np.tile(np.array(each, dtype=float), (7, 1)) for name, each in values.items()}
    carried = drifted(fit, draws, fit.horizon + 7 * AHEAD, np.random.default_rng(0))
    found, findings = reverted(fit, draws, carried, 7)
    return {name: each[6:] for name, each in found.items()}, findings


def assert_halves(rt):
    assert np.log(rt) == pytest.approx(np.log(rt[0]) * 0.5 ** np.arange(AHEAD + 1)[:, None], abs=2e-4)


@pytest.mark.parametrize(
    ("beta", "prior", "values"),
    [
        ("c", "lognormal(0.3, 1)", [0.05, 0.3, 0.5]),
        ("0.6 * (1 - c)", "beta(2, 2)", [0.02, 0.5, 0.95]),
        ("0.6 * (1 - c)", "lognormal(0.3, 0.3)", [0.02, 0.5, 0.95]),  # Only beta's range keeps c below 1.
        ("0.3 / c", "lognormal(1, 1)", [0.5, 1, 9]),
        ("0.1 + c**2", "lognormal(0.3, 1)", [0.05, 0.3, 0.7]),
    ],
)
def test_log_rt_halves_in_each_half_life(beta, prior, values):
    fit = gather(sir({"c": {"prior": prior, **STEADY}}, set={"beta": beta, "gamma": 0.2}))
    paths, findings = carried_on(fit, {"c": values})
    assert_halves(pd.eval(beta, local_dict=paths) / 0.2)
    assert not findings


def test_two_routes_with_knots_both_give_way():
    estimate = {name: {"prior": "lognormal(0.3, 1)", **STEADY} for name in ("near", "far")}
    fit = gather(sir(estimate, set={"beta": "near + far", "gamma": 0.2}))
    paths, _ = carried_on(fit, {"near": [0.05, 0.02], "far": [0.4, 0.03]})
    assert_halves((paths["near"] + paths["far"]) / 0.2)


def test_rt_between_people_and_mosquitoes_goes_to_1():
    fit = gather(sir({"beta": {"prior": "lognormal(0.2, 1)", **STEADY}}, model="host-vector"))
    paths, _ = carried_on(fit, {"beta": [0.02, 0.139]})
    to_people, to_mosquitoes = paths["beta"] / 0.1 * 0.154 / 0.254, 0.3 * 2 / 0.22
    assert_halves(np.sqrt(to_people * to_mosquitoes))


@pytest.mark.parametrize("mixing", [None, {"a": {"a": 2, "b": 1}, "b": {"a": 1, "b": 2}}])
def test_each_groups_rt_goes_to_1_or_if_they_mix_the_wholes(mixing):
    data = pd.DataFrame(
        [(day, area, 50) for day in WEEKS for area in "ab"], columns=["week ending", "area", "new cases"]
    )
    groups = {"column": "area", "population": dict.fromkeys("ab", 1e18), "mixing": mixing}
    estimate = {"c": {"prior": "beta(2, 2)", "each_group": True, **STEADY}}
    top = 0.2 if mixing else 0.6
    fit = gather(
        sir(estimate, data, population=None, groups=groups, set={"beta": f"{top} * (1 - c)", "gamma": 0.2})
    )
    paths, _ = carried_on(fit, {"c[a]": [0.5], "c[b]": [0.55 if mixing else 0.8]})
    own = np.stack([top * (1 - paths[f"c[{area}]"]) / 0.2 for area in "ab"], axis=-1)
    if mixing:
        assert_halves(np.linalg.eigvals(np.array([[2, 1], [1, 2]]) * own[..., None, :]).real.max(axis=-1))
    else:
        assert_halves(own[:, 0])


def test_a_rate_that_cannot_bring_rt_to_1_is_said_to_be_so():
    fit = gather(sir({"c": {"prior": "lognormal(0.1, 1)", **STEADY}}, set={"beta": "0.3 + c", "gamma": 0.2}))
    paths, findings = carried_on(fit, {"c": [0.1, 0.2]})
    assert paths["c"][-1] == pytest.approx([0, 0], abs=1e-3)
    assert [each.kind for each in findings] == ["half-life out of reach"]


def test_the_forecast_levels_off_when_knots_are_on_a_cut_in_contacts(here, no_pages):
    estimate = {
        "c": {"prior": "beta(2, 2)", "every": 7, "step_sd": 1e-4},
        "seed": {"prior": "lognormal(100, 2)"},
    }
    fit = sir(estimate, set={"beta": "0.6 * (1 - c)", "gamma": 0.2}, initial={"infected": "seed"})
    run = calib.fit(fit, method="least-squares", progress=False)
    assert run.summary["Rt"]["median"] == pytest.approx(1.5, abs=0.02)
    with pytest.warns(calib.TrustWarning, match="approximate"):
        medians = run.forecast(12).query("output_type_id == 0.5")["value"].to_numpy()
    assert medians[-1] / medians[-2] == pytest.approx(1, abs=0.01)
