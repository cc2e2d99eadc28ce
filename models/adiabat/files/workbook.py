"""Reads the table in an Excel workbook."""

from __future__ import annotations

import io
import re
import warnings
import zipfile
from collections.abc import Iterator
from typing import Any

from adiabat import limits
from adiabat.errors import InputError
from adiabat.files.table_layout import Row, collect_rows, find_table
from adiabat.table import Cell, Table, as_cell

_XML_OVERHEAD = 5  # a sheet's XML is about five times its CSV
_UNCALCULATED = re.compile(rb"(?:</f>|<f [^<>]*/>)(?:<v ?/>|<v></v>)?</c>")
_CELL_TAG = re.compile(rb'<c r="([A-Z]+)([0-9]+)"(?![^>]*t="str")')
_LITERAL_IN_FORMAT = re.compile(r'"[^"]*"|\\.')


def read_workbook(data: bytes, source: str) -> Table:
    """The table on the one visible sheet that has one."""
    try:
        _check_archive(data, source)
        sheets = _read_sheets(data, source)
    except InputError:
        raise
    except Exception:  # zipfile, zlib, the XML parser and openpyxl each have errors of their own
        raise InputError(
            "this is not an xlsx workbook, or it is damaged.",
            "Save it again as .xlsx or as CSV.",
            file=source,
        ) from None
    filled = {title: rows for title, rows in sheets.items() if _has_data(rows)}
    if len(filled) > 1:
        raise InputError(
            f"several sheets hold numbers: {', '.join(filled)}.",
            "Hide or remove all but one, or save each as its own file.",
            file=source,
        )
    rows: list[Row] = max((filled or sheets).values(), key=len, default=[])
    return find_table(rows, source)


def _has_data(rows: list[Row]) -> bool:
    """A sheet of notes may hold a number or two, but not two in one row."""
    return any(row.numeric > 1 for row in rows)


def _check_archive(data: bytes, source: str) -> None:
    limit = _XML_OVERHEAD * limits.TABLE_BYTES
    with zipfile.ZipFile(io.BytesIO(data)) as archive:
        if sum(entry.file_size for entry in archive.infolist()) > limit:
            cause = f"the workbook unpacks to more than the limit of {limit:,} bytes."
            raise InputError(cause, file=source)
        for name in archive.namelist():
            if name.startswith("xl/worksheets/") and name.endswith(".xml"):
                _refuse_uncalculated(archive.read(name), source)


def _refuse_uncalculated(sheet: bytes, source: str) -> None:
    """openpyxl shows a formula that was never calculated as an empty cell."""
    for formula in _UNCALCULATED.finditer(sheet):
        start = sheet.rfind(b"<c ", max(0, formula.start() - 10_000), formula.start())
        if start >= 0 and (cell := _CELL_TAG.match(sheet, start)):
            raise InputError(
                f"the formula in cell {(cell[1] + cell[2]).decode()} has no stored result.",
                "Open the workbook in a spreadsheet program and save it.",
                file=source,
                line=int(cell[2]),
            )


def _read_sheets(data: bytes, source: str) -> dict[str, list[Row]]:
    import openpyxl

    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # about styles and extensions, which hold no data
        book = openpyxl.load_workbook(io.BytesIO(data), read_only=True, data_only=True)
        return {
            sheet.title: collect_rows(_rows(sheet), source)
            for sheet in book.worksheets
            if sheet.sheet_state == "visible"
        }


def _rows(sheet: Any) -> Iterator[Row]:
    sheet.reset_dimensions()  # many programs store a wrong extent, which would cut the table
    for number, cells in enumerate(sheet.iter_rows(), 1):
        yield Row(number, [_cell(cell) for cell in cells])


def _cell(cell: Any) -> Cell:
    value = as_cell(cell.value)
    # A percentage is stored as a fraction; under a header in % it must count as it is shown.
    if isinstance(value, float) and "%" in _LITERAL_IN_FORMAT.sub("", cell.number_format):
        return f"{100 * value:.14e}%"
    return value
