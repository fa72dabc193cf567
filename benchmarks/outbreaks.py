"""Fit real outbreaks with `calib new`'s file, unedited, and print each headline.

    python benchmarks/outbreaks.py FOLDER

FOLDER holds the files named below. docs/diseases.md says where they are published.
"""

import sys
import tempfile
from pathlib import Path

import calib
from calib.posterior.summary_words import headline
from calib.runs.run import folder_of

EBOLA = {"disease": "ebola", "population": 1e6}  # The population that Althaus assumes.
WEST = [
    ("ebola_west_africa_2014.csv", EBOLA | {"column": f"{country}_Cases", "kind": "cumulative"})
    for country in ("Guinea", "SierraLeone", "Liberia")
]
OUTBREAKS = [
    (
        Path(__file__).resolve().parents[1] / "tests/inputs/sputter.csv",
        {"generation_time": 9, "population": 2e5},
    ),
    ("ebola_drc_2014.csv", EBOLA),
    *WEST,
    ("measles_consett_1948.csv", {"disease": "measles", "population": 38_000}),
    ("measles_consett_1948.csv", {"disease": "measles", "population": 38_000, "immune": 0.9}),
]

for name, options in OUTBREAKS:
    with tempfile.TemporaryDirectory() as folder:
        fit = calib.new(folder, data=Path(sys.argv[1], name), **options)
        run = calib.fit(fit, out=Path(folder, "run"), progress=False)
        print(Path(name).name, options, f"\n  {headline(folder_of(run).summary)}", flush=True)
