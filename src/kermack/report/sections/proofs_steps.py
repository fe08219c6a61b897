"""Each step of a certificate as a paragraph of a proof, with the formulas that a reader needs to check it by hand."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Sequence
from functools import singledispatchmethod
from typing import Any

from sympy import Add, Expr, ImmutableMatrix, Symbol

from kermack.algebra.inequalities import Region
from kermack.algebra.rational import to_rational
from kermack.formats.claims import star
from kermack.model.message import Message
from kermack.model.model import Model
from kermack.report.document import Joined, Section, Text
from kermack.report.formula import Letter, derivative, math
from kermack.report.sections.proofs_formulas import Tidier, equalities, grouped, rows_of_sum, signed_sum
from kermack.theory.proofs import certificate as steps
from kermack.theory.proofs.proof import Proof
from kermack.theory.proofs.verifier import Knowledge, Lemma
from kermack.theory.proofs.verifier.zeros import Deduction

_LARGEST_MATRIX = 6
# Writers of further kinds of step. Each takes the section, the step, the knowledge before it and the check's details.
_IN_OTHER_MODULES: dict[type, Callable[[Section, Any, Knowledge, Any], None]] = {}


def add_steps(section: Section, proof: Proof) -> None:
    known = proof.known
    if ignored := proof.certificate.ignored:
        section.say(Message("step.ignored", names=ignored))
    _Writer(section, known.model).lines(known.lines)
    if known.converges and not known.oscillates:
        section.say(Message("step.converges_orbit" if known.pulse else "step.converges"))


class _Writer:
    def __init__(self, section: Section, model: Model) -> None:
        self.section, self.model, self.is_in_limit = section, model, False
        self.tidy = Tidier(model)
        self.say, self.neat = section.say, self.tidy.simplified

    def letter(self, name: str, meaning: str) -> Letter:
        self.section.introduce([Letter(name)], Message(f"symbols.proof.{meaning}"))
        return Letter(name)

    def show(self, *rows: Any) -> None:
        self.section.equations(rows, numbered=False)

    def lines(self, lines: Iterable[Lemma]) -> None:
        for line in lines:
            if not (self.is_in_limit or isinstance(line.step, steps.Conserved | steps.Invariance | steps.Ceiling)):
                self.say(Message("step.in_the_limit"))
                self.is_in_limit = True
            self.step(line.step, line.before, line.details)

    @singledispatchmethod
    def step(self, step: steps.Step, known: Knowledge, details: Any) -> None:
        _IN_OTHER_MODULES[type(step)](self.section, step, known, details)

    @step.register
    def _conserved(self, step: steps.Conserved, known: Knowledge, _: None) -> None:
        self.say(Message("step.conserved", total=step.total, level=step.level, name=step.pivot))

    @step.register
    def _invariance(self, step: steps.Invariance, known: Knowledge, _: None) -> None:
        walls = [*(math(wall, ">= 0") for wall in step.walls), *(math(floor.total, "> 0") for floor in step.floors)]
        self.say(
            Message("step.feasible_walls", walls=walls) if walls else Message("step.feasible"),
            Message("step.inwards_pulsed" if known.pulse else "step.inwards"),
            *(Message("step.floor", total=grouped(f.total), drift=self.tidy.termwise(f.drift)) for f in step.floors),
        )

    @step.register
    def _ceiling(self, step: steps.Ceiling, known: Knowledge, _: None) -> None:
        if step.drift is not None:
            self.say(Message("step.ceiling", total=grouped(step.total), drift=self.tidy.termwise(step.drift)))
        elif known.region.holds(step.level - step.total):
            self.say(Message("step.ceiling_wall", total=step.total, level=step.level))
        else:
            self.say(Message("step.ceiling_level", total=step.total, level=step.level))

    @step.register
    def _bound(self, step: steps.Bound, known: Knowledge, _: None) -> None:
        first, *others = step.functions
        if others:
            self.say(Message("step.bounds", functions=step.functions))
            return
        w = self.letter("W", "auxiliary")
        if step.rate is None:
            self.say(Message("step.bound", w=w, function=first, slope=self.neat(known, known.slope(first))))
        else:
            decay, rest = (-step.rate, w), self.neat(known, known.slope(first) + step.rate * first)
            self.say(Message("step.bound_rate", w=w, function=first))
            inequality = ("<=", signed_sum([decay])) if rest != 0 else ()
            self.show((w, "' =", signed_sum([decay, (rest, None)]), *inequality))
            self.say(Message("step.bound_so", function=first))

    @step.register
    def _limit(self, step: steps.Limit, known: Knowledge, matrix: ImmutableMatrix) -> None:
        values = equalities(step.values)
        if len(values) == 1:
            ((x, value),) = step.values.items()
            gap = grouped(x - value)
            slope = signed_sum([(self.tidy(matrix[0]), gap)])
            self.say(Message("step.limit", gap=gap, slope=slope, value=values[0]))
        else:
            w = self.letter("W", "auxiliary")
            self.say(Message("step.limits", w=w, gaps=tuple(x - value for x, value in step.values.items())))
            self.show((w, "' =", matrix, w))
            self.say(Message("step.limits_so", values=values))

    @step.register
    def _lyapunov(self, step: steps.Lyapunov, known: Knowledge, deductions: Sequence[Deduction]) -> None:
        v, g = self.letter("L", "lyapunov"), self.letter("g", "volterra") if step.gaps else None
        has_stars = any(value.has(*map(star, known.states)) for value in step.target.values())
        gradient = (step.function.diff(x) for x in known.states)
        is_linear = len(step.parts) > 1 and not any(map(known.states_in, gradient))
        opening = Message("step.lyapunov_linear" if is_linear else "step.lyapunov")
        self.say(Message("step.lyapunov_star") if has_stars else opening)
        self.show(*rows_of_sum(math(v, "="), self.tidy.function(known, step.function)))
        self.say(Message("step.derivative_gaps", g=g) if step.gaps else Message("step.derivative"))
        parts = [part if has_stars else self.tidy.with_r0(known, part) for part in step.parts]
        terms: list[tuple[Expr, Any]] = [(-part, None) for part in parts if part != 0]
        for gap in step.gaps:
            value = math(g, (gap.outer,)) if gap.inner == 1 else (math(g, (gap.outer,), "-", g, (gap.inner,)),)
            terms.append((-gap.weight, value))
        self.show(*rows_of_sum(math(v, "' ="), terms, "<= 0"))
        self.say(
            Message("step.each_term" if len(terms) > 1 else "step.one_term", v=v),
            *self.deductions(deductions),
            Message("step.lasalle", values=equalities(step.target)),
        )

    def deductions(self, deductions: Sequence[Deduction]) -> list[Text]:
        said: list[Text] = []
        for deduction in deductions:
            values, equation = equalities(deduction.values), self.tidy(deduction.equation)
            if equation == 0:
                said.append(Message("step.zero.squeezed", values=values))
                continue
            source = deduction.source
            premise = math(equation, "= 0") if source is None else math(grouped(source), "' =", equation, "= 0")
            if deduction.cases:
                said.append(Message("step.zero.cases", premise=premise))
                cases = ((k, self.deductions(case)) for k, case in enumerate(deduction.cases, 1) if case)
                said += [Joined(Message("step.zero.case", number=k), *sentences) for k, sentences in cases]
            elif not values:
                said.append(Message("step.zero.absurd", premise=premise))
            elif source is not None or deduction.values != {equation: 0}:
                said.append(Message("step.zero.gives", premise=premise, values=values))
        return said

    @step.register
    def _persistence(self, step: steps.Persistence, known: Knowledge, details: tuple[Any, ...]) -> None:
        face, invasions = details
        self.say(Message("step.face", values=[math(x, "= 0") for x in step.compartments]))
        self.lines(face.lines)
        for end, matrix, negative in invasions:
            self.invasion(step, known, end, matrix, negative)
        self.say(Message("step.persists", total=Add(*step.compartments)))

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
            self.show((matrix,))
        shown = None if negative is None else self.tidy.with_r0(face, negative)
        self.say(Message("step.repels"), None if shown is None else Message("step.coefficient", coefficient=shown))

    @step.register
    def _positive(self, step: steps.Positive, known: Knowledge, deductions: tuple[Deduction, ...]) -> None:
        x = step.compartment
        self.say(Message("step.positive", name=x), *self.deductions(deductions), Message("step.positive_so", name=x))

    @step.register
    def _cascade(self, step: steps.Cascade, known: Knowledge, rate: Expr) -> None:
        equation = math(step.first, "' =", self.neat(known, rate))
        self.say(Message("step.cascade", equation=equation), self.rest(known, [step.first]))

    def rest(self, known: Knowledge, core: Sequence[Symbol]) -> Message | None:
        others = [x for x in known.free if x not in core]
        return Message("step.followers", names=others) if others else None

    def system(self, known: Knowledge, states: Sequence[Symbol], region: Region | None = None) -> None:
        self.say(Message("step.system", names=states))
        self.show(*((derivative(x), "=", (region or known.region).reduce(known.rates[x])) for x in states))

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
            left = [(g, "= 0") for g, relation in resting.facts if relation == "==" and known.states_in(g)]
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
