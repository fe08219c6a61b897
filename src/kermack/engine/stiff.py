"""Finishing a stiff run. SciPy takes the steps, and the integrator still sees to outputs, events and peaks."""

from __future__ import annotations

import ctypes
import threading
import warnings
from collections.abc import Callable
from typing import Any

import numpy as np

from kermack.algebra.work import spend
from kermack.engine.batch import Batch
from kermack.engine.function import Function
from kermack.engine.kernel import integrator
from kermack.engine.layout import EPSILON, HEAD, RECORD, RUNNING, Head, Slot, Status
from kermack.engine.runge_kutta import DENSE_TERMS
from kermack.model.evaluation import Array

MAX_STIFF_STEPS = 400_000
_UNITS_PER_STEP = {"LSODA": 100, "Radau": 400}
_REVIEW_STEPS = 25
_CAREFUL_STEPS = 1_000
_MOST_SHARED = 1e-8  # of a compartment's size, so that a tiny one takes no rounding from the large ones
_LONGEST_STRETCH = 50_000
_LOCK = threading.Lock()  # LSODA is not re-entrant in every release of SciPy

# Turns the solver's dense output at Chebyshev points into the coefficients that the integrator interpolates with.
_SHARES = (1 - np.cos(np.pi * np.arange(1, DENSE_TERMS + 1) / DENSE_TERMS)) / 2
_FIT = np.linalg.inv([[x ** (i // 2 + 1) * (1 - x) ** ((i + 1) // 2) for i in range(DENSE_TERMS)] for x in _SHARES])


class StiffRun:
    """Takes over a batch of one run where the explicit method gave up. LSODA goes first, and Radau if that fails."""

    def __init__(self, batch: Batch, rates: Function, is_sliding: Callable[[float, Array, Array], bool]) -> None:
        self.batch, self.function, self.is_sliding = batch, rates, is_sliding
        self.lane = batch.tiles[0, :, 0]
        self.slots = self.lane[HEAD : HEAD + RECORD * batch.program.size].reshape(-1, RECORD).T
        # Radau's estimate of its error is two orders too low, so it is given the tolerance that Hairer and Wanner use.
        self.rtol = {"LSODA": max(batch.settings.rtol / 10, 1e-13), "Radau": 0.1 * batch.settings.rtol ** (2 / 3)}
        self.steps = 0
        self._addresses = [array.ctypes.data for array in (self.lane, self.slots[Slot.TRIAL], self.slots[Slot.SPARE])]
        self._integrate = integrator(1, "supplied", batch.features, True)

    def finish(self) -> None:
        self.lane[Head.STATUS] = RUNNING
        with _LOCK, warnings.catch_warnings(), np.errstate(all="ignore"):
            warnings.simplefilter("ignore")
            while self.lane[Head.STATUS] == RUNNING:
                if self.steps > MAX_STIFF_STEPS:
                    self._fail(Status.TOO_MANY_STEPS)
                elif self._slides():
                    self._fail(Status.SLIDING)
                elif not (self._solve("LSODA") or self._solve("Radau")):
                    defined = np.isfinite(self.slots[Slot.SPARE]).all() or abs(self.slots[Slot.STATE]).max() > 1e150
                    self._fail(Status.SLIDING if self._slides() else Status.BLOW_UP if defined else Status.UNDEFINED)

    def _slides(self) -> bool:
        return self.is_sliding(self.lane[Head.TIME], self.slots[Slot.STATE].copy(), self.batch.inputs[0][0])

    def _fail(self, status: Status) -> None:
        self.lane[Head.STATUS] = status
        self._integrate(ctypes.addressof(self.batch.job))

    def _evaluate(self, t: float, state: Array, hook: str = "rates") -> Array:
        self.lane[Head.CLOCK], self.slots[Slot.TRIAL] = t, state
        getattr(self.batch.program, hook)(*self._addresses)
        return self.slots[Slot.SPARE].copy()

    def _jacobian(self, t: float, state: Array) -> Array:
        return np.nan_to_num(self.function.jacobian(t, state, self.batch.inputs[0][0]), posinf=0, neginf=0)

    def _floor(self, t: float, state: Array) -> Array:
        """Absolute tolerances no larger than rounding demands, so that small compartments keep their digits."""
        jacobian, noise = self._jacobian(t, state), EPSILON * self._evaluate(t, state, "noise")
        memory = 1 / (abs(jacobian.diagonal()) + 1 / (self.lane[Head.END] - self.lane[Head.START]))
        shared = np.minimum(self._shared_rounding(t, jacobian, noise), _MOST_SHARED * abs(state))
        rounding = np.nan_to_num(16 * noise * memory + shared)
        return np.where(state == 0, 1e-12 * self.batch.settings.rtol, 1e-100) + rounding + self.batch.settings.atol

    def _shared_rounding(self, t: float, jacobian: Array, noise: Array) -> Array | float:
        """The rounding that a step leaves in a slow total of compartments that exchange quickly, which none damps."""
        if self.steps < _CAREFUL_STEPS:
            return 0.0
        step = 10 * (t - self.lane[Head.START]) / self.steps
        try:
            return np.asarray(abs(np.linalg.solve(np.eye(len(noise)) / step - jacobian, noise)))
        except np.linalg.LinAlgError:
            return 0.0

    def _solve(self, method: str) -> bool:
        """Step until an event, or until the tolerances are out of date. False if the solver fails."""
        import scipy.integrate

        lane = self.lane
        t, stop, state = lane[Head.TIME], lane[Head.STOP], self.slots[Slot.STATE].copy()
        if stop - t <= 1000 * EPSILON * abs(stop) + 1e-20 * (lane[Head.END] - t):
            self._supply(stop, np.tile(state, (DENSE_TERMS, 1)))
            return True
        atol, events = self._floor(t, state), lane[Head.EVENTS]
        solver: Any = getattr(scipy.integrate, method)(
            self._evaluate, t, state, stop, rtol=self.rtol[method], atol=atol, jac=self._jacobian
        )
        for count in range(1, _LONGEST_STRETCH):
            self.batch.settings.check()
            spend(_UNITS_PER_STEP[method] + len(state) ** 2 / 20)
            try:
                solver.step()
            except ValueError:  # a matrix that is not finite
                return False
            if solver.status == "failed" or not np.isfinite(solver.y).all() or solver.t <= t:
                return False
            self._supply(solver.t, solver.dense_output()(t + _SHARES * (solver.t - t)).T)
            t = solver.t
            if solver.status == "finished" or lane[Head.STATUS] != RUNNING or lane[Head.EVENTS] != events:
                return True
            if (self.slots[Slot.STATE] == 0)[solver.y != 0].any():  # a compartment has emptied under a root
                return True
            if count % _REVIEW_STEPS == 0:
                relative = self.rtol[method] * abs(solver.y)
                if abs(np.log10((self._floor(t, solver.y) + relative) / (atol + relative))).max() > 1:
                    return True
                # Started on the slow manifold, LSODA may never notice the stiffness, and then asks for no Jacobian.
                if count >= 100 and not solver.njev and solver.step_size * abs(self._jacobian(t, solver.y)).max() > 0.1:
                    return False
        return True

    def _supply(self, target: float, states: Array) -> None:
        lane, slots = self.lane, self.slots
        lane[Head.TARGET], lane[Head.STEP] = target, target - lane[Head.TIME]
        slots[Slot.DENSE : Slot.DENSE + DENSE_TERMS] = _FIT @ (states - slots[Slot.STATE])
        slots[Slot.NEW] = states[-1]
        lane[Head.STEPS] += 1
        self.steps += 1
        self._integrate(ctypes.addressof(self.batch.job))
