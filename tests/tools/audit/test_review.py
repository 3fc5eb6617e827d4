"""`test`, `diff`, `explain --person`, `graph` and `check --all`."""

import re
import shlex
from pathlib import Path
from xml.etree import ElementTree

import pytest

from tests.support.project import PEOPLE, STUDY, cli, git, model_text

ROOT = Path(__file__).parents[3]
EXPECTS = """budget count <= 4
expect "<full> & fair" count == 4
expect share(sex == "male") < 50%
expect guarantee / 1000 >= mean(age) - 50
expect rate(diabetic) != 0
expect cv > 0"""


def test_expectations_show_their_actual_values(project, snapshot):
    project.write(rules=EXPECTS)
    ran = cli("test", "--junit", "results.xml")
    assert (ran.code, ran.out) == (1, snapshot)
    found = cli("test", "--json").json["expectations"]
    assert [e["passed"] for e in found] == [True, False, True, True, False]
    assert [e["left"] for e in found[3:]] == [pytest.approx(1 / 3), None]
    suite = ElementTree.parse("results.xml").find("testsuite")
    assert (suite.get("tests"), suite.get("failures"), suite[0].get("name")) == (
        "5",
        "2",
        "<full> & fair",
    )


@pytest.mark.parametrize(
    ("rules", "code"), [("budget count >= 9", 3), ("expect rate(age > 99) > 0", 1)]
)
def test_no_decision_is_an_error_in_junit_too(rules, code, project):
    project.write(rules=rules)
    assert cli("test", "--junit", "results.xml").code == code
    assert ElementTree.parse("results.xml").find("testsuite").get("errors") == "1"


@pytest.fixture
def history(project):
    """A policy in a subfolder, whose imported study and whose rules have since changed."""
    text = 'candidates "../people.csv" { id id, reward charge }\n'
    text += 'import "../trial.rt"\nrobust { cv 0.3 }\n'
    project.put("people.csv", PEOPLE)
    project.put("trial.rt", f"study trial {{ {STUDY} }}")
    project.put("policy/model.rt", text + 'budget "seats" count <= 4')
    git("init")
    git("add", "trial.rt", "policy")
    git("commit", "-m", "First")
    project.put("trial.rt", f"study trial {{ {STUDY.replace('0.8', '1.6')} }} # corrected")
    project.put(
        "policy/model.rt", text + 'budget "seats" count <= 3\nfairness count(sex == "female") >= 1'
    )
    return project


def test_a_diff_against_a_revision(history, snapshot):
    ran = cli("diff", "HEAD:policy/model.rt", "policy/model.rt", "--gap", 0)
    assert (ran.code, ran.out) == (0, snapshot)
    assert not re.search(
        r"p0\d", ran.out + cli("diff", "HEAD:policy/model.rt", "policy/model.rt", "--json").out
    )


def test_a_revisions_path_may_start_here_or_at_the_top(history, monkeypatch):
    monkeypatch.chdir("policy")
    outputs = {
        cli("diff", f"HEAD:{path}", "model.rt", "--no-data").out
        for path in ("model.rt", "./model.rt", "policy/model.rt")
    }
    assert len(outputs) == 1 and "+   effect [1.6, 4.6]" in outputs.pop()


def test_guarantees_are_compared_at_one_heterogeneity(project):
    project.write(robust="heterogeneity 0.1")
    project.put("new.rt", model_text(robust="heterogeneity 0.6"))
    found = cli("diff", "model.rt", "new.rt", "--json", "--ids", "--by", "site", "--gap", 0).json
    old, new = (cli("solve", name, "--json", "--gap", 0).json for name in ("model.rt", "new.rt"))
    pinned = "include id in [{}]".format(", ".join(f'"{name}"' for name in old["selected"]))
    at_new = project.solve(
        robust="heterogeneity 0.6", rules=f"budget count <= 4\n{pinned}"
    ).guarantee
    assert found["old"]["guarantee_at_common"] == pytest.approx(at_new)
    assert found["new"]["guarantee_at_common"] == pytest.approx(new["guarantee"])
    assert set(found["entering"]) == set(new["selected"]) - set(old["selected"])
    assert sum(group["leave"] for group in found["groups"][1:]) == len(found["leaving"])


def test_layout_is_no_change(project):
    project.write()
    project.put(
        "new.rt",
        "# Reordered.\n" + "\n".join(model_text().replace("0.3", "0.30").splitlines()[::-1]),
    )
    assert (
        "Nothing in meaning" in (out := cli("diff", "model.rt", "new.rt").out)
        and "same people" in out
    )


def test_a_model_in_conflict_can_still_be_compared(project):
    project.write()
    project.put("new.rt", model_text(rules="budget count >= 9"))
    assert cli("diff", "model.rt", "new.rt", "--json").json["new"]["status"] == "infeasible"


def test_a_tables_text_is_not_markdown(project):
    project.write(people=PEOPLE.replace("east", "<b>|@all [x](y)"))
    project.put("new.rt", model_text(rules="budget count <= 2"))
    assert "\\<b\\>\\|@" in cli("diff", "model.rt", "new.rt", "--by", "site").out


@pytest.mark.parametrize(
    ("old", "words"),
    [("nope:model.rt", "no revision"), ("HEAD:absent.rt", "at `HEAD`"), ("--x:a", "")],
)
def test_bad_revisions(old, words, history):
    ran = cli("diff", "--", old, "policy/model.rt")
    assert (ran.code, words in ran.err) == (1, True)


PERSON = {
    "candidates": "id id, reward charge, where age < 60 and hours > 1",
    "rules": 'budget count <= 3\nexclude visits > 18\ninclude id == "p07"\n'
    'fairness count(site == "east") >= 1',
}


@pytest.mark.parametrize(
    ("name", "standing", "line", "words"),
    [
        ("p05", "ineligible", 1, "Does not meet `age < 60` (age is 62)."),
        ("p06", "excluded", 5, "`exclude visits > 18`"),
        ("p07", "included", 6, "is selected. Selected by `include"),
        ("p04", "selected", None, "Leaving them out is impossible under `exclude visits > 18`"),
        ("p02", "not selected", None, "would lower the guarantee"),
    ],
)
def test_why_one_person_is_in_or_out(name, standing, line, words, project):
    project.write(**PERSON)
    found = cli("explain", "--person", name, "--json", "--gap", 0).json["person"]
    assert (found["standing"], found["line"]) == (standing, line)
    assert words in " ".join(found["sentences"])


def test_the_cost_of_the_opposite_is_that_of_forcing_it(project):
    free = project.solve(**PERSON).guarantee
    found = cli("explain", "--person", "p02", "--json", "--gap", 0).json["person"]
    forced = project.solve(
        **PERSON | {"rules": PERSON["rules"] + '\ninclude id == "p02"'}
    ).guarantee
    assert found["cost"] == pytest.approx(free - forced)
    assert found["value"] < found["threshold"]
    assert cli("explain", "--person", "p99").code == 1


GRAPH = model_text(
    candidates="id id, reward worth",
    study="effect [low, 2], partition sex { male: 75%, else }, norm l2",
    rules="param low = 1\nparam spare = 2\nlet worth = charge * 2\nlet idle = spare\n"
    'budget "a ""b"" <c>" sum(count) + count <= 9',
)


@pytest.mark.parametrize("notation", ["dot", "mermaid"])
def test_the_graph(notation, project, snapshot):
    project.write(GRAPH)
    ran = cli("graph", "--format", notation)
    assert ran.out == snapshot
    assert re.findall(r"nothing in the decision uses `(\w+)`", ran.err) == ["spare", "idle"]


def test_the_hooks_pass_a_repository_with_imports_and_no_table(history):
    Path("people.csv").unlink()
    entries = re.findall(r"entry: rtdsl (.*)", (ROOT / ".pre-commit-hooks.yaml").read_text())
    assert [cli(*shlex.split(entry)).code for entry in entries] == [0, 0]
    history.put("trial.rt", "study trial { effect [2, 1] }")
    ran = cli(*shlex.split(entries[1]))
    assert (ran.code, "trial.rt:1" in ran.err) == (1, True)
