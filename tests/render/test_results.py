import numpy as np
import pandas as pd
import pytest

from calib.posterior.summary import Summary
from calib.posterior.summary_words import growth_sentence
from calib.render.result import Result
from calib.runs.record import HistoryEntry
from calib.runs.update.history import history_of


def entry(folder, end, median, converged=True, doubted=False):
    numbers = median and {"lower": median - 0.5, "median": median, "upper": median + 0.5, "r_hat": 1.0}
    made = {"id": folder, "folder": folder, "created": "2021-01-01T10:00:00"}
    return HistoryEntry(**made, end=end, converged=converged, doubted=doubted, R0=numbers, Rt=numbers)


def test_a_history_compares_only_runs_that_converged():
    entries = [
        entry("a", "2020-05-03", 2.0),
        entry("b", "2020-05-10", 9.0, False),
        entry("c", "2020-05-17", 1.5),
    ]
    result = history_of("Lagos", entries)
    assert result.table["R0"].tolist() == [2.0, 9.0, 1.5]
    assert result.conclusions[1] == (
        "Rt was 1.50 (1.00 to 2.00) on 2020-05-17, and 2.00 (1.50 to 2.50) on 2020-05-03 in an earlier run."
    )
    assert result.warnings == ["Do not use the numbers of b, which did not converge."]
    assert result.converged
    assert not history_of("Lagos", entries[:2]).converged
    good, bad = result.plot().axes[0].lines[:2]
    assert (list(good.get_ydata()), list(bad.get_ydata())) == ([2.0, 1.5], [9.0])


def test_a_history_points_out_a_poor_fit():
    result = history_of("Lagos", [entry("a", "2020-05-03", 2.0), entry("b", "2020-05-10", 1.8, doubted=True)])
    assert result.warnings == ["The results of b are doubtful. `print(run)` gives the reasons."]


def test_a_history_with_no_r0_is_a_list_of_runs(parse):
    result = history_of("Decay", [entry("a", "day 15", None)])
    assert list(result.table) == ["run", "made", "data to", "converged"]
    assert not parse(result._repr_html_()).every("img")


def test_a_result_page_holds_the_answer_and_the_start_of_long_details(tmp_path, parse):
    table, long = pd.DataFrame({"place": ["Kano"], "R0": [1.2345]}), pd.DataFrame({"n": np.arange(5000)})
    result = Result(
        "States", table, ["First.", "Second."], ["Mind\x1b this."], {"long": long}, converged=False
    )
    text = parse(result.save(tmp_path).read_text(encoding="utf-8")).text
    parts = ["did not converge", "First.", "Second.", "Mind  this.", "Kano1.23", "100 of 5,000 rows"]
    assert sorted(parts, key=text.index) == parts
    assert len(pd.read_csv(tmp_path / "long.csv")) == 5000


@pytest.mark.parametrize(
    ("doubling", "said"),
    [
        ((4, 7, 15), "doubled every 7.00 days (4.00 to 15.0)"),
        ((8, 222, None), "may have been growing or shrinking"),
        ((None, None, None), "was not growing"),
    ],
)
def test_a_doubling_time_is_given_only_where_growth_is_sure(school_run, doubling, said):
    entry = dict(zip(("lower", "median", "upper"), doubling, strict=True))
    assert said in growth_sentence(Summary(**school_run.summary | {"doubling_time": entry}))
