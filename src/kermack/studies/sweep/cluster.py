"""Running a plan's blocks on a Dask cluster."""

from __future__ import annotations

import contextlib
import itertools
import pickle
import queue
import time
from collections.abc import Iterator
from typing import Any

from kermack.model.errors import KermackError
from kermack.model.evaluation import Array
from kermack.model.extras import import_extra
from kermack.studies.sweep.designs import Design
from kermack.studies.sweep.plan import Plan, RunBlock
from kermack.studies.sweep.threads import Blocks

CONNECT_SECONDS = 10.0
PATIENCE_SECONDS = 60.0  # for a cluster with no workers


def _evaluate(plan: Plan, start: int, rows: Array) -> tuple[int, RunBlock]:
    return start, plan.evaluate(rows)


@contextlib.contextmanager
def _connected(scheduler: Any) -> Iterator[Any]:
    if not isinstance(scheduler, str):
        yield scheduler
        return
    distributed = import_extra("distributed", "cluster", "A sweep on a cluster")
    try:
        client = distributed.Client(scheduler, timeout=CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError) as error:
        hint = "Give the address that 'dask scheduler' prints, such as tcp://HOST:8786."
        raise KermackError(f"No Dask scheduler answers at '{scheduler}': {error}.", hint=hint) from None
    with client:
        yield client


def on_cluster(plan: Plan, design: Design, runs: int, size: int, scheduler: Any) -> Blocks:
    """Each block with its first run's number. `scheduler` is an address or a client. Dask repeats lost blocks."""
    with _connected(scheduler) as client:
        # A task, and not scattered data, which would be lost for good with the worker that held it.
        shared = client.submit(pickle.loads, pickle.dumps(plan), pure=False)
        starts, pending = iter(range(0, runs, size)), set[Any]()
        finished: queue.SimpleQueue[Any] = queue.SimpleQueue()
        staffed = time.monotonic()
        try:
            while True:
                threads = sum(client.nthreads().values())
                staffed = time.monotonic() if threads else staffed
                if time.monotonic() - staffed > PATIENCE_SECONDS:
                    raise KermackError(f"The cluster has had no workers for {PATIENCE_SECONDS:g} s.")
                for start in itertools.islice(starts, max(0, 3 * threads + 2 - len(pending))):
                    rows = design.rows(start, min(start + size, runs))
                    pending.add(future := client.submit(_evaluate, shared, start, rows, pure=False))
                    future.add_done_callback(finished.put)
                if not pending:
                    return
                yield from _collect(finished, pending)
        except (OSError, RuntimeError) as error:
            raise KermackError(f"The cluster failed: {error}") from error
        finally:
            with contextlib.suppress(Exception):
                client.cancel([shared, *pending])


def _collect(finished: queue.SimpleQueue[Any], pending: set[Any]) -> Iterator[tuple[int, RunBlock]]:
    with contextlib.suppress(queue.Empty):
        for future in [finished.get(timeout=0.2), *(finished.get() for _ in range(finished.qsize()))]:
            try:
                yield future.result(timeout=1)
                pending.discard(future)
            except TimeoutError:  # its worker died holding it, so it is being made again
                finished.put(future)
            except ModuleNotFoundError as error:
                hint = "Install Kermack on each."
                raise KermackError(f"A worker cannot run the sweep: {error}.", hint=hint) from None
