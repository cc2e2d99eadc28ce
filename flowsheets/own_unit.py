"""A unit of your own: a compressor before a reactor.

The unit states its balances once. They serve the simulation, the Pyomo model and the check. A
higher pressure shrinks the second-order reactor but costs power, and the design finds the balance.
"""

from adiabat import PFR, Feed, Flowsheet, Gas, Heater, PowerLaw, Reaction
from adiabat.extend import EQUIPMENT, POSITIVE, Equipment, Lumped, Stream, Value, dimension, log

GAS_CONSTANT = 8.314462618


class Compressor(Equipment):
    """Raises a gas to `pressure`, with no heat and no friction."""

    pressure: Value

    def install(self, site):
        site.require_heat_data("a compressor heats the gas", reacting=False)
        unit = CompressorUnit(site.name)
        unit.pressure = site.input("pressure", self.pressure, dimension("Pa"), POSITIVE)
        site.add(unit)
        site.read_unit(unit, "power", dimension("W"), unit.power)


class CompressorUnit(Lumped):
    unknowns = ("temperature",)

    def outlets(self, inlets, x, context):
        return [Stream(inlets[0].flows, x["temperature"], context.values[self.pressure])]

    def balances(self, inlets, x, context):
        inlet = inlets[0]
        capacity = context.mixture.stream_heat_capacity(inlet)
        warming = capacity.entropy(x["temperature"]) - capacity.entropy(inlet.temperature)
        ratio = context.values[self.pressure] / inlet.pressure
        return {"entropy": warming - sum(inlet.flows) * GAS_CONSTANT * log(ratio)}

    def estimate(self, inlets, context):
        return {"temperature": inlets[0].temperature}

    def power(self, outcome, mixture):
        return mixture.sensible_heat(outcome.inlet, outcome.outlet.temperature)


EQUIPMENT["compressor"] = Compressor  # now case files can say `type: compressor`

plant = Flowsheet(
    Gas(),
    [Reaction("A -> R", rate=PowerLaw(k="5 L/mol/s", orders={"A": 2}))],
    species={"A": {"cp": "40 J/mol/K"}, "R": {"cp": "40 J/mol/K"}},
    title="The pressure that pays for itself",
)
plant.add("feed", Feed(flow={"A": "10 mol/s"}, temperature="300 K", pressure="1 bar"))
plant.add("compressor", Compressor(pressure={"min": "1 bar", "max": "100 bar"}), source="feed")
plant.add("cooler", Heater(temperature="400 K"), source="compressor")
plant.add("tube", PFR(volume="free", temperature="400 K"), source="cooler")

design = plant.minimize(
    "20000 USD/m^3 * tube.volume + 500 USD/kW * compressor.power",
    subject_to=["tube.conversion.A >= 0.9"],
)
print(design)
