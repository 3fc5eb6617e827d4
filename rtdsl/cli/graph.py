"""`rtdsl graph`."""

from enum import StrEnum
from typing import Annotated

import typer

from rtdsl.cli import options
from rtdsl.cli.session import Session
from rtdsl.output.document import Lines


class Format(StrEnum):
    DOT = "dot"
    MERMAID = "mermaid"


def graph(
    model: options.Model = None,
    notation: Annotated[
        Format, typer.Option("--format", help="The notation to print.")
    ] = Format.DOT,
    as_json: options.Json = False,
) -> None:
    """Draw the columns and params that each study and rule uses."""
    from rtdsl.tools.explain.graph import as_dot, as_mermaid, dependency_graph

    with Session(as_json) as session:
        policy = session.policy(model, None)
        session.log.stop_if_failed()
        feeds = dependency_graph(policy)
        places = {part: number for number, part in enumerate(feeds)}
        fields = {
            "nodes": [part._asdict() for part in feeds],
            "edges": [[places[a], places[b]] for a, b in feeds.edges],
        }
        lines = (as_dot if notation is Format.DOT else as_mermaid)(feeds)
        session.finish("ok", lambda: fields, lambda: [Lines(lines)])
