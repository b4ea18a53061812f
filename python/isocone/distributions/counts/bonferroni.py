"""Bonferroni's bound over discrete laws, each of which spends only what it can attain."""

from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np

from isocone.checks import Array
from isocone.distributions.counts.exact import TwoCounts
from isocone.distributions.law import NullLaw, detached, simulation_of
from isocone.simulation import Simulation

_HALVINGS = 50


@dataclass(frozen=True, eq=False)
class DiscreteBonferroni(NullLaw):
    """The adjusted tail of the statistic whose own law is ``laws[own]``."""

    laws: tuple[NullLaw, ...]
    own: int

    @property
    def method(self) -> str:
        return "exact" if self._simulation is None else "conditional permutation"

    @property
    def sides(self) -> int:
        return max(law.sides for law in self.laws)

    @property
    def _simulation(self) -> Simulation | None:
        return next(filter(None, map(simulation_of, self.laws)), None)

    def _detached(self) -> Self:
        return replace(self, laws=tuple(map(detached, self.laws)))

    def adjust(self, pvalues: Any, errors: Any) -> tuple[Array, Array]:
        spent = sum(
            law.attainable(pvalues) if isinstance(law, TwoCounts) else pvalues for law in self.laws
        )
        return np.clip(spent, pvalues, 1.0), len(self.laws) * errors

    def sf_with_error(self, c: Any) -> tuple[Any, Any]:
        return self.adjust(*self.laws[self.own].sf_with_error(c))

    def isf(self, alpha: float) -> Any:
        low, high = alpha / len(self.laws), alpha
        for _ in range(_HALVINGS if len(self.laws) > 1 else 0):
            middle = (low + high) / 2
            low, high = (middle, high) if self.adjust(middle, 0.0)[0] <= alpha else (low, middle)
        return self.laws[self.own].isf(low)
