"""The shares of a partition, from the percentages, fractions or counts that a paper prints."""

from collections.abc import Sequence

from rtdsl.diagnostics import Log, Span, refuse
from rtdsl.diagnostics.words import percent
from rtdsl.language.semantics.evidence.arms import Sizes, sizes_for
from rtdsl.language.semantics.params import Params
from rtdsl.language.syntax import ast

# How far counts may pass `n`, and how far a count may be from the percentage printed beside it.
COUNT_EXCESS = 0.02
PERCENT_MISMATCH = 0.02
_NOISE = 1e-9


def resolve_shares(
    levels: Sequence[Sequence[ast.Share]], sizes: Sizes, span: Span, params: Params, log: Log
) -> list[float]:
    """Shares that sum to 1, pooled over any arms. A bare `else` has none, and takes the rest."""
    arms = {len(shares) for shares in levels if shares}
    if len(arms) > 1:
        message = "some levels have a share for each arm, and some do not"
        refuse("arms", span, message, "give every level the same number of shares")
    pooled = [0.0] * len(levels)
    for arm, size in enumerate(sizes_for(arms.pop(), sizes, span)):
        column = [shares[arm] if shares else None for shares in levels]
        people = _people(column, size, span, params, log)
        pooled = [before + more for before, more in zip(pooled, people, strict=True)]
    return [part / sum(pooled) for part in pooled]


def _people(
    shares: Sequence[ast.Share | None], size: int | None, span: Span, params: Params, log: Log
) -> list[float]:
    """How many of one arm are in each level."""
    amounts = [params.number(share.amount) if share else None for share in shares]
    given = [amount for amount in amounts if amount]
    for amount in given:
        params.not_negative(amount, "a share")
    # A plain 0 is the same in every form.
    counts = [amount.is_whole for amount in given if amount.value]
    if any(counts) and not all(counts):
        message = "this partition mixes counts with percentages or fractions"
        refuse("shares-mixed", span, message, "use one form; a percentage needs its `%`")
    if any(counts):
        parts = _from_counts(amounts, size, span, log)
    else:
        parts = _from_fractions(amounts, span, log)
    resolved = [part / sum(parts) for part in parts]
    for share, value in zip(shares, resolved, strict=True):
        if share and share.percent:
            _check_percent(share, value, sum(parts), params)
    return parts if any(counts) else [share * (size or 1) for share in resolved]


def _from_fractions(amounts: list[ast.Number | None], span: Span, log: Log) -> list[float]:
    given = [amount for amount in amounts if amount]
    total = sum(amount.value for amount in given)
    rounding = sum(amount.last_digit / 2 for amount in given if not amount.is_whole)
    remainder = 1 - total if None in amounts and total < 1 - _NOISE else 0.0
    miss = abs(total + remainder - 1)
    if miss > rounding + _NOISE or total + remainder == 0:
        hint = "check them against the paper" + ("; `else` takes what is left" if total < 1 else "")
        if any(amount.value > 1 and not amount.percent for amount in given):
            hint = "a percentage needs its `%`"
        refuse("shares-sum", span, f"the shares make {percent(total, 4)}, not 100%", hint)
    if miss > _NOISE:
        message = f"the shares make {percent(total, 4)}, within rounding, and are rescaled to 100%"
        log.note("shares-rescaled", span, message)
    return [amount.value if amount else remainder for amount in amounts]


def _from_counts(
    amounts: list[ast.Number | None], size: int | None, span: Span, log: Log
) -> list[float]:
    total = sum(amount.value for amount in amounts if amount)
    if None in amounts and size is None:
        message = "the remainder after counts needs the study's size"
        refuse("size-missing", span, message, "add `n` to the study, or give every level a count")
    remainder = max(size - total, 0) if size and None in amounts else 0
    if size and total + remainder != size:
        message = f"the counts make {total:.0f}, but `n` is {size}"
        if total > size * (1 + COUNT_EXCESS):
            hint = "check them against the paper; for groups that overlap, use `proportion`"
            refuse("counts-sum", span, message, hint)
        log.warn("counts-sum", span, message, f"each share is taken out of {total:.0f}")
    return [amount.value if amount else remainder for amount in amounts]


def _check_percent(share: ast.Share, value: float, total: float, params: Params) -> None:
    assert share.percent
    count, printed = params.number(share.amount), params.number(share.percent)
    if not count.is_whole:
        refuse("shares-mixed", share.span, "a share in two parts is `count (percent)`: `188 (75%)`")
    # Papers often head the column "n (%)", and print no sign.
    claimed = float(printed.digits) / 100
    if abs(claimed - value) > PERCENT_MISMATCH + _NOISE:
        refuse(
            "count-percent",
            share.span,
            f"{count} of {total:.0f} is {percent(value)}, not {percent(claimed)}",
            "was the count copied from one arm? Give the whole study's count, or the percentage",
        )
