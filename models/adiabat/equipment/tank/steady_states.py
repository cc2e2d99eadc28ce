"""Searches for every steady state of a tank."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np
from scipy.optimize import brentq, minimize_scalar

from adiabat.equipment.tank import balances
from adiabat.equipment.tank.dynamics import Dynamics

_ENDS = np.geomspace(1e-15, 2e-3, 40)
SHARES = np.concatenate([[0.0], _ENDS, np.linspace(0, 1, 301)[1:-1], 1 - _ENDS[::-1], [1.0]])
"""From 0 to 1, and dense at both ends, where a state can lie very close to the limit."""
_RANDOM_STARTS = 20


def all_states(tank: Dynamics, held: float | None) -> list[np.ndarray]:
    """The steady states by rising temperature, then by rising extent."""
    with np.errstate(all="ignore"):
        single = len(tank.scales) == 2
        found = _along_extent(tank, held) if single else _along_temperature(tank, held)
    distinct: list[np.ndarray] = []
    for state in found:
        if all(np.abs((state - other) / tank.scales).max() > 1e-7 for other in distinct):
            distinct.append(state)
    return sorted(distinct, key=lambda state: (round(state[-1], 7), np.abs(state[:-1]).sum()))


def balanced_temperature(
    tank: Dynamics, extents: list[np.ndarray], held: float | None
) -> np.ndarray:
    """The temperature at which the heat of these extents is just carried off."""
    if held is not None:
        return np.full_like(extents[0], held)
    conductance, coolant = tank.setting.conductance, tank.setting.coolant_temperature
    mixture = tank.context.mixture
    return np.asarray(
        mixture.temperature_after(tank.inlet, extents, conductance * coolant, conductance)
    )


def _along_extent(tank: Dynamics, held: float | None) -> list[np.ndarray]:
    """With one reaction the energy balance gives T, which leaves one equation to scan."""
    mixture = tank.context.mixture

    def drift(extent: np.ndarray) -> np.ndarray:
        extent = np.asarray(extent)
        temperature = balanced_temperature(tank, [extent], held)
        return np.asarray(
            balances.extent_drift(tank.setting, mixture, tank.inlet, [extent], temperature)[0]
        )

    lowest, highest = mixture.extent_range(tank.inlet.flows)
    grid = np.union1d(lowest * SHARES, highest * SHARES)
    extents = _roots(drift, grid)
    # Rounding can hide the change of sign where a very fast reaction has used up a species.
    if drift(grid[-1]) > 0:
        extents.append(grid[-1])
    return [np.array([x, balanced_temperature(tank, [np.asarray(x)], held)]) for x in extents]


def _roots(function: Callable[[np.ndarray], np.ndarray], grid: np.ndarray) -> list[float]:
    values = function(grid)
    roots = grid[values == 0].tolist()
    brackets = [
        grid[i : i + 2] for i in np.flatnonzero(np.sign(values[:-1]) * np.sign(values[1:]) < 0)
    ]
    # Two roots may hide between neighbouring points, near ignition or extinction.
    sign = np.sign(values[1:-1])
    nearest = sign * values[1:-1]
    dips = (nearest > 0) & (nearest < sign * values[:-2]) & (nearest < sign * values[2:])
    for i in np.flatnonzero(dips):
        left, right = grid[i], grid[i + 2]
        dip = minimize_scalar(
            lambda x, side=sign[i]: side * function(x),
            bounds=(left, right),
            options={"xatol": 1e-9 * (right - left)},
        )
        if dip.fun < 0:
            brackets += [np.array([left, dip.x]), np.array([dip.x, right])]
    for left, right in brackets:
        if function(left) * function(right) <= 0:
            roots.append(brentq(function, left, right, xtol=1e-14 * (right - left) or 1e-300))
        else:
            roots.append(min(left, right, key=lambda x: abs(function(x))))
    return list(roots)


def temperature_span(tank: Dynamics) -> tuple[float, float]:
    """Temperatures between which every steady state must lie."""
    mixture, inlet, setting = tank.context.mixture, tank.inlet, tank.setting
    capacity = mixture.stream_heat_capacity(inlet)(inlet.temperature) + setting.conductance
    idle = (
        inlet.temperature
        + setting.conductance * (setting.coolant_temperature - inlet.temperature) / capacity
    )
    chemistry = mixture.chemistry
    reach = chemistry.potentials(inlet.flows)[:, None] / np.maximum(
        np.abs(chemistry.stoichiometry), 1e-300
    )
    rises = np.array([-t.enthalpy(idle) for t in mixture.thermo]) * reach.min(axis=0) / capacity
    either_way = np.array([r.equation.reversible for r in chemistry.reactions])
    up, down = (np.abs(rises)[(sign * rises > 0) | either_way].sum() for sign in (1, -1))
    return max(idle - 1.2 * down - 5, 0.2 * idle), idle + 1.2 * up + 5


def isothermal_path(tank: Dynamics, temperatures: np.ndarray) -> np.ndarray:
    """The state that the material balances alone give at each temperature, or NaN."""
    states = np.full((len(temperatures), len(tank.scales)), np.nan)
    state = np.zeros(len(tank.scales))
    for row, temperature in enumerate(temperatures):
        state[-1] = temperature
        found = tank.settle(state, hold_temperature=True)
        if found is None:
            found = tank.start_up(state, hold_temperature=True)
        if found is not None:
            states[row] = state = found
    return states


def _along_temperature(tank: Dynamics, held: float | None) -> list[np.ndarray]:
    """With several reactions: scan the heat balance, and try scattered starts for the rest."""
    mixture, reactions = tank.context.mixture, len(tank.scales) - 1
    found = [tank.start_up(np.append(np.zeros(reactions), held or tank.inlet.temperature))]
    if held is None:
        grid = np.geomspace(*temperature_span(tank), 240)
        path = isothermal_path(tank, grid)
        known = path[np.isfinite(path[:, 0])]

        def state_at(temperature: float) -> np.ndarray:
            near = known[np.abs(known[:, -1] - temperature).argmin()]
            state = tank.settle(np.append(near[:-1], temperature), hold_temperature=True)
            return near if state is None else state

        def excess(temperature: np.ndarray) -> np.ndarray:
            states = known if np.ndim(temperature) else state_at(float(temperature))
            removed = balances.heat_removed(tank.setting, mixture, tank.inlet, temperature)
            return np.asarray(removed + mixture.reaction_heat(list(states.T[:-1]), temperature))

        if len(known):
            found += [tank.settle(state_at(root)) for root in _roots(excess, known[:, -1])]
    random = np.random.default_rng(0)
    for _ in range(_RANDOM_STARTS):
        extents = np.zeros(reactions)
        for position in [*range(reactions), *random.permutation(reactions)]:
            room = mixture.extent_range(
                mixture.reacted(tank.inlet.flows, extents.tolist()), position
            )[1]
            extents[position] += room * random.uniform() ** 2
        temperature = balanced_temperature(tank, list(extents), held)
        if temperature > 0:
            found.append(tank.settle(np.append(extents, temperature)))
    return [state for state in found if state is not None]
