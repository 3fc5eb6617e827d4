import io
import os
import subprocess
import sys

import polars as pl
import pytest
from python_calamine import CalamineWorkbook

from rtdsl import pipeline
from rtdsl.output.document import Alert
from rtdsl.output.writers.terminal import show
from tests.solver.test_exports import MODELS
from tests.support.project import PEOPLE, cli

FIXED = [
    "schema",
    "status",
    "guarantee",
    "bound",
    "gap",
    "reward",
    "cv",
    "eligible",
    "selected",
    "conflict",
    "diagnostics",
]


def test_the_summary(project, snapshot):
    project.write(rules='budget "seats" count <= 4\nfairness share(sex == "female") >= 25%')
    ran = cli("solve", "--gap", 0, "--details")
    assert (ran.code, ran.err) == (0, "")
    assert ran.out == snapshot


def test_an_error_shows_the_line_the_cause_and_a_hint(project, snapshot):
    project.write(candidates="id id, reward chrage", rules="budget count <= 4\nrobust { cv 1 }")
    ran = cli("check")
    assert (ran.code, ran.out) == (1, "")
    assert ran.err == snapshot


def test_a_conflict_shows_each_line(project, snapshot):
    project.write(rules="budget count <= 4\nfairness each race: count >= 2")
    ran = cli("solve")
    assert ran.code == 3
    assert ran.err + ran.out == snapshot


@pytest.mark.parametrize("model", ["give_up", "studies"])
def test_explain(model, project, snapshot):
    project.write(MODELS[model])
    assert cli("explain").out == snapshot
    assert cli("explain", "--json").json["size"]["binaries"] == 8


@pytest.mark.parametrize(
    ("parts", "arguments", "code", "status"),
    [
        ({}, [], 0, "optimal"),
        ({"study": "effect [2, 1]"}, [], 1, "error"),
        ({}, ["absent.rt"], 1, "error"),
        ({}, ["--data", "absent.csv"], 1, "error"),
        ({}, ["--set", "absent=1"], 1, "error"),
        ({}, ["--set", "seats"], 2, "error"),
        ({}, ["--gap", "-1"], 2, "error"),
        ({}, ["--gap", "nan"], 2, "error"),
        ({}, ["--time-limit", "0"], 2, "error"),
        ({}, ["--backend", "gurobi"], 2, "error"),
        ({}, ["--backend", "cvxpy", "--solver", "absent"], 2, "error"),
        ({}, ["--backend", "scip", "--solver", "highs"], 2, "error"),
        ({}, ["--frobnicate"], 2, "error"),
        ({}, ["-o", "out.txt"], 2, "error"),
        ({"rules": "budget count >= 9"}, [], 3, "infeasible"),
        ({"rules": "assume effect >= 99"}, [], 3, "inconsistent"),
    ],
)
def test_json_has_its_fixed_fields_whatever_happens(parts, arguments, code, status, project):
    project.write(**parts)
    ran = cli("solve", "--json", *arguments)
    assert (ran.code, ran.json["status"], list(ran.json)[: len(FIXED)]) == (code, status, FIXED)
    assert (ran.json["selected"] is None) == bool(code)
    assert "Traceback" not in ran.err


def test_only_a_bug_gives_a_traceback(project, monkeypatch):
    project.write()
    monkeypatch.setattr(pipeline, "solve", lambda *_: 1 / 0)
    ran = cli("solve", "--json")
    assert (ran.code, ran.json["diagnostics"][0]["code"]) == (70, "bug")
    assert "Traceback" in ran.err


def test_the_model_must_be_named_unless_it_is_alone(project):
    assert cli("check").code == 2
    project.write()
    assert cli("check").out.startswith("model.rt: no errors (1 study, 1 constraint, 8 eligible).")
    project.put("other.rt", "")
    assert "`model.rt` and `other.rt`" in cli("check").err


def test_check_without_data_needs_no_table(project):
    project.write(table="absent.csv")
    assert (cli("check", "--no-data").code, cli("check").code) == (0, 1)
    assert cli("check", "--data", "people.csv").code == 0


def read_back(path):
    if path.suffix == ".xlsx":
        header, *rows = CalamineWorkbook.from_path(path).get_sheet_by_index(0).to_python()
        return pl.DataFrame(rows, schema=header, orient="row")
    return (
        pl.read_parquet(path)
        if path.suffix == ".parquet"
        else pl.read_csv(path, schema_overrides={"id": pl.String})
    )


@pytest.mark.parametrize("suffix", ["csv", "parquet", "xlsx"])
def test_the_selected_people_are_written_with_their_text_intact(suffix, project):
    project.write(people=PEOPLE.replace("p01", "007").replace("p04", "=1+1").replace("p06", "-6"))
    result = cli("solve", "--json", "-o", f"out.{suffix}").json
    written = read_back(project.folder / f"out.{suffix}")
    assert result["selected"] == ["007", "=1+1", "-6", "p08"]
    # A workbook starts with the largest benefit, and the others keep the table's order.
    written = written[[3, 0, 2, 1]] if suffix == "xlsx" else written
    assert written["id"].to_list() == ["007", "'=1+1" if suffix == "csv" else "=1+1", "-6", "p08"]
    assert written["reward"].sum() == pytest.approx(result["reward"])
    assert written["age"].to_list() == [57, 38, 44, 51]


@pytest.mark.parametrize("target", ["people.csv", "absent/out.csv"])
def test_output_never_replaces_an_input_or_lands_nowhere(target, project):
    project.write()
    assert cli("solve", "-o", target).code == 1
    assert (project.folder / "people.csv").read_text() == PEOPLE


def test_a_failed_write_leaves_the_old_file_and_no_other(project, monkeypatch):
    def full_disk(*_):
        raise OSError(28, "No space left on device")

    project.write()
    old = project.put("out.csv", "last year's list")
    monkeypatch.setattr(os, "replace", full_disk)
    ran = cli("solve", "-o", "out.csv")
    assert (ran.code, old.read_text()) == (1, "last year's list")
    assert sorted(path.name for path in project.folder.iterdir()) == [
        "model.rt",
        "out.csv",
        "people.csv",
    ]


def test_a_private_list_stays_private(project):
    project.write()
    project.put("out.csv", "").chmod(0o600)
    cli("solve", "-o", "out.csv")
    assert (project.folder / "out.csv").stat().st_mode & 0o777 == 0o600


def test_a_tables_text_cannot_steer_the_terminal(project):
    project.write(people=PEOPLE.replace("p01", "\x1b[2J[bold]x"))
    assert " [2J[bold]x" in cli("solve").out


@pytest.mark.parametrize(("no_color", "coloured"), [("", True), ("1", False)])
def test_colour_on_a_terminal_unless_refused(no_color, coloured, monkeypatch):
    class Terminal(io.StringIO):
        def isatty(self):
            return True

    monkeypatch.setenv("NO_COLOR", no_color)
    monkeypatch.setenv("TERM", "xterm")
    show([Alert("error", is_alarm=True)], terminal := Terminal())
    assert ("\x1b[" in terminal.getvalue()) == coloured


@pytest.mark.parametrize(("command", "also"), [("--help", ["numpy", "polars"]), ("check", [])])
def test_help_and_check_import_no_solver(command, also, project):
    project.write()
    done = subprocess.run(
        [sys.executable, "-X", "importtime", "-m", "rtdsl", command], capture_output=True, text=True
    )
    imported = {
        line.rpartition("|")[2].strip().partition(".")[0] for line in done.stderr.splitlines()
    }
    assert done.returncode == 0 and "rtdsl" in imported
    assert not imported & {"pyomo", "cvxpy", "pyscipopt", "highspy", "clarabel", *also}


def test_a_console_without_unicode_still_gets_the_result(project):
    project.write()
    environment = os.environ | {"PYTHONIOENCODING": "ascii"}
    done = subprocess.run(
        [sys.executable, "-m", "rtdsl", "explain"], capture_output=True, env=environment
    )
    assert (done.returncode, done.stdout[:12]) == (0, b"The decision")
