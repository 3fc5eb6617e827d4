"""Which columns, lets and params feed which parts of a model, as DOT or Mermaid."""

from typing import NamedTuple

import networkx as nx

from rtdsl.language.semantics.policy import Policy
from rtdsl.language.syntax import ast
from rtdsl.language.syntax.formatter import one_line
from rtdsl.language.syntax.names import lines_of, mentions

# For each kind of node, its shape in DOT and its brackets in Mermaid.
_SHAPES = {
    "column": ("cylinder", "[(", ")]"),
    "param": ("diamond", "{{", "}}"),
    "let": ("ellipse", "([", "])"),
}
_BOX = ("box", "[", "]")
_LONGEST_LABEL = 60


class Part(NamedTuple):
    kind: str
    label: str


def dependency_graph(policy: Policy) -> "nx.DiGraph[Part]":
    declared = {
        s.name.text: _kind(s) for s in policy.statements if isinstance(s, ast.Param | ast.Let)
    }
    graph: nx.DiGraph[Part] = nx.DiGraph()
    programmes = [s for s in policy.statements if isinstance(s, ast.Programme)]
    blocks = {item.span: Part("programme", _label(own)) for own in programmes for item in own.items}
    for statement in (
        s for s in lines_of(policy.statements) if not isinstance(s, ast.Programme | ast.Version)
    ):
        # Feeding the reward is not the same as deciding who is eligible, so each is a part.
        for node in statement.items if isinstance(statement, ast.Candidates) else [statement]:
            part, used = Part(_kind(node), _label(node)), list(mentions(node))
            if block := blocks.get(node.span):
                part = Part(part.kind, f"{part.label} ({block.label})")
                graph.add_edge(part, block)
            if used or node is statement:
                graph.add_node(part)
            graph.add_edges_from((Part(declared.get(n.text, "column"), n.text), part) for n in used)
    return graph


def _kind(node: ast.Node) -> str:
    if isinstance(node, ast.Item | ast.MissingCodes | ast.Protected):
        return "candidates"
    return (
        node.keyword
        if isinstance(node, ast.Constraint | ast.Force)
        else type(node).__name__.lower()
    )


def _label(node: ast.Node) -> str:
    match node:
        case ast.Param(name=name) | ast.Let(name=name) | ast.Programme(name=name):
            return name.text
        case ast.Study(name=name):
            return f"study {name.text}"
        case ast.Cost():
            return "cost"
        case ast.Harm(name=ast.Text(value=harm)):
            return f"harm {harm}"
        case ast.Constraint(label=ast.Text(value=label)) | ast.Expect(label=ast.Text(value=label)):
            return f"{_kind(node)} {label}"
        case ast.Item(keyword=keyword):
            return keyword
    return "robust" if isinstance(node, ast.Robust) else one_line(node.span)


def _shown(part: Part) -> str:
    label = "".join(c if c.isprintable() else " " for c in part.label)
    return label if len(label) <= _LONGEST_LABEL else f"{label[: _LONGEST_LABEL - 1]}…"


def as_dot(graph: "nx.DiGraph[Part]") -> list[str]:
    names = {part: f"n{number}" for number, part in enumerate(graph)}
    lines = ["digraph model {", "  rankdir=LR"]
    for part, name in names.items():
        label = _shown(part).replace("&", "&amp;").replace("\\", "\\\\").replace('"', '\\"')
        lines.append(f'  {name} [label="{label}" shape={_SHAPES.get(part.kind, _BOX)[0]}]')
    return [*lines, *(f"  {names[a]} -> {names[b]}" for a, b in graph.edges), "}"]


def as_mermaid(graph: "nx.DiGraph[Part]") -> list[str]:
    names = {part: f"n{number}" for number, part in enumerate(graph)}
    lines = ["flowchart LR"]
    for part, name in names.items():
        label = "".join(f"#{ord(c)};" if c in '"#&<>`%' else c for c in _shown(part))
        _, opening, closing = _SHAPES.get(part.kind, _BOX)
        lines.append(f'  {name}{opening}"{label}"{closing}')
    return [*lines, *(f"  {names[a]} --> {names[b]}" for a, b in graph.edges)]
