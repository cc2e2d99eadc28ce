"""Takes one start to a confirmed local optimum: solve, check, refine the mesh, solve again."""

from __future__ import annotations

import logging
import math
from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property
from itertools import zip_longest
from typing import Any

import numpy as np
from pyomo.common.gc_manager import PauseGC

from adiabat.chemistry.depletion import SMOOTHING, SMOOTHING_PATH
from adiabat.deadline import check_deadline
from adiabat.equipment.unit import Outcome, Snapshot
from adiabat.errors import InfeasibleError, SolveError, TimeLimitError
from adiabat.flowsheet import loops
from adiabat.flowsheet.check import (
    COLLOCATION,
    TOLERANCE,
    Check,
    method_for,
    outlet_error,
    violation,
)
from adiabat.flowsheet.formulation import Formulation
from adiabat.flowsheet.goal import Goal, Standing
from adiabat.flowsheet.model import Model
from adiabat.flowsheet.network import Network
from adiabat.flowsheet.starts import Candidate
from adiabat.solver import Problem, Scaling, Solution
from adiabat.studies.diagnosis import UnboundedError
from adiabat.studies.trust import HOTTEST, TrustRegion
from adiabat.units import TEMPERATURE

log = logging.getLogger("adiabat")

_ROUNDS = 20
_ELASTIC_REACH = 4.0  # Nothing holds the sizes back there, so the barrier would throw them far.
_FIRST_MESH_TOLERANCE = 2e-5
_WIDEST_SMOOTHING = 1e-3
_SHARP_ENOUGH = 1.1e-6
IPOPT_OPTIONS: dict[str, Any] = {
    "tol": 1e-9,
    "acceptable_tol": 1e-7,
    "acceptable_constr_viol_tol": 1e-8,
    "acceptable_compl_inf_tol": 1e-8,
    "acceptable_iter": 8,
    "max_iter": 250,
    "bound_relax_factor": 1e-10,
}
# The start is a simulation, so it satisfies the balances and should not be pushed away.
_FROM_AFAR = {"mu_init": 1e-3, "bound_push": 1e-4, "bound_frac": 1e-4}
_FROM_NEAR = {"mu_init": 1e-6, "bound_push": 1e-7, "bound_frac": 1e-7}


class NotConvergedError(SolveError):
    """This start led nowhere. Another may do."""


class CornerError(NotConvergedError):
    """A reactant runs out, which calls for a direct search."""


@dataclass
class Optimum:
    """A checked design. `snapshot` is the simulation; the rest is the NLP that led to it.

    `inputs` gives each input's Pyomo component, and `rows` each standing's row in the problem.
    """

    snapshot: Snapshot
    standings: list[Standing]
    objective: float
    check: Check
    problem: Problem | None = None
    solution: Solution | None = None
    inputs: Mapping[str, Any] = field(default_factory=dict)
    rows: list[int | None] = field(default_factory=list)


@dataclass
class _Progress:
    """What one start has learnt so far."""

    snapshot: Snapshot
    trust: TrustRegion
    smoothing: float
    near: bool
    tolerance: float = _FIRST_MESH_TOLERANCE
    objective_size: float = 0.0
    failures: int = 0
    objective: float = math.nan
    worst: float = math.inf
    error: float = math.inf
    stalls: int = 0
    shortfall: float = math.inf
    gains: list[float] = field(default_factory=list)  # what each limit costs, per unit


class Optimiser:
    """Owns the Pyomo model of one network: built once, and compiled as rarely as can be."""

    def __init__(self, network: Network, goal: Goal) -> None:
        self.network, self.goal = network, goal
        self._formulation: Formulation | None = None
        self._problem: Problem | None = None
        self.edited = False
        """Whether the model holds equations of the user's own, which the simulation cannot see."""

    @cached_property
    def model(self) -> Model:
        with PauseGC():
            return Model(self.network)

    def converge(
        self,
        start: Snapshot,
        *,
        elastic: bool = False,
        near: bool = False,
        tolerance: float = _FIRST_MESH_TOLERANCE,
        retries: int = 3,
    ) -> Optimum:
        """If `elastic`, come as close to the requirements as possible, whatever the objective."""
        trust = TrustRegion(self.model, self.goal.decisions)
        trust.reach = _ELASTIC_REACH if elastic else trust.reach
        smoothing = _WIDEST_SMOOTHING if self._runs_out(start) else SMOOTHING
        state = _Progress(start, trust, smoothing, near, tolerance)
        pressed: list[str] = []
        for _ in range(_ROUNDS):
            self._leave_corners(state.snapshot)
            if state.snapshot.values[SMOOTHING_PATH] != state.smoothing:
                state.snapshot = (
                    self._simulate(state.snapshot.values, state.snapshot.outcomes, state.smoothing)
                    or state.snapshot
                )
            problem, solution = self._solve(state, elastic)
            claimed, values = self.model.read_outcomes(), self.model.read_inputs()
            exact = state.smoothing <= _SHARP_ENOUGH
            simulated = self._simulate(values, claimed, SMOOTHING if exact else state.smoothing)
            log.debug(
                "%s in %d iterations, %d variables, objective %.9g, smoothing %g",
                solution.status,
                solution.iterations,
                len(solution.x),
                solution.objective,
                state.smoothing,
            )
            if simulated is not None:
                self._leave_corners(simulated)
            if simulated is None or not solution.converged:
                self._recover(state, solution, simulated, retries)
                continue
            optimum = self.judge(simulated, claimed, problem, solution)
            pressed = trust.pressed(problem, solution)
            self._refuse_endless_heating(simulated)
            log.debug("%s, pressed %s", optimum.check, pressed)
            if exact and (elastic or not pressed) and self._is_settled(state, optimum, elastic):
                return optimum
            self._refine(state, optimum, bool(pressed))
        if pressed and not elastic and not state.failures:
            raise UnboundedError(pressed[0])
        raise NotConvergedError("The optimum could not be confirmed by simulation.")

    @property
    def can_search_directly(self) -> bool:
        return bool(self.goal.decisions) and not (self.goal.has_profiles or self.edited)

    def _leave_corners(self, snapshot: Snapshot) -> None:
        if self.can_search_directly and self._runs_out(snapshot):
            raise CornerError("A reactant runs out.")

    def _runs_out(self, snapshot: Snapshot, share: float = 1e-6) -> bool:
        """Whether a rate is switched off somewhere, which makes a corner that Newton cannot see."""
        chemistry, scales = self.network.chemistry, snapshot.context.flow_scales
        gated = [chemistry.index[s] for guard in chemistry.guards.values() for s in guard.forward]
        reactors = (
            o
            for name, o in snapshot.outcomes.items()
            if self.network.units[name].kind in ("tube", "tank")
        )
        return any(o.outlet.flows[i] < share * scales[i] for o in reactors for i in gated)

    def _simulate(
        self, values: Mapping[str, Any], hints: Mapping[str, Outcome], smoothing: float
    ) -> Snapshot | None:
        try:
            context = self.network.context({**values, SMOOTHING_PATH: smoothing})
            return loops.simulate(self.network, context, hints)
        except TimeLimitError:
            raise
        except (SolveError, InfeasibleError):
            return None

    def load(self, snapshot: Snapshot) -> Scaling:
        """Put the model at a simulated state, ready for any solver."""
        trust = TrustRegion(self.model, self.goal.decisions)
        return self._prepare(_Progress(snapshot, trust, SMOOTHING, near=True), elastic=False)

    def _prepare(self, state: _Progress, elastic: bool) -> Scaling:
        model, goal, snapshot = self.model, self.goal, state.snapshot
        model.add_inputs()
        state.trust.centre(snapshot.values)
        model.tolerance = state.tolerance
        model.load(snapshot, state.trust.sizes)
        standings, old = goal.standings(snapshot), self._formulation
        if old is None or old.goal is not goal or old.smoother.uses_mesh or old.elastic or elastic:
            old = self._formulation = Formulation(model, goal, snapshot, elastic)
        old.smoother.load()
        state.objective_size = 1.0 if elastic else self._objective_size(state, snapshot)
        scaling = Scaling(model.magnitudes, objective=state.objective_size, auto_rows=True)
        for row, standing, gain in zip_longest(old.rows, standings, state.gains, fillvalue=0.0):
            if row is not None:
                # A dear limit, such as a conversion near 1, must be met to more digits.
                dear = 30 * state.objective_size / gain if gain else math.inf
                scaling.constraints[row] = max(min(standing.scale, dear), 1e-8 * standing.scale)
        return scaling

    def _objective_size(self, state: _Progress, snapshot: Snapshot) -> float:
        objective = self.goal.objective
        size = self.goal.size(objective, snapshot) if objective else 0.0
        return max(size, 1e-4 * state.objective_size) or 1.0

    def _solve(self, state: _Progress, elastic: bool) -> tuple[Problem, Solution]:
        # A collection walks all that IDAES has imported, and building a model sets off many.
        with PauseGC():
            return self._build_and_solve(state, elastic)

    def _build_and_solve(self, state: _Progress, elastic: bool) -> tuple[Problem, Solution]:
        scaling = self._prepare(state, elastic)
        options = IPOPT_OPTIONS | (_FROM_NEAR if state.near else _FROM_AFAR)
        if elastic:
            options |= {"max_iter": 100, "tol": 1e-8, "mu_init": min(options["mu_init"], 1e-4)}
        if elastic or state.failures > 1:
            options |= {"theta_max_fact": 0.3}  # stay near to where the balances hold
        if state.failures % 2:
            options |= {"mu_strategy": "adaptive"}
        with state.trust.imposed():
            if self._problem is None or not self._problem.is_current():
                self._problem = Problem(self.model.pyomo, merge_aliases=True)
            solution = self._problem.solve(
                options=options, scaling=scaling, time_limit=check_deadline()
            )
        check_deadline()
        self._problem.load(solution)
        return self._problem, solution

    def judge(
        self,
        simulated: Snapshot,
        claimed: Mapping[str, Outcome],
        problem: Problem,
        solution: Solution,
    ) -> Optimum:
        """Hold a solution of the present model against a simulation at its decisions."""
        assert self._formulation is not None
        goal, elastic = self.goal, self._formulation.elastic
        with np.errstate(all="ignore"):
            standings, objective = goal.standings(simulated), goal.value(simulated)
        rows = [None if row is None else problem.row(row) for row in self._formulation.rows]
        binding = [s for s in standings if not (elastic and s.requested)]
        shift = 0.0
        if goal.objective is not None and not elastic:
            shift = abs(objective - solution.objective)
            for standing, row in zip(standings, rows, strict=True):
                if row is not None:
                    shift += abs(solution.lam_g[row] * standing.margin * standing.scale)
        shift = shift / solution.f_scale if math.isfinite(shift) else math.inf
        check = Check(
            outlet_error(simulated, claimed),
            violation(binding),
            float(shift),
            method_for(simulated, COLLOCATION),
        )
        return Optimum(
            simulated, standings, objective, check, problem, solution, dict(self.model.inputs), rows
        )

    def _is_settled(self, state: _Progress, optimum: Optimum, elastic: bool) -> bool:
        if not optimum.check.passed:
            return False
        if elastic:
            met = violation(optimum.standings) <= TOLERANCE
            grown = (
                abs(optimum.snapshot.values[p]) > 2 * size for p, size in state.trust.sizes.items()
            )
            stalled = abs(violation(optimum.standings) - state.shortfall) < 1e-6
            return met or stalled or not any(grown)
        size = self._objective_size(state, optimum.snapshot)
        steady = abs(optimum.objective - state.objective) < 1e-6 * size
        # A solve that shrank the objective a lot was too loosely scaled to have found its digits.
        well_scaled = (
            size > 0.2 * state.objective_size
            or abs(optimum.objective) < 1e-8 * state.objective_size
        )
        return well_scaled and (
            steady or all(e.is_resolved() for e in self.model.equations.values())
        )

    def _refine(self, state: _Progress, optimum: Optimum, pressed: bool) -> None:
        worst, solution = optimum.check.worst, optimum.solution
        assert solution is not None
        state.gains = [0.0 if row is None else abs(solution.lam_g[row]) for row in optimum.rows]
        moved = abs(
            optimum.objective - state.objective
        ) > 1e-2 * state.objective_size or math.isnan(state.objective)
        stuck = (
            optimum.check.error > TOLERANCE and abs(optimum.check.error / state.error - 1) < 0.02
        )
        state.stalls = state.stalls + 1 if stuck and not (moved or pressed) else 0
        if state.stalls >= 2:
            raise NotConvergedError("A finer mesh brings the NLP no nearer to the simulation.")
        state.error = optimum.check.error or math.inf
        if state.smoothing > _SHARP_ENOUGH and not pressed:
            state.smoothing /= 10**1.5
        elif not optimum.check.passed and not pressed:
            if worst < 1e-3 or not moved:
                state.tolerance = max(state.tolerance * min(max(2e-6 / worst, 0.05), 0.5), 1e-9)
            elif worst > 0.3 * state.worst:
                state.trust.reach = max(state.trust.reach**0.5, 2.0)
                state.tolerance = max(state.tolerance / 4, 1e-9)
            if not moved and state.smoothing > SMOOTHING:
                state.smoothing = max(state.smoothing / 10, SMOOTHING)
        if (
            state.smoothing == SMOOTHING
            and worst > 1e-3
            and not state.near
            and self._runs_out(optimum.snapshot)
        ):
            state.smoothing = _WIDEST_SMOOTHING
        if pressed and optimum.check.error < 1e-4:
            state.trust.reach = min(1.5 * state.trust.reach, 100.0)
        state.snapshot, state.objective, state.worst = optimum.snapshot, optimum.objective, worst
        state.shortfall = violation(optimum.standings)
        state.near = worst < 1e-2 and not pressed

    def _recover(
        self, state: _Progress, solution: Solution, simulated: Snapshot | None, retries: int
    ) -> None:
        """After a failed solve, go on from the better point with shorter steps."""
        state.failures += 1
        hopeless = solution.status == "infeasible" and state.failures > 1
        if state.failures > retries or hopeless:
            why = (
                solution.message if not solution.converged else "Its answer could not be simulated."
            )
            raise NotConvergedError(f"Ipopt found no design that could be confirmed. {why}")
        if (
            simulated
            and Candidate.of(self.goal, simulated).rank
            < Candidate.of(self.goal, state.snapshot).rank
        ):
            state.snapshot = simulated
        state.near = False
        if solution.status != "infeasible":
            state.trust.reach = max(state.trust.reach**0.5, 2.0)
        if any(self._runs_out(s, 1e-3) for s in (state.snapshot, simulated) if s):
            state.smoothing = (
                _WIDEST_SMOOTHING
                if state.smoothing == SMOOTHING
                else min(10 * state.smoothing, 1e-2)
            )

    def _refuse_endless_heating(self, snapshot: Snapshot) -> None:
        for entry in self.goal.decisions:
            open_ended = entry.dimension == TEMPERATURE and entry.upper is None
            if open_ended and snapshot.values[entry.path] > HOTTEST:
                raise UnboundedError(entry.path)
        for equations in self.model.equations.values():
            for path, policy in equations.controls().items():
                if policy.temperatures.max() > HOTTEST:
                    raise UnboundedError(path)
