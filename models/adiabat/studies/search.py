"""Finds the best design of one network from several starts, or shows that there is none."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from itertools import islice
from typing import Any

from adiabat.equipment.unit import Snapshot
from adiabat.errors import AdiabatError, InfeasibleError, SolveError
from adiabat.flowsheet.check import TOLERANCE, violation
from adiabat.flowsheet.loops import AccumulationError
from adiabat.flowsheet.starts import Candidate, Starts
from adiabat.studies import diagnosis
from adiabat.studies.optimiser import NotConvergedError, Optimiser, Optimum, UnboundedError

_FEWEST_OPTIMA = 3
_MOST_OPTIMA = 6
_TRIES_PER_BATCH = 7
_ELASTIC_STARTS = 3
SAME = 2e-5
"""Objectives within this part of each other belong to one optimum."""


def idle_stages(optimiser: Optimiser, snapshot: Snapshot) -> list[str]:
    """The stages that do nothing. A bed that has shrunk away is the usual false optimum."""
    idle = []
    for group in optimiser.network.layout.groups.values():
        reactors = getattr(group, "reactors", [])
        work = [sum(map(abs, r.extents(snapshot.outcomes[r.name]))) for r in reactors]
        idle += [r.name for r, done in zip(reactors, work, strict=True) if done < 1e-6 * sum(work)]
    return idle


class Search:
    """`optima` holds every confirmed local optimum that was found."""

    def __init__(self, optimiser: Optimiser, given: Mapping[str, Any]) -> None:
        self._optimiser, self._goal = optimiser, optimiser.goal
        self._starts = Starts(self._goal, given)
        self._errors: list[AdiabatError] = []
        self._nearest: list[Candidate] = []
        self.optima: list[Optimum] = []

    @property
    def best(self) -> Optimum:
        return min(self.optima, key=lambda optimum: self._goal.sign * optimum.objective)

    def run(self) -> Optimum:
        first = self._starts.first()
        self._stop_if_hopeless()
        if first and first.planned and self._try(first.snapshot, near=first.shortfall < 0.02):
            if not idle_stages(self._optimiser, self.best.snapshot):
                return self.best
        tried_any = False
        for batch in self._starts.batches():
            tried_any = tried_any or bool(batch)
            self._work_through(batch)
            if self.optima:
                return self.best
            if len(self._nearest) >= 2 and not self._is_feasible(self._nearest):
                break
        raise self._verdict(tried_any)

    def _stop_if_hopeless(self) -> None:
        for error in self._starts.failures:
            separable = any("remove" in entry.path for entry in self._goal.decisions)
            if isinstance(error, AccumulationError) and error.certain and not separable:
                if not any("fraction" in entry.path for entry in self._goal.decisions):
                    raise error

    def _work_through(self, batch: list[Candidate]) -> None:
        for count, candidate in enumerate(islice(_varied(batch), _TRIES_PER_BATCH)):
            feasible_seen = self.optima or self._is_feasible([*self._nearest, batch[0]])
            if (feasible_seen or count == 0) and self._try(candidate.snapshot):
                if self._is_enough():
                    return
            elif not self.optima and candidate.shortfall > TOLERANCE and self._goal.requirements:
                self._approach(candidate)
                if len(self._nearest) >= _ELASTIC_STARTS and not self._is_feasible(self._nearest):
                    return
            if sum(isinstance(error, UnboundedError) for error in self._errors) >= 2:
                return

    def _try(self, start: Snapshot, near: bool = False) -> bool:
        try:
            self.optima.append(self._optimiser.converge(start, near=near))
        except (NotConvergedError, UnboundedError) as error:
            self._errors.append(error)
            return False
        return True

    def _approach(self, candidate: Candidate) -> None:
        """Come as near to the requirements as this start can, and optimise if that meets them."""
        try:
            nearest = self._optimiser.converge(candidate.snapshot, elastic=True)
        except (NotConvergedError, UnboundedError) as error:
            self._errors.append(NotConvergedError(str(error)))
            return
        self._nearest.append(Candidate.of(self._goal, nearest.snapshot))
        if violation(nearest.standings) <= TOLERANCE:
            self._try(nearest.snapshot)

    @staticmethod
    def _is_feasible(candidates: list[Candidate]) -> bool:
        return any(candidate.shortfall <= TOLERANCE for candidate in candidates)

    def _is_enough(self) -> bool:
        if self._goal.objective is None or len(self.optima) >= _MOST_OPTIMA:
            return True
        best = self.best
        agreeing = sum(
            abs(o.objective - best.objective) <= SAME * abs(best.objective) for o in self.optima
        )
        return agreeing >= _FEWEST_OPTIMA and not idle_stages(self._optimiser, best.snapshot)

    def _verdict(self, tried_any: bool) -> AdiabatError:
        if unbounded := next((e for e in self._errors if isinstance(e, UnboundedError)), None):
            return unbounded
        if self._nearest and not self._is_feasible(self._nearest):
            return diagnosis.infeasible(
                self._goal, min(self._nearest, key=lambda c: c.shortfall).snapshot
            )
        seen = self._starts.seen
        closed = [candidate for candidate in seen if candidate.closed]
        if closed and not self._is_feasible([*closed, *self._nearest]) and self._all_infeasible():
            return diagnosis.infeasible(self._goal, min(closed, key=lambda c: c.shortfall).snapshot)
        failures = self._starts.failures
        if not closed and failures:
            return next((e for e in failures if isinstance(e, InfeasibleError)), failures[0])
        return SolveError(
            f"No design was confirmed from any start. {self._errors[-1] if tried_any else ''}"
        )

    def _all_infeasible(self) -> bool:
        return all(
            "infeasib" in str(error).lower() or "bound above" in str(error)
            for error in self._errors
        )


def _varied(batch: list[Candidate]) -> Iterator[Candidate]:
    """The best two, then some from further down, since the best tend to share one basin."""
    places = dict.fromkeys([0, 1, len(batch) // 4, len(batch) // 2, *range(len(batch))])
    return (batch[place] for place in places if place < len(batch))
