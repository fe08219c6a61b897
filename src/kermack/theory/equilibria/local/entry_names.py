"""Names for what is long or repeated in the entries of a Jacobian, so that it fits a page."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterator, Sequence

from sympy import Add, Expr, ImmutableMatrix, Mul, Symbol

from kermack.algebra.tidy import size
from kermack.model.model import Model
from kermack.model.notation import is_negated

Named = tuple[ImmutableMatrix, dict[Symbol, Expr]]  # a matrix, and what the abbreviations in it stand for

_FEWEST_STATES_NAMED = 5
_LONGEST_ROW = 20  # symbols, in a smaller matrix that does without names
_SHORTEST_NAMED, _SHORTEST_CONSTANT, _ALWAYS_NAMED = 3, 6, 12  # symbols in a product
_LONGEST_MULTIPLE = 4
_FEWEST_REPEATS = 3


def with_names(matrix: ImmutableMatrix, model: Model, fresh: Iterator[Symbol]) -> Named:
    """The matrix with a `fresh` name for each long product and repeated sum, numbered in the order of reading."""
    is_crowded = matrix.rows >= _FEWEST_STATES_NAMED or any(
        sum(map(size, row)) > _LONGEST_ROW for row in matrix.tolist()
    )
    multiples, names = _long_products(matrix, model, is_crowded), dict[Expr, Symbol]()

    def name(meaning: Expr) -> Symbol:
        names[meaning] = names.get(meaning) or next(fresh)
        return names[meaning]

    def named(entry: Expr, repeated: Sequence[Expr]) -> Expr:
        parts = []
        for shared in (part for part in repeated if set(part.args) <= set(Add.make_args(entry))):
            sign = -1 if all(map(is_negated, shared.args)) else 1
            entry -= shared
            parts.append(sign * name(sign * shared))
        for term in model.notation.summands(entry):
            core = multiples.get(_unsigned(term))
            parts.append(term if core is None else term / core * name(core))
        return Add(*parts)

    rows = ((row, _repeated_sums(row) if is_crowded else []) for row in matrix.tolist())
    shown = ImmutableMatrix([[named(entry, repeated) for entry in row] for row, repeated in rows])
    return shown, {symbol: meaning for meaning, symbol in names.items()}


def _repeated_sums(row: Sequence[Expr]) -> list[Expr]:
    """Terms that stand together in several entries of a row, as those do that come from a total."""
    columns, together = defaultdict(list), defaultdict(list)
    for j, entry in enumerate(row):
        for term in Add.make_args(entry):
            columns[term].append(j)
    for term, places in columns.items():
        together[tuple(places)].append(term)
    return [Add(*terms) for places, terms in together.items() if len(places) >= _FEWEST_REPEATS and len(terms) > 1]


def _long_products(matrix: ImmutableMatrix, model: Model, is_crowded: bool) -> dict[Expr, Expr]:
    """Each product that deserves a name, with the shortest one of which it is a plain multiple."""

    def is_long(term: Expr) -> bool:
        least = _SHORTEST_NAMED + bool(term.is_polynomial()) if _varies(model, term) else _SHORTEST_CONSTANT
        return size(term) >= (least if is_crowded else _ALWAYS_NAMED)

    terms = dict.fromkeys(_unsigned(term) for entry in matrix for term in Add.make_args(entry))
    found: dict[Expr, Expr] = {}
    for term in sorted(filter(is_long, terms), key=size):
        cores = (core for core in dict.fromkeys(found.values()) if _is_plain_multiple(model, term, core))
        found[term] = next(cores, term)
    return found


def _unsigned(term: Expr) -> Expr:
    return -term if is_negated(term) else term


def _varies(model: Model, term: Expr) -> bool:
    return not model.varying.isdisjoint(term.free_symbols)


def _is_plain_multiple(model: Model, term: Expr, core: Expr) -> bool:
    factors, inner = set(Mul.make_args(term)), set(Mul.make_args(core))
    rest = factors - inner
    return inner < factors and sum(map(size, rest)) <= _LONGEST_MULTIPLE and not any(_varies(model, f) for f in rest)
