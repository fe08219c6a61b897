"""Lists and matrices of values, written inline or kept in a file beside the model."""

from __future__ import annotations

import os
import re
from decimal import Decimal
from pathlib import Path, PureWindowsPath

from sympy import Rational

from kermack.formats.epi.indices import Indexing, Reference
from kermack.formats.epi.source import TextSpan, span_of, with_replacements
from kermack.model.names import member_name
from kermack.model.parts import ConstantMatrix, Group

MOST_NAMED_ENTRIES = 16  # a larger matrix of numbers is a table, and its entries are not parameters

_FILE = re.compile(r'["“](?P<name>[^"“”\n]*)["”]')
_ROW = re.compile(r"\[([^][]*+)\]")
_ROWS = re.compile(r"\[(?:\s*+\[[^][]*+\]\s*+[,;]?)++\s*+\]")
_NUMBER = re.compile(r"[-+]?(\d{1,40}\.?\d{0,40}|\.\d{1,40})([eE][-+]?\d{1,2})?", re.ASCII)

Inlined = dict[TextSpan, TextSpan]  # the name of a file -> its matrix, as if typed


def is_array(formula: TextSpan) -> bool:
    """Whether a formula is a list, a matrix or a file's name. Square brackets around one item are only brackets."""
    text = formula.text
    if _FILE.fullmatch(text):
        return True
    return text[:1] + text[-1:] == "[]" and len(formula.part(1, len(text) - 1).split(",;")) > 1


def array_of(
    formula: TextSpan, name: Reference, indexing: Indexing, folder: Path | None, inlined: Inlined
) -> list[TextSpan]:
    """The entries of a list or a matrix, row by row. Their number must match the groups that index `name`."""
    groups = [group for index in name.indices if (group := indexing.group_of(index))]
    if len(groups) not in (1, 2):
        raise formula.error("A list needs one index on the left, and a matrix two.")
    formula = _opened(formula, groups, folder, inlined)
    inside = formula.part(1, len(formula.text) - 1)
    if len(groups) == 1:
        return _counted(inside.split(",;"), groups[0], formula, "entries")
    rows = inside.split(",;") if inside.text.startswith("[") else inside.split(";")
    cells = []
    for row in _counted(rows, groups[0], formula, "rows"):
        bare = row.part(1, len(row.text) - 1) if row.text[:1] + row.text[-1:] == "[]" else row
        cells += _counted(bare.split(","), groups[1], row, "entries")
    return cells


def _opened(formula: TextSpan, groups: list[Group], folder: Path | None, inlined: Inlined) -> TextSpan:
    if (match := _FILE.fullmatch(formula.text)) and formula not in inlined:
        inlined[formula] = span_of(_from_file(formula, match["name"], groups, folder), match["name"])
    return inlined.get(formula, formula)


def table_of(
    formula: TextSpan, name: Reference, indexing: Indexing, folder: Path | None, inlined: Inlined
) -> ConstantMatrix | None:
    """The matrix as a table, if it is large and holds numbers only."""
    if len(name.indices) != 2 or [shift for _, shift in name.slots] != [0, 0] or not is_array(formula):
        return None
    down, across = name.groups
    width = len(across.labels)
    if len(down.labels) * width <= MOST_NAMED_ENTRIES:
        return None
    matrix = _opened(formula, [down, across], folder, inlined).text
    rows_typed = _ROW.findall(matrix) if _ROWS.fullmatch(matrix) else []  # the usual layout, cut up quickly
    texts = [cell.strip() for row in rows_typed for cell in row.split(",")]
    if [row.count(",") + 1 for row in rows_typed] != [width] * len(down.labels):
        texts = [cell.text for cell in array_of(formula, name, indexing, folder, inlined)]
    if not all(map(_NUMBER.fullmatch, texts)):
        return None
    values = {text: Rational(*Decimal(text).as_integer_ratio()) for text in set(texts)}
    rows = tuple(tuple(values[text] for text in texts[k : k + width]) for k in range(0, len(texts), width))
    return ConstantMatrix(name.stem, (down, across), rows, formula.comment)


def _counted(parts: list[TextSpan], group: Group, whole: TextSpan, what: str) -> list[TextSpan]:
    if len(parts) != len(group.labels):
        hint = "Entries are separated by commas, and decimals take a point."
        raise whole.error(f"This has {len(parts)} {what}, but {group.name} has {len(group.labels)} labels.", hint)
    return parts


def _from_file(formula: TextSpan, name: str, groups: list[Group], folder: Path | None) -> str:
    from kermack.formats.tables.matrix import read_matrix

    if folder is None:
        hint = "Write the matrix in the model, as [[1, 2], [3, 4]]."
        raise formula.error("A model that is not itself a file cannot read files.", hint)
    relative = PureWindowsPath(name)  # it knows both kinds of slash
    if relative.anchor or ".." in relative.parts:
        raise formula.error("The file must be in the model's folder, or in a folder inside that.")
    if len(groups) != 2:
        raise formula.error("A file holds a square matrix, so it needs two indices on the left.")
    path = folder.joinpath(*relative.parts)
    if not name.isprintable() or not os.path.isfile(path):  # noqa: PTH113 (it does not raise for a name that is too long)
        raise formula.error(f"There is no file '{name[:200]}' beside the model.")
    if not path.resolve().is_relative_to(folder.resolve()):
        raise formula.error(f"'{name}' leads out of the model's folder through a link.", "Copy the file there.")
    matrix = read_matrix(path)
    for group in groups:
        if len(matrix.entries) != len(group.labels):
            sizes = f"{len(matrix.entries)} by {len(matrix.entries)}, but {group.name} has {len(group.labels)} labels"
            raise formula.error(f"The numbers in '{name}' make a matrix of {sizes}.", "Is an entry missing?")
    down = _order(matrix.row_labels or matrix.column_labels, groups[0])
    across = _order(matrix.column_labels or matrix.row_labels, groups[1])
    rows = (", ".join(str(matrix.entries[row][column]) for column in across) for row in down)
    return "[\n" + ",\n".join(f"  [{row}]" for row in rows) + "\n]"


def _order(labels: tuple[str, ...] | None, group: Group) -> list[int]:
    """The position in the file of each of the group's labels: by name if the labels agree, and otherwise in order."""
    wanted, found = ([member_name("", [x]).lower() for x in names] for names in (group.labels, labels or ()))
    return [found.index(x) for x in wanted] if sorted(wanted) == sorted(set(found)) else list(range(len(wanted)))


def with_files_inlined(text: str, inlined: Inlined) -> str:
    """The model's text with each matrix file's name replaced by its numbers, so that it needs no file."""
    return with_replacements(text, {name: matrix.text for name, matrix in inlined.items()})
