"""From probabilities with a known variance to those with an estimated one.

If s is the estimated standard deviation over the true one, P(max t >= c) is the mean over s of the
normal probability at c s. Gauss rules made for each c need only a handful of those.
"""

import math
from collections.abc import Callable

import numpy as np

from isocone import _core
from isocone.checks import Array
from isocone.distributions.interpolation import Tail
from isocone.distributions.maxima.integrators import Integrator, tolerance, within_tolerance
from isocone.distributions.student import student_sf

# The range of thresholds in which the ratio of two normal tails can be computed.
LOWEST, HIGHEST = -8.0, 36.0
_CERTAIN = 8.0
_MAX_ORDER = 128
_FEW_DF, _CLEAR_OF_ZERO = 20, 2.0

OnGrids = Callable[[Array, list[int]], Array]
Estimate = Callable[[int], tuple[Array, Array]]


def _raise_order(estimate: Estimate, order: int) -> tuple[Array, Array]:
    """Raises the order of a rule until two agree, and returns the values and their errors.

    `estimate` gives the values of the rule of one order, and the noise that is in them.
    """
    values, noise = estimate(order)
    while True:
        order += max(3, order // 2)
        coarse, (values, noise) = values, estimate(order)
        gaps = np.abs(values - coarse)
        if order > _MAX_ORDER or (within_tolerance(values, 4 * gaps) | (gaps <= noise / 4)).all():
            return values, gaps + noise


class NullAverage:
    """P(max t >= c) as one statistic's tail plus an excess, which keeps it within its bounds."""

    def __init__(self, thresholds: Array, df: float, count: int, sides: int = 1) -> None:
        self._thresholds, self._df, self._count = thresholds, df, count
        self._single = student_sf(thresholds, df)
        self._scale = student_sf(np.abs(thresholds), df)
        largest = min(float(np.abs(thresholds).max()), 3.0)
        spread = largest / math.sqrt(2 * (df + largest**2))
        # Found by trial to be usually enough; the error estimate does not rest on it.
        self._order = math.ceil(2.2 + (5 + 1.2 * math.log(count)) * spread + 4 * spread**3)
        self._is_slow = sides == 2 and df < _FEW_DF
        if sides == 2:
            # Two tails together leave 1 more abruptly, which shows where s can be small.
            abruptness = 7 * (1 + math.log(count / 2)) / math.sqrt(df)
            reaches_zero = df < _FEW_DF or np.abs(thresholds).min() < _CLEAR_OF_ZERO
            self._order += math.ceil(abruptness) if reaches_zero else 1

    def _rules(self, *orders: int) -> tuple[Array, Array]:
        """Returns the rules' normal thresholds and weights side by side, a row a threshold."""
        nodes, weights = _core.chi_rules(self._df, self._thresholds, (0.0, math.inf), orders)
        shape = len(self._thresholds), -1
        return nodes.reshape(shape) * self._thresholds[:, None], weights.reshape(shape)

    def _excess(self, points: Array, tails: Array) -> tuple[Array, Array]:
        """Returns what the other statistics add to the tail of one, in units of the tail at
        abs(point).
        """
        from scipy.special import ndtr

        unit = ndtr(-np.abs(points))
        excess = (tails.reshape(points.shape) - ndtr(-points)) / unit
        return np.minimum(np.maximum(excess, 0), np.where(points < 0, 1, self._count - 1)), unit

    def quickly(self, on_grids: OnGrids) -> tuple[Array, Array] | None:
        """Returns tails and errors from a low rule on a coarse grid and a higher on a finer one.

        It returns None if the two disagree.
        """
        fine, coarse = self._order + 2, self._order
        points, weights = self._rules(fine, coarse)
        if points.max() > HIGHEST:
            return None
        points = np.maximum(points, LOWEST)
        tails = on_grids(points.ravel(), ([1] * fine + [0] * coarse) * len(points))
        terms = weights * self._excess(points, tails)[0]
        better, worse = self._scale * np.add.reduceat(terms, (0, fine), axis=1).T
        values, errors = self._single + better, np.abs(better - worse)
        if not within_tolerance(values, errors).all():
            return None
        # Rules that converge slowly can agree by chance, so their distance alone says too little.
        return values, 3 * tolerance(values) if self._is_slow else errors

    def roughly(self, on_grids: OnGrids, level: int, finer: int = 0) -> Array:
        """Returns tails from one low rule on the grid of this `level`, both `finer` by some
        steps.
        """
        points, weights = self._rules(self._order - 1 + finer)
        points = np.clip(points, LOWEST, HIGHEST)
        excess = self._excess(points, on_grids(points.ravel(), [level + finer] * points.size))[0]
        return np.asarray(self._single + self._scale * (weights * excess).sum(axis=1))

    def carefully(self, tail: Tail) -> tuple[Array, Array]:
        def estimate(order: int) -> tuple[Array, Array]:
            wanted, weights = self._rules(order)
            points = np.clip(wanted, LOWEST, HIGHEST)
            tails, errors = tail(points.ravel())
            excess, unit = self._excess(points, tails)
            noise = np.minimum(errors.reshape(points.shape) / unit, self._count)
            noise = np.where(wanted > HIGHEST, np.maximum(noise, self._count - 1 - excess), noise)
            added, noise = (self._scale * (weights * part).sum(axis=1) for part in (excess, noise))
            return self._single + added, noise

        return _raise_order(estimate, self._order)


def shifted_tail(
    integrator: Integrator,
    stretch: Array | float,
    shifts: Array,
    critical: float,
    df: float,
    rough_level: int | None = None,
) -> tuple[float, float]:
    """Returns the chance that some statistic j plus ``shifts[j]`` reaches
    ``stretch[j] * critical * s``, and its error.

    On the grid of a `rough_level` the error is not estimated, and is NaN.
    """
    from scipy.special import chdtr

    def thresholds(s: Array) -> Array:
        return np.asarray(critical * s[:, None] * stretch - shifts)

    if math.isinf(df) or abs(critical) < 1e-12:
        if rough_level is not None:
            return float(integrator.on_grids(thresholds(np.ones(1)), [rough_level])[0]), math.nan
        values, errors = integrator.converged(thresholds(np.ones(1)))
        return float(values[0]), float(errors[0])

    # Outside this stretch of s the outcome is certain.
    ends = [float(((shifts + side) / stretch).max()) / critical for side in (-_CERTAIN, _CERTAIN)]
    low, high = sorted(min(max(end, 0.0), 1e6) for end in ends)
    below, up_to = float(chdtr(df, df * low**2)), float(chdtr(df, df * high**2))
    sure, share = below if critical > 0 else 1 - up_to, up_to - below
    if share < 1e-15:
        return sure, 1e-15

    def rules(*orders: int) -> tuple[Array, Array]:
        nodes, weights = _core.chi_rules(df, np.zeros(1), (low, high), orders)
        return thresholds(nodes), share * weights

    def estimate(order: int) -> tuple[Array, Array]:
        points, weights = rules(order)
        tails, errors = integrator.converged(points)
        return sure + weights[None] @ tails, weights[None] @ errors

    spread = abs(critical) / math.sqrt(2 * df)
    order = min(math.ceil(3.3 + 10 * spread), 26)
    if rough_level is not None:
        points, weights = rules(order)
        return sure + float(weights @ integrator.on_grids(points, [rough_level] * order)), math.nan
    points, weights = rules(order + 2, order)
    terms = weights * integrator.on_grids(points, [1] * (order + 2) + [0] * order)
    both = sure + np.add.reduceat(terms, (0, order + 2))
    values, errors = both[:1], np.abs(np.diff(both))
    if not within_tolerance(np.ones(1), errors).all():
        values, errors = _raise_order(estimate, order + 2)
    return float(values[0]), float(errors[0])
