"""The recipes in CONTRIBUTING.md work when they are followed."""

import inspect
import itertools
import re
from dataclasses import fields
from pathlib import Path

import numpy as np
import pytest

import rtdsl
from rtdsl.analysis.figures import ListFigures
from rtdsl.language.semantics import check, settings
from rtdsl.output import result_json
from rtdsl.problem.distances import DISTANCES, Divergence
from rtdsl.problem.norms import Norm
from rtdsl.problem.objective import Objective
from rtdsl.problem.penalties import NORMS, Penalty
from rtdsl.solver.options import Options
from rtdsl.solver.search import steps
from rtdsl.tools.audit import diff_output
from rtdsl.tools.audit.stored_format import OPTION_KEYS
from rtdsl.tools.lsp.glossary import GLOSSARY
from rtdsl.tools.sweep import grid, points
from tests.support.project import cli

ROOT = Path(__file__).parents[1]
PATH = re.compile(r"`((?:rtdsl|tests|grammar|docs)/[\w./]+)`")


def read(path):
    return (ROOT / path).read_text(encoding="utf-8")


def test_every_path_exists():
    paths = PATH.findall(read("CONTRIBUTING.md"))
    assert len(paths) > 20
    assert [path for path in paths if not (ROOT / path).exists()] == []


def test_the_recipe_for_a_descriptor_names_the_files_that_median_needs():
    recipe = read("CONTRIBUTING.md").partition("## Add a descriptor")[2].partition("Then add")[0]
    named = set(PATH.findall(recipe))
    assert all("median" in read(path).lower() for path in named)
    sources = (path.relative_to(ROOT).as_posix() for path in (ROOT / "rtdsl").rglob("*.py"))
    assert {path for path in sources if re.search(r"\bast\.Median\b", read(path))} <= named


def test_a_new_figure(project, monkeypatch):
    at_risk = property(lambda figures: figures.expected - figures.guarantee)
    monkeypatch.setattr(ListFigures, "at_risk", at_risk, raising=False)
    monkeypatch.setattr(result_json, "FIGURES", (*result_json.FIGURES, "at_risk"))
    for module in (points, grid):
        monkeypatch.setattr(module, "FIGURES", (*module.FIGURES, "at_risk"))
    monkeypatch.setitem(diff_output._TITLES, "at_risk", "At risk")
    result = project.solve()
    wanted = pytest.approx(result.expected - result.guarantee)
    assert result.to_dict()["at_risk"] == cli("solve", "--json").json["at_risk"] == wanted
    assert project.load().sweep({"heterogeneity": [0.3]}).table["at_risk"].item() == wanted
    assert cli("diff", "model.rt", "model.rt", "--json").json["new"]["at_risk"] == wanted
    assert "| At risk " in cli("diff", "model.rt", "model.rt").out


class Halved(Objective):
    """Half the expected benefit, which is neither figure that a list had before."""

    def rewrite(self, problem, expected_benefits):
        return problem.with_known_benefits(expected_benefits / 2)


@pytest.mark.parametrize("screen", [True, False])
def test_a_new_objective(project, monkeypatch, screen):
    usual = project.solve(robust="heterogeneity 2")
    monkeypatch.setattr(check, "check_objective", lambda *_: Halved())
    model = project.load(robust="heterogeneity 2")
    result = model.solve(gap=0, screen=screen)
    assert result.selected == ["p01", "p04", "p06", "p08"] != usual.selected
    assert (result.status, result.bound) == ("optimal", pytest.approx(result.expected / 2))
    assert result.guarantee == pytest.approx(usual.to_dict()["by_reward"]["guarantee"])
    assert model.verify(result.lock("model.rt.lock"), selection=result.selected)
    assert model.compile(backend="cvxpy").solve(solver="HIGHS") == pytest.approx(result.bound)
    budgets = model.compare().budgets.rows(named=True)
    assert budgets[0]["expected"] == pytest.approx(2.7 * 2140.5)


def test_a_new_norm(project, monkeypatch):
    class Doubled(Penalty):
        def level_features(self, profile, weight):
            return super().level_features(profile, 2 * weight)

    norm = Doubled("doubled", Norm.L2, "√Σ (s·β / 2)²", "√Σ (2m / s)²", "twice l2")
    monkeypatch.setattr(settings, "NORMS", (*NORMS, norm))
    study = "effect [0.8, 4.6], partition sex { male: 60%, else }"
    usual = project.solve(study=study, robust="heterogeneity 0.6, norm l2")
    new = project.solve(study=study, robust="heterogeneity 0.3, norm doubled")
    assert new.guarantee == pytest.approx(usual.guarantee)
    assert "twice l2" in " ".join(cli("explain", "model.rt").out.split())


class CressieRead(Divergence):
    """The power divergence of order ½, for which φ(0) is ⅔."""

    root = 2

    def phi(self, ratios):
        return (ratios**1.5 - 1.5 * ratios + 0.5) / 0.75

    def derivative(self, ratios):
        return 2 * (np.sqrt(ratios) - 1)

    def inverse_derivative(self, slopes):
        return np.maximum(1 + slopes / 2, 0) ** 2


@pytest.mark.parametrize("screen", [True, False])
def test_a_new_divergence(project, monkeypatch, screen):
    """The best list has no women, so its guarantee depends on φ(0)."""
    divergence = CressieRead("power", Norm.LINF, "", "Σ μ·φ(q / μ)", "a power divergence")
    monkeypatch.setattr(settings, "DISTANCES", (*DISTANCES, divergence))
    rows = [("male", 100), ("male", 90), ("male", 80), ("female", 30), ("female", 20)]
    model = project.load(
        people="id,sex,charge\n" + "".join(f"p{n},{s},{c}\n" for n, (s, c) in enumerate(rows)),
        study="effect [0.8, 4.6], partition sex { male: 75%, else }",
        rules="budget count <= 3",
        robust="heterogeneity 0.3, match power",
    )

    def guarantee(selected):
        totals = np.array([sum(c for s, c in selected if s == sex) for sex in ("male", "female")])
        shares = np.array([0.75, 0.25])
        return totals.sum() * (0.8 - 0.3 * shares @ divergence.phi(totals / totals.sum() / shares))

    best = max(map(guarantee, itertools.combinations(rows, 3)))
    result = model.solve(gap=0, screen=screen)
    assert (result.status, result.selected) == ("optimal", ["p0", "p1", "p2"])
    assert result.guarantee == pytest.approx(best) == result.bound
    assert "solver-failed" not in [diagnostic.code for diagnostic in result.diagnostics]


@pytest.mark.parametrize("penalty", [*NORMS, *DISTANCES], ids=lambda penalty: penalty.name)
def test_the_editor_and_the_manual_know_every_norm_and_distance(penalty):
    texts = (
        GLOSSARY[penalty.keyword],
        read("grammar/rt.tmLanguage.json"),
        read("docs/reference/language.md"),
    )
    assert all(re.search(rf"\b{penalty.name}\b", text) for text in texts)


def test_a_new_backend(project, monkeypatch):
    project.put("site/own.py", "from rtdsl_backends.highs import Highs\nclass Own(Highs): pass\n")
    project.put("site/own-1.dist-info/METADATA", "Name: own\nVersion: 1\n")
    project.put("site/own-1.dist-info/entry_points.txt", "[rtdsl.backends]\nown = own:Own\n")
    monkeypatch.syspath_prepend(project.folder / "site")
    result = project.load().solve(backend="own", screen=False)
    assert (result.status, result.selected) == ("optimal", project.solve().selected)


def test_a_new_step_cannot_break_a_rule(project, monkeypatch):
    usual, answers = project.solve(), []

    def take_everyone(search):
        answers.append(search.solution.offer(~search.problem.nobody))

    step = steps.Step("take everyone", lambda _: True, take_everyone)
    monkeypatch.setattr(steps, "CLOSING", (step, *steps.CLOSING))
    assert (project.solve().selected, answers) == (usual.selected, [False])


def test_every_step_is_drawn():
    names = [step.name for step in steps.OPENING + steps.CLOSING]
    assert [name for name in names if name not in read("docs/internals/architecture.md")] == []


def test_every_solve_option_is_a_flag_an_argument_and_stored():
    assert [field.name for field in fields(Options)] == OPTION_KEYS.split()
    assert set(OPTION_KEYS.split()) <= set(inspect.signature(rtdsl.Model.solve).parameters)
    shown = cli("solve", "--help").out
    assert all(field.metadata["flag"] in shown for field in fields(Options))
