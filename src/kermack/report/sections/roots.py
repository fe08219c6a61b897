"""The count of endemic states, as a theorem: Descartes' rule case by case, the fold, or a decreasing function."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass

from sympy import Add, Expr, S, Symbol

from kermack.model.message import Message
from kermack.model.model import Model
from kermack.report.document import Joined, Section, Text
from kermack.report.formula import Rounded, Stacked, Terms, math
from kermack.theory.bifurcation.equilibria.bistability import fold_of
from kermack.theory.bifurcation.transcritical.direction import direction
from kermack.theory.equilibria.endemic.back_substitution import Reduction
from kermack.theory.equilibria.endemic.root_count import RootCount, cases, possible_roots, sign_changes
from kermack.theory.letters import numbered
from kermack.theory.reproduction.assumptions import assumptions_of
from kermack.theory.reproduction.shorthand import shorthand_of

_MOST_OPEN = 4  # signs, in a table of cases
_MARKS = {1: "+", -1: "-", 0: "0"}
_SIGNS = {
    (1, 1): "positive",
    (-1, -1): "negative",
    (0, 0): "zero",
    (1, -1): "follows",
    (1, None): "below",
    (None, -1): "above",
}


def coefficient_names(model: Model, degree: int, first: int = 0) -> list[Symbol]:
    """From the highest down."""
    return numbered(model, "polynomial", degree + 1, first)[::-1]


def add_polynomial(
    section: Section, model: Model, x: Symbol, sides: Sequence[Text], *, summary: bool, first: int = 0
) -> None:
    """The equation, and what each of its coefficients equals, from the highest down to the one numbered `first`."""
    names = coefficient_names(model, len(sides) - 1, first)
    section.equation(Terms([name * x**k for k, name in enumerate(names[::-1])][::-1]), "= 0", summary=summary)
    section.say(Message("endemic.coefficients"), summary=summary)
    section.equations(((name, "=", side) for name, side in zip(names, sides, strict=True)), summary=summary)
    section.introduce(names[::-1], Message("endemic.symbol.coefficients"))


@dataclass
class CountOfStates:
    """Writes what is proved of the number of endemic states. `shown` gives a formula its stars."""

    model: Model
    found: Reduction
    count: RootCount
    shown: Callable[[Expr], Expr]
    summary: bool  # whether the terminal states the theorem too

    def __post_init__(self) -> None:
        self.x, self.r0 = self.shown(self.found.unknown), shorthand_of(self.model).number
        self.names = coefficient_names(self.model, len(self.found.polynomial) - 1)
        self.above, self.below = (Message(f"endemic.when.{side}", r0=self.r0) for side in ("above", "below"))

    def add(self, section: Section) -> None:
        count = self.count
        is_scalar = count.threshold is not None and (count.slope is not None or count.vanishes)
        if count.signs and not (count.slope is not None and count.vanishes):
            self._add_by_descartes(section)
        elif count.is_exact and is_scalar:
            self._add_by_slope(section)
        else:
            section.say(Message("endemic.admissible", name=self.x))
            self._add_existence(section)
        if count.slope is None and not (count.signs and possible_roots(count.side(above=False)) == {0}):
            self._add_fold_along_parameter(section)

    def _scope(self, *, is_count: bool = True) -> Text:
        assumed, system = assumptions_of(self.model), self.found.system
        key = "stable" if not assumed.complete else "under" if assumed.conditions else "all"
        is_restricted = self.found.twins or system.divided or self.found.first or not system.are_constants_unique
        scope = Message(f"endemic.scope.{key if self.count.is_general else 'values'}", conditions=assumed.conditions)
        positive = [Message("endemic.scope.positive", name=self.shown(y)) for y in self.found.order.given[1:]]
        if key == "stable" and self.count.is_general and assumed.conditions:
            positive.insert(0, Message("stability.suppose", conditions=assumed.conditions))
        return Joined(scope, *positive, Message("endemic.scope.kind") if is_restricted and is_count else None)

    def _add_by_descartes(self, section: Section) -> None:
        count, (below, above) = self.count, (possible_roots(self.count.side(above=side)) for side in (False, True))
        if not count.is_exact:  # a root may give a negative compartment
            below, above = {0, max(below)}, {0, max(above)}
        has_fold = count.is_exact and count.signs[::2] == ((1, 1), (1, -1)) and len(self.names) == 3 and below != {0}
        if count.threshold is None:
            statement = [_how_many(below | above, Message("endemic.when.always"))]
        else:
            statement = [_how_many(above, self.above), self._two() if has_fold else _how_many(below, self.below)]
        proof = section.theorem(self._scope(), *statement, summary=self.summary)
        self._add_positivity(proof)
        if len(self.names) == 2:
            is_plain = count.threshold is not None and count.signs == ((1, 1), (1, -1))
            proof.say(Message("endemic.proof.linear" if is_plain else "endemic.proof.linear_sign"))
            return
        self._add_signs(proof)
        self._add_table(proof)
        if has_fold:
            proof.say(Message("endemic.proof.two", a=self.names[0], b=self.names[1], c=self.names[2]))
            self._add_fold(section)

    def _two(self) -> Message:
        return Message("endemic.two", r0=self.r0, a=self.names[0], b=self.names[1], c=self.names[2])

    def _add_fold(self, section: Section) -> None:
        """Where the discriminant vanishes."""
        threshold, fold, (a, b, _) = self.count.threshold, Symbol(f"{self.r0}^c"), self.names
        if threshold is None or threshold.factor is None or threshold.factor.has(self.r0):
            return
        scale, power = self.found.bottom[0] * threshold.factor, threshold.power.xreplace({self.r0: fold})
        section.say(Message("endemic.fold_formula", c=self.names[2], inequality=math(threshold.power, ">", power)))
        section.equation(power, "=", Terms([S.One, -(b**2) / (4 * a * self.shown(scale))]))
        section.introduce([fold], Message("endemic.symbol.fold"))
        if self.model.unvalued:
            return
        lead, middle, last = map(self.found.names.domain.value, (*self.found.polynomial[:0:-1], scale))
        if middle >= 0:
            section.say(Message("endemic.no_fold_here", b=b, value=Rounded(middle, 4)))
        elif lead * last > 0 and (value := 1 - middle**2 / (4 * lead * last)) > 0:
            number = value ** (1 / int(power.as_base_exp()[1]))
            section.say(Message("endemic.fold_here", b=b, value=Rounded(middle, 4), fold=fold, number=number))

    def _add_fold_along_parameter(self, section: Section) -> None:
        way = None if self.model.unvalued else direction(self.model)
        if way and way.direction == "backward" and (fold := fold_of(self.model)) and fold.r0:
            section.say(Message("endemic.fold", name=fold.parameter, value=fold.value, r0=self.r0, number=fold.r0))

    def _add_signs(self, proof: Section) -> None:
        groups: dict[str, list[Symbol]] = {}
        for name, sides in zip(self.names, self.count.signs, strict=True):
            groups.setdefault(_SIGNS.get(sides, "open"), []).append(name)
        proof.say(*(Message(f"endemic.sign.{key}", names=group, r0=self.r0) for key, group in groups.items()))
        if comparisons := self.count.comparisons:
            proof.say(Message("endemic.proof.comparisons", count=len(comparisons)))
            self._add_inequalities(proof, comparisons, ">= 0")

    def _add_positivity(self, proof: Section) -> None:
        if differences := self.count.differences:
            proof.say(Message("endemic.proof.differences"))
            self._add_inequalities(proof, differences, "> 0")
        proof.say(Message("endemic.proof.positive" if self.count.is_exact else "endemic.proof.bound", name=self.x))

    def _add_inequalities(self, proof: Section, pairs: Sequence[tuple[Expr, Expr | None]], end: str) -> None:
        forms = (dict.fromkeys(self.shown(form) for form in pair if form is not None) for pair in pairs)
        proof.equations(([*[part for form in own for part in ("=", form)][1:], end] for own in forms), numbered=False)

    def _add_table(self, proof: Section) -> None:
        count = self.count
        if sum(None in sides for sides in count.signs) > _MOST_OPEN:
            proof.say(Message("endemic.proof.descartes"))
            return
        values = () if self.model.unvalued else map(self.found.names.domain.value, self.found.polynomial[::-1])
        own = tuple((value > 0) - (value < 0) for value in values)
        sides = [(False, [math(self.r0, "< 1")]), (True, [math(self.r0, "> 1")])] if count.threshold else [(False, [])]
        rows: list[list[Text]] = []
        for label, case in ((label, case) for above, label in sides for case in cases(count.side(above=above))):
            roots = ", ".join(map(str, sorted(possible_roots(case))))
            marks = [math(_MARKS[sign]) for sign in case]
            rows.append([f"{len(rows) + 1}{'†' * (case == own)}", *label, *marks, sign_changes(case), roots])
        header = [Message("endemic.case"), *[""] * len(sides[0][1]), *self.names]
        caption = Message("endemic.table_marked" if any("†" in row[0] for row in rows) else "endemic.table")
        sentence = proof.say()
        table = proof.table([*header, Message("endemic.changes"), Message("endemic.roots")], rows, caption)
        sentence.text = Joined(Message("endemic.proof.descartes"), Message("endemic.proof.table", table=table))

    def _add_existence(self, section: Section) -> None:
        """By the intermediate value theorem, between the disease-free total and one with no susceptible left."""
        if (why := self.count.depletion) and (start := self.count.threshold):
            statement = Message("endemic.count.at_least", when=self.above)
            proof = section.theorem(self._scope(is_count=False), statement, summary=self.summary)
            infected, remainder = self.shown(why.infected), self.shown(why.remainder)
            names = {"total": self.x, "level": start.at, "infected": infected, "remainder": remainder}
            proof.say(Message("endemic.proof.concave", **names))
            proof.say(Message("endemic.proof.runs_out", power=start.power, **names))

    def _add_by_slope(self, section: Section) -> None:
        """The count that follows from H(0), from H's limit, and from its slope if that is negative."""
        count, x = self.count, self.x
        if count.slope is None:
            statement = [Message("endemic.count.at_least", when=self.above)]
        else:
            statement = [_how_many({1} if count.vanishes else {0, 1}, self.above), _how_many({0}, self.below)]
        proof = section.theorem(self._scope(), *statement, summary=self.summary)
        self._add_positivity(proof)
        if count.slope is None:
            section.say(Message("endemic.not_monotone"))
        else:
            proof.say(Message("endemic.proof.slope" if count.is_general else "endemic.proof.slope_here", name=x))
            terms = Terms([self.shown(term) for term in Add.make_args(count.slope)])
            proof.equation(Stacked(math("H'(", x, ")"), math("H(", x, ")")), "=", terms)
            proof.say(Message("endemic.proof.once"))
        if count.vanishes:
            proof.say(Message("endemic.proof.limit", name=x))


def _how_many(roots: set[int], when: Message) -> Message:
    if roots in ({0}, {1}):
        return Message("endemic.count.one" if max(roots) else "endemic.count.none", when=when)
    key = "endemic.count.some" if min(roots) else "endemic.count.at_most"
    return Message(key, when=when, most=max(roots), count=max(roots))
