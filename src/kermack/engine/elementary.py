"""exp, log, powers, sin and cos over whole vectors, by range reduction and series, to a few units in the last place."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence

from kermack.engine.ir import DOUBLE, Value

# Adding this rounds to a whole number, and leaves that number in the low bits.
_ROUNDER = 1.5 * 2**52
# Constants in parts, the first ones short enough that their products with a whole number are exact.
_LN2 = (0.6931471803691238, 1.9082149292705877e-10)
_PI = (3.141592651605606, 1.9841871479187034e-09, 1.1442377452219664e-17)
# Chebyshev's approximation of sin(r)/r in powers of r^2, for |r| up to pi/2.
_SINE = (
    1.0,
    -0.16666666666666666,
    0.008333333333333186,
    -0.0001984126984120831,
    2.7557319211166023e-06,
    -2.5052106884617687e-08,
    1.6058940571674158e-10,
    -7.643018364326954e-13,
    2.721486441670626e-15,
)


def apply(name: str, *operands: Value) -> Value:
    """Emits a call of the function `name`: an LLVM intrinsic, a vector version from here, or libm's on each lane."""
    code = operands[0].code
    if name in ("sqrt", "fabs", "floor"):
        return code.intrinsic(name, *operands)
    if code.width == 1:
        return code.external(name, *operands)
    if name in _VECTORISED:
        return _VECTORISED[name](*operands)
    result = operands[0]
    for lane in range(code.width):
        scalar = code.external(name, *(code.emit(DOUBLE, f"extractelement {x}, i32 {lane}") for x in operands))
        result = code.emit(code.vector, f"insertelement {result}, {scalar}, i32 {lane}")
    return result


def bits(x: Value) -> Value:
    return x.cast("bitcast", x.code.integers)


def from_bits(x: Value) -> Value:
    return x.cast("bitcast", x.code.vector)


def _polynomial(x: Value, coefficients: Sequence[float]) -> Value:
    """Horner's rule on the even and the odd terms, which halves the chain of dependent operations."""
    square = x * x
    halves = []
    for half in (coefficients[::2], coefficients[1::2]):
        total = x.code.real(half[-1])
        for coefficient in half[-2::-1]:
            total = total * square + coefficient
        halves.append(total)
    return halves[0] + x * halves[1]


def _reduced(x: Value) -> tuple[Value, Value]:
    """(k, exp(r) - 1), where x = k log 2 + r."""
    x = (x > 710).where(710, (x < -746).where(-746, x))
    k = (x * (1 / math.log(2)) + _ROUNDER) - _ROUNDER
    r = x - k * _LN2[0] - k * _LN2[1]
    return k, r * _polynomial(r, [1 / math.factorial(i) for i in range(1, 14)])


def _two_to(k: Value) -> Value:
    return from_bits(bits(k + (_ROUNDER + 1023)) << 52)


def _exp(x: Value) -> Value:
    k, excess = _reduced(x)
    half = x.code.intrinsic("floor", k * 0.5)  # in two factors, since 2^k itself may be out of range
    return (excess + 1) * _two_to(half) * _two_to(k - half)


def _tanh(x: Value) -> Value:
    k, excess = _reduced((abs(x) > 20).where(40, 2 * abs(x)))
    scale = _two_to(k)
    grown = excess * scale + (scale - 1)
    return x.code.intrinsic("copysign", grown / (grown + 2), x)


def _log(x: Value) -> Value:
    """x = 2^k m with m near 1, and log m = 2 artanh((m - 1)/(m + 1))."""
    tiny = x < 2.0**-1000
    pattern = bits(tiny.where(x * 2.0**100, x))
    exponent = (pattern + (0x3FF0000000000000 - 0x3FE6A09E667F3BCD)) >> 52
    m = from_bits(pattern - ((exponent - 1023) << 52))
    k = from_bits(exponent | 0x4330000000000000) - tiny.where(2.0**52 + 1123, 2.0**52 + 1023)
    s = (m - 1) / (m + 1)
    result = k * _LN2[0] + (s * _polynomial(s * s, [2 / (2 * i + 1) for i in range(11)]) + k * _LN2[1])
    return (x > 0).where((x < math.inf).where(result, x), x.equals(0).where(-math.inf, math.nan))


def _pow(x: Value, y: Value) -> Value:
    size = _exp(y * _log(abs(x)))
    whole, even = (x.code.intrinsic("floor", z).equals(z) for z in (y, y * 0.5))
    signed = (x < 0).where(whole.where(even.where(size, -size), math.nan), size)
    return (y.equals(0) | x.equals(1)).where(1, signed)


def _wave(x: Value, shift: float) -> Value:
    """sin(x + shift pi) = (-1)^k sin(r), where x = (k - shift) pi + r."""
    rounded = (x * (1 / math.pi) + shift if shift else x * (1 / math.pi)) + _ROUNDER
    turns = rounded - _ROUNDER - shift
    r = x - turns * _PI[0] - turns * _PI[1] - turns * _PI[2]
    sine = r * _polynomial(r * r, _SINE)
    return from_bits(bits(sine) ^ (bits(rounded) << 63))


_VECTORISED: dict[str, Callable[..., Value]] = {
    "exp": _exp,
    "log": _log,
    "pow": _pow,
    "tanh": _tanh,
    "sin": lambda x: _wave(x, 0),
    "cos": lambda x: _wave(x, 0.5),
}
