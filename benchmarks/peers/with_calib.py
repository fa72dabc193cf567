"""calib's sampler on one core, timing the kept draws alone. compare.py times the whole command itself."""

import sys
import time
from functools import partial

import reference
from threadpoolctl import threadpool_limits

from calib.base.tracing import value_and_gradient
from calib.inference.mcmc.hamiltonian_tuning import HamiltonianState
from calib.posterior.estimation import sample
from calib.problem.problem import Problem
from calib.problem.read import gather

threadpool_limits(1)
problem, times = Problem(gather(sys.argv[2])), []
log_posterior = problem.log_posterior


def start_the_clock(stage, done, _):
    if stage == "Sampling" and not done:
        times[:] = [time.process_time()]


def clocked(*arguments, **options):
    """The last call ends the sampling. The diagnostics follow, and no peer's time includes those."""
    result = log_posterior(*arguments, **options)
    times.append(time.process_time())
    return result


problem.log_posterior = clocked
state = sample(problem, seed=1, cores=1, progress=start_the_clock).state
draws = state.points.reshape(len(state.points), -1, problem.space.size)
is_hamiltonian = isinstance(state.algorithm, HamiltonianState)
evaluate = partial(value_and_gradient, log_posterior) if is_hamiltonian else log_posterior
each = reference.seconds_each(partial(evaluate, state.points[0, :, -1]), 30) / state.points.shape[1]
reference.hand_in(draws, times[-1] - times[0], each)
