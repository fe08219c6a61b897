"""Names that another language accepts."""

from __future__ import annotations

import re
import unicodedata
from collections.abc import Callable, Collection, Iterable
from dataclasses import dataclass

from sympy import Symbol

from kermack.model.names import spelled_out


@dataclass(frozen=True)
class NameRules:
    """What a language asks of a name. Unless `any_letter`, it is ASCII and starts with a letter."""

    reserved: Collection[str] = ()
    fold: Callable[[str], str] = str  # names that agree after this are one name
    longest: int = 1000
    any_letter: bool = False


def safe_names(symbols: Iterable[Symbol], rules: NameRules) -> dict[Symbol, str]:
    """A different, legal name for each symbol. Those that are legal as they are have first choice."""
    wanted = {symbol: symbol.name if rules.any_letter else _ascii(symbol.name) for symbol in symbols}
    taken = {rules.fold(word) for word in rules.reserved}
    names: dict[Symbol, str] = {}
    for symbol, name in wanted.items():
        if name == symbol.name and len(name) <= rules.longest and rules.fold(name) not in taken:
            names[symbol] = name
            taken.add(rules.fold(name))
    for symbol, stem in wanted.items():
        if symbol not in names:
            names[symbol] = claimed(stem, taken, rules)
    return {symbol: names[symbol] for symbol in wanted}


def claimed(stem: str, taken: set[str], rules: NameRules) -> str:
    """The first of stem, stem_1, stem_2, … that is free, cut to the longest length allowed. It is added to `taken`."""
    name, count = stem[: rules.longest], 0
    while rules.fold(name) in taken:
        count += 1
        name = f"{stem[: rules.longest - len(str(count)) - 1]}_{count}"
    taken.add(rules.fold(name))
    return name


def _ascii(name: str) -> str:
    letters = re.sub(r"[^A-Za-z0-9_]", "", unicodedata.normalize("NFKD", spelled_out(name)))
    return letters if letters[:1].isalpha() else f"x{letters}"


def one_line(text: str) -> str:
    """Users' text, safe to put in a comment of any language."""
    return " ".join("".join(c if c.isprintable() else " " for c in text).split())
