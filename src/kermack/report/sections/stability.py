"""Local stability: the Jacobian, and the Routh-Hurwitz conditions in symbols and in numbers."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING

from kermack.model.message import Message
from kermack.report.document import Section
from kermack.report.formula import Formula, Rounded, math
from kermack.report.sections.equilibria import MOST_SHOWN, labels, planar_type
from kermack.report.working import introduce_eigenvalue
from kermack.theory.structure.totals import conservation

if TYPE_CHECKING:
    from sympy import Symbol

    from kermack.studies.analyze.derivation import Derivation
    from kermack.theory.equilibria.steady_states import Equilibrium

_MOST_EIGENVALUES = 10


def add_stability(report: Section, found: Derivation) -> None:
    from kermack.report.sections.stability_factors import StabilityLetters
    from kermack.report.sections.stability_jacobians import add_symbolic

    section, listed = report.section(Message("stability.title")), found.listed.found if found.listed else ()
    if not conservation(found.model).states:
        return
    letters = StabilityLetters(found.model)
    section.say(Message("stability.method", letter=letters.eigenvalue))
    section.introduce([math("J")], Message("stability.symbol.jacobian"))
    introduce_eigenvalue(section, found.model)
    add_symbolic(section, letters, found)
    if listed:
        _add_numbers(section.section(Message("stability.at_values")), listed[:MOST_SHOWN], letters.eigenvalue)
    if any(len(e.stability.characteristic) > 3 for e in listed):
        section.introduce([math("Delta_i")], Message("stability.symbol.minors"))


def _add_numbers(section: Section, listed: Sequence[Equilibrium], x: Symbol) -> None:
    from kermack.report.sections.stability_factors import polynomial

    for equilibrium, name in zip(listed, labels(listed), strict=True):
        stability = equilibrium.stability
        if stability.verdict == "undecided":
            section.say(Message("stability.not_smooth", name=name))
            continue
        if len(a := stability.characteristic) > 2:
            section.say(Message("stability.characteristic", name=name))
            minors = [(f"Delta_{k} =", value) for k, value in stability.hurwitz.items()]
            is_hyperbolic = stability.inertia and not stability.inertia.axis
            section.equations([("det(", x, "I - J) =", polynomial(x, a[1:])), *(minors if is_hyperbolic else ())])
        values = _eigenvalues(stability.eigenvalues)
        key = "stability.values" if len(stability.eigenvalues) <= _MOST_EIGENVALUES else "stability.leading_values"
        kind = stability.planar and Message("stability.planar", type=planar_type(equilibrium))
        verdict = Message(f"stability.so.{stability.verdict}", name=name, evidence=stability.evidence)
        section.say(Message(key, name=name, values=values, count=len(stability.eigenvalues)), verdict, kind)


def _eigenvalues(values: Sequence[complex]) -> list[Formula]:
    """A conjugate pair is written once."""
    shown = [z for z in values[:_MOST_EIGENVALUES] if z.imag >= 0]
    return [math(Rounded(z.real, 5), *(("+-", Rounded(z.imag, 5), "i") if z.imag else ())) for z in shown]
