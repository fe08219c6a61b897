"""What every step of the analysis shares."""

from __future__ import annotations

from collections.abc import Callable, Iterable
from dataclasses import replace
from typing import TypeVar

import numpy as np
from sympy import Expr, Symbol

from kermack.algebra.domain import Domain
from kermack.algebra.monomials import MonomialForm
from kermack.algebra.regrouping import Brackets
from kermack.algebra.shares import Shares, held_shares, range_keeping
from kermack.algebra.work import omissions, remembered, spend
from kermack.model.changes import exact
from kermack.model.evaluation import Array, numpy_function
from kermack.model.model import Model
from kermack.model.parts import TIME, Range
from kermack.numerics.fields import VectorField

T = TypeVar("T")
Progress = Callable[[float, float], object]  # called with the work done and the total

LARGE = 40  # with more compartments than this, no symbolic work is tried


def per_model(step: Callable[[Model], T]) -> Callable[[Model], T]:
    """Remember a step's result for the last few models, which never change."""
    return remembered(12)(step)


def reached_a_limit(step: Callable[[Model], object], model: Model) -> bool:
    """Whether a `per_model` step left something out at a limit on work."""
    with omissions() as omitted:
        step(model)
    return bool(omitted)


def is_large(model: Model) -> bool:
    return len(model.states) > LARGE


@per_model
def expansion_of(model: Model) -> MonomialForm:
    """A large model keeps its sums over groups whole."""
    return MonomialForm(model, longest=8 if is_large(model) else 64)


@per_model
def brackets_of(model: Model) -> Brackets:
    return Brackets(expansion_of(model))


@per_model
def shares_of(model: Model) -> Shares:
    return Shares() if is_large(model) else held_shares(brackets_of(model))


@per_model
def domain_of(model: Model) -> Domain:
    """The parameters' ranges and values, with undeclared shares below 1. Compartments and time are positive."""
    return Domain({p.symbol: p.range for p in model.parameters} | shares_of(model).ranges, model.values)


def range_along(model: Model, parameter: Symbol, amounts: Iterable[Expr] = ()) -> Range:
    """Where no flow, initial value or other of the `amounts` is negative, with the other parameters at their values."""
    rests = (1 - condition.lhs for condition in shares_of(model).joint)
    return range_keeping((*model.initial.values(), *amounts, *rests), parameter, domain_of(model))


@per_model
def field_of(model: Model) -> VectorField:
    """The right-hand side at time 0 in floating point, at the model's values."""
    constants = {TIME: 0.0, **{p.symbol: domain_of(model).point[p.symbol] for p in model.parameters}}
    return VectorField(list(model.equations.values()), model.states, constants, model.bodies)


def own_values(model: Model) -> Array:
    """The model's values as one row, in the order of `model.parameters`. A missing one is arbitrary."""
    return np.array([[domain_of(model).point[p.symbol] for p in model.parameters]], float)


def positions(model: Model, compartments: Iterable[Symbol]) -> list[int]:
    return [model.states.index(x) for x in compartments]


class RowFunction:
    """Formulas in a model's parameters, as a function from rows of values to rows of results."""

    def __init__(self, model: Model, exprs: list[Expr]) -> None:
        self._names = [p.symbol for p in model.parameters]
        self._functions = [numpy_function(model.expand(expr)) for expr in exprs]

    def __call__(self, values: Array) -> Array:
        point = dict(zip(self._names, values.T, strict=True))
        result = np.empty((len(values), len(self._functions)))
        spend(10 + len(self._functions) * (20 + len(values) / 20))
        for k, function in enumerate(self._functions):
            result[:, k] = function(point)
        return result


def at_row(model: Model, row: Array) -> Model:
    """The model at a row of values, which may lie outside the declared ranges."""
    parameters = []
    for old, number in zip(model.parameters, row, strict=True):
        value = old.value if old.value is not None and float(old.value) == number else exact(number)
        parameters.append(replace(old, value=value, declared=old.declared if value in old.range else None))
    return replace(model, parameters=tuple(parameters))
