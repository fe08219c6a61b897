"""The bifurcation diagram of a periodic model in one parameter."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import pairwise

import numpy as np

from kermack.algebra import limits
from kermack.algebra.work import attempt, countdown, omissions, omit
from kermack.model.changes import with_values
from kermack.model.errors import KermackError
from kermack.model.evaluation import Array
from kermack.model.message import Message
from kermack.studies.bifurcate.diagram import AlongOne
from kermack.studies.bifurcate.request import Request, no_equilibria
from kermack.theory.bifurcation.cycles.orbit_branches import OrbitBranch
from kermack.theory.bifurcation.equilibria.continued import SHARES
from kermack.theory.bifurcation.forced.attractors import SettledRuns, fading, settled_runs
from kermack.theory.bifurcation.forced.forcing import Forcing
from kermack.theory.bifurcation.forced.subharmonics import Branches
from kermack.theory.context import Progress, RowFunction
from kermack.theory.dynamics.schedule import schedule
from kermack.theory.dynamics.variational import NotDifferentiable
from kermack.theory.equilibria.fixed_points import fixed_points
from kermack.theory.reproduction.autonomous import Reproduction
from kermack.theory.reproduction.introduction import first_state
from kermack.theory.reproduction.periodic.periodic_r0 import numerical_reproduction
from kermack.theory.reproduction.subsystem import NoReproductionNumber
from kermack.theory.structure.totals import conservation

_VALUES = 200  # in the orbit diagram
_SEARCHES = 3
_LONGEST_APART = 4  # periods in an orbit that only a run has found, for its branch to be followed


@dataclass(frozen=True, eq=False, repr=False)
class OrbitDiagram(AlongOne):
    """The `branches` of periodic orbits with their special `points`, and the `runs`. All numerical."""

    branches: tuple[OrbitBranch, ...]
    runs: SettledRuns
    notices: tuple[Message, ...]


def orbit_diagram(request: Request, progress: Progress) -> OrbitDiagram:
    with omissions() as omitted:
        branches, runs, lost = _explored(request, progress)
    for omission in omitted:
        omit(*omission)
        if omission.subject == "branches" and not branches.found:
            raise KermackError("No periodic orbit was found within the limit on work.", hint=f"Add {omission.flag}.")
    if not branches.found:
        raise no_equilibria(request)
    notices = (*request.notices, *[Message("bifurcation.forced.lost", count=lost)] * bool(lost))
    found = sorted(branches.joined(), key=lambda branch: (branch.periods, branch.kind))
    points = sorted((point for branch in found for point in branch.points), key=lambda point: point.value)
    return OrbitDiagram(request, request.with_r0(points), tuple(found), runs, notices)


def _explored(request: Request, progress: Progress) -> tuple[Branches, SettledRuns, int]:
    """The branches through the orbits that searches and long runs find, those runs, and how many are left out."""
    forcing = _forcing(request)
    branches = Branches(forcing)
    seeds: list[tuple[Array, float]] = []
    attempt(limits.ORBIT_BRANCHES, lambda: seeds.extend(_searched(forcing)))
    for done, (state, value) in enumerate(seeds):
        progress(min(done, 7), 20)
        branches.add(state[None], value)
    values = np.array([forcing.span.at(share) for share in (np.arange(_VALUES) + 0.5) / _VALUES])
    runs = settled_runs(forcing, *_starts(forcing, values, branches.found), lambda a, b: progress(8 + 8 * a // b, 20))
    runs, lost = _without_underflow(request, runs)
    is_fading = fading(runs.states)
    branches.is_over = countdown(limits.ORBIT_BRANCHES)
    for count in range(1, _LONGEST_APART + 1):
        progress(15 + count, 20)
        for k in np.flatnonzero((runs.periods == count) & np.isfinite(runs.states).all(axis=(1, 2))):
            branches.add(runs.states[k, -count:] * ~is_fading[k], runs.values[k])
    return branches, runs, lost


def _forcing(request: Request) -> Forcing:
    found, names = schedule(request.family.model), request.family.varied
    if not found.periodic:
        cause = "The rates change with time and never repeat, so there are no equilibria or periodic orbits to draw."
        raise KermackError(cause, hint="`kermack sweep` shows how the runs depend on a parameter.")
    if found.is_too_long:
        raise KermackError(str(found.reason))
    if found.reason:
        cause = f"The pulses and seasons have no common period throughout this range of {names[0]}."
        raise KermackError(cause, hint="`kermack sweep` shows how the runs depend on a parameter.")
    if len(names) > 1:
        hint = "Vary one, or map R0 over both with `kermack sweep --measure R0`."
        raise KermackError("The diagram of a periodic model has one parameter.", hint=hint)
    try:
        return Forcing(request.family, request.spans[0], request.shown)
    except NotDifferentiable:
        cause = "The rates jump where the state crosses a switch, so orbits have no multipliers to follow."
        raise KermackError(cause, hint="`kermack sweep` shows how the runs depend on a parameter.") from None


def _searched(forcing: Forcing) -> Iterator[tuple[Array, float]]:
    """Orbits of one period at a few values, those with the fewest compartments occupied first."""
    for value in (float(f"{forcing.span.at(share):.12g}") for share in SHARES[:_SEARCHES]):
        model = with_values(forcing.family.model, {forcing.span.symbol: value})
        try:
            number = numerical_reproduction(model) if forcing.family.infected.any() else Reproduction(model)
        except NoReproductionNumber:
            number = Reproduction(model)
        start, times = first_state(model), np.arange(64.0, 96)
        section = forcing.strobe.sampled(start[None], forcing.rows(np.array([value])), times, rtol=1e-6).states[0]
        section = section if np.isfinite(section).all() else start[None]
        found = [number.disease_free.point] if number.disease_free else []
        for state in sorted([*found, *fixed_points(model, number, start, section)], key=np.count_nonzero):
            yield state[forcing.columns], value


def _starts(forcing: Forcing, values: Array, branches: Sequence[OrbitBranch]) -> tuple[Array, Array]:
    """At each value, the initial state and one beside an endemic orbit. They may reach different attractors."""
    model, family = forcing.family.model, forcing.family
    if any(compartment.initial is not None for compartment in model.compartments):
        initial = RowFunction(model, list(conservation(model).start.values()))(forcing.rows(values))
    else:
        middle = with_values(model, {forcing.span.symbol: values[len(values) // 2]})
        initial = np.tile(first_state(middle), (len(values), 1))
    initial = initial[:, forcing.columns]
    beside: dict[np.intp, Array] = {}
    for branch in (b for b in branches if b.periods == 1 and b.kind == "endemic"):
        for a, b in pairwise(branch.orbits):
            for k in np.flatnonzero((values - a.value) * (values - b.value) < 0):
                state = a.state + (values[k] - a.value) / (b.value - a.value) * (b.state - a.state)
                beside[k] = max(beside.get(k, state), state, key=lambda x: x[family.infected].sum())
    # A trace of the initial state lets a strain that is absent from the orbit invade.
    nearby = [state + 1e-7 * (initial[k] - state) for k, state in beside.items()]
    return np.append(values, values[list(beside)]), np.vstack([initial, *nearby])


def _without_underflow(request: Request, runs: SettledRuns) -> tuple[SettledRuns, int]:
    """The runs less those that failed, or whose infection underflowed although R0 > 1, and the number left out."""
    infected = request.family.infected
    is_gone = np.asarray((runs.states[:, -1, infected] < 1e-250).all(axis=1) & infected.any())
    is_gone[is_gone] = request.r0(runs.values[is_gone]) > 1
    is_gone |= ~np.isfinite(runs.states).all(axis=(1, 2))
    states = np.where(is_gone[:, None, None], np.nan, runs.states)
    shown = np.where(is_gone[:, None], np.nan, runs.shown)
    return replace(runs, states=states, shown=shown, periods=runs.periods * ~is_gone), int(is_gone.sum())
