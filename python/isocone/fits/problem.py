"""What was asked of a fit, from which its costly attributes are computed on first use."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from isocone.checks import Array, finite_floats
from isocone.errors import InputError
from isocone.orders import Layout, Order, canonical
from isocone.orders.base import distinct
from isocone.orders.constraints import Indices
from isocone.report.content import Panel, Table

MAX_REPORTED_ROWS = 30
MAX_REPORTED_COLUMNS = 8


class Problem:
    """A subclass supplies `objective` and `kkt_residual`; the rest works from the attributes.

    `observed` is (k,) or (k, p), and `orders` has one entry per column, None where it is free.
    """

    title = "Order-restricted fit"
    observed: Array
    orders: Sequence[Order | None]
    layout: Layout
    responses: Sequence[str] | None = None
    notes: Sequence[str] = ()

    def objective(self, fitted: Array) -> float:
        raise NotImplementedError

    def kkt_residual(self, fitted: Array) -> float:
        raise NotImplementedError

    def multipliers(self, fitted: Array) -> Array | None:
        return None

    def active(self, fitted: Array) -> Indices | None:
        return None

    def columns(self, values: Array) -> Array:
        """`values`, which are shaped like the input, with one column per order."""
        return values[:, None] if values.ndim == 1 else values

    def blocks(self, fitted: Array) -> Indices | tuple[Indices | None, ...] | None:
        columns = self.columns(fitted)
        if self.layout.x is not None:
            columns = columns[np.argsort(self.row_places(), kind="stable")]
        pairs = zip(self.orders, columns.T, strict=True)
        blocks = tuple(
            _runs(column) if order and order.is_curve else None for order, column in pairs
        )
        if blocks and all(each is None for each in blocks):
            return None
        return blocks[0] if fitted.ndim == 1 else blocks

    def predict(self, fitted: Array, x_new: Any) -> Array:
        new = finite_floats(x_new, "x_new")
        orders = [None if order is None else self._along_line(order) for order in self.orders]
        if not self.layout.size:
            raise InputError("predict needs a fit of at least one point")
        x, first = np.unique(self.row_places(), return_index=True)
        columns = self.columns(fitted)[first]
        predicted = np.empty((*new.shape, len(self.orders)))
        for j, order in enumerate(orders):
            straight = order is not None and order.restricts_slopes
            predicted[..., j] = _interpolate(x, columns[:, j], new, straight)
        return predicted[..., 0][()] if fitted.ndim == 1 else predicted

    def _along_line(self, order: Order) -> Order:
        named = order if order.is_curve else canonical(order, self.layout)
        if not named.is_curve:
            raise InputError(
                f"predict needs an order along a line, such as 'increasing' or 'convex', not "
                f"{order!r}; read the values from fitted"
            )
        return named

    def names(self) -> list[str]:
        """What to call each column; empty if there is just one, without a name."""
        if self.responses is not None:
            return [str(name) for name in self.responses]
        count = len(self.orders)
        return [""] if count == 1 else [f"response {j}" for j in range(count)]

    def setting(self) -> list[tuple[str, Any]]:
        if len(distinct(self.orders)) == 1:
            return [("Restriction", self._clause(self.orders[0]))]
        pairs = list(zip(self.names(), self.orders, strict=True))[:MAX_REPORTED_COLUMNS]
        return [(f"Restriction on {name}", self._clause(order)) for name, order in pairs]

    def _clause(self, order: Order | None) -> str:
        return "none" if order is None else order.describe(self.layout)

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
        labels = self.layout.labels
        return [
            Panel(
                y_label=name,
                x=self.row_places(),
                tick_labels=None if labels is None else [str(label) for label in labels],
                points=observed[:, j],
                line=fitted[:, j],
            )
            for j, name in enumerate(self.names()[:MAX_REPORTED_COLUMNS])
        ]

    def row_places(self) -> Array:
        return self.layout.places()


def _runs(values: Array) -> Indices:
    changes = np.ones(len(values) + 1, dtype=bool)
    changes[1:-1] = values[1:] != values[:-1]
    return np.flatnonzero(changes).astype(np.int64, copy=False)


def _interpolate(x: Array, values: Array, new: Array, straight: bool) -> Array:
    """Piecewise linear; beyond the ends either straight on or constant."""
    if len(x) == 1:
        return np.full(new.shape, values[0])
    new = new if straight else np.clip(new, x[0], x[-1])
    left = np.clip(np.searchsorted(x, new, side="right") - 1, 0, len(x) - 2)
    # Halves keep differences of huge numbers finite.
    half = 0.5 if max(-x[0], x[-1]) > 1e300 else 1.0
    low, high = values[left], values[left + 1]
    with np.errstate(over="ignore", invalid="ignore"):
        share = (half * new - half * x[left]) / (half * x[left + 1] - half * x[left])
        step = np.where(low == high, 0.0, share * (0.5 * high - 0.5 * low))
        line = np.where(share == 1, high, low + step + step)
    inside = np.clip(line, np.minimum(low, high), np.maximum(low, high))
    return np.where((share < 0) | (share > 1), line, inside)
