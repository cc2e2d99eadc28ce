"""How units propose starting values for their free inputs."""

from __future__ import annotations

import math
import random
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

from adiabat.inputs import Inputs
from adiabat.units import TEMPERATURE


@dataclass(frozen=True)
class Attempt:
    """One way to start, as levels from 0 to 1.

    `depth` is how far each reactor goes toward all that it could do, `warmth` where temperatures
    sit in their range, and `share` where any other decision does. With a `seed`, each is drawn
    anew for every unit. `targets` are values that the design asks for, by path.
    """

    depth: float = 0.8
    warmth: float = 0.5
    share: float = 0.5
    seed: int | None = None
    rival: int = 0  # which runner-up of a planned design to take
    targets: Mapping[str, float] = field(default_factory=dict)


class Start:
    """Fills in the free inputs of `values`, within their bounds."""

    def __init__(self, inputs: Inputs, values: dict[str, Any], attempt: Attempt, gas: bool) -> None:
        self.inputs, self.values, self.attempt, self._gas = inputs, values, attempt, gas
        self.planned: set[str] = set()
        """Inputs set by a search of the whole range, which other attempts would not improve."""
        self.rivals = 0
        self.targets = dict(attempt.targets)

    def needs(self, path: str | None) -> bool:
        return path is not None and path not in self.values

    def depth(self, name: str) -> float:
        return self._level(f"depth {name}", self.attempt.depth)

    def warmth(self, name: str) -> float:
        return self._level(f"warmth {name}", self.attempt.warmth)

    def share(self, name: str) -> float:
        return self._level(f"share {name}", self.attempt.share)

    def _level(self, name: str, plain: float) -> float:
        if self.attempt.seed is None:
            return plain
        return random.Random(f"{self.attempt.seed} {name}").uniform(0.02, 0.98)

    def put(self, path: str | None, value: float) -> None:
        """Set an input that has no value yet. In a plain attempt the user's own guess wins."""
        if path is None or path in self.values:
            return
        entry = self.inputs[path]
        if entry.value is not None and self.attempt.seed is None:
            value = entry.value
        lower, upper = entry.bounds(self.values)
        self.values[path] = float(min(max(value, lower), upper))

    def window(
        self, path: str | None, around: float, limits: tuple[float, float] = (0.0, math.inf)
    ) -> tuple[float, float]:
        """The temperatures worth trying for an input, where the stream arrives at `around`."""
        if path in self.values:
            return self.values[path], self.values[path]
        lower, upper = self.inputs[path].bounds(self.values) if path else limits
        lower, upper = max(lower, limits[0]), min(upper, limits[1])
        around = min(max(around, lower), upper)
        if upper == math.inf:
            upper = max(1.3 * around, 800.0 if self._gas else 0.0)
        if lower <= 0:
            lower = (0.7 if self._gas else 0.9) * around
        return lower, upper

    def put_temperature(
        self, path: str | None, around: float, limits: tuple[float, float] = (0.0, math.inf)
    ) -> None:
        if path is not None:
            lower, upper = self.window(path, around, limits)
            self.put(path, lower + self.warmth(path) * (upper - lower))

    def put_any(self, path: str | None, typical: float = 1.0) -> None:
        """Draw from the bounds, or from around `typical` where they are open."""
        if path is None or path in self.values:
            return
        entry, level = self.inputs[path], self.share(path)
        if entry.dimension == TEMPERATURE:
            self.put_temperature(path, 500.0 if self._gas else 320.0)
            return
        lower, upper = entry.bounds(self.values)
        if math.isinf(upper - lower):
            typical = entry.value or max(typical, 3 * lower)
            value = min(typical, upper - abs(upper) / 2) if math.isfinite(upper) else typical
            self.put(path, value * 100 ** (level - 0.5))
        elif upper > 100 * lower > 0:
            self.put(path, lower * (upper / lower) ** level)
        else:
            self.put(path, lower + level * (upper - lower))
