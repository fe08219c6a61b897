"""The quantities of a computer-assisted proof, and each one's derivative as a sum of monomials in them."""

from __future__ import annotations

from collections.abc import Collection, Iterator, Sequence

from sympy import Add, Expr, Mul, S, Symbol

from kermack.algebra.matrices import derivative
from kermack.algebra.rational import Ring
from kermack.algebra.work import spend
from kermack.model.message import Message
from kermack.model.names import fresh_name
from kermack.theory.proofs.certificate import Invariance
from kermack.theory.proofs.search.invariant_sets import candidate_totals
from kermack.theory.proofs.verifier import Knowledge
from kermack.theory.proofs.verifier.knowledge import require
from kermack.theory.proofs.verifier.subsystems import RationalSystem, is_affine
from kermack.theory.structure.infected import infection


class Quantities:
    """The compartments, the brackets that stand for one, the denominators and the curves of a subsystem.

    `rates` has one or more ways to write the derivative of each that is linear. Where a quantity is zero, the terms
    that are left are inflows, and they decide which quotients a logarithm of it brings into V'.
    """

    def __init__(self, known: Knowledge, states: Sequence[Symbol]) -> None:
        self.known, self.states = known, states
        self.forms: dict[Symbol, Expr] = {x: x for x in known.states if self._varies(x)}
        walls = (wall for line in known.lines if isinstance(line.step, Invariance) for wall in line.step.walls)
        self._brackets = [self._named(wall) for wall in walls if self._varies(wall)]
        self._rates = {x: _expanded(self._lettered(known.rates[x])) for x in known.states if self._varies(x)}
        self._brackets += [
            self._named(total)
            for total in self._populations(infection(known.model).susceptible)
            if self._is_one_class(total)
        ]
        terms = (term.as_powers_dict() for x in states for term in Add.make_args(self._rates[x]))
        poles: dict[Symbol, int] = {}
        for powers in terms:
            poles |= {q: max(poles.get(q, 0), -k) for q, k in powers.items() if q in self.forms and k < 0}
        self.denominator = Mul(*(q**k for q, k in poles.items()))
        self.totals = [form for form in (*self._populations(), *map(self.forms.get, poles)) if self._varies(form)]
        self.parts = [form for form in (*self.forms.values(), *self._classes()) if self._varies(form)]
        linear = [q for q, form in self.forms.items() if self._varies(form)]
        self.rates = [(q, rate) for q in linear for rate in self._writings(q)]

    def subsystem(self) -> RationalSystem:
        return RationalSystem(self.known, self.states, self.forms, self.denominator)

    def refilled(self) -> list[Symbol]:
        """The susceptible, or the bracket that stands for them, if others such as the recovered feed them."""
        brackets = (q for bracket in self._brackets for q in bracket.free_symbols)
        hosts = {*infection(self.known.model).susceptible, *brackets} - self.denominator.free_symbols
        others = self._rates.keys() - hosts
        fed = (q for q, rate in self.rates if q in hosts and any(term.has(*others) for term in _inflows(rate, q)))
        found = list(dict.fromkeys(fed))
        return [q for q in found if not any(self.forms[p].has(q) for p in found if p != q)]

    def _varies(self, form: Expr) -> bool:
        """Whether it is a linear function of the subsystem's state, and not constant."""
        form = self.known.region.reduce(form)
        return is_affine(form) and bool(used := _expanded(form).free_symbols) and used <= set(self.states)

    def _populations(self, among: Collection[Symbol] = ()) -> Iterator[Expr]:
        """The total of each population, or of its compartments `among` these."""
        groups = candidate_totals(self.known.model)
        for group in (group for group in groups if not any(set(group) < set(other) for other in groups)):
            if len(members := [x for x in group if x in self.forms and x in (among or group)]) > 1:
                yield Add(*members)

    def _is_one_class(self, total: Expr) -> bool:
        """Whether new infections depend on these compartments through their sum alone."""
        first, *others = total.args
        rates = (self._rates[x] for x in infection(self.known.model).compartments if x in self._rates)
        return not any(_with(rate, first, first - Add(*others)).has(*others) for rate in rates)

    def _classes(self) -> Iterator[Expr]:
        """The infected of each population, and the rest. A sum has much closer bounds than its members."""
        infected = set(infection(self.known.model).compartments)
        for total in self._populations():
            yield from (Add(*part) for part in (total.free_symbols & infected, total.free_symbols - infected) if part)

    def _named(self, form: Expr) -> Expr:
        """A multiple of a quantity, which is new if none is in proportion to the form."""
        region, model = self.known.region, self.known.model
        for name, other in self.forms.items():
            if (factor := region.simplified(form / other)).is_Rational and factor > 0:
                return factor * name
        defined = (d.symbol for d in model.definitions if region.vanishes(model.expand(d.symbol) - form))
        name = next(defined, None) or Symbol(fresh_name("q", {*map(str, self.forms), *model.symbols, "q"}))
        self.forms[name] = form
        return name

    def _lettered(self, expr: Expr) -> Expr:
        """`expr` in the quantities, with the sums that are constant in the limit as numbers."""
        region = self.known.region
        if expr.is_Symbol:
            return expr if expr in self.forms else region.reduce(expr)
        if expr.is_Add and is_affine(region.reduce(expr)):
            if not (value := region.simplified(expr)).free_symbols:
                return value
            shares = ((region.simplified(expr / self.forms[q]), q) for b in self._brackets for q in b.free_symbols)
            if bracket := next((share * q for share, q in shares if share.is_Rational), None):
                return bracket
        if expr.is_Add or expr.is_Mul or (expr.is_Pow and expr.exp.is_Integer and expr.exp > 0):
            return expr.func(*map(self._lettered, expr.args))
        if not (reduced := region.reduce(expr)).free_symbols:
            return reduced
        if expr.is_Pow and expr.exp.is_Integer and (base := self._factored(expr.base)) is not None:
            return base**expr.exp
        require(len(reduced.free_symbols) == 1, Message("unproved.rational"))
        return self._named(reduced)

    def _factored(self, expr: Expr) -> Expr | None:
        """A product of linear functions as a monomial in the quantities, or None if it is not one."""
        region = self.known.region
        if self._varies(expr):
            return self._named(self.known.setting.region.reduce(expr))
        constant, factors = region.simplified(expr).as_coeff_mul()
        powers = [factor.as_base_exp() for factor in factors]
        if not all(self._varies(base) and k.is_Integer for base, k in powers):
            return None
        sides = [-1 if region.holds(-base) else 1 for base, _ in powers]
        return Mul(
            constant, *((side * self._named(side * base)) ** k for side, (base, k) in zip(sides, powers, strict=True))
        )

    def _writings(self, q: Symbol) -> Iterator[Expr]:
        """With the inflows apart, and again with the linear ones together. None of the inflows is negative."""
        reduce = self.known.region.reduce
        form = self.forms[q] if self.forms[q].free_symbols <= self._rates.keys() else reduce(self.forms[q])
        rate = _expanded(Add(*(derivative(form, x) * self._rates[x] for x in self._rates if form.has(x))))
        if self.denominator.has(q):
            yield rate
            return
        brackets = (p - self.forms[p] for bracket in self._brackets for p in bracket.free_symbols)
        ties = [q - form, *brackets, *(x - reduce(x) for x in self._rates)]
        ways = (
            (x, _expanded(x - tie / derivative(tie, x))) for tie in ties for x in self._rates if tie.has(x) and x != q
        )
        options = [rate, *(_with(rate, x, value) for x, value in ways if any(t.has(x) for t in _inflows(rate, q)))]
        rate = self._paired(q, min(options, key=lambda option: (len(_losses(option, q)), len(_inflows(option, q)))))
        if _losses(rate, q):
            return
        yield rate
        linear = [term for term in _inflows(rate, q) if self._varies(term.xreplace(self.forms)) or term.is_number]
        if len(linear) > 1:
            yield rate - Add(*linear) + self._named(Add(*linear).xreplace(self.forms))

    def _paired(self, q: Symbol, rate: Expr) -> Expr:
        """With each negative inflow joined to a positive one, as in a S - b S I/N = S (a N - b I)/N."""
        for loss in _losses(rate, q):
            for gain in (term for term in _inflows(rate, q) if term.as_coeff_Mul()[0] > 0):
                ring = Ring([gain + loss])
                rest, bracket = ring.factored(ring.ratio(gain + loss)).as_independent(Add, as_Add=False)
                for side in (1, -1) if self._varies(form := bracket.xreplace(self.forms)) else ():
                    if side * rest.as_coeff_Mul()[0] > 0 and self.known.region.holds(side * form):
                        return self._paired(q, rate - gain - loss + side * rest * self._named(side * form))
        return rate


def _expanded(expr: Expr) -> Expr:
    spend(100 + 30 * expr.count_ops())
    return expr.expand()


def _with(rate: Expr, x: Symbol, value: Expr) -> Expr:
    """With x replaced wherever it is not a denominator."""
    terms = (t.xreplace({x: value}) if t.as_powers_dict().get(x, 0) > 0 else t for t in Add.make_args(rate))
    return _expanded(Add(*terms))


def _inflows(rate: Expr, q: Symbol) -> list[Expr]:
    return [term for term in Add.make_args(rate) if not term.has(q) and term != S.Zero]


def _losses(rate: Expr, q: Symbol) -> list[Expr]:
    return [term for term in _inflows(rate, q) if term.as_coeff_Mul()[0] < 0]
