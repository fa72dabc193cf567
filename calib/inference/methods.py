"""The ways to get a run's draws, as users and stored runs name them."""

MCMC, LEAST_SQUARES, PRIOR = "mcmc", "least-squares", "prior"
