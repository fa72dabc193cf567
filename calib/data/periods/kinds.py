"""Tell running totals from new counts and from levels."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from calib.base.arrays import Floats
from calib.base.errors import InputError, question
from calib.base.findings import Finding, note, warning
from calib.data.meaning.headings import Heading
from calib.data.messages import DataFault, bare_key, choosing
from calib.data.reading import KIND_NAMES, STATED, Choice, Kind

_CONVINCING = math.log(1000)  # Odds of 1,000 to 1, since a wrong kind makes every count wrong.
_FALL_PENALTY = 4  # In log odds: about one report in 50 revises a running total downwards.
# Shares of the moves that are falls. Steady new counts fall half the time.
_RARE_FALLS, _SOME_FALLS, _MANY_FALLS = 0.1, 0.2, 0.3
_FEWEST_FALLS = 4  # Fewer could all be revisions.
_SMALL_REVISIONS = 0.05  # Revisions take back less than this share of what a running total gains.
_LARGEST_REVISION = 0.1  # A running total is seldom revised down by a larger share of itself.
_TINY_REVISION = 0.03  # Real new counts scatter by more than this share, however large they are.
_NEARLY_HIGHEST = 0.9  # A quantile that one mistyped total does not reach.
_LEVELS_OFF = 0.7  # A series whose median is this share of its last value has done most of its climbing.
_MOSTLY_CLIMBS = 0.5  # Falls that undo less than this share of the climb could all be revisions.
_EXTRA_NOISE = 0.1  # The coefficient of variation of new counts, beyond Poisson noise.
_PROBIT_TO_LOGIT = 1.7  # Scales the logistic curve to match the normal one.
_CONTRARY = {
    "new": "The values are read as new counts, but rise like running totals; check ",
    "cumulative": "The values are read as running totals, but fall as often as new counts do; check ",
}


@dataclass(frozen=True)
class Trend:
    """How one or more series move from report to report."""

    rises: int
    falls: int
    surprisal: float
    """Minus the log of the chance that noisy new counts with this trend would so seldom fall."""
    like_corrections: bool = False
    """Whether the falls are tiny beside the rises, or the values mostly stand still above zero."""
    mostly_climbs: bool = False
    """Whether the falls, however many, are shallow, and the values end near their highest."""
    has_peaked: bool = False
    """Whether the values rise ever more slowly, and then fall by more than a revision."""

    @property
    def falls_sometimes(self) -> bool:
        return self.falls >= max(1, _SOME_FALLS * (self.rises + self.falls)) and not self.like_corrections

    @property
    def looks_new(self) -> bool:
        return self.falls_sometimes and not self.mostly_climbs

    @property
    def falls_often(self) -> bool:
        return self.falls >= _FEWEST_FALLS and self.falls >= _MANY_FALLS * (self.rises + self.falls)

    @property
    def surely_new(self) -> bool:
        return self.falls_often and not self.mostly_climbs

    @property
    def looks_cumulative(self) -> bool:
        return self.rises > 0 and self.falls <= _RARE_FALLS * self.rises and self.surprisal > _CONVINCING


def trend_of(series: Sequence[Floats]) -> Trend:
    """Never falling is weak evidence while counts grow fast, because new counts would not fall either."""
    rises, falls, held, risen, fallen, surprisal = 0, 0, 0, 0.0, 0.0, 0.0
    series = [np.trim_zeros(values[np.isfinite(values)], "f") for values in series]
    for values in series:
        steps = np.diff(values, prepend=0)
        rises, falls = rises + int((steps[1:] > 0).sum()), falls + int((steps[1:] < 0).sum())
        held += int(((steps == 0) & (values > 0)).sum())
        risen, fallen = risen + steps[1:].clip(min=0).sum(), fallen - steps[1:].clip(max=0).sum()
        if len(values) > 1 and np.all(values == np.round(values)):
            level = np.maximum(values[1:], 1)
            trend = np.convolve(np.pad(steps[1:], 2, mode="edge"), np.ones(5) / 5, mode="valid")
            noise = np.sqrt(2 * (level + (_EXTRA_NOISE * level) ** 2))
            odds = _PROBIT_TO_LOGIT * (np.maximum(trend, 0) + 0.5) / noise
            surprisal += float(np.logaddexp(0, -odds).sum()) - _FALL_PENALTY * int((steps[1:] < 0).sum())
    like_corrections = bool(fallen < _SMALL_REVISIONS * risen or held > 2 * (rises + falls))
    has_peaked = len(series) == 1 and _has_peaked(series[0])
    return Trend(rises, falls, surprisal, like_corrections, _mostly_climb(series), has_peaked)


def _mostly_climb(series: list[Floats]) -> bool:
    series = [values for values in series if len(values) > 1]
    if not series:
        return False
    drops = np.concatenate([-np.diff(values) for values in series])
    before = np.concatenate([np.maximum(values[:-1], 1) for values in series])
    depths = (drops / before)[drops > 0]
    climb = sum(values[-2:].max() - values[0] for values in series)
    # The last value, and the highest, may be mistyped.
    last = sum(values[-2:].max() for values in series)
    highest = sum(np.quantile(values, _NEARLY_HIGHEST, method="higher") for values in series)
    if not len(depths) or climb <= 0 or last < (1 - _LARGEST_REVISION) * highest:
        return False
    if depths.max() < _TINY_REVISION:
        return True
    # New counts that are still growing gain most at the end. A total that does not may have deeper falls.
    levels_off = sum(np.median(values) for values in series) >= _LEVELS_OFF * last
    shallow = np.median(depths) < _LARGEST_REVISION * (2 if levels_off else 1)
    undone = np.clip(drops, 0, _LARGEST_REVISION * before).sum()
    return bool(shallow and undone < _MOSTLY_CLIMBS * climb)


def _has_peaked(values: Floats) -> bool:
    if len(values) < 5:
        return False
    peak = int(values.argmax())
    up, down = np.diff(values[: peak + 1]), np.diff(values[peak:])
    if len(up) < 3 or not len(down) or (up < 0).any() or (down >= 0).any():
        return False
    # A last value under half the one before is likelier to be mistyped.
    fell = values[-2] / 2 < values[-1] <= (1 - _LARGEST_REVISION) * values[peak]
    return bool(fell and up[-2:].mean() < up.max() / 2)


@dataclass(frozen=True)
class KindEvidence:
    """What a file says about the kind of its values."""

    heading: Heading
    trend: Trend
    named_cumulative: bool = False
    """By the catalogue, or the file's name or title."""
    beside_new: bool = False
    """Whether another column holds the new counts."""
    counts_rows: bool = False
    """Whether the values were counted from a line list."""


@dataclass(frozen=True)
class KindFound:
    kind: Kind
    evidence: str
    doubt: Finding | None = None

    def choice(self) -> Choice:
        return Choice("kind", KIND_NAMES[self.kind], self.evidence, {"kind": self.kind})

    def findings(self) -> list[Finding]:
        return [self.doubt] if self.doubt else []


def kind_of(evidence: KindEvidence, stated: Kind | None, default_level: bool | None) -> KindFound | None:
    """None if it is ambiguous."""
    if evidence.counts_rows:
        return KindFound("new", "they are counted from a line list")
    trend, headed = evidence.trend, evidence.heading.kind
    if stated:
        return KindFound(stated, STATED, _doubt(stated, evidence))
    if headed == "cumulative" and trend.surely_new:
        raise question(
            DataFault.WHICH_KIND,
            f"is headed as running totals but falls {trend.falls} times.",
            **choosing("kind", KIND_NAMES),
            falls=trend.falls,
        )
    if headed:
        return KindFound(headed, "the heading says so", _doubt(headed, evidence))
    if evidence.beside_new and not trend.surely_new:
        return KindFound("cumulative", "another column holds the new counts")
    if default_level:
        return KindFound("level", "the model's observable is a level")
    if evidence.named_cumulative and not trend.surely_new:
        return KindFound("cumulative", "the file's name or title says so")
    if evidence.heading.says_total and not trend.surely_new:
        if trend.falls_often or (trend.falls > 1 and trend.falls_sometimes):
            return None
        return KindFound("cumulative", "the heading says 'total', and the values seldom or never fall")
    return _by_values(trend)


def _by_values(trend: Trend) -> KindFound | None:
    if trend.looks_cumulative:
        why = "they seldom or never fall"
        return _inferred("cumulative", why, trend)
    if trend.looks_new or trend.surely_new:
        return KindFound("new", f"the values fall {trend.falls:,} times and rise {trend.rises:,} times")
    if trend.has_peaked:
        why = "they level off and then fall by over a tenth"
        return _inferred("new", why, trend)
    return None


def _inferred(kind: Kind, why: str, trend: Trend) -> KindFound:
    statement = (
        f"The values are read as {KIND_NAMES[kind]}, because {why}; ",
        bare_key("kind"),
        " changes that.",
    )
    return KindFound(kind, why, note("kind", statement, read_as=kind, rises=trend.rises, falls=trend.falls))


def _doubt(kind: Kind, evidence: KindEvidence) -> Finding | None:
    """A heading or a setting is obeyed, but the values may tell another story."""
    trend = evidence.trend
    disagrees = trend.looks_cumulative if kind == "new" else trend.surely_new
    if kind not in _CONTRARY or not disagrees:
        return None
    statement = (_CONTRARY[kind], bare_key("kind"), ".")
    return warning("kind", statement, contrary=True, read_as=kind, rises=trend.rises, falls=trend.falls)


def is_contrary(finding: Finding) -> bool:
    """Whether it says that the values do not move as the kind that they are read as would."""
    return finding.kind == "kind" and bool(finding.evidence.get("contrary"))


def ambiguous_kind() -> InputError:
    return question(
        DataFault.NEW_OR_CUMULATIVE,
        "could hold new counts or running totals: neither the heading nor the values say which.",
        **choosing("kind", KIND_NAMES),
    )
