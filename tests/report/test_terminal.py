import json
import math
import re
import subprocess
import sys

import pytest

from adiabat import PFR, Exchanger, Feed
from adiabat.report.notation import Notation, column, number, typeset_number, typeset_unit
from adiabat.report.terminal import as_text
from plants import CASES, gas, liquid, step


def row(text, start):
    return next(line.split() for line in text.splitlines() if line.strip().startswith(start))


@pytest.mark.parametrize(
    ("value", "shown"),
    [(1234567.8, "1234568"), (0.0123456, "0.012346"), (9.99999, "10.000"), (-2e-7, "-2.0000e-07")],
)
def test_a_number_keeps_five_figures(value, shown):
    assert number(value) == shown


def test_a_conversion_short_of_one_is_not_shown_as_one():
    assert number(0.9999987, share=True) == "0.9999987"


def test_a_column_lines_up_without_losing_small_numbers():
    assert column([600.0, 5.126, 0.00123, 1e-13, None]) == ["600.00", "5.13", "0.00123", "0", ""]


def test_typesetting():
    assert typeset_number("-1.5e-07") == "−1.5×10⁻⁷"
    assert typeset_number("1160927.12345") == "1\u202f160\u202f927.12345"
    assert typeset_unit("kJ/m^3/degC") == "kJ/m³/°C"
    assert typeset_unit("m^1.5/mol^0.5") == "m^1.5/mol^0.5"


def test_a_tube_is_shown_in_the_units_that_the_user_wrote():
    plant = liquid(step("A -> R", "0.5 1/s", enthalpy="-40 kJ/mol"), temperature="77 degF")
    plant.add("tube", PFR(volume="2000 mL"), "feed")
    text = str(plant.simulate())
    conversion = 1 - math.exp(-1)
    expected = [77, 77 + 18 * conversion, conversion, 2000]
    assert [float(cell) for cell in row(text, "tube ")[1:]] == pytest.approx(expected, rel=1e-4)
    assert row(text, "degF") == ["degF", "degF", "mL"]


def test_differences_have_no_offset():
    plant = liquid(temperature="20 degC")
    hot = Feed(
        volumetric_flow="1 L/s",
        concentration={"W": "1 mol/L"},
        temperature="80 degC",
        pressure="1 barg",
    )
    plant.add("hot", hot)
    plant.add("swap", Exchanger(area="4 m^2", U="1 kW/m^2/K"), {"hot": "hot", "cold": "feed"})
    notation = Notation(plant.simulate())
    # With one transfer unit, equal streams meet half way.
    assert notation.quantity("swap.hot_end_difference") == ("30.000", "K")
    assert notation.quantity("swap.cold.temperature") == ("50.000", "degC")


def test_a_pressure_drop_is_not_a_gauge_pressure():
    plant = gas(step("A -> R", "0.5 1/s"))
    plant.set("feed.pressure", "15 psig")
    plant.add("tube", PFR(volume="1 L", temperature="500 K"), "feed")
    assert Notation(plant.simulate()).quantity("tube.pressure_drop") == ("0", "psi")


def test_a_design_opens_with_its_answer(solved):
    result = solved("isomerisation_4")
    text = str(result)
    assert text.splitlines()[2] == f"Minimum: beds.volume = {result.objective:.6f} m^3"
    for k in range(1, 5):
        inlet = float(row(text, f"beds.{k} ")[1])
        assert inlet == pytest.approx(result.to(f"beds.{k}.inlet.temperature", "degC"), abs=1e-3)
    assert all(part in text for part in ("saves", "Why this is optimal", "Passed"))


@pytest.mark.parametrize("name", ["tangled", "cyclohexane", "isomerisation_4"])
def test_a_narrow_terminal_loses_no_number(solved, name):
    def numbers(width):
        text = as_text(solved(name), width=width)
        assert max(map(len, text.splitlines())) <= width
        assert "…" not in text
        return sorted(re.findall(r"\d+\.\d+(?:e-?\d+)?", text))

    assert numbers(80) == numbers(120) == numbers(60)


def test_steady_states_are_listed(solved):
    text = str(solved("three_steady_states"))
    assert row(text, "2 ") == ["2", "400.00", "0.50000", "unstable"]
    assert "3 steady states" in text.partition("Warnings")[2]


def test_an_equilibrium_shows_its_constants(solved):
    result = solved("equilibrium_at_348")
    enthalpy, gibbs, k = map(float, row(str(result), "main ")[1:])
    assert enthalpy == -75.3
    assert k == pytest.approx(
        math.exp(-1000 * gibbs / 8.314463 / result["limit.outlet.temperature"]), rel=1e-3
    )


def test_a_fit_shows_its_law_its_rivals_and_the_interval(solved):
    result = solved("cyclohexane")
    text = str(result)
    low, high = re.search(r"95 % interval.*: (\S+) to (\S+) kg", text).groups()
    assert float(low) < result.objective < float(high)
    assert float(row(text, "main.KB ")[1]) == pytest.approx(result["main.KB"], rel=1e-4)
    assert row(text, "surface ")[-1] == "1.000"
    assert str(result.fit).splitlines()[2].startswith("Fit: main.controlling = surface")


def test_the_users_text_is_not_markup(awkward):
    text = str(awkward)
    assert "[bold]" in text
    assert "\x1b" not in text


def test_the_record_is_plain_json_with_the_optimality_conditions(solved):
    record = json.loads(json.dumps(solved("isomerisation_4").to_dict(), allow_nan=False))
    assert record["values"]["beds.volume"] == {"value": record["objective"], "unit": "m^3"}
    assert record["values"]["beds.size_ratio"]["value"] > 1
    assert record["limit_costs"]


def test_a_plain_run_through_an_ascii_pipe_draws_no_plots(monkeypatch):
    monkeypatch.setenv("PYTHONIOENCODING", "ascii")
    script = (
        "import sys; from adiabat.cli import main; code = main(['run', sys.argv[1]]);"
        "sys.exit(code or 'matplotlib' in sys.modules)"
    )
    case = CASES / "reactors" / "three_steady_states.yaml"
    done = subprocess.run([sys.executable, "-c", script, case], capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    assert "-----" in done.stdout
    assert not set(done.stdout) & {"?", "\x1b"}
