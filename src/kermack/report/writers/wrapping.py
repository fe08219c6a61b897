"""Wraps a formula in the model language at its operators, for a terminal."""

from __future__ import annotations

import re
from itertools import accumulate

TIE = "\ue000"  # stands for a space at which no line may break, until the lines are made
_INDENT = "    "
_RELATION = r"[<>=!~]?=|[<>]|<=>|[-=]>"
# Where a line may end, with its cost. It ends in the operator, as a continued line of a model does.
_PLACES = (
    (rf" (?:{_RELATION}) ", 0.0),
    (r"[,;] ", 0.5),
    (r" [-+] ", 1.0),
    (r"/", 2.0),
    (r"\*(?=\()", 2.5),
    (r"\*(?=\w)", 6),
)


def wrapped(text: str, width: int) -> list[str]:
    """Lines of at most `width`, cut within as few brackets as possible. A product is cut only if nothing else is near.

    >>> wrapped("R0 = beta*(mu + gamma)/(k1*k2) + eta*tau/k3", 36)
    ['R0 = beta*(mu + gamma)/(k1*k2) +', '    eta*tau/k3']
    """
    lines: list[str] = []
    if len(text) <= width:
        return [text]
    depths = list(accumulate((c in "([") - (c in ")]") for c in text))
    costs = {m.end(): cost + 2 * depths[m.start()] for pattern, cost in _PLACES for m in re.finditer(pattern, text)}
    start, room = 0, width
    while len(text) - start > room:
        near = [end for end in costs if start < end <= start + room]
        later = (end for end in costs if end > start)
        end = min(near, key=lambda e: costs[e] - 6 * (e - start) / room) if near else min(later, default=len(text))
        lines.append(text[start:end].rstrip())
        start, room = end, width - len(_INDENT)
    first, *others = filter(None, [*lines, text[start:]])
    return [first, *(_INDENT + line for line in others)]


def tied(text: str, width: int) -> str:
    """A formula for a sentence, with spaces only where it may break, and no run longer than `width`."""
    runs = re.sub(r"(?<=[\w)*'~]) (?=[\w(])", TIE, text).split(" ")
    return " ".join(line.strip() for run in runs for line in wrapped(run, width))
