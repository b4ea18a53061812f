"""Quantile regression under a partial order."""

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from isocone import _core
from isocone.checks import Array, real
from isocone.errors import InputError
from isocone.fits.regression import Regression
from isocone.orders import Order
from isocone.orders.base import rows_of
from isocone.orders.constraints import Indices
from isocone.orders.solvers.task import exponent
from isocone.phrases import argument, phrase
from isocone.storage.documents import stored

MIN_TAIL = 1e-9


def checked_quantile(value: Any) -> float:
    quantile = real(value, "quantile")
    if not MIN_TAIL <= quantile <= 1 - MIN_TAIL:
        rule = f"must lie between 0 and 1, at least {MIN_TAIL:g} from both, not {quantile}"
        raise InputError(phrase("{} {}", argument("quantile"), rule))
    return quantile


class _Slice(NamedTuple):
    """One slice's observations, sorted by `x`, with weights of at most 1."""

    order: Order | None
    y: Array
    weights: Array | None


@stored("quantile problem", holds=["quantile"])
class QuantileRegression(Regression):
    """A fit of a quantile under a partial order.

    Tied points are not pooled: a quantile needs every observation.
    """

    title = "Isotonic quantile regression"
    loss = "Weighted pinball loss"
    quantile: float

    def _slices(self) -> Iterator[_Slice]:
        for i, (order, y) in enumerate(
            zip(self.orders, self.columns(self.observed).T, strict=True)
        ):
            weights = self.weights
            if weights is not None:
                weights = weights if weights.ndim == 1 else self.columns(weights)[:, i]
                weights = self._sorted_by_x(np.ldexp(weights, -exponent(weights)))
            yield _Slice(order, self._sorted_by_x(y), weights)

    def _sorted_by_x(self, values: Array) -> Array:
        """Returns the values sorted by `x`."""
        return np.ascontiguousarray(values if self.x is None else self.ties.arrange(values))

    def _edges(self, order: Order | None) -> Indices:
        """Returns the order's pairs (low, high), or refuses an order that is not a partial one."""
        if order is None:
            return np.empty((0, 2), np.int64)
        if order.is_partial_order:
            return np.ascontiguousarray(order.edges(self.layout), np.int64)
        plain = order.is_cone and not order.restricts_slopes
        edges = rows_of(order, self.layout).edges() if plain else None
        if edges is None:
            raise InputError(
                phrase(
                    "{} needs an order that only compares pairs of values, not {}",
                    argument("quantile"),
                    repr(order),
                ),
                remedy="use a direction, a tree, an umbrella, Grid, Dominance or Dag",
            )
        return np.ascontiguousarray(edges)

    def fit_each(self) -> tuple[Array, str, int]:
        self.require_valid()
        starts = None if self.x is None else self.ties.starts
        fitted, methods, n_iter = np.empty((len(self.orders), self.layout.size)), [], 0
        for i, (order, y, weights) in enumerate(self._slices()):
            direction = order.direction if order else 0
            edges = None if direction else self._edges(order)
            if len(y):
                found = _core.fit_quantile(y, weights, starts, self.quantile, edges, direction < 0)
                np.clip(found[0], *self.bounds, out=fitted[i])
                methods.append("kink-heap" if direction else "threshold-cut")
                n_iter += found[1]
        spread = fitted if self.x is None else self.ties.spread(fitted)
        return self._shaped(spread), ", ".join(dict.fromkeys(methods)) or "none", n_iter

    def objective(self, fitted: Array) -> float:
        weights = np.ones(1) if self.weights is None else self.weights
        weights = weights[:, None] if weights.ndim == 1 else self.columns(weights)
        halves = self.columns(0.5 * self.observed - 0.5 * fitted)
        with np.errstate(over="ignore"):
            return float(2 * (weights * (halves * (self.quantile - (halves < 0)))).sum())

    def kkt_residual(self, fitted: Array) -> float:
        if not fitted.size:
            return 0.0
        pairs = zip(self._slices(), self.columns(fitted).T, strict=True)
        return max(self._slice_residual(each, self._sorted_by_x(values)) for each, values in pairs)

    def _slice_residual(self, each: _Slice, fitted: Array) -> float:
        """Returns the steepest descent of the loss as part of a level moves, over the total weight.

        That is the supply which a maximum flow within the level leaves stranded.
        """
        starts = None if self.x is None else self.ties.starts
        starts = np.arange(len(fitted)) if starts is None else starts
        values, edges, size = fitted[starts], self._edges(each.order), len(starts)
        weights = np.ones(len(fitted)) if each.weights is None else each.weights
        halves = 0.5 * values
        fall = (halves[edges[:, 0]] - halves[edges[:, 1]]).max(initial=0.0)
        worst = fall and fall / np.abs(halves).max()
        for pulls, bound, way in (
            ((each.y > fitted) - (1 - self.quantile), self.bounds[1], edges),
            ((each.y < fitted) - self.quantile, self.bounds[0], edges[:, ::-1].copy()),
        ):
            supplies = np.where(values == bound, 0.0, np.add.reduceat(weights * pulls, starts))
            flows = _core.route_residuals(supplies, values, way, 1)
            sent = np.bincount(way[:, 0], flows, size) - np.bincount(way[:, 1], flows, size)
            worst = max(worst, np.maximum(supplies - sent, 0).sum() / weights.sum())
        return float(worst)

    def fields(self) -> dict[str, Any]:
        return {"quantile": self.quantile}

    def setting(self) -> list[tuple[str, Any]]:
        return [*super().setting(), ("Quantile", f"{self.quantile:g}, in place of the mean")]
