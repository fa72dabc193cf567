"""Groups' data, covariates, surveys and contacts, as users have them."""

import numpy as np
import pandas as pd
import pytest

import calib
from calib.base.findings import in_words
from calib.base.names import Name
from calib.problem.problem import Problem
from calib.problem.read import gather
from tests.groups.examples import DAYS, epidemic, long, sir

pytestmark = pytest.mark.usefixtures("here")
COUNTS = epidemic([0.3, 0.35, 0.4]).round()
ONE = {"beta": np.array([0.3])} | {
    f"beta[{name}]": np.array([beta]) for name, beta in zip("abc", (0.3, 0.35, 0.4), strict=True)
}


def values(fit):
    return {str(name): each.value.tolist() for name, each in gather(fit).observations.items()}


def test_long_wide_and_a_sheet_for_each_are_read_alike():
    wanted = {f"cases[{name}]": row.tolist() for name, row in zip("abc", COUNTS, strict=True)}
    wide = long(COUNTS).pivot(index="day", columns="area", values="new cases").reset_index()
    with pd.ExcelWriter("sheets.xlsx") as book:
        for name, rows in long(COUNTS).groupby("area"):
            rows.drop(columns="area").to_excel(book, sheet_name=name, index=False)
    for data in (long(COUNTS).sample(frac=1, random_state=0), wide, "sheets.xlsx"):
        fit = sir(data)
        fit["observe"]["cases"]["kind"] = "new"
        assert values(fit) == wanted


@pytest.mark.parametrize("column", [None, "State"])
def test_states_are_those_in_the_data_however_they_are_spelt(column):
    fit = gather(
        sir(long(COUNTS, ["abuja", "EDO", "Nassarawa"], "State"), population="states", column=column)
    )
    assert [*fit.groups.populations] == ["Edo", "FCT", "Nasarawa"]
    assert fit.observations[Name("cases", "FCT")].value.tolist() == COUNTS[0].tolist()
    assert [stratum.population for stratum in fit.strata] == [*fit.groups.populations.values()]


def test_a_misspelt_state_is_not_left_out_in_silence():
    fit = gather(sir(long(COUNTS, ["Kano", "Edo", "Zamfra north"], "State"), population="states"))
    assert "Zamfra north are left out" in str(fit.groups.findings[0])


def test_a_series_with_no_such_column_is_the_sum_and_a_share_is_the_mean():
    fit = sir(long(COUNTS), population={"a": 1e6, "b": 1e6, "c": 2e6})
    survey = pd.DataFrame({"day": [56], "positive": [3], "tested": [1000]})
    fit["observe"] |= {
        "everyone": {
            "flows": "infection",
            "data": long([COUNTS.sum(axis=0)]).drop(columns="area"),
            "column": "new cases",
            "noise": "poisson",
        },
        "ever": {
            "level": "1 - S / N",
            "data": survey,
            "column": "positive",
            "out_of": "tested",
            "noise": "binomial",
        },
    }
    found, means = (
        Problem(gather(fit)).expect(ONE),
        epidemic([0.3, 0.35, 0.4], people=np.array([1e6, 1e6, 2e6])),
    )
    assert found[Name("everyone")].mean[:, 0] == pytest.approx(means.sum(axis=0), rel=1e-4)
    assert found[Name("ever")].mean.item() == pytest.approx(1000 * (means.sum() + 30) / 4e6, rel=1e-4)


def test_gaps_surveys_covariates_and_values_may_differ_by_group():
    fit = sir(long(COUNTS).drop(index=[11, 23]), set={"found": {"a": 1, "b": 1, "c": 0.5}})
    tests = pd.DataFrame({"day": DAYS[1:], "area": "a", "tests": 3.0})
    survey = pd.DataFrame({"day": [56], "area": ["b"], "positive": [3], "tested": [1000]})
    fit["covariates"] = {"tests": {"data": tests, "kind": "level", "otherwise": 1}}
    fit["observe"]["cases"] |= {"scale": "found * tests", "gaps": "missing"}
    fit["observe"]["ever"] = {
        "level": "R / N",
        "data": survey,
        "column": "positive",
        "out_of": "tested",
        "noise": "binomial",
    }
    found, means = Problem(gather(fit)).expect(ONE), epidemic([0.3, 0.35, 0.4])
    assert {*map(str, found)} == {"cases[a]", "cases[b]", "cases[c]", "ever[b]"}
    assert found[Name("cases", "a")].mean[:, 0] == pytest.approx(3 * means[0], rel=1e-4)
    assert found[Name("cases", "b")].mean[:, 0] == pytest.approx(np.delete(means[1], 3), rel=1e-4)
    assert found[Name("cases", "c")].mean[:, 0] == pytest.approx(0.5 * means[2, :-1], rel=1e-4)


@pytest.mark.parametrize(
    "text",
    [
        ",a,b\na,1,2.5\nb,3,4\n",
        "age,B,A\nb,4,3\na,2.5,1\n",
        "\ufeffage;a;b\r\na;1;2,5\r\nb;3;4\r\n;;\r\n",
    ],
)
def test_contacts_are_taken_by_name(text, put):
    assert gather(sir(long(COUNTS), "ab", mixing=put("contacts.csv", text))).groups.contacts == [
        [1, 2.5],
        [3, 4],
    ]


def test_groups_may_be_numbered(put):
    fit = sir(long(COUNTS, [1, 2]), "12", mixing=put("contacts.csv", ",1,2\n1,5,6\n2,7,8\n"))
    assert gather(fit).groups.contacts == [[5, 6], [7, 8]]


@pytest.mark.parametrize(
    "text, message",
    [
        (",a,b\na,1,2\n", "1 rows and 2 columns"),
        (",a,x\na,1,2\nb,3,4\n", "'x' along its top"),
        (",a\na,1\n", "lacks 'b'"),
        (",a,b\na,1,-2\nb,3,4\n", "row 'a', column 'b'"),
        (",a,b\na,1,\nb,3,4\n", "row 'a', column 'b'"),
        (",a,b\na,0,0\nb,0,0\n", "all zeros"),
    ],
)
def test_a_table_that_does_not_match_is_refused(text, message, put):
    with pytest.raises(calib.InputError, match=message):
        gather(sir(long(COUNTS), "ab", mixing=put("contacts.csv", text)))


def test_a_table_far_from_reciprocal_is_warned_of():
    def warnings(a_meets_b, b_meets_a):
        mixing = {"a": {"a": 1, "b": a_meets_b}, "b": {"a": b_meets_a, "b": 1}}
        return " ".join(
            in_words(
                gather(sir(long(COUNTS[:2]), population={"a": 1e6, "b": 4e6}, mixing=mixing)).groups.findings
            )
        )

    assert not warnings(4, 1.1)
    assert "far from reciprocal" in warnings(1, 1)
    assert "exchanged" in warnings(1, 4)


@pytest.mark.parametrize(
    "change, message",
    [
        ({"groups": {"population": {"a": 1e6, "bb": 1e6}}}, "no 'bb'. Did you mean 'b'"),
        ({"groups": {"population": {"a": 1e6, "A": 1e6}}}, "twice"),
        ({"groups": {"population": {"a": 0}}}, "should give each group's"),
        ({"groups": {"population": "states"}}, "none of Nigeria's states"),
        ({"groups": {"set": {"gamma": {"a": 1}}}}, "also in"),
        ({"groups": None}, "there are none"),
        ({"estimate": {"x": {"prior": "normal(0, 1)", "between_groups": 1}}}, "prior above 0"),
        (
            {"estimate": {"beta": {"prior": "lognormal(1, 1)", "between_groups": 1, "each_group": True}}},
            "both",
        ),
        ({"covariates": {"beta": {"data": long(COUNTS[:1]), "column": "new cases"}}}, "also in"),
    ],
)
def test_bad_groups_are_refused_with_the_mend(change, message):
    fit = sir(long(COUNTS))
    with pytest.raises(calib.InputError, match=message):
        gather(fit | {key: each and fit.get(key, {}) | each for key, each in change.items()})


def test_a_misspelt_column_does_not_make_the_series_a_total():
    with pytest.raises(calib.InputError, match="no data have a column 'area'"):
        gather(sir(long(COUNTS, column="band")))


def test_the_nations_counts_are_not_fitted_to_a_few_states(put):
    national = 'flows = "onset"\ndata = "ncdc-nigeria-daily"\nmeasure = "cases"\nnoise = "poisson"'
    text = f"{gather('states').spec.text}[observe.national]\n{national}"
    with pytest.raises(calib.InputError, match="sum of 5 states"):
        gather(put("both.toml", text))


def test_all_37_states_are_read_from_heras_file(real_files):
    fit = gather("states", data=real_files / "ncdc/hera_2022-02-02.csv")
    assert len(fit.strata) == 37
    assert fit.observations[Name("cases", "Kogi")].value.sum() == 5
