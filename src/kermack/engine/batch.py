"""A batch of runs laid out in memory for the integrator."""

from __future__ import annotations

import ctypes
import math
import threading
from concurrent.futures import CancelledError
from typing import NamedTuple

import numpy as np

from kermack.algebra.work import remembered, spend, units_left
from kermack.engine.kernel import integrator
from kermack.engine.layout import HEAD, RECORD, REPORTED, RUNNING, VACANT, Head, Job, Slot
from kermack.engine.program import Program
from kermack.model.evaluation import Array

TINY = 1e-280  # the absolute tolerance when none is asked for
_MOST_TILES = 4
_CACHE_BYTES = 28_000  # tiles take turns only while they all fit in the first-level cache
_WORK_PER_CALL = 4_000_000  # in operations on the rates, which makes a call last some hundredths of a second

_UNITS_PER_OPERATION = 0.02  # of counted work, and a quarter of it in vector lanes, whatever their width

# Single runs start on code that is quick to compile. It is optimised once it has done as much work as that takes.
_UNITS_TO_OPTIMISE = 40_000
_tally = remembered(100)(lambda kind: [0.0])


class Settings(NamedTuple):
    t0: float
    method: str
    rtol: float
    atol: float
    step: float
    fire_at_start: bool
    cancel: threading.Event | None

    def check(self) -> None:
        if self.cancel is not None and self.cancel.is_set():
            raise CancelledError


class Batch:
    """`inputs` are the values, starts and times, each with a row for every run or one row for all."""

    def __init__(
        self,
        program: Program,
        inputs: list[Array],
        non_negative: Array,
        settings: Settings,
        capacity: int = 0,
        taylor: bool = False,
    ) -> None:
        self.program, self.inputs, self.settings = program, inputs, settings
        values, starts, times = inputs
        structure, size, width = program.structure, program.size, program.width
        runs = max(map(len, inputs))
        self.features = program.features._replace(samples=times.shape[1] > 1, records=capacity > 0, taylor=taylor)
        self.reports = np.zeros((runs, REPORTED + size + 2 * len(structure.peaks)))
        self.samples = np.full((runs, times.shape[1] if self.features.samples else 0, size), np.nan)
        self.records = np.empty((runs, capacity, 2 * size + 2))

        rows = program.rows | 1
        tiles = max(1, min(_MOST_TILES, -(-runs // width), _CACHE_BYTES // (8 * width * (HEAD + 16 * size))))
        self.tiles = _aligned(tiles * rows * width).reshape(tiles, rows, width)
        self.tiles[:, Head.STATUS] = VACANT
        self.tiles[:, Head.START] = settings.t0
        options = settings.rtol, max(settings.atol, TINY), settings.step, settings.fire_at_start
        self.tiles[:, Head.RTOL : Head.FIRE_AT_START + 1] = np.array(options)[:, None]
        self.tiles[:, HEAD + Slot.NON_NEGATIVE : HEAD + RECORD * size : RECORD] = non_negative[:, None]
        for row, table in program.tables.items():
            self.tiles[:, row : row + len(table)] = np.array(table)[:, None]
        self.job = Job(
            tiles=tiles,
            tile_rows=rows,
            size=size,
            value_count=program.value_count,
            pulse_count=len(structure.pulses),
            trigger_count=len(structure.triggers),
            peak_count=len(structure.peaks),
            runs=runs,
            value_stride=_stride(values),
            start_stride=_stride(starts),
            time_stride=_stride(times),
            time_count=times.shape[1],
            capacity=capacity,
            budget=1 + _WORK_PER_CALL // (tiles * (program.cost + 10 * size + 20)),
            jumps=program.jumps.ctypes.data,
            workspace=self.tiles.ctypes.data,
            values=values.ctypes.data,
            starts=starts.ctypes.data,
            times=times.ctypes.data,
            reports=self.reports.ctypes.data,
            samples=self.samples.ctypes.data,
            records=self.records.ctypes.data,
            **program.hooks,
        )

    def integrate(self) -> None:
        """Work in short calls, between which Ctrl-C, a cancellation and the budget are noticed."""
        program, charged = self.program, 0
        kind = program.width, self.settings.method, self.features
        per_step = (program.cost + 10 * program.size + 20) * _UNITS_PER_OPERATION / (1 if program.width == 1 else 4)
        self.job.busy, done = 1, _tally(kind)
        spend(200)
        while self.job.busy:
            self.settings.check()
            integrator(*kind, program.width == 1 and done[0] < _UNITS_TO_OPTIMISE)(ctypes.addressof(self.job))
            if program.width == 1 or not self.job.busy or units_left() < math.inf:  # counting would slow a long sweep
                running = self.tiles[:, Head.STEPS][self.tiles[:, Head.STATUS] == RUNNING]
                due = int(per_step * (self.reports[:, Head.STEPS].sum() + running.sum())) - charged
                done[0], charged = done[0] + due, charged + due
                spend(due)


def _stride(array: Array) -> int:
    return array.shape[1] if len(array) > 1 else 0


def _aligned(count: int) -> Array:
    """Zeros that start on a cache line, as vector loads require."""
    memory = np.zeros(count + 8)
    return memory[-memory.ctypes.data % 64 // 8 :][:count]
