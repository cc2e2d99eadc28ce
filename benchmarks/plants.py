"""The two benchmark plants, written out by hand for the peers. None of this uses adiabat."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

R = 8.314462618
_HERE = Path(__file__).parent
Number = Any


@dataclass(frozen=True)
class Plant:
    """Adiabatic beds with cooling between them, for one reaction. The first species is the key.

    `rate` takes the flows, T and a module with exp, log and sqrt. `cp` holds each species'
    polynomial, and `solvent` is a further heat capacity flow. `guess` is an engineer's estimate of
    each bed's size and inlet temperature. `sweep` is the range of the highest temperature.
    """

    name: str
    case: Path
    feed: tuple[float, ...]
    stoichiometry: tuple[float, ...]
    cp: tuple[tuple[float, ...], ...]
    solvent: float
    enthalpy: float
    reference: float
    rate: Callable[[list[Number], Number, Any], Number]
    coldest: float
    hottest: float
    conversion: float
    guess: tuple[tuple[float, float], ...]
    sweep: tuple[float, float]
    steep_inlet: bool = False

    def flows(self, x: Number) -> list[Number]:
        return [
            f + n * self.feed[0] * x for f, n in zip(self.feed, self.stoichiometry, strict=True)
        ]

    def sensible(self, species: int, t: Number) -> Number:
        terms = enumerate(self.cp[species], 1)
        return sum(c / n * (t**n - self.reference**n) for n, c in terms)

    def slopes(self, x: Number, t: Number, maths: Any = math) -> tuple[Number, Number]:
        """Of conversion and temperature, per unit of size."""
        flows, capacity, heat = self.flows(x), self.solvent, self.enthalpy
        for species, polynomial in enumerate(self.cp):
            if polynomial:
                a, b, c = polynomial
                capacity += flows[species] * (a + t * (b + t * c))
                heat += self.stoichiometry[species] * self.sensible(species, t)
        rate = self.rate(flows, t, maths)
        return rate / self.feed[0], -heat * rate / capacity

    def nodes(self, bed: int, elements: int) -> np.ndarray:
        """A mesh that is even, or crowds toward an inlet at which the rate is infinite."""
        return np.linspace(0, 1, elements + 1) ** (4 if self.steep_inlet and bed == 0 else 1)


def _isomerisation(flows: list[Number], t: Number, maths: Any) -> Number:
    k = 3.39364e7 / 60 * maths.exp(-48900 / (R * t))
    equilibrium = maths.exp(14130 / (R * 298) + 75300 / R * (1 / t - 1 / 298))
    return k * (flows[0] - flows[1] / equilibrium) / (0.25 / 60)


def _eklund(flows: list[Number], t: Number, maths: Any) -> Number:
    rankine = 1.8 * t
    so2, o2, so3 = (2 * flow / sum(flows) for flow in flows[:3])
    k = maths.exp(912.8 - 176008 / rankine - 110.1 * maths.log(rankine))
    equilibrium = maths.exp(42311 / (1.987 * rankine) - 11.24)
    # The law is infinite with no SO3, so a trace is added.
    ratio = so2 / maths.sqrt(so3**2 + 1e-16)
    return 1000 * k * maths.sqrt(ratio) * (o2 - (so3 / (equilibrium * so2)) ** 2)


ISOMERISATION = Plant(
    name="isomerisation_4",
    case=_HERE / "isomerisation_4.yaml",
    feed=(1000 / 60, 0.0),
    stoichiometry=(-1, 1),
    cp=((), ()),
    solvent=4.184e6 * 0.25 / 60,
    enthalpy=-75300,
    reference=298,
    rate=_isomerisation,
    coldest=278.15,
    hottest=368.15,
    conversion=0.8,
    guess=((0.05, 335), (0.1, 335), (0.15, 333), (0.2, 330)),
    sweep=(343.15, 373.15),
)
SULFUR_DIOXIDE = Plant(
    name="sulfur_dioxide",
    case=_HERE.parent / "flowsheets" / "sulfur_dioxide.yaml",
    feed=(0.11 * 995, 0.1 * 995, 0.0, 0.79 * 995),
    stoichiometry=(-1, -0.5, 1, 0),
    cp=(
        (30.178, 0.042452, -1.8218e-05),
        (23.995, 0.017507, -6.628e-06),
        (35.634, 0.071722, -3.1539e-05),
        (26.159, 0.006615, -2.889e-07),
    ),
    solvent=0.0,
    enthalpy=-98790,
    reference=700,
    rate=_eklund,
    coldest=673.15,
    hottest=873.15,
    conversion=0.97,
    guess=((3e3, 700), (6e3, 720), (15e3, 705), (50e3, 690)),
    sweep=(833.15, 893.15),
    steep_inlet=True,
)
PLANTS = (ISOMERISATION, SULFUR_DIOXIDE)
