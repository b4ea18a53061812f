"""Keeping a general solver's rounding out of a fit: centring before it, levelling after."""

import numpy as np

from isocone.checks import Array

_EPSILON = float(np.finfo(np.float64).eps)


def level(fitted: Array, direction: int, size: float) -> None:
    """Evens runs that differ only by rounding in data of this size, and lets no value fall."""
    noise = 1e-13 * size + 4 * _EPSILON * np.abs(fitted)
    rising = np.maximum.accumulate(direction * fitted)
    with np.errstate(over="ignore"):
        starts = np.flatnonzero(np.append(True, np.diff(rising) > noise[1:]))
    counts = np.diff(starts, append=len(fitted))
    # Many tiny steps may add up to a true slope.
    flat = rising[starts + counts - 1] - rising[starts] <= 8 * noise[starts]
    levelled = np.where(np.repeat(flat, counts), np.repeat(rising[starts], counts), rising)
    fitted[:] = direction * levelled


def typical_size(y: Array, weights: Array) -> float:
    """The weighted mean magnitude."""
    shares = weights / weights.max()
    return float(np.abs(y) @ (shares / shares.sum()))


def remote_centre(y: Array, weights: Array | None, bounds: tuple[float, float]) -> float:
    """A value that the data crowd round, so that subtracting it is exact; else 0."""
    counted = y if weights is None else y[weights > 0]
    low, high = float(counted.min()), float(counted.max())
    crowded = high - low < abs(low) / 64
    return low if crowded and bounds[0] <= high and bounds[1] >= low else 0.0
