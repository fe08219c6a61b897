"""A sweep from end to end: check the request, lay out the runs, share them out, gather the measures."""

from __future__ import annotations

import contextlib
import math
from collections.abc import Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from kermack.algebra.work import CLOCK
from kermack.model.changes import Vary, named_ranges
from kermack.model.errors import KermackError
from kermack.model.evaluation import Array
from kermack.model.model import Model, require_model
from kermack.model.names import require_choice
from kermack.model.parts import Parameter
from kermack.studies.ranges import checked_values, freed, range_for
from kermack.studies.result import study
from kermack.studies.simulate.simulation import output_times
from kermack.studies.sweep import designs
from kermack.studies.sweep.designs import Design
from kermack.studies.sweep.measures import Measure, parse_measures
from kermack.studies.sweep.plan import Plan, RunBlock
from kermack.studies.sweep.sweep_result import CAUSES, Sweep
from kermack.studies.sweep.threads import available_cores, on_threads
from kermack.theory.context import Progress
from kermack.theory.dynamics.time_scales import require_horizon

RTOL = 1e-8
MAX_THREADS = 1024
_BLOCK_RUNS, _BLOCK_NUMBERS = 16_384, 1_000_000


@study(CLOCK)
def sweep(
    model: Model,
    vary: Vary,
    measures: str | Iterable[str] = (),
    *,
    until: float | None = None,
    sample: str = "grid",
    runs: int = 1024,
    log: Collection[str] = (),
    seed: int = 0,
    points: int = 101,
    rtol: float = RTOL,
    threads: int | None = None,
    scheduler: Any = None,
    progress: Progress | None = None,
) -> Sweep:
    """Run the model at many values of its parameters and initial values.

    Args:
        model: From `load` or `parse`, with a value for every other parameter.
        vary: For each name: its values on a grid, its column of rows, or its (low, high) in a sample. None stands for
            the model's range.
        measures: `R0`, or `final`, `peak`, `peak_time`, `mean`, `total` or `course` of an expression, as in
            "peak(I/N)". By default, the final value of each compartment, or R0 if there is no `until`.
        until: The end of the runs, which start at 0.
        sample: "grid" runs every combination, and "rows" takes columns of equal length. "lhs" and "sobol" draw a
            sample.
        runs: The size of a sample.
        log: The names that are sampled log-uniformly.
        seed: Of the sample.
        points: The number of times in a course.
        rtol: The relative error allowed in one step of a run.
        threads: How many to use. By default, one for each core.
        scheduler: A Dask client or address, to run on a cluster.
        progress: Called with the work done and the total, as the work goes on.
    """
    require_model(model)
    require_choice("sample", sample, designs.SAMPLES)
    given = {str(name).strip(): values for name, values in named_ranges(vary).items()}
    free, parameters = freed(model, given)
    default = ["R0"] if until is None else [f"final({state})" for state in model.states]
    wanted = parse_measures(measures, free) or parse_measures(default, free)
    times = times_for(wanted, until, points)
    each = sum(len(times) if measure.kind == "course" else 1 for measure in wanted)
    asked = [(name, parameter, given[name]) for name, parameter in zip(given, parameters, strict=True)]
    if sample in ("lhs", "sobol"):
        designs.check_size(runs, each + len(given))
        spans = {name: range_for(name, parameter, ends) for name, parameter, ends in asked}
        design = designs.scaled(designs.unit_sample(sample, runs, len(spans), seed), spans, log)
    else:
        columns = {name: checked_values(name, parameter, values) for name, parameter, values in asked}
        design = _listed(columns, log, each, is_grid=sample == "grid")
    block = Executor(threads, scheduler).run(plan_for(free, parameters, wanted, times, rtol), design, progress)
    counts = {cause: int(np.count_nonzero(block.status == code)) for code, cause in enumerate(CAUSES) if code}
    measured = zip(wanted, block.measures, strict=True)
    return Sweep(
        model,
        sample,
        varied=dict(zip(given, design.columns, strict=True)),
        measures={m.label: values.reshape(design.shape + values.shape[1:]) for m, values in measured},
        status=block.status.reshape(design.shape),
        failures={cause: count for cause, count in counts.items() if count},
        stiff=block.stiff,
        until=float(times[-1]) if len(times) else None,
        time=times if len(times) > 1 else None,
        log=tuple(log),
        seed=seed if sample in ("lhs", "sobol") else None,
    )


def times_for(measures: Sequence[Measure], until: float | None, points: int = 2) -> Array:
    timed = [measure for measure in measures if measure.kind != "R0"]
    if not timed:
        return np.empty(0)
    if until is None:
        raise KermackError(f"The measure {timed[0].label} needs an end time.", hint="Give one with --until.")
    require_horizon(until)
    return output_times(until, points) if any(m.kind == "course" for m in timed) else np.array([until], float)


def plan_for(model: Model, varied: Sequence[Parameter], measures: Sequence[Measure], times: Array, rtol: float) -> Plan:
    symbols = [parameter.symbol for parameter in varied]
    model.require_values("A sweep", besides=symbols)
    return Plan(model, symbols, measures, times, rtol)


def _listed(columns: Mapping[str, Array], log: Collection[str], numbers_each: int, *, is_grid: bool) -> Design:
    """The design whose values are given, as the axes of a grid or as the columns of its rows."""
    designs.check_logarithmic({name: (values.min(), values.max()) for name, values in columns.items()}, log)
    if not is_grid and len(set(map(len, columns.values()))) > 1:
        raise KermackError("The columns of the rows differ in length.")
    design = Design(list(columns.values()), is_grid)
    if len(design.shape) > designs.MAX_AXES:
        raise KermackError(f"A grid has at most {designs.MAX_AXES} axes.", hint="Use --sample lhs.")
    designs.check_size(math.prod(design.shape), numbers_each)
    return design


@dataclass(frozen=True)
class Executor:
    """Runs a plan on local threads, or on the workers of a Dask scheduler."""

    threads: int | None = None
    scheduler: Any = None

    def run(self, plan: Plan, design: Design, progress: Progress | None = None) -> RunBlock:
        """All the runs as one block. Only a few small blocks exist beside it at any time."""
        threads, runs = available_cores() if self.threads is None else self.threads, math.prod(design.shape)
        if not 1 <= threads <= MAX_THREADS:
            raise KermackError(f"The number of threads must be from 1 to {MAX_THREADS}.")
        numbers = len(plan.model.parameters) + (len(plan.times) + 1) * len(plan.model.states)
        largest = max(1, min(_BLOCK_RUNS, _BLOCK_NUMBERS // numbers))
        if self.scheduler is None:
            blocks = on_threads(plan, design, runs, min(largest, max(32, runs // (32 * threads))), threads)
        else:
            from kermack.studies.sweep.cluster import on_cluster

            blocks = on_cluster(plan, design, runs, min(4 * largest, max(32, runs // 128)), self.scheduler)
        measures = [np.empty((runs, len(plan.times)) if m.kind == "course" else runs) for m in plan.measures]
        status, stiff, done = np.empty(runs, np.uint8), 0, 0
        with contextlib.closing(blocks):
            for start, block in blocks:
                status[start : start + len(block.status)] = block.status
                for whole, part in zip(measures, block.measures, strict=True):
                    whole[start : start + len(part)] = part
                stiff, done = stiff + block.stiff, done + len(block.status)
                if progress:
                    progress(done, runs)
        return RunBlock(measures, status, stiff)
