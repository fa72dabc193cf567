"""Time the reading of a line list of 200,000 rows.

python benchmarks/line_lists.py
"""

import tempfile
import time
from pathlib import Path

import numpy as np
import pandas as pd

from calib.data.options import ReadOptions
from calib.data.read import read_series

ROWS, DAYS, REPEATS = 200_000, 400, 5


def line_list(rng: np.random.Generator) -> pd.DataFrame:
    """A tenth have no onset, and a hundredth are entered twice."""
    onset = pd.Timestamp("2023-01-01") + pd.to_timedelta(np.sort(rng.integers(DAYS, size=ROWS)), "D")
    table = pd.DataFrame(
        {
            "Epid No": [f"NIE-{number:06}" for number in range(ROWS)],
            "State": rng.choice(["Edo", "Kano", "Ondo", "Yobe"], ROWS),
            "Age": rng.integers(90, size=ROWS),
            "Sex": rng.choice(["F", "M"], ROWS),
            "Date of onset": onset.where(rng.random(ROWS) > 0.1),
            "Date of report": onset + pd.to_timedelta(rng.poisson(4, ROWS), "D"),
            "Final classification": rng.choice(["Confirmed", "Suspected", "Discarded"], ROWS),
        }
    )
    return pd.concat([table, table.sample(ROWS // 100, random_state=rng)])


def main() -> None:
    times = []
    with tempfile.TemporaryDirectory() as folder:
        for seed in range(REPEATS):  # Each file is new, so that none is served from memory.
            path = Path(folder, f"{seed}.csv")
            line_list(np.random.default_rng(seed)).to_csv(path, index=False)
            began = time.process_time()
            read_series(path, ReadOptions())
            times.append(time.process_time() - began)
    print(f"{min(times):.2f} s of CPU time, the best of {REPEATS}")


if __name__ == "__main__":
    main()
