"""The Jonckheere-Terpstra test over many studies. Equal sizes and ties share a distribution."""

import math
from typing import Any

import numpy as np

from isocone.checks import Array
from isocone.distributions.margins.conditional import (
    AUTO_EXACT_WORK,
    choose_distribution,
    work_worth,
)
from isocone.distributions.margins.pair_count import RankMargins
from isocone.distributions.margins.ranking import ranking_of
from isocone.inference.ranked_studies import (
    DIRECTION,
    PVALUE,
    STATISTIC,
    RankCall,
    Samples,
    larger,
    of_smaller_tail,
)
from isocone.inference.studies import Marks, equal_rows

SHARED_EXACT_WORK = 4e9
"""The additions that all the patterns of ties may spend on their distributions before they
economise.
"""
# An exact distribution that costs no more than the permutations that would replace it is always
# built.
_WORK_PER_SHUFFLED = 20
# Once that work is spent, a p-value that is surely above this is left to the normal distribution.
_UNREMARKABLE = 0.1


def jonckheere_kernel(call: RankCall, samples: Samples, is_own: Marks) -> Array:
    sizes, rising = samples.sizes.astype(float), samples.ranks.rising_pairs
    falling = (sizes.sum(axis=1) ** 2 - (sizes**2).sum(axis=1)) / 2 - rising

    def side(signs: Array, chosen: Any) -> Array:
        part, own, signs = samples.take(chosen), is_own[chosen], signs[chosen]
        counts, table = np.where(signs > 0, rising[chosen], falling[chosen]), call.table(part)
        tails = _classical_tails(call, part, counts, signs)
        if own.any():
            tails[own] = larger(tails[own], part.take(own).trends().tails(signs[own]))
        table[:, :DIRECTION] = np.column_stack([counts, tails])
        return table

    if len(call.signs) == 1:
        return side(np.full(len(samples), call.signs[0]), slice(None))
    signs = np.where(rising >= falling, 1, -1)
    greater, lesser = side(signs, slice(None)), call.table(samples)
    lesser[:, STATISTIC], lesser[:, PVALUE] = np.minimum(rising, falling), 1.0
    # The lesser count can have the smaller tail only in the middle of a skewed distribution.
    if (is_middle := greater[:, PVALUE] >= 0.5).any():
        lesser[is_middle] = side(-signs, is_middle)
    rises = signs[:, None] > 0
    return of_smaller_tail(np.where(rises, greater, lesser), np.where(rises, lesser, greater))


def _classical_tails(call: RankCall, samples: Samples, counts: Array, signs: Array) -> Array:
    """Returns the p-value of each count on its own side, and its error."""
    tails, method, is_untied = np.empty((len(counts), 2)), call.options["method"], samples.is_untied
    # Without ties, an exact distribution depends neither on the side nor on the groups' order.
    is_symmetric = is_untied & (method != "permutation")
    sizes = np.where(is_symmetric[:, None], np.sort(samples.sizes, axis=1), samples.sizes)
    keys = np.column_stack([sizes, samples.ranks.ties, np.where(is_untied, 1, signs)])
    patterns = []
    for members in equal_rows(keys, np.arange(len(counts))):
        first = members[0]
        if is_untied[first]:
            margins = RankMargins.untied(samples.sizes[first])
        else:
            ties = ranking_of(samples.of_study(first), samples.sizes[first]).ties
            margins = RankMargins(sizes[first].astype(np.uint64), ties[:: signs[first]].copy())
        strongest = (counts[members].max() - margins.mean) / math.sqrt(margins.variance)
        patterns.append((strongest, margins, members))

    # The smallest p-values go first: they gain most, since permutation cannot resolve them.
    for strongest, margins, members in sorted(patterns, key=lambda pattern: -pattern[0]):
        free = _WORK_PER_SHUFFLED * call.simulation.draws * margins.total
        economises = call.spent >= SHARED_EXACT_WORK and len(margins.ties) < margins.total
        if economises and method == "auto":
            normal, error = margins.asymptotic().sf_with_error(counts[members])
            if (normal - error > _UNREMARKABLE).all():
                tails[members] = np.column_stack([normal, error])
                call.found.methods.add("asymptotic")
                continue
        worth = work_worth(strongest) if len(margins.ties) < margins.total else AUTO_EXACT_WORK
        allowed = min(free, worth) if economises else worth
        distribution = choose_distribution(margins, method, call.simulation, allowed)
        if distribution.method != "asymptotic" and len(margins.ties) < margins.total:
            call.spent += min(margins.work, allowed) if distribution.method == "exact" else free
        tails[members] = call.found.tails(distribution, counts[members])
    return tails
