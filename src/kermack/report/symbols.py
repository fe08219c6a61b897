"""The symbols that a document uses, and its one table of them."""

from __future__ import annotations

import re
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import groupby, takewhile
from typing import Any

from sympy import Basic, MatrixBase, Symbol

from kermack.formats.latex.printer import LatexPrinter
from kermack.formats.typeset import name_parts
from kermack.model.message import Message
from kermack.model.notation import Notation
from kermack.report import document as blocks
from kermack.report.catalogue import Words, unstyled
from kermack.report.document import Block, Document, Introduction, Joined, Section, Text
from kermack.report.formula import COMMA, INDICES, QUAD, Formula, Letter, Sign, is_relation, leaves, math, numbering
from kermack.report.lettering import Lettering
from kermack.report.setting import Setter, plain_text
from kermack.report.text import Noted

_SHORTEST_RUN = 3


class Notations:
    """Gives each notation of a document the names that the method's letters must keep clear of."""

    def __init__(self, document: Document) -> None:
        names = {name for model in document.models for name in (model.whole or model).symbols}
        names |= {family.name for model in document.models for family in model.families}
        self._taken = frozenset(names | _contested(document))
        self._aliases = {x.name: alias.name for block, _ in document.find(Introduction) for x, alias in block.aliases}
        self._made: dict[int, tuple[Notation | None, Notation]] = {}  # holds the key's object, so that its id stays

    def __call__(self, notation: Notation | None) -> Notation:
        if notation is not None and notation.taken is self._taken:
            return notation
        if id(notation) not in self._made:
            made = replace(notation or Notation(), taken=self._taken, aliases=self._aliases)
            self._made[id(notation)] = notation, made
        return self._made[id(notation)][1]


def introduced(document: Document) -> list[tuple[Symbol, Text]]:
    """The plain symbols that the text brings in, each with its meaning."""
    pairs = ((_single(f), block.meaning) for block, _ in document.find(Introduction) for f in block.symbols)
    return [(symbol, meaning) for symbol, meaning in pairs if symbol is not None]


def _contested(document: Document) -> set[str]:
    """Symbols of the analysis, such as a force of infection lambda, that a method has as a letter for another thing."""
    found = introduced(document)
    letters = {name_parts(x.name)[:2]: meaning for x, meaning in found if isinstance(x, Letter)}
    others = ((x.name.partition("^")[0], meaning) for x, meaning in found if not isinstance(x, Letter))
    return {
        name
        for name, meaning in others
        if name != "R0" and (name_parts(name)[0] == "lambda" or letters.get(name_parts(name)[:2], meaning) != meaning)
    }


def _single(formula: Formula) -> Symbol | None:
    return formula.parts[0] if len(formula.parts) == 1 and isinstance(formula.parts[0], Symbol) else None


def symbols_in(formula: Formula) -> list[Symbol]:
    values = (leaf for leaf in leaves(formula) if isinstance(leaf, Basic | MatrixBase))
    return [x for value in values for x in sorted(value.free_symbols, key=lambda x: x.name)]


def used_symbols(document: Document, words: Words) -> list[Symbol]:
    """Every symbol in the formulas and sentences of the full report, in the order of their first use."""
    texts = (text for block in document.walk() for text in texts_of(block))
    formulas = (span for text in texts for span in unstyled(words.spans(text)) if isinstance(span, Formula))
    return list(dict.fromkeys(x for formula in formulas for x in symbols_in(formula)))


def texts_of(block: Block) -> Iterable[Text]:
    if isinstance(block, Introduction):
        return block.symbols
    if not block.report:
        return ()
    if isinstance(block, blocks.Table):
        return [block.caption, *block.header, *(cell for row in block.rows for cell in row)]
    if isinstance(block, blocks.Items | blocks.Equations):
        return block.items if isinstance(block, blocks.Items) else block.rows
    return [getattr(block, name, None) for name in ("text", "title", "caption")]


def left_sides(row: Formula) -> Iterator[Formula]:
    """What a displayed row defines: a, b and c in `a = b = 0, quad c = 1`."""
    for is_joint, run in groupby(row.parts, lambda part: part in (COMMA, QUAD)):
        parts = [] if is_joint else list(run)
        while (side := list(takewhile(lambda part: not is_relation(part), parts))) != parts:
            if parts[len(side)] == Sign("="):
                yield Formula(tuple(side))
            parts = parts[len(side) + 1 :]


@dataclass(frozen=True)
class GlossaryEntry:
    """One introduced symbol. `printed` and `worded` are its form and its meaning, for comparing entries."""

    symbol: Formula
    meaning: Text
    notation: Notation
    place: Text  # the equation that defines it, or else the title of its section
    printed: str
    worded: str


def glossary(document: Document, words: Words, notations: Notations) -> list[GlossaryEntry]:
    """The introduced symbols in the document's order. One that comes again with the same meaning is entered once."""
    found: dict[tuple[str, str], GlossaryEntry] = {}
    for section, notation, title in _sections(document, notations(document.notation), None, notations):
        if not (introductions := [block for block in section.blocks if isinstance(block, Introduction)]):
            continue
        setter = Setter(LatexPrinter, words, notation, inline=True)
        displays = [block for block, _ in section.find(blocks.Equations) if block.report and block.numbered]
        defined = {setter(side): block for block in displays[::-1] for row in block.rows for side in left_sides(row)}
        for block in introductions:
            meaning = _capitalised(block.meaning, words)
            worded = plain_text(meaning, words)
            for symbol in block.symbols:
                place = defined.get(printed := setter(symbol), title)
                entry = GlossaryEntry(symbol, meaning, notation, place, printed, worded)
                is_state = getattr(_single(symbol), "name", "").endswith(("^0", "^*"))  # one meaning, in any words
                found.setdefault((printed, "" if is_state else worded), entry)
    return list(found.values())


def _capitalised(text: Text, words: Words) -> Text:
    spans = words.spans(text)
    opening = [span[:1].upper() + span[1:] if isinstance(span, str) else span for span in spans[:1]]
    return Joined(*opening, *spans[1:], separator="")


def _sections(
    section: Section, notation: Notation, title: Text, notations: Notations
) -> Iterator[tuple[Section, Notation, Text]]:
    """Each section with its notation, and the title of the outermost section that holds it."""
    yield section, notation, title
    for block in section.blocks:
        if isinstance(block, Section):
            inner = notations(block.notation or notation)
            is_titled = block.title is not None and not isinstance(block, blocks.Theorem)
            own = Noted(block.title, inner) if is_titled and (title is None or inner.tag != notation.tag) else title
            yield from _sections(block, inner, own, notations)


def symbol_table(
    entries: Sequence[GlossaryEntry], parts: Sequence[Symbol], used: Iterable[Symbol], notation: Notation
) -> Section:
    """The section with the table. `parts` are the names that fit formulas to the page."""
    section = Section(Message("symbols.title"))
    groups: dict[tuple[str, str], list[GlossaryEntry]] = {}
    for entry in entries:
        groups.setdefault((entry.worded, entry.notation.tag), []).append(entry)
    rows = [_row(group) for group in groups.values()]
    if parts:
        rows.append([_listed([math(name) for name in parts]), Message("symbols.parts"), Message("symbols.in_place")])
    header = [Message(f"symbols.{key}") for key in ("symbol", "meaning", "place")]
    table = blocks.Table(header, rows, Message("symbols.caption"), shares=(0.21, 0.56, 0.23))
    changes = _changes(used, notation)
    if rows or changes:
        opening = Message("symbols.table", table=table) if rows else None
        section.say(opening, Message("symbols.changed", changes=changes) if changes else None)
        section.add(table)
    return section


def _row(group: Sequence[GlossaryEntry]) -> list[Text]:
    notation, places = group[0].notation, list(dict.fromkeys(entry.place for entry in group))
    places = [place for place in places if isinstance(place, Block)] or places[:1]
    place = Joined(places[0], places[-1], separator="–") if len(places) > 2 else Joined(*places, separator=", ")
    symbols = list(dict.fromkeys(_general(entry.symbol) for entry in group))
    return [Noted(_listed(symbols), notation), Noted(group[0].meaning, notation), place]


def _listed(symbols: Sequence[Formula]) -> Text:
    """The symbols with commas between them, and with a run such as k1, k2, k3, k4 as k1, ..., k4."""

    def run(pair: tuple[int, Formula]) -> Any:
        number = numbering(_single(pair[1]))
        return (number[0], number[1] - pair[0], number[2]) if number else pair[0]

    if all(numbers := [numbering(_single(symbol)) for symbol in symbols]):  # a polynomial lists them backwards
        symbols = [symbol for _, symbol in sorted(zip(numbers, symbols, strict=True), key=lambda pair: pair[0] or ())]
    runs = ([symbol for _, symbol in pairs] for _, pairs in groupby(enumerate(symbols), run))
    shown = ([math(found[0], ", ...,", found[-1])] if len(found) > _SHORTEST_RUN else found for found in runs)
    return Joined(*(symbol for found in shown for symbol in found), separator=", ")


def _general(formula: Formula) -> Formula:
    """J_ij for a block such as J_12."""
    block = re.fullmatch(r"([A-Z])_[1-9]{2}(\^.)?", getattr(_single(formula), "name", ""))
    return math(Letter(f"{block[1]}_ij{block[2] or ''}")) if block else formula


def _changes(used: Iterable[Symbol], notation: Notation) -> list[Message]:
    """The simplest of each family of letters that gave way to the model's names, beside its usual form."""
    form, first = Lettering(notation), dict[str, Symbol]()
    for symbol in sorted((x for x in used if x.name not in INDICES and form.is_changed(x)), key=lambda x: len(x.name)):
        (name, mark), stem = form(symbol), name_parts(symbol.name)[0]
        # A hat is the letter's own, and an upright d or i needs no comment.
        if mark != "hat" and (mark not in (None, "upright") or name_parts(name)[0] != stem):
            first.setdefault(stem, symbol)
    usual = ((x, Noted(x, Notation())) for _, x in sorted(first.items(), key=lambda pair: pair[0].lower()))
    return [Message("symbols.change", new=new, old=old) for new, old in usual]
