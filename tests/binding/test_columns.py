"""Dates, bands, codes and limits from a column, and hints that can be followed."""

import datetime as dt
import re

import pandas as pd
import polars as pl
import pyreadstat
import pytest

from tests.support.project import codes, said

BORN = [dt.date(1961, 3, 1), dt.date(1961, 3, 2), dt.date(1960, 2, 29), dt.date(1990, 12, 25)]


def table(**columns):
    size = len(next(iter(columns.values())))
    return pl.DataFrame({"id": [f"p{n}" for n in range(size)], **columns}).write_csv()


def rewards(project, expression, people=None, options="", data=None):
    parts = {"candidates": f"id id, reward {expression}{options}", "study": "effect [1, 2]"}
    binding = project.bind(people=people or "", data=data, **parts)
    return binding.model.problem.rewards[binding.roster.people.argsort()].tolist()


def fault(project, code, expression, people, options=""):
    parts = {"candidates": f"id id, reward {expression}{options}", "study": "effect [1, 2]"}
    return project.only(code, people=people, **parts)


AGE = 'years(dob, date("2026-03-01"))'


@pytest.mark.parametrize(
    "form",
    [
        *("%Y-%m-%d", "%m/%d/%Y 0:00", "%d.%m.%Y", "%d%b%Y", "%d %B %Y", "%Y%m%d", "%B %d, %Y"),
        *("%Y-%m-%dT23:59:00-05:00", "%d%b%Y:00:00:00", "%d-%b-%Y", "%m/%d/%Y 11:30 PM", "%d%m%Y"),
        *("%Y%m%d235900.5+0100", "%d-%b-%Y 12.00.00.000000 AM", "%A, %B %d, %Y", "%a %d/%m/%Y"),
        *("%a %b %d 00:00:00 EST %Y", "%Y-%m-%dZ", "%Y%m%d 23:59:00", "%d %B %Y at 09:30"),
    ],
)
def test_every_spelling_of_a_date(project, form):
    people = table(dob=[day.strftime(form) for day in BORN])
    assert rewards(project, AGE, people) == [65, 64, 66, 35]


@pytest.mark.parametrize("kind", ["polars", "pandas", "parquet", "xlsx", "dta", "sav", "xpt"])
@pytest.mark.parametrize("has_time", [False, True])
def test_typed_dates_from_every_format(project, kind, has_time):
    days = [dt.datetime(*day.timetuple()[:3], 23, 30) for day in BORN] if has_time else BORN
    frame = pl.DataFrame({"id": list("abcd"), "dob": days})
    pandas, path = pd.DataFrame(frame.to_dict(as_series=False)), project.folder / f"t.{kind}"
    if kind in ("parquet", "xlsx"):
        (frame.write_parquet if kind == "parquet" else frame.write_excel)(path)
    elif kind in ("dta", "sav", "xpt"):
        getattr(pyreadstat, "write_" + kind.replace("xpt", "xport"))(pandas, str(path))
    data = {"polars": frame, "pandas": pandas}.get(kind, path)
    assert rewards(project, AGE, data=data) == [65, 64, 66, 35]


def test_a_leap_day_birthday_falls_on_1_march(project):
    people = table(dob=["1960-02-29"] * 3, on=["2025-02-28", "2025-03-01", "2024-02-29"])
    assert rewards(project, "years(dob, on)", people) == [64, 65, 64]
    assert rewards(project, 'days("2024-02-28", on)', people) == [366, 367, 1]
    assert rewards(project, "dob < on", people) == [1, 1, 1]
    assert rewards(project, 'on in "2025-01-01".."2025-02-28"', people) == [1, 0, 0]


@pytest.mark.parametrize(
    ("cells", "words"),
    [
        (["01/02/1961", "03/04/1970"], 'dates "dmy"'),
        (["13/02/1961", "03/14/1970"], "different places"),
        (["13/02/61", "03/04/70"], "two digits"),
        (["01MAR61", "02MAR70"], "two digits"),
    ],
)
def test_the_order_and_the_century_are_never_guessed(project, cells, words):
    assert words in said(fault(project, "date", AGE, table(dob=cells)))


def test_a_stated_order(project):
    people = table(dob=["01/04/1961", "04/01/1961"])
    assert rewards(project, AGE, people, ', dates "dmy"') == [64, 65]
    assert rewards(project, AGE, people, ', dates "mdy"') == [65, 64]
    assert fault(project, "date-order", AGE, table(dob=["13/04/1961"]), ', dates "mdy"')


@pytest.mark.parametrize("cell", ["1961-02-30", "31/02/1961", "22341", "1961", "soon 1961"])
def test_what_is_not_a_date_is_an_error(project, cell):
    assert cell in said(fault(project, "cell-unreadable", AGE, table(dob=["1990-12-25", cell])))


@pytest.mark.parametrize(
    ("expression", "code"),
    [
        ("dob > 1980-01-01", "date"),
        ("dob > 1/31/1980", "date"),
        ('dob > "01/02/1980"', "date"),
        ('dob > "1980-02-30"', "date"),
        ("years(dob, today())", "unknown-function"),
        ('date(dob) - date("1980-01-01")', "type"),
        ("starts(dob, 250)", "type"),
    ],
)
def test_slips_in_the_model(project, expression, code):
    assert fault(project, code, expression, table(dob=["1990-12-25"])).hint


def test_bands(project):
    bands = ["[70-80)", "70 to 79", "70–79 years", "70 to <80", "(0, 10]", "$10,000-$20,000", "3"]
    found = rewards(project, "midpoint(band)", table(band=bands))
    assert found == [75, 74.5, 74.5, 75, 5, 15_000, 3]


def test_bands_in_several_units_are_given_in_the_longest(project):
    bands = ["6-12 months", "6 months to 1.5 years", "1-4 years", "5-9", "18 months"]
    assert rewards(project, "midpoint(band)", table(band=bands)) == [0.75, 1, 2.5, 7, 1.5]
    assert rewards(project, "midpoint(band)", table(band=bands[:1])) == [9]


def test_a_bands_ends_are_read_as_numbers_are(project):
    people = "id;band\na;1.000-2.000\nb;500-700\n"
    assert 'decimal ","' in fault(project, "number-ambiguous", "midpoint(band)", people).hint
    assert rewards(project, "midpoint(band)", people, ', decimal ","') == [1500, 600]
    bands = ["[1,000, 2,000)", "1 000-3 000", "[100,200)", "1..2"]
    assert rewards(project, "midpoint(band)", table(band=bands)) == [1500, 2000, 150, 1.5]


@pytest.mark.parametrize(
    ("test", "cells"),
    [
        ("x >= 65", [70, 40, 999, 45, 50]),
        ('x < "1961-03-01"', ["1950-05-06", "1980-01-02", "1900-01-01 00:00:00"]),
        ('x < "1961-03-01"', ["5/16/1950", "1/2/1980", "12/30/1899 0:00"]),
        ('x < "1971-03-01"', ["1950-05-06", "1980-01-02", *["1970-01-01"] * 3]),
    ],
)
def test_a_stand_in_is_pointed_out_wherever_it_is_used_and_its_hint_works(project, test, cells):
    people = table(x=cells)
    option = re.search("`(.*?)`", fault(project, "missing-code", test, people).hint)[1]
    found = rewards(project, f"not missing(x) and {test}", people, f", {option}")
    assert found == [1] + [0] * (len(cells) - 1)


@pytest.mark.parametrize("born", ["2026-09-01", "1905-01-01"])
def test_an_impossible_age(project, born):
    found = fault(project, "impossible-age", AGE, table(dob=["1961-03-01", born]))
    assert f"(row 3), as from {born}" in found.message


@pytest.mark.parametrize(("name", "groups"), [("ethnicity", 20), ("region", 20), ("age", 4)])
def test_protected_codes_are_groups_and_quantities_are_quarters(project, name, groups):
    people = table(**{name: [n % 20 for n in range(60)]})
    parts = {"candidates": f"id id, protected {name}", "study": "effect [1, 2]"}
    assert len(project.bind(people=people, **parts).model.protected[0].names) == groups


def test_a_protected_date_gives_a_rule_that_can_be_followed(project):
    days = [f"{1930 + n // 4}-0{1 + n % 4}-15" for n in range(200)]
    parts = {
        "people": table(dob=days, cost=range(200)),
        "candidates": "id id, reward cost, protected dob",
        "study": "effect [1, 2]",
    }
    result = project.solve(rules="budget count <= 100", **parts)
    (found,) = (d for d in result.diagnostics if d.code == "uneven-selection")
    rule = re.search("`(fairness.*?)`", found.hint)[1]
    again = project.solve(rules=f"budget count <= 100\n{rule}", **parts)
    assert "uneven-selection" not in codes(again)


def test_protected_groups_of_one_cannot_be_checked(project):
    people = table(town=[f"town {n}" for n in range(30)])
    assert fault(project, "groups-small", "1", people, ", protected town").severity == "warning"


@pytest.mark.parametrize("level", ["18..<65", "18 to <65", ">= 18 to < 65"])
def test_a_level_may_be_half_open(project, level):
    study = f"effect [1, 2], partition age {{ {level}: 60%, >= 65: 40% }}"
    binding = project.bind(people=table(age=[18.0, 64.5, 65.0]), candidates="id id", study=study)
    assert sorted(binding.model.problem.studies[0].profiles[0].codes) == [0, 0, 1]


def test_a_prefix_is_text(project):
    people = table(dx=["250.01", "0250", "E11.9", "e110", "25"])
    assert rewards(project, 'starts(dx, "250", "E11")', people) == [1, 0, 1, 1, 0]


@pytest.mark.parametrize(
    ("cells", "groups"),
    [(["042", "42", "7"], 3), (["250.1", "250.10", "7"], 3), (["1", "1.0", "7"], 2)],
)
def test_codes_that_are_equal_as_numbers(project, cells, groups):
    parts = {"candidates": "id id", "study": "effect [1, 2]", "rules": "budget each dx: count <= 1"}
    result = project.solve(people=table(dx=cells), **parts)
    assert (len(result.selected), "cells-read-as" in codes(result)) == (groups, True)


SITES = table(site=list("aaabbb"), places=[1, 1, 1, 2, 2, 2], cost=[5, 4, 3, 3, 2, 1])


@pytest.mark.parametrize(
    ("rule", "selected"),
    [
        ("count <= places", "034"),
        ("places + 1 >= count", "01345"),
        ("sum(cost) <= 3 * places", "2345"),
        ("mean(cost) <= 3 * places", "2345"),
    ],
)
@pytest.mark.parametrize("screen", [True, False])
def test_a_limit_from_a_column(project, rule, selected, screen):
    parts = {"candidates": "id id, reward cost", "study": "effect [1, 2]"}
    model = project.load(people=SITES, rules=f"budget each site: {rule}", **parts)
    assert model.solve(screen=screen, gap=0).selected == [f"p{n}" for n in selected]


def test_limits_from_a_column_in_a_conflict(project):
    rules = "budget count <= 2\nfairness each site: count >= places"
    result = project.solve(people=SITES, candidates="id id", study="effect [1, 2]", rules=rules)
    assert "the 2 groups need 3 seats; the budget is 2" in said(result.diagnostics[-1])


@pytest.mark.parametrize(
    ("cells", "right"),
    [
        (["1961-03-02", "1990-12-25"], [64, 35]),
        (["[80-90)", "[70-80)"], [85, 75]),
        (["90+", "70"], [7, 70]),
        (["V57", "250"], [1, 0]),
        (["", "70"], [7, 70]),
    ],
)
def test_a_hint_for_a_number_keeps_everyone(project, cells, right):
    people = table(x=cells)
    (found,) = [
        d
        for d in project.diagnostics(
            people=people, candidates="id id, reward x", study="effect [1, 2]"
        )
        if d.severity == "error"
    ]
    assert "`missing x" not in found.hint
    assert rewards(project, re.search("`(.*?)`", found.hint)[1].replace("…", "7"), people) == right


def test_a_hint_for_an_open_band(project):
    people = table(x=["80-89", "90+"])
    hint = fault(project, "cell-unreadable", "midpoint(x)", people).hint
    assert rewards(project, re.search("`(.*?)`", hint)[1].replace("…", "93"), people) == [84.5, 93]


def test_people_with_no_recorded_race_are_kept_before_they_are_dropped(project):
    parts = {"people": table(race=["White", "", "Black"]), "candidates": "id id"}
    study = "effect [1, 2], partition {} {{ White: 60%, else }}"
    hint = project.only("value-missing", study=study.format("race"), **parts).hint
    kept = project.solve(study=study.format(re.search("`(.*?)`", hint)[1]), **parts)
    assert kept.eligible == 3


@pytest.mark.parametrize("words", ["Checked Unchecked", "Ja Nein", "t f", "Oui Non"])
def test_other_words_for_yes_and_no(project, words):
    yes, no = words.split()
    assert rewards(project, "x and true", table(x=[no, yes, no])) == [0, 1, 0]


def test_no_hint_says_which_unknown_word_means_yes(project):
    hint = fault(project, "cell-unreadable", "x and true", table(x=["off", "on", "off"])).hint
    assert '`x == "…"`' in hint


def test_null_as_text_warns_and_its_hint_works(project):
    people = table(doctor=["Lee", "NULL", ""])
    hint = fault(project, "null-word", "missing(doctor)", people).hint
    assert rewards(project, "missing(doctor)", people) == [0, 0, 1]
    option = re.search("`(.*?)`", hint)[1]
    assert rewards(project, "missing(doctor)", people, f", {option}") == [0, 1, 1]


@pytest.mark.parametrize(
    ("line", "words"),
    [
        ("median age: 44 (16)", "width between the quartiles"),
        ("partition sex { male: 250, female: <5 }", "suppressed count"),
        ("linear age: 43.3 ± 0.6", "standard error"),
    ],
)
def test_a_baseline_table_as_it_is_printed(project, line, words):
    assert any(words in said(d) for d in project.diagnostics(study=f"effect [1, 2]\n{line}\n"))


def test_several_rows_a_person_and_no_id(project):
    people = "Patient ID,clinic_id,cost\n1,a,5\n1,a,6\n2,a,7\n"
    found = project.only(
        "rows-repeat", people=people, candidates="reward cost", study="effect [1, 2]"
    )
    assert "only 2 different values of `Patient ID`" in found.message
