"""NumPyro's NUTS with a dense mass matrix, and diffrax's Tsit5 stepping to the knots.

With WHOLE_FIT set, it runs four chains as a user would. Else it times the kept draws alone.
"""

import os
import time

import diffrax
import jax
import jax.numpy as jnp
import numpy as np
import numpyro
import reference
from numpyro import distributions, infer

numpyro.enable_x64()

WARM_UP, DRAWS = 100, 400


def weekly_cases(logs, seed):
    term = diffrax.ODETerm(
        lambda t, y, logs: jnp.stack(reference.slopes(y, jnp.exp(jnp.interp(t, reference.KNOTS, logs))))
    )
    controller = diffrax.PIDController(rtol=1e-6, atol=1e-6, step_ts=jnp.array(reference.KNOTS))
    solution = diffrax.diffeqsolve(
        term, diffrax.Tsit5(), 0.0, 224.0, 0.5, jnp.array(reference.initial(seed)), args=logs,
        saveat=diffrax.SaveAt(ts=reference.WEEKS), stepsize_controller=controller, max_steps=512, throw=False,
        adjoint=diffrax.RecursiveCheckpointAdjoint(checkpoints=512),
    )  # fmt: skip
    return jnp.diff(solution.ys[:, -1])


def model():
    flat = distributions.ImproperUniform(distributions.constraints.real, (), (11,))
    point = numpyro.sample("point", flat)
    numpyro.factor("first knot", distributions.Normal(np.log(0.8), 0.5).log_prob(point[0]))
    numpyro.factor("steps", distributions.Normal(0, 0.3).log_prob(jnp.diff(point[:9])).sum())
    numpyro.factor(
        "others", distributions.Normal(np.log([30, 20]), np.array([1.5, 1])).log_prob(point[9:]).sum()
    )
    mean = jnp.maximum(weekly_cases(point[:9], jnp.exp(point[9])), 1e-12)
    noise = distributions.NegativeBinomial2(mean, jnp.exp(point[10]), validate_args=False)
    numpyro.sample("cases", noise, obs=reference.CASES)


best, covariance = reference.best_fit()
start = infer.init_to_value(values={"point": best})
# It is handed the least-squares covariance as its mass matrix, so warm-up need only find a step size.
kernel = infer.NUTS(
    model,
    dense_mass=True,
    init_strategy=start,
    inverse_mass_matrix=jnp.array(covariance),
    adapt_mass_matrix=False,
)
settings = {"num_warmup": WARM_UP, "num_samples": DRAWS, "progress_bar": False}
if os.environ.get("WHOLE_FIT"):
    mcmc = infer.MCMC(kernel, num_chains=4, chain_method="sequential", **settings)
    mcmc.run(jax.random.PRNGKey(1))
    reference.hand_in(np.asarray(mcmc.get_samples(group_by_chain=True)["point"]), np.nan, np.nan)
else:
    mcmc = infer.MCMC(kernel, **settings)
    mcmc.warmup(jax.random.PRNGKey(1))

    @jax.jit
    def chain(state):
        """The kept draws alone, compiled beforehand so that only sampling is timed."""

        def step(state, _):
            state = kernel.sample(state, (), {})
            return state, state.z["point"]

        return jax.lax.scan(step, state, length=4 * DRAWS)[1]

    compiled = chain.lower(mcmc.post_warmup_state).compile()
    began = time.process_time()
    draws = np.asarray(compiled(mcmc.post_warmup_state)).reshape(4, DRAWS, -1)
    spent = time.process_time() - began
    gradient = jax.jit(
        jax.value_and_grad(lambda point: infer.util.log_density(model, (), {}, {"point": point})[0])
    )
    reference.hand_in(draws, spent, reference.seconds_each(lambda: jax.block_until_ready(gradient(best)), 50))
