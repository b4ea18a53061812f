"""The coordinate-wise order of scattered points."""

from typing import Any

import numpy as np

from isocone.checks import Array, finite_floats, frozen_copy
from isocone.errors import InputError
from isocone.orders.base import PartialOrder
from isocone.orders.constraints import Indices, require_dense_size
from isocone.orders.layout import Layout


class Dominance(PartialOrder):
    """The mean at a point is no larger than at any point that is as large in every coordinate.

    Parameters
    ----------
    points : array_like, shape (n, d)
        One row for each value. Equal rows share one fitted value. Negate a column to make the
        means fall along it.

    Examples
    --------
    >>> import isocone as ic
    >>> order = ic.Dominance([[0, 0], [1, 0], [0, 1], [2, 2]])
    >>> ic.isotonic_regression([1, 6, 2, 4], order=order).fitted
    array([1., 5., 2., 5.])
    """

    def __init__(self, points: Any):
        array = finite_floats(points, "points", (1, 2))
        self.points: Array = frozen_copy(array[:, None] if array.ndim == 1 else array)
        if not self.points.shape[1]:
            raise InputError("points has no columns; give at least one coordinate")

    def _require_size(self, layout: Layout) -> None:
        if len(self.points) != layout.size:
            raise InputError(
                f"points has {len(self.points):,} rows, but there are {layout.size:,} values; "
                "give one point for each"
            )

    def edges(self, layout: Layout) -> Indices:
        """The covering pairs, and a cycle through each set of equal points."""
        self._require_size(layout)
        distinct, first, inverse = np.unique(
            self.points, axis=0, return_index=True, return_inverse=True
        )
        require_dense_size(len(distinct), len(distinct))
        below = ~np.eye(len(distinct), dtype=bool)
        for column in distinct.T:
            below &= column[:, None] <= column
        paths = below.astype(np.float32)
        covers = first[np.argwhere(below & (paths @ paths == 0))]
        twins = np.column_stack([first[inverse.ravel()], np.arange(layout.size)])
        twins = twins[twins[:, 0] != twins[:, 1]]
        return np.concatenate([covers, twins, twins[:, ::-1]]).astype(np.int64)

    def describe(self, layout: Layout) -> str:
        return f"the means rise with each of the {self.points.shape[1]} coordinates"

    def __repr__(self) -> str:
        return "Dominance(<{:,} points in {} dimensions>)".format(*self.points.shape)
