"""The list as a workbook. The people are synthetic."""

import zipfile

from python_calamine import CalamineWorkbook

from tests.support.project import PEOPLE, cli


def sheets(path):
    book = CalamineWorkbook.from_path(path)
    (header, *rows), about = (book.get_sheet_by_index(at).to_python() for at in (0, 1))
    return [dict(zip(header, row, strict=True)) for row in rows], [line[0] for line in about]


def part(path, name):
    with zipfile.ZipFile(path) as archive:
        return archive.read(f"xl/{name}.xml").decode()


def test_it_is_in_order_of_use_and_can_be_read_back(project):
    rules = 'budget count <= 4\nenrolled id == "p07"'
    project.write(candidates="id id, reward charge, where age < 60", rules=rules)
    found = cli("lock", "-o", "list.xlsx", "--everyone", "--reserves", 2)
    solved, (rows, about) = cli("solve", "--json", "--reserves", 2).json, sheets("list.xlsx")
    statuses = ["enrolled", *["selected"] * 3, *["reserve"] * 2, "not selected", "ineligible"]
    assert (found.code, [row["status"] for row in rows]) == (0, statuses)
    benefits = [row["expected_benefit"] for row in rows[1:4]]
    assert benefits == sorted(benefits, reverse=True)
    assert [row["id"] for row in rows[4:6]] == solved["reserves"]
    assert all(any(name in line.split(": ")[0] for line in about) for name in rows[0])
    assert "<autoFilter" in (sheet := part("list.xlsx", "worksheets/sheet1")) and "frozen" in sheet
    assert cli("verify", "--selection", "list.xlsx").code == 0


def test_next_months_model_reads_it(project):
    selected = cli("solve", project.write(), "--json", "-o", "march.xlsx").json["selected"]
    result = project.solve(rules='budget count <= 5\nenrolled id in file("march.xlsx")')
    assert result.to_dict()["enrolled"] == selected


def test_it_opens_on_the_warning_that_the_evidence_is_made_up(project):
    assert cli("init").code == cli("solve", "-o", "list.xlsx").code == 0
    about = sheets("list.xlsx")[1]
    assert about[1] == "The evidence is made up. Do not act on this."
    assert any(line.startswith("Warning: ") for line in about)
    assert 'activeTab="1"' in part("list.xlsx", "workbook")
    assert "made up" in part("list.xlsx", "worksheets/sheet1")


def test_a_title_is_never_a_formula(project):
    project.write(rules='title "=1+1"\nbudget count <= 4', people=PEOPLE)
    assert cli("solve", "-o", "list.xlsx").code == 0
    assert sheets("list.xlsx")[1][0].startswith("=1+1: select 4")
    assert "<f>" not in part("list.xlsx", "worksheets/sheet2")


def test_text_that_looks_like_a_workbooks_own_xml_stays_text(project):
    text = "<r><t>a & b</t></r>"
    project.write(people=PEOPLE.replace("north", text))
    assert cli("solve", "-o", "list.xlsx", "--everyone", "--columns", "site").code == 0
    assert [row["site"] for row in sheets("list.xlsx")[0]].count(text) == 3
