"""The null distributions of Rao and Scott's statistics, given each cluster's events and trials."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from isocone import _core
from isocone.checks import Array
from isocone.distributions.monte_carlo import SimulatedDistribution
from isocone.distributions.null import Derived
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
