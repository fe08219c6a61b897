r"""The names that a manuscript places between 0 and 1, as in p \in [0, 1] or 0 < p \le 1."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace

from sympy import S

from kermack.formats.latex.layout import RELATIONS
from kermack.formats.latex.statements import Kind, Line, classify, split
from kermack.formats.latex.tokens import Token
from kermack.model.parts import Range


def shares(lines: list[Line]) -> Iterator[tuple[str, Range, Line]]:
    """Each name that is placed between 0 and 1, with its range and its line.

    Other bounds are ignored, since they are more often the hypothesis of a theorem than a parameter's range.
    """
    listed: list[list[Token]] = []  # the p of `p, q \in [0, 1]`
    for line in lines:
        signs, runs = zip(*split(line.statement.tokens, RELATIONS), strict=True)
        texts = ["".join(token.text for token in run) for run in runs]
        listed = listed if line.statement.after == "," else []
        if signs[-1] == r"\in" and texts[-1] in ("[0,1]", "(0,1)", "[0,1)", "(0,1]"):
            names, ends = [*listed, runs[0]], (texts[-1][0] == "[", texts[-1][-1] == "]")
        elif texts[::2] == ["0", "1"] and len(signs) == 3 and {*signs[1:]} <= {"<", r"\le"}:
            names, ends = [runs[1]], (signs[1] != "<", signs[2] != "<")
        else:
            listed = [*listed, runs[0]] if len(runs) == 1 else []
            continue
        for name in filter(None, names):
            named = classify(replace(line.statement, tokens=[*name, replace(name[0], text="=", items=()), *name]))
            if named.kind is Kind.DEFINITION and not named.argument and named.key != "R_0":
                yield named.key, Range(S.Zero, S.One, *ends), line
        listed = []
