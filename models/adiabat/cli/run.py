"""`adiabat run`."""

from __future__ import annotations

import argparse
import json

from adiabat.cli.common import open_case, stdout_guarded
from adiabat.report.record import as_record


def execute(options: argparse.Namespace) -> int:
    with stdout_guarded():
        plant = open_case(options)
        answer = plant.solve() if plant.definition.equipment else plant.fit()
        record = as_record(answer)
    if options.json:
        print(json.dumps(record, allow_nan=False))
    else:
        from adiabat.report.terminal import show

        show(answer, plant.title)
    return 0
