"""`kermack threshold`."""

from typing import Annotated

import typer

from kermack.cli import options
from kermack.cli.running import Invocation, command

_VARY = "The parameter and its range. Give two for their boundary."


@command()
def threshold(
    run: Invocation,
    model: options.ModelName,
    vary: Annotated[options.Texts, typer.Option("--vary", metavar="NAME[=LO:HI]", help=_VARY)] = None,
) -> None:
    """Find the values of a parameter at which R0 = 1, and which side is safe."""
    run.check_output(".csv")
    ranges = options.parse_ranges(vary)
    from kermack.studies.threshold.thresholds import threshold

    result = threshold(run.load(model), ranges)
    run.send(result, result.notices)
