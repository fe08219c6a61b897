"""The solution of a scalar equation in closed form, with its steps."""

from __future__ import annotations

from sympy import Symbol, exp

from kermack.model.message import Message
from kermack.model.model import Model
from kermack.model.parts import TIME
from kermack.report.document import Section
from kermack.report.formula import Fenced, Formula, Stacked, derivative, math
from kermack.report.working import bracketed, spare_letter
from kermack.theory.dynamics.closed_form import ClosedForm, Separation, separation


def add_closed_form(report: Section, model: Model, form: ClosedForm, is_brief: bool = False) -> None:
    section, x = report.section(Message("solution.title")), form.compartment
    section.introduce([form.start], Message("region.symbol.start", name=x))
    start, steps = math(x, "(0) =", form.start), None if is_brief else separation(model, form)
    if steps is not None and not steps.agrees:
        section.warn(Message("solution.differs"))
    if steps is not None and steps.agrees:
        _add_separation(section, form, steps, start)
    elif form.change == x:
        section.say(Message("solution.linear", start=start))
    else:
        u = Symbol(spare_letter(model, "u", "y", "z"))
        linear = math(derivative(u), "=", form.constant + form.slope * u)
        section.say(Message("solution.change", change=math(u, "=", form.change), linear=linear, start=start))
        section.introduce([u], Message("solution.symbol"))
    section.equation(x, "(t) =", form.solution, summary=True).report = steps is None or not steps.agrees


def _add_separation(section: Section, form: ClosedForm, steps: Separation, start: Formula) -> None:
    x, (first, second), exponent = form.compartment, steps.factors, steps.growth * TIME

    def over(top: object, bottom: object) -> Stacked:
        return Stacked(math(top), math(bottom))

    if steps.roots:
        section.say(Message("solution.roots"))
        section.equations((name, "=", root) for name, root in steps.roots.items())
        section.introduce(steps.roots, Message("solution.equilibria"))
    product, scale = math(*map(bracketed, steps.factors)), () if steps.scale == 1 else (bracketed(steps.scale),)
    ratio, initial = over(first, second), over(*(factor.xreplace({x: form.start}) for factor in steps.factors))
    fractions = math("(", over(1, first), "+", over(steps.share, second), ")")
    section.say(Message("solution.separate"))
    section.equation(derivative(x), "=", *scale, product, "=>", over(math("d", x), product), "=", *scale, "d t")
    section.say(Message("solution.fractions"))
    section.equation(over(1, product), "=", bracketed(1 / steps.span), fractions)
    section.say(Message("solution.integrate", growth=steps.span, start=start))
    section.equation("ln", Fenced(math(ratio), "||"), "- ln", Fenced(math(initial), "||"), "=", exponent)
    section.say(Message("solution.exponentiate"))
    section.equation(ratio, "=", initial, exp(exponent))
    section.say(Message("solution.solve", name=x))
    section.equation(x, "(t) =", steps.solution)
    for case in steps.limits:
        limit = math(x, "(t) ->", case.limit)
        section.say(Message("solution.limit", conditions=case.conditions, decay=exp(case.rate * TIME), limit=limit))
