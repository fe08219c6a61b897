"""Limit cycles by multiple shooting. The logarithm of the period is an unknown, and a phase condition fixes it."""

from __future__ import annotations

import numpy as np
from numpy.typing import NDArray
from sympy import S, Symbol, exp

from kermack.engine import compile_model
from kermack.model.evaluation import Array
from kermack.model.model import Model
from kermack.model.names import fresh_name
from kermack.model.parts import REAL, Compartment, Definition
from kermack.theory.bifurcation.family import Face, ParameterFamily
from kermack.theory.bifurcation.multiple_shooting import MultipleShooting, Segments, monodromy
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


class CycleShooting(MultipleShooting):
    """The unknowns end with the logarithm of the period and the parameter. With none to vary, that is held at 0."""

    def __init__(self, family: ParameterFamily, state: Array) -> None:
        super().__init__(family, state, SEGMENTS)
        model = _in_logarithms(self.face)
        extended = variational(model, [*model.states, *family.varied])
        self._system = compile_model(extended.model)
        place = {x: k for k, x in enumerate(extended.model.states)}
        self._slopes = np.array([[place[x] for x in column] for column in extended.columns.values()]).T
        self._names = [p.symbol for p in extended.model.parameters]
        self._start = np.zeros((SEGMENTS, len(place)))
        self._start[:, self._slopes.diagonal()] = 1
        self._phase = np.zeros(0), np.zeros(0)
        self.stiff = False

    def _growth(self, logarithms: Array, value: float) -> Array:
        """The per-capita rates x'/x of the occupied compartments, for each row of logarithms."""
        z = self.lifted(logarithms, value)
        with np.errstate(all="ignore"):
            return self.family.field(z)[..., self.face.inside] / z[..., self.face.inside]

    def anchor(self, y: Array) -> None:
        """Set the phase condition: a solution must differ from the cycle y in a direction orthogonal to its flow."""
        self._phase = y[:-2], self._growth(self.logarithms(y), y[-1]).ravel()

    def _run(self, y: Array, shares: Array) -> Array:
        constants, starts = self.family.constants | dict.fromkeys(self.family.varied, y[-1]), self._start.copy()
        starts[:, self.face.inside] = self.logarithms(y)
        values, times = [constants[name] for name in self._names], np.exp(y[-2]) / SEGMENTS * shares
        runs = self._system.run_batch(values, starts, 0, times, rtol=_TOLERANCE, atol=_TOLERANCE)
        self.stiff |= bool(runs.stiff.any())
        return runs.states

    def _integrated(self, y: Array) -> Segments:
        final, inside, size = self._run(y, np.ones(1))[:, -1], self.face.inside, self.family.size
        ends, slopes = final[:, inside], final[:, self._slopes]
        by_period = self._growth(ends, y[-1]) * np.exp(y[-2]) / SEGMENTS
        by_others = np.dstack([by_period, slopes[:, inside, size:].sum(axis=2)])
        return Segments(ends, slopes[:, inside][:, :, inside], by_others, slopes[..., :size])

    def system(self, y: Array) -> tuple[Array, Array]:
        """The matching conditions and their Jacobian, with the phase condition as the last row."""
        if not abs(y[:-1]).max() < 700:
            return np.full(len(y) - 1, np.nan), np.zeros((len(y) - 1, len(y)))
        (gap, matrix), (place, heading) = super().system(y), self._phase
        return np.append(gap, (y[:-2] - place) @ heading), np.vstack([matrix, np.r_[heading, 0, 0]])

    def multipliers(self, y: Array) -> NDArray[np.complex128]:
        """The Floquet multipliers at fixed conserved totals, the largest first, without the trivial multiplier 1."""
        face, size, nodes = self.level_set, self.family.size, self.lifted(self.logarithms(y), y[-1])
        sizes = np.where(self.face.occupied, nodes[:, :size], 1)
        with np.errstate(all="ignore"):
            lifts = face.lift * sizes[:, None, face.kept] / sizes[:, :, None]
            factors = self.segments(y).slopes[:, face.kept] @ lifts
            flow = (self.family.field(nodes)[:, :size] / sizes)[:, face.kept]
        if not (np.isfinite(factors).all() and np.isfinite(flow).all()):
            return np.full(len(face.kept) - 1, np.nan, complex)
        across = np.linalg.svd(flow[:, None, :])[2][:, 1:]
        factors = np.roll(across, -1, axis=0) @ factors @ across.swapaxes(1, 2)
        found = np.linalg.eigvals(monodromy(factors)).astype(complex)
        return found[np.lexsort((-found.imag, -abs(found)))]

    def course(self, y: Array) -> Array:
        """The compartments and the parameter at even times over one period, close enough to catch a sharp peak."""
        fastest = np.nan_to_num(abs(self._growth(self.logarithms(y), y[-1])).max())
        count = int(np.clip(fastest * np.exp(y[-2]) / 2, 16, 200))
        logarithms = self._run(y, np.arange(count) / count)[..., self.face.inside]
        return self.lifted(logarithms.reshape(SEGMENTS * count, -1), y[-1])


def extremes(series: Array) -> tuple[Array, Array]:
    """The least and greatest of each column of evenly spaced values over a period, refined by parabolas."""

    def peak(values: Array) -> Array:
        at, columns = values.argmax(axis=0), np.arange(values.shape[1])
        before, here, after = (values[(at + k) % len(values), columns] for k in (-1, 0, 1))
        bend = 2 * here - before - after
        return here + np.divide((after - before) ** 2, 8 * bend, out=np.zeros_like(here), where=bend > 0)

    lowest, plain = -peak(-series), series.min(axis=0)
    return np.where(lowest * plain > 0, lowest, plain), peak(series)
