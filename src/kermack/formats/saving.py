"""Models to files, in the format that the extension names."""

from __future__ import annotations

import contextlib
import math
import os
from pathlib import Path

from kermack.formats.exporting import Export
from kermack.formats.files import read_text, write_file
from kermack.formats.inputs import is_input
from kermack.model.errors import KermackError, Place
from kermack.model.message import Message
from kermack.model.model import Model, require_model
from kermack.model.names import suggestion

EXTENSIONS = {".epi": "epi", ".xml": "sbml", ".sbml": "sbml", ".ode": "xpp", ".tex": "latex"}
EXTENSIONS |= {".py": "python", ".m": "matlab", ".r": "r"}
UNTIL = 100.0

_MOST_LISTED = 12
_OTHER_NAMES = {"xppaut": "xpp", "octave": "matlab"}


def save(model: Model, path: str | os.PathLike[str], *, until: float = UNTIL, expand: bool = False) -> list[Message]:
    """Write a model to a file, in the format that its extension names.

    Args:
        model: The model to write.
        path: A file ending in .epi, .xml or .sbml (SBML), .ode (XPPAUT), .tex (LaTeX), or .py, .m or .R (a script).
            The model's own .epi file gets the new values and keeps the rest. Any other file that Kermack has read is
            first copied to NAME.bak, with a warning.
        until: The time to which a script or an .ode file runs, from 0.
        expand: Whether to write an .epi file anew with groups written out, in place of keeping the text as typed.

    Returns:
        Notices of what was renamed or left out.
    """
    require_model(model)
    target = Path(path)
    kind = format_of(target)
    export = exported(model, kind, name=target.stem, until=until, expand=expand)
    update = None if expand else updated_source(model, target)
    write_file(target, update or export.text, is_update=update is not None)
    return notices_of(model, kind, export, target.name)


def updated_source(model: Model, path: Path) -> str | None:
    """The text of the file with the model's values, if it is the model's own .epi file and only values have changed."""
    from kermack.formats.epi.editing import edited_text, with_values_in_text
    from kermack.formats.epi.reader import MAX_CHARACTERS, parse

    if path.suffix.lower() == ".epi" and is_input(path):
        with contextlib.suppress(KermackError):
            before = read_text(path, 4 * MAX_CHARACTERS)
            if after := edited_text(before, model, path.parent):
                # A file that an earlier call has updated no longer has the model's text, but it gets the same new one.
                is_own = parse(before, model.name, path.parent).text == model.text
                if is_own or parse(after, model.name, path.parent).text == with_values_in_text(model):
                    return after
    return None


def format_of(path: Path) -> str:
    if path.suffix.lower() not in EXTENSIONS:
        hint = f"Use {', '.join(EXTENSIONS).replace('.r', '.R')}."
        raise KermackError("A model cannot be written as this kind of file.", Place(str(path)), hint)
    return EXTENSIONS[path.suffix.lower()]


def format_named(name: str) -> str:
    """A format, from its name or its extension."""
    key = name.lower().removeprefix(".")
    kind = EXTENSIONS.get(f".{key}") or _OTHER_NAMES.get(key, key)
    if kind not in EXTENSIONS.values():
        raise KermackError(f"There is no format '{name}'.", hint=suggestion(key, dict.fromkeys(EXTENSIONS.values())))
    return kind


def exported(model: Model, kind: str, *, name: str = "model", until: float = UNTIL, expand: bool = False) -> Export:
    """The text in one of the formats of `EXTENSIONS`. `name` is the stem of its file."""
    if not 0 < until < math.inf:
        raise KermackError(f"The end time must be a positive number, not {until:g}.", hint="Change --until.")
    if kind == "epi":
        from kermack.formats.epi.editing import with_values_in_text
        from kermack.formats.epi.writer import write_epi

        return Export(write_epi(model) if expand else with_values_in_text(model))
    if kind == "sbml":
        from kermack.formats.sbml.writer import write_sbml

        return write_sbml(model)
    if kind == "xpp":
        from kermack.formats.xpp.writer import write_xpp

        return write_xpp(model, until)
    if kind == "latex":
        from kermack.formats.latex.writer import write_latex

        return write_latex(model)
    from kermack.formats.scripts.writer import write_script

    return write_script(model, kind, name, until)


def notices_of(model: Model, kind: str, export: Export, file: str) -> list[Message]:
    changes = [f"{old} → {new}" for old, new in export.renamed.items()]
    shown = ", ".join(changes[:_MOST_LISTED]) + ", …" * (len(changes) > _MOST_LISTED)
    notices = [Message("writing.renamed", file=file, changes=shown)] if changes else []
    if kind in ("sbml", "xpp", "latex") and (model.infected is not None or model.new_infections):
        notices.append(Message("writing.no_hints", file=file))
    return notices
