"""The null vectors of the Jacobian at R0 = 1 in symbols, each entry in terms of earlier ones."""

from __future__ import annotations

from collections.abc import Iterator, Sequence

import numpy as np
from sympy import Add, Gt, S, Symbol
from sympy.core.relational import Relational

from kermack.algebra.matrices import inverse, irreducible_blocks
from kermack.algebra.rational import Ratio, Ring
from kermack.model.evaluation import float_value
from kermack.theory.bifurcation.family import Face, ParameterFamily
from kermack.theory.bifurcation.normal_forms import Coefficients
from kermack.theory.bifurcation.transcritical.named_ratios import NamedRatios
from kermack.theory.bifurcation.transcritical.second_order import SecondOrder
from kermack.theory.letters import numbered
from kermack.theory.reproduction.assumptions import assumptions_of
from kermack.theory.reproduction.disease_free import DiseaseFree
from kermack.theory.reproduction.exit_rates import exit_rates
from kermack.theory.structure.flows import connected
from kermack.theory.structure.totals import conservation

Row = dict[Symbol, Ratio]  # a linear equation: the coefficient of each unknown
System = dict[Symbol, Row]  # each unknown's own equation


class NullVectors:
    """J w = 0 and v J = 0, with 1 for the two `leads`. The equation that is left over, `excess` = 0, says R0 = 1.

    `w` and `v` have the name of each entry, by compartment, total or force of infection, and `names` their formulas.
    `assumes` are the further conditions under which the signs of the entries are proved.
    """

    def __init__(self, family: ParameterFamily, healthy: DiseaseFree, found: Coefficients) -> None:
        self.model, self.healthy, self.parameter, self.found = family.model, healthy, family.varied[0], found
        self.expansion = expansion = SecondOrder(family.model, healthy)
        self.jets = {x: expansion(family.model.equations[x]) for x in family.compartments}
        self.infected = [x for x, chosen in zip(family.compartments, family.infected, strict=True) if chosen]
        self._inside = max(self.infected, key=lambda x: found.right[x.name] * found.left[x.name])  # of the strain at 1
        self.w = {x: expansion.w[x] for x in (*expansion.forces, *family.compartments, *expansion.totals)}
        self.v = {x: expansion.entry("v", x) for x in (*self.infected, *expansion.forces)}
        self._spare = numbered(self.model, "direction", family.size + len(self.infected))
        self.pivots: list[Symbol] = []  # names for determinants
        self.coupled: dict[Symbol, System] = {}  # entries that took several equations to find
        self.names = self._named_constants(family.constants)
        self.sums = {self.w[n]: self.names(Add(*map(self.w.get, xs))) for n, xs in expansion.totals.items()}
        rows = {self.w[x]: self._row(self.names(jet.slope)) for x, jet in self.jets.items()}
        self.balances = {total: row for total in self.sums if (row := self._balance(total, rows))}
        self.rows = {x: self._simplified(x, row) for x, row in rows.items()}
        self.rows |= {self.w[x]: self._row(self.names(slope - self.w[x])) for x, slope in expansion.forces.items()}
        self._solve_infected()
        self.summed: dict[Symbol, tuple[Symbol, ...]] = {}  # entries whose row is the sum of these compartments' rows
        self._solve(self._uninfected(family, rows), are_positive=False)
        self.sums = {total: self.form(self._row(members)) for total, members in self.sums.items()}

    def _named_constants(self, point: dict[Symbol, float]) -> NamedRatios:
        expansion, healthy = self.expansion, self.healthy
        rates = {name: rate.xreplace(healthy.assumed) for name, rate in exit_rates(self.model).items()}
        meanings = expansion.constants | expansion.at_rest | rates
        exprs = [*self.w.values(), *self.v.values(), *self._spare, *meanings, *meanings.values()]
        exprs += [*expansion.forces.values(), *(jet.slope for jet in self.jets.values())]
        exprs += [part for x in self.infected for pair in self.jets[x].curvature.items() for part in pair]
        exprs += [weight for total in conservation(self.model).totals for weight in total.weights.values()]
        assumed = assumptions_of(self.model)
        exprs += [side for condition in (*assumed.held, *assumed.regime) for side in condition.args]
        point = point | {name: float_value(level, point) for name, level in healthy.levels.items()}
        names = NamedRatios(Ring(exprs), healthy.domain, assumed, point)
        for name, meaning in meanings.items():
            ratio = names(meaning)
            # That exit rates and the disease-free state are positive is among the assumptions.
            is_assumed = name not in expansion.constants and names.value(ratio) > 0
            names.define(name, ratio, 1 if is_assumed else names.evident_sign(ratio))
        totals = [name for name, value in expansion.at_rest.items() if value.has(*expansion.at_rest)]
        names.stages = [self.pivots, [*totals, *rates, *expansion.constants], list(expansion.at_rest)]
        return names

    def _row(self, form: Ratio) -> Row:
        terms = self.names.terms(form, list(self.w.values()))
        return {self.names.ring.generators[min(entry.variables())]: coefficient for coefficient, entry in terms}

    def form(self, row: Row) -> Ratio:
        """The row as a linear form, without the entries that are known to be zero."""
        names = self.names
        return names.sum(c * names(x) for x, c in row.items() if x not in names.meanings or names.meanings[x])

    def _simplified(self, x: Symbol, row: Row) -> Row:
        """The row of x without what cancels at the disease-free state, and with the exit rate under its name."""
        names, rates = self.names, exit_rates(self.model)
        whole = {y: names.written_out(c, names.meanings) for y, c in row.items() if len(c.top) > 1}
        row = {y: c for y, c in row.items() if whole.get(y, c)}
        if not whole.get(x):
            return row
        if name := next((k for k in rates if not whole[x] + names.meanings[k]), None):
            return row | {x: -names(name)}
        named = (row[x] + names.meanings[k] - names(k) for k in rates)
        return row | {x: min([row[x], whole[x], *named], key=len)}

    def _balance(self, total: Symbol, rows: System) -> Row | None:
        """The sum of a population's rows, if it has no entries besides the total's and those of the infected."""
        names, members = self.names, self._row(self.sums[total])
        infected = {self.w[x] for x in self.infected}
        summed, x = names.sum(self.form(rows[x]) for x in members), next(x for x in members if x not in infected)
        if not (row := self._row(names.put(summed, {x: names(total + x) - self.sums[total]}))):
            return {total: names(S.One)}  # it is conserved
        return row if total in row and row.keys() <= {total, *infected} else None

    def _solve_infected(self) -> None:
        """No entry off the diagonal is negative, so the null vectors are non-negative (Perron and Frobenius)."""
        names, own = self.names, [self.w[x] for x in self.v]
        right = {x: self.rows[x] for x in own}
        dual = dict(zip(own, self.v.values(), strict=True))
        left = {dual[x]: {dual[y]: row[x] for y, row in right.items() if x in row} for x in own}
        self.assumes = self._positive([c for x, row in right.items() for y, c in row.items() if y != x])
        inside = self.w[self._inside]
        critical = next(block for block in _blocks(right) if inside in block)
        # The equation that is left out is best one of transmission, which then drops out of w.
        sources = [x for x in critical if any(self.parameter in names.uses(c) for c in right[x].values())]
        forces = [x for x in critical if x in map(self.w.get, self.expansion.forces)]
        lead = min(critical, key=lambda x: (x not in sources, x in forces))
        first = next((x for x in critical if x not in forces and lead in (*right[x], x)), inside)
        self.leads = lead, dual[first if lead in forces else lead]
        for x, system in zip(self.leads, (right, left), strict=True):
            self._define(x, names(S.One), 1)
            self._solve({y: row for y, row in system.items() if y != x}, are_positive=True)
        self.excess = self.form(right[lead])

    def _positive(self, couplings: Sequence[Ratio]) -> tuple[Relational, ...]:
        """That those are positive of which it is not proved. Otherwise some of the infected would become negative."""
        names = self.names
        doubtful = [c for c in couplings if not ((signed := names.signed(c)) and signed[0] >= 0)]
        if any(names.value(c) < 0 for c in doubtful):
            raise ValueError("One infected compartment drains another that is empty")
        cores = (names.unsigned(names.written_out(c, names.meanings)) for c in doubtful)
        gaps = dict.fromkeys(names.tidied(core).xreplace(self.healthy.levels) for core in cores if core.variables())
        return tuple(Gt(gap, 0, evaluate=False) for gap in gaps)

    def _uninfected(self, family: ParameterFamily, rows: System) -> System:
        """The equations for the uninfected and the totals. A conserved total replaces that of its largest member."""
        sizes = np.array([self.healthy.point[self.model.states.index(x)] for x in family.compartments])
        face, totals = Face(family, ~family.infected, sizes), conservation(self.model).totals
        system = {x: self.rows[x] for x in (self.w[family.compartments[k]] for k in face.kept)}
        self.conserved = [self.w[family.compartments[k]] for k in face.inside if k not in face.kept]
        for k in face.rows[len(face.kept) :] - family.size:
            row = {self.w[x]: self.names(weight) for x, weight in totals[k].weights.items()}
            free = [x for x in self.conserved if x not in system]
            system[min(free, key=lambda x: x not in row)] = row
        for members in connected(self.model):
            system |= self._summed_row(members, rows)
        for total in self.balances:  # where rates depend on it, its first member is simply what the others leave
            row = self._row(self.sums[total] - self.names(total))
            first = next((x for x in self.w.values() if x in row and x in system), None)
            if first and total in system[first] and row.keys().isdisjoint(self.conserved):
                system[first] = row
                self.summed.pop(first, None)
        return system | {n: self.balances.get(n) or self._row(s - self.names(n)) for n, s in self.sums.items()}

    def _summed_row(self, members: tuple[Symbol, ...], rows: System) -> System:
        """If people return to a population's only full compartment, the sum of all its rows shows that entry's sign."""
        names, full = self.names, [self.w[x] for x in members if self.healthy.state[x] != 0]
        if len(full) != 1 or not set(members) <= self.jets.keys() or any(self.w[x] in self.conserved for x in members):
            return {}
        if all(names.evident_sign(c) == -1 for c in rows[full[0]].values()):
            return {}
        row = self._row(names.sum(self.form(rows[self.w[x]]) for x in members))
        if full[0] not in row or any(names.evident_sign(c) != -1 or x in self.sums for x, c in row.items()):
            return {}
        self.summed[full[0]] = members
        return {full[0]: row}

    def _solve(self, system: System, *, are_positive: bool) -> None:
        """Defines each unknown from its own equation if it can, and else from all those of its block."""
        names = self.names
        for block in _blocks(system):
            inputs = {x: self.form({y: c for y, c in system[x].items() if y not in block}) for x in block}
            if not any(inputs.values()):
                for x in block:
                    self._define(x, names(S.Zero), 0)
                continue
            solutions = dict(self._solutions(system, block, inputs))
            is_closed = all(x in self.balances or self.balances.keys().isdisjoint(system[x]) for x in block)
            is_regular = are_positive or is_closed
            pending = list(block)
            while pending:
                ready = (x for x in pending if system[x].keys() & pending == {x} and len(pending) < len(block))
                if x := next(ready, None):
                    value = -self.form({y: c for y, c in system[x].items() if y != x}) / system[x][x]
                else:
                    x = min(pending, key=lambda x: len(solutions[x]))
                    value = self._with_pivot(solutions[x], is_regular=is_regular)
                    if len(block) > 1:
                        self.coupled[x] = {y: system[y] for y in block}
                self._define(x, value, 1 if are_positive else names.evident_sign(value))
                pending.remove(x)

    def _solutions(self, system: System, block: list[Symbol], inputs: Row) -> Iterator[tuple[Symbol, Ratio]]:
        zero = self.names(S.Zero)
        solver = inverse(self.names.ring, [[system[x].get(y, zero) for y in block] for x in block])
        for x, row in zip(block, solver, strict=True):
            yield x, -self.names.sum(a * inputs[y] for a, y in zip(row, block, strict=True) if a and inputs[y])

    def _with_pivot(self, value: Ratio, *, is_regular: bool) -> Ratio:
        """`value` with a positive name for its denominator, if that has no evident sign.

        `is_regular` says that the block is stable, so that its determinant has the sign that it has in numbers.
        """
        names = self.names
        pivot = names.unsigned(names.ring.whole(value.bottom))
        if not is_regular or not pivot.variables():
            return value
        pivot = pivot if names.value(pivot) > 0 else -pivot
        if (name := next((h for h in self.pivots if not names.meanings[h] - pivot), None)) is None:
            self.pivots.append(name := self._spare.pop(0))
            names.define(name, pivot, 1)
            names.facts.append(names.unsigned(names.written_out(pivot, names.meanings)).top)
        return value * pivot / names(name)

    def _define(self, x: Symbol, value: Ratio, sign: int | None) -> None:
        self.names.define(x, value, sign if value else 0)
        self.names.entries.append(x)


def _blocks(system: System) -> Iterator[list[Symbol]]:
    """The irreducible blocks, each after those that it needs."""
    unknowns: Sequence[Symbol] = list(system)
    present = [[y in system[x] for y in unknowns] for x in unknowns]
    blocks = [[unknowns[k] for k in block] for block in irreducible_blocks(present)] if system else []
    while blocks:
        waiting = {x for block in blocks for x in block}
        block = next(b for b in blocks if all(system[x].keys() & waiting <= set(b) for x in b))
        blocks.remove(block)
        yield block
