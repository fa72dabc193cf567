"""Each layout gives the counts that were written into it, or a message that says why not."""

import pytest

from calib.base.errors import InputError
from tests.data.sheets import COUNTS, DOUBLE, TRIPLE, column, days, periods, read, said, table

DAYS = days()
TOTALS = [5, 14, 18, 30, 37, 52, 58, 69]
PLAIN = table("date,cases", "{d},{n}")
MONTHS = ["Jan", "Feb", "Mar", "Apr", "May", "Jun", "Jul", "Aug"]


def across(*rows):
    return "".join(",".join(map(str, row)) + "\n" for row in rows)


def typed(cell):
    return column("cases", [5, 9, cell, 12, 7, 15, 6, 11])


DAILY = {
    "plain": (PLAIN, {}),
    "no headings": (table("", "{d},{n}"), {}),
    "who": (
        table(
            "Date_reported,Country_code,Country,WHO_region,New_cases,Cumulative_cases,New_deaths",
            "{d}T00:00:00Z,NE,Niger,AFRO,{m},{c}0,0|{d}T00:00:00Z,NG,Nigeria,AFRO,{n},{c},1",
        ),
        {"place": "Nigeria"},
    ),
    "a respelt code": (
        table("date,code,country,cumulative cases", "{d},NG,Nigeria,{c}").replace("NG", "N G", 1),
        {"place": "Nigeria"},
    ),
    "jhu": (
        across(
            ["Province/State", "Country/Region", "Lat", "Long", *(f"3/{day}/20" for day in range(14, 22))],
            ["", "Niger", 17.6, 8.1, *range(8)],
            ["", "Nigeria", 9.1, 8.7, *TOTALS],
        ),
        {"place": "Nigeria", "kind": "cumulative"},
    ),
    "dates across under a title": (
        "Report\n\n" + across(["State", *DAYS, "Total"], ["Edo", *COUNTS, 69], ["Oyo", *DOUBLE, 138]),
        {"place": "Edo"},
    ),
    "owid": (
        table(
            "location,date,total_cases,new_cases_smoothed,total_cases_per_million", "Nigeria,{d},{c},1.5,0.1"
        ),
        {},
    ),
    "hera": (
        table(
            "ID;DATE;PAYS;REGION;ID_REGION;CONTAMINES;DECES;CONTAMINES_FEMME",
            "{i};{k}/03/2020;Nigéria;Lagos;1;{n};0;1|{i};{k}/03/2020;Nigéria;Non spécifié;2;{m};0;0",
        ),
        {"place": "Lagos"},
    ),
    "ecdc": (
        table(
            "dateRep,day,month,year,cases,deaths,countriesAndTerritories,popData2019",
            "{k}/03/2020,{k},3,2020,{n},0,Nigeria,200|{k}/03/2020,{k},3,2020,{m},0,Niger,20",
        ),
        {"place": "Nigeria"},
    ),
    "ncdc national": (table("DATE,TOTAL CONFIRMED,NEW CASES,ACTIVE CASES", "3/{k}/2020,{c},{n},{m}"), {}),
    "states across": (table("Date,Nassarawa,Niger", "{d},{n},{m}"), {"place": "Nasarawa"}),
    "a state's column by name": (table("date,Edo,Oyo", "{d},{n},{m}"), {"place": "Edo", "column": "Edo"}),
    "state and measure": (table("date,Edo cases,Edo deaths,Oyo cases", "{d},{n},1,{m}"), {"place": "Edo"}),
    "state and kind": (
        table("date,Edo new,Edo total,Oyo new,Oyo total", "{d},{n},{c},1,{i}"),
        {"place": "Edo"},
    ),
    "merged headings": (
        table(",Oyo,,Edo,|date,cases,deaths,cases,deaths", "{d},{m},1,{n},0"),
        {"place": "Edo"},
    ),
    "pandas' two headings": (
        table(",Oyo,Oyo,Edo,Edo|date,cases,deaths,cases,deaths", "{d},{m},1,{n},0"),
        {"place": "Edo"},
    ),
    "merged dates": (table("date,state,cases", "{d},Oyo,{m}|,Edo,{n}"), {"place": "Edo"}),
    "merged places": (
        table("state,date,cases", ",{d},{n}").replace("\n,", "\nEdo,", 1)
        + "Oyo,2020-03-14,1\n,2020-03-15,2\n",
        {"place": "Edo"},
    ),
    "first block": ("Edo State\n" + PLAIN + table("|Oyo|date,cases", "{d},{m}"), {"place": "Edo"}),
    "second block": (table("Oyo|date,cases", "{d},{m}") + "\nEdo\n" + PLAIN, {"place": "Edo"}),
    "side by side": (table("date,deaths,,date,cases", "2020-04-{k},{m},,{d},{n}"), {}),
    "on its side": (across(["date", *DAYS], ["deaths", *DOUBLE], ["new cases", *COUNTS]), {}),
    "a row for each measure": (table("date,indicator,value", "{d},deaths,1|{d},confirmed,{n}"), {}),
    "a row for each disease": (
        table("date,disease,cases", "{d},Cholera,{m}|{d},Lassa fever,{n}"),
        {"measure": "lassa"},
    ),
    "an LGA with a state's name": (
        table("date,state,lga,cases", "{d},Kano,Nasarawa,{m}|{d},Nasarawa,Lafia,{n}"),
        {"place": "Nasarawa"},
    ),
    "an LGA with its state": (
        table("date,state,lga,cases", "{d},Kano,Nasarawa,{n}|{d},Nasarawa,Lafia,{m}"),
        {"place": "Nasarawa, Kano"},
    ),
    "hospitals": (table("date,hospital,cases", "{d},ISTH,{n}|{d},LUTH,{m}"), {"place": "isth"}),
    "place in the title": ("Kano State cholera\n" + PLAIN, {"place": "Kano"}),
    "date in the title": ("Report date:,2020-03-22\n" + PLAIN, {}),
    "date of the extract": (table("as of date,date,cases", "2020-03-25,{d},{n}"), {}),
    "row of units": (table("date,cases|(yyyy-mm-dd),(number)", "{d},{n}"), {}),
    "hxl tags": (table("date,cases|#date,#affected+infected", "{d},{n}"), {}),
    "serial numbers": (table("S/N,Day,Date,No. of patients", "{i},Mon,{d},{n}"), {}),
    "case number": (table("date,case number", "{d},{n}"), {}),
    "positive tests": (table("date,tests,positive tests", "{d},{m},{n}"), {}),
    "states affected": (table("date,cases,States affected", "{d},{n},{i}"), {"place": "Nigeria"}),
    "year, month and day": (table("year,month,day,cases", "2020,March,{k},{n}"), {}),
    "year apart": (table("year,date,cases", "2020,{k}-Mar,{n}"), {}),
    "a stated pattern": (table("date,cases", "{k}032020,{n}"), {"date_format": "%d%m%Y"}),
    "a stated date column": (table("date,onset,cases", "2020-04-{k},{d},{n}"), {"date_column": "onset"}),
    "subtotal": (PLAIN + "Week 11 total,69\n", {}),
    "dated total": (table("date,cases,remarks", "{d},{n},") + "2020-03-22,69,TOTAL\n", {}),
    "footnotes": (PLAIN + "\nSource: NCDC\nPhone,08030000000\n", {}),
    "footnote marks": (typed("4*"), {}),
    "headings again": (PLAIN.replace("2020-03-18", "date,cases\n2020-03-18"), {}),
}


@pytest.mark.parametrize("name", DAILY)
def test_daily_layouts(load, name):
    text, settings = DAILY[name]
    assert periods(load(text, **settings)) == list(zip(DAYS, DAYS, COUNTS, strict=True))


MONDAYS, SUNDAYS = days(8, "2021-01-04", 7), days(8, "2021-01-10", 7)
WEEKLY = {
    "ending dates": table("date,cases", "{d},{n}", dates=SUNDAYS),
    "week of": table("Week of,cases", "{d},{n}", dates=MONDAYS),
    "w/c": table("w/c,cases", "{d},{n}", dates=MONDAYS),
    "number and first day": table("week,date,cases", "{i},{d},{n}", dates=MONDAYS),
    "number and last day": table("week,date,cases", "{i},{d},{n}", dates=SUNDAYS),
    "both ends": table(
        "from,to,cases", "{d},{n}", dates=list(map(",".join, zip(MONDAYS, SUNDAYS, strict=True)))
    ),
    "situation report": table(
        "Year,Epi Week,Suspected,Confirmed,Confirmed (cumulative),CFR %,States affected",
        "2021,{i},{m},{n},{c},12.5,{i}",
    ),
    "iso": table("period,cases", "2021-W0{i},{n}"),
    "six digits": table("yearweek,cases", "20210{i},{n}"),
    "slash": table("week,cases", "{i}/2021,{n}"),
    "dhis2": table("periodname,organisationunitname,Cholera cases", "W{i} 2021,ed Edo State,{n}"),
    "weeks across": across(["State", "Year", *(f"Wk{week}" for week in range(1, 9))], ["Edo", 2021, *COUNTS]),
    "a year across": table("Week,2021", "{i},{n}"),
    "runs of days": table(
        "period,cases",
        "{d} 2021,{n}",
        dates=[f"{d}-{d + 6} Jan" for d in (4, 11, 18, 25)]
        + [f"{d} Feb to {d + 6} Feb" for d in (1, 8, 15, 22)],
    ),
}


@pytest.mark.parametrize("name", WEEKLY)
def test_weekly_layouts(load, name):
    assert periods(load(WEEKLY[name])) == list(zip(MONDAYS, SUNDAYS, COUNTS, strict=True))


def test_week_systems_and_week_53(load):
    text = "year,week,new cases\n2020,52,4\n,53,9\n2021,1,5\n"
    assert periods(load(text))[1] == ("2020-12-28", "2021-01-03", 9)
    assert periods(load(text, weeks="cdc"))[1] == ("2020-12-27", "2021-01-02", 9)


def test_mondays_alone_are_flagged_and_can_be_settled(load):
    text = table("date,cases", "{d},{n}", dates=MONDAYS)
    assert "`dated_by`" in said(load(text), "week dates")
    assert periods(load(text, dated_by="start"))[0] == ("2021-01-04", "2021-01-10", 5)


@pytest.mark.parametrize(
    "text",
    [
        table("Year,Month,Cases", "2020,{d},{n}", dates=MONTHS),
        table("Month,Cases", "{d}-20,{n}", dates=MONTHS),
        table("date,cases", "2020-0{i},{n}"),
        table("date,cases", "2020-0{i}-01,{n}"),
        across(["Year", *MONTHS], [2020, *COUNTS]),
    ],
)
def test_monthly_layouts(load, text):
    found = periods(load(text))
    assert found[1] == ("2020-02-01", "2020-02-29", 9)
    assert [count for *_, count in found] == COUNTS


def test_day_numbers(load):
    counts = load(table("day,cases", "{i},{n}"))
    assert (counts.dated, counts.begin[0], counts.end[0], list(counts.value)) == (False, 0, 1, COUNTS)
    levels = load("day,in_bed\n0,1\n0.5,4\n2,3\n")
    assert (levels.is_level, list(levels.begin), list(levels.end)) == (True, [0, 0.5, 2], [0, 0.5, 2])


SUMS = {
    "places": ("date,state,cases", "{d},Edo,{n}|{d},Oyo,{m}", "all"),
    "sexes": ("date,sex,cases", "{d},M,{n}|{d},F,{m}|{d},Both sexes,{s}", None),
    "ages": ("date,age group,cases", "{d},<5,{n}|{d},5+,{m}|{d},All ages,{s}", None),
    "a total by no name": ("date,age,cases", "{d},0-4,{n}|{d},5+,{m}|{d},0+,{s}", None),
    "a total": ("date,state,cases", "{d},Edo,{n}|{d},Oyo,{m}|{d},Total (all states),{s}", "all"),
    "a blank total": ("date,state,cases", "{d},Edo,{n}|{d},Oyo,{m}|{d},,{s}", "all"),
    "nigeria": ("date,state,cases", "{d},Edo,{n}|{d},Oyo,{m}|{d},Nigeria,{s}", "all"),
    "two totals": ("date,state,cases", "{d},Edo,{n}|{d},Oyo,{m}|{d},Total,{s}|{d},Nigeria,{s}", "all"),
    "zones": ("date,state,cases", "{d},Edo,{n}|{d},South South,{n}|{d},Oyo,{m}|{d},Ogun,0", "all"),
    "the world": ("date,location,cases", "{d},Ghana,{n}|{d},Mali,{m}|{d},Africa,{s}|{d},World,{s}", "all"),
    "an LGA named after its state": (
        "date,state,lga,cases",
        "{d},Bauchi,Bauchi,{n}|{d},Bauchi,Toro,{m}",
        "Bauchi",
    ),
    "a column of totals": ("date,Edo,Oyo,Total", "{d},{n},{m},{s}", None),
    "a total of both sexes": ("date,male,female,total", "{d},{n},{m},{s}", None),
}


@pytest.mark.parametrize("name", SUMS)
def test_nothing_is_counted_twice(load, name):
    headings, row, place = SUMS[name]
    assert list(load(table(headings, row), place=place).value) == TRIPLE


def mistyped(date):
    return table("date,cases", "{d},{n}", dates=[*DAYS[:3], date, *DAYS[4:]])


GROWING = [1, 2, 4, 7, 12, 20, 35, 60]
APRIL = [f"2020-0{day}-04" for day in range(1, 6)]
REFUSED = [
    ("", {}, "is empty"),
    ("date,cases\n", {}, "headings but no rows"),
    ("State,Cases\nLagos,26\nKano,9\n", {}, "not a series"),
    ("date,cumulative cases\n2020-03-14,5\n", {}, "one running total only.*kind='level'"),
    (table("date,cases", "0{i}/03/2020,{n}"), {}, "day or the month comes first. Choose with `date_format`"),
    (table("date,cases", "20-03-{k},{n}"), {}, "may begin with the year"),
    (table("date,cases", "20-Mar-{k},{n}"), {}, "may begin with the year"),
    ("date,cases\n13/03/2020,1\n03/14/2020,2\n", {}, "day first .* month first"),
    (table("date,cases", "{k}-Mar,{n}"), {}, "'14-Mar' where a date should be"),
    (table("month,day,cases", "Mar,{k},{n}"), {}, "no year"),
    (PLAIN, {"date_format": "british"}, "not a date format"),
    (mistyped("2020-03-32"), {}, "row 5: '2020-03-32' is not a date"),
    (mistyped(""), {}, "row 5: the count 12 has no date"),
    (mistyped("2002-03-17"), {}, "row 5: '2002-03-17' is out of order"),
    (mistyped("2020-08-17"), {}, "row 5: '2020-08-17' is out of order"),
    (mistyped("2020-03-16"), {}, "row 4 and row 5: 2020-03-16 has two values, 4 and 12"),
    (column("cases", COUNTS, ["29/03/2020", "30/03/2020", "31/03/2020", *APRIL]), {}, "a spreadsheet"),
    (column("cases", COUNTS, days(3, "2020-03-29") + APRIL), {}, "day and month are swapped"),
    (
        table("week,cases", "{d},{n}", dates=list(map(str, [49, 50, 51, 52, 1, 2, 3, 4]))),
        {},
        "column of years",
    ),
    ("year,week,cases\n2021,52,1\n2021,53,2\n", {}, "2021 has no week 53"),
    ("from,to,new cases\n2020-03-01,2020-03-07,1\n2020-03-05,2020-03-14,2\n", {}, "overlap"),
    ("from,to,new cases\n2020-03-09,2020-03-07,1\n2020-03-10,2020-03-14,2\n", {}, "before it starts"),
    (across(["State", *DAYS[:7], "21-Mar"], ["Edo", *COUNTS]), {}, "column 9: '21-Mar' is not a date"),
    (across(["State", DAYS[0], "", DAYS[1], ""], ["Edo", 5, 1, 9, 2]), {}, "no date above them"),
    (typed("<5"), {}, "row 4: '<5', dated 2020-03-16, is not a number"),
    (typed("1,204"), {}, "row 4: has more cells than there are headings"),
    (typed("1,204").replace("cases", "cases,notes"), {}, "row 4: has more cells"),
    (typed("1.204"), {}, "thousands or decimals. Set `decimal`"),
    (typed('"4'), {}, "row 4: has a quotation mark that is never closed"),
    (column("in bed", [3, -99, 5]), {}, "level of -99 on 2020-03-15"),
    (column("cases", GROWING), {}, "new counts or running totals.*`kind`"),
    (column("cases", [100, 120, 119, 150, 170, 168, 200, 230]), {}, "`kind`"),
    (column("deaths", [1, 1, 1, 1, 2, 2, 2, 1, 1, 1, 1]), {}, "`kind`"),
    (table("date,male cases,female cases,total cases", "{d},{n},{m},{s}", GROWING), {}, "`kind`"),
    (column("cumulative cases", COUNTS * 2), {}, "headed as running totals but falls 7 times"),
    (table("date,suspected,confirmed,total cases", "{d},{m},{n},{s}"), {}, "not the running total of"),
    (table("date,cases,confirmed", "{d},{m},{n}"), {}, "several columns"),
    (table("date,disease,cases", "{d},Cholera,{n}|{d},Lassa fever,{m}"), {}, "several columns"),
    *(
        (column(heading, COUNTS), {}, "no column of counts")
        for heading in ("cases in last 14 days", "cases/100k", "cases ('000)", "cases per million")
    ),
    (
        table("date,state,ill", "{d},Edo,{n} people|{d},Oyo,{m} people"),
        {"place": "Edo"},
        "no column of counts",
    ),
    (PLAIN, {"measure": "deaths"}, "no column of deaths"),
    (PLAIN, {"column": "casez"}, "Did you mean 'cases'"),
    (table("Deaths by day|date,count", "{d},{n}"), {"measure": "cases"}, "holds deaths"),
    (PLAIN + table("date,deaths", "2020-04-{k},{n}"), {}, "row 10: starts another table"),
    (
        table("date,Edo,Oyo,Imo,deaths", "{d},{n},{m},0,1"),
        {"place": "Edo", "measure": "deaths"},
        "no column of places",
    ),
    (table("date,Edo,Oyo", "{d},{n},{m}"), {}, "holds 2 places"),
    (table("date,Edo,Oyo", "{d},{n},{m}"), {"place": "Nigeria"}, "only 2 of Nigeria's 37"),
    (table("date,Lagos,Oyo", "{d},{n},{m}"), {"place": "Lagso"}, "Did you mean 'Lagos'"),
    (table("date,Abuja,FCT,Oyo", "{d},{n},{m},1"), {"place": "FCT"}, "2 columns for"),
    (table("date,state,lga,cases", "{d},Kano,Nasarawa,{n}"), {"place": "Nasarawa"}, '"Nasarawa, Kano"'),
    (PLAIN, {"place": "Lagos"}, "nothing shows that it is about Lagos"),
    ("Kano State\n" + PLAIN, {"place": "Nigeria"}, "nothing shows that it is about Nigeria"),
    ("Kano and Lagos\n" + PLAIN, {"place": "Kano"}, "nothing shows that it is about Kano"),
]


@pytest.mark.parametrize(("text", "settings", "message"), REFUSED, ids=[case[2] for case in REFUSED])
def test_refusals_name_the_file_and_the_cause(load, text, settings, message):
    with pytest.raises(InputError, match=f"^sheet.csv.*{message}"):
        load(text, **settings)


def test_the_setting_that_a_refusal_names_resolves_it(load):
    vague = table("date,cases", "0{i}/03/2020,{n}")
    assert periods(load(vague, date_format="dmy"))[1] == ("2020-03-02", "2020-03-02", 9)
    assert periods(load(vague, date_format="mdy"))[1][1] == "2020-02-03"
    assert load(column("cases", GROWING), kind="new").value.sum() == sum(GROWING)
    assert load(column("cases", GROWING), kind="cumulative").value.sum() == 60
    assert load(column("cases", GROWING), kind="level").is_level
    assert [load(typed("1.204"), decimal=mark).value[2] for mark in ".,"] == [1.204, 1204]
    assert load(typed("<5"), exclude="2020-03-16").value.sum() == 65


def test_doubts_are_recorded(load):
    assert "'imported cases'" in said(load(table("date,imported cases,deaths", "{d},{n},1")), "column")
    long = table("date,state,cases", "{d},Lagos,{n}|{d},Kano,{m}").replace("17,Lagos", "17,Lagoss")
    assert "'Lagoss' (1) are not counted as Lagos" in said(load(long, place="Lagos"), "place")
    wide = table("date,Edo,Oyo,Imo,Rainfall", "{d},{n},{m},0,100")
    assert "include 'Rainfall'" in said(load(wide, place="all"), "sum")
    assert "'x' in row 4" in said(load(typed("x")), "unreadable cell")
    assert "row 10" in said(load(PLAIN + "2020-03-14,5\n"), "repeated rows")


def test_files_are_joined_end_to_end(save):
    march, later = save(PLAIN, "a.csv"), save(column("cases", [11, 3, 8, 2], days(4, "2020-03-21")), "b.csv")
    series = read([later, march])
    assert (list(series.value), len(series.checksums)) == ([*COUNTS, 3, 8, 2], 2)
    with pytest.raises(InputError, match="disagree about 2020-03-16: 4 and 3"):
        read([march, save(typed(3), "c.csv")])
    with pytest.raises(InputError, match="not pieces of one series"):
        read([march, save(column("cumulative cases", TOTALS), "d.csv")])


def test_of_a_list_the_file_with_the_measure_is_read(save):
    files = [save(column("count", COUNTS), "cases.csv"), save(column("count", DOUBLE), "deaths.csv")]
    assert list(read(files, measure="deaths").value) == DOUBLE
