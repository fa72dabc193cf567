"""The ways of saying when: codes for periods, weeks, a period's two ends, and an event with its report."""

import epiweeks
import numpy as np
import pytest

from calib.base.errors import InputError
from calib.data.meaning.period_codes import FIRST_WEEKDAY, week
from calib.data.series import day_number
from tests.data.sheets import COUNTS, column, days, periods, said, table


@pytest.mark.parametrize(
    ("first", "second", "start", "end"),
    [
        ("20240228", "20240229", "2024-02-29", "2024-02-29"),
        ("2024W9", "2024W10", "2024-03-04", "2024-03-10"),
        ("2015WedW4", "2015WedW5", "2015-01-28", "2015-02-03"),
        ("2015ThuW5", "2015ThuW6", "2015-02-05", "2015-02-11"),
        ("2015SatW6", "2015SatW7", "2015-02-14", "2015-02-20"),
        ("2025SunW52", "2025SunW53", "2025-12-28", "2026-01-03"),
        ("2015BiW1", "2015BiW2", "2015-01-12", "2015-01-25"),
        ("2020BiW26", "2020BiW27", "2020-12-28", "2021-01-10"),
        ("202312", "202401", "2024-01-01", "2024-01-31"),
        ("202401B", "202402B", "2024-03-01", "2024-04-30"),
        ("2023Q4", "2024Q1", "2024-01-01", "2024-03-31"),
        ("2023NovQ4", "2024NovQ1", "2023-11-01", "2024-01-31"),
        ("2023S1", "2023S2", "2023-07-01", "2023-12-31"),
        ("2023AprilS1", "2023AprilS2", "2023-10-01", "2024-03-31"),
        ("2023NovS1", "2023NovS2", "2023-05-01", "2023-10-31"),
        ("2022", "2023", "2023-01-01", "2023-12-31"),
        ("2021April", "2022April", "2022-04-01", "2023-03-31"),
        ("2021July", "2022July", "2022-07-01", "2023-06-30"),
        ("2021Oct", "2022Oct", "2022-10-01", "2023-09-30"),
        ("2021Nov", "2022Nov", "2021-11-01", "2022-10-31"),
        ("2023March", "2023April", "2023-04-01", "2023-04-30"),
        ("2023S2", "2023S3", "2023-01-16", "2023-01-22"),
        ("Q1 2023", "Q2 2023", "2023-04-01", "2023-06-30"),
        ("2023-T1", "2023-T2", "2023-04-01", "2023-06-30"),
        ("August - October 2022", "November - January 2023", "2022-11-01", "2023-01-31"),
        ("Week 1 2024-01-01 - 2024-01-07", "Week 2 2024-01-08 - 2024-01-14", "2024-01-08", "2024-01-14"),
    ],
)
def test_codes_for_periods(load, first, second, start, end):
    assert periods(load(f"Period,new cases\n{first},5\n{second},9\n"))[1] == (start, end, 9)


@pytest.mark.parametrize("system", FIRST_WEEKDAY)
def test_weeks_agree_with_epiweeks(system):
    for year in range(1990, 2040):
        starts = [day_number(each.startdate()) for each in epiweeks.Year(year, system).iterweeks()]
        ours = [week(year, number, FIRST_WEEKDAY[system])[0] for number in range(1, 55)]
        assert [start for start in ours if np.isfinite(start)] == starts


YEARS = [str(year) for year in range(2011, 2019)]
QUARTERS = [(year, quarter) for year in (2011, 2012) for quarter in (1, 2, 3, 4)]
SECOND_YEAR, SECOND_QUARTER = ("2012-01-01", "2012-12-31", 9), ("2011-04-01", "2011-06-30", 9)


@pytest.mark.parametrize(
    ("text", "second"),
    [
        (table("Year,Cases", "{d},{n}", dates=YEARS), SECOND_YEAR),
        (table("date,cases", "{d}-12-31,{n}", dates=YEARS), SECOND_YEAR),
        (table("date,cases", "{d}-01-01,{n}", dates=YEARS), SECOND_YEAR),
        (f"State,{','.join(YEARS)}\nEdo,{','.join(map(str, COUNTS))}\n", SECOND_YEAR),
        (table("Year,Quarter,Cases", "{d},{n}", dates=[f"{y},Q{q}" for y, q in QUARTERS]), SECOND_QUARTER),
        (column("cases", COUNTS, [f"{y}-{3 * q - 2:02}-01" for y, q in QUARTERS]), SECOND_QUARTER),
        ("Year,Q1,Q2,Q3,Q4\n2011,5,9,4,12\n2012,7,15,6,11\n", SECOND_QUARTER),
        (
            "Unit,201101,201102,201103,201104,201105,201106,201107,201108\nEdo,5,9,4,12,7,15,6,11\n",
            ("2011-02-01", "2011-02-28", 9),
        ),
        (table("quarter,year,week,cases", "2011Q1,2011,{i},{n}"), ("2011-01-10", "2011-01-16", 9)),
    ],
)
def test_quarters_and_years(load, text, second):
    series = load(text)
    assert (periods(series)[1], list(series.value)) == (second, COUNTS)


def test_one_dated_value(load):
    survey = load("date,tested,positive\n2020-10-15,1000,233\n", column="positive")
    assert periods(survey) == [("2020-10-15", "2020-10-15", 233)]
    level = load("date,prevalence\n2020-10-15,0.233\n", decimal=".")
    assert (level.is_level, list(level.value)) == (True, [0.233])
    assert periods(load("from,to,cases\n2020-10-01,2020-10-15,7\n")) == [("2020-10-01", "2020-10-15", 7)]


def test_mmwr_weeks_are_known_by_their_heading(load):
    text = table("YEAR,mmwrweek,cases", "2021,{i},{n}")
    assert periods(load(text))[0] == ("2021-01-03", "2021-01-09", 5)
    assert periods(load(text, weeks="iso"))[0] == ("2021-01-04", "2021-01-10", 5)


def test_a_sunday_that_fits_both_calendars(load):
    text = table("epi week,date,cases", "{i},{d},{n}", dates=days(8, "2015-01-04", 7))
    assert periods(load(text, weeks="cdc"))[0] == ("2015-01-04", "2015-01-10", 5)
    assert periods(load(text.replace("epi", "MMWR")))[0] == ("2015-01-04", "2015-01-10", 5)
    assert periods(load(text))[0] == ("2014-12-29", "2015-01-04", 5)
    assert "MMWR" in said(load(text), "week dates")


def test_a_week_that_the_year_lacks_may_be_empty(load):
    text = "week,new cases\n2022-W51,4\n2022-W52,6\n2022-W53,{}\n2023-W01,5\n"
    assert list(load(text.format("")).value) == list(load(text.format(0)).value) == [4, 6, 5]
    with pytest.raises(InputError, match="row 4: 2022 has no week 53 in the ISO calendar"):
        load(text.format(2))


def test_parts_of_a_date_under_any_headings(load):
    text = table("Jahr,KW,cases", "2021,{i},{n}")
    assert periods(load(text, date_column=["Jahr", "KW"], date_format="yw"))[0][0] == "2021-01-04"
    with pytest.raises(InputError, match="date_format='yw'"):
        load(text, date_column=["Jahr", "KW"])


def test_a_leading_zero_that_a_spreadsheet_dropped(load):
    text = column("new cases", [5, 9, 4], ["123122", "10123", "10223"])
    assert [start for start, *_ in periods(load(text, date_format="%m%d%y"))] == days(3, "2022-12-31")


@pytest.mark.parametrize(
    "text",
    [
        "date,cases\n14/03/0020,5\n15/03/0020,3\n",
        "date,cases\n14 Mar 0020,5\n15 Mar 0020,3\n",
        "year,month,cases\n0020,1,5\n0020,2,3\n",
    ],
)
def test_a_year_of_four_digits_is_not_moved_to_this_century(load, text):
    with pytest.raises(InputError, match="0020"):
        load(text)


MONDAYS, SUNDAYS = days(8, "2021-01-04", 7), days(8, "2021-01-10", 7)


def test_two_columns_that_tile_are_the_ends_of_periods(load):
    pairs = [f"{sunday},{monday}" for monday, sunday in zip(MONDAYS, SUNDAYS, strict=True)]
    series = load(table("bis,von,cases", "{d},{n}", dates=pairs))
    assert periods(series) == list(zip(MONDAYS, SUNDAYS, COUNTS, strict=True))


def test_a_report_six_days_later_is_not_the_end_of_a_period(load):
    pairs = [f"{monday},{sunday}" for monday, sunday in zip(MONDAYS, SUNDAYS, strict=True)]
    assert [
        end for _, end, _ in periods(load(table("date,published,cases", "{d},{n}", dates=pairs)))
    ] == MONDAYS


def twice_dated(headings, counts):
    """`counts` gives, from a day's count, its rows at a delay of 0 days, 1 day and so on."""
    dates = days(12)
    rows = [
        f"{dates[day + delay]},{dates[day]},{value}\n"
        for day, count in enumerate(COUNTS)
        for delay, value in enumerate(counts(count)[: len(dates) - day])
    ]
    return f"{headings},cases\n{''.join(rows)}"


def test_late_reports_are_added_to_the_date_of_the_event(load):
    text = twice_dated("date,swab", lambda count: [count - 2, 1, 1])
    for series in (load(text), load(text, report_date_column="date"), load(text, date_column="swab")):
        assert periods(series) == list(zip(days(), days(), COUNTS, strict=True))
    by_report = load(text, date_column="date")
    assert (list(by_report.value[:3]), by_report.value.sum()) == ([3, 8, 4], sum(COUNTS))


def test_a_blank_among_late_reports_is_noted(load):
    text = twice_dated("date,swab", lambda count: [count - 2, "", 1])
    assert "8 of the rows by report date have no count" in said(load(text), "incomplete sum")


def test_editions_are_not_added(load):
    text = twice_dated("known,date", lambda count: [count - 2, *[count] * 12])
    assert list(load(text).value) == COUNTS
    text = twice_dated("known,date", lambda count: [count - 2, *[count] * 3])
    with pytest.raises(InputError, match=r"`reports='add'` \(total 260\) or `reports='latest'` \(total 69\)"):
        load(text)
    assert list(load(text, reports="latest").value) == COUNTS


def test_a_row_entered_twice_is_not_a_late_report(load):
    text = table("date,entered,cases", "{d},{d},{n}") + "2020-03-21,2020-03-23,11\n"
    with pytest.raises(InputError, match=r"entered twice.*reports='add'"):
        load(text)
    assert load(text, reports="add").value[-1] == 22


def test_weekly_zeros_after_the_last_daily_cases_of_an_outbreak_are_real(load):
    counts = [30, 22, 17, 12, 9, 6, 3, 2, 2, 1, 1, 2, 1, 1]
    rows = [f"2024-01-{day:02},{count}" for day, count in enumerate(counts, 1)]
    rows += [f"2024-{day},0" for day in ("01-21", "01-28", "02-04", "02-11", "02-18", "02-25")]
    series = load("\n".join(["date,new cases", *rows, ""]))
    assert series.value.tolist() == counts + 6 * [0]
