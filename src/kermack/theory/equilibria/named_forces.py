"""Names for the forces of infection of a co-infection model that was typed without them.

Where diseases infect each other's infected, elimination ends in few unknowns only if those are the forces.
"""

from __future__ import annotations

from dataclasses import replace

from sympy import Mul

from kermack.model.arithmetic import substitute
from kermack.model.errors import KermackError
from kermack.model.model import Model
from kermack.model.parts import Definition
from kermack.theory.context import expansion_of
from kermack.theory.equilibria.endemic.forces import forced_form
from kermack.theory.structure.flows import flows_of
from kermack.theory.structure.infected import infection
from kermack.theory.structure.totals import conservation


def with_named_forces(model: Model) -> Model:
    """An equal model in which each flow by contact is a multiple of a named force times its source.

    It is the model itself if that names a force already, or has at most one such flow among the infected.
    """
    infected, vanishes = set(infection(model).compartments), expansion_of(model).vanishes
    if len(infected) < 3 or any(vanishes(name, infected) for name in model.varying & model.bodies.keys()):
        return model
    moves = (f for f in flows_of(model) if f.target and f.source in infected and f.source in Mul.make_args(f.rate))
    if len({(f.source, f.target) for f in moves if vanishes(f.rate / f.source, infected)}) < 2:
        return model
    form = forced_form(model, {})
    terms = model.terms | form.terms
    named = replace(
        model,
        compartments=tuple(replace(c, terms=tuple(terms[c.symbol])) for c in model.compartments),
        definitions=(*model.definitions, *(Definition(name, form.bodies[name]) for name in form.forces)),
        flows=(),
    )
    try:
        for expr in named.expressions():
            substitute(model.expand(expr), model.values)
    except KermackError:  # a force was scaled by what is zero at the model's values
        return model
    return named if conservation(named) == conservation(model) else model
