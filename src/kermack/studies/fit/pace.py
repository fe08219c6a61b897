"""Keeps a search away from rates far faster than data can resolve, where one run costs as much as thousands.

The pace of a point is its fastest rate times the length of the data. The rate is max sqrt|J_ij J_ji| of the Jacobian,
at the initial state and with that state spread evenly over the compartments, as at the height of an outbreak.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator
from contextlib import contextmanager

import numpy as np

from kermack.engine import System
from kermack.model.evaluation import Array

ORDINARY = 3000.0
_HEADROOM = 10
_NEAR = 0.7  # in the coordinates: a factor of 2
_BATCH_NUMBERS = 4_000_000


class Pace:
    def __init__(self, system: System, values: Callable[[Array], Array], duration: float) -> None:
        self._system, self._values, self._duration = system, values, duration
        self.limit = ORDINARY
        self._slow: Array | None = None  # a point so far below the limit that its neighbours need no test

    def of(self, points: Array) -> Array:
        count = 1 + len(points) * len(self._system.model.states) ** 2 // _BATCH_NUMBERS
        parts = np.array_split(points, min(len(points), count))
        return np.concatenate([self._of(self._values(part)) for part in parts])

    def _of(self, values: Array) -> Array:
        starts = self._system.initial(values)
        mixed = np.broadcast_to(starts.mean(axis=1, keepdims=True), starts.shape)
        jacobians = self._system.jacobian(0, np.stack([starts, mixed]), values)
        products = abs(jacobians * jacobians.swapaxes(2, 3))
        return self._duration * np.sqrt(np.where(np.isfinite(products), products, 0).max(axis=(0, 2, 3)))

    def allows(self, point: Array) -> bool:
        if self._slow is not None and abs(point - self._slow).max() < _NEAR:
            return True
        pace = float(self._of(self._values(point[None]))[0])
        if pace < ORDINARY / 4:
            self._slow = point
        return pace <= self.limit

    def bounds(self, inside: Array, outside: Array) -> tuple[Array, Array]:
        """Bounds about `inside` on just those coordinates that make `outside` too fast."""
        steps = 0.01 * np.eye(len(inside))
        here, there, *beside = np.log(self.of(np.vstack([inside, outside, outside + steps])) + 1e-300)
        slopes = (np.array(beside) - there) / 0.01
        share = np.clip((np.log(self.limit) - here) / max(there - here, 1e-9), 0, 1)
        room = 0.9 * share * abs(outside - inside) + 1e-6
        guilty = slopes * (outside - inside) > 0.05 * (there - here)
        lower, upper = guilty & (slopes < 0), guilty & (slopes > 0)
        return np.where(lower, inside - room, -np.inf), np.where(upper, inside + room, np.inf)

    @contextmanager
    def relaxed(self) -> Iterator[None]:
        limit, self.limit = self.limit, _HEADROOM * self.limit
        try:
            yield
        finally:
            self.limit = limit

    def centre_on(self, point: Array) -> None:
        """Allow rates well above those at `point`, for a model that is stiff by nature."""
        self.limit = max(ORDINARY, _HEADROOM * float(self.of(point[None])[0]))
