"""Type the equations of an epidemic model and get its whole analysis.

>>> import kermack
>>> kermack.analyze(kermack.load("sir-vital")).r0.formula
B*beta/(d*(d + g))
"""

from __future__ import annotations

import importlib
from typing import TYPE_CHECKING, Any

from kermack.model.presentation import Presentable as _Presentable
from kermack.version import __version__

if TYPE_CHECKING:  # `as` marks each name as exported for type checkers
    from kermack.formats.epi.reader import parse as parse
    from kermack.formats.loading import load as load
    from kermack.formats.saving import save as save
    from kermack.model.changes import with_values as with_values
    from kermack.model.changes import without_pulses as without_pulses
    from kermack.model.errors import KermackError as KermackError
    from kermack.model.model import Model as Model
    from kermack.report.outputs import write_report as write_report
    from kermack.report.topics import json_of as json_of
    from kermack.studies.analyze.analysis import Analysis as Analysis
    from kermack.studies.analyze.analysis import analyze as analyze
    from kermack.studies.bifurcate.bifurcation import bifurcate as bifurcate
    from kermack.studies.bifurcate.diagram import Diagram as Diagram
    from kermack.studies.bifurcate.orbit_diagram import OrbitDiagram as OrbitDiagram
    from kermack.studies.bifurcate.regime_plane import Plane as Plane
    from kermack.studies.check.referee import Check as Check
    from kermack.studies.check.referee import check as check
    from kermack.studies.compare.comparison import Comparison as Comparison
    from kermack.studies.compare.comparison import compare as compare
    from kermack.studies.fit.estimates import Fit as Fit
    from kermack.studies.fit.estimation import fit as fit
    from kermack.studies.sensitivity.indices import Sensitivity as Sensitivity
    from kermack.studies.sensitivity.sensitivities import sensitivity as sensitivity
    from kermack.studies.simulate.simulation import Simulation as Simulation
    from kermack.studies.simulate.simulation import simulate as simulate
    from kermack.studies.sweep.sweep_result import Sweep as Sweep
    from kermack.studies.sweep.sweeps import sweep as sweep
    from kermack.studies.threshold.boundary import Boundary as Boundary
    from kermack.studies.threshold.critical_values import Threshold as Threshold
    from kermack.studies.threshold.thresholds import threshold as threshold

_HOMES = {
    "formats.epi.reader": ("parse",),
    "formats.loading": ("load",),
    "formats.saving": ("save",),
    "model.changes": ("with_values", "without_pulses"),
    "model.errors": ("KermackError",),
    "model.model": ("Model",),
    "report.outputs": ("write_report",),
    "report.topics": ("json_of",),
    "studies.analyze.analysis": ("Analysis", "analyze"),
    "studies.bifurcate.bifurcation": ("bifurcate",),
    "studies.bifurcate.diagram": ("Diagram",),
    "studies.bifurcate.orbit_diagram": ("OrbitDiagram",),
    "studies.bifurcate.regime_plane": ("Plane",),
    "studies.check.referee": ("Check", "check"),
    "studies.compare.comparison": ("Comparison", "compare"),
    "studies.fit.estimates": ("Fit",),
    "studies.fit.estimation": ("fit",),
    "studies.sensitivity.indices": ("Sensitivity",),
    "studies.sensitivity.sensitivities": ("sensitivity",),
    "studies.simulate.simulation": ("Simulation", "simulate"),
    "studies.sweep.sweep_result": ("Sweep",),
    "studies.sweep.sweeps": ("sweep",),
    "studies.threshold.boundary": ("Boundary",),
    "studies.threshold.critical_values": ("Threshold",),
    "studies.threshold.thresholds": ("threshold",),
}
__all__ = ["__version__", *(name for names in _HOMES.values() for name in names)]


def __getattr__(name: str) -> Any:
    """Each name is imported on first use, so that the command starts without SymPy."""
    for home, names in _HOMES.items():
        if name in names:
            return getattr(importlib.import_module(f"kermack.{home}"), name)
    raise AttributeError(f"module 'kermack' has no attribute {name!r}")


def __dir__() -> list[str]:
    return sorted(__all__)


def _present(result: Any, form: str) -> str:
    from kermack.report.outputs import present

    return present(result, form)


_Presentable.presenter = _present
