"""Quick fixes, applied as an editor applies them."""

import pytest
from lsprotocol import types

from rtdsl.tools.lsp.documents import edited
from tests.support.project import PEOPLE
from tests.tools.lsp.editor import Editor

MODEL = """\
candidates "people.csv" { id id }
import "parts/rules.rt"
param seats = 4
budget "😀" count <= seats
budget sum(hours) <= 40
budget sum(`charge paid`) <= 9000
fairness share(sex == "male") >= 20%
exclude site == "north"
exclude starts(race, "Oth")
study trial {
  effect odds_ratio 0.7 [0.6, 0.8] control 25% lower_is_better
  linear age: 43 ± 9
  partition visits { < 10: 40%, >= 10: 60% }
  slope age >= 0
}
robust { cv 0.3, norm l2, caution 50% }
"""


@pytest.fixture(scope="module")
def editor(tmp_path_factory):
    folder = tmp_path_factory.mktemp("workspace")
    (folder / "people.csv").write_text(PEOPLE.replace("charge", "charge paid"))
    (folder / "parts").mkdir()
    (folder / "parts" / "rules.rt").write_text("budget count >= 1\n")
    with Editor(folder) as editor:
        assert not [d for d in editor.type(MODEL) if d.severity == types.DiagnosticSeverity.Error]
        yield editor


def fixes(editor, lines=(0, 99), only=None):
    asked = types.Range(*(types.Position(line, 0) for line in lines))
    context = types.CodeActionContext([], only)
    return editor.ask("code_action", types.CodeActionParams, range=asked, context=context)


@pytest.mark.parametrize(
    ("right", "wrong"),
    [
        ("<= seats", "<= saets"),
        ('"😀" count', '"😀" cuont'),
        ("sum(hours)", "sum(huors)"),
        ("sum(hours)", "summ(hours)"),
        ("`charge paid`", "charge_paid"),
        ("`charge paid`", "`charge piad`"),
        ("starts(", "strats("),
        ("fairness", "fairnes"),
        ('"north"', '"nroth"'),
        ("parts/rules.rt", "parts/rlues.rt"),
        ("norm l2", "norm l22"),
        ("odds_ratio", "odds_raito"),
        ("slope age", "slope agee"),
        ("caution 50%", "caution 50"),
        (">= 10: 60%", "10+: 60%"),
    ],
)
def test_a_fix_restores_the_model(editor, right, wrong):
    text = MODEL.replace(right, wrong)
    assert editor.type(text)
    (fix,) = fixes(editor)
    (edit,) = fix.edit.changes[editor.uri]
    change = types.TextDocumentContentChangePartial(edit.range, edit.new_text)
    assert edited(text, change, lambda part: len(part.encode("utf-16-le")) // 2) == MODEL


@pytest.mark.parametrize(
    ("right", "wrong"),
    [
        # The whole rule is underlined, but only its limit is meant.
        (">= 20%", ">= 20"),
        # The hint names a whole value.
        ('"Oth"', '"Othr"'),
        # The hint gives two ways.
        ("control 25%", "control 25"),
    ],
)
def test_a_hint_that_leaves_doubt_has_no_fix(editor, right, wrong):
    assert any("did you mean" in d.message for d in editor.type(MODEL.replace(right, wrong)))
    assert not fixes(editor)


def test_only_the_fixes_that_were_asked_for_are_offered(editor):
    editor.type(MODEL.replace("hours", "huors"))
    assert [fix.title for fix in fixes(editor, (4, 4))] == ["Change to hours"]
    assert not fixes(editor, (3, 4))
    assert not fixes(editor, only=[types.CodeActionKind.Refactor])
