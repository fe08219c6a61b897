"""The three models of error, each as residuals whose sum of squares falls as the likelihood rises.

For counts these are deviance residuals, so one least-squares solver maximises all three. The spread (sigma, or the
negative binomial's k) is put at its best value for the means in hand, which leaves the gradient exact.
"""

from __future__ import annotations

import math

import numpy as np

from kermack.model.evaluation import Array
from kermack.model.names import require_choice
from kermack.numerics.brackets import bracketed_zero

_FLOOR = 1e-6  # the least mean count: one case where none can be must not cost infinitely much
MAX_DISPERSION = 1e6  # beyond which a negative binomial is a Poisson


class LeastSquares:
    """Independent normal errors with one unknown variance."""

    name, counts, spreads = "least-squares", False, 1

    def __init__(self, observed: Array) -> None:
        self.observed = observed
        self.size = float(abs(observed).max()) or 1.0  # keeps the solver's tolerances free of the data's unit

    def residuals(self, mean: Array) -> tuple[Array, Array]:
        """The residuals, and the derivative of each by its mean. Any beyond the observations have none."""
        return (mean - self.observed) / self.size, np.full(len(mean), 1 / self.size)

    def rough(self, means: Array) -> Array:
        """A sum of squares for each row, good enough to rank starting points."""
        return (((means - self.observed) / self.size) ** 2).sum(axis=-1)

    def deviance(self, squares: float) -> float:
        """-2 log L, from the sum of squared residuals."""
        count = len(self.observed)
        return count * (math.log(2 * math.pi * self.unit(squares) ** 2) + 2 * math.log(self.size) + 1)

    def unit(self, squares: float) -> float:
        """The size of a typical residual. Exact data are taken to be as precise as the integration."""
        return max(math.sqrt(squares / len(self.observed)), 1e-7)

    def allowance(self, level: float, mean: Array, fitted: int) -> float:
        """How far -2 log L may rise within an interval."""
        return _students(level, len(mean), fitted)

    def spread(self, mean: Array, fitted: int) -> float | None:
        return self.size * self.unit(float(self.rough(mean)) * len(mean) / (len(mean) - fitted))

    def deviation(self, mean: Array, spread: float | None) -> Array:
        return np.full(len(mean), spread)

    def quantile(self, mean: Array, spread: float | None, share: float) -> Array:
        from scipy.special import ndtri

        return mean + ndtri(share) * self.deviation(mean, spread)


class Poisson(LeastSquares):
    name, counts, spreads = "poisson", True, 0

    def residuals(self, mean: Array) -> tuple[Array, Array]:
        return self._signed(mean, math.inf)

    def _squares(self, mean: Array, k: float) -> Array:
        y = self.observed
        own = y * np.log1p((np.where(y > 0, y, mean) - mean) / mean)
        return np.maximum(2 * (own - (y - mean if k == math.inf else (y + k) * np.log1p((y - mean) / (mean + k)))), 0)

    def _signed(self, raw: Array, k: float) -> tuple[Array, Array]:
        mean = _floored(raw)
        gap, variance = mean - self.observed, mean + mean**2 / k
        close = abs(gap) < 1e-5 * mean  # where the deviance is lost in rounding
        residuals = np.where(close, gap / np.sqrt(variance), np.sign(gap) * np.sqrt(self._squares(mean, k)))
        slopes = np.where(close, 1 / np.sqrt(variance), gap / (variance * np.where(close, 1, residuals)))
        return residuals, slopes * (raw > 0)

    def rough(self, means: Array) -> Array:
        return self._squares(_floored(means), math.inf).sum(axis=-1)

    def deviance(self, squares: float) -> float:
        from scipy.special import gammaln, xlogy

        y = self.observed
        return squares - 2 * float((xlogy(y, y) - y - gammaln(y + 1)).sum())

    def unit(self, squares: float) -> float:
        return 1.0

    def allowance(self, level: float, mean: Array, fitted: int) -> float:
        from scipy.special import ndtri

        return float(ndtri((1 + level) / 2)) ** 2

    def spread(self, mean: Array, fitted: int) -> float | None:
        return None

    def deviation(self, mean: Array, spread: float | None) -> Array:
        return np.sqrt(_floored(mean) * (1 + _floored(mean) / (spread or math.inf)))

    def quantile(self, mean: Array, spread: float | None, share: float) -> Array:
        from scipy.special import nbdtrik, pdtrik

        mean = _floored(mean)
        k = spread or MAX_DISPERSION
        found = pdtrik(share, mean) if k >= MAX_DISPERSION else nbdtrik(share, k, k / (k + mean))
        return np.ceil(np.maximum(np.nan_to_num(found), 0) - 1e-9)


class NegativeBinomial(Poisson):
    """Counts with variance m + m^2/k."""

    name, spreads = "negative-binomial", 1

    def allowance(self, level: float, mean: Array, fitted: int) -> float:
        """Widened as by Student's t, since k is estimated. A count informs k by the share of its variance due to k."""
        shares = _floored(mean) / (_floored(mean) + self.spread(mean, fitted))
        known, few = super().allowance(level, mean, fitted), _students(level, max(shares.sum(), fitted + 2), fitted)
        return max(_students(level, len(mean), fitted), known + (few - known) * float(shares @ shares / shares.sum()))

    def residuals(self, mean: Array) -> tuple[Array, Array]:
        from scipy.special import betaln, xlogy

        y, k = self.observed, self.spread(mean, 0)
        residuals, slopes = self._signed(mean, k)
        saturated = -betaln(k, y + 1) - np.log(k + y) - k * np.log1p(y / k) + xlogy(y, y / (y + k))
        return np.append(residuals, math.sqrt(max(-2 * saturated.sum(), 0))), slopes

    def rough(self, means: Array) -> Array:
        return self._squares(_floored(means), 10.0).sum(axis=-1)

    def deviance(self, squares: float) -> float:
        return squares

    def spread(self, mean: Array, fitted: int) -> float:
        from scipy.special import digamma

        y, mean = self.observed, _floored(mean)

        def score(log_k: float) -> float:
            k = math.exp(log_k)
            terms = digamma(y + k) - digamma(k) - np.log1p(mean / k) + (mean - y) / (mean + k)
            return k * (k + 1) * float(terms.sum())

        low, high = math.log(1e-3), math.log(MAX_DISPERSION)
        if not score(high) < 0:
            return MAX_DISPERSION
        return math.exp(bracketed_zero(score, low, high, tolerance=1e-7) if score(low) > 0 else low)


class Logarithmic(LeastSquares):
    """Squared errors of asinh(y/c). They reward the right growth rate even at the wrong time, as from a far start."""

    def _scaled(self, values: Array) -> Array:
        return np.arcsinh(values / (self.size / 300))

    def residuals(self, mean: Array) -> tuple[Array, Array]:
        return self._scaled(mean) - self._scaled(self.observed), 1 / np.hypot(mean, self.size / 300)

    def rough(self, means: Array) -> Array:
        return ((self._scaled(means) - self._scaled(self.observed)) ** 2).sum(axis=-1)


def _students(level: float, count: float, fitted: int) -> float:
    """n log(1 + t^2/(n - p)), which is exact for a linear model with normal errors."""
    from scipy.special import stdtrit

    return count * math.log1p(stdtrit(count - fitted, (1 + level) / 2) ** 2 / (count - fitted))


def _floored(mean: Array) -> Array:
    return np.maximum(mean, 0) + _FLOOR


Likelihood = LeastSquares
LIKELIHOODS = {kind.name: kind for kind in (LeastSquares, Poisson, NegativeBinomial)}


def likelihood_named(name: str) -> type[Likelihood]:
    return LIKELIHOODS[require_choice("likelihood", name, LIKELIHOODS)]
