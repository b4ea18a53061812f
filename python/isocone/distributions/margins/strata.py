"""The null distributions of a trend statistic that is summed over independent strata."""

import math
from collections import Counter
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from isocone import _core
from isocone.checks import Array
from isocone.distributions.margins.near_normal import NearNormal
from isocone.distributions.margins.pair_count import (
    MAX_EXACT_CELLS,
    LatticeDistribution,
    RankMargins,
)
from isocone.distributions.margins.score_sum import CountMargins
from isocone.distributions.monte_carlo import SimulatedDistribution
from isocone.lazy import cached_property
from isocone.simulation import Simulation

# Convolutions run on vector instructions, several additions at a time.
_LANES = 4
_STRATUM_COST = 3e4


def _convolution_work(widths: Sequence[float]) -> float:
    each = np.array(widths, dtype=float)
    return float((np.cumsum(each) - each) @ each) / _LANES + _STRATUM_COST * len(each)


def _convolved(distributions: Iterable[Array]) -> Array:
    """Returns the convolution by direct sums, since a Fourier transform would lose the far tail."""
    total = np.ones(1)
    for masses in distributions:
        total = np.convolve(total, masses)
    return total


def _normal_sum(mean: float, sd: float, parts: Sequence[NearNormal], sds: Array) -> NearNormal:
    """Cumulants add. `sds` are those of the parts, in any one unit."""
    shares = sds / np.linalg.norm(sds)
    steps, skews, kurtoses = np.array([(p.step, p.skewness, p.kurtosis) for p in parts]).T
    return NearNormal(mean, sd, shares**3 @ steps, shares**3 @ skews, shares**4 @ kurtoses)


@dataclass(frozen=True, eq=False)
class StratifiedRankMargins:
    """The margins of each stratum that holds at least two groups."""

    strata: Sequence[RankMargins]

    @cached_property
    def _varied(self) -> list[RankMargins]:
        """Returns the strata whose count can vary.

        Strata with equal margins are one object, whose distribution is worked out once.
        """
        seen: dict[tuple[bytes, bytes], RankMargins] = {}
        varied = (each for each in self.strata if not each.is_degenerate)
        return [seen.setdefault((e.sizes.tobytes(), e.ties.tobytes()), e) for e in varied]

    @cached_property
    def _fixed(self) -> float:
        """Returns the count of the strata in which everything is tied."""
        return sum(each.mean for each in self.strata if each.is_degenerate)

    @property
    def is_degenerate(self) -> bool:
        return not self._varied

    @cached_property
    def mean(self) -> float:
        return self._fixed + sum(e.mean * copies for e, copies in Counter(self._varied).items())

    @cached_property
    def variance(self) -> float:
        return float(sum(each.variance for each in self._varied))

    def exact(self, work: float) -> LatticeDistribution | None:
        distinct = dict.fromkeys(self._varied)
        step = 1.0 if all(each.ties.max() == 1 for each in distinct) else 0.5
        pairs = {each: 2 * each.mean for each in distinct}
        needed = _convolution_work([pairs[each] / step + 1 for each in self._varied])
        if needed > work or needed + sum(each.work for each in distinct) > work:
            return None
        lows, masses = {}, {}
        for each in distinct:
            distribution = each.exact(math.inf)
            assert isinstance(distribution, LatticeDistribution)
            stride = round(distribution.step / step)
            lows[each], masses[each] = (
                distribution.low,
                np.zeros(stride * (len(distribution.tails) - 2) + 1),
            )
            masses[each][::stride] = -np.diff(distribution.tails)
        low = self._fixed + sum(lows[each] for each in self._varied)
        return LatticeDistribution.from_masses(
            low, step, _convolved(masses[each] for each in self._varied)
        )

    def asymptotic(self) -> NearNormal:
        distributions = {each: each.asymptotic() for each in dict.fromkeys(self._varied)}
        parts = [distributions[each] for each in self._varied]
        sds = np.array([part.sd for part in parts])
        return _normal_sum(self.mean, math.sqrt(self.variance), parts, sds)

    def permutation(self, simulation: Simulation) -> SimulatedDistribution:
        margins = [(each.sizes.tolist(), each.ties.tolist()) for each in self.strata]
        return SimulatedDistribution(
            _core.permute_jonckheere_within, (margins,), simulation, self.mean
        )


class StandardisedLattice(LatticeDistribution):
    """A lattice distribution whose points are known only to rounding."""

    def sf_with_error(self, c: Any) -> tuple[Any, Any]:
        return super().sf_with_error(np.asarray(c) - self.step / 4)


@dataclass(frozen=True, eq=False)
class StratifiedCountMargins:
    """`trials` and `counts` have a row for each stratum, and a column for each rising score."""

    scores: Array
    trials: NDArray[np.int64]
    counts: NDArray[np.int64]

    @classmethod
    def of_informative(cls, scores: Array, trials: Any, counts: Any) -> "StratifiedCountMargins":
        """Returns the margins of the strata that have several groups and both outcomes."""
        events = counts.sum(axis=1)
        kept = (events > 0) & (events < trials.sum(axis=1)) & (np.count_nonzero(trials, axis=1) > 1)
        return cls(scores, trials[kept], counts[kept])

    @property
    def is_degenerate(self) -> bool:
        return not len(self.trials)

    @cached_property
    def _deviations(self) -> Array:
        return self.scores - (self.trials @ self.scores / self.trials.sum(axis=1))[:, None]

    @cached_property
    def _sds(self) -> Array:
        """Returns the hypergeometric sd of the sum of the events' scores in each stratum."""
        events, totals = self.counts.sum(axis=1), self.trials.sum(axis=1).astype(float)
        squares = (self.trials * self._deviations**2).sum(axis=1)
        return np.sqrt(events * (totals - events) / (totals * (totals - 1)) * squares)

    @cached_property
    def sd(self) -> float:
        return float(np.linalg.norm(self._sds))

    @cached_property
    def statistic(self) -> float:
        return float(np.sum(self.counts * self._deviations)) / self.sd if self.sd else 0.0

    def exact(self, work: float) -> StandardisedLattice | None:
        if (self.scores != np.round(self.scores)).any():
            return None
        scores = self.scores.astype(np.int64)
        events, totals = self.counts.sum(axis=1), self.trials.sum(axis=1)
        rarer = np.minimum(events, totals - events)
        widths = rarer * self.scores[-1] + 1
        cells = (rarer + 1) * widths / 2
        choices = (np.minimum(self.trials, rarer[:, None])[:, 1:-1] + 1).sum(axis=1) + 2
        needed = cells @ choices / _LANES + _convolution_work(widths)
        if needed > work or max(2 * cells.max(), widths.sum()) > MAX_EXACT_CELLS:
            return None
        distributions, low = [], 0.0
        for trials, count, fewer in zip(self.trials, events, rarer, strict=True):
            masses = _core.score_sum_distribution(scores.tolist(), trials.tolist(), int(fewer))
            low -= count * (trials @ self.scores) / trials.sum()
            if fewer < count:
                # The events have the scores that the others leave.
                masses, low = masses[::-1], low + trials @ self.scores - (len(masses) - 1)
            distributions.append(masses)
        distribution = LatticeDistribution.from_masses(
            low / self.sd, 1 / self.sd, _convolved(distributions)
        )
        return StandardisedLattice(distribution.low, distribution.step, distribution.tails)

    def asymptotic(self) -> NearNormal:
        parts = [
            CountMargins(self.scores[held], trials[held], counts[held]).asymptotic()
            for trials, counts, held in zip(self.trials, self.counts, self.trials > 0, strict=True)
        ]
        return _normal_sum(0.0, 1.0, parts, self._sds)

    def permutation(self, simulation: Simulation) -> SimulatedDistribution:
        margins = self.trials.ravel().tolist(), self.counts.sum(axis=1).tolist()
        arguments = (self.scores / self.sd, *margins)
        return SimulatedDistribution(_core.permute_counts_within, arguments, simulation)
