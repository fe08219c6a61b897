"""Running a plan's blocks on the cores of this machine."""

from __future__ import annotations

import itertools
import os
import threading
from collections.abc import Generator
from concurrent.futures import FIRST_COMPLETED, ThreadPoolExecutor, wait

from kermack.studies.sweep.designs import Design
from kermack.studies.sweep.plan import Plan, RunBlock

Blocks = Generator[tuple[int, RunBlock], None, None]


def available_cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def on_threads(plan: Plan, design: Design, runs: int, size: int, threads: int) -> Blocks:
    """Each block with its first run's number, as they finish. Closing the generator stops the work."""
    cancel = threading.Event()

    def work(start: int) -> tuple[int, RunBlock]:
        return start, plan.evaluate(design.rows(start, min(start + size, runs)), cancel)

    yield 0, plan.evaluate(design.rows(0, 1))  # compiles once, before the threads could each do so
    starts = iter(range(1, runs, size))
    with ThreadPoolExecutor(threads, "kermack-sweep") as pool:
        try:
            pending = {pool.submit(work, start) for start in itertools.islice(starts, 2 * threads)}
            while pending:
                # With no timeout, Ctrl-C would not interrupt the wait on Windows.
                done, pending = wait(pending, 0.1, FIRST_COMPLETED)
                pending |= {pool.submit(work, start) for start in itertools.islice(starts, len(done))}
                yield from (future.result() for future in done)
        finally:
            cancel.set()
