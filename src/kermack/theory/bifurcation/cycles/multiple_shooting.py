"""Limit cycles as a boundary-value problem: equal segments, integrated side by side, must join up.

The unknowns y are the logarithms of the occupied compartments at the start of each segment, that of the period, and
the parameter. Logarithms keep a trough of 1e-50 as accurate as a peak, and short segments let unstable cycles be found
as easily as stable ones.
"""

from __future__ import annotations

from functools import reduce

import numpy as np
from numpy.typing import NDArray
from sympy import S, Symbol, exp

from kermack.engine import compile_model
from kermack.model.evaluation import Array
from kermack.model.model import Model
from kermack.model.names import fresh_name
from kermack.model.parts import REAL, Compartment, Definition
from kermack.theory.bifurcation.family import Face, ParameterFamily
from kermack.theory.dynamics.variational import variational

SEGMENTS = 16
_TOLERANCE = 1e-11


def _in_logarithms(face: Face) -> Model:
    """The equations for the logarithms of the occupied compartments, and for the empty ones as they are."""
    family, model = face.family, face.family.model
    compartments = []
    definitions = [Definition(x, S.Zero) for x in model.states if x not in family.compartments]
    for x, occupied in zip(family.compartments, face.occupied, strict=True):
        if occupied:
            u = Symbol(fresh_name(f"log_{x}", model.symbols))
            compartments.append(Compartment(u, (model.equations[x] * exp(-u),), range=REAL))
            definitions.append(Definition(x, exp(u)))
        else:
            compartments.append(Compartment(x, (model.equations[x],), range=REAL))
    return Model(tuple(compartments), model.parameters, (*definitions, *model.definitions))


class CycleShooting:
    """Cycles within the face of `state`. A family that varies nothing has a last unknown that does nothing."""

    def __init__(self, family: ParameterFamily, state: Array) -> None:
        self.family, self.face = family, Face(family, state != 0, state)
        self.level_set = Face(family, np.ones(family.size, bool), state)
        model = _in_logarithms(self.face)
        extended = variational(model, [*model.states, *family.varied])
        self._system = compile_model(extended.model)
        place = {x: k for k, x in enumerate(extended.model.states)}
        self._slopes = np.array([[place[x] for x in column] for column in extended.columns.values()]).T
        self._names = [p.symbol for p in extended.model.parameters]
        self._start = np.zeros((SEGMENTS, len(place)))
        self._start[:, self._slopes.diagonal()] = 1
        self._last: tuple[bytes, tuple[Array, Array]] | None = None
        self._phase = np.zeros(0), np.zeros(0)
        self.stiff = False

    def packed(self, nodes: Array, period: float, value: float) -> Array:
        return np.r_[np.log(nodes[:, self.face.inside]).ravel(), np.log(period), value]

    def logarithms(self, y: Array) -> Array:
        return y[:-2].reshape(SEGMENTS, -1)

    def _lifted(self, logarithms: Array, value: float) -> Array:
        with np.errstate(over="ignore"):
            sizes = np.exp(logarithms)
        return self.face.embedded(np.c_[sizes, np.full((len(sizes), len(self.family.varied)), value)])

    def nodes(self, y: Array) -> Array:
        """z at the start of each segment."""
        return self._lifted(self.logarithms(y), y[-1])

    def _growth(self, z: Array) -> Array:
        with np.errstate(all="ignore"):
            return self.family.field(z)[..., self.face.inside] / z[..., self.face.inside]

    def anchor(self, y: Array) -> None:
        """Fix the phase: solutions are not shifted along this cycle."""
        self._phase = y[:-2], self._growth(self.nodes(y)).ravel()

    def _run(self, y: Array, shares: Array) -> Array:
        constants, starts = self.family.constants | dict.fromkeys(self.family.varied, y[-1]), self._start.copy()
        starts[:, self.face.inside] = self.logarithms(y)
        values, times = [constants[name] for name in self._names], np.exp(y[-2]) / SEGMENTS * shares
        runs = self._system.run_batch(values, starts, 0, times, rtol=_TOLERANCE, atol=_TOLERANCE)
        self.stiff |= bool(runs.stiff.any())
        return runs.states

    def _ends(self, y: Array) -> tuple[Array, Array]:
        """The logarithms at the end of each segment, and the derivatives of all that is integrated by its start."""
        if self._last is None or self._last[0] != y.tobytes():
            final = self._run(y, np.ones(1))[:, -1]
            self._last = y.tobytes(), (final[:, self.face.inside], final[:, self._slopes])
        return self._last[1]

    def system(self, y: Array) -> tuple[Array, Array]:
        """On the last segment, the totals stand in for the compartments that they fix."""
        inside, size, count = self.face.inside, self.family.size, len(y) - 2
        if not abs(y[:-1]).max() < 700:
            return np.full(count + 1, np.nan), np.zeros((count + 1, len(y)))
        nodes, (ends, slopes) = self.nodes(y), self._ends(y)
        matrix, blocks = np.zeros((count, len(y))), np.arange(count).reshape(SEGMENTS, -1)
        gap = (ends - np.roll(self.logarithms(y), -1, axis=0)).ravel()
        matrix[blocks[:, :, None], blocks[:, None, :]] = slopes[:, inside][:, :, inside]
        matrix[blocks, np.roll(blocks, -1, axis=0)] = -1
        matrix[:, -2] = self._growth(self._lifted(ends, y[-1])).ravel() * np.exp(y[-2]) / SEGMENTS
        matrix[:, -1] = slopes[:, inside, size:].sum(axis=2).ravel()
        if len(totals := self.face.rows[len(self.face.kept) :]):
            rows, jacobian = blocks[-1, ~np.isin(inside, self.face.kept)], self.family.field.jacobian(nodes[0])[totals]
            gap[rows], matrix[rows] = self.family.field(nodes[0])[totals], 0
            matrix[rows[:, None], blocks[0]] = jacobian[:, inside] * nodes[0, inside]
            matrix[rows, -1] = jacobian[:, size:].sum(axis=1)
        place, heading = self._phase
        return np.append(gap, (y[:-2] - place) @ heading), np.vstack([matrix, np.r_[heading, 0, 0]])

    def multipliers(self, y: Array) -> NDArray[np.complex128]:
        """On the level set, the largest first. The multiplier 1 along the cycle is divided out of each segment."""
        face, size, nodes = self.level_set, self.family.size, self.nodes(y)
        sizes = np.where(self.face.occupied, nodes[:, :size], 1)
        with np.errstate(all="ignore"):
            lifts = face.lift * sizes[:, None, face.kept] / sizes[:, :, None]
            factors = self._ends(y)[1][:, face.kept, :size] @ lifts
            flow = (self.family.field(nodes)[:, :size] / sizes)[:, face.kept]
        if not (np.isfinite(factors).all() and np.isfinite(flow).all()):
            return np.full(len(face.kept) - 1, np.nan, complex)
        across = np.linalg.svd(flow[:, None, :])[2][:, 1:]
        with np.errstate(all="ignore"):
            monodromy = reduce(
                lambda total, step: step @ total, np.roll(across, -1, axis=0) @ factors @ across.swapaxes(1, 2)
            )
        found = np.linalg.eigvals(np.nan_to_num(monodromy)).astype(complex)
        return found[np.lexsort((-found.imag, -abs(found)))]

    def course(self, y: Array) -> Array:
        """z at evenly spaced times over one period, closely enough to catch a sharp peak."""
        nodes = self.nodes(y)
        count = int(np.clip(np.nan_to_num(abs(self._growth(nodes)).max()) * np.exp(y[-2]) / 2, 16, 200))
        logarithms = self._run(y, np.arange(count) / count)[..., self.face.inside]
        return self._lifted(logarithms.reshape(SEGMENTS * count, -1), y[-1])


def extremes(series: Array) -> tuple[Array, Array]:
    """The least and greatest of each column of evenly spaced values over a period, refined by parabolas."""

    def peak(values: Array) -> Array:
        at, columns = values.argmax(axis=0), np.arange(values.shape[1])
        before, here, after = (values[(at + k) % len(values), columns] for k in (-1, 0, 1))
        bend = 2 * here - before - after
        return here + np.divide((after - before) ** 2, 8 * bend, out=np.zeros_like(here), where=bend > 0)

    lowest, plain = -peak(-series), series.min(axis=0)
    return np.where(lowest * plain > 0, lowest, plain), peak(series)
