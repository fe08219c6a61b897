"""What the results of all studies share: a list of what was left out at a limit on work."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from functools import wraps
from typing import ParamSpec, TypeVar

from kermack.algebra.work import CLOCK, Omission, omissions, start_afresh
from kermack.model.presentation import Presentable


@dataclass(frozen=True, eq=False, repr=False)
class Result(Presentable):
    left_out: tuple[Omission, ...] = field(default=(), kw_only=True, repr=False)


R = TypeVar("R", bound=Result)
P = ParamSpec("P")


def study(*subjects: str) -> Callable[[Callable[P, R]], Callable[P, R]]:
    """Marks a study's public function. If `subjects` are given, only their omission is a loss to its result."""

    def decorate(function: Callable[P, R]) -> Callable[P, R]:
        @wraps(function)
        def counted(*args: P.args, **options: P.kwargs) -> R:
            start_afresh()
            with omissions() as omitted:
                result = function(*args, **options)
            losses = tuple(o for o in omitted if not subjects or o.subject in (CLOCK, *subjects))
            return replace(result, left_out=losses)

        return counted

    return decorate
