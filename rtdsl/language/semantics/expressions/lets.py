"""Derived columns, checked in the order in which they use each other."""

from collections.abc import Sequence

from rtdsl.diagnostics import Log
from rtdsl.language.semantics.expressions.scope import Scope
from rtdsl.language.syntax import ast
from rtdsl.language.syntax.names import mentions


def define_lets(lets: Sequence[ast.Let], scope: Scope) -> None:
    if not lets:
        return
    import networkx as nx  # Slow to import, and many models have no let.

    by_name = {let.name.text: let for let in lets}
    scope.lets = dict.fromkeys(by_name)
    uses: nx.DiGraph[str] = nx.DiGraph()
    uses.add_nodes_from(by_name)
    for name, let in by_name.items():
        uses.add_edges_from((name, n.text) for n in mentions(let.value) if n.text in by_name)
    for tangle in list(nx.strongly_connected_components(uses)):
        first = min(tangle)
        if len(tangle) > 1 or uses.has_edge(first, first):
            cycle = [edge[0] for edge in nx.find_cycle(uses.subgraph(tangle), first)]
            _report_cycle([by_name[name] for name in cycle], scope)
            uses.remove_nodes_from(tangle)
    for name in reversed(list(nx.topological_sort(uses))):
        with scope.log.recover():
            lists, value = len(scope.lists), by_name[name].value
            scope.lets[name] = scope.term(value)
            if len(scope.lists) > lists or any(used in scope.list_lets for used in uses[name]):
                scope.list_lets[name] = value


def _report_cycle(cycle: list[ast.Let], scope: Scope) -> None:
    path = " → ".join(let.name.text for let in [*cycle, cycle[0]])
    scope.log.error(
        "let-cycle",
        cycle[0].span,
        f"`{cycle[0].name.text}` is defined in terms of itself: {path}",
        "a `let` cannot change a column; give the derived one a new name",
        *(let.span for let in cycle[1:]),
    )


def warn_of_unused(statements: Sequence[ast.Statement], log: Log) -> None:
    """A param that nothing uses is worst: `--set` would seem to work, and change nothing."""
    declared = {s.name.text: s for s in statements if isinstance(s, ast.Param | ast.Let)}
    waiting: list[ast.Node] = [s for s in statements if not isinstance(s, ast.Param | ast.Let)]
    while waiting and declared:
        waiting += [declared.pop(n.text) for n in mentions(waiting.pop()) if n.text in declared]
    for name, statement in declared.items():
        message = f"nothing in the decision uses `{name}`"
        log.warn("unused", statement.name.span, message, "use it, or remove it")
