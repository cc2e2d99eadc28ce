"""Radau collocation on two states, written straight in CasADi and solved by its Ipopt."""

from __future__ import annotations

import casadi
import numpy as np

from benchmarks.plants import Plant
from benchmarks.with_scipy import through_bed

SETTINGS = (5, 7, 10, 14, 20, 30, 45)
"""Elements in each bed."""
_DEGREE = 3
_KELVIN = 100.0
_QUIET = {
    "print_time": False,
    "show_eval_warnings": False,
    "ipopt.print_level": 0,
    "ipopt.sb": "yes",
}
# With Ipopt's default barrier, the first solve often ends with a bed lost.
_COLD = {"ipopt.mu_init": 1e-5, "ipopt.bound_push": 1e-6, "ipopt.bound_frac": 1e-6}
_WARM = {
    "ipopt.warm_start_init_point": "yes",
    "ipopt.mu_init": 1e-8,
    "ipopt.warm_start_bound_push": 1e-9,
    "ipopt.warm_start_mult_bound_push": 1e-9,
}


def _formulate(plant: Plant, elements: int):
    """The NLP, its start from a simulation of the guess, and which variables are temperatures."""
    shares = casadi.collocation_points(_DEGREE, "radau")
    derivative = casadi.collocation_coeff(shares)[0]
    y = casadi.SX.sym("y", 2)
    dx, dt = plant.slopes(y[0], _KELVIN * y[1], casadi)
    slopes = casadi.Function("slopes", [y], [casadi.vertcat(dx, dt / _KELVIN)]).map(_DEGREE)
    variables, start, hot, equations = [], [], [], []
    total, x, x_guess = 0, 0, 0.0
    for bed, (size_guess, t_guess) in enumerate(plant.guess):
        nodes = plant.nodes(bed, elements)
        z = (nodes[:-1, None] + np.diff(nodes)[:, None] * shares).ravel().clip(0, 1)
        guess = through_bed(plant, size_guess, x_guess, t_guess, 1e-5, z) / [[1], [_KELVIN]]
        size, t, states = casadi.SX.sym("w"), casadi.SX.sym("t"), casadi.SX.sym("y", 2, len(z))
        variables += [size, t, casadi.vec(states)]
        start += [1.0, t_guess / _KELVIN, *guess.T.ravel()]
        hot += [False, True] * (len(z) + 1)
        state = casadi.vertcat(x, t)
        for element, width in enumerate(np.diff(nodes)):
            inside = states[:, element * _DEGREE : (element + 1) * _DEGREE]
            change = width * size_guess * size * slopes(inside)
            equations.append(casadi.vec(casadi.horzcat(state, inside) @ derivative - change))
            state = inside[:, -1]
        total, x, x_guess = total + size_guess * size, state[0], guess[0, -1]
    scale = sum(size for size, _ in plant.guess)
    nlp = {"x": casadi.vertcat(*variables), "f": total / scale, "g": casadi.vertcat(*equations, x)}
    return nlp, start, np.array(hot), scale


def sweep(plant: Plant, elements: int, hottest: np.ndarray) -> np.ndarray:
    """The least total size at each limit. Each solve starts from the last, and none is checked."""
    nlp, start, hot, scale = _formulate(plant, elements)
    cold = casadi.nlpsol("cold", "ipopt", nlp, _QUIET | _COLD)
    warm = casadi.nlpsol("warm", "ipopt", nlp, _QUIET | _WARM) if len(hottest) > 1 else None
    levels = np.append(np.zeros(nlp["g"].numel() - 1), plant.conversion)
    bounds = {"lbx": np.where(hot, plant.coldest / _KELVIN, 0.0), "lbg": levels, "ubg": levels}
    solver, guess, totals = cold, {"x0": start}, []
    for limit in hottest:
        found = solver(**guess, **bounds, ubx=np.where(hot, limit / _KELVIN, np.inf))
        totals.append(float(found["f"]) * scale if solver.stats()["success"] else np.nan)
        solver = warm
        guess = {"x0": found["x"], "lam_x0": found["lam_x"], "lam_g0": found["lam_g"]}
    return np.array(totals)


def design(plant: Plant, elements: int) -> float:
    return float(sweep(plant, elements, np.array([plant.hottest]))[0])
