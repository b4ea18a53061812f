"""Fieller's intervals: every r at which the contrast ``numerator - r denominator`` may be zero."""

import math
from typing import NamedTuple, Self

import numpy as np
from numpy.typing import NDArray

from isocone.checks import Array
from isocone.data.kinds.base import Kind
from isocone.distributions.dispersion import Dispersion
from isocone.distributions.maxima.families import Contrasts, Restandardised
from isocone.distributions.maxima.maximum import MaximumDistribution
from isocone.distributions.maxima.scores import Scorer, Weights
from isocone.distributions.student import Student
from isocone.orders import Shape

_SCANNED, _HALVINGS = 32, 48


class Quotients(NamedTuple):
    """The weights of the numerators and of the denominators, with the estimates."""

    above: Array
    below: Array
    bottom: Array
    ratio: Array

    @classmethod
    def of(cls, above: Array, below: Array, means: Array) -> Self:
        top, bottom = above @ means, below @ means
        with np.errstate(all="ignore"):
            return cls(above, below, bottom, np.where(top == bottom, 1.0, top / bottom))

    def pivots(self) -> Array:
        """Returns the contrasts that are zero at the estimates, at a size that stays finite."""
        angles, is_infinite = np.arctan(self.ratio)[:, None], np.isinf(self.ratio)[:, None]
        return np.where(is_infinite, 0.0, np.cos(angles)) * self.above - np.sin(angles) * self.below

    def where(self, chosen: NDArray[np.bool_]) -> "Quotients":
        return Quotients(*(each[chosen] for each in self))


class Fieller(NamedTuple):
    """The ends are infinite where the denominator cannot be told from zero."""

    low: Array
    high: Array
    critical_values: Array
    df: Array
    level_error: float


def _pooled_critical(
    family: Contrasts, df: float, alpha: float, sides: int, is_joint: bool
) -> tuple[float, float]:
    """Returns the critical value, and the error in its level."""
    if not is_joint:
        return float(Student(df).isf(alpha / sides)), 0.0
    largest = MaximumDistribution(family, df, "auto", sides)
    critical = largest.isf(alpha)
    return critical, float(largest.error(critical))


def _own_critical(
    scorer: Scorer, weights: Weights, alpha: float, sides: int, is_joint: bool
) -> tuple[float, float]:
    """Returns the critical score, and the error in its level."""
    largest = scorer.largest(weights.loadings if is_joint else weights.loadings[:1], sides)
    score = largest.isf(alpha)
    return score, float(largest.sf_with_error(score)[1])


def of_differences(tested: Kind, rows: Array, alpha: float, sides: int, is_joint: bool) -> Fieller:
    """Returns the intervals of the contrasts themselves, which on a log scale give ratios."""
    if scorer := tested.scorer:
        weights = scorer.weights(rows)
        score, error = _own_critical(scorer, weights, alpha, sides, is_joint)
        scales = scorer.scales(weights)
        critical, errors, df = scales.thresholds(score), scales.errors, scales.df
    else:
        dispersion, sd = tested.dispersion(Shape("increasing"))
        family = Contrasts(rows, dispersion)
        common, error = _pooled_critical(family, tested.df, alpha, sides, is_joint)
        critical, df = np.full(len(rows), common), np.full(len(rows), float(tested.df))
        errors = sd * family.divisors
    values = rows @ tested.centred[:, 0]
    return Fieller(values - critical * errors, values + critical * errors, critical, df, error)


def pooled_fieller(
    tested: Kind, quotients: Quotients, alpha: float, sides: int, is_joint: bool
) -> Fieller:
    (dispersion, sd), count = tested.dispersion(Shape("increasing")), len(quotients.ratio)
    family = _testable(quotients, dispersion)
    critical, error = _pooled_critical(family, tested.df, alpha, sides, is_joint)
    base = sd * dispersion.covariance.loadings(quotients.below)
    is_bounded = np.abs(quotients.bottom) > critical * np.linalg.norm(base, axis=1)
    is_bounded &= np.isfinite(quotients.ratio)
    above, below, bottom, ratio = quotients.where(is_bounded)
    residual = sd * dispersion.covariance.loadings(above - ratio[:, None] * below)
    ends = _offsets(residual / bottom[:, None], base[is_bounded] / bottom[:, None], critical)
    low, high = np.full(count, -np.inf), np.full(count, np.inf)
    low[is_bounded], high[is_bounded] = ratio + ends[0], ratio + ends[1]
    return Fieller(low, high, np.full(count, critical), np.full(count, float(tested.df)), error)


def _testable(quotients: Quotients, dispersion: Dispersion) -> Contrasts:
    """Returns the pivots as contrasts that all have a variance.

    A pivot without variance needs no critical value, so one with a variance stands in.
    """
    pivots, below, varies = quotients.pivots(), quotients.below, dispersion.variances > 0
    is_fixed = ~((pivots != 0) & varies).any(axis=1, keepdims=True)
    stand_in = np.where((below * varies).any(axis=1, keepdims=True), below, varies)
    return Restandardised(Contrasts(np.where(is_fixed, stand_in, pivots), dispersion), dispersion)


def _offsets(residual: Array, base: Array, critical: float) -> tuple[Array, Array]:
    """Returns how far the ends lie from the ratio r: the roots d of ``d**2 = c**2 var(e - d b)``.

    `residual` holds the loadings of e, the numerator less r times the denominator, and `base` those
    of the denominator b. Both are in units of its estimate, which is clear of zero.
    """
    squared = critical**2
    room = 1 - squared * np.sum(base**2, axis=1)
    centre = -squared * np.sum(residual * base, axis=1) / room
    half = np.sqrt(centre**2 + squared * np.sum(residual**2, axis=1) / room)
    return centre - half, centre + half


def own_fieller(
    scorer: Scorer, quotients: Quotients, alpha: float, sides: int, is_joint: bool
) -> Fieller:
    """Inverts the scores. The critical values and the df are those at the estimated ratios."""
    weights, count = scorer.weights(quotients.pivots()), len(quotients.ratio)
    score, error = _own_critical(scorer, weights, alpha, sides, is_joint)
    base = scorer.scales_of(quotients.below)
    is_bounded = base.scores(np.abs(quotients.bottom) / base.errors) > score
    is_bounded &= np.isfinite(quotients.ratio)
    low, high = np.full(count, -np.inf), np.full(count, np.inf)
    if is_bounded.any():
        bounded = quotients.where(is_bounded)
        low[is_bounded], high[is_bounded] = (_end(scorer, bounded, score, way) for way in (-1, 1))
    at_estimates = scorer.scales(weights)
    return Fieller(low, high, at_estimates.thresholds(score), at_estimates.df, error)


def _end(scorer: Scorer, quotients: Quotients, score: float, way: int) -> Array:
    """Returns the furthest ratio this `way` whose contrast has no more than this score.

    The degrees of freedom change with the ratio, so the score need not rise all the way. The
    distance from the estimate is a standard error times the tangent of an angle.
    """
    above, below, bottom, ratio = quotients
    errors = scorer.scales_of(above - ratio[:, None] * below).errors
    way, score = way * (1 if score > 0 else -1), abs(score)

    def ratios_at(angles: Array) -> Array:
        return ratio + way * errors / np.abs(bottom) * np.tan(angles)

    def is_held(angles: Array) -> NDArray[np.bool_]:
        scales = scorer.scales_of(above - ratios_at(angles)[:, None] * below)
        return scales.scores(errors * np.tan(angles) / scales.errors) <= score

    step, angles = math.pi / 2 / _SCANNED, np.zeros(len(ratio))
    for count in range(1, _SCANNED):
        angles[is_held(np.full(len(ratio), count * step))] = count * step
    for _ in range(_HALVINGS):
        step /= 2
        angles += step * is_held(angles + step)
    return ratios_at(angles)
