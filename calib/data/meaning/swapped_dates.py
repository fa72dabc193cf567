"""Notice dates whose day and month a spreadsheet has swapped."""

import numpy as np

from calib.base.errors import question
from calib.data.messages import DataFault, answer
from calib.data.series import date_of, day_number

_FEWEST_SWAPPED, _MOSTLY_SWAPPED = 3, 0.6  # Of the dates that could show it. Fewer are single slips.
_NEARLY_ALL = 0.85  # Of the rewritten dates, that must have a day under 13.
_STRAIGHTER = 0.5  # Swapping must so shorten the way from each date to the next, down the file.
_BEYOND = 31  # Days from any date that cannot be swapped. Nearer ones may just be the first or last.

SWAPPED = answer("If their day and month are swapped", odd_dates="swap")
AS_TYPED = answer("If they are right", odd_dates="keep")


def swapped_day(day: float) -> float:
    """With day and month exchanged; NaN if that is no date."""
    date = date_of(day)
    return day_number(date.replace(month=date.day, day=date.month)) if date.day <= 12 else np.nan


def unswapped(given: dict[str, float], rewritten: list[str], is_asked: bool) -> dict[str, float]:
    """The right days of those that were swapped, if that `is_asked` for; otherwise a question.

    A spreadsheet in another locale rewrites the dates it can, wrongly, and leaves days 13 to 31 alone.
    `given` has each text's day, in the file's order. The `rewritten` ones are spelt so as to leave no doubt.
    """
    swaps = {text: swapped_day(day) for text, day in given.items()}
    untouched = [*given.keys() - {*rewritten}]
    either = [text for text in given if np.isfinite(swaps[text])]
    is_mixed = bool(untouched and rewritten) and not {*untouched} & {*either}
    suspect = _rewritten_wrongly(given, swaps, untouched, rewritten) if is_mixed else []
    if not suspect and (_lie_outside(given, swaps) or _break_the_order(given, swaps)):
        suspect = either
    can_swap = all(np.isfinite(swaps[text]) for text in suspect)
    if not suspect or (is_asked and can_swap):
        return {text: swaps[text] for text in suspect}
    example = next((text for text in suspect if swaps[text] != given[text]), suspect[0])
    raise question(
        DataFault.ODD_DATES,
        f"has {len(suspect)} dates, such as '{example}', that are out of step with the rest: a spreadsheet "
        "seems to have turned them into wrong dates.",
        "Use the publisher's file as it came, or retype those dates.",
        value=example,
        dates=len(suspect),
        answers=[SWAPPED, AS_TYPED] if can_swap else [AS_TYPED],
    )


def _rewritten_wrongly(
    given: dict[str, float], swaps: dict[str, float], untouched: list[str], rewritten: list[str]
) -> list[str]:
    """Those spelt unlike the rest, if they break the order, and it had no other that it could rewrite."""
    steps = np.diff([*given.values()])
    if not ((steps > 0).any() and (steps < 0).any()):
        return []
    # Of dates that are right, 3 in 5 have a day over 12. Someone may have typed a few.
    swappable = [text for text in rewritten if np.isfinite(swaps[text])]
    if len(swappable) >= _NEARLY_ALL * len(rewritten):
        return swappable
    # It may instead have taken the month for a year.
    years = {date_of(given[text]).year for text in untouched}
    elsewhere = sum(date_of(given[text]).year not in years for text in rewritten)
    return rewritten if elsewhere > _MOSTLY_SWAPPED * len(rewritten) else []


def _lie_outside(given: dict[str, float], swaps: dict[str, float]) -> bool:
    """Whether swapping brings dates among those that cannot be swapped."""
    sure = [day for text, day in given.items() if np.isnan(swaps[text])]
    if len(sure) < _FEWEST_SWAPPED:
        return False
    first, last = min(sure) - _BEYOND, max(sure) + _BEYOND
    either = [text for text in given if np.isfinite(swaps[text])]
    inside = [(first <= given[text] <= last, first <= swaps[text] <= last) for text in either]
    mended, spoilt = inside.count((False, True)), inside.count((True, False))
    return mended >= max(_FEWEST_SWAPPED, _MOSTLY_SWAPPED * (mended + spoilt))


def _break_the_order(given: dict[str, float], swaps: dict[str, float]) -> bool:
    """Whether the dates jump about, and would not if swapped. Dates in order never do."""
    days, swapped = np.array([*given.values()]), np.array([*swaps.values()])
    swapped = np.where(np.isnan(swapped), days, swapped)
    steps, swapped_steps = np.diff(days), np.diff(swapped)
    if (swapped != days).sum() < _FEWEST_SWAPPED or min((steps > 0).sum(), (steps < 0).sum()) < 2:
        return False
    return bool(np.abs(swapped_steps).sum() < _STRAIGHTER * np.abs(steps).sum())
