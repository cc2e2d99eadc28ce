"""`adiabat examples`."""

from __future__ import annotations

import argparse
from pathlib import Path

from adiabat.files.examples import examples, find_example


def execute(options: argparse.Namespace) -> int:
    if options.name is None:
        shipped = examples()
        width = max(map(len, shipped))
        for name, example in shipped.items():
            kind = " (script)" if example.path.suffix == ".py" else ""
            print(f"{name:{width}}  {example.title}{kind}")
        print("\nCopy one here with: adiabat examples NAME")
        return 0
    first, *others = find_example(options.name).copy_to(Path())
    print(f"Wrote {', '.join(map(str, [first, *others]))}.")
    print(f"Run it with: {'python' if first.suffix == '.py' else 'adiabat run'} {first}")
    return 0
