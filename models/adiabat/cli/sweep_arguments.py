"""The options of `adiabat sweep`."""

from __future__ import annotations

import argparse


def add_sweep_arguments(command: argparse.ArgumentParser) -> None:
    add = command.add_argument
    what = command.add_mutually_exclusive_group(required=True).add_argument
    what(
        "--vary",
        action="append",
        metavar="PATH=START:STOP:COUNT",
        help="as in 'beds.max_temperature=560:620 degC:25', or PATH=A,B,C; add :log for even "
        "ratios; numbers with no unit are SI; repeat it for a grid",
    )
    what(
        "--trade-off",
        metavar="GOAL",
        help="the case's objective against a second, as in 'minimize beds.area'",
    )
    add("--out", required=True, metavar="FILE.csv", help="the same command resumes from its rows")
    add("--restart", action="store_true", help="replace the file instead of resuming")
    add("--sample", choices=("lhs", "sobol"), help="draw points from ranges written START:STOP")
    add("--points", type=int, metavar="N", help="of a sample (64) or a trade-off (21)")
    add("--seed", type=int, default=0, metavar="N", help="of a sample (default: 0)")
    add("--to", metavar="VALUE", help="where a trade-off ends (default: the second goal's best)")
    add(
        "--columns",
        nargs="+",
        action="extend",
        default=[],
        metavar="PATH",
        help="the results to keep, with * for any text (default: all)",
    )
    add("--cold", action="store_true", help="solve every point from nothing, as 'run' does")
    where = command.add_mutually_exclusive_group().add_argument
    where("--jobs", type=int, default=1, metavar="N", help="processes on this machine")
    where("--scheduler", metavar="ADDRESS", help="of a Dask cluster that has adiabat installed")
    add("--plot", metavar="FILE", help="draw lines or contours, as .png, .svg or .pdf")
    add("--plot-path", metavar="PATH", help="the result to draw (default: the objective)")
