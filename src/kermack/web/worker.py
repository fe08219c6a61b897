"""The process behind a `workers.Worker`."""

from __future__ import annotations

import json
import os
import queue
import sys
import threading
import time
from typing import Any, BinaryIO, TextIO

from kermack.web.asking import Asked, answered, json_text
from kermack.web.tasks import TASKS

_PROGRESS_SECONDS = 0.1


def answer(task: str, request: dict[str, Any], output: TextIO) -> None:
    last = 0.0

    def write(line: str) -> None:
        try:
            output.write(line + "\n")
            output.flush()
        except OSError:  # the server has gone: EPIPE, or EINVAL on Windows
            os._exit(0)

    def progress(done: float, total: float) -> None:
        nonlocal last
        if total and time.monotonic() - last > _PROGRESS_SECONDS:
            last = time.monotonic()
            write(json_text({"progress": done / total}))

    write(answered(lambda: TASKS[task](Asked(request, progress))))


def _listen(source: BinaryIO, requests: queue.SimpleQueue[bytes]) -> None:
    """Ends this process when the server has gone, even in the middle of a task."""
    for line in source:
        requests.put(line)
    os._exit(0)


def main() -> None:
    if "--yield" in sys.argv and hasattr(os, "nice"):  # to the sliders, when processors are few
        os.nice(5)
    # The server's pipes leave the standard streams. What a library prints must not get into the answers, and on
    # Windows SciPy never finishes loading while a thread waits on standard input.
    source, output = os.fdopen(os.dup(0), "rb"), os.fdopen(os.dup(1), "w", encoding="utf-8", newline="\n")
    os.dup2(os.open(os.devnull, os.O_RDONLY), 0)
    os.dup2(2, 1)
    requests: queue.SimpleQueue[bytes] = queue.SimpleQueue()
    threading.Thread(target=_listen, args=(source, requests), daemon=True).start()
    while True:
        task, request = json.loads(requests.get())
        answer(task, request, output)


if __name__ == "__main__":
    main()
