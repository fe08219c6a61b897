"""`kermack check`."""

import sys
from pathlib import Path
from typing import Annotated

import typer

from kermack.cli import options, progress, running


def check(
    model: options.ModelName,
    claims: Annotated[
        str, typer.Argument(metavar="CLAIMS", help="A file with one claim a line, or the name of a bundled example.")
    ],
    budget: Annotated[
        float | None,
        typer.Option(metavar="SECONDS", help="The work that the claims share, in nominal seconds. Default: 15."),
    ] = None,
    settings: options.Settings = None,
    no_pulses: options.NoPulses = False,
    output: options.Output = None,
    lang: options.Language = "en",
    fragment: options.Fragment = False,
    as_json: options.Json = False,
    patience: options.Patience = None,
) -> None:
    """Referee claims about a model. Exits with 1 if one fails."""
    delivery = running.Delivery(output, lang, fragment, as_json, also=(".csv",))
    from kermack.studies.check.referee import check

    loaded = running.load_model(model, settings, no_pulses, lang)
    result = check(loaded, Path(claims), budget=budget, progress=progress.line.advance)
    errors = [claim.error for claim in result.claims if claim.error]
    for error in errors:
        with progress.line.hidden():
            print(error, file=sys.stderr)
    delivery.send(result)
    if result.failed or errors:
        raise typer.Exit(1 if result.failed else 2)
