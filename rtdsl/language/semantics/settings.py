"""The `robust` block, and the settings that a study may override."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import TypeVar

from rtdsl.diagnostics import Log, Span, refuse
from rtdsl.diagnostics.words import did_you_mean, listed, ticked
from rtdsl.language.semantics.params import Params
from rtdsl.language.semantics.policy import Programme, Settings, Study
from rtdsl.language.syntax import ast
from rtdsl.problem.distances import DISTANCES
from rtdsl.problem.heterogeneity import DEFAULT_CV, CvSetting
from rtdsl.problem.model import GiveUpFloor, RankedBy
from rtdsl.problem.norms import Ball, Norm
from rtdsl.problem.objective import Objective
from rtdsl.problem.penalties import NORMS

DEFAULT_GIVE_UP = 0.1
MODEL_WIDE = ("caution", "cv", "give_up", "reward_error", "seed")
_Choice = TypeVar("_Choice")


def apply_settings(
    settings: Settings, items: Mapping[str, ast.Item], params: Params, log: Log
) -> Settings:
    if "norm" in items and "match" in items:
        message = "`match` stands in place of `norm`"
        log.error(
            "duplicate", items["match"].span, message, "keep one of the two", items["norm"].span
        )
    for item in items.values():
        with log.recover():
            settings = _apply(settings, item, params)
    return settings


def _apply(settings: Settings, item: ast.Item, params: Params) -> Settings:
    match item:
        case ast.Norm(value=ast.Name() as name, raw=raw):
            penalty = _named(
                name, {norm.name: norm for norm in NORMS}, "a norm that can stand here"
            )
            if raw and not penalty.may_be_raw:
                names = listed(ticked(norm.name for norm in NORMS if norm.may_be_raw))
                refuse("setting", item.span, f"`raw` goes only with {names}")
            return replace(settings, penalty=replace(penalty, raw=True) if raw else penalty)
        case ast.Item(keyword="heterogeneity"):
            return replace(settings, heterogeneity=params.not_negative(item.value, "heterogeneity"))
        case ast.Radius(keyword="residual"):
            return replace(settings, residual=_ball(item, params))
        case ast.Radius(keyword="link"):
            return replace(settings, link=_ball(item, params))
        case ast.Item(keyword="match", value=ast.Name() as name):
            known = {distance.name: distance for distance in DISTANCES}
            return replace(settings, penalty=_named(name, known, "a distance that `match` knows"))
    return settings


def _ball(item: ast.Radius, params: Params) -> Ball:
    known = {norm.value: norm for norm in Norm}
    norm = _named(item.norm, known, "a norm that can stand here") if item.norm else Norm.LINF
    return Ball(params.not_negative(item.value, f"`{item.keyword}`"), norm)


def _named(name: ast.Name, choices: Mapping[str, _Choice], what: str) -> _Choice:
    if name.text not in choices:
        hint = did_you_mean(name.text, choices) or f"write {listed(ticked(choices), joint='or')}"
        refuse("setting", name.span, f"`{name.text}` is not {what}", hint)
    return choices[name.text]


def check_ranking(programmes: Sequence[Programme], studies: Sequence[Study]) -> RankedBy:
    """By expected benefit wherever that can order people differently from their reward."""
    is_net = any(programme.name is not None or programme.worths for programme in programmes)
    differs = is_net or any(study.tells_people_apart for study in studies)
    return RankedBy.EXPECTED_BENEFIT if differs else RankedBy.REWARD


def check_objective(items: Mapping[str, ast.Item], default: float, params: Params) -> Objective:
    """`default` is the caution of a model that writes none."""
    item = items.get("caution")
    return Objective(params.fraction(item.value, "`caution`") if item else default)


def check_cv_setting(
    items: Mapping[str, ast.Item],
    studies: Sequence[Study],
    ranked_by: RankedBy,
    has_caution: bool,
    params: Params,
    log: Log,
) -> tuple[CvSetting | None, GiveUpFloor | None]:
    """How the studies with no `heterogeneity` get theirs, and any floor on the expected benefit."""
    given = {key: items[key] for key in ("heterogeneity", "cv", "give_up") if key in items}
    if "heterogeneity" in given and "cv" in given:
        first, second = (item for key, item in items.items() if key in ("heterogeneity", "cv"))
        message = f"`{first.keyword}` and `{second.keyword}` both set the heterogeneity"
        refuse("duplicate", second.span, message, "keep one of the two", first.span)
    floor, by_benefit = None, ranked_by is RankedBy.EXPECTED_BENEFIT
    if "give_up" in given and (by_benefit or has_caution or len(given) > 1):
        item = given.pop("give_up")
        floor = GiveUpFloor(item.span, params.fraction(item.value, "`give_up`"))
    if "heterogeneity" in given:
        return None, floor
    setting = next((_written_setting(item, params) for item in given.values()), None)
    open_studies = [study for study in studies if study.settings.heterogeneity is None]
    if not open_studies:
        if setting and studies:
            message = f"`{next(iter(given))}` does nothing: every study has its own `heterogeneity`"
            log.warn("setting-unused", setting.span, message)
        return None, floor
    if setting is None and has_caution:
        setting = CvSetting(open_studies[0].origin.span, cv=DEFAULT_CV)
    elif setting is None:
        setting, floor = _default_setting(open_studies[0].origin.span, by_benefit, floor, log)
    for study in studies:
        _require_margin(study, setting.span)
    return setting, floor


def _default_setting(
    span: Span, by_benefit: bool, floor: GiveUpFloor | None, log: Log
) -> tuple[CvSetting, GiveUpFloor | None]:
    hint = "to choose, write `give_up`, `cv` or `heterogeneity` in `robust { }`"
    applies = [f"`cv {DEFAULT_CV}`"] if by_benefit else []
    if floor is None:
        applies.append("`give_up 10%`")
    verb = "apply" if len(applies) > 1 else "applies"
    log.note("default-give-up", span, f"no heterogeneity is set, so {listed(applies)} {verb}", hint)
    if by_benefit:
        return CvSetting(span, cv=DEFAULT_CV), floor or GiveUpFloor(span, DEFAULT_GIVE_UP)
    return CvSetting(span, give_up=DEFAULT_GIVE_UP), None


def _written_setting(item: ast.Item, params: Params) -> CvSetting:
    if item.keyword == "cv":
        return CvSetting(item.span, cv=params.not_negative(item.value, "`cv`"))
    return CvSetting(item.span, give_up=params.fraction(item.value, "`give_up`"))


def _require_margin(study: Study, span: Span) -> None:
    for ball in (study.settings.residual, study.settings.link):
        if ball and not ball.is_pointwise:
            refuse(
                "needs-heterogeneity",
                span,
                f"`cv` and `give_up` need `linf` residual and link norms, "
                f"but the study `{study.origin.name}` has `{ball.norm.value}`",
                "set `heterogeneity` instead",
            )
