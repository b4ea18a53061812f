"""The larger p-value of two tests of one hypothesis, which holds its level if either does."""

from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np

from isocone.distributions.comparisons import Comparisons
from isocone.distributions.null import Derived, NullDistribution, detached, simulation_of
from isocone.simulation import Simulation


@dataclass(frozen=True, eq=False)
class Larger(Derived):
    """The larger of a statistic's own tail and that of ``factor * statistic + shift`` in `other`.

    `label` names the method, if it is not that of the statistic's own distribution.
    """

    other: NullDistribution
    factor: float = 1.0
    shift: float = 0.0
    label: str | None = None

    @property
    def method(self) -> str:
        return self.label or self.distribution.method

    @property
    def _simulation(self) -> Simulation | None:
        return simulation_of(self.distribution) or simulation_of(self.other)

    def _detached(self) -> Self:
        return replace(self, distribution=detached(self.distribution), other=detached(self.other))

    def sf_with_error(self, c: Any) -> tuple[Any, Any]:
        own = np.array(self.distribution.sf_with_error(c))
        other = np.array(self.other.sf_with_error(self.factor * c + self.shift))
        tails, errors = np.where(other[0] > own[0], other, own)
        return tails, errors

    def isf(self, alpha: Any) -> Any:
        other = (self.other.isf(alpha) - self.shift) / self.factor
        return np.maximum(self.distribution.isf(alpha), other)


def with_larger_pvalues(found: Comparisons, other: Comparisons, label: str) -> Comparisons:
    """Returns the comparisons, each with the larger of its own adjusted p-value and the other's.

    `label` names the method wherever the other decides.
    """
    own, others = np.array(found.pvalues(found.pvalue())), np.array(other.pvalues(other.pvalue()))
    is_raised, heights = others[0] > own[0], found.heights
    pvalues, errors = np.where(is_raised, others, own)
    factors = found.standard_errors / other.standard_errors
    shifts = other.heights - factors * heights
    each = [
        Larger(
            found.distribution_of(j),
            other.distribution_of(j),
            factors[j],
            shifts[j],
            label if is_raised[j] else None,
        )
        for j in range(len(heights))
    ]
    index, direction = int(np.lexsort((-heights, pvalues))[0]), found.direction
    if direction and index != found.index:
        direction = int(np.sign(found.statistics[index]))
    return replace(
        found,
        distribution=each[index],
        each=each,
        index=index,
        direction=direction,
        tails=(pvalues, errors),
    )
