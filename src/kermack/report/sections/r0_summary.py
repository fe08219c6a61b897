"""R0 in a few short lines for the terminal, its pathways as JSON, and the rows that the full report shares."""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence
from typing import Any

from sympy import Expr, Symbol

from kermack.algebra import limits
from kermack.algebra.domain import Domain
from kermack.algebra.tidy import size
from kermack.algebra.work import attempt
from kermack.model.message import Message
from kermack.report.data import formula_text
from kermack.report.document import Section
from kermack.report.formula import Formula, math
from kermack.theory.letters import number_symbol
from kermack.theory.reproduction.autonomous import Reproduction, Strain
from kermack.theory.reproduction.pathways import Breakdown, breakdowns
from kermack.theory.reproduction.respelling import Respelling
from kermack.theory.reproduction.shorthand import shorthand_of
from kermack.theory.structure.infected import infection

MOST_NAMED = 12
_LONGEST_PLAIN = 20  # a formula that the terminal gives in the parameters
_LONGEST_ROW = 9  # of definitions side by side


def listed(names: Sequence[Any]) -> list[Any]:
    """At most a line of names."""
    more = len(names) - MOST_NAMED + 4
    return list(names) if len(names) <= MOST_NAMED else [*names[: MOST_NAMED - 4], Message("r0.more", count=more)]


def equals(*forms: Expr | float | None) -> list[Any]:
    """= a = b, without what is missing or said twice. A whole number is left to its value."""
    given = [form for form in dict.fromkeys(forms) if form is not None]
    has_value = any(isinstance(form, float) for form in given)
    kept = (form for form in given if not (has_value and (getattr(form, "is_Integer", False) or form == Symbol("R0"))))
    return [part for form in kept for part in ("=", form)]


def side_by_side(meanings: Mapping[Symbol, Expr]) -> list[Formula]:
    """Definitions, two to a row if they are many and short."""
    rows: list[Formula] = []
    room = 0
    for name, meaning in meanings.items():
        if size(meaning) <= room:
            rows[-1], room = math(rows[-1], ", quad", name, "=", meaning), 0
        else:
            rows.append(math(name, "=", meaning))
            room = _LONGEST_ROW - size(meaning) if len(meanings) > 3 else 0
    return rows


def level_row(result: Reproduction, name: Symbol, first: Symbol | None = None) -> Formula:
    assert result.disease_free is not None
    level, value = result.disease_free.levels[name], result.disease_free.domain.value(name)
    has_value = not level.free_symbols & set(result.model.unvalued)
    start = [first, "="] if first is not None and first != name else []
    return math(*start, name, *([] if level.is_number else ["=", level]), *(["=", value] if has_value else []))


def has_values(result: Reproduction) -> bool:
    """Whether the parts of R0 have values. One may lack a value that cancels in R0."""
    matrices, state, missing = result.matrices, result.disease_free, result.model.unvalued
    if matrices is None or state is None or result.value is None:
        return False
    return not missing or not any(part.has(*missing) for part in (matrices.f, matrices.v, *state.levels.values()))


def part_rows(found: Breakdown, domain: Domain | None, wanted: Iterable[Symbol]) -> list[Formula]:
    """The entries that are `wanted`, each followed by its pathways. `domain` has their values, if there are any."""
    meanings = {name: way.formula for name, way in found.pathways.items()} | found.sums
    sums = {name: found.sums.get(name, name).free_symbols | {name} for name in wanted}
    names = sorted(set().union(*sums.values()) & meanings.keys() - {found.name}, key=lambda x: _order(found, x))
    return [math(name, *equals(meanings[name], domain and domain.value(name))) for name in names]


def _order(found: Breakdown, name: Symbol) -> tuple[int, bool]:
    parts = found.sums.get(name, name).free_symbols
    return next(k for k, way in enumerate(found.pathways) if way in parts), name in found.pathways


def strain_list(result: Reproduction) -> Message:
    pairs = zip(shorthand_of(result.model).numbers, result.strains, strict=True)
    homes = [Message("r0.strain", name=name, names=listed(strain.compartments)) for name, strain in pairs]
    return Message("r0.strain_list", strains=homes)


def add_summary(section: Section, result: Reproduction) -> None:
    """A short formula stays in the parameters. A long one is given in its pathways, and those in the exit rates."""
    if result.formula is None and result.value is None:
        return
    names, strains = shorthand_of(result.model).numbers, result.strains
    whole, is_several = number_symbol(result.model), 1 < len(strains) <= MOST_NAMED
    if not (is_several or len(strains) == 1):
        section.equation(whole, *equals(None if strains else result.formula, result.value), summary=True).report = False
        return
    is_long = any(strain.formula is not None and size(strain.formula) > _LONGEST_PLAIN for strain in strains)
    lines = attempt(limits.R0_STEPS, lambda: _Lines(result, is_named=True)) if is_long else None
    lines = lines or _Lines(result, is_named=False)
    last = [math(whole, "= max", tuple(names), *equals(result.value))] * is_several
    section.equations([*lines.heads, *last, *lines.parts], summary=True).report = False
    if is_several:
        section.say(strain_list(result), summary=True).report = False
    for steps in sorted({strain.steps for strain in strains} - {1}):
        own = (
            (name, s, cycle) for name, s, cycle in zip(names, strains, lines.cycles, strict=True) if s.steps == steps
        )
        if rows := [(name, f"^{steps}", *equals(c, s.value and s.value**steps)) for name, s, c in own if c is not None]:
            section.say(Message("r0.host_to_host", steps=steps), summary=True).report = False
            section.equations(rows, summary=True).report = False


class _Lines:
    """A line for each strain, the lines that define their parts, and each strain's host-to-host number."""

    def __init__(self, result: Reproduction, *, is_named: bool) -> None:
        assert result.disease_free is not None
        self.heads, self.parts, self.cycles = list[Formula](), list[Formula](), list[Expr | None]()
        self._result, self._shown = result, list[Expr]()
        spelled = Respelling(result, keeps_state=False) if is_named else None
        found = breakdowns(result, spelled.matrices) if spelled else [None] * len(result.strains)
        for name, strain, parts in zip(shorthand_of(result.model).numbers, result.strains, found, strict=True):
            if spelled and parts and size(strain.formula) > _LONGEST_PLAIN:
                self._add_named(strain, parts, parts.valued(spelled.domain))
            else:
                self._add(name, strain, strain.formula)
        meanings = spelled.needed(self._shown) if spelled else {}
        used = set().union(*(expr.free_symbols for expr in (*self._shown, *meanings.values())))
        self.parts += side_by_side(meanings)
        self.parts += [level_row(result, name) for name in result.disease_free.levels if name in used]

    def _add(self, name: Symbol, strain: Strain, formula: Expr | None, cycle: Expr | None = None) -> None:
        self.heads.append(math(name, *equals(formula, strain.value)))
        self.cycles.append(None if formula is None else formula**strain.steps if cycle is None else cycle)
        self._shown += [] if formula is None else [formula]

    def _add_named(self, strain: Strain, found: Breakdown, domain: Domain) -> None:
        if (cycle := found.cycle(domain)) == found.name:
            cycle = found.pathways[found.name].formula
        self._add(found.name, strain, found.shape.radius(cycle, domain), cycle)
        self.parts += part_rows(found, domain if has_values(self._result) else None, cycle.free_symbols)
        used = cycle.xreplace(found.sums).free_symbols
        self._shown += [way.formula for name, way in found.pathways.items() if name in used]


def pathways_json(result: Reproduction) -> list[dict[str, Any]]:
    """Each is the number of new infections in `to` that one case in `from` causes by way of `via`."""
    state, matrices = result.disease_free, result.matrices
    if state is None or matrices is None:
        return []
    infected, is_valued = infection(result.model).compartments, has_values(result)
    return [
        {
            "from": [infected[i] for i in found.circuit.kinds[way.origin].weights],
            "via": infected[way.via],
            "to": [infected[i] for i in found.circuit.kinds[way.target].weights],
            "strain": strain,
            "value": state.domain.value(way.formula) if is_valued else None,
            "formula": formula_text(state.written_out(way.formula), result.model.notation),
        }
        for strain, found in enumerate(breakdowns(result))
        if found
        for way in found.circuit.pathways
    ]
