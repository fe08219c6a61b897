"""What the steps of a derivation need when they are written by parts: letters and brackets."""

from __future__ import annotations

from sympy import Expr, Symbol

from kermack.formats.typeset import name_parts
from kermack.model.message import Message
from kermack.model.model import Model
from kermack.model.notation import is_negated
from kermack.report.document import Section
from kermack.report.formula import math
from kermack.theory.letters import letters_of
from kermack.theory.structure.infected import infection


def spare_letter(model: Model, *choices: str) -> str:
    """The first choice that is the stem of none of the model's names, or else the first one repeated until it is."""
    stems = {name_parts(name)[0] for name in (model.whole or model).symbols}
    repeated = (choices[0] * count for count in range(2, len(stems) + 3))
    return next(letter for letter in (*choices, *repeated) if letter not in stems)


def eigenvalue_letter(model: Model) -> Symbol:
    """Where there is infection, lambda is its force, whether or not the model names it."""
    whole = model.whole or model
    letters = (*(() if infection(whole).compartments else ("lambda",)), "z", "zeta", "xi", "chi", "psi", "x")
    return Symbol(spare_letter(whole, *(letter for letter in letters if letter not in letters_of(whole).values())))


def introduce_eigenvalue(section: Section, model: Model) -> Symbol:
    section.introduce([letter := eigenvalue_letter(model)], Message("stability.symbol.eigenvalue"))
    section.introduce([math("I")], Message("stability.symbol.identity"))
    return letter


def bracketed(factor: Expr) -> Expr | tuple[Expr]:
    """A part for `math` that can stand in a product."""
    return (factor,) if factor.is_Add or is_negated(factor) else factor
