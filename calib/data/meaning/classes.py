"""What a line list's cell says of a person: confirmed, suspected, ruled out, and so on."""

import re
from enum import Enum, IntEnum, auto
from functools import lru_cache

from calib.base.errors import nearest
from calib.data.meaning.headings import spaced, word_set
from calib.data.meaning.numbers import is_blank
from calib.data.meaning.places import words_of


class CaseClass(IntEnum):
    NOT_UNDERSTOOD = 0
    UNTESTED = 1  # Or blank.
    RULED_OUT = 2
    SUSPECTED = 3  # Or waiting for a result.
    PROBABLE = 4
    CONFIRMED = 5


_NEGATIVE = r"neg|negati[fv]\w*|(not|no|non|nao) ?(detected|reactive|reagente|growth|isolated)"
_POSITIVE = r"pos|positi[fv]\w*|detected|reactive|reagente|isolated|growth"
_CONFIRMED = r"confirm(ed|ee?s?|ad[oa]s?)?"
# In order of precedence: "presumptive positive" and "awaiting confirmation" are not confirmed.
_PATTERNS = {
    CaseClass.RULED_OUT: rf"{_NEGATIVE}|discard\w*|descartad\w*|ecartee?|infirmee?|excluded|ruled out"
    r"|(not a|not|non|no) ?(case|cas|caso)",
    CaseClass.PROBABLE: r"probab\w*|provavel|presum\w*|compatible|likely",
    CaseClass.SUSPECTED: r"susp\w*|sospech\w*|possible|pend\w+|await\w*|attente|investiga\w*|unconfirmed"
    r"|(not|non|nao|no|not yet|to be|not lab\w*|for|needs?) confirm\w*",
    CaseClass.CONFIRMED: rf"{_POSITIVE}|conf|{_CONFIRMED}|epi\w* link\w*|epilink\w*|lien epi\w*"
    r"|^(case|cas|caso|infected)$",
    CaseClass.UNTESTED: r"^(not|no|non|nao) .*|untested|unknown|inconnu|ignorado|inconclusi\w*|indetermin\w*"
    r"|equivocal|invalid|rejected|^(nil|nt|no)$",
}
_COMPILED = {name: re.compile(rf"\b({pattern})\b") for name, pattern in _PATTERNS.items()}
_RESULT = re.compile(rf"\b({_NEGATIVE}|{_POSITIVE})\b")
_SIGNS = {"+": "positive", "+ve": "positive", "-ve": "negative"}
_OFTEN_MISTYPED = ("confirmed", "suspected", "probable", "discarded", "positive", "negative")
_LONGEST = 60  # Letters. A longer cell is a remark.
YES, NO = word_set("1 y yes true oui sim si"), word_set("0 n no false non nao")
DISEASES = word_set(
    "cholera colera measles rougeole sarampo sarampion lassa ebola evd marburg mpox monkeypox diphtheria "
    "diphterie meningitis meningite csm malaria paludisme dengue zika chikungunya covid influenza typhoid "
    "yellow jaune polio afp pertussis tetanus rubella anthrax rabies hepatitis plague dysentery chickenpox "
    "paludismo amarilla amarela rabia raiva rubeola difteria tifoidea shigellosis shigelosis"
)


class Subject(Enum):
    """What a column of results is about, by its heading."""

    OWN_TEST = auto()  # It names just a kind of test, or an outbreak's disease as well.
    OWN = auto()
    OTHER = auto()
    UNKNOWN = auto()


_TESTS = word_set("result results resultat resultado rdt tdr pcr culture cultura cultivo igm elisa antigen")
_BESIDE_A_TEST = word_set(
    "lab laboratory laboratoire laboratorio test tests testing rapid rapide final first second initial "
    "repeat status statut outcome case current sample specimen stool swab blood serum csf serology "
    "confirmation confirmed confirmatory diagnosis rt qpcr virus viral fever of the de du la do da muestra "
    "amostra echantillon sars cov vibrio cholerae lasv 1 2 3 19"
)
# Often tested for beside another disease.
_OTHERS = re.compile(
    r"hiv|vih|malaria|palu|mrdt|hepat|hbs|hbv|hcv|pregnan|grossesse|widal|rhesus|\b(tb|mp|rh|rvs)\b"
)
_LEGEND = re.compile(r"(\w+)\s*=\s*([^\W\d][\w -]*?)\s*(?=[,;/)\]]|\w+\s*=|$)")


def subject_of(heading: str) -> Subject:
    plain = re.sub(r"[(\[].*", "", heading)
    if _OTHERS.search(" ".join(words_of(plain)).replace("archiv", "")):
        return Subject.OTHER
    for words in ({*words_of(plain)}, {*words_of(spaced(plain))}):
        if words <= _TESTS | _BESIDE_A_TEST | DISEASES:
            return Subject.OWN_TEST if words & _TESTS else Subject.OWN
    return Subject.UNKNOWN


def legend_of(heading: str) -> dict[str, str]:
    """The codes that a heading such as "IgM (1=Pos, 2=Neg)" explains."""
    return {code.casefold(): meaning for code, meaning in _LEGEND.findall(heading[:200])}


def _phrase(text: str) -> str:
    """In lower case, with a slip such as "Confimred" put right."""
    words = words_of(_SIGNS.get(text.strip().casefold(), text))
    if len(words) == 1 and not any(pattern.search(words[0]) for pattern in _COMPILED.values()):
        meant = nearest(words[0], _OFTEN_MISTYPED)
        if meant and words[0][0] == meant[0] and len(set(words[0]) ^ set(meant)) < 2:
            return meant
    return " ".join(words)


@lru_cache(maxsize=1024)
def class_of(text: str) -> CaseClass:
    if len(text) > _LONGEST:
        return CaseClass.NOT_UNDERSTOOD
    phrase = _phrase(text)
    otherwise = CaseClass.UNTESTED if is_blank(text) else CaseClass.NOT_UNDERSTOOD
    found = next((name for name, pattern in _COMPILED.items() if pattern.search(phrase)), otherwise)
    # As in "Confirmed, under investigation".
    return (
        CaseClass.CONFIRMED
        if found == CaseClass.SUSPECTED and re.match(rf"{_CONFIRMED}\b", phrase)
        else found
    )


def is_result(text: str) -> bool:
    """Whether it is a test's answer, such as "positive", and not a class such as "confirmed"."""
    return len(text) <= _LONGEST and bool(_RESULT.search(_phrase(text)))


def is_yes(text: str) -> bool:
    return text.strip().casefold().removesuffix(".0") in YES


def is_no(text: str) -> bool:
    return text.strip().casefold().removesuffix(".0") in NO
