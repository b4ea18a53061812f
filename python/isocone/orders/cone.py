"""The constraints on all the responses together."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np

from isocone.checks import Array
from isocone.orders.base import Order, rows_of
from isocone.orders.constraints import Constraints, require_dense_size
from isocone.orders.layout import Layout

Orders = Sequence[Order | None]


def simple_signs(orders: Orders) -> list[float] | None:
    """Returns each response's direction: 1, -1, or 0 if it is free.

    Returns None if any response has an order other than the simple one.
    """
    signs = [0.0 if order is None else float(order.direction) for order in orders]
    return signs if signs.count(0.0) == sum(order is None for order in orders) else None


def ties_all_groups(order: Order, layout: Layout) -> bool:
    """Returns whether making every constraint tight leaves exactly the equal means."""
    return order.ties_all_groups(layout)


@dataclass(frozen=True, eq=False)
class Rows:
    """The constraints on several responses, as one dense matrix.

    Row j says ``matrix[j] @ means[:, responses[j]] >= 0``; the `equalities` come first.
    """

    matrix: Array
    responses: list[int]
    equalities: int

    @classmethod
    def of(cls, orders: Orders, layout: Layout) -> Self:
        """Returns the constraints of one order for each response. None leaves a response free."""
        return cls.stack(
            [None if order is None else rows_of(order, layout) for order in orders], layout.size
        )

    @classmethod
    def stack(cls, parts: Sequence[Constraints | None], size: int) -> Self:
        """Joins each response's constraints, with every row scaled and the empty ones left out."""
        given = [(r, part) for r, part in enumerate(parts) if part is not None]
        require_dense_size(sum(part.shape[0] for _, part in given), size * len(parts))
        responses = np.array([r for r, part in given for _ in range(part.shape[0])], dtype=int)
        loose = np.array(
            [j >= part.equalities for _, part in given for j in range(part.shape[0])], dtype=bool
        )
        # Rows are scaled and sorted while they are sparse, so that the matrix is written once.
        largest, starts = (
            np.zeros(len(loose)),
            np.cumsum([0, *(part.shape[0] for _, part in given)]),
        )
        for start, (_, part) in zip(starts, given, strict=False):
            np.maximum.at(largest, start + part.rows, np.abs(part.values))
        kept = np.argsort(loose, kind="stable")
        kept = kept[largest[kept] > 0]
        matrix, places = np.zeros((len(kept), size)), np.zeros(len(loose), np.intp)
        places[kept] = np.arange(len(kept))
        for start, (_, part) in zip(starts, given, strict=False):
            filled = part.values != 0
            rows = start + part.rows[filled]
            matrix[places[rows], part.columns[filled]] = part.values[filled] / largest[rows]
        return cls(matrix, responses[kept].tolist(), int(np.sum(~loose[kept])))

    def times(self, means: Array) -> Array:
        """Returns the value of each constraint at `means`, which has the shape (k, p)."""
        return np.einsum("ji,ij->j", self.matrix, means[:, self.responses])

    def ignores_shift(self, p: int) -> Array:
        """Returns, for each response, 1 if adding a constant to it changes no row, else 0."""
        ignores = np.ones(p)
        sums = np.abs(self.matrix.sum(axis=1))
        uneven = np.flatnonzero(sums)
        rounding = 8 * np.finfo(float).eps * np.abs(self.matrix[uneven]).sum(axis=1)
        moved = uneven[sums[uneven] > rounding]
        ignores[np.array(self.responses, dtype=int)[moved]] = 0.0
        return ignores
