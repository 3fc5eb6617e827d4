"""`check` shows how the table was read. The people are synthetic."""

import pytest

from tests.support.project import PEOPLE, cli

CANDIDATES = 'id id, reward charge, where age < 60 and not diabetic and site != "east"'
RULES = 'budget count <= 4\nenrolled id == "p05"\nexclude id in file("no.csv")'


@pytest.fixture
def model(project):
    project.put("no.csv", "id\nP01\np03\np99\n")
    people = PEOPLE.replace("p06,male,Black,44", "p06,male,Black,") + "Total,,,,,,,,6395.4\n"
    return project.write(people=people, candidates=CANDIDATES, rules=RULES)


def test_the_flow_accounts_for_every_row(model):
    found = cli("check", model, "--json").json
    steps = [(s["kind"], s["text"], s["change"], s["remaining"]) for s in found["reading"]["flow"]]
    assert steps == [
        ("rows", None, 0, 9),
        ("passed_over", None, -1, 8),
        ("where", "age < 60", -1, 7),
        ("where", "not diabetic", -3, 4),
        ("where", 'site != "east"', -1, 3),
        ("kept", None, 1, 4),
        ("eligible", None, 0, found["eligible"]),
        ("exclude", 'exclude id in file("no.csv")', -1, 3),
        ("enrolled", 'enrolled id == "p05"', -1, 2),
        ("open", None, 0, 2),
    ]


def test_each_column_and_list_is_described(model):
    reading = cli("check", model, "--json").json["reading"]
    columns = {column.pop("name"): column for column in reading["columns"]}
    assert [columns["age"][k] for k in ("read_as", "missing", "low", "high")] == [
        "number",
        1,
        29,
        62,
    ]
    assert columns["diabetic"]["levels"] == [
        {"value": "no", "count": 5},
        {"value": "yes", "count": 3},
    ]
    assert (columns["id"]["read_as"], columns["id"]["levels"]) == ("id", [])
    (own,) = reading["lists"]
    assert [own[k] for k in ("entries", "matched", "respelt", "rows", "line")] == [3, 2, 1, 2, 6]


def test_the_terminal_shows_the_same(model):
    lines = [" ".join(line.split()) for line in cli("check", model).out.splitlines()]
    assert lines[0].startswith("model.rt: no errors")
    assert {
        "Do not meet `not diabetic` -3 4",
        "age number 1 29 to 62",
        "sex text 0 male (5), female (3)",
        "id in no.csv 3 2 1 1 2",
    } <= set(lines)


def test_a_date_shows_its_order_and_names_are_not_listed(project):
    people = "id,born,name\na,03/01/1961,Ann\nb,12/25/1990,Bo\nc,0000-00-00,Cy\n"
    where = 'id id, where not missing(born) and born < "2000-01-01" and name != "Bo"'
    project.write(people=people, candidates=where, study="effect [1, 2]")
    printed = " ".join(cli("check").out.split())
    assert "born date 1 1961-03-01 to 1990-12-25 name text 0 3 different" in printed


def test_without_the_table_there_is_no_reading(model):
    assert cli("check", model, "--no-data", "--json").json["reading"] is None
