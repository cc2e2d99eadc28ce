"""A good staged design for one reaction, by dynamic programming on a grid of conversions.

It sees every way to share the conversion among the stages, so the NLP starts near the best one
and not in a local optimum where a bed has shrunk to nothing.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from adiabat.chemistry.mixture import Mixture
from adiabat.chemistry.stream import Stream
from adiabat.equipment.reactor import turnover

_LEVELS = 160


@dataclass(frozen=True)
class Problem:
    """`unit_size` is the volume and the catalyst mass that one unit of size holds."""

    mixture: Mixture
    inlet: Stream
    window: tuple[float, float]
    count: int
    tanks: bool
    unit_size: tuple[float, float]

    def plan(self, target: float | None, depth: float) -> list[tuple[float, float]] | None:
        """Each stage's temperature and size, to reach the extent `target` or to get near it.

        Without a target, it goes `depth` of the way that these stages could.
        """
        most = self.mixture.extent_range(self.inlet.flows)[1]
        if not most > 0:
            return None
        if target is not None and 0 < target < most:
            if (table := self._table(target, most)).reach == target:
                return table.stages()
            depth = 1.0
        end = (
            most * (1 - 1e-4)
            if target is None
            else min(max(target, 1e-9 * most), most * (1 - 1e-6))
        )
        table = self._table(end, most)
        for _ in range(4):
            if table.reach > 0.6 * end:
                break
            end = max(1.5 * table.reach, 0.1 * end)
            table = self._table(end, most)
        if table.reach and depth < 1:
            table = self._table(depth * table.reach, most)
        return table.stages() if table.reach else None

    def _table(self, end: float, most: float) -> _Table:
        points = max(48, 3 * self.count)
        even = np.linspace(0, end, points + 1)
        closing = most * -np.expm1(np.linspace(0, np.log1p(-end / most), points))[1:-1]
        extents = np.union1d(even, closing)
        mixture, inlet = self.mixture, self.inlet
        if self.tanks:
            temperatures = np.linspace(*self.window, _LEVELS)[:, None] + 0 * extents
        else:
            temperatures = self._adiabats(extents)
        flows = mixture.reacted(inlet.flows, [extents])
        stream = Stream(flows, temperatures, inlet.pressure, inlet.liquid_flow)
        rates = turnover(mixture, stream, *self.unit_size)[0] + 0 * temperatures
        lower, upper = self.window
        allowed = (
            (temperatures >= lower - 1e-6) & (temperatures <= upper + 1e-6) & np.isfinite(rates)
        )
        rates = np.where(allowed, rates, 0.0)
        # Anything slower would swamp the running sums.
        rates[rates < 1e-13 * rates[:, 1:].max()] = 0.0
        return _Table(extents, temperatures, rates, self.count, self.tanks)

    def _adiabats(self, extents: np.ndarray) -> np.ndarray:
        """Temperature by adiabat and extent, for all adiabats that cross the window."""
        mixture, inlet = self.mixture, self.inlet
        corners = [mixture.duty(inlet, [x], t) for x in extents[[0, -1]] for t in self.window]
        duties = np.union1d(np.linspace(min(corners), max(corners), _LEVELS), corners)[:, None]
        # Enthalpy rises with temperature, so each extent's column is read backward from a table.
        grid = np.linspace(self.window[0] - 1e-3, self.window[1] + 1e-3, 24)
        held = mixture.duty(inlet, [extents], grid[:, None]) + 0 * extents
        return np.column_stack([np.interp(duties[:, 0], column, grid) for column in held.T])


class _Table:
    """The least size that reaches each extent, after each stage."""

    def __init__(
        self,
        extents: np.ndarray,
        temperatures: np.ndarray,
        rates: np.ndarray,
        count: int,
        tanks: bool,
    ) -> None:
        self._extents, self._temperatures, self._rates, self._tanks = (
            extents,
            temperatures,
            rates,
            tanks,
        )
        left, right = rates[:, :-1], rates[:, 1:]
        mean = np.where(
            np.isclose(left, right, atol=0), left, (left - right) / np.log(left / right)
        )
        cells = np.where((left > 0) & (right > 0), np.diff(extents) / mean, 0.0)
        self._run = np.pad(cells.cumsum(axis=1), ((0, 0), (1, 0)))
        self._least = [np.where(extents == 0, 0.0, np.inf)]
        for _ in range(count):
            self._least.append(self._next(self._least[-1]))
        reached = np.flatnonzero(np.isfinite(self._least[-1]))
        self._last = int(reached[-1]) if len(reached) else 0
        self.reach = float(extents[self._last])

    def _next(self, least: np.ndarray) -> np.ndarray:
        if self._tanks:
            gains = self._extents - self._extents[:, None]
            sizes = np.where(gains > 0, gains / self._rates.max(axis=0), np.inf)
            return np.asarray((least[:, None] + sizes).min(axis=0))
        usable = self._rates > 0
        entry = np.minimum.accumulate(np.where(usable, least - self._run, np.inf), axis=1)
        totals = np.where(usable[:, 1:], entry[:, :-1] + self._run[:, 1:], np.inf)
        return np.append(np.inf, totals.min(axis=0))

    def stages(self) -> list[tuple[float, float]]:
        stages: list[tuple[float, float]] = []
        end = self._last
        for least in self._least[-2::-1]:
            if self._tanks:
                sizes = (self._extents[end] - self._extents[:end]) / self._rates[:, end, None]
            else:
                usable = (self._rates[:, :end] > 0) & (self._rates[:, end, None] > 0)
                sizes = np.where(usable, self._run[:, end, None] - self._run[:, :end], np.inf)
            level, start = divmod(int((sizes + least[:end]).argmin()), end)
            stages.insert(0, (float(self._temperatures[level, start]), float(sizes[level, start])))
            end = start
        return stages
