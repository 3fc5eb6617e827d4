"""Params, lets, imports, settings and constraints."""

import pytest

import rtdsl
from tests.support.project import STUDY, cli, model_text, said


@pytest.mark.parametrize(
    ("rules", "code", "underlined", "words"),
    [
        ("budget count < 4", "comparison", "count < 4", "`<=`"),
        ("budget 3 <= 4", "constraint-form", "3 <= 4", "two constants"),
        ("budget count * count <= 4", "constraint-form", "count * count", "scaled"),
        (
            "budget count(diabetic) / count <= 1",
            "constraint-form",
            "count(diabetic) / count",
            "share",
        ),
        ("budget mean(age) <= count", "constraint-form", "mean(age)", "constant"),
        ("budget share(diabetic) >= 40", "out-of-range", "share(diabetic) >= 40", "`40%`"),
        ("budget count <= 20%", "out-of-range", "count <= 20%", "rate"),
        ("budget hours <= 20", "unknown-param", "hours", "sum(hours)"),
        ("budget count <= seat\nparam seats = 4", "unknown-param", "seat", "`seats`"),
        ("budget count <= 4 / 0", "not-finite", "4 / 0", "zero"),
        ("budget total(hours) <= 4", "unknown-function", "total", "`sum`"),
        ("budget count(age + 1) <= 4", "type", "age + 1", "compare it"),
        ('budget sum("hours") <= 4', "type", '"hours"', "backticks"),
        ("budget rate(age > 99) <= 5%", "rate-of-nobody", "rate(age > 99)", "undefined"),
        ("budget each site: rate(diabetic) <= 1", "rate-of-nobody", "rate(diabetic)", '"south"'),
        ("fairness parity race within 5", "out-of-range", "5", "`5%`"),
        ("fairness impact race <= 80%", "comparison", "impact race <= 80%", "`>=`"),
        ("assume effect == 0", "comparison", "assume effect == 0", "`<=`"),
        ("let a = count(diabetic)", "unknown-function", "count", "constraint"),
        ("let a = log(1, 2)", "arguments", "log(1, 2)", "one value"),
        ("let a = b\nlet b = a\nlet c = a", "let-cycle", "let a = b", "a → b → a"),
        ("let age = age + 1", "let-cycle", "let age = age + 1", "new name"),
        ("let age = 4", "name-clash", "age", "also a column"),
        ("param hours = 4", "name-clash", "hours", "also a column"),
        ("param a = 4\nlet a = 5", "duplicate", "let a = 5", "model.rt:4"),
        ("let spare = chrage", "unknown-column", "chrage", "`charge`"),
        ("include sex == male", "unknown-column", "male", '"male"'),
        ("include age in 64..18", "reversed", "age in 64..18", "smaller"),
        ("robust { }", "duplicate", "robust { }", "already"),
        ("rt 1", "version", "rt 1", "first"),
        ('import "model.rt"', "import-cycle", 'import "model.rt"', "model.rt → model.rt"),
        ('import "modle.rt"', "file-not-found", '"modle.rt"', "`model.rt`"),
    ],
)
def test_errors_underline_their_cause(rules, code, underlined, words, project):
    error = project.only(code, rules=rules)
    assert (error.severity, error._span.text) == ("error", underlined)
    assert words in said(error)


@pytest.mark.parametrize(
    ("robust", "code", "words"),
    [
        ("cv 0.3, heterogeneity 1", "duplicate", "both set"),
        ("give_up 10", "out-of-range", "`10%`"),
        ("cv -1", "out-of-range", "negative"),
        ("norm l3", "setting", "not a norm"),
        ("norm mahalanobis raw", "setting", "raw"),
        ("cv 0.3, residual 0.1 l2", "needs-heterogeneity", "linf"),
        ("seed 1.5", "out-of-range", "whole"),
    ],
)
def test_settings_at_fault(robust, code, words, project):
    assert words in said(project.only(code, robust=robust))


@pytest.mark.parametrize(
    ("rules", "code"),
    [
        ("", "no-budget"),
        ("budget count(age > 99) <= 1", "matches-nobody"),
        ("budget count(age in [18, 64] or diabetic) <= 1", "list-or-range"),
        ("budget sum(max(charge, 1,500)) <= 1", "split-number"),
        ("budget count <= 4\nfairness parity age > 0 within 5%", "one-group"),
    ],
)
def test_warnings(rules, code, project):
    assert project.only(code, rules=rules).severity == "warning"


def test_a_newer_language_is_refused(project):
    assert "upgrade" in said(project.only("version", "rt 3\n" + model_text()))


def test_faults_in_the_model_and_the_table_come_in_one_run(project):
    project.write(
        study="effect [2, 1], linear agee: 4 ± 1, partition sex { M: 1, F: 1 }",
        rules="budget count < 4",
    )
    found = [d["code"] for d in cli("check", "--json").json["diagnostics"]]
    assert found == ["reversed", "unknown-column", "level-missing", "comparison"]


def test_imports_come_once_and_are_relative_to_their_file(project):
    project.put("evidence/trial.rt", f'import "../shared/who.rt"\nstudy trial {{ {STUDY} }}')
    project.put("shared/who.rt", 'candidates "../people.csv" { id id, reward charge }')
    text = 'import "evidence/trial.rt"\nimport "shared/who.rt"\n'
    text += "budget count <= 4\nrobust { heterogeneity 0.3 }"
    assert project.solve(text).guarantee == project.solve().guarantee


def test_an_error_in_an_import_names_that_file(project):
    project.put("evidence/more.rt", "\nbudget count < 4")
    error = project.only("comparison", rules='import "evidence/more.rt"')
    assert (error.file, error.line) == ("evidence/more.rt", 2)


def test_the_order_of_statements_means_nothing(project):
    text = model_text(
        "id id, reward b", rules="budget count <= k\nlet b = a * 2\nlet a = charge\nparam k = 3"
    )
    forward, backward = (project.solve("\n".join(text.splitlines()[::step])) for step in (1, -1))
    assert (forward.selected, forward.guarantee) == (backward.selected, backward.guarantee)


@pytest.mark.parametrize(("value", "share"), [("20%", 0.2), (0.2, 0.2), (50, 0.25), ("50", 0.25)])
def test_a_param_keeps_its_written_form(value, share, project):
    path = project.write(study="n 200, effect [1, 2], proportion diabetic: p", rules="param p = 1")
    policy = rtdsl.load(path, {"p": value})._policy
    assert policy.studies[0].descriptors[0].levels[0].share == pytest.approx(share)


def test_text_and_truth_params(project):
    path = project.write(
        candidates="where site == s or all", rules='param s = "north"\nparam all = false'
    )
    counts = [
        rtdsl.load(path, params).solve().eligible for params in ({}, {"s": "east"}, {"all": True})
    ]
    assert counts == [3, 2, 8]


@pytest.mark.parametrize(
    ("params", "code"),
    [
        ({"seat": 1}, "unknown-param"),
        ({"seats": "many"}, "param-type"),
        ({"seats": float("nan")}, "param-type"),
        ({"seats": "1\nbudget count <= 0"}, "param-type"),
        ({"seats": None}, "param-type"),
    ],
)
def test_bad_overrides(params, code, project):
    with pytest.raises(rtdsl.ModelError) as raised:
        rtdsl.load(project.write(rules="param seats = 4\nbudget count <= seats"), params)
    assert [d.code for d in raised.value.diagnostics] == [code]


@pytest.mark.parametrize(
    "rules",
    [
        "#" * 1_000_001,
        "\n".join(f"study s{n} {{ effect [1, 2] }}" for n in range(101)),
        "study big {{ effect [1, 2], {} }}".format(
            ", ".join(f"linear age + {n}: 1 ± 1" for n in range(201))
        ),
    ],
    ids=["bytes", "studies", "descriptors"],
)
def test_limits(rules, project):
    assert "limit" in [d.code for d in project.diagnostics(rules=rules)]


def test_lets_that_double_at_every_step_stay_cheap(project):
    lets = "\n".join(f"let a{n + 1} = a{n} + a{n}" for n in range(60))
    assert set(
        project.bind(candidates="reward a60", rules=f"let a0 = 1\n{lets}").model.problem.rewards
    ) == {2.0**60}
