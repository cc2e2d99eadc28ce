"""Exchangers, cold shots, recycles and utilities."""

import numpy as np
import pytest
from pytest import approx
from scipy.integrate import quad
from scipy.optimize import brentq, minimize

import adiabat
from adiabat import (
    CSTR,
    PFR,
    Exchanger,
    Feed,
    Heater,
    InfeasibleError,
    Mixer,
    Separator,
    Splitter,
    Stages,
)
from plants import FLOWSHEETS, R, gas, isomerisation, isomerisation_rate, liquid, step

WATER = {
    "inlet_temperature": "280 K",
    "outlet_temperature": "290 K",
    "cp": "4 kJ/kg/K",
    "U": "500 W/m^2/K",
}


def exchanger(hot_flow, **keys):
    plant = liquid(step("A -> R", "1 1/s"))
    plant.add(
        "hot",
        Feed(volumetric_flow=f"{hot_flow} L/s", concentration={"A": "1 M"}, temperature="400 K"),
    )
    plant.add("hx", Exchanger(U="1 kW/m^2/K", **keys), source={"hot": "hot", "cold": "feed"})
    return plant


@pytest.mark.parametrize("area", [0, 6, 4000])
@pytest.mark.parametrize("hot_flow", [1, 1 + 1e-9, 3])
def test_a_countercurrent_exchanger_follows_its_effectiveness(hot_flow, area):
    units, ratio = area / 4, 1 / hot_flow
    decay = np.exp(-units * (1 - ratio))
    effectiveness = units / (1 + units) if hot_flow < 2 else (1 - decay) / (1 - ratio * decay)
    result = exchanger(hot_flow, area=f"{area} m^2").simulate()
    assert result["hx.cold.temperature"] == approx(300 + 100 * effectiveness, abs=1e-5)
    assert result["hx.duty"] == approx(4e5 * effectiveness, abs=0.1)


def test_a_cocurrent_exchanger_cannot_cross():
    result = exchanger(1, area="4 m^2", direction="cocurrent").simulate()
    assert result["hx.cold.temperature"] == approx(300 + 50 * (1 - np.exp(-2)))
    with pytest.raises(InfeasibleError, match="350 K"):
        exchanger(1, area="free", direction="cocurrent").minimize(
            "hx.area", "hx.cold.temperature >= 360 K"
        )


def test_the_area_for_equal_end_differences():
    design = exchanger(1, area="free").minimize("hx.area", "hx.cold.temperature >= 380 K")
    assert design.objective == approx(4 * 80 / 20, rel=1e-6)


@pytest.mark.parametrize(("outlet", "mean"), [(290, 10), (285, 5 / np.log(2))])
def test_a_cooler_has_the_log_mean_area(outlet, mean):
    plant = liquid(step("A -> R", "1 1/s"))
    plant.add("cooler", Heater(temperature=f"{outlet} K", utility=WATER), source="feed")
    result = plant.simulate()
    assert result["cooler.area"] == approx(4000 * (300 - outlet) / 500 / mean)
    assert result["cooler.utility_flow"] == approx((300 - outlet) / 10)


@pytest.mark.parametrize(("outlet", "says"), [(275, "approach"), (320, "can only cool")])
def test_a_utility_cannot_do_the_impossible(outlet, says):
    plant = liquid(step("A -> R", "1 1/s"))
    plant.add("cooler", Heater(temperature=f"{outlet} K", utility=WATER), source="feed")
    with pytest.raises(InfeasibleError, match=says):
        plant.simulate()


def test_steam_heats_by_its_latent_heat():
    plant = liquid(step("A -> R", "1 1/s"))
    steam = {"inlet_temperature": "400 K", "latent_heat": "2000 kJ/kg", "U": "1 kW/m^2/K"}
    plant.add("heater", Heater(duty="200 kW", utility=steam), source="feed")
    result = plant.simulate()
    assert result["heater.outlet.temperature"] == approx(350)
    assert result["heater.utility_flow"] == approx(0.1)
    assert result["heater.area"] == approx(4 * np.log(2))


@pytest.mark.parametrize("back", [0, 0.5, 0.999])
def test_a_recycle_tube_lies_between_plug_flow_and_a_tank(back):
    plant = liquid(step("A -> R", "0.5 1/s"))
    plant.add("mix", Mixer(), source=["feed", "split.back"])
    plant.add("tube", PFR(volume="6 L", temperature="300 K"), source="mix")
    plant.add("split", Splitter(fractions={"back": back, "out": "rest"}), source="tube")
    ratio = back / (1 - back)
    left = 1 / ((ratio + 1) * np.exp(3 / (ratio + 1)) - ratio)
    assert plant.simulate()["split.out.flow.A"] == approx(left, rel=1e-5)


def loop(purge, reactor, inert="0.02 mol/s"):
    plant = gas(step("A -> R", "0.5 1/s"), flow={"A": "1 mol/s", "argon": inert})
    plant.add("mix", Mixer(), source=["feed", "split.back" if purge else "flash"])
    plant.add("reactor", reactor, source="mix")
    plant.add("flash", Separator(remove={"R": 1}), source="reactor")
    if purge:
        plant.add("split", Splitter(fractions={"vent": purge, "back": "rest"}), source="flash")
    return plant


@pytest.mark.parametrize("purge", [0.2, 1e-3])
def test_a_purge_lets_out_what_the_feed_brings(purge):
    result = loop(purge, PFR(volume="200 L", temperature="500 K")).simulate()
    argon = 0.02 / purge

    def left(entering):
        return entering * np.exp(-0.5 * 0.2 * 2e5 / R / 500 / (entering + argon))

    entering = brentq(lambda flow: 1 + (1 - purge) * left(flow) - flow, 1, 1e4)
    assert result["split.vent.flow.argon"] == approx(0.02, rel=1e-6)
    assert result["split.vent.flow.A"] == approx(purge * left(entering), rel=1e-5)


@pytest.mark.parametrize("volume", ["200 L", "free"])
def test_an_inert_with_no_purge_is_named(volume):
    plant = loop(0, PFR(volume=volume, temperature="500 K"))
    with pytest.raises(InfeasibleError, match="argon accumulates"):
        plant.minimize("reactor.volume") if volume == "free" else plant.simulate()


def test_a_reactor_too_small_for_its_feed_is_named():
    with pytest.raises(InfeasibleError, match="A accumulates"):
        loop(0, CSTR(volume="10 L", temperature="500 K"), inert="0 mol/s").simulate()


def test_the_best_purge_and_volume():
    plant = loop("free", CSTR(volume="free", temperature="500 K"))
    design = plant.minimize(
        "reactor.volume / 1 m^3 + (2 * split.vent.flow.A + 0.01 * split.back.flow) / (1 mol/s)"
    )

    def cost(z):
        purge, left = 1 / (1 + np.exp(-z[0])), np.exp(z[1])
        made, argon = 1 - purge * left, 0.02 / purge
        volume = made * (left + made + argon) / left / (0.5 * 2e5 / R / 500)
        return volume + 2 * purge * left + 0.01 * (1 - purge) * (left + argon)

    assert design.objective == approx(minimize(cost, [-2.0, 0.0]).fun, rel=1e-6)


def autothermal(area, volume):
    reaction = step(
        "A -> R", "1 1/s", at="600 K", activation_energy="100 kJ/mol", enthalpy="-30 kJ/mol"
    )
    plant = gas(
        reaction,
        flow={"A": "1 mol/s", "I": "9 mol/s"},
        temperature="400 K",
        cp=dict.fromkeys("ARI", 30),
    )
    plant.add("hx", Exchanger(area=area, U="100 W/m^2/K"), source={"cold": "feed", "hot": "bed"})
    plant.add("bed", PFR(volume=volume, max_temperature="800 K"), source="hx.cold")
    return plant


def autothermal_volume(inlet, conversion):
    def slowness(x):
        t = inlet + 100 * x
        return 10 * R * t / 2e5 / np.exp(-1e5 / R * (1 / t - 1 / 600)) / (1 - x)

    return quad(slowness, 0, conversion)[0]


def test_a_feed_effluent_exchanger_can_be_lit_or_out():
    # With equal heat capacity flows the preheat is the transfer units times the bed's rise.
    result = autothermal("6 m^2", f"{autothermal_volume(400 + 2 * 99, 0.99)} m^3").simulate()
    assert result["bed.conversion.A"] == approx(0.99, abs=1e-6)
    assert "more than one steady state" in result.warnings[0]


def test_an_autothermal_design_starts_with_no_guess():
    design = autothermal("free", "free").minimize(
        "bed.volume / 1 m^3 + hx.area / 100 m^2", "bed.conversion.A >= 0.99"
    )
    best = minimize(
        lambda a: autothermal_volume(400 + 33 * a[0], 0.99) + a[0] / 100,
        [7.0],
        bounds=[(0, 301 / 33)],
        tol=1e-12,
    )
    assert design.objective == approx(best.fun, rel=2e-5)


def test_cold_shots_against_quadrature():
    plant = isomerisation()
    plant.add("beds", Stages(count=2, between="quench", max_temperature="95 degC"), source="feed")
    design = plant.minimize("beds.volume", "beds.conversion.A >= 0.7")
    rise = 75300 * 4000 / 4.184e6

    def volume(z):
        first, share, x = z[0] * 100, z[1], z[2]
        second = share * first + (1 - share) * 298.15
        legs = ((share, first, 0, x), (1, second, share * x, 0.7))
        if share > 1 or any(isomerisation_rate(b, t + rise * b) <= 0 for _, t, _, b in legs):
            return np.inf
        return sum(
            part * 1000 / 60 * quad(lambda c, t=t: 1 / isomerisation_rate(c, t + rise * c), a, b)[0]
            for part, t, a, b in legs
        )

    best = minimize(
        volume, [3.05, 0.5, 0.5], method="Nelder-Mead", options={"xatol": 1e-6, "fatol": 1e-9}
    )
    assert design.objective == approx(best.fun, rel=2e-5)
    assert design["beds.2.quench_fraction"] == approx(1 - best.x[1], abs=1e-3)


def test_a_total_size_is_shared_out_by_the_design():
    plant = isomerisation()
    plant.add("beds", Stages(count=4, volume="0.44749568 m^3", max_temperature="95 degC"), "feed")
    assert plant.maximize("beds.conversion.A").objective == approx(0.8, abs=2e-6)


def test_a_loop_at_low_conversion_beats_a_single_pass():
    design = adiabat.load(FLOWSHEETS / "series_recycle.yaml").solve()
    assert design["single_pass.yield.R"] == approx(0.2**1.25, rel=1e-5)
    assert "looped.conversion.R" not in design
    left = 20 / 21
    assert design["column.outlet.flow.R"] == approx(210 * (left - left**5) / 4, rel=1e-5)


def test_a_pure_solvent_dilutes_and_warms():
    plant = liquid(step("A -> R", "1 1/s"))
    plant.add("water", Feed(volumetric_flow="3 L/s", temperature="340 K"))
    plant.add("mix", Mixer(), source=["feed", "water"])
    result = plant.simulate()
    assert result["mix.outlet.concentration.A"] == approx(250)
    assert result["mix.outlet.temperature"] == approx(330)


def test_units_may_have_names_that_the_model_uses_itself():
    plant = liquid(step("A -> R", "1 1/s"), parameters={"arcs": "300 K"})
    plant.add("design", PFR(volume="free", temperature="arcs"), source="feed")
    plant.add("time", Splitter(fractions={"name": 0.5, "outflow": "rest"}), source="design")
    design = plant.minimize("design.volume", "time.name.flow.R >= 0.25 mol/s")
    assert design.objective == approx(np.log(2) / 1000, rel=1e-6)
