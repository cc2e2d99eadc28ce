import json
import os
import shlex
import shutil

import openpyxl
import pandas as pd
import pytest

import adiabat
from adiabat import PFR, InputError
from adiabat.cli import main
from adiabat.report import provenance
from adiabat.report.output_folder import check_folder, replace_files
from plants import CASES, FLOWSHEETS, liquid, step

TANK = str(CASES / "reactors" / "three_steady_states.yaml")


def contents(folder):
    return {path.name: path.read_bytes() for path in folder.iterdir()}


def test_run_writes_the_same_record_that_it_prints(tmp_path, capfd):
    folder = tmp_path / "new" / "place"
    assert main(["run", TANK, "--json", "--out", str(folder)]) == 0
    assert json.loads(capfd.readouterr().out) == json.loads((folder / "result.json").read_text())
    assert {"report.html", "result.xlsx", "streams.csv", "equipment.csv"} <= contents(folder).keys()


def test_tables_hold_the_results_numbers(solved, saved):
    result, folder = solved("isomerisation_4"), saved("isomerisation_4")
    profile = pd.read_csv(folder / "profile_beds.2.csv")
    assert profile["temperature [K]"].iloc[-1] == pytest.approx(result["beds.2.outlet.temperature"])
    sheets = pd.read_excel(folder / "result.xlsx", sheet_name=None, index_col=0)
    assert sheets["values"].loc["beds.volume"].tolist() == [pytest.approx(result.objective), "m^3"]
    assert sheets["equipment"].loc["beds.3", "volume [m^3]"] == pytest.approx(
        result["beds.3.volume"]
    )
    assert sheets["streams"].loc["beds.outlet", "flow.R [mol/s]"] == pytest.approx(
        800 / 60, rel=1e-5
    )


def test_the_saved_law_gives_the_same_design(solved, saved, tmp_path):
    design = (FLOWSHEETS / "cyclohexane.yaml").read_text().partition("\nflowsheet:")
    case = tmp_path / "case.yaml"
    case.write_text((saved("cyclohexane") / "fitted_law.yaml").read_text() + "".join(design[1:]))
    assert adiabat.load(case).solve().objective == pytest.approx(
        solved("cyclohexane").objective, rel=1e-4
    )


def test_a_fit_alone_has_a_report(solved, tmp_path):
    page = solved("cyclohexane").fit.save(tmp_path).read_text(encoding="utf-8")
    assert "Rival laws" in page and 'id="flowsheet"' not in page
    assert len(pd.read_csv(tmp_path / "fit_points.csv")) == 48


def test_a_script_lists_its_inputs(tmp_path):
    plant = liquid(step("A -> R", "0.5 1/s"))
    plant.add("tube", PFR(volume="2.5 gal", temperature="300 K"), "feed")
    listing = provenance.inputs(plant.simulate()).blocks[2]
    assert ("tube.volume", "2.5", "gal") in listing.rows


def test_a_case_that_a_script_extends_says_so():
    plant = adiabat.load(TANK)
    assert "script" not in repr(provenance.inputs(plant.solve()))
    plant.add("tube", PFR(volume="1 L"), "tank")
    assert "changed further by a script" in repr(provenance.inputs(plant.solve()))


def test_the_quoted_command_repeats_the_run(awkward, tmp_path, monkeypatch, capfd):
    shutil.copy(awkward.document.file, tmp_path)
    monkeypatch.chdir(tmp_path)
    assert main([*shlex.split(provenance.command(awkward))[1:], "--json"]) == 0
    assert json.loads(capfd.readouterr().out) == awkward.to_dict()


def test_text_stays_text_in_files_and_spreadsheets(awkward, tmp_path):
    folder = awkward.save(tmp_path / "out").parent
    assert os.listdir(tmp_path) == ["out"]
    assert {"profile_-Tube.csv", "profile_-tube-2.csv"} <= contents(folder).keys()
    assert pd.read_csv(folder / "equipment.csv")["unit"].tolist() == ["'-Tube", "'-tube"]
    book = openpyxl.load_workbook(folder / "result.xlsx")
    assert book["summary"]["B2"].value.startswith("=1+1 <script>")
    assert not any(cell.data_type == "f" for sheet in book for row in sheet for cell in row)


def test_a_failed_solve_leaves_earlier_output_whole(saved, tmp_path):
    folder = shutil.copytree(saved("isomerisation_4"), tmp_path / "out")
    before = contents(folder)
    assert main(["run", TANK, "--set", "tank.volume=-1 L", "--out", str(folder)]) == 2
    assert contents(folder) == before


def test_a_failure_to_render_writes_nothing(solved, tmp_path, monkeypatch):
    def fail(*_):
        raise MemoryError

    monkeypatch.setattr("adiabat.report.exports.as_workbook", fail)
    with pytest.raises(MemoryError):
        solved("three_steady_states").save(tmp_path / "out")
    assert os.listdir(tmp_path) == []


@pytest.mark.parametrize(
    ("fault", "raised"),
    [(PermissionError(13, "in use"), InputError), (KeyboardInterrupt(), KeyboardInterrupt)],
)
def test_a_failure_half_way_is_undone(tmp_path, monkeypatch, fault, raised):
    replace_files(tmp_path, {"a": b"old", "c": b"old"}, ())
    before, replace = contents(tmp_path), os.replace

    def locked(source, target):
        if target.name == "c":
            raise fault
        replace(source, target)

    monkeypatch.setattr(os, "replace", locked)
    with pytest.raises(raised):
        replace_files(tmp_path, {"a": b"new", "b": b"new", "c": b"new"}, ())
    assert contents(tmp_path) == before


def test_only_unchanged_leftovers_of_the_last_run_are_removed(tmp_path):
    replace_files(tmp_path, {"kept.csv": b"1", "stale.csv": b"1", "edited.csv": b"1"}, ())
    (tmp_path / "edited.csv").write_text("my notes")
    (tmp_path / "profile_mine.csv").write_text("mine")
    replace_files(tmp_path, {"kept.csv": b"2"}, ())
    left = {name: data for name, data in contents(tmp_path).items() if name[0] != "."}
    assert left == {"kept.csv": b"2", "edited.csv": b"my notes", "profile_mine.csv": b"mine"}


def test_a_users_table_is_not_overwritten(tmp_path):
    (tmp_path / "streams.csv").write_text("mine")
    with pytest.raises(InputError, match="did not write"):
        replace_files(tmp_path, {"report.html": b"", "streams.csv": b""}, {"report.html"})
    assert contents(tmp_path) == {"streams.csv": b"mine"}


@pytest.mark.parametrize(
    ("name", "cause"),
    [
        ("", "has no name"),
        ("notes.txt", "this is a file"),
        ("notes.txt/out", "'notes.txt' is a file"),
        ("x" * 300, "cannot write"),
    ],
    ids=["empty", "file", "under a file", "too long"],
)
def test_a_bad_folder_is_refused(tmp_path, monkeypatch, name, cause):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "notes.txt").touch()
    with pytest.raises(InputError, match=cause):
        check_folder(name)
