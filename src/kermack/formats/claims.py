"""Claims about a model, one a line. A line that cannot be read keeps its error, and the others are still read."""

from __future__ import annotations

import os
import re
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, field, replace
from decimal import Decimal

from sympy import And, Expr, Rational, S, Symbol
from sympy.core.relational import Relational

from kermack.formats.epi.formulas import EpiFormula
from kermack.formats.epi.reader import checked_text, scope_of
from kermack.formats.epi.source import TextSpan, span_of
from kermack.formats.files import read_text
from kermack.formats.loading import locate
from kermack.model.errors import KermackError, Place, located
from kermack.model.model import Model
from kermack.model.names import fresh_name, spelled_out, suggestion
from kermack.model.parts import TIME

MAX_CLAIMS = 200
MAX_CHARACTERS = 200_000
MAX_LINE = 4_000

FORMS = (
    "R0 = …", "equilibrium: S = …, I = …", "stable: …", "unstable: …", "conserved: …", "nonnegative", "dulac: h",
    "lyapunov: V", "no cycles", "globally stable: disease-free|endemic", "backward bifurcation: NAME",
)  # fmt: skip

_HEADS = {
    "r0": r"(?-i:R)_?0\s*[=≈]",
    "equilibrium": r"equilibrium\s*:",
    "stable": r"(?:locally\s+)?(?:asymptotically\s+)?stable\s*:",
    "unstable": r"unstable\s*:",
    "conserved": r"conserved\s*:",
    "nonnegative": r"non-?negative$",
    "dulac": r"dulac\s*:",
    "lyapunov": r"lyapunov\s*:",
    "no cycles": r"no\s+(?:limit\s+)?(?:cycles|periodic\s+orbits)$",
    "globally stable": r"globally\s+(?:asymptotically\s+)?stable\s*:",
    "backward bifurcation": r"backward\s+bifurcation\s*:",
}
_PRINTED_NUMBER = re.compile(r"[-+]?([0-9]+\.?[0-9]*|\.[0-9]+)([eE][-+]?[0-9]+)?")
_MARK = "ǂǂ"  # two letters, to stand where ^* does, so that S^* reads as one name


def r0_symbol(model: Model) -> Symbol:
    """The symbol for the reproduction number in claims: R0, or R0_1 and so on if the model has an R0 of its own."""
    return Symbol(fresh_name("R0", model.symbols))


def star(state: Symbol) -> Symbol:
    """The symbol S^* for the value of the compartment S at an equilibrium."""
    return Symbol(f"{state.name}^*")


@dataclass(frozen=True)
class ClaimedValue:
    """A formula, or a printed number, which may be off by `tolerance`."""

    expr: Expr
    tolerance: Expr = S.Zero


@dataclass(frozen=True, eq=False)
class Claim:
    """One line of a claims file, as read.

    `kind` is a key of `_HEADS`. A claim that `is_general` is about all parameter values that meet `conditions`, and not
    only about the model's own. A line that cannot be read has an `error`.
    """

    line: int
    text: str
    kind: str = ""
    value: ClaimedValue = ClaimedValue(S.Zero)
    level: ClaimedValue | None = None  # of a conserved total
    state: Mapping[Symbol, ClaimedValue] = field(default_factory=dict)
    name: str = ""  # disease-free, endemic, or a parameter
    conditions: tuple[Relational, ...] = ()
    is_general: bool = False
    error: KermackError | None = None

    @property
    def formulas(self) -> list[Expr]:
        return [value.expr for value in (self.value, self.level, *self.state.values()) if value]


def load_claims(source: str | os.PathLike[str], model: Model) -> tuple[Claim, ...]:
    """The claims in a file, or those of the bundled example of that name."""
    return parse_claims(read_text(locate(source, ".claims"), 4 * MAX_CHARACTERS), model, str(source))


def parse_claims(text: str, model: Model, name: str = "claims") -> tuple[Claim, ...]:
    """The claims in `text`. No file is read, and `name` is only what errors call it."""
    text = checked_text(text, name, MAX_CHARACTERS)
    lines = (span_of(line.partition("#")[0], name, k) for k, line in enumerate(text.split("\n"), 1))
    spans = [span for span in lines if span.text]
    if not spans:
        raise KermackError("There are no claims here.", Place(name), _accepted())
    if len(spans) > MAX_CLAIMS:
        raise KermackError(f"There are more claims than the limit of {MAX_CLAIMS}.", Place(name))
    return tuple(_ClaimReader(model).claim(span) for span in spans)


def _accepted() -> str:
    return f"The forms are: {'; '.join(FORMS)}. Each may end in 'when' and conditions."


def _pairs(body: TextSpan) -> Iterator[tuple[str, TextSpan, TextSpan]]:
    """Each name of S = …, I = … or of (S, I) = (…, …), with its place and its value."""
    if tuples := re.fullmatch(r"\(([^()=]+)\)\s*=\s*\((.+)\)", body.text):
        names, values = (body.part(*tuples.span(k)).split(",;") for k in (1, 2))
        if len(names) != len(values):
            raise body.error(f"There are {len(names)} names and {len(values)} values.", "Use decimal points.")
        yield from ((name.text, name, value) for name, value in zip(names, values, strict=True))
        return
    for part in body.split(",;"):
        name, equals, _ = part.text.partition("=")
        if not equals:
            raise part.error("A value is missing here.", "Write 'S = 0.2, I = 0.1', with decimal points.")
        yield name, part, part.part(len(name) + 1)


class _ClaimReader:
    def __init__(self, model: Model) -> None:
        self.model, self.scope = model, scope_of(model)
        self.scope.symbols |= dict.fromkeys(("R0", "R_0"), r0_symbol(model))

    def claim(self, span: TextSpan) -> Claim:
        typed = " ".join(span.typed[span.start : span.end].split())
        claim = Claim(span.first_line, "".join(c if c.isprintable() else "?" for c in typed[:MAX_LINE]))
        try:
            return self._read(claim, span)
        except KermackError as error:
            return replace(claim, error=error)

    def _read(self, claim: Claim, span: TextSpan) -> Claim:
        if len(span.text) > MAX_LINE:
            raise span.error(f"The line is longer than the limit of {MAX_LINE:,} characters.")
        span = span.part(0, len(span.text) - 1) if span.text.endswith(".") else span  # the end of a sentence
        when = re.search(r",?\s*\b(when(ever)?\b|if\b(?!\s*\())", span.text, re.IGNORECASE)
        statement = span.part(0, when.start() if when else None)
        heads = ((kind, re.match(pattern, statement.text, re.IGNORECASE)) for kind, pattern in _HEADS.items())
        kind, head = next(((kind, head) for kind, head in heads if head), ("", None))
        if head is None:
            raise span.error("This is not a claim.", _accepted())
        readers: dict[str, Callable[[Claim, TextSpan], Claim]] = {
            "r0": lambda claim, body: replace(claim, value=self._value(body)),
            "conserved": self._total,
            "globally stable": self._which,
            "backward bifurcation": self._parameter,
            **dict.fromkeys(("equilibrium", "stable", "unstable"), self._state),
            **dict.fromkeys(("dulac", "lyapunov"), self._function),
        }
        claim = readers.get(kind, lambda claim, _: claim)(replace(claim, kind=kind), statement.part(head.end()))
        conditions = self._conditions(span.part(when.end())) if when else ()
        names = set().union(*(self.model.expand(expr).free_symbols for expr in claim.formulas))
        is_general = bool(when) or any(p.symbol in names for p in self.model.parameters)
        return replace(claim, conditions=conditions, is_general=is_general)

    def _formula(self, span: TextSpan) -> Expr:
        value = EpiFormula(span, self.scope).value()
        return value.xreplace({stand_in: self.model.initial[x] for x, stand_in in self.scope.starts.items()})

    def _value(self, span: TextSpan) -> ClaimedValue:
        """A value with its tolerance: one unit of the last digit for a printed number other than 0 and 1."""
        expr = self._starred(span).xreplace({star(x): x for x in self.model.states})
        if self.model.expand(expr).has(TIME):
            raise span.error("Time cannot stand here.", "Use parameters, compartments, numbers and R0.")
        if not _PRINTED_NUMBER.fullmatch(span.text) or span.text in ("0", "1"):
            return ClaimedValue(expr)
        return ClaimedValue(expr, Rational(10) ** Decimal(span.text).as_tuple().exponent)

    def _state(self, claim: Claim, body: TextSpan) -> Claim:
        if "=" not in body.text:
            return self._which(claim, body, " or values such as 'S = 0.2, I = 0.1'")
        state = {}
        for name, part, value in _pairs(body):
            symbol = self.model.find(name.strip().removesuffix("*").removesuffix("^"))
            if symbol not in self.model.states:
                raise part.error(
                    f"'{name.strip()}' is not a compartment.", suggestion(name.strip(), map(str, self.model.states))
                )
            if symbol in state:
                raise part.error(f"'{symbol}' is given twice.")
            state[symbol] = self._value(value)
        return replace(claim, state=state)

    def _which(self, claim: Claim, body: TextSpan, other: str = "") -> Claim:
        name = re.sub(r"[\s-]+", "-", body.text.lower()).replace("dfe", "disease-free").removesuffix("-equilibrium")
        if name not in ("disease-free", "endemic"):
            raise body.error(f"Write 'disease-free' or 'endemic'{other} here.")
        return replace(claim, name=name)

    def _parameter(self, claim: Claim, body: TextSpan) -> Claim:
        with located(body.place()):
            return replace(claim, name=self.model.parameter(body.text).symbol.name)

    def _total(self, claim: Claim, body: TextSpan) -> Claim:
        left, equals, _ = body.text.partition("=")
        level = self._value(body.part(len(left) + 1)) if equals else None
        if level is not None and level.expr.free_symbols & self.model.varying:
            raise body.part(len(left) + 1).error("The level must be a constant.", "Or leave it out.")
        return replace(self._function(claim, body.part(0, len(left))), level=level)

    def _starred(self, body: TextSpan) -> Expr:
        """A formula in which S^* or S_star is the equilibrium's S."""
        if bare := re.search(r"\w\*\s*(?:[)/,]|$|-\s)", body.text):
            raise KermackError("A star alone is a product.", body.place(bare.start() + 1, 1), "Write S^* or S_star.")
        names = ((spelled_out(x.name + mark), x) for x in self.model.states for mark in (_MARK, "_star"))
        self.scope.symbols = {name: star(x) for name, x in names} | self.scope.symbols
        try:
            return self._formula(replace(body, plain=body.plain.replace("^*", _MARK)))
        except KermackError as error:
            raise KermackError(error.cause.replace(_MARK, "^*"), error.place, error.hint.replace(_MARK, "^*")) from None

    def _function(self, claim: Claim, body: TextSpan) -> Claim:
        """A function of the state, with or without a name such as V = before it."""
        name = re.match(r"\w+\s*(?:\([\w\s,]*\))?\s*=", body.text)
        body = body.part(name.end()) if name else body
        expr = self._starred(body) if claim.kind == "lyapunov" else self._formula(body)
        used = self.model.expand(expr).free_symbols
        if TIME in used or (claim.kind != "dulac" and used.isdisjoint(self.model.states)):
            raise body.error("This must be a function of the compartments, without time.")
        return replace(claim, value=ClaimedValue(expr))

    def _conditions(self, span: TextSpan) -> tuple[Relational, ...]:
        self.scope.symbols = {name: s for name, s in self.scope.symbols.items() if not s.name.endswith("^*")}
        found = []
        for part in span.split(",;") or [span]:
            for condition in And.make_args(EpiFormula(part, self.scope).condition()):
                if not isinstance(condition, Relational):
                    raise part.error(
                        "This is not a condition on parameters.", "Write one such as 'R0 < 1', without 'or'."
                    )
                used = condition.free_symbols
                if used - {*self.scope.symbols.values()} or used & self.model.varying:
                    raise part.error("A condition may name parameters and R0 only.")
                found.append(condition)
        return tuple(found)
