"""The cost of calib's batched log-posterior against `odeint`'s, at equal accuracy. It needs no peer.

python benchmarks/peers/log_posterior.py
"""

from functools import partial

import numpy as np
import reference
from threadpoolctl import threadpool_limits

from calib.base.names import Name
from calib.posterior.estimation import sample
from calib.problem.problem import Problem
from calib.problem.read import gather

threadpool_limits(1)
problem = Problem(gather(reference.ROOT / "benchmarks/benchmark.toml"))
points = sample(problem, seed=1).state.points.reshape(-1, problem.space.size)
few = points[::256]
exact = np.array([reference.weekly_cases(point, 1e-12) for point in few])


def error(weekly):
    """The worst week's relative error, averaged over draws from the posterior."""
    return np.abs(weekly / exact - 1).max(axis=1).mean()


ours = error(problem.expect(problem.space.unpack(few)[0])[Name("cases")].mean.T)
# The tightest tolerance at which odeint is still no more accurate than calib, so as not to flatter calib.
errors = {
    each: error([reference.weekly_cases(point, each) for point in few]) for each in np.logspace(-5, -10, 11)
}
tolerance = min(each for each, theirs in errors.items() if theirs >= ours)
print(f"error: calib {ours:.1e}; odeint {errors[tolerance]:.1e}, at tolerance {tolerance:.0e}")

# Turn about, so that a noisy machine slows both alike.
batches, costs = (64, 256, 1024), []
for _ in range(15):
    slow = (
        reference.seconds_each(lambda: [reference.log_posterior(point, tolerance) for point in few[:4]], 1)
        / 4
    )
    costs.append(
        [slow, *(reference.seconds_each(partial(problem.log_posterior, points[:n]), 3) / n for n in batches)]
    )
slow, *fast = 1e6 * np.median(costs, axis=0)
print(f"odeint: {slow:,.0f} µs")
for count, cost in zip(batches, fast, strict=True):
    print(f"calib, {count} at once: {cost:.1f} µs, {slow / cost:,.0f} times cheaper")
