"""Nothing is printed that is not so. The people are synthetic."""

import io
import json
import re
from unittest.mock import Mock

import numpy as np
import pytest
from rich.console import Console

from rtdsl import pipeline
from rtdsl.analysis.fairness import even_rule
from rtdsl.diagnostics import Log
from rtdsl.diagnostics.words import percent
from rtdsl.output.writers.table_layout import FittedTable
from rtdsl.solver.backend.protocol import Limits
from rtdsl.solver.options import Options
from tests.support import generate
from tests.support.project import STUDY, cli, codes, said
from tests.support.routes import mostly_slow


@pytest.mark.parametrize("outlier", [1e7, 1e10, 1e12])
def test_a_slope_that_cannot_bind_does_not_raise_the_guarantee(project, outlier):
    random = np.random.default_rng(1)
    charges = np.append(random.lognormal(6, 1, 199), outlier)
    rows = (f"{n},{('male', 'f')[n % 2]},{20 + n % 45},{x}\n" for n, x in enumerate(charges))
    parts = {"people": "id,sex,age,charge\n" + "".join(rows), "rules": "budget count <= 50"}
    plain = project.solve(**parts)
    sloped = project.solve(study=f"{STUDY}, slope age <= 100", **parts)
    assert sloped.guarantee <= plain.bound * (1 + 1e-7)
    assert sloped.guarantee == pytest.approx(plain.guarantee, rel=2e-4)


def test_never_is_said_only_when_it_is_proved(project):
    model = project.write(study=f"{STUDY}, slope age == 0.001", robust="heterogeneity 0.02")
    robust = cli("compare", model, "--json").json["methods"][0]
    at_zero = cli("compare", model, "--json", "--heterogeneity", robust["zero_at"])
    assert at_zero.json["methods"][0]["guarantee"] == pytest.approx(0, abs=1)
    floored = project.write(rules="budget count <= 4\nassume effect >= 0.1")
    assert re.search(r"robust .* over [\d,]+\s", cli("compare", floored, "--details").out)


def test_the_link_that_is_shown_erases_the_guarantee(project):
    result = project.solve(study="effect [0.8, 4.6]")
    assert "everyone has the same effect" in result.to_dict()["condition"]
    first = project.solve()
    only = f"include id in {json.dumps(first.selected)}\nbudget count <= 4"
    link = first.to_dict()["link_to_zero"]
    erased = project.solve(rules=only, robust=f"heterogeneity 0.3, link {link}")
    assert erased.guarantee == pytest.approx(0, abs=1e-6)


@pytest.mark.parametrize(
    ("parts", "cause"),
    [
        ({"candidates": "id id"}, "every reward is the same"),
        ({"rules": 'budget count <= 3\ninclude id in ["p04", "p06", "p08"]'}, "its limit of 5"),
    ],
)
def test_give_up_with_nothing_to_give_says_so(project, parts, cause):
    result = project.solve(robust="give_up 10%", **parts)
    (found,) = [d for d in result.diagnostics if d.code == "cv-limit"]
    assert (found.severity, cause in found.message) == ("warning", True)
    setting = re.search(r"robust \{ (.*) \}", found.hint)[1]
    assert "cv-limit" not in codes(project.solve(robust=setting, **parts))


def test_a_backend_that_was_not_needed_is_not_credited(project):
    model = project.load(robust="heterogeneity 0")
    (note,) = model.solve(backend="scip").diagnostics
    assert said(note).startswith("SCIP was not needed")
    assert "--no-screen" in note.hint
    assert not model.solve(backend="scip", screen=False).diagnostics


def test_a_solver_whose_gap_is_unknown_gives_no_bound(project, monkeypatch):
    from rtdsl_backends import cvxpy_solver

    program = project.load(robust="heterogeneity 0.3, norm l1")._policy
    binding = pipeline.bind(program, None, Log())
    options = Options(backend="cvxpy", solver="HIGHS")
    compiled = pipeline.compile_program(
        binding, pipeline.fix_radii(binding, options, Log()), options
    )
    monkeypatch.delitem(cvxpy_solver._LIMIT_NAMES, "HIGHS")
    monkeypatch.setattr(cvxpy_solver.Cvxpy, "_slack", lambda *_: None)
    answer = compiled.backend.solve(compiled.program, Limits(1e-4, None, None))
    assert (answer.values is not None, answer.bound) == (True, np.inf)


@pytest.mark.parametrize("seed", mostly_slow(range(4)))
@pytest.mark.parametrize(
    "make", ["one_study", "several_studies", "matched", "uncertain_rewards", "relative_effects"]
)
def test_json_is_always_json(project, make, seed):
    ran = cli("solve", getattr(generate, make)(seed).write(project.folder), "--json")
    document = json.loads(ran.out, parse_constant=pytest.fail)
    assert (document["schema"], ran.code == 70) == (1, False)


def test_a_share_is_not_rounded_to_none_or_all():
    assert [percent(x, 0) for x in (0, 0.004, 0.0004, 0.5, 0.998)] == [
        *("0%", "0.4%", "0.04%", "50%", "99.8%")
    ]


@pytest.mark.parametrize("numbers", [1, 5, 12])
def test_a_table_breaks_no_word_at_80_columns(numbers):
    heading = ["Balance", *["Worst-case effect"] * numbers]
    row = ["inpatient_admissions_in_previous_12_months: mean", *["1,234,567"] * numbers]
    Console(file=(stream := io.StringIO()), width=80).print(FittedTable([heading, row], 1, True))
    assert max(map(len, stream.getvalue().splitlines())) <= 80
    assert set(stream.getvalue().split()) == set(" ".join(heading + row).split())


def test_a_protected_column_of_rare_values_is_pooled_in_a_few_tries(project, monkeypatch):
    """Trying one value at a time took minutes for 30,000 postcodes."""
    rows = (f"{n},z{n % 2 if n < 600 else n},{n % 2 + 1}\n" for n in range(3000))
    model = project.bind(
        people="id,zip,charge\n" + "".join(rows),
        candidates="id id, reward charge, protected zip",
        study="effect [0.8, 4.6]",
    ).model
    monkeypatch.setattr(even_rule, "_can_share", tries := Mock(wraps=even_rule._can_share))
    rule = even_rule.even_rule(model.protected, 100)
    assert (tries.call_count, sorted(rule.groups.sizes)) == (1, [300, 2700])
