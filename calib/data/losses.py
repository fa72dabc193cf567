"""Whether the rows that a ledger lost, or had to complete, are enough to change the answer."""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from calib.base.arrays import Bools, Floats
from calib.base.findings import Doubt, Finding, Quantity, warning
from calib.base.voices import Phrase
from calib.data.ledger import PLACED, SHARED, Fate, Ledger
from calib.data.messages import bare_key
from calib.data.selection.donors import rough_times
from calib.data.series import Series

LARGE = 0.2  # A steady loss changes no growth rate, but one this large is seldom steady.
MOST_UNCONFIRMED = 2 / 3  # A case definition leaves out many on purpose.
FEWEST = 3  # Rows. Fewer are named as slips.
NEWEST = (0.1, 0.25)  # Shares of the rows, each of which is tried as "the newest".
RISE = 0.1  # In the share lost. Over two generations, it takes about 5% from Rt.
SDS = 3  # Of a binomial share, so that chance seldom raises the doubt.

LOST_CASES = Doubt(
    "cases left out",
    (Quantity.R0, Quantity.RT, Quantity.FORECAST),
    "Many cases, or many of the newest, are not in the counts that were fitted.",
    "caution",
    "CASES LEFT OUT, see the warnings",
    "Many cases were left out, so growth may be too low",
)
ESTIMATED_ROWS = "estimated rows"


@dataclass(frozen=True)
class _Loss:
    fates: tuple[Fate, ...]
    words: str  # What those rows lack.
    remedy: Phrase
    large: float = LARGE


_LOSSES = (
    _Loss(
        (Fate.NO_DATE, Fate.STRAY_DATE),
        "have no usable date, and are left out",
        ("Fill in the dates, or choose a fuller ", bare_key("date_column"), "."),
    ),
    _Loss(
        (Fate.NO_PLACE,),
        "have no place or group, and are left out",
        ("Fill those in, read all the places together, or set ", bare_key("share_out"), "."),
    ),
    _Loss(
        (Fate.UNCONFIRMED,),
        "are not confirmed, and are left out",
        ("If their results are still to come, set ", bare_key("definition"), " to ", '"suspected"', "."),
        large=MOST_UNCONFIRMED,
    ),
    _Loss(
        PLACED,
        "are dated from their other dates",
        "The answer rests on their delays being like those of the rest.",
    ),
    _Loss(
        SHARED,
        "have no place or group, and are shared out as the cases before them were",
        "The whole is right, but each part's count is an estimate.",
    ),
)


def with_losses(series: Series) -> Series:
    """With the findings of its ledger as that now stands, in place of any from before."""
    return without_losses(series).noting(*(losses_in(series.ledger) if series.ledger else ()))


def without_losses(series: Series) -> Series:
    kept = (each for each in series.findings if each.kind not in (LOST_CASES.label, ESTIMATED_ROWS))
    return replace(series, findings=tuple(kept))


def losses_in(ledger: Ledger) -> Iterator[Finding]:
    """Rows that were left out raise a doubt. Those that were completed only warn."""
    if ledger.weights is None and not ledger.is_of_people:
        return
    weights = np.ones(len(ledger.fates)) if ledger.weights is None else np.nan_to_num(ledger.weights).clip(0)
    for loss in _LOSSES:
        lost = np.isin(ledger.fates, loss.fates)
        among = lost | ledger.is_counted
        if Fate.NO_PLACE in loss.fates:  # They could be any place's.
            among |= ledger.fates == Fate.OTHER_PLACE
        size, whole = float(weights[lost].sum()), float(weights[among].sum())
        if size < FEWEST:
            continue
        rise = _rise(_rough_times(ledger)[among], lost[among], weights[among])
        if rise is None and size < loss.large * whole:
            continue
        is_counted = loss.fates[0] > Fate.COUNTED
        amount = f"{size:,.0f} of {whole:,.0f} rows" if ledger.is_of_people else "Some of the cases"
        statement = f"{amount} ({size / whole:.0%}) {loss.words}."
        if rise:
            statement += f" Their share rises from {rise[0]:.0%} to {rise[1]:.0%} among the newest"
            statement += "." if is_counted else ", which hides growth."
        found = {"reason": loss.fates[0].words, "share": size / whole, "is_rising": bool(rise)}
        if is_counted:
            yield warning(ESTIMATED_ROWS, statement, loss.remedy, **found)
        else:
            yield LOST_CASES.found(statement, loss.remedy, **found)


def _rough_times(ledger: Ledger) -> Floats:
    """When each row was reported, or else happened."""
    times = (
        ledger.times if ledger.known is None else np.where(np.isnan(ledger.known), ledger.times, ledger.known)
    )
    return rough_times(times)


def _rise(times: Floats, lost: Bools, weights: Floats) -> tuple[float, float] | None:
    """The share lost among the older rows and among the newest, if it has clearly risen."""
    order = np.argsort(times, kind="stable")
    reached = np.cumsum(weights[order]) / weights.sum()
    overall = weights[lost].sum() / weights.sum()
    for share in NEWEST:
        # Whole days, so that the order of one day's rows does not matter.
        is_new = times >= times[order][np.searchsorted(reached, 1 - share)]
        old, new = float(weights[~is_new].sum()), float(weights[is_new].sum())
        if not old or not new:
            continue
        before, after = float(weights[lost & ~is_new].sum() / old), float(weights[lost & is_new].sum() / new)
        error = np.sqrt(overall * (1 - overall) * (1 / old + 1 / new))
        if after - before >= max(RISE, SDS * error):
            return before, after
    return None
