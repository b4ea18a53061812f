"""The law of the maximum of any correlated normal statistics, by quasi-Monte Carlo."""

import math
from functools import cached_property

import numpy as np

from isocone import _core
from isocone.checks import Array, thread_count

SCRAMBLES = 16
# Student's t on 15 degrees of freedom exceeds this in size three times in a thousand.
STANDARD_ERRORS = 3.5
_MAX_POINTS = 1 << 15
_MIN_POINTS = 1 << 6
_MAX_PRODUCTS = 8e9
_STEP = 1 / 256
_LOWEST, _HIGHEST = -9.0, 37.0
# A bound on the relative bias that comes of the bins.
_BINNING = 2e-6
_SAME = 1 - 1e-13


def _with_error(scrambles: Array) -> tuple[Array, Array]:
    mean = scrambles.mean(axis=0)
    # Relative to the mean, because the square of a tiny probability underflows.
    spread = (scrambles / np.where(mean > 0, mean, 1.0)).std(axis=0, ddof=1)
    return mean, mean * (STANDARD_ERRORS / math.sqrt(SCRAMBLES) * spread + _BINNING)


def _principal_axes(loadings: Array) -> Array:
    left, lengths, _ = np.linalg.svd(loadings, full_matrices=False)
    axes = (left * lengths).T[lengths > 1e-10 * lengths[0]]
    # The signs are arbitrary, and fixing them keeps the answer the same between libraries.
    tilt = axes @ np.sqrt(np.arange(2.0, len(loadings) + 2))
    return np.ascontiguousarray(axes * np.where(tilt < 0, -1.0, 1.0)[:, None])


def _histograms(axes: Array, shifts: Array | None, low: float, high: float) -> tuple[Array, Array]:
    rank, count = axes.shape
    products = count * (rank + (2 * count if shifts is None else 0))
    affordable = 2 ** int(math.log2(max(_MAX_PRODUCTS / SCRAMBLES / products, _MIN_POINTS)))
    bins = np.arange(low, high + _STEP / 2, _STEP)
    flat = _core.maximum_histograms(
        axes,
        shifts,
        (low, _STEP, len(bins)),
        min(affordable, _MAX_POINTS),
        SCRAMBLES,
        thread_count(),
    )
    return bins, flat.reshape(SCRAMBLES, -1)


class SampledMaximum:
    """The statistics are the unit rows of `loadings` times independent normal variables."""

    method = "qmc"

    def __init__(self, loadings: Array) -> None:
        self._loadings = loadings

    def __getstate__(self) -> dict[str, Array]:
        return {"_loadings": self._loadings}

    @cached_property
    def _sums(self) -> tuple[Array, Array, Array]:
        """The bins; the hurdles' weight before each; the chance that the rest are cleared."""
        from scipy.special import ndtr

        repeated = np.tril(self._loadings @ self._loadings.T > _SAME, -1).any(axis=1)
        axes = _principal_axes(self._loadings[~repeated])
        bins, weights = _histograms(axes, None, _LOWEST, _HIGHEST)
        before, after = np.zeros((2, SCRAMBLES, len(bins) + 1))
        np.cumsum(weights, axis=1, out=before[:, 1:])
        np.cumsum((weights * ndtr(-bins))[:, ::-1], axis=1, out=after[:, -2::-1])
        # Exactly one statistic is the largest, so the chances ought to add up to one.
        total = after[:, :1].mean()
        return bins, before / total, after / total

    def tail(self, thresholds: Array) -> tuple[Array, Array]:
        from scipy.special import ndtr

        bins, before, after = self._sums
        index = np.searchsorted(bins, thresholds)
        tails = before[:, index] * ndtr(-thresholds) + after[:, index]
        return _with_error(tails - (after[:, :1] - 1) * tails.mean(axis=0))

    def power(self, shifts: Array, critical: float, df: float) -> tuple[float, float]:
        """The chance that a shifted statistic reaches `critical` times an estimated sd."""
        from scipy.special import chdtr

        top = shifts.max()
        axes = _principal_axes(self._loadings)
        bins, weights = _histograms(axes, np.maximum(shifts - top, -100.0), _LOWEST, -_LOWEST)
        if abs(critical) < _STEP * math.sqrt(2 * df):
            reached = np.clip(np.clip(bins + top - critical, -1, 1) / _STEP + 0.5, 0, 1)
        else:
            smaller = chdtr(df, df * np.clip((bins + top) / critical, 0, 1e6) ** 2)
            reached = smaller if critical > 0 else 1 - smaller
        power, error = _with_error(weights @ reached[:, None])
        return float(power[0]), float(error[0])
