"""A table of measurements: named columns with units, whose cells remember their row."""

from __future__ import annotations

import math
import numbers
import re
from collections.abc import Iterable
from dataclasses import dataclass
from functools import cached_property
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

from adiabat import limits
from adiabat.errors import InputError, suggest
from adiabat.units import parse_unit
from adiabat.units.numerals import FULL_WIDTH, NUMERAL, DecimalMark, plain_text, readings

Cell: TypeAlias = str | float
"""Text as written, or a number that its source stored as one. An empty cell is ''."""

_NO_VALUE = frozenset({"", "-", "--", "—", "na", "n/a", "#n/a", "nan", "null"})
_TIDY = str.maketrans(
    {**FULL_WIDTH, **dict.fromkeys("\u200b\u200e\u200f\u2060\ufeff", ""), "\u03bc": "µ"}
)
_OPENING = {")": "(", "]": "["}
_UNIT_AFTER_NAME = re.compile(r"([^\s,/]+)(?: / |, | in )(.+)|([TPpt])/(.+)")


@dataclass(frozen=True)
class Column:
    name: str
    unit: str | None
    header: str
    cells: tuple[Cell, ...]

    @classmethod
    def headed(cls, header: str, cells: Iterable[Cell], unit: str = "") -> Column:
        """A column named by `header`. `unit` is its cell in a units row, if there is one."""
        name, own_unit = split_header(header)
        unit = tidy(unit)
        if unit and _last_bracket(unit) == 0:
            unit = unit[1:-1].strip()
        if own_unit is not None and is_blank(unit):
            unit = own_unit
        if own_unit is not None and unit != own_unit:
            raise InputError(f"column '{name}' has two units, '{own_unit}' and '{unit}'.")
        return cls(name, unit or own_unit, tidy(header), tuple(cells))


@dataclass(frozen=True)
class Table:
    """Columns are looked up by name, or by their whole header.

    `rows` holds each row's number in the source. `points_may_group` says that the source is of
    a kind in which 1.500 often means 1500.
    """

    source: str
    columns: tuple[Column, ...]
    rows: tuple[int, ...]
    points_may_group: bool = False

    def __post_init__(self) -> None:
        check_size(len(self.rows), len(self.columns), self.source)
        for name in self.names:
            if self.names.count(name) > 1:
                raise InputError(
                    f"two columns are named '{name}'.", "Rename or remove one.", file=self.source
                )

    @classmethod
    def from_frame(cls, frame: Any, source: str = "data") -> Table:
        """The table in a pandas DataFrame, with headers like `T [K]`. Rows count from 1."""
        if not hasattr(frame, "columns") or not hasattr(frame, "isna"):
            raise InputError(f"expected a pandas DataFrame, not {type(frame).__name__}.")
        check_size(len(frame), len(frame.columns), source)
        columns = []
        for label, series in frame.items():
            header, unit = (label[0], label[-1]) if isinstance(label, tuple) else (label, "")
            values = zip(series.tolist(), series.isna().tolist(), strict=True)
            cells = ("" if missing else as_cell(value) for value, missing in values)
            columns.append(Column.headed(str(header), cells, str(unit)))
        return cls(source, tuple(columns), tuple(range(1, len(frame) + 1)))

    def __len__(self) -> int:
        return len(self.rows)

    @cached_property
    def names(self) -> tuple[str, ...]:
        return tuple(column.name for column in self.columns)

    def column(self, name: str) -> Column:
        wanted = tidy(name)
        for column in self.columns:
            if wanted in (column.name, column.header):
                return column
        raise InputError(f"no column '{name}'.", suggest(name, self.names), file=self.source)

    def unit(self, name: str) -> str | None:
        return self.column(name).unit

    def texts(self, name: str) -> list[str]:
        cells = self.column(name).cells
        return [cell if isinstance(cell, str) else f"{cell:.15g}" for cell in cells]

    def numbers(self, name: str) -> NDArray[np.float64]:
        """The column in its own unit, with NaN for an empty cell."""
        column = self.column(name)
        options = [_readings(cell, column.unit) for cell in column.cells]
        own_marks = _decimal_marks(options)
        values = np.empty(len(options))
        for index, found in enumerate(options):
            if len(set(found.values())) > 1:
                values[index] = self._settle(column, index, found, own_marks or self._marks)
            elif found:
                values[index] = next(iter(found.values()))
            if not found or math.isinf(values[index]):
                hint = (
                    "Give the number alone, with its unit in the header, or leave the cell empty."
                )
                raise self._fault(column, index, "is not a number", hint)
        return values

    def _settle(
        self, column: Column, index: int, found: dict[DecimalMark, float], marks: set[DecimalMark]
    ) -> float:
        """Choose between 1500 and 1.5 by the decimal mark that the other numbers use."""
        if len(marks) == 1:
            return found[next(iter(marks))]
        if not marks and "." in str(column.cells[index]) and not self.points_may_group:
            return found["."]
        small, large = sorted(found.values(), key=abs)
        raise self._fault(
            column,
            index,
            f"is ambiguous: it may be {small:g} or {large:g}",
            "Use one decimal mark throughout, and no thousands separator. A fourth decimal "
            "in any one number shows which mark is the decimal one.",
        )

    @cached_property
    def _marks(self) -> set[DecimalMark]:
        return _decimal_marks(
            _readings(cell, column.unit) for column in self.columns for cell in column.cells
        )

    def _fault(self, column: Column, index: int, fault: str, hint: str) -> InputError:
        row, cell = self.rows[index], str(column.cells[index])
        cause = f"'{cell:.60}' in row {row}, column '{column.name}', {fault}."
        return InputError(cause, hint, file=self.source, line=row)


def check_size(rows: int, columns: int, source: str) -> None:
    if rows > limits.TABLE_ROWS:
        raise InputError(f"a table may have at most {limits.TABLE_ROWS:,} rows.", file=source)
    if columns > limits.TABLE_COLUMNS:
        raise InputError(f"a table may have at most {limits.TABLE_COLUMNS} columns.", file=source)


def as_cell(value: object) -> Cell:
    if isinstance(value, numbers.Real) and not isinstance(value, bool):
        # Through text, an integer too large for a float becomes infinity instead of raising.
        return float(str(value)) if isinstance(value, int) else float(value)
    return "" if value is None else tidy(str(value))


def tidy(text: str) -> str:
    """Text with single spaces, one kind of micro sign and no invisible marks."""
    return " ".join((text if text.isascii() else text.translate(_TIDY)).split())


def is_number(cell: Cell) -> bool:
    return not is_blank(cell) and bool(_readings(cell, None))


def is_blank(cell: Cell) -> bool:
    return isinstance(cell, str) and cell.lower() in _NO_VALUE


def is_unit(text: str) -> bool:
    try:
        parse_unit(text)
    except InputError:
        return False
    return True


def split_header(header: str) -> tuple[str, str | None]:
    """The name and the unit in `T [K]`, `T (K)`, `T / K` or `T, K`."""
    text = tidy(header)
    if (match := _UNIT_AFTER_NAME.fullmatch(text)) and is_unit(match[2] or match[4]):
        return match[1] or match[3], match[2] or match[4]
    if start := _last_bracket(text):
        name, unit = text[:start], text[start + 1 : -1].strip()
        # Round brackets that touch the name may be part of it, as in C_Fe(III).
        if text[start] == "[" or name.endswith(" ") or is_unit(unit):
            return name.strip(), unit
    return text, None


def _last_bracket(text: str) -> int | None:
    """Where the bracket opens that ends the text."""
    closing, depth = text[-1:], 0
    if closing in _OPENING:
        for at in reversed(range(len(text))):
            depth += (text[at] == closing) - (text[at] == _OPENING[closing])
            if depth == 0:
                return at
    return None


def _readings(cell: Cell, unit: str | None) -> dict[DecimalMark, float]:
    """The cell's value under each decimal mark that fits it; nothing if it is not a number."""
    if not isinstance(cell, str):
        return {".": cell, ",": cell}
    if len(cell) > limits.QUANTITY_LENGTH:
        return {}
    text = cell if cell.isascii() else plain_text(cell)
    if is_blank(text):
        return {".": math.nan, ",": math.nan}
    # Spreadsheets mark a number kept as text with ' or ="...".
    text = text.removeprefix("'").removeprefix('="').removesuffix('"')
    if text.endswith("%") and unit in (None, "", "-", "%", "mol%", "mol %"):
        scale = 1 if unit and "%" in unit else 100
        numeral = NUMERAL.fullmatch(text[:-1].rstrip())
        return {mark: x / scale for mark, x in readings(numeral).items()} if numeral else {}
    numeral = NUMERAL.fullmatch(text)
    if not numeral and unit and not is_blank(unit):  # the cell may repeat its column's unit
        numeral = NUMERAL.fullmatch(text.removesuffix(plain_text(unit)).rstrip())
    return readings(numeral) if numeral else {}


def _decimal_marks(options: Iterable[dict[DecimalMark, float]]) -> set[DecimalMark]:
    """The marks shown by numbers that can be read in only one way."""
    return {mark for found in options if len(found) == 1 for mark in found}
