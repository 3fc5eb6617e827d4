"""Pooled trials, I², and checks of a result against itself. The figures are made up."""

import math
import re
from pathlib import Path

import numpy as np
import pytest
from scipy import stats

from tests.support.project import cli, codes, said

RISKS = "id id, baseline visits / 100"
ROWS = '"North": 31/379 vs 44/371, South: 0.78 [0.64, 0.95] n 900'


def effect(project, line, **parts):
    return project.policy(study=f"effect {line}", **parts).studies[0].effect


def test_with_equal_errors_tau_squared_is_the_spread_beyond_chance(project):
    values = [1.0, 2.5, 2.0, 4.0, 3.5]
    rows = ", ".join(f"t{k}: {value} se 0.5" for k, value in enumerate(values))
    found, variance = effect(project, f"pooled {{ {rows} }}"), np.var(values, ddof=1)
    assert found.pooled.variance == pytest.approx(variance - 0.25, rel=1e-6)
    reach = stats.t.ppf(0.975, 3) * math.sqrt(variance - 0.25 + variance / 5)
    assert (found.estimate.low, found.estimate.high) == pytest.approx((2.6 - reach, 2.6 + reach))
    assert found.z == pytest.approx(2.6 / math.sqrt(variance / 5))


def test_two_trials_need_a_tau_and_its_hint_works(project):
    line = f"effect ratio pooled {{ {ROWS} }} {{}} on baseline lower_is_better"
    parts = {"candidates": RISKS, "robust": "cv 0.3"}
    error = project.only("pooling", study=line.replace("{}", ""), **parts)
    tau = re.search(r"0\.12", error.hint)[0]
    assert project.solve(study=line.replace("{}", f"tau {tau}"), **parts).status == "optimal"


def test_a_null_trial_lowers_a_pooled_guarantee_and_a_second_study_is_warned_of(project):
    parts, end = {"candidates": RISKS, "robust": "caution 0%"}, "on baseline lower_is_better"
    before, after = (
        project.solve(study=f"effect ratio pooled {{ {rows} }} tau 0.05 {end}", **parts)
        for rows in (ROWS, f"{ROWS}, Ours: 340/2000 vs 340/2000")
    )
    assert after.guarantee < before.guarantee
    repeat = "budget count <= 4\nstudy ours { effect [0.5, 3] }"
    assert "studies-repeat" in codes(project.solve(study="effect [1, 4]", rules=repeat))
    narrower = repeat.replace("{", "{ where age > 40,")
    assert "studies-repeat" not in codes(project.solve(study="effect [1, 4]", rules=narrower))


def test_a_trial_with_no_events_is_left_out_with_a_note(project):
    line = "ratio pooled {{ {} }} tau 0.1 on baseline lower_is_better"
    rows = f"{ROWS}, Tiny: 0/20 vs 0/20"
    project.only("trial-left-out", study=f"effect {line.format(rows)}", candidates=RISKS)
    both = [effect(project, line.format(own), candidates=RISKS).estimate for own in (ROWS, rows)]
    assert both[0] == both[1]


@pytest.mark.parametrize("word", ["I2", "I²"])
def test_i_squared_gives_tau_squared(word, project):
    found = effect(project, f"3 se 0.5 {word} 40% trials 10").estimate
    assert found.low == pytest.approx(effect(project, "3 se 0.5 tau2 1 trials 10").estimate.low)


def test_params_may_have_the_new_words_as_names(project):
    rules = "param pooled = 2\nparam I2 = 3\nbudget count <= 4"
    assert effect(project, "pooled [1, I2]", rules=rules).estimate.high == 3


def test_every_command_takes_it(project):
    study = f"effect ratio pooled {{\n{ROWS} }} tau 0.05 on baseline lower_is_better"
    project.write(study=study, candidates=RISKS)
    for command in ("lock", "fmt", "verify", "report"):
        assert cli(command).code == 0
    page, explained = Path("report.html").read_text(encoding="utf-8"), cli("explain").out
    assert all(x in page for x in ("<span>North", "Mean of the trials", "Prediction for one more"))
    assert "one more site" in explained


@pytest.mark.parametrize(
    ("line", "code", "corrected"),
    [
        ("ratio 0.82 [0.73, 0.83] control 9% lower_is_better", "off-centre", "[0.73, 0.92]"),
        ("reduction 58% [48%, 59%] control 9%", "off-centre", "[48%, 66%]"),
        ("2.7 [2.5, 4.6]", "off-centre", "[0.8, 4.6]"),
        (
            "odds_ratio 42% [34%, 50%] control 9% lower_is_better",
            "may-be-ratio",
            "0.58 [0.5, 0.66]",
        ),
        ("hazard_ratio 1.14 [1.01, 1.29] control 9%", "shows-harm", "9% lower_is_better`"),
    ],
)
def test_a_slip_is_named_with_its_correction(line, code, corrected, project):
    assert corrected in said(project.only(code, study=f'outcome "deaths avoided", effect {line}'))


@pytest.mark.parametrize(
    "line", ["ratio 0.3 [0.1, 0.6] control 9% lower_is_better", "2 [2, 3]", "3.1 [1.2, 6.9]"]
)
def test_rounding_and_a_skewed_interval_are_not_slips(line, project):
    assert "off-centre" not in [d.code for d in project.diagnostics(study=f"effect {line}")]


def test_a_harm_has_no_direction_to_choose(project):
    project.only("setting-unused", rules='harm "falls" 2% [1%, 3%] lower_is_better')


def test_the_hint_for_an_odds_reduction_gives_the_ratio(project):
    line = "effect odds reduction 42% (34% to 50%) on baseline"
    hint = project.only("odds-or-hazard-ratio", study=line, candidates=RISKS).hint
    written = re.search("`effect (.*)`", hint)[1]
    estimate = effect(project, f"{written} on baseline", candidates=RISKS).estimate
    assert (estimate.value, estimate.low, estimate.high) == (0.58, 0.5, 0.66)
