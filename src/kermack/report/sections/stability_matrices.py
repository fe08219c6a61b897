"""A Jacobian on the page: whole if it fits, and otherwise by blocks."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from itertools import product

from sympy import Expr, ImmutableMatrix, S, Symbol

from kermack.model.message import Message
from kermack.model.model import Model
from kermack.report.catalogue import Words
from kermack.report.document import Equations, Section
from kermack.report.formula import Formula, math
from kermack.report.page import LINE, MAX_COLUMNS, Breaker
from kermack.theory.structure.flows import connected
from kermack.theory.structure.infected import infection

Group = tuple[Symbol, ...]

_ROOM = LINE - 3.5  # ems, beside the matrix's name
_GAP = 2.0  # between two definitions on a line


def add_matrix(
    section: Section, model: Model, name: str, states: Group, matrix: ImmutableMatrix, groups: Sequence[Group] = ()
) -> Equations:
    """`name` is such as J or J^0. The matrix is cut between the `groups`, and further if it has to be."""
    groups = _fitting(section, model, states, matrix, groups or [states])
    if len(groups) == 1:
        return section.equation(name, "=", matrix if matrix.rows > 1 else matrix[0, 0])
    letter, _, mark = name.partition("^")
    places = [[states.index(x) for x in group] for group in groups]
    outline, blocks = [], []
    for (i, rows), (j, columns) in product(enumerate(places, 1), repeat=2):
        block, label = matrix.extract(rows, columns), f"{letter}_{i}{j}" + f"^{mark}" * bool(mark)
        outline.append(Symbol(label) if any(block) else S.Zero)
        blocks += [math(Symbol(label), "=", block if len(block) > 1 else block[0, 0])] if any(block) else []
    whole = section.equation(name, "=", ImmutableMatrix(len(groups), len(groups), outline))
    section.say(Message("stability.blocks", groups=[math(group if len(group) > 1 else group[0]) for group in groups]))
    for line in _packed(section, blocks):  # each is a display, so that a page may end between them
        section.equations([line], numbered=False)
    return whole


def add_names(section: Section, names: Mapping[Expr, Expr], *, opening: Message | None = None) -> None:
    if names:
        section.say(opening or Message("document.where"))
        section.equations(_packed(section, [math(name, "=", value) for name, value in names.items()]), numbered=False)


def _packed(section: Section, definitions: Sequence[Formula]) -> list[Formula]:
    """Several to a line where they fit."""
    ruler, rows, used = Breaker(Words(), section.notation, {}), list[Formula](), 0.0
    for definition in definitions:
        width = ruler.width(*definition.parts) + _GAP
        if rows and used + width < LINE:
            rows[-1], used = math(rows[-1], ", quad", definition), used + width
        else:
            rows, used = [*rows, definition], width
    return rows


def _fitting(
    section: Section, model: Model, states: Group, matrix: ImmutableMatrix, groups: Sequence[Group]
) -> list[Group]:
    ruler = Breaker(Words(), section.notation, {})
    measured = {entry: ruler.width(entry) for entry in set(matrix)}
    widths = dict(zip(product(states, repeat=2), map(measured.__getitem__, matrix), strict=True))
    found = [group for group in groups if group]

    def is_wide(columns: Group) -> bool:
        needed = max(1 + sum(1 + max(widths[x, y] for x in rows) for y in columns) for rows in found)
        return len(columns) > MAX_COLUMNS or (len(columns) > 1 and needed > _ROOM)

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
