"""The letters of the numbered symbols that an analysis brings in, chosen so that none means two things."""

from __future__ import annotations

import re
from collections.abc import Iterator
from itertools import count, islice
from string import ascii_uppercase
from typing import Literal

from sympy import Symbol

from kermack.model.model import Model
from kermack.model.names import fresh_name, spelled_out
from kermack.theory.context import per_model

Role = Literal[
    "exit_rate", "polynomial", "equilibrium", "reproduction", "direction", "characteristic", "jacobian", "factor",
    "invasion", "weight",
]  # fmt: skip

# Each role takes the first of its letters that is free, in this order of the roles.
_PREFERRED: dict[Role, str] = {
    "exit_rate": "kgq",
    "polynomial": "ABC",  # the coefficients of the polynomial whose roots are the endemic states
    "equilibrium": "cnz",  # abbreviations in those states
    "reproduction": "PGU",  # abbreviations in R0
    "direction": "syu",  # abbreviations in the null vectors and in a
    "characteristic": "pqr",  # the coefficients of a characteristic polynomial
    "jacobian": "jel",  # abbreviations in a Jacobian
    "factor": "DMW",  # polynomials in the force of infection that recur in the endemic state
    "invasion": "UYZ",  # an invader's exit rates at another disease's equilibrium
    "weight": "cmh",  # the long weights of a Lyapunov function
}
_SPARE = "BCGUWYZgnqrsuyz"


@per_model
def letters_of(model: Model) -> dict[Role, str]:
    """A letter that the model does not use at all is best, and next one that it does not number."""
    names = [spelled_out(name) for name in model.symbols]
    numbered = {match[1] for name in names if (match := re.match(r"([A-Za-z]+)_?\d", name))}
    used = {name[0] for name in names if len(name) < 3 or not name[1].isalpha()}
    found: dict[Role, str] = {}
    for role, preferred in _PREFERRED.items():
        choices = (*preferred, *_SPARE, *(preferred[0] * n for n in range(2, len(names) + 3)))
        free = [letter for letter in choices if letter not in numbered and letter not in found.values()]
        found[role] = next((letter for letter in free[:3] if letter not in used), free[0])
    return found


def series(model: Model, role: Role, first: int = 1) -> Iterator[Symbol]:
    """k1, k2 and so on. A sub-model has the letters of the whole, and its tag after the number: k1A, k2A."""
    letter = letters_of(model.whole or model)[role]
    return (Symbol(f"{letter}{k}{model.tag}") for k in count(first))


def numbered(model: Model, role: Role, how_many: int, first: int = 1) -> list[Symbol]:
    return list(islice(series(model, role, first), how_many))


def number_symbol(model: Model) -> Symbol:
    """R0, or R0A for a sub-model. It gives way to an R0 of the model's own."""
    return Symbol(f"R0{model.tag}" if model.tag else fresh_name("R0", model.symbols))


def tags(model: Model, how_many: int) -> list[str]:
    """A, B and so on for the diseases, less the model's own names. Past the alphabet they are numbered."""
    free = [letter for letter in ascii_uppercase if letter not in model.symbols]
    return free[:how_many] if how_many <= len(free) else [f"_{k + 1}" for k in range(how_many)]
