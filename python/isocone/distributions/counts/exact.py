"""Exact distributions of steps in counts, given their total, and Bonferroni's bound over them."""

import math
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np

from isocone import _core
from isocone.checks import Array
from isocone.distributions.counts.tally import Tally
from isocone.distributions.margins.conditional import TIE, exact_tails
from isocone.distributions.null import NullDistribution, detached, simulation_of
from isocone.simulation import Simulation

# Multiplications for one tail, and for those of all the steps.
_WORK, _WORK_FOR_ALL = 2e8, 1e10
_MAX_PAIR_SD = 2_000
_MAX_STRATA_SD, _MAX_STRATA = 200, 20_000
_UNDERFLOW = 1e-300
_NEAR = 1e-9
_HALVINGS = 50


def _lowered(c: Any) -> Array:
    """Returns thresholds a little below `c`, so that a tie counts whatever the rounding."""
    values = np.asarray(c, dtype=float)
    return np.asarray(values / (1 + _NEAR) ** np.sign(values) - _NEAR)


@dataclass(frozen=True, eq=False)
class LargestStep(NullDistribution):
    """The exact distribution of max-t under a monotone order. `direction` is 0 for two sides."""

    tally: Tally
    direction: int

    @classmethod
    def if_affordable(cls, tally: Tally, direction: int) -> Self | None:
        sizes, variance = tally.sizes, tally.pooled_variance
        steps, whole = (22 * np.sqrt(variance * n) + 20 for n in (sizes, sizes.sum()))
        # Beside its convolution, each step works out the distribution of all the later groups.
        work = float(whole * (steps[1:-1].sum() + 50 * len(sizes)))
        is_cheap = work <= _WORK and work * len(sizes) <= _WORK_FOR_ALL
        return cls(tally, direction) if is_cheap else None

    @property
    def sides(self) -> int:
        return 1 if self.direction else 2

    def sf_with_error(self, c: Any) -> tuple[Any, Any]:
        tally, shape = self.tally, np.shape(c)
        found, lost = _core.count_splits_tails(
            tally.is_poisson, tally.sizes, tally.events, self.direction, _lowered(c).ravel()
        )
        tails, errors = exact_tails(found)
        return tails.reshape(shape), (errors * len(tally.sizes) + lost).reshape(shape)

    def isf(self, alpha: float) -> float:
        def rejects(c: float) -> bool:
            return bool(self.sf_with_error(c)[0] <= alpha * (1 + TIE))

        low, high = -1.0, 2.0
        while rejects(low) and low > -1e18:
            low *= 2
        while not rejects(high):
            low, high = high, 2 * high
        while high - low > _NEAR * max(1.0, abs(high)):
            middle = (low + high) / 2
            low, high = (low, middle) if rejects(middle) else (middle, high)
        return high


@dataclass(frozen=True, eq=False)
class TwoCounts(NullDistribution):
    """The distribution of the standardised excess of the second rate: Fisher's, or a binomial.

    `values` are those that the statistic can take, rising. `tails` has a zero after theirs.
    """

    values: Array
    tails: Array
    is_absolute: bool

    @classmethod
    def of_no_freedom(cls, sides: int) -> Self:
        return cls(np.zeros(1), np.array([1.0, 0.0]), sides == 2)

    @classmethod
    def if_affordable(cls, tally: Tally, sides: int) -> Self | None:
        if tally.is_degenerate:
            return cls.of_no_freedom(sides)
        first, second = tally.sizes.tolist()
        variance = tally.pooled_variance
        if variance * (first + second) > _MAX_PAIR_SD**2:
            return None
        low, masses = _core.count_pair_distribution(tally.is_poisson, (first, second), tally.events)
        shortfalls = tally.events * first / (first + second) - (low + np.arange(len(masses)))
        values = shortfalls / math.sqrt(variance * first * (second / (first + second)))
        return cls._of_masses(values, masses, sides)

    @classmethod
    def within_strata(cls, trials: Array, events: Array, sd: float, sides: int) -> Self | None:
        """Returns the distribution of Mantel and Haenszel's statistic, or None if it is too large.

        The statistic's numerator has this `sd`. `trials` has two columns, and `events` holds the
        total of each of its rows.
        """
        if sd > _MAX_STRATA_SD or len(events) > _MAX_STRATA:
            return None
        low, masses = 0, np.ones(1)
        for sizes, count in zip(trials.tolist(), events.tolist(), strict=True):
            least, each = _core.count_pair_distribution(False, sizes, int(count))
            masses = np.convolve(masses, each)
            held = np.flatnonzero(masses > _UNDERFLOW)
            low, masses = low + least + held[0], masses[held[0] : held[-1] + 1]
        expected = events @ (trials[:, 0] / trials.sum(axis=1))
        return cls._of_masses((expected - low - np.arange(len(masses))) / sd, masses, sides)

    @classmethod
    def _of_masses(cls, values: Array, masses: Array, sides: int) -> Self:
        values = np.abs(values) if sides == 2 else values
        rising = np.argsort(values)
        values, tails = values[rising], np.cumsum(masses[rising][::-1])[::-1].clip(max=1.0)
        tails = tails[np.searchsorted(values, _lowered(values))]
        return cls(values, np.append(tails, 0.0), sides == 2)

    @property
    def sides(self) -> int:
        return 2 if self.is_absolute else 1

    def sf_with_error(self, c: Any) -> tuple[Any, Any]:
        return exact_tails(self.tails[np.searchsorted(self.values, _lowered(c))])

    def _first_within(self, levels: Any) -> Any:
        return np.searchsorted(-self.tails, -np.asarray(levels) * (1 + _NEAR))

    def isf(self, alpha: float) -> float:
        kept = self.values[max(int(self._first_within(alpha)) - 1, 0)]
        return float(kept + 4 * _NEAR * (1 + abs(kept)))

    def attainable(self, levels: Any) -> Array:
        """Returns the largest attainable p-value up to each of the `levels`, or zero if none is."""
        return np.asarray(self.tails[self._first_within(levels)])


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
