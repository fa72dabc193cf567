"""Tables of counts whose values say more than their headings."""

import io

import pandas as pd
import pytest

from calib.base.errors import InputError
from calib.base.words import people_typed
from tests.data.sheets import COUNTS, column, days, periods, read, said, table
from tests.data.test_traps import FOLDER

WEEKS = days(12, "2024-01-07", 7)
SPARSE = [1, "", 2, 1, "", "", "", 11, 14, "", 16, 1]


def workbook(**sheets):
    content = io.BytesIO()
    with pd.ExcelWriter(content) as writer:
        for name, text in sheets.items():
            pd.read_csv(io.StringIO(text)).to_excel(writer, sheet_name=name, index=False)
    return content.getvalue()


def test_blanks_in_a_table_with_no_zero_are_zeros_unless_among_large_counts(load):
    series = load(column("new cases", SPARSE, WEEKS))
    assert list(series.value) == [1, 0, 2, 1, 0, 0, 0, 11, 14, 16, 1]
    assert "4 periods" in said(series, "blank as zero") and series.account.left_out[0].examples == [11]
    assert 0 not in load(column("new cases", SPARSE, WEEKS), gaps="missing").value
    assert 0 not in load(column("new cases", [cell or "n/a" for cell in SPARSE], WEEKS)).value
    assert list(load(column("new cases", [0, *SPARSE[1:]], WEEKS)).value).count(0) == 1


def test_a_state_with_no_row_in_a_week_had_no_case(load):
    text = table("date,state,new cases", "{d},Edo,{n}", [1, 4, 1, 2, 1, 3], WEEKS[:6])
    series = load(f"{text}{WEEKS[0]},Bauchi,2\n{WEEKS[4]},Bauchi,11\n{WEEKS[5]},Bauchi,4\n", place="Bauchi")
    assert list(series.value) == [2, 0, 0, 0, 11, 4]


def test_a_total_settles_blanks_either_way(load):
    text = table("date,Edo,Oyo,Total", "{d},{n},{n},{m}")
    agreeing = load(text.replace(",4,4,8", ",4,,4"), place="Oyo", kind="new")
    assert agreeing.value[2] == 0 and "add up to the total" in said(agreeing, "blank as zero")
    assert not said(load(text.replace(",4,4,8", ",4,,8"), place="Oyo", kind="new"), "blank as zero")


def test_a_total_that_disagrees_is_named(load):
    path = FOLDER / "weekly_blank_wrongtotal.xlsx"
    assert "is 300, but the counts above it add up to 242" in said(read(path, place="Edo"), "total disagrees")
    assert "for Edo" in said(read(path, place="all"), "total disagrees")
    assert not said(read(path, place="Ondo"), "total disagrees")
    assert "is 96" in said(load(column("new cases", COUNTS) + "TOTAL,96\n"), "total disagrees")
    assert not said(load(table("date,cumulative cases", "{d},{c}") + "Total,69\n"), "total disagrees")


@pytest.mark.parametrize("heading", ["Cost (USD)", "Fuel", "Temperature"])
def test_money_and_weather_are_not_cases(load, heading):
    with pytest.raises(InputError, match="does not hold counts"):
        read(FOLDER / "budget.xlsx")
    text = column(heading, [count * (500 if heading == "Fuel" else 1) for count in COUNTS])
    with pytest.raises(InputError, match="does not hold counts"):
        load(text)
    assert len(load(text, column=heading).value) == 8


def test_a_rate_is_not_the_new_counts(load):
    assert list(load(table("date,cases,incidence", "{d},{n},{s}"), kind="new").value) == COUNTS
    text = table("date,population,weekly incidence", "{d},4000,{n}", [25 * count for count in COUNTS])
    with pytest.raises(InputError, match="seems to be a rate"):
        load(text)
    assert list(load(table("date,population,incidence", "{d},4000,{n}")).value) == COUNTS


def test_rainy_days_are_not_the_day_of_the_month(load):
    series = load(table("year,month,rainy days,new cases", "2023,{i},{m},{n}"))
    assert periods(series)[1] == ("2023-02-01", "2023-02-28", 9)


def test_seasons_may_be_listed_newest_first(load):
    text = table("Year,report_year,week,new cases", ",2024,{i},{n}") + table("", ",2023,{i},{m}")[1:]
    assert periods(load(text))[0] == ("2023-01-02", "2023-01-08", 10)


@pytest.mark.parametrize(("headings", "row"), [("Año,Semana", "2024,SE{i}"), ("week", "SE 0{i}/2024")])
def test_weeks_in_other_languages(load, headings, row):
    assert periods(load(table(f"{headings},new cases", row + ",{n}")))[0] == ("2024-01-01", "2024-01-07", 5)


@pytest.mark.parametrize("name", ["W5 - 2024-01-29 - 2024-02-04", "Week 5 2024-01-29 - 2024-02-04"])
def test_dhis2s_names_for_weeks(load, name):
    text = column("new cases", [3, 1], [name, "W6 - 2024-02-05 - 2024-02-11"])
    assert periods(load(text))[0] == ("2024-01-29", "2024-02-04", 3)


def test_the_last_fortnight_gives_way_to_the_next_years_first(load):
    assert periods(load(column("new cases", [3, 1], ["2015BiW26", "2015BiW27"])))[1][1] == "2016-01-10"
    assert periods(load(column("new cases", [3, 1], ["2020BiW27", "2021BiW1"])))[0][1] == "2021-01-03"


def test_a_first_period_with_no_start_is_left_out_if_it_is_a_backlog(load):
    dates = ["Up to 7 Jan 2024", "8 Jan 2024 - 14 Jan 2024", "15 Jan 2024 - 21 Jan 2024"]
    assert list(load(column("new cases", [5, 4, 7], dates)).value) == [5, 4, 7]
    account = load(column("new cases", [400, 4, 7], dates)).account
    assert str(account) == "3 rows: 2 counted, 1 in the first total (a count of 400)"


def test_zeros_after_two_stray_reports_are_real(load):
    counts = [8, 0, 2, *[0] * 9, 40, 9, 12, 10]
    assert list(load(column("new cases", counts, days(16, step=7))).value) == counts


def test_a_place_under_another_name_for_a_while(load):
    text = table("date,district,cumulative cases", "{d},Tavo,{c}|{d},Mbale District,{c}")
    for day in days()[3:5]:
        text = text.replace(f"{day},Mbale District", f"{day},Mbaale")
    assert load(text, place="all").value.sum() == 2 * 69
    with pytest.raises(InputError, match="the same cases may be in both"):
        load(text.replace("Mbaale", "Eastern"), place="all")


def test_an_indicator_and_a_place_in_each_heading(load):
    headings = [
        f"{what} {where}" for what in ("Measles cases", "Measles deaths") for where in ("Ose PHC", "Owo GH")
    ]
    text = table(",".join(["date", *headings]), "{d},{m},{s},{n},{n}")
    assert load(text, place="Owo GH").value.sum() == 3 * 69
    assert load(text, place="Ose PHC", measure="deaths").value.sum() == 69


def test_zones_are_not_added_to_their_clinics(load):
    names = [*(f"Clinic {letter}" for letter in "ABCDEF"), "Upper Zone", "Lower Zone"]
    text = table(
        ",".join(["date", *(f"Malaria cases {name}" for name in names)]), "{d}" + ",{n}" * 6 + ",{s},{s}"
    )
    assert load(text, place="all").value.sum() == 6 * 69


def test_several_sheets_are_joined(load):
    assert len(read(FOLDER / "two_sheets.xlsx", sheet=["2023", "2024"], place="all", kind="new").value) == 24
    book = workbook(
        March=column("new cases", COUNTS), April=column("new cases", COUNTS, days(8, "2020-03-22"))
    )
    assert load(book, "book.xlsx", sheet=["March", "April"]).account.counted == 16


def test_a_sheet_that_names_the_place_outranks_one_that_does_not(load):
    by_state = "date,state,new cases\n2020-03-14,Edo,3\n2020-03-14,Oyo,4\n"
    book = workbook(Summary=column("new cases", COUNTS), States=by_state)
    assert load(book, "Edo.xlsx", place="Edo").value.sum() == 3


def test_a_question_about_a_thousand_columns_is_short(load):
    names = [f"Confirmed malaria cases at the clinic with the number {'x' * (n % 9)}{n}" for n in range(1000)]
    text = table(",".join(["date", *names]), "{d}" + ",{n}" * 1000)
    for settings in ({}, {"column": "Confirmed malaria cases"}):
        with pytest.raises(InputError) as raised:
            load(text, **settings)
        assert len(str(raised.value)) < 1200


@pytest.mark.parametrize("text", ["300.000", "300,000", "300 000", "3e5", "300000.0"])
def test_a_population_has_no_decimals(text):
    assert people_typed(text) == 300_000


def test_new_takes_every_reading_flag(put, command):
    from typer.main import get_command

    from calib.cli.app import app
    from calib.data.options import ReadOptions

    assert {*ReadOptions.model_fields} <= {each.name for each in get_command(app).commands["new"].params}
    put("weeks.csv", column("new cases", [4, 6, "", 9, 14, 22], WEEKS[:6]))
    status, _, messages = command(
        "new", "w", "--data", "weeks.csv", "--gaps", "zero", "--population", "1.500.000"
    )
    assert status == 0 and "population = 1_500_000" in messages and "counted as zero" in messages
