"""Reads the values that one path is to take."""

from __future__ import annotations

import re
from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any

import numpy as np

from adiabat import limits
from adiabat.errors import InputError
from adiabat.solver.solution import Floats
from adiabat.units import DIMENSIONLESS, Unit, parse_quantity, si_unit

_FORMS = "Write START:STOP:COUNT, as in 560:620 degC:25, add :log for even ratios, or list a,b,c."
_WORD = re.compile(r"[A-Za-z_][\w -]*")
_BARE = si_unit(DIMENSIONLESS)


@dataclass(frozen=True)
class Axis:
    """`numbers` are in `unit`, or index the `words`. If `is_span`, they are only its two ends."""

    path: str
    numbers: Floats
    unit: Unit = _BARE
    words: tuple[str, ...] = ()
    is_span: bool = False
    logarithmic: bool = False

    def raw(self, number: float) -> Any:
        """A value as a case would state it."""
        if self.words:
            return self.words[int(number)]
        plain = int(number) if number == int(number) and abs(number) < 1e15 else float(number)
        return f"{plain!r} {self.unit.text}" if self.unit.text else plain

    def at(self, shares: Floats) -> Floats:
        """The numbers that lie these shares of the way along the span."""
        first, last = self.numbers[[0, -1]]
        if self.logarithmic:
            return np.asarray(first * (last / first) ** shares)
        return np.asarray(first + (last - first) * shares)

    def share(self, numbers: Floats) -> Floats:
        """How far each number lies from the least to the greatest."""
        scale = np.log if self.logarithmic else np.asarray
        least, most = scale(self.numbers.min()), scale(self.numbers.max())
        return np.asarray((scale(numbers) - least) / (most - least or 1.0))


def read_axis(path: str, values: Any) -> Axis:
    """From text such as `560:620 degC:25` or `1,2,4`, or from a sequence of values."""
    if isinstance(values, str):
        if ":" in values:
            return _read_range(path, [part.strip() for part in values.split(":")])
        values = [part.strip() for part in values.strip().strip("[]").split(",")]
    listed = list(values) if isinstance(values, Iterable) else [values]
    if not listed or any(isinstance(value, str) and not value for value in listed):
        raise InputError("a value is missing.", _FORMS)
    _require_count(len(listed))
    if all(isinstance(value, str) and _WORD.fullmatch(value) for value in listed):
        return Axis(path, np.arange(float(len(listed))), words=tuple(listed))
    return Axis(path, *_in_one_unit(listed))


def _read_range(path: str, parts: list[str]) -> Axis:
    logarithmic = parts[-1].lower() == "log"
    if len(parts := parts[: len(parts) - logarithmic]) not in (2, 3) or not all(parts):
        raise InputError("expected a range.", _FORMS)
    count, _, unit = parts[2].partition(" ") if len(parts) == 3 else ("", "", "")
    ends, written = _in_one_unit([parts[0], f"{parts[1]} {unit}".strip()])
    if logarithmic and (not ends.min() > 0 or written.offset):
        raise InputError("even ratios need two ends above zero, on a scale that starts at zero.")
    span = Axis(path, ends, written, is_span=True, logarithmic=logarithmic)
    if not count:
        return span
    if not re.fullmatch(r"[0-9]{1,12}", count) or not int(count):
        raise InputError(f"the count must be a whole number above zero, not '{count}'.", _FORMS)
    _require_count(int(count))
    return Axis(
        path, tidy(span.at(np.linspace(0, 1, int(count)))), written, logarithmic=logarithmic
    )


def _require_count(count: int) -> None:
    if count > limits.SWEEP_POINTS:
        raise InputError(f"a sweep may have at most {limits.SWEEP_POINTS:,} points.")


def _in_one_unit(values: list[Any]) -> tuple[Floats, Unit]:
    """A number without a unit takes that of the others."""
    quantities = [parse_quantity(value) for value in values]
    unit = next((q.unit for q in quantities if q.unit.text), _BARE)
    numbers = [
        unit.from_si(parse_quantity(q, unit.dimension).value) if q.unit.text else q.value
        for q in quantities
    ]
    return tidy(np.array(numbers, dtype=float)), unit


def tidy(numbers: Floats) -> Floats:
    """Round off the noise of arithmetic, so that 3 is whole and 0.3 is what was meant."""
    return np.array([float(f"{number:.13g}") for number in numbers.tolist()])
