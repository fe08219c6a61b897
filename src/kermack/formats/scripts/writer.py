"""A Model as a script that runs without Kermack. The templates beside this file hold each language's driver."""

from __future__ import annotations

import re
from collections.abc import Iterable
from pathlib import Path
from typing import Any

from jinja2 import Environment, FileSystemLoader, StrictUndefined
from sympy import Expr, Mod, Piecewise, S, ceiling, floor
from sympy.core.relational import Relational

from kermack.formats.exporting import Export, heading, needed, refuse_equalities
from kermack.formats.importing.timing import crossing
from kermack.formats.renaming import one_line
from kermack.formats.scripts.dialects import Dialect, Matlab, Python, R
from kermack.model.errors import KermackError
from kermack.model.model import Model
from kermack.model.parts import TIME, Assignments, Trigger, by_priority

POINTS = 501

_DIALECTS: dict[str, type[Dialect]] = {"python": Python, "matlab": Matlab, "r": R}


def write_script(model: Model, language: str, name: str, until: float) -> Export:
    model.require_values("A script")
    refuse_equalities(model)
    dialect = _DIALECTS[language]
    write = dialect(model, dialect.name_rules())
    if language == "matlab":
        _check_function_name(name, dialect)
    templates = Environment(
        loader=FileSystemLoader(Path(__file__).parent),
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
        keep_trailing_newline=True,
    )
    fields = _constants(model, write) | _motion(model, write) | _stops(model, write)
    template = templates.get_template(f"{language}.jinja")
    return write.export(template.render(fields, name=name, until=f"{until:.15g}", points=POINTS))


def _check_function_name(name: str, dialect: type[Dialect]) -> None:
    if not re.fullmatch(r"[A-Za-z]\w{0,62}", name, re.ASCII) or name in dialect.name_rules().reserved:
        legal = re.sub(r"\W", "_", name, flags=re.ASCII)[:50]
        legal = legal if legal != name and legal[:1].isalpha() else f"model_{legal}"
        cause = f"MATLAB and Octave cannot run a file named '{name}.m', since that must be a new function's name."
        raise KermackError(cause, hint=f"Call it {legal}.m.")


def _constants(model: Model, write: Dialect) -> dict[str, Any]:
    constants = [(p.symbol, p.value, p.description) for p in model.parameters]
    constants += [(d.symbol, d.expr, d.description) for d in model.definitions if d.symbol not in model.varying]
    return {
        "heading": heading(model),
        "constants": [(write(symbol), write(value), one_line(about)) for symbol, value, about in constants],
        "states": [write(state) for state in model.states],
        "start": [write(part.initial or S.Zero) for part in model.compartments],
    }


def _motion(model: Model, write: Dialect) -> dict[str, Any]:
    def body(formulas: Iterable[Expr]) -> list[tuple[str, str]]:
        return [(write(d.symbol), write(d.expr)) for d in needed(model, formulas)]

    def jump(stem: str, assignments: Assignments) -> dict[str, Any]:
        after = [write(dict(assignments).get(state, state)) for state in model.states]
        return {"name": write(write.extra(stem)), "definitions": body(v for _, v in assignments), "results": after}

    def options(trigger: Trigger) -> dict[str, Any]:
        sets = [int(state in dict(trigger.assignments)) for state in model.states]
        flags = {"cancellable": trigger.cancellable, "early": trigger.reads_early, "at_start": trigger.fires_at_start}
        return {"sets": sets} | {name: int(flag) for name, flag in flags.items()}

    triggers = by_priority(model.triggers)
    conditions = [trigger.condition for trigger in triggers]
    return {
        "rates": {
            "name": "rates",
            "definitions": body(model.equations.values()),
            "results": [write.signed_sum(terms) for terms in model.terms.values()],
        },
        "conditions": {"name": "conditions", "definitions": body(conditions), "results": list(map(write, conditions))},
        "pulses": [
            jump("pulse", p.assignments) | {"first": write(p.first), "period": p.period and write(p.period)}
            for p in model.pulses
        ],
        "triggers": [jump("trigger", trigger.assignments) | options(trigger) for trigger in triggers],
        "queued": any(trigger.is_queued for trigger in triggers),
        "at_start": any(trigger.fires_at_start for trigger in triggers),
    }


def _stops(model: Model, write: Dialect) -> dict[str, Any]:
    """The template's fields for switches in time. The script stops its solver at each, or it could step over one."""
    formulas = [*model.equations.values(), *(d.expr for d in needed(model, model.equations.values()))]
    relations = {relation for formula in formulas for relation in formula.atoms(Relational) if relation.has(TIME)}
    times = (crossing(relation) for relation in relations if relation.free_symbols & model.varying == {TIME})
    has_steps = any(formula.has(Piecewise, Mod, floor, ceiling) for formula in formulas)
    everything = [*model.expressions(), *(d.expr for d in model.definitions)]
    return {
        "switches": sorted({write(time) for time in times if time is not None}),
        "stepwise": bool(model.pulses or model.triggers or (has_steps and not model.is_autonomous)),
        "has_conditionals": any(formula.has(Piecewise) for formula in everything),
    }
