"""Binomial or Poisson counts with the sizes of their groups."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np

from isocone.checks import Array


@dataclass(frozen=True, eq=False)
class Tally:
    """`sizes` are trials, or exposures if the counts are Poisson.

    Exact bounds and tails first divide the counts and sizes by the design `effects`, if any.
    """

    counts: Array
    sizes: Array
    is_poisson: bool = False
    effects: Array | None = None

    @property
    def events(self) -> Any:
        """Returns the total, which is an int unless the counts are fractions."""
        total = float(self.counts.sum())
        return int(total) if total.is_integer() else total

    @property
    def rates(self) -> Array:
        return self.counts / self.sizes

    @property
    def is_degenerate(self) -> bool:
        """Returns whether the total leaves the counts no freedom."""
        return not self.events or (not self.is_poisson and self.events == self.sizes.sum())

    @property
    def ceiling(self) -> float:
        """Returns the greatest value that a rate can have."""
        return math.inf if self.is_poisson else 1.0

    @property
    def effective(self) -> Self:
        """Returns the independent counts that hold as much information as these."""
        if self.effects is None:
            return self
        counts, sizes = self.counts / self.effects, self.sizes / self.effects
        return replace(self, counts=counts, sizes=sizes, effects=None)

    def lower(self, tail: Any) -> Array:
        """Returns the exact lower bound on each rate: Clopper and Pearson's, or Garwood's."""
        from scipy.special import betaincinv, gammaincinv

        if self.effects is not None:
            return self.effective.lower(tail)
        some = self.counts + (self.counts <= 0)
        if self.is_poisson:
            return np.where(self.counts > 0, gammaincinv(some, tail) / self.sizes, 0.0)
        return np.where(self.counts > 0, betaincinv(some, self.sizes - self.counts + 1, tail), 0.0)

    def upper(self, tail: Any) -> Array:
        from scipy.special import betainccinv, gammainccinv

        if self.effects is not None:
            return self.effective.upper(tail)
        if self.is_poisson:
            return np.asarray(gammainccinv(self.counts + 1, tail) / self.sizes)
        misses = self.sizes - self.counts
        return np.where(misses > 0, betainccinv(self.counts + 1, misses + (misses <= 0), tail), 1.0)

    def at_least(self, rates: Array) -> Array:
        """Returns the chance of each count, or a greater one, at these rates."""
        from scipy.special import betainc, gammainc

        if self.effects is not None:
            return self.effective.at_least(rates)
        some = self.counts + (self.counts <= 0)
        if self.is_poisson:
            return np.where(self.counts > 0, gammainc(some, rates * self.sizes), 1.0)
        return np.where(self.counts > 0, betainc(some, self.sizes - self.counts + 1, rates), 1.0)

    def at_most(self, rates: Array) -> Array:
        from scipy.special import betainc, gammaincc

        if self.effects is not None:
            return self.effective.at_most(rates)
        if self.is_poisson:
            return np.asarray(gammaincc(self.counts + 1, rates * self.sizes))
        misses = self.sizes - self.counts
        chances = betainc(self.counts + 1, misses + (misses <= 0), rates)
        return np.where(misses > 0, 1 - chances, 1.0)

    def variance_at(self, rates: Any) -> Any:
        """Returns the variance of the count in one unit of size."""
        return rates if self.is_poisson else rates * (1 - rates)

    def inside(self, rates: Any) -> Any:
        """Rates kept half an event of all the groups away from their bounds."""
        margin = 0.5 / self.sizes.sum()
        return np.clip(rates, margin, None if self.is_poisson else 1 - margin)

    @property
    def pooled_variance(self) -> float:
        return float(self.variance_at(self.inside(self.events / self.sizes.sum())))

    @property
    def own_variances(self) -> Array:
        """Returns the rates' variances, with an event added to each outcome so that none is
        zero.
        """
        if self.effects is not None:
            return self.effective.own_variances
        sizes = self.sizes if self.is_poisson else self.sizes + 2
        return np.asarray(self.variance_at((self.counts + 1) / sizes) / sizes)

    def of(self, groups: Any) -> Self:
        effects = None if self.effects is None else self.effects[groups]
        return replace(self, counts=self.counts[groups], sizes=self.sizes[groups], effects=effects)

    def pooled(self, pools: Any) -> Self:
        """Returns the tally of the pools. `pools` has a row for each, which marks its groups."""
        return self.summed(lambda values: pools @ values)

    def summed(self, sums: Callable[[Array], Array]) -> Self:
        """Returns the tally of some pools, given a function that adds up values over each."""
        sizes = sums(self.sizes)
        effects = None if self.effects is None else sums(self.sizes * self.effects) / sizes
        return replace(self, counts=sums(self.counts), sizes=sizes, effects=effects)
