"""The doses at which the fit, and the bounds on the change, reach the effect."""

import math

import numpy as np
from numpy.typing import NDArray

from isocone.checks import Array
from isocone.doses.effective.excess import Excess

_SECTIONS = np.linspace(0, 1, 17)
_ROUNDS = 4


def crossing(x: Array, changes: Array, wanted: float) -> float:
    """The least place at which the line through these points has risen, and by `wanted`."""
    rounding = 1e-12 * np.abs(changes).max()
    reached = (changes >= wanted - rounding) & (changes > rounding)
    if not reached.any():
        return math.inf
    j = int(reached.argmax())
    share = (wanted - changes[j - 1]) / (changes[j] - changes[j - 1])
    return float(x[j] if share >= 1 else x[j - 1] + max(share, 0.0) * (x[j] - x[j - 1]))


def lower_dose(excess: Excess, x: Array, has_chord: NDArray[np.bool_]) -> float:
    """The least dose at which the change is not shown to fall short of the effect."""
    is_short = _at_doses(excess, len(x), -1)
    if is_short.all():
        return float(x[-1])
    gap = int(is_short.argmin())
    return _edge(excess, x, gap, -1) if has_chord[gap] else float(x[gap])


def upper_dose(excess: Excess, x: Array, has_chord: NDArray[np.bool_]) -> float:
    """The dose from which on the change is shown to exceed the effect."""
    exceeds = _at_doses(excess, len(x), 1)
    if not exceeds[-1]:
        return math.inf
    gap = int(np.flatnonzero(~np.append(False, exceeds))[-1])
    return _edge(excess, x, gap, 1) if has_chord[gap] else float(x[gap + 1])


def _at_doses(excess: Excess, size: int, side: int) -> NDArray[np.bool_]:
    """At each but the control."""
    return excess.margin(np.arange(size - 1), np.ones(size - 1), side) > 0


def _edge(excess: Excess, x: Array, gap: int, side: int) -> float:
    """How far the margin stays positive, from the gap's upper end (1) or its lower one (-1)."""
    inside, outside = (1.0, 0.0) if side > 0 else (0.0, 1.0)
    for _ in range(_ROUNDS):
        shares = inside + (outside - inside) * _SECTIONS
        margins = excess.margin(np.full(len(shares), gap), shares, side)
        lost = int(np.argmax(margins <= 0)) if (margins <= 0).any() else len(shares) - 1
        if not lost or margins[lost] > 0:
            share = shares[lost]
            break
        inside, outside = shares[lost - 1], shares[lost]
        step = margins[lost - 1] / (margins[lost - 1] - margins[lost])
        share = inside + step * (outside - inside)
    return float(x[gap] + share * (x[gap + 1] - x[gap]))
