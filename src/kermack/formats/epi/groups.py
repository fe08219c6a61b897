"""Statements with indices, written out as one statement for each label."""

from __future__ import annotations

import re
from collections.abc import Callable, Iterable, Iterator
from copy import deepcopy
from dataclasses import replace
from pathlib import Path
from typing import TypeVar

from sympy import Symbol

from kermack.formats.epi.arrays import array_of, is_array, table_of
from kermack.formats.epi.grammar import NAME
from kermack.formats.epi.indices import REFERENCE, UNBOUND, Bound, Indexing, Reference
from kermack.formats.epi.scope import Scope
from kermack.formats.epi.size import count_terms
from kermack.formats.epi.source import TextSpan
from kermack.formats.epi.statements import Arrow, Binding, Event, Statements, names_of
from kermack.model.errors import located
from kermack.model.names import member_name, spelled_out, suggestion
from kermack.model.parts import Group
from kermack.model.validation import check_compartments

MAX_LABELS = 5_000
MAX_STATEMENTS = 100_000

_LABEL = re.compile(r"[<>]?\w[\w.+-]*")
_RUN = re.compile(r"(\d{1,9})\s*(?:\.\.\.?|…)\s*(\d{1,9})")

Item = TypeVar("Item", bound=Binding | Arrow)


def expand_groups(statements: Statements, folder: Path | None) -> Indexing:
    """Rewrite `statements` without indices. Matrix files are read from `folder`, and refused if there is none."""
    expansion = _Expansion(_declared(statements), statements, folder)
    # Lines with indices come first, since they say which group a label belongs to.
    names = [
        name for item in (*statements.motion, *statements.bindings, *statements.initial) for name in names_of(item)
    ]
    for name in sorted(names, key=lambda name: not expansion.has_index(name)):
        expansion.reference(name)
    if expansion.indexing.groups:  # on a copy, since the order in which names are met decides how they are listed
        _Census(deepcopy(expansion.indexing), statements, None).check()
    statements.motion = expansion.overridden(statements.motion, expansion.motion)
    statements.bindings = expansion.overridden(statements.bindings, expansion.binding)
    statements.initial = expansion.overridden(statements.initial, expansion.entries)
    statements.events = [each for event in statements.events for each in expansion.event(event)]
    return expansion.indexing


def _heads(event: Event) -> list[TextSpan]:
    return [span for span in (event.period, event.first, event.condition) if span]


def _declared(statements: Statements) -> Indexing:
    indexing = Indexing()
    for name, labels in statements.groups:
        if name.text in indexing.groups:
            raise name.error(f"The group '{name.text}' is already declared.")
        indexing.groups[name.text] = Group(name.text, _labels(labels))
    owners: dict[str, str] = {}
    for names, owner in statements.indices:
        if owner.text not in indexing.groups:
            raise owner.error(f"There is no group '{owner.text}'.", suggestion(owner.text, indexing.groups))
        for index in names.split(","):
            taken = index.text in owners or index.text in indexing.groups or index.text == "t"
            if taken or index.text in indexing.groups[owner.text].labels or not re.fullmatch(NAME, index.text):
                raise index.error(f"'{index.text}' cannot be an index.", "Choose a name that is not in use.")
            owners[index.text] = owner.text
    for key, group in indexing.groups.items():
        indexing.groups[key] = replace(group, indices=tuple(index for index in owners if owners[index] == key))
    indexing.indices = {index: indexing.groups[key] for index, key in owners.items()}
    return indexing


def _labels(line: TextSpan) -> tuple[str, ...]:
    labels: list[str] = []
    for part in line.split(",;"):
        if run := _RUN.fullmatch(part.text):
            labels += map(str, range(int(run[1]), int(run[2]) + 1)[: MAX_LABELS + 1])
        elif _LABEL.fullmatch(part.text):
            labels.append(part.text)
        else:
            raise part.error(
                f"'{part.text}' is not a label.", "Write labels such as 'young, old', '0-4, 5+' or '1..16'."
            )
        if len(labels) > MAX_LABELS:
            raise line.error(f"The group has more labels than the limit of {MAX_LABELS:,}.")
    if not labels or len({member_name("", [label]) for label in labels}) < len(labels):
        raise line.error("A group needs labels, and no two may be alike.")
    return tuple(labels)


def free_indices(indexing: Indexing, formula: TextSpan) -> list[str]:
    """The indices of a formula that stand outside every sum."""
    text, found = formula.text, []
    sums = [match.start() for match in re.finditer(r"\bsum\s*\(", text)]
    for start in reversed(sums):
        depth, end = 0, start
        for bracket in re.compile(r"[()]").finditer(text, start):
            depth, end = depth + (1 if bracket[0] == "(" else -1), bracket.end()
            if depth == 0:
                break
        text = text[:start] + text[end:]
    for match in REFERENCE.finditer(text):
        found += [word for word in re.findall(NAME, match["slots"]) if indexing.group_of(word)]
    return list(dict.fromkeys(found))


class _Expansion:
    """Makes one copy of a statement for each combination of its indices."""

    def __init__(self, indexing: Indexing, statements: Statements, folder: Path | None) -> None:
        self.indexing, self.statements, self.folder = indexing, statements, folder
        self.owners: dict[str, tuple[str, tuple[str, ...] | None]] = {}

    def has_index(self, name: TextSpan) -> bool:
        return bool(free_indices(self.indexing, name))

    def reference(self, name: TextSpan | None) -> Reference | None:
        if name is None or "[" not in name.text:
            return None
        with located(name.place()):
            return self.indexing.reference(name.text)

    def overridden(self, items: list[Item], expand: Callable[[Item], Iterable[Item]]) -> list[Item]:
        """The items after `expand`. Where several lines give one name, those with the fewest indices win."""
        ranked = [(self._generality(item), each) for item in items for each in expand(item)]
        least: dict[str, int] = {}
        for rank, each in ranked:
            if isinstance(each, Binding):
                key = spelled_out(each.name.text)
                least[key] = min(rank, least.get(key, rank))
        return [e for rank, e in ranked if not isinstance(e, Binding) or rank == least[spelled_out(e.name.text)]]

    def _generality(self, item: Binding | Arrow) -> int:
        return len(self._indices(names_of(item)))

    def _indices(self, names: Iterable[TextSpan | None]) -> list[str]:
        references = filter(None, map(self.reference, names))
        return list(dict.fromkeys(index for reference in references for index in reference.indices))

    def _bindings(self, indices: list[str], where: TextSpan, outer: Bound = UNBOUND) -> Iterator[Bound]:
        with located(where.place()):
            yield from self.indexing.bindings([index for index in indices if index not in outer], outer)

    def _scalar(self, name: TextSpan, bound: Bound) -> TextSpan | None:
        if (reference := self.reference(name)) is None:
            return name
        if (scalar := self.indexing.name(reference, bound)) is None:
            return None
        owner = (reference.stem, reference.labels(bound))
        if self.owners.setdefault(spelled_out(scalar), owner) != owner:
            raise name.error(f"Two different indexed names both become '{scalar}'.", "Rename one of them.")
        return replace(name, stands_for=scalar)

    def motion(self, item: Binding | Arrow) -> Iterator[Binding | Arrow]:
        if isinstance(item, Binding):
            yield from self.each(item)
            return
        for bound in self._bindings(self._indices(names_of(item)), item.rate):
            source, target = (end and self._scalar(end, bound) for end in (item.source, item.target))
            inside = (source is None) == (item.source is None) and (target is None) == (item.target is None)
            if inside and not (source and target and source.text == target.text):
                yield Arrow(source, target, item.rate.at(bound))

    def each(self, binding: Binding, outer: Bound = UNBOUND) -> Iterator[Binding]:
        for bound in self._bindings(self._indices([binding.name]), binding.name, outer):
            if name := self._scalar(binding.name, bound):
                yield replace(binding, name=name, formula=binding.formula and binding.formula.at(bound))

    def entries(self, binding: Binding) -> Iterator[Binding]:
        """The copies of a line. If its value is a list or a matrix, each copy gets its own entry."""
        reference = self.reference(binding.name)
        if reference is None or binding.formula is None or not is_array(binding.formula):
            yield from self.each(binding)
            return
        cells = array_of(binding.formula, reference, self.indexing, self.folder, self.statements.inlined)
        for bound, cell in zip(self._bindings(reference.indices, binding.name), cells, strict=True):
            if name := self._scalar(binding.name, bound):
                yield replace(binding, name=name, formula=cell.at(bound))

    def binding(self, binding: Binding) -> Iterable[Binding]:
        """The copies of a `name = …` line. A large matrix of numbers has none, and is kept as a ConstantMatrix."""
        reference = self.reference(binding.name)
        if reference is None or binding.formula is None:
            return self.entries(binding)
        key = spelled_out(reference.stem)
        lines = [b for b in self.statements.bindings if spelled_out(b.name.text).startswith(f"{key}[")]
        if len(lines) == 1 and not binding.range:
            table = table_of(binding.formula, reference, self.indexing, self.folder, self.statements.inlined)
            if table is not None:
                self.indexing.tables[key] = table
                return []
        return self.entries(binding)

    def event(self, event: Event) -> Iterator[Event]:
        """The copies of an event: one for each label if its time or condition has an index, and otherwise one."""
        for bound in self._bindings(self._event_indices(event), event.line):
            period, first, condition = (s and s.at(bound) for s in (event.period, event.first, event.condition))
            assignments = self.overridden(list(event.assignments), lambda binding: self.each(binding, bound))  # noqa: B023
            yield Event(event.line, tuple(assignments), period, first, condition, event.options)

    def _event_indices(self, event: Event) -> list[str]:
        return list(dict.fromkeys(index for head in _heads(event) for index in free_indices(self.indexing, head)))


class _Census(_Expansion):
    """Counts what the expansion would make, so that a model past a limit is refused before it is written out."""

    def check(self) -> None:
        lines = list(self._lines())
        self._count_lines(lines)
        self._count_compartments()
        arrays = (b.name for b in self.statements.bindings if b.formula and is_array(b.formula))
        matrices = {spelled_out(name.text.partition("[")[0]) for name in arrays if len(self._indices([name])) == 2}
        count_terms(lines, self._scope(), matrices)

    def _count_compartments(self) -> None:
        found: set[str] = set()
        for item in self.statements.motion:
            for name in names_of(item):
                place = name.place()
                for bound in self.indexing.combinations_of(self._indices([name])):
                    if (member := self._member(name, bound)) and member not in found and self._is_kept(item, bound):
                        found.add(member)
                        check_compartments(len(found), place)

    def _is_kept(self, item: Binding | Arrow, bound: Bound) -> bool:
        """Whether some copy at these indices has its ends inside their groups and apart, as `motion` requires."""
        names = names_of(item)
        copies = self.indexing.combinations_of([i for i in self._indices(names) if i not in bound], bound)
        return any(len({self._member(name, copy) for name in names} - {None}) == len(names) for copy in copies)

    def _member(self, name: TextSpan, bound: Bound) -> str | None:
        reference = self.reference(name)
        scalar = self.indexing.name(reference, bound) if reference else name.text
        return scalar and spelled_out(scalar)

    def _lines(self) -> Iterator[tuple[TextSpan, list[str]]]:
        """Each formula with the indices that it is copied over. A list or a matrix is written out already."""
        statements = self.statements
        for item in (*statements.motion, *statements.bindings, *statements.initial):
            formula = item.rate if isinstance(item, Arrow) else item.formula or item.name
            if not is_array(formula):
                yield formula, self._indices(names_of(item))
        for event in statements.events:
            outer = self._event_indices(event)
            yield from ((head, outer) for head in _heads(event))
            for binding in event.assignments:
                yield binding.formula or binding.name, list({*outer, *self._indices([binding.name])})
        if line := statements.directives.get("new infections"):
            yield from ((span, free_indices(self.indexing, span)) for span in line.split(",;"))

    def _count_lines(self, lines: list[tuple[TextSpan, list[str]]]) -> None:
        total = 0
        for formula, indices in lines:
            total += self.indexing.size(indices) if indices else 0
            if total > MAX_STATEMENTS:
                raise formula.error(f"Written out, the groups give more lines than the limit of {MAX_STATEMENTS:,}.")

    def _scope(self) -> Scope:
        """Enough of the names to parse a formula."""
        statements = self.statements
        moving = {spelled_out(name.text) for item in statements.motion for name in names_of(item)}
        names = moving | {spelled_out(binding.name.text) for binding in statements.bindings}
        functions = {spelled_out(binding.name.text): binding for binding in statements.functions}
        return Scope({name: Symbol(name) for name in names}, moving, names, functions, indexing=self.indexing)
