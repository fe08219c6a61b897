"""A sweep: what was run, what failed, the spread of each measure, and its figures and data files."""

from __future__ import annotations

import zipfile
from collections.abc import Iterable, Iterator, Sequence
from functools import partial
from itertools import islice
from pathlib import Path
from typing import Any

import numpy as np

from kermack.formats.files import replacing
from kermack.model.errors import KermackError, Place
from kermack.model.evaluation import Array
from kermack.model.message import Message
from kermack.report.document import Document, Section
from kermack.report.figures import sweeps
from kermack.studies.sweep.designs import Design
from kermack.studies.sweep.sweep_result import CAUSES, Sweep

_MAX_ROWS = 24
_CSV_BLOCK = 20_000
_STATISTICS = ("lowest", "mean", "highest")


def document(result: Sweep) -> Document:
    model = result.model
    report = Document(Message("sweep.title", name=model.heading), model)
    if result.failed:
        causes = [Message(f"sweep.cause.{cause}", count=count) for cause, count in result.failures.items()]
        if result.failures.get("no_r0") == result.runs:
            from kermack.theory.reproduction.r0 import r0_of

            causes += filter(None, [r0_of(model).reason])
        report.warn(Message("sweep.failed", count=result.failed, runs=result.runs), *causes)
    section = report.section(Message("sweep.runs"))
    sentences = [Message(f"sweep.sample.{result.sample}", count=result.runs, seed=str(result.seed))]
    if result.until is not None:
        sentences.append(Message("sweep.until", until=result.until))
    if result.stiff:
        sentences.append(Message("sweep.stiff", count=result.stiff))
    section.say(*sentences, summary=True)
    lowest, mean, highest = (Message(f"sweep.column.{key}") for key in _STATISTICS)
    rows = ([sweeps.varied_text(model, name), values.min(), values.max()] for name, values in result.varied.items())
    section.table([Message("sweep.column.varied"), lowest, highest], rows, Message("sweep.ranges"), summary=True)
    spreads = ([sweeps.measure_text(label), *_statistics(values)] for label, values in result.measures.items())
    header = [Message("sweep.column.measure"), lowest, mean, highest]
    section.table(header, islice(spreads, _MAX_ROWS), Message("sweep.spread"), summary=True)
    _add_figures(section, result)
    return report


def _add_figures(section: Section, result: Sweep) -> None:
    courses = [label for label, values in result.measures.items() if values.ndim > result.status.ndim]
    others = [label for label in result.measures if label not in courses]
    if courses:
        section.figure(partial(sweeps.bands, result=result, labels=courses), Message("sweep.figure.bands"))
    if others:
        axes = sweeps.free_axes(result) if result.sample == "grid" else []
        kind = {1: "curves", 2: "heat_maps"}.get(len(axes), "scatter")
        section.figure(partial(getattr(sweeps, kind), result=result, labels=others), Message(f"sweep.figure.{kind}"))


def _statistics(values: Array) -> list[float | None]:
    known = ~np.isnan(values)
    if not known.any():
        return [None] * len(_STATISTICS)
    return [float(np.fmin.reduce(values, None)), float(values.mean(where=known)), float(np.fmax.reduce(values, None))]


def to_json(result: Sweep) -> dict[str, Any]:
    return {
        "runs": result.runs,
        "failed": result.failed,
        "failures": result.failures,
        "sample": result.sample,
        "varied": {name: {"low": values.min(), "high": values.max()} for name, values in result.varied.items()},
        "measures": {
            label: dict(zip(("low", "mean", "high"), _statistics(values), strict=True))
            for label, values in result.measures.items()
        },
    }


def table(result: Sweep) -> tuple[Sequence[Any], Iterable[Sequence[Any]]]:
    """A row for each run, and a column for each time of a course."""
    header = list(result.varied)
    for label, values in result.measures.items():
        times = result.time if values.ndim > result.status.ndim else None
        header += [label] if times is None else [f"{label} at {time:.12g}" for time in times]
    return [*header, "failure"], _rows(result)


def _rows(result: Sweep) -> Iterator[list[Any]]:
    design = Design(list(result.varied.values()), result.sample == "grid")
    measures = [values.reshape(result.runs, -1) for values in result.measures.values()]
    size = max(1, _CSV_BLOCK // sum(values.shape[1] for values in measures))
    for start in range(0, result.runs, size):
        stop = min(start + size, result.runs)
        numbers = np.hstack([design.rows(start, stop), *(values[start:stop] for values in measures)])
        for row, code in zip(numbers.tolist(), result.status.ravel()[start:stop].tolist(), strict=True):
            yield [*row, CAUSES[code]]


def write_arrays(result: Sweep, path: Path) -> None:
    """NumPy's .npz. The extra arrays have a dot in their names, which no name in a model has."""
    arrays: dict[str, Any] = {**result.varied, **result.measures}
    if len(arrays) < len(result.varied) + len(result.measures):
        raise KermackError("A measure has the name of a varied value.", Place(str(path)), "Write R_0 for the measure.")
    arrays |= {"sweep.status": result.status, "sweep.causes": np.array(CAUSES)}
    if result.time is not None:
        arrays["t"] = result.time
    with replacing(path) as scratch, zipfile.ZipFile(scratch, "w") as archive:
        for name, values in arrays.items():
            # Written member by member, since `savez` keeps the names `file` and `allow_pickle` for itself.
            with archive.open(f"{name}.npy", "w", force_zip64=True) as member:
                np.lib.format.write_array(member, values, allow_pickle=False)


FILES = {".npz": write_arrays}
