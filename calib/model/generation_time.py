"""Give a model a mean generation time from outside, and see what R0 would be with another."""

from dataclasses import replace

import numpy as np

from calib.base.arrays import Floats
from calib.base.tracing import plain, traced
from calib.model.expression import names_in, symbol
from calib.model.hosts import kind_of
from calib.model.model import Flow, Model, Parameter
from calib.model.next_generation import NextGeneration, next_generation_of
from calib.model.rewriting import with_flows

SHIFT = 1e-4  # Of a growth rate, per generation, for a central difference.


def with_time_scale(model: Model, name: str) -> Model:
    """With a new parameter, `name`, which divides the generation time and leaves its shape alone.

    It multiplies every rate at which infection moves on, until it can no longer be passed on. The stay in a
    compartment that leads to no more infections, such as isolation, keeps its length.
    """
    cycle = {model.infected[index] for index in next_generation_of(model).transmitting}

    def scaled(flow: Flow) -> Flow:
        is_shedding = (
            flow.source not in model.infected and flow.target in cycle and names_in(flow.rate) & cycle
        )
        if flow.infection or not (flow.source in cycle or is_shedding):
            return flow
        return replace(flow, rate=symbol(name) * flow.rate, written=symbol(name) * flow.written)

    factor = Parameter(name, 1.0, about="Multiplies the rates of the infected, to give the generation time")
    return with_flows(replace(model, parameters={**model.parameters, name: factor}), scaled)


def keeps_own_timing(model: Model) -> bool:
    """Whether a generation time from person to person would misdescribe it, since other hosts matter."""
    if kind_of(model) == "people":
        return False
    if any(each.prior for each in model.parameters.values()):
        return True
    numbers = next_generation_of(model).among_people(model.values | model.initial)
    return not numbers["R0_direct"] > numbers["R0_people"] / 2


def mean_generation_time(linear: NextGeneration, new: Floats, moves: Floats) -> Floats:
    """From F and V, of shape (draws, infected, infected). Either may be traced.

    It is minus the slope of log ρ(F (V + r)⁻¹) in the growth rate r, so its own derivatives are differences
    in r of that logarithm's.
    """
    given = plain(new), plain(moves)
    mean = linear.mean_age(*given)

    def pull_back(bar: Floats) -> list[Floats]:
        shift = (SHIFT / mean)[:, None, None]
        both = np.array([shift, -shift]) * np.eye(moves.shape[-1]) + given[1]
        slopes = linear.log_radius_slopes(np.array([given[0]] * 2), both)
        return [bar[:, None, None] * (below - above) / (2 * shift) for above, below in slopes]

    return traced(mean, [new, moves], pull_back)


def r0_factors(linear: NextGeneration, new: Floats, moves: Floats, growth: Floats, stretch: Floats) -> Floats:
    """What R0 would be multiplied by, at the same `growth`, were generations `stretch` times as long.

    This is the Euler–Lotka equation (Wallinga and Lipsitch, 2007). `stretch` has shape (..., draws). The
    factor is NaN where no generation time of that shape lets an epidemic shrink so fast.
    """
    rates = (growth * stretch)[..., None, None]
    cycle = np.array(linear.transmitting)
    slowest = np.linalg.eigvals(np.nan_to_num(moves[..., cycle[:, None], cycle])).real.min(axis=-1)
    shifted = moves + rates * np.eye(moves.shape[-1])
    with np.errstate(all="ignore"):
        factors = 1 / linear.radius(np.broadcast_to(new, shifted.shape), shifted)
    return np.where(growth * stretch > -slowest, factors, np.nan)
