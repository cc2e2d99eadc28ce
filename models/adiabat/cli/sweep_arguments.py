"""The options of `adiabat sweep`."""

from __future__ import annotations

import argparse


def add_sweep_arguments(command: argparse.ArgumentParser) -> None:
    command.add_argument("--vary", action="append", required=True, metavar="PATH=START:STOP:COUNT")
    command.add_argument("--out", required=True, metavar="FILE.csv")
