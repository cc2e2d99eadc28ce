"""Places finite elements so that collocation can follow a simulated profile."""

from __future__ import annotations

from itertools import pairwise

import numpy as np
from scipy.special import roots_jacobi

from adiabat.equipment.tube.course import Course, Policy

POINTS_PER_ELEMENT = 4
RADAU_POINTS = np.append((roots_jacobi(POINTS_PER_ELEMENT - 1, 1, 0)[0] + 1) / 2, 1.0)
MOST_ELEMENTS = 400

_WIDEST = 0.5
_TRIALS = 0.8 ** np.arange(125)
_NODES = np.append(0.0, RADAU_POINTS)
_TESTS = (_NODES[:-1] + _NODES[1:]) / 2
_SAMPLES = np.append(_NODES, _TESTS)
# Takes values at _SAMPLES to the errors, at _TESTS, of the polynomial through _NODES.
_MISFIT = np.hstack(
    [np.vander(_TESTS, len(_NODES)) @ np.linalg.inv(np.vander(_NODES)), -np.eye(len(_TESTS))]
)
_POWERS = np.arange(1, POINTS_PER_ELEMENT + 1)
_DIFFERENTIATE = (_POWERS * RADAU_POINTS[:, None] ** (_POWERS - 1)) @ np.linalg.inv(
    RADAU_POINTS[:, None] ** _POWERS
)
_POLICY_KELVIN = 0.02
_NARROWEST_POLICY_PIECE = 1 / 4000


def fit_mesh(course: Course, tolerance: float, required: np.ndarray) -> np.ndarray:
    """Element boundaries from 0 to 1, among them `required`, each element as long as it may be."""
    states = np.abs(course.samples[1])
    # A species is followed down to what is left of it, unless that is nothing.
    floor = np.where(states[-1] > 1e-9 * course.scales, states[-1], states.max(axis=0))
    noise = 1e-11 * course.scales + 1e-8 * states.max(axis=0) * (floor > 1e-3 * states.max(axis=0))
    nodes = [0.0]
    for start, end in pairwise(np.union1d(required, [0.0, 1.0])):
        while start < end:
            room = end - start
            widths = min(room, _WIDEST) * _TRIALS
            values = course.spline(start + widths[:, None] * _SAMPLES)
            # A rate that is infinite at the inlet costs the first element its high order.
            strictness = 0.1 if start == 0 else 1.0
            allowed = strictness * tolerance * np.maximum(np.abs(values).min(axis=1), floor) + noise
            too_wide = np.flatnonzero((np.abs(_MISFIT @ values).max(axis=1) > allowed).any(axis=1))
            width = widths[min(too_wide[-1] + 1, len(widths) - 1) if len(too_wide) else 0]
            start = end if width >= room else start + min(width, room / 2)
            nodes.append(start)
            if len(nodes) > MOST_ELEMENTS + len(required):
                return fit_mesh(course, 10 * tolerance, required)
    return np.array(nodes)


def pad(nodes: np.ndarray, elements: int) -> np.ndarray:
    """Halve the widest elements until there are that many."""
    while len(nodes) <= elements:
        widest = int(np.diff(nodes).argmax())
        nodes = np.insert(nodes, widest + 1, nodes[widest : widest + 2].mean())
    return nodes


def around_turning_points(course: Course, kelvin: float) -> np.ndarray:
    """Nodes on each hot or cold spot inside the tube, and where it has faded by `kelvin`."""
    nodes = []
    for z in course.turning_points:
        if 0 < z < 1:
            bend = abs(course.spline(z, 2)[course.integrator.temperature])
            reach = min(np.sqrt(2 * kelvin / (bend or 1.0)), z / 2, (1 - z) / 2)
            nodes += [z - reach, z, z + reach]
    return np.array(nodes)


def too_coarse(policy: Policy) -> np.ndarray:
    """Which pieces of a temperature policy cut a corner of the curve that it traces."""
    widths = np.diff(policy.nodes)
    turns = np.pad(np.abs(np.diff(np.diff(policy.temperatures) / widths)), 1)
    sag = np.maximum(turns[:-1], turns[1:]) * widths / 8
    return np.asarray((sag > _POLICY_KELVIN) & (widths > _NARROWEST_POLICY_PIECE))


def refined_policy_nodes(policy: Policy) -> np.ndarray:
    middles = (policy.nodes[:-1] + policy.nodes[1:]) / 2
    if len(policy.nodes) > MOST_ELEMENTS / 2:
        return policy.nodes
    return np.union1d(policy.nodes, middles[too_coarse(policy)])


def slopes_at_points(changes: np.ndarray) -> np.ndarray:
    """The slopes, per element, of the polynomials through values that start from zero."""
    by_element = changes.reshape(-1, POINTS_PER_ELEMENT, changes.shape[1])
    starts = np.vstack([np.zeros_like(changes[:1]), by_element[:-1, -1]])
    return np.asarray(_DIFFERENTIATE @ (by_element - starts[:, None])).reshape(changes.shape)
