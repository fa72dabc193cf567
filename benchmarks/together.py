"""Take fits drawn from all the features through every command, and tally what goes wrong.

    python benchmarks/together.py                          # seeds 1 to 200, on every core
    python benchmarks/together.py 1-50 73 --processes 1
    python benchmarks/together.py 73 --without mixing      # does its fault need that feature?

The folder of a seed with a fault is kept, with its fit, its data and a log of each command. The fits, steps
and rules are in tests/together.
"""

import argparse
import gc
import multiprocessing
import os
import shutil
import sys
import tempfile
from collections import Counter, defaultdict
from concurrent.futures import ProcessPoolExecutor, as_completed
from pathlib import Path

sys.path.append(str(Path(__file__).resolve().parents[1]))
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")  # Idle threads would count as CPU time.

from calib.cli.app import YOUNG_OBJECTS
from tests.together.features import FEATURES
from tests.together.generator import features_of
from tests.together.steps import STEPS
from tests.together.trial import FAULT, REFUSAL, RESULT, SKIPPED, Trial, try_seed

MOST_REFUSED = 0.05  # Of the steps that were taken. With more, too little is being tested.
LONGEST_MESSAGE = 300  # Characters. The seed's log has the rest.


def seeds_in(text: str) -> range:
    first, _, last = text.partition("-")
    return range(int(first), int(last or first) + 1)


def run_seed(seed: int, out: Path, without: list[str], keep: bool) -> Trial:
    gc.set_threshold(YOUNG_OBJECTS)  # As the command line does.
    folder = out / f"seed-{seed}"
    folder.mkdir()
    trial = try_seed(seed, folder, without)
    if not (keep or trial.faults):
        shutil.rmtree(folder, ignore_errors=True)
    return trial


def print_trial(trial: Trial) -> None:
    seconds = sum(outcome.seconds for outcome in trial.outcomes.values())
    compiling = sum(outcome.compiling for outcome in trial.outcomes.values())
    verdict = "FAULT" if trial.faults else "ok"
    drawn = [name for name in trial.features if FEATURES[name].chance < 1 or FEATURES[name].family]
    print(f"{trial.seed:4} {verdict:5} {seconds:5.1f} s ({compiling:4.1f} compiling)  {' '.join(drawn)}")
    for step, fault in trial.faults:
        print(f"       {step}: {str(fault)[:LONGEST_MESSAGE]}")
    sys.stdout.flush()


def print_steps(trials: list[Trial]) -> None:
    print(
        f"\n{'step':12}{'results':>9}{'refusals':>9}{'faults':>9}{'skipped':>9}{'CPU s':>9}{'compiling':>11}"
    )
    for label, steps in [*((step, [step]) for step in STEPS), ("all", STEPS)]:
        outcomes = [trial.outcomes[step] for trial in trials for step in steps]
        counts = Counter(outcome.status for outcome in outcomes)
        cells = "".join(f"{counts[status]:9}" for status in (RESULT, REFUSAL, FAULT, SKIPPED))
        seconds = sum(outcome.seconds for outcome in outcomes) / len(trials)
        compiling = sum(outcome.compiling for outcome in outcomes) / len(trials)
        print(f"{label:12}{cells}{seconds:9.2f}{compiling:11.2f}")
    print("Times are a seed's mean. Compiling is part of the CPU time, and a second run saves most of it.")


def print_kinds(trials: list[Trial]) -> None:
    seeds, examples = defaultdict(list), {}
    for trial in trials:
        for step, outcome in trial.outcomes.items():
            if outcome.refusal:
                seeds[f"{step}: allowed refusal, {outcome.refusal}"].append(trial.seed)
        for step, fault in trial.faults:
            kind = f"{step}: {fault.kind} at {fault.place}"
            seeds[kind].append(trial.seed)
            examples.setdefault(kind, fault.message[:LONGEST_MESSAGE])
    for kind, own in sorted(seeds.items(), key=lambda item: -len(item[1])):
        print(f"\n{len(own):4} x {kind}\n       seeds {' '.join(map(str, own))}")
        if kind in examples:
            print(f"       {examples[kind]}")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("seeds", nargs="*", type=seeds_in, default=[range(1, 201)], help="such as 7 or 1-50")
    parser.add_argument("--processes", type=int, default=os.cpu_count())
    features = {"action": "append", "default": [], "choices": FEATURES, "metavar": "FEATURE"}
    parser.add_argument("--having", help="run only the seeds that draw it", **features)
    parser.add_argument("--without", help="leave it out of every fit", **features)
    parser.add_argument("--out", type=Path, help="where to make the folder of kept seeds")
    parser.add_argument("--keep", action="store_true", help="keep the folders of sound seeds too")
    given = parser.parse_args()
    if defaults := [name for name in given.without if FEATURES[name].chance == 1]:
        parser.error(f"a fit cannot do without {defaults[0]}")
    asked = sorted({seed for seeds in given.seeds for seed in seeds})
    seeds = [seed for seed in asked if set(given.having) <= set(features_of(seed, given.without))]
    if not seeds:
        parser.error("none of those seeds draws those features")
    if given.out:
        given.out.mkdir(parents=True, exist_ok=True)
    out = Path(tempfile.mkdtemp(prefix="together-", dir=given.out)).resolve()
    print(f"Folders are kept in {out}", flush=True)

    trials = []
    pool = ProcessPoolExecutor(given.processes, multiprocessing.get_context("spawn"))
    try:
        for done in as_completed(pool.submit(run_seed, n, out, given.without, given.keep) for n in seeds):
            trials.append(done.result())
            print_trial(trials[-1])
    finally:  # After Ctrl-C too, the seeds that ended are tallied.
        pool.shutdown(wait=False, cancel_futures=True)
        if trials:
            trials.sort(key=lambda trial: trial.seed)
            print_steps(trials)
            print_kinds(trials)
            sys.stdout.flush()

    statuses = Counter(outcome.status for trial in trials for outcome in trial.outcomes.values())
    refused = statuses[REFUSAL] / (statuses.total() - statuses[SKIPPED])
    failing = sum(bool(trial.faults) for trial in trials)
    print(f"\n{failing} of {len(trials)} seeds have a fault. {refused:.1%} of the steps were refused.")
    sys.exit(1 if failing or refused > MOST_REFUSED else 0)


if __name__ == "__main__":
    main()
