"""`kermack check`."""

from pathlib import Path
from typing import Annotated

import typer

from kermack.cli import options
from kermack.cli.running import Invocation, command


@command()
def check(
    run: Invocation,
    model: options.ModelName,
    claims: Annotated[
        str, typer.Argument(metavar="CLAIMS", help="A file with one claim a line, or the name of a bundled example.")
    ],
    budget: Annotated[
        float | None,
        typer.Option(metavar="SECONDS", help="The work that the claims share, in nominal seconds. Default: 15."),
    ] = None,
) -> None:
    """Referee claims about a model. Exits with 1 if one fails."""
    run.check_output(".csv")
    from kermack.studies.check.referee import check

    result = check(run.load(model), Path(claims), budget=budget, progress=run.progress.advance)
    errors = [claim.error for claim in result.claims if claim.error]
    run.notify(*map(str, errors))
    run.send(result)
    if result.failed or errors:
        raise typer.Exit(1 if result.failed else 2)
