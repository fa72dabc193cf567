"""Add up the places or groups of a series, and fill in the zeros that its table leaves blank."""

from dataclasses import replace

import numpy as np

from calib.base.arrays import Bools, Floats
from calib.base.errors import shorten
from calib.base.findings import Finding, note, warning
from calib.base.words import counted
from calib.data.ledger import Fate
from calib.data.messages import changed_by
from calib.data.periods.reports import Reports, runs_of
from calib.data.reading import Kind
from calib.data.series import count_text, days_text

_NEWEST = 2  # Reports, on which the latest Rt mostly rests.
_TELLING = 0.1  # A part with a smaller share of the sum hardly moves it.
_STEADY, _JUMP, _SMALLEST = 2, 5, 20  # Ratios between a place's counts, and the cases that make a jump odd.
BLANK_AS_ZERO = "blank as zero"  # A kind of finding.


def with_likely_zeros(reports: Reports) -> Reports:
    """For new counts that have been added up."""
    zeros = reports.likely_zeros
    if zeros is None:
        return reports
    end = np.union1d(reports.end, zeros.end)
    given, blank = np.searchsorted(end, reports.end), np.searchsorted(end, zeros.end)
    begin, counts = np.full(len(end), np.nan), np.full(len(end), np.nan)
    begin[given], counts[given] = reports.begin, reports.parts[:, 0]
    begin[blank], counts[blank] = zeros.begin, 0
    statement = (
        f"The table hardly ever has a zero, and {zeros.evidence}. So where it has no value, the count is "
        f"taken as zero: {counted(len(blank), 'period')}, the first ending on "
        f"{days_text(zeros.end[0], zeros.end[0], reports.dated)}."
    )
    ledger = reports.ledger
    is_zero = (ledger.fates == Fate.NO_VALUE) & np.isin(ledger.times, zeros.end)
    return replace(
        reports,
        begin=begin,
        end=end,
        parts=counts[:, None],
        new_counts=np.full(len(end), np.nan),
        blank_new_counts=np.zeros(len(end), dtype=bool),
        ledger=ledger.restoring(Fate.COUNTED, is_zero),
    ).noting(note(BLANK_AS_ZERO, statement, changed_by("gaps"), periods=len(blank)))


def added_up(reports: Reports, kind: Kind) -> Reports:
    parts = reports.parts[:, np.isfinite(reports.parts).any(axis=0)]
    if parts.shape[1] <= 1:
        return replace(reports, parts=parts if parts.size else reports.parts[:, :1])
    known = np.isfinite(parts)
    lacking = ~known
    if kind == "cumulative":
        latest = np.maximum.accumulate(known * np.arange(len(parts))[:, None], axis=0)
        parts = np.take_along_axis(parts, latest, axis=0)
        lacking &= np.isfinite(parts)  # A place is often listed only from its first case.
    partial = np.asarray(lacking.any(axis=1) & known.any(axis=1))
    total = np.where(known.any(axis=1) & ~(partial & (kind == "level")), np.nansum(parts, axis=1), np.nan)
    treatment = {
        "new": "the sum is of the others",
        "cumulative": "the sum uses their last totals",
        "level": "there is no sum",
    }[kind]
    findings = []
    for first, stop in runs_of(partial):
        begin, end = (
            float(np.fmin(reports.begin[first], reports.end[first] - 1)),
            float(reports.end[stop - 1]),
        )
        most = int(lacking[first:stop].sum(axis=1).max())
        message = (
            f"Up to {most} of the {parts.shape[1]} places "
            f"or groups added up have no value for {days_text(begin, end, reports.dated)}, so {treatment}."
        )
        # At the end, such a sum looks like a fall in the latest counts.
        misleads = first >= len(parts) - _NEWEST and _share_lacking(parts, lacking) >= _TELLING
        findings.append(
            (warning if misleads else note)(
                "incomplete sum", message, lacking=most, parts=parts.shape[1]
            ).during(begin, end)
        )
    if kind == "new":
        findings += _odd_parts(reports)
    return replace(reports, parts=total[:, None]).noting(*findings)


def _share_lacking(parts: Floats, lacking: Bools) -> float:
    """Of the report before the newest few, that came from the places which the last one lacks."""
    before = np.nan_to_num(parts[max(len(parts) - _NEWEST - 1, 0)])
    return float(before[lacking[-1]].sum() / max(before.sum(), 1))


def _odd_parts(reports: Reports) -> list[Finding]:
    """A place's last count with a digit too many or too few, which its sum would hide."""
    if len(reports.end) < 3:
        return []
    earlier, before, last = reports.parts[-3:]
    were_steady = np.maximum(earlier, before) <= _STEADY * np.minimum(earlier, before)
    jumps = np.maximum(before, last) > _JUMP * np.minimum(before, last)
    tells = np.abs(last - before) >= max(_SMALLEST, _TELLING * np.nansum(before))
    found = []
    for part in np.flatnonzero(were_steady & jumps & tells)[:1].tolist():
        name = shorten(", ".join(filter(None, reports.part_names[part])) or "one column")
        now, then = count_text(last[part]), count_text(before[part])
        statement = f"The last count for {name}, {now}, is unlike the {then} before it."
        end = float(reports.end[-1])
        found.append(warning("odd count", statement, "If it is mistyped, correct it.").during(end - 1, end))
    return found
