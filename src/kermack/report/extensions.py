"""The kinds of file that a report can be. It imports nothing heavy, so that a wrong name is refused at once."""

from __future__ import annotations

import contextlib
import hashlib
import re
from collections.abc import Sequence
from pathlib import Path

from kermack.formats.files import check_writable
from kermack.model.errors import KermackError, Place

DOCUMENTS = (".html", ".pdf", ".tex", ".docx", ".md")
FIGURES = (".png", ".svg")

_FIGURES_BESIDE = {".tex": ".pdf", ".md": ".svg"}


def checked_extension(path: Path, allowed: Sequence[str]) -> str:
    extension = path.suffix.lower()
    if extension not in allowed:
        raise KermackError("This kind of file cannot be written.", Place(str(path)), f"Use {', '.join(allowed)}.")
    check_writable(path)
    return extension


def label_stem(name: str) -> str:
    """What the labels of the LaTeX report `name` start with."""
    stem = Path(name).stem
    return _slug(stem) if stem.isascii() else _marked(stem)


def figure_folder(name: str) -> str:
    """The folder beside the report `name`. It is in ASCII for pdflatex's sake, and no other name gives the same."""
    stem = Path(name).stem
    return f"{stem if re.fullmatch(r'[A-Za-z0-9_-]{1,200}', stem) else _marked(stem)}-figures"


def earlier_figures(path: Path) -> list[Path]:
    """The files that the figures of this report may replace."""
    kind = _FIGURES_BESIDE.get(path.suffix.lower())
    with contextlib.suppress(OSError):  # writing a figure then says what is wrong
        return sorted((path.parent / figure_folder(path.name)).glob(f"figure-[0-9]*{kind}")) if kind else []
    return []


def _slug(stem: str) -> str:
    return re.sub(r"[^A-Za-z0-9-]+", "-", stem).strip("-") or "report"


def _marked(stem: str) -> str:
    """The slug, and a digest that stands for what the slug leaves out."""
    return f"{_slug(stem)[:60]}-{hashlib.sha256(stem.encode(errors='surrogatepass')).hexdigest()[:8]}"
