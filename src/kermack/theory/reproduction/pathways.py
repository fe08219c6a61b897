"""R0 in named parts: the entries of the small-domain matrix, and the pathways that add up to each."""

from __future__ import annotations

import re
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from itertools import count, product
from string import ascii_lowercase
from typing import Literal

from sympy import Add, Expr, ImmutableMatrix, S, Symbol

from kermack.algebra.domain import Domain
from kermack.algebra.matrices import reachable
from kermack.model.model import Model
from kermack.model.names import as_printed
from kermack.theory.letters import number_symbol, tags
from kermack.theory.reproduction.autonomous import Reproduction
from kermack.theory.reproduction.dominant_root import Shape
from kermack.theory.reproduction.next_generation import Circuit, NextGeneration, Pathway
from kermack.theory.structure.flows import flows_of
from kermack.theory.structure.infected import infection

_MOST_PATHWAYS = 30

Passage = Literal["entered", "reached", "shed", "born"]
Stay = Literal["once", "returning", "multiplying"]


@dataclass(frozen=True)
class Breakdown:
    """The reproduction number `name` of one circuit. `labels` are the subscripts of its kinds of new infection."""

    name: Symbol
    circuit: Circuit
    shape: Shape
    labels: list[str]
    matrix: ImmutableMatrix  # the small-domain matrix in names. Equal entries share one
    sums: dict[Symbol, Expr]  # the entries that have several pathways
    pathways: dict[Symbol, Pathway]

    def valued(self, domain: Domain) -> Domain:
        """The domain with the values of the names."""
        domain = domain.with_values({name: S(domain.value(p.formula)) for name, p in self.pathways.items()})
        return domain.with_values({name: S(domain.value(total)) for name, total in self.sums.items()})

    def cycle(self, domain: Domain) -> Expr:
        """The number to the power `shape.steps`, in the names."""
        if self.matrix.rows == 1:
            return self.sums.get(self.name, self.name)
        return self.shape.cycle(self.matrix, domain)


def breakdowns(result: Reproduction, spelled: NextGeneration | None = None) -> list[Breakdown | None]:
    """One for each strain, or None where its pathways are too many. Their formulas are those of `spelled`."""
    if result.matrices is None or result.formula is None:
        return [None] * len(result.strains)
    circuits, own = result.matrices.circuits, (spelled or result.matrices).circuits
    marks = [result.model.tag] if len(circuits) == 1 else tags(result.model, len(circuits))
    return [
        _breakdown(result, plain, shown, tag) if 0 < len(plain.pathways) <= _MOST_PATHWAYS else None
        for plain, shown, tag in zip(circuits, own, marks, strict=True)
    ]


def _breakdown(result: Reproduction, plain: Circuit, circuit: Circuit, tag: str) -> Breakdown:
    assert result.matrices is not None and plain.shape is not None
    size, whole = len(circuit.kinds), Symbol(f"R0{tag}") if tag else number_symbol(result.model)
    labels = _labels([result.matrices.species[next(iter(kind.weights))] for kind in circuit.kinds])
    named = namer(result.model, tag, r"\d+" if size == 1 else f"[{''.join(labels)}]{{2}}\\d*")
    names: dict[Expr, Expr] = {S.Zero: S.Zero}
    sums, pathways = dict[Symbol, Expr](), dict[Symbol, Pathway]()
    for s, t in product(range(size), repeat=2):
        if plain.matrix[t, s] not in names:
            stem, ways = "" if size == 1 else labels[s] + labels[t], circuit.between(s, t)
            names[plain.matrix[t, s]] = name = named(stem) if stem else whole
            parts = {named(f"{stem}{k}"): way for k, way in enumerate(ways, 1)}
            pathways |= parts if len(ways) > 1 else {name: ways[0]}
            sums |= {name: Add(*parts)} if len(ways) > 1 else {}
    return Breakdown(whole, circuit, plain.shape, labels, plain.matrix.applyfunc(names.get), sums, pathways)


def _labels(species: list[int]) -> list[str]:
    """h and v for the hosts and one other population, and else a, b, c."""
    if len(set(species)) == len(species) == 2 and 0 in species:
        return ["v" if number else "h" for number in species]
    return list(ascii_lowercase[: len(species)])


def namer(model: Model, tag: str, pattern: str) -> Callable[[str], Symbol]:
    """R with a subscript. If the model has an R with one of this `pattern`, zeros are put in front: R_01, R_02."""
    taken = [as_printed(name) for name in (model.whole or model).symbols]
    starts: Iterator[str] = ("0" * k for k in count())
    start = next(s for s in starts if not any(re.fullmatch(f"R{s}{pattern}[A-Z]?", name) for name in taken))
    return lambda subscript: Symbol(f"R_{start}{subscript}{tag}")


class Transitions:
    """What the entries of V stand for: individuals who move on, or something that they produce."""

    def __init__(self, model: Model, matrices: NextGeneration) -> None:
        found, self.matrices = infection(model), matrices
        infected, moves = found.compartments, {(flow.source, flow.target) for flow in flows_of(model)}
        self._edges = [(j, i) for (i, j), rate in matrices.v.todok().items() if i != j and rate != 0]
        self._produced = {(j, i) for j, i in self._edges if (infected[j], infected[i]) not in moves}
        gains = ((i, term.kernel == x) for i, x in enumerate(infected) for term in found.transitions[x] if term.is_gain)
        self._produced |= {(i, i) for i, is_own in gains if is_own}

    def passage(self, circuit: Circuit, way: Pathway) -> Passage:
        """How a case comes to count in the compartment of the pathway."""
        starts, edges = list(circuit.kinds[way.origin].weights), [edge for edge in self._edges if edge[0] != way.via]
        forward = {j: [b for a, b in edges if a == j] for j in circuit.members}
        backward = {i: [a for a, b in edges if b == i] for i in circuit.members}
        passed = reachable(forward, starts) & reachable(backward, [way.via])
        if not any(j != way.via and {j, i} <= passed for j, i in self._produced):
            return "entered" if starts == [way.via] else "reached"
        return "shed" if self.matrices.species[way.via] < 0 else "born"

    def stay(self, way: Pathway) -> Stay:
        loop = self.matrices.sojourn.loop(way.via)
        if any(j in loop and i in loop for j, i in self._produced):
            return "multiplying"
        return "returning" if len(loop) > 1 else "once"
