"""Extrapolate a path of solutions to its next point."""

from __future__ import annotations

from collections import deque

import numpy as np

from adiabat.solver.solution import Floats

_POINTS_KEPT = 7
# The path must explain the new parameters to within this part of their step.
_OFF_PATH = 0.05


class Predictor:
    """Newton's polynomial through the last points, cut off where its terms stop shrinking."""

    def __init__(self, p: Floats, unknowns: Floats) -> None:
        self._ps = deque([p], _POINTS_KEPT)
        self._unknowns = deque([unknowns], _POINTS_KEPT)

    def add(self, p: Floats, unknowns: Floats) -> None:
        if not np.array_equal(p, self._ps[0]):
            self._ps.appendleft(p)
            self._unknowns.appendleft(unknowns)

    def predict(self, p: Floats) -> Floats | None:
        """The scaled unknowns at p, or None if the last points do not lead there."""
        moved = np.flatnonzero(p != self._ps[0])
        if len(self._ps) < 2 or not len(moved):
            return None
        # The parameter that moves most, for its size, measures the way along the path.
        new, old = p[moved], self._ps[0][moved]
        lead = moved[np.argmax(np.abs(new - old) / (np.abs(new) + np.abs(old)))]
        weights = _term_weights([float(known[lead]) for known in self._ps], float(p[lead]))
        count = len(weights)
        if count < 2:
            return None
        terms = weights @ np.array(self._unknowns)[:count]
        sizes = np.abs(terms).max(axis=1, initial=0.0).tolist()
        used = 2
        while used < count and sizes[used] < sizes[used - 1]:
            used += 1
        # With several parameters on the move, the new point may lie off the line of the old ones.
        step, ps = p - self._ps[0], np.array(self._ps)[:count] - self._ps[0]
        miss = np.abs(weights[:used].sum(axis=0) @ ps - step)
        if (miss > _OFF_PATH * np.abs(step)).any():
            return None
        prediction: Floats = terms[:used].sum(axis=0)
        return prediction


def _term_weights(nodes: list[float], at: float) -> Floats:
    """Row k gives term k of Newton's polynomial from the values at the first distinct nodes."""
    rows, differences, product = [[1.0]], [1.0], 1.0
    for k, node in enumerate(nodes[1:], start=1):
        gaps = [earlier - node for earlier in nodes[:k]]
        if 0.0 in gaps:
            break
        # In units of the last step, so that no power of a tiny or huge parameter overflows.
        unit = nodes[0] - nodes[1]
        last = 1.0
        for index, gap in enumerate(gaps):
            differences[index] *= unit / gap
            last *= -unit / gap
        differences.append(last)
        product *= (at - nodes[k - 1]) / unit
        rows.append([product * weight for weight in differences])
    return np.array([row + [0.0] * (len(rows) - len(row)) for row in rows])
