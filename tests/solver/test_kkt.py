import numpy as np
import pyomo.environ as pyo
import pytest

from adiabat.errors import InputError, SolveError
from adiabat.solver import KKTSystem, Problem, Scaling

pytestmark = pytest.mark.usefixtures("backend")


def solve(problem, warm=None):
    options = {"tol": 1e-12, "bound_relax_factor": 0}
    solution = problem.solve(warm=warm, options=options, scaling=Scaling(auto_rows=True))
    assert solution.converged
    return solution


def assert_matches_differences(problem, system, fields):
    found = system.sensitivity(range(len(problem.parameters)))
    for k, parameter in enumerate(problem.parameters):
        middle, ends = parameter.value, []
        for factor in (1 + 1e-4, 1 - 1e-4, 1):
            parameter.set_value(middle * factor)
            ends.append(solve(problem))
        for field in fields:
            expected = (getattr(ends[0], field) - getattr(ends[1], field)) / 2e-4
            assert getattr(found, f"d{field}")[..., k] * middle == pytest.approx(
                expected, rel=1e-4, abs=1e-5
            )


@pytest.mark.parametrize("sense", [1, -1])
def test_sensitivity_to_parameters_in_equations_and_bounds(hs071, sense):
    hs071.cost.expr, hs071.cost.sense = sense * hs071.cost.expr, sense
    problem = Problem(hs071)
    system = KKTSystem(problem, problem.solve())
    assert system.confirmed
    assert len(problem.parameters) == 4
    assert_matches_differences(problem, system, ["x", "g", "lam_g", "lam_x", "objective"])


def test_sensitivity_of_a_collocation_model(tube):
    m = tube()
    m.hottest = 360
    problem = Problem(m, merge_aliases=True)
    system = KKTSystem(problem, solve(problem))
    assert system.solution.x[problem.column(m.T[1])] == 360
    assert_matches_differences(problem, system, ["x", "objective"])


@pytest.fixture
def m():
    """x follows its wish, up to a cap of 3."""
    m = pyo.ConcreteModel()
    m.wish = pyo.Param(initialize=2.0, mutable=True)
    m.cap = pyo.Param(initialize=3.0, mutable=True)
    m.x = pyo.Var(bounds=(None, m.cap))
    m.cost = pyo.Objective(expr=(m.x - m.wish) ** 2)
    return m


def follow(problem, system, *settings):
    p = system.solution.p.copy()
    for parameter, number in settings:
        p[problem.parameter_index(parameter)] = number
    return system.follow(p)


def test_steps_to_a_change_of_the_active_set(m):
    m.floor = pyo.Constraint(expr=m.x >= 0.5)
    problem = Problem(m)
    indices = [problem.parameter_index(m.wish), problem.parameter_index(m.cap)]

    def changes():
        found = KKTSystem(problem, problem.solve()).sensitivity(indices)
        return [
            c and (round(c.step, 7), c.component.name, c.bound, c.becomes_active)
            for c in found.up + found.down
        ]

    reaches_cap = (1, "x", "upper", True)
    assert changes() == [reaches_cap, None, (1.5, "floor", "lower", True), reaches_cap]
    m.wish = 5
    leaves_cap = (2, "x", "upper", False)
    assert changes() == [None, leaves_cap, leaves_cap, (2.5, "floor", "lower", True)]


@pytest.mark.parametrize("gap", [-1e-6, 1e-6])
def test_active_set_is_right_very_near_its_change(m, gap):
    m.wish = 3 + gap
    problem = Problem(m)
    system = KKTSystem(problem, problem.solve())
    slope = system.sensitivity([problem.parameter_index(m.wish)]).dx[0, 0]
    assert slope == pytest.approx(float(gap < 0))


def test_follow_refuses_a_change_of_the_active_set_and_stays(m):
    problem = Problem(m)
    system = KKTSystem(problem, problem.solve())
    assert follow(problem, system, (m.wish, 3.1)) is None
    assert follow(problem, system, (m.cap, 1.9)) is None
    assert follow(problem, system, (m.wish, np.nan)) is None
    assert follow(problem, system, (m.wish, 2.9)).x == pytest.approx([2.9])
    m.wish = 5
    system = KKTSystem(problem, problem.solve())
    assert follow(problem, system, (m.cap, 4)).lam_x == pytest.approx([-2])
    assert follow(problem, system, (m.cap, 5.1)) is None


def test_flat_direction_and_repeated_limits(m):
    m.idle = pyo.Var(bounds=(0, 1))
    m.trace = pyo.Var(bounds=(0, None))
    m.slack = pyo.Var(bounds=(0, 0))
    m.feed = pyo.Param(initialize=0.0, mutable=True)
    m.inlet = pyo.Constraint(expr=m.trace == m.feed + m.slack)
    m.again = pyo.Constraint(expr=2 * m.trace == 2 * m.feed)
    m.cost.expr += 3 * m.trace + m.idle * m.slack
    problem = Problem(m)
    system = KKTSystem(problem, problem.solve())
    found = system.sensitivity([problem.parameter_index(m.feed)])
    assert [found.dx[problem.column(m.trace), 0], *found.dobjective] == pytest.approx([1, 3])
    assert found.down[0].component is m.trace
    assert follow(problem, system, (m.feed, 2), (m.wish, 1)).objective == pytest.approx(6)


def test_objective_slope_survives_a_flat_ridge(tube):
    """With every zone at its limit, only the total time matters, and the tube is isothermal."""
    m = tube(zones=5, elements=4)
    m.target, m.hottest = 0.429, 327.26
    m.feed = pyo.Param(initialize=0.0, mutable=True)
    m.inlet[1].set_value(m.X[1, 0] == m.feed)
    problem = Problem(m, merge_aliases=True)
    system = KKTSystem(problem, problem.solve(scaling=Scaling(auto_rows=True)))
    slope = system.sensitivity([problem.parameter_index(m.feed)]).dobjective[0]
    assert slope == pytest.approx(-1 / (3.4e7 * np.exp(-5880 / 327.26)), rel=1e-4)


def test_follow_does_not_end_on_a_maximum(m):
    m.cost.expr = -pyo.cos(m.x - m.wish)
    m.x = 2
    problem = Problem(m)
    system = KKTSystem(problem, problem.solve())
    assert follow(problem, system, (m.wish, 2 - np.pi + 0.1)) is None


@pytest.mark.parametrize(
    "path",
    [
        [(0.8 + 0.002 * k, 5880) for k in range(1, 12)],
        [(0.8 - 0.01 * k, 5880 * 1.002**k) for k in range(1, 10)],
        [(target, energy) for energy in (5880, 5900) for target in (0.8, 0.8, 0.81, 0.82, 0.79)],
    ],
    ids=["line", "curve", "grid"],
)
def test_follow_agrees_with_ipopt(tube, path):
    m = tube()
    problem = Problem(m, merge_aliases=True)
    expected = solve(problem)
    system = KKTSystem(problem, expected)
    for m.target, m.energy in path:
        found = system.follow(problem.model.read_parameters())
        expected = solve(problem, warm=expected)  # From a flat start, Ipopt may lose a zone.
        assert found.objective == pytest.approx(expected.objective, rel=1e-7)
        assert found.x == pytest.approx(expected.x, rel=1e-6, abs=1e-7)
        row = problem.row(m.goal)
        assert found.lam_g[row] == pytest.approx(expected.lam_g[row], rel=1e-6)
        assert found.lbg[row] == m.target.value


def test_no_free_variable(m):
    m.x.fix(1)
    problem = Problem(m)
    system = KKTSystem(problem, problem.solve())
    assert system.sensitivity([problem.parameter_index(m.wish)]).dobjective == pytest.approx([2])
    assert follow(problem, system, (m.wish, 4)).objective == 9


def test_misuse(hs071):
    problem = Problem(hs071)
    with pytest.raises(SolveError, match="iteration limit"):
        KKTSystem(problem, problem.solve(options={"max_iter": 1}))
    system = KKTSystem(problem, problem.solve())
    with pytest.raises(InputError, match="index None"):
        system.sensitivity([None])
    with pytest.raises(InputError, match="4 parameters"):
        system.follow(np.zeros(2))
