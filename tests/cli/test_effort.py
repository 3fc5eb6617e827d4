"""Default effort, and one clock for a whole command. All the people are synthetic."""

import json
import signal
from pathlib import Path

import pytest

import rtdsl
from rtdsl.solver import limits
from rtdsl.solver.backend.protocol import Limits
from rtdsl.solver.branching import branch_and_cut
from rtdsl.solver.screening.screen import Screener
from tests.support.project import cli
from tests.support.wards import Ward

FLOOR = "robust { cv 0.5, give_up 10% }"


@pytest.fixture
def ward(project):
    """Its rounding leaves a gap under 5%, which a backend can close."""
    made = Ward(project.folder, 1, "seats money", 1, FLOOR)
    made.solve(gap=0.5)
    return made


@pytest.fixture
def jobs(monkeypatch):
    """What is handed to a backend."""
    found, run = [], branch_and_cut.run_isolated
    monkeypatch.setattr(
        branch_and_cut, "run_isolated", lambda job, effort: found.append(job) or run(job, effort)
    )
    return found


@pytest.fixture
def press_ctrl_c(monkeypatch):
    """Arranges one Ctrl-C, in the given screening of a command."""
    screens, screen = [], Screener.screen
    previous = signal.signal(signal.SIGINT, signal.default_int_handler)

    def arrange(number):
        def pressing(self, *arguments):
            screens.append(None)
            if len(screens) == number:
                signal.raise_signal(signal.SIGINT)
            screen(self, *arguments)

        monkeypatch.setattr(Screener, "screen", pressing)
        return screens

    yield arrange
    signal.signal(signal.SIGINT, previous)


def codes(ran):
    return [found["code"] for found in ran.json["diagnostics"]]


@pytest.mark.parametrize("more", [{"gap": 1e-4}, {"gap": 0}, {"time_limit": 60}])
def test_only_an_effort_that_is_asked_for_branches_on_a_large_core(more, ward, jobs, monkeypatch):
    monkeypatch.setattr(limits, "QUICK_CORE", 0)
    default = ward.solve()
    assert not jobs and default.status == "feasible"
    longer = ward.solve(**more)
    assert jobs and longer.status == "optimal" and longer.gap < default.gap


@pytest.mark.parametrize("flags", [[], ["--gap", "0.0001"]])
def test_a_lock_is_verified_with_the_effort_that_made_it(flags, ward, jobs, monkeypatch):
    monkeypatch.setattr(limits, "QUICK_CORE", 0)
    cli("lock", *flags)
    assert ("default_effort" in json.loads(Path("ward.rt.lock").read_text())["options"]) != bool(
        flags
    )
    jobs.clear()
    assert cli("verify").code == 0 and bool(jobs) == bool(flags)


def test_a_curve_needs_no_backend_and_no_point_beats_a_proof(ward, jobs):
    comparison = rtdsl.load("ward.rt").compare()
    jobs.clear()
    curve = comparison.budgets
    assert not jobs and curve.height > 4
    rule = comparison._evaluation.budgets.rule
    for point in curve.to_dicts()[::3]:
        text = ward.text.replace(f"<= {rule.number:g}", f"<= {point['budget']:g}")
        best = rtdsl.loads(text.replace("give_up 10%", "give_up 100%")).solve(gap=0)
        assert 0.9 * best.guarantee < point["guarantee"] <= best.guarantee + 1e-6


def test_a_time_limit_covers_the_comparisons_and_keeps_the_first_list(ward, jobs):
    ran = cli("compare", "--time-limit", "1e-9", "--json")
    assert {"stopped", "left-out"} <= set(codes(ran)) and not jobs
    assert len(ran.json["budgets"]["points"]) == 1
    assert ward.solve(time_limit=1e-9).guarantee >= 0.97 * ward.solve(gap=0).guarantee


def test_one_ctrl_c_ends_all_further_searching_and_the_report_says_so(ward, press_ctrl_c):
    screens = press_ctrl_c(7)
    ran = cli("report", "--json")
    assert (ran.code, len(screens) <= 9) == (0, True) and "left-out" in codes(ran)
    assert "The search was cut short" in Path("report.html").read_text(encoding="utf-8")


@pytest.mark.parametrize("command", ["verify", "diff ward.rt ward.rt"])
def test_an_interrupted_check_never_reports_a_change(command, ward, press_ctrl_c):
    cli("lock")
    press_ctrl_c(2)
    ran = cli(*command.split())
    assert (ran.code, ran.out) == (130, "")
    assert ("was not checked" in ran.err) == (command == "verify")


def test_a_backend_is_never_given_more_time_than_it_accepts():
    assert Limits(0, deadline=1e30).seconds < 1e20
