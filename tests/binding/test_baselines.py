"""Baselines from a score or from a forest plot's control arms. The people are synthetic."""

import numpy as np
import polars as pl
import pytest

from tests.support.project import cli, codes

EFFECT = "effect ratio 0.8 [0.7, 0.9] control {} lower_is_better"
ON_BASELINE = "effect ratio 0.8 [0.7, 0.9] {} on baseline lower_is_better"


def population(size, seed=0):
    """Three related traits, each of which raises the odds."""
    rng = np.random.default_rng(seed)
    shared = rng.normal(size=size)
    old, frail, sick = ((shared + rng.normal(size=size) * 0.6 > cut) * 1 for cut in (0, 0.5, -0.4))
    risk = 1 / (1 + np.exp(3 - 0.9 * old - 0.8 * frail - 0.6 * sick))
    return pl.DataFrame({"old": old, "frail": frail, "sick": sick, "risk": risk, "again": 1 - old})


def block(trial, trait, scale=1):
    rows = trial.group_by(trait).agg(pl.len(), pl.mean("risk")).sort(trait).rows()
    written = (
        f"{k}: 0.8 [0.6, 1.07] n {n} control {scale * risk:.5f} per 1" for k, n, risk in rows
    )
    return f"subgroups {trait} {{ {', '.join(written)} }}"


def baselines(project, people, traits, scale=1):
    trial = population(50_000, seed=1)
    lines = [EFFECT.format(f"{scale * trial['risk'].mean():.5f} per 1")]
    lines += [block(trial, trait, scale) for trait in traits]
    model = project.load(candidates="", study=", ".join(lines), robust="cv 0.3")
    return model.solve(people, gap=0.5).people(everyone=True)["baseline"].to_numpy()


@pytest.mark.parametrize("scale", [1, 40], ids=["risks", "counts"])
def test_the_fitted_means_match_the_printed_ones(scale, project):
    people = population(3000)
    fitted = baselines(project, people, ["old", "frail", "sick"], scale) / scale
    for trait in ("old", "frail", "sick"):
        for level in (0, 1):
            members = people[trait].to_numpy() == level
            assert fitted[members].mean() == pytest.approx(
                people["risk"].filter(members).mean(), rel=0.05
            )
    assert fitted == pytest.approx(people["risk"].to_numpy(), rel=0.15)


@pytest.mark.parametrize("size", [8, 3000])
@pytest.mark.parametrize("others", [[], ["sick"]])
def test_the_same_block_twice_moves_nobody(size, others, project):
    people = population(size)
    once, twice = (
        baselines(project, people, [*own, *others]) for own in (["old"], ["old", "again"])
    )
    assert twice == pytest.approx(once, rel=0.01)


@pytest.mark.parametrize("seed", range(8))
def test_a_small_table_gives_no_wild_values(seed, project):
    people = population(3 + seed, seed)
    ratios = baselines(project, people, ["old", "frail", "sick"]) / people["risk"].to_numpy()
    assert ratios.min() > 0.4 and ratios.max() < 2


def test_candidates_from_one_row_keep_its_risk(project):
    people = population(3000).filter(frail=1)
    fitted = baselines(project, people, ["old", "frail", "sick"])
    assert fitted.mean() == pytest.approx(people["risk"].mean(), rel=0.2)


def test_a_row_with_no_control_has_the_studys_and_events_give_their_own(project):
    rows = "north: 10/200 vs 30/200, south: 0.8 [0.5, 1.28] n 300, "
    rows += "east: 0.8 [0.5, 1.28] n 300 control 4%"
    result = project.solve(study=f"{EFFECT.format('9%')}, subgroups site {{ {rows} }}", robust="")
    listed = result.people(everyone=True)
    assert dict(listed.select("site", "baseline").rows()) == {
        "north": 0.15,
        "south": 0.09,
        "east": 0.04,
    }


def test_a_size_left_out_is_inferred_from_the_interval_and_the_risk(project):
    """A log risk ratio's variance is (1 − b) / nb, so equal widths mean sizes as 19 to 4."""
    rows = "male: 0.8 [0.6, 1.067], female: 0.8 [0.6, 1.067]"
    note = project.only(
        "size-inferred",
        candidates='id id, baseline if sex == "male" then 0.05 else 0.2',
        study=f"{ON_BASELINE.format('')}, subgroups sex {{ {rows} }}",
    )
    assert note.message.endswith("male 83% and female 17%")


def test_a_score_over_another_period_is_caught_and_the_hint_mends_it(project):
    study = ON_BASELINE.format("control 8.1%")
    warning = project.only("baseline-differs", candidates="baseline visits / 100", study=study)
    assert "11.4% among the candidates, but the trial's control arm had 8.1%" in warning.message
    followed = project.solve(candidates=warning.hint.split("`")[1], study=study, robust="")
    assert "baseline-differs" not in codes(followed)


@pytest.mark.parametrize(
    ("control", "hint"), [("", "control 6.4"), ("control 11%", "visits / 100")]
)
def test_a_baseline_above_one_is_doubted_whatever_its_name(control, hint, project):
    warning = project.only(
        "not-a-risk", candidates="baseline visits", study=ON_BASELINE.format(control)
    )
    assert hint in warning.hint


def test_the_trials_mean_confirms_a_count(project):
    found = project.diagnostics(
        candidates="baseline visits", study=ON_BASELINE.format("control 10.5")
    )
    assert {"not-a-risk", "baseline-differs"}.isdisjoint(d.code for d in found)


@pytest.mark.parametrize("robust", ["cv 0.3", "heterogeneity 0.05"])
def test_if_not_is_the_guarantee_with_one_baseline_for_everyone(robust, project):
    rows = "subgroups sex { male: 0.6 [0.5, 0.72] n 700, female: 0.95 [0.8, 1.13] n 300 }"
    parts = {"rules": 'budget count <= 2\ninclude id in ["p02", "p05"]', "robust": robust}
    own, uniform = (
        project.solve(candidates="id id, baseline visits / 100", study=f"{effect}, {rows}", **parts)
        for effect in (ON_BASELINE.format(""), EFFECT.format("11.375%"))
    )
    assert own.to_dict()["guarantee_if_uniform"] == pytest.approx(uniform.guarantee, rel=1e-6)
    assert own.guarantee != pytest.approx(uniform.guarantee)


@pytest.mark.parametrize(
    ("measure", "variance"),
    [
        ("ratio", lambda b: (1 - b) / b),
        ("odds_ratio", lambda b: 1 / (b * (1 - b))),
        ("hazard_ratio", lambda b: 1 / b),
    ],
)
def test_rows_of_one_size_are_found_so_whatever_their_risks(project, measure, variance):
    rows = []
    for level, risk in (("male", 0.3), ("female", 0.9)):
        reach = np.exp(1.96 * np.sqrt(4 * variance(risk) / 4000))
        rows.append(f"{level}: 0.8 [{0.8 / reach:.5f}, {0.8 * reach:.5f}] control {risk}")
    line = f"effect {measure} 0.8 [0.75, 0.85] control 60% lower_is_better"
    note = project.only("size-inferred", study=f"{line}, subgroups sex {{ {', '.join(rows)} }}")
    assert note.message.endswith("male 50% and female 50%")


LIKELY = {
    "candidates": 'id id, baseline if sex == "male" then 0.9 else 0.4',
    "study": "effect ratio 1.5 [1.3, 1.73] on baseline",
}


def test_a_ratio_cannot_take_a_risk_above_one(project):
    (study,) = project.bind(**LIKELY).model.studies
    assert sorted(set(np.round(study.expected, 9))) == [0.1, 0.2]
    assert "stops at 1" in project.only("risk-capped", **LIKELY).message


def test_a_ratio_of_counts_has_no_cap(project):
    counts = LIKELY | {"candidates": 'id id, baseline if sex == "male" then 0.9 else 4'}
    (study,) = project.bind(**counts).model.studies
    assert sorted(set(np.round(study.expected, 9))) == [0.45, 2]


@pytest.mark.parametrize(("made_by", "is_corrected"), [("2", True), ("3", False)])
def test_verify_blames_the_cap_only_for_a_lock_from_before_it(
    project, monkeypatch, made_by, is_corrected
):
    model = project.write(**LIKELY)
    with monkeypatch.context() as earlier:
        earlier.setattr("rtdsl.tools.audit.lock._EVIDENCE_MODEL", made_by)
        earlier.setattr("rtdsl.language.semantics.measures.Effect.is_capped", lambda *_: False)
        assert cli("lock", model).code == 0
    ran = cli("verify", model)
    assert "FAIL  decision" in ran.out
    assert ("evidence-corrected" in ran.err) == is_corrected
