"""A computer-assisted step: the function's form, the argument and the margin, and an appendix of coefficients."""

from __future__ import annotations

from collections import Counter, defaultdict
from collections.abc import Iterator, Mapping
from decimal import ROUND_CEILING, ROUND_FLOOR, Context
from typing import Any

from sympy import Expr, Symbol

from kermack.algebra.inequalities import Region
from kermack.formats.claims import star
from kermack.model.arithmetic import subexpressions
from kermack.model.message import Message
from kermack.model.model import Model
from kermack.report.document import Section, Table, Text
from kermack.report.formula import Letter, math
from kermack.theory.proofs.assisted import Descent
from kermack.theory.proofs.verifier import Knowledge
from kermack.theory.proofs.verifier.descent import Margin

_MEANINGS = {"L": "lyapunov", "g": "volterra", "q": "quantity", "ys": "coordinate", "cP": "coefficients"}


def add_descent(section: Section, step: Descent, known: Knowledge, margin: Margin) -> None:
    names, absent = _names(step, known), [x for x, value in step.point.items() if value == 0]
    for symbols, meaning in _MEANINGS.items():
        section.introduce(map(Letter, symbols), Message(f"symbols.proof.{meaning}"))
    zeros, table = math(*(part for x in absent for part in (star(x), "=")), "0"), _table(step, names, margin)
    section.say(
        Message("assisted.subsystem", names=list(step.point)) if set(step.point) != set(known.free) else None,
        Message("assisted.equilibrium_absent", zeros=zeros) if absent else Message("assisted.equilibrium"),
        Message("assisted.polytope", table=table),
        Message("assisted.barriers") if any(narrowing.barriers for narrowing in step.narrowings) else None,
    )
    section.add(table)
    section.say(Message("assisted.function", degree=max(len(term.factors) for term in step.powers)))
    divisors = dict.fromkeys(term.divisor for term in step.powers)
    letters = ["P"] if len(divisors) == 1 else [f"P_{k + 1}" for k in range(len(divisors))]
    powers = " ".join(f"+ {p}(y) {_ratios(names, divisor, -1)}" for p, divisor in zip(letters, divisors, strict=True))
    section.equation(f"L = sum c_k g(q_k / q_k^*) {powers}, quad g(z) = z - 1 - ln z.", numbered=False)
    section.say(
        Message("assisted.logarithms"),
        Message("assisted.squares", count=len(step.squares)),
        Message("assisted.balls"),
    )
    norm = " + ".join(f"y_{k}" + "^2" * (q not in absent) for k, q in enumerate(step.scales, 1))
    least = _outwards(margin.least, ROUND_FLOOR, 2)
    section.equation(_ratios(names, step.multiplier), "L' <=", -least, f"({norm}).", numbered=False)
    section.say(Message("assisted.conclusion"))


def _ratios(names: Mapping[Symbol, Expr], monomial: Expr, side: int = 1) -> str:
    """A monomial in the q/q*, or with `side` -1 its inverse."""
    powers = monomial.as_powers_dict()
    ratios = (
        ("(" + " / ".join([f"q_{k}", f"q_{k}^*"][::side]) + ")", int(powers.get(q, 0))) for k, q in enumerate(names, 1)
    )
    return " ".join(ratio + f"^{count}" * (count > 1) for ratio, count in ratios if count)


def _names(step: Descent, known: Knowledge) -> dict[Symbol, Expr]:
    """The quantities of the function and its multiplier, as the model writes them. The coordinates are first."""
    used = (
        *step.scales,
        *(term.quantity for term in step.logarithmic),
        *sorted(step.multiplier.free_symbols, key=str),
    )
    return {q: q if q in known.model.symbols.values() else _as_typed(known.model, step.quantities[q]) for q in used}


def _as_typed(model: Model, form: Expr) -> Expr:
    """The part of the equations that has this value, or else the form in decimals."""
    at_values = Region(solved=model.values)
    parts = subexpressions([*model.equations.values(), *(definition.expr for definition in model.definitions)])
    equal = (part for part in parts if part.func == form.func and at_values.vanishes(model.expand(part) - form))
    return min(equal, key=str, default=None) or form.evalf(4)


def _table(step: Descent, names: Mapping[Symbol, Expr], margin: Margin) -> Table:
    rows: list[list[Text]] = []
    for k, (q, name) in enumerate(names.items(), 1):
        (low, high), scale = margin.extents[q], float(step.scales[q]) if q in step.scales else ""
        ends = _outwards(low, ROUND_FLOOR), _outwards(high, ROUND_CEILING)
        rows.append([math(f"q_{k} =", name), *ends, margin.stars[q], scale])
    header = [Message(f"assisted.{key}") for key in ("quantity", "least", "most")]
    return Table([*header, math("q_k^*"), math("s_k")], rows, Message("assisted.table"))


def _outwards(value: Any, rounding: str, digits: int = 4) -> float:
    top, bottom = value.as_integer_ratio() if isinstance(value, float) else (int(value.p), int(value.q))
    return float(Context(prec=digits, rounding=rounding).divide(top, bottom))


def add_coefficients(section: Section, step: Descent, known: Knowledge) -> None:
    """The appendix, in two pairs of columns."""
    appendix = section.section(Message("assisted.appendix"))
    appendix.say(Message("assisted.rounded"))
    cells = list(_coefficients(step, known))
    half = (len(cells) + 1) // 2
    rows = ([*left, *right] for left, right in zip(cells[:half], [*cells[half:], ("", "")], strict=False))
    appendix.table([Message("assisted.term"), Message("assisted.coefficient")] * 2, rows, Message("assisted.terms"))


def _coefficients(step: Descent, known: Knowledge) -> Iterator[tuple[Text, Text]]:
    weights: dict[Symbol, float] = defaultdict(float)
    for term in step.logarithmic:
        weights[term.quantity] += float(term.weight)
    for k, q in enumerate(names := _names(step, known), 1):
        if q in weights:
            yield math(f"g(q_{k} / q_{k}^*)"), weights[q]
    for product in step.powers:
        powers = (f"y_{k + 1}" + (f"^{count}" if count > 1 else "") for k, count in Counter(product.factors).items())
        yield math(" ".join(powers), _ratios(names, product.divisor, -1)), float(product.weight)
