"""Small plants for the tests of sensitivities and sweeps."""

from pathlib import Path

from adiabat import CSTR, PFR, Feed, Flowsheet, Liquid, PowerLaw, Reaction, load

ROOT = Path(__file__).parent.parent
ISOMERISATION = ROOT / "benchmarks" / "isomerisation_4.yaml"
SULFUR_DIOXIDE = ROOT / "flowsheets" / "sulfur_dioxide.yaml"
FLOW, K = 1e-3, 0.5

FIRST_ORDER = """
fluid: {phase: liquid}
reactions:
  main: {equation: A -> R, rate: {k: 0.5 1/s}}
flowsheet:
  feed: {type: feed, volumetric_flow: 1 L/s, concentration: {A: 1 mol/L}, temperature: 300 K}
  tube: {type: pfr, from: feed, volume: {max: 10 L}, temperature: 300 K}
design:
  minimize: tube.volume
  subject_to: [tube.conversion.A >= 0.8]
"""
"""The volume is -FLOW / K * ln(1 - X)."""


def first_order(folder):
    path = folder / "first_order.yaml"
    path.write_text(FIRST_ORDER)
    return path


def liquid_feed(temperature="300 K"):
    return Feed(volumetric_flow="1 L/s", concentration={"A": "4 mol/L"}, temperature=temperature)


def exothermic(reactor, **parameters):
    rate = PowerLaw(k="1 1/s", at="400 K", activation_energy="80 kJ/mol")
    reaction = Reaction("A -> R", enthalpy="-200 kJ/mol", rate=rate)
    plant = Flowsheet(Liquid(heat_capacity="4 kJ/L/K"), [reaction], parameters=parameters)
    plant.add("reactor", reactor, plant.add("feed", liquid_feed()))
    return plant


def cooled_tube():
    """A simulation with a hot spot inside."""
    jacket = {"temperature": "345 K", "ua": "500 kW/m^3/K"}
    return exothermic(PFR(volume="60 L", jacket=jacket))


def adiabatic_tank():
    """Three steady states at a feed of 300 K, and only the hot one at 360 K."""
    return exothermic(CSTR(volume="1 L"))


def solved_with(plant, **values):
    """A single run of a case file, or of the plant that a function builds."""
    plant = plant() if callable(plant) else load(plant)
    for path, value in values.items():
        plant.set(path, value)
    return plant.solve()
