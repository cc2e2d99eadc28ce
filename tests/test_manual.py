"""Runs every example in the README and the manual, each page in an empty folder.

A `yaml` block that opens with `# name.yaml` is written to that file. `sh` blocks hold adiabat
commands, and a `text` block must be part of what the last one printed.
"""

import logging
import re
import shlex
from pathlib import Path

import pytest

from adiabat.cli import main
from adiabat.equipment.catalogue import EQUIPMENT
from adiabat.files.yaml_document import load_document

ROOT = Path(__file__).parent.parent
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


def blocks(page):
    return re.findall(r"^```(\w*)\n(.*?)^```", page.read_text("utf-8"), re.MULTILINE | re.DOTALL)


@pytest.fixture
def fresh_process_state(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(logging.root, "handlers", [])
    known = dict(EQUIPMENT)
    yield
    EQUIPMENT.clear()
    EQUIPMENT.update(known)
    logging.getLogger("adiabat").setLevel(logging.NOTSET)


@pytest.mark.parametrize(
    "page", [page for page in PAGES if blocks(page)], ids=lambda page: page.name
)
def test_the_examples_run(page, fresh_process_state, capfd):
    names, printed = {"__name__": "example"}, ""
    for language, text in blocks(page):
        if language == "python":
            exec(compile(text, str(page), "exec"), names)
        elif language == "sh":
            for command in text.replace("\\\n", " ").splitlines():
                program, *words = shlex.split(command, comments=True)
                assert (program, main(words)) == ("adiabat", 0), command
                printed = capfd.readouterr().out
        elif language == "text":
            assert " ".join(text.split()) in " ".join(printed.split())
        elif language == "yaml" and (named := re.match(r"# (\w+\.yaml)", text)):
            with open(named[1], "a", encoding="utf-8") as file:
                file.write(text)
        elif language == "yaml" and not text.startswith("#"):
            Path("fragment.yaml").write_text(text, "utf-8")
            assert load_document("fragment.yaml").data


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_the_links_lead_somewhere(page):
    for target, heading in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", page.read_text("utf-8")):
        linked = page.parent / target if target else page
        assert linked.exists(), target
        if heading:
            titles = re.findall(r"^#+ (.*)", linked.read_text("utf-8"), re.MULTILINE)
            assert heading in (re.sub(r"[^\w -]", "", t).lower().replace(" ", "-") for t in titles)
