"""SBML to a Model. A species stands for its amount, so in a formula its concentration is amount/size."""

from __future__ import annotations

import math
from collections.abc import Mapping
from contextlib import AbstractContextManager
from typing import Any

from sympy import Add, Expr, S, Symbol

from kermack.formats.importing.assembly import assembled
from kermack.formats.importing.draft import Draft, DraftEvent, as_condition, as_quantity
from kermack.formats.sbml.document import library, read_document
from kermack.formats.sbml.mathml import MathReader
from kermack.formats.sbml.writer import SECONDS
from kermack.model.arithmetic import quotient
from kermack.model.changes import exact
from kermack.model.errors import KermackError, Place, located
from kermack.model.model import Model
from kermack.model.notation import is_negated
from kermack.model.parts import Flow

_UNITS = {seconds: unit for unit, seconds in SECONDS.items()} | {2592000: "month", 31536000: "year"}


def parse_sbml(text: str, name: str = "model") -> Model:
    document = read_document(text, name)
    return assembled(_SbmlReader(document.getModel(), name).read())


class _SbmlReader:
    def __init__(self, sbml: Any, name: str) -> None:
        self.sbml = sbml
        self.draft = Draft(name, sbml.getName() or sbml.getId(), _time_unit(sbml), queues_events=True)
        self.species = {species.getId(): species for species in sbml.getListOfSpecies()}
        self.reactions = {reaction.getId(): reaction for reaction in sbml.getListOfReactions()}
        self.symbols: dict[str, Symbol] = {}
        self.unit_sizes: set[str] = set()
        self.named_rates: list[str] = []  # reactions whose ids stand in formulas
        self.math = MathReader({f.getId(): f for f in sbml.getListOfFunctionDefinitions()}, self._meaning)

    def read(self) -> Draft:
        self._declare()
        rates = {key: self._reaction(reaction) for key, reaction in self.reactions.items()}
        for rule in self.sbml.getListOfRules():
            self._rule(rule)
        for assignment in self.sbml.getListOfInitialAssignments():
            with self._at(assignment):
                self.draft.starts[self._target(assignment.getSymbol())] = self._amount(
                    assignment.getSymbol(), assignment
                )
        for event in sorted(self.sbml.getListOfEvents(), key=self._priority, reverse=True):
            self._event(event)
        self.draft.rules |= {self.symbols[key]: rates[key] for key in self.named_rates}
        self._dilute()
        for symbol in self.draft.rules:
            self.draft.starts.pop(symbol, None)
        return self.draft

    def _place(self, element: Any) -> Place:
        return Place(self.draft.name, element.getLine())

    def _at(self, element: Any) -> AbstractContextManager[None]:
        return located(self._place(element))

    def _declare(self) -> None:
        sbml, draft = self.sbml, self.draft
        changed = {rule.getVariable() for rule in sbml.getListOfRules()}
        changed |= {assignment.getSymbol() for assignment in sbml.getListOfInitialAssignments()}
        changed |= {a.getVariable() for event in sbml.getListOfEvents() for a in event.getListOfEventAssignments()}
        values: list[tuple[Any, float | None]] = []
        for space in sbml.getListOfCompartments():
            if space.getId() not in changed and (not space.isSetSize() or space.getSize() == 1):
                self.unit_sizes.add(space.getId())
            else:
                values.append((space, space.getSize() if space.isSetSize() else 1))
        values += [(s, s.getInitialAmount() if s.isSetInitialAmount() else None) for s in self.species.values()]
        values += [(p, p.getValue() if p.isSetValue() else None) for p in sbml.getListOfParameters()]
        references = [reference for reaction in self.reactions.values() for reference, _ in _references(reaction)]
        values += [
            (r, _stoichiometry(r)) for r in references if r.isSetId() and (r.getId() in changed or r.getLevel() > 2)
        ]
        draft.taken |= {element.getId() for element, _ in values} | self.reactions.keys()
        for element, value in values:
            with self._at(element):
                if not element.getId() or element.getId() in self.symbols:
                    raise KermackError(f"The id '{element.getId()}' is missing or is used twice.")
                if not library().SyntaxChecker.isValidSBMLSId(element.getId()):
                    raise KermackError(f"'{element.getId()}' is not a valid id.")
                self.symbols[element.getId()] = self._add(draft.symbol(element.getId()), element, value)
        for key, species in self.species.items():
            if species.isSetInitialConcentration() and not math.isnan(value := species.getInitialConcentration()):
                with self._at(species):
                    draft.starts[self.symbols[key]] = exact(value) * self._meaning(species.getCompartment())

    def _add(self, symbol: Symbol, element: Any, value: float | None) -> Symbol:
        self.draft.starts[symbol] = None if value is None or math.isnan(value) else exact(value)
        self.draft.places[symbol] = self._place(element)
        if element.getName() != element.getId():
            self.draft.descriptions[symbol] = element.getName()
        return symbol

    def _meaning(self, key: str) -> Expr:
        """What an id stands for in a formula. For a species that may be its amount over its compartment's size."""
        if key in self.unit_sizes:
            return S.One
        if key in self.reactions and key not in self.symbols:
            self.symbols[key] = self.draft.symbol(key)
            self.named_rates.append(key)
        return quotient(self.draft.use(self._target(key)), self._size(key))

    def _target(self, key: str) -> Symbol:
        if key not in self.symbols:
            raise KermackError(f"'{key}' is used, but the model does not declare it.")
        return self.symbols[key]

    def _size(self, key: str) -> Expr:
        """The factor from an id's value in formulas to its amount: the compartment's size for a concentration, or 1."""
        species = self.species.get(key)
        if species is None or species.getHasOnlySubstanceUnits() or species.getCompartment() in self.unit_sizes:
            return S.One
        return self._target(species.getCompartment())

    def _formula(self, element: Any, local: Mapping[str, Expr] = {}) -> Expr:
        return as_quantity(self.math.read(element and element.getMath(), local))

    def _amount(self, key: str, element: Any) -> Expr:
        return self._formula(element) * self._size(key)

    def _reaction(self, reaction: Any) -> Expr:
        with self._at(reaction):
            if reaction.isSetFast() and reaction.getFast():
                raise KermackError(f"'{reaction.getId()}' is a fast reaction, and those are not supported.")
            if (law := reaction.getKineticLaw()) is None:
                raise KermackError(f"The reaction '{reaction.getId()}' has no kinetic law.")
            rate = self._formula(law, {p.getId(): self._local(p, reaction) for p in _local_parameters(law)})
            changes: dict[Symbol, Expr] = {}
            for reference, sign in _references(reaction):
                if (species := self.species.get(reference.getSpecies())) is None:
                    raise KermackError(f"'{reference.getSpecies()}' takes part in a reaction, but is not a species.")
                if not (species.getBoundaryCondition() or species.getConstant()):
                    state = self.symbols[species.getId()]
                    changes[state] = changes.get(state, S.Zero) + sign * self._count(reference, species)
            self._add_motion({state: change for state, change in changes.items() if change != 0}, rate, reaction)
        return rate

    def _local(self, parameter: Any, reaction: Any) -> Symbol:
        """Declares a reaction's local parameter. The reaction's id is appended to an id that is not unique."""
        laws = filter(None, (other.getKineticLaw() for other in self.reactions.values()))
        key = parameter.getId()
        shared = key in self.draft.taken or sum(p.getId() == key for law in laws for p in _local_parameters(law)) > 1
        symbol = self.draft.fresh(f"{key}_{reaction.getId()}" if shared else key)
        return self.draft.use(self._add(symbol, parameter, parameter.getValue() if parameter.isSetValue() else None))

    def _count(self, reference: Any, species: Any) -> Expr:
        factor = species.getConversionFactor() or self.sbml.getConversionFactor()
        if reference.isSetStoichiometryMath():
            count = self._formula(reference.getStoichiometryMath())
        else:
            count = self.symbols.get(reference.getId(), exact(_stoichiometry(reference)))
        return count * (self._meaning(factor) if factor else 1)

    def _add_motion(self, changes: dict[Symbol, Expr], rate: Expr, reaction: Any) -> None:
        """Adds a reaction as flows if its changes are at most one -1 and one +1, and otherwise as terms."""
        for state in changes:
            self.draft.rates.setdefault(state, [])
        ends = {change: state for state, change in changes.items()}
        is_flow = len(ends) == len(changes) > 0 and set(ends) <= {S.One, S.NegativeOne}
        source, target = ends.get(S.NegativeOne), ends.get(S.One)
        for term in sorted(Add.make_args(rate), key=is_negated) if rate != 0 else ():
            if not is_flow:
                for state, change in changes.items():
                    self.draft.rates[state].append(change * term)
            elif is_negated(term):
                self.draft.flows.append(Flow(target, source, -term, self._place(reaction)))
            else:
                self.draft.flows.append(Flow(source, target, term, self._place(reaction)))

    def _rule(self, rule: Any) -> None:
        with self._at(rule):
            if rule.isAlgebraic():
                raise KermackError("Algebraic rules are not supported.", hint="Solve it for one name, and assign that.")
            symbol, value = self._target(rule.getVariable()), self._amount(rule.getVariable(), rule)
            if symbol in self.draft.rules or symbol in self.draft.rates:
                raise KermackError(f"'{symbol}' has a rule, so no reaction or second rule can change it.")
            self.draft.places[symbol] = self._place(rule)
            if rule.isRate():
                self.draft.rates[symbol] = [term for term in sorted(Add.make_args(value), key=is_negated) if term != 0]
            else:
                self.draft.rules[symbol] = value

    def _dilute(self) -> None:
        """Adds the term c V' to the rate (c V)' of an amount whose concentration c and volume V both have rates."""
        draft = self.draft
        for rule in self.sbml.getListOfRules():
            size, symbol = self._size(rule.getVariable()), self.symbols[rule.getVariable()]
            if rule.isRate() and size in draft.rules and not draft.rules[size].is_number:
                cause = "A rate rule for a concentration, in a compartment whose size has a rule, is not supported."
                raise KermackError(cause, self._place(rule))
            if rule.isRate() and size in draft.rates:
                draft.rates[symbol] += [symbol * term / size for term in draft.rates[size]]

    def _priority(self, event: Any) -> Expr:
        with self._at(event):
            priority = self._formula(event.getPriority()) if event.isSetPriority() else S.Zero
            if not priority.is_number:
                raise KermackError("An event's priority that is not a number is not supported.")
        return priority

    def _event(self, event: Any) -> None:
        with self._at(event):
            trigger = event.getTrigger()
            condition = as_condition(self.math.read(trigger and trigger.getMath(), {}))
            parts = event.getListOfEventAssignments()
            assignments = {self._target(a.getVariable()): self._amount(a.getVariable(), a) for a in parts}
            delay = self._formula(event.getDelay()) if event.isSetDelay() else S.Zero
            if delay != 0 and not trigger.getPersistent():
                raise KermackError("A delayed event that can be called off is not supported.")
        if assignments:
            at_start, late = not trigger.getInitialValue(), not event.getUseValuesFromTriggerTime()
            priority = self._priority(event) if event.isSetPriority() else None
            rules = at_start, late, not trigger.getPersistent(), priority
            self.draft.events.append(DraftEvent(condition, assignments, self._place(event), delay, *rules))


def _references(reaction: Any) -> list[tuple[Any, int]]:
    return [(r, -1) for r in reaction.getListOfReactants()] + [(r, 1) for r in reaction.getListOfProducts()]


def _stoichiometry(reference: Any) -> float:
    return 1 if math.isnan(reference.getStoichiometry()) else float(reference.getStoichiometry())


def _local_parameters(law: Any) -> list[Any]:
    return list(law.getListOfLocalParameters() if law.getLevel() > 2 else law.getListOfParameters())


def _time_unit(sbml: Any) -> str:
    """The model's unit of time, or "". Seconds count as none, since editors write them when no unit was chosen."""
    definition = sbml.getUnitDefinition(sbml.getTimeUnits() or "time")
    if definition is None or definition.getNumUnits() != 1 or not (unit := definition.getUnit(0)).isSecond():
        return ""
    seconds = unit.getMultiplier() * 10.0 ** max(-30, min(30, unit.getScale()))
    return _UNITS.get(seconds, "")
