"""Small flowsheets that many tests start from."""

from pathlib import Path

import numpy as np
from scipy.integrate import solve_ivp

from adiabat import Feed, Flowsheet, Gas, Liquid, PowerLaw, Reaction

R = 8.31446261815324
CASES = Path(__file__).parent / "cases"
FLOWSHEETS = Path(__file__).parent.parent / "flowsheets"


def step(equation, k, orders=None, **thermo):
    arrhenius = {key: thermo.pop(key) for key in ("activation_energy", "at") if key in thermo}
    return Reaction(equation, rate=PowerLaw(k=k, orders=orders, **arrhenius), **thermo)


def liquid(*reactions, temperature="300 K", fed=None, **keys):
    """1 L/s of 1 mol/L A, so that litres are seconds. 4 kJ/L/K make that 4 kW/K."""
    plant = Flowsheet(Liquid(heat_capacity="4 kJ/L/K"), reactions, **keys)
    concentration = fed or {"A": "1 mol/L"}
    plant.add(
        "feed", Feed(volumetric_flow="1 L/s", concentration=concentration, temperature=temperature)
    )
    return plant


def gas(*reactions, flow=None, temperature="500 K", cp=None, **keys):
    """1 mol/s of A at 2 bar."""
    species = {name: {"cp": f"{value} J/mol/K"} for name, value in (cp or {}).items()}
    plant = Flowsheet(Gas(), reactions, species=species, **keys)
    plant.add(
        "feed", Feed(flow=flow or {"A": "1 mol/s"}, temperature=temperature, pressure="2 bar")
    )
    return plant


def isomerisation(**keys):
    """Levenspiel's A <=> R: 1000 mol/min of A at 4 mol/L and 25 degC."""
    reaction = step(
        "A <=> R",
        "3.39364e7 1/min",
        activation_energy="48.9 kJ/mol",
        enthalpy="-75.3 kJ/mol",
        gibbs_energy="-14.13 kJ/mol",
        reference_temperature="298 K",
    )
    plant = Flowsheet(Liquid(heat_capacity="4.184 kJ/L/K"), [reaction], **keys)
    plant.add(
        "feed",
        Feed(volumetric_flow="250 L/min", concentration={"A": "4 mol/L"}, temperature="25 degC"),
    )
    return plant


def isomerisation_rate(conversion, temperature):
    """In mol/m^3/s."""
    k = 3.39364e7 / 60 * np.exp(-48900 / R / temperature)
    equilibrium = np.exp(14130 / R / 298 + 75300 / R * (1 / temperature - 1 / 298))
    return 4000 * k * (1 - conversion - conversion / equilibrium)


def integrate(slope, first, end):
    """A tight integration with dense output."""
    return solve_ivp(
        slope, (0, end), first, method="Radau", rtol=1e-10, atol=1e-12, dense_output=True
    )
