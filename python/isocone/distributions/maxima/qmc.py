"""The distribution of the maximum of any correlated normal statistics, by quasi-Monte Carlo."""

import math
from typing import NamedTuple

import numpy as np

from isocone import _core
from isocone.checks import Array, thread_count
from isocone.distributions.maxima import sphere
from isocone.lazy import cached_property

SCRAMBLES = 16
# Student's t on 15 degrees of freedom exceeds this in size three times in a thousand.
STANDARD_ERRORS = 3.5
_MAX_POINTS = 1 << 15
_MIN_POINTS = 1 << 6
_STEP = 1 / 256
_LOWEST, _HIGHEST = -9.0, 37.0
# A bound on the relative bias that comes of the bins.
_BINNING = 2e-6
# An event that no draw has met may still have this many chances in all the draws.
_UNSEEN = 5.0
# A bound on the relative error of one statistic's power, summed over the bins.
_SUMMING = 5e-3
_SAME = 1 - 1e-13


class Sampling(NamedTuple):
    """How hard to work on one family of statistics.

    Attributes
    ----------
    most_products : float
        The multiplications that may be spent.
    fineness : int
        A power of two, which multiplies the points of statistics that span few dimensions.
    tolerated_error : float
        The absolute error of a probability beyond which there is a warning.
    """

    most_products: float = 8e9
    fineness: int = 1
    tolerated_error: float = 5e-3


def _with_error(scrambles: Array) -> tuple[Array, Array]:
    mean = scrambles.mean(axis=0)
    # Relative to the mean, because the square of a tiny probability underflows.
    spread = (scrambles / np.where(mean > 0, mean, 1.0)).std(axis=0, ddof=1)
    return mean, mean * (STANDARD_ERRORS / math.sqrt(SCRAMBLES) * spread + _BINNING)


def _principal_axes(loadings: Array) -> Array:
    left, lengths, _ = np.linalg.svd(loadings, full_matrices=False)
    axes = (left * lengths).T[lengths > 1e-10 * lengths[0]]
    # The signs are arbitrary, and fixing them keeps the answer the same between libraries.
    places = np.arange(2.0, len(loadings) + 2)
    smooth, rough = axes @ np.sqrt(places), axes @ np.sin(places**2)
    # An axis that swings often is orthogonal to a smooth vector, but for rounding.
    tilt = np.where(np.abs(smooth) > 1e-13 * lengths[0] * len(places), smooth, rough)
    return np.ascontiguousarray(axes * np.where(tilt < 0, -1.0, 1.0)[:, None])


def _points(axes: Array, shifted: bool, most_products: float) -> int:
    """Returns the number of points in each scramble."""
    rank, count = axes.shape
    products = count * (rank + (0 if shifted else 2 * count))
    affordable = 1 << int(math.log2(max(most_products / SCRAMBLES / products, _MIN_POINTS)))
    return min(affordable, _MAX_POINTS)


def _reached(values: Array, critical: float, df: float) -> Array:
    """Returns the chance that each of the `values` reaches `critical` times an estimated sd."""
    from scipy.special import chdtr

    if abs(critical) < _STEP * math.sqrt(2 * df):
        return np.clip(np.clip(values - critical, -1, 1) / _STEP + 0.5, 0, 1)
    smaller = np.asarray(chdtr(df, df * np.clip(values / critical, 0, 1e6) ** 2))
    return smaller if critical > 0 else 1 - smaller


def _power_bounds(offsets: Array, top: float, critical: float, df: float) -> tuple[float, float]:
    """Returns the power of the best statistic alone and Bonferroni's sum, for shifts `top +
    offsets`.
    """
    from scipy.special import ndtr

    bins = np.arange(_LOWEST, _HIGHEST + 1, _STEP)
    reached = _reached(bins + top, critical, df)
    distinct, repeats = np.unique(offsets, return_counts=True)
    sums = [reached @ np.exp(-((bins - offset) ** 2) / 2) for offset in distinct]
    singles = np.multiply(sums, _STEP / math.sqrt(2 * math.pi))
    singles += reached[0] * ndtr(_LOWEST - distinct)
    best = min(float(singles[-1]), 1.0)
    low = best - _SUMMING * min(best, 1 - best)
    return low, min(float(repeats @ singles) * (1 + _SUMMING), 1.0)


def _histograms(
    axes: Array, sides: int, shifts: Array | None, high: float, most_products: float
) -> tuple[Array, Array]:
    bins = np.arange(_LOWEST, high + _STEP / 2, _STEP)
    flat = _core.maximum_histograms(
        axes if sides == 1 else np.hstack([axes, -axes]),
        shifts,
        (_LOWEST, _STEP, len(bins)),
        (_points(axes, shifts is not None, most_products), SCRAMBLES),
        sides,
        thread_count(),
    )
    return bins, flat.reshape(SCRAMBLES, -1)


class SampledMaximum:
    """The statistics are the unit rows of `loadings` times independent normal variables."""

    method = "qmc"

    def __init__(self, loadings: Array, sides: int = 1, sampling: Sampling | None = None) -> None:
        self._loadings, self._sides, self._sampling = loadings, sides, sampling or Sampling()

    @cached_property
    def _sums(self) -> tuple[Array, Array, Array]:
        """Returns the bins, and two running sums over the truncation points in them.

        One is the weight of the points before each bin. The other sums the normal tails of
        the rest.
        """
        from scipy.special import ndtr

        likeness = self._loadings @ self._loadings.T
        likeness = likeness if self._sides == 1 else np.abs(likeness)
        repeated = np.tril(likeness > _SAME, -1).any(axis=1)
        axes = _principal_axes(self._loadings[~repeated])
        if sphere.suits(axes):
            bins, weights = sphere.truncation_points(
                axes, self._sides, SCRAMBLES, self._sampling.fineness
            )
        else:
            bins, weights = _histograms(
                axes, self._sides, None, _HIGHEST, self._sampling.most_products
            )
        before, after = np.zeros((2, SCRAMBLES, len(bins) + 1))
        np.cumsum(weights, axis=1, out=before[:, 1:])
        np.cumsum((weights * ndtr(-bins))[:, ::-1], axis=1, out=after[:, -2::-1])
        # Exactly one statistic is the largest, so the chances ought to add up to one.
        total = after[:, :1].mean()
        before /= total
        after /= total
        return bins, before, after

    def tail(self, thresholds: Array) -> tuple[Array, Array]:
        from scipy.special import ndtr

        bins, before, after = self._sums
        index = np.searchsorted(bins, thresholds)
        tails = before[:, index] * ndtr(-thresholds) + after[:, index]
        return _with_error(tails - (after[:, :1] - 1) * tails.mean(axis=0))

    def power(self, shifts: Array, critical: float, df: float) -> tuple[float, float]:
        """Returns the chance that a shifted statistic reaches `critical` times an estimated sd.

        For two sides, `shifts` goes on with those of the statistics' negatives.
        """
        top, axes = shifts.max(), _principal_axes(self._loadings)
        offsets = np.maximum(shifts - top, -100.0)
        bins, weights = _histograms(
            axes,
            len(shifts) // len(self._loadings),
            offsets,
            -_LOWEST,
            self._sampling.most_products,
        )
        (found,), (error,) = _with_error(weights @ _reached(bins + top, critical, df)[:, None])
        low, high = _power_bounds(offsets, top, critical, df)
        power = min(max(float(found), low), high)
        error = max(
            float(error), _UNSEEN / (SCRAMBLES * _points(axes, True, self._sampling.most_products))
        )
        return power, min(error, max(power - low, high - power))
