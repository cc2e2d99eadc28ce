import pyomo.environ as pyo
import pytest


@pytest.fixture(params=["cyipopt", "casadi"])
def backend(request, monkeypatch):
    """Runs a test on each back end, which becomes the default."""
    pytest.importorskip(request.param)
    monkeypatch.setenv("ADIABAT_BACKEND", request.param)
    return request.param


@pytest.fixture
def hs071():
    """Problem 71 of Hock and Schittkowski, with its numbers as parameters."""
    m = pyo.ConcreteModel()
    m.floor = pyo.Param(initialize=1.0, mutable=True)
    m.least = pyo.Param(initialize=25.0, mutable=True)
    m.weight = pyo.Param(initialize=1.0, mutable=True)
    m.radius = pyo.Var(initialize=40.0)
    m.radius.fix()
    m.x = x = pyo.Var(range(4), bounds=(m.floor, 5), initialize=dict(enumerate([1, 5, 5, 1])))
    m.product = pyo.Constraint(expr=x[0] * x[1] * x[2] * x[3] >= m.least)
    m.sphere = pyo.Constraint(expr=sum(x[i] ** 2 for i in x) == m.radius)
    m.cost = pyo.Objective(expr=x[0] * x[3] * (x[0] + x[1] + x[2]) + m.weight * x[2])
    return m


@pytest.fixture
def tube():
    """Makes the collocation model of A <=> R, with the best temperature in each of its zones."""

    def build(zones=4, elements=2):
        from pyomo.dae import ContinuousSet, DerivativeVar

        m = pyo.ConcreteModel()
        m.target = pyo.Param(initialize=0.8, mutable=True)
        m.hottest = pyo.Param(initialize=400.0, mutable=True)
        m.energy = pyo.Param(initialize=5880.0, mutable=True)
        m.zones = pyo.RangeSet(zones)
        m.z = ContinuousSet(bounds=(0, 1))
        m.time = pyo.Var(m.zones, bounds=(0, None), initialize=0.3)
        m.T = pyo.Var(m.zones, bounds=(280, m.hottest), initialize=340)
        m.X = pyo.Var(m.zones, m.z, bounds=(0, 1), initialize=lambda m, i, z: 0.7 * i / zones)
        m.slope = DerivativeVar(m.X, wrt=m.z, initialize=0.1)

        @m.Constraint(m.zones, m.z)
        def balance(m, i, z):
            k = 3.4e7 * pyo.exp(-m.energy / m.T[i])
            equilibrium = 300 * pyo.exp(9057 * (1 / m.T[i] - 1 / 298.15))
            return m.slope[i, z] == m.time[i] * k * (1 - m.X[i, z] - m.X[i, z] / equilibrium)

        @m.Constraint(m.zones)
        def inlet(m, i):
            return m.X[i, 0] == (m.X[i - 1, 1] if i > 1 else 0)

        m.goal = pyo.Constraint(expr=m.X[zones, 1] >= m.target)
        m.total = pyo.Objective(expr=sum(m.time.values()))
        pyo.TransformationFactory("dae.collocation").apply_to(m, nfe=elements, ncp=3)
        return m

    return build
