"""The lines of a claims file. A line that cannot be read keeps its error, and the others are still read."""

from __future__ import annotations

import os
import re
from collections.abc import Callable
from dataclasses import replace

from sympy import Symbol

from kermack.formats.claims.claim import Claim, ClaimedValue, r0_symbol
from kermack.formats.claims.values import ValueReader, pairs, unbracketed
from kermack.formats.epi.reader import checked_text
from kermack.formats.epi.source import TextSpan, span_of
from kermack.formats.files import read_text
from kermack.formats.loading import locate
from kermack.model.errors import KermackError, Place, located
from kermack.model.model import Model
from kermack.model.parts import TIME

MAX_CLAIMS = 200
MAX_CHARACTERS = 200_000
MAX_LINE = 4_000

FORMS = (
    "R0 = …", "R0 < …", "elasticity: NAME = …", "equilibrium: S = …, I = …", "stable: …", "unstable: …",
    "eigenvalues at STATE: …", "unique endemic equilibrium", "no endemic equilibrium", "conserved: …", "nonnegative",
    "bounded", "invariant: N <= …", "persistent", "dulac: h", "lyapunov: V", "no cycles",
    "globally stable: disease-free|endemic", "backward|forward|hopf bifurcation: NAME",
)  # fmt: skip

_COUNTS = {"no": 0, "unique": 1, "one": 1, "two": 2, "three": 3, "0": 0, "1": 1, "2": 2, "3": 3}
_R0 = r"(?-i:R)_?0"
_STATE = r"(?:equilibri(?:um|a)(?: points?)?|(?:steady )?states?)"
_ALONG = r"(?::|(?:in|along|at)\b|$)"  # before the parameter of a bifurcation
_THRESHOLD = rf"(?: transcritical)? bifurcation(?: at {_R0}\s*=\s*1\b)?\s*{_ALONG}"
# The first that matches is taken. A space stands for any run of white space.
_HEADS = {
    "r0": rf"{_R0}\s*[=≈]",
    "r0 bound": rf"(?=(?:[^:<>≤≥]+[<>≤≥]=?\s*)?{_R0}\s*(?:[<>≤≥]|$))(?=.*[<>≤≥])",
    "elasticity": rf"(?:elasticit(?:y|ies)|sensitivity(?: ind(?:ex|ices))?)(?: of {_R0}\b)?"
    r"\s*(?::|(?:of|for|to|with respect to)\b\s*:?)",
    "count": rf"(?:there (?:is|are|exists?) |equilibrium\s*:\s*)?(?:a |exactly )?(?P<count>{'|'.join(_COUNTS)})"
    rf"(?: {_STATE})?(?: |\s*:\s*)endemic(?: {_STATE})?$",
    "equilibrium": r"equilibrium\s*:",
    "stable": r"(?:locally )?(?:asymptotically )?stable\s*:",
    "unstable": r"unstable\s*:",
    "eigenvalues": r"eigenvalues?\b\s*(?:(?:at|of)\b|:)?",
    "conserved": r"conserved\s*:",
    "nonnegative": r"non-?negative$",
    "bounded": r"(?:(?:all )?solutions are )?bounded(?:ness| solutions)?\s*(?::|$)",
    "invariant": r"(?:positively |forward )?invariant(?: region| set)?\s*:",
    "persistent": r"(?:the )?(?:(?:disease|infection) (?:is )?)?(?:uniform(?:ly)? )?persist(?:ent|ence|s)$",
    "dulac": r"dulac\s*:",
    "lyapunov": r"lyapunov\s*:",
    "no cycles": r"no (?:limit )?(?:cycles|periodic orbits)$",
    "globally stable": r"globally (?:asymptotically )?stable\s*:",
    "backward": rf"backward{_THRESHOLD}",
    "forward": rf"forward{_THRESHOLD}",
    "hopf": rf"(?:(?P<criticality>su(?:per|b)-?critical) )?hopf\b(?: bifurcation| point)?\s*{_ALONG}",
}
_WHEN = r"\b(?:when(?:ever)?\b|if\b(?!\s*\())"
_IFF = r"\b(?:if\s+and\s+only\s+if|exactly\s+when)\b|<=>|[⇔⟺]"
_LABEL = r"(?P<label>[^\W\d][\w^*{}]*)"  # of a state, such as E_1 or E^*


def load_claims(source: str | os.PathLike[str], model: Model) -> tuple[Claim, ...]:
    """The claims in a file, or those of the bundled example of that name."""
    return parse_claims(read_text(locate(source, ".claims"), 4 * MAX_CHARACTERS), model, str(source))


def parse_claims(text: str, model: Model, name: str = "claims") -> tuple[Claim, ...]:
    """The claims in `text`. No file is read, and `name` is only what errors call it."""
    text = checked_text(text, name, MAX_CHARACTERS)
    lines = (span_of(line.partition("#")[0], name, k) for k, line in enumerate(text.split("\n"), 1))
    spans = [span for span in lines if span.text]
    if not spans:
        raise KermackError("There are no claims here.", Place(name), _accepted())
    if len(spans) > MAX_CLAIMS:
        raise KermackError(f"There are more claims than the limit of {MAX_CLAIMS}.", Place(name))
    labelled: dict[str, dict[Symbol, ClaimedValue]] = {}
    return tuple(_ClaimReader(model, labelled).claim(span) for span in spans)


def _accepted() -> str:
    return f"The forms are: {'; '.join(FORMS)}. Each may end in 'when' or 'iff' and conditions."


def _head(statement: TextSpan) -> tuple[str, re.Match[str]]:
    for kind, pattern in _HEADS.items():
        if head := re.match(pattern.replace(" ", r"\s+"), statement.text, re.IGNORECASE):
            return kind, head
    raise statement.error("This is not a claim.", _accepted())


def _key(label: str) -> str:
    """E_1 and E1 are one label, and so are E^* and E*."""
    return re.sub(r"[_^{}]", "", label)


class _ClaimReader:
    """Reads one line. `labelled` holds the states that earlier lines have named, as in E1 = (…)."""

    def __init__(self, model: Model, labelled: dict[str, dict[Symbol, ClaimedValue]]) -> None:
        self.model, self.labelled, self.read = model, labelled, ValueReader(model)

    def claim(self, span: TextSpan) -> Claim:
        typed = " ".join(span.typed[span.start : span.end].split())
        claim = Claim(span.first_line, "".join(c if c.isprintable() else "?" for c in typed[:MAX_LINE]))
        try:
            return self._line(claim, span)
        except KermackError as error:
            return replace(claim, error=error)

    def _line(self, claim: Claim, span: TextSpan) -> Claim:
        if len(span.text) > MAX_LINE:
            raise span.error(f"The line is longer than the limit of {MAX_LINE:,} characters.")
        span = span.part(0, len(span.text) - 1) if span.text.endswith(".") else span  # the end of a sentence
        iff = _IFF if self.model.find("iff") else rf"{_IFF}|\biff\b"
        words = list(re.finditer(rf"(?:,\s*)?(?:(?P<iff>{iff})|{_WHEN})", span.text, re.IGNORECASE))
        if words and re.search(r"\bonly$", span.text[: words[0].start()].rstrip()) and not self.model.find("only"):
            raise span.error("'Only if' alone is not covered.", "Write 'iff', and each direction gets its verdict.")
        ends = [*(word.start() for word in words), None]
        claim = self._statement(claim, span.part(0, ends[0]))
        for word, end in zip(words, ends[1:], strict=True):
            found = self.read.conditions(span.part(word.end(), end))
            claim = replace(claim, conditions=claim.conditions + found)
            claim = replace(claim, necessary=claim.necessary + found) if word["iff"] else claim
        names = set().union(*(self.model.expand(expr).free_symbols for expr in claim.formulas))
        return replace(claim, is_general=bool(words) or any(p.symbol in names for p in self.model.parameters))

    def _statement(self, claim: Claim, statement: TextSpan) -> Claim:
        kind, head = _head(statement)
        readers: dict[str, Callable[[Claim, TextSpan], Claim]] = {
            "r0": lambda claim, body: replace(claim, value=self.read.value(body)),
            "r0 bound": self._bounds,
            "elasticity": self._elasticities,
            "count": lambda claim, _: replace(claim, name="endemic", count=_COUNTS[head["count"].lower()]),
            "eigenvalues": self._eigenvalues,
            "conserved": self._total,
            "bounded": self._compartments,
            "invariant": self._region,
            "globally stable": self._which,
            **dict.fromkeys(("backward", "forward", "hopf"), self._bifurcation),
            **dict.fromkeys(("equilibrium", "stable", "unstable"), self._state),
            **dict.fromkeys(("dulac", "lyapunov"), self._function),
        }
        claim = replace(
            claim, kind=kind, criticality=(head.groupdict().get("criticality") or "").lower().replace("-", "")
        )
        return readers.get(kind, lambda claim, _: claim)(claim, statement.part(head.end()))

    def _bounds(self, claim: Claim, body: TextSpan) -> Claim:
        r0, found = r0_symbol(self.model), []
        for part, relation in self.read.relations(body, "R0 < 1"):
            bound = relation.reversed if relation.rhs == r0 else relation
            is_constant = bound.rhs.free_symbols.isdisjoint({r0, TIME, *self.model.varying})
            if bound.lhs != r0 or not is_constant or bound.rel_op in ("==", "!="):
                raise part.error("This is not a bound on R0.", "Compare R0 with a number, or a formula in parameters.")
            found.append(bound)
        return replace(claim, relations=tuple(found))

    def _parameter(self, span: TextSpan) -> Symbol:
        with located(span.place()):
            return self.model.parameter(span.text).symbol

    def _elasticities(self, claim: Claim, body: TextSpan) -> Claim:
        if "=" not in body.text and ":" in body.text:  # as in "elasticity of beta: 1"
            body = body.with_character(body.text.index(":"), "=")
        found = {}
        for name, value in pairs(body, "beta = 1, gamma = -0.83"):
            if (p := self._parameter(name)) in found:
                raise name.error(f"'{p}' is given twice.")
            found[p] = self.read.constant(value)
        return replace(claim, elasticities=found)

    def _state(self, claim: Claim, body: TextSpan) -> Claim:
        if known := self.labelled.get(_key(body.text)):
            return replace(claim, state=known)
        label = re.match(rf"{_LABEL}\s*=?\s*(?=\(.*[,;])", body.text)
        values = body.part(label.end()) if label else body
        is_tuple = (inner := unbracketed(values)) is not None and len(inner.split(",;")) > 1
        if label and (is_tuple or re.fullmatch(r"\([^()=]+\)\s*=\s*\(.+\)", values.text)):
            self.labelled[_key(label["label"])] = state = self.read.state(values)
            return replace(claim, state=state)
        if "=" in body.text or unbracketed(body):
            return replace(claim, state=self.read.state(body))
        return self._which(claim, body, "Or give values, as in 'S = 0.2, I = 0.1' or 'E1 = (0.2, 0.1, 0.7)'.")

    def _which(self, claim: Claim, body: TextSpan, hint: str = "") -> Claim:
        name = re.sub(r"[\s-]+", "-", body.text.lower()).replace("dfe", "disease-free")
        name = re.sub(r"^the-|-(equilibrium|state)$", "", name)
        if name not in ("disease-free", "endemic"):
            raise body.error("Write 'disease-free' or 'endemic' here.", hint)
        return replace(claim, name=name)

    def _eigenvalues(self, claim: Claim, body: TextSpan) -> Claim:
        state, colon, _ = body.text.partition(":")
        if not colon or not state:
            hint = "Write 'eigenvalues at endemic: -0.02, -0.04 ± 0.08i'."
            raise body.error("A state and a colon must come before the eigenvalues.", hint)
        claim = self._state(claim, body.part(0, len(state)))
        found = self.read.eigenvalues(listed := body.part(len(state) + 1))
        if len(found) > (size := len(self.model.states)):
            raise listed.error(f"There are {len(found)} eigenvalues, and the model has only {size}.")
        return replace(claim, eigenvalues=found)

    def _bifurcation(self, claim: Claim, body: TextSpan) -> Claim:
        """Only a Hopf point needs its parameter. Without one, R0 is moved by a transmission parameter."""
        if not body.text and claim.kind == "hopf":
            raise body.error("The parameter is missing.", "Write 'hopf bifurcation: beta', or add '= 1.25'.")
        name = re.split("[=≈]", body.text)[0]
        level = self.read.constant(body.part(len(name) + 1)) if name != body.text else None
        claim = replace(claim, name=self._parameter(body.part(0, len(name))).name if body.text else "", level=level)
        if level and self.model.expand(level.expr).has(Symbol(claim.name), r0_symbol(self.model)):
            raise body.error(f"The value of {claim.name} must be a number, or a formula in the other parameters.")
        return claim

    def _total(self, claim: Claim, body: TextSpan) -> Claim:
        left, equals, _ = body.text.partition("=")
        level = self.read.constant(body.part(len(left) + 1)) if equals else None
        return replace(self._function(claim, body.part(0, len(left))), level=level)

    def _compartments(self, claim: Claim, body: TextSpan) -> Claim:
        """Those that are listed, or that a total such as N holds. By default all."""
        found: set[Symbol] = set()
        for part in body.split(",;"):
            total = self.model.expand(self.read.formula(part))
            if not all(term in self.model.states for term in total.as_ordered_terms()):
                raise part.error("This is not a compartment or a sum of them.", "For a bound, use 'invariant: N <= …'.")
            found |= total.free_symbols
        return replace(claim, compartments=tuple(x for x in self.model.states if x in found or not found))

    def _region(self, claim: Claim, body: TextSpan) -> Claim:
        found = list(self.read.relations(unbracketed(body) or body, "S + I + R <= Lambda/mu"))
        for part, relation in found:
            used = self.model.expand(relation.lhs - relation.rhs).free_symbols
            if TIME in used or used.isdisjoint(self.model.states) or relation.rel_op == "!=":
                raise part.error("This must be a bound on compartments, without time.", "Put conditions after 'when'.")
        return replace(claim, relations=tuple(relation for _, relation in found))

    def _function(self, claim: Claim, body: TextSpan) -> Claim:
        """A function of the state, with or without a name such as V = before it."""
        name = re.match(r"\w+\s*(?:\([\w\s,]*\))?\s*=", body.text)
        body = body.part(name.end()) if name else body
        expr = self.read.starred(body) if claim.kind == "lyapunov" else self.read.formula(body)
        used = self.model.expand(expr).free_symbols
        if TIME in used or (claim.kind != "dulac" and used.isdisjoint(self.model.states)):
            raise body.error("This must be a function of the compartments, without time.")
        return replace(claim, value=ClaimedValue(expr))
