"""`kermack analyze`."""

from typing import Annotated

import typer

from kermack.cli import options
from kermack.cli.running import Invocation, command


@command()
def analyze(
    run: Invocation,
    model: options.ModelName,
    prove: Annotated[bool, typer.Option("--prove", help="Search longer for proofs of global stability.")] = False,
    budget: Annotated[
        float | None, typer.Option(metavar="SECONDS", help="The work for that search, in nominal seconds. Default: 15.")
    ] = None,
    at: Annotated[float, typer.Option(metavar="T", help="Take rates that switch or drift as they are at time T.")] = 0,
    until: Annotated[
        float | None, typer.Option(metavar="T", help="The end of the report's runs. Default: when they settle.")
    ] = None,
    axes: options.Axes = None,
    starts: Annotated[
        options.Texts,
        typer.Option("--from", metavar="X=VALUE,Y=VALUE", help="A start in the phase portraits. Repeatable."),
    ] = None,
) -> None:
    """Find R0, every equilibrium or periodic orbit, and their stability."""
    run.check_output()
    planes = [[name.strip() for name in text.split(",")] for text in axes or ()]
    pairs = [options.parse_pairs(text.split(","), "--from", "X=VALUE,Y=VALUE") for text in starts or ()]
    points = [{name: options.parse_number(value, f"--from {name}={value}") for name, value in p.items()} for p in pairs]
    from kermack.report.sections.runs import RunOptions
    from kermack.studies.analyze.analysis import analyze

    loaded = run.load(model)
    RunOptions.checked(loaded, until, planes, points)
    result = analyze(loaded, at=at, prove=prove, budget=budget)
    run.send(result, until=until, axes=planes, starts=points)
