import signal
import subprocess
import sys

import numpy as np
import pyomo.environ as pyo
import pytest
from pyomo.dae import ContinuousSet, DerivativeVar
from pyomo.network import Arc, Port

from adiabat.errors import InputError
from adiabat.solver import Problem, Scaling
from adiabat.solver.nlp import ScaledNLP

pytestmark = pytest.mark.usefixtures("backend")


@pytest.fixture
def m():
    m = pyo.ConcreteModel()
    m.x = pyo.Var(initialize=1.0)
    m.y = pyo.Var(initialize=1.0)
    return m


@pytest.mark.parametrize("sense", [1, -1])
@pytest.mark.parametrize("scaled", [False, True])
def test_hs071(hs071, sense, scaled):
    """The optimum is Hock and Schittkowski's; the multipliers satisfy its KKT conditions."""
    m = hs071
    m.cost.expr, m.cost.sense = sense * m.cost.expr, sense
    scaling = Scaling(objective=30.0, auto_rows=True)
    scaling.variables.update([(m.x[0], 0.1), (m.x[2], 20)])
    scaling.constraints[m.sphere] = 400
    problem = Problem(m)
    solution = problem.solve(scaling=scaling if scaled else None, options={"tol": 1e-10})
    assert solution.status == "optimal"
    assert m.x[1].value == 5
    problem.load(solution)
    assert [x.value for x in m.x.values()] == pytest.approx([1, 4.7429994, 3.8211503, 1.3794082])
    assert sense * solution.objective == pytest.approx(17.0140173)
    assert sense * solution.lam_g == pytest.approx([0.5522937, -0.1614686], rel=1e-5)
    assert sense * solution.lam_x[problem.column(m.x[0])] == pytest.approx(1.0878712, rel=1e-5)
    assert solution.g == pytest.approx([25, 0], abs=1e-5)


def test_new_values_need_no_new_translation(hs071):
    m, problem = hs071, Problem(hs071)
    first = problem.solve()
    m.floor, m.least, m.weight, m.radius = 1.05, 26, 1.1, 39
    assert problem.is_current()
    cold, warm = Problem(m).solve(), problem.solve(warm=first)
    assert warm.x == pytest.approx(cold.x, rel=1e-6)
    assert warm.x[problem.column(m.x[0])] == pytest.approx(1.05)
    assert warm.iterations < cold.iterations
    assert warm.p[problem.parameter_index(m.radius)] == 39
    assert (
        problem.column(m.radius) is problem.parameter_index(m.x[0]) is problem.row(m.cost) is None
    )


@pytest.mark.parametrize(
    "change",
    [
        lambda m: m.x[0].fix(),
        lambda m: m.radius.unfix(),
        lambda m: m.sphere.deactivate(),
        lambda m: m.sphere.set_value(m.x[1] == 2),
        lambda m: m.del_component(m.cost),
        lambda m: m.cost.set_sense(pyo.maximize),
        lambda m: m.named.set_value(m.x[1]),
        lambda m: m.add_component("more", pyo.Constraint(expr=m.x[0] <= 3)),
    ],
)
def test_a_change_of_structure_is_seen(hs071, change):
    hs071.named = pyo.Expression(expr=hs071.x[0])
    hs071.cap = pyo.Constraint(expr=hs071.named <= 4)
    problem = Problem(hs071)
    assert problem.is_current()
    change(hs071)
    assert not problem.is_current()


def test_pinned_variable_has_a_multiplier_and_can_be_opened(m):
    m.y.bounds = (0, 0)
    m.link = pyo.Constraint(expr=m.x + m.y == 3)
    m.cost = pyo.Objective(expr=m.x**2 + m.y)
    problem = Problem(m)
    pinned = problem.solve(scaling=Scaling(objective=7.0, auto_rows=True))
    assert pinned.lam_x[problem.column(m.y)] == pytest.approx(-5)
    m.y.setub(None)
    assert problem.solve(warm=pinned).x[problem.column(m.x)] == pytest.approx(0.5)


def test_aliases_share_their_tightest_bounds(m):
    m.z = pyo.Var(bounds=(None, 2))
    m.x.setub(5)
    m.same = pyo.ConstraintList()
    for left, right in [(m.x, m.y), (m.z, m.y), (m.z, m.x)]:
        m.same.add(left == right)
    m.gain = pyo.Objective(expr=m.x + m.y, sense=pyo.maximize)
    problem = Problem(m, merge_aliases=True)
    solution = problem.solve()
    problem.load(solution)
    assert problem.constraints == []
    assert [m.x.value, m.y.value, m.z.value, *solution.lam_x] == pytest.approx([2] * 4)


def test_ranged_constraint(m):
    m.top = pyo.Param(initialize=2.0, mutable=True)
    m.band = pyo.Constraint(expr=(1, m.x**2 + m.y**2, m.top**3))
    m.cost = pyo.Objective(expr=-m.x - m.y)
    solution = Problem(m).solve()
    assert [*solution.x, *solution.lam_g] == pytest.approx([2, 2, -0.25])


def test_scaling_makes_the_solve_independent_of_units(m):
    m.x.bounds = m.y.bounds = (0, None)
    m.x, m.y = 1e-12, 1e12
    m.link = pyo.Constraint(expr=m.y * m.x**2 == 4e-12)
    m.cost = pyo.Objective(expr=m.x + 1e-24 * m.y)
    scaling = Scaling(
        pyo.ComponentMap([(m.x, 1e-12), (m.y, 1e12)]), objective=1e-12, auto_rows=True
    )
    problem = Problem(m)
    problem.load(problem.solve(scaling=scaling))
    assert [m.x.value * 1e12, m.y.value / 1e12] == pytest.approx([2, 1])


def test_square_problem_steps_back_from_nan(m, capfd):
    """Newton's first step from 100 ends at a negative number."""
    m.x = 100
    m.root = pyo.Constraint(expr=pyo.log(m.x) == 0)
    solution = Problem(m).solve()
    assert solution.converged
    assert solution.x == pytest.approx([1])
    assert capfd.readouterr() == ("", "")


def test_nan_at_the_start_names_the_constraint(m, capfd):
    m.root = pyo.Constraint(expr=pyo.sqrt(m.x - 2) == 1)
    solution = Problem(m).solve()
    assert solution.status == "failed"
    assert "'root'" in solution.message
    assert capfd.readouterr() == ("", "")


def test_no_free_variable(m):
    assert Problem(m).solve().converged
    m.x.fix(2)
    m.square = pyo.Constraint(expr=m.x**2 == 4)
    m.cost = pyo.Objective(expr=3 * m.x)
    problem = Problem(m)
    assert (problem.solve().status, problem.solve().objective) == ("optimal", 6)
    m.x.fix(3)
    assert problem.solve().status == "infeasible"
    assert "'square'" in problem.solve().message


def test_statuses(m, hs071):
    assert Problem(hs071).solve(options={"max_iter": 2}).status == "iteration_limit"
    assert Problem(hs071).solve(time_limit=0).status == "time_limit"
    hs071.least = 1000
    assert Problem(hs071).solve().status == "infeasible"
    hs071.floor = 6
    assert "'x[0]' has its lower bound above" in Problem(hs071).solve().message
    m.cost = pyo.Objective(expr=-(m.x**2))
    assert Problem(m).solve().status == "unbounded"


def test_options_of_any_numeric_type(hs071):
    options = {"max_iter": 50.0, "max_cpu_time": 100, "tol": "1e-6", "mu_max": 10, "max_soc": "2"}
    assert Problem(hs071).solve(options=options).converged


@pytest.mark.parametrize("options", [{"tolerance": 1}, {"mu_strategy": "quick"}])
def test_bad_option(hs071, options):
    with pytest.raises(InputError, match=next(iter(options))):
        Problem(hs071).solve(options=options)


def add_external(m):
    m.outside = pyo.ExternalFunction(lambda x: x)
    m.culprit = pyo.Constraint(expr=m.outside(m.x) == 1)


def add_floor(m):
    m.culprit = pyo.Constraint(expr=pyo.floor(m.x) == 1)


def add_integer(m):
    m.culprit = pyo.Var(domain=pyo.Integers)
    m.cost = pyo.Objective(expr=m.culprit**2)


def add_objectives(m):
    m.culprit = pyo.Objective([1, 2], rule=lambda m, i: m.x**i)


def add_arc(m):
    m.outlet, m.inlet = Port(initialize={"v": m.x}), Port(initialize={"v": m.y})
    m.culprit = Arc(source=m.outlet, destination=m.inlet)


def add_derivative(m):
    m.t = ContinuousSet(bounds=(0, 1))
    m.state = pyo.Var(m.t)
    m.culprit = DerivativeVar(m.state)
    m.decay = pyo.Constraint(m.t, rule=lambda m, t: m.culprit[t] == -m.state[t])


def add_unset(m):
    m.culprit = pyo.Param(mutable=True)
    m.cost = pyo.Objective(expr=(m.x - m.culprit) ** 2)


def add_variable_range(m):
    m.culprit = pyo.Constraint(expr=pyo.inequality(m.y, m.x, 3))


@pytest.mark.parametrize(
    "spoil",
    [
        add_external,
        add_floor,
        add_integer,
        add_objectives,
        add_arc,
        add_derivative,
        add_unset,
        add_variable_range,
    ],
)
def test_unsupported_component_is_named(m, spoil):
    spoil(m)
    with pytest.raises(InputError, match="'culprit"):
        Problem(m).solve()


def test_bad_magnitude_and_back_end(hs071):
    with pytest.raises(InputError, match=r"'x\[1\]'"):
        Problem(hs071).solve(scaling=Scaling(pyo.ComponentMap([(hs071.x[1], np.nan)])))
    with pytest.raises(InputError, match="Did you mean 'casadi'"):
        Problem(hs071, backend="cassadi")


def test_casadi_takes_over_without_cyipopt(hs071, monkeypatch):
    monkeypatch.delenv("ADIABAT_BACKEND")
    monkeypatch.setitem(sys.modules, "cyipopt", None)
    assert Problem(hs071).backend == "casadi"


def test_only_tee_prints():
    """In a new process, because Ipopt shows its banner only once."""
    script = (
        "from pyomo.core import *; from adiabat.solver import Problem\n"
        "m = ConcreteModel(); m.x = Var(); m.f = Objective(expr=(m.x - 1)**2)\n"
        "Problem(m).solve(); print('mark'); Problem(m).solve(tee=True)"
    )
    run = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True, check=True)
    assert run.stdout.startswith("mark\n")
    assert "Optimal Solution Found" in run.stdout
    assert run.stderr == ""


def test_interrupt_stops_within_an_iteration(hs071, monkeypatch, capfd):
    calls, hessian = [], ScaledNLP.hessian

    def interrupted(*arguments):
        calls.append(arguments)
        signal.raise_signal(signal.SIGINT)
        return hessian(*arguments)

    problem = Problem(hs071)
    before = signal.signal(signal.SIGINT, signal.default_int_handler)
    try:
        with monkeypatch.context() as patch, pytest.raises(KeyboardInterrupt):
            patch.setattr(ScaledNLP, "hessian", interrupted)
            problem.solve()
        assert signal.getsignal(signal.SIGINT) is signal.default_int_handler
    finally:
        signal.signal(signal.SIGINT, before)
    assert len(calls) == 1
    assert capfd.readouterr() == ("", "")
    assert problem.solve().converged
