"""Finds the module of `sections` that reports on a result."""

from __future__ import annotations

import importlib
import pkgutil
from functools import cache
from types import ModuleType
from typing import Any

from kermack.report import sections
from kermack.report.data import plain
from kermack.report.document import Document


@cache
def topic_for(kind: type) -> ModuleType | None:
    """The module whose `RESULT` covers the class. Likely names go first, so that others are seldom imported."""
    names = [module.name for module in pkgutil.iter_modules(sections.__path__)]
    own, home = kind.__name__.lower(), kind.__module__
    for name in sorted(names, key=lambda name: (name != own, name[:5] not in own, name[:5] not in home)):
        module = importlib.import_module(f"{sections.__name__}.{name}")
        if issubclass(kind, getattr(module, "RESULT", ())):
            return module
    return None


def topic_of(result: Any) -> ModuleType:
    topic = topic_for(type(result))  # type: ignore[arg-type]
    if topic is None:
        raise TypeError(f"There is no report on a {type(result).__name__}.")
    return topic


def document_of(result: Any, **options: Any) -> Document:
    return result if isinstance(result, Document) else topic_of(result).document(result, **options)


def summary_of(result: Any, **options: Any) -> Document:
    """At least the blocks that the terminal shows. A topic whose full report is costly has a `summary` of its own."""
    brief = None if isinstance(result, Document) else getattr(topic_of(result), "summary", None)
    return brief(result, **options) if brief else document_of(result, **options)


def json_of(result: Any) -> dict[str, Any]:
    """All that the command's --json prints for this result, as plain Python data."""
    return plain(topic_of(result).to_json(result), getattr(getattr(result, "model", result), "notation", None))
