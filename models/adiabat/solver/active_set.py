"""Tell which limits are active at an interior-point solution, where none is met exactly."""

from __future__ import annotations

import numpy as np
from scipy import sparse
from scipy.sparse import csgraph

from adiabat.solver.derivatives import Derivatives
from adiabat.solver.optimality import Units
from adiabat.solver.solution import Floats, Indices, Solution


class ActiveSetFinder:
    """Proposes `sides` (1 lower, -1 upper, 0 inactive) for the variables and the constraints."""

    def __init__(self, derivatives: Derivatives, solution: Solution, units: Units) -> None:
        levels = np.concatenate([solution.x, solution.g])
        lower = np.concatenate([solution.lbx, solution.lbg])
        upper = np.concatenate([solution.ubx, solution.ubg])
        forces = np.concatenate([solution.lam_x, solution.lam_g]) * units.limits / units.objective
        slacks = np.where(forces >= 0, levels - lower, upper - levels) / units.limits
        # Slack times multiplier is the barrier parameter, so the smaller of the two is the zero.
        active = (lower == upper) | (np.abs(forces) > slacks)
        self.first_guess: Indices = np.where(forces >= 0, 1, -1) * active

        n, size = derivatives.n, len(levels)
        # Pinned variables are kept first, then equations, then inequalities by their multipliers.
        ranks = np.argsort(np.argsort(np.abs(forces)))
        self._priorities: Floats = (
            np.where(lower == upper, size + (np.arange(size) < n), ranks) + 2.0
        )
        _, jacobian = derivatives.first(solution.x, solution.p)
        kept = (jacobian != 0) & (derivatives.jacobian_rows < size - n)
        rows = np.append(np.arange(n), n + derivatives.jacobian_rows[kept]).astype(np.int32)
        columns = np.append(np.arange(n), derivatives.jacobian_columns[kept]).astype(np.int32)
        self._incidence = sparse.csr_array((np.ones(len(rows)), (rows, columns)), shape=(size, n))

    def independent(self, sides: Indices) -> Indices:
        """Release the limits that only repeat others, such as F >= 0 where an equation says F = 0.

        Held as well, they would leave the multipliers undetermined and resist every change.
        """
        active = np.flatnonzero(sides)
        incidence = self._incidence[active]
        if (csgraph.maximum_bipartite_matching(incidence, perm_type="column") >= 0).all():
            return sides
        # Each limit claims a variable of its own, or else is released at the cost of its priority.
        costs = sparse.hstack([incidence, sparse.diags_array(self._priorities[active])], "csr")
        limits, claims = csgraph.min_weight_full_bipartite_matching(costs)
        sides = sides.copy()
        sides[active[limits[claims >= incidence.shape[1]]]] = 0
        return sides
