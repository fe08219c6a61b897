"""Which module of `sections` reports on each kind of result."""

from __future__ import annotations

import importlib
from collections.abc import Callable
from types import ModuleType
from typing import Any

from kermack.algebra.work import CLOCK, Omission, omissions
from kermack.model.message import Message
from kermack.report.data import plain
from kermack.report.document import Document

# By the class's name, so that a command imports only the study that it runs.
SECTIONS = {
    "Analysis": "analysis",
    "Bistability": "bistability",
    "Boundary": "boundary",
    "Check": "check",
    "Comparison": "comparison",
    "Diagram": "bifurcation",
    "Direction": "direction",
    "Fit": "fit",
    "Model": "model",
    "OrbitDiagram": "forced",
    "Oscillation": "oscillation",
    "PeriodicAnalysis": "periodic",
    "Plane": "plane",
    "Reproduction": "reproduction",
    "Sensitivity": "sensitivity",
    "Simulation": "simulation",
    "Sweep": "sweep",
    "Threshold": "threshold",
    "Verification": "verification",
}


def topic_for(kind: type) -> ModuleType | None:
    names = (base.__name__ for base in kind.__mro__ if base.__module__.startswith("kermack."))
    name = next(filter(None, map(SECTIONS.get, names)), None)
    return importlib.import_module(f"kermack.report.sections.{name}") if name else None


def topic_of(result: Any) -> ModuleType:
    topic = topic_for(type(result))
    if topic is None:
        raise TypeError(f"There is no report on a {type(result).__name__}.")
    return topic


def document_of(result: Any, **options: Any) -> Document:
    return result if isinstance(result, Document) else _built(topic_of(result).document, result, options)


def summary_of(result: Any, **options: Any) -> Document:
    """At least the blocks that the terminal shows. A topic whose full report is costly has a `summary` of its own."""
    brief = None if isinstance(result, Document) else getattr(topic_of(result), "summary", None)
    return _built(brief, result, options) if brief else document_of(result, **options)


def _built(build: Callable[..., Document], result: Any, options: dict[str, Any]) -> Document:
    """The document, ending its conclusions with what the study or the report itself left out at a limit."""
    with omissions() as omitted:
        report = build(result, **options)
    by_flag: dict[str, list[Message]] = {}
    for omission in dict.fromkeys((*getattr(result, "left_out", ()), *omitted)):
        if omission.subject == CLOCK:
            report.warn(Message("left_out.by_clock", flag=omission.flag))
        else:
            by_flag.setdefault(omission.flag, []).append(_subject(omission))
    for flag, subjects in by_flag.items():
        report.conclude(Message("left_out.sentence", subjects=subjects, flag=flag))
    return report


def _subject(omission: Omission) -> Message:
    return Message(f"left_out.{omission.subject}")


def json_of(result: Any) -> dict[str, Any]:
    """All that the command's --json prints for a result, as plain Python data.

    Args:
        result: A model, or what a study such as `analyze` returned.
    """
    reply = topic_of(result).to_json(result)
    if hasattr(result, "left_out"):
        reply["left_out"] = [{"name": o.subject, "what": _subject(o), "flag": o.flag} for o in result.left_out]
    return plain(reply, getattr(getattr(result, "model", result), "notation", None))
