"""Each export, run as a script or read back by its solver, gives the guarantee."""

import ast
import json
import re
import runpy
import shutil
import subprocess
import sys
from urllib.parse import unquote

import highspy
import pyscipopt
import pytest

from tests.support.project import PEOPLE, STUDY, cli, model_text
from tests.support.routes import BACKENDS, mostly_slow

RULES = """budget count <= 4
budget each site: sum(charge) <= 3000
fairness parity sex within 30%
fairness count(site == "west") <= 1"""
MODELS = {
    "cone": model_text(rules=RULES),
    "every rule": model_text(
        rules="""budget "class" sum(hours) <= 27
budget "class" count >= 2
fairness mean(age) <= 49
fairness "2 sites" each site: share(sex == "female") <= 80%
fairness impact sex >= 60%
fairness count(sex == "male") >= 0.5 * count(sex == "female")
include id == "p02"
exclude id == "p08"
"""
    ),
    "programmes": """rt 2
candidates "people.csv" { id id, baseline visits / 100 }
programme a { cost 3, fairness mean(age) <= 45, fairness parity sex within 20%
  study s { outcome "x", effect ratio 0.5 [0.4, 0.6] on baseline lower_is_better }
}
programme b { cost 1, where age > 30
  study t { outcome "x", effect ratio 0.8 [0.7, 0.9] on baseline lower_is_better
    subgroups sex { male: 0.75 [0.6, 0.9] n 500, female: 0.85 [0.7, 1.05] n 400 }
  }
}
budget cost <= 9
robust { caution 100%, give_up 5% }
""",
    "give_up": model_text(robust="norm linf, give_up 30%"),
    "equal rewards": model_text(
        "id id", robust="norm l1, heterogeneity 0.3, residual 0.1 l2, link 0.1 l1"
    ),
    "studies": model_text(
        study=f"{STUDY}, slope age >= 0.001",
        robust="heterogeneity 0.4, residual 0.2",
        rules="budget count <= 4\nassume effect <= 2 where diabetic\n"
        "study other { effect [1, 1.5], where age > 40, linear age: 52 ± 8 }",
    ),
}


def export(backend, name):
    ran = cli("compile", "--backend", backend, "-o", name)
    assert ran.code == 0, ran.err
    return cli("solve", "--json", "--gap", 0).json


def read_by_scip(name):
    model = pyscipopt.Model()
    model.hideOutput()
    model.readProblem(name)
    model.setParams({"nlp/disable": True, "presolving/dualsparsify/maxrounds": 0})
    model.optimize()
    return model.getObjVal()


def read_by_highs(name):
    solver = highspy.Highs()
    solver.setOptionValue("output_flag", False)
    solver.setOptionValue("mip_rel_gap", 0)
    assert solver.readModel(name) != highspy.HighsStatus.kError
    solver.run()
    return solver.getInfo().objective_function_value


def printed_guarantee(output):
    label, value = output.splitlines()[-1].split()
    assert label == "guarantee:"
    return float(value)


@pytest.mark.parametrize("backend", BACKENDS)
@pytest.mark.parametrize("model", mostly_slow(MODELS))
@pytest.mark.filterwarnings("error")
def test_scripts(model, backend, project, capsys):
    project.write(MODELS[model])
    expected = export(backend, "out.py")
    runpy.run_path("out.py", run_name="__main__")
    assert printed_guarantee(capsys.readouterr().out) == pytest.approx(
        expected["guarantee"], rel=1e-4
    )


@pytest.mark.slow
@pytest.mark.parametrize("suffix", ["lp", "mps"])
@pytest.mark.parametrize("backend", BACKENDS)
@pytest.mark.parametrize("model", MODELS)
def test_files(model, backend, suffix, project):
    project.write(MODELS[model])
    expected = export(backend, f"out.{suffix}")
    read = read_by_highs if backend == "highs" else read_by_scip
    assert read(f"out.{suffix}") == pytest.approx(expected["guarantee"], rel=1e-5)


def test_a_script_runs_without_rtdsl_from_any_folder(project):
    project.write()
    assert cli("compile", "--backend", "scip").out == "Wrote model.scip.py and model.scip.json.\n"
    script = project.folder / "model.scip.py"
    runner = "import runpy, sys; sys.modules['rtdsl'] = None; "
    runner += f"runpy.run_path({str(script)!r}, run_name='__main__')"
    done = subprocess.run(
        [sys.executable, "-c", runner], cwd="/", capture_output=True, text=True, check=True
    )
    expected = project.solve()
    assert done.stdout.splitlines()[0] == f"selected: {', '.join(expected.selected)}"
    assert printed_guarantee(done.stdout) == pytest.approx(expected.guarantee)


@pytest.mark.parametrize("backend", ["scip", "cvxpy"])
def test_scripts_read_well(backend, project, snapshot):
    project.write(MODELS["cone"])
    export(backend, "out.py")
    assert (project.folder / "out.py").read_text(encoding="utf-8") == snapshot


def test_a_polyhedral_export_states_its_error(project):
    project.write()
    export("highs", "out.lp")
    assert "polyhedron" in (project.folder / "out.lp").read_text()[:900]


HOSTILE = 'x\\"\n\x0cimport os; BOOM() # coding: rot13 \u2028 : <= End'


@pytest.mark.parametrize("name", ["a'b\".py", "out.lp", "out.mps"])
def test_text_from_the_model_or_table_stays_text(name, project, capsys):
    quoted = '"{}"'.format(HOSTILE.replace('"', '""'))
    people = (
        PEOPLE.replace("north", quoted)
        .replace("p01", quoted)
        .replace("p02", "p_3")
        .replace("p03", "p 3")
    )
    inline = quoted.replace("\n", " ")
    rules = f"budget {inline} count <= 4\nbudget each site: count <= 1\nfairness impact site >= 10%"
    project.write(model_text(rules=rules).replace("trial", "`''' BOOM() \"\"\" 年`"), people=people)
    expected = export("scip", name)["guarantee"]
    if name.endswith(".py"):
        code = ast.unparse(ast.parse((project.folder / name).read_bytes()))
        assert "BOOM" not in code.replace("_BOOM", "") and "import os" not in code
        assert HOSTILE in json.loads((project.folder / "a'b\".json").read_text())["ids"]
        runpy.run_path(name, run_name="__main__")
        assert printed_guarantee(capsys.readouterr().out) == pytest.approx(expected)
    else:
        assert read_by_scip(name) == pytest.approx(expected, rel=1e-5)


def test_a_model_in_conflict_is_not_exported(project):
    project.write(rules="budget count >= 9")
    assert cli("compile", "--backend", "scip").code == 3
    assert not list(project.folder.glob("*.py"))


def next_month():
    rows = [line.split(",") for line in PEOPLE.splitlines()]
    more = [[f"q{row[0]}", *row[1:8], str(7 * float(row[8]))] for row in rows[2:]]
    return "".join(",".join(row) + "\n" for row in (rows[0], *rows[2:], *more))


@pytest.mark.parametrize("backend", BACKENDS)
@pytest.mark.parametrize("model", mostly_slow(MODELS))
def test_a_script_depends_on_the_model_alone(model, backend, project):
    files = []
    for text, people in ((MODELS[model], PEOPLE), (f"# A note.\n\n{MODELS[model]}", next_month())):
        project.write(text, people)
        assert cli("compile", "--backend", backend, "-o", "out.py").code == 0
        files.append([(project.folder / f"out.{kind}").read_bytes() for kind in ("py", "json")])
    assert files[0][0] == files[1][0] and files[0][1] != files[1][1]


@pytest.mark.parametrize("backend", ["scip", "cvxpy"])
def test_a_limit_can_be_edited_and_the_list_judged(backend, project, monkeypatch):
    rules = 'budget "seats" count <= {}\nfairness "even" impact sex >= {}%'
    project.write(rules=rules.format(3, 20))
    export(backend, "out.py")
    script = (project.folder / "out.py").read_text(encoding="utf-8")
    script = script.replace("SEATS_LIMIT = 3", "SEATS_LIMIT = 5")
    project.put("out.py", script.replace("EVEN_LIMIT = 0.2", "EVEN_LIMIT = 0.8"))
    monkeypatch.setattr(sys, "argv", ["out.py", "list.csv"])
    runpy.run_path("out.py", run_name="__main__")
    project.write(rules=rules.format(5, 80))
    robust, *_, listed = cli("compare", "--list", "list.csv", "--gap", 0, "--json").json["methods"]
    assert listed["meets_rules"] and listed["guarantee"] == pytest.approx(robust["guarantee"])


def test_a_script_can_be_imported_and_given_a_constraint(project):
    project.write()
    best = export("scip", "out.py")["selected"]
    script = runpy.run_path("out.py")
    data = script["read_data"]()
    model = script["build"](data)
    model.select[data["people"]["id"].index(best[0])].fix(0)
    found = [data["ids"][place] for place in script["solve"](model)[0]]
    rules = f'budget count <= 4\nexclude id == "{best[0]}"'
    assert found == project.load(rules=rules).solve(gap=0).selected


def test_names_in_a_file_map_back_to_ids(project):
    ids = ["Б-101", "Д-101", "K-7", "K_7", "K#2d7"]
    project.write(people="id,charge\n" + "".join(f"{x},1\n" for x in ids), study="effect [1, 2]")
    export("highs", "out.lp")
    names = set(re.findall(r"select\((\S+)\)", (project.folder / "out.lp").read_text()))
    assert {unquote(name.replace("#", "%")) for name in names} == set(ids)


def test_a_budget_is_not_overspent_by_a_cent(project):
    people = "id,charge,price\na,9,500000.01\nb,9,500000\nc,5,400000\n"
    project.write(people=people, study="effect [1, 2]", rules="budget sum(price) <= 1_000_000")
    assert export("highs", "out.lp")["guarantee"] == pytest.approx(14)
    assert read_by_highs("out.lp") == pytest.approx(14)


@pytest.mark.parametrize(
    ("command", "optimum"),
    [
        ("cbc out.lp solve", r"Objective value: +(\S+)"),
        ("glpsol --lp out.lp", r"mip = +(\S+) <= +tree is empty"),
    ],
)
def test_cbc_and_glpk_read_the_linear_file_and_are_warned_off_the_other(command, optimum, project):
    project.write(MODELS["cone"])
    export("scip", "out.lp")
    assert "`--backend highs`" in (project.folder / "out.lp").read_text()[:1200]
    if not shutil.which(command.split()[0]):
        pytest.skip("that solver is not installed")
    expected = export("highs", "out.lp")["guarantee"]
    output = subprocess.run(command.split(), capture_output=True, text=True, check=True).stdout
    assert float(re.search(optimum, output)[1]) == pytest.approx(expected, rel=1e-5)
