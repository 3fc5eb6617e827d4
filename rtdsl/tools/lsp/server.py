"""The protocol's side of the language server."""

import os
import re
import sys
import threading
from pathlib import Path
from urllib.parse import unquote, urlparse

from lsprotocol import types
from pygls.lsp.server import LanguageServer
from pygls.uris import to_fs_path

from rtdsl.diagnostics import Diagnostic, ModelError, Source, Span
from rtdsl.language.semantics.policy import Policy
from rtdsl.language.syntax.formatter import format_source
from rtdsl.tables.values.cells import Cells
from rtdsl.tools.lsp import assistance
from rtdsl.tools.lsp.analysis import Workspace, table_columns
from rtdsl.tools.lsp.documents import edited, offset_of
from rtdsl.version import VERSION

server = LanguageServer("rtdsl", VERSION)
# The last version of each file's model that could be parsed; a half-typed line cannot be.
_policies: dict[str, Policy] = {}
_texts: dict[str, str] = {}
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
    root = server.workspace.root_path
    own = {_path(uri): _texts[uri]} if uri in _texts else {}
    return Workspace(Path(root) if root else None, texts | own)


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


def _diagnostic(found: Diagnostic) -> types.Diagnostic:
    assert found._span
    message = f"{found.message}\n{found.hint}" if found.hint else found.message
    return types.Diagnostic(
        _range(found._span), message, _SEVERITIES[found.severity], found.code, source="rtdsl"
    )


@server.feature(types.TEXT_DOCUMENT_DID_OPEN)
def remember(params: types.DidOpenTextDocumentParams) -> None:
    _texts[params.text_document.uri] = params.text_document.text
    publish(params)


@server.feature(types.TEXT_DOCUMENT_DID_CHANGE)
def follow(params: types.DidChangeTextDocumentParams) -> None:
    uri = params.text_document.uri
    for change in params.content_changes:
        _texts[uri] = edited(_texts.get(uri, ""), change, _units)
    publish(params)


@server.feature(types.TEXT_DOCUMENT_DID_SAVE)
def publish(_: object) -> None:
    """For every open file, since each may import the one that changed."""
    for uri in list(_texts):
        analysis = _workspace(uri).analyse(_path(uri))
        if analysis.policy:
            _policies[uri] = analysis.policy
        found = [_diagnostic(diagnostic) for diagnostic in analysis.diagnostics]
        version = server.workspace.get_text_document(uri).version
        server.text_document_publish_diagnostics(
            types.PublishDiagnosticsParams(uri, found, version)
        )


@server.feature(types.TEXT_DOCUMENT_DID_CLOSE)
def forget(params: types.DidCloseTextDocumentParams) -> None:
    _texts.pop(params.text_document.uri, None)
    _policies.pop(params.text_document.uri, None)
    server.text_document_publish_diagnostics(
        types.PublishDiagnosticsParams(params.text_document.uri, [])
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
    return (
        types.Location(Path(target.source.name).absolute().as_uri(), _range(target))
        if target
        else None
    )
