"""`sweep` gives at each point what `solve` gives there, wherever it runs."""

import os
import threading
from pathlib import Path

import polars as pl
import pytest

import rtdsl
from rtdsl.tools.sweep import runners
from tests.support import clinic
from tests.support.project import cli

RULES = """param seats = 4
param women = 2
budget count <= seats
fairness "women" count(sex == "female") >= women"""
GRID = {"seats": [1, 3, 4], "cv": [0, 0.5]}


def test_each_row_is_that_points_solve_and_an_infeasible_one_is_a_row(project):
    found = project.load(rules=RULES).sweep(GRID, workers=1)
    assert found.table["status"].to_list() == ["infeasible"] * 2 + ["optimal"] * 4
    selected = []
    for row in found.table.tail(4).rows(named=True):
        model = project.write(rules=RULES, robust=f"cv {row['cv']}")
        held, freed = (
            rtdsl.load(model, {"seats": row["seats"], "women": women}).solve() for women in (2, 0)
        )
        assert row["guarantee"] == pytest.approx(held.guarantee)
        assert row["price of women"] == pytest.approx(freed.guarantee - held.guarantee)
        selected += held.selected
    assert found.people.sort("id").rows() == [
        (name, selected.count(name), selected.count(name) / 4) for name in sorted(set(selected))
    ]


def test_cores_and_a_cluster_give_the_same_tables(project, monkeypatch):
    from distributed import LocalCluster

    model = project.load(rules=RULES)
    alone, cores = (model.sweep(GRID, workers=workers) for workers in (1, 2))
    settings = {"host": "127.0.0.1", "dashboard_address": None, "threads_per_worker": 1}
    with LocalCluster(n_workers=0, processes=True, **settings) as cluster:
        with monkeypatch.context() as patch, pytest.raises(rtdsl.ModelError, match="no worker"):
            patch.setattr(runners, "WORKER_SECONDS", 0.2)
            model.sweep(GRID, scheduler=cluster.scheduler_address)
        # The first worker arrives only after the work does.
        threading.Timer(0.3, cluster.scale, [1]).start()
        remote = model.sweep(GRID, scheduler=cluster.scheduler_address)
    for other in (cores, remote):
        assert other.table.equals(alone.table)
        assert other.people.equals(alone.people)


@pytest.fixture
def solved(monkeypatch):
    """The points that get solved. The third is interrupted, as by Ctrl-C."""
    points, solve_point = [], runners.solve_point

    def counting(job, point):
        points.append(point["seats"])
        if len(points) == 3:
            raise KeyboardInterrupt
        return solve_point(job, point)

    monkeypatch.setattr(runners, "solve_point", counting)
    return points


COMMAND = ("sweep", "model.rt", "--vary", "seats=2..5:1", "--workers", 1, "-o", "out.csv")


def test_an_interrupted_sweep_resumes(project, solved):
    project.write(rules=RULES)
    stopped = cli(*COMMAND)
    assert (stopped.code, "Run this again to resume" in stopped.err) == (130, True)
    with Path("out.csv.unfinished").open("a") as journal:
        journal.write('\n{"stamp": "cut sh')
    assert "which held 2 of 4 points" in cli(*COMMAND).err
    assert solved == ["2", "3", "4", "4", "5"]
    assert pl.read_csv("out.csv")["selected"].to_list() == [2, 3, 4, 5]
    assert not Path("out.csv.unfinished").exists()


@pytest.mark.parametrize("change", ["model", "table", "set"])
def test_nothing_is_resumed_from_other_inputs(project, solved, change):
    project.write(rules=RULES)
    cli(*COMMAND)
    if change == "model":
        project.write(rules=RULES, robust="heterogeneity 0.2")
    if change == "table":
        project.put("people.csv", Path("people.csv").read_text().replace("76.87", "99"))
    cli(*COMMAND, *(["--set", "women=1"] if change == "set" else []))
    assert solved[3:] == ["2", "3", "4", "5"]


def test_set_holds_at_every_point_and_ranges_step_in_decimals(project):
    flags = ["--set", "seats=3", "--vary", "give_up=0.1..0.3:0.1", "--workers", 1, "--json"]
    points = cli("sweep", project.write(rules=RULES), *flags).json["points"]
    assert [(p["give_up"], p["selected"]) for p in points] == [(0.1, 3), (0.2, 3), (0.3, 3)]


@pytest.mark.parametrize(
    ("flags", "words"),
    [
        (["--vary", "seat=1,2"], "seats"),
        (["--vary", "seats=5..1:1"], "write a range"),
        (["--vary", "cv=1", "--vary", "give_up=1%"], "only one"),
        (["--vary", "seats=1", "-o", "people.csv"], "people.csv"),
    ],
)
def test_bad_grids_are_refused(project, flags, words):
    ran = cli("sweep", project.write(rules=RULES), *flags)
    assert ran.code != 0
    assert words in ran.err


def test_a_killed_worker_is_replaced(project, monkeypatch):
    marker = project.folder / "killed"

    def dying_once(job, point):
        if not marker.exists():
            marker.touch()
            os._exit(9)
        return point, {"status": "optimal"}

    monkeypatch.setattr(runners, "_labelled", dying_once)
    table = project.load(rules=RULES).sweep({"seats": [2, 3, 4]}, workers=2).table
    assert table["status"].to_list() == ["optimal"] * 3


@pytest.mark.parametrize("give_up", ["1%", "50%"])
def test_a_rule_s_price_is_what_deleting_it_gains(project, give_up):
    """The `give_up` floor is worked out anew, as it would be for the edited file."""
    text = clinic.MODEL.replace("give_up 10%", f"give_up {give_up}")
    free = project.solve(text, people=clinic.people(120))
    rule = 'fairness "women" share(sex == "female") >= 90%\n'
    model = project.load(text + rule, people=clinic.people(120))
    (row,) = model.sweep({"seats": [60]}).table.rows(named=True)
    assert row["price of women"] == pytest.approx(free.guarantee - row["guarantee"], abs=2e-4)
    assert row["price of women"] > 0.05
