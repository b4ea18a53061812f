"""What was asked of a fit, from which its costly attributes are computed on first use."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from isocone.checks import Array
from isocone.errors import InputError
from isocone.fits.places import Origin, TiedPlaces
from isocone.fits.predictors import Envelopes, Polyline, Predictor, Slices, Surface
from isocone.lazy import cached_property
from isocone.orders import Dominance, Intersection, Layout, Order, Shape, canonical
from isocone.orders.base import distinct
from isocone.orders.constraints import Indices
from isocone.orders.solvers.task import UNBOUNDED, Bounds
from isocone.report.content import Columns, Panel, Table

MAX_REPORTED_ROWS = 30
MAX_REPORTED_COLUMNS = 8


class Problem:
    """What a fit was asked to do. A subclass supplies `objective` and `kkt_residual`.

    `observed` is (k,) or (k, p), and `orders` has one entry per column, None where it is free.
    """

    title = "Order-restricted fit"
    observed: Array
    orders: Sequence[Order | None]
    layout: Layout
    responses: Sequence[str] | None = None
    notes: Sequence[str] = ()
    loss = "Weighted residual sum of squares"
    bounds: Bounds = UNBOUNDED
    origin: Origin | None = None

    def fields(self) -> dict[str, Any]:
        """Returns what `to_dict` says of the request."""
        return {}

    def objective(self, fitted: Array) -> float:
        raise NotImplementedError

    def kkt_residual(self, fitted: Array) -> float:
        raise NotImplementedError

    def multipliers(self, fitted: Array) -> Array | None:
        return None

    def active(self, fitted: Array) -> Indices | None:
        return None

    def columns(self, values: Array) -> Array:
        """Returns `values`, which are shaped like the input, with one column for each order."""
        return values[:, None] if values.ndim == 1 else values

    def blocks(self, fitted: Array) -> Indices | tuple[Indices | None, ...] | None:
        """Returns where each run of equal fitted values starts, as `Fit.blocks` describes."""
        columns = self.columns(fitted)
        if self.layout.x is not None:
            columns = columns[np.argsort(self.row_places(), kind="stable")]
        pairs = zip(self.orders, columns.T, strict=True)
        blocks = tuple(
            _run_starts(column) if order and order.is_curve else None for order, column in pairs
        )
        if blocks and all(each is None for each in blocks):
            return None
        return blocks[0] if fitted.ndim == 1 else blocks

    def weighed(self, fitted: Array) -> NDArray[np.bool_] | None:
        """Returns which points have a weight, or None if all have.

        The mask has one column, or one for each order.
        """
        weights = self.layout.weights
        return None if weights is None or weights.all() else weights[:, None] > 0

    def predictor(self, fitted: Array) -> Predictor:
        parts = self.column_predictors(fitted)
        return parts[0] if fitted.ndim == 1 else Slices(parts, fitted.shape, 0)

    def column_predictors(self, fitted: Array) -> list[Predictor]:
        """Returns a predictor for each column of the fit."""
        orders = [None if order is None else self._predictable(order) for order in self.orders]
        if not self.layout.size:
            raise InputError("predict needs a fit of at least one point")
        if len({order is None or order.is_curve for order in orders}) > 1:
            raise InputError("predict needs the same kind of order on every slice; fit each alone")
        columns, weighed = self.columns(fitted).T, self.weighed(fitted)
        masks = [None] * len(orders) if weighed is None else weighed.T
        if len(masks) != len(orders):
            masks = [masks[0]] * len(orders)
        return list(map(self._column_predictor, orders, columns, masks))

    def _column_predictor(
        self, order: Order | None, values: Array, weighed: NDArray[np.bool_] | None
    ) -> Predictor:
        rows = slice(None) if weighed is None else weighed
        if order is not None and not order.is_curve:
            if order.grid_shape:
                return Surface(values.reshape(order.grid_shape).copy())
            scattered = next(part for part in _parts(order) if isinstance(part, Dominance))
            return Envelopes.of(scattered.points[rows], values[rows])
        ties = self.ties
        x, values = ties.distinct, ties.firsts(values)
        # A shape holds without its weightless points. An order that counts positions needs them.
        if weighed is not None and (not order or all(type(p) is Shape for p in _parts(order))):
            kept = ties.pool(weighed.astype(np.float64), None)[0] > 0
            x, values = x[kept], values[kept]
        straight = order is not None and order.restricts_slopes
        return Polyline(x, values, straight, self.bounds, self.origin).without_level_runs()

    @cached_property
    def ties(self) -> TiedPlaces:
        return TiedPlaces(self.row_places())

    def _predictable(self, order: Order) -> Order:
        """Returns the order in a form that says how to interpolate, or refuses it."""
        is_table = len(order.grid_shape or ()) > 1
        if order.is_curve or is_table or any(isinstance(p, Dominance) for p in _parts(order)):
            return order
        named = canonical(order, self.layout)
        if not named.is_curve:
            raise InputError(
                "predict needs a Grid, Dominance or an order along a line, such as 'increasing' or "
                f"'convex', not {order!r}; read the values from fitted"
            )
        return named

    def names(self) -> list[str]:
        """Returns the name of each column. A lone column without a name gets ""."""
        if self.responses is not None:
            return [str(name) for name in self.responses]
        count = len(self.orders)
        return [""] if count == 1 else [f"response {j}" for j in range(count)]

    def setting(self) -> list[tuple[str, Any]]:
        """Returns the lines that open the report, which say what was restricted."""
        if len(distinct(self.orders)) == 1:
            return [("Restriction", self._clause(self.orders[0]))]
        pairs = list(zip(self.names(), self.orders, strict=True))[:MAX_REPORTED_COLUMNS]
        return [(f"Restriction on {name}", self._clause(order)) for name, order in pairs]

    def _clause(self, order: Order | None) -> str:
        return "none" if order is None else order.describe(self.layout)

    def frame_columns(self, fitted: Array) -> Columns:
        """Returns the whole of the table that `tables` shortens."""
        observed, fitted = self.columns(self.observed), self.columns(fitted)
        rows: Columns = {"group": [*map(self.row_label, range(len(observed)))]}
        for j, name in enumerate(self.names()):
            for kind, values in (("observed", observed), ("fitted", fitted)):
                rows[f"{name} {kind}".strip()] = values[:, j]
        return rows

    def tables(self, fitted: Array) -> list[Table]:
        observed, fitted = self.columns(self.observed), self.columns(fitted)
        names = self.names()[:MAX_REPORTED_COLUMNS]
        header = ["group"]
        header += [f"{name} {kind}".strip() for name in names for kind in ("observed", "fitted")]

        def row(i: int) -> list[Any]:
            pairs = np.column_stack([observed[i], fitted[i]])[: len(names)]
            return [self.row_label(i), *pairs.ravel().tolist()]

        size, half = len(observed), MAX_REPORTED_ROWS // 2
        if size <= MAX_REPORTED_ROWS:
            return [Table(header, [row(i) for i in range(size)])]
        gap = ["..."] * len(header)
        return [Table(header, [*map(row, range(half)), gap, *map(row, range(size - half, size))])]

    def row_label(self, row: int) -> str:
        return self.layout.label(row).removeprefix("group ")

    def panels(self, fitted: Array) -> list[Panel]:
        observed, fitted = self.columns(self.observed), self.columns(fitted)
        labels = self.layout.labels if self.origin is None else None
        return [
            Panel(
                x_label="" if self.origin is None else f"x, {self.origin.unit()}",
                y_label=name,
                x=self.row_places(),
                tick_labels=None if labels is None else [str(label) for label in labels],
                points=observed[:, j],
                line=fitted[:, j],
            )
            for j, name in enumerate(self.names()[:MAX_REPORTED_COLUMNS])
        ]

    def row_places(self) -> Array:
        """Returns the x of each row of the input, with any ties."""
        return self.layout.places()


def _parts(order: Order) -> Sequence[Order]:
    return order.parts if isinstance(order, Intersection) else (order,)


def _run_starts(values: Array) -> Indices:
    """Returns where each run of equal values starts, and then the number of values."""
    changes = np.ones(len(values) + 1, dtype=bool)
    changes[1:-1] = values[1:] != values[:-1]
    return np.flatnonzero(changes).astype(np.int64, copy=False)
