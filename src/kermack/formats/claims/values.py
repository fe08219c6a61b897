"""The parts of a claim: numbers, formulas, states, eigenvalues and conditions."""

from __future__ import annotations

import re
from collections.abc import Iterator
from dataclasses import replace
from decimal import Decimal

from sympy import And, Dummy, Expr, Rational, S, Symbol
from sympy.core.relational import Relational

from kermack.algebra.matrices import derivative
from kermack.formats.claims.claim import ClaimedEigenvalue, ClaimedValue, r0_symbol, star
from kermack.formats.epi.formulas import EpiFormula
from kermack.formats.epi.reader import scope_of
from kermack.formats.epi.source import SUPERSCRIPTS, TextSpan
from kermack.model.errors import KermackError
from kermack.model.model import Model
from kermack.model.names import spelled_out, suggestion
from kermack.model.parts import TIME

_DIGITS = r"(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][-+]?[0-9]+)?"
_TIMES = r"\s*\*\s*"
_POWER_OF_TEN = rf"10\s*(?:(?:\^|\*\*)\s*(?:[-+]?[0-9]+|[({{][-+]?[0-9]+[)}}])|[{SUPERSCRIPTS}]+)"
_NUMBER = rf"{_DIGITS}(?:{_TIMES}{_POWER_OF_TEN})?"
_PRINTED = re.compile(rf"(?:[-+]\s*)?(?P<digits>{_DIGITS})(?:{_TIMES}(?P<scale>{_POWER_OF_TEN}))?")
_REAL_PART = rf"(?P<real>[-+]?\s*{_NUMBER}(?:\s*/\s*{_NUMBER})?)"
_COMPLEX = re.compile(rf"(?:{_REAL_PART}\s*(?=[-+]))?(?P<imaginary>[-+]?\s*{_NUMBER})\s*\*?\s*[ij]")
_PLUS_OR_MINUS = re.compile(r"±|\+/?-")
_MARK = "ǂǂ"  # two letters, to stand where ^* does, so that S^* reads as one name
_DECIMAL_POINTS = "Use decimal points, and a space after each comma."


def pairs(body: TextSpan, example: str) -> Iterator[tuple[TextSpan, TextSpan]]:
    """Each name and value of S = …, I = … or of (S, I) = (…, …)."""
    if tuples := re.fullmatch(r"\(([^()=]+)\)\s*=\s*\((.+)\)", body.text):
        names, values = (body.part(*tuples.span(k)).split(",;") for k in (1, 2))
        if len(names) != len(values):
            raise body.error(f"There are {len(names)} names and {len(values)} values.", "Use decimal points.")
        yield from zip(names, values, strict=True)
        return
    for part in body.split(",;") or [body]:
        name, equals, _ = part.text.partition("=")
        if not equals:
            raise part.error("A value is missing here.", f"Write '{example}', with decimal points.")
        yield part.part(0, len(name)), part.part(len(name) + 1)


def unbracketed(span: TextSpan) -> TextSpan | None:
    """What stands inside, if one pair of brackets encloses the whole span."""
    if len(span.text) < 2 or span.text[0] + span.text[-1] not in ("()", "[]", "{}"):
        return None
    inner, depth = span.part(1, len(span.text) - 1), 0
    for character in inner.text:
        if (depth := depth + (character in "([{") - (character in ")]}")) < 0:
            return None
    return inner


class ValueReader:
    """Reads the parts of one line, in the names of a model."""

    def __init__(self, model: Model) -> None:
        self.model, self.scope = model, scope_of(model)
        self.scope.symbols |= dict.fromkeys(("R0", "R_0"), r0_symbol(model))

    def formula(self, span: TextSpan) -> Expr:
        return self._with_starts(EpiFormula(span, self.scope).value())

    def _with_starts(self, expr: Expr) -> Expr:
        return expr.xreplace({stand_in: self.model.initial[x] for x, stand_in in self.scope.starts.items()})

    def starred(self, span: TextSpan) -> Expr:
        """A formula in which S^* or S_star is the equilibrium's S."""
        if bare := re.search(r"\w\*\s*(?:[)/,]|$|-\s)", span.text):
            raise KermackError("A star alone is a product.", span.place(bare.start() + 1, 1), "Write S^* or S_star.")
        names = ((spelled_out(x.name + mark), x) for x in self.model.states for mark in (_MARK, "_star"))
        plain, self.scope.symbols = self.scope.symbols, {name: star(x) for name, x in names} | self.scope.symbols
        try:
            return self.formula(replace(span, plain=span.plain.replace("^*", _MARK)))
        except KermackError as error:
            raise KermackError(error.cause.replace(_MARK, "^*"), error.place, error.hint.replace(_MARK, "^*")) from None
        finally:
            self.scope.symbols = plain

    def value(self, span: TextSpan) -> ClaimedValue:
        """A formula, or a printed number with the unit of its last digit. A plain 0 or 1 is exact."""
        expr = self.starred(span).xreplace({star(x): x for x in self.model.states})
        if self.model.expand(expr).has(TIME):
            raise span.error("Time cannot stand here.", "Use parameters, compartments, numbers and R0.")
        printed = _PRINTED.fullmatch(span.text)
        if not printed or (printed["digits"] in ("0", "1") and not printed["scale"]):
            return ClaimedValue(expr)
        scale = self.formula(span.group(printed, "scale")) if printed["scale"] else S.One
        return ClaimedValue(expr, scale * Rational(10) ** Decimal(printed["digits"]).as_tuple().exponent)

    def constant(self, span: TextSpan) -> ClaimedValue:
        value = self.value(span)
        if value.expr.free_symbols & self.model.varying:
            raise span.error("This must be a constant.", "Use parameters and numbers.")
        return value

    def compartment(self, span: TextSpan) -> Symbol:
        symbol = self.model.find(span.text.removesuffix("*").removesuffix("^"))
        if symbol not in self.model.states:
            hint = suggestion(span.text, map(str, self.model.states))
            raise span.error(f"'{span.text}' is not a compartment.", hint)
        return symbol

    def state(self, span: TextSpan) -> dict[Symbol, ClaimedValue]:
        """Values by name, or a tuple in the order of the compartments."""
        if inner := unbracketed(span):
            return self.state(inner) if "=" in inner.text else self._in_order(inner)
        state = {}
        for name, value in pairs(span, "S = 0.2, I = 0.1"):
            if (symbol := self.compartment(name)) in state:
                raise name.error(f"'{symbol}' is given twice.")
            state[symbol] = self.value(value)
        return state

    def _in_order(self, span: TextSpan) -> dict[Symbol, ClaimedValue]:
        parts, states = span.split(",;"), self.model.states
        if ";" in span.text and re.search(r"\d,\d", span.text):
            raise span.error("These look like decimal commas.", _DECIMAL_POINTS)
        if len(parts) != len(states):
            order = f"The order is ({', '.join(map(str, states))}). To give only some, name them. Use decimal points."
            raise span.error(f"The tuple needs one value for each compartment: {len(states)}, not {len(parts)}.", order)
        if all(re.fullmatch(rf"{re.escape(x.name)}(\^?\*|_star)?", p.text) for x, p in zip(states, parts, strict=True)):
            raise span.error("This tuple has no values.", "Give them, or write 'endemic' or 'disease-free'.")
        return dict(zip(states, map(self.value, parts), strict=True))

    def eigenvalues(self, span: TextSpan) -> tuple[ClaimedEigenvalue, ...]:
        """A list, in which a ± b stands for two."""
        if comma := re.search(r"\d,\d", span.text):
            raise KermackError("This looks like a decimal comma.", span.place(comma.start() + 1, 1), _DECIMAL_POINTS)
        parts = (unbracketed(span) or span).split(",;")
        if not parts:
            raise span.error("The eigenvalues are missing.", "List them, as in '-0.02, -0.04 ± 0.08i'.")
        unnamed = (part.part(part.text.rfind("=") + 1) for part in parts)  # as in lambda_1 = -mu
        return tuple(self._eigenvalue(one) for part in unnamed for one in _both_signs(part))

    def _eigenvalue(self, span: TextSpan) -> ClaimedEigenvalue:
        text = " ".join(span.text.split())
        if printed := _COMPLEX.fullmatch(span.text):
            real = self.value(span.group(printed, "real")) if printed["real"] else None
            return ClaimedEigenvalue(text, real, self.value(span.group(printed, "imaginary")))
        i = self.scope.symbols.setdefault("i", Dummy("i"))
        value = self.value(span)
        if not isinstance(i, Dummy) or not value.expr.has(i):
            return ClaimedEigenvalue(text, value)
        if (imaginary := derivative(value.expr, i)).has(i):
            raise span.error("A complex number is written a + b*i.")
        return ClaimedEigenvalue(text, ClaimedValue(value.expr.xreplace({i: S.Zero})), ClaimedValue(imaginary))

    def relations(self, span: TextSpan, example: str) -> Iterator[tuple[TextSpan, Relational]]:
        """Each comparison of a list, with its place. A chain such as 0 < a < 1 gives several."""
        for part in span.split(",;") or [span]:
            for relation in And.make_args(self._with_starts(EpiFormula(part, self.scope).condition())):
                if not isinstance(relation, Relational):
                    raise part.error("This is not a comparison of quantities.", f"Write '{example}', without 'or'.")
                yield part, relation

    def conditions(self, span: TextSpan) -> tuple[Relational, ...]:
        found = list(self.relations(span, "R0 < 1"))
        for part, condition in found:
            if condition.free_symbols & {TIME, *self.model.varying} or condition.atoms(Dummy):
                raise part.error("A condition may name parameters and R0 only.")
        return tuple(condition for _, condition in found)


def _both_signs(span: TextSpan) -> Iterator[TextSpan]:
    if (both := _PLUS_OR_MINUS.search(span.text)) is None:
        yield span
        return
    for offset in range(both.start() + 1, both.end()):
        span = span.with_character(offset, " ")
    yield from (span.with_character(both.start(), sign) for sign in "+-")
