"""Distributions in closed form that stand in for a mixture."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from isocone.distributions.chibar.mixtures import EBarSquare
from isocone.distributions.null import Derived, NullDistribution
from isocone.distributions.tails import invert
from isocone.errors import InputError
from isocone.phrases import argument, phrase
from isocone.storage.documents import stored


@stored("perlman bound")
@dataclass(frozen=True)
class PerlmanBound(NullDistribution):
    """The greatest tail of Perlman's statistic over all covariances."""

    p: int
    df: float

    @property
    def method(self) -> str:
        return "bound" if self.p > 1 else "exact"

    def sf(self, c: Any) -> Any:
        from scipy.special import betainc

        rest, share = (self.df - self.p + 1) / 2, 1 / (1 + np.maximum(c, 0))
        tails = [betainc(rest, j / 2, share) for j in (self.p - 1, self.p) if j]
        return np.where(np.asarray(c) > 0, sum(tails) / 2, 1.0)[()]

    def sf_with_error(self, c: Any) -> tuple[Any, Any]:
        tails = self.sf(c)
        return tails, 1e-13 * tails

    def isf(self, alpha: Any) -> Any:
        return invert(self.sf, alpha, self.p / self.df)


@dataclass(frozen=True, eq=False)
class TwoMoments(Derived):
    """The atom at zero, and one beta distribution with the mean and variance of the rest of a
    mixture.
    """

    positive: float
    shapes: tuple[float, float]
    at_one: float = 0.0
    """Without a scatter within the groups the mixture has an atom here, which no beta has."""

    @classmethod
    def of(cls, mixture: EBarSquare) -> "TwoMoments":
        a = np.arange(1, len(mixture.weights)) / 2
        both = mixture.df / 2 + (a if mixture.null == "order" else 0.0)
        positive = float(mixture.weights[1:].sum())
        shares = mixture.weights[1:] / positive
        mean = shares @ (a / both)
        variance = shares @ (a * (a + 1) / (both * (both + 1))) - mean**2
        if not 1e-30 < variance < mean * (1 - mean):
            raise InputError(
                "there are too few degrees of freedom for a beta distribution",
                remedy=phrase("use {}", argument("method", "exact")),
            )
        size = mean * (1 - mean) / variance - 1
        shapes = float(mean * size), float((1 - mean) * size)
        return cls(mixture, positive, shapes, float(mixture.sf(1.0)))

    @property
    def method(self) -> str:
        return "moments"

    def sf_with_error(self, c: Any) -> tuple[Any, Any]:
        """Returns the bound's tail at `c`, and its distance from the mixture's as the error."""
        from scipy.special import betaincc

        tails = np.where(np.asarray(c) > 0, self.positive * betaincc(*self.shapes, c), 1.0)[()]
        tails = np.where(np.asarray(c) <= 1, np.maximum(tails, self.at_one), tails)[()]
        mixed, errors = self.distribution.sf_with_error(c)
        return tails, np.abs(tails - mixed) + errors

    def isf(self, alpha: Any) -> Any:
        from scipy.special import betainccinv

        values = betainccinv(*self.shapes, np.minimum(1.0, alpha / self.positive))
        return np.where(alpha < self.at_one, 1.0, values)[()]


@dataclass(frozen=True, eq=False)
class StandIn(Derived):
    """A `simpler` distribution in the place of the right one. Their distance is its error."""

    simpler: NullDistribution

    def sf_with_error(self, c: Any) -> tuple[Any, Any]:
        tails, (right, errors) = (
            self.simpler.sf_with_error(c)[0],
            self.distribution.sf_with_error(c),
        )
        return tails, np.abs(tails - right) + errors

    def isf(self, alpha: Any) -> Any:
        return self.simpler.isf(alpha)
