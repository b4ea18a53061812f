"""Bounds on every dose's difference from the control at once, if the doses' means are monotone."""

from dataclasses import replace

import numpy as np

from isocone.checks import Array
from isocone.distributions.maxima.families import PooledRuns
from isocone.distributions.maxima.maximum import MaximumDistribution
from isocone.inference.question import Question
from isocone.orders import Shape

MAX_POOLED_DOSES = 12
"""With more, the runs of doses are too many to integrate over, and each dose stands alone."""


def simultaneous_bounds(
    question: Question, sign: int, sides: int, alpha: float
) -> tuple[Array, Array]:
    """Bounds the differences times `sign`, which rise; with two `sides` they may fall instead.

    Every run of doses, pooled, is compared with the control. A dose is at least any run that ends
    at or below it, and at most any that starts at or above it.
    """
    tested = question.tested
    dispersion, sd = tested.dispersion(Shape("increasing"))
    doses = dispersion.size - 1
    longest = doses if doses <= MAX_POOLED_DOSES else 1
    runs = [(i, j) for i in range(doses) for j in range(i, min(i + longest, doses))]
    family = PooledRuns([(0, 1, i + 1, j + 2) for i, j in runs], sign, dispersion)

    def critical() -> float:
        return float(MaximumDistribution(family, tested.df, "auto", sides).isf(alpha))

    key, kept = (simultaneous_bounds, sign, tested.df, sides, alpha), tested.allocation
    if tested.variance_follows_mean:
        call = replace(question.call, sides="both" if sides == 2 else "one")
        runs_of_rates = tested.compare(replace(question, call=call), lambda *_: family)
        lows, highs = runs_of_rates.times(tested.outcomes[1] - tested.outcomes[0]).interval(alpha)
    else:
        if scorer := tested.scorer:
            margins = scorer.margins(family.rows, alpha, sides)
        else:
            found = kept.once(key, [], critical) if dispersion is kept.dispersion else critical()
            margins = sd * family.divisors * found
        values = family.estimates(tested.centred[:, 0])
        lows, highs = values - margins, values + (margins if sides == 2 else np.inf)
    first, last = np.transpose(runs)
    below, above = last <= np.arange(doses)[:, None], first >= np.arange(doses)[:, None]

    def implied(lesser: Array, greater: Array) -> tuple[Array, Array]:
        return (
            np.where(lesser, lows, -np.inf).max(axis=1),
            np.where(greater, highs, np.inf).min(axis=1),
        )

    if sides == 1:
        return implied(below, above)
    # The side is not known, so every side that the bounds leave possible counts.
    both = implied(below, above), implied(above, below)
    possible = [(low, high) for low, high in both if (low <= high).all()]
    if not possible:
        return lows[first == last], highs[first == last]
    return np.min(possible, axis=0)[0], np.max(possible, axis=0)[1]
