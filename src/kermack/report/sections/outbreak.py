"""What the run from the initial state does: the size of an outbreak, or its end where R0 is no threshold."""

from __future__ import annotations

from typing import TYPE_CHECKING

from sympy import Symbol

from kermack.model.message import Message
from kermack.report.document import Section
from kermack.report.formula import Rounded
from kermack.report.sections.reproduction import listed
from kermack.studies.analyze.derivation import Derivation
from kermack.theory.structure.infected import infection

if TYPE_CHECKING:
    from kermack.studies.compare.fate import Fate
    from kermack.theory.reproduction.final_size import Burden, Outbreak

_MOST_POPULATIONS = 12


def add_course(report: Section, found: Derivation) -> None:
    if found.outbreak:
        _add_outbreak(report, found.outbreak, len(infection(found.model).compartments))
    elif found.fate:
        report.conclude(_ending(found.fate))


def _ending(fate: Fate) -> Message:
    if fate.is_endemic is None:
        return Message("outbreak.unbounded" if fate.outcome == "unbounded" else "outbreak.unsettled")
    return Message("outbreak.persists" if fate.is_endemic else "outbreak.dies_out")


def _names(burden: Burden) -> list[Symbol]:
    return listed([Symbol(name) for name in burden.infected])


def _add_outbreak(report: Section, outbreak: Outbreak, infected: int) -> None:
    hosts, *others = outbreak.populations
    size, peak, time = (Rounded(value, 4) for value in (hosts.final_size, hosts.peak, hosts.peak_time))
    share = None if hosts.share is None else Message("outbreak.share", share=hosts.share)
    course = Message("outbreak.peak", peak=peak, time=time) if hosts.peak_time else Message("outbreak.no_peak")
    counted = Message("outbreak.hosts", names=_names(hosts)) if len(hosts.infected) < infected else None
    report.conclude(Message("outbreak.size", size=size), share, course, counted)
    section = report.section(Message("outbreak.title"))
    section.say(Message("outbreak.method", size=hosts.final_size, peak=hosts.peak, time=hosts.peak_time), counted)
    if others:
        header = [Message(f"outbreak.column.{key}") for key in ("infected", "size", "peak", "time")]
        rows = [[_names(b), b.final_size, b.peak, Rounded(b.peak_time, 4)] for b in outbreak.populations]
        section.table(header, rows[:_MOST_POPULATIONS], Message("outbreak.populations"), summary=True)
    if outbreak.relation is not None:
        section.say(Message("outbreak.relation"))
        section.equation("z = 1 - exp(-R0 z), quad z =", outbreak.relation)
