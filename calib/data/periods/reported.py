"""What report dates show to be wrong with a series."""

from dataclasses import replace

import numpy as np

from calib.base.findings import note
from calib.data.arrivals import Arrivals
from calib.data.ledger import Fate
from calib.data.messages import changed_by
from calib.data.options import ReadOptions
from calib.data.periods.counts import finding
from calib.data.series import Series, count_text, days_text


def with_arrivals(series: Series, arrivals: Arrivals, options: ReadOptions) -> Series:
    as_of, series = (
        days_text(arrivals.as_of, arrivals.as_of, series.dated),
        replace(series, arrivals=arrivals),
    )
    if undated := arrivals.added[np.isnan(arrivals.known)].sum():
        message = (
            f"The report date is blank or impossible for {count_text(undated)} of "
            f"{count_text(arrivals.added.sum())}. They are counted, and show nothing of delays. The data are "
            f"taken to stand as of {as_of}."
        )
        series = series.noting(note("report dates", message, count=float(undated), as_of=as_of))
    begin, end = series.begin[-1], series.end[-1]
    is_cut_short = not arrivals.by_edition and arrivals.as_of < end and 2 * arrivals.spacing < end - begin
    if not is_cut_short or options.unfinished == "keep" or len(series.end) < 2:
        return series
    message = f"The last period, {{days}}, was not over on {as_of}, so it is left out."
    found = finding(
        series,
        "unfinished period",
        message,
        begin,
        end,
        changed_by("unfinished"),
        count=float(series.value[-1]),
        is_kept=False,
    )
    return series.keeping(slice(-1), Fate.UNFINISHED).noting(found)
