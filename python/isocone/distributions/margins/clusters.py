"""The null distributions of Rao and Scott's statistics, given each cluster's events and trials."""

import math
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from isocone import _core
from isocone.checks import Array
from isocone.distributions.margins.large_samples import departure_of, is_large, large_sample
from isocone.distributions.maxima.families import with_negatives
from isocone.distributions.maxima.scores import normal_maximum
from isocone.distributions.monte_carlo import SimulatedDistribution
from isocone.distributions.null import Derived, NullDistribution, Scaled
from isocone.simulation import Simulation

# Dividing by its own standard error multiplies the effect of a mean's skewness by up to this.
_STUDENTISED = 4

Clusters = tuple[Array, Array, Any]
"""Each cluster's events and trials, and the groups' sizes with each cluster's stratum."""


def cluster_distribution(
    clusters: Clusters, coefficients: Array, sides: int | None, simulation: Simulation, method: str
) -> NullDistribution:
    """Permutes whole clusters, or under the method "auto" takes the limit if that may stand in.

    `coefficients` are rows of contrasts on so many `sides`, or else the groups' scores for a trend.
    """
    sizes, stratum = np.array(clusters[2][0], dtype=float), clusters[2][1]
    if method == "auto" and is_large(sizes) and not stratum.any():
        rows = coefficients
        if sides is None:
            rows = (sizes * (coefficients - np.average(coefficients, weights=sizes)))[None]
        if found := _limit(*clusters[:2], sizes, rows, sides or 1, simulation.draws):
            return found
    rows = coefficients if sides is None else with_negatives(coefficients, sides)
    arguments = clusters, np.ascontiguousarray(rows), sides is None
    return SimulatedDistribution(_core.permute_clusters, arguments, simulation)


def _limit(
    events: Array, trials: Array, sizes: Array, rows: Array, sides: int, draws: int
) -> NullDistribution | None:
    """Returns the normal limit of the largest contrast of the rates, if that may stand in."""
    rate = events.sum() / trials.sum()
    residuals = events - rate * trials
    squares = residuals * residuals
    if squares.sum() <= 1e-20 * (events @ events):
        return None
    effect = squares.sum() / (trials.sum() * rate * (1 - rate))
    # A group's design effect is raised to one, which biases it where it scatters about one.
    scatter = effect * (squares.std() / squares.mean() + 1e-9) / math.sqrt(sizes.min())
    stretch = 0.2 * scatter * math.exp(-(((effect - 1) / scatter) ** 2) / 2)
    plain = departure_of(residuals[:, None], sizes[None], rows=rows / sizes)
    # Each rate is a ratio, which is skewed if it varies with the size of a cluster.
    ratio = abs(residuals @ trials) / trials.sum() / math.sqrt(squares.mean() * sizes.min())
    skewness = _STUDENTISED * plain.skewness + 6 * ratio
    departure = replace(plain, skewness=skewness, stretch=stretch)

    def limit() -> NullDistribution:
        return normal_maximum(rows / np.sqrt(sizes), sides, True)

    found = large_sample(departure, limit, draws)
    # Where the clusters vary less than binomial counts do, the statistic shrinks alike.
    return found and Scaled(found, math.sqrt(min(effect, 1.0)))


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
        return "conditional permutation" if self._simulation else self.distribution.method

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
