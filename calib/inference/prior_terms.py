"""The prior, split into the factors that power-scaling and profiles treat separately."""

import numpy as np

from calib.arrays import Floats
from calib.problem.priors import FAMILIES
from calib.problem.space import Space

STEPS = " steps"
"""Ends the name of the term that holds all of an estimate's steps from knot to knot."""


def log_prior_terms(space: Space, values: Floats) -> dict[str, Floats]:
    """Each prior's log density at `values` (draws, size), less a constant, on the scale it is written in.

    That is the logarithm for lognormal and loguniform priors and for steps. Raising one to a power then
    changes its width and not its centre, and a rate gives the same answer as its duration would.
    """
    terms: dict[str, Floats] = {}
    with np.errstate(all="ignore"):
        for name, slot in space.slots.items():
            first, estimate = slot.start if isinstance(slot, slice) else slot, space.estimates[name]
            prior, own = estimate.prior, values[:, first]
            slope = np.log(own) if prior.family in ("lognormal", "loguniform") else 0
            terms[space.names[first]] = FAMILIES[prior.family].log_kernel(own, *prior.arguments) + slope
            if isinstance(slot, slice):
                steps = np.diff(np.log(values[:, slot]), axis=1) / estimate.step_sd
                terms[name + STEPS] = -0.5 * (steps**2).sum(axis=1)
    return terms
