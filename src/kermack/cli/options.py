"""The arguments that commands share."""

import math
import os
import re
from functools import partial
from pathlib import Path
from typing import Annotated, Any, NamedTuple

import typer

from kermack.model.errors import KermackError

MAX_COUNT = 10**9
_BEFORE_A_PAIR = re.compile(r",(?![^[]*\])(?=\s*[^\W\d]\w*\s*(?:\[[^]]*\])?(?:\(0\))?\s*=)")

Texts = list[str] | None  # of a flag that may be repeated
ModelName = Annotated[str, typer.Argument(metavar="MODEL", help="A model file, or the name of a bundled example.")]
_SET = "Change a parameter or an initial value such as S(0). Repeatable."
Settings = Annotated[Texts, typer.Option("--set", metavar="NAME=VALUE", help=_SET)]
NoPulses = Annotated[bool, typer.Option("--no-pulses", help="Leave out the model's pulses.")]
Json = Annotated[bool, typer.Option("--json", help="Print one JSON object in place of the summary.")]
_OUTPUT = "Write a report (.html, .pdf, .tex, .docx, .md), a figure (.png, .svg) or data. Repeatable."
Output = Annotated[list[Path] | None, typer.Option("--output", "-o", metavar="FILE", help=_OUTPUT)]
Axes = Annotated[Texts, typer.Option(metavar="X,Y", help="The compartments of a phase portrait. Repeatable.")]
LANGUAGE = typer.Option("--lang", metavar="CODE", help="Language: en (English) or id (Indonesian).")
Language = Annotated[str, LANGUAGE]
Fragment = Annotated[bool, typer.Option("--fragment", help="Write .tex without a preamble, to \\input.")]


def _set_patience(context: typer.Context, factor: float | None) -> None:
    """Set KERMACK_PATIENCE, which is where the library looks, for as long as the command runs."""
    if factor is not None:
        if not 0 < factor < math.inf:
            raise KermackError(f"--patience must be a positive number, not {factor:g}.")
        context.call_on_close(partial(os.environ.update, KERMACK_PATIENCE=os.environ.get("KERMACK_PATIENCE", "")))
        os.environ["KERMACK_PATIENCE"] = repr(factor)


Patience = Annotated[
    float | None, typer.Option(metavar="FACTOR", help="Multiply every limit on work.", callback=_set_patience)
]


class Varied(NamedTuple):
    name: str
    low: float | None = None
    high: float | None = None
    points: int | None = None


def parse_vary(text: str, *, needs_range: bool = False, takes_count: bool = False) -> Varied:
    """NAME, NAME=LO:HI or, if the command `takes_count`, NAME=LO:HI:COUNT. An end may be a fraction such as 1/7."""
    name, equals, span = (part.strip() for part in text.partition("="))
    hint = f"Write --vary {name or 'NAME'}=LO:HI{':COUNT' if takes_count else ''}."
    if name and not equals and not needs_range:
        return Varied(name)
    fields = span.split(":")
    if not name or len(fields) not in ((2, 3) if takes_count else (2,)):
        raise KermackError(f"'--vary {text}' does not give a name and its range.", hint=hint)
    low, high, *counts = (parse_number(field, f"--vary {text}") for field in fields)
    if not low < high:
        raise KermackError(f"The range in '--vary {text}' is empty.", hint="Put the lower end first.")
    if counts and not (counts[0].is_integer() and 1 <= counts[0] <= MAX_COUNT):
        raise KermackError(f"The count in '--vary {text}' is not a whole number from 1 to {MAX_COUNT:,}.", hint=hint)
    return Varied(name, low, high, int(counts[0]) if counts else None)


def parse_spans(texts: Texts, takes_count: bool = False) -> dict[str, Varied]:
    spans = {}
    for span in (parse_vary(text, takes_count=takes_count) for text in texts or []):
        if span.name in spans:
            raise KermackError(f"'{span.name}' is varied twice.")
        spans[span.name] = span
    return spans


def parse_ranges(texts: Texts, takes_count: bool = False) -> dict[str, Any]:
    """Each name of --vary with its (low, high), or None."""
    return {name: None if s.low is None else (s.low, s.high) for name, s in parse_spans(texts, takes_count).items()}


def parse_number(text: str, where: str) -> float:
    """A finite decimal, or a quotient of two."""
    top, slash, bottom = text.replace("−", "-").partition("/")
    try:
        value = float(top) / (float(bottom) if slash else 1)
    except (ValueError, ZeroDivisionError):
        value = math.nan
    if not math.isfinite(value):
        hint = "Use a decimal point." if "," in text else ""
        raise KermackError(f"'{text.strip()}' in '{where}' is not a finite number.", hint=hint)
    return value


def parse_settings(texts: Texts, flag: str = "--set") -> dict[str, str]:
    """As `parse_pairs`, and each text may list several, as a=1,b=2."""
    return parse_pairs([part for text in texts or [] for part in _BEFORE_A_PAIR.split(text)], flag)


def parse_pairs(texts: Texts, flag: str = "--set", form: str = "NAME=VALUE") -> dict[str, str]:
    """Repeated NAME=VALUE options. The last for a name wins."""
    pairs = {}
    for text in texts or []:
        name, _, value = (part.strip() for part in text.partition("="))
        if not name or not value:
            raise KermackError(f"'{flag} {text}' is incomplete.", hint=f"Write {flag} {form}.")
        pairs[name] = value
    return pairs
