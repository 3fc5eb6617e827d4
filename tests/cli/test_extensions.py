"""`match` and `reward_error` in every command, and what they refuse."""

import json
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

import rtdsl
from rtdsl.problem.distances import DISTANCES, Divergence
from tests.support.project import cli, said
from tests.support.routes import BACKENDS

BANDS = """effect [0.8, 4.6], partition sex { male: 75%, else }, \
partition age { < 35: 20%, 35..49: 50%, >= 50: 30% } weight 2"""
WORDS = {
    "match tv": "total variation",
    "match hellinger": "Hellinger",
    "match kl": "Kullback-Leibler",
    "match wasserstein": "Wasserstein",
    "reward_error 20%": "each reward is off by at most 20%",
    "reward_error 50": "each reward is off by at most 50",
    "reward_error 50 l1": "add up to at most 50",
    "match kl, reward_error 20%": "each reward is off",
}


@pytest.mark.slow
@pytest.mark.parametrize("setting", WORDS)
def test_in_each_command(project, setting):
    model = project.write(study=BANDS, robust=f"heterogeneity 0.4, {setting}")
    solved = cli("solve", model, "--json").json
    assert WORDS[setting] in " ".join(cli("explain", model).out.split())
    assert ("distance" in solved["condition"]) == ("match" in setting)
    assert ("reward" in solved["condition"]) == ("reward" in setting)
    methods = cli("compare", model, "--json").json["methods"]
    assert [m["guarantee"] for m in methods] == pytest.approx(
        [solved["guarantee"], solved["by_reward"]["guarantee"]]
    )
    assert cli("lock", model).code == 0
    assert cli("solve", model, "-o", "selected.csv").code == 0
    assert cli("verify", model).code == 0
    audit = cli("verify", model, "--selection", "selected.csv")
    assert (audit.code, "the certificate proves" in audit.out) == (0, True)
    assert "is selected" in cli("explain", model, "--person", solved["selected"][0]).out


def test_in_the_report(project):
    model = project.write(study=BANDS, robust="cv 0.5, match kl, reward_error 20%")
    assert cli("report", model, "--gap", 0.01).code == 0
    page = Path("report.html").read_text(encoding="utf-8")
    assert "; and each reward is off by at most 20%" in page
    assert "Settings: <code>cv 0.5, match kl</code>" in page


@pytest.mark.slow
@pytest.mark.parametrize("distance", [d.name for d in DISTANCES])
def test_match_with_give_up(project, distance):
    found = project.load(study=BANDS, robust=f"give_up 10%, match {distance}").solve(gap=0)
    above = project.solve(study=BANDS, robust=f"cv {found.cv / 0.985}, match {distance}")
    assert found.reward >= 0.9 * found.to_dict()["by_reward"]["reward"] > above.reward


@pytest.mark.parametrize("distance", [d for d in DISTANCES if isinstance(d, Divergence)])
def test_tangents_and_chords_are_as_close_as_is_claimed(distance):
    divergence, error = distance, 1e-3
    knots = divergence.grid(1e-7, 30, error)
    ratios = np.geomspace(1e-7, 30, 5000)
    tangents = divergence.phi(knots) + divergence.derivative(knots) * (ratios[:, None] - knots)
    under = divergence.phi(ratios) - tangents.max(axis=1)
    over = np.interp(ratios, knots, divergence.phi(knots)) - divergence.phi(ratios)
    assert min(under.min(), over.min()) >= -1e-12
    assert max(under.max(), over.max()) <= error


@pytest.mark.slow
@pytest.mark.parametrize(
    ("setting", "backend", "note"),
    [
        ("match kl", BACKENDS[0], "by at most 1.2e-05 times"),
        ("match hellinger", BACKENDS[1], "by at most 1.2e-05 times"),
        ("reward_error 20%\n}\nassume effect >= 0 #", BACKENDS[2], "at its lowest"),
    ],
)
def test_an_export_says_how_it_differs(project, setting, backend, note):
    model = project.write(study=BANDS, robust=f"heterogeneity 0.4, {setting}")
    result = rtdsl.load(model).solve(gap=0)
    assert cli("compile", model, "--backend", backend, "-o", "out.py").code == 0
    assert "approximation" in Path("out.py").read_text(encoding="utf-8")
    assert note in " ".join(json.loads(Path("out.json").read_text(encoding="utf-8"))["notes"])
    ran = subprocess.run([sys.executable, "out.py"], capture_output=True, text=True, check=True)
    assert float(ran.stdout.split()[-1]) == pytest.approx(result.guarantee, rel=2e-4)


@pytest.mark.parametrize(("size", "reason"), [("20%", "could be harmed"), ("9 l1", "total error")])
def test_what_is_not_one_program_is_not_exported(project, size, reason):
    model = project.load(robust=f"heterogeneity 0.9, reward_error {size}")
    with pytest.raises(rtdsl.ModelError, match=f"model.rt:3.*one program.*{reason}"):
        model.compile()


@pytest.mark.parametrize(
    ("parts", "code", "line", "words"),
    [
        ({"robust": "match kll"}, "setting", 3, "`kl`"),
        ({"robust": "match tv, norm l2"}, "duplicate", 3, "in place of"),
        ({"study": f"{BANDS}, linear visits: 9 ± 3"}, "setting", 2, "only partitions"),
        ({"study": f"{BANDS}, slope sex == 0"}, "setting", 2, "`slope`"),
        ({"rules": "assume effect >= 0"}, "setting", 4, "`assume`"),
        ({"rules": f"study other {{ {BANDS} }}"}, "setting", 4, "one study"),
        ({"study": f"{BANDS}, reward_error 5"}, "setting", 2, "whole model"),
        ({"robust": "reward_error 101%"}, "reward-negative", 3, "100%"),
        ({"robust": "reward_error 70"}, "reward-negative", 3, "at most 64.25"),
        ({"robust": "reward_error 70 l1"}, "reward-negative", 3, "at most 64.25"),
        ({"robust": "reward_error -1"}, "out-of-range", 3, "negative"),
        ({"robust": "reward_error 5 l2"}, "setting", 3, "`l1`"),
        ({"robust": "reward_error 5% l1"}, "setting", 3, "total"),
    ],
)
def test_refusals(project, parts, code, line, words):
    found = project.only(code, **{"study": BANDS, "robust": "match tv"} | parts)
    assert found.line == line
    assert words in said(found)


def test_wasserstein_counts_a_level_with_no_share_as_a_step(project):
    study = "effect [1, 2], partition site { north: 50%, west: 0%, east: 30%, south: 20% }"
    rules = 'budget count <= 1\ninclude id == "p01"'
    result = project.solve(study=study, rules=rules, robust="heterogeneity 0.1, match wasserstein")
    assert result.guarantee == pytest.approx(1087.63 * (1 - 0.1 * (2 * 0.3 + 3 * 0.2)))
    # North is three steps from the last level, and east is one.
    lines = cli("solve", "--details").out.splitlines()
    shown = [line.split()[-1] for line in lines if line.startswith("site: ")]
    assert shown[:2] == ["-0.3", "-0.1"]
