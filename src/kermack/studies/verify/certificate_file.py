"""A file of certificates. Each holds its model's text, what is claimed, and the steps."""

from __future__ import annotations

import json
import os
import re
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any, get_type_hints

from sympy import Expr, Rational, Symbol
from sympy.core.relational import Relational

from kermack.algebra.work import spend
from kermack.formats.claims import r0_symbol
from kermack.formats.epi.formulas import EpiFormula
from kermack.formats.epi.reader import parse, scope_of
from kermack.formats.epi.source import span_of
from kermack.formats.epi.writer import EpiPrinter, write_epi
from kermack.formats.files import read_text, write_file
from kermack.model.errors import KermackError, Place, located
from kermack.model.model import Model
from kermack.model.names import fresh_name, spelled_out
from kermack.model.parts import TIME
from kermack.studies.verify.encoding import Decoder, encoded
from kermack.theory.proofs.certificate import Step
from kermack.theory.proofs.goals import Goal, Proof
from kermack.theory.proofs.settings import strain_numbers
from kermack.version import __version__

if TYPE_CHECKING:
    from kermack.studies.analyze.analysis import Analysis

FORMAT = "kermack certificate"
VERSION = 1
MAX_BYTES = 20_000_000
MAX_PROOFS = 100

_FRACTION = re.compile(r"(-?[0-9]{1,4000})(?:/([1-9][0-9]{0,3999}))?")
_SHORT_DECIMAL = 10**9  # a denominator that divides this is written as a decimal
_UNITS_PER_CHARACTER = 30


@dataclass(frozen=True, eq=False)
class ClaimedProof:
    """That the `steps` prove the `goal`: at the model's values, or else for all that meet the `conditions`."""

    model: Model
    goal: Goal
    at_values: bool
    conditions: tuple[Relational, ...]
    assumes: tuple[Relational, ...]
    sizes: tuple[Symbol, ...]  # further constants, such as a conserved total's level, that may be any positive number
    effort: float  # the work that z3 was allowed on one inequality, in nominal seconds
    ignored: tuple[Symbol, ...]
    steps: tuple[Step, ...]


def write_certificate(analysis: Analysis, path: str | os.PathLike[str]) -> None:
    """Write the certificates of an analysis's proofs to a file, which `verify` can check anywhere.

    Args:
        analysis: What `analyze` returned. It must have proved something.
        path: The file to write, as JSON.
    """
    if not hasattr(analysis, "derivation"):
        raise KermackError(f"A certificate is written from an analysis, not a {type(analysis).__name__}.")
    if not (proofs := proofs_of(analysis)):
        raise KermackError("Nothing was proved, so there is no certificate to write.", Place(str(path)))
    content = {"format": FORMAT, "version": VERSION, "kermack": __version__, "proofs": list(map(_entry, proofs))}
    write_file(Path(path), _laid_out(content) + "\n")


def proofs_of(analysis: Analysis) -> tuple[Proof, ...]:
    """Those about the model, and then those about each disease alone."""
    if not (found := analysis.derivation.proofs):
        return ()
    contest, alone = (found.several.contest, found.several.alone) if found.several else (None, ())
    whole = (*found.proofs, *([contest.proof] if contest and contest.is_new else []))
    return (*whole, *(proof for _, results in alone for proof in results.proofs))


def _entry(proof: Proof) -> dict[str, Any]:
    model, setting = proof.known.model, proof.setting
    printer, certificate = _CertificatePrinter(model), proof.certificate
    claim = {
        "goal": proof.goal,
        "at_values": setting.at_values,
        "conditions": setting.conditions,
        "assumes": setting.assumes,
        "sizes": [x for x in setting.region.ranges if x not in model.symbols.values()],
        "effort": setting.region.effort,
        "ignored": certificate.ignored,
        "steps": certificate.steps,
    }
    parts = encoded(claim, printer.formula)
    return {"model": write_epi(model).splitlines(), "names": printer.aliases, **parts}


class _CertificatePrinter(EpiPrinter):
    """A symbol that is not the model's, such as S^*, gets an alias that the model language can read."""

    def __init__(self, model: Model) -> None:
        super().__init__(model)
        self.aliases: dict[str, str] = {}
        self.names[r0_symbol(model)] = r0_symbol(model).name

    def symbol(self, symbol: Symbol) -> str:
        if symbol not in self.names:
            stem = re.sub(r"\W", "_", spelled_out(symbol.name).replace("^*", "_star"), flags=re.ASCII)
            taken = {"t", "pi", *map(spelled_out, self.names.values())}
            self.names[symbol] = alias = fresh_name(stem if stem[0].isalpha() else f"x{stem}", taken)
            self.aliases[alias] = symbol.name
        return super().symbol(symbol)

    def formula(self, expr: Expr) -> str:
        return f"{expr.p}/{expr.q}" if expr.is_Rational and _SHORT_DECIMAL % expr.q else self(expr)


def _laid_out(data: Any, indent: str = "") -> str:
    """JSON with an entry on each line, but a short value or a matrix's row on one."""
    inner, line = indent + "  ", json.dumps(data, ensure_ascii=False)
    if len(line) < 80 or not isinstance(data, dict | list):
        return line
    if isinstance(data, list):
        if all(
            isinstance(entry, int) or (isinstance(entry, str) and entry.lstrip("-")[:1].isdigit()) for entry in data
        ):
            return line
        return "[\n" + ",\n".join(inner + _laid_out(entry, inner) for entry in data) + f"\n{indent}]"
    rows = (f"{inner}{json.dumps(key, ensure_ascii=False)}: {_laid_out(value, inner)}" for key, value in data.items())
    return "{\n" + ",\n".join(rows) + f"\n{indent}}}"


def read_certificate(path: Path) -> tuple[ClaimedProof, ...]:
    """What the file claims. Nothing is verified yet."""
    with located(Place(str(path))):
        try:
            entries = _entries(read_text(path, MAX_BYTES), path)
            models: dict[str, Model] = {}
            return tuple(_claimed(entry, f"proofs[{k}]", models, path.name) for k, entry in enumerate(entries))
        except RecursionError:
            raise KermackError("It is nested too deeply to be a certificate.") from None


def _entries(text: str, path: Path) -> list[Any]:
    hint = "'kermack analyze MODEL --certificate FILE.json' writes one."
    try:
        content = json.loads(text, object_pairs_hook=_without_repeats)
    except ValueError as error:
        if not text.lstrip().startswith("{"):
            raise KermackError("It is not a certificate.", hint=hint) from None
        place = Place(str(path), getattr(error, "lineno", 0))
        raise KermackError("It is not valid JSON, and may be cut short or damaged.", place) from None
    if not isinstance(content, dict) or content.get("format") != FORMAT:
        raise KermackError("It is not a certificate.", hint=hint)
    if type(version := content.get("version")) is not int or version != VERSION:
        cause = f"Its format has version {json.dumps(version)[:20]}, and this Kermack reads version {VERSION}."
        raise KermackError(cause, hint="Use the Kermack that wrote it, or write it again.")
    if not isinstance(entries := content.get("proofs"), list) or not 0 < len(entries) <= MAX_PROOFS:
        raise KermackError(f"'proofs' must be a list of 1 to {MAX_PROOFS} proofs.")
    return entries


def _without_repeats(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    """A reader of the file might see one value of a repeated key, and the verifier another."""
    if len(found := dict(pairs)) < len(pairs):
        raise KermackError("An object in it has the same key twice.")
    return found


def _claimed(entry: Any, where: str, models: dict[str, Model], name: str) -> ClaimedProof:
    head = {"model": tuple[str, ...], "names": dict[str, str]}
    given = {key: entry[key] for key in head if key in entry} if isinstance(entry, dict) else entry
    lines, aliases = Decoder(Symbol).entries(given, head, where, head).values()
    if (text := "\n".join(lines)) not in models:
        spend(_UNITS_PER_CHARACTER * len(text))
        try:
            models[text] = parse(text, name)
        except KermackError as error:
            line = f"[{error.place.line - 1}]" if error.place and error.place.line else ""
            raise KermackError(f"{where}.model{line}: {error.cause}") from None
    hints = {key: hint for key, hint in get_type_hints(ClaimedProof).items() if key not in head}
    rest = {key: value for key, value in entry.items() if key not in head}
    parts = Decoder(_FormulaReader(models[text], aliases)).entries(rest, hints, where, hints)
    _check_claim(claimed := ClaimedProof(models[text], **parts), where)
    return claimed


def _check_claim(claimed: ClaimedProof, where: str) -> None:
    """A condition on a compartment or on a stray symbol would be taken as a fact, and anything could follow."""
    model = claimed.model
    numbers = {r0_symbol(model), *strain_numbers(model, claimed.conditions)}
    constants = {*model.symbols.values(), *numbers} - set(model.varying)
    parameters = {p.symbol for p in model.parameters}
    if not all(c.free_symbols <= constants for c in claimed.conditions):
        raise KermackError(f"{where}.conditions must be about the model's constants and R0 alone.")
    if not all(c.free_symbols <= parameters and c.rel_op not in ("==", "!=") for c in claimed.assumes):
        raise KermackError(f"{where}.assumes must be inequalities in the model's parameters.")
    if claimed.at_values and claimed.conditions:
        raise KermackError(f"{where} is for the model's values, and so can have no conditions.")
    if not {*model.symbols.values(), *numbers, TIME}.isdisjoint(claimed.sizes):
        raise KermackError(f"{where}.sizes must be names that the model does not have.")
    if not set(claimed.ignored) <= set(model.states):
        raise KermackError(f"{where}.ignored must be compartments.")
    if not 0 <= claimed.effort < float("inf"):
        raise KermackError(f"{where}.effort must be zero or positive.")


class _FormulaReader:
    """Formulas in the model's names and the aliases. Plain fractions, which may be thousands, skip the parser."""

    def __init__(self, model: Model, aliases: dict[str, str]) -> None:
        self._model, self._scope = model, scope_of(model)
        names = {**aliases, r0_symbol(model).name: r0_symbol(model).name}
        self._scope.symbols = {alias: Symbol(name) for alias, name in names.items()} | self._scope.symbols

    def __call__(self, text: str) -> Expr:
        if fraction := _FRACTION.fullmatch(text):
            return Rational(int(fraction[1]), int(fraction[2] or 1))
        spend(_UNITS_PER_CHARACTER * len(text))
        value = EpiFormula(span_of(text, ""), self._scope).value()
        return value.xreplace({stand_in: self._model.initial[x] for x, stand_in in self._scope.starts.items()})
