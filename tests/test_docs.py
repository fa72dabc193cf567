"""The manual, run as a reader would run it.

On each page, in an empty folder: a block with title="name" is saved as that file, each line of an `sh` block
is run as a calib command, and `python` blocks are run in one namespace. Other blocks are only shown.
"""

import re
import shlex
from pathlib import Path

import pytest

import calib
from calib.cli.app import app

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md"))]
BLOCK = re.compile(r'^```(\w*)(?: title="([^"]+)")?\n(.*?)^```', re.MULTILINE | re.DOTALL)


def blocks(page):
    found = BLOCK.findall(page.read_text(encoding="utf-8"))
    return [
        (language, title, body) for language, title, body in found if title or language in ("sh", "python")
    ]


def name(page):
    return page.relative_to(ROOT).as_posix()


@pytest.mark.slow
@pytest.mark.parametrize("page", list(filter(blocks, PAGES)), ids=name)
def test_a_pages_commands_and_snippets_run(page, here, command):
    namespace = {}
    for language, title, body in blocks(page):
        if title:
            (here / title).parent.mkdir(exist_ok=True)
            (here / title).write_text(body, encoding="utf-8")
        elif language == "python":
            exec(compile(body, name(page), "exec"), namespace)
        else:
            for words in filter(
                None, (shlex.split(line, comments=True) for line in body.replace("\\\n", "").splitlines())
            ):
                assert words[0] == "calib"
                status, _, message = command(*words[1:])
                assert status == 0, (words, message)


@pytest.mark.parametrize("page", PAGES, ids=name)
def test_links_lead_somewhere(page):
    for target in re.findall(r"\]\((?!https?:|#)([^)#]+)", page.read_text(encoding="utf-8")):
        assert (page.parent / target).exists(), target


def test_the_reference_has_every_command_and_public_name():
    reference = (ROOT / "docs/commands.md").read_text(encoding="utf-8")
    names = [f"calib {each.name}" for each in app.registered_commands] + [
        f"calib.{each}" for each in calib.__all__
    ]
    assert [each for each in names if each not in reference] == []
