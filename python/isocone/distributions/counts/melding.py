"""Tests of weighted sums of rates, and bounds on the ratio of two."""

import math

import numpy as np

from isocone.checks import Array
from isocone.distributions.counts.tally import Tally
from isocone.lazy import imported

# Of normal scores: the spacing of the nodes, and how far they reach beyond the tail's own score.
_STEP, _REACH, _LAST_SCORE = 0.125, 3.5, 8.0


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
        """Returns the p-value of the hypothesis that the weighted rates sum to at most `limit`."""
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


def least_ratio(pair: Tally, tail: float, offset: float = 0.0) -> float:
    """Returns the lower bound on the second rate over the first, with `offset` added to each.

    It is exact for Poisson counts.
    """
    brentq = imported("scipy.optimize").brentq
    if not (pair.counts[1] or offset):
        return 0.0
    test = Melding(pair, tail)

    def excess(log_ratio: float) -> float:
        ratio = math.exp(log_ratio)
        return test.pvalue({0: -ratio, 1: 1.0}, offset * (ratio - 1)) - tail

    levels = tail / 4, 0.9
    ends = [math.log((offset + pair.lower(t)[1]) / (offset + pair.upper(t)[0])) for t in levels]
    # With no events against nothing but events, both bounds are certain.
    if ends[0] == ends[1]:
        return math.exp(ends[0])
    return math.exp(brentq(excess, *ends, xtol=1e-12))
