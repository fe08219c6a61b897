"""A model's rates to second order along a direction w from the disease-free state.

Totals and forces of infection keep their names: the change of N along w is w_N, and that of lambda is w_lambda.
"""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from functools import reduce
from types import MappingProxyType
from typing import NamedTuple

from sympy import Add, Dummy, Expr, Piecewise, S, Symbol

from kermack.algebra.work import spend
from kermack.model.arithmetic import as_branches, substitute
from kermack.model.model import Model
from kermack.model.names import fresh_name
from kermack.theory.equilibria.local.provisos import decided
from kermack.theory.reproduction.disease_free import DiseaseFree
from kermack.theory.structure.infected import infection

Products = Mapping[Expr, Expr]  # the sum of key * value


class Jet(NamedTuple):
    """f(x0 + s w) = value + slope s + curvature s^2 + ...

    The curvature is kept as a sum of products. Each key is the slope of a factor that vanishes at x0, if there is one.
    """

    value: Expr
    slope: Expr = S.Zero
    curvature: Products = MappingProxyType({})


class SecondOrder:
    """Calling it gives the `Jet` of a formula. `at_rest` and `constants` say what the symbols in a value stand for."""

    def __init__(self, model: Model, healthy: DiseaseFree) -> None:
        self.model, self.healthy = model, healthy
        self.w = {x: self.entry("w", x) for x in model.states}
        self.at_rest: dict[Symbol, Expr] = {}  # S^0 and N^0
        self.constants: dict[Symbol, Expr] = {}  # definitions that do not vary
        self.totals: dict[Symbol, tuple[Symbol, ...]] = {}
        self.forces: dict[Symbol, Expr] = {}  # the slope of each
        self._known = {x: Jet(self._resting(x, healthy.state[x]), self.w[x]) for x in model.states}
        self._known |= {p: Jet(value) for p, value in healthy.assumed.items()}

    def entry(self, vector: str, x: Symbol) -> Symbol:
        return Symbol(fresh_name(f"{vector}_{x}", self.model.symbols))

    def _resting(self, x: Symbol, value: Expr) -> Expr:
        if not value.args:
            return value
        self.at_rest[name := Symbol(f"{x}^0")] = value
        return name

    def __call__(self, expr: Expr) -> Jet:
        if expr not in self._known:
            spend(20 + 150 * len(expr.args))
            self._known[expr] = self._expanded(expr)
        return self._known[expr]

    def _expanded(self, expr: Expr) -> Jet:
        if expr in self.model.bodies:
            return self._defined(expr)
        if not expr.args:
            return Jet(expr)
        if isinstance(branches := expr if expr.is_Add or expr.is_Mul or expr.is_Pow else as_branches(expr), Piecewise):
            return self(next(value for value, test in branches.args if decided(self.model, self.healthy, test)))
        parts = [self(arg) for arg in expr.args]
        if expr.is_Add:
            return Jet(Add(*(p.value for p in parts)), Add(*(p.slope for p in parts)), _sum(p.curvature for p in parts))
        if expr.is_Mul:
            return reduce(_product, sorted(parts, key=lambda part: (part.value == 0, part.slope != 0)))
        if expr.is_Pow and expr.exp.is_Integer:
            u, n = parts[0].value, int(expr.exp)
            if parts[0].slope == 0 and not parts[0].curvature:
                return Jet(u**n)
            return _composed(parts[0], u**n, n * u ** (n - 1), n * (n - 1) // 2 * u ** (n - 2))
        return self._function(expr, parts)

    def _function(self, expr: Expr, parts: list[Jet]) -> Jet:
        """Its arguments are written out, since algebra cannot look inside it."""
        values, moving = [self.written_out(p.value) for p in parts], [p for p in parts if p.slope != 0 or p.curvature]
        if not moving:
            return Jet(expr.func(*values))
        if expr.is_Pow and values[1] == 1 and moving == parts[:1]:
            return parts[0]
        if len(moving) > 1:
            raise ValueError("A function of two varying arguments")
        k, u = parts.index(moving[0]), Dummy()
        f = expr.func(*values[:k], u, *values[k + 1 :])
        spend(5000)
        first = f.diff(u).powsimp()
        return _composed(parts[k], *(substitute(g, {u: values[k]}) for g in (f, first, first.diff(u).powsimp() / 2)))

    def written_out(self, expr: Expr) -> Expr:
        while not expr.free_symbols.isdisjoint(names := self.at_rest | self.constants):
            expr = expr.xreplace(names)
        return expr

    def _defined(self, name: Symbol) -> Jet:
        found = self(self.model.bodies[name])
        if name not in self.model.varying:
            if found.value.args:
                self.constants[name] = found.value
            return Jet(name) if found.value.args else found
        members = Add.make_args(self.model.expand(name))
        if found.value != 0 and len(members) > 1 and set(members) <= set(self.model.states):
            self.w[name], self.totals[name] = self.entry("w", name), tuple(x for x in self.model.states if x in members)
            return Jet(self._resting(name, found.value), self.w[name])
        return self._as_force(name, found) or found

    def _as_force(self, name: Symbol, found: Jet) -> Jet | None:
        """A force of infection vanishes without the infected and grows with them."""
        changes = found.slope.free_symbols & set(self.w.values())
        infected = {self.w[x] for x in (*infection(self.model).compartments, *self.forces)}
        if found.value != 0 or not changes or not changes <= infected or self.healthy.domain.sign(found.slope) != 1:
            return None
        self.w[name], self.forces[name] = (w := self.entry("w", name)), found.slope
        scales = {key: key / found.slope for key in found.curvature}
        if any(scale.has(*changes) for scale in scales.values()):  # several routes, each with its own curvature
            return Jet(S.Zero, w, found.curvature)
        return Jet(S.Zero, w, _sum({w: scale * found.curvature[key]} for key, scale in scales.items()))


def _sum(sums: Iterable[Products]) -> Products:
    found: dict[Expr, Expr] = {}
    for products in sums:
        for key, value in products.items():
            if key != 0 and value != 0:
                found[key] = found[key] + value if key in found else value
    return found


def _scaled(products: Products, factor: Expr) -> Products:
    return {} if factor == 0 else {key: factor * value for key, value in products.items()}


def _product(f: Jet, g: Jet) -> Jet:
    curvature = _sum([_scaled(f.curvature, g.value), _scaled(g.curvature, f.value), {g.slope: f.slope}])
    return Jet(_times(f.value, g.value), _times(f.value, g.slope) + _times(f.slope, g.value), curvature)


def _times(a: Expr, b: Expr) -> Expr:
    """SymPy would first ask, at length, whether the other factor of a zero is infinite."""
    return S.Zero if a == 0 or b == 0 else a * b


def _composed(u: Jet, value: Expr, first: Expr, half_second: Expr) -> Jet:
    """f(u), from f, f' and f''/2 at the value of u."""
    return Jet(
        value, _times(first, u.slope), _sum([_scaled(u.curvature, first), {u.slope: _times(half_second, u.slope)}])
    )
