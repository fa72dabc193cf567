"""What each release offered must still be there: every name, argument, default, flag and key.

To record a release's, run this file in its checkout: python tests/test_interface.py > tests/interfaces/V.json
"""

import inspect
import json
import re
from importlib import import_module
from pathlib import Path

import pytest
import typer

import calib
from calib.cli.app import app


def signature(function):
    """Positional arguments by their places, keyword ones by their names, and each with its default."""
    found = {}
    for place, each in enumerate(inspect.signature(function).parameters.values()):
        if not each.name.startswith("_"):
            where = each.kind.name if each.kind != each.POSITIONAL_OR_KEYWORD else f"at {place}"
            found[each.name] = f"{where}, " + (
                "required" if each.default is each.empty else repr(each.default)
            )
    return found


def members(kind):
    names = [name for name in {*dir(kind), *getattr(kind, "__annotations__", ())} if not name.startswith("_")]
    return {
        name: signature(member) if inspect.isfunction(member := getattr(kind, name, None)) else {}
        for name in sorted(names)
    }


def flags(command):
    if hasattr(command, "commands"):
        return {name: flags(each) for name, each in command.commands.items()}
    return {
        f"argument {place}" if each.param_type_name == "argument" else each.opts[0]: str(each.default)
        for place, each in enumerate(command.params)
    }


def keys(table):
    definitions = table.model_json_schema().get("$defs", {}).values()
    return {key: {} for each in (table.model_json_schema(), *definitions) for key in each["properties"]}


def interface():
    exported = {name: getattr(calib, name) for name in calib.__all__}
    returned = {"Model": calib.read_model("sir"), "Analysis": calib.analyse("sir")}
    schemas = {"fit": ("problem", "FitFile"), "model": ("model", "ModelFile")}
    return {
        "functions": {name: signature(each) for name, each in exported.items() if inspect.isfunction(each)},
        "classes": {name: members(exported[name]) for name in ("InputError", "Result", "Run")}
        | {
            name: {key: value for key, value in members(type(each)).items() if key != "of"}
            for name, each in returned.items()
        },
        "commands": flags(typer.main.get_command(app)),
        "keys": {
            name: keys(getattr(import_module(f"calib.{home}.schema"), kind))
            for name, (home, kind) in schemas.items()
        },
    }


def broken(old, new, path=""):
    if not isinstance(old, dict):
        is_optional_now = old.endswith(", required") and new.startswith(old.removesuffix("required"))
        return [] if old == new or is_optional_now else [f"{path} was {old}, and is {new}"]
    gone = [f"{path}/{key} is gone" for key in old.keys() - new.keys()]
    needed = [
        f"{path}/{key} is new and required"
        for key in new.keys() - old.keys()
        if str(new[key]).endswith("required")
    ]
    return (
        gone
        + needed
        + [each for key in old.keys() & new.keys() for each in broken(old[key], new[key], f"{path}/{key}")]
    )


@pytest.mark.parametrize(
    "path", sorted(Path(__file__).with_name("interfaces").glob("*.json")), ids=lambda path: path.stem
)
def test_a_released_interface_still_works(path):
    assert broken(json.loads(path.read_bytes()), interface()) == []


if __name__ == "__main__":
    found, reference = (
        interface(),
        (Path(__file__).parents[1] / "docs/reference.md").read_text(encoding="utf-8"),
    )
    for kind, every in found["classes"].items():  # Only what the reference names is promised.
        section = reference.partition(f"### `calib.{kind}`")[2].partition("### ")[0]
        found["classes"][kind] = {
            key: each for key, each in every.items() if re.search(rf"`{key}\b", section)
        }
    print(json.dumps(found, indent=1))
