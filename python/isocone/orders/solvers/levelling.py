"""Keeping a general solver's rounding out of a fit: centring before it, levelling after."""

import numpy as np

from isocone.checks import Array

_EPSILON = float(np.finfo(np.float64).eps)


def level(fitted: Array, direction: int, size: float) -> None:
    """Evens out, in place, the steps that are only rounding in data of this size.

    No value is left to move against `direction`.
    """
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
    """Returns the weighted mean of the data's magnitudes."""
    shares = weights / weights.max()
    return float(np.abs(y) @ (shares / shares.sum()))


def remote_centre(y: Array, weights: Array | None, bounds: tuple[float, float]) -> float:
    """Returns a value so near all the data that subtracting it is exact, or else 0."""
    counted = y if weights is None else y[weights > 0]
    low, high = float(counted.min()), float(counted.max())
    crowded = high - low < abs(low) / 64
    return low if crowded and bounds[0] <= high and bounds[1] >= low else 0.0
