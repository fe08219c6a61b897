"""Formulas as Python, MATLAB and R spell them."""

from __future__ import annotations

import keyword
from typing import ClassVar

from sympy import Expr, S

from kermack.formats.exporting import RenamingPrinter
from kermack.formats.infix import Precedence, Printed
from kermack.formats.renaming import NameRules

# The names that the templates use for themselves.
_OWN = """t y dy index rates start names times pulses switches conditions triggers advance solve settle jump states
fired due held holds target stop reached middle trial acted first period action result halving solver options
at_start cancellable reads_early assigned queue queued_at"""
_FUNCTIONS = "exp log sqrt sin cos tan sinh cosh tanh asin acos atan floor ceil ceiling abs min max mod pi"


class Dialect(RenamingPrinter):
    RESERVED: ClassVar[str]
    WORDS: ClassVar[dict[str, str]]  # for and, or, not and !=
    LONGEST = 1000

    @classmethod
    def name_rules(cls) -> NameRules:
        return NameRules(f"{_OWN} {_FUNCTIONS} {cls.RESERVED}".split(), longest=cls.LONGEST)

    def relation(self, left: str, operator: str, right: str) -> Printed:
        return super().relation(left, self.WORDS.get(operator, operator), right)

    def logic(self, word: str, operands: list[str]) -> Printed:
        if word == "not":
            return f"{self.WORDS[word]}({operands[0]})", Precedence.LOGIC
        return super().logic(self.WORDS[word], operands)


class Python(Dialect):
    RESERVED = " ".join(keyword.kwlist) + " np sys solve_ivp print range len list zip enumerate plt RuntimeError bool"
    WORDS: ClassVar = {"and": "and", "or": "or", "not": "not "}
    CONSTANTS: ClassVar = Dialect.CONSTANTS | {S.Pi: "np.pi", S.Exp1: "np.e"}
    POWER = "**"
    CONDITIONAL, BRACKETS_CONDITIONALS = "{then} if {test} else {otherwise}", True

    def function(self, name: str, args: tuple[Expr, ...]) -> Printed:
        text, precedence = super().function(f"arc{name[1:]}" if name in ("asin", "acos", "atan") else name, args)
        return text if name in ("Abs", "Min", "Max") else f"np.{text}", precedence


class Matlab(Dialect):
    RESERVED = """break case catch classdef continue else elseif end for function global if otherwise parfor persistent
    return spmd switch try while do until endif endfor endwhile endfunction endswitch endparfor unwind_protect
    end_try_catch methods properties events enumeration arguments true false inf Inf nan NaN eps nargin nargout zeros
    numel size linspace odeset ode45 ode15s plot legend xlabel fprintf strjoin repmat any error pick clear all ans
    logical isempty"""
    WORDS: ClassVar = {"and": "&&", "or": "||", "not": "~", "!=": "~="}
    LONGEST = 63
    CONDITIONAL = "pick({test}, {then}, {otherwise})"
    NESTS_EXTREMA = True


class R(Dialect):
    RESERVED = """if else repeat while function for in next break TRUE FALSE NULL Inf NaN NA NA_integer_ NA_real_
    NA_character_ NA_complex_ parms"""
    WORDS: ClassVar = {"and": "&&", "or": "||", "not": "!"}
    FUNCTIONS: ClassVar = Dialect.FUNCTIONS | {"ceiling": "ceiling"}
    CONDITIONAL, BRACKETS_CONDITIONALS = "if ({test}) {then} else {otherwise}", True

    def function(self, name: str, args: tuple[Expr, ...]) -> Printed:
        if name == "Mod":
            return self.bracket(" %% ".join(self.within(arg, Precedence.ATOM) for arg in args)), Precedence.ATOM
        return super().function(name, args)
