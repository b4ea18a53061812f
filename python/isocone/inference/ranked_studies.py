"""Many studies with their observations, and what the tests of ranks share in going through them."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np

from isocone import _core
from isocone.checks import Array
from isocone.data.placements import Placements, placements_from
from isocone.distributions.comparisons import TIE
from isocone.inference.studies import Findings, Marks, Positions, equal_rows
from isocone.orders import Either, Order
from isocone.orders.parser import as_order
from isocone.simulation import Simulation

STATISTIC, PVALUE, ERROR, DIRECTION, MISFIT, STEPS = range(6)
"""The columns of the table that `Findings.write` takes."""


class Rankings(NamedTuple):
    """What one sorting says of each study.

    Attributes
    ----------
    rising_pairs : ndarray
        Jonckheere's count.
    variances : ndarray
        That of one mid-rank.
    runs, longest, at_end : ndarray
        The number of runs of ties, the longest of them, and the longer of the first and the last.
    ties : ndarray, (studies, 2)
        A hash of the lengths of those runs.
    means, score_sds : ndarray, (studies, groups)
        Each group's mean rank, and the standard deviation of its normal scores.
    """

    rising_pairs: Array
    variances: Array
    runs: Array
    longest: Array
    at_end: Array
    ties: Array
    means: Array
    score_sds: Array

    @classmethod
    def of(cls, values: Array, starts: Positions, sizes: Positions, threads: int) -> Rankings:
        table = _core.reduce_ranks((values, starts, sizes), "ranking", threads)
        table = table.reshape(len(starts), -1)
        columns = [*table.T[:5], table[:, 5:7], *np.hsplit(table[:, 7:], 2)]
        return cls(*columns)


@dataclass(frozen=True, eq=False)
class Samples:
    """Studies that all have the same groups. Each one's `values` begin at its entry of `starts`."""

    values: Array
    starts: Positions
    sizes: Positions
    threads: int
    ranks: Rankings

    @classmethod
    def ranked(cls, values: Array, starts: Positions, sizes: Any, threads: int) -> Samples:
        sizes = np.ascontiguousarray(sizes, np.int64)
        return cls(values, starts, sizes, threads, Rankings.of(values, starts, sizes, threads))

    def __len__(self) -> int:
        return len(self.starts)

    @property
    def is_untied(self) -> Marks:
        return np.asarray(self.ranks.runs == self.sizes.sum(axis=1))

    def take(self, chosen: Any) -> Samples:
        ranks = Rankings(*(each[chosen] for each in self.ranks))
        return Samples(self.values, self.starts[chosen], self.sizes[chosen], self.threads, ranks)

    def first(self, groups: int) -> Samples:
        """Returns the first groups of every study, ranked afresh."""
        if groups == self.sizes.shape[1]:
            return self
        return Samples.ranked(self.values, self.starts, self.sizes[:, :groups], self.threads)

    def of_study(self, study: int) -> Array:
        return self.values[self.starts[study] :][: self.sizes[study].sum()]

    def reduced(self, reduction: str) -> Array:
        arrays = self.values, self.starts, self.sizes
        return _core.reduce_ranks(arrays, reduction, self.threads).reshape(len(self), -1)

    def patterns(self, chosen: Positions) -> Iterator[Positions]:
        """Yields the sets of chosen studies that share their sizes and their ties."""
        return equal_rows(np.hstack([self.sizes[chosen], self.ranks.ties[chosen]]), chosen)

    def trends(self) -> Placements:
        return placements_from(self.reduced("trend"), self.sizes, None)

    def against_control(self) -> tuple[Placements, Array, Positions]:
        """Returns each study's counts of its doses against its control, one after another, and the
        contrast and the sizes that go with each.
        """
        doses = self.sizes.shape[1] - 1
        rows = np.tile(np.column_stack([-np.ones(doses), np.eye(doses)]), (len(self), 1))
        sizes = np.repeat(self.sizes, doses, axis=0)
        return placements_from(self.reduced("against control"), sizes, rows), rows, sizes


@dataclass(eq=False)
class RankCall:
    """A test of ranks under a monotone order, as its kernel needs it.

    Attributes
    ----------
    signs : tuple of int
        1 for a rise and -1 for a fall. Of two sides, the rise comes first.
    options : mapping
        The keywords with which the single test keeps to its classical p-value.
    of_normal_means : callable
        It takes the name of a test of means, the sizes, the means of observations with unit
        variance, the signs, and whether steps are wanted. It returns that test's `Findings`.
    found : Findings
        It collects the methods.
    spent : float
        The additions that have gone into exact distributions.
    """

    signs: tuple[int, ...]
    options: Mapping[str, Any]
    simulation: Simulation
    of_normal_means: Callable[[str, Positions, Array, tuple[int, ...], bool], Findings]
    found: Findings
    spent: float = field(default=0.0, init=False)

    def table(self, samples: Samples) -> Array:
        """Returns a table of findings that is yet to be filled."""
        doses = self.found.has_steps * (samples.sizes.shape[1] - 1)
        table = np.full((len(samples), STEPS + 3 * doses), np.nan)
        table[:, DIRECTION] = 1.0
        return table


RankKernel = Callable[[RankCall, Samples, Marks], Array]
"""It returns the table for `Findings.write`. The marks show whose spreads are not pooled."""


def trend(signs: tuple[int, ...]) -> Order | Either:
    """Returns the monotone order that has these sides."""
    order = as_order("increasing" if signs[0] > 0 else "decreasing")
    return Either(order) if len(signs) == 2 else order


def leading_side(first: Array, second: Array) -> Array:
    """Returns 1 where `first` leads, -1 where `second` does, and 0 for a tie to rounding."""
    lead = first - second
    return np.where(np.abs(lead) > TIE * np.abs(np.maximum(first, second)), np.sign(lead), 0.0)


def larger(tails: Array, others: Array) -> Array:
    """Returns the larger of two p-values, each of which has its error along the last axis."""
    return np.where(tails[..., :1] >= others[..., :1], tails, others)


def of_smaller_tail(rise: Array, fall: Array) -> Array:
    """Returns the findings of the side with the smaller p-value, with every p-value doubled."""
    lead = leading_side(fall[:, PVALUE], rise[:, PVALUE])
    lead = np.where(lead, lead, leading_side(rise[:, STATISTIC], fall[:, STATISTIC]))
    table = np.where(lead[:, None] < 0, fall, rise)
    table[:, DIRECTION], table[:, MISFIT] = lead, np.maximum(rise[:, MISFIT], fall[:, MISFIT])
    for first in (STATISTIC, *range(STEPS, table.shape[1], 3)):
        table[:, first + PVALUE] = np.minimum(2 * table[:, first + PVALUE], 1.0)
        table[:, first + ERROR] *= 2
    return table
