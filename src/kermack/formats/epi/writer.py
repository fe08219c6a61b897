"""A Model as tidy text in the model language."""

from __future__ import annotations

import re
from collections.abc import Iterable, Iterator

from sympy import Expr, Function, Max, Min, Piecewise, Pow, S, Symbol

from kermack.formats.epi.statements import TRIGGER_OPTIONS
from kermack.formats.infix import InfixPrinter
from kermack.formats.renaming import NameRules, one_line, safe_names
from kermack.model.model import Model
from kermack.model.names import spelled_out
from kermack.model.parts import NON_NEGATIVE, POSITIVE, Assignments, Compartment, Range, Trigger

_KEYWORDS = ("t", "and", "or", "not", "every", "at", "when", "from", "none")
_LONGEST_ALIGNED = 48

Line = tuple[str, str]  # the statement and its comment


def write_epi(model: Model) -> str:
    """Text that reads back as the same model. Groups are written out."""
    printer = EpiPrinter(model)
    sections = [
        printer.headings(),
        printer.definitions(varying=True),
        printer.motion(),
        printer.events(),
        printer.parameters(),
        printer.definitions(varying=False),
        printer.initial_values(),
    ]
    return "\n\n".join(filter(None, map(_aligned, sections))) + "\n"


def _aligned(section: Iterable[Line]) -> str:
    lines = [(code, one_line(comment)) for code, comment in section]
    width = max((len(code) for code, comment in lines if comment and len(code) <= _LONGEST_ALIGNED), default=0)
    return "\n".join(f"{code:{width}}  # {comment}" if comment else code for code, comment in lines)


class EpiPrinter(InfixPrinter):
    def __init__(self, model: Model) -> None:
        super().__init__(model.notation)
        self.model = model
        self.names = safe_names(model.symbols.values(), NameRules(_reserved(model), spelled_out, any_letter=True))
        self.starts = {part.start: part.symbol for part in model.compartments if part.start is not None}
        self.constants = {p.symbol: p.value for p in model.parameters} | {d.symbol: d.expr for d in model.definitions}
        self.starts = {start: state for start, state in self.starts.items() if self.constants[start] is not None}

    def symbol(self, symbol: Symbol) -> str:
        return f"{self(self.starts[symbol])}(0)" if symbol in self.starts else self.names.get(symbol, symbol.name)

    def headings(self) -> Iterator[Line]:
        model = self.model
        for key, text in (("title", model.title), ("time unit", model.time_unit)):
            if one_line(text):
                yield f"{key}: {re.sub(r'# ', '#', one_line(text))}", ""
        if model.infected is not None:
            yield f"infected: {', '.join(map(self, model.infected)) or 'none'}", ""
        if model.new_infections:
            yield f"new infections: {', '.join(map(self, model.new_infections))}", ""

    def definitions(self, varying: bool) -> Iterator[Line]:
        for definition in self.model.definitions:
            if (definition.symbol in self.model.varying) == varying and definition.symbol not in self.starts:
                yield f"{self(definition.symbol)} = {self(definition.expr)}", definition.description

    def motion(self) -> Iterator[Line]:
        ends = {end for flow in self.model.flows for end in (flow.source, flow.target)}
        for part in self.model.compartments:
            if part.terms or part.symbol not in ends:
                comment = part.description if part.initial is None else ""
                yield f"d{self(part.symbol)}/dt = {self.signed_sum(part.terms)}", comment
        for flow in self.model.flows:
            source, target = ("" if end is None else self(end) for end in (flow.source, flow.target))
            yield f"{source} -> {target}: {self(flow.rate)}".lstrip(), ""

    def events(self) -> Iterator[Line]:
        for pulse in self.model.pulses:
            if pulse.period is None:
                head = f"at {self(pulse.first)}"
            else:
                head = f"every {self(pulse.period)}" + f" from {self(pulse.first)}" * (pulse.first != pulse.period)
            yield f"{head}: {self._assignments(pulse.assignments)}", ""
        for trigger in self.model.triggers:
            head = ", ".join([self(trigger.condition), *trigger_options(trigger)])
            yield f"when {head}: {self._assignments(trigger.assignments)}", ""

    def parameters(self) -> Iterator[Line]:
        for p in self.model.parameters:
            if p.value is None:
                yield f"{self(p.symbol)}{self._range(p.declared or POSITIVE)}", p.description
            elif p.symbol not in self.starts:
                yield f"{self(p.symbol)} = {self(p.value)}{self._range(p.declared)}", p.description

    def initial_values(self) -> Iterator[Line]:
        for part in self.model.compartments:
            if part.initial is not None or any(self._reads_as_start(f"{part.symbol}{end}") for end in ("0", "_0")):
                limits = self._range(None if part.range == NON_NEGATIVE else part.range)
                yield f"{self(part.symbol)}(0) = {self(self._initial(part))}{limits}", part.description

    def _reads_as_start(self, name: str) -> bool:
        """Whether `name`, such as S0, is an unused constant that the reader would take for S(0)."""
        symbol, model = self.model.find(name), self.model
        if symbol is None or self.constants.get(symbol) is None:
            return False
        others = (d.expr for d in model.definitions if not d.symbol.name.endswith("0"))
        return not any(expr.has(symbol) for expr in (*model.equations.values(), *others))

    def _initial(self, part: Compartment) -> Expr:
        return self.constants[part.start] if part.start in self.starts else part.initial or S.Zero

    def _assignments(self, assignments: Assignments) -> str:
        return ", ".join(f"{self(state)} = {self(value)}" for state, value in assignments)

    def _range(self, limits: Range | None) -> str:
        if limits is None:
            return ""
        return f" in {'(['[limits.includes_low]}{self(limits.low)}, {self(limits.high)}{')]'[limits.includes_high]}"


def trigger_options(trigger: Trigger) -> Iterator[str]:
    if trigger.priority is not None:
        yield f"priority {trigger.priority:f}".rstrip("0").removesuffix(".")
    yield from (words for words, field in TRIGGER_OPTIONS.items() if getattr(trigger, field))


def _reserved(model: Model) -> set[str]:
    """The names that symbols cannot keep: the keywords, and those functions and constants that the model uses."""
    candidates = {name for name in model.symbols if name.isascii() and name.isalpha() and name.islower()} | {"pi"}
    words = set(_KEYWORDS)
    if candidates == {"pi"} and model.find("pi") is None:
        return words
    formulas = [*model.expressions(), *(d.expr for d in model.definitions), *model.values.values()]
    for atom in set().union(*(expr.atoms(Function, Pow, Min, Max, type(S.Pi), type(S.Exp1)) for expr in formulas)):
        name = type(atom).__name__
        special = {"Pow": "sqrt", "Pi": "pi", "Exp1": "exp", Piecewise.__name__: "if"}
        words.add(special.get(name) or InfixPrinter.FUNCTIONS.get(name, name))
    return words
