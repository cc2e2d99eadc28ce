"""Numbers and units as people read them."""

from __future__ import annotations

import math
import re
from collections.abc import Iterable, Sequence
from typing import TYPE_CHECKING, Any

from adiabat import units
from adiabat.units import DIMENSIONLESS, TEMPERATURE, Dimension, Unit, parse_unit, si_unit

if TYPE_CHECKING:
    from adiabat.studies.result import Result

_DIGITS = 5
_NOISE = 1e-11
_SUPERSCRIPTS = str.maketrans("-0123456789", "⁻⁰¹²³⁴⁵⁶⁷⁸⁹")
# Each unit, from the least value in SI for which it suits.
_LADDERS: dict[Dimension, dict[str, float]] = {
    units.POWER: {"mW": 0, "W": 0.1, "kW": 1e3, "MW": 1e6},
    units.MASS: {"mg": 0, "g": 1e-4, "kg": 0.1, "t": 1e6},
    units.VOLUME: {"mL": 0, "L": 1e-4, "m^3": 0.1},
    units.TIME: {"s": 0, "min": 600, "h": 36000},
    units.PRESSURE: {"Pa": 0, "kPa": 1e3, "bar": 1e5},
    units.MOLAR_ENERGY: {"kJ/mol": 0},
    units.MOLAR_FLOW: {"umol/s": 0, "mmol/s": 1e-5, "mol/s": 1e-2},
    units.VOLUMETRIC_FLOW: {"mL/s": 0, "L/s": 1e-4, "m^3/s": 0.1},
}


def number(value: float, digits: int = _DIGITS) -> str:
    """At least `digits` significant figures. What is just short of 1 is not rounded up to it."""
    if isinstance(value, int) or value == 0 or not math.isfinite(value):
        return f"{value + 0:.0f}"
    if not 1e-4 <= abs(value) < 1e10:
        return f"{value:.{digits - 1}e}"
    return _fixed(value, _decimals(value, digits))


def _decimals(value: float, digits: int) -> int:
    return max(digits - 1 - int(f"{value:.{digits - 1}e}".partition("e")[2]), 0)


def _fixed(value: float, decimals: int) -> str:
    if 1e-8 < 1 - value < 10.0**-decimals:
        decimals = _decimals(1 - value, 2)
    return f"{value:.{decimals}f}"


def column(values: Sequence[float | None], scale: float = 0.0) -> list[str]:
    """Numbers with their points in line, as far as that leaves each three figures.

    What is mere round-off beside the largest, or beside `scale`, is shown as 0.
    """
    known = [abs(v) for v in values if v is not None and math.isfinite(v)]
    largest = max(known, default=0.0)
    decimals = _decimals(largest, _DIGITS)

    def cell(value: float | None) -> str:
        if value is None or math.isnan(value):
            return ""
        if abs(value) <= _NOISE * max(largest, scale):
            return "0"
        aligned = 1e-4 <= largest < 1e10 and 10.0 ** (2 - decimals) <= abs(value) <= largest
        if isinstance(value, int) or not aligned:
            return number(value, 3 if abs(value) < 0.01 * largest else _DIGITS)
        return _fixed(value, decimals)

    return [cell(value) for value in values]


def typeset_unit(text: str) -> str:
    """
    >>> typeset_unit("kJ/m^3/degC")
    'kJ/m³/°C'
    """
    text = re.sub(r"(?:\^|\*\*)(-?\d+)(?![.\d])", lambda m: m[1].translate(_SUPERSCRIPTS), text)
    return re.sub(r"\bdeg([CFR])\b", r"°\1", text).replace("*", "·").replace("umol", "µmol")


def typeset_number(text: str) -> str:
    """
    >>> typeset_number("-1.5e-07")
    '−1.5×10⁻⁷'
    """
    text = re.sub(
        r"(?<=\d)e([-+]\d+)", lambda m: "×10" + str(int(m[1])).translate(_SUPERSCRIPTS), text
    )
    text = re.sub(r"(?<![.\d])\d{5,}", lambda m: f"{int(m[0]):,}".replace(",", "\u202f"), text)
    return text.replace("-", "−")


def is_difference(path: str) -> bool:
    """Whether a temperature or a pressure at this path is a difference, and so has no offset."""
    return bool(re.search(r"(_difference|_drop|_approach|\.stderr)$", path))


class Notation:
    """Chooses the units in which one result is shown."""

    def __init__(self, result: Result) -> None:
        self._result = result
        inputs = result.network.inputs
        # The fluid and the reactions come first in a case, but they hold reference states and
        # defaults. The equipment shows which units the user thinks in.
        owned = (inputs[path] for path in result.network.layout.owners if path in inputs)
        stated = [e.unit for e in owned if e.unit and e.unit.text and not is_difference(e.path)]
        self._written = inputs.written_units | {unit.dimension: unit for unit in stated[::-1]}
        self._written.pop(DIMENSIONLESS, None)

    def unit(
        self, dimension: Dimension, values: Iterable[float] = (), *, difference: bool = False
    ) -> Unit:
        """The user's own unit, or else one that suits the size of the `values`."""
        unit = self._written.get(dimension)
        if unit and difference and unit.offset:
            if dimension == TEMPERATURE:
                return parse_unit("K" if unit.factor == 1 else "degR")
            return parse_unit(re.sub(r" ?\(?g(auge)?\)?$", "", unit.text))
        if unit:
            return unit
        largest = max((abs(value) for value in values if math.isfinite(value)), default=0.0)
        fitting = [text for text, least in _LADDERS.get(dimension, {}).items() if largest >= least]
        return parse_unit(fitting[-1]) if fitting and largest else si_unit(dimension)

    def unit_of(self, paths: Iterable[str]) -> Unit:
        """One unit for paths of one dimension."""
        result, listed = self._result, list(paths)
        dimension = parse_unit(result.unit(listed[0])).dimension
        return self.unit(
            dimension, [result[path] for path in listed], difference=is_difference(listed[0])
        )

    def objective_unit(self) -> Unit:
        goal = self._result.goal
        assert goal.objective is not None and self._result.objective is not None
        name = goal.objective.name
        # An expression of temperatures may be a difference, which is safe only without an offset.
        difference = name is None or is_difference(name)
        return self.unit(goal.dimension, [self._result.objective], difference=difference)

    def column(
        self, paths: Sequence[str | None], beside: Sequence[str] = ()
    ) -> tuple[str, list[str]]:
        """The unit, shared with the paths `beside`, and a cell for each path that has a number."""
        result = self._result
        if not (known := [path for path in paths if path is not None and path in result]):
            return "", [""] * len(paths)
        unit = self.unit_of([*known, *beside])
        shown: dict[Any, float] = {path: unit.from_si(result[path]) for path in (*known, *beside)}
        return unit.text, column([shown.get(path) for path in paths], max(map(abs, shown.values())))

    def quantity(self, path: str) -> tuple[str, str]:
        """The number at a path, and its unit."""
        unit = self.unit_of([path])
        return number(unit.from_si(self._result[path])), unit.text
