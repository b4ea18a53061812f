"""Exact bounds on rates."""

import numpy as np

from isocone.checks import Array

_LOGIT_RANGE, _HALVINGS = 60.0, 48


def lower_rates(events: Array, trials: Array, tail: float) -> Array:
    """Clopper and Pearson's."""
    from scipy.special import betaincinv

    return np.where(events > 0, betaincinv(np.maximum(events, 1), trials - events + 1, tail), 0.0)


def upper_rates(events: Array, trials: Array, tail: float) -> Array:
    from scipy.special import betainccinv

    misses = trials - events
    return np.where(misses > 0, betainccinv(events + 1, np.maximum(misses, 1), tail), 1.0)


def ordered_upper_rates(events: Array, trials: Array, tail: float, growth: Array) -> Array:
    """Morris' (1988) bound on each rate, where ``rates / growth`` never falls.

    Outcomes are ranked by the group's own count, with ties broken by the next group, and so on.
    """
    from scipy.special import betainc, expit

    later = np.triu(np.ones((len(events), len(events)), bool))
    factors = (growth / growth[:, None])[later]
    own, group = np.nonzero(later)
    counts, misses = events[group], (trials - events)[group]
    fewer, same = np.zeros(later.shape), np.ones(later.shape)
    low, width = np.full(len(events), -_LOGIT_RANGE), _LOGIT_RANGE
    for _ in range(_HALVINGS):
        rates = np.minimum(expit(low + width)[own] * factors, 1.0)
        reached = np.where(counts > 0, betainc(np.maximum(counts, 1), misses + 1, rates), 1.0)
        passed = np.where(misses > 0, betainc(counts + 1, np.maximum(misses, 1), rates), 0.0)
        fewer[later], same[later] = 1 - reached, reached - passed
        tied = np.cumprod(same, axis=1)
        chance = fewer[:, 0] + (tied[:, :-1] * fewer[:, 1:]).sum(axis=1) + tied[:, -1]
        low, width = low + width * (chance > tail), width / 2
    return np.asarray(expit(low + 2 * width))
