"""The language server, through a real client over standard input and output."""

import json
import re
from pathlib import Path

import pytest
from lsprotocol import types

from rtdsl.language.syntax.tokens import keywords
from tests.support.project import PEOPLE
from tests.tools.lsp.editor import Editor

HEAD = 'candidates "people.csv" { id id }\nimport "trial.rt"\nparam seats = 4\nlet old = age > 50\n'
MODEL = HEAD + "budget count(old) <= seats\n"


@pytest.fixture(scope="module")
def editor(tmp_path_factory):
    folder = tmp_path_factory.mktemp("workspace")
    (folder / "people.csv").write_text(PEOPLE)
    (folder / "model.rt").write_text(MODEL)
    (folder / "trial.rt").write_text(
        "param low = 1\nstudy trial { effect [low, 2], linear age: 43 ± 9, heterogeneity 0 }"
    )
    with Editor(folder) as editor:
        editor.type(MODEL)
        yield editor


def test_diagnostics_follow_the_typing(editor):
    (found,) = editor.type(MODEL + 'fairness "😀" sum(huors) <= 9')
    assert (found.code, "`hours`" in found.message) == ("unknown-column", True)
    assert (found.range.start.line, found.range.start.character, found.range.end.character) == (
        5,
        18,
        23,
    )
    assert [d.code for d in editor.type(MODEL + "fairness sum(")] == ["unclosed"]
    assert not editor.type(MODEL)


def test_an_imported_file_is_checked_as_part_of_its_model(editor):
    editor.type(MODEL)
    study = (
        "param low = 1\nstudy trial {{ effect [low, seats], linear {}: 43 ± 9, heterogeneity 0 }}"
    )
    assert [d.code for d in editor.type(study.format("agee"), "trial.rt")] == ["unknown-column"]
    assert not editor.type(study.format("age"), "trial.rt")


@pytest.mark.parametrize(
    ("typed", "offered", "not_offered"),
    [
        ("fair▸", {"fairness", "study"}, {"age", "effect"}),
        ("study s {\n  ▸", {"effect", "partition"}, {"budget"}),
        ("study s { linear ag▸", {"age", "old", "seats", "log"}, {"count"}),
        ("budget ▸", {"count", "each", "seats"}, {"age"}),
        ("robust { norm ▸", {"l2", "mahalanobis"}, {"age"}),
        ("study s { partition race { Black: 5%, ▸", {'"White"', '"Other"', "else"}, {"age"}),
        ('include site == "n▸', {'"north"'}, {'"male"'}),
        ('include site not in ["east", ▸', {'"south"'}, {'"male"'}),
        ("include id == ▸", {"age"}, {'"p01"'}),
    ],
)
def test_completion(typed, offered, not_offered, editor):
    editor.type(MODEL)
    editor.type(MODEL + typed)
    labels = {item.label for item in editor.ask("completion", types.CompletionParams)}
    assert offered <= labels and not labels & not_offered


@pytest.mark.parametrize(
    ("line", "words"),
    [
        ("include o▸ld", "let old = age > 50"),
        ('include si▸te == "east"', '"east", "north", "south"'),
        ("inc▸lude old", "must be selected"),
        ('al▸low "no-descriptors" "None are printed"', "Accepts a warning"),
    ],
)
def test_hover(line, words, editor):
    editor.type(MODEL + line)
    assert words in editor.ask("hover", types.HoverParams).contents.value


@pytest.mark.parametrize(
    ("text", "file", "place"),
    [
        (MODEL + "budget count <= se▸ats", "model.rt", (2, 6)),
        (MODEL + "budget count >= l▸ow", "trial.rt", (0, 6)),
        (MODEL.replace("trial.rt", "tri▸al.rt"), "trial.rt", (0, 0)),
    ],
)
def test_go_to_definition(text, file, place, editor):
    editor.type(text)
    found = editor.ask("definition", types.DefinitionParams)
    assert (found.uri, (found.range.start.line, found.range.start.character)) == (
        (editor.folder / file).as_uri(),
        place,
    )


def test_a_definition_in_an_untitled_buffer_has_the_buffers_uri(editor):
    editor.type("param seats = 4\nbudget count <= se▸ats\n", "untitled:Untitled-1")
    assert editor.ask("definition", types.DefinitionParams).uri == "untitled:Untitled-1"


def test_formatting(editor):
    options = types.FormattingOptions(2, True)
    editor.type("budget count<=4 # why\r\nlet a=1")
    (edit,) = editor.ask("formatting", types.DocumentFormattingParams, options=options)
    assert (edit.new_text, edit.range.end) == (
        "budget count <= 4  # why\nlet a = 1\n",
        types.Position(1, 7),
    )
    editor.type("budget count<=")
    assert editor.ask("formatting", types.DocumentFormattingParams, options=options) is None


def test_the_textmate_grammar_knows_every_keyword():
    path = Path(__file__).parents[3] / "grammar" / "rt.tmLanguage.json"
    patterns = [rule["match"] for rule in json.loads(path.read_text(encoding="utf-8"))["patterns"]]
    assert [
        word for word in keywords().values() if not any(re.fullmatch(p, word) for p in patterns)
    ] == []


@pytest.mark.parametrize("odd", ["\f", "\u2028", "\x85"])
def test_an_edit_lands_on_its_own_line(editor, odd):
    editor.type(f"{HEAD}# a{odd}b\nbudget count <= 100\nbudget count <= 100\n")
    place = types.Range(types.Position(6, 16), types.Position(6, 17))
    document = types.VersionedTextDocumentIdentifier(editor.version + 1, editor.uri)
    change = types.TextDocumentContentChangePartial(place, "5")
    editor.send("did_change", types.DidChangeTextDocumentParams(document, [change]))
    options = types.FormattingOptions(2, True)
    (edit,) = editor.ask("formatting", types.DocumentFormattingParams, options=options)
    assert re.findall(r"<= (\d+)", edit.new_text) == ["100", "500"]


def test_a_copy_from_git_does_not_replace_the_file(editor):
    editor.type(MODEL)
    copy = types.TextDocumentItem(editor.uri.replace("file:", "git:"), "rt", 1, "budget (")
    editor.send("did_open", types.DidOpenTextDocumentParams(copy))
    assert not editor.type(MODEL)
    assert editor.published[copy.uri]
    editor.send(
        "did_close", types.DidCloseTextDocumentParams(types.TextDocumentIdentifier(copy.uri))
    )


@pytest.mark.parametrize(
    ("typed", "rest"), [('"Afr▸', 'African American"'), ('"▸"', "African American")]
)
def test_a_value_with_a_space_is_inserted_whole(editor, typed, rest):
    (editor.folder / "people.csv").write_text(PEOPLE.replace("Black", "African American"))
    editor.type(MODEL)
    editor.type(f"{MODEL}exclude race == {typed}")
    items = editor.ask("completion", types.CompletionParams)
    (editor.folder / "people.csv").write_text(PEOPLE)
    assert (items[0].insert_text, items[0].text_edit) == (rest, None)
