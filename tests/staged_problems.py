"""Random staged problems, each with a quadrature that shares no code with the product."""

from dataclasses import dataclass

import numpy as np
from scipy.optimize import brentq, minimize

from adiabat import Feed, Flowsheet, Gas, Liquid, PowerLaw, Reaction, Stages

R = 8.31446261815324
# Tanh-sinh nodes on (0, 1): they crowd toward the ends, where 1/r can be steep.
_T = np.linspace(-3, 3, 97)
NODES = (1 + np.tanh(np.pi / 2 * np.sinh(_T))) / 2
WEIGHTS = (_T[1] - _T[0]) * np.pi / 4 * np.cosh(_T) / np.cosh(np.pi / 2 * np.sinh(_T)) ** 2


@dataclass
class StagedProblem:
    """A <=> n R, first order forward, with `inert` moles of inert per mole of A in a gas."""

    gas: bool
    n: int
    beds: int
    flow: float
    enthalpy: float
    k_equilibrium: float
    k: float
    activation: float
    lowest: float
    highest: float
    cp: tuple  # of A, R and the inert; for a liquid, of the solution per mole of A
    inert: float
    pressure: float
    concentration: float
    target: float = 0.0

    @classmethod
    def draw(cls, seed):
        random = np.random.default_rng(seed)
        gas, exothermic = random.uniform(size=2) < (0.5, 0.65)
        lowest = random.uniform(500, 700) if gas else random.uniform(280, 320)
        highest = lowest + (random.uniform(80, 250) if gas else random.uniform(40, 100))
        heat = random.uniform(30e3, 120e3) * (-1 if exothermic else 1)
        capacity = abs(heat) / ((highest - lowest) * random.uniform(0.3, 4))
        n = int(random.integers(1, 3)) if gas else 1
        own = random.uniform(30, 60)
        problem = cls(
            gas=bool(gas),
            n=n,
            beds=int(random.integers(1, 13)),
            flow=10 ** random.uniform(-7, 5),
            enthalpy=heat,
            k_equilibrium=10 ** random.uniform(-0.5, 2),
            k=10 ** random.uniform(-3, 1),
            activation=random.uniform(40e3, 100e3) + max(heat, 0) / 2,
            lowest=lowest,
            highest=highest,
            cp=(own, own * random.uniform(0.8, 1.2) / n, 30.0) if gas else (capacity,),
            inert=max(capacity - own, 0) / 30,
            pressure=random.uniform(1e5, 10e5),
            concentration=random.uniform(500, 5000),
        )
        share = random.choice([random.uniform(0.2, 0.9), random.uniform(0.9, 0.99), 0.99])
        problem.target = float(share * problem.greedy(1.0)[1][-1])
        return problem

    @property
    def middle(self):
        return (self.lowest + self.highest) / 2

    @property
    def capacity_change(self):
        return self.n * self.cp[1] - self.cp[0] if self.gas else 0.0

    def temperature(self, x, x_in, t_in):
        """On the adiabat through (x_in, t_in), from the enthalpy per mole of A fed."""
        fed = self.cp[0] + self.inert * self.cp[2] if self.gas else self.cp[0]
        held = (fed + x_in * self.capacity_change) * (t_in - self.middle) + x_in * self.enthalpy
        return self.middle + (held - x * self.enthalpy) / (fed + x * self.capacity_change)

    def rate(self, x, t):
        change, middle = self.capacity_change, self.middle
        log_k = (
            np.log(self.k_equilibrium)
            - (self.enthalpy - change * middle) / R * (1 / t - 1 / middle)
            + change / R * np.log(t / middle)
        )
        total, standard = self.concentration, 1000.0
        if self.gas:
            total = self.pressure / (R * t) / (1 + self.inert + (self.n - 1) * x)
            standard = 1e5 / (R * t)
        back = (self.n * x * total) ** self.n / standard ** (self.n - 1) / np.exp(log_k)
        return (
            self.k * np.exp(-self.activation / R * (1 / t - 1 / middle)) * ((1 - x) * total - back)
        )

    def greedy(self, depth):
        """Each bed starts at the limit that favours equilibrium and goes `depth` of its way."""
        start, stop = (self.lowest, self.highest)[:: 1 if self.enthalpy < 0 else -1]
        ends = [0.0]
        for _ in range(self.beds):

            def room(x, x_in=ends[-1]):
                t = self.temperature(x, x_in, start)
                left = (stop - t) * np.sign(stop - start)
                return left if left < 0 else min(left, self.rate(x, t) / self.rate(0.0, t) * 1e3)

            far = brentq(room, ends[-1], 1.0, xtol=1e-14) if room(ends[-1]) > 0 else ends[-1]
            ends.append(ends[-1] + depth * (far - ends[-1]))
        return np.full(self.beds, start), np.array(ends[1:])

    def volume(self, inlets, ends):
        starts = np.append(0.0, ends[:-1])[:, None]
        x = starts + (ends[:, None] - starts) * NODES
        with np.errstate(all="ignore"):
            rates = self.rate(x, self.temperature(x, starts, inlets[:, None]))
        if not (rates > 0).all():
            return np.inf
        return self.flow * float(((ends[:, None] - starts) * WEIGHTS / rates).sum())

    def slack(self, inlets, ends):
        """How far inside the limits each bed's inlet and outlet lie, in kelvin."""
        both = np.append(inlets, self.temperature(ends, np.append(0.0, ends[:-1]), inlets))
        return np.append(both - self.lowest, self.highest - both)

    def least_volume(self, inlets, ends):
        """The local optimum nearest to a design."""

        def unpack(z):
            return 100 * z[: self.beds], np.append(z[self.beds :], self.target)

        def limits(z):
            return np.append(self.slack(*unpack(z)) / 100, np.diff(unpack(z)[1], prepend=0))

        found = minimize(
            lambda z: np.log(np.clip(self.volume(*unpack(z)), 1e-300, 1e300)),
            np.append(inlets / 100, ends[:-1]),
            method="SLSQP",
            constraints={"type": "ineq", "fun": limits},
            options={"maxiter": 300, "ftol": 1e-11},
        )
        return self.volume(*unpack(found.x)) if limits(found.x).min() > -1e-8 else np.inf

    def own_start(self):
        depth = brentq(lambda d: self.greedy(d)[1][-1] - self.target, 1e-6, 1.0)
        return self.greedy(depth)

    def flowsheet(self):
        reaction = Reaction(
            f"A <=> {self.n} R",
            enthalpy=f"{self.enthalpy} J/mol",
            K=self.k_equilibrium,
            reference_temperature=f"{self.middle} K",
            rate=PowerLaw(
                k=f"{self.k} 1/s",
                at=f"{self.middle} K",
                activation_energy=f"{self.activation} J/mol",
            ),
        )
        state = {"temperature": f"{self.lowest} K", "pressure": f"{self.pressure} Pa"}
        if self.gas:
            species = {
                name: {"cp": f"{cp} J/mol/K"} for name, cp in zip("ARI", self.cp, strict=True)
            }
            plant = Flowsheet(Gas(), [reaction], species=species)
            feed = Feed(
                flow={"A": f"{self.flow} mol/s", "I": f"{self.flow * self.inert} mol/s"}, **state
            )
        else:
            plant = Flowsheet(
                Liquid(heat_capacity=f"{self.cp[0] * self.concentration} J/m^3/K"), [reaction]
            )
            feed = Feed(
                volumetric_flow=f"{self.flow / self.concentration} m^3/s",
                concentration={"A": f"{self.concentration} mol/m^3"},
                **state,
            )
        limits = {"min_temperature": f"{self.lowest} K", "max_temperature": f"{self.highest} K"}
        plant.add("beds", Stages(count=self.beds, **limits), source=plant.add("feed", feed))
        return plant
