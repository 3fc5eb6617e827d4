"""The protocol's side of the language server."""

import os
import re
import sys
import threading
from pathlib import Path
from typing import Any
from urllib.parse import unquote, urlparse

from lsprotocol import types
from pygls.lsp.server import LanguageServer
from pygls.uris import to_fs_path

from rtdsl.diagnostics import Diagnostic, ModelError, Source, Span
from rtdsl.language.semantics.policy import Policy
from rtdsl.language.syntax.formatter import format_source
from rtdsl.tables.values.cells import Cells
from rtdsl.tools.lsp import assistance
from rtdsl.tools.lsp.analysis import Workspace, is_same_file, table_columns
from rtdsl.tools.lsp.documents import edited, offset_of
from rtdsl.tools.lsp.fixes import replacement
from rtdsl.version import VERSION

server = LanguageServer("rtdsl", VERSION)
# The last version of each file's model that could be parsed; a half-typed line cannot be.
_policies: dict[str, Policy] = {}
_texts: dict[str, str] = {}
_diagnostics: dict[str, tuple[Diagnostic, ...]] = {}
_shutdown = threading.Event()

_SEVERITIES = {
    "error": types.DiagnosticSeverity.Error,
    "warning": types.DiagnosticSeverity.Warning,
    "note": types.DiagnosticSeverity.Information,
}
_KINDS = {
    "keyword": types.CompletionItemKind.Keyword,
    "column": types.CompletionItemKind.Field,
    "name": types.CompletionItemKind.Variable,
    "function": types.CompletionItemKind.Function,
    "level": types.CompletionItemKind.EnumMember,
}


def _path(uri: str) -> Path:
    return Path(to_fs_path(uri) or unquote(urlparse(uri).path))


def _workspace(uri: str) -> Workspace:
    """A copy under another scheme, such as `git:`, stands in for its file only in its own view."""
    texts = {_path(own): text for own, text in _texts.items() if own.startswith("file:")}
    own = {_path(uri): _texts[uri]} if uri in _texts else {}
    return Workspace(_folders(), texts | own)


def _folders() -> list[Path]:
    """An editor that has only one folder may send it as the root alone."""
    uris = list(server.workspace.folders) or [server.workspace.root_uri or ""]
    return [_path(uri) for uri in uris if uri.startswith("file:")]


def _source(uri: str) -> Source:
    return _workspace(uri).read(_path(uri), None)


def _units(text: str) -> int:
    return int(server.workspace.position_codec.client_num_units(text))


def _known(uri: str) -> tuple[Policy | None, dict[str, Cells]]:
    policy = _policies.get(uri)
    return policy, table_columns(policy) if policy else {}


def _position(source: Source, offset: int) -> types.Position:
    """Editors count columns in their own units, usually UTF-16."""
    place = Span(source, offset, offset)
    column = _units(place.whole_line[: place.column - 1])
    return types.Position(place.line - 1, column)


def _range(span: Span) -> types.Range:
    return types.Range(_position(span.source, span.start), _position(span.source, span.end))


def _cursor(uri: str, position: types.Position) -> tuple[Source, int]:
    return (source := _source(uri)), offset_of(source.text, position, _units)


def _location(span: Span, asking: str) -> types.Location:
    """A place in the asking document keeps its URI, since an untitled one has no file."""
    file = Path(span.source.name)
    uri = asking if is_same_file(file, _path(asking)) else file.absolute().as_uri()
    return types.Location(uri, _range(span))


def _diagnostic(found: Diagnostic, uri: str) -> types.Diagnostic:
    assert found._span
    message = f"{found.message}\n{found.hint}" if found.hint else found.message
    related = [
        types.DiagnosticRelatedInformation(_location(span, uri), span.whole_line.strip())
        for span in found._related
    ]
    return types.Diagnostic(
        _range(found._span),
        message,
        _SEVERITIES[found.severity],
        found.code,
        source="rtdsl",
        related_information=related or None,
    )


@server.feature(types.TEXT_DOCUMENT_DID_OPEN)
def remember(params: types.DidOpenTextDocumentParams) -> None:
    _texts[params.text_document.uri] = params.text_document.text
    publish()


@server.feature(types.TEXT_DOCUMENT_DID_CHANGE)
def follow(params: types.DidChangeTextDocumentParams) -> None:
    uri = params.text_document.uri
    for change in params.content_changes:
        _texts[uri] = edited(_texts.get(uri, ""), change, _units)
    publish()


@server.feature(types.TEXT_DOCUMENT_DID_SAVE)
@server.feature(types.WORKSPACE_DID_CHANGE_WATCHED_FILES)
@server.feature(types.WORKSPACE_DID_CHANGE_WORKSPACE_FOLDERS)
def check_again(_: Any) -> None:
    """Not `object`: pygls passes the server to a first parameter whose type fits it."""
    publish()


def publish() -> None:
    """For every open file, since each may import the one that changed."""
    for uri in list(_texts):
        analysis = _workspace(uri).analyse(_path(uri))
        if analysis.policy:
            _policies[uri] = analysis.policy
        _diagnostics[uri] = analysis.diagnostics
        found = [_diagnostic(diagnostic, uri) for diagnostic in analysis.diagnostics]
        version = server.workspace.get_text_document(uri).version
        server.text_document_publish_diagnostics(
            types.PublishDiagnosticsParams(uri, found, version)
        )


@server.feature(types.TEXT_DOCUMENT_DID_CLOSE)
def forget(params: types.DidCloseTextDocumentParams) -> None:
    uri = params.text_document.uri
    for by_uri in (_texts, _policies, _diagnostics):
        by_uri.pop(uri, None)
    server.text_document_publish_diagnostics(types.PublishDiagnosticsParams(uri, []))
    # Its importers now read the disk, without the edits that were not saved.
    publish()


@server.feature(
    types.TEXT_DOCUMENT_CODE_ACTION, types.CodeActionOptions([types.CodeActionKind.QuickFix])
)
def quick_fixes(params: types.CodeActionParams) -> list[types.CodeAction]:
    """For the whole lines that are asked about, so the cursor need not be on the word."""
    uri, first, end = params.text_document.uri, params.range.start.line, params.range.end
    # A range that ends where a line starts holds none of that line.
    last = max(first, end.line if end.character else end.line - 1)
    if params.context.only and types.CodeActionKind.QuickFix not in params.context.only:
        return []
    return [
        _quick_fix(_diagnostic(found, uri), text, uri)
        for found in _diagnostics.get(uri, ())
        if found.line and first <= found.line - 1 <= last and (text := replacement(found))
    ]


def _quick_fix(diagnostic: types.Diagnostic, text: str, uri: str) -> types.CodeAction:
    return types.CodeAction(
        f"Change to {text}",
        types.CodeActionKind.QuickFix,
        [diagnostic],
        is_preferred=True,
        edit=types.WorkspaceEdit({uri: [types.TextEdit(diagnostic.range, text)]}),
    )


@server.feature(types.TEXT_DOCUMENT_FORMATTING)
def formatting(params: types.DocumentFormattingParams) -> list[types.TextEdit] | None:
    source = _source(params.text_document.uri)
    try:
        return [types.TextEdit(_range(Span(source, 0, len(source.text))), format_source(source))]
    except ModelError:
        return None


@server.feature(
    types.TEXT_DOCUMENT_COMPLETION, types.CompletionOptions(trigger_characters=['"', "`"])
)
def completion(params: types.CompletionParams) -> list[types.CompletionItem]:
    source, offset = _cursor(params.text_document.uri, params.position)
    start, suggestions = assistance.complete(source, offset, *_known(params.text_document.uri))
    # The editor may already have closed the quotation.
    is_closed = (
        start < offset
        and source.text[start] in '"`'
        and source.text[offset : offset + 1] == source.text[start]
    )
    if any(" " in text for text, _ in suggestions):
        return _without_edits(source.text[start:offset], is_closed, suggestions)
    replaced = _range(Span(source, start, offset + is_closed))
    return [
        types.CompletionItem(text, kind=_KINDS[kind], text_edit=types.TextEdit(replaced, text))
        for text, kind in suggestions
    ]


def _without_edits(
    typed: str, is_closed: bool, suggestions: list[assistance.Suggestion]
) -> list[types.CompletionItem]:
    """Neovim cuts an edit at its first space. Plain text replaces only the word being typed."""
    kept = re.sub(r"\w*$", "", typed)
    return [
        types.CompletionItem(
            text, kind=_KINDS[kind], insert_text=rest, filter_text=rest.lstrip('"`')
        )
        for text, kind in suggestions
        if text.startswith(kept) and (rest := text[len(kept) : len(text) - is_closed])
    ]


@server.feature(types.SHUTDOWN)
def shut_down(_: None) -> None:
    _shutdown.set()


def serve() -> bool:
    """Whether the editor asked it to shut down before it left."""
    # The server closes the stream that it is given.
    server.start_io(stdout=os.fdopen(os.dup(sys.stdout.fileno()), "wb"))
    return _shutdown.is_set()


@server.feature(types.TEXT_DOCUMENT_HOVER)
def hover(params: types.HoverParams) -> types.Hover | None:
    uri = params.text_document.uri
    words = assistance.describe(*_cursor(uri, params.position), *_known(uri))
    return types.Hover(types.MarkupContent(types.MarkupKind.PlainText, words)) if words else None


@server.feature(types.TEXT_DOCUMENT_DEFINITION)
def definition(params: types.DefinitionParams) -> types.Location | None:
    uri = params.text_document.uri
    target = assistance.define(*_cursor(uri, params.position), _policies.get(uri))
    if isinstance(target, Path):
        target = Span(Source(str(target), ""), 0, 0)
    return _location(target, uri) if target else None
