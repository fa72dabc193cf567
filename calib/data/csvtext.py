"""The one writer of CSV."""

import re
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    import pandas as pd

# A spreadsheet set to another separator starts a new cell at a semicolon, tab or line break.
_FORMULA_START = re.compile(r"(^|[;\t\r\n])(?=[\s\"]*[=+\-@＝＋－＠])")
_NUMBER = re.compile(r"[+-]?(\d+\.?\d*|\.\d+)([eE][+-]?\d+)?")


def to_csv(frame: "pd.DataFrame") -> str:
    """The columns of `frame`, without its index. An apostrophe stops text from running as a formula."""
    safe = frame.copy()
    for position, dtype in enumerate(frame.dtypes):
        if dtype.kind not in "biufcmM":
            safe.isetitem(position, frame.iloc[:, position].astype(object).map(_inert, na_action="ignore"))
    return safe.to_csv(index=False, header=[_inert(name) for name in frame.columns], lineterminator="\n")


def _inert(cell: object) -> str:
    text = str(cell).replace("\r\n", "\n").replace("\r", "\n")
    return text if _NUMBER.fullmatch(text) else _FORMULA_START.sub(r"\1'", text)
