"""The normal approximation to a permutation distribution, with an estimate of its error."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from isocone.checks import Array
from isocone.distributions.null import NullDistribution

# The approximation is trusted by default if, at each of these normal deviates (the one-sided 5% and
# 0.1% points), its estimated error is below this share of the p-value.
_TRUSTED_ERRORS = {1.645: 0.02, 3.09: 0.1}
SAFETY = 1.5
"""Allows for the terms of the expansion that are left out."""

Shape = tuple[float, float]


def cumulants(n: Any, rows: tuple[Any, Any], columns: tuple[Any, Any]) -> tuple[Any, Any]:
    """Returns the skewness and excess kurtosis of a sum of n randomly paired products; n > 3."""
    (a3, a4), (b3, b4) = rows, columns
    third = n * a3 * b3 / ((n - 1) * (n - 2))
    crossed = (1 - 2 * a4) * (1 - 2 * b4) * (6 + 9 / (n - 3)) / (n - 2)
    fourth = (a4 * b4 + (4 * a4 * b4 + 3 * (1 - a4) * (1 - b4) + crossed) / (n - 1)) / n
    return third * (n - 1) ** 1.5, fourth * (n - 1) ** 2 - 3


def quantile_shift(z: Array, step: float, skewness: float, kurtosis: float) -> Array:
    """Returns how far the steps and the Edgeworth terms can move the normal deviate z >= 0."""
    return (
        step / 2
        + abs(skewness) / 6 * np.maximum(z**2 - 1, 1)
        + (abs(kurtosis) + 3 * skewness**2) / 24 * np.maximum(z**3 - 3 * z, 2)
    )


@dataclass(frozen=True)
class Margin:
    """One side of a table: rising `scores`, and how many observations have each."""

    scores: Array
    counts: Array

    def deviations(self) -> Array:
        return self.scores - self.counts @ self.scores / self.counts.sum()

    def shape(self) -> Shape:
        """Returns the sums of the third and fourth powers of the deviations, scaled to unit
        length.
        """
        deviations = self.deviations()
        unit = deviations / math.sqrt(self.counts @ deviations**2)
        weighted = self.counts * unit * unit * unit
        return float(weighted.sum()), float(weighted @ unit)

    def gap(self) -> float:
        """Returns the widest step between scores.

        Clustered scores make a distribution as coarse as a lattice.
        """
        return float(np.diff(self.scores).max())


@dataclass(frozen=True)
class NearNormal(NullDistribution):
    """A distribution on steps of about `step` times `sd`, with skewness and excess kurtosis."""

    mean: float
    sd: float
    step: float
    skewness: float
    kurtosis: float

    @classmethod
    def of_products(
        cls, mean: float, sd: float, step: float, rows: Margin, columns: Margin
    ) -> "NearNormal":
        """Returns a distribution shaped like that of the sum of row score times column score, when
        rows and columns are paired at random.
        """
        return cls.of_shapes(
            mean, sd, step, float(rows.counts.sum()), rows.shape(), columns.shape()
        )

    @classmethod
    def of_shapes(
        cls, mean: float, sd: float, step: float, n: float, rows: Shape, columns: Shape
    ) -> "NearNormal":
        """Returns what `of_products` does, from the shapes of two margins of `n` observations."""
        return cls(mean, sd, step, *((1.0, 2.0) if n < 4 else cumulants(n, rows, columns)))

    @property
    def method(self) -> str:
        return "asymptotic"

    def sf_with_error(self, c: Any) -> tuple[Any, Any]:
        """Returns normal tails, with errors from the steps and from the Edgeworth terms."""
        from scipy.special import log_ndtr, ndtr

        signed = (np.asarray(c, dtype=float) - self.mean) / self.sd
        z = np.minimum(np.abs(signed), 1e4)
        shift = quantile_shift(z, self.step, self.skewness, self.kurtosis)
        log_tail = log_ndtr(-z)
        hazard = np.exp(-(z**2) / 2 - log_tail) / math.sqrt(2 * math.pi)
        # The terms act on the tail's logarithm, and cannot undo more than all of it.
        growth = SAFETY * hazard * shift
        growth /= np.hypot(1, growth / log_tail)
        return ndtr(-signed), np.exp(log_tail + growth) * -np.expm1(-growth)

    def isf(self, alpha: float) -> float:
        from scipy.special import ndtri

        return float(self.mean - self.sd * ndtri(alpha))

    def is_trusted(self) -> bool:
        pvalues, errors = self.sf_with_error([self.mean + self.sd * z for z in _TRUSTED_ERRORS])
        return bool((errors <= pvalues * list(_TRUSTED_ERRORS.values())).all())
