"""Vaccination, read from the flows: without disease, some are moved or born into a class that is less susceptible."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from sympy import Add, Expr, Mul, S, Symbol

from kermack.algebra.matrices import derivative
from kermack.model.evaluation import Array, numpy_function
from kermack.model.model import Model
from kermack.model.notation import is_negated
from kermack.model.parts import Flow
from kermack.theory.reproduction.disease_free import DiseaseFree
from kermack.theory.reproduction.type_number import left_out
from kermack.theory.structure.flows import flows_of
from kermack.theory.structure.infected import infection
from kermack.theory.structure.populations import Population
from kermack.theory.structure.totals import conservation

_FEW = 1e-9  # cases, as a share of the largest compartment


@dataclass(frozen=True)
class Vaccination:
    """`parameter` puts into `targets` some who would else be in `source`. It puts none there at the value `off`.

    That is 0, or 1 for the share that is not vaccinated. The source may be a class that was left out, as N - I - V.
    """

    parameter: Symbol
    off: int
    source: Expr
    targets: tuple[Symbol, ...]


def vaccinations(model: Model, population: Population, state: DiseaseFree) -> list[Vaccination]:
    """One for each p such that p or 1 - p is a factor of such flows, and of no flow that goes elsewhere."""
    reader = _FlowReader(model, population, state)
    if len(reader.healthy) + len(reader.left_out) < 2:
        return []
    found = (reader.vaccination(p.symbol, off) for p in model.parameters for off in (0, 1))
    return list(filter(None, found))


class _FlowReader:
    def __init__(self, model: Model, population: Population, state: DiseaseFree) -> None:
        self.model, self.state, self.infected = model, state, infection(model).compartments
        self.left_out = left_out(model, population)
        deducted = (x for x in model.states for wall in self.left_out if is_negated(derivative(wall, x)))
        members = dict.fromkeys((*population.members, *deducted))
        self.healthy = [x for x in members if x not in (*self.infected, *conservation(model).counters)]
        self.susceptible = [*population.susceptible, *self.left_out]
        self.flows = [Flow(flow.source, flow.target, model.expand(flow.rate)) for flow in flows_of(model)]
        self._empty, self._exposures = dict.fromkeys(self.infected, S.Zero), dict[Expr, Array]()

    def vaccination(self, p: Symbol, off: int) -> Vaccination | None:
        pairs = list(self._moves(p, 1 - p if off else p))
        chosen = [pair for pair in pairs if pair[0] in self.susceptible and self._protects(*pair)]
        targets = tuple(dict.fromkeys(target for _, target in chosen))
        is_whole = chosen and all(target in targets for _, target in pairs)
        return Vaccination(p, off, chosen[0][0], targets) if is_whole else None

    def _moves(self, p: Symbol, factor: Expr) -> Iterator[tuple[Expr, Symbol]]:
        """Where those whom the factor moves would else be, and where they go."""
        driven = [flow for flow in self.flows if factor in Mul.make_args(flow.rate)]
        # A flow from a class that was left out, p (N - I - V), comes multiplied out as a birth and some deaths.
        born = {flow.target for flow in driven if flow.source is None} if self.left_out else set()
        driven = [flow for flow in driven if flow.target is not None or flow.source not in born]
        if not driven or not all(flow.target in self.healthy for flow in driven):
            return
        rests = [flow for flow in self.flows if flow not in driven and flow.rate.has(p)]  # as (1 - p) Lambda
        contacts = (f.rate for f in rests if f.target in self.infected and f.source and f.rate.has(f.source))
        if any(part.xreplace(self._empty).has(p) for rate in contacts for part in Mul.make_args(rate)):
            return  # it is an efficacy
        cradles = [flow.target for flow in rests if flow.source is None and flow.target in self.healthy]
        for flow in driven:
            if flow.target is not None and flow.rate.xreplace(self._empty) != 0:
                yield from ((x, flow.target) for x in ([flow.source] if flow.source else cradles or self.left_out[:1]))

    def _protects(self, source: Expr, target: Symbol) -> bool:
        before, after = self._exposure(source), self._exposure(target)
        return bool((after <= before * (1 + 1e-6)).all() and after.sum() < before.sum() * (1 - 1e-6))

    def _exposure(self, x: Expr) -> Array:
        """The force of infection on a class, from a few cases in each infected compartment in turn."""
        if x not in self._exposures:
            new = [flow for flow in self.flows if flow.target in self.infected]
            own = (flow for flow in new if (flow.source == x if x.is_Symbol else x in Mul.make_args(flow.rate)))
            few = _FEW * (self.state.point.max() or 1.0)
            point: dict = {p.symbol: self.state.domain.point[p.symbol] for p in self.model.parameters}
            point |= zip(self.model.states, np.maximum(self.state.point, few), strict=True)
            point |= zip(self.infected, few * np.eye(len(self.infected)), strict=True)
            force = numpy_function(Add(*(flow.rate / x for flow in own if flow.rate.has(x))))(point)
            self._exposures[x] = np.broadcast_to(force, len(self.infected))
        return self._exposures[x]
