"""The result of a sweep."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from kermack.engine import Status
from kermack.model.evaluation import Array
from kermack.model.model import Model
from kermack.studies.result import Result

# A run's status is its place in this list. The codes are written to files, so new causes go at the end.
CAUSES = ("", *(status.name.lower() for status in Status if Status.DONE < status < Status.STIFF), "no_value", "no_r0")
NO_VALUE, NO_R0 = CAUSES.index("no_value"), CAUSES.index("no_r0")


@dataclass(frozen=True, eq=False, repr=False)
class Sweep(Result):
    """On a grid, `varied` holds the axes and each measure has one axis for each. Otherwise all have one entry per run.

    A `course` has a further axis, for `time`. What a failed run could not give is NaN.
    """

    model: Model
    sample: str
    varied: Mapping[str, Array]
    measures: Mapping[str, Array]
    status: NDArray[np.uint8]  # 0 for a run that gave every measure
    failures: Mapping[str, int]  # how many runs failed from each cause
    stiff: int  # how many runs went to the stiff solver
    until: float | None
    time: Array | None
    log: tuple[str, ...]
    seed: int | None

    def __repr__(self) -> str:
        return f"<Sweep of {self.model.name!r}: {self.runs:,} runs, {self.failed:,} failed>"

    def __getitem__(self, name: str) -> Array:
        return {**self.varied, **self.measures}[name]

    @property
    def runs(self) -> int:
        return self.status.size

    @property
    def failed(self) -> int:
        return sum(self.failures.values())
