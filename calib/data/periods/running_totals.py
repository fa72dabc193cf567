"""Find the running totals that are not what they seem, before they are added up and differenced."""

from dataclasses import replace
from itertools import product

import numpy as np

from calib.base.arrays import Floats
from calib.base.errors import Fault, refusal, shorten
from calib.base.findings import note
from calib.data.meaning.places import are_alike
from calib.data.messages import bare_key
from calib.data.options import ReadOptions
from calib.data.periods.reports import Reports, runs_of
from calib.data.series import date_of, days_text

_RARELY = 0.1  # The share of reports that may break a table's habit before it is no habit.
_COME_AND_GO = 0.2  # With places dropping out of a larger share of reports, they are listed only at times.
_CARRIED_OVER = 0.8  # A renamed place keeps at least this share of its total, after revisions.
_HANDOVER = 2  # Reports for which an old and a new name may overlap, or both be missing.
_FEWEST_CARRIED = 5  # A new place may well start with a smaller total than this.


def with_true_totals(reports: Reports, options: ReadOptions) -> Reports:
    reports = _without_false_zeros(_with_renamed_parts_joined(reports))
    # Whoever declares that a gap is zero means a blank too.
    return reports if options.gaps == "zero" else _without_carried_totals(reports)


def _without_false_zeros(reports: Reports) -> Reports:
    """A total that drops to zero and then comes back was not reported meanwhile."""
    parts, notes = reports.parts.copy(), []
    # In a sum, one place's few cases are often moved to another.
    smallest = _FEWEST_CARRIED if parts.shape[1] > 1 else 1
    for totals in parts.T:
        known = np.flatnonzero(np.isfinite(totals))
        for first, stop in runs_of(totals[known] == 0):
            before = totals[known[first - 1]] if first else 0
            if before < smallest or stop == len(known) or totals[known[stop]] < _CARRIED_OVER * before:
                continue
            begin, end = reports.end[known[first - 1]], reports.end[known[stop - 1]]
            if reports.dated and date_of(begin - 4).year < date_of(reports.end[known[first]] - 1).year:
                continue  # It may have started again with the new year.
            totals[known[first:stop]] = np.nan
            days = days_text(begin, end, reports.dated)
            message = f"A running total is 0 for {days} and then resumes, so those zeros are no report."
            notes.append(note("no report", message).during(float(begin), float(end)))
    return replace(reports, parts=parts).noting(*dict.fromkeys(notes))


def _without_carried_totals(reports: Reports) -> Reports:
    """Where the new count is blank and the total stands still, the total was only carried forward."""
    totals = np.nansum(reports.parts, axis=1)
    blank = reports.blank_new_counts & (totals > 0)
    carried = blank & (np.diff(totals, prepend=np.nan) == 0)
    if not carried.any() or (blank & ~carried)[1:].sum() > _RARELY * blank.sum():
        return reports  # If totals move on blank days too, it is the new counts that are not kept up.
    notes = []
    for first, stop in runs_of(carried):
        begin, end = float(reports.end[first - 1]), float(reports.end[stop - 1])
        message = (
            f"The new count is blank for {days_text(begin, end, reports.dated)} while the running total is "
            "carried forward. That is no report."
        )
        remedy = ("To read it as zero, set ", bare_key("gaps"), " to ", '"zero"', ".")
        notes.append(note("blank count", message, remedy).during(begin, end))
    return replace(reports, parts=np.where(carried[:, None], np.nan, reports.parts)).noting(*notes)


def _with_renamed_parts_joined(reports: Reports) -> Reports:
    """A total that goes on under another name would be counted twice, since the old one is carried."""
    known = np.isfinite(reports.parts)
    if known.shape[1] < 2 or len(known) < 2 or np.mean(np.diff(known.sum(axis=1)) < 0) > _COME_AND_GO:
        return reports  # Where parts come and go, one that stops as another starts means nothing.
    parts, notes = reports.parts.copy(), []
    for index in (np.flatnonzero((known[1:] & ~known[:-1]).any(axis=1)) + 1).tolist():
        known = np.isfinite(parts)
        stopped = np.flatnonzero(known[index - 1] & ~known[index]).tolist()
        started = np.flatnonzero(known[index] & ~known[index - 1]).tolist()
        day = days_text(reports.end[index], reports.end[index], reports.dated)
        for old, new in product(stopped.copy(), started.copy()):
            if old in stopped and new in started and _is_renamed(reports, parts, index, old, new):
                parts[:, old], parts[:, new] = np.fmax(parts[:, old], parts[:, new]), np.nan
                stopped.remove(old)
                started.remove(new)
                later, earlier = _name(reports, [new]), _name(reports, [old])
                message = f"{later} takes over from {earlier} on {day}, and they are read as one."
                was, now = list(reports.part_names[old]), list(reports.part_names[new])
                notes.append(note("renamed place", message, was=was, now=now, day=day))
    _check_nothing_takes_over(reports, parts)
    return replace(reports, parts=parts).noting(*notes)


def _check_nothing_takes_over(reports: Reports, parts: Floats) -> None:
    """Places that start as large as those that have just stopped may be those, renamed or divided."""
    known = np.isfinite(parts)
    first, stop = known.argmax(axis=0), len(known) - known[::-1].argmax(axis=0)
    for index in np.flatnonzero((known[:-1] & ~known[1:]).any(axis=1)) + 1:
        started = np.flatnonzero((first > 0) & (np.abs(first - index) <= _HANDOVER) & (stop > index))
        # One that resumes later counts too, if the newcomers are there only while it is away.
        is_away = known[index - 1] & ~known[index] & ~known[known[:, started].any(axis=1)].any(axis=0)
        stopped = np.flatnonzero((stop == index) | (is_away & np.all(stop[started] < len(known))))
        lost, gained = parts[index - 1, stopped].sum(), parts[first[started], started].sum()
        if lost >= _FEWEST_CARRIED and gained >= _CARRIED_OVER * lost:
            raise refusal(
                Fault.CONFLICT,
                f"has running totals for {_name(reports, stopped.tolist())} that stop as those for "
                f"{_name(reports, started.tolist())} start, so the same cases may be in both.",
                "If so, give them one name. If not, repeat the last totals to the end of the file.",
                stopped=[list(reports.part_names[part]) for part in stopped],
                started=[list(reports.part_names[part]) for part in started],
            )


def _is_renamed(reports: Reports, parts: Floats, index: int, old: int, new: int) -> bool:
    """Whether the two never report together, have like names, and the total goes on."""
    if np.isfinite(parts[:, old] + parts[:, new]).any():
        return False
    names = zip(reports.part_names[old], reports.part_names[new], strict=True)
    alike = all(one == other or are_alike(one, other) for one, other in names)
    return alike and bool(parts[index, new] >= _CARRIED_OVER * parts[index - 1, old])


def _name(reports: Reports, parts: list[int]) -> str:
    return " and ".join(f"'{shorten(', '.join(filter(None, reports.part_names[part])))}'" for part in parts)
