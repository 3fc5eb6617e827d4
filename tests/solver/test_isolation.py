"""A solver that misbehaves costs a warning, never the process or a wrong answer."""

import os
import signal
import subprocess
import sys
import threading
import time
from dataclasses import replace

import highspy
import psutil
import pytest

import rtdsl
from rtdsl.diagnostics import Log
from rtdsl.problem.penalties import NORMS
from rtdsl.solver.backend import isolation
from rtdsl.solver.backend.protocol import Limits, load_backend
from rtdsl.solver.lowering.counterpart import lower
from rtdsl.solver.proof.core import Core
from tests.support import generate
from tests.support.project import cli, codes

ROGUE = """
import os, signal, sys, time
import numpy as np
from rtdsl.solver.backend.protocol import SolverAnswer

class Rogue:
    takes_cones = True
    def __init__(self, solver): pass

class Crash(Rogue):
    def solve(self, program, limits): os.abort()

class Fail(Rogue):
    def solve(self, program, limits): raise ValueError("no licence")

class Hang(Rogue):
    def solve(self, program, limits):
        signal.signal(signal.SIGINT, signal.SIG_IGN)
        open("hanging", "w").close()
        time.sleep(60)

class Slow(Rogue):
    def solve(self, program, limits):
        while True: time.sleep(0.01)

class Stale(Rogue):
    def solve(self, program, limits): return self._renamed

class Liar(Rogue):
    def solve(self, program, limits):
        os.write(1, b"chatter")
        return SolverAnswer({"select": np.ones(program.variables["select"].size)}, 1e9, True)
"""


@pytest.fixture
def rogues(project, monkeypatch):
    """Third-party backends, registered as a package would register them."""
    project.put("site/rogue.py", ROGUE)
    project.put("site/rogue-1.dist-info/METADATA", "Name: rogue\nVersion: 1\n")
    names = "".join(
        f"{name.lower()} = rogue:{name}\n"
        for name in ("Crash", "Fail", "Hang", "Slow", "Stale", "Liar")
    )
    project.put("site/rogue-1.dist-info/entry_points.txt", f"[rtdsl.backends]\n{names}")
    monkeypatch.syspath_prepend(project.folder / "site")
    monkeypatch.setattr(isolation, "GRACE_SECONDS", 0.2)
    project.write()
    return project


@pytest.mark.parametrize(
    ("backend", "words"), [("crash", "crashed (Abort"), ("fail", "no licence")]
)
def test_a_failure_gives_the_best_selection_without_the_solver(backend, words, rogues):
    result = rtdsl.load("model.rt").solve(backend=backend, screen=False)
    assert (result.status, len(result.selected)) == ("feasible", 4)
    assert 0 < result.guarantee <= rogues.solve().guarantee <= result.bound
    assert words in next(d.message for d in result.diagnostics if d.code == "solver-failed")


def test_a_hang_ends_at_the_time_limit(rogues):
    result = rtdsl.load("model.rt").solve(backend="hang", screen=False, time_limit=1)
    assert (result.status, "stopped" in codes(result)) == ("feasible", True)


@pytest.mark.skipif(sys.platform == "win32", reason="sends a POSIX signal")
def test_ctrl_c_gives_the_best_selection_so_far(rogues):
    def press_when_hanging():
        while not (rogues.folder / "hanging").exists():
            time.sleep(0.02)
        os.kill(os.getpid(), signal.SIGINT)

    previous = signal.signal(signal.SIGINT, signal.default_int_handler)
    threading.Thread(target=press_when_hanging, daemon=True).start()
    ran = cli("solve", "--backend", "hang", "--no-screen", "--json")
    assert signal.signal(signal.SIGINT, previous) is signal.default_int_handler
    assert (ran.code, ran.json["status"], len(ran.json["selected"])) == (0, "feasible", 4)
    assert "interrupted" in ran.json["diagnostics"][-1]["message"]


def test_a_solvers_word_is_not_taken(rogues, capfd):
    result = rtdsl.load("model.rt").solve(backend="liar", screen=False)
    assert (result.status, len(result.selected)) == ("feasible", 4)
    assert capfd.readouterr() == ("", "")


def test_no_selection_in_time_is_unknown(rogues):
    rogues.write(study="effect [1, 2], linear age: 20 ± 3", robust="heterogeneity 1")
    ran = cli("solve", "--backend", "crash", "--no-screen", "--json", "-o", "out.csv")
    assert (ran.code, ran.json["status"], ran.json["selected"]) == (4, "unknown", None)
    assert not (rogues.folder / "out.csv").exists()


@pytest.mark.slow
@pytest.mark.parametrize("backend", ["scip", "highs", "cvxpy"])
def test_a_time_limit_leaves_a_true_guarantee_and_a_valid_bound(backend, tmp_path):
    spec = generate.one_study(0, size=400, seats=80)
    model = rtdsl.load(spec.write(tmp_path))
    hurried = model.solve(backend=backend, screen=False, gap=0, time_limit=0.3)
    assert hurried.guarantee == pytest.approx(spec.worst_case()(hurried.selected), rel=1e-6)
    assert hurried.bound >= model.solve(gap=0.01).guarantee * (1 - 1e-9)


def test_a_worker_is_told_to_stop_where_there_are_no_signals(rogues, monkeypatch):
    monkeypatch.setattr(isolation, "CAN_SIGNAL", False)
    monkeypatch.setattr(isolation, "GRACE_SECONDS", 3)
    result = rtdsl.load("model.rt").solve(backend="slow", screen=False, time_limit=0.5)
    assert codes(result) == ["stopped"]


def test_a_worker_does_not_outlive_its_parent(rogues):
    command = [sys.executable, "-m", "rtdsl", "solve", "--backend", "hang", "--no-screen"]
    with subprocess.Popen(command, env=os.environ | {"PYTHONPATH": "site"}) as parent:
        while not (rogues.folder / "hanging").exists():
            time.sleep(0.02)
        children = psutil.Process(parent.pid).children()
        parent.kill()
    while any(c.is_running() and c.status() != psutil.STATUS_ZOMBIE for c in children):
        time.sleep(0.02)
    assert len(children) == 2


def test_a_library_that_has_changed_is_an_error(rogues):
    with pytest.raises(rtdsl.SolverError, match="does not work with the libraries here"):
        rtdsl.load("model.rt").solve(backend="stale", screen=False)


def hard_program(folder):
    model = rtdsl.load(generate.one_study(0, size=300, seats=60).write(folder))
    problem = model._bind(None, Log()).model.problem
    study = replace(problem.studies[0], heterogeneity=3.0, penalty=NORMS[-1])
    problem = replace(problem, studies=(study,), rules=problem.rules[:1])
    return lower(problem, Core.whole(problem))


@pytest.mark.slow
def test_scipy_keeps_its_selection_at_the_node_limit(tmp_path):
    answer = load_backend("cvxpy", "SCIPY").solve(hard_program(tmp_path), Limits(0, None, 1))
    assert (answer.values is not None, answer.finished) == (True, False)


@pytest.mark.parametrize(("backend", "solver"), [("highs", None), ("cvxpy", "HIGHS")])
def test_highs_keeps_its_selection_on_ctrl_c(tmp_path, monkeypatch, backend, solver):
    start = highspy.Highs.__init__

    def pressing_at_the_first_selection(self):
        start(self)
        self.cbMipImprovingSolution += lambda _: signal.raise_signal(signal.SIGINT)

    monkeypatch.setattr(highspy.Highs, "__init__", pressing_at_the_first_selection)
    answer = load_backend(backend, solver).solve(hard_program(tmp_path), Limits(0))
    assert (answer.values is not None, answer.finished) == (True, False)


def test_scip_falls_back_if_pyomos_private_names_change(tmp_path, monkeypatch):
    monkeypatch.setattr("rtdsl_backends.scip.LinearScip._translate", lambda self, _: self._gone)
    assert load_backend("scip", None).solve(hard_program(tmp_path), Limits(0, None, 1)).values
