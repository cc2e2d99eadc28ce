import json

import pytest
from jsonschema import Draft202012Validator

import adiabat
from adiabat import InputError
from adiabat.cli import main
from adiabat.files.yaml_document import load_document
from plants import CASES, FLOWSHEETS

PUBLISHED = json.loads((FLOWSHEETS.parent / "docs" / "case.schema.json").read_text("utf-8"))
VALIDATOR = Draft202012Validator(PUBLISHED)


def test_the_published_schema_is_current(capsys):
    Draft202012Validator.check_schema(PUBLISHED)
    assert main(["schema"]) == 0
    assert json.loads(capsys.readouterr().out) == PUBLISHED, (
        "adiabat schema > docs/case.schema.json"
    )


@pytest.mark.parametrize(
    "path",
    sorted([*FLOWSHEETS.rglob("*.yaml"), *CASES.rglob("*.yaml")]),
    ids=lambda path: f"{path.parent.name}/{path.stem}",
)
def test_every_case_is_accepted(path):
    VALIDATOR.validate(load_document(path).data)


@pytest.mark.parametrize(
    ("right", "wrong"),
    [
        ("reactions:", "reaction:"),
        ("phase: liquid", "phase: fluid"),
        ("type: pfr", "type: tube"),
        ("type: pfr, ", ""),
        ("from: mix, ", ""),
        ("volume: free", "volum: free"),
        ("volume: free", "volume: [1 L, 2 L]"),
        ("from: mix", "from: [mix, feed]"),
        ("type: feed,", "type: feed, from: tube,"),
        ("min: 5 degC", "minimum: 5 degC"),
        ("activation_energy:", "Ea:"),
        ("minimize:", "minimum:"),
        ("title:", "format: 2\ntitle:"),
        ("title:", "species: {A: {heat_capacity: 30 J/mol/K}}\ntitle:"),
        ("title:", "species: {A: {cp: {polynomial: [30, 0.1]}}}\ntitle:"),
    ],
)
def test_a_mistake_is_rejected_as_the_reader_rejects_it(tmp_path, right, wrong):
    text = (CASES / "reactors" / "recycle.yaml").read_text()
    assert right in text
    path = tmp_path / "case.yaml"
    path.write_text(text.replace(right, wrong))
    assert not VALIDATOR.is_valid(load_document(path).data)
    with pytest.raises(InputError):
        adiabat.load(path).solve()
