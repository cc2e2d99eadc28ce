"""States a goal on the Pyomo model: its objective, and the limits that units do not hold."""

from __future__ import annotations

from collections.abc import Sequence
from functools import partial
from typing import Any

from pyomo.core import (
    Block,
    Constraint,
    Objective,
    Var,
    is_potentially_variable,
    maximize,
    minimize,
    value,
)

from adiabat.flowsheet.goal import Goal, Standing
from adiabat.flowsheet.model import Model
from adiabat.maths import Number
from adiabat.units import AREA, LENGTH, MASS, TIME, VOLUME

_SIZES = (VOLUME, MASS, TIME, LENGTH, AREA)
_THRIFT = 1e-6


class Formulation:
    """The block `fs.design`. If `elastic`, it minimises the shortfall of the requirements.

    `rows` holds the constraint of each of the goal's standings, or None where it has none.
    """

    def __init__(
        self, model: Model, goal: Goal, standings: Sequence[Standing], elastic: bool
    ) -> None:
        self._model, self.goal, self.elastic = model, goal, elastic
        flowsheet, snapshot = model.pyomo.fs, model.snapshot
        if flowsheet.component("design") is not None:
            flowsheet.del_component("design")
        block = self._block = flowsheet.design = Block()
        block.limit = Constraint(range(len(standings)))
        self._extra: list[tuple[Any, float, float]] = []
        self.has_peaks = False
        shortfall: Number = 0.0
        for place, requirement in enumerate(goal.requirements):
            sense, standing = requirement.sense, standings[place]
            read = partial(self._read, held_down=sense == "<=")
            left, right = requirement.sides(read, snapshot.values)
            for direction in (1.0, -1.0) if elastic else ():
                if sense != (">=" if direction < 0 else "<="):
                    slack = self._variable(
                        max(direction * (standing.bound - standing.value) / standing.scale, 0.0),
                        1.0,
                    )
                    slack.setlb(0.0)
                    left, shortfall = left + direction * standing.scale * slack, shortfall + slack
            self._constrain(place, left, sense, right)
        for place, limit in enumerate(goal.network.layout.limits, len(goal.requirements)):
            if not limit.built_in:
                self._constrain(place, limit.measure(snapshot), limit.sense, limit.bound(snapshot))
        rows = dict(block.limit.items())
        self.rows = [rows.get(place) for place in range(len(standings))]
        if elastic:
            # Past equilibrium a larger reactor changes nothing, and the solver would wander.
            sizes = [model.inputs[e.path] for e in goal.decisions if e.dimension in _SIZES]
            block.objective = Objective(
                expr=shortfall + _THRIFT * sum(size / model.magnitudes[size] for size in sizes)
            )
        elif goal.objective is not None:
            stated = goal.objective.evaluate(lambda path: self._read(path, goal.sign > 0))
            block.objective = Objective(expr=stated, sense=minimize if goal.sign > 0 else maximize)

    def _constrain(self, place: int, left: Number, sense: str, right: Number) -> None:
        gap = left - right
        if is_potentially_variable(gap):
            self._block.limit[place] = (
                gap <= 0 if sense == "<=" else gap >= 0 if sense == ">=" else gap == 0
            )

    def _variable(self, start: float, magnitude: float) -> Any:
        variable = Var()
        self._block.add_component(f"auxiliary_{len(self._extra)}", variable)
        self._extra.append((variable, start, magnitude))
        return variable

    def _read(self, path: str, held_down: bool) -> Number:
        reading = self.goal.network.paths[path]
        found = reading.measure(self._model.snapshot)
        if not reading.peak:
            return found
        self.has_peaks = True
        greatest = max(found, key=value)
        if not held_down:
            return greatest
        # A ceiling over all points is exact as long as the design presses it down.
        peak = self._variable(value(greatest), abs(value(greatest)))
        under = Constraint(range(len(found)), rule=lambda _, i: found[i] - peak <= 0)
        self._block.add_component(f"under_{len(self._extra)}", under)
        return peak

    def load(self) -> None:
        for variable, start, magnitude in self._extra:
            self._model.set(variable, start, magnitude)
