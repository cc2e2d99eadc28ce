"""What a user states about a species, and the data that it resolves to."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any, Literal

from adiabat.chemistry.heat_capacity import HeatCapacity
from adiabat.errors import InputError, inside
from adiabat.inputs import ANY, POSITIVE, Inputs
from adiabat.maths import Number
from adiabat.spec import Spec, Values
from adiabat.units import (
    MOLAR_ENERGY,
    MOLAR_HEAT_CAPACITY,
    MOLAR_MASS,
    Quantity,
    parse_unit,
)

_PROPERTIES = {
    "molar_mass": (MOLAR_MASS, POSITIVE),
    "formation_enthalpy": (MOLAR_ENERGY, ANY),
    "formation_gibbs_energy": (MOLAR_ENERGY, ANY),
    "combustion_enthalpy": (MOLAR_ENERGY, ANY),
}


class Polynomial(Spec):
    """a + b T + c T^2 + ..., with T in kelvin."""

    polynomial: list[float]
    unit: str


class Species(Spec):
    """Data of one species, at 298.15 K. What is given here wins over what `lookup` finds."""

    lookup: str | bool = False
    phase: Literal["gas", "liquid", "solid"] | None = None
    formula: str | None = None
    cp: Values = None
    molar_mass: Values = None
    formation_enthalpy: Values = None
    formation_gibbs_energy: Values = None
    combustion_enthalpy: Values = None


@dataclass
class SpeciesData:
    """A species with the input path of each property that it has."""

    name: str
    solid: bool = False
    properties: dict[str, str] = field(default_factory=dict)
    cp_terms: Mapping[float, float] | None = None
    cp_range: tuple[float, float] | None = None
    atoms: Mapping[str, float] | None = None
    source: str | None = None
    warnings: list[str] = field(default_factory=list)

    @property
    def has_cp(self) -> bool:
        return self.cp_terms is not None or "cp" in self.properties

    def heat_capacity(self, values: Mapping[str, Number]) -> HeatCapacity:
        if self.cp_terms is not None:
            return HeatCapacity(self.cp_terms)
        return HeatCapacity({0: values[self.properties["cp"]]})


def as_species(raw: Any) -> Species:
    if isinstance(raw, Species):
        return raw
    if raw == "lookup":
        return Species(lookup=True)
    if raw is None or isinstance(raw, Mapping):
        return Species(**{str(key): value for key, value in (raw or {}).items()})
    raise InputError(f"expected 'lookup' or properties, not {raw!r:.60}.", "Write {lookup: name}.")


def resolve_species(name: str, spec: Species, phase: str, inputs: Inputs) -> SpeciesData:
    if spec.phase not in (None, "solid", phase):
        raise InputError(f"a {phase} cannot hold a {spec.phase} species.", at=["phase"])
    data = SpeciesData(name, solid=spec.phase == "solid")
    stated = {key: getattr(spec, key) for key in _PROPERTIES}
    if spec.lookup:
        found = _look_up(data, name if spec.lookup is True else spec.lookup, spec.phase or phase)
        stated = {key: found.get(key) if raw is None else raw for key, raw in stated.items()}
    if spec.formula is not None:
        from adiabat.chemistry.database import count_atoms

        with inside("formula"):
            data.atoms = count_atoms(spec.formula)
    for key, raw in stated.items():
        if raw is not None:
            with inside(key):
                data.properties[key] = inputs.declare(f"{name}.{key}", raw, *_PROPERTIES[key])
    if spec.cp is not None:
        with inside("cp"):
            _read_heat_capacity(data, spec.cp, inputs)
    return data


def _look_up(data: SpeciesData, query: str, phase: str) -> dict[str, Quantity]:
    from adiabat.chemistry.database import look_up

    record = look_up(query, phase)
    data.cp_terms, data.cp_range, data.atoms = record.cp_terms, record.cp_range, record.atoms
    data.source = record.source
    data.warnings.extend(record.warnings)
    return {
        key: Quantity(value, parse_unit(_PROPERTIES[key][0].si))
        for key, value in record.properties.items()
    }


def _read_heat_capacity(data: SpeciesData, raw: Any, inputs: Inputs) -> None:
    data.cp_terms = data.cp_range = None
    if not isinstance(raw, Mapping) or raw.keys() <= {"min", "max", "guess", "fit"}:
        data.properties["cp"] = inputs.declare(
            f"{data.name}.cp", raw, MOLAR_HEAT_CAPACITY, POSITIVE
        )
        return
    series = Polynomial(**{str(key): value for key, value in raw.items()})
    with inside("unit"):
        factor = parse_unit(series.unit, MOLAR_HEAT_CAPACITY).factor
    if not any(series.polynomial) or len(series.polynomial) > 12:
        raise InputError("give 1 to 12 coefficients, not all zero.", at=["polynomial"])
    data.cp_terms = {n: c * factor for n, c in enumerate(series.polynomial) if c}
