"""The exact permutation distribution of contrasts in a small sample, by listing every case."""

import math
from functools import lru_cache
from typing import Any

import numpy as np
from numpy.typing import NDArray

from isocone.checks import Array
from isocone.distributions.margins.conditional import TIE, exact_tails
from isocone.distributions.maxima.families import Contrasts
from isocone.distributions.monte_carlo import with_ties
from isocone.distributions.null import NullDistribution


def count_arrangements(sizes: list[int]) -> int:
    """Returns the number of ways to deal the observations among groups of these sizes."""
    return math.factorial(sum(sizes)) // math.prod(map(math.factorial, sizes))


@lru_cache(maxsize=8)
def _arrangements(sizes: tuple[int, ...]) -> NDArray[np.uint8]:
    """Returns a row for each arrangement, with the group of every observation."""
    dealt, left = np.empty((1, 0), dtype=np.uint8), np.array([sizes])
    for _ in range(sum(sizes)):
        rows, groups = np.nonzero(left)
        dealt, left = np.column_stack([dealt[rows], groups.astype(np.uint8)]), left[rows]
        left[np.arange(len(rows)), groups] -= 1
    return dealt


class Listed(NullDistribution):
    """The distribution of a statistic whose `values` are all equally likely."""

    def __init__(self, values: Array) -> None:
        self._rising = np.sort(values)

    def sf_with_error(self, c: Any) -> tuple[Any, Any]:
        below = np.searchsorted(self._rising, with_ties(np.asarray(c, dtype=float), 1.0))
        return exact_tails((len(self._rising) - below) / len(self._rising))

    def isf(self, alpha: float) -> float:
        """Returns a value just above the largest that is not significant."""
        allowed = math.floor(alpha * (1 + TIE) * len(self._rising))
        largest = float(self._rising[max(len(self._rising) - 1 - allowed, 0)])
        return largest + 1e-8 * (1 + abs(largest))


def listed_maximum(
    family: Contrasts, sides: int, values: Array, sizes: NDArray[np.int64], df: float
) -> Listed:
    """Returns the distribution of the largest contrast of `values`, which are in units of one sd.

    If `df` is finite, each arrangement estimates that sd afresh.
    """
    dealt, values = _arrangements(tuple(sizes.tolist())), values - values.mean()
    means = np.array([(dealt == group) @ values / size for group, size in enumerate(sizes)])
    statistics = (family.rows / family.divisors[:, None]) @ means
    largest = (statistics if sides == 1 else np.abs(statistics)).max(axis=0)
    if math.isinf(df):
        return Listed(largest)
    total = values @ values
    return Listed(largest / np.sqrt(np.maximum(total - sizes @ means**2, TIE * total) / df))
