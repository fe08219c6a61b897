"""The formulas of a proof, arranged as one would write them by hand."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from functools import partial
from typing import Any

from sympy import Add, Dummy, Expr, Mul, Pow, S, Symbol, factor_terms, log

from kermack.algebra import limits
from kermack.algebra.inequalities import Region
from kermack.algebra.matrices import derivative
from kermack.algebra.tidy import size, tidy
from kermack.algebra.work import attempt
from kermack.formats.claims import r0_symbol, star
from kermack.model.model import Model
from kermack.report.formula import Formula, Terms, math
from kermack.report.sections.proofs_names import Namer
from kermack.theory.context import domain_of
from kermack.theory.proofs.certificate import Domination
from kermack.theory.proofs.verifier import Knowledge
from kermack.theory.reproduction.r0 import r0_of
from kermack.theory.structure.terms import spelled

Term = tuple[Expr, Any]  # a coefficient, and the formula that it multiplies or None


def equalities(values: Mapping[Symbol, Expr]) -> list[Formula]:
    return [math(x, "=", value) for x, value in values.items()]


def all_zero(names: Iterable[Symbol]) -> Formula:
    return math(*(part for x in names for part in (x, "=")), "0")


def in_order(model: Model, total: Expr) -> Formula:
    """A plain sum of compartments in the model's order."""
    is_plain = total.is_Add and set(total.args) <= set(model.states)
    return math(Terms([x for x in model.states if x in total.args]) if is_plain else total)


def grouped(expr: Expr) -> Formula:
    """In brackets, unless it is a single name."""
    return math(expr) if expr.is_Symbol else math((expr,))


def rows_of_sum(head: Formula, terms: Sequence[Term], tail: str = "") -> list[Formula]:
    """A long sum has a row for each term, so that no line ends between a weight and its bracket."""
    if len(terms) <= 2 and all(formula is None or size(coefficient) < 4 for coefficient, formula in terms):
        return [math(head, signed_sum(terms), tail)]
    rows = [math(head, signed_sum(terms[:1])), *(math("quad", signed_sum([t], is_continued=True)) for t in terms[1:])]
    return [*rows[:-1], math(rows[-1], tail)]


def signed_sum(terms: Iterable[Term], *, is_continued: bool = False) -> Formula:
    """The sum of coefficient * formula, written a - b and never a + (-b). `is_continued` keeps a leading plus."""
    parts: list[Any] = []
    for coefficient, formula in (term for term in terms if term[0] != 0):
        is_negative = all(term.could_extract_minus_sign() for term in Add.make_args(coefficient))
        shown = -coefficient if is_negative else coefficient
        parts += ["-"] if is_negative else ["+"] * bool(parts or is_continued)
        if shown != 1 or formula is None:
            parts.append((shown,) if shown.is_Add and (is_negative or formula is not None) else shown)
        parts += [formula] * (formula is not None)
    return math(*parts or [S.Zero])


class Tidier:
    def __init__(self, model: Model) -> None:
        self.model, self.named = model, Namer(model)
        self.roots: dict[Expr, Expr] = {}  # each square root in terms of the level that it belongs to

    def __call__(self, expr: Expr) -> Expr:
        """Tidying may scatter a total, and then the formula is better left as it is."""
        expr = Region().simplified(expr.xreplace(self.roots)) if expr.has(*self.roots) else expr
        forms = (tidy(expr, domain_of(self.model)), expr)
        return self.named(min(forms, key=lambda form: sum(map(self.named.quietly(form).count, self.model.states))))

    def at(self, known: Knowledge, *empty: Symbol) -> None:
        """Moves to a point of the proof. A total is then recognised without its members that have died out."""
        self.named.absent = {*empty, *(x for x in known.states if known.region.solved.get(x) == 0)}

    def name_root(self, name: Symbol, level: Expr) -> bool:
        """Lets `name` stand for a level a + b sqrt(d) from now on. False for any other level, or one that is named."""
        roots = [power for power in level.atoms(Pow) if power.exp == S.Half and power not in self.roots]
        if len(roots) != 1 or not (level := level.xreplace({roots[0]: (y := Dummy())})).is_polynomial(y):
            return False
        self.roots[roots[0]] = (name - level.xreplace({y: S.Zero})) / derivative(level, y)
        return True

    def summands(self, expr: Expr) -> list[Expr]:
        return self.model.notation.summands(expr)

    def total(self, total: Expr) -> Formula:
        """A sum of compartments by its name, or else in the model's order."""
        return in_order(self.model, self.named(total))

    def sides(self, known: Knowledge, function: Expr) -> tuple[Expr, Expr, int]:
        """A linear function as sign (left - right), with the compartments on the left unless their signs differ."""
        constant = function.xreplace(dict.fromkeys(known.states, S.Zero))
        weights = {x: derivative(function, x) for x in known.states_in(function)}
        if len(set(weights.values())) == 1:
            weight = next(iter(weights.values()))
            side = 1 if domain_of(self.model).value(weight) > 0 else -1
            return self.named(Add(*weights)), self(-constant / weight), side
        parts = {side: [x for x, w in weights.items() if side * domain_of(self.model).value(w) > 0] for side in (1, -1)}
        side = 1 if parts[1] else -1
        left, right = (Add(*(self(s * weights[x]) * x for x in parts[s])) for s in (side, -side))
        return self.named(left), self.named(right) + self(-side * constant), side

    def inequality(self, known: Knowledge, function: Expr, relation: str = "<=") -> Formula:
        """function <= 0, or in another such relation, as N <= a/m."""
        left, right, side = self.sides(known, function)
        return math(left, relation if side > 0 else relation.replace("<", ">"), right)

    def slope(self, known: Knowledge, total: Expr) -> Formula:
        """The derivative of a linear function, term by term as the model has it."""
        if total in self.model.states:
            return math(Terms([self.named(term) for term in self.model.terms[total]]))
        rates = (derivative(total, x) * self.model.equations[x] for x in known.states_in(total))
        gathered: dict[Expr, Expr] = defaultdict(lambda: S.Zero)
        for term in Add.make_args(self.named(Add(*spelled(self.model, rates)))):
            coefficient, kernel = term.as_independent(*self.model.varying, *self.named.totals, as_Add=False)
            gathered[kernel] += coefficient
        signs = {kernel: -1 if domain_of(self.model).value(c) < 0 else 1 for kernel, c in gathered.items()}
        order = sorted(gathered, key=lambda kernel: (-signs[kernel], kernel != 1, kernel not in self.named.totals))
        return math(Terms([Mul(signs[k], self(signs[k] * gathered[k]), k) for k in order]))

    def simplified(self, known: Knowledge, expr: Expr) -> Expr:
        """With the compartments that are known in the limit put in."""
        return self(known.region.simplified(expr))

    def termwise(self, expr: Expr) -> Expr:
        return self.named(Add(*(tidy(term, domain_of(self.model)) for term in Add.make_args(expr))))

    def with_r0(self, known: Knowledge, expr: Expr) -> Expr:
        """With R0 - 1 or R0^2 - 1 as a factor, if that is shorter. It shows where the sign comes from."""
        forms, formula = [self.simplified(known, expr)], r0_of(self.model).in_parameters
        if formula is None or self.roots or not expr.free_symbols & formula.free_symbols - known.region.solved.keys():
            return forms[0]
        for power in (1, 2):
            rest = attempt(limits.SHORTER_FORMULA, partial(self.simplified, known, expr / (formula**power - 1)))
            if rest is not None and size(rest) + 2 < size(forms[0]) and not rest.has(S.NaN, S.ComplexInfinity):
                forms.append(rest * (r0_symbol(self.model) ** power - 1))
        return min(forms, key=size)

    def by_powers(self, expr: Expr, x: Symbol) -> Formula:
        """A polynomial with one coefficient for each power of x, the highest first."""
        if not expr.is_polynomial(x):
            return math(expr)
        return signed_sum((self(c), x**k if k else None) for (k,), c in expr.as_poly(x).terms())

    def shortfall(self, known: Knowledge, step: Domination, row: int) -> Expr:
        """A row of (F - V - B) z, with the terms that share a bracket gathered: b (I + e A) (1 - S/N)."""
        weights: dict[Expr, Expr] = defaultdict(lambda: S.Zero)
        for column, x in enumerate(step.infected):
            fixed, varying = step.rates[row, column].as_independent(*known.states, as_Add=True)
            if varying != 0:
                constant, rate = factor_terms(varying).as_independent(*known.states, as_Add=False)
                bound = known.setting.region.simplified((step.f[row, column] - step.v[row, column] - fixed) / constant)
                value = domain_of(self.model).value(constant)
                side = -1 if value < 0 or (value == 0 and constant.could_extract_minus_sign()) else 1
                weights[side * (self(bound) - self.named(rate))] += side * constant * x
        return Add(*(self(factor_terms(weight)) * bracket for bracket, weight in weights.items()))

    def function(self, known: Knowledge, function: Expr) -> list[Term]:
        """The terms of a Lyapunov function, with each x - x* - x* ln(x/x*) kept whole under its weight."""
        terms: list[Term] = []
        rest = function
        for x in known.states:
            logarithm, marker = log(x / star(x)), Symbol("marker^*")
            if function.has(logarithm):
                weight = -function.xreplace({logarithm: marker}).diff(marker) / star(x)
                pieces = [x, -star(x), -star(x) * logarithm]
                terms.append((self(weight), (Terms(pieces),)))
                rest -= weight * Add(*pieces)
        if not terms or (rest := self(rest)).has(log):
            return [(self.named(function), None)]
        return [*terms, (rest, None)] if rest != 0 else terms
