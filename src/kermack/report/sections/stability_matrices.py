"""A Jacobian on the page: whole if it fits, and otherwise by blocks."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from itertools import product

from sympy import Expr, ImmutableMatrix, S, Symbol

from kermack.model.message import Message
from kermack.model.model import Model
from kermack.report.breaking import LINE, Breaker
from kermack.report.catalogue import Words
from kermack.report.document import Equations, Section
from kermack.report.formula import math, starred
from kermack.theory.structure.flows import connected
from kermack.theory.structure.infected import infection

Group = tuple[Symbol, ...]

_ROOM = LINE - 3.5  # ems, beside the matrix's name
_MOST_COLUMNS = 10
_FEWEST_CUT = 5  # compartments. A smaller matrix is better fitted by naming its entries, which the writers do


def add_matrix(
    section: Section, model: Model, name: str, states: Group, matrix: ImmutableMatrix, groups: Sequence[Group] = ()
) -> Equations:
    """`name` is such as J or J^0. The matrix is cut between the `groups`, and further if it has to be."""
    groups = _fitting(section, model, states, matrix, groups or [states]) if len(states) >= _FEWEST_CUT else []
    if len(groups) < 2:
        return section.equation(name, "=", matrix if matrix.rows > 1 else matrix[0, 0])
    places = [[states.index(x) for x in group] for group in groups]
    outline, blocks = [], []
    for (i, rows), (j, columns) in product(enumerate(places, 1), repeat=2):
        block, label = matrix.extract(rows, columns), _label(name, i, j)
        outline.append(S.Zero if set(block) == {0} else label)
        blocks += [math(label, "=", block if len(block) > 1 else block[0, 0])] * (outline[-1] != 0)
    whole = section.equation(name, "=", ImmutableMatrix(len(groups), len(groups), outline))
    section.introduce(filter(None, outline), Message("stability.symbol.blocks"))
    section.say(Message("stability.blocks", groups=[math(group if len(group) > 1 else group[0]) for group in groups]))
    section.equations(blocks, numbered=False)
    return whole


def _label(name: str, row: int, column: int) -> Symbol:
    letter, _, mark = name.partition("^")
    (label,) = math(f"{letter}_{row}{column}").parts
    return starred(label, mark) if mark else label


def add_names(section: Section, names: Mapping[Expr, Expr], *, opening: Message | None = None) -> None:
    if names:
        section.say(opening or Message("document.where"))
        section.equations(((name, "=", value) for name, value in names.items()), numbered=False)


def _fitting(
    section: Section, model: Model, states: Group, matrix: ImmutableMatrix, groups: Sequence[Group]
) -> list[Group]:
    ruler = Breaker(Words(), section.notation)
    measured = {entry: ruler.width(entry) for entry in set(matrix)}
    widths = dict(zip(product(states, repeat=2), map(measured.__getitem__, matrix), strict=True))
    found = [group for group in groups if group]

    def is_wide(columns: Group) -> bool:
        needed = max(1 + sum(1 + max(widths[x, y] for x in rows) for y in columns) for rows in found)
        return len(columns) > _MOST_COLUMNS or (len(columns) > 1 and needed > _ROOM)

    while wide := next(filter(is_wide, found), None):
        at = found.index(wide)
        found[at : at + 1] = _halves(model, wide)
    return found


def _halves(model: Model, group: Group) -> list[Group]:
    """By population, or else into the uninfected and the infected, or else in the middle."""
    kinds = [*connected(model), tuple(set(group) - set(infection(model).compartments))]
    firsts = (tuple(x for x in group if x in kind) for kind in kinds)
    first = next((part for part in firsts if 1 < len(part) < len(group) - 1), group[: (len(group) + 1) // 2])
    return [first, tuple(x for x in group if x not in first)]
