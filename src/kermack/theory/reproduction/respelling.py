"""The next-generation method in a paper's symbols: exit rates k1, the disease-free state S^0, abbreviations P1."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterable, Sequence
from dataclasses import replace

import numpy as np
from sympy import Add, Expr, ImmutableMatrix, Mul, S, Symbol
from sympy.core.relational import Relational

from kermack.algebra.abbreviations import Abbreviations
from kermack.algebra.domain import Domain
from kermack.algebra.tidy import size
from kermack.model.evaluation import Array
from kermack.theory.letters import series
from kermack.theory.reproduction.autonomous import Reproduction, linearisation, tidied_at, without_formula
from kermack.theory.reproduction.exit_rates import exit_rates
from kermack.theory.structure.infected import infection

_LEAST_SAVING = 5  # symbols in F, for S^0 to be worth bringing in
_LONGEST_REPEATED = 5  # a sum that stands in several entries of F


class Respelling:
    """`matrices` are those of `result` in these symbols. With `keeps_state`, F may have S^0 for its formula."""

    def __init__(self, result: Reproduction, *, keeps_state: bool) -> None:
        assert result.matrices is not None and result.disease_free is not None
        self.result, self._state, plain = result, result.disease_free, result.matrices
        self.rates, self.totals = exit_rates(result.model), dict[Symbol, Expr]()
        self._names = Abbreviations(self._state.domain, series(result.model, "reproduction"))
        self._define(self.rates)
        f, v = (m.xreplace({rate: name for name, rate in self.rates.items()}) for m in (plain.f, plain.v))
        f = self._with_state(f) if keeps_state else f
        self._given = set(self._names.meanings)
        self.matrices = plain.respelled(self._abbreviated(f), v, self.domain, self._names.name)

    @property
    def domain(self) -> Domain:
        return self._names.domain

    def needed(self, exprs: Iterable[Expr]) -> dict[Symbol, Expr]:
        """What each name in these formulas stands for, and each name in that."""
        return self._names.needed(exprs)

    def abbreviations(self, exprs: Iterable[Expr]) -> dict[Symbol, Expr]:
        """The same without the exit rates and the state."""
        return {name: meaning for name, meaning in self.needed(exprs).items() if name not in self._given}

    def agrees(self, inverse: ImmutableMatrix, k: ImmutableMatrix, classes: Sequence[int]) -> bool:
        """Whether F, V, the columns of V^-1 (all, or those of `classes`) and K agree with floating point."""
        f, v = self._numbers
        true = np.linalg.pinv(v) if self.result.model.unvalued else np.linalg.inv(v)
        columns = true if inverse.is_square else true[:, classes]
        product = (f @ true)[np.ix_(classes, classes)]
        pairs = (self.matrices.f, f), (self.matrices.v, v), (inverse, columns), (k, product)
        return all(self._is_close(matrix, numbers) for matrix, numbers in pairs)

    @property
    def _numbers(self) -> tuple[Array, Array]:
        numbers = without_formula(self.result.model).numbers
        assert numbers is not None
        return numbers

    def _is_close(self, matrix: ImmutableMatrix, numbers: np.ndarray) -> bool:
        values = [[self.domain.value(entry) if entry != 0 else 0.0 for entry in row] for row in matrix.tolist()]
        return np.allclose(values, numbers, rtol=1e-6, atol=1e-9 * abs(numbers).max())

    def _define(self, meanings: dict[Symbol, Expr]) -> None:
        for name, meaning in meanings.items():
            self._names.define(name, meaning, is_positive=True)

    def _with_state(self, f: ImmutableMatrix) -> ImmutableMatrix:
        """F with S^0 and N^0 in it, if that is clearly shorter."""
        model, state = self.result.model, self._state
        marks = {x: Symbol(f"{x}^0") for x, value in state.state.items() if value.args}
        if not marks or any(model.vector_field[x].has(Relational) for x in infection(model).compartments):
            return f
        point = state.state | marks
        sums = ((model.expand(d.symbol).xreplace(point), Symbol(f"{d.symbol}^0")) for d in model.definitions)
        totals = {total: name for total, name in sums if total.is_Add and set(total.args) <= set(point.values())}
        self._define({mark: state.state[x] for x, mark in marks.items()})
        self._define({name: total for total, name in totals.items()})
        raw = linearisation(model, point, state.assumed)[0].xreplace(totals)
        named = tidied_at(replace(state, domain=self.domain), raw)
        is_alike = all((a == 0) == (b == 0) for a, b in zip(f, named, strict=True))
        if not is_alike or _length(named) + _LEAST_SAVING > _length(f):
            return f
        self.totals = {name: total for total, name in totals.items() if named.has(name)}
        return named

    def _abbreviated(self, f: ImmutableMatrix) -> ImmutableMatrix:
        bases = (factor.as_base_exp()[0] for entry in f.flat() for factor in Mul.make_args(entry))
        counts = Counter(base for base in bases if isinstance(base, Add) and size(base) > _LONGEST_REPEATED)
        return f.xreplace({base: self._names.name(base) for base, count in counts.items() if count > 2})


def _length(matrix: ImmutableMatrix) -> int:
    return sum(size(entry) for entry in matrix.flat() if entry is not S.Zero)
