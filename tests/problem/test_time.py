"""Rates that depend on `t`: short events are not stepped over, and dates stay where they are."""

import html
import re
import shlex
from itertools import pairwise

import numpy as np
import pandas as pd
import pytest
from scipy.integrate import solve_ivp

import calib
from calib.problem.forward import Forward
from calib.problem.load_data import load_data
from calib.problem.read import gather, read_fit

WEEKS = np.arange(7.0, 113, 7)
WEEKLY = pd.DataFrame({"date": pd.date_range("2024-01-07", periods=16, freq="7D"), "cases": range(20, 36)})


def seir(force):
    return {
        "format": 1,
        "compartments": {
            "S": {"initial": 99_990, "susceptible": True},
            "E": {"infected": True},
            "I": {"initial": 10, "infected": True},
            "R": {},
        },
        "parameters": {"beta": {"value": 0.22}, "when": {"value": 40}, "extra": {"value": 1}},
        "flows": {
            "infection": {"from": "S", "to": "E", "rate": f"({force}) * S * I / N", "infection": True},
            "onset": {"from": "E", "to": "I", "per_capita": "0.25"},
            "recovery": {"from": "I", "to": "R", "per_capita": "0.2"},
        },
        "observables": {"cases": {"flows": ["onset"]}},
    }


def described(model, **keys):
    return {
        "format": 1,
        "model": model,
        "start": "2024-01-01",
        "estimate": {"beta": {"prior": "lognormal(0.22, 0.3)"}},
        "observe": {"cases": {"data": WEEKLY, "noise": "poisson"}},
    } | keys


def compiled(fit, **draws):
    draws = {name: np.atleast_1d(values).astype(float) for name, values in ({"beta": 0.22} | draws).items()}
    size = max(map(len, draws.values()))
    draws = {name: np.resize(values, size) for name, values in draws.items()}
    return Forward(fit.strata.typical, WEEKS, ["cases"], False).run(draws).counts["cases"][1:]


def by_scipy(rate, edges=()):
    """Restarted at each of the known `edges`, so that it cannot miss an event either."""

    def rhs(t, state):
        s, e, i, _ = state
        infection = rate(t) * s * i / 1e5
        return [-infection, infection - 0.25 * e, 0.25 * e - 0.2 * i, 0.25 * e]

    state, totals = [99_990, 0, 10, 0], {0: 0}
    for span in pairwise(sorted({0, *WEEKS, *edges})):
        state = solve_ivp(rhs, span, state, "DOP853", rtol=1e-11, atol=1e-11).y[:, -1]
        totals[span[1]] = state[3]
    return np.diff([totals[time] for time in (0, *WEEKS)])


EVENTS = {
    "after(when) - after(when + {w})": lambda x, w: float(0 <= x < w),
    "max(0, 1 - abs(t - when) / {w})": lambda x, w: max(0, 1 - abs(x) / w),
    "max(0, 1 - ((t - when) / {w})**2)": lambda x, w: max(0, 1 - (x / w) ** 2),
    "exp(-((t - when) / {w})**2)": lambda x, w: np.exp(-((x / w) ** 2)),
    "1 / (1 + ((t - when) / {w})**4)": lambda x, w: 1 / (1 + (x / w) ** 4),
    "(tanh(8 * (t - when)) - tanh(8 * (t - when - {w}))) / 2": (
        lambda x, w: (np.tanh(8 * x) - np.tanh(8 * (x - w))) / 2
    ),
    "min(1, since(when) / {w}) / 10": lambda x, w: min(1, max(0, x) / w) / 10,
    "cos(pi * (t - when) / 30)**40 / 4": lambda x, w: np.cos(np.pi * x / 30) ** 40 / 4,
    "sin(2 * pi * (t - when) / 7) / 20": lambda x, w: np.sin(2 * np.pi * x / 7) / 20,
}


@pytest.mark.parametrize("seed", range(len(EVENTS)))
def test_random_steps_pulses_and_seasons_agree_with_scipy(seed):
    random, texts = np.random.default_rng(seed), list(EVENTS)
    chosen = [texts[seed], random.choice(texts)]
    widths, heights = 10 ** random.uniform(-1, 0.5, 2), random.uniform(2, 8, 2)
    parts = list(zip(chosen, widths.tolist(), heights.tolist(), strict=True))
    model = seir(f"beta * (1 + {' + '.join(f'{h} * ({text.format(w=w)})' for text, w, h in parts)})")
    estimates = {"beta": {"prior": "lognormal(0.22, 0.3)"}, "when": {"prior": "uniform(5, 100)"}}
    days = random.uniform(10, 90, 3)
    found = compiled(gather(described(model, estimate=estimates)), when=days)
    for column, day in enumerate(days):
        wanted = by_scipy(
            lambda t, day=day: 0.22 * (1 + sum(h * EVENTS[text](t - day, w) for text, w, h in parts)),
            [day, *(day + widths), *(day - widths)],
        )
        np.testing.assert_allclose(found[:, column], wanted, rtol=1e-4, atol=1e-4)
    simulated = calib.simulate(model, 112, every=7, set={"when": day}, observables=True)["cases"]
    np.testing.assert_allclose(simulated.iloc[1:], wanted, rtol=1e-4, atol=1e-4)


def test_a_two_day_pulse_is_felt(inputs):
    found = compiled(gather(described("pulse.toml")))
    assert found[15, 0] == pytest.approx(53.3, abs=0.05)


def test_a_date_in_an_expression_is_the_start_of_that_day():
    fit = gather(described(seir("beta * extra"), set={"extra": "1 + after(2024-02-10)"}))
    wanted = by_scipy(lambda t: 0.22 * (1 + (t >= 40)), [40])
    np.testing.assert_allclose(compiled(fit)[:, 0], wanted, rtol=1e-5)
    with pytest.raises(calib.InputError, match="a model file has no calendar"):
        calib.read_model(seir("beta * after(2024-02-10)"))


@pytest.mark.parametrize("extra", ["1 + after(40)", "1 + after(2024-02-10)"])
def test_t_keeps_its_dates_when_the_start_is_moved(extra):
    moved = read_fit(described(seir("beta * extra"), set={"extra": extra})).override(start="2024-01-15")
    wanted = by_scipy(lambda t: 0.22 * (1 + (t >= 26)), [26])
    np.testing.assert_allclose(compiled(load_data(moved))[:, 0], wanted, rtol=1e-5)


def test_advice_to_move_the_start_keeps_t(here, no_pages):
    late = described(seir("beta * (1 + after(150) / 9)"), start="2023-09-01")
    run = calib.fit(late, method="least-squares", progress=False)
    assert any("add `time_zero = 2023-09-01`" in each for each in run.warnings)


@pytest.mark.slow
def test_a_batch_keeps_a_lockdown_s_date_and_its_report_s_command_works(inputs, command):
    table = calib.batch("lockdown_at_49.toml", places=["Kano"], out="batch", progress=False)
    run = calib.load(table.details["runs"]["folder"][0])
    fit = read_fit(run.path / "fit.toml")
    assert fit.clock.label(0) == "2020-04-06"
    assert fit.clock.t_of("2020-05-04") == 49
    line = re.search("calib (fit [^<]*)", (run.path / "report.html").read_text("utf-8"))[1]
    assert command(*shlex.split(html.unescape(line)), "--out", "again")[0] == 0
    assert calib.load("again").summary["R0"]["median"] == run.summary["R0"]["median"]
