"""The ranking of observations among groups, and the ordered differences between two samples."""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from isocone import _core
from isocone.checks import Array

_LONG_GROUP = 500


class Ranking(NamedTuple):
    rising_pairs: float
    """The pairs in which the later group has the larger value; a tie counts a half."""
    ties: NDArray[np.uint64]
    """The lengths of the runs of equal values, lowest first."""
    mean_ranks: Array
    variance: float
    """Of one rank."""
    score_sds: Array
    """Each group's standard deviation of normal scores."""


def ranking_of(values: Array, sizes: NDArray[Any]) -> Ranking:
    """Returns the ranking of `values`, which come group by group."""
    values = np.array(values, dtype=float)
    if len(values) >= _LONG_GROUP * len(sizes):
        # NumPy sorts on vector instructions, which leaves the kernel only to merge.
        for group in np.split(values, np.cumsum(sizes[:-1], dtype=np.intp)):
            group.sort()
    return Ranking(*_core.rank_groups(values, sizes.tolist()))


def sorted_runs(values: Array) -> tuple[NDArray[np.intp], NDArray[np.uint64]]:
    """Returns the positions of the values from the least up, and the lengths of the runs of ties.

    Values that differ only by rounding tie, by the same rule as in `ranking_of`.
    """
    rising = np.argsort(values)
    return rising, _core.tie_runs(np.asarray(values[rising], dtype=float))


def ordered_difference(first: Array, second: Array, rank: int) -> float:
    """Returns the `rank`-th least, from 1, of all ``b - a``; infinite beyond either end."""
    if not 1 <= rank <= len(first) * len(second):
        return -np.inf if rank < 1 else np.inf
    return _core.ordered_difference(np.sort(first), np.sort(second), rank)


def median_difference(first: Array, second: Array) -> float:
    """Hodges and Lehmann's estimate of the shift."""
    pairs = len(first) * len(second)
    middles = {(pairs + 1) // 2, pairs // 2 + 1}
    return sum(ordered_difference(first, second, rank) for rank in middles) / len(middles)
