"""What users write today: `odeint`, lmfit, and emcee's default move from a small ball."""

import sys
import time

import emcee
import numpy as np
import reference

WALKERS = 32

best, covariance = reference.best_fit()
start = np.random.default_rng(1).multivariate_normal(best, covariance / 4, WALKERS)
sampler = emcee.EnsembleSampler(WALKERS, len(best), reference.log_posterior)
sampler.random_state = np.random.RandomState(1).get_state()
began = time.process_time()
for _ in sampler.sample(start, iterations=50_000):
    if time.process_time() - began > float(sys.argv[2]):
        break
spent, burn = time.process_time() - began, sampler.iteration // 4
# One ensemble: its walkers stand in for chains, which flatters its ESS.
draws = sampler.get_chain(discard=burn).swapaxes(0, 1)
reference.hand_in(draws, 0.75 * spent, reference.seconds_each(lambda: reference.log_posterior(best), 30))
