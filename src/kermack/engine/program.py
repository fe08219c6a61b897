"""A model's own machine code: the small functions that the integrator calls on a tile."""

from __future__ import annotations

import functools
from collections.abc import Iterable
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from sympy import Expr, S

from kermack.engine import layout, series, switches
from kermack.engine.calculus import derivatives, magnitudes
from kermack.engine.function import Names, names_of
from kermack.engine.graph import LOGICAL
from kermack.engine.ir import Code, Memory, Value
from kermack.engine.layout import ENTRY, HEAD, RECORD, Features, Head, Slot
from kermack.engine.lowering import Lowering
from kermack.engine.machine import Library, native_width
from kermack.engine.orders import write_orders
from kermack.engine.roots import Roots
from kermack.engine.translate import Translator
from kermack.model.model import Model
from kermack.model.parts import Assignments, Trigger

# Each function takes the tile, the slot that holds the state, and the slot of the rates. A store is (argument, row).
_TILE, _STATE, _RATES = range(3)
Stores = dict[tuple[int, int], int]
_LARGEST_VECTORISED = 6_000  # operations in the rates; beyond it vector code takes too long to compile
_LARGEST_EXPANDED = 3_000
_SMALL_SIZE, _SMALL_COST = 12, 300


class Structure(NamedTuple):
    """All of a model that its machine code depends on. Values and initial values are not part of it."""

    names: Names
    rates: tuple[Expr, ...]
    pulses: tuple[tuple[Expr, Expr | None, Assignments], ...]
    triggers: tuple[Trigger, ...]  # without their places
    peaks: tuple[Expr, ...]

    @classmethod
    def of(cls, model: Model, peaks: Iterable[Expr]) -> Structure:
        pulses = tuple((pulse.first, pulse.period, pulse.assignments) for pulse in model.pulses)
        triggers = tuple(replace(trigger, place=None) for trigger in model.triggers)
        return cls(names_of(model), tuple(model.equations.values()), pulses, triggers, tuple(peaks))


class Program:
    """A model's compiled functions: those that `layout.HOOKS` names, and one for each pulse and trigger.

    They work on one run at a time or, if `vectorised` and the model is not too large, on a vector of runs.
    """

    def __init__(self, structure: Structure, vectorised: bool) -> None:
        self.structure = structure
        self._translate = Translator(*structure.names)
        self._graph = self._translate.graph
        self.size, self.value_count = map(len, structure.names[:2])
        self._values_at = HEAD + RECORD * self.size
        self._pulses_at = self._values_at + self.value_count
        self._triggers_at = self._pulses_at + ENTRY * len(structure.pulses)
        self._peaks_at = self._triggers_at + ENTRY * len(structure.triggers)
        self.rows = self._peaks_at + ENTRY * len(structure.peaks)
        # By node, the rows of what is constant in a run, of what is constant in a step, and of a series' first order.
        self._constants: dict[int, int] = {}
        self._kept: dict[int, int] = {}
        self._series: dict[int, int] = {}
        self._early: dict[int, dict[int, int]] = {i: {} for i, t in enumerate(structure.triggers) if t.reads_early}
        self.tables = self._options()  # by first row; to be put in each tile

        hooks, jumps = self._hooks(), self._jumps()
        self.cost = len(self._graph.needed(hooks["rates"].values()))
        self.width = self._lanes() if vectorised and self.cost < _LARGEST_VECTORISED else 1
        functions = [self._write(name, stores) for name, stores in (hooks | jumps).items()]
        expansion = self._expansion(list(hooks["rates"].values())) if self.width > 1 else None
        self.has_series = expansion is not None
        if expansion is not None:
            functions.append(self._write_orders(expansion))
            kept = {(_TILE, row): node for node, row in self._kept.items()}
            functions.append(self._write("first_order", hooks["rates"] | kept))
        self._library = Library([*functions, self._write("prepare", self._preparations(), hoist=False)])
        self.hooks = {name: self._library.addresses.get(name, 0) for name in layout.HOOKS}
        self.jumps = np.array([self._library.addresses[name] for name in jumps], np.int64)
        self.features = Features(
            bool(structure.pulses),
            "switched" in hooks,
            bool(structure.triggers),
            "crossed" in hooks,
            bool(structure.peaks),
            any(trigger.is_queued for trigger in structure.triggers),
            "empty" in hooks,
        )
        self.rates, self.noise = (self._library.function(name, 3) for name in ("rates", "noise"))

    def _lanes(self) -> int:
        """The number of runs in a tile. A small model fills two registers, to halve the overhead of loops and calls."""
        return native_width() * (2 if self.size <= _SMALL_SIZE and self.cost <= _SMALL_COST else 1)

    def _hooks(self) -> dict[str, Stores]:
        """What each function of `layout.HOOKS` stores. Those that this model does not need are left out."""
        graph, structure = self._graph, self.structure
        expressions = (structure.rates, [trigger.condition for trigger in structure.triggers], structure.peaks)
        groups = [[self._translate(expr) for expr in group] for group in expressions]
        rates, conditions, peaks = (switches.held_at_phase(graph, group) for group in groups)
        motion = {graph.input("state", i): graph.input("direction", i) for i in range(self.size)}
        slopes = derivatives(graph, peaks, motion | {graph.input("time"): graph.one})
        roots = Roots(graph, rates)
        hooks = {
            "rates": self._column(_RATES, 0, RECORD, roots.rates),
            "empty": {(_STATE, RECORD * i): node for i, node in roots.emptied().items()},
            "noise": self._column(_RATES, 0, RECORD, magnitudes(graph, rates)),
            "conditions": self._column(_TILE, self._triggers_at + layout.HOLDS, ENTRY, conditions)
            | self._early_values(conditions),
            "observe": self._column(_TILE, self._peaks_at + layout.HEIGHT, ENTRY, peaks)
            | self._column(_TILE, self._peaks_at + layout.SLOPE, ENTRY, slopes),
        }
        questions = {
            "switched": switches.switched(graph, [node for group in groups for node in group]),
            "crossed": switches.crossed(graph, conditions, self.size),
            "emptying": roots.emptying(),
        }
        hooks |= {name: {(_TILE, Head.ANSWER): node} for name, node in questions.items() if node is not None}
        return {name: stores for name, stores in hooks.items() if stores}

    @staticmethod
    def _column(argument: int, first: int, stride: int, nodes: list[int]) -> Stores:
        return {(argument, first + stride * i): node for i, node in enumerate(nodes)}

    def _options(self) -> dict[int, tuple[float, ...]]:
        first = self._triggers_at + layout.PRIORITY
        return {
            first + ENTRY * i: (trigger.priority or 0, trigger.cancellable, trigger.reads_early, trigger.fires_at_start)
            for i, trigger in enumerate(self.structure.triggers)
        }

    def _early_values(self, conditions: list[int]) -> Stores:
        """Keeps the right-hand sides of each trigger that reads early, at the moment when its condition turns true."""
        graph, stores = self._graph, {}
        for i, rows in self._early.items():
            held = graph.input("row", self._triggers_at + ENTRY * i + layout.HELD)
            rising = graph.apply("and", conditions[i], graph.apply("eq", held, graph.zero))
            for _, value in self.structure.triggers[i].assignments:
                row = self._reserve(rows, node := self._translate(value))
                stores[_TILE, row] = graph.select(rising, node, graph.input("row", row))
        return stores

    def _jumps(self) -> dict[str, Stores]:
        rows = {state: RECORD * i for i, state in enumerate(self.structure.names[0])}

        def stores(assignments: Assignments, kept: dict[int, int] | None) -> Stores:
            nodes = {(_RATES, rows[state]): self._translate(value) for state, value in assignments}
            return {row: self._graph.input("row", kept[node]) for row, node in nodes.items()} if kept else nodes

        jumps = [stores(assignments, None) for _, _, assignments in self.structure.pulses]
        jumps += [stores(trigger.assignments, self._early.get(i)) for i, trigger in enumerate(self.structure.triggers)]
        return {f"jump{i}": jump for i, jump in enumerate(jumps)}

    def _preparations(self) -> Stores:
        """What "prepare" stores: the subexpressions that are constant in a run, and each pulse's schedule.

        A pulse that fires once has an infinite period.
        """
        firsts = [self._translate(first) for first, _, _ in self.structure.pulses]
        periods = [self._translate(S.Infinity if period is None else period) for _, period, _ in self.structure.pulses]
        return (
            {(_TILE, row): node for node, row in self._constants.items()}
            | self._column(_TILE, self._pulses_at + layout.FIRST, ENTRY, firsts)
            | self._column(_TILE, self._pulses_at + layout.PERIOD, ENTRY, periods)
        )

    def _write(self, name: str, stores: Stores, hoist: bool = True) -> Code:
        """Emits a function that makes the `stores`. With `hoist`, it loads constants that "prepare" has computed."""
        graph, code = self._graph, Code(name, 3, self.width)
        arguments = tile, state, rates = [Memory(pointer, code.vector) for pointer in code.arguments]
        inputs = {
            "time": (tile, Head.CLOCK, 0),
            "phase": (tile, Head.PHASE, 0),
            "previous time": (tile, Head.TIME, 0),
            "value": (tile, self._values_at, 1),
            "previous": (tile, HEAD + Slot.STATE, RECORD),
            "state": (state, 0, RECORD),
            "direction": (rates, 0, RECORD),
            "row": (tile, 0, 1),
        }

        def fetch(node: int) -> Value | None:
            operation, *operands = graph.nodes[node]
            if operation == "input":
                memory, first, stride = inputs[operands[0]]
                return memory[first + stride * operands[1]]
            return self._stored(tile, self._constants, node) if hoist and not graph.varies(node) else None

        lower = Lowering(graph, code, fetch)
        for (argument, row), node in stores.items():
            arguments[argument][int(row)] = lower(node)
        return code

    def _reserve(self, rows: dict[int, int], node: int, count: int = 1) -> int:
        if node not in rows:
            rows[node] = self.rows
            self.rows += count
        return rows[node]

    def _stored(self, tile: Memory, rows: dict[int, int], node: int) -> Value:
        value = tile[self._reserve(rows, node)]
        return value > 0 if self._graph.nodes[node][0] in LOGICAL else value

    def _expansion(self, rates: list[int]) -> series.Expansion | None:
        """The Taylor recurrence, if the rates allow one and its step is cheaper than 2 or 3 Runge-Kutta steps."""
        expansion = series.expand(self._graph, rates) if self.cost < _LARGEST_EXPANDED else None
        return expansion if expansion and 200 * len(expansion.sums) < 10 * self.cost + 200 * self.size else None

    def _write_orders(self, expansion: series.Expansion) -> Code:
        graph, code = self._graph, Code("higher_orders", 3, self.width)
        tile, first_row = Memory(code.arguments[0], code.vector), HEAD + Slot.STAGE

        def fetch(node: int) -> Value:
            match graph.nodes[node]:
                case ("input", "state", index):
                    return tile[HEAD + RECORD * index]
                case ("input", "value", index):
                    return tile[self._values_at + index]
            return self._stored(tile, self._kept if graph.varies(node) else self._constants, node)

        def reserve(node: int) -> int:
            return self._reserve(self._series, node, series.ORDER - 1) - first_row

        tables = write_orders(graph, expansion, tile + first_row, fetch, reserve)
        self.tables |= {first_row + offset: table for offset, table in tables.items()}
        return code


cached_program = functools.lru_cache(maxsize=64)(Program)
