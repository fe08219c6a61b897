"""Keeping Ctrl-C prompt during a call that cannot be cut into pieces."""

from __future__ import annotations

import threading
from collections.abc import Callable
from concurrent.futures import Future
from typing import Any, TypeVar

from kermack.algebra.work import check

T = TypeVar("T")


def interruptibly(function: Callable[..., T], *arguments: Any) -> T:
    """Runs it in a thread that can be left behind, since NumPy's long sorts and z3's searches are deaf to signals."""
    outcome: Future[T] = Future()

    def work() -> None:
        try:
            outcome.set_result(function(*arguments))
        except BaseException as error:
            outcome.set_exception(error)

    (thread := threading.Thread(target=work, daemon=True)).start()
    while thread.is_alive():
        thread.join(0.1)
        check()  # the backstop
    return outcome.result()
