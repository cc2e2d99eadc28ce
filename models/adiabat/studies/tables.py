"""A result's streams, equipment and profiles as tables. Columns are headed `name [unit]`."""

from __future__ import annotations

from collections.abc import Iterator
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from adiabat.chemistry.rate import Point
from adiabat.equipment.reactor import Reactor
from adiabat.equipment.tube import balances
from adiabat.equipment.tube.course import Course
from adiabat.equipment.tube.reactor import Tube

if TYPE_CHECKING:
    from adiabat.studies.result import Result

_EQUIPMENT_KEYS = (
    "volume", "catalyst_mass", "time", "duty", "area", "utility_flow", "pressure_drop",
)  # fmt: skip
_MOST_PROFILE_ROWS = 250


def heading(name: str, unit: str) -> str:
    return f"{name} [{unit}]" if unit else name


def _cells(result: Result, paths: dict[str, str]) -> dict[str, Any]:
    return {
        heading(key, result.unit(path)): result[path]
        for key, path in paths.items()
        if path in result
    }


def stream_table(result: Result) -> pd.DataFrame:
    network = result.network
    keys = ["temperature", "pressure", "volumetric_flow", "flow"]
    keys += [f"flow.{species}" for species in network.chemistry.names]
    ports = [f"{name}.{port}" for name, site in network.sites.items() for port in site.outlets]
    rows = {port: _cells(result, {key: f"{port}.{key}" for key in keys}) for port in ports}
    return pd.DataFrame.from_dict(rows, orient="index").rename_axis("stream")


def equipment_rows(result: Result) -> dict[str, dict[str, str]]:
    """For each unit or stage, the path that belongs in each column."""
    network, rows = result.network, {}
    key = network.chemistry.key_reactant
    for name, site in network.sites.items():
        stages = [r.name for r in getattr(network.layout.groups.get(name), "reactors", [])]
        if not any(site.sources.values()):
            continue
        for row in (*stages, name):
            paths = {
                "inlet temperature": f"{row}.inlet.temperature",
                "outlet temperature": f"{row}.outlet.temperature",
                f"conversion of {key}": f"{row}.{'cumulative_' if row in stages else ''}conversion.{key}",
            }
            for column in _EQUIPMENT_KEYS:
                before = f"{row}.exchanger.{column}"
                paths[column.replace("_", " ")] = before if before in result else f"{row}.{column}"
            if row in stages:
                paths["quench fraction"] = f"{row}.quench_fraction"
            if network.units.get(row) and network.units[row].kind == "exchanger":
                paths["inlet temperature"] = f"{row}.cold_inlet.temperature"
                paths["outlet temperature"] = f"{row}.cold.temperature"
            rows[row] = {column: path for column, path in paths.items() if path in result}
    used = {c for paths in rows.values() for c, path in paths.items() if result[path]}
    return {row: {c: p for c, p in paths.items() if c in used} for row, paths in rows.items()}


def equipment_table(result: Result) -> pd.DataFrame:
    rows = {row: _cells(result, paths) for row, paths in equipment_rows(result).items()}
    return pd.DataFrame.from_dict(rows, orient="index").rename_axis("unit")


def _thinned(course: Course) -> tuple[np.ndarray, np.ndarray]:
    """An even grid, with some of the integrator's own steps so that fronts stay sharp."""
    steps = course.samples[0]
    kept = steps[
        np.linspace(0, len(steps) - 1, min(len(steps), _MOST_PROFILE_ROWS - 103)).astype(int)
    ]
    z = np.unique(np.concatenate([kept, np.linspace(0, 1, 101), course.turning_points]))
    return z, course.spline(z)


def profile_tables(result: Result) -> dict[str, pd.DataFrame]:
    units = result.network.units.values()
    return {unit.name: _profile(result, unit) for unit in units if isinstance(unit, Tube)}


def _profile(result: Result, tube: Tube) -> pd.DataFrame:
    outcome, mixture = result.snapshot.outcomes[tube.name], result.snapshot.mixture
    chemistry, course = mixture.chemistry, outcome.course
    z, states = _thinned(course)
    stream = course.stream(z, states)
    columns: dict[str, Any] = {}
    for key in ("time", "catalyst_mass", "volume", "length", "residence_time"):
        if (path := f"{tube.name}.{key}") in result and not (columns and tube.vessel.key == "time"):
            columns[heading(key, result.unit(path))] = z * result[path]
    columns |= {"temperature [K]": stream.temperature, "pressure [Pa]": stream.pressure}
    if tube.mode.jacketed:
        heat = states[:, course.integrator.heat]
        columns["jacket.temperature [K]"] = balances.coolant_temperature(course.setting, heat)
    point = mixture.point(stream)
    for species, fed, flow, changes in zip(
        chemistry.names, outcome.inlet.flows, stream.flows, chemistry.formation, strict=True
    ):
        if fed > 0 and any(n < 0 for _, n in changes):
            columns[f"conversion.{species}"] = 1 - flow / fed
    columns |= {
        f"flow.{s} [mol/s]": np.maximum(f, 0.0)
        for s, f in zip(chemistry.names, stream.flows, strict=True)
    }
    columns |= {
        f"concentration.{s} [mol/m^3]": np.maximum(c, 0.0) for s, c in point.concentrations.items()
    }
    with np.errstate(all="ignore"):
        for reaction, rate in zip(chemistry.reactions, mixture.rates(point), strict=True):
            assert reaction.rate is not None
            columns[heading(f"rate.{reaction.name}", reaction.rate.dimension.si)] = rate
    return pd.DataFrame(columns)


def reacting_points(result: Result) -> Iterator[Point]:
    """States at which the rates were used."""
    mixture = result.snapshot.mixture
    for name, unit in result.network.units.items():
        outcome = result.snapshot.outcomes[name]
        if isinstance(unit, Tube):
            for z in (*np.linspace(0, 1, 21), *outcome.course.turning_points):
                yield mixture.point(outcome.course.stream(z, outcome.course.spline(z)))
        elif isinstance(unit, Reactor):
            yield mixture.point(outcome.outlet)
