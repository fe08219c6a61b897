"""Views of the integrator's memory, for the modules that write its code: the job, a tile of runs, and one run."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager

from kermack.engine.ir import DOUBLE, INT, POINTER, Code, Memory, Operand, Value
from kermack.engine.layout import ADDRESSES, COUNTS, ENTRY, EPSILON, HEAD, RECORD, RUNNING, Features, Head, Slot


class Frame:
    """The integrator's function while it is being written. Indexing it reads or writes a count of the `Job`."""

    def __init__(self, width: int, features: Features) -> None:
        self.code = code = Code("integrate", 1, width)
        self.features = features
        self._job = Memory(code.arguments[0], INT)
        self.size = self["size"]
        self.tile_rows = self["tile_rows"]
        self.values_at = self.size * RECORD + HEAD
        self._first = Memory(self.address("workspace"), code.vector)
        self._end = self._first + self["tiles"] * self.tile_rows

    def __getitem__(self, name: str) -> Value:
        return self._job[COUNTS.index(name)]

    def __setitem__(self, name: str, value: Operand) -> None:
        self._job[COUNTS.index(name)] = value

    def address(self, name: str) -> Value:
        return Memory(self._job.pointer, POINTER)[len(COUNTS) + ADDRESSES.index(name)]

    def array(self, name: str) -> Memory:
        return Memory(self.address(name), DOUBLE)

    @contextmanager
    def tiles(self) -> Iterator[Tile]:
        with self.code.walk(self._first, self._end, self.tile_rows) as memory:
            yield Tile(self, memory)


class Tile(Memory):
    """The memory of as many runs as a vector has lanes, indexed by `Head`.

    Every operation acts on all lanes at once, so code must leave the lanes outside its mask unchanged.
    """

    def __init__(self, frame: Frame, memory: Memory) -> None:
        super().__init__(memory.pointer, memory.type)
        self.frame, self.features = frame, frame.features

    def running(self) -> Value:
        return self[Head.STATUS].equals(RUNNING)

    def end(self, mask: Value, status: Operand) -> None:
        """Ends the masked runs with `status`, unless they have ended already."""
        self.update(Head.STATUS, mask & self.running(), status)

    def compartments(self) -> AbstractContextManager[Memory]:
        """Loops over the compartments. Each is a record that is indexed by `Slot`."""
        return self.code.walk(self + HEAD, self + self.frame.values_at, RECORD)

    def largest(self, slot: int) -> Value:
        """The largest magnitude in a slot over the compartments, or NaN if any is."""
        found = self.code.variable(self.code.real(0))
        with self.compartments() as record:
            size = abs(record[slot])
            found[0] = size.at_least(found[0]) + size * 0
        return found[0]

    def entry(self, kind: str, index: Value) -> Memory:
        """The record of a pulse, a trigger or a peak."""
        for earlier in ("pulse", "trigger")[: ("pulse", "trigger", "peak").index(kind)]:
            index += self.frame[f"{earlier}_count"]
        return self + (self.frame.values_at + self.frame["value_count"] + index * ENTRY)

    def call(self, hook: str | Value, time: Value, state: int = Slot.STATE, rates: int = Slot.SPARE) -> None:
        """Calls one of the model's compiled functions at `time`, passing it the slots `state` and `rates`."""
        self[Head.CLOCK] = time
        function = self.frame.address(hook) if isinstance(hook, str) else hook
        self.code.call(function, self, self + (HEAD + state), self + (HEAD + rates))

    def ask(self, hook: str, time: Value, state: int = Slot.STATE) -> Value:
        """Calls a compiled function of the model that tests a condition. Returns the lanes in which it holds."""
        self.call(hook, time, state)
        return self[Head.ANSWER] > 0

    def empty(self, time: Value, state: int) -> None:
        """Puts to 0 the compartments in the slot `state` that have run out under a root, as `roots` describes."""
        if self.features.roots:
            self.call("emptying", time, state, Slot.STAGE)
            with self.code.when(self[Head.ANSWER] > 0):
                self.call("empty", time, state, Slot.STAGE)

    @contextmanager
    def lanes(self, mask: Value) -> Iterator[Column]:
        """Visit the masked lanes one at a time."""
        self[Head.ANSWER] = mask.where(1, 0)
        with self.code.count(self.code.width) as lane:
            column = Column(Memory(self.pointer, DOUBLE) + lane)
            with self.code.when(column[Head.ANSWER] > 0):
                yield column

    def bisect(self, mask: Value, low: Value, high: Value, past: Callable[[Value], Value], halvings: int) -> Value:
        """The first point of (low, high] at which `past` holds, or `high` if there is none."""
        code = self.code
        below, above, count = code.variable(low), code.variable(high), code.variable(code.constant(INT, 0))
        with code.loop() as continue_if:
            middle = below[0] + (above[0] - below[0]) * 0.5
            open_ = mask & (middle > below[0]) & (middle < above[0])
            continue_if(open_.any() & (count[0] < halvings))
            beyond = past(middle)
            above.update(0, open_ & beyond, middle)
            below.update(0, open_ & ~beyond, middle)
            count[0] += 1
        return above[0]


class Column:
    """One lane of a tile, which is one run. Its entries are scalars, where a tile's are vectors."""

    def __init__(self, memory: Memory) -> None:
        self._memory, self._width = memory, memory.code.width

    def __getitem__(self, row: Value | int) -> Value:
        return self._memory[row * self._width]

    def __setitem__(self, row: Value | int, value: Operand) -> None:
        self._memory[row * self._width] = value

    def whole(self, row: int) -> Value:
        return self[row].cast("fptosi", INT)

    def export(self, slot: int, size: Value, destination: Memory) -> None:
        with self._memory.code.count(size) as i:
            destination[i] = self[i * RECORD + (HEAD + slot)]


def slack(time: Value) -> Value:
    """The distance within which another time counts as equal to `time`, as 3*0.1 and 0.3 do."""
    return abs(time) * (8 * EPSILON)
