"""`kermack sweep`."""

import math
from pathlib import Path
from typing import Annotated, Any

import typer

from kermack.cli import options
from kermack.cli.running import Invocation, command
from kermack.model.errors import KermackError

Until = Annotated[float | None, typer.Option("--until", metavar="T", help="The end time of each run. R0 needs none.")]
Log = Annotated[
    options.Texts, typer.Option("--log", metavar="NAME", help="Space or sample this name by its logarithm.")
]
Seed = Annotated[int, typer.Option("--seed", metavar="N", help="The seed of the sample.")]
Rtol = Annotated[float, typer.Option("--rtol", metavar="TOL", help="The relative error allowed in one step.")]
Threads = Annotated[int | None, typer.Option("--threads", metavar="N", help="Default: one for each core.")]
Scheduler = Annotated[str | None, typer.Option("--scheduler", metavar="ADDRESS", help="Run on this Dask cluster.")]
_MEASURES = "R0, or final, peak, peak_time, mean, total or course of an expression, as in 'peak(I)'. Repeatable."
_GRID_POINTS = 21


@command()
def sweep(
    run: Invocation,
    model: options.ModelName,
    vary: Annotated[
        options.Texts,
        typer.Option(metavar="NAME=LO:HI:COUNT", help="A parameter or an initial value. A sample needs no COUNT."),
    ] = None,
    measure: Annotated[options.Texts, typer.Option(metavar="TEXT", help=_MEASURES)] = None,
    until: Until = None,
    sample: Annotated[str, typer.Option(metavar="KIND", help="grid, lhs (Latin hypercube) or sobol.")] = "grid",
    runs: Annotated[int | None, typer.Option(metavar="N", help="The size of a sample. Default: 1024.")] = None,
    rows: Annotated[
        Path | None, typer.Option(metavar="FILE", help="A table with a column for each name and a row for each run.")
    ] = None,
    decimal: Annotated[str | None, typer.Option(metavar="point|comma", help="The decimal mark of --rows.")] = None,
    log: Log = None,
    seed: Seed = 0,
    points: Annotated[int, typer.Option(metavar="N", help="The times in a course.")] = 101,
    rtol: Rtol = 1e-8,
    threads: Threads = None,
    scheduler: Scheduler = None,
) -> None:
    """Run the model over a grid, a sample or a table of values."""
    run.check_output(".csv", ".npz")
    spans, ranges = options.parse_spans(vary, sample == "grid"), options.parse_ranges(vary, sample == "grid")
    if rows is not None and (spans or sample != "grid"):
        raise KermackError("--rows gives all the values, so it cannot go with --vary or --sample.")
    if runs is not None and sample == "grid":
        raise KermackError("--runs is the size of a sample.", hint="Add --sample lhs or --sample sobol.")
    from kermack.studies.sweep.sweeps import sweep

    loaded = run.load(model)
    if rows is not None:
        sample, values = "rows", _columns(run, loaded, rows, decimal)
    else:
        values = _axes(loaded, spans, ranges, log or []) if sample == "grid" else ranges
    result = sweep(
        loaded,
        values,
        measure or (),
        until=until,
        sample=sample,
        runs=1024 if runs is None else runs,
        log=log or (),
        seed=seed,
        points=points,
        rtol=rtol,
        threads=threads,
        scheduler=scheduler,
        progress=run.progress.advance,
    )
    run.send(result)


def _axes(model: Any, spans: dict[str, options.Varied], ends: dict[str, Any], log: list[str]) -> dict[str, Any]:
    import numpy as np

    from kermack.studies.ranges import freed, range_for
    from kermack.studies.sweep import designs

    counts = {name: span.points or _GRID_POINTS for name, span in spans.items()}
    designs.check_size(math.prod(counts.values()))
    ranges = {name: range_for(name, p, ends[name]) for name, p in zip(spans, freed(model, spans)[1], strict=True)}
    designs.check_logarithmic(ranges, log)
    return {name: (np.geomspace if name in log else np.linspace)(*ranges[name], counts[name]) for name in spans}


def _columns(run: Invocation, model: Any, path: Path, decimal: str | None) -> dict[str, Any]:
    """The columns that name something in the model. Others, such as labels, are left out with a notice."""
    from kermack.formats.tables import read_table
    from kermack.model.changes import initial_named
    from kermack.model.message import Message
    from kermack.model.names import suggestion

    if decimal not in (None, "point", "comma"):
        raise KermackError("--decimal is 'point' or 'comma'.")
    table = read_table(path, {"point": ".", "comma": ","}.get(decimal or ""))
    columns, notices = {}, list(table.notices)
    for index, name in enumerate(table.names):
        if name in columns:
            raise KermackError(f"Two columns are named '{name}'.", table.place(0, index))
        if model.find(name) or initial_named(model, name):
            columns[name] = table.floats(index, missing=False)
        elif (hint := suggestion(name, model.symbols)).startswith("Did") and index in table.numeric:
            raise KermackError(f"The model has no name '{name}'.", table.place(0, index), hint)
        elif name:
            notices.append(Message("sweep.unused_column", name=name))
    if not columns:
        raise KermackError(f"No column of {path} names a parameter.", hint=suggestion("", model.symbols))
    run.notify(*notices)
    return columns
