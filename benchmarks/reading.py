"""Time the reading of WHO's full daily file against a bare `pandas.read_csv`, and at ten times its size.

    python benchmarks/reading.py WHO-COVID-19-global-daily-data.csv

The file may be zipped. Exits with 1 if a target is missed.
"""

import argparse
import multiprocessing
import tempfile
import time
import tracemalloc
import zipfile
from collections.abc import Callable
from pathlib import Path

import pandas as pd

from calib.data.options import ReadOptions
from calib.data.read import read_series

COPIES = 10
MOST_AGAINST_PANDAS = 3
MOST_GROWTH = 1.25 * COPIES


def unpacked(path: Path) -> bytes:
    if not zipfile.is_zipfile(path):
        return path.read_bytes()
    with zipfile.ZipFile(path) as archive:
        return archive.read(max(archive.infolist(), key=lambda member: member.file_size))


def enlarge(source: Path, target: Path) -> None:
    """Copies of every country under new names, so that there are more places and not just more repeats."""
    frame = pd.read_csv(source, dtype=str, keep_default_na=False)
    copies = [
        frame.assign(Country=frame["Country"] + f" {copy}", Country_code=frame["Country_code"] + str(copy))
        for copy in range(1, COPIES)
    ]
    pd.concat([frame, *copies]).to_csv(target, index=False)


def read_nigeria(path: Path) -> float:
    return read_series(path, ReadOptions(place="Nigeria")).value.sum()


def seconds(reader: Callable[[Path], object], path: Path) -> float:
    start = time.process_time()
    reader(path)
    return time.process_time() - start


def peak_megabytes(path: Path) -> float:
    """Python's and NumPy's allocations. The buffers of pandas' C parser are not traced."""
    tracemalloc.start()
    read_nigeria(path)
    return tracemalloc.get_traced_memory()[1] / 1e6


def afresh(measure: Callable[..., float], *arguments: object) -> float:
    """In a new process, so that nothing is served from a cache."""
    with multiprocessing.get_context("spawn").Pool(1) as pool:
        return pool.apply(measure, arguments)


def best_seconds(readers: list[Callable[[Path], object]], path: Path, repeats: int) -> list[float]:
    """CPU time, with the readers taking turns so that a busy machine slows them alike."""
    rounds = [[afresh(seconds, reader, path) for reader in readers] for _ in range(repeats)]
    return [min(times) for times in zip(*rounds, strict=True)]


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("file", type=Path)
    parser.add_argument("--repeats", type=int, default=5)
    arguments = parser.parse_args()
    print("file MB  pandas s  calib s  ratio  peak MB  Nigeria's cases")
    results = []
    with tempfile.TemporaryDirectory() as folder:
        real, large = Path(folder, "real.csv"), Path(folder, "large.csv")
        real.write_bytes(unpacked(arguments.file))
        enlarge(real, large)
        for path in (real, large):
            bare, ours = best_seconds([pd.read_csv, read_nigeria], path, arguments.repeats)
            size, peak, total = (
                path.stat().st_size / 1e6,
                afresh(peak_megabytes, path),
                afresh(read_nigeria, path),
            )
            print(f"{size:7.1f} {bare:9.3f} {ours:8.3f} {ours / bare:6.2f} {peak:8.0f} {total:16,.0f}")
            results.append((ours / bare, ours, peak))
    (ratio, seconds, peak), (_, more_seconds, higher_peak) = results
    growth = more_seconds / seconds, higher_peak / peak
    print(f"At {COPIES} times the rows: {growth[0]:.1f} times the time, {growth[1]:.1f} times the memory.")
    return int(ratio > MOST_AGAINST_PANDAS or max(growth) > MOST_GROWTH)


if __name__ == "__main__":
    raise SystemExit(main())
