"""Columns of 0 and 1 with too few of one outcome for a normal distribution."""

from collections.abc import Iterable, Iterator
from typing import Any

import numpy as np
from numpy.typing import NDArray

from isocone.checks import Array
from isocone.data.kinds.counted import MIN_EXPECTED_COUNT
from isocone.errors import AssumptionWarning, warn
from isocone.phrases import argument, phrase
from isocone.report.words import counted

_CELLS_AT_ONCE = 1 << 16


def warning_of_rare_outcomes(
    blocks: Iterable[NDArray[Any]], sizes: Array
) -> Iterator[NDArray[Any]]:
    """Passes the blocks on, and warns after the last."""
    count = 0
    for block in blocks:
        rarer = _rarer_outcomes(block)
        count += int(np.count_nonzero(rarer[rarer * sizes.min() < MIN_EXPECTED_COUNT * len(block)]))
        yield block
    if count:
        message = phrase(
            "in {} the observations are 0 or 1, and a group expects fewer than {} of the rarer "
            "outcome, so a p-value from the normal distribution can be far too small; use {}",
            counted(count, "column"),
            MIN_EXPECTED_COUNT,
            argument("test", "cochran-armitage"),
        )
        warn(AssumptionWarning(message))


def _rarer_outcomes(block: NDArray[Any]) -> Array:
    """Their number in each column of 0 and 1. Most other columns are dropped at the first row."""
    left = np.flatnonzero((block[0] == 0) | (block[0] == 1))
    ones, start = np.zeros(len(left)), 0
    while len(left) and start < len(block):
        stop = start + max(1, _CELLS_AT_ONCE // len(left))
        rows = block[start:stop, left]
        stays = ((rows == 0) | (rows == 1)).all(axis=0)
        left, ones, start = left[stays], (ones + (rows == 1).sum(axis=0))[stays], stop
    return np.minimum(ones, len(block) - ones)
