"""Critical values of the largest of several t statistics.

The search is on a scale, z, where the normal score of the tail is nearly a straight line of slope
one.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from isocone.checks import Array
from isocone.distributions.interpolation import Tail
from isocone.distributions.maxima.integrators import within_tolerance

RoughTail = Callable[[Array], Array]

# A rough search stops within this share of the level, and measures the slope over this step. The
# slope is then good to this share of itself.
_ROUGH_GAP, _SLOPE_STEP, _SLOPE_ERROR = 2e-3, 5e-3, 1e-2
_MAX_STEPS = 100
_LEAST_PROBIT = -38.5


@dataclass(frozen=True, eq=False)
class CriticalSearch:
    """A search for where the tail of the largest of `count` statistics has each of the `levels`."""

    levels: Array
    df: float
    count: int

    def roughly(self, rough: RoughTail) -> Array:
        return self._thresholds(self._guided(rough)[0])

    def accurately(self, tail: Tail, rough: RoughTail | None = None) -> tuple[Array, Array]:
        """Returns the critical values, and the errors of their levels.

        `rough` is a cheap stand-in.
        """
        z, slope = self._start() if rough is None else self._guided(rough)
        values, errors = tail(self._thresholds(z))
        left = _SLOPE_ERROR * np.abs(values - self.levels)
        if rough is not None and within_tolerance(self.levels, left).all():
            return self._thresholds(z - self._miss(values) / slope), errors + left
        z, values, errors = self._secant(tail, z, slope, (values, errors), 3e-9)
        return self._thresholds(z), errors + np.abs(values - self.levels)

    def _thresholds(self, z: Array) -> Array:
        df = self.df
        if math.isinf(df):
            return z
        return np.asarray(np.sign(z) * np.sqrt(df * np.expm1(np.minimum(z * z / df, 680.0))))

    def _miss(self, values: Array) -> Array:
        from scipy.special import ndtri

        return np.asarray(
            ndtri(self.levels) - ndtri(np.clip(values, 0, 1 - 1e-16)).clip(_LEAST_PROBIT)
        )

    def _start(self) -> tuple[Array, Array]:
        from scipy.special import ndtri

        return 0.25 * math.log(self.count) - ndtri(self.levels), np.ones(len(self.levels))

    def _guided(self, rough: RoughTail) -> tuple[Array, Array]:
        """Returns the roots of `rough`, and its slopes there."""
        errors = 4 * _ROUGH_GAP * np.minimum(self.levels, 1 - self.levels)

        def tail(thresholds: Array) -> tuple[Array, Array]:
            return rough(thresholds), errors

        z, slope = self._start()
        z, values, _ = self._secant(tail, z, slope, tail(self._thresholds(z)), _ROUGH_GAP)
        miss = self._miss(values)
        slope = (self._miss(rough(self._thresholds(z + _SLOPE_STEP))) - miss) / _SLOPE_STEP
        slope = np.maximum(slope, 1e-9)
        return z - np.clip(miss / slope, -_SLOPE_STEP, _SLOPE_STEP), slope

    def _secant(
        self, tail: Tail, z: Array, slope: Array, first: tuple[Array, Array], loosest: float
    ) -> tuple[Array, Array, Array]:
        """Returns the roots with the tails and their errors there, by a bracketed secant method.

        The search starts from `z`, where `tail` gives `first`.
        """
        levels, (values, errors) = self.levels, first
        low, high = np.full(len(levels), -40.0), np.full(len(levels), 40.0)
        earlier, earlier_miss = z, None
        for _ in range(_MAX_STEPS):
            miss = self._miss(values)
            low, high = np.where(miss < 0, z, low), np.where(miss < 0, high, z)
            allowed = np.clip(errors / 4, 1e-13 * levels, loosest * levels)
            done = (np.abs(values - levels) <= allowed) | (high - low < 1e-12)
            if done.all():
                break
            if earlier_miss is not None:
                slope = (miss - earlier_miss) / np.where(z == earlier, 1.0, z - earlier)
            earlier, earlier_miss = z, miss
            proposed = z - miss / np.maximum(slope, 1e-9)
            trusted = (low < proposed) & (proposed < high)
            z = np.where(done, z, np.where(trusted, proposed, (low + high) / 2))
            values, errors = tail(self._thresholds(z))
        return z, values, errors
