"""Castillo-Chavez and Song's coefficients a and b in symbols, and their comparison with the numbers."""

from __future__ import annotations

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from sympy import Add, Expr, S, Symbol

from kermack.algebra.matrices import derivative
from kermack.algebra.polynomials import variables
from kermack.algebra.rational import Ratio
from kermack.algebra.tidy import tidy
from kermack.model.evaluation import float_value
from kermack.theory.bifurcation.family import ParameterFamily
from kermack.theory.bifurcation.normal_forms import Coefficients
from kermack.theory.bifurcation.transcritical.null_vectors import NullVectors
from kermack.theory.letters import series
from kermack.theory.reproduction.disease_free import DiseaseFree


class Contribution(NamedTuple):
    """a is twice the sum of weight * bracket. A weight has entries of v, and of w for the infected."""

    weight: Ratio
    bracket: Ratio


class CentreManifold(NullVectors):
    """`curvatures` are half the second derivatives of the rates along w. With v they give the `parts` of a/2."""

    def __init__(self, family: ParameterFamily, healthy: DiseaseFree, found: Coefficients) -> None:
        super().__init__(family, healthy, found)
        self.curvatures = {x: self._curvature(x) for x in self.infected if self.names.meanings[self.v[x]]}
        self.parts = self._merged()

    def _curvature(self, x: Symbol) -> list[Contribution]:
        """Half the second derivative of a rate along w."""
        names = self.names
        zeros = {entry: names.meanings[entry] for entry in names.entries if not names.meanings[entry]}
        pairs = ([names.put(names(factor), zeros) for factor in pair] for pair in self.jets[x].curvature.items())
        return [self._scaled(Contribution(weight, bracket)) for weight, bracket in pairs if weight and bracket]

    def _scaled(self, part: Contribution) -> Contribution:
        """With a positive weight, and with the coefficient taken out of the bracket that leaves it shortest."""
        names, row, order = self.names, self._row(part.bracket), list(self.w.values())
        coefficients = [row[x] for x in sorted(row, key=lambda x: (x in map(self.w.get, self.v), order.index(x)))]
        scales = [c * names.ring.constant(sign) for c in coefficients if (sign := names.evident_sign(c))]
        scale = min([names(S.One), *scales], key=lambda scale: sum(_length(c / scale) for c in coefficients))
        scale = -scale if names.evident_sign(part.weight) == -1 else scale
        return Contribution(part.weight * scale, part.bracket / scale)

    def _merged(self) -> list[Contribution]:
        """The curvatures times v, with the weights of equal brackets added up."""
        parts: list[Contribution] = []
        for x, own in self.curvatures.items():
            for weight, bracket in own:
                k = next((k for k, part in enumerate(parts) if not part.bracket - bracket), len(parts))
                others = [part.weight for part in parts[k : k + 1]]
                parts[k : k + 1] = [Contribution(self.names.sum([*others, weight * self.names(self.v[x])]), bracket)]
        return parts

    def unused_names(self) -> Iterator[Symbol]:
        return series(self.model, "direction", len(self.pivots) + 1)

    @property
    def half_a(self) -> Ratio:
        return self.names.sum(part.weight * part.bracket for part in self.parts)

    def b(self) -> Expr | None:
        """The coefficient b, if it agrees with the number. The disease-free state moves with the parameter."""
        names, p, terms = self.names, self.parameter, []
        levels = {name: level for name, level in self.healthy.levels.items() if level.has(p)}
        for x, v in self.v.items():
            if names.meanings[v] and (form := self.form(self.rows[self.w[x]])):
                rate = names.ring.factored(names.written_out(form, set(names.depending_on(p)) - set(names.entries)))
                terms.append(v * tidy(derivative(rate.xreplace(levels), p), names.domain))
        b, (right, left) = Add(*terms), self._scales()
        return b if np.isclose(float_value(b, names.point) * right * left, self.found.b, 1e-5, 0) else None

    def _scales(self) -> tuple[float, float]:
        """The factors by which the vectors that were found in numbers differ from those in symbols."""
        found, x = self.found, self._inside
        w, v = (self.names.value(self.names(vector[x])) for vector in (self.w, self.v))
        return found.right[x.name] / w, found.left[x.name] / v

    def agrees_with_numbers(self) -> bool:
        names, found, (right, left) = self.names, self.found, self._scales()
        for vector, numbers, scale in ((self.w, found.right, right), (self.v, found.left, left)):
            pairs = np.array([(names.value(names(e)), numbers[x.name]) for x, e in vector.items() if x in self.jets])
            if not np.allclose(scale * pairs[:, 0], pairs[:, 1], rtol=1e-5, atol=1e-7 * abs(pairs[:, 1]).max()):
                return False
        return not found.a or bool(np.isclose(2 * names.value(self.half_a) * right**2 * left, found.a, 1e-5, 0))


def _length(ratio: Ratio) -> int:
    return sum(len(p) * len(variables(p)) + (abs(p.leading_coefficient()) != 1) for p in (ratio.top, ratio.bottom))
