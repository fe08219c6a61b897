"""`kermack convert`."""

from pathlib import Path
from typing import Annotated

import typer

from kermack.cli import options
from kermack.cli.running import Invocation, command
from kermack.formats.files import reserve
from kermack.model.errors import KermackError
from kermack.model.message import Message

_FILES = "Write .epi, SBML (.xml), XPPAUT (.ode), LaTeX (.tex) or a script (.py, .m, .R). Repeatable."
_FORMATS = "Print the model as epi (the default), sbml, xpp, latex, python, matlab or r."


@command(without=["output", "fragment", "patience"])
def convert(
    run: Invocation,
    model: options.ModelName,
    output: Annotated[list[Path] | None, typer.Option("--output", "-o", metavar="FILE", help=_FILES)] = None,
    to: Annotated[str | None, typer.Option("--to", metavar="FORMAT", help=_FORMATS)] = None,
    until: Annotated[float, typer.Option("--until", metavar="T", help="Where a script or an .ode file stops.")] = 100,
    expand: Annotated[bool, typer.Option("--expand", help="Write .epi anew, with any groups written out.")] = False,
) -> None:
    """Turn a model into .epi, SBML, XPPAUT, LaTeX or a script.

    Try: kermack convert sir-pulse -o pulse.xml -o pulse.R
    """
    from kermack.formats.saving import exported, format_named, format_of, notices_of, save

    files = run.output = output or []
    if to and files:
        raise KermackError("--to is for printing; with -o, each file's extension gives its format.")
    kind = format_named(to or "epi")
    for path in files:
        if format_of(path) != "epi" or expand:
            reserve(path)
    loaded = run.load(model)
    for path in files:
        run.notify(*save(loaded, path, until=until, expand=expand), Message("common.wrote", path=str(path)))
    if not files:
        export = exported(loaded, kind, until=until, expand=expand)
        run.notify(*notices_of(loaded, kind, export, f"--to {kind}"))
        reply = {"format": kind, "text": export.text, "renamed": export.renamed}
        run.print(reply if run.as_json else export.text)
    elif run.as_json:
        run.print({"files": [str(path) for path in files]})
