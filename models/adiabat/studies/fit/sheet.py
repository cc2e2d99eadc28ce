"""One table as conditions and measurements, in SI."""

from __future__ import annotations

import os
import re
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

from adiabat.errors import InputError, inside, suggest
from adiabat.inputs import NON_NEGATIVE, POSITIVE, Inputs
from adiabat.studies.fit.headers import (
    DIMENSIONS,
    INLETS,
    Header,
    Vocabulary,
    rename,
)
from adiabat.studies.fit.options import Dataset, Reactor
from adiabat.table import Column, Table, is_blank, is_unit
from adiabat.units import DIMENSIONLESS, Unit, parse_quantity, parse_unit, si_unit

Array: TypeAlias = NDArray[Any]
Reader: TypeAlias = Callable[[str], Table]

_STATED = {
    "temperature": "T",
    "pressure": "P",
    "volume": "V",
    "catalyst_mass": "W",
    "volumetric_flow": "v",
    "flow": "FT",
}
RATES = ("rate", "consumption")


@dataclass
class Series:
    """A column in SI, with NaN for an empty cell, and the unit that it was written in."""

    values: Array
    unit: Unit
    name: str


@dataclass
class Sheet:
    """`columns` holds all that is known of each row. The reactor decides what was measured."""

    source: str
    reactor: Reactor
    rows: Array
    columns: dict[Header, Series]
    runs: Array | None = None
    ignored: list[str] = field(default_factory=list)

    def take(self, kept: Array) -> Sheet:
        columns = {h: replace(s, values=s.values[kept]) for h, s in self.columns.items()}
        runs = None if self.runs is None else self.runs[kept]
        return replace(self, rows=self.rows[kept], columns=columns, runs=runs)

    def of_kind(self, *kinds: str) -> dict[Header, Series]:
        return {header: series for header, series in self.columns.items() if header.kind in kinds}

    def get(self, kind: str, of: str = "") -> Array | None:
        series = self.columns.get(Header(kind, of))
        return None if series is None else series.values

    def fault(self, cause: str, hint: str = "", where: Any = None) -> InputError:
        """An error in the table, or in the first row `where` it holds."""
        if where is None:
            return InputError(cause, hint, file=self.source)
        row = int(self.rows[np.argmax(where)])
        return InputError(f"in row {row}, {cause}", hint, file=self.source, line=row)


def load(source: Any, read: Reader | None, name: str) -> Table:
    if isinstance(source, Table):
        return source
    if hasattr(source, "columns"):
        return Table.from_frame(source, name)
    if not isinstance(source, (str, os.PathLike)) or read is None:
        raise InputError(f"expected a file or a table, not {source!r:.60}.", at=["data"])
    with inside("data"):
        return read(os.fspath(source))


def read_sheet(table: Table, setup: Dataset, words: Vocabulary, inputs: Inputs, path: str) -> Sheet:
    """`path` is where `--set` finds the table's stated conditions."""
    sheet = Sheet(table.source, setup.reactor, np.array(table.rows, dtype=int), {})
    renamed = rename(table, setup.columns, words)
    for own in table.columns:
        if (column := renamed.get(own.name, own)) is None:
            continue
        header = words.read(column.name, column.unit)
        if header is None:
            sheet.ignored.append(own.name)
        elif header.kind == "run":
            sheet.runs = _number_runs(table.texts(own.name))
        else:
            header, unit = _read_unit(sheet, header, column)
            if header in sheet.columns:
                other = sheet.columns[header].name
                raise sheet.fault(f"columns '{other}' and '{own.name}' both give {header}.")
            numbers = table.numbers(own.name)
            values = numbers * unit.factor if header.kind == "sd" else unit.to_si(numbers)
            sheet.columns[header] = Series(values, unit, own.name)
    _add_stated(sheet, setup, inputs, path)
    return sheet


def _number_runs(labels: list[str]) -> Array:
    """A blank label continues the run above it."""
    numbers: dict[str, int] = {}
    current, runs = "", []
    for label in labels:
        current = current if is_blank(label) else label
        runs.append(numbers.setdefault(current, len(numbers)))
    return np.array(runs)


def _in_its_case(unit: str) -> str:
    """Undo a header's all-capital or all-small spelling, for the letters that have one meaning."""
    if is_unit(unit):
        return unit
    return "K" if unit == "k" else re.sub(r"\b[SHG]\b", lambda letter: letter[0].lower(), unit)


def _read_unit(sheet: Sheet, header: Header, column: Column) -> tuple[Header, Unit]:
    expected = DIMENSIONS.get(header.kind)
    if column.unit is None and expected != DIMENSIONLESS and header.kind != "sd":
        example = expected.si if expected else "mol/kg/s"
        raise sheet.fault(
            f"column '{column.header}' has no unit.",
            f"Head it like '{column.name} [{example}]', or give the unit under 'columns'.",
        )
    try:
        text = _in_its_case(column.unit or "")
        unit = parse_unit(text) if text else si_unit(DIMENSIONLESS)
        # A space time is also written per catalyst mass or per mole fed, and a flow by volume.
        # The unit also tells t from T, whatever their case.
        others = {"t": ("W/F", "V/F", "W/v", "T"), "T": ("t",), "W/F": ("W/v",), "FT": ("v",)}.get(
            header.kind, ()
        )
        if kind := next((kind for kind in others if DIMENSIONS[kind] == unit.dimension), None):
            return Header(kind), unit
        return header, parse_unit(text, expected) if text else unit
    except InputError as error:
        raise sheet.fault(f"column '{column.header}': {error.cause}", error.hint) from None


def _add_stated(sheet: Sheet, setup: Dataset, inputs: Inputs, path: str) -> None:
    """Conditions stated beside the table fill in for columns, and cells, that it lacks."""

    def add(header: Header, key: str, raw: Any) -> None:
        dimension = DIMENSIONS[header.kind]
        domain = NON_NEGATIVE if header.kind in INLETS else POSITIVE
        entry = inputs[inputs.declare(f"{path}.{key}", raw, dimension, domain, fixed=True)]
        blank = Series(np.full(len(sheet.rows), np.nan), entry.unit or si_unit(dimension), key)
        series = sheet.columns.setdefault(header, blank)
        series.values = np.where(np.isnan(series.values), entry.value or 0.0, series.values)

    for key, kind in _STATED.items():
        if (raw := getattr(setup, key)) is not None:
            with inside(key):
                add(Header(kind), key, raw)
    for name, raw in setup.initial.items():
        with inside("initial", name):
            dimension = inputs.dimension_of(f"{path}.initial.{name}", raw) or DIMENSIONLESS
            kinds = [kind for kind in INLETS if DIMENSIONS[kind] == dimension]
            if not kinds:
                raise InputError(
                    f"'{raw}' is {dimension.name}.",
                    "Give a concentration, a partial pressure, a molar flow or a mole fraction.",
                )
            add(Header(kinds[0], name), f"initial.{name}", raw)


def check_signs(sheet: Sheet, conditions: Mapping[Header, Series]) -> None:
    for header, series in conditions.items():
        positive = header.kind in ("T", "P", "v", "FT")
        if (wrong := series.values <= 0 if positive else series.values < 0).any():
            least = "above absolute zero" if header.kind == "T" else "above zero"
            cause = f"'{series.name}' must be {least if positive else 'zero or more'}."
            raise sheet.fault(cause, where=wrong)
    for series in sheet.of_kind("y", "y0", "X").values():
        # Noise may carry a measured fraction a little past one.
        if (wrong := series.values > 1.2).any():
            hint = f"For per cent, head the column '{series.name} [%]'."
            raise sheet.fault(f"the fraction '{series.name}' is above 1.", hint, wrong)


def deviations(
    sheet: Sheet, measured: Mapping[Header, Series], errors: Any, words: Vocabulary
) -> tuple[str, dict[Header, Array]]:
    """The kind of errors, and the standard deviation of each measurement but for absolute ones."""
    columns = {header.of: series for header, series in sheet.of_kind("sd").items()}
    errors = errors or ("given" if columns else "absolute")
    if errors == "absolute":
        return errors, {}
    if errors == "relative":
        found = {header: np.abs(series.values) for header, series in measured.items()}
    elif isinstance(errors, Mapping) or errors == "given":
        stated = errors if isinstance(errors, Mapping) else {}
        stated = {str(words.read(str(key)) or key): raw for key, raw in stated.items()}
        found = {
            header: _given_deviation(sheet, header, series, stated, columns)
            for header, series in measured.items()
        }
    else:
        kinds = ("absolute", "relative", "given")
        cause = f"'{errors}' is not one of {', '.join(kinds)}."
        raise InputError(cause, suggest(errors, kinds), at=["errors"])
    for header, series in measured.items():
        if (wrong := ~np.isnan(series.values) & ~(found[header] > 0)).any():
            if errors == "relative":
                cause = f"'{series.name}' is zero, so it has no relative error."
                raise sheet.fault(cause, "Leave the cell empty, or use absolute errors.", wrong)
            raise sheet.fault(f"the error of '{series.name}' must be above zero.", where=wrong)
    return "relative" if errors == "relative" else "given", found


def _given_deviation(
    sheet: Sheet,
    header: Header,
    series: Series,
    stated: Mapping[str, Any],
    columns: Mapping[str, Series],
) -> Array:
    keys = (str(header), header.kind, "")
    if key := next((key for key in keys if key in stated), None):
        with inside("errors", key):
            quantity = parse_quantity(stated[key], difference=True)
            if "%" not in quantity.unit.text:
                quantity = parse_quantity(stated[key], series.unit.dimension, difference=True)
        values, unit = np.full(len(series.values), quantity.value), quantity.unit
    elif column := next((columns[key] for key in keys if key in columns), None):
        values, unit = column.values, column.unit
        if not unit.text:
            return np.asarray(values * series.unit.factor)
    else:
        raise sheet.fault(
            f"no error is given for '{series.name}'.",
            f"Add a column sd_{header}, or write errors: {{{header}: 2 %}}.",
        )
    if unit.dimension == series.unit.dimension:
        return values
    if unit.dimension != DIMENSIONLESS:
        raise sheet.fault(f"the error of '{series.name}' is in {unit}, not like {series.unit}.")
    return np.asarray(values * np.abs(series.values))
