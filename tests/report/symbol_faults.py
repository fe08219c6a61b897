"""Walks a document and names each place where a symbol has no meaning, or more than one."""

from collections import defaultdict
from dataclasses import replace

from sympy import Symbol

from kermack.formats.latex.printer import LatexPrinter
from kermack.formats.typeset import name_parts
from kermack.report.breaking import Breaker
from kermack.report.catalogue import Words
from kermack.report.document import Equations
from kermack.report.formula import INDICES, Letter, Sign, math
from kermack.report.lettering import Lettering
from kermack.report.part_names import PartNames
from kermack.report.setting import Setter
from kermack.report.symbols import Notations, glossary, introduced, symbols_in, used_symbols

UNIVERSAL = {"t", "d", "e", *INDICES}  # time, the d of a derivative, the exponential, and indices


def symbol_faults(document):
    """The faults of a full report, as lines of text. A sound report has none."""
    words, notations = Words(), Notations(document)
    entries = glossary(document, words, notations)
    own = {symbol for model in document.models for symbol in model.symbols.values()}
    own |= {Symbol(family.name) for model in document.models for family in model.families}
    shown = [(b, notations(n)) for b, n in document.find(Equations) if b.report]
    rows = [(row, notation) for block, notation in shown for row in block.rows]
    names = PartNames(used_symbols(document, words), dict(introduced(document)))
    parts = [d for b, n in shown for d in Breaker(words, n, names).displays(b.rows)[1:]]
    made = [left for display in parts for line in display for left, _ in line.columns if left.parts]
    return [
        *_two_meanings(entries),
        *_like_the_model(entries, own, notations(document.notation)),
        *_defined_twice(rows, own),
        *_named_twice(made, entries),
        *_unexplained(rows, entries, own),
    ]


def _printed(formula, notation):
    return Setter(LatexPrinter, Words(), notation, inline=True)(math(formula))


def _two_meanings(entries):
    meanings = defaultdict(list)
    for entry in entries:
        meanings[entry.printed].append(entry.worded)
    return [f"two meanings: {symbol}: {found}" for symbol, found in meanings.items() if len(found) > 1]


def _like_the_model(entries, own, notation):
    printed = {_printed(symbol, notation) for symbol in own}
    return [f"prints like the model's name: {e.printed}: {e.worded}" for e in entries if e.printed in printed]


def _is_abbreviation(symbol, own):
    """A numbered symbol. A matrix such as J, or R0, is rightly shown at several stages."""
    stem, below, above = name_parts(symbol.name)
    is_numbered = bool(below) and below[0][0].isdecimal()
    return is_numbered and not above and stem != "R" and not isinstance(symbol, Letter) and symbol not in own


def _defined_twice(rows, own):
    """A name with two rows, or a formula with two names. A row that gives only the name's value defines nothing."""
    by_name, by_formula = defaultdict(list), defaultdict(set)
    for row, notation in rows:
        name, sign, *rest = (*row.parts, None, None)[: max(len(row.parts), 2)]
        if Sign(">") in rest:  # a proof may put an abbreviation in a form that shows its sign
            continue
        if isinstance(name, Symbol) and sign == Sign("=") and _is_abbreviation(name, own) and symbols_in(math(*rest)):
            by_name[_printed(name, notation)].append(formula := _printed(math(*rest), notation))
            if getattr(rest[0], "is_Add", False):
                by_formula[formula, name_parts(name.name)[0], notation.tag].add(name.name)
    yield from (f"defined twice: {name}: {found}" for name, found in by_name.items() if len(found) > 1)
    yield from (f"two names: {sorted(found)}: {key[0]}" for key, found in by_formula.items() if len(found) > 1)


def _named_twice(made, entries):
    """The same among the names that fit formulas to the page."""
    printed = [*(_printed(left, None) for left in made), *{entry.printed for entry in entries}]
    return [f"defined twice: {name}" for name in sorted(set(printed)) if printed.count(name) > 1]


def _unexplained(rows, entries, own):
    def key(symbol, notation):  # without a star, and with any index in place of a subscript
        bare = type(symbol)(notation.aliases.get(symbol.name, symbol.name).rstrip("*").partition("^")[0])
        return _printed(bare, replace(notation, labels={}))

    known = {key(x, e.notation) for e in entries for x in symbols_in(e.symbol)}
    indexed = {name_parts(x.name)[0] for e in entries for x in symbols_in(e.symbol) if isinstance(x, Letter)}
    faults = {}
    for row, notation in rows:
        for x in symbols_in(row):
            is_own = not isinstance(x, Letter) and Symbol(x.name.rstrip("*").partition("^")[0]) in own
            is_part = isinstance(x, Letter) or Lettering(notation).is_part(x.name.partition("^")[0])
            is_member = is_part and name_parts(x.name)[0] in indexed  # as w_i is of w, and J_12 of J
            if not (is_own or is_member or x.name in UNIVERSAL or key(x, notation) in known):
                faults.setdefault(key(x, notation), _printed(row, notation)[:60])
    return [f"not introduced: {name} in {row}" for name, row in faults.items()]
