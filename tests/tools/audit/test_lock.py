import json
import re
from pathlib import Path

import polars as pl
import pytest

from rtdsl.solver.branching import branch_and_cut as branching
from rtdsl.tools.audit.lock import _checksum
from tests.solver.test_exports import MODELS
from tests.support.project import PEOPLE, STUDY, cli, model_text

RULES = """param seats = 4
budget count <= seats
fairness share(sex == "female") >= 25%
include id == "p04"
"""


@pytest.fixture
def locked(project):
    project.write(rules=RULES, robust="cv 0.4")
    assert cli("lock", "-o", "selected.csv", "--gap", 0).code == 0
    return project


def changed(*arguments):
    ran = cli("verify", "--json", *arguments)
    assert ran.code == bool(ran.json["changed"]), ran.out
    return ran.json["changed"]


def edit(path, old, new):
    text = Path(path).read_text(encoding="utf-8")
    assert old in text
    Path(path).write_text(text.replace(old, new), encoding="utf-8")


def forge(change):
    """Edit the lock as someone who knows about the checksum would."""
    path = Path("model.rt.lock")
    lock = json.loads(path.read_text())
    del lock["checksum"]
    change(lock)
    path.write_text(json.dumps(lock | {"checksum": _checksum(lock)}))


@pytest.mark.parametrize("suffix", ["csv", "xlsx", "parquet"])
@pytest.mark.parametrize("model", MODELS)
def test_an_untouched_decision_is_verified_without_a_solver(model, suffix, project, monkeypatch):
    project.write(MODELS[model], people=PEOPLE.replace("p04", "=p04").replace("p06", "006"))
    cli("lock", "-o", f"selected.{suffix}", "--gap", 0.2)
    monkeypatch.delattr(branching, "run_isolated")
    assert changed("--selection", f"selected.{suffix}") == []


def test_a_decision_to_select_nobody_is_verified(project):
    project.write(candidates="reward charge", study="effect [-1, 1]", robust="")
    cli("lock", "-o", "selected.csv")
    assert changed("--selection", "selected.csv") == changed() == []


def test_a_lock_is_stable_and_holds_no_person(locked):
    text = Path("model.rt.lock").read_text()
    cli("lock", "--gap", 0)
    assert Path("model.rt.lock").read_text() == text
    assert not re.search(r"p0\d|1087|2140|north", re.sub("[0-9a-f]{12,}", "", text))


def test_layout_order_imports_and_the_tables_format_do_not_count(locked):
    lines = model_text(
        rules=RULES, robust="cv 0.40", candidates="reward charge, id id", table="other.parquet"
    ).splitlines()
    locked.put("part.rt", "\n".join(lines[:2]))
    locked.put(
        "model.rt",
        "# Moved about.\n" + "\n\n".join([*lines[:1:-1], 'import "part.rt"']).replace(" <= ", "≤"),
    )
    Path("part.rt").rename("part.inc")
    edit("model.rt", "part.rt", "part.inc")
    pl.read_csv("people.csv").reverse().drop("hours").write_parquet("other.parquet")
    assert changed("--selection", "selected.csv") == changed() == []


@pytest.mark.parametrize(
    ("file", "old", "new", "caught"),
    [
        ("model.rt", "seats = 4", "seats = 3", {"model", "decision"}),
        ("model.rt", "4.6]", "4.7]", {"model"}),
        ("model.rt", ">= 25%", ">= 25%\nbudget sum(hours) <= 999", {"model", "bound"}),
        ("people.csv", "76.87", "76.88", {"data", "bound"}),
        ("people.csv", "1310", "1", {"data", "decision"}),
        (
            "people.csv",
            "p02,male,White,46,17,no,south,5,76.87\n",
            "",
            {"data", "guarantee", "bound"},
        ),
        ("model.rt.lock", '"gap": 0.0', '"gap": 0.001', {"lock"}),
    ],
)
def test_it_says_what_changed(file, old, new, caught, locked):
    edit(file, old, new)
    found = set(changed())
    assert found <= caught | {"bound"} and found >= caught - {"bound"}


def test_without_the_table_only_the_model_is_checked(locked):
    Path("people.csv").unlink()
    assert changed("--no-data") == []
    edit("model.rt", "0.4", "0.5")
    assert changed("--no-data") == ["model"]


@pytest.mark.parametrize(
    ("old", "new", "caught"),
    [
        ("p04", "p02", ["decision", "constraints", "guarantee"]),
        ("p04", "p99", ["decision"]),
        ("p04", "p06", ["decision"]),
    ],
)
def test_another_selection_is_caught(old, new, caught, locked):
    edit("selected.csv", old, new)
    assert changed("--selection", "selected.csv") == caught


def scale(part, name, factor):
    part[name] *= factor


def inflate_the_effect(lock):
    lock["certificate"]["studies"]["trial"]["slopes"][0] = 9


def flip_the_multipliers(lock):
    for values in lock["certificate"]["multipliers"].values():
        values[0] = -values[0] - 1


@pytest.mark.parametrize(
    ("forgery", "caught"),
    [
        (lambda lock: scale(lock["decision"], "guarantee", 0.99), "guarantee"),
        (lambda lock: scale(lock["decision"], "reward", 1.01), "guarantee"),
        (lambda lock: scale(lock["decision"], "cv", 2), "guarantee"),
        (lambda lock: scale(lock["decision"], "selected", 2), "guarantee"),
        (lambda lock: scale(lock["decision"], "bound", 0.9), "bound"),
        (lambda lock: scale(lock["decision"], "bound", 1.1), "bound"),
        (lambda lock: scale(lock["certificate"], "bound", 0.9), "bound"),
        (lambda lock: scale(lock["certificate"]["studies"]["trial"], "level", 0.5), "bound"),
        (lambda lock: lock["certificate"].update(multipliers={}), "bound"),
        (inflate_the_effect, "bound"),
        (flip_the_multipliers, "bound"),
    ],
)
def test_forged_figures_are_caught(forgery, caught, locked):
    forge(forgery)
    assert caught in changed("--selection", "selected.csv")


def test_the_part_of_a_bound_that_rests_on_branching_is_said_to(project):
    project.write(MODELS["cone"])
    cli("lock", "-o", "selected.csv", "--gap", 0)
    assert "rests on a solver's branching" in " ".join(
        cli("verify", "--selection", "selected.csv").out.split()
    )


def test_params_that_were_set_are_set_again(locked):
    cli("lock", "--set", "seats=3", "-o", "selected.csv")
    assert changed() == changed("--selection", "selected.csv") == []


@pytest.mark.parametrize(
    "text", ["", "[]", '{"rtdsl_lock": 1}', '{"rtdsl_lock": 99}', "<<<<<<< HEAD"]
)
def test_a_damaged_lock_is_an_error(text, locked):
    locked.put("model.rt.lock", text)
    ran = cli("verify")
    assert (ran.code, "lock-unreadable" in ran.err) == (1, True)


def test_a_model_in_conflict_leaves_its_lock_alone(locked):
    before = Path("model.rt.lock").read_bytes()
    locked.write(study=STUDY, rules="budget count >= 9")
    assert (cli("lock").code, Path("model.rt.lock").read_bytes()) == (3, before)
