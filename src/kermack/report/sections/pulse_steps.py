"""Two derivations for the disease-free orbit: its monodromy matrix, and how R0 depends on the period."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

from sympy import Expr, Function, ImmutableMatrix, Mul, S, Symbol, exp

from kermack.algebra import limits
from kermack.algebra.tidy import size
from kermack.algebra.waves import NoClosedForm
from kermack.algebra.work import attempt
from kermack.model.errors import KermackError
from kermack.model.message import Message
from kermack.model.model import Model
from kermack.model.names import fresh_name
from kermack.model.parts import TIME
from kermack.report.document import Section
from kermack.report.formula import Formula, Stacked, math
from kermack.report.working import bracketed, spare_letter
from kermack.theory.equilibria.periodic_solutions import PeriodicAnalysis
from kermack.theory.reproduction.periodic.disease_free_orbit import ClosedOrbit, merged
from kermack.theory.reproduction.periodic.fundamental_matrix import OrbitLinearisation, confirms, orbit_linearisation
from kermack.theory.reproduction.periodic.period_dependence import PeriodDependence, period_dependence
from kermack.theory.reproduction.periodic.pieces import Piece
from kermack.theory.structure.totals import conservation

_LONGEST = 150  # symbols and numbers in a step


def add_monodromy(section: Section, result: PeriodicAnalysis) -> None:
    model, closed, orbit = result.model, result.closed_orbit, result.disease_free
    if closed is None:
        return

    def derived() -> tuple[OrbitLinearisation | None, bool]:
        linear = orbit_linearisation(model, closed)
        return linear, linear is None or orbit is None or confirms(linear, closed, orbit)

    try:
        linear, agrees = attempt(limits.PERIODIC_FORMULA, derived) or (None, True)
    except (NoClosedForm, KermackError, ZeroDivisionError):
        return
    if not agrees:
        section.warn(Message("monodromy.differs"))
    elif linear is not None:
        _add_product(section, result, closed, linear)


def _add_product(section: Section, result: PeriodicAnalysis, closed: ClosedOrbit, linear: OrbitLinearisation) -> None:
    model, piece = result.model, closed.period.pieces[0]
    if not linear.rates.has(TIME, *closed.after):  # then any period is like any other
        piece = replace(piece, begin=S.Zero, end=closed.period.length)
    pivots, moving = (
        [total.pivot for total in conservation(model).totals],
        [x for x in closed.after if linear.rates.has(x)],
    )
    section.say(
        Message("monodromy.eliminated", names=pivots) if pivots else None,
        Message("monodromy.linearised" if piece.pulses else "monodromy.smooth", order=math(linear.order)),
    )
    section.equations([("A(t) =", linear.rates), *([("J =", linear.jump)] if piece.pulses else [])])
    product = math("M =", "J" if piece.pulses else "", "Phi(", piece.end, ")")
    section.say(
        Message("monodromy.on_orbit", names=moving) if moving else None,
        Message("monodromy.fundamental", begin=piece.begin, product=product),
        Message("monodromy.coupled" if linear.means is None else "monodromy.triangular"),
    )
    meanings = {"A": "rates", "Phi": "fundamental", "M": "monodromy"} | ({"J": "jump"} if piece.pulses else {})
    for letter, key in meanings.items():
        section.introduce([math(letter)], Message(f"monodromy.symbol.{key}"))
    if linear.means is None:
        return
    entries = _Entries(model, linear, piece)
    section.equations(entries.row(i, j) for i, j in entries.names)
    section.introduce(entries.names.values(), Message("monodromy.symbol.entries"))
    section.introduce([entries.s], Message("monodromy.symbol.time"))
    section.say(Message("monodromy.product", end=piece.end))
    section.equation(product, "=", (linear.jump * entries.at_end()).applyfunc(merged))
    varying = [entries.names[k, k] for k in range(len(linear.order)) if not entries.is_steady(k)]
    section.say(Message("monodromy.diagonal"), Message("monodromy.means", names=varying) if varying else None)


class _Entries:
    """The entries of an upper triangular fundamental matrix that are not zero, each after those that it needs."""

    def __init__(self, model: Model, linear: OrbitLinearisation, piece: Piece) -> None:
        self.rates, self.states, self.piece = linear.rates, model.states, piece
        self.s, stem = Symbol(spare_letter(model, "s", "u", "tau")), spare_letter(model, "phi", "psi", "chi", "zeta")
        self.names: dict[tuple[int, int], Symbol] = {}
        for gap in range(self.rates.rows):
            for i, j in ((i, i + gap) for i in range(self.rates.rows - gap)):
                if i == j or self._sources(i, j):
                    self.names[i, j] = Symbol(f"{stem}_{i + 1}{j + 1}")

    def _sources(self, i: int, j: int) -> list[int]:
        return [k for k in range(i + 1, j + 1) if self.rates[i, k] != 0 and (k, j) in self.names]

    def is_steady(self, k: int) -> bool:
        return not self.rates[k, k].has(TIME, *self.states)

    def _growth(self, k: int, time: Expr) -> Expr:
        return exp(Mul(-1, -self.rates[k, k], time))

    def _at_s(self, i: int, j: int) -> Formula:
        """An entry of A at the time s."""
        timed = {x: Function(x.name)(self.s) for x in self.states}
        return math(bracketed(self.rates[i, j].xreplace({TIME: self.s, **timed})))

    def row(self, i: int, j: int) -> tuple[Any, ...]:
        left, integral = (self.names[i, j], "(t) ="), math("int_(", self.piece.begin, ")^t")
        if i == j and self.is_steady(i):
            return (*left, self._growth(i, TIME - self.piece.begin))
        if i == j:
            return (*left, "exp(", integral, self._at_s(i, i), "d", self.s, ")")
        carried: Any = Stacked(math(self.names[i, i], "(t)"), math(self.names[i, i], (self.s,)))
        carried = self._growth(i, TIME - self.s) if self.is_steady(i) else carried
        terms = [math(self._at_s(i, k), self.names[k, j], (self.s,)) for k in self._sources(i, j)]
        source = (
            terms[0] if len(terms) == 1 else (math(*(part for term in terms[1:] for part in (term, "+")), terms[0]),)
        )
        return (*left, integral, carried, source, "d", self.s)

    def at_end(self) -> ImmutableMatrix:
        length = self.piece.end - self.piece.begin
        steady = {(k, k): self._growth(k, length) for k in range(self.rates.rows) if self.is_steady(k)}
        entries = self.names | steady
        return ImmutableMatrix(*self.rates.shape, lambda i, j: entries.get((i, j), S.Zero))


def add_period_dependence(section: Section, model: Model) -> None:
    found = period_dependence(model)
    if found is None:
        return
    if not found.agrees:
        section.warn(Message("monotone.differs", period=found.period))
        return
    period, (first, last) = found.period, (found.proof.at_zero, found.proof.at_infinity)
    ends = [_limit(period, end, value) for end, value in (("0", first), ("inf", last)) if value is not None]
    proof = section.theorem(
        Message("monotone.all" if found.is_general else "monotone.here"),
        Message("monotone.rises" if found.proof.direction > 0 else "monotone.falls", period=period),
        Message("monotone.limits", limits=ends) if ends else None,
        Message("monotone.unique" if len(ends) == 2 else "monotone.at_most_one", period=period),
    )
    _prove_monotone(proof, model, found)
    if ends:
        proof.say(Message("monotone.limits_proof", period=period))
    if found.critical is not None:
        critical = Symbol(fresh_name(f"{period}_c", model.symbols))
        section.say(Message("monotone.critical", period=critical, value=found.critical))
        section.introduce([critical], Message("monotone.symbol.critical"))
    elif found.ends is not None and not min(found.ends) < 1 < max(found.ends):
        section.say(Message("monotone.no_critical", low=min(found.ends), high=max(found.ends)))


def _limit(period: Symbol, end: str, value: Expr) -> Message:
    return Message("monotone.limit", value=math("inf") if value is S.Infinity else value, period=period, end=math(end))


def _prove_monotone(proof: Section, model: Model, found: PeriodDependence) -> None:
    steps, period, sign = found.proof.steps, found.period, "> 0" if found.proof.direction > 0 else "< 0"
    if any(size(step.factor) + size(step.rest) > _LONGEST for step in steps):
        proof.say(Message("monotone.long", count=len(steps)))
        return
    stem = spare_letter(model, "w", "g", "u", "v")
    names = [Symbol(f"{stem}_{k + 1}") for k in range(len(steps) - 1)]
    rows: list[tuple[Any, ...]] = []
    for k, step in enumerate(steps):
        slope = Stacked(math("d", names[k - 1] if k else "R0"), math("d", period))
        if k < len(names):
            start = (", quad", names[k], "(0) =", step.start)
            rows += [(slope, "=", step.factor * names[k]), (names[k], "=", step.rest, *start)]
        else:
            rows.append((slope, "=", step.factor * step.rest, sign))
    proof.say(Message("monotone.differentiate" if names else "monotone.once", period=period))
    proof.equations(rows)
    proof.introduce(names, Message("monotone.symbol.factors"))
    signs = [math(name, sign) for name in reversed(names)]
    result = math(Stacked(math("d R0"), math("d", period)), sign)
    proof.say(Message("monotone.evident"), Message("monotone.back", signs=signs, slope=result) if names else None)
