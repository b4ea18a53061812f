"""Bounds on contrasts of rates, recovered from each rate's exact bounds (Zou & Donner 2008)."""

from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from isocone.checks import Array
from isocone.distributions.counts.tally import Tally

Mask = NDArray[np.bool_]

_ALIKE = 1e-9


def groups_in(rows: Array) -> Mask:
    """Marks, in each row, the groups whose coefficients are more than rounding."""
    return np.asarray(np.abs(rows) > _ALIKE**1.5 * np.abs(rows).max(axis=1, keepdims=True))


def pools_of(rows: Array, sizes: Array) -> tuple[Mask, Mask]:
    """Returns the groups that each row subtracts and those that it adds, (m, 2, k).

    It also returns whether each row is a multiple of the difference between those two pooled rates.
    """
    largest = np.abs(rows).max(axis=1, keepdims=True)
    pools = np.stack([rows < 0, rows > 0], axis=1) & groups_in(rows)[:, None]
    shares = pools * sizes / np.maximum(pools @ sizes, np.finfo(float).tiny)[:, :, None]
    difference = (shares[:, 1] - shares[:, 0]) * rows.clip(0).sum(axis=1, keepdims=True)
    is_difference = (np.abs(rows - difference) <= _ALIKE * largest).all(axis=1)
    return pools, np.asarray(is_difference & np.all(np.any(pools, axis=2), axis=1))


def exact_reach(tally: Tally, tail: float) -> tuple[Array, Array]:
    """Returns how far below and above each rate its exact bounds lie."""
    return (tally.rates - tally.lower(tail)).clip(0), (tally.upper(tail) - tally.rates).clip(0)


def step_margins(tally: Tally, direction: int, tail: float) -> tuple[Array, Array]:
    """Returns how far below and above each step of max-t its bounds lie."""
    counts, sizes = tally.counts, tally.sizes
    before = replace(tally, counts=np.cumsum(counts)[:-1], sizes=np.cumsum(sizes)[:-1])
    after = replace(
        tally, counts=tally.events - before.counts, sizes=np.cumsum(sizes[::-1])[-2::-1]
    )
    less, more = (exact_reach(each, tail) for each in (before, after)[::direction])
    return np.hypot(more[0], less[1]), np.hypot(more[1], less[0])


def contrast_margins(rows: Array, tally: Tally, tail: float) -> tuple[Array, Array]:
    """Returns how far below and above each contrast its bounds lie.

    Groups that a row pools are bounded as one.
    """
    pools, is_pooled = pools_of(rows, tally.sizes)
    below, above = _combined(rows, *exact_reach(tally, tail))
    if is_pooled.any():
        pairs = np.outer(rows[is_pooled].clip(0).sum(axis=1), [-1, 1])
        reach = exact_reach(tally.pooled(pools[is_pooled]), tail)
        below[is_pooled], above[is_pooled] = _combined(pairs, *reach)
    return below, above


def weighted_margins(weights: Array, cells: Tally, tail: float, effect: float = 1.0) -> Array:
    """Returns how far below and above ``sum(weights * cells.counts)`` its bounds lie.

    The cells of each sign make one weighted rate, with an effective size (Korn & Graubard 1998).
    That size is divided by the design `effect` of any replicate rows.
    """
    parts = np.stack([-weights.ravel(), weights.ravel()]).clip(0)
    counts, sizes = cells.counts.ravel(), cells.sizes.ravel()
    totals = parts @ sizes
    rates = (parts @ counts / totals).clip(0, 1)
    binomial = rates * (1 - rates) * (parts**2 @ sizes)
    observed = parts**2 @ (counts * (1 - counts / np.maximum(sizes, 1)))
    effects = np.divide(observed, binomial, out=np.ones(2), where=binomial > 0).clip(1)
    effective = totals**2 / (parts**2 @ sizes) / effects / effect
    reach = exact_reach(Tally(rates * effective, effective), tail)
    return np.concatenate(_combined(np.array([[-totals[0], totals[1]]]), *reach))


def of_clusters(rates: Array, effective: Array, clusters: Array, tail: float) -> Tally:
    """Counts whose bounds allow for design effects that few clusters estimate (Korn & Graubard
    1998). A cluster is never worth less than one trial."""
    from scipy.special import ndtri, stdtrit

    level = min(tail, 0.25)
    shrunk = effective * (ndtri(level) / stdtrit(np.maximum(clusters - 1, 1), level)) ** 2
    sizes = np.where(clusters > 1, np.maximum(shrunk, np.minimum(clusters, effective)), 1.0)
    return Tally(rates * sizes, sizes)


def _combined(rows: Array, down: Array, up: Array) -> tuple[Array, Array]:
    below, above = (
        np.hypot.reduce(np.abs(rows) * np.where(rows > 0, *pair), axis=1)
        for pair in ((down, up), (up, down))
    )
    return below, above
