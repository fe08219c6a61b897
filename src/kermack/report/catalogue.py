"""The sentences of each language, and messages worded from them.

In a sentence, `{name}` is a gap for a message's value, `$...$` is mathematics in the notation of `formula.math` (with
gaps, and `{{ }}` for braces), `*...*` is emphasis, `**...**` is strong, backticks hold code and `[@key]` is a citation.
A gap may say how: `{x:3}` has three significant digits, `{x:%}` is a percentage, `{names:or}` joins with "or" and
`{names:,}` with commas alone. An entry `{ one = "...", other = "..." }` chooses by the value `count`, or else by the
length of the first list; a language without plurals gives one string.
"""

from __future__ import annotations

import re
import tomllib
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass, replace
from functools import cache
from numbers import Integral, Number
from pathlib import Path
from typing import Any

from sympy import Basic

from kermack.model.errors import KermackError
from kermack.model.message import Evidence, Message
from kermack.report.formula import Formula, Rounded, Word, as_typed, math
from kermack.report.text import Block, Joined, Noted, Styled, Text

_FOLDER = Path(__file__).parent
GAP = re.compile(r"(?<!\{)\{(\w+)(?::([^{}]+))?\}")
MARKUP = re.compile(
    r"\$(?P<math>[^$]+)\$|`(?P<code>[^`]+)`|\s*\[@(?P<cite>[^\]]+)\]"
    r"|\*\*(?P<strong>(?:\$[^$]+\$|[^$])+?)\*\*|\*(?P<emphasis>[^\s*](?:\$[^$]+\$|[^$*])*)\*|" + GAP.pattern
)


@dataclass(frozen=True)
class Citation:
    keys: tuple[str, ...]


# Worded text. The text of a Styled or Noted is itself a list of spans, and a Block stands for its number.
Span = str | Formula | Styled | Noted | Citation | Block


def unstyled(spans: Iterable[Span]) -> Iterator[Span]:
    """The spans with each Styled or Noted replaced by what it holds."""
    for span in spans:
        yield from unstyled(span.text) if isinstance(span, Styled | Noted) else [span]


def languages() -> list[str]:
    return sorted(path.parent.name for path in (_FOLDER / "words").glob("*/common.toml"))


class _Sentences(Mapping[str, Any]):
    """A table is parsed when it is first asked for: a summary needs few, and all take longer than writing it."""

    def __init__(self, texts: Iterable[str]) -> None:
        self._texts: dict[str, str] = {}
        for part in (part for text in texts for part in re.split(r"(?m)^(?=\[)", text)[1:]):
            name = re.split(r"[.\]]", part[1:], maxsplit=1)[0]
            self._texts[name] = f"{self._texts.get(name, '')}{part}\n"
        self._table = cache(lambda name: dict(_flattened(tomllib.loads(self._texts.get(name, "")), "")))

    def __getitem__(self, key: str) -> Any:
        return self._table(key.partition(".")[0])[key]

    def __iter__(self) -> Iterator[str]:
        return (key for name in self._texts for key in self._table(name))

    def __len__(self) -> int:
        return sum(1 for _ in self)


@cache
def entries(language: str) -> Mapping[str, Any]:
    """Every sentence of a language, by dotted key."""
    if language not in languages():
        raise KermackError(f"There is no language '{language}'.", hint=f"Choose from {', '.join(languages())}.")
    return _Sentences(path.read_text("utf-8") for path in sorted((_FOLDER / "words" / language).glob("*.toml")))


def _flattened(table: Mapping[str, Any], prefix: str) -> Iterator[tuple[str, Any]]:
    for key, entry in table.items():
        if isinstance(entry, dict) and set(entry) != {"one", "other"}:
            yield from _flattened(entry, f"{prefix}{key}.")
        else:
            yield prefix + key, entry


def time_unit(unit: str) -> Message | str:
    """A common unit of time in the reader's language. Any other stays as it was typed."""
    key = f"unit.{unit.lower().removesuffix('s')}"
    return Message(key) if key in entries("en") else unit


@cache
def references() -> dict[str, dict[str, str]]:
    """The works that reports cite, each with its authors, year, title and source."""
    return tomllib.loads((_FOLDER / "references.toml").read_text("utf-8"))


class Words:
    """Turns any text of a document into spans in one language: strings, formulas, styles, citations and references."""

    def __init__(self, language: str = "en") -> None:
        self.language = language
        self._entries = entries(language)
        self.point: str = self["language.decimal_mark"]

    def __getitem__(self, key: str) -> Any:
        """The catalogue's entry for a key, with its gaps unfilled. It is the English one if the language has none."""
        return self._entries[key] if key in self._entries else entries("en")[key]

    def spans(self, text: Text, how: str = "") -> list[Span]:
        """The text in this language. `how` is the format that a gap asked for, such as "3" or "or"."""
        if isinstance(text, Evidence):
            return [self[f"common.{text.value}"]]
        if isinstance(text, str):
            return [text] if text else []
        if isinstance(text, Message):
            return self._filled(self._sentence(text), text.values)
        if isinstance(text, Joined):
            parts = [spans for part in text.parts if part is not None and (spans := self.spans(part))]
            return [span for spans in parts for span in (text.separator, *spans)][1:]
        if isinstance(text, Styled | Noted):
            return [replace(text, text=self.spans(text.text))]
        if isinstance(text, Block | Citation):
            return [text]
        if text is None or isinstance(text, bool):
            return ["–" if text is None else self["common.yes" if text else "common.no"]]
        if isinstance(text, Formula | Rounded | Basic | Number) or getattr(text, "ndim", 1) != 1:
            return self._value(text, how)
        return self._listed(list(text), how)

    def _sentence(self, message: Message) -> str:
        entry = self[message.key]
        if isinstance(entry, str):
            return entry
        lengths = (len(value) for value in message.values.values() if isinstance(value, list | tuple | set | frozenset))
        return str(entry["one" if message.values.get("count", next(lengths, 0)) == 1 else "other"])

    def _filled(self, sentence: str, values: Mapping[str, Any]) -> list[Span]:
        spans: list[Span] = []
        position = 0
        for match in MARKUP.finditer(sentence):
            spans.append(sentence[position : match.start()])
            position = match.end()
            if match["math"]:
                spans.append(self._formula(match["math"], values))
            elif match["cite"]:
                spans.append(Citation(tuple(re.findall(r"[\w-]+", match["cite"]))))
            elif style := match.lastgroup:
                inner = match[style]
                filled = self._code(inner, values) if style == "code" else self._filled(inner, values)
                spans.append(Styled(filled, style))
            else:
                spans += self.spans(values[match[6]], match[7] or "")
        return [span for span in (*spans, sentence[position:]) if span != ""]

    def _code(self, text: str, values: Mapping[str, Any]) -> list[Span]:
        """Text between backticks with its gaps filled. A user may copy it, so it has no markup or decimal comma."""

        def typed(value: Any) -> str:
            if isinstance(value, list | tuple):
                return ", ".join(map(typed, value))
            return f"{value:.6g}" if isinstance(value, float) else str(value)

        return [GAP.sub(lambda gap: typed(values[gap[1]]), text)]

    def _formula(self, notation: str, values: Mapping[str, Any]) -> Formula:
        pieces = GAP.split(notation.replace("{{", "{ ").replace("}}", " }"))
        parts = [pieces[0]]
        for name, how, following in zip(pieces[1::3], pieces[2::3], pieces[3::3], strict=True):
            value = values[name]
            if isinstance(value, str):
                value = as_typed(value) if re.fullmatch(r"[\w^*\[\],()]+", value) else Word(value)
            parts += [*_formatted(value, how or ""), following]
        return math(*parts)

    def _value(self, value: Any, how: str) -> list[Span]:
        if isinstance(value, Integral) and not isinstance(value, Basic) and int(value) >= 0 and not how:
            grouped = f"{int(value):,}".replace(",", self["language.thousands_mark"])
            return [grouped if int(value) > 9999 else str(value)]
        return [math(*_formatted(value, how))]

    def _listed(self, items: list[Text], how: str) -> list[Span]:
        joining = how if how in ("or", ",") else ""
        parts = [self.spans(item, "" if joining else how) for item in items]
        if not parts:
            return [self["common.none"]]
        decimals = self.point == "," and any(isinstance(item, float | complex | Rounded | Formula) for item in items)
        joints = ["", *["; " if decimals else ", "] * (len(parts) - 1)]
        if len(parts) > 1 and joining != ",":
            joints[-1] = f" {self['common.or' if joining else 'common.and']} "
        return [span for joint, spans in zip(joints, parts, strict=True) for span in (joint, *spans)][1:]


def _formatted(value: Any, how: str) -> list[Any]:
    """The parts of a formula that show `value` in the format `how`: a percentage, or so many digits."""
    if how == "%":
        return [Rounded(100 * float(value), 3), "%"]
    if how.isdecimal() and (isinstance(value, Number) or getattr(value, "is_number", False)):
        return [Rounded(complex(value), int(how))]
    return [value]
