"""`kermack examples`."""

import json
import os
from pathlib import Path
from typing import Annotated

import typer

from kermack.cli import options
from kermack.cli.streams import print_source
from kermack.model.errors import KermackError, Place


def examples(
    name: Annotated[str | None, typer.Argument(metavar="[NAME]", help="The example to print.")] = None,
    claims: Annotated[bool, typer.Option("--claims", help="Print the example's claims in place of its model.")] = False,
    output: Annotated[
        Path | None, typer.Option("--output", "-o", metavar="FILE", help="Copy the example to a new file.")
    ] = None,
    as_json: options.Json = False,
) -> None:
    """List the bundled models, or print one to start from."""
    from kermack.formats.files import write_file
    from kermack.formats.loading import EXAMPLES, example_names, load
    from kermack.model.names import require_choice

    names = example_names()
    if name is None:
        if claims or output:
            raise KermackError("Name the example.", hint="'kermack examples' lists them.")
        _list({name: load(EXAMPLES / f"{name}.epi").title for name in names}, EXAMPLES, as_json)
        return
    require_choice("example", name, names)
    path = EXAMPLES / f"{name}.{'claims' if claims else 'epi'}"
    if not path.exists():
        raise KermackError(f"The example '{name}' has no claims.", hint="'kermack examples' shows which have them.")
    text = path.read_text("utf-8") if claims else load(path).text  # with any matrix file written in
    if output and os.path.lexists(output):
        raise KermackError("The file exists already.", Place(str(output)), "Choose another name.")
    if output:
        write_file(output, text)
    if as_json:
        print(json.dumps({"name": name, "text": text}))
    elif not output:
        print_source(text)


def _list(titles: dict[str, str], folder: Path, as_json: bool) -> None:
    claimed = {path.stem for path in folder.glob("*.claims")}
    if as_json:
        found = [{"name": name, "title": title, "claims": name in claimed} for name, title in titles.items()]
        print(json.dumps({"examples": found}))
        return
    for name, title in titles.items():
        print(f"{name:{max(map(len, titles))}}  {title}{' (with claims)' * (name in claimed)}")
