import numpy as np
import pyomo.environ as pyo
import pytest
from idaes.core import FlowsheetBlock
from idaes.core.solvers import get_solver
from idaes.models.properties.examples.saponification_reactions import (
    SaponificationReactionParameterBlock,
)
from idaes.models.properties.examples.saponification_thermo import SaponificationParameterBlock
from idaes.models.unit_models import CSTR, PFR, Heater

import adiabat.solver  # noqa: F401 (registers the solver)
from adiabat.errors import InputError

pytestmark = pytest.mark.usefixtures("backend")


def saponification(kind, flow):
    m = pyo.ConcreteModel()
    m.fs = FlowsheetBlock(dynamic=False)
    m.fs.properties = SaponificationParameterBlock()
    m.fs.reactions = SaponificationReactionParameterBlock(property_package=m.fs.properties)
    reacting = {
        "reaction_package": m.fs.reactions,
        "has_equilibrium_reactions": False,
        "has_heat_of_reaction": True,
    }
    m.fs.unit = unit = kind(
        property_package=m.fs.properties, **({} if kind is Heater else reacting)
    )
    unit.inlet.flow_vol.fix(flow)
    unit.inlet.conc_mol_comp.fix(0)
    for species, concentration in {"H2O": 55388.0, "NaOH": 100.0, "EthylAcetate": 100.0}.items():
        unit.inlet.conc_mol_comp[0, species].fix(concentration)
    unit.inlet.temperature.fix(303.15)
    unit.inlet.pressure.fix(101325.0)
    return m, unit


def initialise_and_solve(m):
    m.fs.unit.initialize(solver="adiabat", optarg={"tol": 1e-6})
    pyo.assert_optimal_termination(get_solver("adiabat", options={"tol": 1e-6}).solve(m))


def test_idaes_pfr():
    """The value is that of IDAES's own test of this unit."""
    m, unit = saponification(PFR, 1.0)
    unit.length.fix(0.5)
    unit.area.fix(0.1)
    initialise_and_solve(m)
    assert unit.outlet.conc_mol_comp[0, "EthylAcetate"].value == pytest.approx(62.29202, rel=1e-6)


def test_idaes_cstr():
    m, unit = saponification(CSTR, 1e-3)
    unit.volume.fix(1.5e-3)
    initialise_and_solve(m)
    left, temperature = unit.outlet.conc_mol_comp[0, "NaOH"].value, unit.outlet.temperature[0].value
    k = 3.132e6 * np.exp(-43000 / 8.314462618 / temperature)
    assert 100 - left == pytest.approx(1.5 * k * left**2, rel=1e-6)
    assert temperature - 303.15 == pytest.approx((100 - left) * 49000 / 55388 / 75.327, rel=1e-6)


def test_idaes_heater():
    m, unit = saponification(Heater, 1e-3)
    unit.heat_duty.fix(1e4)
    initialise_and_solve(m)
    assert unit.outlet.temperature[0].value == pytest.approx(303.15 + 1e4 / (55.388 * 75.327))


@pytest.mark.parametrize("sense", [1, -1])
@pytest.mark.parametrize("load_solutions", [True, False])
def test_suffixes_are_slopes_of_the_objective(hs071, sense, load_solutions):
    m = hs071
    m.cost.expr, m.cost.sense = sense * m.cost.expr, sense
    for name in ("dual", "ipopt_zL_out", "ipopt_zU_out"):
        m.add_component(name, pyo.Suffix(direction=pyo.Suffix.IMPORT))
    results = pyo.SolverFactory("adiabat").solve(m, load_solutions=load_solutions)
    if not load_solutions:
        assert m.x[1].value == 5
        m.solutions.load_from(results)
    assert m.x[1].value == pytest.approx(4.7429994)
    found = [m.dual[m.product], m.dual[m.sphere], m.ipopt_zL_out[m.x[0]], m.ipopt_zU_out[m.x[0]]]
    assert sense * np.array(found) == pytest.approx([0.5522937, -0.1614686, 1.0878712, 0], abs=1e-6)


def test_the_nearest_option_wins(hs071):
    def iterations(solver, **keywords):
        results = solver.solve(hs071, load_solutions=False, **keywords)
        assert results.solver.termination_condition == pyo.TerminationCondition.maxIterations
        return results.solver.iterations

    solver = pyo.SolverFactory("adiabat", options={"max_iter": 1})
    assert iterations(solver, symbolic_solver_labels=True) == 1
    solver.options.max_iter = 2
    assert iterations(solver, options={"max_iter": 3}) == 3
    assert iterations(solver) == 2
    stopped = solver.solve(hs071, timelimit=0).solver.termination_condition
    assert stopped == pyo.TerminationCondition.maxTimeLimit
    with pytest.raises(InputError, match="Did you mean 'timelimit'"):
        solver.solve(hs071, time_limit=1)


def test_scaling_factors_on_sub_blocks():
    """Unscaled, the start already meets Ipopt's tolerance."""
    m = pyo.ConcreteModel()
    m.part = part = pyo.Block()
    part.x = pyo.Var([1], initialize=2e-10)
    part.square = pyo.Constraint(expr=part.x[1] ** 2 == 9e-20)
    part.scaling_factor = pyo.Suffix(direction=pyo.Suffix.EXPORT)
    part.scaling_factor.update([(part.x, 1e10), (part.square, 1e20)])
    pyo.SolverFactory("adiabat").solve(m, options={"nlp_scaling_method": "user-scaling"})
    assert part.x[1].value * 1e10 == pytest.approx(3)
