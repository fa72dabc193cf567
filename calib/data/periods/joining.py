"""Make one series of the reports from one or more files."""

from dataclasses import replace

import numpy as np

from calib.base.errors import Fault, refusal
from calib.data.arrivals import together
from calib.data.ledger import Fate, merged
from calib.data.messages import answer, key
from calib.data.options import ReadOptions
from calib.data.periods.kinds import KindFound, ambiguous_kind, kind_of, trend_of
from calib.data.periods.reports import BY_REPORT, Reports
from calib.data.periods.running_totals import with_true_totals
from calib.data.periods.sums import added_up, with_likely_zeros
from calib.data.reading import Kind
from calib.data.series import count_text, days_text
from calib.data.tables.limits import check_span


def joined(pieces: list[Reports], options: ReadOptions, default_level: bool | None) -> tuple[Reports, Kind]:
    """The pieces as one series with one part, and its kind."""
    found = [each for piece in pieces if (each := kind_of(piece.evidence, options.kind, default_level))]
    found = found or [_kind_together(pieces, default_level)]
    if len({each.kind for each in found}) > 1 or len({piece.dated for piece in pieces}) > 1:
        raise refusal(
            Fault.CONFLICT,
            "are not pieces of one series: they mix new counts with running totals, or dates with day "
            "numbers.",
            ("Make them alike, or choose a column that they share with ", key("column"), "."),
            kinds=[each.kind for each in found],
        )
    kind = found[0].kind
    if kind == "cumulative":
        pieces = [with_true_totals(piece, options) for piece in pieces]
    pieces = [added_up(piece, kind) for piece in pieces]
    if kind == "new":
        pieces = [with_likely_zeros(piece) for piece in pieces]
    if len(pieces) > 1 and options.reports == "add" and all(each.ledger.is_of_people for each in pieces):
        pieces = [_one_list(pieces)]
    whole = pieces[0] if len(pieces) == 1 else _end_to_end(pieces)
    notes = dict.fromkeys(note for each in found for note in each.findings())
    return whole.noting(*notes).choosing(found[0].choice()), kind


def _kind_together(pieces: list[Reports], default_level: bool | None) -> KindFound:
    """Pieces or parts too short to tell apart may be plain when put together."""
    ordered = sorted(pieces, key=lambda piece: piece.end[0])
    values = np.concatenate([np.nansum(piece.parts, axis=1) for piece in ordered])
    # A blank after a part's first value is no fall.
    known = [np.isfinite(piece.parts) for piece in ordered]
    is_whole = np.concatenate([(each == np.maximum.accumulate(each)).all(axis=1) for each in known])
    found = kind_of(replace(pieces[0].evidence, trend=trend_of([values[is_whole]])), None, default_level)
    if found is None and values[:-1].any():
        raise ambiguous_kind()
    return found or KindFound("new", "no value but the last is above zero")


def _one_list(pieces: list[Reports]) -> Reports:
    """Lists of different people, such as a sheet for each hospital."""
    begin, end = (np.concatenate([vars(piece)[key] for piece in pieces]) for key in ("begin", "end"))
    if np.all(end - begin == 1):
        check_span(float(np.ptp(end)))
        ends = np.arange(end.min(), end.max() + 1)
        begins = ends - 1
    else:
        ends, first = np.unique(end, return_index=True)
        begins = begin[first]
    counts = np.bincount(np.searchsorted(ends, end), np.concatenate([each.parts[:, 0] for each in pieces]))
    return replace(
        _together(pieces),
        begin=begins,
        end=ends,
        parts=counts.astype(float)[:, None],
        new_counts=np.full(len(ends), np.nan),
        blank_new_counts=np.zeros(len(ends), dtype=bool),
        ledger=merged([piece.ledger for piece in pieces]),
    )


def _together(pieces: list[Reports]) -> Reports:
    """The first, with the labels, findings, choices and arrivals of all."""
    places = {piece.place_in_words for piece in pieces}
    return replace(
        pieces[0],
        arrivals=together([piece.arrivals for piece in pieces]),
        label=" + ".join(dict.fromkeys(piece.label for piece in pieces)),
        place_in_words=pieces[0].place_in_words if len(places) == 1 or pieces[0].place else "several places",
        findings=tuple(dict.fromkeys(finding for piece in pieces for finding in piece.findings)),
    ).choosing(*(choice for piece in pieces for choice in piece.choices))


def _end_to_end(pieces: list[Reports]) -> Reports:
    rows = {name: np.concatenate([getattr(piece, name) for piece in pieces]) for name in BY_REPORT}
    whole = replace(_together(pieces), **rows)  # type: ignore[arg-type]
    origin = np.repeat(np.arange(len(pieces)), [len(piece.end) for piece in pieces])
    order = np.lexsort((np.isnan(whole.parts[:, 0]), whole.end))
    whole, origin = whole.in_order(order), origin[order]
    value, repeated = whole.parts[:, 0], np.append(False, np.diff(whole.end) == 0)
    disagreeing = repeated & np.isfinite(value) & (value != np.roll(value, 1))
    if disagreeing.any():
        index = disagreeing.argmax()
        day = days_text(whole.end[index], whole.end[index], whole.dated)
        raise refusal(
            Fault.CONFLICT,
            f"disagree about {day}: {count_text(value[index - 1])} and {count_text(value[index])}. List "
            "only the newer edition, or remove the overlap from one file.",
            source=f"{pieces[origin[index - 1]].label} and {pieces[origin[index]].label}",
            day=day,
            answers=[answer("If they list different people", reports="add")]
            if whole.ledger.is_of_people
            else [],
            values=[float(value[index - 1]), float(value[index])],
        )
    # Where the files overlap, the first that has a value is read.
    ledgers = []
    for index, piece in enumerate(pieces):
        again = whole.end[repeated & (origin == index)]
        ledgers.append(piece.ledger.entering(Fate.REPEAT, piece.ledger.within(again, again)))
    return replace(whole.in_order(np.flatnonzero(~repeated)), ledger=merged(ledgers))
