"""A proof as a paper sets it out: what is assumed, a lemma for each stage, and the theorem."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field

from sympy import Add, Expr, Symbol

from kermack.algebra.tidy import size
from kermack.formats.claims import star
from kermack.model.message import Message
from kermack.report.document import Joined, Section, Table, Text
from kermack.report.formula import Formula, Terms, leaves, math
from kermack.report.sections.proofs_assisted import add_coefficients
from kermack.report.sections.proofs_formulas import Tidier, all_zero, equalities, in_order
from kermack.report.sections.proofs_statements import long_thresholds, statement, throughout, whether_met
from kermack.report.sections.proofs_steps import StepWriter, WeightNamer
from kermack.report.setting import plain_text
from kermack.report.symbols import texts_of
from kermack.theory.proofs import certificate as steps
from kermack.theory.proofs.goals import Proof
from kermack.theory.proofs.verifier import Knowledge, Lemma

_OPENING = (steps.Conserved, steps.Invariance, steps.Ceiling)
_JOINED = (_OPENING, steps.Bound, steps.Limit, steps.Positive)  # a run of one of these makes one lemma
_NO_CYCLES = (steps.Cascade, steps.Dulac, steps.Compound)
_LONGEST_CLAIM = 50  # symbols


@dataclass
class Exposition:
    """What the theorems so far about one model have said, so that the next does not repeat it."""

    has_exit_rates: bool = False  # the document has named them already
    premises: list[Text] = field(default_factory=list)  # the latest, as plain text
    names: set[Symbol] = field(default_factory=set)
    lemmas: dict[tuple[str, ...], Section] = field(default_factory=dict)  # by their words and formulas


def add_lemmas(
    section: Section,
    proof: Proof,
    lines: Sequence[Lemma],
    exposition: Exposition | None = None,
    name_weights: WeightNamer = lambda _, step: (step, {}),
) -> None:
    """The theorem of the `proof`, after lemmas made of these `lines`."""
    known, tidy, said = proof.known, Tidier(proof.known.model), exposition or Exposition()
    stages, claim = list(_stages(lines)), Joined(statement(proof), whether_met(proof))
    premises = list(_premises(proof, lines, tidy))
    worded = [plain_text(premise) for premise in premises]
    is_first_limit = len(stages) > 1 and not said.lemmas
    section.say(
        throughout(proof),
        *(premises if worded != said.premises else [Message("step.feasible_again")]),
        Message("step.in_the_limit") if is_first_limit else None,
    )
    said.premises, names = worded, section.section(None)
    writer = StepWriter(known.model, tidy, name_weights)
    if len(stages) == 1:
        writer.write(section.theorem(claim), stages[0], names)
    else:
        _add_stages(section, list(zip(stages, [*(s[0].before for s in stages[1:]), known], strict=True)), writer, said)
        ending = "converges_orbit" if known.pulse else "converges"
        section.theorem(claim).say(Message(f"step.{ending if known.converges and not known.oscillates else 'follows'}"))
    _add_names(names, proof, tidy, said)
    for line in lines:
        if isinstance(line.step, steps.Descent):
            add_coefficients(section, line.step, line.before)


def _add_stages(
    section: Section, stages: Sequence[tuple[list[Lemma], Knowledge]], writer: StepWriter, said: Exposition
) -> None:
    """A lemma for each. One that would be printed again word for word is referred to."""
    again: list[Section] = []
    for stage, after in stages:
        part = Section()
        opening, lemma = part.section(None), part.theorem(kind="lemma")
        writer.write(lemma, stage, opening)  # which may name what the claim then uses
        lemma.title = _claim(stage, after, writer)
        if (earlier := said.lemmas.setdefault(tuple(_wording(part)), lemma)) is not lemma:
            again.append(earlier)
            continue
        _refer(section, again)
        section.add(part)
        again = []
    _refer(section, again)


def _refer(section: Section, lemmas: Sequence[Section]) -> None:
    if lemmas:
        section.say(Message("step.again", lemmas=list(lemmas)))


def _wording(section: Section) -> Iterator[str]:
    for block in section.walk():
        if isinstance(block, Table):
            yield str(id(block))  # its numbers are its own
        elif block.report:
            yield from map(plain_text, texts_of(block))


def _stages(lines: Sequence[Lemma]) -> Iterator[list[Lemma]]:
    stage: list[Lemma] = []
    for line in lines:
        if stage and not any(isinstance(line.step, kind) and isinstance(stage[-1].step, kind) for kind in _JOINED):
            yield stage
            stage = []
        stage.append(line)
    yield stage


def _premises(proof: Proof, lines: Sequence[Lemma], tidy: Tidier) -> Iterator[Text]:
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


def _add_names(section: Section, proof: Proof, tidy: Tidier, said: Exposition) -> None:
    thresholds = {name: tidy.named(formula) for name, formula in long_thresholds(proof).items()}
    new = tidy.named.used - said.names
    said.names |= new
    totals = {name: members for name, members in tidy.named.totals.items() if name in new}
    rates = {name: rate for name, rate in tidy.named.rates.items() if name in new and not said.has_exit_rates}
    for name, members in totals.items():
        section.introduce([name], Message("region.symbol.total", names=members))
    section.introduce(map(math, rates), Message("r0.symbol.exit_rate"))
    if totals or rates:
        sums = [math(name, "=", Terms(members)) for name, members in totals.items()]
        section.say(Message("step.names", names=[*sums, *equalities(rates)]))
    if thresholds:
        section.introduce(thresholds, Message("symbols.proof.at_worst"))
        section.say(Message("step.at_worst"))
        section.equations(equalities(thresholds))


def _claim(stage: Sequence[Lemma], after: Knowledge, writer: StepWriter) -> Message:
    """What a stage proves."""
    step, before, tidy = stage[0].step, stage[0].before, writer.tidy
    tidy.at(before)
    if isinstance(step, _OPENING):
        return Message("step.lemma.feasible" if after.unbounded else "step.lemma.bounded")
    if isinstance(step, steps.Persistence):
        return Message("step.lemma.persists", total=tidy.total(Add(*step.compartments)))
    if isinstance(step, (*_NO_CYCLES, steps.Cycle)):
        return Message("step.lemma.cycle" if isinstance(step, steps.Cycle) else "step.lemma.no_cycles")
    if isinstance(step, steps.Entrained):
        return Message("step.lemma.entrained", name=step.compartment)
    if isinstance(step, steps.Positive) and len(stage) > 2:
        names = [line.step.compartment for line in stage if isinstance(line.step, steps.Positive)]
        return Message("step.lemma.positive", names=names)
    fixed = {x: after.region.reduce(x) for x in before.free if x not in after.free}
    target = step.target if isinstance(step, steps.Lyapunov) else fixed if isinstance(step, steps.Descent) else {}
    if len(starred := [x for x, value in target.items() if value == star(x)]) > 1:
        others = _values({x: value for x, value in target.items() if x not in starred})
        return Message("step.lemma.starred_and" if others else "step.lemma.starred", names=starred, facts=others)
    facts = [fact for line in stage for fact in _facts(line, writer)] or _news(before, after, tidy)
    is_long = sum(size(leaf) for fact in facts for leaf in leaves(fact) if isinstance(leaf, Expr)) > _LONGEST_CLAIM
    if is_long and isinstance(step, steps.Limit) and all(map(after.is_constant, fixed.values())):
        return Message("step.lemma.settled", names=list(fixed))
    return Message("step.lemma.limit", facts=facts)


def _values(values: Mapping[Symbol, Expr]) -> list[Formula]:
    """The zeros are in one chain."""
    zeros = [x for x, value in values.items() if value == 0]
    return [*equalities({x: v for x, v in values.items() if v != 0}), *([all_zero(zeros)] if zeros else [])]


def _facts(line: Lemma, writer: StepWriter) -> list[Formula]:
    step, tidy = line.step, writer.tidy
    tidy.at(line.before)
    if isinstance(step, steps.Bound):
        return [tidy.inequality(line.before, function) for function in step.functions]
    if isinstance(step, steps.Limit) and id(step) in writer.sums:
        return [math(writer.sums[id(step)].name, "=", writer.sums[id(step)].level)]
    if isinstance(step, steps.Limit):
        return [tidy.inequality(line.before, x - value, "=") for x, value in step.values.items()]
    if isinstance(step, steps.Positive):
        return [math(step.compartment, "> 0")]
    if isinstance(step, steps.Domination | steps.ComparisonPrinciple):
        return [all_zero(step.infected)]
    values = step.target if isinstance(step, steps.Lyapunov) else step.point if isinstance(step, steps.Sink) else {}
    return _values(values)


def _news(before: Knowledge, after: Knowledge, tidy: Tidier) -> list[Formula]:
    """For any other step: the compartments that it fixes, or else the inequalities that it adds."""
    fixed: dict[Symbol, Expr] = {x: after.region.reduce(x) for x in before.free if x not in after.free}
    facts = (fact for fact in after.region.facts if fact not in before.region.facts)
    return _values(fixed) or [tidy.inequality(before, -g, "<" if r == ">" else "<=") for g, r in facts]
