"""What `rt 2` means, as ordinary settings. No later stage knows a model's version."""

from collections.abc import Mapping
from dataclasses import dataclass, replace

from rtdsl.diagnostics import Log, Span
from rtdsl.language.imports import ModelText
from rtdsl.language.semantics.evidence.subgroups import adjust_rows
from rtdsl.language.semantics.policy import Candidates, Study, Subgroups
from rtdsl.language.semantics.terms import Term, columns_of
from rtdsl.language.syntax import ast
from rtdsl.problem.model import RankedBy

DEFAULT_CAUTION = 0.25


@dataclass(frozen=True)
class Defaults:
    """The three ways in which the versions differ, as they fall for one model."""

    # For a model that writes no `caution`.
    caution: float
    studies: tuple[Study, ...]
    # The protected columns that the studies describe, and the studies without those descriptors.
    blind_to: tuple[str, ...] = ()
    blind_studies: tuple[Study, ...] = ()


def version_defaults(
    text: ModelText,
    robust: Mapping[str, ast.Item],
    ranked_by: RankedBy,
    studies: tuple[Study, ...],
    candidates: Candidates | None,
    log: Log,
) -> Defaults:
    first = Defaults(1.0, studies)
    second = _second_version(robust, ranked_by, studies, candidates)
    if text.version == 2:
        return second
    if not text.states_version and second != first:
        message = (
            "the model has no version line, so it is read as `rt 1`; `rt 2` could change its list"
        )
        hint = (
            "start a copy with `rt 2`, and see who changes with `rtdsl diff OLD NEW`; or start "
            "this one with `rt 1`"
        )
        log.note("version-unstated", Span(text.root, 0, 0), message, hint)
    return first


def _second_version(
    robust: Mapping[str, ast.Item],
    ranked_by: RankedBy,
    studies: tuple[Study, ...],
    candidates: Candidates | None,
) -> Defaults:
    is_open = ranked_by is RankedBy.EXPECTED_BENEFIT and not {"caution", "give_up"} & set(robust)
    caution, studies = DEFAULT_CAUTION if is_open else 1.0, tuple(map(_scaling_slopes, studies))
    described = {
        name for study in studies for d in study.descriptors for name in _columns(d.subject)
    }
    protected = [
        use
        for use in (candidates.protected if candidates else ())
        if _columns(use.term) & described
    ]
    if not protected:
        return Defaults(caution, studies)
    columns = {name for use in protected for name in _columns(use.term)}
    blind = tuple(_scaling_slopes(_without(columns, study)) for study in studies)
    return Defaults(caution, studies, tuple(use.span.text.strip("`") for use in protected), blind)


def _columns(term: Term) -> set[str]:
    """A `let` counts as the columns that it is made from."""
    return {column.name for column in columns_of(term)}


def _scaling_slopes(study: Study) -> Study:
    """A study with `subgroups` has always scaled them."""
    has_rows = any(isinstance(descriptor, Subgroups) for descriptor in study.descriptors)
    scales = study.effect.control is None and bool(study.descriptors) and not has_rows
    return replace(study, scales_slopes=scales)


def _without(columns: set[str], study: Study) -> Study:
    """The study as if its descriptors on these columns, and lines about them, were deleted."""
    kept = [k for k, line in enumerate(study.descriptors) if not _columns(line.subject) & columns]
    place = {old: new for new, old in enumerate(kept)}
    descriptors = [study.descriptors[k] for k in kept]
    return replace(
        study,
        # The other rows' faults have been reported already.
        descriptors=adjust_rows(descriptors, study.effect, study.rows_tested, Log()),
        correlations=tuple(
            replace(pair, first=place[pair.first], second=place[pair.second])
            for pair in study.correlations
            if pair.first in place and pair.second in place
        ),
        slopes=tuple(
            replace(slope, descriptor=place[slope.descriptor])
            for slope in study.slopes
            if slope.descriptor in place
        ),
    )
