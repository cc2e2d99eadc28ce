"""`adiabat sweep`."""

from __future__ import annotations

import argparse
import os
import sys
from typing import Any

from adiabat.cli.common import open_case, stdout_guarded
from adiabat.deadline import time_limit
from adiabat.errors import InputError
from adiabat.files.sweep_file import read_sweep, write_sweep
from adiabat.report.chart_file import picture_format, save_figure
from adiabat.studies.sweep import Sweep, trade_off


def execute(options: argparse.Namespace) -> int:
    if options.plot:
        picture_format(options.plot)
    with stdout_guarded():
        sweep = _plan(options)
        if options.plot:
            from adiabat.report.study_plots import column_to_plot, sweep_plot

            # A path may appear only with the rows, but a simulation is known to need one.
            if options.plot_path is None:
                column_to_plot(sweep.results, None)
        for note in sweep.notes:
            print(note, file=sys.stderr)
        try:
            file = write_sweep(sweep, options.out)
        except KeyboardInterrupt:
            print(f"{options.out} keeps its rows. The same command resumes.", file=sys.stderr)
            raise
    tally = ", ".join(f"{count} {status}" for status, count in file.tally.most_common())
    resumed = f" ({file.resumed} were there already)" if file.resumed else ""
    print(f"Wrote {options.out}: {tally}{resumed}.")
    if options.plot:
        save_figure(sweep_plot(read_sweep(options.out), options.plot_path), options.plot)
        print(f"Wrote {options.plot}")
    return 0


def _plan(options: argparse.Namespace) -> Sweep:
    if os.path.realpath(options.out) == os.path.realpath(options.case):
        raise InputError("--out names the case file itself.")
    keys = ("sample", "points", "seed", "columns", "cold", "jobs", "scheduler", "restart")
    chosen: dict[str, Any] = {key: getattr(options, key) for key in keys}
    if options.trade_off is None:
        if options.to is not None:
            raise InputError("--to belongs to --trade-off.")
        vary = _read_ranges(options.vary)
        case = open_case(options).study_case()
        with time_limit(case.time_limit):
            return Sweep(case, vary, **chosen)
    sense, _, text = options.trade_off.strip().partition(" ")
    if (sense := sense.replace("ise", "ize")) not in ("minimize", "maximize") or not text:
        hint = "As in --trade-off 'minimize beds.area'."
        raise InputError("--trade-off starts with minimize or maximize.", hint)
    case = open_case(options).study_case()
    with time_limit(case.time_limit):
        return trade_off(case, to=options.to, **{sense: text}, **chosen)


def _read_ranges(arguments: list[str]) -> dict[str, str]:
    vary: dict[str, str] = {}
    for argument in arguments:
        path, _, values = (part.strip() for part in argument.rpartition("="))
        if not path or not values:
            hint = "As in --vary 'beds.max_temperature=560:620 degC:25'."
            raise InputError(f"--vary {argument}: expected PATH=START:STOP:COUNT.", hint)
        if path in vary:
            raise InputError(f"{path} is varied twice.")
        vary[path] = values
    return vary
