"""The values of a parameter, or the curve in the plane of two, at which the reproduction number is 1.

search_ranges    the ranges to search, their grids, and R0 on them
equation         R0 = 1 as a polynomial equation: its solutions in symbols, and its exact roots
critical_values  one parameter; `impact` sets R0 beside its value without the control
boundary         two parameters
"""

from __future__ import annotations

from kermack.model.changes import Vary, named_ranges
from kermack.model.errors import KermackError
from kermack.model.model import Model, require_model
from kermack.studies.result import study
from kermack.studies.threshold.boundary import Boundary, boundary
from kermack.studies.threshold.critical_values import Threshold, along
from kermack.studies.threshold.search_ranges import limited_search, spans_of
from kermack.theory.dynamics.kinds import opening
from kermack.theory.reproduction.r0 import r0_of

__all__ = ["Boundary", "Threshold", "threshold"]


@study("disease_free", "r0_formula", "periodic_formulas", "threshold_formula", "persistence")
def threshold(model: Model, vary: Vary) -> Threshold | Boundary:
    """Where R0 = 1. One name gives a Threshold, and two give a Boundary.

    Args:
        model: From `load` or `parse`.
        vary: A name, or a mapping of one name or two to (low, high), which may pass the declared range. None stands for
            that range.

    >>> from kermack import load
    >>> threshold(load("sir-constant"), {"p": (0, 10)}).formulas
    (beta/(mu*rho + r) - 1,)
    """
    require_model(model)
    ranges = named_ranges(vary)
    if len(ranges) > 2:
        raise KermackError("A threshold varies one parameter or two.", hint="For more, use `kermack sweep`.")
    free, spans = spans_of(model, ranges)
    with limited_search():
        _require_sound_pulses(free)
        return along(free, spans[0]) if len(spans) == 1 else boundary(free, *spans)


def _require_sound_pulses(model: Model) -> None:
    """If the model has no R0 because a pulse makes a compartment negative, the analysis raises that as an error."""
    if model.pulses and not model.unvalued and r0_of(model).value is None:
        from kermack.theory.equilibria.periodic_solutions import periodic_analysis

        periodic_analysis(opening(model))
