"""What a column's heading means."""

import re
from dataclasses import dataclass
from functools import lru_cache
from typing import Literal

from calib.base.errors import listing
from calib.data.meaning.places import words_of
from calib.data.reading import Kind, Reading

TimeRole = Literal["date", "day", "week", "month", "quarter", "year"]
Event = Literal["onset", "beginning", "report", "care", "other"]
Role = TimeRole | Literal["place", "stratum", "label", "id", "other", "value"]


def word_set(words: str) -> frozenset[str]:
    return frozenset(words.split())


# In order of precedence: "deaths among confirmed cases" are deaths.
_MEASURES = {
    "deaths": r"deaths?|dead|died|deceased|killed|deces|morts?|fatalities|obitos|muertes",
    "recovered": r"recovered|recoveries|recovery|discharged|discharges|gueris|healed|cured",
    "active": r"active|actifs|on admission|prevalence",
    "in_bed": r"in bed",
    "boosters": r"boosters?",
    "completed_courses": r"(people )?fully vaccinated|completed courses?|(second|2 nd) doses?|dose 2",
    "first_doses": r"people vaccinated|(first|1 st) doses?|dose 1",
    "doses": r"doses?|vaccinations?|vaccinated",
    "admissions": r"admissions?|admitted|hospitali[sz]ations?",
    "tests": r"(?<!positive )(tests|tested)(?! positive)",
    "suspected": r"suspected|suspects?",
    "probable": r"probables?",
    "cases": r"cases?|cas|casos|confirmed|confirmes|contamines|contaminated|infected|infections?|incidence"
    r"|(tests? |tested )?positives?( tests?)?|notifications?",
}
_PATTERNS = {measure: re.compile(rf"\b({pattern})\b") for measure, pattern in _MEASURES.items()}
# These are known by their first letters too, as in "SuspCases" and "Recover".
_ABBREVIATED = ("confirmed", "suspected", "probable", "recovered", "discharged", "cumulative")
_SHORTEST_ABBREVIATION = 4  # "Con", "pro" and "rec" begin too many words.
# DHIS2 and the CDC run words together, as in "periodname" and "mmwrweek".
_RUN_TOGETHER = re.compile(
    r"\b(period|data|last|mmwr|total)(cas|cases|id|name|code|description|element|updated|week|year)\b"
)
LEVELS = word_set("active in_bed")

_CUMULATIVE = word_set("cumulative cum cumul cumulated cumules cummulative accumulated running ytd todate")
_TOTAL = word_set("total totals people")
_NEW = word_set("new daily weekly monthly nouveaux nouveau incidence incident today thisperiod")
_LEVEL = word_set("current currently level occupancy occupied")
COUNT_WORDS = word_set("count counts n no number num nombre value values freq frequency observed")
_FILLER = COUNT_WORDS | word_set("of the de in reported lab laboratory covid 19 administered all")
_DERIVED = word_set(
    "per rate ratio percent percentage pct cfr smoothed average avg mean rolling moving proportion "
    "thousand thousands million millions 000 1000 100000 log"
)
# "Cases in the last 14 days" overlap from row to row, and "cases/100k" are a rate.
_WINDOW_OR_RATE = re.compile(r"\b(([2-9]|\d\d) (d|days?)|100 k|1 m)\b")
_NOT_COUNTS = _DERIVED | word_set(
    "lat latitude long lon lng longitude population pop source url notes note comment comments remarks "
    "timestamp updated created extraction fips uid phone birth dob naissance nascimento nasc nacimiento"
)
_ROLES: dict[Role, frozenset[str]] = {
    "date": word_set("date dates datum fecha data datetime period onset"),
    "week": word_set("week weeks wk epiweek isoweek semaine semaines semana semanas yearweek"),
    "month": word_set("month mois mes"),
    "quarter": word_set("quarter qtr trimestre"),
    "year": word_set("year yr annee ano epiyear"),
    "day": word_set("day days jour dia t time"),
    "id": word_set("id epid patient name sn serial index unnamed"),
    "stratum": word_set("age idade edad sex gender sexe sexo genero agegroup"),
    "label": word_set(
        "indicator variable measure metric type status disease category series classification outcome result"
    ),
}
COUNTRY_WORDS = word_set("country countries pays nation iso")
_PLACE = COUNTRY_WORDS | word_set(
    "state states region province location place area lga district county territory entity city zone ward "
    "admin adm etat facility continent orgunit orgunitname organisationunitname"
)
SITE_WORDS = word_set("hospital clinic site centre center town village community settlement camp school")
"""Places if the column holds names; "in hospital" may as well hold counts."""
SUBGROUP_WORDS = word_set(
    "male males female females men women homme femme children adults imported local severe hcw workers"
)
_SUMMARY = word_set("total totals subtotal sum average mean overall source note notes")
START_WORDS = word_set("start starting starts begin beginning commencing from debut")
END_WORDS = word_set("end ending ends ended to until fin")
REPORT_WORDS = word_set(
    "report reported reporting published publication notified notification received as notif notific "
    "notificacao notificacion declaration rapport reporte dateofreport reportdate"
)
# What a column of dates may be of, in order of precedence. A case is seen at each kind of "care".
_EVENTS: dict[Event, frozenset[str]] = {
    "other": word_set(
        "death died deces obito outcome discharge exit sortie issue "
        "recovery vaccination vaccine dose exposure infection contact travel arrival resolution resolved"
    ),
    "onset": word_set(
        "onset dateonset onsetdate dateofonset symptom symptoms symptome symptomes sintoma sintomas sin ill "
        "illness maladie"
    ),
    "report": REPORT_WORDS,
    "care": word_set(
        "seen visit visited consultation consulta admission admitted hospitalisation hospitalization sample "
        "specimen collection collected prelevement coleta investigation confirmation diagnosis"
    ),
}
_BEGINNING = word_set("debut inicio")  # In a line list, of the illness.
MONEY_AND_WEATHER = word_set(
    "amount cost costs price budget spent paid salary fee montant valor naira ngn usd cfa fcfa dollars euros "
    "temp temperature temperatura rain rainfall precipitation pluie humidity wind weight height"
)


@dataclass(frozen=True)
class Heading:
    words: frozenset[str]
    role: Role
    measure: str | None
    """One of the measures that calib knows by several names."""
    kind: Kind | None
    says_total: bool
    """ "Total" usually means a running total, but may mean both sexes."""
    rest: tuple[str, ...]
    """The words left over, such as a disease, a sex or a place."""

    @property
    def is_generic(self) -> bool:
        """Whether it says that a column holds counts but not of what, as "value" and "total" do."""
        return not self.measure and not self.rest

    @property
    def event(self) -> Event | None:
        """What a column of dates with this heading is of, if it says."""
        if "onset" in self.words:
            return "onset"
        if self.words & _BEGINNING and self.words - _BEGINNING <= {"date", "data", "fecha", "de", "dt"}:
            return "beginning"
        event = next((event for event, words in _EVENTS.items() if self.words & words), None)
        return "other" if event == "onset" and self.words & END_WORDS else event

    @property
    def is_age(self) -> bool:
        return bool(self.words & {"age", "idade", "edad"}) and not self.measure


def is_by_onset(reading: Reading | None) -> bool:
    """Whether a series is dated by onset, as far as its headings say."""
    settings = reading.settings if reading else {}
    dates = map(heading_of, listing(settings.get("date_column", [])))
    return any(each.event == "onset" for each in dates) or "onset" in str([*settings.values()]).lower()


def spaced(text: str) -> str:
    """With the words of "BurkinaFaso" apart."""
    return re.sub(r"(?<=[a-z])(?=[A-Z])", " ", text)


def is_summary(text: str) -> bool:
    """Whether `text` introduces a total or a note, in a row that holds no report."""
    words = words_of(text)
    return bool({*words[:2], *words[-1:]} & _SUMMARY)


def is_tag(text: str) -> bool:
    """Whether `text` is a tag of the Humanitarian Exchange Language (HXL), such as "#affected+killed"."""
    return bool(re.fullmatch(r"#[A-Za-z]\w*(\s*\+\s*\w+)*", text))


def _untagged(text: str) -> str:
    """Without the parts of an HXL tag that would mislead: "#date+week" holds weeks, not dates."""
    if "#" not in text:
        return text
    text = re.sub(r"#date(?=.*\+\s*(year|quarter|month|week)\b)", "", text)
    text = re.sub(r"#indicator(?=.*\+\s*(num|value)\b)|#affected\b", "count", text)
    return re.sub(r"(#indicator\s*)\+\s*name\b", r"\1", text).replace("#loc", "location")


def _in_full(word: str) -> str:
    if len(word) < _SHORTEST_ABBREVIATION:
        return word
    return next((full for full in _ABBREVIATED if full.startswith(word)), word)


@lru_cache(maxsize=4096)
def heading_of(text: str) -> Heading:
    words_typed = words_of(spaced(_untagged(text[:200])).replace("%", " percent "))
    phrase = _RUN_TOGETHER.sub(r"\1 \2", " ".join(map(_in_full, words_typed)))
    phrase = re.sub(r"\b(year )?to date\b", "todate", phrase)
    phrase = re.sub(r"\b(per|this|current|last) (day|week|month|24 h\w*)\b", "thisperiod", phrase)
    phrase = re.sub(r"^s no?$", "sn", phrase)
    phrase = re.sub(r"^(w ?c|(week|wk) of)$", "week start", re.sub(r"^w e$", "week end", phrase))
    phrase = re.sub(r" (on|by|for) (that |the )?date$", "", phrase)
    if _WINDOW_OR_RATE.search(phrase) and not re.search(r"\b(within|aged?)\b", phrase):
        phrase += " rate"
    words = frozenset(phrase.split())
    measure = next((name for name, pattern in _PATTERNS.items() if pattern.search(phrase)), None)
    if measure:
        phrase = _PATTERNS["cases"].sub("", _PATTERNS[measure].sub("", phrase))
    known = _CUMULATIVE | _TOTAL | _NEW | _LEVEL | _FILLER
    rest = tuple(word for word in phrase.split() if word not in known)
    kind = _kind(words, measure)
    return Heading(words, _role(words, measure), measure, kind, not kind and bool(words & _TOTAL), rest)


def measures_named(text: str) -> set[str]:
    """Every measure that a file's name or title mentions."""
    phrase, found = " ".join(words_of(text[:500])), set()
    for measure, pattern in _PATTERNS.items():
        phrase, times = pattern.subn("", phrase)
        found |= {measure} if times else set()
    return found


def _kind(words: frozenset[str], measure: str | None) -> Kind | None:
    if words & _CUMULATIVE:
        return "cumulative"
    if (measure in LEVELS or words & _LEVEL) and "new" not in words:
        return "level"
    return "new" if words & _NEW else None


def _role(words: frozenset[str], measure: str | None) -> Role:
    if words & _PLACE and not measure and not words & (COUNT_WORDS | _ROLES["date"] | _NOT_COUNTS):
        return "other" if "id" in words else "place"
    if words & _NOT_COUNTS and words != {"timestamp"}:
        return "other"
    if words == {"timestamp"} or (words and words <= START_WORDS | END_WORDS):
        return "date"
    if "patient" in words and words & {"count", "counts", "total"}:
        return "value"
    if words in ({"case", "no"}, {"case", "number"}):
        return "id"
    if words & {"year", "month", "week"}:
        words -= {"data"}  # As in "data year". Alone, it is Portuguese for a date.
    for role, names in _ROLES.items():
        # "Date of death" is a date and "case id" an id, but "cases in week" and "cases aged 5" are counts.
        if words & names and (not measure or role in ("id", "label") or "date" in words):
            return role
    return "value"
