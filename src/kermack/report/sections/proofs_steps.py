"""Each step of a certificate as a paragraph of a proof, with the formulas that a reader needs to check it by hand."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Sequence
from functools import singledispatchmethod
from itertools import groupby
from typing import Any

from sympy import Add, Expr, ImmutableMatrix, Symbol

from kermack.algebra.inequalities import Region
from kermack.algebra.matrices import irreducible_blocks
from kermack.algebra.rational import to_rational
from kermack.algebra.tidy import size
from kermack.formats.claims import r0_symbol, star
from kermack.model.message import Message
from kermack.model.model import Model
from kermack.report.document import Joined, Paragraph, Section, Text
from kermack.report.formula import Formula, Letter, Terms, derivative, math, starred
from kermack.report.sections.proofs_assisted import add_descent
from kermack.report.sections.proofs_formulas import (
    Tidier,
    all_zero,
    equalities,
    grouped,
    in_order,
    rows_of_sum,
    signed_sum,
)
from kermack.report.sections.proofs_sums import WeightedSum, weighted_sum
from kermack.theory.context import domain_of
from kermack.theory.proofs import certificate as steps
from kermack.theory.proofs.verifier import Knowledge, Lemma
from kermack.theory.proofs.verifier.extinction import Shortfall
from kermack.theory.proofs.verifier.zeros import Deduction
from kermack.theory.reproduction.r0 import r0_of
from kermack.theory.structure.infected import infection

_LARGEST_MATRIX = 6
_LONGEST_TIDIED = 3000
_LONGEST_COEFFICIENT = 30
_LONGEST_INLINE = 8  # symbols in a rate and a limit

# An equal step with names for its long weights, and what they stand for.
WeightNamer = Callable[[Knowledge, steps.Lyapunov], tuple[steps.Lyapunov, dict[Symbol, Expr]]]


class StepWriter:
    """Writes the proofs of the lemmas of one theorem, in order."""

    section: Section
    opening: Section  # before the lemma, for the definitions that its claim needs

    def __init__(self, model: Model, tidy: Tidier, name_weights: WeightNamer) -> None:
        self.model, self.tidy, self.neat, self.name_weights = model, tidy, tidy.simplified, name_weights
        self.sums: dict[int, WeightedSum] = {}  # by the identity of the step
        self.is_h1_due = False  # Castillo-Chavez, Feng and Huang's (H2) has been shown, and their (H1) not yet

    def write(self, section: Section, lines: Sequence[Lemma], opening: Section) -> None:
        self.section, self.opening = section, opening
        if isinstance(lines[0].step, steps.Positive) and len(lines) == 1:
            self.say(Message("step.empty"), self.emptiness(lines[0].step, lines[0].before, lines[0].details))
            return
        if isinstance(lines[0].step, steps.Positive):
            self.say(Message("step.empty"), Message("step.positive"))
            section.items(self.emptiness(line.step, line.before, line.details) for line in lines)
            return
        if self.is_h1_due and isinstance(lines[0].step, steps.Limit):
            self.say(Message("step.h1"))
        self.is_h1_due = False
        self.lines(lines)

    def say(self, *sentences: Text) -> None:
        """Short steps run on in one paragraph."""
        last = self.section.blocks[-1] if self.section.blocks else None
        if isinstance(last, Paragraph):
            last.text = Joined(last.text, *sentences)
        else:
            self.section.say(*sentences)

    def letter(self, name: str, meaning: str) -> Letter:
        self.section.introduce([Letter(name)], Message(f"symbols.proof.{meaning}"))
        return Letter(name)

    def show(self, *rows: Any) -> None:
        self.section.equations(rows, numbered=False)

    def lines(self, lines: Iterable[Lemma]) -> None:
        """A run of comparisons, or of scalar limits, shares one display."""
        for write, run in groupby(lines, self.writer_of):
            write(list(run))

    def writer_of(self, line: Lemma) -> Callable[[Sequence[Lemma]], None]:
        step, known = line.step, line.before
        if isinstance(step, steps.Limit) and len(step.values) == 1:
            if id(step) not in self.sums and (found := weighted_sum(line, self.tidy, list(self.sums.values()))):
                self.sums[id(step)] = found
                found.define(self.opening)
            return self.sum_limits if id(step) in self.sums else self.scalar_limits
        if isinstance(step, steps.Bound) and step.rate is not None:
            weights = {step.functions[0].diff(x) for x in known.states_in(step.functions[0])}
            return self.comparisons if len(weights) == 1 else self.one_by_one
        return self.one_by_one

    def one_by_one(self, lines: Sequence[Lemma]) -> None:
        for line in lines:
            self.tidy.at(line.before)
            self.step(line.step, line.before, line.details)

    def comparisons(self, lines: Sequence[Any]) -> None:
        rows, bounds = [], []
        for line in lines:
            known, (function,) = line.before, line.step.functions
            self.tidy.at(known)
            left, right, side = self.tidy.sides(known, function)
            comparison = signed_sum(
                [(self.tidy(line.step.rate), (Terms([right, *(-x for x in Add.make_args(left))]),))]
            )
            rows.append((self.equation(known, Add(*known.states_in(function))), "<=" if side > 0 else ">=", comparison))
            bounds.append(self.tidy.inequality(known, function))
        self.say(Message("step.bound_rate"))
        self.show(*rows)
        self.say(Message("step.bound_so", bound=bounds))

    def sum_limits(self, lines: Sequence[Lemma]) -> None:
        for found in (self.sums[id(line.step)] for line in lines):
            self.say(Message("step.sum_limit", name=found.name, slope=found.slope, value=found.level))

    def scalar_limits(self, lines: Sequence[Any]) -> None:
        rows, is_short = [], len(lines) <= 2
        for line in lines:
            known, ((x, value),) = line.before, line.step.values.items()
            self.tidy.at(known)
            if not known.states_in(value) and self.tidy.name_root(name := starred(x, "0"), value):
                self.section.introduce([name], Message("symbols.proof.level"))
                self.say(Message("step.root", name=name, value=self.tidy.named(value)))
            (left, right, _), rate = self.tidy.sides(known, x - value), self.tidy(line.details[0])
            gap = grouped(left) if right == 0 else math((Terms([*self.tidy.summands(left), -right]),))
            moving = gap if right.has(*known.states) else grouped(left)
            rows.append({"gap": moving, "slope": signed_sum([(rate, gap)]), "name": left, "value": right})
            is_short &= size(rate) + size(right) <= _LONGEST_INLINE and rate.as_numer_denom()[1] == 1
        if is_short:
            self.say(*(Message("step.limit", **row) for row in rows))
            return
        self.say(Message("step.limits_in_turn", count=len(rows)))
        self.show(*((row["gap"], "' =", row["slope"]) for row in rows))
        self.say(Message("step.limits_in_turn_so", names=[row["name"] for row in rows]))

    @singledispatchmethod
    def step(self, step: steps.Step, known: Knowledge, details: Any) -> None:
        raise NotImplementedError(type(step).__name__)

    @step.register
    def _descent(self, step: steps.Descent, known: Knowledge, margin: Any) -> None:
        add_descent(self.section, step, known, margin)

    @step.register
    def _conserved(self, step: steps.Conserved, known: Knowledge, _: None) -> None:
        self.say(Message("step.conserves", total=math((in_order(self.model, step.total),))))

    @step.register
    def _invariance(self, step: steps.Invariance, known: Knowledge, _: None) -> None:
        self.say(Message("step.inwards_pulsed" if known.pulse else "step.inwards"))
        for total in (floor.total for floor in step.floors):
            self.say(Message("step.floor", total=self.tidy.named(total), equation=self.equation(known, total)))

    def equation(self, known: Knowledge, total: Expr) -> Formula:
        return math(grouped(self.tidy.named(total)), "' =", self.tidy.slope(known, total))

    @step.register
    def _ceiling(self, step: steps.Ceiling, known: Knowledge, _: None) -> None:
        if step.drift is None and known.region.holds(step.level - step.total):
            self.say(Message("step.ceiling_wall", total=in_order(self.model, step.total), level=step.level))
            return
        total, equation = self.tidy.named(step.total), self.equation(known, step.total)
        last = known.lines[-1].step
        if step.drift is None:
            self.say(Message("step.ceiling_level", total=total, equation=equation, level=self.tidy(step.level)))
        elif not known.region.vanishes(step.drift - known.slope(step.total)):
            self.say(
                Message("step.ceiling", total=total, equation=math(equation, "<=", self.tidy.termwise(step.drift)))
            )
        elif isinstance(last, steps.Invariance) and last.floors and last.floors[-1].total == step.total:
            self.say(Message("step.ceiling_again", total=total))
        else:
            self.say(Message("step.ceiling", total=total, equation=equation))

    @step.register
    def _bound(self, step: steps.Bound, known: Knowledge, _: None) -> None:
        first, *others = step.functions
        if others:
            self.say(Message("step.bounds", functions=[self.tidy.termwise(function) for function in step.functions]))
            return
        left, right, side = self.tidy.sides(known, first)
        if len({first.diff(x) for x in known.states_in(first)}) > 1:
            w = self.letter("W", "auxiliary")
            slope = self.neat(known, known.slope(first))
            self.say(Message("step.bound", w=w, function=self.tidy.termwise(first), slope=slope))
            return
        equation = self.equation(known, Add(*known.states_in(first)))
        beyond = math(left, ">" if side > 0 else "<", right)
        self.say(Message("step.bound_falls" if side > 0 else "step.bound_rises", equation=equation, beyond=beyond))

    @step.register
    def _limit(self, step: steps.Limit, known: Knowledge, matrix: ImmutableMatrix) -> None:
        w = self.letter("W", "auxiliary")
        vector = ImmutableMatrix([x - self.tidy(value) for x, value in step.values.items()])
        self.say(Message("step.limits", names=list(step.values)))
        self.show((w, "' =", matrix.applyfunc(self.tidy), w, ", quad", w, "=", vector))
        self.say(Message("step.limits_so", w=w))

    @step.register
    def _domination(self, step: steps.Domination, known: Knowledge, shortfalls: Sequence[Shortfall]) -> None:
        is_linearised = _is_linearisation(known, step)
        if is_linearised:
            f, v = Letter("F"), Letter("V")
            self.section.introduce([math(f), math(v)], Message("r0.symbol.jacobians"))
        else:
            f, v = self.letter("F_max", "largest"), self.letter("V_min", "least")
        z, g = self.letter("Z", "infected"), self.letter("Ĝ", "shortfall")
        letters = {"f": f, "v": v, "z": z, "g": g}
        self.say(Message("step.domination", names=step.infected, **letters))
        self.show((f, "=", step.f.applyfunc(self.tidy)), (v, "=", step.v.applyfunc(self.tidy)))
        self.show((g, "=", ImmutableMatrix([self.tidy.shortfall(known, step, row) for row in range(step.f.rows)])))
        r0 = r0_of(self.model)
        self.say(Message("step.h2" if is_linearised else "step.dominated", **letters))
        if is_linearised and step.infected == infection(self.model).compartments:
            value = ("=", r0.value) if known.setting.at_values and r0.value is not None else ()
            radius = math(r0_symbol(self.model), *value, "< 1" if step.is_strict else "<= 1")
            self.say(Message("step.radius_r0", radius=radius, **letters))
        else:
            self.say(Message("step.radius_below" if step.is_strict else "step.radius_at_most", **letters))
        self.say(Message("step.m_matrix" if step.is_strict else "step.m_matrix_below", **letters))
        if not step.is_strict:
            self.at_the_threshold(step, shortfalls, letters)
        self.is_h1_due = is_linearised

    def at_the_threshold(
        self, step: steps.Domination, shortfalls: Sequence[Shortfall], letters: dict[str, Letter]
    ) -> None:
        self.section.say(Message("step.threshold", **letters))
        for shortfall in {tuple(d.equation for d in s.deductions): s for s in reversed(shortfalls)}.values():
            positive = dict.fromkeys((step.infected[shortfall.row], step.infected[shortfall.column]))
            self.say(
                Message("step.threshold_case", positive=[math(x, "> 0") for x in positive]),
                *self.deductions(shortfall.deductions),
            )
        self.say(Message("step.threshold_so", z=letters["z"]))

    @step.register
    def _lyapunov(self, step: steps.Lyapunov, known: Knowledge, deductions: Sequence[Deduction]) -> None:
        v, g = self.letter("L", "lyapunov"), self.letter("g", "volterra") if step.gaps else None
        has_stars = any(value.has(*map(star, known.states)) for value in step.target.values())
        gradient = (step.function.diff(x) for x in known.states)
        is_linear = len(step.parts) > 1 and not any(map(known.states_in, gradient))
        opening = Message("step.lyapunov_linear" if is_linear else "step.lyapunov")
        self.say(Message("step.lyapunov_star") if has_stars else opening)
        step, weights = self.name_weights(known, step)
        self.show(*rows_of_sum(math(v, "="), self.tidy.function(known, step.function)))
        if weights:
            self.section.introduce(map(math, weights), Message("symbols.proof.weight"))
            self.say(Message("step.weights"))
            self.show(*((name, "=", self.tidy.named(value)) for name, value in weights.items()))
        self.say(Message("step.derivative_gaps", g=g) if step.gaps else Message("step.derivative"))
        parts = [self.tidy.named(part) if has_stars else self.tidy.with_r0(known, part) for part in step.parts]
        terms: list[tuple[Expr, Any]] = [(-part, None) for part in parts if part != 0]
        for gap in step.gaps:
            value = math(g, (gap.outer,)) if gap.inner == 1 else (math(g, (gap.outer,), "-", g, (gap.inner,)),)
            terms.append((-self.tidy.named(gap.weight), value))
        self.show(*rows_of_sum(math(v, "' ="), terms, "<= 0"))
        self.say(
            Message("step.each_term" if len(terms) > 1 else "step.one_term", v=v),
            *self.deductions(deductions),
            Message("step.lasalle_star", names=list(step.target))
            if len(step.target) > 2 and all(value == star(x) for x, value in step.target.items())
            else Message("step.lasalle", values=equalities(step.target)),
        )

    def deductions(self, deductions: Sequence[Deduction]) -> list[Text]:
        """A run of those that give values is one sentence."""
        said: list[Text] = []
        shown = (d for d in deductions if d.source is not None or d.values != {d.equation: 0})
        for kind, group in groupby(shown, _kind_of):
            run = list(group)
            if kind == "terms" and len(run) > 1:
                said.append(Message("step.zero.terms", values=[value for d in run for value in self.values(d)]))
            elif kind in ("terms", "rates"):
                links = [Message("step.zero.link", premise=self.premise(d), values=self.values(d)) for d in run]
                said.append(Message("step.zero.gives", links=Joined(*links, separator="; ")))
            elif kind == "squeezed":
                said.append(Message("step.zero.squeezed", values=[value for d in run for value in self.values(d)]))
            elif kind == "cases":
                said.append(Message("step.zero.cases", premise=self.premise(run[0])))
                cases = ((k, self.deductions(case)) for k, case in enumerate(run[0].cases, 1) if case)
                said += [Joined(Message("step.zero.case", number=k), *sentences) for k, sentences in cases]
            else:
                said.append(Message("step.zero.absurd", premise=self.premise(run[0])))
        return said

    def values(self, deduction: Deduction) -> list[Formula]:
        values = {x: self.tidy(value) for x, value in deduction.values.items()}
        return [all_zero(values)] if set(values.values()) == {0} else equalities(values)

    def premise(self, deduction: Deduction) -> Formula:
        rate = () if deduction.source is None else (grouped(self.tidy.termwise(deduction.source)), "' =")
        return math(*rate, self.tidy(deduction.equation), "= 0")

    @step.register
    def _persistence(self, step: steps.Persistence, known: Knowledge, details: tuple[Any, ...]) -> None:
        face, invasions = details
        self.say(
            Message("step.face", values=all_zero(step.compartments)), Message("step.face_first") if face.lines else None
        )
        self.lines(face.lines)
        for end, matrix, negative in invasions:
            self.invasion(step, known, end, matrix, negative)
        self.tidy.at(known)
        self.say(Message("step.persists", total=self.tidy.total(Add(*step.compartments))))

    def invasion(
        self, step: steps.Persistence, known: Knowledge, face: Knowledge, matrix: ImmutableMatrix, negative: Expr | None
    ) -> None:
        point = equalities({x: self.neat(face, x) for x in known.states if x not in step.compartments})
        at_point = Message("step.face_point", values=point) if point else None
        self.say(at_point, Message("step.face_slopes", names=step.compartments))
        if matrix.rows == 1:
            (x,) = step.compartments
            self.show((x, "' /", x, "=", self.tidy.with_r0(face, matrix[0]), "> 0"))
            return
        if matrix.rows <= _LARGEST_MATRIX:
            self.show((matrix.applyfunc(self.tidy),))
        shown = None if negative is None else self.coefficient(face, negative)
        is_irreducible = len(irreducible_blocks(matrix)) == 1
        self.say(
            Message("step.repels" if is_irreducible else "step.repels_blocks"),
            None if shown is None else Message("step.coefficient", coefficient=shown),
        )

    def coefficient(self, known: Knowledge, expr: Expr) -> Formula | None:
        """Its formula if that is short, and then its value if the proof is about values and R0 does not show it."""
        expr = known.region.reduce(expr)
        forms: list[Any] = (
            [self.tidy.with_r0(known, expr)] if size(expr) < _LONGEST_TIDIED and expr.free_symbols else []
        )
        forms = [form for form in forms if size(form) <= _LONGEST_COEFFICIENT]
        is_evident = any(form.has(r0_symbol(self.model)) for form in forms)
        if known.setting.at_values and not is_evident and expr.free_symbols <= self.model.values.keys():
            forms.append(domain_of(self.model).value(expr))
        return math(*[part for form in forms for part in ("=", form)][1:]) if forms else None

    @step.register
    def _positive(self, step: steps.Positive, known: Knowledge, deductions: tuple[Deduction, ...]) -> None:
        self.say(self.emptiness(step, known, deductions), Message("step.positive_so", name=step.compartment))

    def emptiness(self, step: Any, known: Knowledge, deductions: Sequence[Deduction]) -> Text:
        """Why a compartment cannot stay empty."""
        x = step.compartment
        self.tidy.at(known, x)
        if len(deductions) == 2 and deductions[1].source == x and not (deductions[1].values or deductions[1].cases):
            return Message("step.positive_at_once", name=x, rate=self.tidy(deductions[1].equation))
        return Joined(Message("step.positive_if", name=x), *self.deductions(deductions))

    @step.register
    def _cascade(self, step: steps.Cascade, known: Knowledge, rate: Expr) -> None:
        equation = math(step.first, "' =", self.neat(known, rate))
        self.say(Message("step.cascade", equation=equation), self.rest(known, [step.first]))

    def rest(self, known: Knowledge, core: Sequence[Symbol]) -> Message | None:
        others = [x for x in known.free if x not in core]
        return Message("step.followers", names=others) if others else None

    def system(self, known: Knowledge, states: Sequence[Symbol], region: Region | None = None) -> None:
        self.say(Message("step.system", names=states))
        self.show(
            *((derivative(x), "=", self.tidy.named((region or known.region).reduce(known.rates[x]))) for x in states)
        )

    @step.register
    def _dulac(self, step: steps.Dulac, known: Knowledge, divergence: Expr) -> None:
        h = self.letter("B", "dulac")
        self.system(known, step.plane)
        self.say(Message("step.dulac", h=h, function=step.function))
        self.show(("div", (math(h, "f"),), "=", self.tidy(divergence)))
        self.say(Message("step.dulac_so"), self.rest(known, step.plane))

    @step.register
    def _compound(self, step: steps.Compound, known: Knowledge, details: tuple[Any, ...]) -> None:
        polytope, matrix, count = details
        self.system(known, step.states, known.trap)
        corners = [math(tuple(map(to_rational, vertex))) for vertex in polytope.vertices]
        self.say(Message("step.compound", corners=corners))
        self.section.introduce([math("J^[2]")], Message("symbols.proof.compound"))
        self.show(("J^[2] =", matrix.applyfunc(self.tidy)), (self.letter("Q", "norm"), "=", step.norm))
        bernstein = Message("step.bernstein", count=count, degree=step.degree)
        pieces = Message("step.corners") if step.degree == 1 else bernstein
        self.say(pieces, Message("step.compound_so"), self.rest(known, step.states))

    @step.register
    def _unique(self, step: steps.Unique, known: Knowledge, resting: Any) -> None:
        if resting is None:
            self.say(Message("step.unique_exact"))
        else:
            solved = [(x, "=", self.tidy(resting.simplified(x))) for x in known.loopless if x in resting.solved]
            equations = (g for g, relation in resting.facts if relation == "==" and known.states_in(g))
            left = [(self.tidy.by_powers(g, known.states_in(g)[0]), "= 0") for g in equations]
            self.say(Message("step.unique"))
            self.show(*solved, *left)
            self.say(Message("step.descartes" if len(solved) < len(known.loopless) else "step.one_solution"))
        self.say(Message("step.unique_plane" if len(known.loopless) <= 2 else "step.unique_space"))

    @step.register
    def _sink(self, step: steps.Sink, known: Knowledge, details: tuple[Expr, Expr]) -> None:
        self.system(known, list(step.point))
        trace, determinant = (self.neat(known, expr) for expr in details)
        self.say(Message("step.sink", values=equalities(step.point), trace=trace, determinant=determinant))

    @step.register
    def _cycle(self, step: steps.Cycle, known: Knowledge, points: list[dict[Symbol, float]]) -> None:
        self.system(known, step.plane)
        self.say(Message("step.cycle", points=[math(tuple(point.values())) for point in points]))

    @step.register
    def _comparison(self, step: steps.ComparisonPrinciple, known: Knowledge, envelope: Any) -> None:
        u, host = self.letter("u", "envelope"), step.host
        self.say(Message("step.envelope", host=host, drift=step.supply - step.decay * host, share=envelope.share, u=u))
        self.show((u, "(0) =", envelope.start), ("mean", (u,), "=", envelope.mean))
        growth = step.constant + u * step.slope
        if envelope.radius is None:
            mean = signed_sum([(step.slope[0], math("mean", (u,))), (step.constant[0], None)])
            self.say(Message("step.shrinks", name=step.infected[0], growth=growth[0], mean=mean))
        else:
            self.say(Message("step.compared", names=step.infected))
            self.show((growth,))
            self.say(Message("step.radius", radius=envelope.radius))

    @step.register
    def _entrained(self, step: steps.Entrained, known: Knowledge, details: tuple[Expr, Expr]) -> None:
        rate, after = (self.neat(known, expr) for expr in details)
        self.say(Message("step.entrained", name=step.compartment, rate=rate, after=after))


def _kind_of(deduction: Deduction) -> str:
    if deduction.equation == 0:
        return "squeezed"
    if not deduction.values:
        return "cases" if deduction.cases else "absurd"
    return "terms" if deduction.source is None else "rates"


def _is_linearisation(known: Knowledge, step: steps.Domination) -> bool:
    """Whether the step's F and V are those from which R0 is derived, or a block of them."""
    r0 = r0_of(known.model)
    if not (
        r0.matrices and r0.disease_free and set(step.infected) <= set(infected := infection(known.model).compartments)
    ):
        return False
    block = [infected.index(x) for x in step.infected]
    gaps = (*(step.f - r0.matrices.f.extract(block, block)), *(step.v - r0.matrices.v.extract(block, block)))
    levels = {name: level for name, level in r0.disease_free.levels.items() if name not in known.region.ranges}
    return all(known.region.vanishes(gap.xreplace(levels)) for gap in gaps)
