"""Several comparisons that are tested together: their sides, adjusted p-values and intervals."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import Any, NamedTuple, Self

import numpy as np

from isocone import _core
from isocone.checks import Array, frozen_copy
from isocone.distributions.maxima.families import Contrasts
from isocone.distributions.maxima.maximum import MaximumDistribution, sf_to_print
from isocone.distributions.null import Doubled, NullDistribution, detached, doubled, simulation_of
from isocone.errors import InputError
from isocone.storage.documents import stored

TIE = 1e-12
"""Two statistics or p-values within this share of each other differ only by rounding."""

Tails = tuple[Array, Array]
"""P-values and their errors."""


@stored("confidence interval")
class ConfidenceInterval(NamedTuple):
    """A lower and an upper bound for each comparison."""

    low: Array
    high: Array


def sign_of_lead(first: float, second: float) -> int:
    """Returns 1 if the first is the greater, -1 if the second is, and 0 for a tie."""
    if math.isclose(first, second, rel_tol=TIE):
        return 0
    return 1 if first > second else -1


def standardised(estimates: Array, standard_errors: Array) -> Array:
    """Returns the estimates over their standard errors, and refuses a quotient that overflows."""
    if (statistics := _core.quotients(estimates, standard_errors)) is None:
        raise InputError("the means differ by too many standard errors to count; check their units")
    return statistics


@dataclass(eq=False, kw_only=True)
class Comparisons:
    """The comparisons of one test. Every array has an entry for each.

    Attributes
    ----------
    family : Contrasts
        It gives the names and the coefficients.
    estimates, standard_errors, statistics : ndarray
        With one side they are positive under the order. With two they have the data's own sign.
    df : float or ndarray
        The degrees of freedom of the standard errors: one number, or one for each.
    sides : int
        With 2, the statistics are tested by their absolute values.
    distribution : NullDistribution
        The null distribution that gives the deciding comparison its p-value.
    each : sequence of NullDistribution, optional
        That of every comparison, if they do not all share `distribution`.
    index : int
        The deciding comparison; by default the one with the largest statistic.
    direction : int, optional
        Of two sides, the one that was found; by default that of the largest statistic.
    tails : (ndarray, ndarray), optional
        The p-values and their errors, if they do not come from the distributions.
    bounds : callable, optional
        It takes a level and returns the lower and upper bounds, if these are not the estimates
        give or take a critical value times their standard errors.
    """

    family: Contrasts
    estimates: Array
    standard_errors: Array
    statistics: Array
    df: float | Array = math.inf
    sides: int
    distribution: NullDistribution
    each: Sequence[NullDistribution] | None = None
    index: int = -1
    direction: int | None = None
    tails: Tails | None = None
    bounds: Callable[[float], tuple[Array, Array]] | None = None
    notes: tuple[str, ...] = ()
    warnings: tuple[Warning, ...] = ()

    def __post_init__(self) -> None:
        if self.index < 0:
            self.index = int(self.heights.argmax())
        if self.direction is None and self.sides == 2:
            self.direction = sign_of_lead(self.statistics.max(), -self.statistics.min())

    @property
    def heights(self) -> Array:
        """Returns the statistics as the null distribution takes them."""
        return self.statistics if self.sides == 1 else np.abs(self.statistics)

    @property
    def statistic(self) -> float:
        return float(self.heights[self.index])

    def distribution_of(self, j: int) -> NullDistribution:
        """Returns the null distribution that gives comparison j its p-value."""
        return self.distribution if self.each is None else self.each[j]

    def pvalue(self) -> tuple[float, float]:
        """Returns the p-value of the whole test, which is the least adjusted one, and its error."""
        # One pass over the draws serves every comparison.
        if self.tails is None and self.each is None and simulation_of(self.distribution):
            self.tails = self.distribution.sf_with_error(self.heights)
        if self.tails is None:
            return self.distribution.sf_with_error(self.statistic)
        least = int(np.argmin(self.tails[0]))
        return self.tails[0][least], self.tails[1][least]

    def pvalues(self, deciding: tuple[float, float] | None = None) -> Tails:
        """Returns the adjusted p-values with their errors. `deciding` is what `pvalue` returned."""
        if self.tails is not None:
            return frozen_copy(self.tails[0]), frozen_copy(self.tails[1])
        deciding, heights = deciding or self.pvalue(), self.heights
        if self.each is None:
            values, errors = (np.full(len(heights), each) for each in deciding)
            lesser = heights < self.statistic
            values[lesser], errors[lesser] = self.distribution.sf_with_error(heights[lesser])
        else:
            values, errors = self.tails_of_each(deciding)
        return frozen_copy(np.maximum(values, deciding[0])), frozen_copy(errors)

    def tails_of_each(self, deciding: tuple[float, float]) -> Tails:
        """Returns each statistic's tail in its own null distribution, with its error."""
        pairs = enumerate(zip(self.each or (), self.heights.tolist(), strict=True))
        found = [deciding if j == self.index else own.sf_with_error(t) for j, (own, t) in pairs]
        return frozen_copy([each[0] for each in found]), frozen_copy([each[1] for each in found])

    def pvalues_to_print(self, rows: Any, pvalue: float) -> Array | None:
        """Returns those of these rows to the digits of a report; None if that saves no work."""
        if self.each or self.tails or not isinstance(self.distribution, MaximumDistribution):
            return None
        heights, found = self.heights[rows], np.full(len(rows), pvalue)
        if (lesser := heights < self.statistic).any():
            found[lesser] = np.maximum(sf_to_print(self.distribution, heights[lesser]), pvalue)
        return found

    def critical_values(self, alpha: float) -> Array:
        """Returns the value that each statistic must reach to be significant at this level."""
        if self.each is None:
            return np.full(len(self.statistics), self.distribution.isf(alpha))
        distinct = {id(each): each for each in self.each}
        found = {key: each.isf(alpha) for key, each in distinct.items()}
        return np.array([found[id(each)] for each in self.each])

    def interval(self, alpha: float) -> ConfidenceInterval:
        """Returns bounds for the estimates. With one side the upper ones are infinite."""
        if self.bounds is not None:
            low, high = self.bounds(alpha)
        else:
            margins = self.critical_values(alpha) * self.standard_errors
            low, high = self.estimates - margins, self.estimates + margins
        return ConfidenceInterval(low, high if self.sides == 2 else np.full(len(low), np.inf))

    def times(self, factor: float) -> Self:
        """Returns the same comparisons of a response that is multiplied by a positive factor."""

        def bounds(alpha: float) -> tuple[Array, Array]:
            low, high = self.interval(alpha)
            return factor * low, factor * high

        estimates, errors = factor * self.estimates, factor * self.standard_errors
        return replace(self, estimates=estimates, standard_errors=errors, bounds=bounds)

    def doubled(self) -> Self:
        """Returns these one-sided comparisons as they stand once the data have chosen the side."""
        bounds, changed = self.bounds, self._with_distributions(Doubled)
        changed.tails = self.tails and doubled(*self.tails)
        changed.bounds = bounds and (lambda alpha: bounds(alpha / 2))
        return changed

    def detached(self) -> Self:
        """Returns the same without an executor or a callback, which a result must not keep."""
        return self._with_distributions(detached)

    def _with_distributions(self, change: Callable[[NullDistribution], NullDistribution]) -> Self:
        changed = {id(each): change(each) for each in (self.distribution, *(self.each or ()))}
        each = self.each and [changed[id(each)] for each in self.each]
        return replace(self, distribution=changed[id(self.distribution)], each=each)
