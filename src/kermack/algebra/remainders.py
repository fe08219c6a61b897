"""Elimination that goes on by pseudo-remainders where no unknown occurs linearly, as in Wu's and Wang's methods.

Unlike a Gröbner basis over Q, it works with parameters left in the equations.
"""

from __future__ import annotations

from dataclasses import replace

from kermack.algebra.elimination import Case, Elimination, _excluding, _products, _without
from kermack.algebra.polynomials import Poly, coefficients, times, variables


class RemainderElimination(Elimination):
    def _by_pivot(self, case: Case) -> list[Case | None]:
        return super()._by_pivot(case) or self._by_remainder(case)

    def _by_remainder(self, case: Case) -> list[Case | None]:
        """With g = a x^d + h: either a is not 0 and f can be reduced by g, or a = h = 0."""
        residue = case.residue
        mixed = [p for p in residue if len(variables(p) & self.unknowns) > 1]
        for index in sorted(self.unknowns):
            # An equation in one unknown is finished. It only serves to keep the others' degrees low.
            holding = sorted((p for p in mixed if p.degrees()[index] > 0), key=lambda p: (p.degrees()[index], len(p)))
            if len(holding) > 1:
                g, f = holding[:2]
                a = coefficients(g, index)[-1]
                h = g - a * g.context().gen(index) ** int(g.degrees()[index])
                without_f, without_g = (_without(case, case.equations[residue.index(p)]) for p in (f, g))
                reduced = replace(
                    without_f, equations=(*without_f.equations, *_products([pseudo_remainder(f, g, index)]))
                )
                degenerate = replace(without_g, equations=(*without_g.equations, *_products([a, h])))
                return [_excluding(reduced, [a]), degenerate]
            if holding:
                break
        return []


def pseudo_remainder(f: Poly, g: Poly, index: int) -> Poly:
    """The remainder of f, times a power of the leading coefficient of g, in the generator at `index`."""
    x, a, degree = g.context().gen(index), coefficients(g, index)[-1], g.degrees()[index]
    while not f.is_zero() and (excess := int(f.degrees()[index] - degree)) >= 0:
        f = times(a, f) - times(coefficients(f, index)[-1] * x**excess, g)
    return f
