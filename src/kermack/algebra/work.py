"""Counting work, so that a limit gives the same answer on every machine.

Each costly operation calls `spend` with an estimate from the sizes of its operands, in units of about a microsecond.
`budget` limits a block to one of the amounts in `limits`, and notes what was left out if the block reaches it.
"""

from __future__ import annotations

import math
import os
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import lru_cache, wraps
from typing import Any, NamedTuple, ParamSpec, TypeVar

from kermack.algebra.limits import BACKSTOP_FACTOR, BACKSTOP_SECONDS, Allowance
from kermack.model.errors import KermackError

T = TypeVar("T")
P = ParamSpec("P")

UNITS = 1.5e6  # in a nominal second. The estimates are for a slow core, and a laptop is quicker.
CLOCK = "clock"  # the subject of the omission that the backstop causes
_UNITS_BETWEEN_LOOKS = 20_000  # at the clock


class OverBudget(Exception):
    """The work would pass its limit."""


class Omission(NamedTuple):
    """What was left out at a limit, and the flag that allows more."""

    subject: str
    flag: str


class _Meter(threading.local):
    """Each thread counts its own work."""

    def __init__(self) -> None:
        self.spent, self.end, self.next_look, self.deadline = 0, math.inf, math.inf, math.inf
        self.omitted: dict[Omission, None] = {}
        self.memories: dict[object, Callable[..., Any]] = {}
        self.patience = _patience()


def _patience() -> float:
    try:
        factor = float(os.environ.get("KERMACK_PATIENCE") or 1)
    except ValueError:
        factor = math.nan
    if not 0 < factor < math.inf:
        raise KermackError(f"KERMACK_PATIENCE must be a positive number, not {os.environ['KERMACK_PATIENCE']!r}.")
    return factor


_meter = _Meter()


def require_budget(seconds: float | None) -> None:
    if seconds is not None and not 0 < seconds < math.inf:
        raise KermackError(f"The budget must be a positive number of seconds, not {seconds:g}.")


def start_afresh() -> None:
    """Forget what earlier studies computed, so that the next is charged the same whatever came before it."""
    _meter.memories, _meter.patience = {}, _patience()


def spend(units: float) -> None:
    _meter.spent = total = _meter.spent + int(units)  # whole numbers add up alike in any order
    if total > _meter.next_look:
        check()


def check() -> None:
    """Raise OverBudget if the enclosing budget is used up."""
    if _meter.spent <= _meter.end and time.process_time() > _meter.deadline:
        omit(CLOCK)
        _meter.spent = int(_meter.end) + 1
    if _meter.spent > _meter.end:
        _meter.spent, _meter.next_look = int(_meter.end) + 1, 0  # what was refused is not charged
        raise OverBudget
    _meter.next_look = min(_meter.end, _meter.spent + _UNITS_BETWEEN_LOOKS)


def with_patience(most: int) -> int:
    """A limit of size or of steps. Patience raises it, but never lowers it."""
    return int(most * max(1, _meter.patience))


def within(size: float, most: int) -> None:
    """Raise OverBudget for an operand that is past its limit of size."""
    if size > with_patience(most):
        raise OverBudget


def spent() -> float:
    """The work that this thread has done, in nominal seconds."""
    return _meter.spent / (UNITS * _meter.patience)


def remaining() -> float:
    return units_left() / (UNITS * _meter.patience)


def units_left() -> float:
    return _meter.end - _meter.spent


def share(fraction: float) -> Allowance:
    """An allowance of this fraction of what the enclosing budget has left."""
    return Allowance(remaining() * fraction)


@contextmanager
def budget(allowance: Allowance) -> Iterator[None]:
    """Limit a block to the allowance, or to what an enclosing budget has left."""
    outer, seconds = (_meter.end, _meter.deadline), _meter.patience * allowance.seconds
    _meter.end = min(_meter.end, _meter.spent + UNITS * seconds)
    _meter.deadline = min(_meter.deadline, time.process_time() + max(BACKSTOP_SECONDS, BACKSTOP_FACTOR * seconds))
    _meter.next_look, is_cut = min(_meter.end, _meter.spent + _UNITS_BETWEEN_LOOKS), False
    try:
        yield
    except OverBudget:
        is_cut = True
        raise
    finally:
        if allowance.omits and (is_cut or _meter.spent > _meter.end):
            omit(allowance.omits)
        _meter.end, _meter.deadline = outer
        _meter.next_look = min(_meter.end, _meter.spent + _UNITS_BETWEEN_LOOKS)


def attempt(allowance: Allowance, work: Callable[[], T]) -> T | None:
    """The result of `work`, or None if it passes the allowance."""
    try:
        with budget(allowance):
            return work()
    except OverBudget:
        return None


def countdown(allowance: Allowance) -> Callable[[], bool]:
    """A test of whether the allowance is used up, for a loop that must finish its step and keep what it has."""
    end = spent() + allowance.seconds

    def is_over() -> bool:
        if spent() > end and allowance.omits:
            omit(allowance.omits)
        return spent() > end

    return is_over


def more_patience() -> str:
    return f"--patience {10 * _meter.patience:g}"


def omit(subject: str, flag: str = "") -> None:
    """Note that something is left out, with the flag that allows more."""
    _meter.omitted[Omission(subject, flag or more_patience())] = None


@contextmanager
def omissions() -> Iterator[dict[Omission, None]]:
    """Collects what a block leaves out, in order. Only what the clock caused also reaches the enclosing block."""
    outer, _meter.omitted = _meter.omitted, {}
    try:
        yield _meter.omitted
    finally:
        outer.update(dict.fromkeys(omission for omission in _meter.omitted if omission.subject == CLOCK))
        _meter.omitted = outer


def remembered(size: int) -> Callable[[Callable[P, T]], Callable[P, T]]:
    """A cache for a function that spends work. It keeps no result that an enclosing budget has cut short."""

    def decorate(function: Callable[P, T]) -> Callable[P, T]:
        def computed(*args: Any) -> tuple[T, dict[Omission, None]]:
            try:
                with omissions() as omitted:
                    result = function(*args)  # type: ignore[call-arg]
            finally:  # an error may itself be due to what was left out
                check()
                _meter.omitted.update(omitted)
            return result, omitted

        @wraps(function, updated=())
        def recalled(*args: P.args, **_: P.kwargs) -> T:
            if function not in _meter.memories:
                _meter.memories[function] = lru_cache(size)(computed)
            result, omitted = _meter.memories[function](*args)
            _meter.omitted.update(omitted)
            return result

        return recalled

    return decorate
