"""The acceptance cases, and the worked cases that ship."""

import json
import runpy

import numpy as np
import pytest
from pytest import approx
from scipy.integrate import quad
from scipy.optimize import minimize_scalar

import adiabat
from adiabat.cli import main
from adiabat.equipment.catalogue import EQUIPMENT
from plants import CASES, FLOWSHEETS, R

EXIT_CODES = {"solved": 0, "invalid": 2, "infeasible": 3}
ACCEPTED = sorted(CASES.glob("*/*.yaml"))


@pytest.mark.parametrize("case", ACCEPTED, ids=lambda case: case.stem)
def test_an_acceptance_case(case, capfd):
    expected = json.loads((case.parent / "expected.json").read_text())[case.stem]
    code = main(["run", str(case), "--json"])
    answer = json.loads(capfd.readouterr().out)
    assert (answer["status"], code) == (expected["status"], EXIT_CODES[expected["status"]])
    assert expected.get("says", "") in answer["message"].lower()
    for path, want in expected["values"].items():
        got = answer["objective"] if path == "objective" else answer["values"][path]["value"]
        assert got == (
            approx(want["value"], abs=want["within"]) if "within" in want else want["value"]
        ), path
    for row in answer.get("counts", []):
        assert row["status"] == ("infeasible" if row["beds.count"] < 3 else "solved")
        assert ("It is stopped by" in row["reason"]) == (row["beds.count"] < 3)


def test_the_ammonia_loop_closes_its_balances():
    design = adiabat.load(FLOWSHEETS / "ammonia_loop.yaml").solve()

    def leaving(species):
        return design[f"purge.vent.flow.{species}"] + design[f"condenser.removed.flow.{species}"]

    assert leaving("Ar") == approx(7, rel=1e-6)
    assert leaving("N2") + leaving("NH3") / 2 == approx(350, rel=1e-6)
    assert leaving("H2") + leaving("NH3") * 3 / 2 == approx(1050, rel=1e-6)
    assert design["bed3.outlet.pressure"] < design["bed1.inlet.pressure"]
    assert all(design[f"bed{n}.conversion.N2"] > 0.01 for n in (1, 2, 3))


def test_cold_shots_need_more_volume_than_exchangers():
    design = adiabat.load(FLOWSHEETS / "quench_or_exchanger.yaml").solve()
    assert design["quenched.volume"] > design["cooled.volume"]
    assert design["quenched.interstage_duty"] == 0


def test_a_cap_on_cooling_water_binds():
    design = adiabat.load(FLOWSHEETS / "cooling_water_cap.yaml").solve()
    assert design["beds.interstage_duty"] == approx(-5 * 4184 * 20, rel=1e-5)


def test_a_unit_of_ones_own(monkeypatch):
    monkeypatch.setitem(EQUIPMENT, "compressor", None)
    design = runpy.run_path(FLOWSHEETS / "own_unit.py")["design"]

    def cost(pressure):
        volume = 10 * 9 / (5e-3 * (pressure / R / 400) ** 2)
        return 20000 * volume + 0.5 * 400 * 300 * ((pressure / 1e5) ** (R / 40) - 1)

    assert design.objective == approx(minimize_scalar(cost, bounds=(1e5, 1e7)).fun, rel=1e-6)


def test_a_stock_idaes_unit_joins_the_nlp():
    joined = runpy.run_path(FLOWSHEETS / "with_idaes.py")["joined"]
    inlet = 320 + (90e3 - 0.95 * 20e3) / 350

    def slowness(x):
        t = inlet + x * 20e3 / 350
        return 10 * R * t / 2e5 / (2 * np.exp(-60e3 / R * (1 / t - 1 / 500)) * (1 - x))

    assert joined["tube.inlet.temperature"] == approx(inlet, rel=1e-6)
    assert joined.objective == approx(quad(slowness, 0, 0.95)[0], rel=1e-5)
