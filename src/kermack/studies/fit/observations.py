"""What a column of data measures: a level such as `I`, new cases `rho*new(E -> I)`, or `cumulative(S -> E)`."""

from __future__ import annotations

import re
from dataclasses import dataclass, replace
from functools import lru_cache

from sympy import Add, Expr, S, Symbol

from kermack.formats.epi.reader import parse_expression
from kermack.model.changes import members_named
from kermack.model.errors import KermackError
from kermack.model.model import Model
from kermack.model.names import fresh_name, suggestion
from kermack.model.parts import REAL, Compartment, Flow
from kermack.theory.structure.flows import arrows

_CALL = re.compile(r"\b(new|cumulative)\s*\(")
_ARROW = re.compile(r"-+>|→")


@dataclass(frozen=True)
class Observation:
    column: str
    text: str
    expr: Expr  # in the model's names and its counters
    per_interval: tuple[Symbol, ...]  # the counters whose rise over each row's interval is meant
    cumulative: bool


def observed(model: Model, column: str, text: str) -> tuple[Model, Observation]:
    """The observation, and the model with a counter C' = rate for each count that it needs."""
    origin, formula = f"--observe {column}", text
    counters: dict[Symbol, str] = {}
    plain = model
    while (call := _CALL.search(formula)) and not plain.find(call[1]):
        end = _closing(formula, call.end(), origin)
        counter = Symbol(fresh_name(call[1] + "_count", {*model.symbols, *re.findall(r"\w+", text)}))
        rate = _rate(plain, formula[call.end() : end], origin)
        model = _with_counter(model, counter, rate)
        formula, counters[counter] = f"{formula[: call.start()]}({counter}){formula[end + 1 :]}", call[1]
    if _ARROW.search(formula):
        hint = f"Write new({text}) for the cases in each interval, or cumulative({text}) for all so far."
        raise KermackError(f"'{text}' is a flow, which can be counted in two ways.", hint=hint)
    expr = parse_expression(formula, model, origin)
    if expr.free_symbols.isdisjoint(model.varying):
        raise KermackError(f"'{text}' is constant, so it cannot follow the column '{column}'.")
    per_interval = tuple(counter for counter, kind in counters.items() if kind == "new")
    return model, Observation(column, text, expr, per_interval, "cumulative" in counters.values())


@lru_cache(maxsize=64)  # the same model again, so that fits to many tables share its sensitivity equations
def _with_counter(model: Model, counter: Symbol, rate: Expr) -> Model:
    return replace(model, compartments=(*model.compartments, Compartment(counter, (rate,), S.Zero, REAL)))


def _closing(text: str, start: int, origin: str) -> int:
    depth = 1
    for index in range(start, len(text)):
        depth += (text[index] == "(") - (text[index] == ")")
        if depth == 0:
            return index
    raise KermackError(f"A bracket is not closed in {origin}.")


def _rate(model: Model, text: str, origin: str) -> Expr:
    """The rate along `A -> B`, into `-> B` or `B`, out of `A ->`, or else of the formula given."""
    ends = [end.strip() for end in _ARROW.split(text)]
    if len(ends) == 1 and not _members(model, ends[0]):
        return parse_expression(text, model, origin)
    if len(ends) > 2 or not any(ends):
        raise KermackError(f"'{text}' is not one flow.", hint="Write one such as S -> I.")
    sources, targets = (_compartments(model, end) for end in ["", *ends][-2:])
    flows = arrows(model)
    rates = [f.rate for f in flows if _crosses(f, sources, targets)]
    if not rates:
        listed = list(dict.fromkeys(f"{f.source or ''} -> {f.target or ''}".strip() for f in flows))
        hint = f"Its flows are {', '.join(listed[:20])}. A rate can be counted too, as in new(k*{ends[0] or ends[1]})."
        raise KermackError(f"The model has no flow {' -> '.join(['', *ends][-2:]).strip()}.", hint=hint)
    return Add(*rates)


def _crosses(flow: Flow, sources: set[Symbol], targets: set[Symbol]) -> bool:
    """Whether the flow goes from `sources` to `targets`. An empty set stands for all that is outside the other."""
    leaves = flow.source in sources if sources else flow.source not in targets
    return leaves and (flow.target in targets if targets else flow.target not in sources)


def _members(model: Model, name: str) -> set[Symbol]:
    return {symbol for member in members_named(model, name) if (symbol := model.find(member)) in model.states}


def _compartments(model: Model, name: str) -> set[Symbol]:
    """The compartment of that name, or all of a family."""
    if name and not _members(model, name):
        raise KermackError(f"The model has no compartment '{name}'.", hint=suggestion(name, map(str, model.states)))
    return _members(model, name)
