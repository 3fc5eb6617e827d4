"""Lists in files, those enrolled, reserves and reasons. The people are synthetic."""

import json
from pathlib import Path

import numpy as np
import pandas as pd
import polars as pl
import pytest

import rtdsl
from rtdsl.solver.guarantee.worst_case import guarantee_of
from tests.support import generate
from tests.support.project import PEOPLE, cli, codes, model_text
from tests.support.routes import mostly_slow

ADULTS = "id id, reward charge, where age < 60"
SECOND = 'budget count <= 4\nenrolled id in file("march.csv")\nexclude id in file("no.csv", "Who")'


@pytest.fixture
def april(project):
    project.put("march.csv", "id\np05\np02\np01\n")
    project.put("no.csv", "Who\np01\n")
    return project.write(candidates=ADULTS, rules=SECOND)


def test_the_enrolled_stay_past_the_age_limit_unless_excluded(april):
    found = cli("solve", april, "--json", "-o", "april.csv", "--everyone", "--reserves", 1).json
    assert (found["enrolled"], len(found["joining"])) == (["p02", "p05"], 2)
    rows = {row["id"]: row for row in pl.read_csv("april.csv").to_dicts()}
    assert (rows["p05"]["status"], rows["p01"]["status"]) == ("enrolled", "not selected")
    assert rows["p01"]["reason"] == 'Left out by `exclude id in file("no.csv", "Who")`.'
    assert [(name, row["rank"]) for name, row in rows.items() if row["rank"]] == [
        (found["reserves"][0], 1)
    ]
    assert "2 stay and 2 join" in cli("solve", april).out


def test_a_lock_covers_the_lists_and_holds_no_id(april, project):
    assert cli("lock", april, "-o", "april.xlsx", "--everyone", "--columns", "all").code == 0
    assert "p0" not in Path("model.rt.lock").read_text(encoding="utf-8")
    assert cli("verify", "--selection", "april.xlsx").code == 0
    project.put("no.csv", "Who\np01\np03\n")
    assert "changed in `Who in no.csv`" in cli("verify").out


@pytest.mark.parametrize(
    "command",
    ["check", "explain", "compare", "report --gap 0.01", "graph", "compile -o m.lp", "test",
     "fmt", "sweep --vary heterogeneity=0,1 --workers 1", "explain --person p05 --person p03"],
)  # fmt: skip
def test_every_command_takes_it(april, command):
    assert cli(*command.split(), april).code == 0


def test_a_list_is_never_overwritten(april):
    assert "one of the inputs" in cli("solve", april, "-o", "march.csv").err


def test_diff_tells_those_who_stay_from_those_who_join(april, project):
    project.put("old.rt", model_text(candidates=ADULTS))
    found = cli("diff", "old.rt", april, "--json").json
    assert (found["new"]["enrolled"], found["new"]["joining"]) == (2, 2)
    assert "of whom already enrolled" in cli("diff", "old.rt", april).out


def test_ids_that_a_spreadsheet_changed_or_the_table_lacks(project):
    project.put("march.csv", "id\n3\n99\n")
    people, rules = (
        PEOPLE.replace("p0", "00"),
        'budget count <= 1\nenrolled id in file("march.csv")',
    )
    result = project.solve(people=people, rules=rules)
    assert result.selected == ["003"]
    assert {"not-in-table", "cells-read-as"} <= set(codes(result))


def test_a_list_with_reserves_is_not_taken_for_the_enrolled_in_silence(project):
    assert cli("solve", project.write(), "--reserves", 2, "-o", "march.csv").code == 0
    assert project.only(
        "list-unseated", rules='budget count <= 6\nenrolled id in file("march.csv")'
    )


@pytest.mark.parametrize("robust", ["give_up 30%", "cv 3, give_up 30%"])
def test_give_up_applies_to_the_open_seats(project, robust):
    rules = 'budget count <= 4\nenrolled id in ["p04", "p08"]'
    result = project.solve(rules=rules, robust=robust)
    enrolled = 2140.5 + 1502.75
    assert result.reward - enrolled >= 0.7 * (1310 + 1087.63)


def test_after_refusals_only_the_empty_seats_change(project):
    first = project.load().solve(reserves=1)
    declined, *staying = first.selected
    rules = (
        f"budget count <= 4\nenrolled id in {json.dumps(first.selected)}\nexclude "
        f'id == "{declined}"'
    )
    second = project.solve(rules=rules)
    assert set(staying) < set(second.selected) and declined not in second.selected


@pytest.mark.parametrize("seed", mostly_slow(range(5)))
@pytest.mark.parametrize(
    "make", ["one_study", "several_studies", "matched", "uncertain_rewards", "relative_effects"]
)
def test_each_reserve_agrees_with_enumeration(project, make, seed):
    findings = (
        rtdsl.load(getattr(generate, make)(seed).write(project.folder)).solve(reserves=3)._findings
    )
    if not findings.has_selection:
        assert findings.waiting is None
        return
    problem, chosen = findings.problem, findings.chosen.copy()
    rules = [rule for rule in problem.rules if not rule.is_head_count]
    for reserve in [*findings.reserves, None][:3]:
        trials = {i: chosen | (np.arange(problem.size) == i) for i in np.flatnonzero(~chosen)}
        values = {
            i: guarantee_of(problem, trial)
            for i, trial in trials.items()
            if all(rule.holds(trial) for rule in rules)
        }
        if reserve is None:
            assert not values
        else:
            assert values[reserve] == pytest.approx(max(values.values()), abs=1e-5 * problem.unit)
            chosen[reserve] = True


def test_the_file_is_as_it_was_unless_more_is_asked(project):
    model = project.write(candidates=ADULTS, people=PEOPLE.replace("north", "=1+1"))
    cli("solve", model, "-o", "plain.csv")
    assert pl.read_csv("plain.csv").columns == ["id", "charge", "age", "sex", "reward"]
    cli("solve", model, "-o", "all.csv", "--everyone", "--columns", "site,hours")
    rows = pl.read_csv("all.csv", infer_schema=False)
    assert rows.row(0, named=True)["site"] == "'=1+1"
    assert rows.row(4, named=True)["reason"] == "Does not meet `age < 60` (age is 62)."
    assert all(reason.endswith(".") for reason in rows["reason"])
    assert "did you mean `site`" in cli("solve", model, "-o", "x.csv", "--columns", "sight").err


def test_a_rule_that_decided_is_named(project):
    rules = 'budget count <= 4\nfairness "women" count(sex == "female") >= 2'
    people = project.solve(rules=rules, robust="heterogeneity 0").people()
    assert people["reason"].str.contains('the rule "women" lowers').sum() == 2


def test_people_gives_the_callers_own_rows_and_types(project):
    project.write()
    frame = pd.read_csv("people.csv").assign(id=range(101, 109), status="active")
    frame = frame.astype({"site": "category"}).set_axis(list("abcdefgh"))
    result = rtdsl.loads(model_text()).solve(frame, reserves=2)
    given, frame.loc[:, "age"] = frame.copy(), 0
    people = result.people()
    assert people[frame.columns].equals(given.loc[people.index])
    assert people.query("rtdsl_status == 'selected'").id.astype(str).tolist() == result.selected
    assert people.sort_values("rank").id[:2].astype(str).tolist() == result.reserves
    lazy = rtdsl.loads(model_text()).solve(pl.scan_csv("people.csv")).people(everyone=True)
    assert (lazy.height, lazy["age"].dtype) == (8, pl.Int64)
    assert rtdsl.load("model.rt").solve().people()["charge"].dtype == pl.Float64


def test_the_report_the_lock_and_verify_from_python(project):
    project.write("param seats = 4\n" + model_text(rules="budget count <= seats"))
    result = rtdsl.load("model.rt", {"seats": 3}).solve(gap=0.01)
    assert "Enrol 3 of" in result.report("r.html", small_counts=True).read_text(encoding="utf-8")
    lock = result.lock("model.rt.lock")
    assert cli("verify").code == 0
    assert rtdsl.load("model.rt").verify(lock, selection=result.selected)
    assert rtdsl.load("model.rt", {"seats": 2}).verify(lock).changed == ["model", "decision"]
    with pytest.raises(rtdsl.ModelError, match="one of the inputs"):
        result.lock("model.rt")


def test_a_notebook_shows_readable_numbers(project):
    model = project.load(people=PEOPLE.replace("2140.5", "2140500000"))
    for shown in (model.compare(), model.sweep({"heterogeneity": [0, 0.1]}, workers=1)):
        assert "2,140,50" in shown._repr_html_()
