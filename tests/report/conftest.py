from functools import cache
from pathlib import Path

import pytest

import adiabat
from plants import CASES, FLOWSHEETS

AWKWARD = """\
title: "=1+1 <script>document.title='ran'</script> [bold]$x_{$ ../up \\e[31m 反応器"
fluid: {phase: liquid, heat_capacity: 4 kJ/L/K}  # </pre><b id="escaped">
reactions:
  main: {equation: A -> R, enthalpy: -20 kJ/mol, rate: {k: 0.2 1/s}}
flowsheet:
  feed: {type: feed, volumetric_flow: 1 L/s, concentration: {A: 1 mol/L}, temperature: 20 degC}
  -Tube: {type: pfr, from: feed, volume: 2 L}
  -tube: {type: pfr, from: -Tube, volume: 3 L}
"""


@pytest.fixture(scope="session")
def solved():
    """The answer to a case, found once. Tests must not change it."""
    places = (Path(__file__).parent, *CASES.iterdir(), FLOWSHEETS)
    paths = {path.stem: path for place in places for path in place.glob("*.yaml")}
    return cache(lambda name: adiabat.load(paths[name]).solve())


@pytest.fixture(scope="session")
def awkward(tmp_path_factory):
    """Names that HTML, rich, matplotlib, a spreadsheet or a file system might act on."""
    path = tmp_path_factory.mktemp("case") / "my case.yaml"
    path.write_text(AWKWARD, encoding="utf-8")
    plant = adiabat.load(path)
    plant.set("feed.temperature", "25 degC")
    return plant.solve()


@pytest.fixture(scope="session")
def saved(solved, tmp_path_factory):
    """The folder of a case's report."""
    return cache(lambda name: solved(name).save(tmp_path_factory.mktemp(name)).parent)
