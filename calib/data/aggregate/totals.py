"""Tell a table's own totals from their parts, so that nothing is counted twice."""

import re
from dataclasses import dataclass, field

import numpy as np
import pandas as pd

from calib.base.arrays import Bools, Floats
from calib.base.errors import question, shorten
from calib.base.findings import Finding, note, warning
from calib.base.words import some_of
from calib.data.meaning.headings import SUBGROUP_WORDS
from calib.data.meaning.places import (
    NIGERIA,
    canonical_place,
    is_grouping,
    is_state,
    is_total,
    place_key,
    words_of,
)
from calib.data.messages import DataFault, answer, changed_by
from calib.data.options import ReadOptions
from calib.data.reading import STATED, Choice
from calib.data.selection.where import values_asked
from calib.data.series import count_text
from calib.data.tables.column import Column

NEAR = 0.1  # How far a total may be from its parts through late reports, as a share of itself.
_NEAR_ABOVE = 0.2  # The same, if it is never below them.
_FEWEST_NEAR, _FEWEST_EXACT = 3, 5  # On fewer dates, a part may be near or equal to the rest by chance.
_USUALLY = 0.8  # The share of dates on which a total must look like one; the rest are typing errors.
_SAME = 0.01  # Subtotals are worked out from their parts, so they agree far better than by chance.
_PARTS_OF_EACH = 3  # The fewest places for each subtotal, itself among them.
_MANY_LABELS = 50  # More than a country has states.
_AGE_BAND = re.compile(r"\d\s*([-–+]|to)|[<>≥]")


@dataclass(eq=False)
class Totals:
    """Sorts n dated rows, one column of places or groups after another."""

    strata: list[Column]
    """With just those rows."""
    dates: Floats
    values: Floats
    options: ReadOptions
    findings: list[Finding] = field(default_factory=list)
    choices: list[Choice] = field(default_factory=list)
    are_read: bool = False
    """Whether the rows kept are totals, so that the others are their parts."""

    def rows_to_keep(self) -> Bools:
        """The totals where the table has them, and otherwise the parts."""
        keep, were_read = np.ones(len(self.values), dtype=bool), set()
        for column in self.strata:
            keep &= ~self._subtotals(column, keep)
            if column.share(is_grouping) < 0.5 and not values_asked(column, self.options):
                keep &= ~column.where(is_grouping)
            total, label = self._named_total(column, keep)
            # A label on some dates only is a place that was respelt or left blank, not a total.
            if np.isin(self.dates[total & keep], self.dates[~total & keep]).any():
                covers = bool(np.isin(self.dates[keep], self.dates[total & keep]).mean() > 0.5)
                read = self.options.totals == "read" if self.options.totals else covers
                keep &= total | self._without_total(column, total, keep) if read else ~total
                treatment = "read as the whole, and the others left out" if read else "left out"
                statement = f"Rows whose {column.quoted} is {label} are {treatment}."
                self.findings.append(note("total rows", statement, column=column.name, is_kept=read))
                were_read.add(read)
                self.are_read |= read
        for column in self.strata:
            keep &= self._unnamed_total(column, keep)
        repeated = len(np.unique(self.dates[keep])) < keep.sum()
        if were_read or repeated:
            self.choices.append(self._choice(were_read))
        return keep

    def _choice(self, were_read: set[bool]) -> Choice:
        if True in were_read:
            value, evidence = "the table's own totals", "it gives them for most dates"
        else:
            value, evidence = "the parts, added up", "no row is their total on most dates"
        pins = {"totals": "read" if True in were_read else "ignore"} if len(were_read) < 2 else {}
        return Choice("rows", value, STATED if self.options.totals else evidence, pins)

    def _subtotals(self, column: Column, keep: Bools) -> Bools:
        """The rows of the few largest places, if they add up to all the others, as zones do."""
        known, nothing = keep & np.isfinite(self.values), np.zeros(len(keep), dtype=bool)
        sizes = np.bincount(column.codes[known], self.values[known], len(column.texts))
        largest = np.argsort(-sizes)
        count = int(np.abs(np.cumsum(sizes[largest]) - sizes.sum() / 2).argmin()) + 1
        if not 2 <= count <= np.count_nonzero(sizes) / _PARTS_OF_EACH or values_asked(column, self.options):
            return nothing
        are_large = np.isin(column.codes, largest[:count])
        dates = np.unique(self.dates[known], return_inverse=True)[1]
        large, rest = (
            np.bincount(dates, self.values[known] * side[known]) for side in (are_large, ~are_large)
        )
        agree = (np.abs(large - rest) <= _SAME * large)[large > 0]
        steps_agree = np.abs(np.diff(large - rest)) <= _SAME * np.abs(np.diff(large))
        if len(agree) < _FEWEST_EXACT or min(agree.mean(), steps_agree.mean()) < _USUALLY:
            return nothing
        names = some_of([f"'{shorten(column.texts[code].strip())}'" for code in largest[:count]])
        statement = f"Rows for {names} add up to all the others, so they are subtotals, and are left out."
        self.findings.append(note("total rows", statement, column=column.name, is_kept=False))
        return are_large

    def _named_total(self, column: Column, keep: Bools) -> tuple[Bools, str]:
        total, label = column.where(is_total), "a total"
        of_states = any(is_state(text) and place_key(text) != "niger" for text in column.texts)
        if of_states and not total.any():
            total, label = column.where(lambda text: canonical_place(text) == NIGERIA), NIGERIA
        if (total & keep).any():
            return total, label
        blank = column.where(lambda text: not text.strip())
        # Once they are known to be totals, blank rows stay so when their parts creep past them.
        least = np.nansum(self.values[~blank & keep]) * (1 - NEAR if self.options.totals == "read" else 1)
        return (blank, "blank") if np.nansum(self.values[blank & keep]) >= least else (total, label)

    def _without_total(self, column: Column, total: Bools, keep: Bools) -> Bools:
        """Rows of a larger place or group that has no total, such as a country given only by province."""
        uncovered = np.zeros(len(total), dtype=bool)
        for other in self.strata:
            covered = np.isin(other.codes, other.codes[total & keep])
            is_larger = len(np.unique(other.codes[total & keep])) > 1 and (covered & ~total & keep).any()
            if other is not column and is_larger:
                uncovered |= ~covered
        return uncovered

    def _unnamed_total(self, column: Column, keep: Bools) -> Bools:
        """The rows to keep, given that one value of `column` may be a total under an ordinary name."""
        everything = np.ones(len(keep), dtype=bool)
        labels = np.array([text.strip() for text in column.texts], dtype=object)
        if len(labels) < 3 or values_asked(column, self.options):
            return everything
        known = keep & np.isfinite(self.values)
        rows = np.bincount(column.codes[known], minlength=len(labels))
        means = np.bincount(column.codes[known], self.values[known], len(labels)) / np.maximum(rows, 1)
        if len(labels) > _MANY_LABELS and 3 * means.max() < means.sum():
            return everything  # None is near a half of them all, and sums by date are slow on a large file.
        sums = pd.Series(self.values[known]).groupby([self.dates[known], column.codes[known]]).sum().unstack()
        sums = sums[(sums > 0).sum(axis=1) > 2]  # A total of one part only equals it.
        sums = sums.loc[:, sums.count() >= _FEWEST_NEAR]
        if sums.shape[1] < 3:
            return everything
        code = sums.div(sums.sum(axis=1), axis=0).median().idxmax()
        sums = sums[sums[code].notna()]
        label, whole, parts = labels[code], sums[code], sums.drop(columns=code)
        rest = parts.sum(axis=1)
        if not _is_near(whole, parts, _spans_all_ages(label, list(labels))):
            return everything
        exact = int((whole == rest).sum())
        sure = exact >= _FEWEST_EXACT and 2 * exact > len(whole)
        if not (sure or _could_be_total(label, list(labels))):
            return everything
        said = f"'{shorten(label)}' in {column.quoted}"
        if self.options.totals:
            if sure:
                statement = f"Rows for {said} equal the sum of the others, but are added to them."
                self.findings.append(
                    warning("total rows", statement, changed_by("totals"), column=column.name, value=label)
                )
            return everything
        if not sure:
            raise question(
                DataFault.WHICH_ROWS,
                f"has {said}, which may be a total: it adds up to {count_text(whole.sum())} and the other "
                f"rows to {count_text(rest.sum())}.",
                answers=[
                    answer("To read it alone", where={column.name: label}),
                    answer("If it is one place or group among the others", totals="ignore"),
                ],
                column=column.name,
                value=label,
                total=float(whole.sum()),
                others=float(rest.sum()),
            )
        evidence = f"they equal the sum of the others on {exact:,} of {len(whole):,} dates"
        statement = f"Rows for {said} are read alone: {evidence}."
        self.findings.append(note("total rows", statement, column=column.name, value=label))
        self.choices.append(
            Choice("rows", said, evidence, {"where": {column.name: label}} if column.name else {})
        )
        self.are_read = True
        return (labels == label)[column.codes]


def _is_near(whole: pd.Series, parts: pd.DataFrame, named_as_whole: bool) -> bool:
    """Whether values by date could be the total of those parts."""
    if (whole >= parts.max(axis=1)).mean() < _USUALLY:
        return False
    excess = whole - parts.sum(axis=1)
    # Cases of unknown age or place put a total above its parts, never below.
    above = (excess >= 0).all()
    limit = _NEAR_ABOVE if above else NEAR
    usually_near = (excess.abs() <= NEAR * whole).mean() >= _USUALLY
    return bool(usually_near or excess.abs().sum() <= limit * whole.sum() or (above and named_as_whole))


def _could_be_total(label: str, labels: list[str]) -> bool:
    """A state, a sex or a band of ages such as 0-19 is one part, however large."""
    if is_state(label) or set(words_of(label)) & (SUBGROUP_WORDS | {"m", "f"}):
        return False
    return _spans_all_ages(label, labels) if _AGE_BAND.search(label) else True


def _spans_all_ages(label: str, labels: list[str]) -> bool:
    """As 0+ and 0-99 do."""
    own, *bands = ([int(age) for age in re.findall(r"\d{1,3}", text)] for text in (label, *labels))
    if not (own and _AGE_BAND.search(label)) or own[0] != 0:
        return False
    return bool(re.search("[+>≥]", label)) or own[-1] >= max(age for band in bands for age in band)
