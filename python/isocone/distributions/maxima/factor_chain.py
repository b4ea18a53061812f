"""Statistics that form a Markov chain once one common factor is given.

Contrasts that pool groups by their sizes do, whatever the variances. The factor is the control's
mean for Dunnett's and the Williams-type contrasts, and the grand mean for those of a changepoint.
"""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np

from isocone import _core
from isocone.checks import Array
from isocone.distributions.maxima.integrators import (
    MAX_WORK,
    RELATIVE_TOLERANCE,
    SHARED_ERROR,
    Integrator,
)
from isocone.distributions.maxima.studentising import NullAverage
from isocone.distributions.student import student_sf

_RESOLUTIONS = 7
_MISFIT = 1e-12
_DEGENERATE = 1e-4
# Among many studies, one with a narrower kernel or a larger statistic is left to its own
# distribution.
_NARROW, _LARGE = 0.05, 30.0
_REFINEMENTS = 5


@dataclass(frozen=True, eq=False)
class Parts:
    """Of studies along the leading axes, as the kernel takes them.

    Statistic j is ``slopes[j, 0]`` times the factor plus ``sds[j]`` times a standard normal chain,
    whose correlation with its predecessor is ``slopes[j, 1]``.
    """

    slopes: Array
    sds: Array
    holds: Any

    @classmethod
    def of(cls, loadings: Array, factor: Array) -> Parts:
        """From unit `loadings`, (..., m, k), and the factor's own, (..., k)."""
        with np.errstate(invalid="ignore", divide="ignore"):
            unit = (factor / np.linalg.norm(factor, axis=-1, keepdims=True))[..., None, :]
            shared = np.sum(loadings * unit, axis=-1)
            rest = loadings - shared[..., None] * unit
            sds = np.linalg.norm(rest, axis=-1)
            rest /= sds[..., None]
            found = rest @ rest.swapaxes(-1, -2)
        links = np.zeros_like(sds)
        links[..., 1:] = np.diagonal(found, 1, -2, -1)
        # In a chain, a variable is correlated with the earlier ones only through its predecessor.
        misfit = np.tril(found[..., 1:, :] - links[..., 1:, None] * found[..., :-1, :])
        holds = (np.abs(misfit) < _MISFIT).all(axis=(-2, -1))
        links[np.abs(links) < _MISFIT] = 0.0
        return cls(np.stack([shared, links], axis=-1), sds, holds)

    def are_wider(self, least: float) -> Any:
        wide = (self.sds > least) & (1 - self.slopes[..., 1] ** 2 > least**2)
        return self.holds & wide.all(axis=-1)


def candidate_factors(sd: Array, weights: Array) -> tuple[Array, Array]:
    """The loadings of the first mean and of the weighted one; `sd`, (..., k), are the means'."""
    return np.broadcast_to(np.arange(len(weights)) == 0, sd.shape).astype(float), weights * sd


class FactorChain(Integrator):
    """`slopes` and `sds` are those of `Parts`."""

    method = "recurrence"
    kernel = _core.factor_chain_exceedance

    @classmethod
    def within(cls, parts: Parts, effort: float) -> FactorChain | None:
        if not parts.are_wider(_DEGENERATE):
            return None
        works = _core.factor_chain_work(parts.slopes, parts.sds, _RESOLUTIONS)
        is_affordable = works[1] <= effort * MAX_WORK / 10
        return cls(parts.slopes, parts.sds, tuple(works)) if is_affordable else None


class _OwnAverage(NullAverage):
    """Each threshold has its own degrees of freedom and its own correlations."""

    def __init__(self, thresholds: Array, dfs: Array, count: int, threads: int) -> None:
        self._thresholds, self._dfs, self._count, self._threads = thresholds, dfs, count, threads
        self._single = student_sf(thresholds, dfs)
        self._scale = student_sf(np.abs(thresholds), dfs)

    def _rules(self, *orders: int) -> tuple[Array, Array]:
        nodes, weights = _core.chi_rules_by_df(self._dfs, self._thresholds, orders, self._threads)
        shape = len(self._thresholds), -1
        return nodes.reshape(shape) * self._thresholds[:, None], weights.reshape(shape)

    def on_level(self, slopes: Array, sds: Array, level: int) -> Array:
        def on_grids(points: Array, levels: list[int]) -> Array:
            rows = np.repeat(points[:, None], self._count, axis=1)
            return _core.factor_chain_exceedance(slopes, sds, rows, levels, self._threads)

        self._order = (5, 7, 10, 14, 20, 28)[level]
        return self.roughly(on_grids, level)


def tails_of_many(
    parts: Parts, thresholds: Array, dfs: Array, sides: int, threads: int
) -> tuple[Array, Array]:
    """P(largest t >= threshold) in each study, and its error; NaN where it did not settle."""
    values, errors = np.full((2, len(thresholds)), np.nan)
    pending = np.flatnonzero(parts.are_wider(_NARROW) & (np.abs(thresholds) < _LARGE))
    count = sides * parts.sds.shape[1]
    for level in range(_REFINEMENTS + 1):
        if not len(pending):
            break
        average = _OwnAverage(thresholds[pending], dfs[pending], count, threads)
        finer = average.on_level(parts.slopes[pending], parts.sds[pending], level)
        values[pending], errors[pending] = finer, np.abs(finer - values[pending])
        pending = pending[~(errors[pending] <= RELATIVE_TOLERANCE * finer)]
    values[pending] = np.nan
    return np.minimum(values, 1.0), errors + SHARED_ERROR * values
