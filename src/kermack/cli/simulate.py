"""`kermack simulate`."""

from typing import Annotated

import typer

from kermack.cli import options
from kermack.cli.running import Invocation, command

Until = Annotated[float, typer.Option("--until", metavar="T", help="The end time. Runs start at 0.")]


@command(without=["patience"])
def simulate(
    run: Invocation,
    model: options.ModelName,
    until: Until,
    points: Annotated[
        int | None, typer.Option(metavar="N", help="Evenly spaced output times. Default: 501, or every fixed step.")
    ] = None,
    method: Annotated[
        str, typer.Option(metavar="NAME", help="auto (adaptive), or euler, heun or rk4 with --step.")
    ] = "auto",
    step: Annotated[float | None, typer.Option(metavar="H", help="The step of euler, heun or rk4.")] = None,
    rtol: Annotated[float, typer.Option(metavar="TOL", help="The relative error allowed in one step.")] = 1e-10,
    show: Annotated[
        options.Texts,
        typer.Option(metavar="NAME", help="A compartment or definition for the summary and figure. Repeatable."),
    ] = None,
    log: Annotated[bool, typer.Option("--log", help="Give the figure a logarithmic scale.")] = False,
) -> None:
    """Solve the equations from the initial state."""
    run.check_output(".csv")
    from kermack.studies.simulate.simulation import simulate

    result = simulate(run.load(model), until, points=points, method=method, step=step, rtol=rtol)
    run.send(result, result.notices, show=[name.strip() for names in show or () for name in names.split(",")], log=log)
