"""A computer-assisted step: the function's form, the argument and the margin, and an appendix of coefficients."""

from __future__ import annotations

from collections import Counter, defaultdict
from collections.abc import Iterator
from decimal import ROUND_CEILING, ROUND_FLOOR, Context
from typing import Any

from sympy import Expr, Symbol

from kermack.algebra.inequalities import Region
from kermack.formats.claims import star
from kermack.model.arithmetic import subexpressions
from kermack.model.message import Message
from kermack.model.model import Model
from kermack.report.document import Section, Text
from kermack.report.formula import Letter, math
from kermack.theory.proofs.assisted import Descent
from kermack.theory.proofs.verifier import Knowledge
from kermack.theory.proofs.verifier.descent import Margin


def add_descent(section: Section, step: Descent, known: Knowledge, margin: Margin) -> None:
    names, absent = _names(step, known), [x for x, value in step.point.items() if value == 0]
    for letters, meaning in (("L", "lyapunov"), ("g", "volterra"), ("q", "quantity"), ("y", "coordinate")):
        section.introduce([Letter(letters)], Message(f"symbols.proof.{meaning}"))
    section.introduce(map(Letter, "cP"), Message("symbols.proof.coefficients"))
    if set(step.point) != set(known.free):
        section.say(Message("assisted.subsystem", names=list(step.point)))
    count = sum(len(narrowing.barriers) for narrowing in step.narrowings)
    if count:
        section.introduce([Letter("W")], Message("symbols.proof.auxiliary"))
    zeros = math(*(part for x in absent for part in (star(x), "=")), "0")
    table = _table(step, names, margin)
    section.say(
        Message("assisted.equilibrium_absent", zeros=zeros) if absent else Message("assisted.equilibrium"),
        Message("assisted.polytope", table=table),
        Message("assisted.barriers", count=count) if count else None,
    )
    section.add(table)
    degree = max(len(product.factors) for product in step.powers)
    section.say(Message("assisted.function", degree=degree))
    section.equation("L = sum _k c_k g(q_k / q_k^*) + P(y), quad g(z) = z - 1 - ln z.", numbered=False)
    section.say(
        Message("assisted.logarithms"),
        Message("assisted.squares", count=len(step.squares)),
        Message("assisted.balls"),
    )
    powers = step.multiplier.as_powers_dict().items() if step.multiplier != 1 else ()
    weight = [part for q, k in powers for part in _quotient(list(names).index(q) + 1, k)]
    positions = [k for k, q in enumerate(step.scales, 1) if q in absent]
    norm = math("(sum _(k in", (positions,), ') y_k + sum _("other") y_k^2)') if absent else math("sum _k y_k^2")
    section.equation(*weight, "L' <=", -_outwards(margin.least, ROUND_FLOOR, 2), norm, numbered=False)
    section.say(Message("assisted.conclusion"))


def _quotient(k: int, power: int) -> list[Any]:
    return [f"(q_{k} / q_{k}^*)" + (f"^{power}" if power > 1 else "")]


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


def _table(step: Descent, names: dict[Symbol, Expr], margin: Margin) -> Any:
    header: list[Text] = [math("k"), math("q_k"), Message("assisted.least"), math("q_k^*"), Message("assisted.most")]
    rows = [
        [k, name, _outwards(low, ROUND_FLOOR), margin.stars[q], _outwards(high, ROUND_CEILING), _coordinate(step, q, k)]
        for k, (q, name) in enumerate(names.items(), 1)
        for low, high in [margin.extents[q]]
    ]
    return Section().table([*header, math("y_k")], rows, Message("assisted.table"))


def _coordinate(step: Descent, q: Symbol, k: int) -> Text:
    return math(f"(q_{k} - q_{k}^*) /", float(step.scales[q])) if q in step.scales else ""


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
    for k, q in enumerate(_names(step, known), 1):
        if q in weights:
            yield math(f"g(q_{k} / q_{k}^*)"), weights[q]
    for product in step.powers:
        powers = (f"y_{k + 1}" + (f"^{count}" if count > 1 else "") for k, count in Counter(product.factors).items())
        yield math(" ".join(powers)), float(product.weight)
