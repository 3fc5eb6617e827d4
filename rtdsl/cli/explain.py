"""`rtdsl explain`."""

from dataclasses import asdict
from functools import cache
from typing import TYPE_CHECKING, Annotated, NoReturn

import typer

from rtdsl.cli import options
from rtdsl.cli.session import Session
from rtdsl.output.document import Paragraph
from rtdsl.solver.options import Options

if TYPE_CHECKING:
    from rtdsl.binding.bind import Binding

Person = Annotated[
    list[str] | None,
    typer.Option("--person", metavar="ID", help="Say why they are in or out. May be repeated."),
]


def explain(
    model: options.Model = None,
    person: Person = None,
    settings: options.Set = None,
    data: options.Data = None,
    *,
    asked: Options,
    as_json: options.Json = False,
) -> None:
    """Say what a model means, or why one person is in or out."""
    from rtdsl.tools.explain import explanation
    from rtdsl.tools.explain.document import explanation_document

    with Session(as_json) as session:
        binding = session.binding(model, settings, data)
        if person:
            _explain_people(session, binding, person, asked)
        explained = explanation.explain(binding)
        fields = {"eligible": binding.roster.headcount} | asdict(explained)
        session.finish("ok", lambda: fields, lambda: explanation_document(explained))


def _explain_people(
    session: Session, binding: "Binding", names: list[str], asked: Options
) -> NoReturn:
    from rtdsl.tools.explain.person import Reason, explain_person, find_person

    found = [find_person(binding, name) for name in dict.fromkeys(names)]
    solved = cache(lambda: session.select(binding, asked, is_first=True))
    reasons = []
    for reason in found:
        if isinstance(reason, Reason):
            reasons.append(reason)
            continue
        findings = solved()
        with session.searching():
            reasons.append(explain_person(findings, reason))
    people = [
        vars(r) | {"file": r.line and r.line.source.name, "line": r.line and r.line.line}
        for r in reasons
    ]
    paragraphs = [Paragraph(" ".join(reason.sentences)) for reason in reasons]
    session.finish("ok", lambda: {"person": people[-1], "people": people}, lambda: paragraphs)
