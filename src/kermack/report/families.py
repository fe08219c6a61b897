"""Compartments summed over their groups, where they are too many to show one by one."""

from __future__ import annotations

from collections.abc import Sequence

from sympy import Symbol

from kermack.model.model import Model
from kermack.model.parts import Family
from kermack.report.formula import math
from kermack.report.text import Text


def by_label(model: Model) -> list[Family]:
    """The families of compartments, if they make a full table with one row for each label."""
    families = [family for family in model.families if set(family.members.values()) <= set(model.states)]
    is_full = len({tuple(family.members) for family in families}) == 1
    return families if is_full and sum(len(family.members) for family in families) == len(model.states) else []


def summed(model: Model, states: Sequence[Symbol], most: int) -> dict[Text, list[Symbol]]:
    """What to add up under each label: each of `states` alone, or each indexed family if they are more than `most`."""
    parts: dict[Text, list[Symbol]] = {}
    for x in states:
        is_summed = len(states) > most and x in model.membership
        parts.setdefault(math("sum", Symbol(model.membership[x][0].name)) if is_summed else x, []).append(x)
    return parts
