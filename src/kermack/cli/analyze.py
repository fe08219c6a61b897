"""`kermack analyze`."""

from pathlib import Path
from typing import Annotated

import typer

from kermack.cli import options
from kermack.cli.running import Invocation, command
from kermack.formats.files import reserve
from kermack.formats.inputs import real_path
from kermack.model.errors import KermackError, Place
from kermack.model.message import Message
from kermack.report.extensions import checked_extension


@command()
def analyze(
    run: Invocation,
    model: options.ModelName,
    prove: Annotated[bool, typer.Option("--prove", help="Search longer for proofs of global stability.")] = False,
    budget: Annotated[
        float | None, typer.Option(metavar="SECONDS", help="The work for that search, in nominal seconds. Default: 15.")
    ] = None,
    certificate: Annotated[
        Path | None, typer.Option(metavar="FILE.json", help="Write the proofs for 'kermack verify'. Implies --prove.")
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
    if certificate is not None:
        _check_certificate(run, certificate)
    planes = [[name.strip() for name in text.split(",")] for text in axes or ()]
    pairs = [options.parse_pairs(text.split(","), "--from", "X=VALUE,Y=VALUE") for text in starts or ()]
    points = [{name: options.parse_number(value, f"--from {name}={value}") for name, value in p.items()} for p in pairs]
    from kermack.report.sections.runs import RunOptions
    from kermack.studies.analyze.analysis import analyze

    loaded = run.load(model)
    RunOptions.checked(loaded, until, planes, points)
    result = analyze(loaded, at=at, prove=prove or certificate is not None, budget=budget)
    if certificate is not None:  # first, so that a fault in a report does not cost the search
        from kermack.studies.verify.certificate_file import proofs_of, write_certificate

        if proofs_of(result):
            write_certificate(result, certificate)
        run.notify(Message("common.wrote" if proofs_of(result) else "verify.nothing", path=str(certificate)))
    run.send(result, until=until, axes=planes, starts=points)


def _check_certificate(run: Invocation, path: Path) -> None:
    checked_extension(path, (".json",))
    reserve(path)
    if real_path(path) in map(real_path, run.output or ()):
        raise KermackError("Both -o and --certificate would write it.", Place(str(path)), "Choose two names.")
