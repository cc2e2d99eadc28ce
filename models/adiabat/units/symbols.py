"""What one unit symbol means.

The everyday symbols are listed here, since pint reads several of them otherwise (C, F, R, Nm3)
and takes longer to start than a small case takes to solve. Any other word goes to pint.
"""

from __future__ import annotations

import re
from dataclasses import dataclass
from functools import cache, lru_cache
from typing import Any

from adiabat.errors import InputError, suggest
from adiabat.maths import Number
from adiabat.units import dimension as d
from adiabat.units.dimension import Dimension


@dataclass(frozen=True)
class Unit:
    """A unit as written. A value x in it is `x * factor + offset` in SI."""

    text: str
    dimension: Dimension
    factor: float
    offset: float = 0.0

    def to_si(self, x: Number) -> Number:
        if self.factor != 1:
            x = x * self.factor
        return x + self.offset if self.offset else x

    def from_si(self, x: Number) -> Number:
        if self.offset:
            x = x - self.offset
        return x / self.factor if self.factor != 1 else x

    def __str__(self) -> str:
        return self.text


_ATMOSPHERE = 101325.0
_ICE_POINT = 273.15
_POUND = 0.45359237
_PSI = _POUND * 9.80665 / 0.0254**2
_GALLON = 231 * 0.0254**3
_BTU = 1055.056
_NORMAL_CUBIC_METRE = _ATMOSPHERE / (d.GAS_CONSTANT * _ICE_POINT)

_FACTORS: dict[Dimension, dict[str, float]] = {
    d.DIMENSIONLESS: {"% percent mol%": 1e-2, "ppm ppmv": 1e-6, "ppb ppbv": 1e-9},
    d.MASS: {"kg": 1, "g": 1e-3, "mg": 1e-6, "µg ug": 1e-9, "t tonne": 1e3, "kt": 1e6,
             "lb lbm": _POUND},
    d.LENGTH: {"m": 1, "km": 1e3, "dm": 0.1, "cm": 1e-2, "mm": 1e-3, "µm um": 1e-6, "nm": 1e-9,
               "ft": 0.3048, "in inch": 0.0254},
    d.TIME: {"s sec": 1, "ms": 1e-3, "min": 60, "h hr hour": 3600, "d day": 86400,
             "a y yr year": 365.25 * 86400},
    d.AMOUNT: {"mol mole gmol gmole": 1, "kmol kmole kgmol kgmole": 1e3, "mmol": 1e-3,
               "µmol umol": 1e-6, "nmol": 1e-9, "lbmol lbmole": 1e3 * _POUND,
               "Nm3": _NORMAL_CUBIC_METRE, "NL Nl Ndm3": 1e-3 * _NORMAL_CUBIC_METRE,
               "NmL Nml Ncm3": 1e-6 * _NORMAL_CUBIC_METRE},
    d.TEMPERATURE: {"K degK kelvin delta_degC": 1, "degR R rankine delta_degF": 5 / 9},
    d.MONEY: {"USD $ US$": 1, "kUSD k$": 1e3, "MUSD M$ MMUSD MM$": 1e6},
    d.VOLUME: {"L l ℓ liter litre": 1e-3, "mL ml cc": 1e-6, "µL µl uL ul": 1e-9, "gal": _GALLON,
               "bbl": 42 * _GALLON},
    d.VOLUMETRIC_FLOW: {"gpm": _GALLON / 60, "cfm": 0.3048**3 / 60},
    d.PRESSURE: {"Pa": 1, "mPa": 1e-3, "µPa uPa": 1e-6, "hPa mbar": 1e2, "kPa kPaa": 1e3,
                 "MPa MPaa": 1e6, "bar bara": 1e5, "atm": _ATMOSPHERE, "psi psia": _PSI,
                 "torr": _ATMOSPHERE / 760, "mmHg": 133.322387415},
    d.ENERGY: {"J": 1, "mJ": 1e-3, "kJ": 1e3, "MJ": 1e6, "GJ": 1e9, "cal": 4.184, "kcal": 4184,
               "Btu": _BTU, "MMBtu": 1e6 * _BTU, "kWh": 3.6e6, "MWh": 3.6e9},
    d.POWER: {"W": 1, "mW": 1e-3, "kW": 1e3, "MW": 1e6},
    d.CONCENTRATION: {"M": 1e3, "mM": 1, "µM uM": 1e-3, "nM": 1e-6},
    d.VISCOSITY: {"Pas": 1, "cP mPas": 1e-3},
}  # fmt: skip
_SHIFTED = {
    "degC C oC celsius": (d.TEMPERATURE, 1.0, _ICE_POINT),
    "degF F oF fahrenheit": (d.TEMPERATURE, 5 / 9, 459.67 * 5 / 9),
    "barg": (d.PRESSURE, 1e5, _ATMOSPHERE),
    "mbarg": (d.PRESSURE, 1e2, _ATMOSPHERE),
    "psig": (d.PRESSURE, _PSI, _ATMOSPHERE),
    "kPag": (d.PRESSURE, 1e3, _ATMOSPHERE),
    "MPag": (d.PRESSURE, 1e6, _ATMOSPHERE),
}
EVERYDAY: dict[str, Unit] = {
    symbol: Unit(symbol, dimension, float(factor))
    for dimension, factors in _FACTORS.items()
    for symbols, factor in factors.items()
    for symbol in symbols.split()
} | {
    symbol: Unit(symbol, *meaning)
    for symbols, meaning in _SHIFTED.items()
    for symbol in symbols.split()
}
# Case is forgiven (KJ, Bar, BTU) except where it tells milli from mega, or metre from molar.
_ANY_CASE = {
    symbol.lower(): unit
    for symbol, unit in EVERYDAY.items()
    if re.fullmatch(r"[^mMnNuµ].+|mole?|min|mmHg|MMBtu", symbol)
}

_REFUSED = (
    (
        r"(?i:tons?|mt|tp[dhy])",
        "is ambiguous: a ton may be metric, short or long.",
        "Write t for 1000 kg, or short_ton or long_ton.",
    ),
    (r"(?i:mbtu)", "is ambiguous: M may be a thousand or a million.", "Write kBtu or MMBtu."),
    (r"nm3", "is ambiguous: it reads as cubic nanometres.", "Write Nm3 for normal cubic metres."),
    (r"ML|Ml", "is ambiguous: it reads as a million litres.", "Write mL, or use m^3."),
    (r"gr", "is ambiguous: it may be grams or grains.", "Write g or grain."),
    (r"Nm", "is ambiguous.", "Write Nm3 for normal cubic metres, or J for newton metres."),
    (
        r"Sm3|(?i:m{0,2}scf[mhd]?|sccm|slp?m)",
        "is ambiguous: standard conditions differ between industries.",
        "Give the amount in mol, or in Nm3, NL or NmL (0 degC and 1 atm).",
    ),
    (
        r"(?i:wt%?|w%|mass%|vol%|ppmw)",
        "is a fraction by mass or volume, but fractions here are by mole.",
        "Convert it, and write % or a plain number.",
    ),
    (
        r"[kM]?(?:EUR|GBP|JPY|CNY|RMB|INR|CHF|CAD|AUD|BRL|KRW|[€£¥₹]|(?i:euros?))",
        "is a currency other than USD, and no exchange rate is assumed.",
        "Write USD or $ for every price. If all are in one currency, so are the results.",
    ),
)
_PINT_BASES = {
    "[mass]": d.MASS,
    "[length]": d.LENGTH,
    "[time]": d.TIME,
    "[substance]": d.AMOUNT,
    "[temperature]": d.TEMPERATURE,
}


def everyday_symbol(word: str) -> Unit | None:
    return EVERYDAY.get(word) or _ANY_CASE.get(word.lower())


@lru_cache(maxsize=1024)
def look_up(word: str) -> Unit:
    """The unit that a single word stands for."""
    if unit := everyday_symbol(word):
        return unit
    for pattern, cause, hint in _REFUSED:
        if re.fullmatch(pattern, word):
            raise InputError(f"'{word}' {cause}", hint)
    # To pint, most single letters are constants of physics: k is Boltzmann's.
    if (len(word) > 1 or word in "NP") and (unit := _ask_pint(word)):
        return unit
    same_letters = [f"'{symbol}'" for symbol in EVERYDAY if symbol.lower() == word.lower()]
    hint = f"Did you mean {' or '.join(same_letters)}?" if same_letters else suggest(word, EVERYDAY)
    if not hint.startswith("Did"):
        hint = "Write units like kg, m^3/h, kJ/mol or degC."
    raise InputError(f"unknown unit '{word}'.", hint)


def from_pint(quantity: Any, text: str) -> Unit | None:
    """The unit of a quantity from any pint registry; None if its dimension is not one of ours."""
    dimension = d.DIMENSIONLESS
    for base, exponent in quantity.dimensionality.items():
        if base not in _PINT_BASES:
            return None
        dimension *= _PINT_BASES[base] ** float(exponent)
    zero, one = (type(quantity)(x, quantity.units) for x in (0.0, 1.0))
    bases = zip(("kg", "m", "s", "mol", "K"), dimension.exponents, strict=False)
    si = "*".join(f"{symbol}**{power!r}" for symbol, power in bases if power)
    return Unit(text, dimension, float((one - zero).m_as(si)), float(zero.m_as(si)))


def _ask_pint(word: str) -> Unit | None:
    import pint

    registry = _registry()
    try:
        # get_name only looks a word up; pint's expression parser never sees a user's text.
        name = registry.get_name(word)
        unit = from_pint(registry.Quantity(1.0, name), word)
    except (pint.PintError, ValueError):
        return None
    # Dimensionless words are angles, logarithms and constants: none is meant here.
    if unit is None or unit.dimension == d.DIMENSIONLESS or unit.factor <= 0:
        return None
    return None if unit.offset and unit.dimension != d.TEMPERATURE else unit  # as dBm has


@cache
def _registry() -> Any:
    import pint

    return pint.UnitRegistry()
