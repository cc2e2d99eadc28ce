"""What a column's header means, in the spellings that laboratories use."""

from __future__ import annotations

import re
from collections.abc import Collection, Mapping
from typing import Any, NamedTuple

from adiabat.chemistry.equation import is_species_name
from adiabat.errors import InputError, inside, suggest
from adiabat.table import Column, Table, is_unit, split_header, tidy
from adiabat.units import (
    CONCENTRATION,
    DIMENSIONLESS,
    MASS,
    MOLAR_FLOW,
    PRESSURE,
    TEMPERATURE,
    TIME,
    VOLUME,
    VOLUMETRIC_FLOW,
    Dimension,
    parse_unit,
)


class Header(NamedTuple):
    """A kind of quantity, and the species or reaction that it is `of`."""

    kind: str
    of: str = ""

    def __str__(self) -> str:
        return f"{self.kind}_{self.of}" if self.of else self.kind


AMOUNTS = {"p": PRESSURE, "C": CONCENTRATION, "y": DIMENSIONLESS, "F": MOLAR_FLOW}
INLETS = tuple(f"{kind}0" for kind in AMOUNTS)
TOTAL = "total"
SIZES = {
    "t": TIME,
    "V": VOLUME,
    "W": MASS,
    "W/F": MASS / MOLAR_FLOW,
    "V/F": VOLUME / MOLAR_FLOW,
    "W/v": MASS / VOLUMETRIC_FLOW,
}
DIMENSIONS: dict[str, Dimension] = {
    **AMOUNTS,
    **{f"{kind}0": dimension for kind, dimension in AMOUNTS.items()},
    **SIZES,
    "T": TEMPERATURE,
    "P": PRESSURE,
    "X": DIMENSIONLESS,
    "v": VOLUMETRIC_FLOW,
    "FT": MOLAR_FLOW,
}

_SPELLINGS = {
    "T": "T temperature temp",
    "P": "P p P0 pressure total_pressure p_total p_tot",
    "t": "t τ time tau residence_time space_time contact_time",
    "V": "V volume",
    "W": "W w m_cat w_cat catalyst catalyst_mass",
    "W/F": "W/F WF W/F0",
    "V/F": "V/F V/F0",
    "W/v": "W/v W/v0 W/Q",
    "v": "v v0 Q q Q0 volumetric_flow",
    "FT": "F F0 FT FT0 F_T0 f_total f0_total flow total_flow",
    "X": "X x conversion",
    "rate": "r r' r0 rate initial_rate",
    "consumption": "-r -r'",
    "run": "run experiment expt batch",
}
_PLAIN = {word: kind for kind, words in _SPELLINGS.items() for word in words.split()}
_PREFIXES = {
    "p": "p", "P": "p", "C": "C", "c": "C", "y": "y", "F": "F", "X": "X", "conversion": "X",
    "concentration": "C", "flow": "F", "rate": "rate", "Rate": "rate", "r": "rate", "r'": "rate",
    "-r": "consumption", "-r'": "consumption", "-rate": "consumption", "W/F": "W/F", "V/F": "V/F",
}  # fmt: skip
_BEFORE = {"_": False, "": False, " ": False, ".": False, "0_": True, "0": True, "_in_": True}
_AFTER = {"": False, "_out": False, "0": True, "_0": True, ",0": True, "_in": True, "_feed": True}
_DEVIATION = re.compile(r"(?:sd|sigma|σ|std|error)(?:[_ ](.+))?|(.+)[_ ](?:sd|sigma|std|error)")
_IGNORE = "ignore"


class Vocabulary(NamedTuple):
    species: Collection[str]
    reactions: Collection[str]

    def read(self, name: str, unit: str | None = None) -> Header | None:
        """None where the name means nothing. A deviation is `sd` of its column's name."""
        folded = name.lower().replace(" ", "_") if len(name) > 2 else name
        plain, amount = _PLAIN.get(name) or _PLAIN.get(folded), _kind_by_unit(unit)
        # Beside a species P, the column P [bar] is still the total pressure.
        if name in self.species and amount and DIMENSIONS.get(plain or "") != AMOUNTS[amount]:
            return Header(amount, name)
        if plain and not ("_" in name and self._of_known(name)):
            return Header(plain)
        if deviation := _DEVIATION.fullmatch(name):
            measured = self.read(deviation[1] or deviation[2] or "")
            if measured or not any(deviation.groups()):
                return Header("sd", str(measured or ""))
        if bracketed := re.fullmatch(r"\[(.+)\](_?0)?", name):
            name = f"C{'0' if bracketed[2] else ''}_{bracketed[1]}"
        return self._of_known(name) or _of_unknown(name)

    def _of_known(self, name: str) -> Header | None:
        for prefix, kind in _PREFIXES.items():
            owners = [*self.species, *(self.reactions if kind == "rate" else ())]
            rest = name.removeprefix(prefix)
            for after, inlet_after in _AFTER.items() if rest != name else ():
                for before, inlet_before in _BEFORE.items():
                    of = rest[len(before) : len(rest) - len(after)]
                    if rest == f"{before}{of}{after}" and of in owners:
                        inlet = (inlet_before or inlet_after) and kind in AMOUNTS
                        return Header(f"{kind}0" if inlet else kind, of)
        return None


def _of_unknown(name: str) -> Header | None:
    """A column of a species that no reaction names, such as a carrier gas."""
    if match := re.fullmatch(r"([WV]/F)_?(?:T|tot|total)0?", name):
        return Header(match[1], TOTAL)
    match = re.fullmatch(r"([pPCcyFX]|rate)(0?)_(.+?)(_0|,0|_in|_feed)?", name)
    if not match or not is_species_name(match[3]):
        return None
    kind = _PREFIXES[match[1]]
    return Header(f"{kind}0" if kind in AMOUNTS and (match[2] or match[4]) else kind, match[3])


def _kind_by_unit(unit: str | None) -> str | None:
    if not unit or not is_unit(unit):
        return None
    dimension = parse_unit(unit).dimension
    return next((kind for kind, own in AMOUNTS.items() if own == dimension), None)


def rename(table: Table, mapping: Mapping[str, Any], words: Vocabulary) -> dict[str, Column | None]:
    """For each mapped column of the table, the same under our name; None for one to ignore."""
    headers = {text for column in table.columns for text in (column.name, column.header)}

    def find(text: str) -> Column | None:
        name = next((n for n in (tidy(text), split_header(text)[0]) if n in headers), None)
        return None if name is None else table.column(name)

    renamed: dict[str, Column | None] = {}
    for key, raw in mapping.items():
        with inside("columns", key):
            other, unit = _read_entry(key, raw)
            theirs, ours = find(key), other
            explicit = isinstance(raw, Mapping) and words.read(*split_header(key))
            explicit = explicit and raw.keys() & {"column", "header"}
            if explicit or (find(other) and not (theirs and words.read(*split_header(other)))):
                theirs, ours = find(other), key
            if theirs is None:
                continue
            if other == _IGNORE:
                renamed[theirs.name] = None
                continue
            if not words.read(*split_header(ours)) and is_unit(ours.strip("[]")):
                ours, unit = theirs.name, ours.strip("[]")
            stated = (split_header(text)[1] for text in (key, other) if tidy(text) != theirs.header)
            unit = unit or next(filter(None, stated), theirs.unit)
            name = split_header(ours)[0]
            if not words.read(name, unit):
                hint = "Use a name like T, P, t, p_A, C_A, X_A or rate, or 'ignore'."
                raise InputError(f"'{name}' is not a quantity that a fit reads.", hint)
            renamed[theirs.name] = Column(name, unit, theirs.header, theirs.cells)
    return renamed


def unmatched(mapping: Mapping[str, Any], tables: list[Table]) -> None:
    """Raise for an entry of `columns` that fits none of the tables."""
    headers = [text for table in tables for c in table.columns for text in (c.name, c.header)]
    for key, raw in mapping.items():
        with inside("columns", key):
            texts = (key, _read_entry(key, raw)[0])
            if not any(tidy(text) in headers or split_header(text)[0] in headers for text in texts):
                names = " or ".join(f"'{text}'" for text in dict.fromkeys(texts))
                raise InputError(f"the data have no column {names}.", suggest(texts[0], headers))


def _read_entry(key: str, raw: Any) -> tuple[str, str | None]:
    """The other name in an entry of `columns`, and the unit stated beside it."""
    if raw is None:
        return _IGNORE, None
    if isinstance(raw, str):
        return raw, None
    names = ("column", "name", "header", "as")
    if not isinstance(raw, Mapping) or not raw.keys() <= {*names, "unit"}:
        raise InputError("expected a header, or {column: ..., unit: ...}.")
    unit = raw.get("unit")
    return next((str(raw[n]) for n in names if n in raw), key), None if unit is None else str(unit)
