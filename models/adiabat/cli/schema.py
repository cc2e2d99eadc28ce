"""`adiabat schema`."""

from __future__ import annotations

import argparse
import json

from adiabat.files.schema import case_schema


def execute(options: argparse.Namespace) -> int:
    print(json.dumps(case_schema(), indent=1))
    return 0
