"""`kermack threshold`."""

from typing import Annotated

import typer

from kermack.cli import options
from kermack.cli.running import Invocation, command
from kermack.cli.sweep import parse_spans, ranges_of

Vary = Annotated[
    list[str] | None,
    typer.Option("--vary", metavar="NAME[=LO:HI]", help="The parameter and its range. Give two for their boundary."),
]


@command()
def threshold(
    run: Invocation,
    model: options.ModelName,
    vary: Vary = None,
) -> None:
    """Find the values of a parameter at which R0 = 1, and which side is safe."""
    run.check_output(".csv")
    ranges = ranges_of(parse_spans(vary))
    from kermack.studies.threshold.thresholds import threshold

    result = threshold(run.load(model), ranges)
    run.send(result, result.notices)
