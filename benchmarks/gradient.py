"""What a gradient costs beside a log-posterior, and how its time and memory grow with the weeks fitted.

python benchmarks/gradient.py
"""

import time
import tracemalloc
from functools import partial
from pathlib import Path

import numpy as np
from scaling import problem_for

from calib.base.locations import shipped_names
from calib.base.reproducible import one_thread
from calib.base.tracing import value_and_gradient
from calib.inference.optimise.laplace import draws_about
from calib.inference.optimise.least_squares import find_optima
from calib.problem.problem import Problem
from calib.problem.read import gather
from calib.solver import passage

WALKERS = 64  # As one ensemble calls it.


def microseconds(problem, points):
    """For each point, of a log-posterior and of a gradient: the least of 30 tries, taken in turn."""
    times = np.empty((30, 2))
    for row in times:
        for at, function in enumerate(
            (problem.log_posterior, partial(value_and_gradient, problem.log_posterior))
        ):
            began = time.process_time()
            function(points)
            row[at] = time.process_time() - began
    return 1e6 * times.min(axis=0) / len(points)


def kilobytes(problem, points):
    """For each point: the arrays, less the tape's unused room, which the system never has to supply."""
    unused, forwards = [], passage.Passage.forwards

    def noting(self):
        result, steps = forwards(self), self.tape[0]
        used = steps[0, 0].nbytes * self.places[:, -1].sum() if len(self.checkpoints) == 1 else steps.nbytes
        unused.append(steps.nbytes - used)
        return result

    passage.Passage.forwards = noting
    tracemalloc.start()
    value_and_gradient(problem.log_posterior, points)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    passage.Passage.forwards = forwards
    return (peak - sum(unused)) / len(points) / 1e3


with one_thread():
    random = np.random.default_rng(1)
    print("| fit | log-posterior, µs | with its gradient | ratio |\n|---|--:|--:|--:|")
    for name in [*shipped_names("fits"), Path(__file__).with_name("long-weekly.toml")]:
        problem = Problem(gather(name))
        best = find_optima(problem, random, lambda *_: None)[0]
        plain, both = microseconds(problem, draws_about(problem, best, WALKERS, random))
        print(f"| `{Path(name).stem}` | {plain:.0f} | {both:.0f} | {both / plain:.1f} |", flush=True)
    print("\n| weeks | µs | kB | log-posteriors |\n|--:|--:|--:|--:|")
    for weeks in (26, 260, 2600):
        problem = problem_for(2, weeks)
        points = problem.sample_prior(WALKERS, random)
        plain, both = microseconds(problem, points)
        print(f"| {weeks} | {both:.0f} | {kilobytes(problem, points):.0f} | {both / plain:.1f} |")
