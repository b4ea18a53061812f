"""A quick critical value for the largest of many t statistics in few dimensions.

Along a direction u, the largest statistic is the largest product of a row with u, times the length
of the errors over their estimated sd. So its tail is an F tail, averaged over the directions.
"""

import math
from functools import lru_cache

import numpy as np

from isocone import _core
from isocone.checks import Array

_LANES, _SCRAMBLES, _BINS = 32, 8, 513
# Points in a scramble, and the error that ends the search there, as a share of the level.
_EFFORTS = ((512, 0.04), (4096, 0.08), (16384, 0.1))
# Student's t on 7 degrees of freedom exceeds this in size one time in fifty.
_STANDARD_ERRORS = 3.0
_BINNING = 1e-3
_LOADS = np.linspace(0, 1, _BINS)


def _directions(rank: int, points: int) -> Array:
    from scipy.special import ndtri

    normals = ndtri(_core.sobol_batches(rank, points, _SCRAMBLES)).reshape(-1, rank, _LANES)
    return np.asarray(normals / np.linalg.norm(normals, axis=1, keepdims=True))


_kept_directions = lru_cache(maxsize=8)(_directions)


def single_tail(rows: Array, df: float, alpha: float, two_sided: bool) -> tuple[float, float]:
    """Returns the tail of one statistic at the point that the largest exceeds with chance `alpha`.

    The statistics are the unit `rows` times independent errors. Also returns the error in `alpha`.
    Where that is too large, as at extreme levels, the tail is Bonferroni's, which is safe.
    """
    from scipy.special import stdtr

    sides, (count, rank) = 1 + two_sided, rows.shape
    if count == 1:
        return alpha / sides, 0.0
    least = alpha / (sides * count)
    for points, allowed in _EFFORTS:
        make = _kept_directions if points * rank <= 200_000 else _directions
        found = _core.largest_loads(rows, rank, two_sided, make(rank, points), _SCRAMBLES, _BINS)
        critical, error = _root(found.reshape(_SCRAMBLES, _BINS), rank, df, alpha, least)
        if error <= allowed * alpha:
            return min(max(float(stdtr(df, -critical)), least), alpha / sides), error
    return least, 0.0


def _root(weights: Array, rank: int, df: float, alpha: float, least: float) -> tuple[float, float]:
    """Returns the critical value, and the error of its level.

    It uses the secant method on the logarithm of the tail, from Bonferroni's point.
    """
    from scipy.special import chdtrc, fdtrc, stdtrit

    filled = np.flatnonzero(weights[:, 1:].any(axis=0)) + 1
    weights, inverses = weights[:, filled], _LOADS[filled] ** -2.0
    mean = weights.mean(axis=0)

    def miss(critical: float) -> tuple[float, Array]:
        squares = critical * critical * inverses
        tails = chdtrc(rank, squares) if df > 1e10 else fdtrc(rank, df, squares / rank)
        return math.log(max(mean @ tails, 1e-300) / alpha), tails

    earlier = -float(stdtrit(df, least))
    before, critical = miss(earlier)[0], 0.9 * earlier
    for _ in range(50):
        now, tails = miss(critical)
        if abs(now) < 1e-3 or now == before:
            break
        step = now * (critical - earlier) / (now - before)
        earlier, before, critical = critical, now, max(critical - step, critical / 4)
    if now != before:
        critical -= now * (critical - earlier) / (now - before)
    spread = float((weights @ tails).std(ddof=1)) / math.sqrt(_SCRAMBLES)
    error = _STANDARD_ERRORS * spread + _BINNING * alpha
    return critical, error if abs(now) < 1e-3 else math.inf
