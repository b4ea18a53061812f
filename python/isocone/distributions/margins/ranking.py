"""What one sorting of all the observations says about their groups."""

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


def ranking_of(values: Array, sizes: NDArray[Any]) -> Ranking:
    """`values` come group by group."""
    values = np.array(values, dtype=float)
    if len(values) >= _LONG_GROUP * len(sizes):
        # NumPy sorts on vector instructions, which leaves the kernel only to merge.
        for group in np.split(values, np.cumsum(sizes[:-1], dtype=np.intp)):
            group.sort()
    return Ranking(*_core.rank_groups(values, sizes.tolist()))
