"""Models of several files, in workspaces of several folders."""

import pytest
from lsprotocol import types

from tests.support.project import PEOPLE
from tests.tools.lsp.editor import Editor

MODEL = """\
param seats = 4
import "rules.rt"
candidates "people.csv" { id id }
study trial { effect [1, 2], linear age: 43 ± 9, heterogeneity 0 }
"""
RULES = "budget count <= seats\n"


@pytest.fixture
def folder(tmp_path):
    for name in ("policy", "other"):
        (tmp_path / name).mkdir()
    for name, text in {"people.csv": PEOPLE, "model.rt": MODEL, "rules.rt": RULES}.items():
        (tmp_path / "policy" / name).write_text(text, encoding="utf-8")
    return tmp_path / "policy"


def errors(diagnostics):
    return [d for d in diagnostics if d.severity == types.DiagnosticSeverity.Error]


def listed(*folders):
    return [types.WorkspaceFolder(folder.as_uri(), folder.name) for folder in folders]


@pytest.mark.parametrize(
    ("rules", "code", "file"),
    [
        ("budget count <=\n", "syntax", "rules.rt"),
        ("budget count <= saets\n", "unknown-param", "rules.rt"),
        ('import "more.rt"\n', "syntax", "more.rt"),
        ('import "mroe.rt"\n', "file-not-found", "rules.rt"),
    ],
)
def test_an_imports_error_is_shown_on_the_import_line(folder, rules, code, file):
    (folder / "rules.rt").write_text(rules)
    (folder / "more.rt").write_text("budget count <=\n")
    with Editor(folder) as editor:
        (found,) = errors(editor.type(MODEL))
        context = types.CodeActionContext([found])
        fixes = editor.ask(
            "code_action", types.CodeActionParams, range=found.range, context=context
        )
    assert (found.code, found.range.start.line) == (code, 1)
    assert found.message.startswith(f"{file}:1: ")
    assert found.related_information[0].location.uri == (folder / file).as_uri()
    assert not fixes


def test_closing_an_import_unsaved_checks_its_model_again(folder):
    with Editor(folder) as editor:
        editor.type(RULES + "param extra = 5\n", "rules.rt")
        assert not editor.type(MODEL + "budget count <= extra\n")
        editor.close("rules.rt")
        assert [d.code for d in editor.diagnostics()] == ["unknown-param"]


def test_an_import_that_changes_on_disk_checks_its_model_again(folder):
    change = types.FileEvent((folder / "rules.rt").as_uri(), types.FileChangeType.Changed)
    with Editor(folder) as editor:
        assert not editor.type(MODEL)
        (folder / "rules.rt").write_text("budget count <=\n")
        params = types.DidChangeWatchedFilesParams([change])
        editor.send("did_change_watched_files", params, "workspace")
        assert [d.code for d in editor.diagnostics()] == ["syntax"]


def test_saving_reads_the_table_again(folder):
    with Editor(folder) as editor:
        assert not editor.type(MODEL)
        (folder / "people.csv").write_text(PEOPLE.replace("age", "years"))
        saved = types.DidSaveTextDocumentParams(types.TextDocumentIdentifier(editor.uri))
        editor.send("did_save", saved)
        assert [d.code for d in errors(editor.diagnostics())] == ["unknown-column"]


def test_a_broken_import_gives_the_models_other_imports_no_false_error(folder):
    (folder / "model.rt").write_text(MODEL + 'import "more.rt"\n', encoding="utf-8")
    (folder / "more.rt").write_text("budget count <=\n")
    with Editor(folder) as editor:
        assert not editor.type(RULES, "rules.rt")


@pytest.mark.parametrize("has_root", [True, False])
def test_the_model_is_found_in_a_second_folder(folder, has_root):
    other = folder.parent / "other"
    root = other.as_uri() if has_root else None
    with Editor(folder, root_uri=root, workspace_folders=listed(other, folder)) as editor:
        assert not editor.type(RULES, "rules.rt")


def test_the_folder_that_holds_the_file_comes_first(folder):
    other = folder.parent / "other"
    (other / "model.rt").write_text('import "../policy/rules.rt"\n')
    with Editor(folder, workspace_folders=listed(other, folder)) as editor:
        assert not editor.type(RULES, "rules.rt")


def test_a_folder_that_is_added_later_is_searched(folder):
    with Editor(folder, workspace_folders=listed(folder.parent / "other")) as editor:
        assert [d.code for d in editor.type(RULES, "rules.rt")] == ["unknown-param"]
        added = types.WorkspaceFoldersChangeEvent(listed(folder), [])
        params = types.DidChangeWorkspaceFoldersParams(added)
        editor.send("did_change_workspace_folders", params, "workspace")
        assert not editor.diagnostics()
