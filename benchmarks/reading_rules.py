"""Run the random files of tests/data/test_rules.py on many more seeds.

python benchmarks/reading_rules.py 2000
"""

import argparse
import sys
import tempfile
import warnings
from collections import Counter
from pathlib import Path

sys.path.append(str(Path(__file__).resolve().parents[1]))

from calib.base.errors import InputError
from tests.data import test_rules


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("seeds", type=int)
    parser.add_argument("--first", type=int, default=0)
    arguments, failures = parser.parse_args(), 0
    warnings.simplefilter("ignore")
    with tempfile.TemporaryDirectory() as folder:

        def save(text: str) -> Path:
            path = Path(folder, "cases.csv")
            path.write_text(text, encoding="utf-8")
            return path

        for check in (test_rules.check_rows, test_rules.check_slip, test_rules.check_advice):
            tally = Counter[object]()
            for seed in range(arguments.first, arguments.first + arguments.seeds):
                try:
                    tally[check(seed, save)] += 1
                except (AssertionError, InputError) as error:
                    print(f"{check.__name__}, seed {seed}: {error}")
                    failures += 1
            print(check.__name__, dict(tally))
    return int(failures > 0)


if __name__ == "__main__":
    raise SystemExit(main())
