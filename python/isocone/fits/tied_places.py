"""Points arranged by `x`, with ties pooled."""

import numpy as np

from isocone.checks import Array
from isocone.orders.solvers.task import exponent


class TiedPlaces:
    """Moves slices, held along the last axis, between the caller's order and the distinct `x`."""

    def __init__(self, x: Array):
        self.arranged = None if (x[1:] > x[:-1]).all() else np.argsort(x, kind="stable")
        self.distinct = x if self.arranged is None else x[self.arranged]
        self.starts = None
        if (
            self.arranged is not None
            and not (fresh := self.distinct[1:] > self.distinct[:-1]).all()
        ):
            self.starts = np.flatnonzero(np.append(True, fresh))
            self.counts = np.diff(self.starts, append=len(x))
            self.distinct = self.distinct[self.starts]

    def pool(self, y: Array, weights: Array | None) -> tuple[Array, Array | None]:
        """Weighted means and total weights, the latter up to a common factor."""
        if self.arranged is None:
            return y, weights
        y = np.take(y, self.arranged, axis=-1)
        weights = None if weights is None else np.take(weights, self.arranged, axis=-1)
        if self.starts is None:
            return y, weights
        weights = np.ones(y.shape[-1]) if weights is None else np.ldexp(weights, -exponent(weights))
        totals = np.add.reduceat(weights, self.starts, axis=-1)
        shift = max(exponent(y) - 960, 0)
        sums = np.add.reduceat(weights * np.ldexp(y, -shift), self.starts, axis=-1)
        with np.errstate(over="ignore"):
            means = np.ldexp(sums / np.where(totals > 0, totals, 1.0), shift)
        # Clipping returns a lone point, or equal ones, bit for bit.
        ends = (extreme.reduceat(y, self.starts, axis=-1) for extreme in (np.minimum, np.maximum))
        return np.ascontiguousarray(np.clip(means, *ends)), np.ascontiguousarray(totals)

    def spread(self, fitted: Array) -> Array:
        if self.arranged is None:
            return fitted
        if self.starts is not None:
            fitted = np.repeat(fitted, self.counts, axis=-1)
        restored = np.empty_like(fitted)
        restored[..., self.arranged] = fitted
        return restored
