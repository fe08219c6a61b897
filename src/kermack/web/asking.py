"""A request from the workbench's page, with its fields checked, and the HTML and errors that answer it."""

from __future__ import annotations

import json
import traceback
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property, lru_cache
from typing import Any, TypeVar

from kermack.formats.files import well_formed
from kermack.formats.loading import load_bytes
from kermack.model.changes import with_values, without_pulses
from kermack.model.errors import KermackError
from kermack.model.model import Model
from kermack.report.data import plain
from kermack.report.document import Document, Text
from kermack.report.writers.html import HtmlWriter

NAME = "model.epi"  # what errors and reports call the text in the editor
T = TypeVar("T")


@lru_cache(maxsize=8)
def read(text: str) -> Model:
    """The model for the editor's text. Files that the text names, such as a contact matrix, are never read."""
    return load_bytes(text.encode(), NAME)


def is_number(value: Any) -> bool:
    return type(value) in (int, float) and abs(value) < 1e300  # false for NaN too


@dataclass(frozen=True)
class Asked:
    """The fields of one request. Each is checked when it is read, and a bad one raises KermackError."""

    fields: dict[str, Any]
    progress: Callable[[float, float], None] | None = None

    def get(self, name: str, default: T) -> T:
        """The field, which must be of the default's type."""
        value: Any = self.fields.get(name)
        value = well_formed(value) if isinstance(value, str) else value
        if value is not None and type(value) is not type(default):
            raise KermackError(f"The request's '{name}' is of the wrong type.")
        return default if value is None else value

    def number(self, name: str) -> float | None:
        value = self.fields.get(name)
        if value is not None and not is_number(value):
            raise KermackError(f"The request's '{name}' is not a number.")
        return None if value is None else float(value)

    @cached_property
    def lang(self) -> str:
        return self.get("lang", "en")

    @cached_property
    def values(self) -> dict[str, float]:
        """The values of the sliders that differ from the text, by name."""
        values: dict[str, float] = self.get("values", {})
        if not all(map(is_number, values.values())):
            raise KermackError("A slider's value is not a number.")
        return values

    @cached_property
    def ranges(self) -> dict[str, tuple[float, float] | None]:
        """The names to vary, each sent as [name, low, high]. Both ends may be left empty."""
        ranges: dict[str, tuple[float, float] | None] = {}
        for entry in self.get("vary", list[Any]()):
            if not (isinstance(entry, list) and len(entry) == 3 and isinstance(entry[0], str)):
                raise KermackError("The request's 'vary' is of the wrong type.")
            name, *ends = entry
            if name in ranges:
                raise KermackError(f"'{name}' is varied twice.")
            if ends != ["", ""] and not (all(map(is_number, ends)) and ends[0] < ends[1]):
                raise KermackError(f"The range of {name} needs two numbers, the lower first.")
            ranges[name] = None if ends == ["", ""] else (float(ends[0]), float(ends[1]))
        return ranges

    @cached_property
    def typed(self) -> Model:
        """The model as its text has it, before the sliders are applied."""
        return read(self.get("text", ""))

    @cached_property
    def model(self) -> Model:
        """The model at the sliders' values, without its pulses if they are switched off."""
        model = with_values(self.typed, self.values)
        return model if self.get("pulses", True) else without_pulses(model)

    def html(self, document: Document, *, measure: float = 1) -> str:
        writer = HtmlWriter(document, self.lang)
        writer.measure = measure
        return writer.fragment()

    def inline(self, text: Text) -> str:
        return self._writer.text(text)

    @cached_property
    def _writer(self) -> HtmlWriter:
        writer = HtmlWriter(Document(None, self.typed), self.lang)
        writer.cites = False
        return writer


def answered(task: Callable[[], Any]) -> str:
    """The task's result or its error, as a line of JSON. An error is the usual state of a text being typed."""
    try:
        return json_text({"result": task()})
    except KermackError as error:
        return json_text({"error": _error_of(error)})
    except Exception as error:  # a fault of ours must not stop the workbench
        traceback.print_exc()
        message = f"Kermack failed here ({type(error).__name__}). The terminal has the details."
        return json_text({"error": {"message": message}})


def json_text(reply: dict[str, Any]) -> str:
    """JSON in ASCII, which can carry any string, with null for a number that is not finite."""
    try:
        return json.dumps(reply, allow_nan=False)
    except ValueError:  # `plain` is too slow to put every frame through it
        return json.dumps(plain(reply))


def _error_of(error: KermackError) -> dict[str, Any]:
    """An error as JSON, with its line, column and width if it lies in the editor's text."""
    place = error.place
    if place is None or place.file != NAME:
        return {"message": str(error)}
    message = f"{error.cause} {error.hint}".strip()
    return {"message": message, "line": place.line, "column": place.column, "width": place.width}
