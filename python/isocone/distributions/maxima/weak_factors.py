"""Contrasts of adjusted means: those of independent means, plus a few weak common factors."""

from __future__ import annotations

import math
from dataclasses import dataclass
from functools import lru_cache, reduce

import numpy as np

from isocone.checks import Array
from isocone.distributions.dispersion import Dispersion
from isocone.distributions.maxima.integrators import MAX_WORK, Integrator, find_integrator
from isocone.fits.covariance import CorrelatedGroups

_MAX_GROUPS, _MAX_FACTORS = 50, 3
_MAX_LOADING = 0.8
_MAX_ORDER = 48
_ORDINARY, _FURTHEST = 3.0, 36.0
_ACCURACY = 3e-9
_ROUNDING = 1e-13


def _order(growth: float) -> int:
    """Returns the order of the Gauss-Hermite rule that integrates ``exp(growth * z)``."""
    order, error = 1, growth**2 / 2
    while error > _ACCURACY and order < _MAX_ORDER:
        order, error = order + 1, error * growth**2 / (4 * order + 2)
    return order


@lru_cache(maxsize=64)
def _product_rule(orders: tuple[int, ...]) -> tuple[Array, Array]:
    rules = [np.polynomial.hermite_e.hermegauss(order) for order in orders]
    nodes = np.stack(np.meshgrid(*(rule[0] for rule in rules), indexing="ij"), axis=-1)
    weights = reduce(np.multiply.outer, (rule[1] for rule in rules)).ravel()
    return nodes.reshape(len(weights), -1), weights / weights.sum()


@lru_cache(maxsize=32)
def _unadjusted(own: bytes, groups: int, effort: float) -> Integrator | None:
    """Returns the integrator for the unadjusted means.

    It depends on the sizes alone, so the endpoints of a study share it.
    """
    loadings = np.frombuffer(own).reshape(-1, groups)
    return find_integrator(loadings / np.linalg.norm(loadings, axis=1, keepdims=True), effort)


@dataclass(frozen=True, eq=False)
class WeakFactors(Integrator):
    """Each statistic is `sds` times the sum of that of `base` and of `slopes` times the factors."""

    method = "factors"

    base: Integrator

    @classmethod
    def of(
        cls, contrasts: Array, errors: Array, dispersion: Dispersion, effort: float
    ) -> WeakFactors | None:
        """Returns the integrator if the covariance exceeds ``1 / weights`` by a low rank, and the
        work is small.

        Otherwise it returns None.
        """
        covariance = dispersion.covariance
        if not isinstance(covariance, CorrelatedGroups) or dispersion.size > _MAX_GROUPS:
            return None
        plain = contrasts / np.sqrt(dispersion.weights)
        rows, own = contrasts / errors[:, None], plain / errors[:, None]
        sds = np.sqrt((own * own).sum(axis=1))
        values, vectors = np.linalg.eigh(rows @ covariance.cov @ rows.T - own @ own.T)
        kept = values > _ROUNDING * len(values)
        if values[0] < -_ROUNDING * len(values) or not 0 < kept.sum() <= _MAX_FACTORS:
            return None
        slopes = vectors[:, kept] * np.sqrt(values[kept]) / sds[:, None]
        strengths = np.abs(slopes).max(axis=0)
        if strengths.max() > _MAX_LOADING:
            return None
        if (base := _unadjusted(plain.tobytes(), dispersion.size, effort)) is None:
            return None
        orders = [_order(_ORDINARY * each) for each in strengths.tolist()]
        works = tuple(
            work * math.prod([order + finer for order in orders])
            for finer, work in enumerate(base.works)
        )
        works = tuple(work for work in works if work <= effort * MAX_WORK)
        is_cheap = len(works) > 2 and works[1] <= effort * MAX_WORK / 20
        return cls(slopes, sds, works, base) if is_cheap else None

    def on_grids(self, thresholds: Array, resolutions: list[int]) -> Array:
        sides = thresholds.shape[1] // len(self.sds)
        scaled = thresholds / (self.sds if sides == 1 else np.tile(self.sds, sides))
        slopes = self.slopes if sides == 1 else np.vstack([self.slopes, -self.slopes])
        # In the tail, a factor tilts the probability in proportion to the threshold.
        reach = min(max(float(scaled.min(axis=1).max()), _ORDINARY), _FURTHEST)
        orders = [_order(reach * each) for each in np.abs(self.slopes).max(axis=0).tolist()]
        found, levels = np.empty(len(scaled)), np.array(resolutions)
        for level in set(resolutions):
            nodes, weights = _product_rule(tuple(order + level for order in orders))
            chosen = levels == level
            shifted = (scaled[chosen, None] - nodes @ slopes.T).reshape(-1, len(slopes))
            tails = self.base.on_grids(shifted, [level] * len(shifted))
            found[chosen] = tails.reshape(-1, len(weights)) @ weights
        return found
