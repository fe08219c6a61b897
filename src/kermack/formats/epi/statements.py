"""Tell the kinds of line apart, and cut each into its names and formulas."""

from __future__ import annotations

import re
import unicodedata
from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from typing import Any

from kermack.formats.epi.grammar import NAME
from kermack.formats.epi.source import TextSpan, logical_lines
from kermack.model.errors import KermackError
from kermack.model.names import near_match, spelled_out
from kermack.model.validation import check_compartments

DIRECTIVES = ("title", "time unit", "infected", "new infections")
TRIGGER_OPTIONS = {"cancellable": "cancellable", "early values": "reads_early", "also at start": "fires_at_start"}
_OTHERS = "group NAME, index NAME, every, at and when"

_PROSE = re.compile(r"\s*+(title|time[ _]unit)\s*+:", re.IGNORECASE)
_DIRECTIVE = re.compile(r"(?P<key>[^\W\d][\w ]*+)\s*+:(?!=)(?P<rest>.*)", re.DOTALL)
_GROUPING = re.compile(r"(?P<kind>group|index|indices)\s++(?P<names>\w[\w ,]*):(?P<rest>.*)", re.DOTALL)
_OF_TIME = r"(?:\s*+\(\s*+t\s*+\))?"
_NAMED = rf"{NAME}(?:\[[^][]*+\])?"  # with any indices
_DERIVATIVES = [
    re.compile(rf"{head}\s*+=(?P<rest>.*)", re.DOTALL)
    for head in (
        rf"d\s*+/\s*+dt\s*+\(?\s*+(?P<name>{_NAMED}){_OF_TIME}\s*+\)?",
        rf"d\s*+\(?\s*+(?P<name>{_NAMED}){_OF_TIME}\s*+\)?\s*+/\s*+d\s*+t",
        rf"(?P<name>{_NAMED})\s*+'{_OF_TIME}",
    )
]
_DOT = "\u0307"
_ARROW = r"(?:-+>|→|⟶)"
_FLOW = re.compile(rf"(?P<source>{_NAMED})?\s*+{_ARROW}\s*+(?P<target>{_NAMED})?\s*+:(?P<rest>.*)", re.DOTALL)
_EVENT = re.compile(r"(?P<kind>every|at|when)\b(?P<head>[^:]*):(?!=)(?P<rest>.*)", re.DOTALL)
_PRIORITY = re.compile(r"priority\s++(-?[0-9]{1,9}(?:\.[0-9]{1,6})?)")
_INITIAL = re.compile(rf"(?P<name>{_NAMED})\s*+\(\s*+0\s*+\)\s*+=(?P<rest>.*)", re.DOTALL)
_ASSIGNMENT = re.compile(rf"(?P<name>{_NAMED}){_OF_TIME}\s*+:?=(?P<rest>.*)", re.DOTALL)
_FUNCTION = re.compile(
    rf"(?P<name>{NAME})\s*+\((?P<arguments>\s*+{NAME}\s*+(,\s*+{NAME}\s*+)*)\)\s*+=(?P<rest>.*)", re.DOTALL
)
_RANGE = re.compile(r"(?:(?<=\s)in|∈)\s*+(?P<range>[\[(].{0,400}[\])])$", re.DOTALL)
_FROM_TO = re.compile(r"([0-9]*+\.?[0-9]++|[0-9]++)\s*+-\s*+([0-9]*+\.?[0-9]++|[0-9]++)")
_DECIMAL_COMMA = re.compile(r"=\s*+-?(?P<whole>\d+),(?P<fraction>\d+)(?=(?:[eE][-+]?\d+)?\s*+(?:$|in\b|∈|;|,\s))")


@dataclass(frozen=True)
class Binding:
    """`name = formula`, with the range or the arguments that were typed with it."""

    name: TextSpan
    formula: TextSpan | None
    range: TextSpan | None = None
    arguments: tuple[str, ...] = ()


@dataclass(frozen=True)
class Arrow:
    source: TextSpan | None
    target: TextSpan | None
    rate: TextSpan


@dataclass(frozen=True)
class Event:
    """`every period from first`, `at first` or `when condition`, and what it assigns."""

    line: TextSpan
    assignments: tuple[Binding, ...]
    period: TextSpan | None = None
    first: TextSpan | None = None
    condition: TextSpan | None = None
    options: dict[str, Any] = field(default_factory=dict)  # of a trigger, by the names of its fields


@dataclass
class Statements:
    directives: dict[str, TextSpan] = field(default_factory=dict)
    motion: list[Binding | Arrow] = field(default_factory=list)  # equations and flows, in the order typed
    bindings: list[Binding] = field(default_factory=list)
    functions: list[Binding] = field(default_factory=list)
    initial: list[Binding] = field(default_factory=list)
    events: list[Event] = field(default_factory=list)
    groups: list[tuple[TextSpan, TextSpan]] = field(default_factory=list)  # a name and its labels
    indices: list[tuple[TextSpan, TextSpan]] = field(default_factory=list)  # names and their group
    inlined: dict[TextSpan, TextSpan] = field(default_factory=dict)  # the matrix that each named file holds

    def formulas(self) -> Iterator[TextSpan]:
        """Every formula, those of the equations first."""
        for item in self.motion:
            yield item.rate if isinstance(item, Arrow) else item.formula  # type: ignore[misc]
        assignments = [assignment for event in self.events for assignment in event.assignments]
        for binding in (*self.functions, *self.bindings, *assignments, *self.initial):
            yield from filter(None, [binding.formula])
        for event in self.events:
            yield from filter(None, (event.period, event.first, event.condition))


def read_statements(text: str, file: str) -> Statements:
    found = Statements()
    moving: set[str] = set()
    for line in logical_lines(text, file, _PROSE):
        if match := _EVENT.match(line.text):
            found.events.append(_event(line, match))
        elif match := _GROUPING.match(line.text):
            declared = found.groups if match["kind"] == "group" else found.indices
            declared.append((line.group(match, "names"), line.group(match, "rest")))
        elif match := _DIRECTIVE.match(line.text):
            _add_directive(found, line, match)
        else:
            for part in _with_decimal_point(line.part(0, len(line.text.rstrip(".")))).split(",;"):
                _add_statement(found, part)
                _note_compartments(found, moving)
    found.bindings = _with_ranges_joined(found.bindings)
    return found


def names_of(item: Binding | Arrow) -> list[TextSpan]:
    """The name that a line gives, or the ends of a flow."""
    return [item.name] if isinstance(item, Binding) else [end for end in (item.source, item.target) if end]


def _note_compartments(found: Statements, moving: set[str]) -> None:
    """Add the plain names of the last equation or flow to `moving`, so that reading stops at the limit."""
    for name in names_of(found.motion[-1]) if found.motion else ():
        if "[" not in name.text and (key := spelled_out(name.text)) not in moving:
            moving.add(key)
            check_compartments(len(moving), name.place())


def _with_ranges_joined(bindings: list[Binding]) -> list[Binding]:
    """The bindings with a line such as `p in [0, 1]` merged into the line `p = 0.5`."""
    ranges = {spelled_out(binding.name.text): binding for binding in bindings if binding.formula is None}
    joined, used = [], set()
    for binding in bindings:
        if binding.formula and not binding.range and (alone := ranges.get(spelled_out(binding.name.text))):
            binding = replace(binding, range=alone.range)
            used.add(alone)
        joined.append(binding)
    return [binding for binding in joined if binding not in used]


def _add_statement(found: Statements, line: TextSpan) -> None:
    if match := _FLOW.match(line.text):
        found.motion.append(_arrow(line, match))
    elif match := next(filter(None, (pattern.match(line.text) for pattern in _DERIVATIVES)), None):
        found.motion.append(Binding(line.group(match, "name"), line.group(match, "rest")))
    elif undotted := _without_dot(line):
        found.motion.append(undotted)
    elif match := _INITIAL.match(line.text):
        found.initial.append(_binding(line, match))
    elif match := _ASSIGNMENT.match(line.text):
        found.bindings.append(_binding(line, match))
    elif match := _FUNCTION.match(line.text):
        arguments = tuple(re.findall(NAME, match["arguments"]))
        found.functions.append(Binding(line.group(match, "name"), line.group(match, "rest"), arguments=arguments))
    elif (match := _RANGE.search(line.text)) and re.fullmatch(_NAMED, line.text[: match.start()].strip()):
        found.bindings.append(Binding(line.part(0, match.start()), None, line.group(match, "range")))
    else:
        raise _unreadable(line)


def _without_dot(line: TextSpan) -> Binding | None:
    """The equation for S if the line is `Ṡ = …`, with a dotted letter or a combining dot. Otherwise None."""
    if line.text[:2].isascii():
        return None
    letter, *marks = list(unicodedata.normalize("NFD", line.text[0]))
    if marks == [_DOT]:
        line = line.with_character(0, letter)
    elif line.text[1:2] == _DOT:
        line = line.with_character(1, line.text[0]).part(1)
    else:
        return None
    match = _ASSIGNMENT.match(line.text)
    return Binding(line.group(match, "name"), line.group(match, "rest")) if match else None


def _binding(line: TextSpan, match: re.Match[str]) -> Binding:
    name, rest = line.group(match, "name"), line.group(match, "rest")
    if (ends := _FROM_TO.fullmatch(rest.text)) and float(ends[1]) < float(ends[2]):
        hint = f"Give one value, as in {name.text} = {ends[1]} in [{ends[1]}, {ends[2]}]."
        raise rest.error("This can be read as a range or as a negative difference.", hint)
    if ranged := _RANGE.search(rest.text):
        return Binding(name, rest.part(0, ranged.start()), rest.group(ranged, "range"))
    return Binding(name, rest)


def _arrow(line: TextSpan, match: re.Match[str]) -> Arrow:
    if spelled_out(match["source"] or "") == spelled_out(match["target"] or ""):
        raise line.error("A flow needs two different ends.", "Write 'S -> I: rate', '-> S: rate' or 'S -> : rate'.")
    source, target = (line.group(match, end) if match[end] else None for end in ("source", "target"))
    return Arrow(source, target, line.group(match, "rest"))


def _event(line: TextSpan, match: re.Match[str]) -> Event:
    head, assignments = line.group(match, "head"), []
    for part in line.group(match, "rest").split(",;") or [line]:
        if not (assignment := _ASSIGNMENT.match(part.text)):
            raise part.error("This should assign to a compartment.", "Write 'every T: S = (1 - p)*S, R = R + p*S'.")
        assignments.append(Binding(part.group(assignment, "name"), part.group(assignment, "rest")))
    if match["kind"] == "when":
        condition, *options = head.split(",") or [head]
        return Event(line, tuple(assignments), condition=condition, options=_trigger_options(options))
    if match["kind"] == "at":
        named_time = re.match(r"t\s*=", head.text)
        return Event(line, tuple(assignments), first=head.part(named_time.end() if named_time else 0))
    if start := re.search(r"\sfrom\b", head.text):
        return Event(line, tuple(assignments), period=head.part(0, start.start()), first=head.part(start.end()))
    return Event(line, tuple(assignments), period=head)


def _trigger_options(options: list[TextSpan]) -> dict[str, Any]:
    found: dict[str, Any] = {}
    for option in options:
        words, priority = " ".join(option.text.split()), _PRIORITY.fullmatch(option.text)
        if not priority and words not in TRIGGER_OPTIONS:
            hint = f"Join conditions with 'and' or 'or'. The options are priority NUMBER, {', '.join(TRIGGER_OPTIONS)}."
            raise option.error("This is not an option of a trigger.", hint)
        if (key := "priority" if priority else TRIGGER_OPTIONS[words]) in found:
            raise option.error("This option is given twice.")
        found[key] = float(priority[1]) if priority else True
    return found


def _add_directive(found: Statements, line: TextSpan, match: re.Match[str]) -> None:
    key = " ".join(match["key"].lower().replace("_", " ").split())
    if key not in DIRECTIVES:
        near = near_match(key.split()[0], ("every", "when", "group", "index")) or near_match(key, DIRECTIVES)
        hint = f"Did you mean '{near}'?" if near else f"The headings are {', '.join(DIRECTIVES)}, {_OTHERS}."
        raise line.group(match, "key").error(f"'{match['key'].strip()}:' is not a heading.", hint)
    if key in found.directives:
        raise line.error(f"'{key}:' is already given on line {found.directives[key].first_line}.")
    found.directives[key] = line.group(match, "rest")


def _with_decimal_point(line: TextSpan) -> TextSpan:
    """The line with `0,5` changed to `0.5`. It refuses `1,000`, which may be a thousand or one."""
    for match in _DECIMAL_COMMA.finditer(line.text):
        whole, fraction = match["whole"], match["fraction"]
        if len(fraction) == 3 and whole != "0" and len(whole) <= 3:
            place = line.place(match.start("whole"), len(whole) + 4)
            hint = f"Write {whole}{fraction} or {whole}.{fraction}."
            raise KermackError(f"'{whole},{fraction}' can be read in two ways.", place, hint)
        line = line.with_character(match.end("whole"), ".")
    return line


def _unreadable(line: TextSpan) -> KermackError:
    if "\\" in line.text:
        hint = "It looks like LaTeX, which is read from a file named .tex."
    elif re.search(_ARROW, line.text):
        hint = "A flow is written 'S -> I: rate'."
    elif re.match(r"[^=]*[<>≤≥]", line.text):
        hint = "A range is written 'p in [0, 1]', and a trigger 'when I > 0.1: …'."
    elif re.match(r"[^=]*(''|/ *d|∂)", line.text):
        hint = "Equations are ordinary and of first order in t, as dS/dt = … is."
    elif line.text[0].isdigit():
        hint = "Numbers are written without separators, as 1000000 or 0.5."
    elif line.text[0] in "%/":
        hint = "A comment starts with '#'."
    else:
        hint = "A line is an equation (dS/dt = …), a flow (S -> I: …), a value (beta = 0.5) or a start (S(0) = 1)."
    return line.error("This line cannot be read.", hint)
