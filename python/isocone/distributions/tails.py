"""What the distributions of non-negative statistics share."""

import math
from collections.abc import Callable
from typing import Any

import numpy as np

from isocone.checks import Array, as_floats, position
from isocone.errors import InputError
from isocone.lazy import imported

_CELLS = 1 << 18
# Below the logarithm of any float. The least float itself is 0 where subnormals are flushed.
_LOG_OF_NOTHING = -745.0


def points(values: Any, name: str) -> Array:
    array = as_floats(values, name)
    if np.isnan(array).any():
        raise InputError(f"{name}{position(np.isnan(array))} is nan; it must be a number")
    return array


def by_blocks(function: Callable[[Array], Array], values: Any, terms: int) -> Any:
    """Applies a function of a column, which makes `terms` numbers an entry, in bounded memory."""
    array = points(values, "c")
    column, step = array.reshape(-1, 1), max(1, _CELLS // terms)
    blocks = [function(column[start : start + step]) for start in range(0, len(column), step)]
    return np.concatenate([np.empty(0), *blocks]).reshape(array.shape)[()]


def invert(sf: Callable[[float], float], alpha: Any, typical: float, top: float = math.inf) -> Any:
    """Returns, for each `alpha`, the least c in [0, top] beyond which the tail is at most that."""
    brentq = imported("scipy.optimize").brentq
    levels = points(alpha, "alpha")
    if (outside := (levels < 0) | (levels > 1)).any():
        raise InputError(
            f"alpha{position(outside)} is {levels[outside][0]}; it must lie between 0 and 1"
        )

    def root(level: float) -> float:
        def excess(log_c: float) -> float:
            tail = sf(min(math.exp(log_c), top))
            return (math.log(tail) if tail > 0 else _LOG_OF_NOTHING) - math.log(level)

        if not level:
            return top if sf(1e-300) else 0.0
        low = high = math.log(typical)
        step = 0.5
        while excess(high) > 0:
            if high > min(700, math.log(top)):
                return top
            low, high, step = high, min(high + step, 701), 2 * step
        while low == high or excess(low) <= 0:
            if low < -690:
                return 0.0
            low, high, step = max(low - step, -691), low, 2 * step
        return min(math.exp(brentq(excess, low, high, xtol=1e-14)), top)

    return np.array([root(level) for level in levels.ravel().tolist()]).reshape(levels.shape)[()]
