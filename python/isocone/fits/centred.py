"""Centred isotonic regression (Oron & Flournoy 2017)."""

from typing import Any

import numpy as np

from isocone import _core
from isocone.checks import Array
from isocone.errors import InputError
from isocone.fits.predictors import Polyline, Predictor
from isocone.fits.regression import Regression, relative_drift
from isocone.orders import canonical
from isocone.orders.solvers.task import Bounds, exponent
from isocone.phrases import argument, phrase
from isocone.storage.documents import stored

_ROUNDING = 8 * float(np.finfo(np.float64).eps)


@stored("centred problem", holds=["nodes"])
class CentredRegression(Regression):
    """A monotone fit in which each level is moved to its centre.

    `nodes` holds the places and values through which each slice's curve runs.
    """

    title = "Centred isotonic regression"
    nodes: list[tuple[Array, Array]]

    def _least_squares_problem(self) -> Regression:
        """Returns the least-squares problem that is centred."""
        orders = [order and canonical(order, self.layout) for order in self.orders]
        for order, named in zip(self.orders, orders, strict=True):
            if named is None or not named.direction:
                raise InputError(
                    phrase(
                        "{} needs {} or {}, not {}",
                        argument("centred", True),
                        argument("order", "increasing"),
                        argument("order", "decreasing"),
                        repr(order or "free"),
                    )
                )
        plain = Regression(self.observed, self.weights, orders, False)
        plain.x, plain.axis, plain.bounds, plain.ties = self.x, self.axis, self.bounds, self.ties
        plain.threads = self.threads
        return plain

    def fit_each(self) -> tuple[Array, str, int]:
        plain, ties = self._least_squares_problem(), self.ties
        steps = ties.firsts(self.columns(plain.fit_each()[0]).T)
        self.residuals, self.nodes = plain.residuals, []
        if not steps.size:
            return self.observed.copy(), "centred-pava", 1
        weights = self._pooled()[1]
        weights = np.broadcast_to(1.0 if weights is None else weights, steps.shape)
        for values, masses in zip(steps, weights, strict=True):
            kept = masses > 0
            self.nodes.append(_nodes(ties.distinct[kept], values[kept], masses[kept], self.bounds))
        fitted = np.array([Polyline(*nodes).at(ties.distinct)[0] for nodes in self.nodes])
        return self._shaped(ties.spread(fitted)), "centred-pava", 1

    def kkt_residual(self, fitted: Array) -> float:
        """Returns that of the least-squares fit, since the centred curve minimises nothing."""
        drift = relative_drift(self.fit_each()[0], fitted, self.observed)
        return max([drift, *(residual() for residual in self.residuals or ())])

    def column_predictors(self, fitted: Array) -> list[Predictor]:
        if not fitted.size:
            return super().column_predictors(fitted)
        return [Polyline(*nodes, origin=self.origin) for nodes in self.nodes]

    def fields(self) -> dict[str, Any]:
        return {"centred": True, "nodes": [{"x": x, "fitted": y} for x, y in self.nodes]}


def _nodes(x: Array, values: Array, weights: Array, bounds: Bounds) -> tuple[Array, Array]:
    """Returns the curve's nodes, which put each level at its weighted mean place.

    A level on a bound keeps its ends, as the whole curve does.
    """
    halves = 0.5 * values
    sizes = np.maximum(np.abs(halves[1:]), np.abs(halves[:-1]))
    fresh = np.append(True, np.abs(np.diff(halves)) > _ROUNDING * sizes)
    bounded = np.isin(values, bounds)
    starts = np.flatnonzero(fresh | bounded | np.append(False, bounded[:-1])).astype(np.int64)
    centres = _core.pool_ties(x, weights, 2.0 ** -max(exponent(weights), -1000), starts)[0]
    places = np.concatenate([x[:1], centres, x[-1:]])
    levels = values[starts][np.r_[0, : len(starts), -1]]
    distinct = np.append(True, places[1:] > places[:-1])
    return places[distinct], levels[distinct]
