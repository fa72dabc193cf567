import datetime as dt

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from calib.base.findings import Finding
from calib.base.locations import shipped_folder
from calib.data.series import Series, day_number
from calib.data.sources.catalogue import entries
from tests.data.sheets import read, said


def counts(ends, values, **fields):
    ends = np.array(ends, dtype=float)
    return Series(np.append(0, ends[:-1]), ends, np.array(values, dtype=float), False, False, **fields)


def test_the_benchmark_weeks_are_plain_sums_of_the_days():
    totals = pd.read_csv(shipped_folder("data") / "ncdc-nigeria-daily.csv", index_col="date")
    daily = totals["cumulative_cases"].diff()["2020-03-16":"2020-10-25"].to_numpy()
    start = day_number(dt.date(2020, 3, 16))
    weeks = read("ncdc-nigeria-daily").between(start, start + 224).summed(7, start)
    assert list(weeks.value) == list(daily.reshape(32, 7).sum(axis=1))
    assert list(weeks.begin) == list(range(start, start + 224, 7))


@pytest.mark.parametrize(
    ("name", "setting", "total"),
    [
        ("who-nigeria-weekly", {}, 266_675),
        ("who-nigeria-weekly", {"measure": "deaths"}, 3_155),
        ("ncdc-nigeria-daily", {}, 62_691),
        ("ncdc-nigeria-daily", {"measure": "deaths"}, 1_144),
        ("boarding-school-1978", {}, 1_559),
    ],
)
def test_embedded_totals(name, setting, total):
    assert read(name, **setting).value.sum() == total


def test_embedded_tables_end_on_their_last_row():
    for name, setting, heading in [
        ("ncdc-states-weekly", {"place": "Abuja"}, "FCT"),
        ("owid-nigeria-vaccination", {"measure": "doses"}, "total_vaccinations"),
        ("owid-nigeria-vaccination", {"measure": "first doses"}, "people_vaccinated"),
    ]:
        last = pd.read_csv(shipped_folder("data") / f"{name}.csv")[heading].dropna().iloc[-1]
        assert read(name, **setting).value.sum() == last


def test_the_catalogue_lists_every_embedded_table():
    shipped = {path.stem for path in shipped_folder("data").glob("*.csv")}
    assert {entry.name for entry in entries() if entry.embedded} == shipped


def test_between_keeps_whole_periods_and_the_findings_that_touch_them():
    findings = (Finding("gap", "early", 0, 1), Finding("gap", "inside", 4, 5), Finding("sum", "everywhere"))
    window = counts([1, 4, 5, 6], [1, 30, 2, 3], findings=findings).between(2, 6)
    assert list(window.value) == [2, 3]
    assert [finding.message for finding in window.findings[:2]] == ["inside", "everywhere"]
    assert "count of 30 is left out" in said(window, "straddling period")


def test_summed_leaves_out_an_unfinished_period_unless_asked():
    weeks = counts(range(1, 17), [1] * 16).summed(7, 0)
    assert list(weeks.value) == [7, 7]
    assert "count of 2 is left out" in said(weeks, "unfinished period")
    assert list(counts(range(1, 17), [1] * 16, keep_unfinished=True).summed(7, 0).value) == [7, 7, 2]


def test_summed_never_bridges_a_missing_day():
    daily = counts(range(1, 15), [1] * 14)
    weeks = daily.view(daily.end != 4).summed(7, 0)
    assert list(zip(weeks.begin, weeks.end, weeks.value, strict=True)) == [(0, 3, 3), (4, 7, 3), (7, 14, 7)]


def test_summed_levels_are_the_last_of_each_period():
    school = read("boarding-school-1978")
    assert list(school.summed(7, school.end[0] - 1).value) == list(school.value[[6, 13]])


@settings(derandomize=True, deadline=None)
@given(st.lists(st.integers(1, 20), min_size=1, max_size=30), st.integers(1, 30), st.integers(-9, 0))
def test_summed_only_joins_periods(spans, every, origin):
    series = counts(np.cumsum(spans), spans, keep_unfinished=True)
    sums = series.summed(every, origin)
    assert list(sums.value) == list(sums.end - sums.begin)
    assert sums.value.sum() == sum(spans)
    assert set(sums.end) <= set(series.end)
