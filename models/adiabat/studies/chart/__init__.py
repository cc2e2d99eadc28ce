"""The conversion-temperature chart."""

from adiabat.studies.chart.assembly import chart_design, chart_flowsheet
from adiabat.studies.chart.curves import Chart

__all__ = ["Chart", "chart_design", "chart_flowsheet"]
