"""Tests of ranks when the groups' spreads may differ.

The classical p-value holds if the groups have one distribution, and that from placement variances
holds in large groups whatever their spreads. The larger of the two counts. Where the placements
have no variance, as when the groups do not overlap, the classical p-value stands.
"""

import math
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from isocone.checks import Array
from isocone.data.kinds.base import EQUAL, Kind
from isocone.data.moments import Sizes
from isocone.data.placements import Placements, placements_of
from isocone.distributions.comparisons import Comparisons
from isocone.distributions.dispersion import MAX_DENSE_GROUPS
from isocone.distributions.maxima.joint import JointContrasts
from isocone.distributions.maxima.maximum import MaximumDistribution
from isocone.distributions.maxima.scores import Scored, normal_maximum
from isocone.distributions.null import Derived, NullDistribution, Scaled
from isocone.distributions.student import Student
from isocone.errors import InputError
from isocone.fits.joint import solve
from isocone.inference.analysis import Analysis
from isocone.inference.question import Question
from isocone.inference.spec import TestSpec
from isocone.phrases import phrase

_LARGER = (
    "Each p-value is the larger of the classical one and one from the variances of the placements, "
    "which is approximate."
)
# A coefficient below this share of the largest is rounding error.
_ROUNDING = 1e-12


@dataclass(frozen=True, eq=False)
class Larger(Derived):
    """The larger of two tails: that in `distribution`, and that of a second statistic in `other`.

    The second statistic is `start` plus `slope` times the first.
    """

    other: NullDistribution
    start: float
    slope: float

    def sf_with_error(self, c: Any) -> tuple[Any, Any]:
        second = self.start + self.slope * c
        second = second if self.other.sides == 1 else np.maximum(second, 0.0)
        return _larger(self.distribution.sf_with_error(c), self.other.sf_with_error(second))

    def isf(self, alpha: Any) -> Any:
        return max(self.distribution.isf(alpha), (self.other.isf(alpha) - self.start) / self.slope)


def _larger(first: tuple[Any, Any], second: tuple[Any, Any]) -> tuple[Any, Any]:
    return np.maximum(first[0], second[0]), np.where(first[0] >= second[0], first[1], second[1])[()]


def _joined(
    classical: NullDistribution, statistic: float, other: NullDistribution, t: float
) -> NullDistribution:
    """Returns the distribution that gives `statistic` the larger of its own tail and that of t."""
    if math.isinf(t):
        return classical
    slope = t / statistic if min(t, statistic) > 1e-6 else 1.0
    return Larger(classical, other, t - slope * statistic, slope)


def allowing_for_spreads(spec: TestSpec, question: Question) -> Analysis:
    """Returns the test's own analysis, with no p-value below that from placement variances."""
    analysis, data = spec.analyse(question), question.tested
    if (found := analysis.comparisons) is not None:
        if (count := data.layout.size) > MAX_DENSE_GROUPS:
            raise InputError(
                f"there are {count:,} groups, beyond the limit of {MAX_DENSE_GROUPS:,} for "
                "spreads that are not pooled",
                remedy=phrase("merge neighbouring groups, or take them as equal with {}", EQUAL),
                argument="equal_var",
            )
        found = _of_steps(found, data) if found.each else _of_maximum(found, data)
        analysis.comparisons, analysis.direction = found, found.direction
        analysis.statistic, analysis.distribution = found.statistic, found.distribution
    elif spec.rests_on_fit:
        analysis.distribution = Scaled(analysis.distribution, _inflation(question))
    else:
        analysis.distribution = _of_trend(analysis, placements_of(data, None), question)
    analysis.notes += (_LARGER,)
    return analysis


def _of_trend(analysis: Analysis, placed: Placements, question: Question) -> NullDistribution:
    if not (error := placed.errors.item()):
        return analysis.distribution
    mean = analysis.statistic - question.order.direction * placed.excess.item()
    return Larger(analysis.distribution, Student(placed.df.item()), -mean / error, 1 / error)


def _of_steps(steps: Comparisons, data: Kind) -> Comparisons:
    """Holds each of Shirley's steps to the comparison of its dose with the control."""
    placed = placements_of(data, steps.family.rows)
    rows = zip(steps.each or (), steps.statistics, placed.df, placed.statistics, strict=True)
    each = [_joined(own, z, Student(float(df)), t) for own, z, df, t in rows]
    return replace(steps, each=each, distribution=each[steps.index])


def score_loadings(placed: Placements, contrasts: Array, sizes: Sizes) -> Array:
    """Returns how each contrast's count loads on the groups' independent errors."""
    own = np.sign(contrasts) * np.sqrt(placed.parts)
    loadings = np.where(own.any(axis=1, keepdims=True), own, contrasts / np.sqrt(sizes))
    return np.asarray(loadings / np.abs(loadings).max(axis=1, keepdims=True))


def largest_score(
    placed: Placements, contrasts: Array, sizes: Sizes, sides: int
) -> NullDistribution:
    """Returns the null distribution of the largest normal score of these contrasts' counts."""
    return normal_maximum(score_loadings(placed, contrasts, sizes), sides)


def _placed(found: Comparisons, data: Kind) -> tuple[list[Placements], NullDistribution]:
    """Returns each response's counts, and the null distribution of the largest of their scores."""
    joint = found.family if isinstance(found.family, JointContrasts) else None
    counts, loadings = [], []
    for r, family in enumerate([found.family] if joint is None else joint.families):
        rows = _cleaned(family.rows)
        placed = placements_of(data, rows, r)
        counts.append(placed.tempered(rows, data.n) if len(found.family) > 1 else placed)
        loadings.append(score_loadings(counts[-1], rows, data.n))
    if joint is None:
        return counts, normal_maximum(loadings[0], found.sides)
    scores = JointContrasts(joint.families, loadings, joint.root)
    return counts, MaximumDistribution(scores, math.inf, "auto", found.sides)


def _of_maximum(found: Comparisons, data: Kind) -> Comparisons:
    """Adjusts each of the two p-values of a contrast for the whole family."""
    (counts, largest), heights, sides = _placed(found, data), found.heights, found.sides
    signs = np.where(found.statistics < 0, -1.0, 1.0) if sides == 2 else 1.0
    statistics = signs * np.ravel([placed.statistics for placed in counts], "F")
    scales = [
        each for row in zip(*(placed.scales for placed in counts), strict=True) for each in row
    ]
    pvalues, errors = map(np.array, found.pvalues(found.pvalue()))
    if (varies := np.isfinite(statistics)).any():
        scores = (signs * np.ravel([placed.scores() for placed in counts], "F"))[varies]
        tails = largest.sf_with_error(scores if sides == 1 else scores.clip(0))
        pvalues[varies], errors[varies] = _larger((pvalues[varies], errors[varies]), tails)
    each = [
        _joined(found.distribution, z, Scored(largest, scale), t)
        for z, scale, t in zip(heights.tolist(), scales, statistics.tolist(), strict=True)
    ]
    index = int(np.lexsort((-heights, pvalues))[0])
    side = found.direction if index == found.index else int(np.sign(found.statistics[index]))
    return replace(
        found,
        each=each,
        distribution=each[index],
        index=index,
        direction=side if sides == 2 else found.direction,
        tails=(pvalues, errors),
    )


def _cleaned(rows: Array) -> Array:
    """Returns the contrasts with a largest coefficient of one, and none that is only rounding."""
    rows = rows / np.abs(rows).max(axis=1, keepdims=True)
    return np.where(np.abs(rows) > _ROUNDING, rows, 0.0)


def _inflation(question: Question) -> float:
    """Returns the factor, at least one, by which pooling has enlarged a likelihood ratio.

    The ratio is the square of the contrast that the fit points to. So the factor is that
    contrast's squared score under permutation over that from its placements, each summed over the
    responses.
    """
    data, classical, own = question.tested, 0.0, 0.0
    sizes, centred = data.layout.masses(), data.exchangeable_rows()[0]
    df = len(centred) - (1 if data.strata is None else len(data.strata.crossing.totals))
    shape = data.units.cov if data.units else None
    for r, order in enumerate(question.orders):
        means, variance = data.centred[:, [r]], centred[:, r] @ centred[:, r] / df
        fitted = solve(means, data.allocation.covariance, [order], data.layout)[0][:, 0]
        if np.ptp(fitted) <= 1e-9 * math.sqrt(variance) or not variance:
            continue
        (row,) = rows = _cleaned((sizes * (fitted - sizes @ fitted / sizes.sum()))[None])
        spread = row**2 @ (1 / sizes) if shape is None else row @ shape @ row
        square = (row @ means[:, 0]) ** 2 / (variance * spread)
        placed = placements_of(data, rows, r)
        classical += square
        own += max(placed.scores().item(), 0.0) ** 2 if placed.errors.item() else square
    return classical / max(own, _ROUNDING * classical) if classical > own else 1.0
