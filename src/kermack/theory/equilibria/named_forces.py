"""Names for the forces of infection of a co-infection model that was typed without them.

Where diseases infect each other's infected, elimination ends in few unknowns only if those are the forces.
"""

from __future__ import annotations

from collections import defaultdict
from dataclasses import replace

from sympy import Add, Dummy, Expr, Mul, Symbol

from kermack.algebra.rational import Ring
from kermack.model.model import Model
from kermack.model.parts import Definition, Flow
from kermack.theory.context import expansion_of
from kermack.theory.structure.flows import flows_of
from kermack.theory.structure.infected import infection


def with_named_forces(model: Model) -> Model:
    """An equal model in which each flow by contact is a multiple of a named force times its source.

    It is the model itself if that names a force already, or has at most one such flow among the infected.
    """
    infected, vanishes = set(infection(model).compartments), expansion_of(model).vanishes
    if len(infected) < 3 or any(vanishes(name, infected) for name in model.varying & model.bodies.keys()):
        return model
    flows, per_head = [], defaultdict(list)
    for flow in flows_of(model):
        if flow.target and flow.source in Mul.make_args(flow.rate) and vanishes(flow.rate / flow.source, infected):
            per_head[flow.source, flow.target].append(flow.rate / flow.source)
        else:
            flows.append(flow)
    if sum(source in infected for source, _ in per_head) < 2:
        return model
    forces: dict[Symbol, Expr] = {}
    for (source, target), rates in per_head.items():
        flows.append(Flow(source, target, _named(model, model.expand(Add(*rates)), forces) * source))
    compartments = tuple(replace(c, terms=()) for c in model.compartments)
    definitions = (*model.definitions, *(Definition(name, body) for name, body in forces.items()))
    return replace(model, compartments=compartments, definitions=definitions, flows=tuple(flows))


def _named(model: Model, rate: Expr, forces: dict[Symbol, Expr]) -> Expr:
    """The rate as a constant multiple of one of the `forces`, which it joins if it is none."""
    ring = Ring([rate, *forces.values()])
    for name, body in forces.items():
        multiple = ring.ratio(rate) / ring.ratio(body)
        if all(model.varying.isdisjoint(ring.generators[k].free_symbols) for k in multiple.variables()):
            return ring.factored(multiple) * name
    forces[name := Dummy(f"force{len(forces)}")] = rate
    return name
