"""A -> R -> S against the closed forms, and rates that must stop when a reactant is gone."""

from math import exp, log, sqrt

import pytest
from pytest import approx

from adiabat import CSTR, PFR, Batch
from plants import liquid, step

RATIOS = [1e-6, 1e-3, 0.2, 1.0, 30.0, 1e3, 1e6]


def reactor(kind, size="free"):
    if kind is Batch:
        return Batch(time=size if size == "free" else f"{size} s", temperature="300 K")
    return kind(volume=size if size == "free" else f"{size} L", temperature="300 K")


def most_intermediate(kind, first, second):
    plant = liquid(first, second)
    plant.add("reactor", reactor(kind), source="feed")
    design = plant.maximize("reactor.outlet.concentration.R")
    return design["reactor.residence_time"], design.objective / 1000


@pytest.mark.parametrize("kind", [PFR, Batch])
@pytest.mark.parametrize("ratio", RATIOS)
def test_first_order_steps_in_plug_flow(kind, ratio):
    k1, k2 = 0.5, 0.5 * ratio
    time, most = most_intermediate(kind, step("A -> R", f"{k1} 1/s"), step("R -> S", f"{k2} 1/s"))
    assert most == approx(exp(-1) if ratio == 1 else (k1 / k2) ** (k2 / (k2 - k1)), rel=1e-6)
    assert time == approx(1 / k1 if ratio == 1 else log(ratio) / (k2 - k1), rel=2e-3)


@pytest.mark.parametrize("ratio", RATIOS)
def test_first_order_steps_in_a_tank(ratio):
    k1, k2 = 0.5, 0.5 * ratio
    time, most = most_intermediate(CSTR, step("A -> R", f"{k1} 1/s"), step("R -> S", f"{k2} 1/s"))
    assert most == approx(1 / (sqrt(ratio) + 1) ** 2, rel=1e-6)
    assert time == approx(1 / sqrt(k1 * k2), rel=1e-3)


@pytest.mark.parametrize("ratio", [1e-4, 0.02, 0.5, 0.95])
def test_first_then_zero_order(ratio):
    second = step("R -> S", f"{0.5 * ratio} mol/L/s", orders={})
    time, most = most_intermediate(Batch, step("A -> R", "0.5 1/s"), second)
    assert most == approx(1 - ratio * (1 - log(ratio)), rel=1e-5)
    assert time == approx(log(1 / ratio) / 0.5, rel=1e-3)


@pytest.mark.parametrize("ratio", [0.01, 1.5, 6.0])
def test_zero_then_first_order_is_best_just_where_a_runs_out(ratio):
    first = step("A -> R", "0.2 mol/L/s", orders={})
    time, most = most_intermediate(PFR, first, step("R -> S", f"{0.2 * ratio} 1/s"))
    assert most == approx((1 - exp(-ratio)) / ratio, rel=1e-5)
    assert time == approx(5.0, rel=1e-3)


def simulate(kind, seconds, *reactions, **keys):
    plant = liquid(*reactions, **keys)
    plant.add("reactor", reactor(kind, seconds), source="feed")
    return plant.simulate()


@pytest.mark.parametrize("kind", [PFR, CSTR])
def test_a_zero_order_step_runs_only_as_fast_as_it_is_supplied(kind):
    result = simulate(kind, 2, step("A -> R", "0.5 1/s"), step("R -> S", "3 mol/L/s", orders={}))
    assert result["reactor.outlet.flow.R"] == approx(0, abs=1e-8)
    assert result["reactor.outlet.flow.S"] == approx(1 - exp(-1) if kind is PFR else 0.5, rel=1e-6)


@pytest.mark.parametrize(("seconds", "left"), [(1, 0.5625), (3.9, 0.025**2), (4, 0), (400, 0)])
def test_a_half_order_reaction_ends_in_finite_time(seconds, left):
    result = simulate(PFR, seconds, step("A -> R", "0.5 (mol/L)^0.5/s", orders={"A": 0.5}))
    assert result["reactor.outlet.flow.A"] == approx(left, abs=1e-7)
    assert result["reactor.outlet.flow.A"] >= 0


@pytest.mark.parametrize("kind", [PFR, CSTR, Batch])
@pytest.mark.parametrize("fed_b", [0.6, 2.0, 1e-6])
def test_a_rate_stops_when_a_reactant_that_it_ignores_is_gone(kind, fed_b):
    fed = {"A": "1 mol/L", "B": f"{fed_b} mol/L"}
    result = simulate(kind, 50, step("A + 2 B -> P", "1 mol/L/s", orders={}), fed=fed)
    assert result["reactor.outlet.flow.P"] == approx(fed_b / 2, rel=1e-6)
    assert result["reactor.outlet.flow.B"] >= 0


@pytest.mark.parametrize(("kind", "order", "seconds"), [(PFR, 0, 2), (PFR, 0.5, 4), (CSTR, 0, 2)])
def test_the_least_volume_for_complete_conversion(kind, order, seconds):
    plant = liquid(step("A -> R", f"0.5 (mol/L)^{1 - order}/s", orders={"A": order}))
    plant.add("reactor", reactor(kind), source="feed")
    design = plant.minimize("reactor.volume", "reactor.conversion.A >= 1")
    assert design["reactor.residence_time"] == approx(seconds, rel=2e-4)


def test_a_fast_reversible_pair_beside_a_slow_step():
    fast = step("A -> R", "1e6 1/s"), step("R -> A", "3e6 1/s")
    result = simulate(PFR, 4, *fast, step("R -> S", "1 1/s"))
    assert result["reactor.outlet.flow.S"] == approx(1 - exp(-1), rel=1e-5)


def test_yield_and_selectivity_of_parallel_reactions():
    result = simulate(CSTR, 2, step("A -> R", "1.5 1/s"), step("A -> S", "0.5 1/s"))
    assert result["reactor.conversion.A"] == approx(0.8)
    assert result["reactor.yield.R"] == approx(0.6)
    assert result["reactor.fractional_yield.R"] == approx(0.75)
    assert result["reactor.selectivity.R.S"] == approx(3)


@pytest.mark.parametrize("left", [1e-3, 1e-7])
def test_a_conversion_near_one_still_gives_the_volume(left):
    plant = liquid(step("A -> R", "0.5 1/s"))
    plant.add("reactor", reactor(PFR), source="feed")
    design = plant.minimize("reactor.volume", f"reactor.conversion.A >= {1 - left!r}")
    assert design["reactor.residence_time"] == approx(-log(left) / 0.5, rel=1e-4)
