"""Conditions at a cut-off, and the doubts about conditions and lists that must not cry wolf."""

import pytest

from tests.tables.test_typed_files import workbook

PEOPLE = """\
id,before,now,age,bmi,sex,blood,zip,smokes
a,7.7,8.2,64.6,25.4,Male,A,60614-2210,yes
b,7.0,7.5,40.1,22.0,M,AB,60614,no
c,0.1,0.3,70.2,31.0,Female,B,60622,yes
d,1.0,1.4999999999,30.5,19.0,Female,O,60640,no
"""
DOUBTS = {"near-miss", "always-true", "list-unread", "near-match"}


def parts(where):
    return {"people": PEOPLE, "candidates": f"id id, where {where}", "study": "effect [1, 2]"}


def doubts(project, where):
    found = project.diagnostics(**parts(where))
    assert not [d for d in found if d.severity == "error"]
    return [d.code for d in found if d.code in DOUBTS]


@pytest.mark.parametrize(
    ("where", "eligible"),
    [
        ("now - before >= 0.5", "ab"),
        ("now - before < 0.5", "cd"),
        ("0.5 == now - before", "ab"),
        ("now - before in [0.2, 0.5]", "abc"),
        ("abs(before - now) in 0.5..1", "ab"),
        ("(now - before) * 100 >= 50", "ab"),
        ("now / before >= 3", "c"),
        ("now >= 0.1 + 0.2", "abcd"),
        ("max(now - before, 0) >= 0.5", "ab"),
        ("(if smokes then now - before else 0) >= 0.5", "a"),
    ],
)
def test_arithmetic_compares_as_on_paper(where, eligible, project):
    assert "".join(sorted(project.bind(**parts(where)).roster)) == eligible


@pytest.mark.parametrize(
    ("where", "expected"),
    [
        ("age <= 64", ["near-miss"]),
        ("age < 65", []),
        ("bmi in 18..25", []),
        ('sex != "m"', ["near-miss"]),
        ('sex in ["male", "m"]', []),
        ('sex == "male" or sex == "m"', []),
        ('blood == "A"', []),
        ("age > 18 or age < 65", ["always-true"]),
        ("age < 50 or age > 60", []),
        ('blood != "A" or zip != "60640"', []),
        ('zip == "60614"', ["near-match"]),
        ('starts(zip, "60614")', []),
    ],
)
def test_doubtful_conditions(where, expected, project):
    assert doubts(project, where) == expected


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("id,name,Opted in\na,Al,1\nb,Bo,0\n", ["list-unread"]),
        ("id,consent\na,yes\nb,yes\n", []),
        ("id,smokes\na,yes\nb,no\n", []),
        ("id,name,letter sent\na,Al,yes\nb,Bo,no\n", []),
    ],
)
def test_a_lists_answers(text, expected, project):
    project.put("list.csv", text)
    assert doubts(project, 'id in file("list.csv")') == expected


@pytest.mark.parametrize(
    ("second", "option", "expected"),
    [
        ([["Patient"], ["c"]], "", ["list-unread"]),
        ([["Patient"], ["c"]], ', sheet("first")', []),
        ([["Patient"], ["a"]], "", []),
        ([["Notes"], ["Checked in May"]], "", []),
        ([], "", []),
    ],
)
def test_a_lists_other_sheets(second, option, expected, project):
    project.put("list.xlsx", workbook(first=[["id"], ["a"], ["b"]], second=second))
    assert doubts(project, f'id in file("list.xlsx"{option})') == expected


def test_a_partition_cuts_a_computed_value_as_on_paper(project):
    study = "effect [1, 2], partition now - before { < 0.5: 50%, >= 0.5: 50% }"
    binding = project.bind(**parts("age > 0") | {"study": study})
    (levels,) = binding.model.studies[0].profiles
    is_above = levels.codes == levels.labels.index(">= 0.5")
    assert is_above.tolist() == binding.roster.marking(["a", "b"]).tolist()
