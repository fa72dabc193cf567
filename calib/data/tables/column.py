"""A column of text cells."""

import datetime as dt
from collections.abc import Callable, Sequence
from functools import cached_property

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from calib.base.arrays import Bools, Ints
from calib.base.errors import shorten
from calib.data.meaning.headings import Heading, heading_of
from calib.data.meaning.numbers import is_blank
from calib.data.meaning.places import words_of

Cells = NDArray[np.object_]
_SAMPLE = 60  # Distinct texts: enough to tell what a column holds, and quick on a large file.


def cell_text(cell: object) -> str:
    """A cell of a workbook or DataFrame, as a file of text would have it."""
    if isinstance(cell, str):
        return cell
    if isinstance(cell, float | np.floating):
        # A fourth decimal tells the number 1.234 from the text, whose point may part thousands.
        text = str(int(cell)) if float(cell).is_integer() else repr(float(cell))
        return text + "0" if text[-4:-3] == "." and "e" not in text else text
    if isinstance(cell, pd.Period):
        return f"{cell.start_time.date()} to {cell.end_time.date()}"
    return cell.date().isoformat() if isinstance(cell, dt.datetime) else str(cell)


class Column:
    """Each distinct text is stored once, so that it is parsed once."""

    def __init__(self, name: str, texts: list[str], codes: Ints) -> None:
        self.name = name
        self._coded = texts, codes

    @staticmethod
    def of(name: str, cells: Cells) -> "Column":
        return _Uncoded(" ".join(name.split()), cells)

    @property
    def texts(self) -> list[str]:
        return self._coded[0]

    @property
    def codes(self) -> Ints:
        """For each row, the index of its text."""
        return self._coded[1]

    @property
    def heading(self) -> Heading:
        return heading_of(self.name)

    @property
    def quoted(self) -> str:
        """Its heading, for a message."""
        return f"'{shorten(self.name)}'" if self.name else "the column with no heading"

    def is_called(self, name: str) -> bool:
        """Whether `name` is its heading or its HXL tag, whatever the case and punctuation."""
        names = (self.name, *self.name.split(" #")) if " #" in self.name else (self.name,)
        return words_of(name) in map(words_of, names)

    def first_texts(self, count: int) -> list[str]:
        return self.texts[:count]

    @cached_property
    def sample(self) -> list[str]:
        """Some of the distinct texts, blanks aside."""
        return [
            text for text in self.first_texts(_SAMPLE) if not is_blank(text) and text.strip() != self.name
        ]

    def share(self, test: Callable[[str], bool]) -> float:
        """The fraction of `sample` that passes `test`."""
        return sum(map(test, self.sample)) / max(len(self.sample), 1)

    def mostly(self, test: Callable[[str], object]) -> bool:
        return self.share(lambda text: bool(test(text))) > 0.5

    def where(self, test: Callable[[str], object]) -> Bools:
        """For each row, whether its text passes `test`."""
        return np.array([bool(test(text)) for text in self.texts], dtype=bool)[self.codes]

    @cached_property
    def is_filled(self) -> Bools:
        """For each row, whether it has more than a blank."""
        return ~self.where(is_blank)

    def text(self, row: int) -> str:
        return self.texts[self.codes[row]].strip()

    def texts_in(self, rows: Ints) -> list[str]:
        """The distinct texts of some rows, in their order."""
        return list(dict.fromkeys(text.strip() for text in self.take(rows).texts))

    def take(self, rows: Ints) -> "Column":
        codes, used = pd.factorize(self.codes[rows])
        return Column(self.name, [self.texts[code] for code in used], codes)


def row_keys(parts: Sequence[Ints]) -> Ints:
    """A number for each row, shared by the rows that agree in every part. Codes are not negative."""
    keys = np.zeros(len(parts[0]), dtype=np.int64)
    for codes in parts:
        keys = pd.factorize(keys * (int(codes.max(initial=0)) + 1) + codes)[0]
    return keys


def distinct_rows(columns: Sequence[Column]) -> int:
    return int(row_keys([column.codes for column in columns]).max(initial=-1)) + 1


class _Uncoded(Column):
    """Finds its distinct texts only if asked. Of a large file's counts, a reader needs one place's."""

    def __init__(self, name: str, cells: Cells) -> None:
        self.name, self._cells = name, cells

    @cached_property
    def _coded(self) -> tuple[list[str], Ints]:  # type: ignore[override]
        cells = self._cells
        if len(cells) <= _SAMPLE or len(set(cells[:_SAMPLE])) > 2:
            codes, texts = pd.factorize(cells)
            return texts.tolist(), codes.astype(np.int32)
        # A file sorted by place has long runs of one name, and comparing is quicker than hashing.
        starts = np.flatnonzero(np.append(True, cells[1:] != cells[:-1]))
        codes, texts = pd.factorize(cells[starts])
        return texts.tolist(), np.repeat(codes.astype(np.int32), np.diff(starts, append=len(cells)))

    def first_texts(self, count: int) -> list[str]:
        for rows in (2_000, 30_000):
            if rows < len(self._cells) and len(texts := pd.unique(self._cells[:rows])) >= count:
                return texts[:count].tolist()
        return self.texts[:count]

    def text(self, row: int) -> str:
        return self._cells[row].strip()

    def take(self, rows: Ints) -> "Column":
        return _Uncoded(self.name, self._cells[rows])
