"""Groups, the indices that run over them, and the scalar names that indexed ones stand for."""

from __future__ import annotations

import math
import re
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from itertools import product

from sympy import Expr, Integer, Symbol

from kermack.formats.epi.grammar import NAME
from kermack.model.errors import KermackError
from kermack.model.model import Model
from kermack.model.names import member_name, spelled_out, suggestion
from kermack.model.parts import ConstantMatrix, Family, Group

MAX_TERMS = 1_000_000  # in one model, with its groups written out

REFERENCE = re.compile(rf"(?P<stem>{NAME})\[(?P<slots>[^][]*)\]")
_SHIFTED = re.compile(rf"(?P<index>{NAME})\s*(?P<shift>[-+]\s*\d{{1,6}})?")

Bound = Mapping[str, int]  # index -> its position in its group
UNBOUND: Bound = {}


def check_terms(count: float) -> None:
    if count > MAX_TERMS:
        raise KermackError(f"Written out, the groups give more terms than the limit of {MAX_TERMS:,}.")


@dataclass(frozen=True)
class Reference:
    """An indexed name such as `S[i + 1, old]`. Each slot is (index, shift), or (None, position) for a label."""

    stem: str
    groups: tuple[Group, ...]
    slots: tuple[tuple[str | None, int], ...]

    @property
    def indices(self) -> list[str]:
        return list(dict.fromkeys(index for index, _ in self.slots if index))

    def positions(self, bound: Bound) -> list[int] | None:
        """The position in its group of each slot at these indices. None if one is past an end of its group."""
        found = []
        for group, (index, offset) in zip(self.groups, self.slots, strict=True):
            if index and index not in bound:
                raise KermackError(f"The index '{index}' is free here.", hint=f"Sum over it with sum({index}, …).")
            found.append(offset + (bound[index] if index else 0))
            if not 0 <= found[-1] < len(group.labels):
                return None
        return found

    def labels(self, bound: Bound) -> tuple[str, ...] | None:
        positions = self.positions(bound)
        return None if positions is None else tuple(g.labels[k] for g, k in zip(self.groups, positions, strict=True))


@dataclass
class Indexing:
    """The groups of a model, and the indexed names that have been read so far."""

    groups: dict[str, Group] = field(default_factory=dict)
    indices: dict[str, Group] = field(default_factory=dict)
    shapes: dict[str, tuple[Group, ...]] = field(default_factory=dict)  # by the spelled-out stem, as are the next two
    members: dict[str, dict[tuple[str, ...], str]] = field(default_factory=dict)
    stems: dict[str, str] = field(default_factory=dict)  # as first typed
    tables: dict[str, ConstantMatrix] = field(default_factory=dict)
    references: dict[str, Reference] = field(default_factory=dict)
    numbered: dict[str, Sequence[int]] = field(default_factory=dict)
    combinations: int = 0

    @classmethod
    def of(cls, model: Model) -> Indexing:
        indexing = cls(tables={spelled_out(table.name): table for table in model.tables})
        parts: tuple[Family | ConstantMatrix, ...] = (*model.families, *model.tables)
        for part in parts:
            indexing.groups |= {group.name: group for group in part.groups}
            indexing.shapes[spelled_out(part.name)] = part.groups
            indexing.stems[spelled_out(part.name)] = part.name
        indexing.indices = {index: group for group in indexing.groups.values() for index in group.indices}
        return indexing

    def group_of(self, index: str) -> Group | None:
        """The group that an index runs over, or None.

        Besides the declared indices, a group's name is an index over it. If there is only one group, so is any letter
        but t.
        """
        group = self.indices.get(index) or self.groups.get(index)
        if group is None and len(self.groups) == 1 and len(index) == 1 and index.isalpha() and index != "t":
            (group,) = self.groups.values()
        return None if group is None or index in group.labels else group

    def reference(self, text: str) -> Reference:
        if text not in self.references:
            match = REFERENCE.fullmatch(text)
            if match is None or not self.groups:
                raise KermackError(f"'{text}' has an index, but no group is declared.", hint="Add 'group age: 1..16'.")
            key, typed = spelled_out(match["stem"]), [slot.strip() for slot in match["slots"].split(",")]
            shape = self.shapes.get(key) or tuple(map(self._group_for, typed))
            if len(shape) != len(typed):
                raise KermackError(
                    f"'{match['stem']}' takes one index for each of: {', '.join(g.name for g in shape)}."
                )
            slots = tuple(self._slot(slot, group) for slot, group in zip(typed, shape, strict=True))
            self.shapes[key] = shape
            self.references[text] = Reference(self.stems.setdefault(key, match["stem"]), shape, slots)
        return self.references[text]

    def _group_for(self, slot: str) -> Group:
        owners = [group for group in self.groups.values() if slot in group.labels]
        if len(owners) > 1:
            hint = "First give the name a line with an index in that place."
            raise KermackError(f"'{slot}' is a label of both {owners[0].name} and {owners[1].name}.", hint=hint)
        match = _SHIFTED.fullmatch(slot)
        if group := owners[0] if owners else match and self.group_of(match["index"]):
            return group
        raise self._unknown(slot, self.groups.values())

    def _slot(self, slot: str, group: Group) -> tuple[str | None, int]:
        if slot in group.labels:
            return None, group.labels.index(slot)
        match = _SHIFTED.fullmatch(slot)
        if match is None or (own := self.group_of(match["index"])) is None:
            raise self._unknown(slot, [group])
        if own != group:
            raise KermackError(f"'{match['index']}' runs over {own.name}, but this place is for {group.name}.")
        return match["index"], int("".join((match["shift"] or "0").split()))

    def _unknown(self, slot: str, groups: Iterable[Group]) -> KermackError:
        groups = list(groups)
        hint = suggestion(slot, (label for group in groups for label in group.labels))
        if len(slot) == 1 and slot.isalpha():
            hint = f"Say what it runs over, as in 'index {slot}: {groups[0].name}'."
        return KermackError(f"'{slot}' is not an index or a label of {' or '.join(g.name for g in groups)}.", hint=hint)

    def name(self, reference: Reference, bound: Bound) -> str | None:
        """The scalar name, or None past either end of a group."""
        labels = reference.labels(bound)
        if labels is None:
            return None
        members = self.members.setdefault(spelled_out(reference.stem), {})
        if labels not in members:
            members[labels] = member_name(reference.stem, labels)
        return members[labels]

    def bindings(self, indices: list[str], outer: Bound = UNBOUND) -> Iterator[dict[str, int]]:
        """`outer` with each combination of the positions of `indices`, counted against the limit."""
        self.combinations += self.size(indices)
        check_terms(self.combinations)
        yield from self.combinations_of(indices, outer)

    def combinations_of(self, indices: list[str], outer: Bound = UNBOUND) -> Iterator[dict[str, int]]:
        for positions in product(*(range(len(self._group(index).labels)) for index in indices)):
            yield {**outer, **dict(zip(indices, positions, strict=True))}

    def size(self, indices: Iterable[str]) -> int:
        """The number of combinations of the indices, or a googol if that is less, so that it fits in a float."""
        return min(math.prod(len(self._group(index).labels) for index in indices), 10**100)

    def _group(self, index: str) -> Group:
        if (group := self.group_of(index)) is None:
            raise self._unknown(index, self.groups.values())
        return group

    def value(self, index: str, bound: Bound) -> Expr:
        return Integer(self.numbers(index)[bound[index]])

    def numbers(self, index: str) -> Sequence[int]:
        """An index as a number: its label if all the labels are whole numbers, and otherwise its place from 1."""
        if index not in self.numbered:
            labels = self._group(index).labels
            whole = all(map(str.isdecimal, labels))
            self.numbered[index] = list(map(int, labels)) if whole else range(1, len(labels) + 1)
        return self.numbered[index]

    def families(self, symbols: Mapping[str, Symbol]) -> tuple[Family, ...]:
        found = []
        for key, names in self.members.items():
            shape = self.shapes[key]
            order = sorted(names, key=lambda labels: [g.labels.index(x) for g, x in zip(shape, labels, strict=True)])
            members = {labels: symbols[name] for labels in order if (name := spelled_out(names[labels])) in symbols}
            found.append(Family(self.stems[key], shape, members))
        return tuple(family for family in found if family.members)
