"""Values are weighed as well as headings, and weak evidence stops with the setting that decides."""

from itertools import accumulate

import pytest

from calib.base.errors import InputError
from tests.data.sheets import COUNTS, DOUBLE, TRIPLE, column, days, periods, said, table

REVISED = [205, 260, 330, 395, 440, 431, 476, 470, 502, 497, 521, 515, 530, 527, 534]
WAVE = [12, 19, 37, 52, 96, 131, 178, 186, 214, 190]


def nearly(headings, whole, *parts):
    """A total that is one over its parts on every date."""
    first, second = parts
    rows = [
        f"{d},{whole},{30 * n + 1}\n{d},{first},{10 * n}\n{d},{second},{20 * n}\n"
        for d, n in zip(days(), COUNTS, strict=True)
    ]
    return f"{headings}\n{''.join(rows)}"


def renamed(old, new, cell="{c}0"):
    """Running totals for two districts, one of which has a new name from the fifth day."""
    text = table("date,district,cumulative cases", f"{{d}},Lowmoor,{{c}}|{{d}},{old},{cell}")
    for day in days()[4:]:
        text = text.replace(f"{day},{old},", f"{day},{new},")
    return text


READ = {
    "cases under a heading of labels": (table("date,humidity,disease cases", "{d},{i}.5,{n}"), {}),
    "deaths under a heading of labels": (
        table("date,outcome: deaths,cases", "{d},{n},{m}"),
        {"measure": "deaths"},
    ),
    "counts under a heading of labels": (
        table("date,humidity,disease count", "{d},7{i},{n}"),
        {"measure": "disease"},
    ),
    "decimals beside a count": (table("date,temperature,value", "{d},2{i}.4,{n}"), {}),
    "decimals headed as cases": (table("date,incidence,cases", "{d},0.{n}1,{n}"), {}),
    "counts of onsets": (table("date,Onset", "{d},{n}"), {}),
    "shortened words": (table("date,Prob.,Confirm.,Susp.", "{d},1,{n},{m}"), {"measure": "confirmed"}),
    "confirmed beside all cases": (table("date,cases,confirmed", "{d},{m},{n}"), {"measure": "confirmed"}),
    "tags alone": (table("#date+reported,#adm1+name,#affected+killed", "{d},Edo,{n}"), {"measure": "deaths"}),
    "tags under a title": (table("Bulletin||#date,#affected+infected+new", "{d},{n}"), {}),
    "tags under another language": (
        table("Tarehe,Wagonjwa,Vifo|#date,#affected+infected,#affected+killed", "{d},{m},{n}"),
        {"measure": "deaths"},
    ),
    "a tagged column by its heading": (
        table("Tarehe,Wagonjwa,Vifo|#date,#affected+infected,#affected+killed", "{d},{m},{n}"),
        {"column": "Vifo"},
    ),
    "a place under any heading": (table("Woreda,date,cases", "Adwa,{d},{n}|Axum,{d},{m}"), {"place": "adwa"}),
    "a place within a known one": (
        table("country,Wilaya,date,cases", "Algeria,Oran,{d},{n}|Algeria,Blida,{d},{m}"),
        {"place": "Oran"},
    ),
    "a place run together": (
        table("date,SierraLeoneDeaths,SierraLeoneCases,GuineaCases", "{d},1,{n},{m}"),
        {"place": "Sierra Leone"},
    ),
    "a place that looks like a week": (table("date,EC,WC", "{d},{m},{n}"), {"place": "WC"}),
    "a place beside one that looks like a week": (
        table("date,YYYYMMDD,EC,WC,onset", "{d},202003{k},{n},{m},{s}"),
        {"place": "EC"},
    ),
    "places and their total": (table("date,YYYYMMDD,EC,WC,total", "{d},202003{k},{n},0,{n}"), {}),
    "a place's own case definition": (
        table("date,country,type,ill", "{d},Peru,Probable,{n}|{d},Chile,Confirmed,{m}"),
        {"place": "Peru", "column": "ill"},
    ),
    "a DHIS2 table": (
        table(
            "dataid,dataname,periodid,Value", "aB3,Measles deaths,202003{k},1|cD4,Measles cases,202003{k},{n}"
        ),
        {},
    ),
    "DHIS2 values": (
        table(
            "dataelement,period,orgunit,value,lastupdated",
            "fbf,202003{k},Dis,{n},2021-01-0{i}|cYe,202003{k},Dis,{m},2021-01-0{i}",
        ),
        {"where": {"dataelement": "fbf"}},
    ),
    "a disease under any heading": (table("date,germ,cases", "{d},flu,{n}|{d},RSV,{m}"), {"measure": "Flu"}),
    "one group": (table("date,ethnicity,cases", "{d},A,{n}|{d},B,{m}"), {"where": {"Ethnicity": "a"}}),
    "two conditions": (
        table("date,age,sex,cases", "{d},<5,F,{n}|{d},5+,F,{m}|{d},<5,M,{s}"),
        {"where": ["age=<5", "sex=F"]},
    ),
    "a flag's rows": (
        table("date,died,count", "{d},0,{m}|{d},1,{n}"),
        {"where": {"died": 1}, "column": "count"},
    ),
    "a code beside dates across": (
        f"code,{','.join(days())}\n7,{','.join(map(str, COUNTS))}\n8,{','.join(map(str, DOUBLE))}\n",
        {"where": {"code": 7}},
    ),
    "a column headed as a rate": (table("date,cases,per ward", "{d},{m},{n}"), {"column": "per ward"}),
    "a column of dates with blanks": (
        table("date,seen,cases", ",{d},{n}").replace("\n,", "\n2020-03-15,", 1),
        {"date_column": "seen"},
    ),
}


@pytest.mark.parametrize("name", READ)
def test_the_right_column_and_rows_are_read(load, name):
    text, settings = READ[name]
    assert periods(load(text, **settings)) == list(zip(days(), days(), COUNTS, strict=True))


ADDED = {
    "columns": (table("date,ward,clinic,deaths", "{d},{n},{m},1"), {"column": ["ward", "clinic"]}),
    "values": (table("date,strain,cases", "{d},A,{n}|{d},B,{m}|{d},C,9"), {"where": {"strain": ["A", "B"]}}),
    "labelled rows": (
        table("date,indicator,value", "{d},suspected,{n}|{d},confirmed,{m}|{d},deaths,1"),
        {"column": ["suspected", "confirmed"]},
    ),
    "places across": (table("date,Edo,Oyo,Imo", "{d},{n},{m},7"), {"where": {"place": ["Edo", "Oyo"]}}),
    "places under any heading": (table("date,Woreda,cases", "{d},Adwa,{n}|{d},Axum,{m}"), {"place": "all"}),
    "rows that nothing tells apart": (table("date,cases", "{d},{n}|{d},{n}|{d},{n}"), {"reports": "add"}),
    "a total among ages and sexes": (
        table("date,age,sex,cases", "{d},0+,F,{m}|{d},0+,M,{n}|{d},0-4,F,{n}|{d},5+,F,{n}|{d},5+,M,{n}"),
        {},
    ),
}


@pytest.mark.parametrize("name", ADDED)
def test_what_is_named_is_added(load, name):
    text, settings = ADDED[name]
    assert list(load(text, **settings).value) == TRIPLE


@pytest.mark.parametrize(("cell", "third"), [("", []), ("120", [120])])
def test_one_bad_cell_does_not_hide_a_total(load, cell, third):
    text = table("date,area,cases", "{d},Land,{s}|{d},Hill,{n}|{d},Vale,{m}").replace(
        "Land,12", f"Land,{cell}"
    )
    assert list(load(text, place="all").value) == [*TRIPLE[:2], *third, *TRIPLE[3:]]


def test_a_country_given_only_by_province_is_in_the_sum(load):
    rows = "{d},,Peru,{m}|{d},Lima,Peru,1|{d},,Chad,{s}|{d},Bie,Angola,{m}"
    assert load(table("date,province,country,cases", rows), place="all").value.sum() == 7 * sum(COUNTS)


DOUBTS = {
    "a revised running total": (column("Ill", REVISED), {}, {"kind": "cumulative"}, 534 - 205),
    "deep revisions": (
        column("Ill", [100, 180, 260, 330, 275, 350, 400, 440, 380, 450, 470, 490, 430, 500, 505]),
        {},
        {"kind": "cumulative"},
        505,
    ),
    "a deep last revision": (column("Ill", [*REVISED, 460]), {}, {"kind": "cumulative"}, 460 - 205),
    "a total that has levelled off": (column("Ill", REVISED[8:]), {}, {"kind": "cumulative"}, 534 - 502),
    "a revised 'total'": (column("total cases", REVISED), {}, {"kind": "cumulative"}, 534 - 205),
    "a near total of ages": (
        nearly("date,age,cases", "0-99", "0-17", "18-99"),
        {},
        {"where": {"age": "0-99"}},
        30 * 69 + 8,
    ),
    "a near total of places": (
        nearly("date,region,cases", "Ruritania", "Hill", "Vale"),
        {"place": "all"},
        {"where": {"region": "Ruritania"}},
        30 * 69 + 8,
    ),
    "a place as large as the rest": (
        nearly("date,region,cases", "Capital", "Hill", "Vale"),
        {"place": "all"},
        {"totals": "ignore"},
        60 * 69 + 8,
    ),
    "decimals alone": (table("date,rain mm", "{d},{n}.5"), {}, {"column": "rain mm"}, 73),
    "two unknown columns": (table("date,rain,ill", "{d},{i}.5,{n}"), {}, {"column": "ill"}, 69),
    "onsets and deaths": (table("date,died,Onset", "{d},{m},{n}"), {}, {"column": "Onset"}, 69),
    "another measure": (column("cholera", COUNTS), {"measure": "deaths"}, {"column": "cholera"}, 69),
    "another disease": (column("cholera", COUNTS), {"measure": "measles"}, {"column": "cholera"}, 69),
    "a flag": (
        table("date,is_death,n", "{d},0,{n}").replace(",0,11", ",1,11"),
        {"measure": "deaths"},
        {"column": "n"},
        69,
    ),
    "a flag in words": (table("date,died,n", "{d},no,{n}"), {"measure": "deaths"}, {"column": "n"}, 69),
    "a total with many of unknown age": (
        table("date,age,cases", "{d},0+,{s}|{d},0-14,{n}|{d},15+,{n}"),
        {},
        {"where": {"age": "0+"}},
        207,
    ),
    "unknown groups": (
        table("date,strain,cases", "{d},A,{n}|{d},B,{m}"),
        {},
        {"where": {"strain": "B"}},
        138,
    ),
    "equal groups": (table("date,strain,cases", "{d},A,{n}|{d},B,{n}"), {}, {"where": {"strain": "B"}}, 69),
    "unexplained rows": (table("date,cases", "{d},{n}|{d},{m}"), {}, {"reports": "add"}, 207),
    "an empty column of dates": (
        table("date,sample date,cases", "{d},{d},{n}").replace("\n2020-03-20,", "\n,"),
        {},
        {"date_column": "sample date"},
        69,
    ),
    "few onsets": (
        table("patient,notified,sex,symptom onset", "P{i},{d},F,").replace("F,\n", "F,2020-03-10\n", 3),
        {},
        {"date_column": "notified"},
        8,
    ),
}


@pytest.mark.parametrize("name", DOUBTS)
def test_a_doubt_stops_and_offers_the_setting_that_decides(load, name):
    text, asked, remedy, total = DOUBTS[name]
    with pytest.raises(InputError) as refusal:
        load(text, **asked)
    ((key, value),) = remedy.items()
    assert f"`{key}={value!r}`" in str(refusal.value)
    assert load(text, **asked, **remedy).value.sum() == total


@pytest.mark.parametrize(
    ("headings", "names"),
    [
        ("date,age,cases", ("0-19", "20-59", "60+")),
        ("date,sex,cases", ("Male", "Female", "Unknown")),
        ("date,state,cases", ("Lagos", "Oyo", "Edo")),
    ],
)
def test_a_known_part_is_no_total_however_large(load, headings, names):
    assert load(nearly(headings, *names), place="all").value.sum() == 60 * 69 + 8


def test_every_usable_column_is_offered(load):
    names = [f"bay {letter}" for letter in "abcdefghijklmnop"] + ["cases per 1000"]
    with pytest.raises(InputError) as refusal:
        load(table(",".join(["date", *names]), "{d}" + ",{n}" * len(names)))
    assert refusal.value.finding.evidence["choices"] == names
    assert "`column='bay a'` (total 69); " in str(refusal.value) and "11 more choices" in str(refusal.value)


def test_a_wave_that_has_peaked_is_new_counts(load):
    for counts in (WAVE, [*WAVE[:-1], 203, 171], [3, 8, 20, 45, 80, 97, 104, 88]):
        assert list(load(column("cases", counts)).value) == counts
    assert "read as new counts" in said(load(column("cases", WAVE)), "kind")
    for last in (210, 21):  # A revision, and a typing error.
        with pytest.raises(InputError, match="`kind`"):
            load(column("cases", [*WAVE[:-1], last]))


def test_a_heading_settles_a_total_with_many_revisions(load):
    assert load(column("cumulative cases", REVISED)).value.sum() == 534 - 205


def test_a_named_kind_wins_with_a_warning(load):
    rising = load(column("total cases", range(100, 400, 5)), kind="new")
    assert list(rising.value) == list(range(100, 400, 5))
    assert "rise like running totals" in said(rising, "kind")
    assert "fall as often as new counts" in said(
        load(column("new cases", COUNTS * 2), kind="cumulative"), "kind"
    )


def test_a_renamed_place_is_counted_once(load):
    series = load(renamed("Highfield", "Highfield District"), place="all")
    assert list(series.value) == [11 * count for count in COUNTS]
    assert "'Highfield District' takes over from 'Highfield'" in said(series, "renamed place")
    with pytest.raises(InputError, match="'Highfield' that stop as those for 'Newtown' start"):
        load(renamed("Highfield", "Newtown"), place="all")


def test_a_place_under_both_names_for_a_day_is_refused(load):
    with pytest.raises(InputError, match="same cases may be in both"):
        load(renamed("Highfield", "Highfield LGA") + "2020-03-18,Highfield,370\n", place="all")


def test_a_renamed_place_is_not_cut_short(load):
    text, both = renamed("Highfield", "Highfield District"), ["Highfield", "Highfield District"]
    with pytest.raises(InputError, match=r"one after the other.*'Highfield', 'Highfield District'"):
        load(text, place="Highfield")
    assert list(load(text, where={"district": both}).value) == [10 * count for count in COUNTS]
    assert len(load(text, where={"district": "Highfield"}).value) == 4
    assert "'Newtown'" in said(load(renamed("Highfield", "Newtown"), place="Highfield"), "place")


def test_zeros_inside_a_running_total_are_no_report(load):
    series = load(column("cumulative doses", [0, 40, 90, 0, 0, 0, 260, 300]))
    assert [count for *_, count in periods(series)] == [0, 40, 50, 170, 40]
    assert periods(series)[3][:2] == ("2020-03-17", "2020-03-20")
    text = table("date,state,cumulative cases", "{d},Edo,{c}|{d},Oyo,{c}0").replace("Oyo,180", "Oyo,0")
    assert list(load(text, place="all").value) == [55, 99, 4, 172, 77, 165, 66, 121]


def test_zeros_after_a_fading_outbreak_are_real(load):
    counts = [9, 35, 80, 61, 30, 12, 2, *[0] * 9, 28, 7, 3]
    assert list(load(column("new cases", counts, days(len(counts), step=7))).value) == counts
    cut_off = [9, 35, 80, 61, 70, 66, 72, *[0] * 3, 280, 70, 63]
    assert len(load(column("new cases", cut_off)).value) == len(cut_off) - 3


def test_a_blank_is_no_report_though_the_total_is_carried(load):
    new = [2, 1, "", "", 3, 0, 1, "", ""]
    totals = accumulate(count or 0 for count in new)
    text = column(
        "New_cases,Cumulative_cases", [f"{n},{total}" for n, total in zip(new, totals, strict=True)]
    )
    for series in (load(text), load(text, column="Cumulative_cases")):
        assert list(series.value) == [2, 1, 3, 0, 1]
        assert periods(series)[2] == ("2020-03-16", "2020-03-18", 3)
        assert "blank for 2020-03-16 to 2020-03-17" in said(series, "blank count")
    assert list(load(text, gaps="zero").value) == [count or 0 for count in new]


def test_new_counts_that_are_not_kept_up_hide_no_zero(load):
    text = column("new cases,cumulative cases", ["1,1", "2,3", ",4", ",4", ",6", ",7"])
    assert list(load(text).value) == [1, 2, 1, 0, 2, 1]


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"where": {"age": "70+"}}, "where: has no '70\\+' in 'age'"),
        ({"where": {"ag": "5+"}}, "where: has no column 'ag'. Did you mean 'age'"),
        ({"where": ["age"]}, "needs a heading and a value"),
        ({"where": {"age": []}}, "needs a heading and a value"),
        ({"where": {"age": "<5", "sex": "M"}}, "no row that meets all"),
        ({"column": ["cases", "cases"]}, "names one column or sheet twice"),
        ({"report_date_column": "sex"}, "should name a second column of dates"),
    ],
)
def test_bad_settings(load, settings, message):
    with pytest.raises(InputError, match=message):
        load(table("date,age,sex,cases", "{d},<5,F,{n}|{d},5+,M,{m}"), **settings)


def test_columns_of_different_kinds_are_not_added(load):
    with pytest.raises(InputError, match="different kinds"):
        load(
            table("date,new cases,cumulative deaths", "{d},{n},{c}"),
            column=["new cases", "cumulative deaths"],
        )
