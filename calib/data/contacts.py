"""Read a square table of contacts or travel, with the groups along its top and side."""

from collections.abc import Mapping, Sequence
from pathlib import Path

import numpy as np

from calib.base.arrays import Floats
from calib.base.errors import Fault, located, refusal, shorten, suggest
from calib.base.findings import Finding, warning
from calib.data.meaning.dates import looks_like_date
from calib.data.meaning.numbers import decimal_mark, read_numbers
from calib.data.selection.where import value_key
from calib.data.sources.documents import open_source

UNEVEN = 0.2  # Of all contacts between groups: a table whose two sides differ by more is far from reciprocal.
Rows = Mapping[str, Mapping[str, float]]


def rows_of(source: str, base: Path) -> Rows:
    """The table in a file."""
    document = open_source(source, base)
    with located(document.label):
        if len(document.sheets) > 1:
            raise refusal(
                Fault.UNSUITED,
                "has several sheets.",
                "Save the one table of contacts in a file of its own.",
                sheets=[sheet.name for sheet in document.sheets],
            )
        table = document.sheets[0].table
        grid = [[each.name for each in table.columns]]
        grid += [[each.text(row).strip() for each in table.columns] for row in range(len(table))]
        # Names such as 1, 2 and 3 do not look like headings, and are left among the rows.
        (_, *across), *rows = [row for row in grid if any(row)]
        down, cells = [row[0] for row in rows], [cell for row in rows for cell in row[1:]]
        if len(down) != len(across) or len({*down}) < len(down) or len({*across}) < len(across):
            raise refusal(
                Fault.MALFORMED,
                f"has {len(down)} rows and {len(across)} columns, beside its first.",
                "Keep one square table, with each group once along the top, and once down the first column.",
                rows=len(down),
                columns=len(across),
            )
        numbers = read_numbers(cells, decimal_mark(cells, table.separator))[0].reshape(len(down), -1)
        _check(numbers, down, across)
    return {
        name: dict(zip(across, row, strict=True)) for name, row in zip(down, numbers.tolist(), strict=True)
    }


def contacts_from(rows: Rows, groups: Sequence[str]) -> Floats:
    """In the order of `groups`, whatever the table's."""
    ordered = [[*rows.values()][at] for at in _order([*rows], groups, "down its side")]
    contacts = np.array(
        [np.array([*row.values()])[_order([*row], groups, "along its top")] for row in ordered]
    )
    _check(contacts, groups, groups)
    return contacts.astype(float)


def reciprocity_findings(contacts: Floats, populations: Floats) -> list[Finding]:
    """Every meeting has two sides, so population × contacts should be much the same both ways."""

    def unevenness(table: Floats) -> float:
        met = populations[:, None] * table * (1 - np.eye(len(table)))
        return float(np.abs(met - met.T).sum() / (2 * met.sum() or 1))

    found = unevenness(contacts)
    if found <= UNEVEN:
        return []
    statement = (
        "The `mixing` table is far from reciprocal: the meetings that two groups have with each other "
        f"differ by {2 * found:.0%} of their mean."
    )
    is_transposed = unevenness(contacts.T) <= UNEVEN
    if is_transposed:
        statement += " It would be, with rows and columns exchanged."
    remedy = (
        "A row should hold the contacts of one person in that group. Check that, and that the table is for "
        "these populations."
    )
    return [warning("uneven mixing", statement, remedy, difference=2 * found, is_transposed=is_transposed)]


def _order(names: Sequence[str], groups: Sequence[str], where: str) -> list[int]:
    keys, wanted = [*map(value_key, names)], [*map(value_key, groups)]
    for name, key in zip(names, keys, strict=True):
        if key not in wanted:
            advice = suggest(name, groups, len(groups))
            if looks_like_date(name):
                advice = "A spreadsheet turns ages such as 5-9 into dates. Type them as text."
            raise refusal(
                Fault.UNKNOWN_NAME,
                f"has '{shorten(name)}' {where}, which is not one of the groups.",
                advice,
                name=name,
                choices=list(groups),
            )
        if keys.count(key) > 1:
            raise refusal(
                Fault.CONFLICT,
                f"has '{shorten(name)}' twice {where}.",
                "Keep one square table, with each group once.",
                name=name,
            )
    for name, key in zip(groups, wanted, strict=True):
        if key not in keys:
            raise refusal(
                Fault.MISSING,
                f"lacks '{shorten(name)}' {where}.",
                "Give each group a row and a column.",
                name=name,
            )
    return [keys.index(key) for key in wanted]


def _check(contacts: Floats, down: Sequence[str], across: Sequence[str]) -> None:
    unusable = np.argwhere(~((contacts >= 0) & (contacts < np.inf)))
    if len(unusable):
        row, column = unusable[0]
        place = f"row '{shorten(down[row])}', column '{shorten(across[column])}'"
        raise refusal(
            Fault.OUT_OF_RANGE,
            "should be a number, 0 or more.",
            place=place,
            row=down[row],
            column=across[column],
        )
    if not contacts.any():
        raise refusal(Fault.OUT_OF_RANGE, "is all zeros, so nobody could be infected.", "Fill it in.")
