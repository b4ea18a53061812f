"""The doses at which the fit, and the bounds on the change, reach the effect."""

import math
from functools import cache

import numpy as np
from numpy.typing import NDArray

from isocone.checks import Array
from isocone.doses.effective.excess import Excess
from isocone.lazy import imported

_TOLERANCE = 1e-12


def crossing(x: Array, changes: Array, wanted: float) -> float:
    """Returns the least place at which the line through these points has risen, and by `wanted`."""
    rounding = 1e-12 * np.abs(changes).max()
    reached = (changes >= wanted - rounding) & (changes > rounding)
    if not reached.any():
        return math.inf
    j = int(reached.argmax())
    share = (wanted - changes[j - 1]) / (changes[j] - changes[j - 1])
    return float(x[j] if share >= 1 else x[j - 1] + max(share, 0.0) * (x[j] - x[j - 1]))


def lower_dose(excess: Excess, x: Array, has_chord: NDArray[np.bool_]) -> float:
    """Returns the least dose at which the change is not shown to fall short of the effect."""
    for gap in range(len(x) - 1):
        if excess.margin(gap, 1.0, -1) <= 0:
            return _dose_in_gap(excess, x, gap, -1) if has_chord[gap] else float(x[gap])
    return float(x[-1])


def upper_dose(excess: Excess, x: Array, has_chord: NDArray[np.bool_]) -> float:
    """Returns the dose from which on the change is shown to exceed the effect."""
    gap = len(x) - 2
    if excess.margin(gap, 1.0, 1) <= 0:
        return math.inf
    while gap and excess.margin(gap - 1, 1.0, 1) > 0:
        gap -= 1
    return _dose_in_gap(excess, x, gap, 1) if has_chord[gap] else float(x[gap + 1])


def _dose_in_gap(excess: Excess, x: Array, gap: int, side: int) -> float:
    """Returns the dose in this gap up to which the margin stays positive.

    It is sought from the gap's upper end if `side` is 1, and from its lower end if it is -1.
    """
    brentq = imported("scipy.optimize").brentq
    margin = cache(lambda share: excess.margin(gap, share, side))
    inside, outside = (1.0, 0.0)[::side]
    if margin(inside) <= 0:
        share = inside
    else:
        share = outside if margin(outside) > 0 else brentq(margin, 0.0, 1.0, xtol=_TOLERANCE)
    return float(x[gap] + share * (x[gap + 1] - x[gap]))
