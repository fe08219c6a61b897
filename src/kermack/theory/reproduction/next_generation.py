"""The spectral radius of F V^-1 as a formula: a sum over pathways, each a product of rates and shares.

F is a sum of matrices of rank one, one for each kind of new infection. So F V^-1 has the non-zero eigenvalues of a
matrix with a row for each kind, the small-domain matrix of Diekmann, Heesterbeek and Roberts (2010).
"""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import product

from sympy import Add, Expr, ImmutableMatrix, Max, Mul, S

from kermack.algebra import limits
from kermack.algebra.domain import Domain
from kermack.algebra.matrices import irreducible_blocks, proportional_rows
from kermack.algebra.tidy import common_factor_out, size, tidy
from kermack.algebra.work import attempt
from kermack.theory.reproduction.dominant_root import Shape, pathway_sum, shape_of, shortened
from kermack.theory.reproduction.sojourn import Sojourn

_LONGEST_COMPARED = 80
_LONGEST_TOTAL = 5

Line = dict[int, Expr]  # the entries of a row or a column that are not zero
Patch = tuple[list[int], list[int]]  # the rows and columns of a part of F that has rank one


@dataclass(frozen=True)
class InfectionKind:
    """New infections that start in fixed proportions, whoever causes them: F[i, j] = `weights`[i] `rates`[j]."""

    weights: Line
    rates: Line
    total: Expr  # of the weights


@dataclass(frozen=True)
class Pathway:
    """The infections of the kind `target` that one of the kind `origin` causes by way of the compartment `via`."""

    origin: int
    target: int
    via: int
    rate: Expr  # of infecting, for each one in `via`
    reach: Expr  # the probability of getting there, or the amount that is shed into it
    stay: Expr  # the mean time there, over all visits
    formula: Expr  # the product of the three


@dataclass(frozen=True, eq=False)
class Circuit:
    """Infected compartments that all lead to one another, by infection or by transition: an irreducible block."""

    members: list[int]
    kinds: list[InfectionKind]
    pathways: list[Pathway]
    domain: Domain

    def between(self, origin: int, target: int) -> list[Pathway]:
        return [p for p in self.pathways if (p.origin, p.target) == (origin, target)]

    @cached_property
    def matrix(self) -> ImmutableMatrix:
        """The small-domain matrix."""
        count = len(self.kinds)
        return ImmutableMatrix(count, count, lambda i, j: pathway_sum([p.formula for p in self.between(j, i)]))

    @cached_property
    def shape(self) -> Shape | None:
        return shape_of(self.matrix, self.domain)

    @property
    def plain_cycle(self) -> Expr | None:
        """The radius to the power of its steps, if that needs no root. Its exit rates are still whole."""
        return self.shape.cycle(self.matrix, self.domain) if self.shape and self.shape.degree == 1 else None

    @cached_property
    def radius(self) -> Expr | None:
        if self.shape is None:
            return None
        return self.shape.radius(shortened(self.shape.cycle(self.matrix, self.domain), self.domain), self.domain)


class NextGeneration:
    """The linearisation x' = (F - V) x of the infected, with each rate kept whole as it was typed, and K = F V^-1.

    `species` numbers the population of each compartment, as a kind of infection never mixes two. `name` is `Sojourn`'s.
    """

    def __init__(
        self,
        f: ImmutableMatrix,
        v: ImmutableMatrix,
        domain: Domain,
        species: Sequence[int],
        name: Callable[[Expr], Expr] = lambda expr: expr,
    ) -> None:
        self.f, self.v, self.domain, self.species = f, v, domain, species
        self.sojourn, self._name = Sojourn(v, domain, name), name
        self._rows = [{j: entry for j, entry in enumerate(row) if entry != 0} for row in f.tolist()]

    @property
    def entered(self) -> list[int]:
        """The compartments that get new infections."""
        return [i for i, row in enumerate(self._rows) if row]

    def inverse_on(self, columns: Sequence[int]) -> ImmutableMatrix:
        return ImmutableMatrix([[self.sojourn(i, j) for j in columns] for i in range(self.f.rows)])

    def k_on(self, classes: Sequence[int]) -> ImmutableMatrix:
        def entry(i: int, j: int) -> Expr:
            return pathway_sum([rate * self.sojourn(via, j) for via, rate in self._rows[i].items()])

        return ImmutableMatrix([[entry(i, j) for j in classes] for i in classes])

    def respelled(
        self, f: ImmutableMatrix, v: ImmutableMatrix, domain: Domain, name: Callable[[Expr], Expr]
    ) -> NextGeneration:
        """The same in other symbols. It keeps these kinds, though the symbols may hide that rows are proportional."""
        other = NextGeneration(f, v, domain, self.species, name)
        other._patches = self._patches
        return other

    @cached_property
    def circuits(self) -> list[Circuit]:
        """The blocks that transmit. The others add only zeros to the eigenvalues of K."""
        found = ((members, [self._kind(*patch) for patch in patches]) for members, patches in self._patches)
        return [Circuit(members, kinds, list(self._pathways(kinds)), self.domain) for members, kinds in found]

    @cached_property
    def _patches(self) -> list[tuple[list[int], list[Patch]]]:
        rows = zip(self._rows, self.v.tolist(), strict=True)
        links = [[j in new or rate != 0 for j, rate in enumerate(row)] for new, row in rows]
        return [(members, found) for members in irreducible_blocks(links) if (found := self._of_rank_one(members))]

    def _of_rank_one(self, members: list[int]) -> list[Patch]:
        """In each population, by the rows of F that are proportional or by the columns, whichever gives fewer."""
        inside = {i: row for i in members if (row := {j: a for j, a in self._rows[i].items() if j in members})}
        patches = []
        for population in dict.fromkeys(self.species[i] for i in inside):
            rows = {i: row for i, row in inside.items() if self.species[i] == population}
            columns = {j: c for j in members if (c := {i: row[j] for i, row in rows.items() if j in row})}
            parts = [(alike, list(rows[alike[0]])) for alike in proportional_rows(rows)]
            if len(parts) > 1:
                parts = min(parts, [(list(columns[alike[0]]), alike) for alike in proportional_rows(columns)], key=len)
            patches += parts
        return patches

    def _kind(self, rows: list[int], columns: list[int]) -> InfectionKind:
        first = {i: set(Mul.make_args(self._rows[i][columns[0]])) for i in rows}
        weights = {i: Mul(*own - set.intersection(*first.values())) for i, own in first.items()}
        rates = {j: self._rows[rows[0]][j] / weights[rows[0]] for j in columns}
        rates = {j: tidy(r, self.domain) if size(r) > size(self._rows[rows[0]][j]) else r for j, r in rates.items()}
        total = Add(*weights.values())
        total = tidied if size(tidied := tidy(total, self.domain)) < size(total) - 1 else total
        return InfectionKind(weights, rates, self._name(total) if size(total) > _LONGEST_TOTAL else total)

    def _pathways(self, kinds: list[InfectionKind]) -> Iterator[Pathway]:
        for (s, origin), (t, target) in product(enumerate(kinds), repeat=2):
            for via, rate in target.rates.items():
                time = common_factor_out(w * self.sojourn(via, j) for j, w in origin.weights.items()) / origin.total
                if time != 0:
                    whole, stay = rate * target.total, self.sojourn(via, via)
                    yield Pathway(s, t, via, whole, time / stay, stay, Mul(whole, time))


def largest(radii: Sequence[Expr], domain: Domain) -> Expr:
    """The maximum, without those that another is proved to exceed."""

    def exceeds(a: Expr, b: Expr) -> bool:
        if a.free_symbols.isdisjoint(b.free_symbols) or size(a) + size(b) > _LONGEST_COMPARED:
            return False
        power = max(x.exp.q if x.is_Pow and x.exp.is_Rational else 1 for x in (a, b))
        is_larger = domain.value(a) >= domain.value(b)
        return is_larger and attempt(limits.SHORTER_R0, lambda: domain.sign(a**power - b**power)) in (0, 1)

    kept: list[Expr] = []
    for radius in radii:
        if not any(other == radius or exceeds(other, radius) for other in kept):
            kept = [*(other for other in kept if not exceeds(radius, other)), radius]
    return S.Zero if not kept else kept[0] if len(kept) == 1 else Max(*kept, evaluate=False)
