"""Which compartments are infected, and which terms are new infections, from the structure of the equations alone.

Each nonlinear gain is a candidate for transmission. The compartments that must be empty to keep its target empty
are its infected set, provided that the target in turn leads back to the term.
"""

from __future__ import annotations

from collections import deque
from collections.abc import Iterable, Iterator, Set
from dataclasses import dataclass
from functools import cache

from sympy import Add, Expr, Mul, S, Symbol

from kermack.algebra.matrices import reachable
from kermack.algebra.rational import is_zero
from kermack.model.errors import KermackError
from kermack.model.message import Message
from kermack.model.model import Model
from kermack.theory.context import expansion_of, per_model
from kermack.theory.structure.flows import flows_of
from kermack.theory.structure.terms import Term, collectors, dependence, terms_by_kernel, terms_in, terms_of


@dataclass(frozen=True)
class Infection:
    compartments: tuple[Symbol, ...]
    new: dict[Symbol, tuple[Term, ...]]  # the new infections of each
    transitions: dict[Symbol, tuple[Term, ...]]  # and the rest of its equation
    susceptible: tuple[Symbol, ...]  # what new infections leave
    imports: tuple[tuple[Symbol, Term], ...]  # terms that remain when no one is infected
    notices: tuple[Message, ...] = ()

    def new_rate(self, compartment: Symbol) -> Expr:
        return Add(*(term.expr for term in self.new[compartment]))

    def transition_rate(self, compartment: Symbol) -> Expr:
        return Add(*(term.expr for term in self.transitions[compartment]))


@dataclass(frozen=True)
class _Candidate:
    members: frozenset[Symbol]
    sources: frozenset[Symbol]
    needs: frozenset[Symbol]  # the compartments in its contact term
    rank: tuple[int, bool]  # 0 for a balanced transfer, 1 with a yield, 2 with no source; then if inflows remain


class _Graph:
    """The graph in which x leads to y if some gain of y vanishes when x is empty."""

    def __init__(self, model: Model) -> None:
        self.model, self.expansion, self.terms = model, expansion_of(model), terms_of(model)
        self.position = {x: k for k, x in enumerate(model.states)}
        self.gains = {x: [term for term in terms if term.is_gain] for x, terms in self.terms.items()}
        self.contacts = [(x, term) for x, terms in self.gains.items() for term in terms if self.is_contact(term)]
        # Susceptible compartments are supplied from outside, or drained by contact.
        self.supplied = {x for x, rank in dependence(model).items() if rank == 0}
        self.drained = {source for _, term in self.contacts for source in self.sources(term)}
        needs: dict[Symbol, set[Symbol]] = {x: set() for x in model.states}
        for target, terms in self.gains.items():
            for x in set().union(*(option for term in terms for option in self.expansion.zeroing(term.kernel))):
                needs[x].add(target)
        self.downstream = cache(lambda x: reachable(needs, [x]))
        self.leads: dict[Symbol, set[Symbol]] = {x: set() for x in model.states}
        for target, terms in self.gains.items():
            for driver in set().union(*map(self.drivers, terms)):
                self.leads[driver].add(target)

    def is_contact(self, term: Term) -> bool:
        """Whether the term is nonlinear in the state."""
        return term.kernel is not S.One and term.kernel not in self.expansion.states

    def sources(self, term: Term) -> set[Symbol]:
        """The compartments that lose a term with the same kernel."""
        return {x for x, other in terms_by_kernel(self.model)[term.kernel] if not other.is_gain}

    def drivers(self, term: Term) -> frozenset[Symbol]:
        """The compartments whose being empty stops a gain: I for beta*S*I.

        Preferably they are not susceptible, and the gain leads back to them, as it does not to a vector total.
        """
        sources = self.sources(term) if self.is_contact(term) else set()
        ranks = dependence(self.model)
        hosts = {x for x in sources if ranks[x] == min(ranks[y] for y in sources)}

        targets = [x for x, other in terms_by_kernel(self.model)[term.kernel] if other == term]
        fed = set().union(*map(self.downstream, targets))

        def cost(option: frozenset[Symbol]) -> tuple[int, ...]:
            among_hosts = option <= hosts, bool(option & self.supplied), len(option & hosts)
            return *among_hosts, bool(option & self.drained), not option <= fed, len(option)

        return min(self.expansion.zeroing(term.kernel), key=cost, default=frozenset())

    def closure(self, seed: Symbol, hosts: set[Symbol]) -> tuple[frozenset[Symbol], bool]:
        """The least set containing `seed` that stays empty once it is empty, and whether that ignores some inflow."""
        members: set[Symbol] = set()
        ignored = set()
        linear: deque[Term] = deque()
        contacts: deque[Term] = deque()

        def admit(new: Iterable[Symbol]) -> None:
            for gain in (gain for x in sorted(new, key=self.position.__getitem__) for gain in self.gains[x]):
                (contacts if self.is_contact(gain) else linear).append(gain)
            members.update(new)

        admit([seed])
        while linear or contacts:
            term = (linear or contacts).popleft()
            if self.expansion.vanishes(term.kernel, members):
                continue
            drivers = self.drivers(term)
            if not drivers or drivers & hosts or term.coefficient in ignored:
                ignored.add(term.coefficient)
                continue
            admit(drivers - members)
        return frozenset(members), bool(ignored)

    def candidates(self) -> list[_Candidate]:
        found: list[_Candidate] = []
        for target, term in self.contacts:
            drivers = self.drivers(term)
            hosts = self.sources(term) - drivers - {target}
            kind = 2 if not hosts else 0 if self._is_balanced(term) else 1
            if any(target in c.members and hosts <= c.sources and c.rank <= (kind, False) for c in found):
                continue
            if drivers.isdisjoint(reachable(self.leads, [target])) or self.is_demographic(target, term):
                continue
            members, leaky = self.closure(target, hosts)
            # Growth with no rate of leaving, as in N*(a - b*N) - h, has no infectious period.
            losses = (t.kernel for x in members for t in self.terms[x] if not t.is_gain)
            is_allee = any(x**2 in Mul.make_args(term.kernel) for x in drivers)  # it cannot start from a few
            if kind < 2 or (not is_allee and any(kernel in members for kernel in losses)):
                found.append(_Candidate(members, frozenset(hosts), frozenset(term.kernel.free_symbols), (kind, leaky)))
        return found

    def is_demographic(self, x: Symbol, term: Term, infected: Set[Symbol] | None = None) -> bool:
        """Whether x gains it as a rate per head that others have too, as in proportions or in y (1 - (x + y)/K).

        A bracket may be the susceptible whom two strains share, so it counts only if the uninfected have it.
        """
        if x not in (factor.as_base_exp()[0] for factor in Mul.make_args(term.kernel)):
            return False
        per_head, uses = term.kernel / x, terms_by_kernel(self.model)
        barred = (self.gains if infected is None else infected) if per_head.has(Add) else ()
        others = (y for y in self.gains if y != x and y not in barred and y * per_head in uses)
        alike = (gain for y in others for gain in self.gains[y] if gain.kernel == y * per_head)
        if not any(per_head.is_Add or gain.coefficient == term.coefficient for gain in alike):
            return False
        return not any(f.source and f.target == x and f.rate == term.rate for f in flows_of(self.model))

    def is_self_renewing(self, x: Symbol) -> bool:
        return dependence(self.model)[x] == 1 and bool(self.gains[x])

    def is_filled_by_contact(self, x: Symbol) -> bool:
        return bool(self.gains[x]) and all(self.sources(t) - {x} and self.is_contact(t) for t in self.gains[x])

    def _is_balanced(self, term: Term) -> bool:
        """Whether the term's gains equal its losses, as in infection. In predation they differ by a yield."""
        uses = terms_by_kernel(self.model)[term.kernel]
        if any(other.coefficient == term.coefficient and not other.is_gain for _, other in uses):
            return True
        net = Add(*(other.signed for x, other in uses if x not in collectors(self.model)))
        return is_zero(self.model.expand(net))


@per_model
def infection(model: Model) -> Infection:
    graph = _Graph(model)
    members, notices = (frozenset(model.infected), []) if model.infected is not None else _inferred(model, graph)
    infected = tuple(x for x in model.states if x in members)
    if model.new_infections is not None:
        new = _marked(model, infected)
    else:
        new = {x: tuple(t for t in graph.gains[x] if _is_new(graph, x, t, members)) for x in infected}
        new = {x: _without_turnover(graph, x, terms, members) for x, terms in new.items()}
    if infected and not any(new.values()):
        new = {x: tuple(t for t in graph.gains[x] if _is_linear_source(graph, t, members)) for x in infected}
        notices.append(Message("structure.linear_infections"))
    sources = {x for terms in new.values() for term in terms for x in graph.sources(term)} - members
    imports = ((x, t) for x in infected for t in graph.terms[x] if not graph.expansion.vanishes(t.kernel, members))
    others = {x: _rest(model, x, new[x]) for x in infected}
    susceptible = tuple(x for x in model.states if x in sources)
    return Infection(infected, new, others, susceptible, tuple(imports), tuple(notices))


def _rest(model: Model, x: Symbol, new: tuple[Term, ...]) -> tuple[Term, ...]:
    if set(new) <= set(terms := terms_of(model)[x]):
        return tuple(term for term in terms if term not in new)
    return tuple(terms_in(model, *model.terms[x], *(-term.expr for term in new)))


def infected_besides(model: Model, strain: Iterable[Symbol]) -> list[Symbol]:
    """The infected compartments that stay empty while only that strain is present."""
    empty, vanishes = set(infection(model).compartments) - set(strain), expansion_of(model).vanishes
    while fed := {x for x in empty for t in terms_of(model)[x] if t.is_gain and not vanishes(t.kernel, empty)}:
        empty -= fed
    return [x for x in model.states if x in empty]


def _inferred(model: Model, graph: _Graph) -> tuple[frozenset[Symbol], list[Message]]:
    """The infected compartments of the likeliest candidates, with a notice if the choice is ambiguous."""
    candidates = graph.candidates()
    if not candidates:
        return frozenset(), []
    kind = min(candidate.rank[0] for candidate in candidates)
    best = [candidate for candidate in candidates if candidate.rank[0] == kind]
    hosts = [c for c in best if any(_is_host(graph, c, other) for other in best)]
    best = [c for c in best if c not in hosts] or best
    # What preys on the infected (an immune response, reinfection) is not the infection itself.
    best = [c for c in best if not any(c.sources & d.members and not d.sources & c.members for d in best)] or best
    if all(candidate.rank[1] for candidate in best):
        best = [c for c in best if not any(other.members < c.members for other in best)]
    else:
        tight = _union(c for c in best if not c.rank[1])
        best = [c for c in best if not c.rank[1] or c.members.isdisjoint(tight)]
    members = _union(best)
    apart = {c.members for c in best if not any(c.members < other.members for other in best)}

    def lines(groups: Iterable[frozenset[Symbol]]) -> list[str]:
        return sorted({f"infected: {', '.join(x.name for x in model.states if x in group)}" for group in groups})

    if kind > 0 and len(apart) > 1:
        return members, [Message("structure.two_readings", lines=lines(apart))]
    others = [c.members for c in hosts if kind == 0 and c.members > members]
    return members, [Message("structure.other_reading", lines=lines(others)[:2])] if others else []


def _is_host(graph: _Graph, outer: _Candidate, inner: _Candidate) -> bool:
    """Whether `outer` is a population in which `inner` spreads, and only looks like an infection itself.

    So does a total that grows logistically, a predator on prey that renew themselves, and the return from fear.
    """
    if outer.rank[0] == 2:
        return bool(inner.needs & outer.members) and inner.members.isdisjoint(outer.members | outer.needs)
    if not (inner.members < outer.members and inner.sources & outer.members):
        return False
    return all(graph.is_self_renewing(x) or graph.is_filled_by_contact(x) for x in outer.sources)


def _union(candidates: Iterable[_Candidate]) -> frozenset[Symbol]:
    return frozenset().union(*(candidate.members for candidate in candidates))


def _is_new(graph: _Graph, x: Symbol, term: Term, members: frozenset[Symbol]) -> bool:
    """Whether the term is a new infection: nonlinear, zero without infection, and no transfer among the infected."""
    sources = graph.sources(term) - {x}
    is_transfer = bool(sources) and sources <= members
    is_contact = graph.is_contact(term) and graph.expansion.vanishes(term.kernel, members)
    return is_contact and not is_transfer and not graph.is_demographic(x, term, members)


def _without_turnover(graph: _Graph, x: Symbol, terms: tuple[Term, ...], members: Set[Symbol]) -> tuple[Term, ...]:
    """Beside an incidence with the susceptible eliminated, a gain per head in the uninfected alone is demography."""

    def draws_on_a_complement(term: Term) -> bool:
        return any(factor.is_Add and factor.has(x) for factor in Mul.make_args(term.kernel))

    def is_turnover(term: Term) -> bool:
        return (term.kernel / x).free_symbols.isdisjoint(members) and not graph.sources(term) - {x}

    return tuple(t for t in terms if not is_turnover(t)) if any(map(draws_on_a_complement, terms)) else terms


def _is_linear_source(graph: _Graph, term: Term, members: frozenset[Symbol]) -> bool:
    """Whether a linear gain is produced by an infected compartment without being taken from one."""
    losses = [t.coefficient for x, t in terms_by_kernel(graph.model)[term.kernel] if x in members and not t.is_gain]
    is_share = any(set(Mul.make_args(loss)) <= set(Mul.make_args(term.coefficient)) for loss in losses)
    return term.kernel in members and not is_share


def _marked(model: Model, infected: tuple[Symbol, ...]) -> dict[Symbol, tuple[Term, ...]]:
    """The gains that `new infections:` lists, whole or as a share such as p*lambda*S of lambda*S."""

    def matches(term: Term, mark: Term) -> bool:
        shared = set(Mul.make_args(mark.coefficient)) - {1} <= set(Mul.make_args(term.coefficient))
        return term.is_gain and term.kernel == mark.kernel and shared

    def marked_in(x: Symbol) -> Iterator[Term]:
        for mark in marks:
            monomials = map(Term.of, expansion_of(model)(*model.terms[x]))  # p b I may be hidden in -(1 - p) b I
            yield from [t for t in terms_of(model)[x] if matches(t, mark)] or [t for t in monomials if t == mark]

    marks = [mark for expr in model.new_infections or () for mark in terms_in(model, expr)]
    new = {x: tuple(dict.fromkeys(marked_in(x))) for x in infected}
    for mark in marks:
        if not any(matches(term, mark) for terms in new.values() for term in terms):
            cause = f"'new infections:' lists {mark.expr}, but no infected compartment gains such a term."
            raise KermackError(cause, hint="Write it as in the equation, and check the 'infected:' line.")
    return new
