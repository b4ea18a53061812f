"""The coordinate-wise order of scattered points."""

from functools import partial
from typing import Any

import numpy as np

from isocone import _core
from isocone.checks import Array, finite_floats, frozen_copy
from isocone.errors import InputError
from isocone.orders.base import PartialOrder
from isocone.orders.constraints import Indices
from isocone.orders.layout import Layout
from isocone.orders.solvers.partial_orders import edge_residual
from isocone.orders.solvers.task import Solution, Task
from isocone.storage.documents import stored

MAX_COVERING_PAIRS = 30_000_000
# Beyond this many points, listing the pairs for a certificate would cost far more than the fit.
MAX_LISTED_POINTS = 5_000


@stored("dominance", holds=["points"])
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

    _edges: Indices | None = None

    def __init__(self, points: Any):
        array = finite_floats(points, "points", (1, 2))
        self.points: Array = frozen_copy(array[:, None] if array.ndim == 1 else array)
        if not self.points.shape[1]:
            raise InputError("points has no columns; give at least one coordinate")
        if array.size and max(array.max(), -array.min()) >= 2**53:
            _require_kept_apart(points, self.points)

    def _require_size(self, layout: Layout) -> None:
        if len(self.points) != layout.size:
            raise InputError(
                f"points has {len(self.points):,} rows, but there are {layout.size:,} values; "
                "give one point for each"
            )

    def edges(self, layout: Layout) -> Indices:
        """Returns the covering pairs, and edges both ways between equal points."""
        self._require_size(layout)
        return self._find_edges(1)

    def _solve(self, task: Task) -> Solution:
        self._require_size(task.layout)
        fitted, n_iter = _core.fit_dominance(task.y, task.weights, self.points, task.threads)
        residual = partial(self._residual, task, fitted)
        return Solution(np.clip(fitted, *task.bounds), "minimum-cut", n_iter, residual)

    def _residual(self, task: Task, fitted: Array) -> float:
        """Returns the KKT residual of the fit.

        With too many points to list the edges, it checks that the fit is its own fit, and that it
        is orthogonal to residuals whose fit is 0.
        """
        if len(fitted) <= MAX_LISTED_POINTS:
            return edge_residual(self._find_edges(task.threads), task, fitted)
        weights, residuals = task.weights, task.y - fitted
        ordered = _core.fit_dominance(fitted, np.ones(len(fitted)), self.points, task.threads)[0]
        left = _core.fit_dominance(residuals, weights, self.points, task.threads)[0]
        stranded = weights @ np.abs(left) + abs(weights @ (residuals * fitted))
        violation = np.abs(ordered - fitted).max()
        return float(max(violation, stranded and stranded / (weights @ np.abs(task.y))))

    def _find_edges(self, threads: int) -> Indices:
        """Returns the edges, which are found on first use and then kept."""
        if self._edges is not None:
            return self._edges
        arranged = np.lexsort(self.points.T[::-1]).astype(np.int64)
        points = self.points[arranged]
        fresh = np.ones(len(points), dtype=bool)
        fresh[1:] = (points[1:] != points[:-1]).any(axis=1)
        first = arranged[fresh]
        covers = _core.covering_pairs(points[fresh], MAX_COVERING_PAIRS, threads).reshape(-1, 2)
        twins = np.column_stack([first[np.cumsum(fresh) - 1], arranged])[~fresh]
        self._edges = frozen_copy(np.concatenate([first[covers], twins, twins[:, ::-1]]))
        return self._edges

    def describe(self, layout: Layout) -> str:
        return f"the means rise with each of the {self.points.shape[1]} coordinates"

    def __repr__(self) -> str:
        return "Dominance(<{:,} points in {} dimensions>)".format(*self.points.shape)


def _require_kept_apart(given: Any, rounded: Array) -> None:
    """Refuses large integers, such as times in nanoseconds, that would tie as floats."""
    import narwhals.stable.v2 as nw

    frame = nw.from_native(given, pass_through=True)
    if isinstance(frame, nw.DataFrame):
        columns = [column.to_numpy() for column in frame.iter_columns()]
    else:
        columns = list(np.array(given, object).reshape(rounded.shape).T)
    for axis, (exact, floats) in enumerate(zip(columns, rounded.T, strict=True)):
        if len(set(np.asarray(exact).tolist())) > len(np.unique(floats)):
            raise InputError(
                f"column {axis} of points holds whole numbers that differ, but are equal as floats",
                remedy="subtract its least value",
                argument="points",
            )
