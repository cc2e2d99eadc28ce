"""Pyomo model -> exact sparse derivatives -> Ipopt. This layer knows no chemistry."""

from adiabat.solver.problem import Problem
from adiabat.solver.solution import Scaling, Solution

__all__ = ["Problem", "Scaling", "Solution"]
