"""Standard output and standard error, which may be full, closed, or unable to encode a model's letters."""

from __future__ import annotations

import contextlib
import errno
import io
import os
import sys
from collections.abc import Iterator
from typing import TextIO


class Stream(io.TextIOBase):
    """A standard stream that keeps its first error in `failure`, and drops what is written from then on.

    So a command still writes its files, and Typer never sees a closed pipe, which it would turn into status 1.
    """

    def __init__(self, inner: TextIO | None) -> None:
        self.inner, self.failure = inner, ""
        self.has_lost_its_reader = False  # as under `| head`, which is no error
        if isinstance(inner, io.TextIOWrapper):
            inner.reconfigure(errors="backslashreplace")

    @property
    def encoding(self) -> str:  # type: ignore[override]
        return getattr(self.inner, "encoding", None) or "utf-8"

    def isatty(self) -> bool:
        return self.inner is not None and self.inner.isatty()

    def fileno(self) -> int:
        return super().fileno() if self.inner is None else self.inner.fileno()

    def write(self, text: str) -> int:
        if not isinstance(text, str):  # Typer writes bytes to find out which kind of stream this is
            raise TypeError("Only text can be written.")
        if self.inner is None and text:
            self.failure = self.failure or os.strerror(errno.EBADF)
        elif self.inner is not None:
            with self._noting_failure():
                self.inner.write(text)
        return len(text)

    def flush(self) -> None:
        if self.inner is not None and not self.inner.closed:
            with self._noting_failure():
                self.inner.flush()

    @contextlib.contextmanager
    def _noting_failure(self) -> Iterator[None]:
        try:
            yield
        except OSError as error:
            self.failure = error.strerror or str(error)
            self.has_lost_its_reader = error.errno == errno.EPIPE or (os.name == "nt" and error.errno == errno.EINVAL)
            # Python flushes the stream once more as it exits, and would then fail with a status of its own.
            with contextlib.suppress(OSError), open(os.devnull, "wb") as nothing:  # noqa: PTH123
                os.dup2(nothing.fileno(), self.fileno())
            self.inner = None


def print_source(text: str) -> None:
    """Print a model's text. Redirected, it becomes a file, and so is UTF-8 whatever the console's encoding is."""
    inner = getattr(sys.stdout, "inner", None)
    if isinstance(inner, io.TextIOWrapper) and not inner.isatty():
        inner.reconfigure(encoding="utf-8", errors=inner.errors)
    print(text.rstrip("\n"), flush=True)
