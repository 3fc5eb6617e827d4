"""`match`, `reward_error` and relative effects, and what each cannot be combined with."""

from collections.abc import Sequence

from rtdsl.diagnostics import Log, refuse
from rtdsl.language.semantics.params import Params
from rtdsl.language.semantics.policy import Assumption, Programme, Study
from rtdsl.language.syntax import ast
from rtdsl.problem.distances import Distance
from rtdsl.problem.reward_error import RewardError


def check_matching(studies: Sequence[Study], assumptions: Sequence[Assumption], log: Log) -> None:
    """Theorem EC.4 needs the study's whole distribution, and no other knowledge of the effect."""
    matched = next(
        (study for study in studies if isinstance(study.settings.penalty, Distance)), None
    )
    if matched is None:
        return
    instead = "use `norm` in its place"
    if len(studies) > 1:
        log.error("setting", studies[1].origin.span, "`match` takes only one study", instead)
    lines = [slope.span for slope in matched.slopes] + [a.origin.span for a in assumptions]
    for span in dict.fromkeys(lines):
        log.error("setting", span, "`match` does not go with `slope` or `assume`", instead)


def check_reward_error(item: ast.Item, params: Params) -> RewardError | None:
    assert isinstance(item, ast.Radius)
    size, norm = params.not_negative(item.value, "`reward_error`"), item.norm
    if norm and norm.text not in ("l1", "linf"):
        hint = "write `l1` for a total over everyone, or nothing for each reward"
        refuse("setting", norm.span, f"`reward_error` cannot take `{norm.text}`", hint)
    is_total = bool(norm and norm.text == "l1")
    if not params.number(item.value).percent:
        return RewardError(item.span, "total" if is_total else "amount", size) if size else None
    if is_total:
        hint = "give the total in the reward's own units, or drop `l1`"
        refuse("setting", item.span, "a share is of each reward, so it cannot be a total", hint)
    if size > 1:
        refuse("reward-negative", item.span, "an error of over 100% lets a reward go negative")
    return RewardError(item.span, "share", size) if size else None


def check_baselines(studies: Sequence[Study], programmes: Sequence[Programme], log: Log) -> None:
    lacking = {programme.name for programme in programmes if programme.baseline is None}
    for study in studies:
        if study.effect.control is None and study.origin.programme in lacking:
            message = "`on baseline` needs each person's outcome without treatment"
            hint = "name it in `candidates`, as in `baseline risk`; or use `control …` in its place"
            log.error("baseline-missing", study.effect.span, message, hint)


def check_combinations(
    studies: Sequence[Study], programmes: Sequence[Programme], error: RewardError | None, log: Log
) -> None:
    """`match` and `reward_error` need a benefit that is one average effect times a reward."""
    if any(study.tells_people_apart for study in studies):
        what = "`on baseline` or `subgroups`"
    elif any(programme.worths for programme in programmes):
        what = "`worth`"
    elif programmes[0].name is not None:
        what = "`programme`"
    else:
        return
    for study in (study for study in studies if isinstance(study.settings.penalty, Distance)):
        message = (
            f"`match` does not go with {what}: it bounds only one average effect in a mix of "
            "levels, and not each person's benefit"
        )
        log.error("setting", study.origin.span, message, "use `norm` in its place")
    if error:
        message = (
            f"`reward_error` does not go with {what}: its search for the worst rewards takes each "
            "benefit to be the reward times an effect from one shared interval"
        )
        log.error("setting", error.span, message, "lower the rewards themselves instead")
