"""Our reactor and a stock IDAES heater, solved as one NLP.

The heater brings the product of an adiabatic tube to 320 K, and may remove only 90 kW. That ties
the tube's inlet temperature to a unit that adiabat knows nothing about.
"""

from idaes.core import Component, VaporPhase
from idaes.models.properties.modular_properties import GenericParameterBlock
from idaes.models.properties.modular_properties.eos.ideal import Ideal
from idaes.models.properties.modular_properties.pure.ConstantProperties import Constant
from idaes.models.properties.modular_properties.state_definitions import FcTP
from idaes.models.unit_models import Heater as StockHeater
from pyomo.environ import Constraint, units
from pyomo.network import Arc

from adiabat import PFR, Feed, Flowsheet, Gas, Heater, PowerLaw, Reaction

CP = {"A": 80.0, "R": 80.0, "N2": 30.0}  # J/mol/K

rate = PowerLaw(k="2 1/s", at="500 K", activation_energy="60 kJ/mol")
plant = Flowsheet(
    Gas(),
    [Reaction("A -> R", enthalpy="-20 kJ/mol", rate=rate)],
    species={name: {"cp": f"{cp} J/mol/K"} for name, cp in CP.items()},
    title="A tube whose product must be cooled",
)
flow = {"A": "1 mol/s", "N2": "9 mol/s"}
plant.add("feed", Feed(flow=flow, temperature="300 K", pressure="2 bar"))
plant.add("preheater", Heater(temperature={"min": "400 K", "max": "650 K"}), source="feed")
plant.add("tube", PFR(volume="free"), source="preheater")
goal = "tube.volume", ["tube.conversion.A >= 0.95"]
alone = plant.minimize(*goal)

# IDAES's own property package, with the state variables that our ports carry.
fs = plant.model.fs
molar = units.J / units.mol
fs.gas = GenericParameterBlock(
    components={
        name: {
            "type": Component,
            "enth_mol_ig_comp": Constant,
            "parameter_data": {
                "cp_mol_ig_comp_coeff": (cp, molar / units.K),
                "enth_mol_form_ig_comp_ref": (0, molar),
            },
        }
        for name, cp in CP.items()
    },
    phases={"Vap": {"type": VaporPhase, "equation_of_state": Ideal}},
    state_definition=FcTP,
    state_bounds={"temperature": (200, 500, 1500, units.K)},
    pressure_ref=(1e5, units.Pa),
    temperature_ref=(298.15, units.K),
    base_units={
        "time": units.s,
        "length": units.m,
        "mass": units.kg,
        "amount": units.mol,
        "temperature": units.K,
    },
)
fs.cooler = StockHeater(property_package=fs.gas)
fs.to_cooler = Arc(source=fs.tube.outlet, destination=fs.cooler.inlet)
fs.cooler.outlet.temperature.fix(320)
fs.cooling_limit = Constraint(expr=fs.cooler.heat_duty[0] >= -90e3)

joined = plant.minimize(*goal)
print(joined)
print(f"IDAES's heater removes {-fs.cooler.heat_duty[0].value / 1e3:.1f} kW.")
print(f"Without it the tube would need {alone.to('tube.volume', 'L'):.1f} L.")
