"""Small models whose expected results come from enumerating every selection."""

import json
from pathlib import Path

import pytest

from tests.support.interpreter import Interpreter
from tests.support.project import cli
from tests.support.reference import largest_cv
from tests.support.routes import BACKENDS

CASES = sorted(path.parent for path in Path(__file__).parent.glob("cases/*/*/expected.json"))
# The other groups are about reading files, which the reference does not do.
MODELLED = ("core", "studies", "extensions", "evidence", "forests")
EXITS = {"optimal": 0, "error": 1, "infeasible": 3, "inconsistent": 3}
RUNS = [
    pytest.param(
        case,
        backend,
        id=f"{case.parent.name}/{case.name}-{backend}",
        marks=() if backend == "auto" else pytest.mark.slow,
    )
    for case in CASES
    for backend in (
        ["auto"]
        if case.parent.name not in (*MODELLED, "burdens", "programmes", "priorities", "pooled")
        else ["auto", *BACKENDS]
    )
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
    wanted = expected(case)
    route = ["--backend", backend, *["--no-screen"] * (backend != "auto")]
    ran = cli("solve", case / "model.rt", "--json", "--gap", 0, *route, *wanted.get("args", []))
    got = ran.json
    assert (got["status"], ran.code) == (wanted["status"], EXITS[wanted["status"]])
    if "guarantee" in wanted:
        assert got["guarantee"] == pytest.approx(wanted["guarantee"], rel=1e-5, abs=1e-4)
    for name in {"expected", "objective"} & set(wanted):
        assert got[name] == pytest.approx(wanted[name], rel=1e-4)
    if "selected" in wanted:
        assert sorted(got["selected"]) == sorted(wanted["selected"])
    for name, ids in wanted.get("programmes", {}).items():
        assert sorted(got["programmes"][name]["selected"]) == sorted(ids)
    if "eligible" in wanted:
        assert got["eligible"] == wanted["eligible"]
    if "cv" in wanted:
        assert wanted["cv"][0] <= got["cv"] <= wanted["cv"][1]
    lines = sorted({member["line"] for member in got["conflict"]})
    assert lines == wanted.get("conflict_lines", lines) and bool(lines) == (ran.code == 3)
    for diagnostic in wanted.get("diagnostics", []):
        assert any(fits(given, diagnostic) for given in got["diagnostics"])


def expected(case):
    return json.loads((case / "expected.json").read_text(encoding="utf-8"))


@pytest.mark.slow
@pytest.mark.parametrize(
    "case",
    [c for c in CASES if c.parent.name in MODELLED and expected(c)["status"] != "error"],
    ids=lambda case: f"{case.parent.name}/{case.name}",
)
def test_the_reference_agrees_with_the_expected_result(case):
    wanted = expected(case)
    settings = (setting.split("=") for setting in wanted.get("args", [])[1::2])
    model = Interpreter(case / "model.rt", {name: float(value) for name, value in settings})
    spec, cv = model.spec, wanted["cv"][0] if "cv" in wanted else model.settings.get("cv", 0)
    assert spec.is_consistent(cv) == (wanted["status"] != "inconsistent")
    assert any(spec.selections()) == (wanted["status"] != "infeasible")
    if wanted["status"] == "optimal":
        selected, guarantee = spec.best(cv)
        assert guarantee == pytest.approx(wanted.get("guarantee", guarantee), rel=1e-5, abs=1e-4)
        assert sorted(selected) == sorted(wanted.get("selected", selected))
    if "expected" in wanted:
        assert spec.expected()(selected) == pytest.approx(wanted["expected"], rel=1e-4)
    if "cv" in wanted:
        limit, _ = largest_cv(spec, model.settings.get("give_up", 0.1))
        assert wanted["cv"] == pytest.approx([0.99 * limit, limit], rel=2e-4)
