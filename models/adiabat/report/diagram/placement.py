"""Puts the symbols in columns by their order of flow, and in lanes by branch."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from typing import NamedTuple

from adiabat.report.diagram.sketch import GRID, Box, Point, Sketch

_WIDEST = 1060  # pixels, after which the drawing goes on below
_GAP = 30


class Link(NamedTuple):
    source: str
    port: str
    target: str
    inlet: int


def place(sketches: Mapping[str, Sketch], links: Sequence[Link]) -> dict[str, Point]:
    """The origin of each sketch. They come in order of flow: a link to an earlier one recycles."""
    order = {name: place for place, name in enumerate(sketches)}
    forward = [link for link in links if order[link.source] < order[link.target]]
    columns = _columns(sketches, forward)
    lanes = _lanes(sketches, forward, columns)
    extents = {name: sketch.extent for name, sketch in sketches.items()}
    drops = dict.fromkeys(sketches, 0)
    for link in forward:
        # A product stays level with the outlet that it leaves.
        if not sketches[link.target].outlets and lanes[link.source] == lanes[link.target]:
            drops[link.target] = sketches[link.source].outlets[link.port][0].y
            extents[link.target] = extents[link.target].moved(0, drops[link.target])
    xs, bands = _spread(columns, extents)
    rows = {name: (bands[columns[name]], lanes[name]) for name in sketches}
    ys, y = {}, 0.0
    for row in sorted(set(rows.values())):
        whole = Box.around([extents[name] for name in rows if rows[name] == row])
        ys[row] = _snap(y - whole.top)
        y = ys[row] + whole.bottom + _GAP
    return {name: (xs[columns[name]], ys[rows[name]] + drops[name]) for name in sketches}


def _snap(position: float) -> int:
    return GRID * math.ceil(position / GRID)


def _columns(sketches: Mapping[str, Sketch], forward: Sequence[Link]) -> dict[str, int]:
    columns: dict[str, int] = {}
    for name in sketches:
        before = (columns[link.source] for link in forward if link.target == name)
        columns[name] = max(before, default=-1) + 1
    for link in forward:
        if not sketches[link.source].inlets:
            columns[link.source] = columns[link.target] - 1
    return columns


def _lanes(
    sketches: Mapping[str, Sketch], forward: Sequence[Link], columns: Mapping[str, int]
) -> dict[str, int]:
    """Each chain follows the longest way downstream, and takes the first lane with room for it."""
    reach: dict[str, int] = {}
    for name in reversed(list(sketches)):
        reach[name] = 1 + max((reach[k.target] for k in forward if k.source == name), default=0)
    lanes: dict[str, int] = {}
    taken: set[tuple[int, int]] = set()

    def level(link: Link) -> bool:
        ends = sketches[link.source].outlets[link.port], sketches[link.target].inlets[link.inlet]
        return all(ports[0].outward[0] for ports in ends)

    for start in sorted(sketches, key=lambda name: -reach[name]):
        if start in lanes:
            continue
        chain = [start]
        while onward := [
            k.target
            for k in forward
            if k.source == chain[-1] and k.target not in lanes and level(k)
        ]:
            chain.append(max(onward, key=reach.__getitem__))
        span = range(columns[chain[0]], columns[chain[-1]] + 1)
        lane = min(
            (lanes[k.source] + 1 for k in forward if k.target == start and k.source in lanes),
            default=0,
        )
        while any((lane, column) in taken for column in span):
            lane += 1
        lanes |= dict.fromkeys(chain, lane)
        taken |= {(lane, column) for column in span}
    return lanes


def _spread(
    columns: Mapping[str, int], extents: Mapping[str, Box]
) -> tuple[dict[int, int], dict[int, int]]:
    """The x of each column, and the band of the page that it falls in."""
    wholes = {
        column: Box.around([extents[name] for name in columns if columns[name] == column])
        for column in sorted(set(columns.values()))
    }
    total = sum(whole.right - whole.left + _GAP for whole in wholes.values())
    even = total / math.ceil(total / _WIDEST)
    xs, bands, x, band = {}, {}, 0.0, 0
    for column, whole in wholes.items():
        if x + (whole.right - whole.left) / 2 > even and column < max(wholes):
            x, band = 0.0, band + 1
        xs[column], bands[column] = _snap(x - whole.left), band
        x = xs[column] + whole.right + _GAP
    return xs, bands
