"""The problem behind `isotonic_regression`: slices of an array, each fitted on its own."""

import math
from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import NDArray

from isocone import _core
from isocone.checks import Array, position, require_finite
from isocone.errors import InputError
from isocone.fits.predictors import Predictor, Slices
from isocone.fits.problem import Problem
from isocone.lazy import cached_property
from isocone.orders import Layout, Order, as_orders
from isocone.orders.base import cones
from isocone.orders.parser import is_listed
from isocone.orders.slices import slice_solver
from isocone.orders.solvers.partial_orders import chain_residual
from isocone.orders.solvers.task import UNBOUNDED
from isocone.report.content import Panel
from isocone.storage.documents import stored

Residuals = Sequence[Callable[[], float]]

_HELD: tuple[str, ...] = ("observed", "weights", "order", "borrowed", "bounds", "axis", "threads")
_HELD += ("x", "given_x", "origin", "groups")


def require_weights(weights: Array, axis: int | None = None) -> None:
    """Refuses weights that are not finite, are negative, or are all zero along `axis`."""
    require_finite(weights, "weights")
    if (negative := weights < 0).any():
        value = weights[negative][0]
        raise InputError(f"weights{position(negative)} is {value}; a weight cannot be negative")
    if weights.size and (empty := ~weights.any(axis=axis)).any():
        where = f" in slice {position(np.asarray(empty))}" if np.ndim(empty) else ""
        raise InputError(f"all weights are zero{where}; at least one must be positive")


def relative_drift(again: Array, fitted: Array, y: Array) -> float:
    """Returns how far a second fit lies from the first, relative to the size of the data."""
    if np.array_equal(again, fitted):
        return 0.0
    size = max(np.abs(values).max() for values in (again, fitted, y))
    return float(np.abs(again / size - fitted / size).max())


@stored("regression problem", holds=_HELD)
class Regression(Problem):
    """An array whose slices are each fitted under an order.

    The defaults describe one plain chain, which must cost next to nothing to set up. `axis` is None
    if the whole array is one problem. If `borrowed`, the arrays are the caller's. Where `x` is
    measured from an `origin`, `given_x` is what the caller wrote. `groups`, if given, is the layout
    to which the order applies.
    """

    title = "Isotonic regression"
    x: Array | None = None
    given_x: NDArray[Any] | None = None
    axis: int | None = 0
    threads = 0
    groups: Layout | None = None
    residuals: Residuals | None = None

    def __init__(self, y: Array, weights: Array | None, order: Any, borrowed: bool):
        self.observed = y
        self.weights = weights
        self.order = order
        self.borrowed = borrowed

    @cached_property
    def orders(self) -> list[Order | None]:  # type: ignore[override]
        shape = self.observed.shape
        others = (n for axis, n in enumerate(shape) if self.axis not in (None, axis))
        return as_orders(self.order, math.prod(others))

    @cached_property
    def layout(self) -> Layout:  # type: ignore[override]
        if self.x is None:
            return self.groups or Layout(self.columns(self.observed).shape[0])
        labels: Any = None if self.given_x is None else self.ties.firsts(self.given_x)
        return Layout(len(self.ties.distinct), self.ties.distinct, labels=labels)

    def columns(self, values: Array) -> Array:
        if self.axis is None:
            return values.reshape(-1, 1)
        moved = np.moveaxis(values, self.axis, 0) if self.axis else values
        return moved.reshape(len(moved), math.prod(moved.shape[1:]))

    def _shaped(self, slices: Array) -> Array:
        """Returns slices, which are held one in a row, in the shape of the input."""
        shape = self.observed.shape
        if self.axis is None or len(shape) == 1:
            return slices.reshape(shape)
        moved = slices.reshape(*shape[: self.axis], *shape[self.axis + 1 :], shape[self.axis])
        return np.moveaxis(moved, -1, self.axis)

    def require_valid(self) -> None:
        require_finite(self.observed, "y")
        if self.weights is not None:
            require_weights(self.weights, self.axis if self.weights.ndim > 1 else None)

    def _pooled(self) -> tuple[Array, Array | None, Callable[[Array], Array]]:
        """Returns the values and weights, with ties pooled and one slice in a row.

        The third item is the function that puts a fit of them back in the shape of the input.
        """
        y, weights = np.ascontiguousarray(self.columns(self.observed).T), self.weights
        if weights is not None and weights.ndim > 1:
            weights = np.ascontiguousarray(self.columns(weights).T)
        if self.x is None:
            return y, weights, self._shaped
        ties = self.ties
        return *ties.pool(y, weights), lambda fitted: self._shaped(ties.spread(fitted))

    def fit_chains(self, direction: int) -> tuple[Array, Residuals]:
        """Fits every slice under the simple order, and returns the fit and its KKT residuals."""
        if self.x is not None:
            self.require_valid()
        y, weights, restore = self._pooled()
        try:
            fitted = _core.fit_chains(y, weights, direction < 0, self.threads)
        except InputError:
            # The kernel counts positions in its own arrangement.
            self.require_valid()
            raise
        residual = partial(chain_residual, y, weights, fitted, direction)
        bounded = fitted if self.bounds == UNBOUNDED else np.clip(fitted, *self.bounds)
        return restore(bounded), [residual]

    def fit_together(self, order: Order) -> tuple[Array, str, int]:
        """Does what `fit_each` does, but in Rust wherever it can. It keeps no residuals."""
        # A bound is given because it may bind, and then a curve would be fitted twice.
        lone = self.observed.ndim == 1 and self.bounds != UNBOUNDED and order.restricts_slopes
        solver = None if lone or not self.observed.size else slice_solver(order, self.layout)
        if solver is None:
            return self.fit_each()
        if self.x is not None:
            self.require_valid()
        y, weights, restore = self._pooled()
        fitted, method, n_iter, declined = solver.fit(y, weights, self.bounds, self.threads)
        methods = [method] if method else []
        if declined:
            self.require_valid()
        for i in declined:
            own = weights if weights is None or weights.ndim == 1 else weights[i]
            found = order.solve(y[i], replace(self.layout, weights=own), self.bounds, self.threads)
            fitted[i], n_iter = found.fitted, n_iter + found.n_iter
            methods.append(found.method)
        return restore(fitted), ", ".join(dict.fromkeys(methods)), n_iter

    def fit_each(self) -> tuple[Array, str, int]:
        """Fits the slices one by one, and returns the fit, the methods and their steps."""
        self.require_valid()
        y, weights, restore = self._pooled()
        fitted, solutions = np.clip(y, *self.bounds), []
        for i, order in enumerate(self.orders):
            if order is None:
                continue
            own = weights if weights is None or weights.ndim == 1 else weights[i]
            layout = replace(self.layout, weights=own)
            if not layout.size:
                next(cones(order, layout))  # Only to refuse an order that needs points.
                continue
            solutions.append(order.solve(y[i], layout, self.bounds, self.threads))
            fitted[i] = solutions[-1].fitted
        self.residuals = [solution.residual for solution in solutions]
        method = ", ".join(dict.fromkeys(solution.method for solution in solutions)) or "none"
        return restore(fitted), method, sum(solution.n_iter for solution in solutions)

    def _refit(self, fitted: Array) -> Residuals:
        """Fits the chains again, which shows whether borrowed arrays have been changed."""
        order = self.orders[0] if self.orders else None
        again, residuals = self.fit_chains(order.direction if order else 1)
        if self.borrowed and not np.array_equal(again, fitted):
            raise InputError(
                "y, weights or fitted was changed after the fit, which does not copy large arrays; "
                "pass copies, or read objective and kkt_residual before changing them"
            )
        return residuals

    def objective(self, fitted: Array) -> float:
        if self.borrowed:
            self._refit(fitted)
        weights = np.ones(1) if self.weights is None else self.weights
        weights = weights[:, None] if weights.ndim == 1 else self.columns(weights)
        with np.errstate(over="ignore"):
            halves = self.columns(0.5 * self.observed - 0.5 * fitted)
            return float(4 * np.square(np.sqrt(weights) * halves).sum())

    def kkt_residual(self, fitted: Array) -> float:
        residuals, drift = self.residuals, 0.0
        if residuals is None and self._is_chain():
            residuals = self._refit(fitted)
        elif residuals is None:
            drift = relative_drift(self.fit_each()[0], fitted, self.observed)
            residuals = self.residuals
        return max([drift, *(residual() for residual in residuals or ())])

    def _is_chain(self) -> bool:
        shared = None if is_listed(self.order) else as_orders(self.order, 1)[0]
        return shared is not None and shared.direction != 0

    def weighed(self, fitted: Array) -> NDArray[np.bool_] | None:
        if self.weights is None or self.weights.all():
            return None
        if self.borrowed:
            self._refit(fitted)
        return (self.weights[:, None] if self.weights.ndim == 1 else self.columns(self.weights)) > 0

    def predictor(self, fitted: Array) -> Predictor:
        parts = self.column_predictors(fitted)
        if fitted.ndim == 1 or self.axis is None:
            return parts[0]
        return Slices(parts, fitted.shape, self.axis)

    def setting(self) -> list[tuple[str, Any]]:
        bounds = "from {:g} to {:g}".format(*self.bounds)
        return super().setting() + ([] if self.bounds == UNBOUNDED else [("Bounds", bounds)])

    def row_label(self, row: int) -> str:
        if self.axis is None:
            return ", ".join(str(i) for i in np.unravel_index(row, self.observed.shape))
        if self.given_x is not None:
            return f"x = {self.given_x[row]}"
        return str(row) if self.x is None else f"x = {self.x[row]:g}"

    def row_places(self) -> Array:
        return self.layout.places() if self.x is None else self.x

    def panels(self, fitted: Array) -> list[Panel]:
        if self.axis is None and fitted.ndim == 2:
            images = {"observed": self.observed, "fitted": fitted}
            return [Panel(title=title, image=image) for title, image in images.items()]
        return super().panels(fitted)
