"""Finds the header, the units and the data among titles, comments and empty rows."""

from __future__ import annotations

import re
from collections.abc import Iterable
from dataclasses import dataclass
from functools import cached_property

from adiabat import limits
from adiabat.errors import InputError
from adiabat.table import Cell, Column, Table, check_size, is_blank, is_number, is_unit

ROWS_AROUND_DATA = 1000
"""Room for titles, headers and notes, beyond the limit on data rows."""

# A spreadsheet's error codes start with # too.
_COMMENT = re.compile(r"\s*(?://|#(?!N/A|(?:DIV/0|VALUE|REF|NUM|NULL)!|NAME\?))")
_RUN_NUMBER = re.compile(r"# ?[0-9]+")
_SUMMARY = re.compile(
    r"(?:(?:grand |sub)?totals?|sum|mean|average|avg|median|std\.?(?: ?dev\.?)?|stdev):?", re.I
)


@dataclass
class Row:
    number: int
    cells: list[Cell]

    @cached_property
    def filled(self) -> list[Cell]:
        return [cell for cell in self.cells if cell != ""]

    @cached_property
    def numeric(self) -> int:
        return sum(map(is_number, self.filled))

    def cell(self, index: int) -> Cell:
        return self.cells[index] if index < len(self.cells) else ""


def is_comment(cell: Cell) -> bool:
    return isinstance(cell, str) and bool(_COMMENT.match(cell))


def collect_rows(rows: Iterable[Row], source: str) -> list[Row]:
    """The rows that hold anything, refused as soon as there are too many."""
    kept = []
    for count, row in enumerate(rows):
        while row.cells and row.cells[-1] == "":
            row.cells.pop()
        if row.cells:
            kept.append(row)
            check_size(len(kept) - ROWS_AROUND_DATA, len(row.cells), source)
        elif count > 11 * limits.TABLE_ROWS:  # more than a spreadsheet's million empty rows
            check_size(count, 0, source)
    return kept


def find_table(rows: list[Row], source: str, *, points_may_group: bool = False) -> Table:
    header, units, body = _divide(_without_comments(rows), source)
    body = [row for row in body if row.cells not in (header.cells, units.cells)]
    while len(header.filled) > 1 and _is_footnote(body[-1]):
        body.pop()
    for row in body:
        if isinstance(label := row.filled[0], str) and _SUMMARY.fullmatch(label):
            raise InputError(
                f"the row '{label}' looks like a summary, not a measurement.",
                "Remove it, or start it with # to skip it.",
                file=source,
                line=row.number,
            )
    columns = []
    first = min(row.cells.index(row.filled[0]) for row in (header, *body))
    for index in range(first, max(len(row.cells) for row in (header, *body))):
        if title := str(header.cell(index)):
            cells = (row.cell(index) for row in body)
            try:
                columns.append(Column.headed(title, cells, str(units.cell(index))))
            except InputError as error:
                raise InputError(error.cause, file=source, line=units.number) from None
        elif index > first:  # a first column without a header is a row index, as from pandas
            _refuse_stray_numbers(body, index, source)
    return Table(source, tuple(columns), tuple(row.number for row in body), points_may_group)


def _without_comments(rows: list[Row]) -> list[Row]:
    """Drop comments, but keep a header written as one, as NumPy's savetxt does."""
    # Where every row of numbers starts like #3, those are labels and not rows struck out.
    labelled = all(_RUN_NUMBER.fullmatch(str(row.filled[0])) for row in rows if row.numeric > 1)

    def is_content(row: Row) -> bool:
        first = row.filled[0]
        if first == "#":
            return len(row.filled) > 1 and not row.numeric  # it heads a column of run numbers
        return not is_comment(first) or (labelled and bool(_RUN_NUMBER.fullmatch(str(first))))

    plain = list(filter(is_content, rows))
    if not plain or not plain[0].numeric:
        return plain
    above = [row for row in rows if row.number < plain[0].number and not row.numeric]
    headers = []
    for row in above[-2:]:
        if len(row.cells) == len(plain[0].cells):
            headers.append(Row(row.number, [str(row.cells[0]).lstrip("#/ "), *row.cells[1:]]))
    return headers + plain


def _divide(rows: list[Row], source: str) -> tuple[Row, Row, list[Row]]:
    """The header, the units row (empty if there is none) and the rows below them.

    The header is the widest row of text, and among equals the one above the most numbers.
    """
    best: tuple[int, int, int, int] | None = None
    units_at = None
    for at, row in enumerate(rows[: min(ROWS_AROUND_DATA, len(rows) - 1)]):
        if at == units_at or row.numeric or all(map(is_blank, row.filled)):
            continue
        start = at + 1
        if start + 1 < len(rows) and _gives_units(rows[start], row):
            units_at, start = start, start + 1
        if numeric := max(below.numeric for below in rows[start : start + 3]):
            width = sum(row.cell(i) != "" for i in _used_columns(rows[start : start + 20]))
            rank = (width, min(numeric, rows[start].numeric), -at, start)
            best = max(best or rank, rank)
    if best is None:
        found = any(row.numeric for row in rows[:ROWS_AROUND_DATA])
        raise InputError(
            "the table has no header row." if found else "the file holds no rows of numbers.",
            "A table has a header such as 'T [K],rate [mol/L/s]', then a row per measurement.",
            file=source,
        )
    at, start = -best[2], best[3]
    for row in rows[:at]:
        if row.numeric >= max(2, len(row.filled) - 1, best[1] - 1):
            raise InputError(
                f"this row of numbers stands above the header in row {rows[at].number}.",
                "Keep one table in a file, or start the row with # to skip it.",
                file=source,
                line=row.number,
            )
    units = rows[at + 1] if start > at + 1 else Row(rows[at].number, [])
    return rows[at], units, rows[start:]


def _used_columns(rows: list[Row]) -> set[int]:
    return {index for row in rows for index, cell in enumerate(row.cells) if cell != ""}


def _gives_units(row: Row, header: Row) -> bool:
    texts = [str(cell) for cell in row.filled if cell not in ("1", 1.0)]
    if not texts or any(map(is_number, texts)) or len(row.cells) > len(header.cells):
        return False
    if any(cell != "" and header.cell(i) == "" for i, cell in enumerate(row.cells[1:], 1)):
        return False
    units = sum(text[0] in "[(" or is_unit(text) for text in texts)
    return 2 * units >= len(texts) and not all(map(is_blank, texts))


def _is_footnote(row: Row) -> bool:
    """A lone remark under the table. One that starts like a number may be a mistyped one."""
    return len(row.filled) == 1 and not row.numeric and not str(row.filled[0])[0].isdigit()


def _refuse_stray_numbers(body: list[Row], index: int, source: str) -> None:
    for row in body:
        if is_number(cell := row.cell(index)):
            raise InputError(
                f"'{cell}' in column {index + 1} has no header above it.",
                "Name the column. If commas separate both cells and decimals, save the file "
                "with semicolons or with decimal points.",
                file=source,
                line=row.number,
            )
