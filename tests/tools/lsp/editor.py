"""A real client of the language server, over standard input and output."""

import asyncio
import sys

from lsprotocol import types
from pygls.lsp.client import LanguageClient


class Editor:
    def __init__(self, folder, **start):
        """`start` stands in for the root, in the request to initialize."""
        self.folder, self.loop, self.version = folder, asyncio.new_event_loop(), 0
        self.client, self.published = LanguageClient("test", "1"), {}

        @self.client.feature(types.TEXT_DOCUMENT_PUBLISH_DIAGNOSTICS)
        def keep(params):
            self.published[params.uri] = params.diagnostics

        self.wait(self.client.start_io(sys.executable, "-m", "rtdsl", "lsp", "--stdio"))
        start = start or {"root_uri": folder.as_uri()}
        self.wait(
            self.client.initialize_async(
                types.InitializeParams(types.ClientCapabilities(), **start)
            )
        )

    def __enter__(self):
        return self

    def __exit__(self, *_):
        self.wait(self._quit())
        self.loop.close()
        assert self.client._server.returncode == 0

    def wait(self, request):
        return self.loop.run_until_complete(request)

    def type(self, text, name="model.rt"):
        """Set the file's text, where ▸ marks the cursor. Returns its diagnostics."""
        self.uri = name if name.startswith("untitled:") else (self.folder / name).as_uri()
        self.version += 1
        before = text.partition("▸")[0].split("\n")
        self.cursor = types.Position(len(before) - 1, len(before[-1].encode("utf-16-le")) // 2)
        self.wait(self._change(text.replace("▸", "")))
        return self.diagnostics()

    def close(self, name):
        document = types.TextDocumentIdentifier((self.folder / name).as_uri())
        self.send("did_close", types.DidCloseTextDocumentParams(document))

    def diagnostics(self):
        """Those of the file that was last typed in."""
        # Requests are answered in order, so after this one the diagnostics are in.
        self.ask("hover", types.HoverParams)
        return self.published[self.uri]

    async def _change(self, text):
        if self.uri not in self.published:
            item = types.TextDocumentItem(self.uri, "rt", self.version, text)
            self.client.text_document_did_open(types.DidOpenTextDocumentParams(item))
        else:
            document = types.VersionedTextDocumentIdentifier(self.version, self.uri)
            change = types.TextDocumentContentChangeWholeDocument(text)
            self.client.text_document_did_change(
                types.DidChangeTextDocumentParams(document, [change])
            )

    def ask(self, method, params, **more):
        request = params(
            text_document=types.TextDocumentIdentifier(self.uri),
            **more or {"position": self.cursor},
        )
        return self.wait(getattr(self.client, f"text_document_{method}_async")(request))

    def send(self, method, params, about="text_document"):
        async def notify():
            getattr(self.client, f"{about}_{method}")(params)

        self.wait(notify())

    async def _quit(self):
        await self.client.shutdown_async(None)
        self.client.exit(None)
        await self.client.stop()
