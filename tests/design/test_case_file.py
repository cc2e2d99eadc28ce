"""The command line on case files, sound and faulty."""

import json
import subprocess
import sys

import pytest
from pytest import approx

from adiabat.cli import main
from plants import CASES

BEDS = CASES / "staged" / "isomerisation_4.yaml"
CONVERTER = CASES / "staged" / "sulfur_dioxide.yaml"
RECYCLE = CASES / "reactors" / "recycle.yaml"


@pytest.fixture
def run(tmp_path, capfd):
    def run(case, *options, change=("", "")):
        assert change[0] in case.read_text()
        (edited := tmp_path / "case.yaml").write_text(case.read_text().replace(*change, 1))
        code = main(["run", str(edited), "--json", *options])
        return code, json.loads(capfd.readouterr().out)

    return run


@pytest.mark.parametrize(
    ("case", "old", "new", "line", "says"),
    [
        (BEDS, "max_temperature", "max_temprature", 18, "Did you mean 'max_temperature'?"),
        (BEDS, "type: stages", "type: stage", 13, "Did you mean 'stages'?"),
        (BEDS, "from: feed", "from: fed", 14, "Did you mean 'feed'?"),
        (BEDS, "from: feed", "form: feed", 14, "Did you mean 'from'?"),
        (BEDS, "    from: feed\n", "", 12, "not connected"),
        (BEDS, "95 degC", "95", 18, "no unit"),
        (BEDS, "95 degC", "95 kg", 18, "a temperature is needed"),
        (BEDS, "95 degC", "1 degC", 17, "above max_temperature"),
        (BEDS, "1/min", "L/mol/min", 9, "fits a second-order rate"),
        (BEDS, "kJ/mol}", "kJ/mol, orders: {B: 1}}", 9, "unknown species 'B'"),
        (BEDS, "A <=> R", "A = R", 5, "one arrow"),
        (BEDS, "    gibbs_energy: -14.13 kJ/mol\n", "", 8, "K or gibbs_energy"),
        (BEDS, ", heat_capacity: 4.184 kJ/L/K", "", 12, "heat capacity (cp) for A, R"),
        (BEDS, "count: 4", "count: 2.5", 16, "whole number"),
        (BEDS, "count: 4", "count: 100000", 16, "from 1 to 100"),
        (BEDS, "beds.volume", "beds.volum", 20, "Did you mean 'beds.volume'?"),
        (BEDS, "beds.volume", "beds.catalyst_mass", 20, "no catalyst density"),
        (BEDS, ">= 0.8", ">= 0.8 K", 22, "cannot be compared"),
        (BEDS, "  minimize: beds.volume\n", "", 12, "too few specifications"),
        (BEDS, "title", "format: 2\ntitle", 1, "reads format 1"),
        (CONVERTER, "p_O2 -", "p_O3 -", 14, "unknown name 'p_O3'"),
        (CONVERTER, "ln(T))", "ln(T)) * k", 16, "in a circle"),
        (CONVERTER, "ln(T)", "ln(-T)", 13, "undefined at every state"),
        (CONVERTER, "N2: 0.79", "N2: 0.5", 23, "add up to 0.71"),
        (CONVERTER, "    pressure: 2 atm\n", "", 20, "needs a pressure"),
        (RECYCLE, "split.back]", "cooler]", 13, "used twice"),
        (RECYCLE, "split.back]", "split]", 13, "several outlets"),
        (RECYCLE, "[cooler, split.back]", "[split.back]", 13, "unconnected"),
        (
            RECYCLE,
            "volume: free",
            "volume: free, catalyst_mass: 1 kg",
            14,
            "too many specifications",
        ),
        (RECYCLE, ", volume: free", "", 14, "too few specifications"),
    ],
)
def test_a_fault_gets_its_line_and_cause(run, case, old, new, line, says):
    code, answer = run(case, change=(old, new))
    assert (code, answer["status"]) == (2, "invalid")
    assert f"case.yaml:{line}: " in answer["message"]
    assert says in answer["message"]


@pytest.mark.parametrize(
    ("setting", "path", "expected"),
    [
        ("beds.count=1", "beds.volume", 1.6765269),
        ("main.k=6.78728e7 1/min", "beds.volume", 0.44749568 / 2),
        ("reactions.main.rate.k=6.78728e7 1/min", "beds.volume", 0.44749568 / 2),
        ("feed.volumetric_flow=750 L/min", "beds.volume", 0.44749568 * 3),
        ("feed.outlet.temperature=30 degC", "feed.outlet.temperature", 303.15),
        ("beds.conversion.A=70 %", "beds.conversion.A", 0.7),
        ("beds.2.inlet.temperature=65 degC", "beds.2.inlet.temperature", 338.15),
        ("beds.1.outlet.temperature=90 degC", "beds.1.outlet.temperature", 363.15),
    ],
)
def test_set_reaches_any_path(run, setting, path, expected):
    code, answer = run(BEDS, "--set", setting)
    assert (code, answer["values"][path]["value"]) == (0, approx(expected, rel=1e-5))


@pytest.mark.parametrize(
    ("options", "says"),
    [
        (["--set", "beds.cont=2"], "'beds.count'"),
        (["--set", "beds.count"], "PATH=VALUE"),
        (["--jsno"], "--jsno"),
    ],
)
def test_a_wrong_option_still_gives_one_json_object(run, options, says):
    code, answer = run(BEDS, *options)
    assert code == 2
    assert says in answer["message"]


def test_an_example_is_copied_with_its_data_and_never_over_an_edit(tmp_path, monkeypatch, capfd):
    monkeypatch.chdir(tmp_path)
    assert main(["examples"]) == main(["examples", "cyclohexane"]) == 0
    assert "sulfur_dioxide" in capfd.readouterr().out
    assert (tmp_path / "cyclohexane_synthetic.csv").exists()
    (tmp_path / "cyclohexane.yaml").write_text("mine")
    assert main(["examples", "cyclohexane"]) == 2
    assert (tmp_path / "cyclohexane.yaml").read_text() == "mine"


def test_help_imports_nothing_heavy():
    script = (
        "import sys, contextlib\nfrom adiabat.cli import main\n"
        "with contextlib.suppress(SystemExit): main(['--help'])\n"
        "sys.exit(bool({'numpy', 'pyomo', 'casadi', 'pydantic', 'pint'} & set(sys.modules)))"
    )
    assert subprocess.run([sys.executable, "-c", script], capture_output=True).returncode == 0
