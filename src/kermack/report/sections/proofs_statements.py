"""What a global theorem says, and of which parameter values. Nothing here searches."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterator, Sequence
from typing import Any

from sympy import Add, Expr, Lt, S, Symbol
from sympy.core.relational import Relational

from kermack.algebra.tidy import size
from kermack.formats.claims import r0_symbol
from kermack.model.message import Message
from kermack.report.document import Joined, Text
from kermack.report.formula import Exact, Formula, Letter, math
from kermack.report.sections.proofs_formulas import in_order
from kermack.report.sections.r0_summary import listed
from kermack.theory.context import domain_of
from kermack.theory.proofs.goals import Proof
from kermack.theory.reproduction.r0 import r0_of
from kermack.theory.structure.infected import infection

_LONGEST_THRESHOLD = 8  # symbols
_LONGEST_SUM = 3  # of all the infected, in a conclusion
_PHRASES = {(">",): "above", (">=",): "at_least", ("<",): "below", ("<=",): "at_most", (">", "<"): "between"}


def statement(proof: Proof, *, is_brief: bool = False) -> Message:
    """The theorem. Compartments that the proof leaves out are named, since nothing is claimed about them."""
    key, ignored = kind_of(proof), listed(proof.certificate.ignored)
    key = f"{key}_of" if ignored and proof.goal in ("region", "nonnegative") else key
    theorem = Message(
        f"proof.says.{key}", scope=_scope(proof), starts=_starts(proof, is_brief), names=listed(proof.known.states)
    )
    if names := list(long_thresholds(proof)):
        theorem = Message("proof.at_worst", theorem=theorem, names=names)
    return Message("proof.without", theorem=theorem, names=ignored) if ignored else theorem


def kind_of(proof: Proof) -> str:
    """What was proved, as a key. It says more than the goal does."""
    if proof.known.pulse and proof.goal in ("disease-free", "equilibrium"):
        return f"{proof.goal}_orbit"
    return "bounded" if proof.goal == "region" and not proof.is_dissipative else proof.goal.replace(" ", "_")


def is_special_case(proof: Proof) -> bool:
    return proof.goal == "endemic" and proof.setting.is_met is not None and bool(_switches(proof))


def _switches(proof: Proof) -> list[Relational]:
    return [c for c in proof.setting.conditions if c.rel_op == "=="]


def _starts(proof: Proof, is_brief: bool) -> Message:
    model, present = proof.known.model, proof.known.present
    infected = set(infection(model).compartments)
    if is_brief and len(infected) > _LONGEST_SUM and list(map(set, present)) == [infected]:
        return Message("proof.starts.infected")
    groups = [Message("proof.some", total=in_order(model, Add(*group))) for group in present]
    return Message("proof.starts.some", groups=groups) if groups else Message("proof.starts.all")


def _scope(proof: Proof) -> Message:
    if is_special_case(proof):
        switches = _switches(proof)
        others = [c for c in _stated(proof) if c not in switches]
        return Message("proof.scope.special", switches=_worded(proof, switches), conditions=_worded(proof, others))
    conditions = _worded(proof, _stated(proof))
    if proof.setting.at_values:
        return Message("proof.scope.here_under" if conditions else "proof.scope.here", conditions=conditions)
    return Message("proof.scope.under", conditions=conditions) if conditions else Message("proof.scope.always")


def throughout(proof: Proof) -> Text:
    """What the lemmas assume of the parameters."""
    conditions = _worded(proof, _stated(proof))
    assumed = Message("proof.throughout.under", conditions=conditions) if conditions else None
    if proof.setting.at_values:
        return Joined(Message("proof.throughout.here"), assumed)
    special = Message("proof.throughout.special", r0=r0_symbol(proof.known.model)) if is_special_case(proof) else None
    return Joined(assumed or Message("proof.throughout.always"), special)


def _stated(proof: Proof) -> list[Relational]:
    names = {condition: name for name, condition in _long_conditions(proof).items()}
    conditions = (*proof.setting.conditions, *proof.setting.assumes)
    return [Lt(names[c], 1) if c in names else c for c in dict.fromkeys(conditions)]


def _thresholds(proof: Proof) -> list[Relational]:
    """The conditions of a theorem for which R0 < 1 is not enough."""
    is_sharper = proof.goal == "disease-free" and proof.setting.is_met is not None
    return [c for c in proof.setting.conditions if is_sharper and c.rel_op == "<"]


def _long_conditions(proof: Proof) -> dict[Letter, Relational]:
    long = [c for c in _thresholds(proof) if size(c.lhs) + size(c.rhs) > _LONGEST_THRESHOLD]
    return {Letter("R_max" if len(long) == 1 else f"R_max{k}"): c for k, c in enumerate(long, 1)}


def long_thresholds(proof: Proof) -> dict[Letter, Expr]:
    """A name for each number that must be below 1 and is too long for a sentence."""
    return {name: c.lhs / c.rhs for name, c in _long_conditions(proof).items()}


def whether_met(proof: Proof) -> Message | None:
    """For a theorem whose conditions ask more than a side of R0 = 1."""
    is_met, model = proof.setting.is_met, proof.known.model
    if is_met is None or model.unvalued:
        return None
    key = "proof.met" if is_met else "proof.not_met"
    if is_special_case(proof):
        return Message(f"{key}_special")
    domain = domain_of(model).with_values({r0_symbol(model): S(r0_of(model).value or 0)})
    names, values = {c: name for name, c in _long_conditions(proof).items()}, []
    for c in _thresholds(proof):
        a, b = map(domain.value, (c.lhs / c.rhs, S.One) if c in names else c.args)
        values.append(math(names.get(c, c.lhs), "=", a, "<" if a < b else ">=", b))
    return Message(f"{key}_as", values=values) if values else Message(key)


def _worded(proof: Proof, conditions: Sequence[Relational]) -> list[Text]:
    model = proof.known.model
    if (r0 := r0_symbol(model)).name != "R0" and (formula := r0_of(model).in_parameters) is not None:
        conditions = [c.func(*(side.xreplace({r0: formula}) for side in c.args), evaluate=False) for c in conditions]
    parameters = {p.symbol for p in model.parameters}  # above, the model has an R0 of its own
    bounds = [c for c in conditions if c.lhs in parameters and c.rhs.is_Number]
    return [*(_exactly(c) for c in conditions if c not in bounds), *_gathered(bounds)]


def _gathered(bounds: Sequence[Relational]) -> Iterator[Text]:
    """Bounds on single parameters. Those that are bounded alike share a phrase, which comes after the formulas."""
    own: dict[Symbol, list[tuple[str, Expr]]] = defaultdict(list)
    for c in sorted(bounds, key=lambda c: (c.rel_op != "==", [d.lhs for d in bounds].index(c.lhs), "<" in c.rel_op)):
        own[c.lhs].append((c.rel_op, c.rhs))
    alike: dict[tuple[tuple[str, Expr], ...], list[Symbol]] = defaultdict(list)
    for p, ends in own.items():
        alike[tuple(ends)].append(p)
    phrases = []
    for shared, names in alike.items():
        signs, numbers = tuple(sign for sign, _ in shared), [number for _, number in shared]
        if signs == ("==",):
            yield _exactly(*(part for p in names for part in (p, "=")), numbers[0])
        elif signs in _PHRASES and len(names) > 2:
            key = "positive" if shared == ((">", 0),) else _PHRASES[signs]
            ends_shown = {"first": _exactly(numbers[0]), "last": _exactly(numbers[-1])}
            phrases.append(Message(f"proof.bounds.{key}", names=names, **ends_shown))
        elif [sign[0] for sign in signs] == [">", "<"]:
            yield from (_exactly(numbers[0], signs[0].replace(">", "<"), p, *shared[1]) for p in names)
        else:
            yield from (_exactly(p, *end) for p in names for end in shared)
    yield from phrases


def _exactly(*parts: Any) -> Formula:
    return math(Exact(math(*parts)))
