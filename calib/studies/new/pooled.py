"""Make a first fit file into one that pools every place in its data."""

import math
from collections.abc import Mapping
from typing import Any

import tomlkit

from calib.base.errors import InputError, argument, suggest
from calib.base.tomlfile import validate
from calib.base.words import some_of
from calib.data.meaning.places import is_state, place_key, population_of
from calib.data.options import ReadOptions
from calib.data.read import places_in
from calib.data.series import Series
from calib.model.expression import names_in, parse_expression
from calib.model.model import Model
from calib.model.rewriting import unused
from calib.model.scaling import transmission_rates
from calib.problem.overrides import checked_population
from calib.problem.parameters.priors import parse_prior

MOST_KNOTS = 600  # Of all places together: a few minutes' work.
SPREAD, NOISE_SPREAD = "lognormal(0.2, 0.7)", 0.5  # As in the shipped fit of Nigeria's states.


def places_of(
    source: Any, reading: Mapping[str, Any], populations: Mapping[str, float], population: float | None
) -> dict[str, float]:
    """Each place in the data, with its population."""
    for name in [
        name for name, given in (("place", reading.get("place")), ("population", population)) if given
    ]:
        raise InputError(
            f"is for one place. Leave it out, or {argument('all_places')}.", place=argument(name)
        )
    places = places_in(source, validate(reading, ReadOptions, None))
    if len(places) < 2:
        raise InputError("needs data that name several places. Leave it out.", place=argument("all_places"))
    given = {place_key(name): checked_population(people) for name, people in populations.items()}
    for name in [name for name in populations if place_key(name) not in map(place_key, places)]:
        raise InputError(
            f"the data have no {name}. {suggest(name, places)}",
            place=argument("populations", flag="populations"),
        )
    # An area may have a state's name, so a state's population serves only among states.
    usual = population_of if all(map(is_state, places)) else lambda _: None
    found = {name: given.get(place_key(name)) or usual(name) for name in places}
    if unknown := [name for name, people in found.items() if not people]:
        example = f'{argument("populations", flag="populations")} "{unknown[0]}=N"'
        raise InputError(
            f"calib does not know the population of {some_of(unknown)}. Give each, as {example}."
        )
    return {name: float(people or 0) for name, people in found.items()}


def pooled(text: str, places: Mapping[str, float], series: Series, model: Model, days: float | None) -> str:
    """`series` is the sum over the places, and `days` the generation time."""
    document: Any = tomlkit.parse(text)
    estimates, observed = document["estimate"], next(iter(document["observe"].values()))
    document.pop("population", None)
    observed.pop("place", None)
    if days and ("disease" in document or "generation_time" in document):
        document["generation_time"] = days
        document.item("generation_time").comment("Fixed, since many places' uneven reports would pull on it.")
    names = {name: name for name in (*estimates, *model.parameters, "population", "t")}
    rates = [document.get("set", {}).get(name, name) for name in transmission_rates(model)]
    acting = names_in(*(parse_expression(rate, names) for rate in rates))
    spread = unused(model, "spread")
    for name, entry in [*estimates.items()]:
        own = dict(entry.unwrap())
        if name == document.get("initial", {}).get("infected"):
            median = parse_prior(own["prior"]).arguments[0] / len(places)
            own |= {"prior": f"lognormal({max(median, 1):.3g}, 2)", "each_group": True}
        elif name in (observed.get("size"), observed.get("sd")):
            own |= {"between_groups": NOISE_SPREAD} if "size" in observed else {"each_group": True}
        elif name in acting and parse_prior(own["prior"]).low >= 0:
            own["between_groups"] = spread
            estimates[spread] = _inline({"prior": SPREAD, "about": "How far a place lies from the rest"})
            if "every" in own:
                weeks = (series.end[-1] - series.begin[0]) * len(places) / (7 * MOST_KNOTS)
                own["every"] = max(own["every"], 7 * math.ceil(weeks))
        estimates[name] = _inline(own)
    people = {name: round(count) for name, count in places.items()}
    are_states = all(count == population_of(name) for name, count in people.items())
    document["groups"] = {"population": "states" if are_states else people}
    return tomlkit.dumps(document)


def _inline(entries: Mapping[str, Any]) -> Any:
    table = tomlkit.inline_table()
    table.update(entries)
    return table
