"""The eigenvalues of a Jacobian in symbols: the evident ones, and the factors with their Routh-Hurwitz conditions."""

from __future__ import annotations

from collections import Counter
from collections.abc import Callable, Iterable, Sequence
from dataclasses import replace
from itertools import groupby, islice
from typing import Any

from sympy import Expr, Mul, Symbol

from kermack.model.message import Message
from kermack.model.model import Model
from kermack.report.document import Joined, Paragraph, Section, Text
from kermack.report.formula import Formula, math, starred
from kermack.report.working import eigenvalue_letter
from kermack.theory.equilibria.local.evident import Evident
from kermack.theory.equilibria.local.routh_hurwitz import Factor, Quantity, Signs
from kermack.theory.equilibria.local.spectrum import EIGENVALUE
from kermack.theory.letters import series
from kermack.theory.reproduction.shorthand import shorthand_of
from kermack.theory.structure.totals import conservation

WHEN: dict[Signs, str] = {
    (1, 1): "always",
    (-1, -1): "never",
    (0, 0): "zero",
    (1, -1): "below",
    (-1, 1): "above",
    (1, None): "if_below",
    (None, 1): "if_above",
}
_HIGHEST_WRITTEN_OUT = 5  # degree


class StabilityLetters:
    """The symbols of one model's section. No coefficient's name is used twice."""

    def __init__(self, model: Model) -> None:
        self.model, self.eigenvalue = model, eigenvalue_letter(model)
        self._coefficients, self.number = series(model, "characteristic"), shorthand_of(model).number

    def coefficients(self, count: int) -> list[Symbol]:
        return list(islice(self._coefficients, count))

    def at(
        self, outer: Section, title: Message, mark: str, names: Iterable[Symbol] = ()
    ) -> tuple[Section, Callable[[Any], Any]]:
        """A subsection on one equilibrium, and what marks the compartments, definitions and `names` in its formulas."""
        notation, levels = self.model.notation, {total.name for total in conservation(self.model).totals}
        marked = {x: starred(x, mark) for x in (*(self.model.varying - levels), *names)}
        rank = {**notation.rank, **{new: notation.rank[x] for x, new in marked.items() if x in notation.rank}}
        notation = replace(notation, rank={**rank, self.eigenvalue: -1})
        notation = notation.with_variables(self.eigenvalue, *(marked[x] for x in notation.variables & marked.keys()))
        return outer.section(title, notation), lambda expr: expr.xreplace({**marked, EIGENVALUE: self.eigenvalue})


def go_on(section: Section, *sentences: Text) -> None:
    """Adds sentences to the paragraph with which the section ends, if it ends with one."""
    last = next((block for block in reversed(section.blocks) if block.report), None)
    if isinstance(last, Paragraph):
        last.text = Joined(last.text, *sentences)
    else:
        section.say(*sentences)


def span(names: Sequence[Symbol]) -> list[Formula]:
    return [math(names[0], ", ... ,", names[-1])] if names[2:] else list(map(math, names))


def polynomial(x: Symbol, coefficients: Sequence[Any]) -> Formula:
    degree = len(coefficients)
    parts: list[Any] = [x**degree]
    for k, c in enumerate(coefficients, 1):
        if c != 0:
            sign, c = ("-", -c) if isinstance(c, float) and c < 0 else ("+", c)
            parts += [sign, c, *([] if k == degree else [x ** (degree - k)])]
    return math(*parts)


def add_evident(
    section: Section, found: Sequence[Evident], shown: Callable[[Any], Any], opening: Message | None = None
) -> None:
    sentences: list[Message | None] = [opening]
    for reason, run in groupby(found, key=lambda e: e.reason):
        for part in [[e] for e in run] if reason == "total" else [list(run)]:
            names, counts = [x for e in part for x in e.compartments], Counter(shown(e.value) for e in part)
            values = [
                v if n == 1 else Message("stability.evident.repeated", value=v, times=n) for v, n in counts.items()
            ]
            key = f"stability.evident.{reason}"
            sentences.append(Message(key, names=names, values=values, replaced=part[0].replaced, count=len(part)))
    sentences += [
        Message("stability.evident.equal", value=shown(e.value), equal=shown(e.equal)) for e in found if e.equal
    ]
    doubtful = dict.fromkeys((shown(e.value), e.sign) for e in found if e.sign != -1)
    for value, sign in doubtful:
        when = "open" if sign is None else WHEN[-sign, -sign]
        name = Message("stability.the_eigenvalue", value=value)
        sentences.append(None if value == 0 else Message(f"stability.negative.{when}", name=name, number=None))
    if count := sum(e.sign == -1 for e in found):
        sentences.append(Message("stability.others_negative" if doubtful else "stability.all_negative", count=count))
    section.say(*sentences)


def negated(expr: Expr) -> Expr:
    """-k (1 - R0) as k (R0 - 1)."""
    factors = Mul.make_args(expr)
    gap = next((f for f in factors if f.is_Add and any(term.could_extract_minus_sign() for term in f.args)), None)
    return -expr if gap is None else Mul(*(-f if f is gap else f for f in factors))


def _case(letters: StabilityLetters, quantity: Quantity) -> tuple[str, Any]:
    """The key of the sentence on when it is positive, and the number or the inequality that the sentence names."""
    if quantity.condition is not None:
        return "when", quantity.condition
    return WHEN.get(quantity.signs, "open"), quantity.number or letters.number


def sign_of_root(letters: StabilityLetters, quantity: Quantity, name: Any) -> Message:
    """For the root of z + `quantity`."""
    when, number = _case(letters, quantity)
    return Message(f"stability.negative.{when}", name=name, number=math(number))


def add_factor(
    section: Section, letters: StabilityLetters, factor: Factor, shown: Callable[[Any], Any], key: str
) -> list[Symbol]:
    """The polynomial, introduced by the sentence `key`, and the coefficients that are short enough."""
    x, names = letters.eigenvalue, letters.coefficients(len(factor.coefficients))
    pairs = list(zip(names, factor.coefficients, strict=True))
    rows = [(name, "=", formula) for name, q in pairs if q.expr is not None and (formula := shown(q.expr)) is not None]
    whole = polynomial(x, names)
    if len(names) > _HIGHEST_WRITTEN_OUT:
        whole = math(x ** len(names), "+", names[0], x ** (len(names) - 1), "+ ... +", names[-1])
    section.introduce(span(names), Message("stability.symbol.coefficients"))
    go_on(section, Message(key, polynomial=whole), Message("stability.coefficients") if rows else None)
    if rows:
        section.equations(rows)
    if missing := [name for name in names if name not in {row[0] for row in rows}]:
        go_on(
            section, Message("stability.too_long", names=span(missing) if missing[3:] else missing, count=len(missing))
        )
    return names


def add_conditions(
    section: Section, letters: StabilityLetters, factor: Factor, names: Sequence[Symbol], shown: Callable[[Any], Any]
) -> None:
    conditions = [(math(name, "> 0"), q) for name, q in zip(names, factor.coefficients, strict=True)]
    conditions += [(math(f"Delta_{k} > 0"), q) for k, q in factor.determinants.items()]
    rows = [_determinant(names, k, None if q.expr is None else shown(q.expr)) for k, q in factor.determinants.items()]
    section.introduce([math("Delta_i")] if rows else [], Message("stability.symbol.minors"))
    is_general = None in rows
    rows = [] if is_general else rows
    listed = [condition for condition, _ in conditions]
    if len(names) > _HIGHEST_WRITTEN_OUT:
        listed[: len(names)] = [math(span(names), "> 0")]
    go_on(
        section,
        Message("stability.conditions", conditions=listed),
        Message("stability.minors", first=names[0], second=names[1], third=names[2]) if is_general else None,
        Message("stability.coefficients") if any(rows) else None,
    )
    if any(rows):
        section.equations(rows)
    groups: dict[tuple[str, Any], list[Formula]] = {}
    for condition, q in conditions:
        groups.setdefault(_case(letters, q), []).append(condition)
    if all(when == "open" for when, _ in groups):
        go_on(section, Message("stability.none_settled"))
    else:
        section.items(
            Message(f"stability.holds.{when}", conditions=c, number=math(n)) for (when, n), c in groups.items()
        )


def _determinant(a: Sequence[Symbol], order: int, value: Expr | None) -> Formula | None:
    equals = [] if value is None else ["=", value]
    if order == 2:
        rest = a[0] * a[1] - a[2]
    elif order == 3 and len(a) == 4:
        rest = a[0] * a[1] * a[2] - a[2] ** 2 - a[0] ** 2 * a[3]
    elif order == 4 and len(a) == 5:
        rest = (a[0] * a[1] - a[2]) * (a[2] * a[3] - a[1] * a[4]) - (a[0] * a[3] - a[4]) ** 2
    else:
        return None
    return math(f"Delta_{order} =", rest, *equals)
