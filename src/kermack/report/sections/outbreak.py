"""What the run from the initial state does: the size of an outbreak, or its end where R0 is no threshold."""

from __future__ import annotations

from typing import TYPE_CHECKING

from sympy import Symbol

from kermack.model.message import Message
from kermack.model.model import Model
from kermack.report.document import Section
from kermack.report.formula import Rounded
from kermack.report.sections.r0_summary import listed
from kermack.studies.analyze.derivation import Derivation
from kermack.theory.structure.infected import infection
from kermack.theory.structure.populations import has_hidden_cases, hosts

if TYPE_CHECKING:
    from kermack.studies.compare.fate import Fate
    from kermack.theory.reproduction.final_size import Burden, Outbreak

_MOST_POPULATIONS = 12


def add_course(report: Section, found: Derivation) -> None:
    if found.outbreak:
        _add_outbreak(report, found.outbreak, _counted(found.model, found.outbreak.populations[0]))
    elif found.fate:
        report.conclude(_ending(found.fate))


def _ending(fate: Fate) -> Message:
    if fate.outcome == "extinct" or fate.is_empty:
        return Message("outbreak.extinct")
    if fate.is_endemic is None:
        return Message("outbreak.unbounded" if fate.outcome == "unbounded" else "outbreak.unsettled")
    return Message("outbreak.persists" if fate.is_endemic else "outbreak.dies_out")


def _names(burden: Burden) -> list[Symbol]:
    return listed([Symbol(name) for name in burden.infected])


def _counted(model: Model, burden: Burden) -> Message | None:
    """What the figures count, unless that is everyone who is infected."""
    from kermack.theory.reproduction.final_size import is_in_proportions

    first = hosts(model)
    if first and is_in_proportions(model, first):
        return Message("outbreak.in_proportions")
    if len(burden.infected) < len(infection(model).compartments):
        return Message("outbreak.hosts", names=_names(burden))
    return Message("outbreak.peak_of", names=_names(burden)) if first and has_hidden_cases(model, first) else None


def _add_outbreak(report: Section, outbreak: Outbreak, counted: Message | None) -> None:
    first, *others = outbreak.populations
    size, peak, time = (Rounded(value, 4) for value in (first.final_size, first.peak, first.peak_time))
    share = None if first.share is None else Message("outbreak.share", share=first.share)
    course = Message("outbreak.peak", peak=peak, time=time) if first.peak_time else Message("outbreak.no_peak")
    report.conclude(Message("outbreak.size", size=size), share, course, counted)
    section = report.section(Message("outbreak.title"))
    section.say(Message("outbreak.method", size=first.final_size, peak=first.peak, time=first.peak_time), counted)
    if others:
        header = [Message(f"outbreak.column.{key}") for key in ("infected", "size", "peak", "time")]
        rows = [[_names(b), b.final_size, b.peak, Rounded(b.peak_time, 4)] for b in outbreak.populations]
        section.table(header, rows[:_MOST_POPULATIONS], Message("outbreak.populations"), summary=True)
    if outbreak.relation is not None:
        section.say(Message("outbreak.relation"))
        section.introduce(["z"], Message("symbols.final_size"))
        section.equation("z = 1 - exp(-R0 z), quad z =", outbreak.relation)
