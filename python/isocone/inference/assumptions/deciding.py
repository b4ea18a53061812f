"""The contrast on which a test's outcome rests. Only the sizes of its coefficients are used."""

from dataclasses import replace

import numpy as np

from isocone import _core
from isocone.checks import Array
from isocone.distributions.chibar.cones import Cone
from isocone.distributions.maxima.families import Splits
from isocone.fits.joint import project_rows, solve
from isocone.inference.assumptions.case import Case


def deciding_contrast(case: Case, response: int | None, means: Array, sizes: Array) -> Array:
    """Of one response, or of all together. It depends on the (k, p) means, not on the spreads."""
    analysis, question = case.analysis, case.question
    if analysis.contrast is not None:
        return analysis.contrast
    if response is None:
        # Each response counts by the share of the statistic that it explains.
        contrasts = [deciding_contrast(case, r, means, sizes) for r in range(means.shape[1])]
        pooled = np.atleast_2d(question.tested.cov).diagonal()
        return np.sqrt((np.square(contrasts) / pooled[:, None]).sum(axis=0))
    if (comparisons := analysis.comparisons) and comparisons.each is None:
        index = comparisons.index
        if not isinstance(comparisons.family, Splits):
            return comparisons.family.rows[index]
        # Its rows would take the square of the number of groups.
        step = np.zeros(len(sizes))
        step[index + 1 :] = 1.0
        return _core.chain_contrast(step, sizes, 1)
    # Of two sides, the question is the first, and the mirror image may have been found.
    sign = -1 if case.is_two_sided and analysis.direction == -1 else 1
    direction = question.orders[response].direction
    if direction and not question.order_is_null:
        return _core.chain_contrast(means[:, response], sizes, sign * direction)
    return sizes * _departure(case, response, means[:, [response]], sign)


def _departure(case: Case, response: int, means: Array, sign: int) -> Array:
    """From the fit under the null hypothesis to that under the alternative."""
    question, tested = case.question, case.question.tested
    orders, metric = [question.orders[response]], tested.allocation.covariance
    cone = tested.allocation.once(Cone, orders, lambda: Cone(orders, question.layout))
    shift = 0.0 if cone.ignores_shift[0] else tested.origin[response]
    means = sign * (means + shift)
    fitted = solve(means, metric, orders, question.layout)[0]
    if question.order_is_null:
        return (means - fitted)[:, 0]
    if case.pvalue is None or cone.tight_means_equal:
        return (fitted - metric.common_mean(means))[:, 0]
    tight = replace(cone.rows, equalities=len(cone.rows.matrix))
    return (fitted - project_rows(means, metric, tight))[:, 0]
