"""`init` and `summarize`."""

import numpy as np
import polars as pl
import pytest
from scipy import stats

from tests.support.project import PEOPLE, cli
from tests.tables.test_typed_files import GRID, workbook


def warnings_of(ran):
    return [d["code"] for d in ran.json["diagnostics"] if d["severity"] == "warning"]


def test_a_new_model_runs_and_warns_until_its_evidence_is_replaced(project):
    assert cli("init").code == 0
    assert warnings_of(cli("solve", "--json")) == ["placeholder"]
    assert "made up" in cli("solve").out
    model = project.folder / "policy.rt"
    model.write_text(
        model.read_text(encoding="utf-8").replace("  placeholder ", "  "), encoding="utf-8"
    )
    assert warnings_of(cli("solve", "--json")) == []


@pytest.mark.parametrize(
    ("name", "content", "flags"),
    [
        ("people.csv", PEOPLE, []),
        (
            "odd.csv",
            'Patient ID,in,"Avg. ""cost""\n($)",`,note\n'
            '1,a,$3,x,\n2,"b""",$4,y,\n3,a,$9,x,\n4,a,$1,y,z\n',
            [],
        ),
        ("one.csv", "x\n1\n", []),
        ("coded.csv", "a;b\n1.234;-9\n2.000;3\n5.100;4\n", ["--decimal", ",", "--missing", "-9"]),
        ("own.csv", "a,b\n9,?\n2,3\n5,9\n", ["--missing", "b=9", "--missing", "b=?"]),
        ("book.xlsx", workbook(notes=[["a", "b"], [1, 2]], people=GRID), ["--sheet", "people"]),
    ],
    ids=lambda value: value if isinstance(value, str) and len(value) < 12 else "",
)
def test_a_model_for_any_table_runs(name, content, flags, project):
    project.put(f"data/{name}", content)
    (project.folder / "models").mkdir()
    assert cli("init", f"data/{name}", "-o", "models/new.rt", *flags).code == 0
    ran = cli("solve", "models/new.rt", "--json")
    assert (ran.code, "placeholder" in warnings_of(ran)) == (0, True), ran.out


def test_init_replaces_nothing(project):
    mine = project.put("policy.rt", "# hours of work")
    assert (cli("init").code, mine.read_text()) == (1, "# hours of work")
    assert [path.name for path in project.folder.iterdir()] == ["policy.rt"]


@pytest.fixture
def trial(project):
    rng = np.random.default_rng(0)
    arm = rng.choice(["drug", "placebo", "other"], 300)
    frame = pl.DataFrame(
        {
            "name": [f"Synthetic Person {n}" for n in range(300)],
            "arm": arm,
            "sex": rng.choice(["male", "female"], 300),
            "age": rng.integers(20, 70, 300),
            "pain": rng.normal(5 - 2 * (arm == "drug"), 2).round(2),
            "died": rng.random(300) < 0.3,
        }
    )
    frame.write_csv(project.folder / "trial.csv")
    return frame


def summarized(project, *flags):
    ran = cli("summarize", "trial.csv", *flags)
    assert ran.code == 0, ran.err
    return ran.out, project.policy(f'candidates "people.csv"\n{ran.out}').studies[0]


def test_a_summary_is_a_study_with_the_trials_own_figures(trial, project):
    flags = ("--arm", "arm", "--treated", "drug", "--control", "placebo", "--outcome", "pain")
    text, study = summarized(project, *flags, "--lower-is-better")
    arms = [trial.filter(arm=name) for name in ("placebo", "drug")]
    interval = stats.ttest_ind(
        *(arm["pain"] for arm in arms), equal_var=False
    ).confidence_interval()
    sex, age, _ = study.descriptors
    assert study.effect.ends(study.effect.estimate, 0.0) == pytest.approx(tuple(interval), abs=2e-3)
    assert (age.mean, age.sd) == pytest.approx(
        (pl.concat(arms)["age"].mean(), pl.concat(arms)["age"].std()), abs=0.01
    )
    assert sex.levels[1].share == pytest.approx((pl.concat(arms)["sex"] == "male").mean())
    assert "Synthetic Person" not in text


def test_a_yes_no_outcome_becomes_events(trial, project):
    flags = ("--arm", "sex", "--treated", "male", "--outcome", "died", "--describe", "age")
    text, study = summarized(project, *flags)
    men = trial.filter(sex="male")
    assert f"effect events {men['died'].sum()} of {men.height} vs" in text
    assert [descriptor.name for descriptor in study.descriptors] == ["age"]


def test_without_arms_the_effect_is_a_placeholder(trial, project):
    assert "placeholder effect" in summarized(project)[0]


@pytest.mark.parametrize(
    ("flags", "code", "words"),
    [
        (["--arm", "arm", "--outcome", "pain"], 1, "--treated"),
        (["--arm", "arm", "--treated", "drug", "--outcome", "pain"], 1, "--control"),
        (["--arm", "arm", "--treated", "drgu", "--outcome", "pain"], 1, '"drug"'),
        (["--arm", "died", "--outcome", "sex"], 1, "must be a number"),
        (["--describe", "agee"], 1, "`age`"),
        (["--arm", "arm"], 2, "--outcome"),
    ],
)
def test_summarize_asks_where_it_would_have_to_guess(flags, code, words, trial):
    ran = cli("summarize", "trial.csv", *flags)
    assert (ran.code, ran.out) == (code, "")
    assert words in ran.err
