import pytest

from calib.base.errors import InputError
from tests.data.sheets import periods, said, table

CASES = """Epid No,State,Age,Date of onset,Date of report,Date of death,Outcome
A1,Edo,34,14/03/2020,20/03/2020,,Alive
A2,Edo,8,14/03/2020,20/03/2020,18/03/2020,Dead
A3,Ondo,51,15/03/2020,21/03/2020,20/03/2020,Dead
A4,Edo,27,17/03/2020,21/03/2020,,Alive
A4,Edo,27,17/03/2020,21/03/2020,,Alive
A5,Edo,40,,22/03/2020,,Alive
"""


def test_cases_are_counted_by_onset_with_zeros_between(load):
    series = load(CASES)
    assert periods(series) == [(f"2020-03-{d}", f"2020-03-{d}", n) for d, n in enumerate([2, 1, 0, 1], 14)]
    assert "row 7" in said(series, "undated rows")
    assert "count once" in said(series, "repeated rows")


def test_place_measure_and_date_column(load):
    assert list(load(CASES, place="Ondo").value) == [0, 1, 0, 0]
    assert list(load(CASES, date_column="Date of report").value) == [2, 2, 1]
    assert periods(load(CASES, measure="deaths"))[::2] == [
        (f"2020-03-{d}", f"2020-03-{d}", 1) for d in (18, 20)
    ]


@pytest.mark.parametrize(
    ("headings", "rows", "each_day"),
    [
        ("date", "{d}|{d}", 2),
        ("Case,Date,Age,Sex", "{i},{d},3{i},M", 1),
        ("patient,date,weight", "P{i},{d},{n}", 1),
        ("epid,onset,classification", "A{i},{d},Confirmed|B{i},{d},Suspected|C{i},{d},Not a case", 1),
        ("epid,onset,RDT", "A{i},{d},Pos|B{i},{d},Neg", 1),
        ("epid,onset,HIV status", "A{i},{d},Positive|B{i},{d},Negative", 2),
    ],
)
def test_which_rows_are_cases(load, headings, rows, each_day):
    series = load(table(headings, rows))
    assert list(series.value) == [each_day] * 8
    assert said(series, "line list")


def test_counts_by_sex_are_not_a_list_of_people(load):
    assert load(table("id,date,sex,ill", "{i},{d},M,{n}|1{i},{d},F,{m}")).value.sum() == 3 * 69


def test_mistyped_dates(load):
    assert "row 4" in said(load(CASES.replace("15/03/2020", "15/03/2002")), "stray date")
    assert "row 4 ('35/03/2020')" in said(load(CASES.replace("15/03/2020", "35/03/2020")), "unreadable date")
    with pytest.raises(InputError, match="row 2: '34/03/2020' is not a date"):
        load(CASES.replace("14/03/2020", "34/03/2020"))


def test_a_measure_that_the_list_lacks(load):
    with pytest.raises(InputError, match="no date or outcome that shows recovered"):
        load(CASES, measure="recovered")


@pytest.mark.parametrize(
    ("headings", "row"),
    [
        ("patient id,onset,sex,ct_value,doses,total protein", "P{i},{d},F,2{i}.5,2,{m}"),
        ("epid no,date,age,no. of contacts,daily dose", "E{i},{d},3{i},{n},{m}"),
        ("id,date,age,weight", "{i},{d},3{i},{m}"),
    ],
)
def test_measurements_are_not_counts(load, headings, row):
    assert list(load(table(headings, row)).value) == [1] * 8


def test_ages_without_ids_are_in_doubt(load):
    with pytest.raises(InputError, match=r"`line_list=True`.*column='weight'"):
        load(table("date,age,weight", "{d},3{i},{m}"))


def test_an_outcome_is_known_by_its_first_letters(load):
    assert load(CASES.replace("Alive", "Discharge"), measure="recovered").value.sum() == 2


def test_where_chooses_the_cases_and_keeps_the_days_of_the_whole_list(load):
    assert list(load(CASES, where={"Age": 51}).value) == [0, 1, 0, 0]
    text = table("epid,onset,classification", "A{i},{d},Confirmed|B{i},{d},Probable|C{i},{d},Suspected")
    assert list(load(text, where={"classification": ["Confirmed", "Probable"]}).value) == [2] * 8


def test_any_table_can_be_declared_a_line_list(load):
    text = table("date,cases", "{d},1|{d},1")
    with pytest.raises(InputError, match="If each row is one case, give `line_list=True`"):
        load(text)
    assert list(load(text, line_list=True).value) == [2] * 8


def test_a_date_of_report_does_not_date_the_cases(load):
    text = "case id,date,fell ill\nA,2020-03-20,2020-03-14\nB,2020-03-20,2020-03-15\n"
    assert [start for start, *_ in periods(load(text, report_date_column="date"))] == [
        "2020-03-14",
        "2020-03-15",
    ]
