"""`kermack analyze`."""

from typing import Annotated

import typer

from kermack.cli import options, running


def analyze(
    model: options.ModelName,
    prove: Annotated[bool, typer.Option("--prove", help="Search longer for proofs of global stability.")] = False,
    budget: Annotated[
        float | None, typer.Option(metavar="SECONDS", help="The work for that search, in nominal seconds. Default: 15.")
    ] = None,
    at: Annotated[float, typer.Option(metavar="T", help="Take rates that switch or drift as they are at time T.")] = 0,
    until: Annotated[
        float | None, typer.Option(metavar="T", help="The end of the report's runs. Default: when they settle.")
    ] = None,
    axes: Annotated[
        list[str] | None, typer.Option(metavar="X,Y", help="The compartments of a phase portrait. Repeatable.")
    ] = None,
    starts: Annotated[
        list[str] | None,
        typer.Option("--from", metavar="X=VALUE,Y=VALUE", help="A start in the phase portraits. Repeatable."),
    ] = None,
    settings: options.Settings = None,
    no_pulses: options.NoPulses = False,
    output: options.Output = None,
    lang: options.Language = "en",
    fragment: options.Fragment = False,
    as_json: options.Json = False,
    patience: options.Patience = None,
) -> None:
    """Find R0, every equilibrium or periodic orbit, and their stability."""
    delivery = running.Delivery(output, lang, fragment, as_json)
    planes = [[name.strip() for name in text.split(",")] for text in axes or ()]
    pairs = [options.parse_pairs(text.split(","), "--from", "X=VALUE,Y=VALUE") for text in starts or ()]
    points = [{name: options.parse_number(value, f"--from {name}={value}") for name, value in p.items()} for p in pairs]
    from kermack.report.sections.runs import RunOptions
    from kermack.studies.analyze.analysis import analyze

    loaded = running.load_model(model, settings, no_pulses, lang)
    RunOptions.checked(loaded, until, planes, points)
    result = analyze(loaded, at=at, prove=prove, budget=budget)
    delivery.send(result, until=until, axes=planes, starts=points)
