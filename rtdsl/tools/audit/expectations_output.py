"""The results of `rtdsl test`, for a terminal, as JSON and as JUnit XML."""

from collections.abc import Iterator, Sequence
from typing import Any
from xml.etree import ElementTree

from rtdsl.diagnostics.words import figure, percent, printable
from rtdsl.output.document import Block, Lines, Table
from rtdsl.output.result_json import origin_json
from rtdsl.tools.audit.expectations import Verdict


def actual(verdict: Verdict) -> str:
    def show(value: float | None) -> str:
        if value is None:
            return "undefined"
        return percent(value, 4) if verdict.is_percentage else figure(value, 8)

    return f"{show(verdict.left)} {verdict.expectation.operator} {show(verdict.right)}"


def verdicts_document(verdicts: Sequence[Verdict]) -> Iterator[Block]:
    rows = [
        (
            "pass" if v.passed else "FAIL",
            v.expectation.origin.name,
            actual(v),
            v.expectation.origin.span.place,
        )
        for v in verdicts
    ]
    if rows:
        yield Table(("", "Expectation", "Actual", "Line"), rows, left=4)
    passed = sum(verdict.passed for verdict in verdicts)
    yield Lines([f"{passed} passed, {len(verdicts) - passed} failed"])


def verdict_json(verdict: Verdict) -> dict[str, Any]:
    sides = {"left": verdict.left, "operator": verdict.expectation.operator, "right": verdict.right}
    return origin_json(verdict.expectation.origin) | {"passed": verdict.passed} | sides


def junit(model: str, verdicts: Sequence[Verdict], error: str | None = None) -> bytes:
    """`error` says why there was no decision to test, so that CI does not read an older file."""
    counts = {
        "tests": len(verdicts) + bool(error),
        "failures": sum(not v.passed for v in verdicts),
        "errors": int(bool(error)),
    }
    root = ElementTree.Element("testsuites")
    suite = ElementTree.SubElement(
        root, "testsuite", {"name": printable(model)} | {k: str(n) for k, n in counts.items()}
    )
    for verdict in verdicts:
        origin = verdict.expectation.origin
        about = {
            "name": origin.name,
            "classname": model,
            "file": origin.span.source.name,
            "line": str(origin.span.line),
        }
        case = ElementTree.SubElement(
            suite, "testcase", {k: printable(v) for k, v in about.items()}
        )
        if not verdict.passed:
            ElementTree.SubElement(case, "failure", message=f"not true: {actual(verdict)}")
        ElementTree.SubElement(case, "system-out").text = actual(verdict)
    if error:
        case = ElementTree.SubElement(
            suite, "testcase", name="the model has a decision", classname=printable(model)
        )
        ElementTree.SubElement(case, "error", message=printable(error))
    ElementTree.indent(root)
    return bytes(ElementTree.tostring(root, encoding="utf-8", xml_declaration=True)) + b"\n"
