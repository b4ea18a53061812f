"""Curves made from the levels of a monotone fit: centred (Oron & Flournoy 2017), or binned."""

from typing import Any

import numpy as np

from isocone import _core
from isocone.checks import Array
from isocone.errors import InputError
from isocone.fits.predictors import Polyline, Predictor
from isocone.fits.regression import Regression, relative_drift
from isocone.orders import canonical
from isocone.orders.constraints import Indices
from isocone.orders.solvers.task import UNBOUNDED, Bounds, exponent
from isocone.phrases import argument, phrase
from isocone.storage.documents import stored

Nodes = tuple[Array, Array]

_ROUNDING = 8 * float(np.finfo(np.float64).eps)


class _FromLevels(Regression):
    """A monotone fit whose levels are made into another curve.

    `nodes` holds the places and values through which each slice's curve runs.
    """

    method: str
    nodes: list[Nodes]

    def _option(self) -> str:
        """Returns the argument that asked for this fit."""
        raise NotImplementedError

    def _level_bounds(self) -> Bounds:
        """Returns the bounds under which the levels are found."""
        return self.bounds

    def _slice_nodes(self, index: int, x: Array, values: Array, weights: Array) -> Nodes:
        """Returns the nodes of one slice, from its fit at the places that have a weight."""
        raise NotImplementedError

    def _least_squares_problem(self) -> Regression:
        """Returns the least-squares problem whose levels are used."""
        orders = [order and canonical(order, self.layout) for order in self.orders]
        for order, named in zip(self.orders, orders, strict=True):
            if named is None or not named.direction:
                raise InputError(
                    phrase(
                        "{} needs {} or {}, not {}",
                        self._option(),
                        argument("order", "increasing"),
                        argument("order", "decreasing"),
                        repr(order or "free"),
                    )
                )
        plain = Regression(self.observed, self.weights, orders, False)
        plain.x, plain.axis, plain.ties = self.x, self.axis, self.ties
        plain.bounds, plain.threads = self._level_bounds(), self.threads
        return plain

    def fit_each(self) -> tuple[Array, str, int]:
        plain, ties = self._least_squares_problem(), self.ties
        steps = ties.firsts(self.columns(plain.fit_each()[0]).T)
        self.residuals, self.nodes = plain.residuals, []
        if not steps.size:
            return self.observed.copy(), self.method, 1
        weights = self._pooled()[1]
        weights = np.broadcast_to(1.0 if weights is None else weights, steps.shape)
        for i, (values, masses) in enumerate(zip(steps, weights, strict=True)):
            kept = masses > 0
            self.nodes.append(self._slice_nodes(i, ties.distinct[kept], values[kept], masses[kept]))
        fitted = np.array([Polyline(*nodes).at(ties.distinct)[0] for nodes in self.nodes])
        return self._shaped(ties.spread(fitted)), self.method, 1

    def kkt_residual(self, fitted: Array) -> float:
        """Returns that of the least-squares fit from which the curve was made."""
        drift = relative_drift(self.fit_each()[0], fitted, self.observed)
        return max([drift, *(residual() for residual in self.residuals or ())])

    def column_predictors(self, fitted: Array) -> list[Predictor]:
        if not fitted.size:
            return super().column_predictors(fitted)
        return [Polyline(*nodes, origin=self.origin) for nodes in self.nodes]


@stored("centred problem", holds=["nodes"])
class CentredRegression(_FromLevels):
    """A monotone fit in which each level is moved to its centre."""

    title, method = "Centred isotonic regression", "centred-pava"

    def _option(self) -> str:
        return argument("centred", True)

    def _slice_nodes(self, index: int, x: Array, values: Array, weights: Array) -> Nodes:
        return _centres(x, values, weights, self.bounds)

    def fields(self) -> dict[str, Any]:
        return {"centred": True, "nodes": [{"x": x, "fitted": y} for x, y in self.nodes]}


def _centres(x: Array, values: Array, weights: Array, bounds: Bounds) -> Nodes:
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


@stored("binned problem", holds=["nodes", "max_levels", "min_weight"])
class BinnedRegression(_FromLevels):
    """A monotone fit whose levels are merged into bins, at the least cost in squares."""

    title, method = "Monotone binning", "binned-pava"
    max_levels: int | None
    min_weight: float | None

    def _option(self) -> str:
        return argument("min_weight" if self.max_levels is None else "max_levels")

    def _level_bounds(self) -> Bounds:
        return UNBOUNDED

    def _least_share(self, index: int) -> float:
        """Returns the share of a slice's weight that a bin needs, less a margin for rounding."""
        weights, total = self.weights, float(len(self.columns(self.observed)))
        if weights is not None:
            with np.errstate(over="ignore"):
                total = (weights if weights.ndim == 1 else self.columns(weights)[:, index]).sum()
        share = (self.min_weight or 0.0) / total * (1 - 1e-12)
        if share > 1:
            raise InputError(
                phrase(
                    "{} is {}, but all the points together weigh {}",
                    argument("min_weight"),
                    f"{self.min_weight:g}",
                    f"{total:g}",
                )
            )
        return share

    def _slice_nodes(self, index: int, x: Array, values: Array, weights: Array) -> Nodes:
        starts = np.flatnonzero(np.append(True, values[1:] != values[:-1]))
        masses = np.add.reduceat(np.ldexp(weights, -exponent(weights)), starts)
        levels, shift = values[starts], -exponent(values)
        with np.errstate(over="ignore"):
            low, high = np.ldexp(self.bounds, shift).clip(-1e100, 1e100)
        least, most = self._least_share(index) * masses.sum(), self.max_levels or len(levels)
        firsts = _core.merge_levels(np.ldexp(levels, shift), masses, most, least, (low, high))
        means = _core.pool_ties(levels, masses, 1.0, firsts)[0].clip(*self.bounds)
        return _steps(x, starts[firsts], means)

    def fields(self) -> dict[str, Any]:
        return {"max_levels": self.max_levels, "min_weight": self.min_weight}


def _steps(x: Array, starts: Indices, means: Array) -> Nodes:
    """Returns nodes that jump, within one float, midway between each bin and the next."""
    last, first = x[starts[1:] - 1], x[starts[1:]]
    cuts = np.maximum(last / 2 + first / 2, np.nextafter(last, np.inf))
    ends = np.append(np.nextafter(cuts, -np.inf), x[-1])
    places = np.column_stack([np.append(x[0], cuts), ends]).ravel()
    distinct = np.append(True, places[1:] > places[:-1])
    return places[distinct], np.repeat(means, 2)[distinct]
