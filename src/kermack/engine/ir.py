"""A small language for writing LLVM functions over vector lanes, with Python's operators and `with` blocks."""

from __future__ import annotations

import struct
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import TypeAlias

INT, BIT, POINTER, DOUBLE = "i64", "i1", "ptr", "double"
_LONGEST_BLOCK = 500  # LLVM's time is quadratic in a block's length. Where it optimises, it joins them again.
Operand: TypeAlias = "Value | float"


def _operator(real: str, whole: str, *, swapped: bool = False) -> Callable[[Value, Operand], Value]:
    """A method of `Value` that emits the instruction `real` for doubles, and `whole` for integers."""

    def method(self: Value, other: Operand) -> Value:
        code, right = self.code, self.code.like(self, other)
        operation = real if DOUBLE in self.type else whole
        if code.width == 1:  # unfused, so that optimised and unoptimised code round alike
            operation = operation.removesuffix(" contract")
        result = (code.mask if self.type[0] == "<" else BIT) if "cmp" in operation else self.type
        a, b = (right, self) if swapped else (self, right)
        return code.emit(result, f"{operation} {a}, {b.name}")

    return method


class Value:
    """An LLVM register or constant. Python's operators on it emit instructions, and `str` gives its type and name."""

    __slots__ = ("code", "name", "type")

    def __init__(self, code: Code, type: str, name: str) -> None:
        self.code, self.type, self.name = code, type, name

    def __str__(self) -> str:
        return f"{self.type} {self.name}"

    __add__ = __radd__ = _operator("fadd contract", "add")
    __sub__ = _operator("fsub contract", "sub")
    __rsub__ = _operator("fsub contract", "sub", swapped=True)
    __mul__ = __rmul__ = _operator("fmul contract", "mul")
    __truediv__ = _operator("fdiv", "sdiv")
    __rtruediv__ = _operator("fdiv", "sdiv", swapped=True)
    __and__ = _operator("", "and")
    __or__ = _operator("", "or")
    __xor__ = _operator("", "xor")
    __lshift__ = _operator("", "shl")
    __rshift__ = _operator("", "lshr")
    __lt__ = _operator("fcmp olt", "icmp slt")
    __le__ = _operator("fcmp ole", "icmp sle")
    __gt__ = _operator("fcmp ogt", "icmp sgt")
    __ge__ = _operator("fcmp oge", "icmp sge")
    equals = _operator("fcmp oeq", "icmp eq")
    differs = _operator("fcmp one", "icmp ne")

    def __neg__(self) -> Value:
        return self.code.emit(self.type, f"fneg {self}")

    def __invert__(self) -> Value:
        return self ^ 1

    def __abs__(self) -> Value:
        return self.code.intrinsic("fabs", self)

    def where(self, a: Operand, b: Operand) -> Value:
        """`a` in the lanes where this mask is set, and `b` in the others."""
        model = next((x for x in (a, b) if isinstance(x, Value)), self.code.real(0))
        return self.code.emit(model.type, f"select {self}, {self.code.like(model, a)}, {self.code.like(model, b)}")

    def at_least(self, low: Operand) -> Value:
        """The larger of the two, and `low` if this is NaN."""
        return (self > low).where(self, low)

    def at_most(self, high: Operand) -> Value:
        return (self < high).where(self, high)

    def cast(self, instruction: str, type: str) -> Value:
        return self.code.emit(type, f"{instruction} {self} to {type}")

    def any(self) -> Value:
        return self if self.type == BIT else self.cast("bitcast", f"i{self.code.width}").differs(0)


class Memory:
    """A pointer to an array of one type. Indexing it emits a load or a store, and adding to it offsets the pointer."""

    def __init__(self, pointer: Value, type: str) -> None:
        self.pointer, self.type, self.code = pointer, type, pointer.code

    def __add__(self, index: Value | int) -> Memory:
        if isinstance(index, int) and index == 0:
            return self
        offset = index if isinstance(index, Value) else f"i64 {index}"
        return Memory(
            self.code.emit(POINTER, f"getelementptr inbounds {self.type}, {self.pointer}, {offset}"), self.type
        )

    def __getitem__(self, index: Value | int) -> Value:
        return self.code.emit(self.type, f"load {self.type}, {(self + index).pointer}")

    def __setitem__(self, index: Value | int, value: Operand) -> None:
        stored = value if isinstance(value, Value) else self.code.constant(self.type, value)
        self.code.lines.append(f"store {stored}, {(self + index).pointer}")

    def update(self, index: Value | int, mask: Value, value: Operand) -> None:
        """Store in the masked lanes only."""
        # Volatile, or it would become a masked store, which a following load has to wait for.
        self[index] = mask.where(
            value, self.code.emit(self.type, f"load volatile {self.type}, {(self + index).pointer}")
        )


class Code:
    """An LLVM function being written. Its arguments are pointers, and its real numbers are vectors of `width` lanes."""

    def __init__(self, name: str, arguments: int, width: int) -> None:
        self.name, self.width = name, width
        self.vector, self.integers, self.mask = (t if width == 1 else f"<{width} x {t}>" for t in (DOUBLE, INT, BIT))
        self.arguments = [Value(self, POINTER, f"%a{i}") for i in range(arguments)]
        self.lines: list[str] = []
        self.declarations: set[str] = set()
        self._variables: list[str] = []
        self._count = 0

    def __str__(self) -> str:
        attributes = f'nounwind "min-legal-vector-width"="{64 * self.width}"'
        if self.width > 1:  # or a spilled register could straddle two cache lines
            attributes += f" alignstack({min(64, 8 * self.width)})"
        head = f"define void @{self.name}({', '.join(map(str, self.arguments))}) {attributes} {{"
        return "\n".join([head, *self._variables, *self.lines, "ret void", "}"])

    def _fresh(self) -> str:
        self._count += 1
        return f"v{self._count}"

    def emit(self, type: str, instruction: str) -> Value:
        name = f"%{self._fresh()}"
        self.lines.append(f"{name} = {instruction}")
        if self._count % _LONGEST_BLOCK == 0:
            label = self._fresh()
            self.lines += [f"br label %{label}", f"{label}:"]
        return Value(self, type, name)

    def constant(self, type: str, value: float) -> Value:
        text = f"0x{struct.pack('>d', value).hex()}" if DOUBLE in type else str(int(value))
        return Value(self, type, f"splat ({type.split()[-1][:-1]} {text})" if type[0] == "<" else text)

    def real(self, value: float) -> Value:
        return self.constant(self.vector, value)

    def pinned(self, value: float) -> Value:
        """A constant that is loaded once, here. LLVM would otherwise reload it in each turn of a later loop."""
        if self.width == 1:
            return self.real(value)
        scalar = self.constant(DOUBLE, value)
        self.declarations.add(f"@c{scalar.name} = private constant {scalar}")
        loaded = self.emit(DOUBLE, f"load volatile double, ptr @c{scalar.name}")
        first = self.emit(self.vector, f"insertelement {self.vector} poison, {loaded}, i32 0")
        return self.emit(
            self.vector, f"shufflevector {first}, {self.vector} poison, <{self.width} x i32> zeroinitializer"
        )

    def like(self, model: Value, value: Operand) -> Value:
        """`value` itself if it is a Value, and otherwise a constant of the same type as `model`."""
        return value if isinstance(value, Value) else self.constant(model.type, value)

    def variable(self, initial: Value) -> Memory:
        """A cell, read and written at index 0, that the compiler keeps in a register."""
        cell = Memory(Value(self, POINTER, f"%{self._fresh()}"), initial.type)
        self._variables.append(f"{cell.pointer.name} = alloca {initial.type}")
        cell[0] = initial
        return cell

    def external(self, name: str, *operands: Value) -> Value:
        type = operands[0].type
        self.declarations.add(f"declare {type} @{name}({', '.join(x.type for x in operands)}) nounwind")
        return self.emit(type, f"call {type} @{name}({', '.join(map(str, operands))})")

    def intrinsic(self, name: str, *operands: Value) -> Value:
        suffix = "f64" if operands[0].type == DOUBLE else f"v{self.width}f64"
        return self.external(f"llvm.{name}.{suffix}", *operands)

    def call(self, function: Value, *arrays: Memory) -> None:
        self.lines.append(f"call void {function.name}({', '.join(str(array.pointer) for array in arrays)})")

    def leave(self) -> None:
        self.lines += ["ret void", f"{self._fresh()}:"]

    @contextmanager
    def when(self, mask: Value) -> Iterator[None]:
        """Run the block if any lane is set."""
        body, after = self._fresh(), self._fresh()
        self.lines += [f"br {mask.any()}, label %{body}, label %{after}", f"{body}:"]
        yield
        self.lines += [f"br label %{after}", f"{after}:"]

    @contextmanager
    def loop(self) -> Iterator[Callable[[Value], None]]:
        """Repeats the block. It yields `continue_if(mask)`, which leaves the loop when no lane of the mask is set."""
        top, after = self._fresh(), self._fresh()

        def continue_if(mask: Value) -> None:
            rest = self._fresh()
            self.lines += [f"br {mask.any()}, label %{rest}, label %{after}", f"{rest}:"]

        self.lines += [f"br label %{top}", f"{top}:"]
        yield continue_if
        self.lines += [f"br label %{top}", f"{after}:"]

    @contextmanager
    def count(self, stop: Value | int, start: Value | int = 0) -> Iterator[Value]:
        counter = self.variable(start if isinstance(start, Value) else self.constant(INT, start))
        with self.loop() as continue_if:
            index = counter[0]
            continue_if(index < stop)
            yield index
            counter[0] = index + 1

    @contextmanager
    def walk(self, first: Memory, end: Memory, stride: Value | int) -> Iterator[Memory]:
        """Visit records from `first` up to `end`. There must be at least one."""
        cursor = self.variable(first.pointer)
        with self.loop() as continue_if:
            record = Memory(cursor[0], first.type)
            yield record
            cursor[0] = following = (record + stride).pointer
            continue_if(self.emit(BIT, f"icmp ne {following}, {end.pointer.name}"))
