"""Impulsive equations, such as S(t^+) = (1 - p) S(t) at t = nT, as events of the model language."""

from __future__ import annotations

import re

from kermack.formats.latex.expressions import LatexTranslator
from kermack.formats.latex.statements import Kind, Line

COUNTERS = ("n", "k", "m", "j", "i")
WORD = re.compile(r"(?<![\w.])[^\W\d]\w*")


class JumpReader:
    """Finds the lines such as S(t^+) = … and their times, and writes them as `every`, `at` and `when` lines."""

    def __init__(self, lines: list[Line], translator: LatexTranslator, in_use: set[str]) -> None:
        """`in_use` are the names in the equations. None of them can be the counter n of t = nT."""
        self.lines, self.translator, self.in_use = lines, translator, in_use
        self.taken: set[int] = set()  # the ids of the lines that were read

    def read(self) -> list[tuple[str, Line]]:
        """Each event in the model language, with the first line of the manuscript that it came from."""
        events: list[tuple[str, dict[str, str], Line]] = []
        for k, line in enumerate(self.lines):
            if line.kind not in (Kind.JUMP, Kind.CHANGE) or line.key not in self.translator.vocabulary.states:
                continue
            head = self._moment(line, [x for x in self.lines[k + 1 :] if x.statement.region == line.statement.region])
            self.translator.in_jump = True
            value = self.translator.formula_in(line.sides[0], line)
            self.translator.in_jump = False
            self.taken.add(id(line))
            if not events or events[-1][0] != head or line.key in events[-1][1]:
                events.append((head, {}, line))
            if value != ("0" if line.kind is Kind.CHANGE else line.key):
                events[-1][1][line.key] = f"{line.key} + ({value})" if line.kind is Kind.CHANGE else value
        return [
            (f"{head}: {', '.join(f'{state} = {value}' for state, value in changes.items())}", line)
            for head, changes, line in events
            if changes
        ]

    def _moment(self, jump: Line, later: list[Line]) -> str:
        """The head of a jump's event, from its argument or from the next `t = …` or `when …` in its display."""
        is_raised = [token.text for token in jump.argument[-2:-1]] == ["^"]
        time = jump.argument[: -2 if is_raised else -1]
        told = next(
            (x for x in later if x.statement.after == "when" or (x.kind, x.key) == (Kind.DEFINITION, "t")), None
        )
        self.taken.add(id(told))
        if [token.text for token in time] in ([], ["t"]):
            if told is None:
                raise jump.error("The text does not say when this jump happens.", "Add ', t = nT' after it.")
            if told.statement.after == "when":
                return f"when {self.translator.formula_in(told.statement.tokens, told)}"
            time = told.sides[0]
        return self._schedule(self.translator.formula_in(time, jump), jump, later)

    def _schedule(self, time: str, jump: Line, later: list[Line]) -> str:
        """`every T from …` for a time such as nT or t_0 + nT, and `at …` for a time with no counter."""
        listed = {x.key: x for x in reversed(later) if x.kind is Kind.DEFINITION and x.key in COUNTERS}
        valued = {x.key for x in self.lines if x.kind is Kind.DEFINITION} - listed.keys()
        counters = [word for word in WORD.findall(time) if word in COUNTERS and word not in self.in_use]
        counters = [word for word in counters if word not in valued] or counters[: "*" in time]
        if not counters:
            return f"at {time}"
        n = counters[0]
        self.translator.used = [key for key in self.translator.used if key != n]
        self.taken |= {id(line) for line in self.lines if line.statement.tokens[0].text == n}
        match = re.fullmatch(rf"(?:(.+) \+ )?(?:{n}\*(.+)|([\w.]+)\*{n})", time)
        if match is None or (len(counters) > 1 and n not in listed):
            raise jump.error("The times of this jump cannot be read.", "Write them as nT, or as t_0 + nT.")
        offset, period = match[1], match[2] or match[3]
        lowest = self.translator.formula_in(listed[n].sides[0][:1], jump) if n in listed else "0" if offset else "1"
        first = " + ".join(filter(None, [offset, "" if lowest == "0" else f"{lowest}*({period})"])) or "0"
        return f"every {period} from {first}"
