"""Deterministic integration of P(some standard normal statistic reaches its threshold)."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import ClassVar

import numpy as np
from numpy.typing import NDArray

from isocone import _core
from isocone.checks import Array, thread_count

ABSOLUTE_TOLERANCE = 3e-9
RELATIVE_TOLERANCE = 1e-6
# What two grids may have in common, so that their difference does not show it.
SHARED_ERROR = 5e-10

# Work is counted in blocks of eight exponentials, for one probability on the second grid. Finer
# grids may take `_REFINEMENT` times as much. So may a short sequence, with few p-values to find.
MAX_WORK = 4e7
MAX_STATES = 1.6e7
_REFINEMENT = 2.5
_SHORT = 9
_RESOLUTIONS = 7
_MAX_MARKOV_ORDER = 3
_WORTH_THREADS = 2e4
_NEGLIGIBLE = 1e-10


def tolerance(values: Array, relative: Array | float = RELATIVE_TOLERANCE) -> Array:
    return np.minimum(ABSOLUTE_TOLERANCE, relative * values + 1e-300)


def within_tolerance(
    values: Array, errors: Array, relative: Array | float = RELATIVE_TOLERANCE
) -> NDArray[np.bool_]:
    return errors <= tolerance(values, relative)


@dataclass(frozen=True, eq=False)
class Integrator:
    """A kernel, what it needs to know of the correlations, and the work of each affordable grid."""

    method: ClassVar[str]
    worth_threads: ClassVar[float] = _WORTH_THREADS
    kernel: ClassVar[Callable[[Array, Array, Array, Sequence[int], int], Array]]

    slopes: Array
    sds: Array
    works: tuple[float, ...]

    @property
    def rough_level(self) -> int | None:
        """Returns a far cheaper grid, good to about 1e-5 of a probability; None if none is worth
        using.
        """
        return None

    def few_correlations(self) -> tuple[float, float, float] | None:
        """Returns the correlations of the pairs (1, 2), (0, 2) and (0, 1) of three statistics.

        For two statistics it returns their one correlation three times, and otherwise None.
        """
        return None

    def on_grids(self, thresholds: Array, resolutions: list[int]) -> Array:
        """Returns one probability for each row of `thresholds`, on the grid of that row's
        resolution.

        For two sides, a row goes on with the thresholds of the statistics' negatives.
        """
        threads = thread_count() if len(resolutions) * self.works[1] > self.worth_threads else 1
        return type(self).kernel(self.slopes, self.sds, thresholds, resolutions, threads)

    def converged(
        self, thresholds: Array, relative: Array | float = RELATIVE_TOLERANCE
    ) -> tuple[Array, Array]:
        """Returns the probabilities and their errors, refining until two grids agree or none is
        left.
        """
        count = len(thresholds)
        both = self.on_grids(np.vstack([thresholds, thresholds]), [1] * count + [0] * count)
        values, errors = both[:count], np.abs(both[:count] - both[count:])
        for resolution in range(2, len(self.works)):
            rough = np.flatnonzero(~within_tolerance(values, errors, relative))
            if not len(rough):
                break
            finer = self.on_grids(thresholds[rough], [resolution] * len(rough))
            values[rough], errors[rough] = finer, np.abs(finer - values[rough])
        return values, errors


class Recurrence(Integrator):
    """Each statistic is `slopes` times the few before it, plus noise of the size `sds`."""

    method = "recurrence"
    kernel = _core.chain_exceedance

    @property
    def rough_level(self) -> int | None:
        return -1 - self.slopes.shape[1] if self.works[1] > _WORTH_THREADS else None

    def few_correlations(self) -> tuple[float, float, float] | None:
        if self.slopes.shape == (2, 1):
            return (self.slopes.item(1),) * 3
        if self.slopes.shape != (3, 1):
            return None
        (_,), (first,), (second,) = self.slopes.tolist()
        return second, first * second, first

    @classmethod
    def within(cls, slopes: Array, sds: Array, effort: float = 1.0) -> Recurrence | None:
        """Returns the integrator, or None if it takes over `effort` times the usual work."""
        limit = MAX_WORK * max(effort, _REFINEMENT if len(sds) <= _SHORT else 1.0)
        costs = _core.chain_work(slopes, sds, _RESOLUTIONS)
        works = [w for w, states in costs if w <= _REFINEMENT * limit and states <= MAX_STATES]
        return cls(slopes, sds, tuple(works)) if len(works) > 1 and works[1] <= limit else None

    @classmethod
    def from_root(cls, root: Array, effort: float = 1.0) -> Recurrence | None:
        """Returns the integrator for the lower triangle that makes the statistics independent.

        It returns None unless that triangle has a narrow band.
        """
        rows, columns = np.nonzero(np.abs(root) > _NEGLIGIBLE)
        order = max(1, int((rows - columns).max()))
        if order > _MAX_MARKOV_ORDER:
            return None
        own = np.diag(root)
        slopes = np.zeros((len(root), order))
        for back in range(1, order + 1):
            slopes[back:, order - back] = -np.diag(root, -back) / own[back:]
        return cls.within(slopes, 1 / np.abs(own), effort)


class OneFactor(Integrator):
    """Each statistic is `slopes` times a common factor, plus noise of the size `sds`."""

    method = "one-factor"
    kernel = _core.factor_exceedance
    # Its rows take under a microsecond each, which is less than it costs to share them out.
    worth_threads = 10 * _WORTH_THREADS

    def few_correlations(self) -> tuple[float, float, float] | None:
        if len(self.slopes) > 3:
            return None
        a, b, *rest = self.slopes.tolist()
        return (b * rest[0], a * rest[0], a * b) if rest else (a * b,) * 3

    @classmethod
    def from_correlation(cls, correlation: Array, effort: float = 1.0) -> OneFactor | None:
        between = correlation - np.eye(len(correlation))
        i, j = np.unravel_index(np.argmax(np.abs(between)), between.shape)
        third = np.argmax(np.abs(between[i] * between[j]))
        slopes = np.zeros(len(between))
        if abs(between[i, j]) > _NEGLIGIBLE:
            linked = abs(between[i, third] * between[j, third]) > _NEGLIGIBLE**2
            ratio = between[i, third] / between[j, third] if linked else np.sign(between[i, j])
            if between[i, j] * ratio <= 0:
                return None
            own = np.sqrt(between[i, j] * ratio)
            slopes = between[i] / own
            slopes[i] = own
        misfit = np.outer(slopes, slopes) - correlation
        np.fill_diagonal(misfit, 0.0)
        if np.abs(misfit).max() > 1e-13 or np.abs(slopes).max() > 1 - _NEGLIGIBLE:
            return None
        return cls.within(slopes, np.sqrt(1 - slopes**2), effort)

    @classmethod
    def within(cls, slopes: Array, sds: Array, effort: float = 1.0) -> OneFactor | None:
        works = [20 * len(sds) / step for step in _core.factor_steps(slopes, sds, _RESOLUTIONS)]
        return cls(slopes, sds, tuple(works)) if works[1] <= effort * MAX_WORK / 10 else None


def find_integrator(loadings: Array, effort: float = 1.0) -> Integrator | None:
    """Looks for a common factor or a Markov sequence in statistics with these unit `loadings`."""
    count, rank = loadings.shape
    if count > rank:
        return None
    if count > 1 and (shared := OneFactor.from_correlation(loadings @ loadings.T, effort)):
        return shared
    upper = np.linalg.qr(loadings.T, mode="r")
    if np.abs(np.diag(upper)).min() < 1e-7:
        return None
    return Recurrence.from_root(np.linalg.inv(upper).T, effort)
