"""Each row's conditions as the numbers of a stream and the size of its reactor."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from adiabat.chemistry.system import Chemistry
from adiabat.errors import suggest
from adiabat.studies.fit.headers import INLETS, TOTAL
from adiabat.studies.fit.sheet import Array, Sheet
from adiabat.units import GAS_CONSTANT

BALANCE = "(balance)"
"""The inert gas that makes up a stated total pressure."""
ROOM_TEMPERATURE = 298.15
_ROOM_PRESSURE = 101325.0


@dataclass(frozen=True)
class Feeds:
    """One row for each experiment. A closed or a differential reactor holds one cubic metre."""

    flows: Array
    temperature: Array
    pressure: Array
    volumetric_flow: Array
    sizes: Array
    """For each reaction, the volume or the catalyst mass; in a batch, that times the time."""
    metered: bool
    """Whether the flows are real, and not only in proportion."""

    def starts(self) -> Array:
        return np.column_stack([self.flows, self.temperature, self.pressure, self.volumetric_flow])


def make_feeds(sheet: Sheet, chemistry: Chemistry, assumed: float = ROOM_TEMPERATURE) -> Feeds:
    """`assumed` is the temperature of data that state none."""
    ones = np.ones(len(sheet.rows))
    stated = sheet.get("T")
    temperature = assumed * ones if stated is None else stated
    concentrations = _concentrations(sheet, chemistry, GAS_CONSTANT * temperature)
    pressure = sheet.get("P")
    if chemistry.gas:
        pressure = concentrations.sum(axis=1) * GAS_CONSTANT * temperature
    flowing = sheet.reactor in ("cstr", "pfr")
    if sheet.reactor != "differential":
        _check_reactants(sheet, chemistry, concentrations)
    flow = next(_volumetric_flows(sheet, chemistry, concentrations), None) if flowing else None
    volume = ones if flow is None else flow
    flows = concentrations * volume[:, None]
    sizes = [
        ones if sheet.reactor == "differential" else _size(sheet, chemistry, j, flows, flow)
        for j in range(len(chemistry.reactions))
    ]
    pressure = _ROOM_PRESSURE * ones if pressure is None else pressure
    return Feeds(flows, temperature, pressure, volume, np.column_stack(sizes), flow is not None)


def _concentrations(sheet: Sheet, chemistry: Chemistry, thermal: Array) -> Array:
    inlets = {h: s for h, s in sheet.of_kind(*INLETS).items() if s.values.any()}
    pressure = sheet.get("P")
    found = np.zeros((len(sheet.rows), len(chemistry.names)))
    composition = {h: s for h, s in inlets.items() if h.kind != "F0"}
    total_flow = sheet.get("FT")
    if total_flow is None:
        total_flow = sum((s.values for s in sheet.of_kind("F0").values()), 0 * thermal)
    for header, series in (composition or inlets).items():
        if header.kind == "C0":
            values = series.values
        elif header.kind == "F0" and not (chemistry.gas and pressure is not None):
            if (volume := sheet.get("v")) is None:
                needed = "pressure" if chemistry.gas else "volumetric_flow"
                raise sheet.fault(f"molar flows need the {needed}.", "Give it, or add its column.")
            values = series.values / volume
        elif not chemistry.gas:
            hint = "Give a liquid's amounts as concentrations, with their unit."
            raise sheet.fault(f"'{series.name}' is not a concentration.", hint)
        elif header.kind == "p0":
            values = series.values / thermal
        elif pressure is None:
            raise sheet.fault(
                f"'{series.name}' is a mole fraction, but the pressure is not known.",
                "Give it a unit, give 'pressure', or add a column P.",
            )
        else:
            whole = np.where(total_flow > 0, total_flow, 1.0) if header.kind == "F0" else 1.0
            values = series.values / whole * pressure / thermal
        found[:, chemistry.index[header.of]] = values
    if chemistry.gas and pressure is not None:
        if not inlets and chemistry.key_reactant is not None:
            found[:, chemistry.index[chemistry.key_reactant]] = pressure / thermal
        rest = pressure / thermal - found.sum(axis=1)
        if (over := rest < -0.02 * pressure / thermal).any():
            raise sheet.fault("the partial pressures add up to more than the total.", where=over)
        found[:, chemistry.index[BALANCE]] = np.maximum(rest, 0.0)
    return found


def _check_reactants(sheet: Sheet, chemistry: Chemistry, concentrations: Array) -> None:
    present = {
        name for name, column in zip(chemistry.names, concentrations.T, strict=True) if column.any()
    }
    present |= {name for name, data in chemistry.species.items() if data.solid}
    equations = [reaction.equation for reaction in chemistry.reactions]
    sides = [e.left for e in equations] + [e.right for e in equations if e.reversible]
    if not any(side.keys() <= present for side in sides):
        lacking = next(name for name in sides[0] if name not in present)
        near = suggest(lacking, present)
        raise sheet.fault(
            f"nothing can react: there is no {lacking} at the start.",
            f"Give it under 'initial', or in a column like C0_{lacking}."
            + (f" The data have {near[13:-1]}." if near.startswith("Did") else ""),
        )
    if (empty := ~concentrations.any(axis=1)).any():
        raise sheet.fault("the reactor starts empty.", where=empty)


def _volumetric_flows(sheet: Sheet, chemistry: Chemistry, concentrations: Array) -> Iterator[Array]:
    for header, series in sheet.of_kind("F0").items():
        if (own := concentrations[:, chemistry.index[header.of]]).all() and series.values.all():
            yield series.values / own
    if (volume := sheet.get("v")) is not None:
        yield volume
    if (total := sheet.get("FT")) is not None:
        yield total / concentrations.sum(axis=1)
    if flows := sheet.of_kind("F0"):
        fed = sum(concentrations[:, chemistry.index[header.of]] for header in flows)
        yield np.sum([series.values for series in flows.values()], axis=0) / fed


def _size(
    sheet: Sheet, chemistry: Chemistry, position: int, flows: Array, flow: Array | None
) -> Array:
    reaction = chemistry.reactions[position]
    assert reaction.rate is not None
    if reaction.rate.basis is None:
        raise sheet.fault(
            f"a {sheet.reactor} needs the rate of '{reaction.name}' per volume or per catalyst "
            f"mass, not in {reaction.rate.dimension.si}."
        )
    by_mass = reaction.rate.basis == "mass"
    letter = "W" if by_mass else "V"
    volume = np.ones(len(flows)) if flow is None else flow
    for header, series in sheet.of_kind(f"{letter}/F").items():
        name = header.of or chemistry.key_reactant or TOTAL
        fed = flows.sum(axis=1) if name == TOTAL else flows[:, chemistry.index[name]]
        return np.asarray(series.values * fed)
    time, per_flow, own, vessel = (sheet.get(kind) for kind in ("t", "W/v", letter, "V"))
    if by_mass and per_flow is not None:
        return np.asarray(per_flow * volume)
    if time is not None and not by_mass:
        return np.asarray(time * volume)
    if time is not None and own is not None and vessel is not None:
        return np.asarray(time * volume * own / vessel)
    if own is not None and flow is not None:
        return own
    if sheet.reactor == "batch":
        hint = "Give the batch's catalyst_mass and volume."
    elif own is not None:
        hint = "Give the feed's flow or volumetric_flow too, or add a column F0_A or v."
    else:
        hint = f"Add a column {'W/F' if by_mass else 'tau'}, or {letter} with the feed's flow."
    basis = "catalyst mass" if by_mass else "volume"
    raise sheet.fault(f"the rate of '{reaction.name}' is per {basis}, which the data lack.", hint)
