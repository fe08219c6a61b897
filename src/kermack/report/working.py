"""What the steps of a derivation need when they are written by parts: letters and brackets."""

from __future__ import annotations

from sympy import Expr

from kermack.formats.typeset import name_parts
from kermack.model.model import Model
from kermack.model.notation import is_negated


def spare_letter(model: Model, *choices: str) -> str:
    """The first choice that is the stem of none of the model's names, or else the first one repeated until it is."""
    stems = {name_parts(name)[0] for name in (model.whole or model).symbols}
    repeated = (choices[0] * count for count in range(2, len(stems) + 3))
    return next(letter for letter in (*choices, *repeated) if letter not in stems)


def bracketed(factor: Expr) -> Expr | tuple[Expr]:
    """A part for `math` that can stand in a product."""
    return (factor,) if factor.is_Add or is_negated(factor) else factor
