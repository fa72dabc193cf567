"""A line list's mistyped dates, and its rows with no onset or no place."""

import datetime as dt

import numpy as np
import pandas as pd
import pytest

import calib
from calib.base.errors import InputError
from tests.data.sheets import read, said

FIRST = pd.Timestamp("2024-04-01")


def outbreak(seed=1, days=56, first=5, growth=0.05):
    """Those reported by its last day."""
    rng = np.random.default_rng(seed)
    onset = np.repeat(np.arange(days), rng.poisson(first * np.exp(growth * np.arange(days))))
    report = onset + np.floor(rng.gamma(3, 5.5 / 3, len(onset))).astype(int)
    table = pd.DataFrame(
        {"id": range(len(onset)), "state": rng.choice(["Edo", "Kano"], len(onset), p=[0.7, 0.3])}
    )
    table["onset"], table["reported"] = (FIRST + pd.to_timedelta(each, "D") for each in (onset, report))
    return table[report < days].reset_index(drop=True), rng


def newest(table, rng):
    """From 5% of the first reports to 60% of the last."""
    day = (table["reported"] - FIRST).dt.days
    return rng.random(len(table)) < np.clip((day - 35) / 20 * 0.6, 0.05, 0.6)


@pytest.mark.parametrize("seed", range(3))
def test_cases_with_no_onset_fall_where_they_belong(seed):
    table, rng = outbreak(seed)
    blank = newest(table, rng)
    true, placed = read(table), read(table.assign(onset=table["onset"].mask(blank)))
    assert placed.account.counted == len(table) and placed.account.estimated[0].rows == blank.sum()
    last = true.end[-1]
    for begin in (last - 7, last - 14, last - 21):
        found, expected = (each.between(begin, begin + 7).value.sum() for each in (placed, true))
        assert abs(found - expected) < 2 * np.sqrt(expected)


def test_places_add_up_to_the_whole_and_a_longer_list_dates_old_rows_alike():
    table, rng = outbreak()
    table["onset"] = table["onset"].mask(newest(table, rng))
    whole, edo, kano = (read(table, place=place, zeros="keep") for place in ("all", "Edo", "Kano"))
    assert np.array_equal(whole.value, edo.value + kano.value)
    earlier = read(table[table["reported"] < FIRST + pd.Timedelta(days=45)])
    then = whole.arrivals.until(earlier.arrivals.as_of).totals(earlier.end)
    assert np.array_equal(earlier.value, then)


def test_losing_the_newest_rows_is_a_doubt():
    table, rng = outbreak()
    blank = newest(table, rng) & (table["reported"] > FIRST + pd.Timedelta(days=49))
    assert blank.mean() < 0.2
    for column, settings in (("onset", {"undated": "exclude"}), ("state", {"place": "Edo"})):
        series = read(table.assign(**{column: table[column].mask(blank)}), **settings)
        (finding,) = (each for each in series.findings if each.doubt)
        assert finding.evidence["is_rising"] and "hides growth" in finding.message
    waiting = read(table.assign(status=np.where(blank, "Pending", "Confirmed")))
    assert "not confirmed" in said(waiting, "cases left out")
    steady = table.assign(state=table["state"].mask(rng.random(len(table)) < 0.1))
    assert not said(read(steady, place="Edo"), "cases left out")


def test_cases_with_no_place_are_shared_in_proportion():
    table, rng = outbreak()
    blank = table.assign(state=table["state"].mask(newest(table, rng)))
    edo, kano = (read(blank, place=place, share_out="place") for place in ("Edo", "Kano"))
    assert np.array_equal(edo.value + kano.value, read(table).value)
    assert edo.value.sum() == pytest.approx((table["state"] == "Edo").sum(), rel=0.04)


def test_a_tables_unknown_place_is_shared_too():
    days = pd.date_range("2024-01-07", periods=6, freq="7D")
    counts = {
        "Edo": [30, 60, 30, 90, 60, 30],
        "Kano": [10, 20, 10, 30, 20, 10],
        "Unknown": [0, 0, 0, 0, 8, 40],
    }
    table = pd.concat(
        pd.DataFrame({"date": days, "state": name, "new cases": each}) for name, each in counts.items()
    )
    assert list(read(table, place="Edo", share_out="place").value) == [30, 60, 30, 90, 66, 60]
    assert "hides growth" in said(read(table, place="Edo"), "cases left out")


@pytest.mark.parametrize("typed", ["2025-05-10", "2024-10-05", "2024-06-09", "2014-05-10"])
@pytest.mark.parametrize("has_reports", [True, False])
def test_a_mistyped_onset_is_named_and_stretches_nothing(typed, has_reports):
    table, _ = outbreak()
    table = table if has_reports else table.assign(onset=table["reported"]).drop(columns="reported")
    slipped = table.copy()
    slipped.loc[300, "onset"] = pd.Timestamp(typed)
    series = read(slipped)
    assert np.array_equal(series.end, read(table).end)
    assert f"row 301 ('{typed}')" in said(series, "stray date")
    assert series.value.sum() == len(table) - (not has_reports)
    assert len(read(slipped, odd_dates="keep").end) > len(series.end)


def test_a_late_case_after_an_outbreak_has_faded_is_counted():
    counts = [1, 3, 8, 14, 9, 6, 4, 2, 1, 0, 1, 0, 0, 1, 0, 0, 0, 1, *[0] * 45, 1]
    onsets = [
        dt.date(2024, 3, 10) + dt.timedelta(day) for day in np.repeat(range(len(counts)), counts).tolist()
    ]
    series = read(pd.DataFrame({"id": range(len(onsets)), "onset": onsets}))
    assert list(series.value) == counts and "row 52" in said(series, "odd date")


def test_dates_that_a_spreadsheet_swapped_can_be_put_right():
    table, _ = outbreak()
    table = table.drop(columns="reported")
    swapped = table["onset"].map(
        lambda day: day.replace(month=day.day, day=day.month) if day.day <= 12 else day
    )
    with pytest.raises(InputError, match="If their day and month are swapped, give `odd_dates='swap'`"):
        read(table.assign(onset=swapped))
    assert np.array_equal(read(table.assign(onset=swapped), odd_dates="swap").value, read(table).value)


def test_dates_typed_in_two_ways_are_not_taken_for_swapped():
    table, _ = outbreak(days=70, growth=0)
    table = table.drop(columns="reported").sample(frac=1, random_state=1)
    typed = [f"{day:%d/%m/%Y}" if day.day in (15, 22) else f"{day:%Y-%m-%d}" for day in table["onset"]]
    assert np.array_equal(read(table.assign(onset=typed)).value, read(table).value)


def test_the_rows_that_were_left_out_are_listed(put, command):
    path = put(
        "list.csv", "id,onset,status\n1,2024-03-14,Confirmed\n\n2,2024-03-15,Discarded\n3,,=Confirmed\n"
    )
    rows = calib.check_data(path, rows=True)
    assert rows[["row", "reason", "id"]].to_numpy().tolist() == [
        [4, "negative or discarded", "2"],
        [5, "with no date", "3"],
    ]
    _, printed, messages = command("data", "read", path, "--rows")
    assert "list.csv,5,with no date,3,,'=Confirmed" in printed and "3 rows: 1 counted" in messages
    assert calib.read_data(path).attrs["reading"]["rows"]["left_out"][0] == {
        "reason": "negative or discarded", "rows": 1, "examples": [4], "count": None
    }  # fmt: skip


@pytest.mark.parametrize("late", [2, 3, 8])
def test_a_report_dated_a_few_days_late_does_not_move_the_present(late):
    table, _ = outbreak()
    slipped, last = table.copy(), table["reported"].max()
    slipped.loc[300, "reported"] = last + pd.Timedelta(days=late)
    assert read(slipped).arrivals.as_of == read(table).arrivals.as_of
    slipped.loc[300, ["onset", "reported"]] = (
        last + pd.Timedelta(days=late + 1),
        last + pd.Timedelta(days=late + 2),
    )
    assert read(slipped).end[-1] == read(table).end[-1] and "row 301" in said(read(slipped), "stray date")
