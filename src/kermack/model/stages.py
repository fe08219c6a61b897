"""Long work names the stage that it is on, for whoever shows progress. Results never depend on it."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar

from kermack.model.message import Message

_LISTENER: ContextVar[Callable[[Message], object] | None] = ContextVar("listener", default=None)


def announce(stage: Message) -> None:
    """Name the stage that begins now. It lasts until the next."""
    if listener := _LISTENER.get():
        listener(stage)


@contextmanager
def listening(listener: Callable[[Message], object] | None) -> Iterator[None]:
    token = _LISTENER.set(listener)
    try:
        yield
    finally:
        _LISTENER.reset(token)
