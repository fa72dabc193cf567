import codecs

import pytest
import sympy

from calib.base.errors import InputError
from calib.base.locations import shipped_names
from calib.model.display.model_page import read_model
from calib.model.expression import symbol
from calib.model.model import N
from calib.model.read import parse_model

GOOD = """format = 1
title = "Grippe à l'école"
[compartments]
S = { initial = 762, susceptible = true }
I = { initial = 1, infected = true }
R = { initial = 0 }
[parameters]
beta = { value = 1.7, symbol = "β" }
gamma = { value = 0.5, range = [0, 10] }
[definitions]
force = "beta * I / N"
[flows]
infection = { from = "S", to = "I", rate = "force * S", infection = true }
recovery = { from = "I", to = "R", rate = "gamma * I" }
[observables]
cases = { flows = ["infection"] }
"""
FORCE = 'force = "beta * I / N"'
DOUBLING = "\n".join(f'd{n + 1} = "sin(d{n}) + cos(d{n})"' for n in range(40))


def test_equations_follow_from_the_flows():
    S, I, beta, gamma = map(symbol, ["S", "I", "beta", "gamma"])  # noqa: E741
    assert parse_model(GOOD).equations == {
        "S": -beta * S * I / N,
        "I": beta * S * I / N - gamma * I,
        "R": gamma * I,
    }


@pytest.mark.parametrize("name", shipped_names("models"))
def test_the_jacobian_equals_sympys(name):
    model = read_model(name)
    rates = sympy.Matrix([rate.subs(N, model.population) for rate in model.equations.values()])
    difference = model.jacobian - rates.jacobian([symbol(each) for each in model.compartments])
    point = {
        free: sympy.Rational(1, index + 2) for index, free in enumerate(sorted(rates.free_symbols, key=str))
    }
    assert difference.xreplace(point).is_zero_matrix


@pytest.mark.parametrize(
    ("old", "new", "place", "words"),
    [
        ("[parameters]", "[paramters]", "paramters", "Did you mean 'parameters'?"),
        ("initial = 762", "intial = 762", "compartments.S.intial", "Did you mean 'initial'?"),
        ("value = 1.7", "vlaue = 1.7", "parameters.beta.vlaue", "Did you mean 'value'?"),
        ('from = "I"', 'form = "I"', "flows.recovery.form", "Did you mean 'from'?"),
        ("gamma * I", "gama * I", "flows.recovery.rate", "Did you mean 'gamma'?"),
        ('to = "R"', 'to = "r"', "flows.recovery.to", "Did you mean 'R'?"),
        ('["infection"]', '["infections"]', "observables.cases.flows", "Did you mean 'infection'?"),
        ("gamma * I", "exq(I)", "flows.recovery.rate", "Did you mean 'exp'?"),
        (FORCE, 'force = "a"\na = "2 * force"', "definitions.force", "circle (force -> a -> force)"),
        (FORCE, 'force = "force + 1"', "definitions.force", "circle"),
        ("value = 0.5", "value = 11", "parameters.gamma", "outside its range, 0 to 10"),
        ("value = 1.7", "value = -1", "parameters.beta", "outside its range"),
        ("value = 1.7", "value = nan", "parameters.beta.value", "finite"),
        ("value = 1.7", 'value = "1,7"', "parameters.beta.value", "number"),
        ("[0, 10]", "[10, 0]", "parameters.gamma.range", "low below high"),
        ("initial = 762", "initial = -1", "compartments.S.initial", "0"),
        ("gamma * I", "__import__('os').getcwd()", "flows.recovery.rate", "unknown function"),
        ("gamma * I", "I.__class__", "flows.recovery.rate", "expected an operator"),
        ("gamma * I", "[I for I in S]", "flows.recovery.rate", "expected a number or a name"),
        ("gamma * I", "I if S else R", "flows.recovery.rate", "expected an operator"),
        ("gamma * I", "gamma I", "flows.recovery.rate", "such as *"),
        ("gamma * I", "gamma(I)", "flows.recovery.rate", "To multiply"),
        ("gamma * I", "I / 0", "flows.recovery.rate", "division by zero"),
        ("gamma * I", "9^9^9^9", "flows.recovery.rate", "too large"),
        ("gamma * I", "(" * 500 + "I" + ")" * 500, "flows.recovery.rate", "nests"),
        ("gamma * I", "-" * 500 + "I", "flows.recovery.rate", "nests"),
        ("gamma * I", "I + " * 5000 + "I", "flows.recovery.rate", "long"),
        (FORCE, f'{FORCE}\nd0 = "I"\n{DOUBLING}', "definitions.d", "too large"),
        ("[0, 10]", "[" * 5000 + "]" * 5000, "", "not valid TOML"),
        ('"gamma * I"', "“gamma * I”", "", "curly"),
        ("format = 1", "format = 2", "format", "upgrade"),
        ("format = 1", "", "format", "first line"),
        ("R = {", "N = {", "compartments.N", "reserved"),
        ("gamma = {", "S = {", "parameters.S", "already in [compartments]"),
        ('symbol = "β"', 'symbol = "gamma"', "parameters.beta.symbol", "already means"),
        ('to = "R"', 'to = "I"', "flows.recovery", "itself"),
        (', rate = "gamma * I"', "", "flows.recovery", "exactly one"),
        (", infection = true", "", "flows", "infection = true"),
        (", susceptible = true", "", "compartments", "susceptible = true"),
        (", infected = true", "", "flows.infection", "infected = true"),
        (
            "[observables]",
            "[scenarios]\na = { days = 5, set = { bta = 1 } }\n[observables]",
            "scenarios.a.set",
            "'beta'",
        ),
    ],
    ids=lambda value: value[:20],
)
def test_a_bad_file_names_the_file_the_place_and_the_mend(old, new, place, words):
    assert GOOD.count(old) == 1
    with pytest.raises(InputError) as caught:
        parse_model(GOOD.replace(old, new), "mine.toml")
    assert caught.value.source == "mine.toml"
    assert (caught.value.place or "").startswith(place)
    assert words in caught.value.problem
    assert len(str(caught.value)) < 400


@pytest.mark.parametrize("ending", ["\n", "\r\n", "\r"])
@pytest.mark.parametrize(
    ("mark", "encoding"),
    [
        (b"", "utf-8"),
        (codecs.BOM_UTF8, "utf-8"),
        (codecs.BOM_UTF16_LE, "utf-16-le"),
        (codecs.BOM_UTF16_BE, "utf-16-be"),
        (b"", "cp1252"),
    ],
)
def test_a_file_reads_the_same_however_notepad_saved_it(tmp_path, mark, encoding, ending):
    text = GOOD.replace("β", "b") if encoding == "cp1252" else GOOD
    path = tmp_path / "école.toml"
    path.write_bytes(mark + text.replace("\n", ending).encode(encoding))
    saved, plain = read_model(path), parse_model(text)
    assert (saved.title, saved.parameters, saved.flows) == ("Grippe à l'école", plain.parameters, plain.flows)


def test_greek_that_notepad_turned_into_question_marks_is_dropped(tmp_path):
    original = read_model("awareness")
    (tmp_path / "ansi.toml").write_bytes(original.text.encode("cp1252", "replace"))
    saved = read_model(tmp_path / "ansi.toml")
    assert (saved.values, saved.flows) == (original.values, original.flows)
    assert saved.parameters["psi1"].symbol == ""


def test_values_are_set_by_name_or_symbol_and_checked():
    model = parse_model(GOOD)
    changed = model.with_values({"β": 2, "I": 5})
    assert (changed.values["beta"], changed.initial["I"], model.values["beta"]) == (2, 5, 1.7)
    for values, words in [
        ({"gamma": 11}, "range"),
        ({"I": -1}, "0 or more"),
        ({"i": 1}, "'I'"),
        ({"beta": "2"}, "number"),
    ]:
        with pytest.raises(InputError, match=words):
            model.with_values(values)


def test_an_unknown_model_gets_a_suggestion():
    with pytest.raises(InputError, match="Did you mean 'two-dose'"):
        read_model("twodose")
