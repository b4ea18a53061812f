"""Bonferroni's bound over discrete distributions, each of which spends only what it can attain."""

from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np

from isocone.checks import Array
from isocone.distributions.counts.exact import TwoCounts
from isocone.distributions.null import NullDistribution, detached, simulation_of
from isocone.simulation import Simulation

_HALVINGS = 50


@dataclass(frozen=True, eq=False)
class DiscreteBonferroni(NullDistribution):
    """The adjusted tail of the statistic whose own distribution is ``distributions[own]``."""

    distributions: tuple[NullDistribution, ...]
    own: int

    @property
    def method(self) -> str:
        return "exact" if self._simulation is None else "conditional permutation"

    @property
    def sides(self) -> int:
        return max(distribution.sides for distribution in self.distributions)

    @property
    def _simulation(self) -> Simulation | None:
        return next(filter(None, map(simulation_of, self.distributions)), None)

    def _detached(self) -> Self:
        return replace(self, distributions=tuple(map(detached, self.distributions)))

    def adjust(self, pvalues: Any, errors: Any) -> tuple[Array, Array]:
        spent = sum(
            distribution.attainable(pvalues) if isinstance(distribution, TwoCounts) else pvalues
            for distribution in self.distributions
        )
        return np.clip(spent, pvalues, 1.0), len(self.distributions) * errors

    def sf_with_error(self, c: Any) -> tuple[Any, Any]:
        return self.adjust(*self.distributions[self.own].sf_with_error(c))

    def isf(self, alpha: float) -> Any:
        low, high = alpha / len(self.distributions), alpha
        for _ in range(_HALVINGS if len(self.distributions) > 1 else 0):
            middle = (low + high) / 2
            low, high = (middle, high) if self.adjust(middle, 0.0)[0] <= alpha else (low, middle)
        return self.distributions[self.own].isf(low)
