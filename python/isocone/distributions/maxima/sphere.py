"""The truncation points of statistics that span few dimensions.

A statistic is the largest exactly when it exceeds a point that is independent of it, which the core
calls its hurdle. That point is a chi variable times the point for a unit vector of noise, and only
the latter is sampled.
"""

from functools import cache

import numpy as np
from numpy.polynomial import chebyshev

from isocone import _core
from isocone.checks import Array, thread_count

# By the rank: the points in each scramble.
_POINTS = {3: 1 << 12, 4: 1 << 12, 5: 1 << 12, 6: 1 << 13, 7: 1 << 14}
_MOST_STATISTICS = 64
_HALF = 1024
_ORDER = 96
_STEP, _BINS, _NEGATIVE_BINS = 1 / 768, 2773, 1700


def suits(axes: Array) -> bool:
    rank, count = axes.shape
    return rank in _POINTS and count <= _MOST_STATISTICS


def _gains(axes: Array, sides: int) -> Array:
    """Returns what each rival adds to each truncation point, on the rivals' principal axes."""
    own = axes.T
    rivals = own if sides == 1 else np.vstack([own, -own])
    others = ~np.eye(len(own), len(rivals), dtype=bool)
    gaps = (rivals - own[:, None])[others].reshape(len(own), len(rivals) - 1, -1)
    # From the distance, which nearly equal statistics do not lose to cancellation.
    factors = 2 / np.square(gaps).sum(axis=2, keepdims=True)
    across = gaps - gaps @ own[:, :, None] * own[:, None]
    frames = np.linalg.svd(across * factors, full_matrices=False)[2][:, : len(axes) - 1]
    gains = across * factors @ frames.swapaxes(1, 2)
    # The signs are arbitrary, and fixing them keeps the answer the same between libraries.
    tilts = np.sqrt(np.arange(2.0, len(rivals) + 1)) @ gains
    return np.ascontiguousarray(gains * np.where(tilts < 0, -1.0, 1.0)[:, None])


@cache
def _grid() -> tuple[Array, Array, Array]:
    """Returns the bins; a few sizes; and what interpolates from those to the edges of the positive
    bins.
    """
    places = np.arange(-_NEGATIVE_BINS, _BINS + 1)
    logs = np.log(2 * np.sinh((np.arange(_BINS) + 0.5) * _STEP))
    middle, half = (logs[-1] + logs[0]) / 2, (logs[-1] - logs[0]) / 2
    nodes = chebyshev.chebpts1(_ORDER)
    series = chebyshev.chebvander(nodes, _ORDER - 1) * (2 / _ORDER)
    series[:, 0] /= 2
    spread = series @ chebyshev.chebvander((logs - middle) / half, _ORDER - 1).T
    return 2 * np.sinh(places * _STEP), np.exp(middle + half * nodes), spread


@cache
def _beyond(dimensions: int) -> Array:
    """Returns the chance that a truncation point exceeds the grid's sizes, at each node above 0."""
    from scipy.special import chdtrc

    shares = np.arange(1, _HALF + 1)[:, None] / _HALF
    chances = chdtrc(dimensions, (_grid()[1] * (1 / shares - 1)) ** 2)
    # Sharing a draw between two nodes adds a twelfth of the second difference.
    chances[1:-1] -= np.diff(chances, 2, axis=0) / 12
    return np.asarray(chances)


def truncation_points(
    axes: Array, sides: int, scrambles: int, fineness: int
) -> tuple[Array, Array]:
    """Returns the bins, and each scramble's histogram of all the statistics' truncation points."""
    rank = len(axes)
    units = _core.unit_hurdles(
        _gains(axes, sides), (fineness * _POINTS[rank], scrambles), thread_count()
    ).reshape(scrambles, 2 * _HALF + 1)
    (bins, _, spread), beyond = _grid(), _beyond(rank - 1)
    below = units[:, _HALF - 1 :: -1].copy() @ beyond @ spread[:, :_NEGATIVE_BINS]
    above = units[:, _HALF + 1 :] @ beyond @ spread
    total = units.sum(axis=1, keepdims=True)
    running = np.hstack([np.zeros_like(total), below[:, ::-1], total - above, total])
    return bins, np.diff(running, axis=1)
