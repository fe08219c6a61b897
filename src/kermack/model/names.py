"""Spellings of a name: Greek letters, subscripts, near misses."""

from __future__ import annotations

import difflib
import re
from collections.abc import Collection, Container, Iterable

from kermack.model.errors import KermackError

_LOWER = "alpha beta gamma delta epsilon zeta eta theta iota kappa lambda mu nu xi omicron pi rho sigma tau upsilon"
GREEK = dict(zip("αβγδεζηθικλμνξοπρστυφχψω", f"{_LOWER} phi chi psi omega".split(), strict=True))
GREEK |= {letter.upper(): GREEK[letter].capitalize() for letter in "γδθλξπσυφψω"}
_VARIANTS = {"µ": "mu", "ϵ": "epsilon", "ϕ": "phi", "ϑ": "theta", "ϱ": "rho"}
_SPELLED = str.maketrans(GREEK | _VARIANTS | dict(zip("₀₁₂₃₄₅₆₇₈₉", "0123456789", strict=True)))


def spelled_out(name: str) -> str:
    """The name with Greek letters and subscript digits in ASCII, so that its spellings compare equal.

    >>> spelled_out("σ₁")
    'sigma1'
    """
    return name.translate(_SPELLED)


def as_printed(name: str) -> str:
    """What names that are typeset alike have in common, as Nv and N_v do."""
    return spelled_out(name).replace("_", "")


def near_match(name: str, known: Iterable[str]) -> str | None:
    """The known name of which `name` is most likely a misspelling, or None."""
    others = [other for other in known if other != name]
    same_letters = [other for other in others if _letters(other) == _letters(name)]
    return next(iter(same_letters or difflib.get_close_matches(name, others, n=1, cutoff=0.7)), None)


def are_siblings(one: str, other: str) -> bool:
    """Whether two similar names are meant to differ, as k1 and k2 or lambda and Lambda are, and are no typo."""
    a, b = spelled_out(one), spelled_out(other)
    if a != b and a.lower() == b.lower():
        return a in GREEK.values() and b in GREEK.values()
    first, second = (re.fullmatch(r"(\w+?)(?:_(\w)|_?(\d+))", name) for name in (a, b))
    return bool(first and second and first[1] == second[1] and _letters(a) != _letters(b))


def _letters(name: str) -> str:
    return as_printed(name).lower()


def suggestion(name: str, known: Iterable[str]) -> str:
    """A hint for an unknown name: its near match, or else the first of the names that exist."""
    names = list(known)
    if match := near_match(name, names):
        return f"Did you mean '{match}'?"
    return f"The names are {', '.join(names[:20])}{', …' if len(names) > 20 else '.'}" if names else ""


def require_choice(kind: str, name: str, choices: Collection[str]) -> str:
    """`name`, if it is one of the `choices` of its kind, such as "method"."""
    if name not in choices:
        raise KermackError(f"There is no {kind} '{name}'.", hint=suggestion(name, choices))
    return name


def fresh_name(stem: str, taken: Container[str]) -> str:
    """`stem`, or the first of stem_1, stem_2, … that is free."""
    name, count = stem, 0
    while name in taken:
        count += 1
        name = f"{stem}_{count}"
    return name


def member_name(stem: str, labels: Iterable[str]) -> str:
    """The scalar name for an indexed one.

    >>> member_name("C", ["0-4", "75+"])
    'C_0_4_75'
    """
    return "_".join([stem, *(re.sub(r"\W+", "_", label).strip("_") for label in labels)])
