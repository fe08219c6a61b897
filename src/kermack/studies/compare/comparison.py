"""`compare`: each strategy's reproduction number, long run, peak, infections and time to settle."""

from __future__ import annotations

from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace

from kermack.engine import Status
from kermack.model.changes import Vary, named_ranges
from kermack.model.errors import KermackError
from kermack.model.message import Message
from kermack.model.model import Model, require_model
from kermack.studies.compare.fate import Fate, fate, last_event, settling_time
from kermack.studies.compare.ranking import Ranking, distinct, ranking
from kermack.studies.result import Result, study
from kermack.studies.threshold.critical_values import range_notices
from kermack.studies.threshold.search_ranges import limited_search
from kermack.theory.context import positions
from kermack.theory.dynamics.kinds import opening
from kermack.theory.dynamics.time_scales import horizon, require_horizon, round_up
from kermack.theory.reproduction.autonomous import Reproduction
from kermack.theory.reproduction.final_size import counting
from kermack.theory.reproduction.introduction import first_state
from kermack.theory.reproduction.r0 import r0_of
from kermack.theory.structure.infected import infection
from kermack.theory.structure.populations import hosts, populations

MAX_STRATEGIES = 12
TOLERANCE = 0.01


@dataclass(frozen=True, eq=False)
class Strategy:
    """`peak` is the most hosts infected at once, and `infections` counts their new ones, up to the common `until`."""

    name: str
    model: Model = field(repr=False)
    r0: Reproduction
    long_run: Fate
    settling_time: float | None
    peak: float | None = None
    peak_time: float | None = None
    infections: float | None = None


@dataclass(frozen=True, eq=False, repr=False)
class Comparison(Result):
    strategies: tuple[Strategy, ...]
    until: float
    tolerance: float
    ranking: Ranking | None
    notices: tuple[Message, ...]

    def __repr__(self) -> str:
        return f"<Comparison of {', '.join(strategy.name for strategy in self.strategies)}>"

    @property
    def crossings(self) -> tuple[float, ...]:
        """The values of the varied parameter, inside its range, at which two strategies have the same R0."""
        return tuple(distinct(crossing.value for crossing in self.ranking.crossings)) if self.ranking else ()


@study("disease_free", "r0_formula", "periodic_formulas", "runs")
def compare(
    models: Sequence[Model] | Mapping[str, Model],
    vary: Vary | None = None,
    *,
    until: float | None = None,
    tolerance: float = TOLERANCE,
) -> Comparison:
    """Set models side by side: their R0, where their runs end up, and how soon.

    Args:
        models: A list, in which each goes by its own name, or a mapping from labels to models.
        vary: One parameter, or a mapping of it to (low, high), along which their reproduction numbers are ranked.
        until: The time up to which peaks and infections are taken. By default all runs have settled by then.
        tolerance: A run has settled once each compartment stays within this share of its largest value from its long-
            run course.
    """
    named, ranges = _named(models), named_ranges(vary)
    if len(ranges) > 1:
        raise KermackError("A comparison varies one parameter.", hint="For more, use `kermack sweep`.")
    if not 1e-6 <= tolerance < 1:
        raise KermackError(f"The tolerance must be from 1e-6 to below 1, not {tolerance:g}.", hint="0.01 means 1%.")
    if until is not None:
        require_horizon(until)
    for model in named.values():
        model.require_values("A comparison")
    with limited_search():
        ranked = next((ranking(named, str(name).strip(), ends) for name, ends in ranges.items()), None)
    endings = {name: fate(model) for name, model in named.items()}
    strategies = [
        Strategy(name, model, r0_of(model), endings[name], settling_time(model, endings[name], tolerance))
        for name, model in named.items()
    ]
    end = float(_common_end(strategies) if until is None else until)
    burdened = tuple(_with_burden(strategy, end) for strategy in strategies)
    failed = {name: ending.time for name, ending in endings.items() if ending.outcome == "failed"}
    stops = [Message("comparison.stops", name=name, time=time) for name, time in failed.items()]
    return Comparison(burdened, end, tolerance, ranked, (*stops, *_notices(named, ranked)))


def _named(models: Sequence[Model] | Mapping[str, Model]) -> dict[str, Model]:
    if isinstance(models, Model) or len(models) < 2:
        hint = "Name another model, or add --case NAME=VALUE or --no-pulses."
        raise KermackError("A comparison needs two strategies or more.", hint=hint)
    if len(models) > MAX_STRATEGIES:
        cause = f"There are {len(models)} strategies, and the limit is {MAX_STRATEGIES}."
        raise KermackError(cause, hint="For more, use `kermack sweep`.")
    for model in models.values() if isinstance(models, Mapping) else models:
        require_model(model)
    if isinstance(models, Mapping):
        return {str(name): model for name, model in models.items()}
    return dict(zip(numbered([label_of(model) for model in models]), models, strict=True))


def label_of(model: Model) -> str:
    return model.name.removesuffix(".epi")


def numbered(names: Sequence[str]) -> list[str]:
    """Names that occur more than once get their position."""
    counts = Counter(names)
    return [name if counts[name] == 1 else f"{name} ({k + 1})" for k, name in enumerate(names)]


def _common_end(strategies: Sequence[Strategy]) -> float:
    times = [1.1 * s.settling_time if s.settling_time else horizon(s.model, first_state(s.model)) for s in strategies]
    end = round_up(max(*times, *(2 * last_event(s.model) for s in strategies)))
    stops = [s for s in strategies if s.long_run.outcome in ("failed", "unbounded")]
    return min([end, *(horizon(s.model, first_state(s.model)) for s in stops)])


def _with_burden(strategy: Strategy, until: float) -> Strategy:
    model = strategy.model
    steady = opening(model) if infection(opening(model)).compartments else model
    if not (kinds := populations(steady)):
        return strategy
    system = counting(model, steady)
    run = system.run(system.values, [*first_state(model), *[0] * len(kinds)], 0, [until])
    if run.failure is not None and run.failure.status in (Status.BLOW_UP, Status.UNDEFINED, Status.SLIDING):
        return strategy
    peak, time, infections = float(run.checked().peaks[0]), float(run.peak_times[0]), float(run.final[-len(kinds)])
    return replace(strategy, peak=peak, peak_time=time, infections=infections)


def _notices(models: Mapping[str, Model], ranked: Ranking | None) -> tuple[Message, ...]:
    units = list(dict.fromkeys(model.time_unit for model in models.values() if model.time_unit))
    are_mixed = len({unit.lower().rstrip("s") for unit in units}) > 1
    notices = [Message("comparison.units", units=units)] if are_mixed else []
    sizes = [size for model in models.values() if (size := _hosts_at_start(model)) is not None]
    if sizes and max(sizes) > 1.5 * min(sizes):
        notices.append(Message("comparison.sizes", low=min(sizes), high=max(sizes)))
    for model in models.values():
        if ranked and ranked.span.symbol in model.values:
            notices += range_notices(model, ranked.span)
    return tuple(dict.fromkeys(notices))


def _hosts_at_start(model: Model) -> float | None:
    """None where the susceptible are eliminated, so that the compartments do not add up to the population."""
    found = hosts(opening(model))
    if found and not found.susceptible:
        return None
    return float(first_state(model)[positions(model, found.members if found else model.states)].sum())
