"""Local stability: the Jacobian, and the Routh-Hurwitz conditions in symbols and in numbers."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

from sympy import Symbol

from kermack.algebra.tidy import size
from kermack.model.message import Message
from kermack.model.model import Model
from kermack.report.document import Document, Section
from kermack.report.formula import Formula, Rounded, math
from kermack.report.sections.equilibria import MOST_SHOWN, labels, planar_type
from kermack.studies.analyze.derivation import Derivation, symbolic_stability
from kermack.theory.equilibria.routh_hurwitz import Factor, Linearisation, Quantity, named_jacobian
from kermack.theory.equilibria.steady_states import Equilibrium
from kermack.theory.letters import numbered
from kermack.theory.reproduction.shorthand import Shorthand, shorthand_of
from kermack.theory.structure.totals import conservation

_LARGEST_MATRIX = 7
_LONGEST_MATRIX = 260
_LONGEST_FORMULA = 70
_MOST_EIGENVALUES = 10
_WHEN = {
    (1, 1): "always",
    (-1, -1): "never",
    (1, -1): "below",
    (-1, 1): "above",
    (1, None): "if_below",
    (None, 1): "if_above",
}


def add_stability(report: Document, found: Derivation) -> None:
    model, states = found.model, conservation(found.model).states
    section = report.section(Message("stability.title"))
    listed = found.listed.found if found.listed else ()
    symbolic = symbolic_stability(found)
    for failure in symbolic.failures:
        report.warn(failure)
    if not states or not (listed or symbolic.at_disease_free):
        return
    short, x = shorthand_of(model), _variable(model)
    section.say(Message("stability.method"))
    if len(states) <= _LARGEST_MATRIX and sum(map(size, matrix := named_jacobian(model))) <= _LONGEST_MATRIX:
        section.say(Message("stability.jacobian", order=math(tuple(states))))
        section.equation("J =", short.named(matrix))
    if symbolic.at_disease_free:
        _add_symbolic(section.section(Message("stability.disease_free")), symbolic.at_disease_free, short, x)
    for k, linear in symbolic.at_solutions.items():
        solution = found.symbols.solutions[k]
        parts = [math(y, "= 0") for y, value in solution.state.items() if value == 0]
        title = Message("stability.endemic" if solution.kind == "endemic" else "stability.other")
        if len(found.symbols.solutions) > 1:
            title = Message("stability.with", title=title, parts=parts or [math(y, "> 0") for y in solution.state])
        _add_symbolic(section.section(title), linear, short, x)
    if listed:
        _add_numbers(section.section(Message("stability.at_values")), listed[:MOST_SHOWN], x)


def _variable(model: Model) -> Symbol:
    """The eigenvalue's name: lambda is often the force of infection."""
    return next(Symbol(name) for name in ("lambda", "x", "z", "s", "zeta", "x_") if model.find(name) is None)


def _polynomial(x: Symbol, coefficients: Sequence[Any]) -> Formula:
    degree = len(coefficients)
    parts: list[Any] = [x**degree]
    for k, c in enumerate(coefficients, 1):
        if c != 0:
            sign, c = ("-", -c) if isinstance(c, float) and c < 0 else ("+", c)
            parts += [sign, c, *([] if k == degree else [x ** (degree - k)])]
    return math(*parts)


def _add_symbolic(section: Section, linear: Linearisation, short: Shorthand, x: Symbol) -> None:
    matrix = short.named(linear.jacobian)
    if 1 < matrix.rows <= _LARGEST_MATRIX and sum(map(size, matrix)) <= _LONGEST_MATRIX:
        section.say(Message("stability.there"))
        section.equation("J =", matrix)
    rows = []
    cases: dict[Symbol, str] = {}  # when each eigenvalue is negative
    for factor in (factor for factor in linear.factors if len(factor.coefficients) == 1):
        (quantity,) = factor.coefficients
        names = [Symbol(f"{x}_{len(cases) + k + 1}") for k in range(factor.count)]
        cases |= dict.fromkeys(names, _WHEN.get(quantity.signs, "open"))
        if quantity.expr is not None:
            rows.append([*(part for name in names for part in (name, "=")), short.shortened(-quantity.expr)])
    if rows:
        section.say(Message("stability.eigenvalues", count=len(cases)))
        section.equations(rows)
        doubtful = [
            Message(f"stability.negative.{when}", name=name) for name, when in cases.items() if when != "always"
        ]
        key, count = "stability.others_negative" if doubtful else "stability.all_negative", len(cases) - len(doubtful)
        section.say(*doubtful, Message(key, count=count) if count else None)
    higher = [factor for factor in linear.factors if len(factor.coefficients) > 1]
    for k, factor in enumerate(higher):
        first = 1 + sum(len(earlier.coefficients) for earlier in higher[:k])
        _add_factor(section, factor, short, x, first, is_whole=len(linear.factors) == 1 == factor.count)
    verdicts = linear.is_stable(above=False), linear.is_stable(above=True)
    signs = tuple(None if verdict is None else 1 if verdict else -1 for verdict in verdicts)
    section.say(Message(f"stability.verdict.{_WHEN.get(signs, 'open')}"))  # type: ignore[arg-type]


def _add_factor(section: Section, factor: Factor, short: Shorthand, x: Symbol, first: int, is_whole: bool) -> None:
    names = numbered(short.model, "characteristic", len(factor.coefficients), first)
    quantities = dict(zip(names, factor.coefficients, strict=True))
    section.say(Message("stability.polynomial" if is_whole else "stability.factor", polynomial=_polynomial(x, names)))
    if rows := [(name, "=", formula) for name, q in quantities.items() if (formula := _printed(short, q)) is not None]:
        section.equations(rows)
    conditions: list[tuple[Formula, Quantity]] = [(math(name, "> 0"), q) for name, q in quantities.items()]
    conditions += [(math(_determinant(names, k), "> 0"), q) for k, q in factor.determinants.items()]
    section.say(Message("stability.conditions", conditions=[condition for condition, _ in conditions]))
    groups: dict[str, list[Formula]] = {}
    for condition, quantity in conditions:
        groups.setdefault(_WHEN.get(quantity.signs, "open"), []).append(condition)
    section.items(Message(f"stability.holds.{when}", conditions=group) for when, group in groups.items())


def _printed(short: Shorthand, quantity: Quantity) -> Any:
    formula = None if quantity.expr is None else short.shortened(quantity.expr)
    return formula if formula is not None and size(formula) <= _LONGEST_FORMULA else None


def _determinant(a: Sequence[Any], order: int) -> Formula:
    if order == 2:
        return math("Delta_2 =", a[0], a[1], "-", a[2])
    if order == 3 and len(a) == 4:
        return math("Delta_3 =", a[0], a[1], a[2], "-", a[2], "^2 -", a[0], "^2", a[3])
    return math(f"Delta_{order}")


def _add_numbers(section: Section, listed: Sequence[Equilibrium], x: Symbol) -> None:
    for equilibrium, name in zip(listed, labels(listed), strict=True):
        stability = equilibrium.stability
        if stability.verdict == "undecided":
            section.say(Message("stability.not_smooth", name=name))
            continue
        if len(a := stability.characteristic) > 2:
            section.say(Message("stability.characteristic", name=name))
            minors = [(f"Delta_{k} =", value) for k, value in stability.hurwitz.items()]
            is_hyperbolic = stability.inertia and not stability.inertia.axis
            section.equations([("det(", x, "I - J) =", _polynomial(x, a[1:])), *(minors if is_hyperbolic else ())])
        values = _eigenvalues(stability.eigenvalues)
        key = "stability.values" if len(stability.eigenvalues) <= _MOST_EIGENVALUES else "stability.leading_values"
        kind = stability.planar and Message("stability.planar", type=planar_type(equilibrium))
        verdict = Message(f"stability.so.{stability.verdict}", name=name, evidence=stability.evidence)
        section.say(Message(key, name=name, values=values, count=len(stability.eigenvalues)), verdict, kind)


def _eigenvalues(values: Sequence[complex]) -> list[Formula]:
    """A conjugate pair is written once."""
    shown = [z for z in values[:_MOST_EIGENVALUES] if z.imag >= 0]
    return [math(Rounded(z.real, 5), *(("+-", Rounded(z.imag, 5), "i") if z.imag else ())) for z in shown]
