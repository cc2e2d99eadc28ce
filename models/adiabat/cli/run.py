"""`adiabat run`."""

from __future__ import annotations

import argparse

from adiabat.cli.common import open_case, stdout_guarded


def execute(options: argparse.Namespace) -> int:
    with stdout_guarded():
        plant = open_case(options)
        answer = plant.solve() if plant.definition.equipment else plant.fit()
        if options.json:
            from adiabat.report.record import as_json, as_record

            text = as_json(as_record(answer))
    if options.json:
        print(text)
    else:
        from adiabat.report.terminal import show

        show(answer, plant.title)
    return 0
