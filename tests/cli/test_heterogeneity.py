"""A heterogeneity given on the command line means the same to every command."""

import pytest

from tests.support.project import cli
from tests.test_examples import EXAMPLES

PATIENTS = EXAMPLES / "case-management" / "synthetic_patients.csv"

MODEL = """candidates "people.csv" {{ id patient_id, reward avg_charge }}
study low {{ outcome "v", where ed_visits < 12, effect [0.8, 4.6], linear age: 30 ± 9.5, {} }}
study high {{ outcome "v", where ed_visits >= 12, effect [1.5, 6.4], linear age: 30 ± 9.5, {} }}
budget count <= 200
robust {{ {} }}
"""
SETTINGS = {
    "each its own": ("heterogeneity 0.1", "heterogeneity 0.4", ""),
    "one shared": ("heterogeneity 0.1", "", "heterogeneity 0.4"),
    "one by cv": ("heterogeneity 0.15", "", "cv 0.4"),
}


@pytest.fixture(params=SETTINGS)
def model(request, project):
    project.write(MODEL.format("heterogeneity 0.2", "heterogeneity 0.8", ""), PATIENTS.read_text())
    project.put("stated.rt", MODEL.format(*SETTINGS[request.param]))
    return "stated.rt"


def test_diff_judges_as_compare_does(model):
    compared = cli("compare", model, "--heterogeneity", 0.8, "--json").json["methods"][0]
    differed = cli("diff", model, model, "--heterogeneity", 0.8, "--json").json
    assert differed["common_heterogeneity"] == pytest.approx({"low": 0.2, "high": 0.8})
    for side in ("old", "new"):
        assert differed[side]["guarantee_at_common"] == pytest.approx(compared["guarantee"])


def test_sweep_keeps_the_studies_in_proportion(model):
    ran = cli("sweep", model, "--vary", "heterogeneity=0,0.8", "--workers", 1, "--json")
    none, much = (point["guarantee"] for point in ran.json["points"])
    assert none > much == pytest.approx(cli("solve", "model.rt", "--json").json["guarantee"], 1e-4)


def test_the_report_has_its_frontier(model, project):
    cli("report", model)
    assert "What does safety cost?" in (project.folder / "report.html").read_text("utf-8")
