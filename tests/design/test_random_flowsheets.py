"""Random flowsheets must close their balances, by enthalpies that are worked out here."""

import numpy as np
import pytest
from pytest import approx

from adiabat import (
    CSTR,
    PFR,
    Exchanger,
    Feed,
    Flowsheet,
    Gas,
    Heater,
    Mixer,
    Separator,
    Splitter,
    Stages,
)
from plants import step

SPECIES = "ABRSI"
MOLAR_MASS = np.array([30.0, 14.0, 44.0, 22.0, 40.0])  # fits A + B <=> R and R -> 2 S


class RandomPlant:
    def __init__(self, seed):
        self.random = random = np.random.default_rng(seed)
        self.cp = random.uniform((25, 0.0), (60, 0.03), size=(5, 2))
        self.formation = np.array([0, 0, -random.uniform(10e3, 60e3), random.uniform(-30e3, 0), 0])
        species = {
            name: {
                "cp": {"polynomial": cp.tolist(), "unit": "J/mol/K"},
                "formation_enthalpy": f"{h} J/mol",
            }
            for name, cp, h in zip(SPECIES, self.cp, self.formation, strict=True)
        }
        arrhenius = {"at": "500 K", "activation_energy": f"{random.uniform(20, 70)} kJ/mol"}
        reactions = [
            step("A + B <=> R", "0.05 m^3/mol/s", K=50, reference_temperature="500 K", **arrhenius),
            step("R -> 2 S", f"{10 ** random.uniform(-2, 1)} 1/s", **arrhenius),
        ]
        self.plant, self.scale = (
            Flowsheet(Gas(), reactions, species=species),
            10 ** random.uniform(-6, 4),
        )
        self.feeds, self.products, self.heated, self.count = [], [], [], 0
        self.products.append(self.chain(self.feed(), depth=2))

    def add(self, equipment, source):
        self.count += 1
        return self.plant.add(f"u{self.count}", equipment, source)

    def temperature(self):
        return f"{self.random.uniform(450, 560)} K"

    def feed(self):
        flows = self.scale * self.random.uniform((0.5, 0.5, 5), (1.5, 1.5, 10))
        flow = {name: f"{value} mol/s" for name, value in zip("ABI", flows, strict=True)}
        self.feeds.append(
            self.add(Feed(flow=flow, temperature=self.temperature(), pressure="3 bar"), None)
        )
        return self.feeds[-1]

    def chain(self, stream, depth):
        for _ in range(self.random.integers(1, 4)):
            nested = depth and self.random.uniform() < 0.5
            stream = self.structure(stream, depth - 1) if nested else self.single(stream)
        return stream

    def single(self, stream):
        volume = f"{self.scale * 10 ** self.random.uniform(-1.5, 0.5)} m^3"
        jacket = {"ua": f"{self.scale * 300} W/K", "temperature": self.temperature()}
        flowing = jacket | {
            "heat_capacity_flow": f"{self.scale * 500} W/K",
            "direction": "countercurrent",
        }
        choices = [
            PFR(volume=volume),
            PFR(volume=volume, temperature=self.temperature()),
            PFR(volume=volume, jacket=jacket),
            PFR(volume=volume, jacket=flowing),
            CSTR(volume=volume),
            CSTR(volume=volume, jacket=jacket),
            Stages(count=2, volume=volume, temperature=self.temperature()),
            Heater(duty=f"{self.scale * self.random.uniform(-3e3, 3e3)} W"),
        ]
        self.heated.append(self.add(choices[self.random.integers(len(choices))], stream))
        return self.heated[-1]

    def structure(self, stream, depth):
        kind, share = self.random.integers(5), self.random.uniform(0.1, 0.8)
        splitter, name = (
            Splitter(fractions={"side": share, "main": "rest"}),
            f"loop{self.count}_{depth}",
        )
        if kind == 0:
            return self.add(Mixer(), [stream, self.feed()])
        if kind == 1:
            separator = self.add(Separator(remove={"R": share, "S": 1}), stream)
            self.products.append(f"{separator}.removed")
            return separator
        if kind == 2:
            split = self.add(splitter, stream)
            return self.add(Mixer(), [self.chain(f"{split}.main", depth), f"{split}.side"])
        if kind == 3:
            self.plant.add(
                name, splitter, self.chain(self.add(Mixer(), [stream, f"{name}.side"]), depth)
            )
            return f"{name}.main"
        exchanger = Exchanger(area=f"{self.scale * share * 5} m^2", U="100 W/m^2/K")
        self.plant.add(name, exchanger, {"cold": stream, "hot": self.chain(f"{name}.cold", depth)})
        return f"{name}.hot"

    def totals(self, result, streams):
        """Mass flow and enthalpy flow."""
        found = np.zeros(2)
        for stream in streams:
            path = stream if "." in stream else f"{stream}.outlet"
            flows, t = (
                np.array([result[f"{path}.flow.{s}"] for s in SPECIES]),
                result[f"{path}.temperature"],
            )
            assert flows.min() >= 0
            enthalpies = self.formation + self.cp @ (t - 298.15, (t**2 - 298.15**2) / 2)
            found += flows @ MOLAR_MASS, flows @ enthalpies
        return found


@pytest.mark.parametrize(
    "seed", [*range(16), *(pytest.param(s, marks=pytest.mark.slow) for s in range(16, 120))]
)
def test_a_random_flowsheet_closes_its_mass_and_energy_balances(seed):
    drawn = RandomPlant(seed)
    result = drawn.plant.simulate()
    (mass_in, heat_in), (mass_out, heat_out) = (
        drawn.totals(result, s) for s in (drawn.feeds, drawn.products)
    )
    assert mass_out == approx(mass_in, rel=1e-6)
    duty = sum(result[f"{unit}.duty"] for unit in drawn.heated)
    assert heat_out == approx(heat_in + duty, abs=1e-6 * abs(heat_in))
