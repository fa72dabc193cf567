import json
from html.parser import HTMLParser

import numpy as np
import pytest

import calib
from calib.posterior.summary import Summary
from calib.runs.older_runs import with_findings
from calib.runs.store import RunFolder

MARKUP = '<img src=x onerror="document.title=1"></style><script>x</script> {{ 7*7 }} $\\frac$ & é'

DECAY = """
format = 1
title = {text}
about = {text}
citation = {text}
[compartments]
A = {{ initial = 10000, about = {text} }}
B = {{ initial = 0 }}
[parameters]
k = {{ value = 0.1, symbol = "<k>", unit = {text}, about = {text} }}
extra = {{ value = 0, range = [0, 1] }}
[flows]
move = {{ from = "A", to = "B", per_capita = "k" }}
leak = {{ from = "A", per_capita = "extra" }}
[observables]
moved = {{ flows = ["move"], about = {text} }}
left = {{ level = "A", about = {text} }}
"""
DECAY_FIT = """
format = 1
title = {text}
about = {text}
model = "decay.toml"
[estimate]
k = {{ prior = "lognormal(0.1, 0.5)" }}
[observe.moved]
data = {data}
column = "<b>moved</b>"
kind = "cumulative"
noise = "poisson"
"""


class Parsed(HTMLParser):
    def __init__(self, html):
        super().__init__()
        self.tags, self.parts, self.headings, self.last = [], [], [], None
        self.feed(html)
        self.text = "".join(self.parts)

    def handle_starttag(self, tag, attributes):
        self.tags.append((tag, dict(attributes)))
        self.last = tag

    def handle_endtag(self, tag):
        self.last = None

    def handle_data(self, text):
        if self.last != "style":
            self.parts.append(text)
        if self.last == "h2":
            self.headings.append(text)

    def every(self, tag):
        return [attributes for name, attributes in self.tags if name == tag]


@pytest.fixture(scope="session")
def parse():
    """A page's text, headings and tags, from its HTML or from a run."""
    return lambda page: Parsed(
        page if isinstance(page, str) else (page.path / "report.html").read_text("utf-8")
    )


@pytest.fixture(scope="session")
def markup():
    return MARKUP


@pytest.fixture(scope="session")
def decay_run(tmp_path_factory):
    """No R0, day numbers, one long period, data at an absolute path, and markup wherever text may go."""
    folder, days = tmp_path_factory.mktemp("private folder"), np.array([0, 1, 2, 3, 4, 5, 6, 12, 13, 14, 15])
    counts = np.random.default_rng(1).poisson(-np.diff(10000 * np.exp(-0.1 * days)))
    rows = [f"{day},{total}" for day, total in zip(days, [0, *counts.cumsum()], strict=True)]
    text, data = json.dumps(MARKUP), folder / "a&b.csv"
    data.write_text("\n".join(["day,<b>moved</b>", *rows]), encoding="utf-8")
    (folder / "decay.toml").write_text(DECAY.format(text=text), encoding="utf-8")
    (folder / "my fit.toml").write_text(DECAY_FIT.format(text=text, data=json.dumps(str(data))), "utf-8")
    return calib.fit(folder / "my fit.toml", out=folder / "run", progress=False)


@pytest.fixture(scope="session")
def quick_run(tmp_path_factory):
    folder = tmp_path_factory.mktemp("quick")
    return calib.fit(
        "boarding-school", out=folder, method="least-squares", until="1978-02-01", progress=False
    )


@pytest.fixture(scope="session")
def altered():
    """A run's folder, with some of its summary or its checks replaced, and a verdict to match."""

    def altered(run, checks=None, **entries):
        summary = run.summary | entries | {"checks": run.summary["checks"] | (checks or {})}
        folder = RunFolder(run.path)
        folder.summary = with_findings(Summary.model_validate(summary))
        return folder

    return altered
