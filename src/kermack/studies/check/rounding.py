"""Whether a claimed value fits the true one. A `gap` is the true value less the claimed one."""

from __future__ import annotations

from collections.abc import Callable

from sympy import Expr

from kermack.algebra.balls import constant_sign
from kermack.algebra.inequalities import Region
from kermack.formats.claims import ClaimedValue


def exact_sign(number: Expr) -> int | None:
    """The proved sign of a constant. Balls alone would not show that sqrt(8) - 2 sqrt(2) is zero."""
    return 0 if Region().vanishes(number) else constant_sign(number)


def fits(value: ClaimedValue, side: Callable[[Expr], int | None]) -> bool | None:
    """`side(c)` is the proved sign of gap - c. The answer is None if the signs that are known do not decide."""
    slack = value.slack
    low = side(slack.low)
    high = side(slack.high) if value.unit else low
    if low == -1 or high == 1 or (low == 0 and not slack.includes_low) or (high == 0 and not slack.includes_high):
        return False
    return None if low is None or high is None else True


def constant_fits(value: ClaimedValue, gap: Expr) -> bool | None:
    return fits(value, lambda end: exact_sign(gap - end))


def always_fits(value: ClaimedValue, gap: Expr, region: Region) -> bool:
    """Whether it is proved to fit throughout the region."""
    slack = value.slack
    margins = (gap - slack.low, slack.includes_low), (slack.high - gap, slack.includes_high)
    return region.vanishes(gap) or all(region.holds(margin, strict=not is_closed) for margin, is_closed in margins)


def may_fit(value: ClaimedValue, gap: float, error: float) -> bool:
    """False if it clearly does not fit, where the gap is known in floating point to within `error`."""
    return not (gap < float(value.slack.low) - error or gap > float(value.slack.high) + error)
