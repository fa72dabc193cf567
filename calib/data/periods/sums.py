"""Add up the places or groups of a series."""

from dataclasses import replace

import numpy as np

from calib.base.findings import note
from calib.data.periods.reports import Reports, runs_of
from calib.data.reading import Kind
from calib.data.series import days_text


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
        findings.append(
            note("incomplete sum", message, lacking=most, parts=parts.shape[1]).during(begin, end)
        )
    return replace(reports, parts=total[:, None]).noting(*findings)
