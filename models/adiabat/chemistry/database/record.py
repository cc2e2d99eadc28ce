"""All that the database holds on one compound in one phase."""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import dataclass
from functools import lru_cache

import chemicals
from chemicals import elements, heat_capacity, reaction

from adiabat.chemistry.database.correlations import ESTIMATE, find_correlation, fit_series
from adiabat.chemistry.database.identity import count_atoms, identify
from adiabat.chemistry.thermo import FORMATION_TEMPERATURE
from adiabat.errors import InputError
from adiabat.units import GAS_CONSTANT

_DIATOMIC = ("H", "N", "O", "F", "Cl", "Br", "I")
_GASEOUS = ("H", "N", "O", "F", "Cl", "He", "Ne", "Ar", "Kr", "Xe", "Rn")
_SOURCES = {
    "ATCT_G": "ATcT",
    "ATCT_L": "ATcT",
    "API_TDB_G": "API",
    "WEBBOOK": "NIST WebBook",
    "YAWS": "Yaws",
}
_LEAST_ENTROPY = 1.5  # J/K per mole of atoms. Some entries are residual entropies at 0 K.


@dataclass(frozen=True)
class Record:
    """`properties` holds those that were found, in SI, at 298.15 K and 1 bar.

    `gas_formed` is the change in moles of gas when one mole forms from the elements.
    """

    properties: Mapping[str, float]
    cp_terms: Mapping[float, float] | None
    cp_range: tuple[float, float] | None
    atoms: Mapping[str, float] | None
    gas_formed: float
    source: str
    warnings: tuple[str, ...]

    def gibbs_energy_at(self, standard_pressure: float) -> float:
        """The Gibbs energy of formation on another standard state."""
        shift = GAS_CONSTANT * FORMATION_TEMPERATURE * math.log(standard_pressure / 1e5)
        return self.properties["formation_gibbs_energy"] + self.gas_formed * shift


@lru_cache(maxsize=512)
def look_up(query: str, phase: str) -> Record:
    """Find a `gas`, `liquid` or `solid` by name, formula or CAS number."""
    compound = identify(query, phase)
    try:
        atoms = count_atoms(compound.formula)
    except InputError:
        raise InputError(
            f"'{query}' matches {compound.name} ({compound.formula}), an ion or an isotope.",
            "Give its data yourself.",
        ) from None
    properties = {"molar_mass": elements.molecular_weight(atoms) / 1e3}
    credits, warnings = [], []
    if enthalpy := _measured("Hf", compound.cas, phase):
        properties["formation_enthalpy"] = enthalpy[0]
        credits.append(f"enthalpy from {enthalpy[1]}")
        if gibbs := _gibbs_energy(compound.cas, phase, atoms, enthalpy[0]):
            properties["formation_gibbs_energy"] = gibbs[0]
            credits.append(f"entropy from {gibbs[1]}")
    correlation = find_correlation(compound.cas, phase, atoms)
    series = fit_series(correlation, phase) if correlation else None
    if series:
        credits.append(f"cp from {series.source}")
        if series.source == ESTIMATE:
            warnings.append(f"The cp of {compound.name} is an estimate from its formula alone.")
    if compound.isomers:
        others = ", ".join(compound.isomers[:3]) + (", ..." if compound.isomers[3:] else "")
        warnings.append(
            f"'{query}' was taken as {compound.name}, but it has isomers ({others}). "
            "Look it up by name or CAS number to be sure."
        )
    gases = sum(_molecules(symbol, n) for symbol, n in atoms.items() if symbol in _GASEOUS)
    return Record(
        properties,
        series.terms if series else None,
        series.range if series else None,
        atoms,
        (phase == "gas") - gases,
        f"{compound.name} (CAS {compound.cas}), {phase}: "
        f"{', '.join(credits) or 'molar mass only'}; chemicals {chemicals.__version__}",
        tuple(warnings),
    )


def _molecules(symbol: str, atoms: float) -> float:
    return atoms / 2 if symbol in _DIATOMIC else atoms


def _measured(quantity: str, cas: str, phase: str) -> tuple[float, str] | None:
    """The best value that is not a group-contribution estimate, and its source."""
    name = quantity + phase[0]
    for method in getattr(reaction, f"{name}_methods")(cas):
        if method != "JOBACK":
            return float(getattr(reaction, name)(cas, method)), _SOURCES.get(method, method)
    return None


def _gibbs_energy(
    cas: str, phase: str, atoms: Mapping[str, float], enthalpy: float
) -> tuple[float, str] | None:
    """From the entropy, so that it agrees with an enthalpy from another source."""
    entropy = _measured("S0", cas, phase)
    standard = {symbol: elements.periodic_table[symbol].S0 for symbol in atoms}
    if entropy and entropy[0] > _LEAST_ENTROPY * sum(atoms.values()) and all(standard.values()):
        gain = entropy[0] - sum(_molecules(s, n) * standard[s] for s, n in atoms.items())
        return enthalpy - FORMATION_TEMPERATURE * gain, entropy[1]
    table = heat_capacity.CRC_standard_data
    gap = table[f"Gf{phase[0]}"].get(cas, math.nan) - table[f"Hf{phase[0]}"].get(cas, math.nan)
    return (enthalpy + float(gap), "CRC") if math.isfinite(gap) else None
