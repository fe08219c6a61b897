"""Compartments summed over their groups, where they are too many to show one by one."""

from __future__ import annotations

from collections.abc import Sequence

from sympy import Symbol

from kermack.model.model import Model
from kermack.model.parts import Family
from kermack.report.formula import math
from kermack.report.text import Text


def by_label(model: Model) -> list[Family]:
    """The indexed families of compartments, if they cover all compartments and have the same labels. Otherwise none."""
    families = [family for family in model.families if set(family.members.values()) <= set(model.states)]
    is_full = len({tuple(family.members) for family in families}) == 1
    return families if is_full and sum(len(family.members) for family in families) == len(model.states) else []


def summed(model: Model, states: Sequence[Symbol], most: int) -> dict[Text, list[Symbol]]:
    """The curves to draw, as a label and the compartments to add up.

    Each of `states` is a curve of its own, unless there are more than `most`. Then each indexed family is summed.
    """
    parts: dict[Text, list[Symbol]] = {}
    for x in states:
        is_summed = len(states) > most and x in model.membership
        parts.setdefault(math("sum", Symbol(model.membership[x][0].name)) if is_summed else x, []).append(x)
    return parts
