"""A Model as an .ode file, within XPPAUT's limits on names, lines and flags."""

from __future__ import annotations

from collections.abc import Iterator
from graphlib import CycleError, TopologicalSorter
from itertools import compress
from operator import gt

from sympy import Add, And, Eq, Expr, Max, Min, Mod, Ne, Not, Or, Piecewise, S, Symbol, floor
from sympy.logic.boolalg import ITE

from kermack.formats.exporting import Export, RenamingPrinter, heading, refuse_equalities
from kermack.formats.infix import Precedence, Printed
from kermack.formats.renaming import NameRules, one_line
from kermack.model.arithmetic import substitute
from kermack.model.errors import KermackError, Place
from kermack.model.model import Model
from kermack.model.parts import TIME, Assignments, Pulse

MAX_LINE = 1000
MAX_ASSIGNMENTS = 19  # of one flag
MAX_PARAMETERS = 390
# XPPAUT places a jump by linear interpolation between steps, and misses one that falls exactly on a step.
# So the steps are short, and their length is not a round number.
STEPS = 10_007

_WORDS = """sin cos tan atan atan2 sinh cosh tanh exp delay ln log log10 t pi if then else asin acos heav sign ceil flr
ran abs del_shft max min normal besselj bessely besseli erf erfc hom_bcs shift not int sum of mod sqrt lgamma poisson
set ishift start end nxxqq mouse_x mouse_y mouse_vx mouse_vy arret out_put no_interp"""
_RULES = NameRules([*_WORDS.split(), *(f"arg{k}" for k in range(1, 21))], str.lower, longest=9)
_MOST_ROUNDS = 20  # of triggers at time 0
_LONGEST_FORMULA = 250  # XPPAUT's compiled form of a formula is limited too


def write_xpp(model: Model, until: float) -> Export:
    model.require_values("An XPPAUT file")
    refuse_equalities(model)
    if len(model.triggers) > 1 and (queued := [trigger for trigger in model.triggers if trigger.is_queued]):
        hint = "If they never act at the same moment, convert the model to .epi and remove the options after 'when'."
        raise KermackError("XPPAUT has no triggers that act one at a time by priority.", queued[0].place, hint)
    if len(model.parameters) > MAX_PARAMETERS:
        raise KermackError(f"XPPAUT takes at most {MAX_PARAMETERS} parameters.", Place(model.name))
    writer = _XppWriter(model, _RULES)
    return writer.export("\n".join(writer.lines(until)) + "\n")


class _XppWriter(RenamingPrinter):
    CONDITIONAL, BRACKETS_CONDITIONALS = "if({test})then({then})else({otherwise})", True
    NESTS_EXTREMA = True

    def lines(self, until: float) -> Iterator[str]:
        model = self.model
        yield from (_comment(line) for line in heading(model))
        for p in model.parameters:
            yield from [_comment(p.description)] * bool(p.description)
            yield f"par {self(p.symbol)}={_plain(p.value)}"
        fixed = model.varying | model.dependents({d.symbol for d in model.definitions if self._is_long(d.expr)})
        for d in model.definitions:
            yield from self._statement(f"{'!' * (d.symbol not in fixed)}{self(d.symbol)}", [d.expr])
        for state, terms in model.terms.items():
            yield from self._statement(f"d{self(state)}/dt", list(terms))
        yield from (f"init {self(state)}={_plain(value)}" for state, value in self._start().items())
        for pulse in model.pulses:
            yield from self._pulse(pulse)
        for trigger in model.triggers:
            yield from self._flags(_margin(self._opened(trigger.condition)), trigger.assignments, trigger.place)
        accuracy = "meth=qualrk, tol=1e-10, atol=1e-14, dtmin=1e-14"
        yield f"@ total={until:.15g}, dt={until / STEPS:.6g}, {accuracy}, bound=1e30, maxstor={2 * STEPS}"
        yield "done"

    def _is_long(self, expr: Expr) -> bool:
        return len(self(expr)) > _LONGEST_FORMULA

    def _statement(self, left: str, terms: list[Expr]) -> Iterator[str]:
        parts: list[str] = []
        right = self.signed_sum(terms) if len(terms) != 1 else self(terms[0])
        if len(right) > _LONGEST_FORMULA:
            right = self(self._shortened(Add(*terms), parts))
        yield from (*parts, f"{left}={right}")

    def _shortened(self, expr: Expr, lines: list[str]) -> Expr:
        """`expr` with its long parts named by further `lines`."""
        if not self._is_long(expr):
            return expr
        if isinstance(expr, Piecewise) and len(expr.args) > 2:
            args = [expr.args[0], (self._named(Piecewise(*expr.args[1:]), lines), True)]
            return self._shortened(Piecewise(*args), lines)
        if isinstance(expr, Piecewise):
            return Piecewise(*((self._named(v, lines), self._shortened(c, lines)) for v, c in expr.args))
        if (expr.is_Add or expr.is_Mul) and len(expr.args) > 2:
            half = len(expr.args) // 2
            return expr.func(*(self._named(expr.func(*run), lines) for run in (expr.args[:half], expr.args[half:])))
        return expr.func(*(self._named(arg, lines) for arg in expr.args))

    def _named(self, expr: Expr, lines: list[str]) -> Expr:
        short = self._shortened(expr, lines)
        if not isinstance(expr, Expr) or len(self(short)) < _LONGEST_FORMULA // 3:
            return short
        lines.append(f"{self(part := self.extra('part'))}={self(short)}")
        return part

    def _opened(self, expr: Expr) -> Expr:
        """`expr` with its definitions written out if any varies, since a flag sees their values of the last step."""
        return self.model.expand(expr) if expr.free_symbols & self.model.varying - {TIME, *self.model.states} else expr

    def _start(self) -> dict[Symbol, Expr]:
        """The initial state with any jumps at time 0 applied, since an XPPAUT flag cannot act then."""
        model = self.model
        start = {state: model.evaluate(value) for state, value in model.initial.items()}

        def now(expr: Expr) -> Expr:
            return substitute(model.evaluate(expr), {**start, TIME: S.Zero})

        def holding() -> list[bool]:
            return [now(trigger.condition) == S.true for trigger in model.triggers]

        held = [holds and not trigger.fires_at_start for trigger, holds in zip(model.triggers, holding(), strict=True)]
        for pulse in model.pulses:
            if model.evaluate(pulse.first) == 0:
                start |= {state: now(value) for state, value in pulse.assignments}
        for _ in range(_MOST_ROUNDS):
            if (holds := holding()) == held:
                return start
            for trigger in compress(model.triggers, map(gt, holds, held)):
                start |= {state: now(value) for state, value in trigger.assignments}
            held = holds
        raise KermackError("The triggers keep setting each other off at time 0.", model.triggers[0].place)

    def _pulse(self, pulse: Pulse) -> Iterator[str]:
        at_start = self.model.evaluate(pulse.first) == 0
        if pulse.period is not None:
            first = pulse.period if at_start else pulse.first
            yield from self._flags(TIME - first, pulse.assignments, pulse.place, pulse.period)
        elif not at_start:
            yield from self._flags(TIME - pulse.first, pulse.assignments, pulse.place)

    def _flags(
        self, margin: Expr, assignments: Assignments, place: Place | None, period: Expr | None = None
    ) -> Iterator[str]:
        """Flags that act where `margin` rises through 0, and again after every `period`."""
        declarations: list[str] = []
        sequence = self._in_sequence({state: self._opened(value) for state, value in assignments}, declarations)
        flags = []
        for actions in self._packed(sequence):
            test = margin
            if period is not None:
                declarations.append(f"d{self(count := self.extra('pulses'))}/dt=0")
                test, actions = margin - count * period, [*actions, f"{self(count)}={self(count)}+1"]
            flags.append(f"global 1 {{{self(test)}}} {{{';'.join(actions)}}}")
            if len(flags[-1]) > MAX_LINE or len(actions) > MAX_ASSIGNMENTS:
                limits = f"{MAX_LINE:,} characters and {MAX_ASSIGNMENTS} assignments"
                raise KermackError(f"This jump is too long for XPPAUT, whose flags hold {limits}.", place)
        yield from (*declarations, *flags)

    def _in_sequence(self, values: dict[Symbol, Expr], declarations: list[str]) -> list[str]:
        """Simultaneous assignments as a sequence, which is how XPPAUT makes them.

        Each variable is set after all the assignments that read it. A cycle is broken by copying one variable first.
        """
        copies: list[str] = []
        while True:
            readers = {s: [r for r, value in values.items() if r != s and value.has(s)] for s in values}
            try:
                order = list(TopologicalSorter(readers).static_order())
                return [*copies, *(f"{self(symbol)}={self(values[symbol])}" for symbol in order)]
            except CycleError as error:
                state = error.args[1][0]
                copy = self.extra("before")
                declarations.append(f"d{self(copy)}/dt=0")
                copies.append(f"{self(copy)}={self(state)}")
                values = {symbol: value.xreplace({state: copy}) for symbol, value in values.items()}

    def _packed(self, actions: list[str]) -> list[list[str]]:
        """The assignments in runs that each fit in one flag. Flags that fire together act in order."""
        packs: list[list[str]] = [[]]
        for action in actions:
            if len(packs[-1]) == MAX_ASSIGNMENTS - 1 or sum(map(len, [*packs[-1], action])) > 0.8 * MAX_LINE:
                packs.append([])
            packs[-1].append(action)
        return [pack for pack in packs if pack]

    def sum(self, parts: list[tuple[bool, str]]) -> str:
        return super().sum(parts).replace(" ", "")

    def function(self, name: str, args: tuple[Expr, ...]) -> Printed:
        if name == "ceiling":  # the manual lists ceil, but XPPAUT does not know it
            return self.bracket(f"-flr({self(-args[0])})"), Precedence.ATOM
        if name == Mod.__name__:  # XPPAUT's mod is wrong for a negative divisor
            return self.bracket(self(args[0] - args[1] * floor(args[0] / args[1]))), Precedence.ATOM
        text, precedence = super().function({"floor": "flr", "log": "ln"}.get(name, name), args)
        return text.replace(" ", ""), precedence

    def relation(self, left: str, operator: str, right: str) -> Printed:
        """A comparison with its sides in brackets, since in XPPAUT it binds more tightly than arithmetic."""
        left, right = (
            side if side.replace(".", "_").isidentifier() or side.isdecimal() else f"({side})" for side in (left, right)
        )
        return (f"not({left}=={right})" if operator == "!=" else f"{left}{operator}{right}"), Precedence.RELATION

    def logic(self, word: str, operands: list[str]) -> Printed:
        joined = {"and": "&", "or": "|", "not": ""}[word].join(map(self.bracket, operands))
        return f"not{joined}" if word == "not" else joined, Precedence.LOGIC


def _margin(condition: Expr) -> Expr:
    """A quantity that is positive where `condition` holds, and negative elsewhere."""
    if isinstance(condition, ITE | Not):
        return _margin(condition.to_nnf(simplify=False))
    if isinstance(condition, And | Or):
        return (Min if isinstance(condition, And) else Max)(*map(_margin, condition.args), evaluate=False)
    if isinstance(condition, Eq | Ne) or not condition.is_Relational:
        return Piecewise((S.One, condition), (S.NegativeOne, True))
    return condition.gts - condition.lts


def _plain(value: Expr) -> str:
    return repr(float(value)).removesuffix(".0")


def _comment(text: str) -> str:
    """A comment without backslashes or square brackets, which XPPAUT acts on even there."""
    return "# " + one_line(text).translate(str.maketrans("\\[]", "/()"))[:200]
