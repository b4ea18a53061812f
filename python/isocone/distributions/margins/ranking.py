"""The ranking of observations among groups, and the ordered differences between two samples."""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from isocone import _core
from isocone.checks import Array

_LONG_GROUP = 500
_LISTED = 1_000_000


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
    first, second = np.sort(first)[::-1], np.sort(second)
    # Row i of the table of differences rises; the answer lies in second[low[i]:high[i]] - first[i].
    low: NDArray[np.int64] = np.zeros(len(first), dtype=np.int64)
    high: NDArray[np.int64] = np.full(len(first), len(second))
    while (high - low).sum() > _LISTED:
        rows = np.flatnonzero(high > low)
        middles = second[(low + high)[rows] // 2] - first[rows]
        rising = np.argsort(middles)
        weights = np.cumsum((high - low)[rows][rising])
        pivot = middles[rising[np.searchsorted(weights, weights[-1] / 2)]]
        below = _count_below(first, second, pivot)
        # The float next to 0 is itself 0 where subnormals are flushed.
        above = np.nextafter(pivot, np.inf)
        up_to = _count_below(first, second, above if above > pivot else np.finfo(float).tiny)
        if rank <= below.sum():
            high = below
        elif rank > up_to.sum():
            low = up_to
        else:
            return float(pivot)
    lengths = high - low
    columns = np.arange(lengths.sum()) + np.repeat(high - np.cumsum(lengths), lengths)
    place = rank - 1 - low.sum()
    return float(np.partition(second[columns] - np.repeat(first, lengths), place)[place])


def _count_below(first: Array, second: Array, limit: float) -> NDArray[np.int64]:
    """Returns, for each of `first`, how many of `second` exceed it by less than `limit`.

    It bisects on the rounded differences, because ``first + limit`` rounds differently.
    """
    low, high = np.zeros(len(first), dtype=np.int64), np.full(len(first), len(second))
    for _ in range(len(second).bit_length()):
        middle = np.minimum((low + high) // 2, len(second) - 1)
        is_below = second[middle] - first < limit
        low, high = np.where(is_below, middle + 1, low), np.where(is_below, high, middle)
    return low


def median_difference(first: Array, second: Array) -> float:
    """Hodges and Lehmann's estimate of the shift."""
    pairs = len(first) * len(second)
    middles = {(pairs + 1) // 2, pairs // 2 + 1}
    return sum(ordered_difference(first, second, rank) for rank in middles) / len(middles)
