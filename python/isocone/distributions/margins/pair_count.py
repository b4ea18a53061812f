"""The null distributions of the Jonckheere-Terpstra count."""

import math
from dataclasses import dataclass
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from isocone import _core
from isocone.checks import Array
from isocone.distributions.margins.conditional import TIE, exact_tails
from isocone.distributions.margins.near_normal import NearNormal, Shape
from isocone.distributions.margins.score_sum import MAX_KERNEL_WORK
from isocone.distributions.monte_carlo import SimulatedDistribution
from isocone.distributions.null import NullDistribution
from isocone.lazy import cached_property
from isocone.simulation import Simulation

Counts = NDArray[np.uint64]

MAX_EXACT_CELLS = 5e7
"""The most probabilities that a recursion may hold at once."""
_MAX_STATES = 1e8
_STATE_COST = 300
_CACHED_PAIRS = 100_000
_SHORT_DISTRIBUTION = 2_000


@dataclass(frozen=True, eq=False)
class LatticeDistribution(NullDistribution):
    """The upper `tails` at `low`, `low + step` and so on."""

    low: float
    step: float
    tails: Array

    @classmethod
    def from_masses(cls, low: float, step: float, masses: Array) -> "LatticeDistribution":
        tails = np.zeros(len(masses) + 1)
        masses[::-1].cumsum(out=tails[-2::-1])
        return cls(low, step, tails / tails[0])

    def sf_with_error(self, c: Any) -> tuple[Any, Any]:
        if type(c) is float and math.isfinite(c):
            place = min(max(math.ceil((c - self.low) / self.step), 0), len(self.tails) - 1)
            return exact_tails(self.tails[place])
        places = np.ceil((np.asarray(c) - self.low) / self.step)
        return exact_tails(self.tails[np.clip(places, 0, len(self.tails) - 1).astype(np.intp)])

    def isf(self, alpha: float) -> float:
        """Returns the point half a step above the largest value that is not significant."""
        return self.low + self.step * (int((self.tails > alpha * (1 + TIE)).sum()) - 0.5)


@dataclass(frozen=True, eq=False)
class TwoValueDistribution(NullDistribution):
    """The count is `low`, plus `step` times the score of the group of each of the higher values."""

    low: float
    step: float
    scores: list[float]
    sizes: list[int]
    higher: int

    @classmethod
    def within(cls, counts: Counts, higher: int, work: float) -> "TwoValueDistribution | None":
        sizes = counts.astype(np.int64)
        # A higher value gains half a pair on each earlier observation, and loses one on each later.
        gains = 2 * np.cumsum(sizes) - sizes - sizes.sum()
        unit = int(np.gcd.reduce(gains - gains[0]))
        scores = ((gains - gains[0]) / unit).tolist()
        limit = min(work, MAX_KERNEL_WORK)
        if _core.score_sum_tail(scores, sizes.tolist(), higher, limit, 0.0) is None:
            return None
        low = (_pairs(counts) + higher * float(gains[0])) / 2
        return cls(low, unit / 2, scores, sizes.tolist(), higher)

    def sf_with_error(self, c: Any) -> tuple[Any, Any]:
        sums = np.ceil((np.asarray(c) - self.low) / self.step)
        distinct, back = np.unique(sums, return_inverse=True)
        table = self.scores, self.sizes, self.higher, math.inf
        tails = [_core.score_sum_tail(*table, each - 0.5) for each in distinct]
        return exact_tails(np.array(tails)[back].reshape(np.shape(c)))

    def isf(self, alpha: float) -> float:
        """Returns the point half a step above the largest value that is not significant."""
        table, beyond = (self.scores, self.sizes, self.higher), self.scores[-1] * (self.higher + 1)
        kept = _core.score_sum_quantile(*table, alpha * (1 + TIE), beyond)
        return self.low + self.step * (kept + 0.5)


def _untied_distribution(sizes: tuple[int, ...]) -> LatticeDistribution:
    return LatticeDistribution.from_masses(0.0, 1.0, _core.jonckheere_untied_distribution(sizes))


_cached_untied_distribution = lru_cache(maxsize=16)(_untied_distribution)


class _Moments(NamedTuple):
    """The moments of one margin.

    `pairs` and `triples` count observations that all lie in different classes. `shape` and `gap`
    are those of a `Margin` whose scores are the mid-ranks.
    """

    pairs: float
    triples: float
    shape: Shape
    gap: float


def _moments(counts: Counts) -> _Moments:
    pairs, triples, third, fourth, gap = _core.rank_moments(np.ascontiguousarray(counts, np.uint64))
    return _Moments(pairs, triples, (third, fourth), gap)


def _pairs(counts: Counts) -> float:
    return _moments(counts).pairs


def _untied_work(sizes: Array) -> float:
    earlier = np.cumsum(sizes) - sizes
    steps = earlier * sizes
    if (steps * np.minimum(earlier, sizes)).max() > MAX_EXACT_CELLS:
        return math.inf
    # The convolutions run on vector instructions, several additions at a time.
    return float(steps @ (steps / 2 + _STATE_COST / 10) + (np.cumsum(steps) - steps) @ steps / 4)


def _tied_work(groups: Counts, runs: Counts) -> float:
    """Estimates the work of the recursion that deals the `runs` among the `groups`."""
    if len(groups) > math.log2(_MAX_STATES) or np.log1p(groups).sum() > math.log(_MAX_STATES):
        return math.inf
    total = int(groups.sum())
    if total**2 > 1e3 * MAX_EXACT_CELLS:
        return math.inf
    # states[s]: the ways in which the groups can hold s observations.
    states = np.zeros(total + 1)
    states[0] = 1
    for size in groups.tolist():
        states = np.cumsum(states)
        states[size + 1 :] -= states[: -size - 1].copy()
    widths = 2 * _pairs(groups) * np.linspace(0, 1, total + 1) ** 2
    lengths = runs.astype(np.intp)
    ends = np.cumsum(lengths)
    # After the first run, each state has only one count.
    held = widths[ends] * (ends > ends[0] if len(runs) > 2 else 1)
    cells = states[ends] * (held + _STATE_COST / 10)
    if cells.max() > MAX_EXACT_CELLS:
        return math.inf
    sources = np.minimum(states[lengths], states[ends - lengths])
    mixing = (states[ends] * sources) @ (np.append(0, held[:-1]) + _STATE_COST / 2)
    return float(mixing + cells.sum())


@dataclass(frozen=True, eq=False)
class RankMargins:
    """The `sizes` of the groups, and the lengths of the runs of equal values, lowest first."""

    sizes: Counts
    ties: Counts

    @classmethod
    def untied(cls, sizes: NDArray[Any]) -> "RankMargins":
        return cls(sizes.astype(np.uint64), np.ones(int(sizes.sum()), dtype=np.uint64))

    @cached_property
    def total(self) -> int:
        return int(self.sizes.sum())

    @property
    def is_degenerate(self) -> bool:
        return len(self.ties) < 2

    @cached_property
    def mean(self) -> float:
        return _pairs(self.sizes) / 2

    @cached_property
    def _both(self) -> tuple[_Moments, _Moments]:
        return _moments(self.sizes), _moments(self.ties)

    @cached_property
    def variance(self) -> float:
        """Returns Kendall's variance with ties in both rankings, in a form where nothing
        cancels.
        """
        n = float(self.total)
        pairs = [each.pairs for each in self._both]
        if n < 3:
            return pairs[0] * pairs[1] / 4
        linked = [(n - 2) * each.pairs - each.triples for each in self._both]
        return (2 * pairs[0] * pairs[1] + linked[0] * linked[1] / (n - 2)) / (4 * n * (n - 1))

    @cached_property
    def _works(self) -> tuple[float, float]:
        """Returns the work of the recursion for the table, and that for its transpose."""
        if len(self.ties) == self.total:
            return _untied_work(np.sort(self.sizes)[::-1].astype(float)), math.inf
        return _tied_work(self.sizes, self.ties), _tied_work(self.ties, self.sizes)

    @property
    def work(self) -> float:
        """Returns the additions that the recursion for the whole exact distribution takes."""
        return min(self._works)

    @cached_property
    def _short_distribution(self) -> LatticeDistribution | None:
        """Returns the exact distribution if there are no ties and its work is trifling,
        else None.
        """
        if len(self.ties) < self.total or 2 * self.mean > _SHORT_DISTRIBUTION:
            return None
        return _cached_untied_distribution(tuple(sorted(self.sizes.tolist(), reverse=True)))

    def exact(self, work: float) -> LatticeDistribution | TwoValueDistribution | None:
        sizes, ties = self.sizes, self.ties
        if self._short_distribution is not None and work >= _SHORT_DISTRIBUTION**2:
            return self._short_distribution
        if self.work > work:
            return (
                TwoValueDistribution.within(sizes, int(ties[1]), work) if len(ties) == 2 else None
            )
        if len(ties) == self.total:
            falling = np.sort(sizes)[::-1]
            build = (
                _cached_untied_distribution
                if _pairs(sizes) <= _CACHED_PAIRS
                else _untied_distribution
            )
            return build(tuple(falling.tolist()))
        direct, transposed = self._works
        # Concordant less discordant pairs is the same for a table and its transpose.
        groups, runs = (sizes, ties) if direct <= transposed else (ties, sizes)
        low, masses = _core.jonckheere_tied_distribution(groups.tolist(), runs.tolist())
        return LatticeDistribution.from_masses((low - _pairs(groups)) / 2 + self.mean, 0.5, masses)

    def asymptotic(self) -> NearNormal:
        (rows, columns), sd, n = self._both, math.sqrt(self.variance), float(self.sizes.sum())
        step = min(rows.gap, columns.gap) / sd
        return NearNormal.of_shapes(self.mean, sd, step, n, rows.shape, columns.shape)

    def permutation(self, simulation: Simulation) -> SimulatedDistribution:
        return SimulatedDistribution(
            _core.permute_jonckheere, (self.sizes, self.ties), simulation, self.mean
        )


@lru_cache(maxsize=32)
def untied_margins(sizes: tuple[int, ...]) -> RankMargins:
    """Returns the margins of a small study without ties. Calls share them and their caches."""
    return RankMargins.untied(np.array(sizes))
