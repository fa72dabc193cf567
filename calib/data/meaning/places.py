"""Nigeria's states by their usual spellings, and their populations."""

import csv
import re
import unicodedata
from difflib import SequenceMatcher
from functools import cache, lru_cache

from calib.base.locations import shipped_folder

NIGERIA = "Nigeria"
NIGER_REPUBLIC = "Niger Republic"
"""The country. Plain "Niger" is the state, except in a column of countries."""

_SPELLINGS = {
    "FCT": "abuja, fct abuja, abuja fct, federal capital territory, abuja federal capital territory, "
    "federal capital territory abuja, federal capital territory fct, federal capital, fc",
    "Nasarawa": "nassarawa, nasarrawa, nassarrawa",
    "Cross River": "cross rivers, c river, c rivers",
    "Akwa Ibom": "a ibom",
    "Rivers": "river",
    NIGER_REPUBLIC: "niger republic, republic of niger, republic of the niger, niger country, ner",
    NIGERIA: "nga, ng, federal republic of nigeria",
}
_SIMILAR = 0.75  # difflib's ratio for a name of four letters with one mistyped.
_UNITS = re.compile(r"(?i)\s+(region|district|province|county|zone|lga)\s*$")
_TOTAL = re.compile(
    r"(grand|sub|national|nigeria|state|weekly|monthly)?totals?(general|cases|deaths|nigeria|all\w*)?"
    r"|all(states|regions|lgas|districts|countries|areas|ages|agegroups|groups|sexes|persons)?"
    r"|both(sexes)?|national|nationwide|sum|overall|world(wide)?|global"
)
_GROUPING = re.compile(
    r"(north(central|east|west)|south(east|south|west))(zone)?"
    r"|africa|asia|europe|oceania|(north|south)america|europeanunion\d*|\w+income(countries)?"
)
_UNASSIGNED = re.compile(
    r"nonsp.?cifi.*|un(known|specified|assigned)|not(specified|stated|known)|others?|na|"
    r"missing|pending|inconnue?|desconocido|ignorado|"
)


@lru_cache(maxsize=4096)
def words_of(text: str) -> tuple[str, ...]:
    """The words of a name, without case, accents or punctuation."""
    if text.isascii():
        return tuple(re.findall(r"[a-z]+|[0-9]+", text.lower()))
    plain = "".join(c for c in unicodedata.normalize("NFKD", text) if not unicodedata.combining(c))
    return tuple(re.findall(r"[^\W\d_]+|\d+", plain.casefold()))


def _squeezed(text: str) -> str:
    return "".join(words_of(text))


@cache
def state_populations() -> dict[str, int]:
    with (shipped_folder("data") / "state-populations.csv").open(encoding="utf-8", newline="") as file:
        return {row["state"]: int(row["population"]) for row in csv.DictReader(file)}


@cache
def _known() -> dict[str, str]:
    known = {_squeezed(name): name for name in (*state_populations(), NIGERIA)}
    known |= {_squeezed(other): name for name, others in _SPELLINGS.items() for other in others.split(",")}
    return known | {key + "state": name for key, name in known.items() if name in state_populations()}


@lru_cache(maxsize=4096)
def canonical_place(place: str) -> str:
    """The usual name of a state or of Nigeria; any other place keeps its own."""
    # DHIS2 puts a two-letter code first: "la Lagos State".
    plain = re.sub(r"^[a-z]{2} (?=[A-Z].* (State|Territory)$)", "", place.strip())
    return _known().get(_squeezed(plain), " ".join(place.split()))


def place_key(place: str) -> str:
    """What all spellings of one place have in common."""
    return _squeezed(canonical_place(place))


def are_alike(one: str, other: str) -> bool:
    """Whether two names could be one place's: one is within the other, or they differ by a slip."""
    fewer, more = sorted((set(words_of(one)), set(words_of(other))), key=len)
    if fewer and fewer <= more:
        return True
    first, second = (place_key(_UNITS.sub("", name) or name) for name in (one, other))
    return SequenceMatcher(None, first, second).ratio() >= _SIMILAR


def is_state(place: str) -> bool:
    return canonical_place(place) in state_populations()


def is_total(place: str) -> bool:
    return bool(_TOTAL.fullmatch(_squeezed(place)))


def is_grouping(place: str) -> bool:
    """Whether `place` is a zone, continent or income group, which files list beside their members."""
    return bool(_GROUPING.fullmatch(_squeezed(place)))


def is_unassigned(place: str) -> bool:
    """Whether `place` stands for cases whose place is not known."""
    return bool(_UNASSIGNED.fullmatch(_squeezed(place)))


def is_unknown(place: str) -> bool:
    """As `is_unassigned`, but "others" are somewhere else."""
    return is_unassigned(place) and not _squeezed(place).startswith("other")


def population_of(place: str) -> int | None:
    """The 2022 projection for a state, the FCT or Nigeria. "Niger" is the state."""
    populations, name = state_populations(), canonical_place(place)
    return sum(populations.values()) if name == NIGERIA else populations.get(name)
