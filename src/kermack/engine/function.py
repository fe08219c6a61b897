"""Compiled expressions, callable on NumPy arrays."""

from __future__ import annotations

import functools
import math
from collections.abc import Callable, Iterable

import numpy as np
from numpy.typing import ArrayLike
from sympy import Basic, Expr, S, Symbol

from kermack.engine.calculus import derivatives
from kermack.engine.ir import DOUBLE, INT, POINTER, Code, Memory, Value
from kermack.engine.lowering import Lowering
from kermack.engine.machine import Library
from kermack.engine.translate import Translator
from kermack.model.evaluation import Array
from kermack.model.model import Model

Names = tuple[tuple[Symbol, ...], tuple[Symbol, ...], tuple[tuple[Symbol, Expr], ...]]
_INPUTS = ("time", "state", "value", "direction")


def names_of(model: Model) -> Names:
    """What an expression may refer to: compartments, parameters and definitions."""
    definitions = tuple(model.bodies.items())
    return model.states, tuple(parameter.symbol for parameter in model.parameters), definitions


def compile_function(model: Model, expressions: Iterable[Basic]) -> Function:
    """Expressions in the model's names as a function of (t, state, values). A condition gives 1 or 0."""
    return cached_function(names_of(model), tuple(S(x) if isinstance(x, int | float) else x for x in expressions))


class Function:
    """f(t, state, values). Leading axes of the arguments broadcast, and the last axis of the result is f's."""

    def __init__(self, names: Names, expressions: tuple[Basic, ...]) -> None:
        translate = Translator(*names)
        self._graph, self._roots = translate.graph, [translate(expr) for expr in expressions]
        self._sizes = len(names[0]), len(names[1])
        self._compiled: dict[str, Callable[..., None]] = {}

    def __call__(self, t: ArrayLike, state: ArrayLike, values: ArrayLike) -> Array:
        return self._evaluate("", np.asarray(t, float)[..., None], np.asarray(state, float), np.asarray(values, float))

    def jacobian(self, t: ArrayLike, state: ArrayLike, values: ArrayLike) -> Array:
        """The exact derivatives by the compartments: [..., i, j] is df_i/dx_j."""
        return self._differentiate("state", self._sizes[0], t, state, values)

    def parameter_jacobian(self, t: ArrayLike, state: ArrayLike, values: ArrayLike) -> Array:
        """The exact derivatives by the parameters."""
        return self._differentiate("value", self._sizes[1], t, state, values)

    def _differentiate(self, by: str, size: int, t: ArrayLike, state: ArrayLike, values: ArrayLike) -> Array:
        arrays = (np.asarray(t, float)[..., None], np.asarray(state, float), np.asarray(values, float))
        return self._evaluate(by, *(array[..., None, :] for array in arrays), np.eye(size)).swapaxes(-1, -2)

    def _evaluate(self, by: str, *arrays: Array) -> Array:
        if (arrays[1].shape[-1], arrays[2].shape[-1]) != self._sizes:
            raise ValueError(f"expected {self._sizes[0]} compartments and {self._sizes[1]} values")
        leading = {array.shape[:-1] for array in arrays}
        shape = leading.pop() if len(leading) == 1 else np.broadcast_shapes(*leading)
        result = np.empty((*shape, len(self._roots)))
        table, alive = [math.prod(shape), result.ctypes.data], []
        for array in arrays:
            shared = array.size == array.shape[-1]
            alive.append(np.ascontiguousarray(array if shared else np.broadcast_to(array, (*shape, array.shape[-1]))))
            table += [alive[-1].ctypes.data, 0 if shared else array.shape[-1]]
        if by not in self._compiled:
            self._compiled[by] = self._compile(by)
        arguments = np.array(table, np.int64)
        self._compiled[by](arguments.ctypes.data)
        return result

    def _compile(self, by: str) -> Callable[..., None]:
        """A loop over rows. Its argument lists their count, the result, and each input's address and stride."""
        graph, roots = self._graph, self._roots
        if by:
            size = self._sizes[by == "value"]
            roots = derivatives(graph, roots, {graph.input(by, i): graph.input("direction", i) for i in range(size)})
        code = Code("rows", 1, width=1)
        numbers, addresses = Memory(code.arguments[0], INT), Memory(code.arguments[0], POINTER)
        with code.count(numbers[0]) as row:
            inputs = {
                kind: Memory(addresses[2 + 2 * i], DOUBLE) + row * numbers[3 + 2 * i]
                for i, kind in enumerate(_INPUTS if by else _INPUTS[:-1])
            }

            def fetch(node: int) -> Value | None:
                operation, *where = graph.nodes[node]
                return inputs[where[0]][where[1]] if operation == "input" else None

            result, lower = Memory(addresses[1], DOUBLE) + row * len(roots), Lowering(graph, code, fetch)
            for i, root in enumerate(roots):
                result[i] = lower(root)
        return Library([code]).function("rows", 1)


cached_function = functools.lru_cache(maxsize=128)(Function)
