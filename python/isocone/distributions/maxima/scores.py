"""Contrasts that each have their own variance and degrees of freedom.

Each t statistic is turned into a normal score, and the largest score is referred to the
multivariate normal distribution. So there is no integral over a variance.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from isocone import _core
from isocone.checks import Array
from isocone.distributions.dispersion import Dispersion
from isocone.distributions.maxima.critical import CriticalSearch
from isocone.distributions.maxima.families import Contrasts
from isocone.distributions.maxima.maximum import MaximumDistribution
from isocone.distributions.null import Derived, NullDistribution
from isocone.distributions.student import Student

_MOST_STATISTICS, _MOST_DIMENSIONS = 100, 32
_NEGLIGIBLE_PART = 1e-24


class NormalMaximum(NullDistribution):
    """The largest of a few normal statistics, to three or four digits. See `normal_maximum`."""

    def __init__(self, loadings: Array, sides: int) -> None:
        self.loadings, self._sides = loadings, sides
        self._critical: dict[float, float] = {}

    @property
    def method(self) -> str:
        return "qmc" if len(self.loadings) > 1 else "exact"

    @property
    def sides(self) -> int:
        return self._sides

    def sf_with_error(self, c: Any) -> tuple[Any, Any]:
        if isinstance(c, float):
            return _core.conditional_tails(self.loadings, [c], self._sides)[0]
        found = _core.conditional_tails(self.loadings, np.ravel(c).tolist(), self._sides)
        values, errors = np.reshape(found, (-1, 2)).T.reshape(2, *np.shape(c))
        return values, errors

    def isf(self, alpha: Any) -> Any:
        if (found := self._critical.get(alpha)) is None:
            search = CriticalSearch(np.array([alpha]), math.inf, self._sides * len(self.loadings))
            found = self._critical[alpha] = search.accurately(self.sf_with_error)[0].item()
        return found


def normal_maximum(loadings: Array, sides: int, is_precise: bool = False) -> NullDistribution:
    """Returns the distribution of the largest row of `loadings` times white noise, standardised.

    With two `sides` it is the largest in absolute value. A rule that is itself approximate needs
    only a few digits, which cost far less than the eight of `is_precise`.
    """
    count, width = loadings.shape
    if not is_precise and count <= _MOST_STATISTICS and min(count, width) <= _MOST_DIMENSIONS:
        return NormalMaximum(loadings, sides)
    if width > max(count, 2):
        loadings = np.pad(
            np.transpose(np.linalg.qr(loadings.T, mode="r")), [(0, 0), (0, count == 1)]
        )
    white = Dispersion.from_sizes(loadings.shape[1])
    return MaximumDistribution(Contrasts(loadings, white), sides=sides)


@dataclass(frozen=True, eq=False)
class Scored(Derived):
    """The distribution of a t statistic whose normal score has `distribution`.

    `scale` is the statistic's row of `Scales.table`.
    """

    scale: Array

    def sf_with_error(self, c: Any) -> tuple[Any, Any]:
        scores = _core.contrast_scores(np.array(c, float, ndmin=1), self.scale)
        is_one = isinstance(c, float)
        return self.distribution.sf_with_error(
            scores.item() if is_one else scores.reshape(np.shape(c))
        )

    def isf(self, alpha: Any) -> Any:
        return Scales(self.scale[None], 1.0).thresholds(self.distribution.isf(alpha)).item()


class Scales:
    """The standard errors of some contrasts, and what turns their t statistics into scores.

    Attributes
    ----------
    table : ndarray, (contrasts, 4)
        A standard error in `units`, and its degrees of freedom. Then that of the guard against
        skewness, as a multiple of the first, and its degrees of freedom.
    errors, df : ndarray
    """

    def __init__(self, table: Array, units: Array | float) -> None:
        self.table, self.errors, self.df = table, table[:, 0] * units, table[:, 1]

    def scores(self, statistics: Array) -> Array:
        """Returns for each t statistic the weaker of its own normal score and its guard's."""
        return _core.contrast_scores(statistics, self.table)

    def thresholds(self, score: float) -> Array:
        """Returns the value of each t statistic that has this score."""
        tail = Student(math.inf).sf_with_error(abs(score))[0]
        found = [
            max(Student(df).isf(tail), guard * Student(guard_df).isf(tail))
            for _, df, guard, guard_df in self.table.tolist()
        ]
        return np.copysign(found, score)

    def under(self, distribution: NullDistribution) -> list[NullDistribution]:
        """Returns the distribution of each t statistic, if its score has this one."""
        return [Scored(distribution, scale) for scale in self.table]


class Weights(NamedTuple):
    """What some contrasts take from the observations, apart from the groups' variances.

    Each contrast is in `units` of its largest coefficient. `loadings` give it from independent
    variables that each belong to one group, and `parts` are their sums of squares by group.
    """

    loadings: Array
    parts: Array
    units: Array


class Scorer(NamedTuple):
    """Judges any contrast of one data set by the groups' own variances.

    Attributes
    ----------
    sizes, dfs : ndarray, (k,)
    sds : ndarray, (p, k)
    is_guarded : bool
        Whether a score is the weaker of the contrast's own and its guard's.
    by_group : (ndarray, ndarray) or None
        Adjusted means' loadings on independent variables, and each group's count of those.
    require : callable
        It is given `Weights.parts`, and refuses them if they need a variance that is lacking.
    """

    sizes: Array
    dfs: Array
    sds: Array
    is_guarded: bool
    by_group: tuple[Array, Any] | None
    require: Callable[[Array], None]

    def weights(self, rows: Array) -> Weights:
        units = np.abs(rows).max(axis=1)
        rows = rows / units[:, None]
        if self.by_group is None:
            loadings = rows / np.sqrt(self.sizes)
            return Weights(loadings, loadings**2, units)
        roots, widths = self.by_group
        loadings = rows @ roots
        parts = np.add.reduceat(loadings**2, widths.cumsum() - widths, axis=1)
        is_used = parts > _NEGLIGIBLE_PART * parts.max(axis=1, keepdims=True)
        return Weights(loadings, parts * is_used, units)

    def scales(self, weights: Weights, response: int = 0) -> Scales:
        self.require(weights.parts)
        groups = self.sizes, self.dfs, self.sds[response]
        return Scales(_core.contrast_scales(weights.parts, *groups, self.is_guarded), weights.units)

    def scales_of(self, rows: Array) -> Scales:
        return self.scales(self.weights(rows))

    def scaled(self, loadings: Array) -> Array:
        """Returns some `Weights.loadings` times their groups' standard deviations."""
        sds = self.sds[0]
        return loadings * (sds if self.by_group is None else sds.repeat(self.by_group[1]))

    def largest(self, loadings: Array, sides: int) -> NullDistribution:
        """Returns the null distribution of the largest score, given the `Weights.loadings`."""
        return normal_maximum(self.scaled(loadings), sides, math.isinf(self.dfs[0]))

    def margins(self, rows: Array, alpha: float, sides: int) -> Array:
        """Returns how far each of these contrasts may lie from its true value, for all at once."""
        weights = self.weights(rows)
        scales, score = self.scales(weights), self.largest(weights.loadings, sides).isf(alpha)
        return scales.errors * scales.thresholds(score)
