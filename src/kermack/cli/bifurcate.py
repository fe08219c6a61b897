"""`kermack bifurcate`."""

from typing import Annotated

import typer

from kermack.cli import options
from kermack.cli.running import Invocation, command

_VARY = "The parameter and its range. Give two for a plane of regimes."
Show = Annotated[
    str | None, typer.Option("--show", metavar="EXPR", help="The vertical axis. Default: the sum of the infected.")
]


@command()
def bifurcate(
    run: Invocation,
    model: options.ModelName,
    vary: Annotated[options.Texts, typer.Option("--vary", metavar="NAME=LO:HI", help=_VARY)] = None,
    show: Show = None,
    against: Annotated[str, typer.Option(metavar="parameter|R0", help="The horizontal axis.")] = "parameter",
    no_cycles: Annotated[
        bool, typer.Option("--no-cycles", help="Do not follow limit cycles from Hopf points.")
    ] = False,
    method: Annotated[
        str, typer.Option(metavar="NAME", help="auto (exact algebra where it can) or continuation.")
    ] = "auto",
) -> None:
    """Draw the bifurcation diagram in one parameter or two."""
    run.check_output(".csv")
    ranges = options.parse_ranges(vary)
    from kermack.studies.bifurcate.bifurcation import bifurcate

    loaded, cycles, advance = run.load(model), not no_cycles, run.progress.advance
    result = bifurcate(loaded, ranges, show=show, against=against, cycles=cycles, method=method, progress=advance)
    run.send(result, result.notices)
