"""What a diagram is asked for, checked: the model with its varied parameters, their ranges, and the two axes."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike
from sympy import Add, Expr, Piecewise, log

from kermack.algebra import limits
from kermack.algebra.polynomials import factors
from kermack.algebra.rational import Ring
from kermack.algebra.work import attempt
from kermack.formats.epi.reader import parse_expression
from kermack.model.changes import exact, with_values
from kermack.model.errors import KermackError
from kermack.model.evaluation import Array, numpy_function
from kermack.model.message import Message
from kermack.model.model import Model
from kermack.model.ordering import names_used
from kermack.model.parts import TIME, Parameter
from kermack.numerics.fields import VectorField
from kermack.studies.ranges import freed, range_for
from kermack.theory.bifurcation.equilibria.special_points import SpecialPoint
from kermack.theory.bifurcation.family import ParameterFamily, Span, unvalued
from kermack.theory.dynamics.kinds import dynamics_of
from kermack.theory.dynamics.schedule import schedule
from kermack.theory.structure.infected import infection
from kermack.theory.structure.populations import infected_hosts
from kermack.theory.structure.totals import conservation

_NARROWEST = 1e-9  # range, relative to its ends
_DEFAULT_REACH = 3  # times its value, for a parameter with no range


@dataclass(frozen=True, eq=False)
class Request:
    """`model` is as given. The family's is the one that holds in the long run, with the varied values taken out."""

    model: Model
    family: ParameterFamily
    spans: tuple[Span, ...]
    shown: Expr
    against_r0: bool
    notices: tuple[Message, ...]

    @cached_property
    def measures(self) -> VectorField:
        """The compartments, and then what the diagram shows."""
        found = self.family.function([*self.family.compartments, self.shown])
        return found.with_constants({TIME: schedule(self.family.model).start})

    def height(self, values: ArrayLike, states: ArrayLike) -> Array:
        """What the diagram shows, at these values of the parameter and rows of compartments."""
        return self.measures(np.column_stack([np.atleast_2d(states), np.atleast_1d(values)]))[:, -1]

    @cached_property
    def _r0(self) -> Callable[[ArrayLike], Array] | None:
        from kermack.theory.reproduction.r0 import r0_function

        model = self.family.model
        if not infection(model).compartments:
            return None
        inside = with_values(model, {span.symbol: span.at(0.5137) for span in self.spans})
        return r0_function(inside, self.family.varied)

    def r0(self, values: ArrayLike) -> Array:
        """At values of the parameter, or rows of values of both. It is NaN where there is none."""
        rows = np.asarray(values, float).reshape(-1, len(self.spans))
        return self._r0(rows) if self._r0 and len(rows) else np.full(len(rows), np.nan)

    def with_r0(self, points: Sequence[SpecialPoint]) -> tuple[SpecialPoint, ...]:
        numbers = self.r0([point.value for point in points]).tolist()
        return tuple(replace(p, r0=r0 if math.isfinite(r0) else None) for p, r0 in zip(points, numbers, strict=True))

    def across(self, values: ArrayLike) -> Array:
        """The positions of these values of the parameter on the horizontal axis."""
        return self.r0(values) if self.against_r0 else np.asarray(values, float).ravel()


def request_of(model: Model, vary: Mapping[str, ArrayLike | None], show: str | Expr | None, against: str) -> Request:
    if len(vary) > 2:
        raise KermackError("A diagram varies one parameter or two.", hint="For more, use `kermack sweep`.")
    given = {str(name).strip(): ends for name, ends in vary.items()}
    free, parameters = freed(model, given)
    spans = tuple(_span(name, parameter, given[name]) for name, parameter in zip(given, parameters, strict=True))
    varied = [span.symbol for span in spans]
    free.require_values("A diagram", besides=varied)
    whole = unvalued(free, varied)
    lasting = dynamics_of(whole).lasting.model
    family = ParameterFamily(lasting, varied)
    _check_influence(family, spans)
    _check_poles(lasting, spans)
    notices = () if lasting is whole else (Message("bifurcation.last_phase"),)
    request = Request(model, family, spans, _shown(family, show), _is_r0(against, spans), notices)
    if request.against_r0:
        r0 = request.r0(np.linspace(*spans[0].ends, 12)[1:-1])
        if not np.isfinite(r0).any() or np.ptp(r0[np.isfinite(r0)]) <= 1e-12 * np.nanmax(r0):
            cause = "does not change with" if np.isfinite(r0).any() else "is not defined in this range of"
            raise KermackError(f"R0 {cause} {varied[0]}, so it cannot be the axis.", hint="Leave out --against.")
    return request


def no_equilibria(request: Request) -> KermackError:
    names = " and ".join(span.symbol.name for span in request.spans)
    what = "equilibrium" if dynamics_of(request.family.model).has_equilibria else "periodic orbit"
    hint = "A closed outbreak has a continuum of them, and a growing population has none. Try `kermack threshold`."
    return KermackError(f"No isolated non-negative {what} was found in this range of {names}.", hint=hint)


def _span(name: str, parameter: Parameter, ends: ArrayLike | None) -> Span:
    value, own = parameter.value, parameter.range
    if ends is None and value and not own.high.is_finite and own.low.is_finite:
        ends = float(own.low), float(max(_DEFAULT_REACH * value, own.low + 1 if value < 0 else 0))
    low, high = range_for(name, parameter, ends)
    if not _NARROWEST * max(abs(low), abs(high)) < high - low < 1e100 or high - low < 1e-100:
        raise KermackError(f"The range of {name} is too narrow or too wide to draw.", hint="Choose other ends.")
    return Span(parameter.symbol, exact(low), exact(high))


def _is_r0(against: str, spans: tuple[Span, ...]) -> bool:
    if against.lower() == "parameter" or against == spans[0].symbol.name:
        return False
    if against.lower() not in ("r0", "r_0", "r₀"):
        raise KermackError(f"The horizontal axis cannot be '{against}'.", hint="It is 'parameter' or 'R0'.")
    if len(spans) > 1:
        raise KermackError("With two parameters, they are the axes.", hint="Leave out --against.")
    return True


def _shown(family: ParameterFamily, show: str | Expr | None) -> Expr:
    model = family.model
    if show is None:
        return Add(*infected_hosts(model)) if family.infected.any() else family.compartments[0]
    expr = parse_expression(show, model, "--show") if isinstance(show, str) else show
    time = () if dynamics_of(model).has_equilibria else (TIME,)
    allowed = {*family.compartments, *(p.symbol for p in model.parameters), *time}
    if other := sorted(model.expand(expr).free_symbols - allowed, key=str):
        raise KermackError(f"{other[0]} has no steady value, so the diagram cannot show it.", hint="Change --show.")
    return expr


def _formulas(model: Model) -> list[Expr]:
    """What the long run depends on, with definitions under their names."""
    found = conservation(model)
    exprs = [*(model.equations[x] for x in model.states if x not in found.counters), *(t.level for t in found.totals)]
    for pulse in model.pulses:
        exprs += [pulse.first, pulse.period, *(value for _, value in pulse.assignments)]
    used = names_used(model, exprs)
    return [*(d.expr for d in reversed(model.definitions) if d.symbol in used), *exprs]


def _check_influence(family: ParameterFamily, spans: tuple[Span, ...]) -> None:
    used = names_used(family.model, _formulas(family.model))
    for name in (span.symbol for span in spans if span.symbol not in used):
        cause = f"{name} enters neither the equations nor a conserved total, so the long run does not depend on it."
        raise KermackError(cause, family.model.parameter(name).place)


def _singularities(expr: Expr) -> Iterator[tuple[Expr, bool]]:
    """Each denominator (True) and each argument of a root or logarithm. A conditional may guard its own."""
    if isinstance(expr, Piecewise):
        return
    if expr.is_Pow and expr.exp.is_negative:
        yield expr.base, True
    if isinstance(expr, log) or (expr.is_Pow and not expr.exp.is_Integer):
        yield expr.args[0], False
    for arg in expr.args:
        yield from _singularities(arg)


def _check_poles(model: Model, spans: tuple[Span, ...]) -> None:
    """Refuse a range inside which the equations have a pole or no value. One at its end is only approached."""
    varied = {span.symbol for span in spans}
    shares = np.linspace(1e-9, 1 - 1e-9, 4001 if len(spans) == 1 else 101)
    axes = np.meshgrid(*(span.ends[0] + shares * span.width for span in spans))
    grid = {span.symbol: values.ravel() for span, values in zip(spans, axes, strict=True)}
    moving = model.dependents(varied)
    for base, is_pole in dict.fromkeys(pair for expr in _formulas(model) for pair in _singularities(expr)):
        value = model.evaluate(base) if base.free_symbols & moving else base
        for part in (part for part in (_factors(value) if is_pole else [value]) if set() < part.free_symbols <= varied):
            signs = np.sign(numpy_function(part)(grid))
            if len(wrong := np.flatnonzero(signs != (signs[0] if is_pole else 1))):
                raise _undefined(model, base, part, is_pole, spans, {p: float(x[wrong[0]]) for p, x in grid.items()})


def _factors(expr: Expr) -> list[Expr]:
    def work() -> list[Expr]:
        ring = Ring([expr])
        return list(map(ring.expanded, factors(ring.ratio(expr).top)))

    return attempt(limits.POLES, work) or [expr]


def _undefined(
    model: Model, base: Expr, part: Expr, is_pole: bool, spans: tuple[Span, ...], near: dict
) -> KermackError:
    names = [span for span in spans if part.has(span.symbol)]
    digits = [max(0, 3 - math.floor(math.log10(span.width))) - (2 if len(spans) > 1 else 0) for span in names]
    where = ", ".join(f"{s.symbol} = {round(near[s.symbol], d):g}" for s, d in zip(names, digits, strict=True))
    text = str(base).replace("**", "^")
    if is_pole:
        cause = f"The range crosses a pole: the denominator {text} is zero near {where}."
    else:
        cause = f"The equations have no value near {where}, where {text} is not positive."
    return KermackError(cause, model.parameter(names[0].symbol).place, "Keep the range on one side of it.")
