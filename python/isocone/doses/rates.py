"""Bounds on rates that draw on their order."""

import numpy as np

from isocone.checks import Array
from isocone.distributions.counts.tally import Tally

_LOG_RANGE, _HALVINGS = 60.0, 48


def ordered_rates(tally: Tally, tail: float, side: int, growth: Array) -> Array:
    """Morris' (1988) upper (`side` 1) or lower (-1) bounds, where ``rates / growth`` never falls.

    Outcomes are ranked by the group's own count, with ties broken by the next group on that side,
    and so on.
    """
    from scipy.special import expit

    tally, growth = tally.of(slice(None, None, side)), growth[::side]
    later = np.triu(np.ones((len(growth), len(growth)), bool))
    factors = (growth / growth[:, None])[later]
    own, group = np.nonzero(later)
    each = tally.of(group)

    def rates_at(scores: Array) -> Array:
        return (
            np.exp(side * scores) / tally.sizes.max() if tally.is_poisson else expit(side * scores)
        )

    beyond, same = np.zeros(later.shape), np.ones(later.shape)
    inside, width = np.full(len(growth), -_LOG_RANGE), _LOG_RANGE
    for _ in range(_HALVINGS):
        rates = np.minimum(rates_at(inside + width)[own] * factors, tally.ceiling)
        reached, kept = (each.at_least(rates), each.at_most(rates))[::side]
        beyond[later], same[later] = 1 - reached, reached + kept - 1
        tied = np.cumprod(same, axis=1)
        chance = beyond[:, 0] + (tied[:, :-1] * beyond[:, 1:]).sum(axis=1) + tied[:, -1]
        inside, width = inside + width * (chance > tail), width / 2
    bounds = rates_at(inside + 2 * width)
    return np.where((side < 0) & (inside > _LOG_RANGE - 1), 0.0, bounds)[::side]
