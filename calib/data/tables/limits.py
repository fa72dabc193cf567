"""How large a file may be. Each limit is many times the largest real file."""

from calib.base.errors import Fault, refusal

MOST_BYTES = 500_000_000
"""On disk, and again once unpacked."""
MOST_COLUMNS = 20_000
MOST_CELLS = 100_000_000
MOST_SHEETS = 200
MOST_DAYS = 100_000
"""From a series' first report to its last."""


def check_size(size: int, state: str = "") -> None:
    if size > MOST_BYTES:
        raise refusal(
            Fault.TOO_LARGE,
            f"is over the limit of {MOST_BYTES // 10**6} MB{state}.",
            "Save just the rows and columns you need.",
            size=size,
            most=MOST_BYTES,
        )


def check_shape(rows: int, columns: int) -> None:
    if columns > MOST_COLUMNS:
        raise refusal(
            Fault.TOO_LARGE,
            f"has over {MOST_COLUMNS:,} columns, the limit.",
            "Save just the columns you need.",
            columns=columns,
            most=MOST_COLUMNS,
        )
    if rows * columns > MOST_CELLS:
        raise refusal(
            Fault.TOO_LARGE,
            f"spans {rows:,} rows and {columns:,} columns, over the limit of {MOST_CELLS:,} cells.",
            "Save just the rows and columns you need.",
            rows=rows,
            columns=columns,
            most=MOST_CELLS,
        )


def check_span(days: float) -> None:
    if days > MOST_DAYS:
        raise refusal(
            Fault.TOO_LARGE,
            f"spans over {MOST_DAYS:,} days, the limit.",
            "Look for a mistyped date.",
            days=days,
            most=MOST_DAYS,
        )
