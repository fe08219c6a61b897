"""Equations pasted from a paper to a Model, by way of the model language."""

from __future__ import annotations

import itertools
import re
from dataclasses import replace

from kermack.formats.epi.reader import checked_text, parse
from kermack.formats.epi.writer import write_epi
from kermack.formats.latex.expressions import LatexTranslator
from kermack.formats.latex.jumps import WORD, JumpReader
from kermack.formats.latex.selection import read_lines
from kermack.formats.latex.shares import shares
from kermack.formats.latex.statements import Kind, Line, classify
from kermack.formats.latex.tokens import Source, Token
from kermack.formats.latex.vocabulary import CONSTANT_PI, Vocabulary
from kermack.model.errors import KermackError, Place
from kermack.model.message import Message
from kermack.model.model import Model
from kermack.model.names import fresh_name

_MOST_SHOWN = 40
_VARIANT = r"^(var|up)(?=(?i:epsilon|phi|theta|rho|sigma|kappa|beta|mu|alpha|gamma|delta|lambda|omega|psi))"


def parse_latex(text: str, name: str = "model") -> Model:
    r"""The model in a manuscript or a piece of one. Its notices show how it was read.

    >>> parse_latex(r"\dot S = \Lambda - \mu_1 S").equations
    {S: Lambda - S*mu_1}
    """
    source = Source(checked_text(text, name), name)
    lines = read_lines(source)
    translation = _Translation(lines, source)
    model = translation.model()
    model = replace(model, text=write_epi(model))
    shown = [line for line in model.text.splitlines() if line and not line.endswith(" in (0, inf)")]
    as_read = [Message("reading.line", text=line) for line in shown[:_MOST_SHOWN] + ["…"] * (len(shown) > _MOST_SHOWN)]
    notices = (Message("reading.as_read", file=name), *as_read, *translation.vocabulary.notices, *translation.skipped())
    return replace(model, notices=notices)


class _Translation:
    """Writes a manuscript's lines in the model language and parses that. `taken` holds the ids of the lines used."""

    def __init__(self, lines: list[Line], source: Source) -> None:
        self.lines, self.source = lines, source
        self.vocabulary = Vocabulary(lines, source)
        self.translator = LatexTranslator(source, self.vocabulary)
        self.written: dict[str, tuple[str, Line]] = {}  # by left-hand side
        self.events: list[tuple[str, Line]] = []
        self.taken: set[int] = set()

    def model(self) -> Model:
        for line in self._of(Kind.RATE):
            if line.sides[1:] or line.bounded:
                raise line.error("This equation has more than one right-hand side.", "Keep one.")
            self._add(f"d{line.key}/dt", self.translator.formula_in(line.sides[0], line), line)
        self._check_neighbours()
        in_use = {word for right, _ in self.written.values() for word in WORD.findall(right)}
        jumps = JumpReader(self.lines, self.translator, in_use)
        self.events = jumps.read()
        self.taken |= jumps.taken
        self._add_definitions()
        self._add_starts()
        return self._with_shares(self._parsed())

    def _with_shares(self, model: Model) -> Model:
        parameters = {p.symbol: p for p in model.parameters}
        for key, span, line in shares(self.lines):
            part = parameters.get(model.find(key) or model.find(self._tidy_names(key)))
            if part and part.declared is None and (part.value is None or part.value in span):
                parameters[part.symbol] = replace(part, declared=span)
                self.taken.add(id(line))
        return replace(model, parameters=tuple(parameters.values()))

    def _of(self, *kinds: Kind) -> list[Line]:
        return [line for line in self.lines if line.kind in kinds]

    def _add(self, left: str, right: str, line: Line) -> None:
        self.taken.add(id(line))
        known, other = self.written.setdefault(left, (right, line))
        if known != right:
            cause = f"{left} is given differently on line {other.place().line}."
            raise line.error(cause, "Keep only the one that you mean.")

    def _check_neighbours(self) -> None:
        """Refuses what stands in a display of equations and is not understood, as it may be part of one."""
        displays = {line.statement.region for line in self._of(Kind.RATE)}
        subscripts = {part for line in self._of(Kind.RATE) for part in line.name.parts}
        for before, line in zip([None, *self.lines], self.lines, strict=False):
            statement = line.statement
            if line.kind is Kind.DEFINITION and line.key in subscripts and _is_list(line, self.lines):
                hint = "Write the equations out, or use groups in an .epi file."
                raise line.error(f"Equations over an index ({line.key}) are not read from LaTeX.", hint)
            if line.kind is Kind.OTHER and statement.region in displays and line.sides and not line.aside:
                hint = r"It is one name, or one derivative such as \frac{dS}{dt}. Move any factor to the right."
                raise line.error("The left-hand side of this equation cannot be read.", hint)
            follows = before and before.sides and before.statement.region == statement.region and not statement.after
            if follows and statement.region in displays and not (line.sides or line.bounded):
                raise line.error("This may continue the line before it, but has no sign.", r"Add +, - or \times.")

    def _add_definitions(self) -> None:
        """Adds the definitions of the names in use, and then those of the names that these use."""
        by_name: dict[str, list[Line]] = {}
        for line in self._of(Kind.DEFINITION):
            by_name.setdefault(line.key, []).append(line)
            for k, side in enumerate(line.sides[:-1], 1):  # a = b = 0.5 gives both a value
                tokens = [*side, replace(line.statement.tokens[0], text="="), *line.sides[-1]]
                if side and (alias := classify(replace(line.statement, tokens=tokens))).kind is Kind.DEFINITION:
                    by_name.setdefault(alias.key, []).append(replace(alias, sides=line.sides[k:]))
        for key in self.translator.used:
            for line in by_name.pop(key, []) if key not in self.vocabulary.states and key != "t" else []:
                arguments = self.vocabulary.functions.get(key)
                if line.argument and not arguments and key not in self.vocabulary.of_time:
                    continue
                left = f"{key}({', '.join(arguments)})" if arguments else key
                self._add(left, self.translator.formula_in(line.sides[0], line), line)

    def _add_starts(self) -> None:
        """Adds the initial values. One such as S(0) = S_0 is skipped if nothing else defines or uses S_0."""
        for line in self._of(Kind.START):
            if line.key not in self.vocabulary.states:
                continue
            known = {*self.translator.used, *self.vocabulary.declared, CONSTANT_PI, "exp"}
            trial = LatexTranslator(self.source, self.vocabulary)
            value = trial.formula(line.sides[-1], line.statement.tokens[-1])
            if set(trial.used) <= known:
                self.translator.used += trial.used
                for side in line.sides[:-1]:  # S(0) = R(0) = 0
                    if (other := trial.formula(side, line.statement.tokens[-1])).endswith("(0)"):
                        self._add(other, value, line)
                self._add(f"{line.key}(0)", value, line)
            self.taken.add(id(line))
        self._add_definitions()
        for line in self._of(Kind.DEFINITION):  # as in the model language, but R_0 is a paper's reproduction number
            state = line.key.removesuffix("_0")
            is_start = state != line.key and state in self.vocabulary.states - {"R"} and id(line) not in self.taken
            if is_start and f"{state}(0)" not in self.written and all(map(_is_numeric, line.sides[-1])):
                self._add(f"{state}(0)", self.translator.formula_in(line.sides[-1], line), line)

    def _parsed(self) -> Model:
        rows = [(f"{left} = {right}", line) for left, (right, line) in self.written.items()] + self.events
        local = {name for key in self.translator.used for name in self.vocabulary.functions.get(key, [])}
        given = {*self.vocabulary.states, *self.vocabulary.functions, *self.written, "t", "exp", CONSTANT_PI}
        for key in dict.fromkeys(self.translator.used):
            first = next(
                (line for text, line in rows if key in WORD.findall(text) and (key not in local or text[0] == "d")),
                None,
            )
            if key not in given and first:  # declared, so that the model language does not take it for a product
                rows.append((f"{key} in (0, inf)", first))
        places = [line.place() for _, line in rows]
        try:
            model = parse(self._tidy_names("\n".join(text for text, _ in rows)), self.source.name)
        except KermackError as error:
            place = places[error.place.line - 1] if error.place and error.place.line else error.place
            raise KermackError(error.cause, place) from None
        return _relocated(model, places)

    def _tidy_names(self, text: str) -> str:
        """Renames varepsilon to epsilon unless both occur, and a parameter pi if the number occurs too."""
        words = set(WORD.findall(text))
        names = {CONSTANT_PI: "pi"} | ({"pi": fresh_name("pi", words)} if CONSTANT_PI in words else {})
        for word in words:
            plain = re.sub(_VARIANT, "", word)
            names |= {word: plain} if plain not in words else {}
        return WORD.sub(lambda match: names.get(match[0], match[0]), text)

    def skipped(self) -> list[Message]:
        """Notices for the first ten equations that were not used."""
        left = [x for x in self.lines if id(x) not in self.taken and x.sides and (x.aside or not x.statement.inline)]
        texts = [(line.place().line, self.source.typed(line.statement.tokens)[:80]) for line in left[:10]]
        return [Message("reading.skipped", line=number, text=text) for number, text in texts]


def _is_numeric(token: Token) -> bool:
    return all(map(_is_numeric, token.items)) if token.items else token.text in "0123456789.,*^-"


def _is_list(line: Line, lines: list[Line]) -> bool:
    """Whether the line gives its name several values, as i = 1, 2 does."""
    following = next((b for a, b in itertools.pairwise(lines) if a is line), None)
    continues = following is not None and following.statement.after == "," and not following.sides
    return continues or any(token.text == "," for token in line.sides[0])


def _relocated(model: Model, places: list[Place]) -> Model:
    """The model with its parts pointing at the manuscript, and with no range that the manuscript did not give."""

    def at(place: Place | None) -> Place | None:
        return place and places[place.line - 1]

    return replace(
        model,
        compartments=tuple(
            replace(c, place=at(c.place), initial_place=at(c.initial_place)) for c in model.compartments
        ),
        parameters=tuple(replace(p, place=at(p.place), declared=None) for p in model.parameters),
        definitions=tuple(replace(d, place=at(d.place)) for d in model.definitions),
        pulses=tuple(replace(pulse, place=at(pulse.place)) for pulse in model.pulses),
        triggers=tuple(replace(trigger, place=at(trigger.place)) for trigger in model.triggers),
    )
