"""Which places of a pooled fit are taken for states, and what `calib new` prints of its file."""

import shlex

import pandas as pd
import pytest

import calib
from calib.data.meaning.places import population_of
from calib.problem.read import gather


def places(heading, *names):
    days = pd.date_range("2024-01-07", periods=10, freq="7D")
    return pd.concat(
        pd.DataFrame({"Week ending": days, heading: name, "New cases": range(20 + at, 50 + at, 3)})
        for at, name in enumerate(names)
    )


def pool(data, **more):
    return calib.new("x", data=data, all_places=True, disease="cholera", **more)


def test_a_town_among_states_is_named_alone_and_the_advice_works(inputs, command):
    typed = shlex.split("new x --data stray_place.csv --disease lassa --all-places --kind new")
    status, _, said = command(*typed)
    assert status == 2 and "population of Jos. Give each, as --populations Jos=N." in said
    assert "Edo" not in said and "Ondo" not in said

    status, _, said = command(*typed, "--populations", "Jos=900000")
    assert status == 0 and "Warning: The state's population is used for Edo and Ondo" in said
    fit = gather("x/fit.toml")
    assert fit.file.groups.population == {
        "Edo": population_of("Edo"),
        "Ondo": population_of("Ondo"),
        "Jos": 9e5,
    }
    assert "# Note: The state's population is used for Edo and Ondo" in fit.spec.text


@pytest.mark.parametrize(
    ("heading", "names", "unknown"),
    [
        ("Location", ["Kano", "Kaduna", "Zaria", "Sokoto"], ["Zaria"]),
        ("State", ["Kano", "Zaria", "Owo"], ["Zaria", "Owo"]),
        ("Location", ["Bauchi", "Toro", "Ningi"], ["Bauchi", "Toro", "Ningi"]),
        ("Location", ["Bauchi", "Toro"], ["Bauchi", "Toro"]),
        ("LGA", ["Bauchi", "Nasarawa", "Toro"], ["Bauchi", "Nasarawa", "Toro"]),
        ("LGA", ["Bauchi", "Nasarawa"], ["Bauchi", "Nasarawa"]),
    ],
)
def test_the_heading_or_else_the_other_names_show_which_are_states(here, heading, names, unknown):
    with pytest.raises(calib.InputError) as raised:
        pool(places(heading, *names))
    assert raised.value.finding.evidence["places"] == unknown


def test_what_was_assumed_is_said_and_a_given_population_wins(here):
    data = places("Location", "Kano", "Bauchi", "Zaria", "Sokoto")
    with pytest.warns(calib.TrustWarning) as caught:
        path = pool(data, populations={"Zaria": 7e5, "Bauchi": 5e5})
    assert caught[0].message.finding.evidence == {"states": ["Kano", "Sokoto"], "others": ["Zaria"]}
    assert gather(path).file.groups.population["Bauchi"] == 5e5


def test_the_file_is_the_same_from_python_and_the_command_line(here, command):
    counts = [40, 42, 47, 45, 0, 99, 55, 53, 60, 64, 61, 70]
    pd.DataFrame({"date": pd.date_range("2024-01-01", periods=12), "new cases": counts}).to_csv(
        "c.csv", index=False
    )
    said = command("new", "typed/x", "--data", "c.csv", "--population", "1e6")[2]
    text = calib.new("called/x", data="c.csv", population=1e6).read_text(encoding="utf-8")
    assert text == (here / "typed/x/fit.toml").read_text(encoding="utf-8")
    assert "  # Note: The zeros for 2024-01-05" in said and "set `zeros`.\n" in said
