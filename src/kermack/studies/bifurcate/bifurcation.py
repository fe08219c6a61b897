"""The one entry to all bifurcation diagrams."""

from __future__ import annotations

from typing import TYPE_CHECKING

from sympy import Expr

from kermack.model.changes import Vary, named_ranges
from kermack.model.model import Model, require_model
from kermack.model.names import require_choice
from kermack.studies.bifurcate.diagram import Diagram, diagram
from kermack.studies.bifurcate.request import request_of
from kermack.studies.result import study
from kermack.theory.context import Progress
from kermack.theory.dynamics.kinds import dynamics_of

if TYPE_CHECKING:
    from kermack.studies.bifurcate.orbit_diagram import OrbitDiagram
    from kermack.studies.bifurcate.regime_plane import Plane

METHODS = ("auto", "continuation")


@study("exact_branches", "branch_stability", "branches", "direction", "disease_free", "runs")
def bifurcate(
    model: Model,
    vary: Vary,
    *,
    show: str | Expr | None = None,
    against: str = "parameter",
    cycles: bool = True,
    method: str = "auto",
    progress: Progress | None = None,
) -> Diagram | Plane | OrbitDiagram:
    """How the long run changes as one parameter or two go over their ranges, with no starting point needed.

    One name gives a `Diagram` of equilibria and limit cycles, or an `OrbitDiagram` if the model is periodic. Two give
    the `Plane` of regimes.

    Args:
        model: From `load` or `parse`, with a value for every other parameter.
        vary: Each name's (low, high). None stands for the declared range, or else for zero to thrice the value.
        show: The expression on the vertical axis. By default it is the sum of the infected.
        against: What is on the horizontal axis: "parameter" or "R0".
        cycles: Whether to follow limit cycles from Hopf points.
        method: "auto" uses exact algebra where it can, and "continuation" never does.
        progress: Called with the work done and the total, as the work goes on.
    """
    require_model(model)
    require_choice("method", method, METHODS)
    request, advance = request_of(model, named_ranges(vary), show, against), progress or (lambda done, total: None)
    if not dynamics_of(request.family.model).has_equilibria:
        from kermack.studies.bifurcate.orbit_diagram import orbit_diagram

        return orbit_diagram(request, advance)
    if len(request.spans) == 2:
        from kermack.studies.bifurcate.regime_plane import plane

        return plane(request, advance, exact=method == "auto")
    return diagram(request, advance, exact=method == "auto", cycles=cycles)
