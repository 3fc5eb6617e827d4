import numpy as np
import pytest

from tests.support.project import said

TABLE = """\
id,x,y,name,flag,other
1,1,10, Ann ,yes,ann
2,2,,BOB,N,x
3,-3,30,NA,1,x
4,4,NA,Éva  K,false,éva k
"""
PARTS = {"people": TABLE, "study": "effect [1, 2]", "rules": "budget count <= 1"}


def rewards(project, expression):
    binding = project.bind(candidates=f"reward {expression}", **PARTS)
    return binding.model.problem.rewards[np.argsort(binding.roster.people)].tolist()


def eligible(project, condition, **parts):
    return sorted(project.bind(candidates=f"id id, where {condition}", **PARTS | parts).roster)


@pytest.mark.parametrize(
    ("expression", "values"),
    [
        ("abs(x) * 2 - 1", [1, 3, 5, 7]),
        ("24 / abs(x) / 2", [12, 6, 4, 3]),
        ("20 + -x ^ 2", [19, 16, 11, 4]),
        ("2 ^ 3 ^ 2", [512] * 4),
        ("max(x, 0, 1.5)", [1.5, 2, 1.5, 4]),
        ("min(abs(x), 2) * 50%", [0.5, 1, 1, 1]),
        ("if x > 0 then sqrt(x ^ 2) else exp(0)", [1, 2, 1, 4]),
        ("if x > 0 then log(exp(x)) + log(x / x) else 0", [1, 2, 0, 4]),
        ("if missing(y) then 0 else y", [10, 0, 30, 0]),
        ("flag + (x > 1)", [1, 1, 1, 1]),
    ],
)
def test_arithmetic(expression, values, project):
    assert rewards(project, expression) == pytest.approx(values)


@pytest.mark.parametrize(
    ("condition", "ids"),
    [
        ('name == "ann"', "1"),
        ('name in ["Bob ", "ÉVA K"]', "24"),
        ('name not in ["NA"]', "124"),
        ("name == other", "14"),
        ("not missing(name)", "1234"),
        ("flag", "13"),
        ("flag == false", "24"),
        ("x in 1..2", "12"),
        ("x in [1, 4, 9]", "14"),
        ("not missing(y)", "13"),
        ("not missing(y + 1) and y > 10", "3"),
        ("y > 10 and not missing(y)", "3"),
        ("y > 10 or x > 1", "234"),
        ("x / 100 == 4%", "4"),
    ],
)
def test_conditions(condition, ids, project):
    assert eligible(project, condition) == list(ids)


@pytest.mark.parametrize(
    ("candidates", "code", "words"),
    [
        ("where y > 10", "value-missing", "2 people (rows 3 and 5)"),
        ("reward y", "value-missing", "where not missing(y)"),
        ("reward max(y, 1)", "value-missing", "rows 3 and 5"),
        ("reward if y > 0 then 1 else 2", "value-missing", "rows 3 and 5"),
        ("reward 1 / (x - 1) ^ 2", "not-finite", "row 2"),
        ("where log(x) > 1", "not-finite", "row 4"),
        ("reward other", "cell-unreadable", '"x"'),
        ("where other", "cell-unreadable", "yes or no"),
        ("reward x", "reward-negative", "row 4"),
        ("where x > 9", "nobody-eligible", "4 rows"),
        ("id y", "value-missing", "row 3"),
        ("id other", "id-repeated", '"x" stands in rows 3 and 4'),
    ],
)
def test_faults_in_the_table_name_their_rows(candidates, code, words, project):
    assert words in said(project.only(code, candidates=candidates, **PARTS))


def test_a_typing_slip_is_not_missing(project):
    parts = PARTS | {"people": TABLE.replace(",30,", ",3o,")}
    for condition in ("not missing(y) and y > 0", "not missing(y * 2)"):
        assert (
            '"3o"'
            in project.only("cell-unreadable", candidates=f"where {condition}", **parts).message
        )


def test_rows_that_are_not_eligible_need_no_values(project):
    binding = project.bind(candidates="reward y, where x != 2 and x != 4", **PARTS)
    assert sorted(binding.model.problem.rewards) == [10, 30]


def test_ids_are_text_and_default_to_the_row_number(project):
    table = "id,x\n007,1\n7,1\n1e3,1\n"
    assert eligible(project, "x > 0", people=table) == ["007", "1e3", "7"]
    assert sorted(project.bind(candidates="where x > 1", **PARTS).roster) == ["2", "4"]


def test_long_codes_are_separate_groups(project):
    table = "home\n12345678901234567890\n12345678901234567891\n"
    parts = PARTS | {"people": table, "rules": "budget each home: count <= 1"}
    assert project.solve(candidates="", **parts).selected == ["1", "2"]
