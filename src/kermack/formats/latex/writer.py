"""A Model as a LaTeX document, whose equations can be pasted into a paper and are read back as the same model."""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from itertools import pairwise

from sympy import Expr, S, Symbol

from kermack.formats.exporting import Export, heading
from kermack.formats.infix import Precedence, Printed
from kermack.formats.latex.jumps import COUNTERS
from kermack.formats.latex.printer import LatexPrinter, escape
from kermack.formats.renaming import NameRules, one_line, safe_names
from kermack.formats.typeset import name_parts
from kermack.model.errors import KermackError
from kermack.model.model import Model
from kermack.model.parts import TIME, Assignments, Pulse

_LINE = 55  # characters of the model language that fit on a typeset line
_WORDS = "t and or not if for when where with otherwise else at as all dan jika untuk dengan lainnya exp log ln min max"
_WORDS += " abs mod sin cos tan sqrt floor ceil omicron varepsilon varphi"
_PREAMBLE = (r"\documentclass{article}", r"\usepackage[T1]{fontenc}", r"\usepackage{amsmath}", r"\allowdisplaybreaks")


def write_latex(model: Model) -> Export:
    if special := [trigger for trigger in model.triggers if trigger.is_queued or trigger.fires_at_start]:
        hint = "Write a report with `kermack analyze -o FILE.tex`, or remove the options after 'when'."
        raise KermackError("A model in LaTeX has no place for a trigger's options.", special[0].place, hint)
    writer = _ManuscriptWriter(model)
    body = [escape(line) + "\n" for line in heading(model)]
    body += filter(None, map(_display, (writer.equations(), *writer.jumps(), writer.values())))
    renamed = {symbol.name: name for symbol, name in writer.names.items() if _read_as(name) != _read_as(symbol.name)}
    return Export("\n".join([*_PREAMBLE, r"\begin{document}", *body, r"\end{document}", ""]), renamed)


def _display(rows: Iterable[str]) -> str:
    text = " \\\\\n".join(f"  {row}" for row in rows)
    return text and f"\\begin{{align*}}\n{text}\n\\end{{align*}}"


def _read_as(name: str) -> str:
    """The name that the LaTeX reader gives back for this one. Both `sigma1` and `σ_1` come back as `sigma_1`."""
    stem, below, _ = name_parts(name)
    return "_".join([stem, *below])


class _ManuscriptWriter(LatexPrinter):
    def __init__(self, model: Model) -> None:
        super().__init__(model.notation)
        self.model = model
        self.counter = next((name for name in COUNTERS if name not in model.symbols), COUNTERS[0])
        # Without a value, nothing would tell a parameter e or pi from the number.
        unvalued = {"e", "pi"} & {_read_as(symbol.name) for symbol in model.unvalued}
        reserved = [*_WORDS.split(), *unvalued, *[self.counter] * any(pulse.period for pulse in model.pulses)]
        self.names = safe_names(model.symbols.values(), NameRules(reserved, _read_as))

    def equations(self) -> Iterator[str]:
        for state, terms in self.model.terms.items():
            yield from self._rows(rf"\frac{{d{self(state)}}}{{dt}}", list(terms))
        for definition in self.model.definitions:
            yield from self._rows(self(definition.symbol), self.notation.summands(definition.expr))

    def _rows(self, left: str, terms: list[Expr]) -> Iterator[str]:
        """An equation, broken between terms where it is long."""
        runs: list[list[Expr]] = [[]]
        for term in terms:
            if runs[-1] and sum(len(str(x)) for x in [*runs[-1], term]) > _LINE:
                runs.append([])
            runs[-1].append(term)
        yield f"{left} &= {self.signed_sum(runs[0])}"
        for text in map(self.signed_sum, runs[1:]):
            yield rf"&\quad {text if text.startswith('-') else '+ ' + text}"

    def jumps(self) -> Iterator[list[str]]:
        for pulse in self.model.pulses:
            yield self._jump(pulse.assignments, self._times(pulse))
        for trigger in self.model.triggers:
            yield self._jump(trigger.assignments, rf"\text{{when }} {self.flat(trigger.condition)}")

    def _times(self, pulse: Pulse) -> str:
        if pulse.period is None:
            return f"t = {self(pulse.first)}"
        shifted, n = pulse.first != pulse.period, self.counter
        times = f"{self(pulse.first)} + " * shifted + rf"{n} \cdot {self.within(pulse.period, Precedence.POWER)}"
        return rf"t = {times}, \quad {n} = {'0, ' * shifted}1, 2, \ldots"

    def _jump(self, assignments: Assignments, moment: str) -> list[str]:
        rows = [f"{self(state)}(t^+) &= {self(value)}" for state, value in assignments]
        return [*rows[:-1], rf"{rows[-1]}, \qquad {moment}"]

    def values(self) -> Iterator[str]:
        model = self.model
        rows = [(self(p.symbol), p.value, p.description) for p in model.parameters]
        rows += [(f"{self(c.symbol)}(0)", c.initial, c.description) for c in model.compartments]
        for left, value, about in rows:
            if value is not None:
                yield f"{left} &= {self.flat(value)}" + (rf" && \text{{({escape(one_line(about))})}}" if about else "")

    def symbol(self, symbol: Symbol) -> str:
        return "t" if symbol == TIME else self._name(self.names[symbol])

    def text(self, expr: Expr) -> Printed:
        return (r"\mathrm{\pi}", Precedence.ATOM) if expr is S.Pi else super().text(expr)

    def power(self, base: Expr, exponent: Expr) -> Printed:
        """A power. A name under a symbolic exponent is bracketed, or the exponent could be read as a label."""
        is_doubtful = base.is_Symbol and not exponent.is_Number
        text = self.bracket(self(base)) if is_doubtful else self.within(base, Precedence.ATOM)
        return self.scripts(text, "", self.flat(exponent)), Precedence.POWER

    def product(self, factors: list[Expr]) -> Printed:
        """A dot goes wherever two factors side by side could be read as something else, such as S(t - 1)."""
        texts = [self.within(factor, Precedence.POWER) for factor in factors]
        parts = [texts[0]]
        for (_, before), (factor, text) in pairwise(zip(factors, texts, strict=True)):
            looks_like_call = text.removeprefix(r"\left").startswith("(") and (factor.has(TIME) or not factor.is_Add)
            is_wordy = r"\mathit" in before + text
            parts += [r"\cdot" if text[0].isdigit() or looks_like_call else r"\," * is_wordy, text]
        return self.row(parts), Precedence.PRODUCT

    def conditional(self, expr: Expr) -> Printed:
        inline, self.inline = self.inline, False
        text, precedence = super().conditional(expr)
        self.inline = inline
        return text, precedence
