"""Each person's reason, put together from those of their options."""

import numpy as np
import polars as pl

from rtdsl.analysis.findings import Findings
from rtdsl.analysis.flow import where_clauses
from rtdsl.analysis.reasons.obstacles import NONE
from rtdsl.analysis.reasons.ranking import Reasoner
from rtdsl.analysis.reasons.rulings import written
from rtdsl.binding.bind import Binding
from rtdsl.diagnostics.words import capitalised, printable
from rtdsl.problem.matrix import Indices


def reasons(findings: Findings, rows: Indices) -> pl.Series:
    """For these rows of the table."""
    binding = findings.binding
    owners = np.full(binding.evaluator.table.height, -1)
    owners[binding.roster.people] = binding.roster.owners
    is_eligible = owners[rows] >= 0
    found = pl.repeat("", len(rows), eager=True)
    if len(others := np.flatnonzero(~is_eligible)):
        found.scatter(others, reasons_of_ineligible(binding, rows[others]))
    own = reasons_of_eligible(findings, owners[rows][is_eligible])
    return found.scatter(np.flatnonzero(is_eligible), own)


def reasons_of_eligible(findings: Findings, people: Indices) -> pl.Series:
    """With several programmes: the reason for their own, and then for the best of the others."""
    own = findings.own_options[people]
    if len(findings.model.programmes) == 1:
        return reasons_of_options(findings, own)
    other = _next_best_options(findings)[people]
    has_other = other != own
    both = reasons_of_options(findings, np.concatenate([own, other[has_other]]))
    second = pl.repeat("They are eligible for no other programme.", len(own), eager=True)
    return both[: len(own)] + " " + second.scatter(np.flatnonzero(has_other), both[len(own) :])


def _next_best_options(findings: Findings) -> Indices:
    """For each person. One who has a single option gets that again."""
    roster, merits = findings.binding.roster, findings.model.expected_benefits.copy()
    merits[findings.own_options] = -np.inf
    return np.lexsort((-merits, roster.owners))[roster.firsts]


def reasons_of_options(findings: Findings, places: Indices) -> pl.Series:
    """For these places in the problem. Each programme is ranked by itself."""
    found, parts = pl.repeat("", len(places), eager=True), findings.programmes
    for part in (part for part in parts if part.options[places].any()):
        codes, sentences = np.zeros(len(places), dtype=np.intp), []
        for number, (options, words) in enumerate(Reasoner(findings, part.options).rulings()):
            codes[options[places]] = number
            sentences.append([f"{capitalised(part.title)}: ", *words] if parts[1:] else words)
        codes[~part.options[places]] = NONE
        for number in np.unique(codes[codes != NONE]):
            at = np.flatnonzero(codes == number)
            found.scatter(at, written(sentences[number], places[at]))
    return found


def reasons_of_ineligible(binding: Binding, rows: Indices) -> pl.Series:
    """For these rows of the table: every part of `where` that they fail."""
    clauses = [
        pl.when(pl.Series(fails[rows])).then(pl.lit(printable(f"`{clause.span.phrase}`")))
        for clause, fails in where_clauses(binding)
    ]
    nothing = pl.Series(dtype=pl.String).extend_constant(None, len(rows))
    failed = pl.concat_str([*clauses, nothing], separator=" or ", ignore_nulls=True)
    failed = pl.when(failed == "").then(pl.lit("any programme's `where`")).otherwise(failed)
    return pl.select(pl.format("Does not meet {}.", failed)).to_series()
