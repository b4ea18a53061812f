"""Points arranged by `x`, with ties pooled."""

import numpy as np

from isocone import _core
from isocone.checks import Array
from isocone.orders.constraints import Indices
from isocone.orders.solvers.task import exponent


class TiedPlaces:
    """Moves slices, held along the last axis, between the caller's order and the distinct `x`.

    A place also ties with the first of a run if it lies less than `resolution` beyond it.
    """

    arranged: Indices | None = None
    starts: Indices | None = None

    def __init__(self, x: Array, resolution: float = 0.0):
        self.distinct = x
        if resolution or not (x[1:] > x[:-1]).all():
            order = np.empty(len(x), np.uint64)
            _core.pack_places(x, order)
            order.sort()  # NumPy sorts integers on vectors.
            ordered, self.starts = _core.arrange_places(x, resolution, order)
            self.arranged = order.view(np.int64)
            self.distinct = ordered if self.starts is None else ordered[self.starts]

    def arrange(self, values: Array) -> Array:
        """Returns the values sorted by `x`."""
        return values if self.arranged is None else np.take(values, self.arranged, axis=-1)

    def pool(self, y: Array, weights: Array | None) -> tuple[Array, Array | None]:
        """Returns the weighted mean and the total weight at each distinct place.

        The total weights are right up to a common factor.
        """
        y, weights = self.arrange(y), None if weights is None else self.arrange(weights)
        if self.starts is None:
            return y, weights
        scale = 1.0 if weights is None else 2.0 ** -max(exponent(weights), -1000)
        return _core.pool_ties(y, weights, scale, self.starts)

    def firsts(self, values: Array) -> Array:
        """Returns the value of one point at each place."""
        if self.arranged is None:
            return values
        rows = self.arranged if self.starts is None else self.arranged[self.starts]
        return np.take(values, rows, axis=-1)

    def spread(self, fitted: Array) -> Array:
        """Returns a fit at the distinct places as one value for each point, in the caller's order."""
        if self.arranged is None:
            return fitted
        if self.starts is not None:
            fitted = np.repeat(fitted, np.diff(self.starts, append=len(self.arranged)), axis=-1)
        restored = np.empty_like(fitted)
        if restored.size == len(self.arranged):
            restored.reshape(-1)[self.arranged] = fitted.reshape(-1)
        else:
            restored[..., self.arranged] = fitted
        return restored
