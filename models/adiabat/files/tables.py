"""Reads a table of measurements from CSV, TSV or xlsx."""

from __future__ import annotations

import os

from adiabat import limits
from adiabat.errors import InputError
from adiabat.files.delimited import split_rows
from adiabat.files.table_layout import find_table
from adiabat.files.text import decode, read_bytes
from adiabat.files.workbook import read_workbook
from adiabat.table import Table

_ZIP = b"PK\x03\x04"
_OLD_OFFICE = b"\xd0\xcf\x11\xe0"


def read_table(path: str | os.PathLike[str]) -> Table:
    """The table in a file. Its content tells the format, whatever its extension says."""
    source = os.fspath(path)
    data = read_bytes(path, limits.TABLE_BYTES)
    if data.startswith(_ZIP):
        return read_workbook(data, source)
    if data.startswith(_OLD_OFFICE):
        raise InputError(
            "this is an old .xls workbook, or one with a password.",
            "Save it as .xlsx without a password, or as CSV.",
            file=source,
        )
    rows, delimiter = split_rows(decode(data, source), source)
    return find_table(rows, source, points_may_group=delimiter == ";")
