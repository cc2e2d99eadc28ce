"""Assembles the symbols and the pipes of a solved flowsheet."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from itertools import pairwise
from xml.etree.ElementTree import Element, tostring

from adiabat.flowsheet.wiring import list_sources
from adiabat.report.diagram.placement import Link, place
from adiabat.report.diagram.routing import Router
from adiabat.report.diagram.sketch import INK, Box, Point, Port, Sketch, text_width
from adiabat.report.diagram.symbols import Symbols
from adiabat.studies import tables
from adiabat.studies.result import Result

_BORDER = 10


def flowsheet_svg(result: Result) -> str:
    """One `<svg>` element, to stand alone or inside a page."""
    symbols, links, order = Symbols(result), _links(result), tables.in_flow_order(result)
    sketches = {name: symbols.equipment(name, _crossing(name, links, order)) for name in order}
    for stream in tables.product_streams(result):
        name, _, port = stream.partition(".")
        sketches[stream] = symbols.terminal(
            stream, "product" if port == "outlet" else port, leaving=True
        )
        links.append(Link(name, port, stream, 0))
    origins = place(sketches, links)
    boxes = [box.moved(*origins[name]) for name, s in sketches.items() for box in s.boxes]
    pipes = Sketch()
    for link, corners in _route(sketches, links, origins, Router(boxes)).items():
        pipes.pipe(corners, clearance=True)
        if share := symbols.share(f"{link.source}.fraction.{link.port}"):
            _label_pipe(pipes, corners, f"{link.port}, {share}" if link.target in order else share)
    svg = _frame(Box.around([*boxes, *pipes.boxes]), order)
    svg.append(pipes.element)
    for name, sketch in sketches.items():
        sketch.element.set("transform", "translate({} {})".format(*origins[name]))
        svg.append(sketch.element)
    return tostring(svg, encoding="unicode")


def _links(result: Result) -> list[Link]:
    definition, links = result.definition, []
    for name, equipment in definition.equipment.items():
        for inlet, source in enumerate(list_sources(equipment, definition.sources.get(name))):
            unit, _, port = source.partition(".")
            links.append(Link(unit, port or "outlet", name, inlet))
    return links


def _crossing(name: str, links: Sequence[Link], order: Sequence[str]) -> int:
    """The inlet that comes back from downstream, or else the first."""
    returning = (
        link.inlet
        for link in links
        if link.target == name and order.index(link.source) >= order.index(name)
    )
    return next(returning, 0)


def _route(
    sketches: Mapping[str, Sketch],
    links: Sequence[Link],
    origins: Mapping[str, Point],
    router: Router,
) -> dict[Link, list[Point]]:
    def moved(name: str, ports: Sequence[Port]) -> list[Port]:
        x, y = origins[name]
        return [Port(port.x + x, port.y + y, port.outward) for port in ports]

    def urgency(link: Link) -> tuple[bool, int, int]:
        """The straight runs of the main stream go first, and recycles last."""
        (x0, y0), (x1, y1) = origins[link.source], origins[link.target]
        return x1 <= x0, abs(y1 - y0), abs(x1 - x0)

    return {
        link: router.route(
            moved(link.source, sketches[link.source].outlets[link.port]),
            moved(link.target, sketches[link.target].inlets[link.inlet]),
        )
        for link in sorted(links, key=urgency)
    }


def _label_pipe(pipes: Sketch, corners: Sequence[Point], text: str) -> None:
    """Under the longest level run, if the text fits there."""
    (x0, y), (x1, _) = max(pairwise(corners), key=lambda ends: abs(ends[1][0] - ends[0][0]))
    if abs(x1 - x0) > text_width(text) + 16:
        pipes.write((x0 + x1) / 2, y + 15, [text])


def _frame(whole: Box, names: Sequence[str]) -> Element:
    width, height = whole.right - whole.left + 2 * _BORDER, whole.bottom - whole.top + 2 * _BORDER
    return Element(
        "svg",
        {
            "xmlns": "http://www.w3.org/2000/svg",
            "viewBox": f"{whole.left - _BORDER:.0f} {whole.top - _BORDER:.0f} {width:.0f} {height:.0f}",
            "width": f"{width:.0f}",
            "role": "img",
            "aria-label": f"Flowsheet of {', '.join(names)}",
            "style": f"min-width:{0.7 * width:.0f}px",
            "font-family": "system-ui, 'Segoe UI', Helvetica, Arial, sans-serif",
            "font-size": "11.5",
            "stroke": INK,
            "stroke-width": "1.4",
            "stroke-linejoin": "round",
        },
    )
