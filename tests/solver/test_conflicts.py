import pytest

from tests.support.project import said
from tests.support.routes import ROUTES


def conflict_of(result):
    error = next(d for d in result.diagnostics if d.severity == "error")
    assert result.selected is None and result.guarantee is None
    return [member["line"] for member in result.conflict], said(error)


@pytest.mark.parametrize(
    ("rules", "lines", "words", "repair"),
    [
        (
            "budget count <= 4\nbudget sum(hours) <= 500\nfairness each race: count >= 2",
            [4, 6],
            "3 groups of at least 2 need 6 seats; the budget is 4",
            (4, 4, 6),
        ),
        (
            'budget count <= 4\nfairness count(sex == "male") >= 3\n'
            'fairness count(sex == "female") >= 2',
            [4, 5, 6],
            "need 5 seats",
            (4, 4, 5),
        ),
        ("budget count <= 4\nfairness count(diabetic) >= 4", [5], "3 eligible", (5, 4, 3)),
        ("budget sum(hours) <= 8\nfairness count >= 3", [4, 5], "9 for the cheapest", (4, 8, 9)),
        ("budget sum(hours) <= 1", [4], "2 for the cheapest", (4, 1, 2)),
        ("budget count <= 4\nfairness mean(age) >= 70", [5], "29 to 62", (5, 70, 62)),
        ("budget count == 9", [4], "8 eligible", (4, 9, 8)),
        ("budget count <= 2\ninclude diabetic", [4, 5], "the included 3", (4, 2, 3)),
        ("budget count <= 0\nfairness count(diabetic) >= 1", [4, 5], "the budget is 0", (4, 0, 1)),
        ("budget count <= 2\nfairness parity sex within 5%", [4, 5], "", (4, 2, 3)),
        ("budget count <= 4\ninclude age > 50\nexclude age > 60", [5, 6], "1 person is both", None),
    ],
)
def test_rules_in_conflict(rules, lines, words, repair, project):
    result = project.solve(rules=rules)
    found, text = conflict_of(result)
    repairs = [(r["line"], r["from"], r["to"]) for r in result.to_dict()["repairs"]]
    assert (result.status, found, next(iter(repairs), None)) == ("infeasible", lines, repair)
    assert words in text


def test_a_percentage_is_repaired_to_a_tenth_of_a_point(project):
    result = project.solve(rules="budget count == 2\nfairness parity sex within 5%")
    assert "from 5% to 12.5%" in conflict_of(result)[1]


def test_a_repair_says_when_another_conflict_remains(project):
    result = project.solve(rules="budget count >= 9\nfairness mean(age) >= 70")
    assert "Other rules conflict too" in conflict_of(result)[1]


@pytest.mark.slow
def test_every_backend_gives_the_same_explanation(project):
    model = project.load(
        rules="budget sum(hours) <= 12\nfairness impact race >= 90%\nbudget count <= 2"
    )
    first, *others = (model.solve(**route).to_dict() for route in ROUTES.values())
    assert first["status"] == "infeasible"
    assert others == [first] * 3


def studies(*intervals, descriptor="linear age: 43 ± 9", robust="heterogeneity 0"):
    blocks = (
        f'study s{n} {{ effect {interval}, outcome "x", {descriptor} }}'
        for n, interval in enumerate(intervals, 1)
    )
    return "\n".join(
        [
            *blocks,
            'candidates "people.csv" { id id }',
            "budget count <= 4",
            f"robust {{ {robust} }}",
        ]
    )


def test_studies_in_conflict(project):
    result = project.solve(studies("[1, 2]", "[1.5, 9]", "[3, 4]", "[3.5, 5]"))
    found = result.to_dict()
    assert (result.status, conflict_of(result)[0]) == ("inconsistent", [1, 3])
    # The widest disagreement is between 2 and 3.5, and each side gives way by the residual.
    assert found["reconciling_residual"] == pytest.approx(0.75)
    assert found["consistent_groups"] == [["s2", "s3", "s4"], ["s1", "s2"]]


def test_the_reconciling_residual_allows_for_what_it_takes_from_cv(project):
    def text(residual):
        blocks = studies("[4, 4.1]", robust=f"cv 0.1, residual {residual}")
        return blocks + '\nstudy s2 { effect [1, 2], outcome "x", linear age: 52 ± 9 }'

    residual = project.solve(text(0)).to_dict()["reconciling_residual"]
    assert project.solve(text(residual)).status != "inconsistent"
    assert project.solve(text(residual * 0.98)).status == "inconsistent"


def test_agreeing_in_pairs_is_not_enough(project):
    blocks = [(30, "[1, 1.2]"), (40, "[2, 2.2]"), (50, "[1, 1.2]")]
    text = "\n".join(
        f"study s{age} {{ effect {interval}, linear age: {age} ± 10 }}" for age, interval in blocks
    )
    result = project.solve(f'{text}\ncandidates "people.csv"\nrobust {{ heterogeneity 9 }}')
    assert result.to_dict()["consistent_groups"] == [["s30", "s40"], ["s30", "s50"], ["s40", "s50"]]


@pytest.mark.parametrize(
    ("parts", "lines", "words"),
    [
        (
            {"rules": "assume effect >= 2\nassume effect <= 1.9 where diabetic"},
            [4, 5],
            "no `residual`",
        ),
        ({"rules": "assume effect >= -5\nassume effect <= 0"}, [2, 5], "for every study"),
        ({"study": "effect [1, 2], linear age: 43 ± 9, slope age >= 1"}, [2], "more heterogeneity"),
    ],
)
def test_knowledge_in_conflict(parts, lines, words, project):
    found, text = conflict_of(project.solve(**parts))
    assert found == lines
    assert words in text


def test_outcomes_must_match(project):
    text = studies("[1, 2]", "[1, 3]").replace('"x"', '"deaths"', 1)
    assert "`harm " in project.only("outcome-differs", text).hint


def test_descriptors_written_differently_may_still_be_the_same(project):
    text = studies("[1, 2]", descriptor="partition sex { male: 70%, else }")
    other = '\nstudy s2 {{ effect [1, 2], outcome "x", {} }}'
    found = project.diagnostics(text + other.format('proportion sex == "female": 45%'))
    assert [diagnostic.code for diagnostic in found] == ["studies-repeat"]
    assert (
        "residual 0"
        in project.only("residual-unstated", text + other.format("proportion diabetic: 45%")).hint
    )
