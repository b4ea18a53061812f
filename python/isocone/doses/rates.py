"""Bounds on rates that draw on several groups."""

import math

import numpy as np

from isocone.checks import Array
from isocone.estimates.tally import Tally

_LOG_RANGE, _HALVINGS = 60.0, 48
# Of normal scores: the spacing of the nodes, and how far they reach beyond the tail's own score.
_STEP, _REACH, _LAST_SCORE = 0.125, 3.5, 8.0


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


class Melding:
    """Tests of a weighted sum of rates, for levels near `tail` (Fay, Proschan & Brittain 2015).

    Each rate is replaced by its exact bound at a level drawn at random. Adding the distances to
    the bounds in quadrature would be quicker, but misses too often where events are few.
    """

    def __init__(self, tally: Tally, tail: float) -> None:
        from scipy.special import ndtr, ndtri

        scores = np.arange(ndtri(tail) - _REACH, min(_REACH - ndtri(tail), _LAST_SCORE), _STEP)
        density = np.exp(-(scores**2) / 2)
        self._tally, self._levels, self._masses = tally, ndtr(scores), density / density.sum()
        self._nodes: dict[tuple[int, bool], Array] = {}

    def _bounds(self, group: int, is_lower: bool) -> Array:
        if (group, is_lower) not in self._nodes:
            one = self._tally.of(group)
            self._nodes[group, is_lower] = (one.lower if is_lower else one.upper)(self._levels)
        return self._nodes[group, is_lower]

    def pvalue(self, weights: dict[int, float], limit: float) -> float:
        """Of the hypothesis that the groups' rates, with these weights, sum to at most `limit`."""
        terms = {j: weight * self._bounds(j, weight > 0) for j, weight in weights.items() if weight}
        spreads = {j: self._masses @ abs(v - self._masses @ v) for j, v in terms.items()}
        varying = sorted((j for j in terms if np.ptp(terms[j])), key=spreads.__getitem__)
        room = np.array([limit - math.fsum(v[0] for j, v in terms.items() if j not in varying)])
        if not varying:
            return float(room[0] >= 0)
        # The widest term is integrated exactly, so that it is smooth over the nodes of the others.
        widest, masses = varying.pop(), np.ones(1)
        for j in varying:
            room, masses = (
                (room[:, None] - terms[j]).ravel(),
                np.outer(masses, self._masses).ravel(),
            )
        one, weight = self._tally.of(widest), weights[widest]
        rates = (room / weight).clip(0, one.ceiling)
        return float(masses @ (one.at_least(rates) if weight > 0 else one.at_most(rates)))
