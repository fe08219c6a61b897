"""V^-1, whose entry (i, j) is the time that is spent in i on account of one case in j."""

from __future__ import annotations

from collections.abc import Callable

from sympy import Add, Dummy, Expr, ImmutableMatrix, Mul, S, Symbol

from kermack.algebra.domain import Domain
from kermack.algebra.matrices import inverse, irreducible_blocks, rows_of
from kermack.algebra.rational import Ratio, Ring
from kermack.algebra.tidy import common_factor_out, size, tidy_ratio
from kermack.algebra.work import spend

_LONGEST_SUM = 6  # over the routes between two compartments
_LONGEST_DIVISOR = 4  # which stands in every entry of its loop


class Sojourn:
    """Each entry is a sum over routes, and is derived when it is asked for. Only the loops need an inverse.

    `name` may give a name to a long sum, and to the determinant of a loop.

    >>> from sympy.abc import a, b, c
    >>> Sojourn(ImmutableMatrix([[a, 0], [-c, b]]), Domain())(1, 0)
    c/(a*b)
    """

    def __init__(self, v: ImmutableMatrix, domain: Domain, name: Callable[[Expr], Expr] = lambda expr: expr) -> None:
        self._v, self._domain, self._name = v.tolist(), domain, name
        loops = [_Loop(v, members, domain) for members in irreducible_blocks(v)]
        self._loop = {i: loop for loop in loops for i in loop.members}
        self._known: dict[tuple[int, int], Expr] = {}

    def __call__(self, i: int, j: int) -> Expr:
        if (i, j) not in self._known:
            spend(100)
            doors = ((door, self._arrivals(door, j)) for door in self._loop[i].members)
            self._known[i, j] = common_factor_out(self._within(i, door) * count for door, count in doors if count != 0)
        return self._known[i, j]

    def loop(self, i: int) -> list[int]:
        """The compartments that lead back to i after it has led to them, and i itself."""
        return self._loop[i].members

    def _arrivals(self, door: int, j: int) -> Expr:
        """How many enter a loop at `door` from outside it."""
        inside, row = self.loop(door), self._v[door]
        if j in inside:
            return S(int(j == door))
        total = Add(*(-rate * self(via, j) for via, rate in enumerate(row) if rate != 0 and via not in inside))
        routes = len(Add.make_args(total))
        total = total if routes < 3 else common_factor_out(total.args)
        return self._name(total) if routes > 1 and size(total) > _LONGEST_SUM else total

    def _within(self, i: int, door: int) -> Expr:
        if len(self.loop(i)) == 1:
            return 1 / self._v[i][i]
        powers = (factor.as_base_exp() for factor in Mul.make_args(self._loop[i].entry(i, door)))
        return Mul(*((self._name(b) if n.is_negative and size(b) > _LONGEST_DIVISOR else b) ** n for b, n in powers))


class _Loop:
    """A diagonal block of V. It is inverted with its exit rates kept whole."""

    def __init__(self, v: ImmutableMatrix, members: list[int], domain: Domain) -> None:
        self.members, self._v, self._domain = members, v, domain
        self._rows: list[list[Ratio]] = []
        self._known: dict[tuple[int, int], Expr] = {}

    def entry(self, i: int, j: int) -> Expr:
        if not self._rows:
            self._invert()
        if (i, j) not in self._known:
            ratio = self._rows[self.members.index(i)][self.members.index(j)]
            self._known[i, j] = tidy_ratio(self._ring, ratio, self._domain).xreplace(self._back)
        return self._known[i, j]

    def _invert(self) -> None:
        block = self._v.extract(self.members, self.members)
        rates: dict[Expr, Symbol] = {rate: Dummy(f"k{i}") for i, rate in enumerate(block.diagonal()) if rate.is_Add}
        named = block.applyfunc(lambda entry: rates.get(entry, entry))
        self._ring, self._back = Ring(named), {name: rate for rate, name in rates.items()}
        self._domain = self._domain.with_values({name: S(self._domain.value(rate)) for rate, name in rates.items()})
        self._rows = inverse(self._ring, rows_of(self._ring, named))
