"""Castillo-Chavez and Song's coefficients in symbols, and the condition for a backward bifurcation that follows."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import reduce
from itertools import combinations_with_replacement
from operator import add

from sympy import Expr, Gt, Lt, S, Symbol
from sympy.core.relational import Relational

from kermack.algebra import limits
from kermack.algebra.domain import Domain
from kermack.algebra.matrices import RatioRows, derivative, inverse
from kermack.algebra.polynomials import coefficients, factorization
from kermack.algebra.rational import Ratio, Ring
from kermack.algebra.tidy import size, tidy_ratio
from kermack.algebra.work import attempt
from kermack.model.arithmetic import substitute
from kermack.theory.bifurcation.family import Face, ParameterFamily
from kermack.theory.bifurcation.normal_forms import Way
from kermack.theory.reproduction.assumptions import Assumptions, assumptions_of
from kermack.theory.reproduction.disease_free import DiseaseFree
from kermack.theory.structure.totals import conservation

_MOST_TERMS = 150  # of a formula that is worth printing
_LONGEST = 130  # symbols


@dataclass(frozen=True)
class BackwardCondition:
    """Where R0 = 1, the bifurcation is `always` of one kind, or else backward exactly where `backward` holds.

    With a `threshold`, that parameter's value at R0 = 1 has been put in. The null vectors have 1 for the same infected
    compartment, so they and `a` differ from the numbers by positive factors. What is too long to print is left out.
    """

    always: Way | None
    backward: Relational | None = None
    threshold: tuple[Symbol, Expr] | None = None
    a: Expr | None = None
    right: dict[Symbol, Expr] | None = None
    left: dict[Symbol, Expr] | None = None


class CentreManifold:
    """The equations to second order about the disease-free state, with the null vectors that they have at R0 = 1."""

    def __init__(self, family: ParameterFamily, healthy: DiseaseFree, lead: int) -> None:
        self.names, self.domain = family.compartments, healthy.domain
        self.assumed = assumptions_of(family.model)
        face, n = Face(family, ~family.infected), family.size
        rates = [family.model.vector_field[x].xreplace(healthy.assumed) for x in self.names]
        first = [[derivative(rate, x) for x in self.names] for rate in rates]
        pairs = list(combinations_with_replacement(range(n), 2))
        second = {(k, i, j): derivative(first[k][i], self.names[j]) for k in face.outside for i, j in pairs}
        first = [[substitute(entry, healthy.state) for entry in row] for row in first]
        second = {key: substitute(entry, healthy.state) for key, entry in second.items() if entry != 0}
        self.ring = ring = Ring([*(entry for row in first for entry in row), *second.values()])
        rows = [list(map(ring.ratio, row)) for row in first]
        totals = conservation(family.model).totals
        rows += [[ring.ratio(total.weights.get(x, S.Zero)) for x in self.names] for total in totals]
        others = [int(k) for k in face.outside if k != lead]
        self.w, self.v = {lead: ring.constant(1)}, {lead: ring.constant(1)}
        self.w |= self._solved(rows, others, others, self.w)
        self.v |= self._solved([list(column) for column in zip(*rows[:n], strict=True)], others, others, self.v)
        self.excess = self._sum(rows[lead][j] * w for j, w in self.w.items())  # zero where R0 = 1
        self.w |= self._solved(rows, face.rows, face.inside, self.w)

        def curvature(k: int) -> Ratio:
            entries = ((i, j, entry * (1 if i == j else 2)) for (row, i, j), entry in second.items() if row == k)
            return self._sum(ring.ratio(entry) * self.w[i] * self.w[j] for i, j, entry in entries)

        self.a = self._sum(v * curvature(k) for k, v in self.v.items() if v)

    def _sum(self, terms: Iterable[Ratio]) -> Ratio:
        return reduce(add, terms, self.ring.constant(0))

    def _solved(
        self, matrix: RatioRows, rows: Iterable[int], unknown: Iterable[int], known: dict[int, Ratio]
    ) -> dict[int, Ratio]:
        """The `unknown` entries of a null vector of these rows of the matrix, given its `known` entries."""
        given = [-self._sum(matrix[i][j] * value for j, value in known.items()) for i in rows]
        solver = inverse(self.ring, [[matrix[i][j] for j in unknown] for i in rows])
        values = (self._sum(a * b for a, b in zip(row, given, strict=True) if a and b) for row in solver)
        return dict(zip(unknown, values, strict=True))

    def forms(self, parameters: Sequence[Symbol]) -> Iterator[tuple[Ratio, tuple[Symbol, Ratio] | None]]:
        """The coefficient a, and then a with each parameter eliminated in which the equation R0 = 1 is linear."""
        yield self.a, None
        for parameter in parameters:
            index = self.ring.index.get(parameter)
            hidden = any(not g.is_Symbol and g.has(parameter) for g in self.ring.generators)
            if index is not None and not hidden and len(parts := coefficients(self.excess.top, index)) == 2:
                value = Ratio.of(-parts[0], parts[1])
                yield self.a.at({index: value}), (parameter, value)

    def printed(self, ratio: Ratio) -> Expr | None:
        terms = sum(len(factor) for p in (ratio.top, ratio.bottom) for factor, _ in factorization(p)[1])
        found = tidy_ratio(self.ring, ratio, self.domain) if terms <= _MOST_TERMS else None
        return found if found is not None and size(found) <= _LONGEST else None

    def vector(self, entries: dict[int, Ratio]) -> dict[Symbol, Expr] | None:
        found = {self.names[k]: self.printed(entries[k]) for k in sorted(entries)}
        return None if None in found.values() else found


def _unsigned(ring: Ring, domain: Domain, assumed: Assumptions, ratio: Ratio) -> Ratio:
    """A formula of the same sign, without the factors whose sign is known."""
    (a, above), (b, below) = factorization(ratio.top), factorization(ratio.bottom)
    result = ring.constant(1 if a * b > 0 else -1)
    for factor, count in (*above, *below):
        if count % 2:
            sign = domain.poly_sign(ring, factor)
            if not sign and (assumed.regime or assumed.held) and len(factor) <= _MOST_TERMS:
                sign = assumed.sign(ring.expanded(factor))
            result *= ring.constant(sign) if sign else ring.whole(factor)
    return result


def condition(
    found: CentreManifold, parameters: Sequence[Symbol], causes: Sequence[Symbol]
) -> BackwardCondition | None:
    """When a > 0, with R0 = 1 used to eliminate one of `parameters`. If possible it bounds one of the `causes`."""
    if not found.a:
        return None
    own, forms = found.ring.index.get(parameters[0]), []
    for a, solved in found.forms(parameters):
        forms.append((_unsigned(found.ring, found.domain, found.assumed, a), a, solved))
        if not forms[-1][0].variables():
            break
    # A condition reads best without the parameter that is being varied.
    rest, a, solved = min(
        forms, key=lambda f: bool(f[0].variables()) * len(f[0]) * (3 if own in f[0].variables() else 1)
    )
    if not a:
        return None
    if not rest.variables():
        result = BackwardCondition("backward" if rest.top.leading_coefficient() > 0 else "forward")
    elif (backward := _inequality(found, rest, causes)) is not None:
        result = BackwardCondition(None, backward)
    else:
        return None

    def with_formulas() -> BackwardCondition:
        value = solved and found.printed(solved[1])
        threshold = (solved[0], value) if solved and value is not None else None
        formula, right, left = found.printed(a), found.vector(found.w), found.vector(found.v)
        return replace(result, threshold=threshold, a=formula, right=right, left=left)

    return attempt(limits.CENTRE_MANIFOLD_FORMULAS, with_formulas) or result


def _inequality(found: CentreManifold, rest: Ratio, causes: Sequence[Symbol]) -> Relational | None:
    bounds = []
    for cause in (cause for cause in causes if cause in found.ring.index and found.ring.is_free):
        parts = coefficients(rest.top, found.ring.index[cause])
        sign = len(parts) == 2 and found.domain.poly_sign(found.ring, parts[1])
        if sign and (bound := found.printed(Ratio.of(-parts[0], parts[1]))) is not None:
            bounds.append((Gt if sign > 0 else Lt)(cause, bound, evaluate=False))
    if bounds:
        return min(reversed(bounds), key=size)
    whole = found.printed(rest)
    return None if whole is None else Gt(whole, 0, evaluate=False)
