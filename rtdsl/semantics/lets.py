"""Derived columns, checked in the order in which they use each other."""

from collections.abc import Iterator, Sequence
from dataclasses import fields

from rtdsl.semantics.expressions import Scope
from rtdsl.syntax import ast


def define_lets(lets: Sequence[ast.Let], scope: Scope) -> None:
    if not lets:
        return
    import networkx as nx  # Slow to import, and many models have no let.

    by_name = {let.name.text: let for let in lets}
    scope.lets = dict.fromkeys(by_name)
    uses: nx.DiGraph[str] = nx.DiGraph()
    uses.add_nodes_from(by_name)
    for name, let in by_name.items():
        uses.add_edges_from((name, used) for used in _names(let.value) if used in by_name)
    for tangle in list(nx.strongly_connected_components(uses)):
        first = min(tangle)
        if len(tangle) > 1 or uses.has_edge(first, first):
            cycle = [edge[0] for edge in nx.find_cycle(uses.subgraph(tangle), first)]
            _report_cycle([by_name[name] for name in cycle], scope)
            uses.remove_nodes_from(tangle)
    for name in reversed(list(nx.topological_sort(uses))):
        with scope.log.recover():
            scope.lets[name] = scope.term(by_name[name].value)


def _report_cycle(cycle: list[ast.Let], scope: Scope) -> None:
    path = " → ".join(let.name.text for let in [*cycle, cycle[0]])
    scope.log.error(
        "let-cycle",
        cycle[0].span,
        f"`{cycle[0].name.text}` is defined in terms of itself: {path}",
        "a `let` cannot change a column; give the derived one a new name",
        *(let.span for let in cycle[1:]),
    )


def _names(part: object) -> Iterator[str]:
    """The names that an expression mentions, its functions aside."""
    if isinstance(part, ast.Name):
        yield part.text
    elif isinstance(part, ast.Call):
        yield from _names(part.arguments)
    elif isinstance(part, tuple):
        for member in part:
            yield from _names(member)
    elif isinstance(part, ast.Node):
        for field in fields(part):
            yield from _names(getattr(part, field.name))
