"""Elasticities of an endemic equilibrium, by the implicit function theorem: J dx/dp = -df/dp on the level set."""

from __future__ import annotations

import math
from collections.abc import Mapping

import numpy as np
from sympy import Symbol

from kermack.engine import compile_function
from kermack.model.evaluation import Array
from kermack.model.message import Message
from kermack.model.model import Model
from kermack.studies.sensitivity.indices import Elasticities, EndemicElasticities
from kermack.theory.context import positions
from kermack.theory.dynamics.kinds import dynamics_of
from kermack.theory.dynamics.phases import phases
from kermack.theory.equilibria.steady_states import Equilibrium, equilibria
from kermack.theory.structure.totals import conservation, level_set


def endemic_elasticities(model: Model, varied: Mapping[str, Symbol]) -> tuple[list[EndemicElasticities], list[Message]]:
    """For the stable endemic states, or for the others if none is stable. A model with phases is taken in its last."""
    last = phases(model)[-1]
    if not dynamics_of(model).lasting.has_equilibria or model.triggers:
        return [], [Message("sensitivity.not_autonomous")]
    listed = equilibria(last.model)
    endemic = [e for e in listed.found if e.kind == "endemic"]
    if not endemic:
        return [], [Message("sensitivity.no_endemic" if listed.complete else "sensitivity.none_found")]
    chosen = [e for e in endemic if e.stable] or endemic
    regular = [e for e in chosen if _is_regular(e)]
    notices = [Message("sensitivity.singular")] if len(regular) < len(chosen) else []
    if last.start and regular:
        notices.append(Message("sensitivity.last_phase", start=last.start))
    return [_of(last.model, equilibrium, varied) for equilibrium in regular], notices


def _is_regular(equilibrium: Equilibrium) -> bool:
    sizes = [abs(z) for z in equilibrium.eigenvalues]
    return equilibrium.continuum is None and bool(sizes) and min(sizes) > 1e-13 * max(sizes)


def _of(model: Model, equilibrium: Equilibrium, varied: Mapping[str, Symbol]) -> EndemicElasticities:
    columns = {parameter.symbol: j for j, parameter in enumerate(model.parameters)}
    moves = _moves(model, equilibrium.point(model))
    compartments = {}
    for state, move in zip(model.states, moves, strict=True):
        if size := equilibrium.state.get(state.name):
            # Rounding leaves about 1e-16 of an elasticity that is exactly zero.
            by = {name: round(float(move[columns[symbol]]) / size, 11) + 0.0 for name, symbol in varied.items()}
            compartments[state.name] = Elasticities(size, by)
    return EndemicElasticities(equilibrium.stable, compartments)


def _moves(model: Model, point: Array) -> Array:
    """p dx/dp, by compartment and parameter. NaN for a parameter whose change would break a conserved total."""
    system, found = dynamics_of(model).compiled(), conservation(model)
    values, kept = system.values, positions(model, found.states)
    active = positions(model, (x for x in model.states if x not in found.counters))
    weights = level_set(model, found.totals)[0]
    forces, levels = (
        np.where(values != 0, function.parameter_jacobian(0, point, values), 0) * values
        for function in (system.rhs, compile_function(model, [total.level for total in found.totals]))
    )
    matrix = np.vstack([system.jacobian(0, point, values)[kept], weights])[:, active]
    moves = np.zeros_like(forces)
    moves[active] = np.linalg.solve(matrix, np.vstack([-forces[kept], levels]))
    rounding = 1e-9 * (abs(weights) @ abs(forces)) + 1e-13 * abs(forces).max()
    moves[:, (abs(weights @ forces) > rounding).any(axis=0)] = math.nan
    return moves
