"""The usual script: `solve_ivp` for each bed, inside SLSQP."""

from __future__ import annotations

from functools import lru_cache

import numpy as np
from scipy.integrate import solve_ivp
from scipy.optimize import minimize

from benchmarks.plants import Plant

SETTINGS = (1e-6, 1e-7, 1e-8, 1e-9, 1e-10)
"""The integrator's relative tolerance."""


def through_bed(plant: Plant, size: float, x: float, t: float, rtol: float, z=None) -> np.ndarray:
    """Conversion and temperature, at the integrator's steps or at the shares `z` of the bed."""
    return solve_ivp(
        lambda _, y: plant.slopes(*y.tolist()),
        (0, size),
        (x, t),
        method="LSODA",
        t_eval=None if z is None else size * z,
        rtol=rtol,
        atol=rtol * 1e-2,
    ).y


def design(plant: Plant, rtol: float) -> float:
    sizes, temperatures = np.array(plant.guess).T
    beds, span = len(sizes), plant.hottest - plant.coldest

    # A difference in a late bed's decision leaves the beds before it as they were.
    @lru_cache(maxsize=64)
    def outlet(size: float, x: float, t: float) -> tuple[float, float]:
        return tuple(through_bed(plant, size, x, t, rtol)[:, -1].tolist())

    def margins(scaled: np.ndarray) -> list[float]:
        x, found = 0.0, []
        for size, share in zip(scaled[:beds] * sizes, scaled[beds:], strict=True):
            x, t = outlet(size, x, plant.coldest + share * span)
            found.append((plant.hottest - t) / span)
        return [*found, (x - plant.conversion) / (1 - plant.conversion)]

    weights = np.append(sizes / sizes.sum(), np.zeros(beds))
    found = minimize(
        lambda scaled: (weights @ scaled, weights),
        np.append(np.ones(beds), (temperatures - plant.coldest) / span),
        jac=True,
        method="SLSQP",
        bounds=[(1e-2, 20)] * beds + [(0, 1)] * beds,
        constraints={"type": "ineq", "fun": margins},
        options={"ftol": 1e-7, "eps": 0.1 * rtol**0.5, "maxiter": 200},
    )
    return float(found.fun * sizes.sum()) if found.success else np.nan
