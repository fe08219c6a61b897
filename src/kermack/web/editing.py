"""The editor's side of the workbench: examples, imports, and the model as it was read."""

from __future__ import annotations

import math
from functools import cache
from typing import Any

from sympy import Symbol

from kermack.formats.files import decode, well_formed
from kermack.formats.loading import EXAMPLES, example_names, load, load_bytes, locate
from kermack.model.errors import KermackError
from kermack.model.model import Model
from kermack.model.parts import Compartment, Parameter
from kermack.report.catalogue import Words, entries, languages, time_unit
from kermack.report.document import Document, Text
from kermack.report.families import summed
from kermack.report.formula import math as formula
from kermack.report.sections.model import add_equations
from kermack.report.setting import plain_text
from kermack.web.asking import Asked

MAX_SLIDERS = 60
MAX_SERIES = 16  # curves in the time course
_LEAST_STEP = 2e-323  # the power of ten below it is the last that is not zero in floating point


@cache
def start() -> dict[str, Any]:
    """What the page needs when it loads: its words in each language, and the titles of the examples."""
    words = {
        language: {
            key: entries(language).get(key, english)
            for key, english in entries("en").items()
            if key.startswith(("workbench.", "language.", "figure."))
        }
        for language in languages()
    }
    return {"words": words, "examples": {name: load(EXAMPLES / f"{name}.epi").title for name in example_names()}}


def example(name: str) -> dict[str, str]:
    if name not in example_names():
        raise KermackError("There is no such example.")
    claims = EXAMPLES / f"{name}.claims"
    text = load(EXAMPLES / f"{name}.epi").text
    return {"name": name, "text": text, "claims": claims.read_text("utf-8") if claims.exists() else ""}


def imported(data: bytes, name: str) -> dict[str, Any]:
    """An upload as text for the editor. `name` only tells the format, and is never opened."""
    if name.lower().endswith(".claims"):
        return {"claims": decode(data, name)}
    if name.lower().endswith((".epi", ".txt")):  # as it is, so that its faults can be mended here
        return {"text": decode(data, name)}
    model = load_bytes(data, name)
    return {"text": model.text, "notices": [plain_text(notice) for notice in model.notices]}


def opened_file(source: str) -> dict[str, str]:
    """The model that the command names, as text that needs no other file."""
    path = locate(source)
    if path.parent == EXAMPLES:
        return example(path.stem)
    return {"name": well_formed(path.stem), "text": load(source).text}


def reading(asked: Asked) -> dict[str, Any]:
    """What the page shows of the model as it was read: typeset equations, notices, sliders and the legend."""
    model = asked.typed
    document = Document(None, model)
    add_equations(document, model)
    return {
        "title": model.title,
        "equations": asked.html(document),
        "notices": [asked.inline(notice) for notice in model.notices],
        "sliders": [_slider(asked, name, part) for name, part in adjustable(model).items()],
        "parameters": [p.symbol.name for p in model.parameters],
        "states": [state.name for state in model.states],
        "legend": [{"name": plain_text(label), "label": asked.inline(label)} for label in curves(model)],
        "pulsed": bool(model.pulses),
        "unit": plain_text(time_unit(model.time_unit), Words(asked.lang)),
    }


def curves(model: Model) -> dict[Text, list[Symbol]]:
    """The compartments that add up to each curve of the time course."""
    return dict(list(summed(model, model.states, MAX_SERIES).items())[:MAX_SERIES])


def adjustable(model: Model) -> dict[str, Parameter | Compartment]:
    """What gets a slider, by name: the parameters, and the initial values that are plain numbers."""
    parameters = [(p.symbol.name, p) for p in sorted(model.parameters, key=lambda p: p.symbol in model.membership)]
    starts = [(f"{c.symbol}(0)", c) for c in model.compartments if c.initial is not None and c.initial.is_number]
    sliders: list[tuple[str, Parameter | Compartment]] = [*parameters, *starts]
    return dict(sliders[:MAX_SLIDERS])


def _slider(asked: Asked, name: str, part: Parameter | Compartment) -> dict[str, Any]:
    """A slider's label, ends and step. An infinite end becomes a round number, about three times the value."""
    limits = part.range
    exact, label = (
        (part.value, part.symbol) if isinstance(part, Parameter) else (part.initial, formula(part.symbol, "(0)"))
    )
    value = None if exact is None else float(exact)
    low, high = float(limits.low), float(limits.high)
    reach = float(f"{3 * abs(value or 1 / 3):.1g}")
    if not math.isfinite(low):
        low = min(-reach, high - reach)
    if not math.isfinite(high):
        high = max(reach, low + reach)
    step = 10.0 ** math.floor(math.log10(max((high - low) / 200, _LEAST_STEP))) if high > low else 1.0
    low += step * (low not in limits)
    high -= step * (high not in limits)
    return {
        "name": name,
        "label": asked.inline(label),
        "description": part.description,
        "value": value,
        "low": low,
        "high": high,
        "step": step,
    }
