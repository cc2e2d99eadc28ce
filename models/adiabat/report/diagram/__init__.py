"""The flowsheet as a drawing in SVG."""

from adiabat.report.diagram.drawing import flowsheet_svg

__all__ = ["flowsheet_svg"]
