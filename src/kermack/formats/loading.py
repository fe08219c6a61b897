"""Models from files and from the bundled examples."""

from __future__ import annotations

import os
from pathlib import Path

from kermack.formats.epi.reader import MAX_CHARACTERS, parse
from kermack.formats.files import decode, read_text, well_formed
from kermack.model.errors import KermackError, Place
from kermack.model.model import Model
from kermack.model.names import near_match

EXAMPLES = Path(__file__).parent.parent / "examples"
MAX_SBML_BYTES = 30_000_000

_FORMATS = {".xml": "sbml", ".sbml": "sbml", ".tex": "latex", ".ode": "xpp"}


def example_names() -> list[str]:
    return sorted(path.stem for path in EXAMPLES.glob("*.epi"))


def locate(source: str | os.PathLike[str], suffix: str = ".epi") -> Path:
    """The file `source`, or else the bundled file of that name."""
    path = Path(source)
    if os.path.exists(path):  # noqa: PTH110 (it does not raise for a name that is too long)
        return path
    bundled = {example.stem: example for example in EXAMPLES.glob(f"*{suffix}")}
    if str(source) in bundled:
        return bundled[str(source)]
    near = near_match(path.stem, bundled) or (path.stem if path.stem in bundled else None)
    hint = f"Did you mean the example '{near}'?" if near else "'kermack examples' lists the examples."
    raise KermackError("There is no such file or example.", Place(str(source)), hint)


def load(source: str | os.PathLike[str]) -> Model:
    """Read a model from a file, or one of the bundled examples.

    Args:
        source: An example's name, or a path. SBML is .xml or .sbml, LaTeX .tex, XPPAUT .ode, and the language .epi.
    """
    path = locate(source)
    return _parse_any(read_text(path, _limit(path.name)), well_formed(str(source)), path.parent)


def load_bytes(data: bytes, name: str) -> Model:
    """The model in an uploaded file. No other file is read, whatever the model says."""
    if len(data) > (limit := _limit(name)):
        raise KermackError(f"The file is larger than the limit of {limit / 1e6:g} MB.", Place(name))
    return _parse_any(decode(data, name), name, None)


def _limit(name: str) -> int:
    return MAX_SBML_BYTES if _FORMATS.get(Path(name).suffix.lower()) == "sbml" else 4 * MAX_CHARACTERS


def _parse_any(text: str, name: str, folder: Path | None) -> Model:
    suffix = Path(name).suffix.lower()
    kind = _FORMATS.get(suffix, "sbml" if text.lstrip().startswith("<") and suffix != ".epi" else "epi")
    if kind == "sbml":
        from kermack.formats.sbml.reader import parse_sbml

        return parse_sbml(text, name)
    if kind == "latex":
        from kermack.formats.latex.reader import parse_latex

        return parse_latex(text, name)
    if kind == "xpp":
        from kermack.formats.xpp.reader import parse_xpp

        return parse_xpp(text, name)
    return parse(text, name, folder)
