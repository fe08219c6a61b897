"""What is kept of each run: `final(I)`, `peak(I/N)`, `R0` and so on."""

from __future__ import annotations

import re
from collections.abc import Iterable
from dataclasses import dataclass
from itertools import accumulate

from sympy import Expr, S

from kermack.formats.epi.reader import parse_expression
from kermack.model.errors import KermackError
from kermack.model.model import Model
from kermack.model.names import near_match, spelled_out

KINDS = ("final", "peak", "peak_time", "mean", "total", "course")
MAX_MEASURES = 5_000


@dataclass(frozen=True)
class Measure:
    label: str  # as typed
    kind: str  # one of KINDS, or "R0"
    expr: Expr = S.Zero


def parse_measures(texts: str | Iterable[str], model: Model) -> tuple[Measure, ...]:
    labels = dict.fromkeys(text.strip() for text in ([texts] if isinstance(texts, str) else texts))
    if len(labels) > MAX_MEASURES:
        raise KermackError(f"There are {len(labels):,} measures, and the limit is {MAX_MEASURES:,}.")
    return tuple(_parse(label, model) for label in labels)


def _parse(label: str, model: Model) -> Measure:
    if spelled_out(label) in ("R0", "R_0"):
        return Measure(label, "R0")
    kind, inside = match.groups() if (match := re.fullmatch(r"(\w+)\s*\((.*)\)", label)) else ("", "")
    if kind not in KINDS or not _balanced(inside):
        near = near_match({"max": "peak", "sum": "total"}.get(kind, kind) + " ", KINDS) if kind not in KINDS else None
        usage = f"Write R0, or one of {', '.join(KINDS)} as in final(I)."
        raise KermackError(f"'{label}' is not a measure.", hint=f"Did you mean '{near}({inside})'?" if near else usage)
    return Measure(label, kind, parse_expression(inside, model, f"The measure {kind}(...)"))


def _balanced(text: str) -> bool:
    depths = list(accumulate(((character == "(") - (character == ")") for character in text), initial=0))
    return min(depths) == depths[-1] == 0
