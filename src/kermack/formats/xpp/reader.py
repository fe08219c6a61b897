"""An .ode file to a Model. Names are not case-sensitive, and keep the spelling of the line that declares them."""

from __future__ import annotations

import re
from collections.abc import Callable, Iterator

from sympy import Eq, Expr, S, Symbol

from kermack.formats.epi.formulas import exact_number
from kermack.formats.epi.reader import checked_text
from kermack.formats.epi.source import TextSpan
from kermack.formats.importing.assembly import assembled
from kermack.formats.importing.draft import Draft, DraftEvent
from kermack.formats.xpp.formulas import NAME, NUMBER, Names, XppFormula
from kermack.formats.xpp.lines import statements
from kermack.model.arithmetic import bounded, substitute
from kermack.model.errors import KermackError, Place, located
from kermack.model.message import Message
from kermack.model.model import Model
from kermack.model.names import suggestion
from kermack.model.parts import TIME

_COMMAND = re.compile(r"(?P<word>[a-z]+)\s+(?=[^=('/\s])(?P<rest>.*)", re.IGNORECASE)
_FORMS = {
    kind: re.compile(rf"{head}\s*=(?P<rest>.*)", re.IGNORECASE)
    for kind, head in {
        "rate": rf"(?:d(?=\w+\s*/))?(?P<name>{NAME})\s*(?:'|/\s*dt)",
        "start": rf"(?P<name>{NAME})\s*\(\s*0\s*\)",
        "Difference equations": rf"{NAME}\s*\(\s*t\s*\+\s*1\s*\)",
        "Volterra equations": rf"{NAME}\s*\(\s*t\s*\)(?=.*\bint\s*[{{[])",
        "Algebraic equations": "0",
        "function": rf"(?P<name>{NAME})\s*\((?P<arguments>\s*{NAME}\s*(,\s*{NAME}\s*)*)\)",
        "rule": rf"!?\s*(?P<name>{NAME})",
    }.items()
}
# XPPAUT knows a command by its first letter, or by its first two.
_REFUSED = {"w": "Wiener processes", "m": "Markov variables", "t": "Tables", "v": "Volterra equations"}
_REFUSED |= {"so": "Algebraic equations", "sp": "Special arrays", "e": "External libraries"}
_PAIR = re.compile(r"(?P<name>[^\s,=]+)(?:\s*=\s*(?P<value>[^\s,]*))?")
_GLOBAL = re.compile(r"(?P<sign>[-+]?1|0)\s+(?P<test>\{[^{}]*\}|[^{}]+?)\s*\{(?P<actions>[^{}]*)\}")
_ACTIONS = ("out_put", "arret", "no_interp")  # a global flag's orders to the integrator


def parse_xpp(text: str, name: str = "model") -> Model:
    reader = _XppReader(name)
    for line in statements(checked_text(text, name), name):
        reader.declare(line)
    return assembled(reader.finish())


class _XppReader:
    def __init__(self, name: str) -> None:
        self.draft = Draft(name)
        self.names = Names(self.draft)
        self.later: list[Callable[[], None]] = []  # formulas wait until every name is declared
        self.outputs: list[tuple[TextSpan, TextSpan]] = []
        self.options: dict[str, TextSpan] = {}

    def declare(self, line: TextSpan) -> None:
        if line.text.startswith("@"):
            self.options |= {name.text.lower(): value for name, value in _pairs(line.part(1))}
        elif match := _COMMAND.match(line.text):
            self._command(match["word"].lower(), line.group(match, "rest"), line)
        else:
            kind, match = next(((k, m) for k, form in _FORMS.items() if (m := form.match(line.text))), ("", None))
            if match is None:
                raise line.error("This line cannot be read as part of an XPPAUT file.")
            self._definition(kind, match, line)

    def _command(self, word: str, rest: TextSpan, line: TextSpan) -> None:
        if refused := _REFUSED.get(word[0]) or _REFUSED.get(word[:2]):
            raise line.error(f"{refused} are not supported.")
        if word[0] in "pn":
            for name, value in _pairs(rest):
                self.draft.starts[self._new(name)] = _number(value)
        elif word[0] == "i":
            self.later.append(lambda: self._starts([(name, _number(value)) for name, value in _pairs(rest)]))
        elif word[0] == "a" and "=" in rest.text:
            self.outputs.append((rest.part(0, rest.text.index("=")), rest.part(rest.text.index("=") + 1)))
        elif word[0] == "g":
            self.later.append(lambda: self._global(rest, line))
        elif word[0] not in "bso":  # boundary conditions, named sets and output lists do not change the model
            raise line.error(f"'{word}' is not a command of XPPAUT.")

    def _definition(self, kind: str, match: re.Match[str], line: TextSpan) -> None:
        draft, formula = self.draft, line.group(match, "rest")
        if kind[0].isupper():
            raise line.error(f"{kind} are not supported.")
        name = line.group(match, "name")
        if kind == "function":
            self._check_new(name)
            self.names.functions[name.text.lower()] = (re.findall(NAME, match["arguments"].lower()), formula)
        elif kind == "start":
            self.later.append(lambda: self._starts([(name, self._read(formula).value())]))
        elif kind == "rate":
            state = self._new(name)
            draft.starts[state], draft.rates[state] = S.Zero, []
            self.later.append(lambda: draft.rates[state].extend(self._read(formula).terms()))
        else:
            symbol = self._new(name)
            draft.rules[symbol] = S.Zero
            self.later.append(lambda: draft.rules.update({symbol: self._read(formula).value()}))

    def _check_new(self, name: TextSpan) -> None:
        key = name.text.lower()
        if not re.fullmatch(NAME, key) or key == "t":
            raise name.error(f"'{name.text}' cannot be a name.")
        if key in self.names.symbols or key in self.names.functions:
            raise name.error(f"'{name.text}' is already defined.", "XPPAUT does not tell capitals from small letters.")

    def _new(self, name: TextSpan) -> Symbol:
        self._check_new(name)
        self.draft.taken.add(name.text)
        symbol = self.names.symbols[name.text.lower()] = self.draft.symbol(name.text)
        self.draft.places[symbol], self.draft.descriptions[symbol] = name.place(), name.comment
        return symbol

    def _read(self, formula: TextSpan) -> XppFormula:
        return XppFormula(formula, self.names)

    def _known(self, name: TextSpan, among: dict[Symbol, list[Expr]] | dict[Symbol, Expr | None], what: str) -> Symbol:
        symbol = self.names.symbols.get(name.text.lower())
        if symbol not in among:
            raise name.error(f"'{name.text}' is not {what}.", suggestion(name.text, map(str, among)))
        return symbol

    def _starts(self, values: list[tuple[TextSpan, Expr]]) -> None:
        for name, value in values:
            self.draft.starts[self._known(name, self.draft.rates, "a variable with an equation")] = value

    def _global(self, rest: TextSpan, line: TextSpan) -> None:
        if not (match := _GLOBAL.fullmatch(rest.text)):
            raise line.error("This flag cannot be read.", "Write 'global 1 x-1 {x=0;y=y+1}'.")
        test = rest.group(match, "test")
        gap = self._read(test.part(1, len(test.text) - 1) if test.text.startswith("{") else test).value()
        assignments: dict[Symbol, Expr] = {}
        for action in rest.group(match, "actions").split(";"):
            cut = action.text.find("=")
            if (name := action.part(0, max(cut, 0))).text.lower() not in _ACTIONS:
                target = self._known(name if cut > 0 else action, self.draft.starts, "a variable or a parameter")
                # Each assignment sees the variables that those before it have set.
                earlier = {symbol: value for symbol, value in assignments.items() if symbol in self.draft.rates}
                assignments[target] = bounded(substitute(self._read(action.part(cut + 1)).value(), earlier))
        sign = int(match["sign"])
        rising, falling = gap.as_independent(*self.draft.rates, TIME, as_Add=True)[::-1]
        condition = Eq(rising, -falling) if sign == 0 else rising >= -falling if sign > 0 else rising <= -falling
        if assignments:
            self.draft.events.append(DraftEvent(condition, assignments, line.place(), fires_at_start=sign == 0))

    def finish(self) -> Draft:
        draft = self.draft
        if not draft.rates:
            raise KermackError("There is no equation.", Place(draft.name), "Write one such as s'=-beta*s*i.")
        self.names.shifted = [[*draft.rates, *draft.rules], [s for s in draft.starts if s not in draft.rates]]
        for step in self.later:
            step()
        for name, formula in self.outputs:
            value, stem = self._read(formula).value(), re.sub(r"\W+|^(?=\d)", "_", name.text).rstrip("_") or "output"
            if value != self.names.symbols.get(stem.lower()):
                draft.rules[symbol := draft.fresh(stem)] = value
                draft.places[symbol] = name.place()
        for symbol in {symbol for event in draft.events for symbol in event.assignments}:
            if draft.rates.get(symbol) == []:  # x'=0 is how XPPAUT keeps a value that only flags change
                del draft.rates[symbol]
        self._check_options()
        return draft

    def _check_options(self) -> None:
        draft = self.draft
        for key, value in self.options.items():
            if key.startswith("meth") and value.text.lower().startswith("d"):
                raise value.error("Difference equations (meth=discrete) are not supported.")
            if key == "t0" and _number(value) != 0 and any(formula.has(TIME) for formula in draft.formulas()):
                raise value.error("Time starts at 0 here, and this model depends on t.", "Shift t in its formulas.")
        if self.options:
            draft.notices.append(Message("reading.options", names=list(self.options)))


def _pairs(line: TextSpan) -> Iterator[tuple[TextSpan, TextSpan]]:
    for match in _PAIR.finditer(line.text):
        yield line.group(match, "name"), line.part(*match.span("value")) if match["value"] else line.part(0, 0)


def _number(value: TextSpan) -> Expr:
    """A plain number, or 0 if it is missing, as in XPPAUT. A formula is refused, since XPPAUT would read 1/3 as 1."""
    if value.text and not re.fullmatch(rf"[-+]?{NUMBER}", value.text):
        raise value.error(
            f"XPPAUT takes only a plain number here, and '{value.text}' is not one.", "Use '!name=formula'."
        )
    with located(value.place()):
        return exact_number(value.text or "0")
