"""Several programmes, through the commands. The people are synthetic, and the figures made up."""

import json
import re
import runpy

import numpy as np
import polars as pl
import pytest

import rtdsl
from tests.support.project import cli, codes, said
from tests.support.routes import BACKENDS

TRIAL = 'study trial {{ outcome "cases", effect reduction {} on baseline, linear age: 45 ± 9 }}'
STRONG, WEAK = TRIAL.format("60% [50%, 70%]"), TRIAL.format("30% [20%, 40%]")


def model(
    coaching="budget count <= 2", tablets="budget count <= 2", rules="", people="", robust="cv 0"
):
    """By risk, the people run p06, p02, p01, p05, p04, p08, p03 and p07."""
    return f"""candidates "people.csv" {{ id id, baseline visits / 100, {people} }}
programme coaching "Coaching" {{
  {STRONG}
  {coaching}
}}
programme tablets {{
  {WEAK}
  {tablets}
}}
{rules}
robust {{ {robust} }}
"""


def plan(result):
    return {name: own["selected"] for name, own in result.to_dict()["programmes"].items()}


PLAIN = {"coaching": ["p02", "p06"], "tablets": ["p01", "p05"]}


def test_each_programme_has_its_own_figures_and_waiting_list(project):
    result = project.load(model("budget count <= 2, cost 9", "budget count <= 2, cost 1")).solve(
        reserves=3
    )
    found = result.to_dict()
    assert plan(result) == PLAIN and (found["eligible"], len(found["selected"])) == (8, 4)
    coaching, tablets = found["programmes"].values()
    assert (coaching["guarantee"], coaching["expected"], coaching["cost"]) == pytest.approx(
        (0.185, 0.222, 18)
    )
    assert (coaching["reserves"], tablets["reserves"]) == (["p04", "p03"], ["p08", "p07"])
    listed = result.people().select("id", "programme", "status", "rank", "cost")
    assert listed.filter(id="p07").row(0) == ("p07", "tablets", "reserve", 2, 1)
    assert listed.filter(id="p06").row(0) == ("p06", "coaching", "selected", None, 9)


@pytest.mark.parametrize(
    ("parts", "wanted"),
    [
        ({"rules": 'include id == "p07"'}, {"tablets": ["p01", "p07"]}),
        (
            {"coaching": 'budget count <= 2, include id == "p07"'},
            {"coaching": ["p06", "p07"], "tablets": ["p01", "p02"]},
        ),
        (
            {"coaching": 'budget count <= 2, exclude id == "p06"'},
            {"coaching": ["p01", "p02"], "tablets": ["p05", "p06"]},
        ),
        ({"rules": 'exclude id == "p06"'}, {"coaching": ["p01", "p02"], "tablets": ["p04", "p05"]}),
        (
            {"tablets": 'budget count <= 2, where age < 40, enrolled id == "p02"'},
            {"coaching": ["p01", "p06"], "tablets": ["p02", "p04"]},
        ),
        (
            {"tablets": 'budget count <= 2, fairness share(sex == "female") >= 100%'},
            {"tablets": ["p03", "p05"]},
        ),
        (
            {"coaching": "budget count <= 2, fairness impact sex, (age > 0) >= 60%"},
            {"coaching": ["p05", "p06"], "tablets": ["p01", "p02"]},
        ),
        ({"tablets": "budget count <= 2, baseline hours / 100"}, {"tablets": ["p01", "p04"]}),
    ],
)
def test_a_line_counts_its_own_programme_or_everyone(parts, wanted, project):
    assert plan(project.solve(model(**parts))) == PLAIN | wanted


def test_someone_eligible_for_none_is_ineligible(project):
    result = project.solve(
        model("budget count <= 2, where age < 40", "budget count <= 2, where age > 55 or age < 30")
    )
    assert result.to_dict()["eligible"] == 5
    assert result.people(everyone=True).filter(id="p06")["status"].item() == "ineligible"
    assert cli("check", "--json").json["eligible"] == cli("compile", "--json").json["eligible"] == 5
    flow = cli("check", "--json").json["reading"]["flow"]
    assert [(step["kind"], step["remaining"]) for step in flow][1:] == [
        ("no_programme", 5),
        ("eligible", 5),
    ]


def test_one_who_is_harmed_by_one_programme_may_get_another(project):
    harm = 'budget count <= 2, harm "falls" 1% [0.5%, 1.5%] worth (if age == 44 then 99 else 0)'
    result = project.solve(model(harm))
    assert plan(result) == {"coaching": ["p01", "p02"], "tablets": ["p05", "p06"]}
    assert "out of `coaching`" in next(
        d.message for d in result.diagnostics if d.code == "expected-harm"
    )


def test_cv_uses_each_programmes_own_margin(project):
    studies = project.solve(model(robust="cv 1")).to_dict()["studies"]
    radii = {study["name"]: study["heterogeneity"] for study in studies}
    assert radii == pytest.approx({"coaching.trial": 0.5 * 0.11375, "tablets.trial": 0.2 * 0.11375})


@pytest.mark.parametrize(
    ("parts", "code", "words"),
    [
        ({"rules": "cost 5"}, "outside-programme", "`programme coaching` or `programme tablets`"),
        ({"rules": 'enrolled id == "p01"'}, "outside-programme", "`enrolled` does not say"),
        ({"rules": "programme calls { cost 1, where age > 0 }"}, "study-missing", "`calls`"),
        ({"coaching": 'cost 1 "euros"', "tablets": 'cost 1 "pounds"'}, "units-differ", "costs"),
        ({"coaching": "budget count <= 2, cost 1"}, "cost-missing", "`tablets`"),
        ({"tablets": "where age > 200"}, "nobody-eligible", "`tablets`"),
        ({"tablets": "robust { cv 1 }"}, "syntax", "does not belong"),
        ({"robust": "cv 1, reward_error 5%"}, "setting", "does not go with"),
    ],
)
def test_slips(parts, code, words, project):
    assert words in said(project.only(code, model(**parts)))


def test_different_outcomes_need_a_common_unit(project):
    def two_outcomes(**parts):
        return model(**parts).replace('"cases"', '"falls"', 1)

    assert "`reward_unit" in project.only("units-differ", two_outcomes()).hint
    rewards = {
        "coaching": "budget count <= 2, reward 10",
        "tablets": "budget count <= 2, reward 90",
    }
    result = project.solve(two_outcomes(people='reward_unit "dollars"', **rewards))
    assert plan(result) == {"coaching": ["p01", "p05"], "tablets": ["p02", "p06"]}


@pytest.mark.parametrize(
    ("parts", "words", "repair"),
    [
        (
            {"coaching": "", "tablets": "", "rules": "budget count >= 9"},
            "8 eligible candidates count",
            8,
        ),
        ({"coaching": "budget count >= 5", "tablets": "budget count >= 4"}, "together", 4),
        (
            {"coaching": 'enrolled id == "p01"', "tablets": 'enrolled id == "p01"'},
            "two programmes",
            None,
        ),
    ],
)
def test_conflicts_count_people_and_blame_only_lines(parts, words, repair, project):
    result = project.solve(model(**parts))
    found, (error,) = result.to_dict(), (d for d in result.diagnostics if d.severity == "error")
    assert words in error.message and "at most one programme" not in said(error)
    assert next((own["to"] for own in found["repairs"]), None) == repair


def test_two_arms_entered_as_studies_are_led_here(project):
    arms = [arm.replace("trial", f'{name} "DPP"') for name, arm in (("a", STRONG), ("b", WEAK))]
    head = 'candidates "people.csv" { id id, baseline visits / 100 }\nbudget count <= 2\n'
    result = project.solve(head + "\n".join(arms))
    hints = {d.code: d.hint for d in result.diagnostics}
    assert all("own `programme` block" in hints[code] for code in ("inconsistent", "may-be-arms"))
    result = project.solve(
        head + "\n".join(f"programme g{k} {{ {arm} }}" for k, arm in enumerate(arms))
    )
    assert plan(result) == {"g0": ["p02", "p06"], "g1": []} and "may-be-arms" not in codes(result)


def test_a_lock_holds_who_gets_which(project):
    project.write(model(robust="cv 0.3, give_up 10%"))
    assert cli("lock", "-o", "list.csv").code == 0
    for arguments in ((), ("--selection", "list.csv")):
        ran = cli("verify", "--json", *arguments)
        assert ran.code == 0 and "certificate proves" in ran.json["checks"][-1]["detail"]
    assert not re.search(r"p0\d", (project.folder / "model.rt.lock").read_text())
    assert json.loads((project.folder / "model.rt.lock").read_text())["decision"]["eligible"] == 8
    listed, loaded = pl.read_csv("list.csv"), rtdsl.load("model.rt")
    assert loaded.verify("model.rt.lock", selection=plan(loaded.solve()))
    listed.with_columns(
        pl.col("programme").replace({"coaching": "tablets", "tablets": "coaching"})
    ).write_csv("list.csv")
    assert "decision" in cli("verify", "--json", "--selection", "list.csv").json["changed"]
    listed.drop("programme").write_csv("list.csv")
    assert "which programme" in cli("verify", "--selection", "list.csv").err


def test_last_months_list_enrols_each_person_in_their_own_programme(project):
    cli("solve", project.write(model()), "-o", "last.csv")
    stay = 'enrolled id in file("last.csv")'
    result = project.solve(model(f"budget count <= 3, {stay}", f"budget count <= 2, {stay}"))
    assert plan(result) == {"coaching": ["p02", "p04", "p06"], "tablets": ["p01", "p05"]}
    project.put("last.csv", "id,programme\np01,Lifestyle\n")
    assert (
        "Lifestyle" in project.only("matches-nobody", model(f"budget count <= 3, {stay}")).message
    )


def test_diff_says_who_changes_programme(project):
    project.put("new.rt", model("budget count <= 3"))
    found = cli("diff", project.write(model()), "new.rt", "--ids", "--json").json
    assert found["transfers"] == [{"from": "tablets", "to": "coaching", "count": 1, "ids": ["p01"]}]
    assert found["changes"] == [
        {"where": "programme coaching", "old": "budget count <= 2", "new": "budget count <= 3"}
    ]
    assert "1 person changes from tablets to coaching." in cli("diff", "model.rt", "new.rt").out


@pytest.mark.parametrize("backend", BACKENDS)
def test_an_export_has_the_same_optimum(backend, project, capsys):
    result = project.solve(
        model("cost 3 worth 0.02", "cost 1 worth 0.02", "budget cost <= 8", robust="cv 0.3")
    )
    cli("compile", "--backend", backend, "-o", "export.py")
    runpy.run_path("export.py", run_name="__main__")
    printed = capsys.readouterr().out
    assert float(printed.split()[-1]) == pytest.approx(result.guarantee, 2e-4)
    assert "p06 in coaching" in printed


def test_fmt_lays_out_a_block(project):
    project.put(
        "a.rt", 'programme a"A"{cost 2*x"£"worth 1/5,fairness impact a,b>=80%,study s{effect[1,2]}}'
    )
    cli("fmt", "a.rt")
    assert (project.folder / "a.rt").read_text("utf-8").splitlines()[:4] == [
        'programme a "A" {',
        '  cost 2 * x "£" worth 1 / 5',
        "  fairness impact a, b >= 80%",
        "  study s {",
    ]


def test_summarize_writes_a_block_for_each_arm(project):
    rng = np.random.default_rng(0)
    arms = rng.choice(["usual care", "Coaching", "2 tablets"], 3000)
    risks = np.select([arms == "Coaching", arms == "2 tablets"], [0.1, 0.2], 0.4)
    trial = {
        "arm": arms,
        "age": rng.integers(30, 60, 3000),
        "event": 1 * (rng.random(3000) < risks),
    }
    pl.DataFrame(trial).write_csv("trial.csv")
    flags = ["--arm", "arm", "--control", "usual care", "--outcome", "event", "--lower-is-better"]
    blocks = cli("summarize", "trial.csv", *flags).out
    assert f"of {(arms == 'Coaching').sum()} vs" in blocks
    result = project.solve(f'candidates "people.csv" {{ id id }}\n{blocks}budget count <= 3')
    assert {name: len(ids) for name, ids in plan(result).items()} == {
        "arm_2 tablets": 0,
        "Coaching": 3,
    }


def test_enrolled_through_a_let_keeps_people_in_their_own_programme(project):
    project.put("last.csv", "id,programme\np03,coaching\np07,tablets\n")
    text = model(
        "enrolled old", "enrolled old", 'let old = id in file("last.csv")\nbudget count <= 2'
    )
    assert project.solve(text).programmes == {"coaching": ["p03"], "tablets": ["p07"]}
