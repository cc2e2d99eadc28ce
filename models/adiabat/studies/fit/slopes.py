"""Rough rates from integral data, so that the search for a start needs no integration."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from adiabat.chemistry.system import Chemistry
from adiabat.studies.fit.feeds import Feeds
from adiabat.studies.fit.options import Reactor
from adiabat.studies.fit.reactors import Integral, reach
from adiabat.studies.fit.sheet import Array
from adiabat.units import GAS_CONSTANT


@dataclass(frozen=True)
class Slopes:
    """States as `Feeds.starts`, each species' rate of formation there, and its likely error."""

    states: Array
    rates: Array
    deviations: Array


def estimate_slopes(
    chemistry: Chemistry, integral: Integral, feeds: Feeds, measured: Array, reactor: Reactor
) -> Slopes:
    """The change between successive samples of a run, at the state halfway; a tank's outlet."""
    scale = reach(chemistry, feeds)
    flows = feeds.flows + _extents(integral, feeds, measured, scale) @ chemistry.stoichiometry.T
    flows = np.maximum(flows, 1e-3 * scale[:, None] * chemistry.stoichiometry.any(axis=1))
    lengths = feeds.sizes.max(axis=1)
    rows, middles, changes, spans = [], [], [], []
    for run in integral.runs:
        before, reached = feeds.flows[run[0]], 0.0
        # Closely spaced samples would give slopes that are all noise.
        for row in run[:: 1 + len(run) // 12]:
            if lengths[row] > reached:
                rows.append(row)
                middles.append(flows[row] if reactor == "cstr" else (before + flows[row]) / 2)
                changes.append(flows[row] - before)
                spans.append(lengths[row] - reached)
                before, reached = flows[row], lengths[row]
    middle, span = np.array(middles), np.array(spans)[:, None]
    temperature, pressure = feeds.temperature[rows], feeds.pressure[rows]
    volume = feeds.volumetric_flow[rows]
    if chemistry.gas and reactor == "batch":
        pressure = middle.sum(axis=1) * GAS_CONSTANT * temperature
    elif chemistry.gas:
        volume = middle[:, chemistry.in_fluid].sum(axis=1) * GAS_CONSTANT * temperature / pressure
    states = np.column_stack([middle / volume[:, None], temperature, pressure, np.ones(len(rows))])
    change = np.array(changes)
    return Slopes(states, change / span, (np.abs(change) + 0.05 * scale[rows, None]) / span)


def _extents(integral: Integral, feeds: Feeds, measured: Array, scale: Array) -> Array:
    """The smallest extents that best explain each row's measurements."""
    starts = feeds.starts()
    extents = np.zeros(feeds.sizes.shape)
    for _ in range(8):
        shown = integral.respond(np.hstack([starts, extents]))
        usable = ~np.isnan(measured)[:, :, None] & np.isfinite(shown).all(axis=2, keepdims=True)
        slopes = np.where(usable, shown[:, :, 1:], 0.0)
        norms = np.maximum(np.linalg.norm(slopes, axis=2, keepdims=True), 1e-300)
        gaps = np.where(usable, measured[:, :, None] - shown[:, :, :1], 0.0) * (norms > 1e-300)
        step = (np.linalg.pinv(slopes / norms, rcond=1e-8) @ (gaps / norms))[:, :, 0]
        limit = np.maximum(scale, feeds.flows.max(axis=1) / 4)[:, None]
        extents += np.clip(step, -limit, limit)
    return extents
