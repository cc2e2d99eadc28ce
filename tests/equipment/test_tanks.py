import numpy as np
import pytest
from pytest import approx
from scipy.optimize import brentq

from adiabat import CSTR, Formula, Reaction, Stages
from plants import R, gas, liquid, step

FOUR_MOLAR = {"A": "4 mol/L"}


def k(temperature, at_400=1.0, energy=80e3):
    return at_400 * np.exp(-energy / R * (1 / temperature - 1 / 400))


def exothermic(equation="A -> R", at_400=1.0, energy=80e3, heat=200):
    return step(
        equation,
        f"{at_400} 1/s",
        at="400 K",
        activation_energy=f"{energy} J/mol",
        enthalpy=f"{-heat} kJ/mol",
    )


def roots(function, grid):
    values = function(grid)
    return [
        brentq(function, *grid[i : i + 2]) for i in np.flatnonzero(values[:-1] * values[1:] < 0)
    ]


def states(result, key="temperature"):
    return [result[f"tank.state.{n}.{key}"] for n in range(1, result["tank.states"] + 1)]


def tank(*reactions, **keys):
    plant = liquid(*reactions, fed=FOUR_MOLAR)
    plant.add("tank", CSTR(**keys), source="feed")
    return plant


@pytest.mark.parametrize("seconds", [1e-3, 0.0815, 0.3, 50.5, 1e3])
def test_every_state_of_a_cooled_tank(seconds):
    jacket = {"ua": "0.4 kW/K", "temperature": "310 K"}
    result = tank(exothermic(), volume=f"{seconds} L", jacket=jacket).simulate()

    def excess(t):
        return 200 * k(t) * seconds / (1 + k(t) * seconds) - (t - 300) - 0.1 * (t - 310)

    assert states(result) == approx(roots(excess, np.linspace(299, 501, 200_001)), abs=1e-6)


def test_five_states_of_two_reactions_in_series():
    reactions = (
        exothermic(at_400=300, energy=150e3, heat=100),
        exothermic("R -> S", 1e-3, 200e3, 150),
    )
    result = tank(*reactions, volume="1 L").simulate()

    def excess(t):
        first, second = (x / (1 + x) for x in (k(t, 300, 150e3), k(t, 1e-3, 200e3)))
        return 100 * first + 150 * first * second - (t - 300)

    assert states(result) == approx(roots(excess, np.linspace(299, 551, 100_001)), abs=1e-6)
    assert states(result, "stable") == [True, False, True, False, True]


def test_three_isothermal_states_of_an_inhibited_rate():
    law = Formula("C_A / (1 + 5 * C_A)^2", units={"rate": "mol/L/s", "C": "mol/L"})
    result = tank(Reaction("A -> R", rate=law), volume="90 L", temperature="300 K").simulate()
    left = roots(lambda c: 4 - c - 90 * c / (1 + 5 * c) ** 2, np.linspace(0, 4, 4001))
    assert states(result, "conversion.A") == approx([1 - c / 4 for c in left[::-1]])
    assert states(result, "stable") == [True, False, True]


def test_an_autocatalytic_tank_leaves_its_unstable_washout():
    result = tank(step("A + R -> 2 R", "1 L/mol/s"), volume="1 L", temperature="300 K").simulate()
    assert states(result, "stable") == [False, True]
    assert result["tank.conversion.A"] == approx(0.75)


def test_a_single_state_that_oscillates_is_unstable():
    """The slope condition holds here, but the trace of the Jacobian is positive."""
    jacket = {"ua": "20 kW/K", "temperature": "420 K"}
    plant = tank(exothermic(at_400=0.25, heat=400), volume="1 L", jacket=jacket)
    result = plant.simulate()
    (temperature,) = states(result)
    rate, left = k(temperature, 0.25), 1 - result["tank.conversion.A"]
    assert -1 - rate - 6 + 400 * rate * left * 80e3 / R / temperature**2 > 0
    assert states(result, "stable") == [False]
    assert any("unstable" in warning for warning in result.warnings)


def test_a_state_can_be_chosen():
    result = tank(exothermic(), volume="1 L", state=2).simulate()
    assert result["tank.outlet.temperature"] == approx(400)


def test_a_design_on_the_middle_state_says_so():
    design = tank(exothermic(), volume="free").simulate("tank.conversion.A == 0.5")
    assert design["tank.volume"] == approx(1e-3)
    assert not design["tank.stable"]
    assert "3 steady states" in design.warnings[0]


def test_the_smallest_lit_tank_sits_at_extinction():
    design = tank(exothermic(), volume="free").minimize("tank.volume", "tank.conversion.A >= 0.6")
    x = np.linspace(0.6, 0.999, 400_001)
    assert design["tank.residence_time"] == approx((x / (1 - x) / k(300 + 200 * x)).min(), rel=1e-6)
    assert any("edge of ignition or extinction" in warning for warning in design.warnings)


def test_a_gas_tank_with_a_change_in_moles():
    plant = gas(step("A -> 3 R", "0.3 1/s"))
    plant.add("tank", CSTR(volume="free", temperature="500 K"), source="feed")
    design = plant.minimize("tank.volume", "tank.conversion.A >= 0.8")
    assert design["tank.residence_time"] == approx(0.8 * (1 + 2 * 0.8) / 0.2 / 0.3)


@pytest.mark.parametrize("count", [1, 5, 30])
def test_first_order_tanks_are_best_when_equal(count):
    plant = liquid(step("A -> R", "0.5 1/s"))
    plant.add("tanks", Stages(reactor="cstr", count=count, temperature="300 K"), source="feed")
    design = plant.minimize("tanks.volume", "tanks.conversion.A >= 0.9")
    assert design.objective == approx(count * (10 ** (1 / count) - 1) / 0.5e3, rel=1e-6)


def test_a_total_volume_is_shared_equally_in_a_simulation():
    plant = liquid(step("A -> R", "0.5 1/s"))
    plant.add("tanks", Stages(reactor="cstr", count=4, volume="8 L", temperature="300 K"), "feed")
    assert plant.simulate()["tanks.conversion.A"] == approx(1 - 2**-4)


def test_a_cascade_makes_the_most_of_an_intermediate():
    plant = liquid(step("A -> R", "0.5 1/s"), step("R -> S", "0.5 1/s"))
    plant.add("tanks", Stages(reactor="cstr", count=3, temperature="300 K"), source="feed")
    assert plant.maximize("tanks.yield.R").objective == approx((3 / 4) ** 4, rel=1e-6)
