"""A line on standard error that shows that a command is at work, if that is a terminal and the work is long."""

from __future__ import annotations

import shutil
import sys
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager

_QUIET_SECONDS = 1.0  # before the line appears, and again after any output
_SECONDS_PER_FRAME = 0.2
_BAR = 20  # characters


class ProgressLine:
    """A thread draws it, so that steps which report nothing are covered too. It uses no escape codes."""

    def __init__(self) -> None:
        self.label, self._share, self._width = "", 0.0, 0
        self._lock, self._quiet_until = threading.RLock(), 0.0

    def advance(self, done: float, total: float) -> None:
        self._share = done / total if total else 0.0

    @contextmanager
    def shown(self) -> Iterator[None]:
        self._quiet_until, ended = time.monotonic() + _QUIET_SECONDS, threading.Event()
        if sys.stderr.isatty():
            threading.Thread(target=self._draw, args=(ended,), daemon=True).start()
        try:
            yield
        finally:
            with self.hidden():
                ended.set()

    @contextmanager
    def hidden(self) -> Iterator[None]:
        """Takes the line away while something is printed."""
        with self._lock:
            if self._width:
                self._write("")
            yield
            self._quiet_until = time.monotonic() + _QUIET_SECONDS

    def _draw(self, ended: threading.Event) -> None:
        started = time.monotonic()
        while not ended.wait(_SECONDS_PER_FRAME):
            with self._lock:
                if not ended.is_set() and (now := time.monotonic()) > self._quiet_until:
                    bar = f" [{'#' * int(_BAR * self._share):{_BAR}}] {self._share:.0%}" if 0 < self._share < 1 else ""
                    self._write(f"{self.label}... {now - started:.0f} s{bar}")

    def _write(self, text: str) -> None:
        text = text[: shutil.get_terminal_size().columns - 1]  # a line that wraps could not be taken away
        print(f"\r{text:{self._width}}\r", end="", file=sys.stderr, flush=True)
        self._width = len(text)
