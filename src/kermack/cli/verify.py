"""`kermack verify`."""

from pathlib import Path
from typing import Annotated

import typer

from kermack.cli.running import Invocation, command


@command(without=("settings", "no_pulses"))
def verify(
    run: Invocation,
    certificate: Annotated[Path, typer.Argument(metavar="FILE", help="A file from 'analyze --certificate'.")],
) -> None:
    """Check a file of proofs again, without any search. Exits with 1 unless all are verified."""
    run.check_output()
    from kermack.studies.verify.verification import verify

    run.show_stage()
    run.send(result := verify(certificate))
    if not result.verified:
        raise typer.Exit(1)
