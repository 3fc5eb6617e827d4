"""Every option needs a study, and studies that overlap must be able to agree."""

from collections.abc import Sequence
from itertools import combinations

import numpy as np

from rtdsl.binding.expressions.evaluate import Evaluator
from rtdsl.binding.people.roster import Roster
from rtdsl.diagnostics import Log, refuse
from rtdsl.diagnostics.words import counted
from rtdsl.language.semantics.policy import Study
from rtdsl.problem.evidence import Evidence, of_people
from rtdsl.problem.matrix import Mask


def require_coverage(
    written: Sequence[Study], studies: Sequence[Evidence], roster: Roster, evaluator: Evaluator
) -> None:
    is_covered = np.logical_or.reduce([study.covers for study in studies])
    for programme in dict.fromkeys(study.origin.programme for study in studies):
        if not len(uncovered := roster.people[roster.within(programme) & ~is_covered]):
            continue
        lines = [
            trial.where for trial in written if trial.where and trial.origin.programme == programme
        ]
        block = f"programme {programme}" if programme else "candidates"
        either = " or ".join(line.term.span.phrase for line in lines)
        refuse(
            "not-covered",
            lines[0].span,
            f"no study covers {counted(len(uncovered), 'eligible candidate')} "
            f"({evaluator.table.locate(uncovered)}), so nothing is known of their effect",
            f"add a study of them, or leave them out in `{block}`: `where {either}`",
            *(line.span for line in lines[1:]),
        )


def require_stated_residuals(
    written: Sequence[Study], studies: Sequence[Evidence], log: Log
) -> None:
    silent = [
        evidence
        for study, evidence in zip(written, studies, strict=True)
        if study.settings.residual is None and study.settings.link is None
    ]
    for first, second in combinations(studies, 2):
        both = first.covers & second.covers
        if (
            first in silent
            and second in silent
            and both.any()
            and not _same_span(first, second, both)
        ):
            log.error(
                "residual-unstated",
                second.origin.span,
                f"`{first.origin.name}` and `{second.origin.name}` cover the same people with "
                "different descriptors; with no residual they must agree exactly on everyone, "
                "which can overstate the guarantee",
                "write `residual x` in `robust { }`: how far an effect may stray from a study's "
                "trend. `residual 0` confirms that you mean exact agreement. If they are "
                "different treatments, give each its own `programme` block",
                first.origin.span,
            )
            return


def _same_span(first: Evidence, second: Evidence, both: Mask) -> bool:
    """Whether two studies' descriptors can express the same effects, however they are written."""
    people = np.flatnonzero(both)
    spread, other = (
        np.vstack(
            [
                *(np.full(len(people), of_people(x, people)) for x in (s.gains, s.intercepts)),
                s.features[:, people],
            ]
        )
        for s in (first, second)
    )
    stacked = np.vstack([spread, other])
    stacked /= np.maximum(np.linalg.norm(stacked, axis=1, keepdims=True), 1e-300)
    gram = stacked @ stacked.T
    parts = (gram[: len(spread), : len(spread)], gram[len(spread) :, len(spread) :], gram)
    return len({int(np.linalg.matrix_rank(part, tol=1e-10, hermitian=True)) for part in parts}) == 1


def warn_of_repeats(studies: Sequence[Evidence], log: Log) -> None:
    """Studies intersect, so a repeat that found less is simply overruled."""
    for place, later in enumerate(studies):
        if earlier := next(
            (s for s in studies[:place] if np.array_equal(s.covers, later.covers)), None
        ):
            message = (
                f"`{later.origin.name}` covers the same people as `{earlier.origin.name}`. Both "
                "intervals are taken to hold, so a weaker result cannot lower the guarantee"
            )
            hint = "if they are trials of one programme, make them rows of one `effect pooled { }`"
            log.warn("studies-repeat", later.origin.span, message, hint)
