"""What the writers of other languages share."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field

from sympy import Dummy, Eq, Expr, Max, Min, Ne, Symbol

from kermack.formats.infix import InfixPrinter, Precedence, Printed
from kermack.formats.renaming import NameRules, claimed, one_line, safe_names
from kermack.model.errors import KermackError
from kermack.model.model import Model
from kermack.model.ordering import names_used
from kermack.model.parts import TIME, Definition


@dataclass(frozen=True)
class Export:
    """A model as text, and the names that had to change on the way."""

    text: str
    renamed: Mapping[str, str] = field(default_factory=dict)


class RenamingPrinter(InfixPrinter):
    """Writes a model's formulas under names that the target language accepts."""

    NESTS_EXTREMA = False  # for a language whose min and max take two arguments only

    def __init__(self, model: Model, rules: NameRules) -> None:
        super().__init__(model.notation)
        self.model, self.rules = model, rules
        self.names = safe_names(model.symbols.values(), rules)
        self._taken = {rules.fold(name) for name in (*rules.reserved, *self.names.values())}

    def symbol(self, symbol: Symbol) -> str:
        return "t" if symbol == TIME else self.names[symbol]

    def number(self, digits: str) -> Printed:
        """The digits, rounded to a double if they are long enough to overflow an integer or a scanner."""
        return digits if len(digits) < 16 else repr(float(digits)), Precedence.ATOM

    def function(self, name: str, args: tuple[Expr, ...]) -> Printed:
        if self.NESTS_EXTREMA and name in ("Min", "Max") and len(args) > 2:
            args = (args[0], (Min if name == "Min" else Max)(*args[1:], evaluate=False))
        return super().function(name, args)

    def extra(self, stem: str) -> Symbol:
        """A new symbol with an unused name, for a variable that the exported file needs and the model lacks."""
        symbol = Dummy(stem)
        self.names[symbol] = claimed(stem, self._taken, self.rules)
        return symbol

    def export(self, text: str) -> Export:
        return Export(text, {old: new for old, s in self.model.symbols.items() if (new := self.names[s]) != old})


def heading(model: Model) -> list[str]:
    """The lines of a comment at the top of a file."""
    return [one_line(line) for line in (model.title, model.time_unit and f"Time unit: {model.time_unit}") if line]


def needed(model: Model, formulas: Iterable[Expr]) -> list[Definition]:
    """The definitions that vary and that `formulas` use, in order."""
    wanted = names_used(model, formulas) & model.varying
    return [definition for definition in model.definitions if definition.symbol in wanted]


def refuse_equalities(model: Model) -> None:
    """Refuses a trigger such as `I == 0.1`. Other solvers test it only at their steps, and would miss it."""
    moving = model.dependents({TIME, *(state for state, rate in model.equations.items() if rate != 0)})
    for trigger in model.triggers:
        if any(relation.free_symbols & moving for relation in trigger.condition.atoms(Eq, Ne)):
            hint = "Say from which side it is reached, with >= or <=."
            raise KermackError("A trigger on an equality cannot be exported.", trigger.place, hint)
