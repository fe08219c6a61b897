"""Finds whether SBML's rules for simultaneous events matter to a model.

SBML carries out due events one at a time by priority, and tests every condition again after each. Plain pulses and
triggers act in a fixed order instead. They suit analysis and export better, so they are used where the two agree.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import combinations, permutations, product

from sympy import Expr, Symbol, gcd
from sympy.core.relational import Relational

from kermack.formats.importing.draft import DraftEvent
from kermack.model.errors import KermackError
from kermack.model.model import Model
from kermack.model.ordering import names_used
from kermack.model.parts import TIME

Timetable = list[tuple[Expr, Expr]]  # first times and periods, with the period 0 for an event that does not repeat


@dataclass(frozen=True, eq=False)
class Footprint:
    """The names that an event sets, reads for its values and tests in its condition, and its times if known."""

    event: DraftEvent
    times: Timetable | None
    sets: set[Symbol]
    reads: set[Symbol]
    tests: set[Symbol]

    @classmethod
    def of(cls, event: DraftEvent, times: Timetable | None, frame: Model) -> Footprint:
        reads, tests = names_used(frame, event.assignments.values()), names_used(frame, [event.condition])
        return cls(event, times, set(event.assignments), reads, tests)

    @property
    def turn(self) -> int:
        """Its place in the fixed order: pulses that repeat, then those that do not, then triggers."""
        return 2 if self.times is None else int(all(period == 0 for _, period in self.times))

    def disturbs(self, other: Footprint) -> bool:
        """Whether it changes the other's condition, or values that the other should have read beforehand."""
        return bool(self.sets & other.tests or (self.sets & other.reads and not other.event.reads_late))

    def touches(self, other: Footprint) -> bool:
        return bool(self.sets & (other.sets | other.reads | other.tests))


def triggers_interact(events: Sequence[Footprint]) -> bool:
    return any(a.disturbs(b) for a, b in permutations([e for e in events if e.times is None], 2))


def pulses_interact(events: Sequence[Footprint], frame: Model) -> bool:
    """Whether an event at known times can meet another with which it does not act as a pulse would."""
    still = {state for state, terms in frame.terms.items() if not terms}  # these may become step functions of t
    for a, b in combinations(events, 2):
        if a.turn == b.turn == 2 or not _meet(a, b, frame):
            continue
        if any(c.times is None and c is not x and x.sets & c.tests for c in events for x in (a, b)):
            return True
        reordered = a.turn > b.turn and (a.touches(b) or b.touches(a))
        stepped = b.turn == 1 and b.sets & still & a.reads
        if (reordered or stepped or a.disturbs(b)) and not _form_one_pulse(a, events, frame):
            return True
    return False


def refuse_random_order(events: Sequence[Footprint], frame: Model) -> None:
    """Refuses events of equal priority that are seen to act together, and whose order matters."""
    for a, b in permutations(events, 2):
        if a.event.priority is None or a.event.priority != b.event.priority:
            continue
        alike = a.event.condition.atoms(Relational) & b.event.condition.atoms(Relational)
        together = alike if a.times is None or b.times is None else _meet(a, b, frame)
        overwrites = any(b.event.assignments.get(name, value) != value for name, value in a.event.assignments.items())
        feeds = (b.event.reads_late and a.sets & b.reads) or (b.event.cancellable and a.sets & b.tests)
        if together and (overwrites or feeds):
            cause = "Events of equal priority act together in a random order, and that is not supported."
            hint = f"Give this event and the one on line {b.event.place.line} different priorities."
            raise KermackError(cause, a.event.place, hint)


def _meet(a: Footprint, b: Footprint, frame: Model) -> bool:
    """Whether two events, of which one at least has known times, can be due at once."""
    if a.times is not None and b.times is not None:
        return any(_coincide(*one, *other, frame) for one, other in product(a.times, b.times))
    timed, trigger = (b, a) if a.times is None else (a, b)
    starts = any(frame.evaluate(first).is_zero is not False for first, _ in timed.times or ())
    return TIME in trigger.tests or (starts and (trigger.event.fires_at_start or bool(timed.sets & trigger.tests)))


def _coincide(first: Expr, period: Expr, other_first: Expr, other_period: Expr, frame: Model) -> bool:
    """Whether two arithmetic progressions can share a term: their offset is a multiple of the gcd of their steps."""
    offset, *periods = map(frame.evaluate, (first - other_first, period, other_period))
    if not all(number.is_Rational for number in (offset, *periods)):
        return not offset.is_number or any(periods)
    step = gcd(*periods)
    return bool((offset % step if step else offset) == 0)


def _form_one_pulse(event: Footprint, events: Sequence[Footprint], frame: Model) -> bool:
    """Whether all that meet the event have the same formulas for their times, so that they are composed in order."""
    return event.turn == 1 and all(other.times == event.times for other in events if _meet(event, other, frame))
