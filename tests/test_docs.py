"""The manual's examples run, and its list of diagnostics is complete."""

import ast
import re
import shlex
import shutil
from pathlib import Path

import pytest

import rtdsl
from tests.support.project import cli, git

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", ROOT / "examples" / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
PATIENTS = ROOT / "examples" / "case-management" / "synthetic_patients.csv"
# What a block that is only part of a model is completed with.
STAND_INS = {
    "candidates": 'candidates "synthetic_patients.csv" { id patient_id, reward avg_charge }',
    "study": "study trial { effect [0.8, 4.6], linear age: 43.3 ± 9.5 }",
    "budget": "param seats = 200\nbudget count <= seats",
    "robust": "robust { cv 0.3 }",
}


def blocks(page):
    found = re.findall(r"(?ms)^(`{3,})(.*?)\n(.*?)^\1$", page.read_text(encoding="utf-8"))
    return [(kind, text) for _, kind, text in found]


def completed(text):
    absent = [
        line for keyword, line in STAND_INS.items() if not re.search(rf"(?m)^{keyword}\b", text)
    ]
    return "\n".join([text, *absent, ""])


def shape(text):
    """Figures may differ in their last digits on another machine, and so may the wrapping."""
    return " ".join(re.sub(r"[-+]?\d[\d,.]*(e-\d+)?", "0", text).split())


def guarantees(text):
    return [
        float(found.replace(",", "")) for found in re.findall(r"(?m)^Guarantee +([-\d,.]+)", text)
    ]


def run_session(session):
    """Each `$ rtdsl …` must print what is shown under it; `…` stands for lines left out."""
    for program, command, shown in re.findall(r"(?ms)^\$ (\w+) (.*?)\n(.*?)(?=^\$ |\Z)", session):
        if program == "git":
            git(*shlex.split(command))
            continue
        ran = cli(*shlex.split(command))
        printed = ran.err + ran.out
        for stretch in re.split(r"(?m)^…$", shown):
            assert shape(stretch) in shape(printed), printed
        if guarantees(shown):
            assert guarantees(shown) == pytest.approx(guarantees(printed), rel=0.01)


@pytest.mark.parametrize(
    "page",
    [page for page in PAGES if any(k != "sh" for k, _ in blocks(page))],
    ids=lambda page: page.name,
)
def test_every_block_runs(page, project):
    shutil.copy(PATIENTS, project.folder)
    git("init")
    model, variables = project.put("policy.rt", completed("")), {}
    for kind, text in blocks(page):
        if kind == "rt":
            model.write_text(completed(text), encoding="utf-8")
            assert rtdsl.load(model).solve(gap=0.05).selected, text
        elif kind == "rt append":
            model.write_text(
                model.read_text(encoding="utf-8").rstrip() + "\n" + text, encoding="utf-8"
            )
            rtdsl.load(model).check()
        elif kind == "console":
            run_session(text)
        elif kind == "python":
            exec(text, variables)
        else:
            assert kind in ("sh", "json", "lua", "yaml")


def test_there_are_blocks_to_run():
    assert sum(kind == "rt" for page in PAGES for kind, _ in blocks(page)) >= 10


def anchors(page):
    titles = re.findall(r"(?m)^#+ (.*)$", page.read_text(encoding="utf-8"))
    return {re.sub(r"[^\w -]", "", title).lower().replace(" ", "-") for title in titles}


@pytest.mark.parametrize("page", PAGES, ids=lambda page: str(page.relative_to(ROOT)))
def test_links_lead_somewhere(page):
    links = re.findall(r"\]\(([^)#]*)#?([^)]*)\)", page.read_text(encoding="utf-8"))
    targets = [(page.parent / path if path else page, anchor) for path, anchor in links]
    assert [
        link
        for link in targets
        if not link[0].exists() or (link[1] and link[1] not in anchors(link[0]))
    ] == []


def codes_in_source():
    """The position of the code among each reporting function's arguments."""
    positions = dict.fromkeys(("refuse", "error", "warn", "note"), 0) | {
        "Diagnostic": 1,
        "_fail": 1,
    }
    for path in (ROOT / "rtdsl").rglob("*.py"):
        for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
            if isinstance(node, ast.Call):
                position = positions.get(getattr(node.func, "attr", getattr(node.func, "id", None)))
                if position is not None and isinstance(node.args[position], ast.Constant):
                    yield node.args[position].value


def test_every_diagnostic_is_listed():
    page = (ROOT / "docs" / "diagnostics.md").read_text(encoding="utf-8")
    assert sorted(re.findall(r"(?m)^\| `([a-z-]+)` \|", page)) == sorted(set(codes_in_source()))
