"""`adiabat chart`."""

from __future__ import annotations

import argparse
import sys
from typing import Any

from adiabat.cli.common import open_case, stdout_guarded
from adiabat.errors import InfeasibleError, SolveError
from adiabat.report.chart_file import picture_format, save_figure


def execute(options: argparse.Namespace) -> int:
    def chosen(*keys: str) -> dict[str, Any]:
        return {key: value for key in keys if (value := getattr(options, key)) is not None}

    picture_format(options.out)
    choices, notes = chosen("reaction", "species", "unit", "approach", "temperatures"), []
    with stdout_guarded():
        plant = open_case(options)
        # First, so that a wrong choice is refused before a long solve.
        chart = plant.chart(**choices)
        if not options.no_design:
            try:
                chart = plant.solve().chart(**choices)
            except (InfeasibleError, SolveError) as error:
                notes.append(f"The chart shows no design ({error.status}): {error}")
        figure = chart.figure(options.plot, **chosen("conversions", "pressures", "dilutions"))
        save_figure(figure, options.out)
    for note in (*notes, *chart.notes):
        print(note, file=sys.stderr)
    print(f"Wrote {options.out}")
    return 0
