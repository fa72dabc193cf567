import numpy as np
import pandas as pd
import pytest

WEEKS = [31, 45, 77, 101, 180, 244, 310, 388, 402, 455, 431, 409, 372, 301, 266, 210]
FIT = """format = 1
model = "seir"
start = 2021-01-04
population = 5_000_000
[initial]
infected = "seed"
[estimate]
beta = { prior = "lognormal(0.3, 0.4)", every = 28, step_sd = 0.3 }
seed = { prior = "lognormal(30, 1)" }
size = { prior = "lognormal(50, 0.7)" }
[observe.cases]
data = "cases.csv"
noise = "negbin"
size = "size"
"""


@pytest.fixture
def weekly(put):
    """Write weekly.toml, and cases.csv with the first so many weeks or with the given counts."""
    put("weekly.toml", FIT)

    def weekly(counts, name="cases.csv"):
        counts = WEEKS[:counts] if isinstance(counts, int) else counts
        table = pd.DataFrame(
            {"date": pd.date_range("2021-01-10", periods=len(counts), freq="7D"), "new_cases": counts}
        )
        table.to_csv(name, index=False)
        return counts

    return weekly


@pytest.fixture
def assert_same_posterior():
    def check(one, other):
        """Every mean within 4.5 Monte Carlo errors, and every sd within 15%."""
        first, second = ({"R0": run.summary["R0"], **run.summary["parameters"]} for run in (one, other))
        assert one.converged
        assert other.converged
        assert first.keys() == second.keys()
        for name, entry in first.items():
            error = np.hypot(*(each["sd"] / np.sqrt(each["ess_bulk"]) for each in (entry, second[name])))
            assert entry["mean"] == pytest.approx(second[name]["mean"], abs=4.5 * error), name
            assert entry["sd"] == pytest.approx(second[name]["sd"], rel=0.15), name

    return check
