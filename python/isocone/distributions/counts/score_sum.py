"""The null distributions of the trend in Poisson counts, given their total."""

import math
from dataclasses import dataclass

import numpy as np

from isocone.checks import Array
from isocone.distributions.counts.draws import given_total
from isocone.distributions.counts.tally import Tally
from isocone.distributions.margins.near_normal import Margin, NearNormal
from isocone.distributions.margins.strata import StandardisedLattice
from isocone.distributions.monte_carlo import SimulatedDistribution
from isocone.distributions.null import NullDistribution
from isocone.lazy import cached_property
from isocone.simulation import Simulation


@dataclass(frozen=True, eq=False)
class RateMargins:
    """Each event takes one of the rising `scores`, with a chance that follows its exposure."""

    scores: Array
    tally: Tally

    @property
    def is_degenerate(self) -> bool:
        return self.tally.is_degenerate

    @cached_property
    def _groups(self) -> Margin:
        return Margin(self.scores, self.tally.sizes / self.tally.sizes.sum())

    @cached_property
    def sd(self) -> float:
        """Returns the standard deviation of the sum of the events' scores."""
        return math.sqrt(self.tally.events * (self._groups.counts @ self._groups.deviations() ** 2))

    @cached_property
    def statistic(self) -> float:
        if self.is_degenerate:
            return 0.0
        excess = self.tally.counts - self.tally.events * self._groups.counts
        return float(excess @ self._groups.deviations()) / self.sd

    def exact(self, work: float) -> NullDistribution | None:
        events, scores = self.tally.events, self.scores
        if (scores != np.round(scores)).any() or (events * scores[-1]) ** 2 / 3 > work:
            return None
        one, masses = np.bincount(scores.astype(np.intp), self._groups.counts), np.ones(1)
        for digit in f"{events:b}":
            masses = np.convolve(masses, masses)
            masses = np.convolve(masses, one) if digit == "1" else masses
        least = -events * float(self._groups.counts @ scores) / self.sd
        return StandardisedLattice.from_masses(least, 1 / self.sd, masses)

    def asymptotic(self) -> NearNormal:
        (third, fourth), events = self._groups.shape(), self.tally.events
        step = self._groups.gap() / self.sd
        return NearNormal(0.0, 1.0, step, third / math.sqrt(events), (fourth - 3) / events)

    def permutation(self, simulation: Simulation) -> SimulatedDistribution:
        row = self.tally.sizes * self._groups.deviations() / self.sd
        return given_total(row[None], self.tally, simulation)
