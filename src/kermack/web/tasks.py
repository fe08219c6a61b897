"""What a worker can be asked to do. Each tool makes the same call as the command of its name."""

from __future__ import annotations

import base64
import io
import re
import zipfile
from collections.abc import Callable
from functools import partial
from typing import Any

from kermack.formats.epi.editing import with_values_in_text
from kermack.model.errors import KermackError
from kermack.report.document import Document
from kermack.report.extensions import DOCUMENTS
from kermack.report.outputs import document_files
from kermack.report.topics import document_of
from kermack.theory.reproduction.introduction import first_state
from kermack.web import overview
from kermack.web.asking import Asked


def _analyze(asked: Asked) -> Document:
    from kermack.studies.analyze.analysis import analyze

    return document_of(analyze(asked.model, prove=asked.get("prove", False)))


def _bifurcate(asked: Asked) -> Document:
    from kermack.studies.bifurcate.bifurcation import bifurcate

    against = "R0" if asked.get("against", False) else "parameter"
    return document_of(bifurcate(asked.model, asked.ranges, against=against, progress=asked.progress))


def _threshold(asked: Asked) -> Document:
    from kermack.studies.threshold.thresholds import threshold

    return document_of(threshold(asked.model, asked.ranges))


def _sensitivity(asked: Asked) -> Document:
    from kermack.studies.sensitivity.sensitivities import sensitivity
    from kermack.theory.dynamics.time_scales import horizon

    # Commas within brackets belong to a measure, as in peak(max(I, E)).
    measures = [text.strip() for text in re.split(r"[,;](?![^()]*\))", asked.get("measure", "")) if text.strip()]
    asked.model.require_values("A sensitivity analysis")
    needs_runs = bool(set(measures) - {"R0"})
    until = (asked.number("until") or horizon(asked.model, first_state(asked.model))) if needs_runs else None
    return document_of(sensitivity(asked.model, None, measures, until=until, progress=asked.progress))


def _check(asked: Asked) -> Document:
    from kermack.studies.check.referee import check

    lines = asked.get("claims", "").split("\n")  # a single string could be taken for the name of a file
    return document_of(check(asked.model, lines, progress=asked.progress))


TOOLS: dict[str, Callable[[Asked], Document]] = {
    "analyze": _analyze,
    "bifurcate": _bifurcate,
    "threshold": _threshold,
    "sensitivity": _sensitivity,
    "check": _check,
}


def _shown(tool: str, asked: Asked) -> dict[str, Any]:
    return {"html": asked.html(TOOLS[tool](asked))}


def report(asked: Asked) -> dict[str, Any]:
    """A tool's report as one file. With figures beside it, that is a zip archive."""
    tool, kind = asked.get("task", "analyze"), asked.get("format", "html")
    extension = ".tex" if kind == "fragment" else f".{kind}"
    if tool not in TOOLS or extension not in DOCUMENTS:
        raise KermackError("There is no such kind of report.")
    stem = re.sub(r"[^\w-]+", "-", asked.get("name", ""))[:60].strip("-") or "model"
    name = f"{stem}-{tool}{extension}"
    content, beside = document_files(TOOLS[tool](asked), name, asked.lang, fragment=kind == "fragment")
    if beside:
        name, content = f"{stem}-{tool}.zip", _zipped({name: content, **beside})
    return {"name": name, "content": base64.b64encode(content).decode()}


def _zipped(files: dict[str, bytes]) -> bytes:
    buffer = io.BytesIO()
    with zipfile.ZipFile(buffer, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, content in files.items():
            archive.writestr(name, content)
    return buffer.getvalue()


def rewrite(asked: Asked) -> dict[str, Any]:
    return {"text": with_values_in_text(asked.typed, asked.values)}


TASKS: dict[str, Callable[[Asked], dict[str, Any]]] = {
    **{task.__name__: task for task in (overview.outline, overview.frame, overview.diagram, overview.conclusions)},
    **{tool: partial(_shown, tool) for tool in TOOLS},
    "report": report,
    "rewrite": rewrite,
}
