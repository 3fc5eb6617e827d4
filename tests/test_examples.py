"""Each example runs as its instructions say, and shows what they say it shows."""

import runpy
import shutil
from pathlib import Path

import polars as pl
import pytest

import rtdsl

EXAMPLES = Path(__file__).parents[1] / "examples"


@pytest.fixture
def examples(tmp_path):
    return Path(shutil.copytree(EXAMPLES, tmp_path / "examples"))


def test_the_patients_come_from_their_generator():
    generator = runpy.run_path(EXAMPLES / "case-management" / "make_patients.py")
    shipped, made = (
        pl.read_csv(EXAMPLES / "case-management" / "synthetic_patients.csv"),
        generator["make_patients"](),
    )
    # numpy does not promise the same draws in every release, so only the margins are compared.
    for patients in (shipped, made):
        assert (
            patients.height,
            (patients["sex"] == "male").sum(),
            (patients["race"] == "Hispanic").sum(),
        ) == (951, 442, 7)
        assert patients["avg_charge"].mean() == pytest.approx(3324, abs=0.1)
        assert patients["age"].mean() == pytest.approx(38.3, abs=1)


@pytest.mark.parametrize("name", ["robust-2", "robust-full-linear"])
def test_the_papers_case(name):
    found = rtdsl.load(EXAMPLES / "case-management" / f"{name}.rt").solve().to_dict()
    assert (found["status"], len(found["selected"])) == ("optimal", 200)
    assert 0.9 <= found["reward"] / found["by_reward"]["reward"] < 0.91
    assert found["guarantee"] > 1.1 * found["by_reward"]["guarantee"]


def test_the_extensions():
    matched, uncertain = (
        rtdsl.load(EXAMPLES / "case-management" / f"{name}.rt").solve()
        for name in ("matched", "uncertain-charges")
    )
    men = matched.balance.filter(level="male").row(0, named=True)
    assert men["selected"] == pytest.approx(men["study"], abs=1e-3)
    assert (matched.status, uncertain.status) == ("optimal", "optimal")


def test_strata():
    found = rtdsl.load(EXAMPLES / "strata" / "strata.rt").solve(gap=1e-3).to_dict()
    assert [study["binds"] for study in found["studies"]] == [True, True]


def test_job_training(examples, capsys):
    runpy.run_path(examples / "job-training" / "fetch_tables.py")
    model = examples / "job-training" / "job-training.rt"
    assert "effect 1794 se 671" in capsys.readouterr().out
    found = rtdsl.load(model).solve(gap=1e-3).to_dict()
    assert (found["eligible"], found["constraints"][1]["value"]) == (15_992, 0.15)
    assert found["by_reward"]["guarantee"] < 0 < found["guarantee"]


def test_class_size(examples):
    runpy.run_path(examples / "class-size" / "fetch_tables.py", run_name="__main__")
    for study in (EXAMPLES / "class-size" / "evidence").iterdir():
        assert (examples / "class-size" / "evidence" / study.name).read_text() == study.read_text()
    found = rtdsl.load(examples / "class-size" / "class-size.rt").solve(gap=0.01).to_dict()
    assert [study["name"] for study in found["studies"] if study["binds"]] == ["city"]


def test_the_papers_figures(examples, monkeypatch):
    folder = examples / "case-management"
    monkeypatch.syspath_prepend(folder)
    runpy.run_path(folder / "paper_figures.py")["main"](seats=[50], shapes=[4.0])
    assert len(list(folder.glob("figures/figure-?.png"))) == 6
    bounds = pl.read_csv(folder / "figures" / "figure-1.csv").filter(seats=200, ratio=0.6)
    assert bounds["share"].item() == pytest.approx(0.92, abs=0.005)
    worst = pl.read_csv(folder / "figures" / "figure-4.csv").sort("share")
    assert worst.filter(cv=0)["method"][-1] == "reward scoring"
    assert worst.filter(cv=0.3)["method"][-1] == "Robust-Full-Linear"


def test_the_backtest(monkeypatch):
    monkeypatch.syspath_prepend(EXAMPLES / "class-size")
    script = runpy.run_path(EXAMPLES / "class-size" / "backtest.py")
    rows = script["backtest"](2)
    assert (rows["treated"] + rows["control"]).to_list() == rows["selected"].to_list()
    assert script["summary"](rows)["guarantee"].arg_max() == 0
