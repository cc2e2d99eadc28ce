"""A number with its unit."""

from __future__ import annotations

import math
import numbers
import re
from dataclasses import dataclass, replace
from functools import lru_cache
from typing import Any

from adiabat import limits
from adiabat.errors import InputError
from adiabat.units.compound import parse_unit, require_dimension
from adiabat.units.dimension import DIMENSIONLESS, TEMPERATURE, Dimension
from adiabat.units.numerals import NUMERAL, lone_value, plain_text
from adiabat.units.symbols import Unit, from_pint

_LEADING_CURRENCY = re.compile(r"(US\$|USD|[$€£¥₹]) ?")


@dataclass(frozen=True)
class Quantity:
    """A value in SI, and the unit in which it was written."""

    value: float
    unit: Unit

    @property
    def dimension(self) -> Dimension:
        return self.unit.dimension

    def __str__(self) -> str:
        return f"{self.unit.from_si(self.value):.12g} {self.unit}".strip()


def si_unit(dimension: Dimension) -> Unit:
    return Unit(dimension.si, dimension, 1.0)


def parse_quantity(
    raw: object, expected: Dimension | None = None, *, difference: bool = False
) -> Quantity:
    """Read text, a bare number, a Quantity or a pint quantity.

    With `difference`, 10 degC is 10 K and 1 barg is 1 bar.

    >>> parse_quantity("95°C").value
    368.15
    """
    number, unit = _split(raw)
    if difference:
        unit = replace(unit, offset=0.0)
    unchanged = isinstance(raw, Quantity) and raw.unit == unit
    quantity = (
        raw if isinstance(raw, Quantity) and unchanged else Quantity(unit.to_si(number), unit)
    )
    if not math.isfinite(quantity.value):
        raise InputError(f"expected a finite number, not {quantity}.")
    if unit.offset and quantity.value < 0:
        raise InputError(f"'{quantity}' is below absolute zero.")
    if expected is None or expected == unit.dimension:
        return quantity
    if not unit.text and unit.dimension == DIMENSIONLESS:
        if number == 0 and (difference or expected != TEMPERATURE):
            return Quantity(0.0, si_unit(expected))
        raise InputError(
            f"{quantity} has no unit, but {expected.name} is needed.",
            f"Add the unit, as in '{quantity} {expected.si}'.",
        )
    require_dimension(str(quantity), unit.dimension, expected)
    return quantity


def _split(raw: Any) -> tuple[float, Unit]:
    """The number as written, and its unit."""
    if isinstance(raw, str):
        return _split_text(raw)
    if isinstance(raw, Quantity):
        return raw.unit.from_si(raw.value), raw.unit
    if hasattr(raw, "dimensionality") and hasattr(raw, "magnitude"):
        unit = from_pint(raw, f"{raw.units:~C}")
        if unit is None:
            raise InputError(f"'{raw.units}' is not a unit that a reactor model uses.")
        return _real(raw.magnitude), unit
    return _real(raw), si_unit(DIMENSIONLESS)


def _real(raw: object) -> float:
    if isinstance(raw, bool) or not isinstance(raw, numbers.Real):
        shown = "an empty value" if raw is None else f"{raw!r:.60}"
        raise InputError(f"expected a number or a quantity such as '2 bar', not {shown}.")
    try:
        return float(raw)
    except OverflowError:
        raise InputError("the number is too large.") from None


@lru_cache(maxsize=4096)
def _split_text(raw: str) -> tuple[float, Unit]:
    if len(raw) > limits.QUANTITY_LENGTH:
        raise InputError(f"a quantity may have at most {limits.QUANTITY_LENGTH} characters.")
    text = plain_text(raw)
    currency = _LEADING_CURRENCY.match(text)
    numeral = NUMERAL.match(text, currency.end() if currency else 0)
    if numeral is None:
        raise InputError(
            f"'{raw}' does not start with a number.", "Write a quantity like '2 bar' or '25 degC'."
        )
    unit = (currency[1] if currency else "") + text[numeral.end() :]
    if re.match(r" *[0-9]", unit) and not re.match(r" +1(?: ?/|0\^|[eE])", unit):
        raise InputError(f"'{raw}' holds more than one number.", "Write one number and its unit.")
    if unit.strip() == "-":
        raise InputError(f"'{raw}' ends in a minus sign.", "Put the sign before the number.")
    return lone_value(numeral), parse_unit(unit)
