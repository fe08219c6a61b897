"""The Jacobian at the disease-free state and at a positive equilibrium, and the theorems that follow."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import Any

from sympy import Mul, Symbol
from sympy.core.relational import Relational

from kermack.model.message import Message
from kermack.report.document import Equations, Section
from kermack.report.formula import math
from kermack.report.sections.stability_factors import (
    StabilityLetters,
    add_conditions,
    add_evident,
    add_factor,
    go_on,
    negated,
    sign_of_root,
    span,
)
from kermack.report.sections.stability_matrices import add_matrix, add_names
from kermack.studies.analyze.local_stability import SymbolicStability
from kermack.theory.equilibria.local.m_matrices import Dominance
from kermack.theory.equilibria.local.positive_stability import HIGHEST_TESTED, PositiveStability, with_diagonal
from kermack.theory.equilibria.local.routh_hurwitz import OPEN
from kermack.theory.equilibria.local.spectrum import BlockSpectrum
from kermack.theory.equilibria.local.threshold_stability import ThresholdStability
from kermack.theory.reproduction.assumptions import assumptions_of
from kermack.theory.reproduction.autonomous import reproduction
from kermack.theory.reproduction.shorthand import shorthand_of
from kermack.theory.structure.infected import infection

Shown = Callable[[Any], Any]


def add_disease_free(outer: Section, letters: StabilityLetters, found: ThresholdStability) -> None:
    model, states = letters.model, found.jacobian.states
    section, shown = letters.at(outer, Message("stability.disease_free"), "0")
    infected = infection(model).compartments
    others = tuple(x for x in states if x not in infected)
    section.say(supposing(assumptions_of(model).conditions), Message("stability.at_disease_free"))
    add_matrix(section, model, "J^0", states, shown(found.jacobian.matrix), [others, infected])
    definitions = {shown(name): shown(value) for name, value in found.definitions.items()}
    add_names(section, {**{name: shown(meaning) for name, meaning in found.names.items()}, **definitions})
    introduce_entries(section, list(found.names))
    section.say(Message("stability.triangular" if others else "stability.all_infected", names=infected))
    for spectrum, key in ((found.uninfected, "stability.uninfected"), (found.infected, "stability.infected")):
        opening = Message(key) if others and (spectrum.evident or spectrum.blocks) else None
        if opening or spectrum.evident:
            add_evident(section, spectrum.evident, shown, opening)
        for block in spectrum.blocks:
            is_needless = spectrum is found.infected and found.has_threshold and not found.by_signs
            _add_healthy_block(section, letters, block, shown, with_conditions=not (is_needless or block.dominance))
    if not reproduction(model).strains and found.uninfected.is_stable and found.infected.is_stable:
        proof = section.theorem(supposing(assumptions_of(model).conditions), Message("stability.threshold.always"))
        proof.say(Message("stability.proof.all_negative"))
    elif found.has_threshold:
        _add_threshold(section, letters, found, shown)
    else:
        section.say(Message("stability.threshold.open"))


def introduce_entries(section: Section, names: Sequence[Symbol]) -> None:
    section.introduce(span(names), Message("stability.symbol.entries"))


def _add_healthy_block(
    section: Section, letters: StabilityLetters, found: BlockSpectrum, shown: Shown, with_conditions: bool
) -> None:
    block, x = found.block, letters.eigenvalue
    if len(block.states) == 1 and found.factors and (q := found.factors[0].coefficients[0]).expr is not None:
        go_on(section, Message("stability.own_entry", name=block.states[0]))
        section.equation(
            x, *(part for form in dict.fromkeys([block.matrix[0, 0], negated(q.expr)]) for part in ("=", shown(form)))
        )
        section.say(sign_of_root(letters, q, Message("stability.it")))
        return
    _add_block(section, letters, found, shown)
    if found.product:
        diagonal, cycles = found.product
        go_on(section, Message("stability.expanded"))
        section.equation(
            shown(Mul(*diagonal)),
            "-",
            *([(shown(cycles),)] if cycles.is_Add or cycles.could_extract_minus_sign() else [shown(cycles)]),
        )
    if not found.factors and not found.product:
        constant = Message("stability.constant_term", name=Message("stability.the_constant"))
        go_on(section, Message("stability.no_polynomial"), constant if found.is_transmitting else None)
    for factor in found.factors:
        if len(factor.coefficients) == 1 and (q := factor.coefficients[0]).expr is not None:
            root = shown(negated(q.expr))
            go_on(section, Message("stability.root", root=root), sign_of_root(letters, q, Message("stability.it")))
            continue
        key = (
            "stability.factor"
            if found.factors[1:]
            else "stability.multiplied"
            if found.product
            else "stability.polynomial"
        )
        names = add_factor(section, letters, factor, shown, key)
        if len(found.factors) == 1 and not factor.coefficients[-1].number and found.is_transmitting:
            section.say(Message("stability.constant_term", name=names[-1]))
        if with_conditions and (len(names) == 2 or factor.determinants):
            add_conditions(section, letters, factor, names, shown)
    if found.dominance:
        section.say(_dominance(found.dominance, shown, "stability.negated"), Message("stability.negated.so"))


def _add_block(section: Section, letters: StabilityLetters, found: BlockSpectrum, shown: Shown) -> None:
    block = found.block
    if block.is_changed and len(block.states) <= HIGHEST_TESTED:
        go_on(section, Message("stability.block_is", order=math(block.states)))
        add_matrix(section, letters.model, "M", block.states, shown(block.matrix))
        section.introduce([math("M")], Message("stability.symbol.block"))
    else:
        go_on(section, Message("stability.block", order=math(block.states)))


def _dominance(proof: Dominance, shown: Shown, stem: str) -> Message:
    key = f"{stem}.columns" if proof.by_columns else f"{stem}.minors"
    return Message(key, order=math(proof.states), values=list(map(shown, proof.positive)))


def supposing(conditions: Sequence[Relational]) -> Message | None:
    return Message("stability.suppose", conditions=[math(c) for c in conditions]) if conditions else None


def _add_threshold(section: Section, letters: StabilityLetters, found: ThresholdStability, shown: Shown) -> None:
    model, number = letters.model, letters.number
    healthy, assumed, numbers = reproduction(model).disease_free, assumptions_of(model), shorthand_of(model).numbers
    assert healthy is not None
    is_supposed = not found.uninfected.is_stable and healthy.basis == "stable"
    kind = (
        "stable" if found.uninfected.is_stable or is_supposed else "continuum" if healthy.is_on_continuum else "partial"
    )
    proof = section.theorem(
        supposing(assumed.conditions),
        None if assumed.complete and healthy.is_exact else Message("stability.threshold.exists"),
        Message("stability.threshold.hosts_stable") if is_supposed else None,
        Message("stability.threshold.several", numbers=math(tuple(numbers))) if len(numbers) > 1 else None,
        Message(f"stability.threshold.{kind}", number=number),
    )
    hosts = "supposed" if is_supposed else kind if found.uninfected.evident or found.uninfected.blocks else None
    opening = Message(f"stability.proof.hosts.{hosts}") if hosts and hosts != "partial" else None
    degree = max((len(f.coefficients) for block in found.infected.blocks for f in block.factors), default=1)
    if found.transitions is None or (found.by_signs and degree <= 2):
        proof.say(opening, Message("stability.proof.roots" if degree == 1 else "stability.proof.signs", number=number))
        return
    blocks = [_dominance(part, shown, "stability.proof.v") for part in found.transitions]
    triangular = Message("stability.proof.block_triangular" if blocks else "stability.proof.triangular")
    proof.say(
        opening,
        Message("stability.proof.pattern"),
        triangular,
        *blocks,
        Message("stability.proof.m_matrix", number=number),
    )


def add_positive(
    outer: Section, letters: StabilityLetters, symbolic: SymbolicStability, general: Equations, has_numbers: bool
) -> None:
    found, model = symbolic.at_positive, letters.model
    assert found is not None
    kind = "endemic" if infection(model).compartments else "positive"
    section, shown = letters.at(outer, Message(f"stability.{kind}"), "*", symbolic.named[1] if symbolic.named else ())
    _add_positive_jacobian(section, letters, symbolic, general, shown)
    if found.spectrum.evident:
        add_evident(section, found.spectrum.evident, shown)
    is_used = any(q.signs != OPEN for block in found.spectrum.blocks for q in block.factors[0].quantities)
    if found.positive:
        section.say(Message("stability.brackets", conditions=[math(shown(b), "> 0") for b in found.positive]))
    if is_used or (found.relations and not found.names):
        relations = {shown(name): shown(value) for name, value in found.relations.items()}
        add_names(section, relations, opening=Message("stability.relations"))
    defined: set[Symbol] = set()
    for block in found.spectrum.blocks:
        _add_block(section, letters, block, shown)
        new = {
            name: shown(entry)
            for name, entry in found.names.items()
            if block.block.matrix.has(name) and name not in defined
        }
        add_names(section, new)
        defined |= new.keys()
        is_put_in = (
            found.relations
            and not block.block.matrix.has(*found.names)
            and block.factors[0].coefficients[-1].expr is not None
        )
        names = add_factor(
            section, letters, block.factors[0], shown, "stability.put_in" if is_put_in else "stability.polynomial"
        )
        if any(q.expr is None for q in block.factors[0].coefficients):
            go_on(section, Message("stability.from_minors"))
        add_conditions(section, letters, block.factors[0], names, shown)
    introduce_entries(section, list(found.names))
    _add_positive_verdict(section, letters, found, has_numbers)


def _add_positive_jacobian(
    section: Section, letters: StabilityLetters, symbolic: SymbolicStability, general: Equations, shown: Shown
) -> None:
    assert symbolic.general is not None and symbolic.at_positive is not None
    states, diagonal = symbolic.general.states, symbolic.at_positive.diagonal
    section.say(
        Message("stability.at_positive"),
        Message("stability.diagonal", names=list(diagonal)) if diagonal else None,
        Message("stability.as_general", general=general)
        if symbolic.named is None
        else Message("stability.so_jacobian"),
    )
    if symbolic.named is None:
        places = {x: math("J^* (", [x, x], ")") for x in diagonal}
        if diagonal:
            section.say(Message("stability.shortened"))
            section.equations((places[x], "=", shown(entry)) for x, entry in diagonal.items())
        return
    add_matrix(section, letters.model, "J^*", states, shown(with_diagonal(states, symbolic.named[0], diagonal)))


def _add_positive_verdict(
    section: Section, letters: StabilityLetters, found: PositiveStability, has_numbers: bool
) -> None:
    spectrum, assumed = found.spectrum, assumptions_of(letters.model)
    quantities = [q for block in spectrum.blocks for q in block.factors[0].quantities]
    signs = [q.signs[0] for q in quantities]
    is_unstable = -1 in signs or any(e.sign == 1 for e in spectrum.evident)
    if spectrum.is_stable or is_unstable:
        verdict = "unstable" if is_unstable else "stable"
        proof = section.theorem(
            supposing(tuple(dict.fromkeys((*assumed.held, *assumed.equalities, *assumed.ties, *assumed.conserving)))),
            Message(f"stability.positive_is.{verdict}"),
        )
        is_bounded = any(bounds.high.is_finite for bounds in assumed.domain.ranges.values())
        proof.say(
            Message("stability.proof.quotients") if signs else None,
            Message("stability.proof.bounded") if signs and is_bounded else None,
            Message(f"stability.proof.{verdict}"),
        )
        return
    is_large = any(len(block.block.states) > HIGHEST_TESTED for block in spectrum.blocks)
    section.say(
        Message("stability.not_tried", degree=HIGHEST_TESTED) if is_large else None,
        Message("stability.cut") if found.is_cut or any(q.is_cut for q in quantities) else None,
        Message("stability.positive_is.open"),
        Message("stability.see_numbers") if has_numbers else None,
    )
