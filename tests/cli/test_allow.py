"""`allow` and `--strict`. The people are synthetic."""

import re
from pathlib import Path

import pytest

import rtdsl
from rtdsl.diagnostics.allowing import FROM_SOLVING, OCCASIONAL
from tests.support.project import cli, codes

ALLOW = 'allow "no-descriptors" "The review prints no baseline table"'
RULES = 'budget count <= 4\nexpect "does good" guarantee > 0'


def write(project, line=""):
    return project.write(study="effect [1, 3]", rules=f"{RULES}\n{line}")


@pytest.mark.parametrize("command", ["check", "solve -o list.csv", "test", "lock -o list.csv"])
def test_strict_stops_at_a_warning_until_its_hint_is_followed(command, project):
    write(project)
    ran = cli(*command.split(), "--strict")
    assert ran.code == 1 and not [*Path().glob("list.csv"), *Path().glob("*.lock")]
    write(project, re.search(r"`(allow .*?)`", ran.err)[1])
    ran = cli(*command.split(), "--strict")
    assert ran.code == 0 and "note[no-descriptors]" in ran.err and "warning[" not in ran.err


def test_it_changes_no_lock_and_the_report_gives_the_reason(project):
    write(project)
    cli("lock")
    write(project, ALLOW)
    assert cli("verify").code == 0 and cli("report").code == 0 and cli("fmt").code == 0
    page = Path("report.html").read_text(encoding="utf-8")
    assert "The analyst accepted this: The review prints no baseline table" in page
    assert {found.severity for found in rtdsl.load("model.rt").solve().diagnostics} == {"note"}


def test_one_that_matches_nothing_is_a_warning_once_that_is_known(project):
    model = project.load(rules=f"{RULES}\n{ALLOW}")
    assert [found.code for found in model.check()] == codes(model.solve()) == ["allow-unused"]
    model = project.load(rules=f'{RULES}\nallow "uneven-selection" "Reviewed"')
    assert not model.check() and codes(model.solve()) == ["allow-unused"]


def test_it_needs_a_reason_and_cannot_silence_an_error(project):
    project.only("allow-reason", rules=f'{RULES}\nallow "no-budget" " "')
    project.only("unknown-column", rules='budget sum(nope) <= 4\nallow "unknown-column" "Fine"')


def test_a_column_may_be_called_allow(project):
    people = "id,charge,allow\na,1,1\nb,2,0\n"
    result = project.solve(people=people, study="effect [1, 3]", rules="exclude allow == 0")
    assert result.selected == ["a"]


def test_every_warning_that_check_cannot_see_is_known_as_such():
    root = Path(rtdsl.__file__).parent
    sources = [*(root / "solver").rglob("*.py"), *(root / "analysis").rglob("*.py")]
    text = "".join(path.read_text(encoding="utf-8") for path in sources)
    found = set(re.findall(r'\.warn\(\s*"([\w-]+)"', text))
    assert found - FROM_SOLVING - OCCASIONAL == {"protected-steers"}  # Binding gives that one.
