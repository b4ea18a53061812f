"""The null distributions of the Cochran-Armitage statistic, given the number of events."""

import math
from dataclasses import dataclass
from fractions import Fraction
from typing import Any

import numpy as np
from numpy.typing import NDArray

from isocone import _core
from isocone.checks import Array
from isocone.distributions.margins.conditional import TIE, exact_tails
from isocone.distributions.margins.near_normal import Margin, NearNormal
from isocone.distributions.monte_carlo import SimulatedDistribution
from isocone.distributions.null import NullDistribution
from isocone.lazy import cached_property
from isocone.simulation import Simulation

_MAX_LATTICE = 10**6
# The kernel keeps at most one sum, of 16 bytes, for every 12 of its additions.
MAX_KERNEL_WORK = 6e8


def whole_scores(x: Array) -> Array:
    """Returns rising `x` as scores from zero: whole numbers if a lattice holds it, else up to 1."""
    scaled = np.ldexp(x, -math.frexp(np.abs(x).max())[1])
    span = scaled[-1] - scaled[0]
    unit = (scaled - scaled[0]) / span
    rounding = min(1e-9, 8 * np.finfo(float).eps / span)
    steps = 1
    while steps <= _MAX_LATTICE:
        off = np.abs(unit * steps - np.round(unit * steps)) > rounding * steps
        if not off.any():
            return np.round(unit * steps)
        stray = Fraction(unit[off][0] * steps).limit_denominator(_MAX_LATTICE // steps)
        if stray.denominator == 1:
            break
        steps *= stray.denominator
    return unit


@dataclass(frozen=True, eq=False)
class CountMargins:
    """`events` among the `trials` of groups with rising `scores`; `counts` is the table seen."""

    scores: Array
    trials: NDArray[np.int64]
    counts: NDArray[np.int64]

    @property
    def events(self) -> int:
        return int(self.counts.sum())

    @property
    def is_degenerate(self) -> bool:
        return self.events in (0, self.trials.sum())

    @cached_property
    def _groups(self) -> Margin:
        return Margin(self.scores, self.trials.astype(float))

    @cached_property
    def mean(self) -> float:
        """Returns the mean of the sum of the events' scores."""
        return self.events * float(self.scores @ self.trials / self.trials.sum())

    @cached_property
    def sd(self) -> float:
        """Returns the sd of the sum of the events' scores, for binomial counts at the
        pooled rate.
        """
        total = int(self.trials.sum())
        variance = self.events * (total - self.events) / total**2
        return math.sqrt(variance * (self.trials @ self._groups.deviations() ** 2))

    @cached_property
    def statistic(self) -> float:
        if self.is_degenerate:
            return 0.0
        excess = self.counts - self.trials * (self.events / self.trials.sum())
        return float(excess @ self._groups.deviations()) / self.sd

    @property
    def _tie(self) -> float:
        """Returns the distance within which two sums count as equal."""
        whole = (self.scores == np.round(self.scores)).all()
        return 0.25 if whole else TIE * max(self.events, 100)

    def _table(self) -> tuple[list[float], list[int], int]:
        return self.scores.tolist(), self.trials.tolist(), self.events

    def exact(self, work: float) -> "ExactScoreSum | None":
        threshold = float(self.scores @ self.counts) - self._tie
        tail = _core.score_sum_tail(*self._table(), min(work, MAX_KERNEL_WORK), threshold)
        return None if tail is None else ExactScoreSum(self, tail)

    def exact_tail(self, statistic: float) -> Any:
        threshold = self.mean + self.sd * statistic - self._tie
        return _core.score_sum_tail(*self._table(), math.inf, threshold)

    def exact_isf(self, alpha: float) -> float:
        beyond = self.scores[-1] * (self.events + 1)
        kept = _core.score_sum_quantile(*self._table(), alpha * (1 + TIE), beyond)
        return (kept + self._tie - self.mean) / self.sd

    def asymptotic(self) -> NearNormal:
        others = int(self.trials.sum()) - self.events
        outcomes = Margin(np.array([0.0, 1.0]), np.array([others, self.events], dtype=float))
        step = self._groups.gap() / self.sd
        return NearNormal.of_products(0.0, 1.0, step, self._groups, outcomes)

    def permutation(self, simulation: Simulation) -> SimulatedDistribution:
        contrast = self.trials * self._groups.deviations() / self.sd
        arguments = (contrast[None, :], self.trials.tolist(), self.events)
        return SimulatedDistribution(_core.permute_counts, arguments, simulation)


@dataclass(frozen=True, eq=False)
class ExactScoreSum(NullDistribution):
    """A distribution that is too large to keep, so it holds the `tail` of the table seen."""

    margins: CountMargins
    tail: float

    def sf_with_error(self, c: Any) -> tuple[Any, Any]:
        seen = self.margins.statistic
        tails = [self.tail if z == seen else self.margins.exact_tail(z) for z in np.ravel(c)]
        return exact_tails(np.reshape(tails, np.shape(c)))

    def isf(self, alpha: float) -> float:
        return self.margins.exact_isf(alpha)
