"""Two ways to reach Ipopt: through cyipopt, and through the copy inside CasADi."""

from __future__ import annotations

import importlib
import os
import re
import sys
from collections.abc import Callable, Mapping, Sequence
from typing import Any, NamedTuple

import casadi
import numpy as np

from adiabat.errors import InputError, suggest
from adiabat.solver.nlp import ScaledNLP
from adiabat.solver.solution import Floats, Status

# Ipopt's return codes and their names; any other code is a plain failure.
_OUTCOMES: tuple[tuple[int, str, Status, str], ...] = (
    (0, "Solve_Succeeded", "optimal", "Ipopt converged."),
    (1, "Solved_To_Acceptable_Level", "acceptable", "Ipopt met only its acceptable tolerance."),
    (2, "Infeasible_Problem_Detected", "infeasible", "Ipopt found a local infeasibility."),
    (3, "Search_Direction_Becomes_Too_Small", "failed", "Ipopt's steps became too small."),
    (4, "Diverging_Iterates", "unbounded", "The variables grew without limit."),
    (5, "User_Requested_Stop", "time_limit", "The time limit ran out."),
    (6, "Feasible_Point_Found", "acceptable", "Ipopt found a feasible point of a square problem."),
    (-1, "Maximum_Iterations_Exceeded", "iteration_limit", "Ipopt reached its iteration limit."),
    (-2, "Restoration_Failed", "failed", "Ipopt could not restore feasibility."),
    (-3, "Error_In_Step_Computation", "failed", "Ipopt could not compute a step."),
    (-4, "Maximum_CpuTime_Exceeded", "time_limit", "The time limit ran out."),
    (-5, "Maximum_WallTime_Exceeded", "time_limit", "The time limit ran out."),
    (-10, "Not_Enough_Degrees_Of_Freedom", "failed", "There are more equations than variables."),
    (-12, "Invalid_Option", "failed", "Ipopt cannot use one of its options."),
    (-13, "Invalid_Number_Detected", "failed", "A value or a derivative is not finite."),
)
# cyipopt picks an option's type from its value, so 10 must become 10.0 unless the name matches.
_INTEGER_OPTION = re.compile(
    r".*(_level|_iters?|_trigger|_steps|_index|_order|_percent|_resets)"
    r"|max_soc|soc_method|num_linear_variables|watchdog_trial_iter_max|limited_memory_max_.*"
    r"|mumps_(permuting_)?scaling|ma\d\d_(block_size|node_amalgamation|nemin|small_pivot_flag)"
)
_OPTION_HINT = "See https://coin-or.github.io/Ipopt/OPTIONS.html."


class Outcome(NamedTuple):
    """Where Ipopt stopped, scaled and in its own signs."""

    status: Status
    message: str
    x: Floats
    lam_g: Floats
    lam_x: Floats


def choose_backend(name: str | None) -> str:
    """The back end of this name, or else that of ADIABAT_BACKEND, or else the first that works."""
    name = name or os.environ.get("ADIABAT_BACKEND")
    if name and name not in BACKENDS:
        raise InputError(f"There is no solver back end '{name}'.", suggest(name, BACKENDS))
    if name == "casadi":
        return name
    try:
        importlib.import_module("cyipopt")
    except ImportError as error:
        if name:
            raise InputError(
                f"cyipopt cannot be imported: {error}.", "Use the back end 'casadi'."
            ) from error
        return "casadi"
    return "cyipopt"


def _interpret(code: int | str) -> tuple[Status, str]:
    for number, name, status, message in _OUTCOMES:
        if code in (number, name):
            return status, message
    return "failed", f"Ipopt stopped with the return code {code}."


def _typed(name: str, value: Any) -> str | int | float:
    """An option's value in the type that Ipopt expects; numbers may come as text."""
    if isinstance(value, bool):
        return "yes" if value else "no"
    try:
        number = float(value)
    except (TypeError, ValueError):
        return str(value)
    return int(number) if _INTEGER_OPTION.fullmatch(name) and number.is_integer() else number


class _CyipoptCallbacks:
    """The object that cyipopt asks for."""

    def __init__(self, nlp: ScaledNLP, evaluation_error: type[Exception]) -> None:
        self._nlp, self._evaluation_error = nlp, evaluation_error
        self.hessian = nlp.hessian

    def _at(self, x: Floats) -> ScaledNLP:
        if not self._nlp.evaluate(x):
            raise self._evaluation_error
        return self._nlp

    def objective(self, x: Floats) -> float:
        return self._at(x).objective()

    def gradient(self, x: Floats) -> Floats:
        return self._at(x).gradient()

    def constraints(self, x: Floats) -> Floats:
        return self._at(x).constraints()

    def jacobian(self, x: Floats) -> Floats:
        return self._at(x).jacobian()

    def jacobianstructure(self) -> Any:
        return self._nlp.jacobian_places

    def hessianstructure(self) -> Any:
        return self._nlp.hessian_places

    def intermediate(self, _mode: int, iteration: int, *_: Any) -> bool:
        self._nlp.iterations = iteration
        return self._nlp.may_continue()


def _solve_with_cyipopt(nlp: ScaledNLP, options: Mapping[str, Any]) -> Outcome:
    import cyipopt

    callbacks = _CyipoptCallbacks(nlp, cyipopt.CyIpoptEvaluationError)
    problem = cyipopt.Problem(
        len(nlp.x0), len(nlp.lbg), callbacks, nlp.lbx, nlp.ubx, nlp.lbg, nlp.ubg
    )
    try:
        for name, value in options.items():
            try:
                problem.add_option(name, _typed(name, value))
            except TypeError:
                cause = f"Ipopt rejects the option {name} = {value!r}."
                raise InputError(cause, _OPTION_HINT) from None
        sys.stdout.flush()  # Ipopt writes past Python's buffer.
        x, info = problem.solve(
            nlp.x0, nlp.lam_g0, np.maximum(-nlp.lam_x0, 0), np.maximum(nlp.lam_x0, 0)
        )
    finally:
        problem.close()
    lam_x = info["mult_x_U"] - info["mult_x_L"]
    return Outcome(*_interpret(info["status"]), x, info["mult_g"], lam_x)


class _CasadiCallback(casadi.Callback):  # type: ignore[misc]
    """A CasADi function that calls `function` with arrays, and copies back the arrays it gives."""

    def __init__(
        self, function: Callable[..., Sequence[Any]], inputs: Sequence[int], outputs: Sequence[Any]
    ) -> None:
        super().__init__()
        self._function, self._inputs, self._outputs = function, inputs, outputs
        self.construct("callback", {})

    def get_n_in(self) -> int:
        return len(self._inputs)

    def get_n_out(self) -> int:
        return len(self._outputs)

    def get_sparsity_in(self, index: int) -> Any:
        return casadi.Sparsity.dense(self._inputs[index])

    def get_sparsity_out(self, index: int) -> Any:
        return self._outputs[index]

    def has_eval_buffer(self) -> bool:
        return True

    def eval_buffer(self, arguments: Sequence[Any], results: Sequence[Any]) -> int:
        arrays = (np.frombuffer(argument) if argument else np.empty(0) for argument in arguments)
        for result, values in zip(results, self._function(*arrays), strict=True):
            if result:
                np.frombuffer(result)[:] = values
        return 0


def _solve_with_casadi(nlp: ScaledNLP, options: Mapping[str, Any]) -> Outcome:
    n, m = len(nlp.x0), len(nlp.lbg)
    dense, triplet = casadi.Sparsity.dense, casadi.Sparsity.triplet
    rows, columns = nlp.jacobian_places
    by_column = np.lexsort((rows, columns))
    jacobian = triplet(m, n, rows.tolist(), columns.tolist())
    # The lower triangle by rows is the upper one by columns, which CasADi wants.
    hessian = triplet(n, n, *(places.tolist() for places in nlp.hessian_places[::-1]))

    def of_x(function: Callable[[], Sequence[Any]], *outputs: Any) -> Any:
        undefined = [np.nan] * len(outputs)
        return _CasadiCallback(
            lambda x, _: function() if nlp.evaluate(x) else undefined, [n, 0], outputs
        )

    values = of_x(lambda: (nlp.objective(), nlp.constraints()), dense(1), dense(m))
    x, p = casadi.MX.sym("x", n), casadi.MX.sym("p", 0)
    f, g = values(x, p)
    settings = {
        "grad_f": of_x(lambda: (nlp.objective(), nlp.gradient()), dense(1), dense(n)),
        "jac_g": of_x(lambda: (nlp.constraints(), nlp.jacobian()[by_column]), dense(m), jacobian),
        "hess_lag": _CasadiCallback(
            lambda x, _, factor, lam_g: [nlp.hessian(x, lam_g, factor[0])], [n, 0, 1, m], [hessian]
        ),
        "iteration_callback": _CasadiCallback(
            lambda *_: [float(not nlp.may_continue())], [n, 1, m, n, m, 0], [dense(1)]
        ),
        "ipopt": {name: _typed(name, value) for name, value in options.items()},
        "no_nlp_grad": True,
        "calc_lam_p": False,
        "print_time": False,
        "show_eval_warnings": False,
        "inputs_check": False,
        "error_on_fail": False,
    }
    try:
        solver = casadi.nlpsol("nlp", "ipopt", {"x": x, "f": f, "g": g}, settings)
    except RuntimeError as error:
        reason = str(error).strip().splitlines()[-1].split(": ", 1)[-1]
        cause = f"Ipopt rejects one of the options {', '.join(options)}. {reason}"
        raise InputError(cause, _OPTION_HINT) from error
    result = solver(
        **{name: getattr(nlp, name) for name in ("x0", "lbx", "ubx", "lbg", "ubg")},
        lam_g0=nlp.lam_g0,
        lam_x0=nlp.lam_x0,
    )
    statistics = solver.stats()
    nlp.iterations = statistics["iter_count"]
    arrays = (result[name].full().ravel() for name in ("x", "lam_g", "lam_x"))
    return Outcome(*_interpret(statistics["return_status"]), *arrays)


BACKENDS = {"cyipopt": _solve_with_cyipopt, "casadi": _solve_with_casadi}
