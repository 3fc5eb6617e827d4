"""`summarize` on synthetic trials whose columns are not what they seem. Each hint is followed."""

import re
import shlex

import numpy as np
import polars as pl
import pyreadstat
import pytest

import rtdsl
from tests.support.project import cli

PLACE, ARM = np.tile(np.arange(300), 2), np.repeat([1, 0], 300)
DIED = np.where(ARM, 50, 89) > PLACE
TRUE_EFFECT = "effect events 50 of 300 vs 89 of 300"


@pytest.fixture
def summarize(project):
    def run(*flags, labels=None, **columns):
        frame = pl.DataFrame({"arm": ARM, "age": 5 + PLACE % 60, "died": DIED * 1} | columns)
        table = "trial.sav" if labels else "trial.csv"
        if labels:
            pyreadstat.write_sav(frame, table, variable_value_labels={"died": labels})
        else:
            frame.write_csv(table)
        usual = ["--arm", "arm", "--outcome", "died", "--describe", "age", "--json"]
        return cli("summarize", table, *usual, *flags).json

    return run


def raised(result):
    return [(d["severity"], d["code"]) for d in result["diagnostics"] if d["severity"] != "note"]


def hinted(result):
    """The first flags that a hint spells out."""
    return shlex.split(re.search(r"`(--.*?)`", result["diagnostics"][0]["hint"])[1])


@pytest.mark.parametrize(
    ("died", "labels", "event"),
    [
        (1 + DIED, None, "2"),
        (2.0 - DIED, None, "1"),
        (np.where(DIED, "Dead", "Alive"), None, "dead"),
        (2 - DIED, {1: "Dead", 2: "Alive"}, "Dead"),
        (5 - 2 * DIED, {3: "Dead", 5: "Alive"}, "3"),
    ],
)
def test_a_coded_outcome_has_no_ratio_until_the_event_is_named(died, labels, event, summarize):
    refused = summarize("--ratio", died=died, labels=labels)
    assert (refused["status"], hinted(refused)) == ("error", ["--event"])
    named = summarize("--ratio", "--event", event, died=died, labels=labels)
    assert TRUE_EFFECT in named["study"] and not raised(named)


@pytest.mark.parametrize(
    ("died", "labels", "code"),
    [
        (1 + DIED, None, "summary"),
        (2 - DIED, {1: "Dead", 2: "Alive"}, "labelled-number"),
        (1 + PLACE % 3, {1: "Dead", 2: "Alive", 3: "Lost"}, "labelled-number"),
    ],
)
def test_codes_that_are_averaged_draw_a_warning_in_the_file_too(died, labels, code, summarize):
    result = summarize(died=died, labels=labels)
    assert raised(result) == [("warning", code)]
    assert f"# Warning: {result['diagnostics'][0]['message']}." in result["study"]
    meant = summarize("--mean", "--ratio", died=died, labels=labels)
    assert "effect ratio" in meant["study"] and not raised(meant)


def test_labels_say_which_value_was_taken_for_the_event(summarize):
    result = summarize(died=1 - DIED, labels={0: "Dead", 1: "Alive"})
    assert '"Alive" is taken for the event' in result["diagnostics"][0]["message"]
    assert 'outcome "died: Alive"' in result["study"]
    assert TRUE_EFFECT in summarize(died=2 - DIED, labels={1: "Yes", 2: "No"})["study"]


@pytest.mark.parametrize("strays", [[9], [8, 9], [-9, 99]])
def test_a_stray_code_is_left_out_of_its_own_column_only(strays, summarize):
    died = np.where(PLACE >= 290, np.resize(strays, 600), DIED)
    refused = summarize(died=died)
    assert raised(refused) == [("error", "missing-code")]
    study = summarize(*hinted(refused), died=died)["study"]
    assert "effect events 50 of 290 vs 89 of 290" in study
    assert "linear age: 34.50 ± 17.33\n" in study


@pytest.mark.parametrize(
    ("column", "flags"), [("died", []), ("age", []), ("age", ["--subgroups", "age"])]
)
def test_a_stray_code_in_a_measurement_draws_a_warning(column, flags, summarize):
    coded = {column: np.where(PLACE == 7, 999, PLACE % 40)}
    result = summarize(*flags, **coded)
    assert raised(result) == [("warning", "missing-code")]
    assert ("warning", "missing-code") not in raised(summarize(*flags, *hinted(result), **coded))


def test_a_count_is_still_a_number(summarize):
    visits = np.random.default_rng(0).poisson(2 - ARM)
    result = summarize("--ratio", died=visits)
    assert f"effect ratio {visits[:300].mean() / visits[300:].mean():.5g} [" in result["study"]
    assert not raised(result)


def test_several_values_can_be_the_event_and_a_blank_is_not_one(summarize):
    died = np.select(
        [PLACE < 9, DIED, PLACE >= 295, PLACE >= 290], ["Stroke", "Dead", "", "NA"], "Well"
    )
    both = summarize("--event", "Dead", "--event", "Stroke", died=died)
    assert "effect events 50 of 290 vs 89 of 290" in both["study"]
    assert 'outcome "died: Dead or Stroke"' in both["study"]
    one = summarize("--event", "Dead", died=died)
    assert '"Well" and "Stroke" are counted as no event' in one["study"]


def test_an_event_that_nobody_had_is_a_slip(summarize):
    assert 'no row has "2"' in summarize("--event", "2")["diagnostics"][0]["message"]


def test_repeated_people_are_counted_once_by_following_the_hint(summarize):
    columns = {"patient_id": np.arange(600) // 3}
    result = summarize(**columns)
    assert raised(result) == [("warning", "rows-repeat")]
    assert not raised(summarize(*hinted(result), **columns))
    assert not raised(summarize(patient_id=np.arange(600)))


@pytest.mark.parametrize(
    ("flag", "line"), [("--subgroups", "8: events 6 of 37 vs 11 of 37"), ("--describe", "8: 74 }")]
)
def test_category_codes_are_not_taken_for_a_measurement_in_silence(flag, line, summarize):
    race = 1 + PLACE % 8
    result = summarize(flag, "race", race=race)
    result = summarize(flag, "race", *hinted(result), race=race)
    assert line in result["study"] and not result["diagnostics"]


@pytest.mark.parametrize(
    ("score", "rows"),
    [
        (np.minimum(PLACE % 30, 10), ["< 10", ">= 10"]),
        (np.where(PLACE == 0, 11, np.minimum(PLACE % 30, 10)), ["< 10", ">= 10"]),
        (np.maximum(PLACE % 30, 20), ["<= 20", "> 20"]),
    ],
)
def test_a_tied_median_still_gives_two_rows(score, rows, summarize):
    study = summarize("--subgroups", "adl", adl=score)["study"]
    assert re.findall(r"(?m)^ +([<>].*): events", study) == rows


@pytest.mark.parametrize("flags", [[], ["--cluster", "age"]])
def test_no_events_give_no_ratio(flags, summarize):
    whole = summarize("--ratio", *flags, died=0 * ARM)
    assert whole["status"] == "error"
    assert "nobody in either arm had the event" in whole["diagnostics"][0]["message"]
    row = summarize("--ratio", "--subgroups", "fit", *flags, fit=PLACE >= 200)
    assert raised(row) == [("warning", "summary")]
    assert "for true, nobody in either arm had the event" in row["study"]
    assert "subgroups fit" not in row["study"]


def test_no_events_still_give_a_difference(summarize):
    assert "effect events 0 of 300 vs 0 of 300" in summarize(died=0 * ARM)["study"]


def solved(project, study, has_score=True):
    """Ten seats among 60 candidates, who are spread evenly over the wards."""
    people = "id,age,ward,risk\n" + "".join(
        f"p{k},{5 + k},{'abc'[k % 3]},{0.2 + k / 300}\n" for k in range(60)
    )
    candidates = "id id, baseline risk" if has_score else "id id"
    model = f'candidates "people.csv" {{ {candidates} }}\n{study}budget count <= 10'
    return project.solve(model, people=people)


@pytest.mark.parametrize("flags", [[], ["--cluster", "site"]])
@pytest.mark.parametrize(
    ("odd", "row"), [(PLACE >= 290, '"b" | "c"'), (PLACE < 4, '"a" | "c"')], ids=["none", "all"]
)
def test_a_level_with_no_ratio_joins_the_most_like_it(odd, row, flags, summarize, project):
    is_risky = (PLACE < 40) | (PLACE % 4 == 0)
    ward = np.select([odd, is_risky], ["c", "a"], "b")
    result = summarize(
        "--ratio", "--lower-is-better", "--subgroups", "ward", *flags, ward=ward, site=PLACE % 23
    )
    assert raised(result) == [("warning", "summary")] and f"    {row}: " in result["study"]
    assert solved(project, result["study"]).selected


@pytest.mark.parametrize("flags", [[], ["--cluster", "site"], ["--mean"]])
def test_a_ratio_has_control_risks_and_solves_with_or_without_a_score(flags, summarize, project):
    ward = np.where(PLACE < 30, np.array([*"aab"])[PLACE % 3], np.array([*"abc"])[PLACE % 3])
    study = summarize(
        "--ratio", "--lower-is-better", "--subgroups", "ward", *flags, ward=ward, site=PLACE % 23
    )["study"]
    assert "delete `on baseline`" in study
    for text in study, study.replace(" on baseline", ""):
        result = solved(project, text, has_score=text is study)
        assert len(result.selected) == 10
        assert [d for d in result.diagnostics if d.severity != "note"] == []
        read = rtdsl.load("model.rt")._policy.studies[0]
        assert (read.effect.control or read.effect.trial_control) == pytest.approx(89 / 300, 1e-3)
        assert [row.control for row in read.descriptors[0].rows] == pytest.approx(
            [DIED[(ARM == 0) & (ward == level)].mean() for level in "abc"], 1e-3
        )


def test_a_control_arm_with_no_events_has_no_control_risk(summarize, project):
    study = summarize("--ratio", died=DIED * ARM)["study"]
    assert "control" not in study and "delete" not in study
    assert solved(project, study).selected


@pytest.mark.parametrize("scale", [0.4, 1, 50_000, 1e-6])
def test_a_control_mean_is_not_mistaken_for_a_count_or_a_risk(scale, summarize, project):
    ward, cost = np.array([*"abc"])[PLACE % 3], (1 + PLACE % 3) * (PLACE % 2) * (2 - ARM) * scale
    flags = ("--outcome", "cost", "--ratio", "--lower-is-better", "--subgroups", "ward")
    study = summarize(*flags, cost=cost, ward=ward)["study"].replace(" on baseline", "")
    result = solved(project, study, has_score=False)
    assert [d for d in result.diagnostics if d.severity != "note"] == []
    rows = rtdsl.load("model.rt")._policy.studies[0].descriptors[0].rows
    assert [row.control / scale for row in rows] == pytest.approx([1, 2, 3])
