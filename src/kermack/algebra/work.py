"""Time limits for symbolic work.

Loops call `check`, so a limit holds in any thread and on any system. FLINT cannot be interrupted, so its operands
are limited in size instead. The clock is the thread's own processor time: a busy machine gives the same answers.
A slow machine does too, once the environment variable KERMACK_PATIENCE multiplies every limit.
"""

from __future__ import annotations

import math
import os
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from typing import TypeVar

from kermack.model.errors import KermackError

T = TypeVar("T")

_deadline: ContextVar[float] = ContextVar("deadline", default=math.inf)


def _patience() -> float:
    try:
        factor = float(os.environ.get("KERMACK_PATIENCE") or 1)
    except ValueError:
        factor = math.nan
    if not 0 < factor < math.inf:
        raise KermackError(f"KERMACK_PATIENCE must be a positive number, not {os.environ['KERMACK_PATIENCE']!r}.")
    return factor


PATIENCE = _patience()


class OverBudget(Exception):
    """The work would take longer than it is allowed."""


@contextmanager
def budget(seconds: float) -> Iterator[None]:
    """Allow the block `seconds`, or what an enclosing budget has left."""
    token = _deadline.set(min(_deadline.get(), time.thread_time() + PATIENCE * seconds))
    try:
        yield
    finally:
        _deadline.reset(token)


def remaining() -> float:
    return (_deadline.get() - time.thread_time()) / PATIENCE


def check() -> None:
    if time.thread_time() > _deadline.get():
        raise OverBudget


def attempt(seconds: float, work: Callable[[], T]) -> T | None:
    """The result of `work`, or None if it passes the budget."""
    try:
        with budget(seconds):
            return work()
    except OverBudget:
        return None
