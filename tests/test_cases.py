"""Small models whose expected results come from enumerating every selection."""

import json
from pathlib import Path

import pytest

from tests.support.project import cli
from tests.support.routes import BACKENDS

CASES = sorted(path.parent for path in Path(__file__).parent.glob("cases/*/*/expected.json"))
EXITS = {"optimal": 0, "error": 1, "infeasible": 3, "inconsistent": 3}
RUNS = [
    pytest.param(case, backend, id=f"{case.parent.name}/{case.name}-{backend}")
    for case in CASES
    for backend in (["auto"] if case.parent.name == "inputs" else ["auto", *BACKENDS])
]


def fits(diagnostic, wanted):
    text = f"{diagnostic['message']} {diagnostic['hint']}".lower()
    return (
        diagnostic["severity"] == wanted["severity"]
        and diagnostic["line"] in wanted.get("lines", [diagnostic["line"]])
        and all(word.lower() in text for word in wanted.get("mentions", []))
    )


def test_there_are_cases():
    assert {case.parent.name for case in CASES} >= {"core", "studies", "inputs", "extensions"}


@pytest.mark.parametrize(("case", "backend"), RUNS)
def test_case(case, backend):
    wanted = json.loads((case / "expected.json").read_text(encoding="utf-8"))
    route = ["--backend", backend, *["--no-screen"] * (backend != "auto")]
    ran = cli("solve", case / "model.rt", "--json", "--gap", 0, *route, *wanted.get("args", []))
    got = ran.json
    assert (got["status"], ran.code) == (wanted["status"], EXITS[wanted["status"]])
    if "guarantee" in wanted:
        assert got["guarantee"] == pytest.approx(wanted["guarantee"], rel=1e-5, abs=1e-4)
    if "selected" in wanted:
        assert sorted(got["selected"]) == sorted(wanted["selected"])
    if "eligible" in wanted:
        assert got["eligible"] == wanted["eligible"]
    if "cv" in wanted:
        assert wanted["cv"][0] <= got["cv"] <= wanted["cv"][1]
    assert sorted({member["line"] for member in got["conflict"]}) == wanted.get(
        "conflict_lines", []
    )
    for expected in wanted.get("diagnostics", []):
        assert any(fits(diagnostic, expected) for diagnostic in got["diagnostics"])
