"""Ratios on baseline and forest plots, through the commands."""

import json
import runpy
import shutil
from pathlib import Path

import numpy as np
import pytest

import rtdsl
from tests.support.interpreter import Interpreter
from tests.support.project import cli, codes, said
from tests.support.routes import BACKENDS

CASES = Path(__file__).parents[1] / "cases" / "forests"
PLOT = "subgroups sex { male: 1.6 [0.7, 2.5] n 640, female: 4.6 [3.4, 5.8] n 360 }"
RISKS = "id id, baseline visits / 100"


@pytest.fixture
def solved(project):
    """A hazard ratio on baseline, with subgroups and a floor that binds."""
    shutil.copytree(CASES / "floor", project.folder, dirs_exist_ok=True)
    return cli("solve", "--json", "--gap", 0).json


def test_the_figures_for_a_clinician(project):
    study = "effect ratio 0.5 [0.4, 0.8] on baseline lower_is_better"
    found = project.solve(candidates=RISKS, study=study, rules="budget count <= 2").to_dict()
    assert found["selected"] == ["p02", "p06"]
    assert (found["expected"], found["guarantee"]) == pytest.approx((0.185, 0.074))
    assert found["per_person"] == pytest.approx({"expected": 0.0925, "guarantee": 0.037})
    assert found["number_needed_to_treat"] == 11
    assert found["guarantee_if_uniform"] == pytest.approx(2 * 0.2 * 0.11375)


def test_an_amount_has_no_number_needed_to_treat(project):
    found = project.solve().to_dict()
    assert (found["number_needed_to_treat"], found["guarantee_if_uniform"]) == (None, None)


@pytest.mark.parametrize(
    ("plot", "words"),
    [
        (PLOT, "`sex: male` limits the worst case"),
        (
            PLOT.replace("1.6 [0.7, 2.5]", "2.7 [0, 5.4]").replace("4.6 [3.4", "2.9 [0"),
            "none of the 2 rows",
        ),
    ],
)
def test_the_result_says_which_rows_mattered(plot, words, project):
    project.write(study=f"effect 2.7 [2.0, 3.4], {plot}", robust="cv 0.8")
    assert words in " ".join(cli("solve", "--details").out.split())


def test_the_heterogeneity_that_the_message_gives_is_enough(project):
    study = f"effect 2.7 [2.0, 3.4], {PLOT}"
    error = project.solve(study=study, robust="heterogeneity 0.01").diagnostics[-1]
    setting = error.hint.split("`")[1]
    enough = float(setting.split()[1])
    assert project.solve(study=study, robust=setting).status == "optimal"
    assert (
        project.solve(study=study, robust=f"heterogeneity {0.99 * enough}").status == "inconsistent"
    )
    assert project.solve(study=study, robust="cv 0").status == "optimal"


def test_rows_that_cannot_hold_at_all(project):
    result = project.solve(study=f"effect 2.7 [2.0, 3.4], {PLOT}, slope sex == 0", robust="cv 1")
    assert "no heterogeneity lets" in said(result.diagnostics[-1])


@pytest.mark.parametrize(
    ("robust", "cv", "has_floor"),
    [
        ("", 0.3, True),
        ("give_up 5%", 0.3, True),
        ("cv 0.5", 0.5, False),
        ("heterogeneity 2", None, False),
    ],
)
def test_the_default_settings(robust, cv, has_floor, project):
    found = project.solve(study=f"effect 2.7 [2.0, 3.4], {PLOT}", robust=robust).to_dict()
    assert (found["cv"], found["constraints"][-1]["kind"] == "give_up") == (cv, has_floor)


def test_give_up_beside_each_studys_own_heterogeneity_is_still_unused(project):
    result = project.solve(
        study="effect [1, 2], linear age: 43 ± 9, heterogeneity 1", robust="give_up 0%"
    )
    assert "setting-unused" in codes(result) and len(result.to_dict()["constraints"]) == 1


def test_a_level_with_no_candidates_is_average_in_all_else(project):
    rows = "north: 0.6 [0.5, 0.7] n 50, west: 0.9 [0.8, 1] n 50, else: 0.7 [0.5, 0.9] n 50"
    study = f"effect ratio [0.6, 0.8] on baseline, linear age: 40 ± 10, subgroups site {{ {rows} }}"
    bound = project.bind(candidates=RISKS, study=study).model.problem.studies[0]
    north, west, other = bound.subgroups
    assert west.gain == pytest.approx(1)
    ages = np.array([row.coefficients[0] for row in (north, west, other)]) * 10
    # Each mean age is weighted by the baseline, which is the visits.
    north_age, other_age, everyone = 1129 / 25, 3156 / 66, 4285 / 91
    assert ages - ages[1] == pytest.approx([north_age - everyone, 0, other_age - everyone])


def test_rows_of_events_are_on_the_studys_measure(project):
    def row(measure):
        study = (
            f"effect {measure} [0.2, 0.9] on baseline, subgroups sex "
            f"{{ male | female: events 19 of 100 vs 36 of 100 }}"
        )
        return project.policy(candidates=RISKS, study=study).studies[0].descriptors[0].rows[0]

    assert row("ratio").estimate.value == pytest.approx(19 / 36)
    assert row("odds_ratio").estimate.value == pytest.approx(19 / 81 / (36 / 64))
    assert row("hazard_ratio").estimate.value == pytest.approx(np.log(0.9) / np.log(0.8))


@pytest.mark.parametrize("setting", ["match tv", "reward_error 10%"])
def test_what_does_not_go_with_them(setting, project):
    refusal = project.only("setting", study=f"effect [2, 3], {PLOT}", robust=f"cv 0.3, {setting}")
    assert "does not go with" in refusal.message


def test_a_lock_holds_the_floor_and_a_certificate(solved, project):
    cli("lock", "-o", "list.csv", "--gap", 0)
    lock = json.loads((project.folder / "model.rt.lock").read_text())
    assert lock["decision"]["least_expected"] == pytest.approx(
        0.96 * solved["by_reward"]["expected"]
    )
    for arguments in ((), ("--selection", "list.csv")):
        verified = cli("verify", "--json", *arguments)
        assert verified.code == 0 and "certificate proves" in verified.json["checks"][-1]["detail"]


@pytest.mark.parametrize("backend", BACKENDS)
def test_an_export_has_the_same_optimum(backend, solved, capsys):
    cli("compile", "--backend", backend, "-o", "export.py")
    runpy.run_path("export.py", run_name="__main__")
    assert float(capsys.readouterr().out.split()[-1]) == pytest.approx(solved["guarantee"], 2e-4)


def test_compare_sweep_and_diff_show_the_expected_benefit(solved):
    robust, best, *_ = cli("compare", "--json").json["methods"]
    assert (best["method"], best["meets_rules"]) == ("expected benefit", True)
    assert best["expected"] == pytest.approx(solved["by_reward"]["expected"])
    (point,) = cli("sweep", "--vary", "cv=1", "--json").json["points"]
    new = cli("diff", "model.rt", "model.rt", "--json").json["new"]
    assert [x["expected"] for x in (robust, point, new)] == pytest.approx([solved["expected"]] * 3)


def test_explain_report_and_fmt(solved, project):
    spec = Interpreter(project.folder / "model.rt", {}).spec
    least = spec.studies[0].least_heterogeneity(spec.people)
    assert f"Γ₀, is {least:.4g}." in " ".join(cli("explain").out.split())
    assert "expected benefit is" in cli("explain", "--person", "p02").out
    assert cli("report").code == 0
    project.put(
        "a.rt", "study s{effect ratio 0·7(0·6–0·9)on baseline,subgroups a{<5:1(0 to 2)n 3}}"
    )
    cli("fmt", "a.rt")
    assert (project.folder / "a.rt").read_text().splitlines()[1:4] == [
        "  effect ratio 0.7 (0.6 - 0.9) on baseline",
        "  subgroups a {",
        "    < 5: 1 (0 to 2) n 3",
    ]


@pytest.fixture
def trial(project):
    """Synthetic: the programme halves the risk, and sites differ in how well it works."""
    rng = np.random.default_rng(0)
    site, treated, age = (
        rng.integers(0, 20, 4000),
        rng.integers(0, 2, 4000),
        rng.integers(30, 80, 4000),
    )
    event = rng.random(4000) < 0.4 * np.where(treated, 0.1 + site / 24, 1)
    rows = zip(site, treated, age, rng.choice(["Male", "Female"], 4000), event * 1, strict=True)
    project.put(
        "trial.csv",
        "site,arm,age,sex,event\n" + "".join("{},{},{},{},{}\n".format(*row) for row in rows),
    )

    def summarize(*flags):
        ran = cli(
            "summarize",
            "trial.csv",
            "--arm",
            "arm",
            "--outcome",
            "event",
            "--lower-is-better",
            *flags,
        )
        project.write(f'candidates "people.csv" {{ {RISKS} * 3.5 }}\n{ran.out}budget count <= 3')
        return rtdsl.load("model.rt")

    return summarize


@pytest.mark.parametrize(
    "flags", [(), ("--ratio",), ("--ratio", "--cluster", "site"), ("--cluster", "site")]
)
def test_summarize_writes_a_forest_plot_that_runs(flags, trial):
    result = trial("--subgroups", "sex,age", "--describe", "sex", *flags).solve()
    names = [row["name"] for row in result.to_dict()["studies"][0]["subgroups"]]
    assert names[:2] == ["sex: Female", "sex: Male"] and len(names) == 4
    assert [d for d in result.diagnostics if d.severity != "note"] == []


def test_clusters_widen_the_interval(trial):
    plain, clustered = (
        trial("--ratio", "--describe", "sex", *flags)._policy.studies[0].effect.estimate
        for flags in ((), ("--cluster", "site"))
    )
    assert clustered.value == pytest.approx(plain.value, 1e-4)
    assert clustered.high / clustered.low > 1.2 * plain.high / plain.low


def test_init_applies_a_ratio_to_a_column_of_risks(project):
    project.put(
        "people.csv", "id,age,risk\n" + "".join(f"p{k},{40 + k},{k / 50}\n" for k in range(1, 21))
    )
    cli("init", "people.csv")
    assert "# subgroups sex" in (project.folder / "policy.rt").read_text()
    assert cli("solve", "--json").json["guarantee_if_uniform"] is not None
