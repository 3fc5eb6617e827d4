"""The report as text, and as a browser draws it. The people are synthetic."""

import itertools
import json
import re
import shutil
import subprocess
from html import unescape
from pathlib import Path

import numpy as np
import pytest

import rtdsl
from rtdsl.tools.compare.groups import Group
from rtdsl.tools.report.cautions import SENTENCES
from rtdsl.tools.report.suppression import Shown, suppress
from tests.support.project import cli
from tests.test_examples import EXAMPLES

HOSTILE = "<img src=x onerror=alert(1)> $x$ &amp; </svg></pre><script>alert(2)</script>"
MODEL = f"""\
# {HOSTILE}
candidates "people.csv" {{ id id, reward charge }}
study trial "{HOSTILE}" {{
  n 200, outcome "{HOSTILE}", effect [0.8, 4.6]
  partition site {{ north: 50%, south: 40%, "<b>east</b>": 10% }}
  linear age: 43 ± 9
}}
budget "{HOSTILE}" count <= 60
fairness "east" count(site == "<b>east</b>") >= 3
include id == "person007"  # person009 asked too
robust {{ heterogeneity 0.5 }}
"""
SITES = ["<b>east</b>"] * 7 + ["north"] * 130 + ["south"] * 63
PEOPLE = "id,site,age,charge\n" + "".join(
    f"person{n:03},{site},{25 + n * 7 % 50},{100 + n * 37 % 400 + 300 * (site == 'north')}\n"
    for n, site in enumerate(SITES)
)
CHROMIUM = next(filter(None, map(shutil.which, ["chromium", "chromium-browser"])), None)
# Runs in a page of its own, since the report itself allows no script.
PROBE = """<iframe src="report.html" width="375" height="600" onload="
  const page = this.contentDocument, all = name => [...page.querySelectorAll(name)];
  const inside = (a, b) => a.left >= b.left - 1 && a.right <= b.right + 1;
  const box = node => node.getBoundingClientRect();
  document.body.textContent = JSON.stringify({
    charts: all('svg').filter(svg => box(svg).height > 80).length,
    clipped: all('svg text').filter(t => !inside(box(t), box(t.closest('svg'))))
      .map(t => t.textContent),
    spilt: all('td, th, .row > span').filter(t => t.scrollWidth > t.clientWidth + 8).length,
    injected: all('script, img, b').length,
    fetched: this.contentWindow.performance.getEntriesByType('resource').length,
    overflow: page.documentElement.scrollWidth > page.documentElement.clientWidth,
    first: page.body.innerText.split('\\n')[0],
  })"></iframe>"""


@pytest.fixture
def report(project):
    def write(*flags, model=MODEL):
        ran = cli("report", project.write(model, PEOPLE), "--gap", 0.01, *flags)
        assert ran.code == 0, ran.err
        return Path("report.html").read_text(encoding="utf-8")

    return write


def cells(page, title):
    row = re.search(rf'<th scope="row">{re.escape(title)}</th>(.*?)</tr>', unescape(page))
    return re.findall("<td>(.*?)</td>", row[1])


def test_by_default_there_is_no_id_and_no_small_count(report):
    page = report()
    assert not re.search(r"person\d", page)
    # The total less the other two would give the small count away.
    assert cells(page, "site: south or <b>east</b>")[0] == "70"
    assert cells(page, "site: north")[0] == "130"
    assert "Small groups are merged under site." in page
    assert cells(page, "east") == ["at least 3", "met"]
    assert HOSTILE in unescape(page)
    assert "<script" not in page


def test_it_opens_with_the_programme_and_warns_in_words(report):
    named = MODEL.replace("reward charge", 'reward charge, reward_unit "dollars", protected site')
    page = unescape(report(model=f'title "Home visits"\nparam spare = 1\n{named}'))
    main = re.sub(r"<svg.*?</svg>", "", page[page.index("<body>") :], flags=re.DOTALL)
    opening, main = main.split("On what evidence?")[0], main.split("For the record")[0]
    for words in ("<h1>Home visits", "Expected benefit", "<strong>dollars", "is not used in the"):
        assert words in opening
    assert not re.search(r"\bcv \d|else \(|Theorem|\de-\d|unused", main)


def test_every_warning_of_a_solve_has_its_sentence():
    sources = "".join(path.read_text() for path in Path(rtdsl.__file__).parent.rglob("*.py"))
    elsewhere = {
        "no-expectations",
        "no-selection",
        "not-repeatable",
        "evidence-corrected",
        "summary",
        "uneven-selection",
    }
    assert set(re.findall(r'\.warn\(\s*"([\w-]+)"', sources)) - elsewhere == set(SENTENCES)


def could_be(page, labels, column, total):
    """The values that each count could have, for a reader who has the page and the total."""
    ranges = {"1–10": range(1, 11), "hidden": range(1, total)}
    shown = [cells(page, label)[column] for label in labels]
    options = [ranges.get(cell) or [int(cell)] for cell in shown]
    tables = [(*some, total - sum(some)) for some in itertools.product(*options[:-1])]
    tables = [counts for counts in tables if counts[-1] in options[-1]]
    return [{t[k] for t in tables} for k, cell in enumerate(shown) if cell in ranges]


@pytest.mark.parametrize("sizes", [(11, 12, 40, 137), (20, 20, 60, 100)])
def test_a_hidden_count_cannot_be_solved_for(project, sizes):
    sites = [site for site, size in zip("abcd", sizes, strict=True) for _ in range(size)]
    model = project.write(
        people="id,site\n" + "".join(f"person{n},{site}\n" for n, site in enumerate(sites)),
        candidates="id id",
        study="effect [0.8, 4.6], partition site { a: 2%, b: 12%, c: 30%, d: 56% }",
        rules='budget count == 80\nfairness "a" share(site == "a") >= 1%',
        robust="cv 0.2",
    )
    assert cli("report", model).code == 0
    page, labels = Path("report.html").read_text(encoding="utf-8"), [f"site: {x}" for x in "abcd"]
    hidden = could_be(page, labels, 1, 80)
    assert len(hidden) >= 2
    assert all(len(values) > 1 for values in hidden)
    # With equal rewards, a share, a mark, a curve or an exact guarantee would each tell a count.
    assert cells(page, "a") == ["at least 1%", "met"]
    assert "mark" not in re.search(r"<span>site: a</span>.*?</div>", page, re.DOTALL)[0]
    assert "<svg" not in page and page.count("sha256:") == 1
    guarantee = cli("solve", model, "--json").json["guarantee"]
    shown = float(cells(page, "This selection")[2])
    assert (shown % 1, shown <= guarantee) == (0, True)


def test_the_margins_of_a_crossed_table_give_no_count_away():
    """Three cells and the margins would give the fourth, so all four go."""
    sex, site = np.repeat([0, 0, 1, 1], [4, 50, 60, 70]), np.repeat([0, 1, 0, 1], [4, 50, 60, 70])
    columns = {"sex": sex, "site": site, "both": 2 * sex + site}
    groups = [Group(name, str(k), x == k) for name, x in columns.items() for k in np.unique(x)]
    shown = suppress(groups, [np.zeros(len(sex), dtype=bool)], [])
    known = [group.members for group in groups if shown[group][0] is Shown.EXACTLY]
    known.append(np.ones(len(sex), dtype=bool))
    rank = np.linalg.matrix_rank(np.array(known, dtype=float))
    for group in (group for group in groups if shown[group][0] is not Shown.EXACTLY):
        assert np.linalg.matrix_rank(np.array([*known, group.members], dtype=float)) > rank
    assert shown[groups[4]][0] is Shown.AS_SMALL


def test_small_groups_do_not_hide_who_loses(project):
    model = EXAMPLES / "case-management" / "robust-full-linear.rt"
    assert cli("report", model, "--gap", 0.01).code == 0
    page = Path("report.html").read_text(encoding="utf-8")
    assert cells(page, "sex: female")[0] == "509" and cells(page, "race: White")[3][0] == "−"
    assert "female is selected at 13%" in page and "by race and sex is left out" in page
    assert "Column" not in page


def test_a_large_group_with_few_seats_still_shows_its_rate(project):
    people = "id,sex,charge\n" + "".join(
        f"person{n},{'male' if n % 2 else 'female'},{n + 170 * (n % 2)}\n" for n in range(300)
    )
    parts = {"candidates": "id id, reward charge, protected sex", "study": "effect [1, 3]"}
    assert (
        cli("report", project.write(people=people, rules="budget count <= 90", **parts)).code == 0
    )
    page = Path("report.html").read_text(encoding="utf-8")
    assert cells(page, "sex: female")[:3] == ["150", "1–10", "up to 7%"]
    assert cells(page, "sex: male")[:3] == ["150", "hidden", "53–60%"]


def test_a_merged_groups_small_count_is_not_told_by_another_table():
    site = np.repeat([0, 1, 2], [4, 50, 60])
    shown = [Group("site", "0 or 1", site < 2), Group("site", "2", site == 2)]
    shown += [Group("is 1", "yes", site == 1), Group("is 1", "no", site != 1)]
    withheld = [Group("site in full", str(k), site == k) for k in range(3)]
    found = suppress(shown, [np.zeros(len(site), dtype=bool)], [], withheld)
    assert Shown.NOT in {found[group][0] for group in shown}


def test_the_demo_answers_the_directors_questions(project):
    model = EXAMPLES / "dexamethasone" / "recovery.rt"
    solved = cli("solve", model, "--json").json
    assert cli("report", model).code == 0
    page = Path("report.html").read_text(encoding="utf-8")
    assert re.findall("<h2>(.*?)</h2>", page.split("Appendix")[0]) == [
        "What do we get?",
        "On what evidence?",
        "How many seats?",
        "Who was considered?",
        "Who is left out?",
    ]
    assert f"does not predict benefit, it is {solved['guarantee_if_uniform']:.1f}." in page
    row = re.search(r"<span>support: none</span>.*?</div>", page, re.DOTALL)[0]
    eligible = str(solved["studies"][0]["subgroups"][2]["eligible"])
    assert re.findall('"cell">(.*?)<', row) == ["1.19 (0.92 to 1.55)", eligible, "0"]
    dropped, left = map(int, cells(page, "Ruled out by “where not on_steroids”"))
    assert (dropped + left, left) == (500, solved["eligible"])


def test_a_row_that_shows_harm_is_named_with_its_count(project):
    plot = "subgroups site { north: 0.6 [0.54, 0.67] n 700, else: 1.3 [1.15, 1.47] n 300 }"
    study = f"effect ratio 0.8 [0.7, 0.9] control 20% lower_is_better, {plot}"
    for forced, count in (("", "none"), ('include site == "south"', "63")):
        model = project.write(people=PEOPLE, study=study, rules=f"budget count <= 99\n{forced}")
        assert cli("report", model, "--gap", 0.01).code == 0
        page = Path("report.html").read_text(encoding="utf-8")
        assert re.search(rf"found harm for site: [^.]+, and the list has {count} of", page)


@pytest.mark.slow
def test_the_flow_gives_no_small_count_away(report):
    page = report(model=MODEL.replace("reward charge", "reward charge, where age > 25"))
    assert cells(page, "Rows in the table") == ["", "hidden"]
    assert cells(page, "Ruled out by “where age > 25”") == ["1–10", "hidden"]


def test_a_full_budget_is_not_hidden_as_a_small_count(project):
    assert cli("report", project.write(people=PEOPLE, study="effect [1, 3]")).code == 0
    assert "Enrol 4 of the 200" in Path("report.html").read_text(encoding="utf-8")


def test_ids_and_small_counts_when_asked(report):
    page = report("--ids", "--small-counts")
    solved = cli("solve", "model.rt", "--gap", 0.01, "--json").json
    assert ", ".join(solved["selected"]) in page
    assert cells(page, "site: <b>east</b>")[0] == "7"
    shown = float(cells(page, "This selection")[2].replace(",", ""))
    assert shown == pytest.approx(solved["guarantee"], rel=5e-3)


def test_a_changed_param_is_on_the_record(report):
    page = report("--set", "seats=20", model="param seats = 60\n" + MODEL.replace("60", "seats"))
    assert "Enrol 20 of the 200" in page
    assert "For this run, seats = 20." in page


def test_weak_evidence_says_so(project):
    assert cli("report", project.write(study="effect [-1, 2], linear age: 43 ± 9")).code == 0
    assert "Enrol none" in Path("report.html").read_text(encoding="utf-8")


def test_an_infeasible_model_writes_no_page(project):
    assert cli("report", project.write(rules="budget count <= 2\nbudget count >= 3")).code == 3
    assert not Path("report.html").exists()


def browse(page, *flags):
    quiet = "--headless --no-sandbox --disable-gpu --disable-background-networking --no-first-run"
    command = [CHROMIUM, *quiet.split(), f"--user-data-dir={Path('profile').resolve()}", *flags]
    command.append(Path(page).resolve().as_uri())
    return subprocess.run(command, check=True, capture_output=True, text=True, timeout=120).stdout


@pytest.mark.skipif(not CHROMIUM, reason="needs Chromium")
def test_in_a_browser(report, project):
    report()
    project.put("probe.html", PROBE)
    dom = browse("probe.html", "--allow-file-access-from-files", "--dump-dom")
    assert json.loads(unescape(re.search("<body>(.*)</body>", dom)[1])) == {
        "charts": 3,
        "clipped": [],
        "spilt": 0,
        "injected": 0,
        "fetched": 0,
        "overflow": False,
        "first": "Enrol 60 of the 200 eligible people",
    }
    browse("report.html", "--print-to-pdf=report.pdf")
    assert 2 <= len(re.findall(rb"/Type /Page\b", Path("report.pdf").read_bytes())) <= 6


def test_in_a_notebook(project):
    model = project.load(MODEL, PEOPLE)
    result = model.solve(gap=0.01)._repr_html_()
    assert "Select 60 of 200" in result
    comparison = model.compare(lists={HOSTILE: ["person001"]}, gap=0.01)._repr_html_()
    for shown in (result, comparison):
        assert "<table" in shown
        assert "<img" not in shown
        assert "&lt;img" in shown
