"""What goes into a solve and what comes out of it."""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import Any, Literal, TypeAlias

import numpy as np
from numpy.typing import NDArray
from pyomo.common.collections import ComponentMap

Floats: TypeAlias = NDArray[np.float64]
Indices: TypeAlias = NDArray[np.intp]
Flags: TypeAlias = NDArray[np.bool_]
Status: TypeAlias = Literal[
    "optimal", "acceptable", "infeasible", "unbounded", "iteration_limit", "time_limit", "failed"
]


@dataclass
class Scaling:
    """Typical magnitudes, by Pyomo data object. Ipopt sees each quantity divided by its own.

    With `auto_rows`, a constraint that has no magnitude gets the largest |dg/dx| times the
    magnitude of x, at the starting point. Otherwise a missing magnitude is 1.
    """

    variables: Any = field(default_factory=ComponentMap)
    constraints: Any = field(default_factory=ComponentMap)
    objective: float = 1.0
    auto_rows: bool = False


@dataclass
class Solution:
    """The last point of a solve, unscaled, in the order of the problem's own lists.

    `g` holds the constraints' bodies, as Pyomo defines them. `lam_g[i]` and `lam_x[j]` are the
    derivatives of the optimal objective with respect to the active bound, whether the objective is
    minimised or maximised. The three scales are the magnitudes that the solve used.
    """

    status: Status
    message: str
    iterations: int
    objective: float
    x: Floats
    p: Floats
    g: Floats
    lam_g: Floats
    lam_x: Floats
    lbx: Floats
    ubx: Floats
    lbg: Floats
    ubg: Floats
    x_scale: Floats
    g_scale: Floats
    f_scale: float

    @property
    def converged(self) -> bool:
        return self.status in ("optimal", "acceptable")
