"""Lays pipes between ports: short, with few bends, around the symbols and clear of each other."""

from __future__ import annotations

import heapq
import math
from collections.abc import Iterable, Sequence
from itertools import count, pairwise

from adiabat.report.diagram.sketch import DOWN, GRID, LEFT, RIGHT, UP, Box, Point, Port

# Costs, in steps of the grid. Nothing is forbidden, so there is always a way.
_BEND, _CROSSING, _BESIDE, _SHARED, _THROUGH = 6, 10, 1, 40, 120
_CLEARANCE = 4  # pixels
_MARGIN = 5 * GRID
_STUB = 2  # straight steps at each end, which leave room for the arrow

State = tuple[Point, Point]  # a place, and the heading on arrival


class Router:
    def __init__(self, obstacles: Sequence[Box]) -> None:
        whole = Box.around(obstacles)
        self._bounds = Box(
            *(edge + sign * _MARGIN for edge, sign in zip(whole, (-1, -1, 1, 1), strict=True))
        )
        self._blocked = {point for box in obstacles for point in _points(box, _CLEARANCE)}
        self._near = {point for box in obstacles for point in _points(box, _CLEARANCE + GRID)}
        self._visited: set[Point] = set()
        self._laid: set[frozenset[Point]] = set()

    def route(self, starts: Sequence[Port], ends: Sequence[Port]) -> list[Point]:
        """The corners of the cheapest pipe from any of `starts` to any of `ends`, found by A*."""
        goals = {_stub(port)[-1]: port for port in ends}
        queue: list[tuple[float, int, float, State, State | Port]] = []
        ticket = count()

        def offer(cost: float, state: State, before: State | Port) -> None:
            x, y = state[0]
            left = min(abs(x - gx) + abs(y - gy) for gx, gy in goals) / GRID
            heapq.heappush(queue, (cost + left, next(ticket), cost, state, before))

        for port in starts:
            offer(self._stub_cost(port), (_stub(port)[-1], port.outward), port)
        came: dict[State, State | Port] = {}
        best: tuple[float, State] | None = None
        while queue and (best is None or queue[0][0] < best[0]):
            _, _, cost, state, before = heapq.heappop(queue)
            if state in came:
                continue
            came[state] = before
            point, heading = state
            if (end := goals.get(point)) and heading != end.outward:
                turn = _BEND * (heading != (-end.outward[0], -end.outward[1]))
                arrival = cost + turn + self._stub_cost(end), state
                best = min(best or arrival, arrival)
            for step in (RIGHT, DOWN, LEFT, UP):
                after = point[0] + GRID * step[0], point[1] + GRID * step[1]
                if step != (-heading[0], -heading[1]) and self._is_inside(after):
                    price = self._cost(point, after) + _BEND * (step != heading)
                    offer(cost + price, (after, step), state)
        assert best is not None
        return self._lay(came, best[1], goals[best[1][0]])

    def _is_inside(self, point: Point) -> bool:
        bounds = self._bounds
        return bounds.left <= point[0] <= bounds.right and bounds.top <= point[1] <= bounds.bottom

    def _cost(self, point: Point, after: Point) -> float:
        shared = frozenset((point, after)) in self._laid
        crowding = _CROSSING * (after in self._visited) + _BESIDE * (after in self._near)
        return 1 + _THROUGH * (after in self._blocked) + _SHARED * shared + crowding

    def _stub_cost(self, port: Port) -> float:
        return sum(_SHARED for step in pairwise(_stub(port)) if frozenset(step) in self._laid)

    def _lay(self, came: dict[State, State | Port], last: State, end: Port) -> list[Point]:
        points, step = _stub(end), came[last]
        while not isinstance(step, Port):
            points.append(step[0])
            step = came[step]
        points = _stub(step)[:-1] + points[::-1]
        self._visited.update(points)
        self._laid.update(map(frozenset, pairwise(points)))
        for x, y in points:
            self._near.update(_points(Box(x, y, x, y), GRID))
        turns = zip(points, points[1:], points[2:], strict=False)
        return [points[0], *(b for a, b, c in turns if a[0] != c[0] and a[1] != c[1]), points[-1]]


def _stub(port: Port) -> list[Point]:
    dx, dy = port.outward
    return [(port.x + GRID * n * dx, port.y + GRID * n * dy) for n in range(_STUB + 1)]


def _points(box: Box, margin: float) -> Iterable[Point]:
    def within(low: float, high: float) -> range:
        return range(GRID * math.ceil((low - margin) / GRID), math.floor(high + margin) + 1, GRID)

    return ((x, y) for x in within(box.left, box.right) for y in within(box.top, box.bottom))
