"""Sets the letters of a method apart from the model's names, where the two would print alike."""

from __future__ import annotations

import re

from sympy import Symbol

from kermack.formats.typeset import Mark, name_parts
from kermack.model.names import fresh_name
from kermack.model.notation import Notation
from kermack.model.parts import TIME
from kermack.report.formula import INDICES, Letter

_TOGETHER = ({"a", "b"}, {"v", "w"}, {"F", "V", "K"})
_VECTORS = {"f", "u", "v", "w", "x", "y"}  # w1 would be read as a component of w
_MATRICES = set("AFIJKMQV")
_CONSTANTS = {"d", "e", "i"}  # of a derivative, the exponential and the imaginary unit
_WITH_A_HAT = {"Ĝ": "G"}
_INSTEAD = {"lambda": ("xi", "zeta", "chi"), "k": ("l",)}


class Lettering:
    """Called on a symbol, it gives the name to print and the mark to put on its letter.

    >>> form = Lettering(Notation(tag="A", taken=frozenset({"b", "β", "E1"})))
    >>> [form(x) for x in (Symbol("b"), Letter("a"), Letter("beta"), Letter("E_0"), Letter("R0"))]
    [('b', None), ('a', 'tilde'), ('beta', 'tilde'), ('E_0', 'script'), ('R0A', None)]
    """

    def __init__(self, notation: Notation) -> None:
        self._tag, self._taken = notation.tag, notation.taken
        self._printed = {name_parts(name)[:2] for name in self._taken}
        self._stems = {stem for stem, _ in self._printed}
        self._numbered = {stem for stem, below in self._printed if _is_number(below)}
        bare = (
            {stem for stem, below in self._printed if not below} | (self._numbered & _VECTORS) | (self._stems & {"f"})
        )
        self._bare = bare.union(*(group for group in _TOGETHER if group & bare))
        self._r0 = fresh_name("R0", self._taken)  # as formulas have it

    def __call__(self, symbol: Symbol) -> tuple[str, Mark | None]:
        name, hat, above = re.sub(r"(?<=[^^])\*$", "^*", symbol.name).partition("^")
        is_letter = isinstance(symbol, Letter)
        if name == TIME.name or (name in self._taken and not is_letter):
            return symbol.name, None
        if name == self._r0 or (is_letter and name in ("R0", "R_0")):
            name = f"R0{self._tag}"
        if is_letter:
            name, mark = self._letter(name)
        elif self.is_part(name):
            mark = self._mark(name) if name[0] in self._bare or self._is_taken(name) else None
        else:
            mark = self._mark(name) if self._is_taken(name) else None
        return name + hat + above, mark

    def is_part(self, name: str) -> bool:
        """Whether a name is that of a block J_12 or a component w_S, which has the form of its matrix or vector."""
        return bool(re.fullmatch(r"[AFJKMVX]_[1-9]{2}", name)) or (name[:2] in ("v_", "w_") and name[2:] in self._taken)

    def is_changed(self, symbol: Symbol) -> bool:
        """Whether the symbol gives way to one of the model's."""
        return self(symbol) != Lettering(Notation(tag=self._tag))(symbol)

    def _letter(self, name: str) -> tuple[str, Mark | None]:
        if name in _WITH_A_HAT:
            return _WITH_A_HAT[name], "hat"
        stem, below, _ = name_parts(name)
        if "k" in below and "k" in self._bare and (index := self._instead("k")):
            name = "_".join([stem, *(index if part == "k" else part for part in below)])
        if not (self._is_taken(name) or self._follows(stem, below)):
            return name, None
        if name == "rho":
            return "spr", "upright"
        if (other := self._instead(stem)) and not (stem == "k" and below):
            return other + name.removeprefix(stem), None
        return name, self._mark(name)

    def _is_taken(self, name: str) -> bool:
        stem, below, _ = name_parts(name)
        is_r0 = stem == "R" and bool(below) and below[0].startswith("0")
        return (stem, below) in self._printed or (is_r0 and ("R", ("0",)) in self._printed)

    def _follows(self, stem: str, below: tuple[str, ...]) -> bool:
        """Whether a letter changes because others of its family do, as w_i with w, and E_0 with E_1."""
        if stem == "lambda":  # beside the forces of infection lambda_h and lambda_v, it would be taken for another
            return stem in self._stems
        if not below:
            return stem in self._bare
        if stem in ("E", "R"):  # E_0 and R0 are no parts of the compartments E and R
            return stem == "E" and stem in self._numbered
        is_member = _is_number(below) or set(below[0]) <= INDICES
        return is_member and stem in self._bare | self._numbered

    def _instead(self, stem: str) -> str | None:
        return next((other for other in _INSTEAD.get(stem, ()) if other not in self._stems), None)

    @staticmethod
    def _mark(name: str) -> Mark:
        stem = name_parts(name)[0]
        if name in _CONSTANTS:
            return "upright"
        return "bold" if stem in _MATRICES else "script" if re.fullmatch("[A-Z]", stem) else "tilde"


def _is_number(below: tuple[str, ...]) -> bool:
    return len(below) == 1 and below[0].isdecimal()
