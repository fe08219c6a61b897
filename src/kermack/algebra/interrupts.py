"""Keeping Ctrl-C prompt during a call that cannot be cut into pieces."""

from __future__ import annotations

import threading
from collections.abc import Callable
from concurrent.futures import Future
from typing import Any, TypeVar

T = TypeVar("T")


def interruptibly(function: Callable[..., T], *arguments: Any) -> T:
    """NumPy sorts or shuffles millions of numbers deaf to signals, so it gets a thread that can be left behind."""
    outcome: Future[T] = Future()

    def work() -> None:
        try:
            outcome.set_result(function(*arguments))
        except BaseException as error:
            outcome.set_exception(error)

    (thread := threading.Thread(target=work, daemon=True)).start()
    while thread.is_alive():
        thread.join(0.1)
    return outcome.result()
