"""A proof as a paper sets it out: what is assumed, a lemma for each stage, and the theorem."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from typing import NamedTuple

from sympy import Add, Expr, Symbol

from kermack.model.message import Message
from kermack.report.document import Section, Text
from kermack.report.formula import Formula, Letter, Terms, math
from kermack.report.sections.proofs_assisted import add_coefficients
from kermack.report.sections.proofs_formulas import Tidier, all_zero, equalities, in_order
from kermack.report.sections.proofs_steps import StepWriter
from kermack.theory.proofs import certificate as steps
from kermack.theory.proofs.goals import Proof
from kermack.theory.proofs.verifier import Knowledge, Lemma

_OPENING = (steps.Conserved, steps.Invariance, steps.Ceiling)
_JOINED = (_OPENING, steps.Bound, steps.Limit, steps.Positive)  # a run of one of these makes one lemma
_NO_CYCLES = (steps.Cascade, steps.Dulac, steps.Compound)


class Framing(NamedTuple):
    """What is said around the lemmas."""

    scope: Text
    statement: Text
    thresholds: Mapping[Letter, Expr]  # the names that those use
    stands_alone: bool  # or else the document has already named the exit rates


def add_lemmas(section: Section, proof: Proof, lines: Sequence[Lemma], framing: Framing) -> None:
    known, tidy = proof.known, Tidier(proof.known.model)
    stages = list(_stages(lines))
    section.say(*_premises(proof, lines, tidy, framing.scope, has_limits=len(stages) > 1))
    names = section.section(None)
    writer, lemmas = StepWriter(known.model, tidy), []
    for stage, after in zip(stages, [*(stage[0].before for stage in stages[1:]), known], strict=True):
        lemmas.append(lemma := section.theorem(kind="lemma" if len(stages) > 1 else "theorem"))
        writer.write(lemma, stage)  # which may name a level that the claim then uses
        lemma.title = framing.statement if len(stages) == 1 else _claim(stage, after, tidy)
    if len(stages) > 1:
        ending = "converges_orbit" if known.pulse else "converges"
        key = ending if known.converges and not known.oscillates else "follows"
        section.theorem(framing.statement).say(Message(f"step.{key}", first=lemmas[0], last=lemmas[-1]))
    _add_names(names, tidy, framing)
    for line in lines:
        if isinstance(line.step, steps.Descent):
            add_coefficients(section, line.step, line.before)


def _stages(lines: Sequence[Lemma]) -> Iterator[list[Lemma]]:
    stage: list[Lemma] = []
    for line in lines:
        if stage and not any(isinstance(line.step, kind) and isinstance(stage[-1].step, kind) for kind in _JOINED):
            yield stage
            stage = []
        stage.append(line)
    yield stage


def _premises(proof: Proof, lines: Sequence[Lemma], tidy: Tidier, scope: Text, *, has_limits: bool) -> Iterator[Text]:
    yield scope
    if ignored := proof.certificate.ignored:
        yield Message("step.ignored", names=ignored)
    for step in (line.step for line in lines):
        if isinstance(step, steps.Conserved):
            yield Message(
                "step.conserved", total=in_order(proof.known.model, step.total), level=step.level, name=step.pivot
            )
        elif isinstance(step, steps.Invariance):
            walls = [tidy.inequality(lines[0].before, -wall) for wall in step.walls]
            walls += [math(tidy.named(floor.total), "> 0") for floor in step.floors]
            yield Message("step.feasible_walls", walls=walls) if walls else Message("step.feasible")
    if has_limits:
        yield Message("step.in_the_limit")


def _add_names(section: Section, tidy: Tidier, framing: Framing) -> None:
    thresholds = [(name, "=", tidy.named(formula)) for name, formula in framing.thresholds.items()]
    totals = {name: members for name, members in tidy.named.totals.items() if name in tidy.named.used}
    rates = {name: rate for name, rate in tidy.named.rates.items() if name in tidy.named.used and framing.stands_alone}
    for name, members in totals.items():
        section.introduce([name], Message("region.symbol.total", names=members))
    section.introduce(map(math, rates), Message("r0.symbol.exit_rate"))
    if totals or rates:
        sums = [math(name, "=", Terms(members)) for name, members in totals.items()]
        section.say(Message("step.names", names=[*sums, *equalities(rates)]))
    if thresholds:
        section.introduce(framing.thresholds, Message("symbols.proof.at_worst"))
        section.say(Message("step.at_worst"))
        section.equations(thresholds)


def _claim(stage: Sequence[Lemma], after: Knowledge, tidy: Tidier) -> Message:
    """What a stage proves."""
    step, before = stage[0].step, stage[0].before
    tidy.at(before)
    if isinstance(step, _OPENING):
        return Message("step.lemma.feasible" if after.unbounded else "step.lemma.bounded")
    if isinstance(step, steps.Persistence):
        return Message("step.lemma.persists", total=tidy.total(Add(*step.compartments)))
    if isinstance(step, (*_NO_CYCLES, steps.Cycle)):
        return Message("step.lemma.cycle" if isinstance(step, steps.Cycle) else "step.lemma.no_cycles")
    if isinstance(step, steps.Entrained):
        return Message("step.lemma.entrained", name=step.compartment)
    facts = [fact for line in stage for fact in _facts(line, tidy)] or _news(before, after, tidy)
    return Message("step.lemma.limit", facts=facts)


def _facts(line: Lemma, tidy: Tidier) -> list[Formula]:
    step = line.step
    tidy.at(line.before)
    if isinstance(step, steps.Bound):
        return [tidy.inequality(line.before, function) for function in step.functions]
    if isinstance(step, steps.Limit):
        return [tidy.inequality(line.before, x - value, "=") for x, value in step.values.items()]
    if isinstance(step, steps.Positive):
        return [math(step.compartment, "> 0")]
    if isinstance(step, steps.Domination | steps.ComparisonPrinciple):
        return [all_zero(step.infected)]
    values = step.target if isinstance(step, steps.Lyapunov) else step.point if isinstance(step, steps.Sink) else {}
    return [all_zero(list(values))] if set(values.values()) == {0} else equalities(values)


def _news(before: Knowledge, after: Knowledge, tidy: Tidier) -> list[Formula]:
    """For any other step: the compartments that it fixes, or else the inequalities that it adds."""
    fixed: dict[Symbol, Expr] = {x: after.region.reduce(x) for x in before.free if x not in after.free}
    facts = (fact for fact in after.region.facts if fact not in before.region.facts)
    return equalities(fixed) or [tidy.inequality(before, -g, "<" if r == ">" else "<=") for g, r in facts]
