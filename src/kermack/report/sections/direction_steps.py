"""Castillo-Chavez and Song's theorem step by step: the null vectors, the coefficients a and b, and the sign of a."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from dataclasses import replace
from functools import partial

from sympy import Expr, Mul, Symbol

from kermack.algebra import limits
from kermack.algebra.rational import Ratio
from kermack.algebra.tidy import size
from kermack.algebra.work import attempt
from kermack.model.message import Message
from kermack.model.notation import Notation
from kermack.report.document import Section
from kermack.report.formula import Formula, Stacked, Terms, math, starred
from kermack.theory.bifurcation.transcritical.backward import LONGEST, BackwardCondition, BackwardInequality, Contest
from kermack.theory.bifurcation.transcritical.centre_manifold import Contribution
from kermack.theory.bifurcation.transcritical.direction import Direction
from kermack.theory.bifurcation.transcritical.sign_of_a import MOST_TERMS, CriticalValue, SignProof
from kermack.theory.reproduction.exit_rates import exit_rates

_RELATIONS = {1: "> 0", -1: "< 0"}
_MOST_SHOWN_TERMS = 60  # of a formula whose sign is to be seen from its terms


def add_steps(section: Section, result: Direction, values: Message, *, stands_alone: bool) -> None:
    name, found = result.parameter, result.coefficients
    section.say(Message("direction.method", name=name))
    second = Stacked(math("partial^2 f_k"), math("partial x_i partial x_j"))
    slope = math(Stacked(math("d"), math("d", name)), Stacked(math("partial f_k"), math("partial x_i")))
    section.equations([("a = sum_(k,i,j) v_k w_i w_j", second), ("b = sum_(k,i) v_k w_i", slope)])
    section.say(Message("direction.rule"))
    section.introduce([math("a"), math("b")], Message("direction.symbols.coefficients"))
    section.introduce([math("w"), math("v")], Message("direction.symbols.vectors"))
    section.introduce([math("x"), math("f")], Message("direction.symbols.system"))
    if result.condition:
        steps = _DirectionSteps(result, result.condition, values)
        if part := attempt(limits.CENTRE_MANIFOLD_FORMULAS, partial(steps.written, stands_alone=stands_alone)):
            section.blocks += part.blocks
            section.notation = steps.notation()
    else:
        section.say(Message("direction.not_derived"))
    if found:
        rows = ([Symbol(x), w, found.left[x]] for x, w in found.right.items())
        header = [Message("common.compartment"), math("w"), math("v")]
        table = section.table(header, rows, Message("direction.vectors", name=name, value=result.value))
        section.say(Message("direction.numbers", table=table, a=found.a, b=found.b))


class _DirectionSteps:
    def __init__(self, result: Direction, condition: BackwardCondition, values: Message) -> None:
        self.result, self.condition, self.values = result, condition, values
        self.analysis, self.manifold, self.names = (
            condition.analysis,
            condition.analysis.manifold,
            condition.analysis.names,
        )
        self.owners = {entry: x for vector in (self.manifold.w, self.manifold.v) for x, entry in vector.items()}

    def notation(self) -> Notation:
        """The model's, with the new names after its own, and in the order of its compartments."""
        own, order = self.manifold.model.notation, [*self.manifold.v.values(), *self.manifold.w.values()]
        states = (x for x in self.manifold.w if starred(x, "0") in self.manifold.expansion.at_rest)
        later = [*exit_rates(self.manifold.model), *self.manifold.pivots, *(starred(x, "0") for x in states), *order]
        rank = {name: len(own.rank) + k for k, name in enumerate(later)} | dict(own.rank)
        return replace(own, rank=rank).with_variables(*order, *self.manifold.expansion.at_rest)

    def written(self, *, stands_alone: bool) -> Section:
        section = Section()
        self._add_right_vector(section, self._add_names(section, stands_alone=stands_alone))
        if len(self.manifold.v) > 1:
            self._add_left_vector(section)
        self._add_coefficients(section)
        if self.condition.contest and self.condition.inequality:
            self._add_condition(section, self.condition.contest, self.condition.inequality)
        else:
            self._add_sign(section)
        return section

    def _rows(self, names: Iterable[Symbol]) -> list[Formula]:
        return [math(x, "=", self._formula(self.names.meanings[x])) for x in names]

    def _formula(self, ratio: Ratio) -> Expr:
        """As one fraction if that is no longer, and else as a sum over the entries."""
        if len(ratio) > MOST_TERMS:
            return self.names.ring.factored(ratio)
        whole = self.names.tidied(ratio)
        return whole if len(ratio.top) < 3 else min(whole, self.names.collected(ratio), key=size)

    def _add_names(self, section: Section, *, stands_alone: bool) -> Message | None:
        """Defines the names, or else returns the sentence that recalls them."""
        expansion, model = self.manifold.expansion, self.manifold.model
        used = set().union(*(self.names.uses(self.names(entry)) for entry in self.names.entries))
        used |= self.names.uses(self.manifold.half_a)
        at_rest = [name for name in expansion.at_rest if name in used]
        totals = [name for name in at_rest if expansion.at_rest[name].has(*at_rest)]
        rates = [name for name in exit_rates(model) if name in used]
        levels = {name: self.manifold.healthy.levels[name] for name in self.manifold.healthy.abbreviations}
        section.introduce(at_rest, Message("direction.symbols.at_rest"))
        if stands_alone and (at_rest or rates or levels):
            section.introduce(rates, Message("direction.symbols.rates"))
            section.say(Message("direction.names"))
            section.equations([*((x, "=", level) for x, level in levels.items()), *self._rows([*at_rest, *rates])])
        elif at_rest:
            sums = [math(name, "=", expansion.at_rest[name]) for name in totals]
            return Message("direction.at_rest_with", sums=sums) if sums else Message("direction.at_rest")
        return None

    def _entries(self, vector: dict[Symbol, Symbol]) -> list[Symbol]:
        return [entry for entry in self.names.entries if entry in vector.values() and self.names.meanings[entry]]

    def _add_entries(self, section: Section, vector: dict[Symbol, Symbol]) -> None:
        """The entries in the order of their solution, with the determinants that they are the first to use."""
        manifold, entries = self.manifold, self._entries(vector)
        rows = self._rows(entries)
        for k, entry in enumerate(entries):
            if entry in manifold.balances:
                rows[k] = math(entry, "=", self.names.collected(manifold.sums[entry]), *rows[k].parts[1:])
            if self.names.signs[entry] == -1:
                rows[k] = math(rows[k], "< 0")
        section.equations(rows)
        used = set().union(*(self.names.uses(self.names(entry)) for entry in entries))
        earlier = self._entries(manifold.w) if vector is manifold.v else []
        used -= set().union(*(self.names.uses(self.names(entry)) for entry in earlier))
        if pivots := [name for name in manifold.pivots if name in used]:
            section.introduce(pivots, Message("direction.symbols.pivots"))
            section.say(Message("direction.pivots"))
            section.equations(math(row, "> 0") for row in self._rows(pivots))
        notes = [Message("direction.balance", entry=x, total=self.owners[x]) for x in entries if x in manifold.balances]
        summed = ((x, list(manifold.summed[x])) for x in entries if x in manifold.summed)
        notes += [Message("direction.summed", entry=x, names=members) for x, members in summed]
        zeros = [entry for entry in vector.values() if entry not in entries]
        notes += [Message("direction.steady", entry=x, total=self.owners[x]) for x in zeros if x in manifold.balances]
        if zeros := [entry for entry in zeros if entry not in manifold.balances]:
            notes.append(Message("direction.zeros", zeros=math(*(part for x in zeros for part in (x, "=")), "0")))
        if conserved := [entry for entry in entries if entry in manifold.conserved]:
            notes.append(Message("direction.conserved", entries=conserved))
        if notes:
            section.say(*notes)
        systems: dict[tuple[Symbol, ...], list[Symbol]] = {}
        for entry in (entry for entry in entries if entry in manifold.coupled):
            systems.setdefault(tuple(manifold.coupled[entry]), []).append(entry)
        for unknowns, solved in systems.items():
            section.say(Message("direction.coupled", entry=solved, entries=list(unknowns)))
            forms = (self.names.collected(manifold.form(row)) for row in manifold.coupled[solved[0]].values())
            section.equations((("0 =", form) for form in forms), numbered=False)

    def _add_right_vector(self, section: Section, opening: Message | None) -> None:
        manifold, lead = self.manifold, self.manifold.leads[0]
        named = [x for x in manifold.w if x not in manifold.jets]
        changes = Message("direction.changes", names=named, entries=[manifold.w[x] for x in named]) if named else None
        section.introduce([manifold.w[x] for x in named], Message("direction.symbols.changes"))
        section.say(opening, changes, Message("direction.right", lead=lead))
        self._add_entries(section, manifold.w)
        rows, found = [math("0 =", self._formula(manifold.excess))], self.condition.used_threshold
        sentences = [Message("direction.excess", name=self.owners[lead])]
        if found and len(found.value) <= MOST_TERMS:
            rows.append(math(found.parameter, "=", self.names.tidied(found.value)))
            sentences.append(Message("direction.threshold", name=found.parameter))
        section.say(*sentences)
        section.equations(rows)

    def _add_left_vector(self, section: Section) -> None:
        manifold = self.manifold
        forces = [v for x, v in manifold.v.items() if x not in manifold.jets and self.names.meanings[v]]
        section.introduce(forces, Message("direction.symbols.force_weights"))
        weights = Message("direction.force_weights", entries=forces) if forces else None
        section.say(Message("direction.left", lead=manifold.leads[1]), weights)
        self._add_entries(section, manifold.v)
        section.say(Message("direction.perron"))

    def _product(self, part: Contribution) -> Expr:
        return Mul(2, self.names.tidied(part.weight), self.names.collected(part.bracket))

    def _sum(self, parts: Sequence[Contribution]) -> Terms:
        return Terms([self._product(part) for part in parts])

    def _add_coefficients(self, section: Section) -> None:
        manifold = self.manifold
        b, curved = manifold.b(), {x: parts for x, parts in manifold.curvatures.items() if parts}
        if len(curved) > 1:
            section.say(Message("direction.curvatures"))
            section.equations((_second_derivative(x), "=", self._sum(parts)) for x, parts in curved.items())
        section.say(
            Message("direction.left_alone", lead=manifold.leads[1]) if len(manifold.v) == 1 else None,
            Message("direction.assembled") if len(curved) > 1 else Message("direction.one_curved", name=list(curved)),
            Message("direction.no_b") if b is None else None,
        )
        rows = [math("a =", self._sum(manifold.parts))]
        if b is not None:
            rows.append(math("b =", b, _RELATIONS.get(self.names.domain.sign(b) or 0, "")))
        section.equations(rows)

    def _put(self, entries: Sequence[Symbol] | None, threshold: CriticalValue | None) -> list[object]:
        """What a step puts in, with the value of a parameter at R0 = 1."""
        names = [Message("direction.put_all")] if entries is None else entries
        if threshold is None:
            return list(names)
        if threshold is self.condition.used_threshold or len(threshold.value) > MOST_TERMS:
            return [*names, Message("direction.put_threshold", name=threshold.parameter)]
        return [*names, math(threshold.parameter, "=", self.names.tidied(threshold.value))]

    def _add_core(self, proof: Section) -> None:
        """That a has the sign of one expression."""
        core, parts = self.analysis.core, self.manifold.parts
        if core.ratios:
            put = self._put([], core.threshold)
            proof.say(Message("direction.ratios_with" if put else "direction.ratios", put=put))
            first, others = self.names.tidied(core.weight), zip(parts[1:], core.ratios, strict=True)
            tidied = self.names.tidied
            proof.equations(((tidied(p.weight), "=", tidied(ratio) * first) for p, ratio in others), numbered=False)
        if core.weight.variables():
            proof.say(Message("direction.core"))
            proof.equation(self.names.collected(core.form), numbered=False)
        else:
            proof.say(Message("direction.core_whole"))

    def _add_sign(self, section: Section) -> None:
        way, proofs = self.condition.always, self.condition.proofs
        proof = section.theorem(Message(f"direction.theorem.{way}", values=self.values))
        is_by_parts = len(proofs) == len(self.manifold.parts) and not proofs[0].is_implied
        closing = Message(f"direction.sign.{way}")
        if is_by_parts and not any(step.put != [] or self._is_changed(step) for step in proofs):
            forms = [math(self.names.collected(step.form), _RELATIONS[step.sign]) for step in proofs]
            proof.say(Message("direction.all_evident", forms=forms), closing)
            return
        if is_by_parts:
            proof.say(Message("direction.brackets" if len(proofs) > 1 else "direction.bracket"))
        else:
            self._add_core(proof)
        for step in proofs:
            self._add_step(proof, step)
        proof.say(closing)

    def _is_changed(self, step: SignProof) -> bool:
        return bool(step.form - self.names.sum(coefficient * monomial for coefficient, monomial in step.terms))

    def _add_step(self, proof: Section, step: SignProof) -> None:
        names, relation = self.names, _RELATIONS[step.sign]
        form, put = names.collected(step.form), self._put(step.put, step.threshold)
        is_short = sum(len(coefficient) for coefficient, _ in step.terms) <= _MOST_SHOWN_TERMS * len(step.terms)
        shown = names.printed(step.terms) if is_short or step.is_implied else None
        if step.is_implied:
            proof.say(Message("direction.implied", put=put))
            proof.equation(shown, relation, numbered=False)
        elif shown is None or size(shown) > 2 * LONGEST:
            proof.say(Message("direction.long", put=put, form=math(form, relation)))
        elif shown == form:
            proof.say(Message("direction.evident", form=math(form, relation)))
        else:
            proof.say(Message("direction.put" if put else "direction.put_constants", put=put))
            proof.equation(form, "=", shown, relation, numbered=False)

    def _add_condition(self, section: Section, contest: Contest, inequality: BackwardInequality) -> None:
        relation, cause = inequality.relation, inequality.cause
        section.say(Message("direction.bound" if cause else "direction.condition", name=cause))
        rows = [math(relation), *(math(name, "=", side) for name, side in inequality.sides.items())]
        shown = section.equations(rows)
        section.introduce(inequality.sides, Message("direction.symbols.sides"))
        proof = section.theorem(Message("direction.theorem.condition", values=self.values, condition=shown))
        self._add_core(proof)
        if contest.split and all(contest.split):
            put = [x for x in contest.put if x in self.names.symbols(self.analysis.core.form)]
            gains, losses = map(self.names.printed, contest.split)
            proof.say(Message("direction.split_with" if put else "direction.split", put=put))
            sides = ((Message("direction.gains"), gains), (Message("direction.losses"), losses))
            proof.equations(((name, "=", side) for name, side in sides), numbered=False)
        proof.say(self._last_step(inequality, shown))
        if cause:
            section.say(*self._remarks(inequality))
        if self.result.sampled:
            section.say(Message(f"direction.sampled.{self.result.direction or 'forward'}", count=self.result.sampled))

    def _last_step(self, inequality: BackwardInequality, shown: object) -> Message:
        if inequality.is_written_out:
            put = self._put(None, inequality.threshold)
            return Message("direction.last.written_out", put=put, condition=shown)
        cause, used = inequality.cause, self.names.uses(self.analysis.core.form)
        if put := [x for x in self.names.depending_on(cause) if x in used] if cause and inequality.is_free else []:
            return Message("direction.last.solved", put=put, name=cause, condition=shown)
        return Message("direction.last.as_it_is", condition=shown)

    def _remarks(self, inequality: BackwardInequality) -> list[Message]:
        cause, relation = inequality.cause, inequality.relation
        found = [Message("direction.free" if inequality.is_free else "direction.implicit", name=cause)]
        if (slope := relation.lhs / cause) in inequality.sides:
            found.append(Message("direction.divided", slope=slope, bound=math(cause, ">", relation.rhs / slope)))
        return found


def _second_derivative(x: Symbol) -> Formula:
    rate = math("f_", x)
    return math("sum_(i,j) w_i w_j", Stacked(math("partial^2", rate), math("partial x_i partial x_j")))
