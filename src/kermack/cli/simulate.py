"""`kermack simulate`."""

from typing import Annotated

import typer

from kermack.cli import options, running

Until = Annotated[float, typer.Option("--until", metavar="T", help="The end time. Runs start at 0.")]


def simulate(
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
        list[str] | None,
        typer.Option(metavar="NAME", help="A compartment or definition for the summary and figure. Repeatable."),
    ] = None,
    log: Annotated[bool, typer.Option("--log", help="Give the figure a logarithmic scale.")] = False,
    settings: options.Settings = None,
    no_pulses: options.NoPulses = False,
    output: options.Output = None,
    lang: options.Language = "en",
    fragment: options.Fragment = False,
    as_json: options.Json = False,
) -> None:
    """Solve the equations from the initial state."""
    delivery = running.Delivery(output, lang, fragment, as_json, also=(".csv",))
    from kermack.studies.simulate.simulation import simulate

    loaded = running.load_model(model, settings, no_pulses, lang)
    result = simulate(loaded, until, points=points, method=method, step=step, rtol=rtol)
    delivery.send(
        result, result.notices, show=[name.strip() for names in show or () for name in names.split(",")], log=log
    )
