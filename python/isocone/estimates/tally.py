"""Binomial or Poisson counts with the sizes of their groups."""

from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np

from isocone.checks import Array


@dataclass(frozen=True, eq=False)
class Tally:
    """`sizes` are trials, or exposures if the counts are Poisson."""

    counts: Array
    sizes: Array
    is_poisson: bool = False

    @property
    def events(self) -> int:
        return int(self.counts.sum())

    @property
    def rates(self) -> Array:
        return self.counts / self.sizes

    @property
    def is_degenerate(self) -> bool:
        """Whether the total leaves the counts no freedom."""
        return not self.events or (not self.is_poisson and self.events == self.sizes.sum())

    def variance_at(self, rates: Any) -> Any:
        """Of the count in one unit of size."""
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
        """Of the rates, with an event added to each outcome so that none is zero."""
        sizes = self.sizes if self.is_poisson else self.sizes + 2
        return np.asarray(self.variance_at((self.counts + 1) / sizes) / sizes)

    def of(self, groups: Any) -> Self:
        return replace(self, counts=self.counts[groups], sizes=self.sizes[groups])

    def pooled(self, pools: Any) -> Self:
        """`pools` has a row for each pool, which marks its groups."""
        return replace(self, counts=pools @ self.counts, sizes=pools @ self.sizes)
