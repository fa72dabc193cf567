"""PINTS' random-walk Metropolis on the `odeint` model, with steps shaped by the least-squares fit.

Its default, Haario–Bardenet, discards that shape as it adapts, and was far slower on this problem.
"""

import sys
import time

import numpy as np
import pints
import reference

CHAINS = 4


class Posterior(pints.LogPDF):
    def n_parameters(self):
        return len(reference.GUESS)

    def __call__(self, point):
        return reference.log_posterior(np.asarray(point))


np.random.seed(1)  # noqa: NPY002 (PINTS draws from the global state)
best, covariance = reference.best_fit()
evaluation = reference.seconds_each(lambda: reference.log_posterior(best), 30)
starts = np.random.default_rng(1).multivariate_normal(best, covariance, CHAINS)
controller = pints.MCMCController(
    Posterior(),
    CHAINS,
    starts,
    sigma0=2.38**2 / len(best) * covariance,
    method=pints.MetropolisRandomWalkMCMC,
)
controller.set_max_iterations(steps := max(400, int(float(sys.argv[2]) / (1.3 * CHAINS * evaluation))))
controller.set_log_to_screen(False)
began = time.process_time()
chains = controller.run()
reference.hand_in(chains[:, steps // 4 :], 0.75 * (time.process_time() - began), evaluation)
