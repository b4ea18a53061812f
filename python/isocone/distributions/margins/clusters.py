"""The null distributions of Rao and Scott's statistics, given each cluster's events and trials."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from isocone import _core
from isocone.checks import Array
from isocone.distributions.monte_carlo import SimulatedDistribution
from isocone.distributions.null import Derived, NullDistribution
from isocone.simulation import Simulation

Clusters = tuple[Array, Array, Any]
"""Each cluster's events and trials, and the groups' sizes with each cluster's stratum."""


def cluster_distribution(
    clusters: Clusters, coefficients: Array, is_trend: bool, simulation: Simulation
) -> SimulatedDistribution:
    """Permutes whole clusters. `coefficients` are the groups' scores, or rows of contrasts."""
    arguments = clusters, np.ascontiguousarray(coefficients), is_trend
    return SimulatedDistribution(_core.permute_clusters, arguments, simulation)


@dataclass(frozen=True, eq=False)
class OwnClusters(Derived):
    """The adjusted tail of one of `count` contrasts, whose own clusters give its `distribution`.

    It is Bonferroni's bound. Few clusters have too few permutations for that, so the bound may
    come from the one-sided t test `student`; but it is never below the permutation p-value.
    """

    student: NullDistribution
    count: int
    tails: int

    @property
    def method(self) -> str:
        return "conditional permutation"

    @property
    def sides(self) -> int:
        return self.tails

    def sf_with_error(self, c: Any) -> tuple[Any, Any]:
        own, errors = self.distribution.sf_with_error(c)
        bound = self.count * self.tails * self.student.sf_with_error(c)[0]
        return np.clip(bound, own, self.count * own).clip(max=1.0), self.count * errors

    def isf(self, alpha: float) -> float:
        share = alpha / self.count
        bound = min(self.distribution.isf(share), self.student.isf(share / self.tails))
        return float(max(self.distribution.isf(alpha), bound))


@dataclass(frozen=True, eq=False)
class CheckedNormal(Derived):
    """The standard normal distribution, whose error is its distance from the permutation
    `distribution`.
    """

    @property
    def method(self) -> str:
        return "asymptotic"

    def sf_with_error(self, c: Any) -> tuple[Any, Any]:
        from scipy.special import ndtr

        tails = ndtr(-np.asarray(c, dtype=float))
        permuted, errors = self.distribution.sf_with_error(c)
        return tails, np.abs(tails - permuted) + errors

    def isf(self, alpha: float) -> float:
        from scipy.special import ndtri

        return float(-ndtri(alpha))
