"""Every input travels with the model: to a revision, a hook and a sweep's worker."""

import subprocess
import sys
from dataclasses import replace
from pathlib import Path

import pytest

import rtdsl
from rtdsl.diagnostics import Log
from rtdsl.solver.options import Options
from rtdsl.tools.sweep.points import Job, read_lists, solve_point
from tests.support.project import STUDY, cli, git

IMPORTING = (
    'import "{}"\ncandidates "people.csv" {{ id id }}\nbudget count <= 4\nrobust {{ cv 0.3 }}\n'
)


def commit(*names):
    git("init", "-q")
    git("add", *names)
    git("commit", "-qm", "first")


@pytest.mark.parametrize("is_committed", [True, False])
def test_diff_reads_a_committed_list_from_its_own_revision(is_committed, project):
    project.write(rules='budget count <= 4\nexclude id in file("out.csv")')
    project.put("out.csv", "id\np04\n")
    commit("model.rt", *["out.csv"] * is_committed)
    project.put("out.csv", "id\np06\n")
    said = cli("diff", "HEAD:model.rt", "model.rt").out
    assert ("The same people are selected" in said) != is_committed
    assert ("out.csv" in said) == is_committed


@pytest.mark.parametrize("revision", ["", ":0", "HEAD@{2030-01-01 10:00}"])
def test_a_revision_is_named_as_git_show_takes_it(revision, project):
    commit(project.write())
    project.write(rules="budget count <= 3")
    assert "budget count <= 4" in cli("diff", f"{revision}:model.rt", "model.rt").out


@pytest.mark.skipif(sys.platform == "win32", reason="needs symbolic links")
def test_a_link_is_followed_inside_the_repository_only(project, tmp_path_factory):
    outside = tmp_path_factory.mktemp("outside") / "study.rt"
    outside.write_text(
        project.put("study.rt", f"study a {{ {STUDY} }}").read_text(encoding="utf-8"), "utf-8"
    )
    for name, target in (("near", "study.rt"), ("far", outside)):
        Path(f"{name}_study.rt").symlink_to(target)
        project.put(f"{name}.rt", IMPORTING.format(f"{name}_study.rt"))
    commit(".")
    assert "Nothing in meaning" in cli("diff", "HEAD:near.rt", "near.rt", "--no-data").out
    assert "is a link" in cli("diff", "HEAD:far.rt", "far.rt", "--no-data").err


def test_the_hook_judges_what_git_tracks(project, monkeypatch):
    project.put("study.rt", f"study a {{ {STUDY} }}")
    commit(project.write(IMPORTING.format("study.rt")))
    monkeypatch.setenv("PRE_COMMIT", "1")
    assert "git does not track `study.rt`" in cli("check", "--no-data", "--all").err
    git("add", "study.rt")
    project.put("drafts/old.rt", "study {")
    assert cli("check", "--no-data", "--all").code == 0


def test_a_sweeps_job_carries_its_lists(project, monkeypatch, tmp_path_factory):
    project.write(rules='param out = "a.csv"\nbudget count <= 8\nexclude id in file(out)')
    project.put("a.csv", "id\np04\n")
    project.put("b.csv", "id\np06\n")
    binding = rtdsl.load("model.rt")._bind(None, Log())
    job = Job(binding.policy, replace(binding.evaluator.table, source=None), Options())
    points = [{"out": "a.csv"}, {"out": "b.csv"}]
    read_lists(job, points)
    monkeypatch.chdir(tmp_path_factory.mktemp("worker"))
    Path("a.csv").write_text("id\np01\n")
    first, second = (set(solve_point(job, point)["ids"]) for point in points)
    assert (first - second, second - first) == ({"p06"}, {"p04"})


def test_a_closed_pipe_keeps_the_exit_code(project):
    project.write()
    cli("lock")
    project.write(rules="budget count <= 3")
    command = [sys.executable, "-m", "rtdsl", "verify", "--no-data"]
    with subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.PIPE) as process:
        process.stdout.close()
        assert (process.stderr.read(), process.wait()) == (b"", 1)
