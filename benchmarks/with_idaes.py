"""IDAES's own PFRs and Heaters on a lean property package, solved by adiabat's solver.

The start is a simulation of the guess, which is quicker than IDAES's `initialize`.
"""

from __future__ import annotations

import idaes.core as core
import numpy as np
import pyomo.environ as pyo
from idaes.models.unit_models import PFR, Heater
from pyomo.common.collections import ComponentMap
from pyomo.common.config import ConfigValue
from pyomo.network import Arc

from adiabat.solver import Problem, Scaling
from benchmarks.plants import Plant
from benchmarks.with_scipy import through_bed

SETTINGS = (2, 3, 4, 5, 7, 10, 14, 20, 30, 45)
"""Elements in each bed."""
_BASE_UNITS = {
    "time": pyo.units.s,
    "length": pyo.units.m,
    "mass": pyo.units.kg,
    "amount": pyo.units.mol,
    "temperature": pyo.units.K,
}


@core.declare_process_block_class("Properties")
class PropertiesData(core.PhysicalParameterBlock):
    CONFIG = core.PhysicalParameterBlock.CONFIG()
    CONFIG.declare("plant", ConfigValue())

    def build(self):
        super().build()
        self._state_block_class = State  # noqa: F821
        self.fluid = core.Phase()
        for place in range(len(self.config.plant.feed)):
            self.add_component(f"s{place}", core.Component())

    @classmethod
    def define_metadata(cls, metadata):
        metadata.add_default_units(_BASE_UNITS)


@core.declare_process_block_class("State", block_class=core.StateBlock)
class StateData(core.StateBlockData):
    def build(self):
        super().build()
        self.flow_mol_comp = pyo.Var(self.component_list)
        self.temperature = pyo.Var()
        self.pressure = pyo.Var(initialize=1e5)

    def get_material_flow_terms(self, phase, species):
        return self.flow_mol_comp[species]

    def get_enthalpy_flow_terms(self, phase):
        plant, flows = self.params.config.plant, list(self.flow_mol_comp.values())
        sensible = sum(f * plant.sensible(i, self.temperature) for i, f in enumerate(flows))
        return sensible + plant.solvent * self.temperature - plant.enthalpy * flows[0]

    def get_material_flow_basis(self):
        return core.MaterialFlowBasis.molar

    def default_material_balance_type(self):
        return core.MaterialBalanceType.componentTotal

    def default_energy_balance_type(self):
        return core.EnergyBalanceType.enthalpyTotal

    def define_state_vars(self):
        return {name: getattr(self, name) for name in ("flow_mol_comp", "temperature", "pressure")}


@core.declare_process_block_class("Kinetics")
class KineticsData(core.ReactionParameterBlock):
    def build(self):
        super().build()
        self._reaction_block_class = Rate  # noqa: F821
        self.rate_reaction_idx = pyo.Set(initialize=["main"])
        coefficients = enumerate(self.config.property_package.config.plant.stoichiometry)
        self.rate_reaction_stoichiometry = {("main", "fluid", f"s{i}"): n for i, n in coefficients}

    @classmethod
    def define_metadata(cls, metadata):
        metadata.add_default_units(_BASE_UNITS)


@core.declare_process_block_class("Rate", block_class=core.ReactionBlockBase)
class RateData(core.ReactionBlockDataBase):
    def build(self):
        super().build()
        state = self.state_ref
        flows = list(state.flow_mol_comp.values())
        rate = state.params.config.plant.rate(flows, state.temperature, pyo)
        self.reaction_rate = pyo.Expression(["main"], initialize=rate)

    def get_reaction_rate_basis(self):
        return core.MaterialFlowBasis.molar


def _put(plant: Plant, state, x: float, t: float) -> None:
    state.flow_mol_comp.set_values(dict(zip(state.component_list, plant.flows(x), strict=True)))
    state.temperature.set_value(t)


def _start_bed(plant: Plant, cooler, bed, before, guess) -> tuple[float, float]:
    """Fill in a cooler and its bed, and return the conversion and temperature that leave."""
    (x, arriving), (size, t), volume = before, guess, bed.control_volume
    _put(plant, cooler.control_volume.properties_in[0], x, arriving)
    _put(plant, cooler.control_volume.properties_out[0], x, t)
    bed.area.fix(size)
    bed.length.set_value(1.0)
    bed.volume.set_value(size)
    places = list(volume.length_domain)
    course = through_bed(plant, size, x, t, 1e-5, np.array(places)).T.tolist()
    for z, (x, t) in zip(places, course, strict=True):
        _put(plant, volume.properties[0, z], x, t)
        volume.properties[0, z].temperature.bounds = plant.coldest, plant.hottest
        for flow in volume.properties[0, z].flow_mol_comp.values() if z else ():
            flow.setlb(0)
        rate = size * plant.slopes(x, t)[0] * plant.feed[0]
        volume.rate_reaction_extent[0, z, "main"].set_value(rate)
        for i, n in enumerate(plant.stoichiometry):
            volume.rate_reaction_generation[0, z, "fluid", f"s{i}"].set_value(n * rate)
            volume.material_flow_dx[0, z, "fluid", f"s{i}"].set_value(n * rate)
            volume._flow_terms[0, z, "fluid", f"s{i}"].set_value(plant.flows(x)[i])
        enthalpy = pyo.value(volume.properties[0, z].get_enthalpy_flow_terms("fluid"))
        volume._enthalpy_flow[0, z, "fluid"].set_value(enthalpy)
    bed.length.setlb(1e-2)
    return x, t


def design(plant: Plant, elements: int) -> float:
    model = pyo.ConcreteModel()
    fs = model.fs = core.FlowsheetBlock(dynamic=False)
    fs.properties = Properties(plant=plant)  # noqa: F821
    fs.kinetics = Kinetics(property_package=fs.properties)  # noqa: F821
    leaving, beds = (0.0, plant.coldest), []
    for place, guess in enumerate(plant.guess):
        cooler = Heater(property_package=fs.properties)
        bed = PFR(
            property_package=fs.properties,
            reaction_package=fs.kinetics,
            length_domain_set=plant.nodes(place, elements).tolist(),
            transformation_method="dae.collocation",
            transformation_scheme="LAGRANGE-RADAU",
            finite_elements=elements,
            collocation_points=3,
        )
        fs.add_component(f"cooler_{place}", cooler)
        fs.add_component(f"bed_{place}", bed)
        fs.add_component(f"into_{place}", Arc(source=cooler.outlet, destination=bed.inlet))
        if beds:
            fs.add_component(f"on_{place}", Arc(source=beds[-1].outlet, destination=cooler.inlet))
        leaving = _start_bed(plant, cooler, bed, leaving, guess)
        beds.append(bed)
    fs.cooler_0.inlet.fix()
    pyo.TransformationFactory("network.expand_arcs").apply_to(model)
    left = beds[-1].outlet.flow_mol_comp[0, "s0"]
    model.target = pyo.Constraint(expr=left <= (1 - plant.conversion) * plant.feed[0])
    model.total = pyo.Objective(expr=sum(bed.volume for bed in beds))

    power = abs(plant.enthalpy) * plant.feed[0]
    least = {"heat": power, "enthalpy": power, "pressure": 1e5, "flow": plant.feed[0]}
    least |= {"rate": plant.feed[0], "": 1e-2}
    sizes = ComponentMap()
    for variable in model.component_objects(pyo.Var):
        floor = next(size for word, size in least.items() if word in variable.local_name)
        sizes.update((v, max(abs(v.value or 0.0), floor)) for v in variable.values())
    scaling = Scaling(sizes, objective=pyo.value(model.total), auto_rows=True)
    options = {"mu_init": 1e-3, "bound_push": 1e-6, "bound_frac": 1e-6}
    solution = Problem(model).solve(scaling=scaling, options=options)
    return solution.objective if solution.converged else np.nan
