"""The distribution of any statistic of independent counts, given their total."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np

from isocone.checks import Array, probability
from isocone.distributions.counts.tally import Tally
from isocone.distributions.monte_carlo import drawn_in_numpy, with_ties
from isocone.distributions.null import NullDistribution
from isocone.simulation import Simulation

Statistic = Callable[[Any], Array]
"""It takes a row of counts for each table, and must pickle."""

_MOST_TABLES, _MOST_CELLS = 200_000, 4_000_000
_PLENTY = 100
# NumPy draws from no larger urn.
_MOST_TRIALS = 1e9


@dataclass(frozen=True, eq=False)
class Enumerated(NullDistribution):
    """The statistic's rising `values`, and the chance of reaching each; then a chance of zero."""

    values: Array
    tails: Array

    def sf_with_error(self, c: Any) -> tuple[Any, Any]:
        tails = self.tails[self.values.searchsorted(with_ties(np.asarray(c, float), 1.0))]
        return tails, 1e-10 * tails

    def isf(self, alpha: Any) -> Any:
        rejects = self.sf_with_error(self.values)[0] <= probability(alpha, "alpha")
        return float(self.values[rejects.argmax()]) if rejects.any() else math.inf


def _all_tables(tally: Tally) -> Array | None:
    """Returns every table with the tally's total, or None if they are too many."""
    total, k = tally.events, len(tally.sizes)
    room = np.full(k, total) if tally.is_poisson else tally.sizes.astype(np.int64)
    tables, left = np.zeros((1, 0), np.int64), np.array([total])
    for own, later in zip(room, room.sum() - room.cumsum(), strict=True):
        least = np.maximum(left - later, 0)
        choices = np.minimum(left, own) - least + 1
        if choices.sum() > min(_MOST_TABLES, _MOST_CELLS / k):
            return None
        parents = np.arange(len(left)).repeat(choices)
        counts = np.arange(len(parents)) - (choices.cumsum() - choices - least)[parents]
        tables, left = np.column_stack([tables[parents], counts]), left[parents] - counts
    return tables.astype(float)


def _enumerated(statistic: Statistic, tally: Tally, tables: Array) -> Enumerated:
    from scipy.special import betaln, gammaln

    if tally.is_poisson:
        logs = tables @ np.log(tally.sizes) - gammaln(tables + 1).sum(axis=1)
    else:
        logs = -betaln(tables + 1, tally.sizes - tables + 1).sum(axis=1)
    values = statistic(tables)
    rising = np.argsort(values)
    tails = np.exp(logs - logs.max())[rising][::-1].cumsum()[::-1]
    return Enumerated(values[rising], np.append(tails / tails[0], 0.0))


def _drawn(statistic: Statistic, tally: Tally, rng: np.random.Generator, count: int) -> Array:
    sizes, events = tally.sizes, tally.events
    if not tally.is_poisson and sizes.sum() < _MOST_TRIALS:
        return statistic(rng.multivariate_hypergeometric(sizes.astype(int), events, count))
    # In so large an urn, it does not matter whether the rarer outcome is replaced.
    if tally.is_poisson or 2 * events <= sizes.sum():
        return statistic(rng.multinomial(events, sizes / sizes.sum(), count))
    return statistic(sizes - rng.multinomial(int(sizes.sum()) - events, sizes / sizes.sum(), count))


def given_total(
    statistic: Statistic, tally: Tally, simulation: Simulation
) -> NullDistribution | None:
    """Returns the exact or the simulated distribution; None if a normal one serves better."""
    if (tables := _all_tables(tally)) is not None:
        return _enumerated(statistic, tally, tables)
    rate = tally.events / tally.sizes.sum()
    if tally.sizes.min() * (rate if tally.is_poisson else min(rate, 1 - rate)) >= _PLENTY:
        return None
    return drawn_in_numpy(partial(_drawn, statistic, tally), simulation)
