"""The rows of ``A @ mean >= 0``, stored by their non-zero entries."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Any, Literal, Self

import numpy as np
from numpy.typing import NDArray

from isocone.checks import Array, finite_floats, integer
from isocone.errors import InputError
from isocone.lazy import imported
from isocone.storage.documents import stored

Indices = NDArray[np.int64]

MAX_DENSE_ENTRIES = 25_000_000
# What a sum of a row's entries may lose, relative to the sum of their magnitudes.
ROUNDING = 8 * float(np.finfo(float).eps)


def require_dense_size(rows: int, columns: int) -> None:
    """Refuses a dense matrix that would take too much memory."""
    if rows * columns > MAX_DENSE_ENTRIES:
        raise InputError(
            f"this needs a dense matrix of {rows:,} x {columns:,}, beyond the limit of "
            f"{MAX_DENSE_ENTRIES:,} entries; use fewer groups or constraints, or fit a partial "
            "order or a named shape, which have solvers of their own"
        )


@stored("constraints")
@dataclass(frozen=True, eq=False)
class Constraints:
    """The sparse matrix A of ``A @ mean >= 0``.

    Entries are sorted by row, then by column. The first `equalities` rows hold with equality.
    """

    shape: tuple[int, int]
    rows: Indices
    columns: Indices
    values: Array
    equalities: int = 0

    @classmethod
    def from_matrix(cls, matrix: Any, equalities: Any = 0) -> Self:
        """Checks and copies a dense or ``scipy.sparse`` matrix given by the user."""
        if hasattr(matrix, "tocsr"):
            if len(matrix.shape) != 2:
                raise InputError(f"A must have 2 dimensions, but has shape {matrix.shape}")
            entries = matrix.tocoo(copy=True)
            if entries.dtype.kind not in "biuf":
                raise InputError(f"A must be real numbers, but it holds {entries.dtype.name}")
            entries = entries.astype(np.float64).tocsr().sorted_indices().tocoo()
            kept = entries.data != 0
            rows, columns, values = entries.row[kept], entries.col[kept], entries.data[kept]
            if not np.isfinite(values).all():
                bad = np.argmin(np.isfinite(values))
                place = f"A[{rows[bad]}, {columns[bad]}]"
                raise InputError(f"{place} is {values[bad]}; every value must be finite")
        else:
            matrix = np.atleast_2d(finite_floats(matrix, "A", (1, 2)))
            rows, columns = np.nonzero(matrix)
            values = matrix[rows, columns]
        height, width = matrix.shape
        equalities = integer(equalities, "equalities", 0, height)
        return cls(
            (height, width), rows.astype(np.int64), columns.astype(np.int64), values, equalities
        )

    @classmethod
    def from_stencils(cls, columns: Indices, values: Any, size: int) -> Self:
        """Returns the constraints whose row i holds ``values[i]`` in ``columns[i]``."""
        count, width = columns.shape
        arranged = np.argsort(columns, axis=1)
        columns = np.take_along_axis(columns, arranged, axis=1).ravel()
        values = np.broadcast_to(np.asarray(values, np.float64), arranged.shape)
        values = np.take_along_axis(values, arranged, axis=1).ravel()
        kept = values != 0
        rows = np.repeat(np.arange(count, dtype=np.int64), width)
        return cls((count, size), rows[kept], columns[kept], values[kept])

    @classmethod
    def from_edges(cls, edges: Indices, size: int) -> Self:
        """Returns a row that says mean i <= mean j for each pair (i, j) of different groups."""
        return cls.from_stencils(edges[edges[:, 0] != edges[:, 1]], [-1.0, 1.0], size)

    @classmethod
    def stack(cls, parts: Sequence["Constraints"]) -> Self:
        """Returns all the rows of `parts`, equalities first."""
        heights = [part.shape[0] for part in parts]
        starts = np.cumsum([0, *heights[:-1]])
        loose = np.concatenate([np.arange(part.shape[0]) >= part.equalities for part in parts])
        renumbered = np.argsort(np.argsort(loose, kind="stable"))
        rows = renumbered[np.concatenate([p.rows + s for p, s in zip(parts, starts, strict=True)])]
        arranged = np.argsort(rows, kind="stable")
        return cls(
            (sum(heights), parts[0].shape[1]),
            rows[arranged].astype(np.int64),
            np.concatenate([part.columns for part in parts])[arranged],
            np.concatenate([part.values for part in parts])[arranged],
            sum(part.equalities for part in parts),
        )

    def select(self, kept: NDArray[np.bool_]) -> Self:
        """Returns the rows at which `kept` is true."""
        entries = kept[self.rows]
        return type(self)(
            (int(kept.sum()), self.shape[1]),
            (np.cumsum(kept, dtype=np.int64) - 1)[self.rows[entries]],
            self.columns[entries],
            self.values[entries],
            int(kept[: self.equalities].sum()),
        )

    def term_sizes(self, vector: Array) -> Array:
        """Returns, for each row, the sum of the magnitudes of the terms in `times`."""
        return replace(self, values=np.abs(self.values)).times(np.abs(vector))

    def dense(self) -> Array:
        require_dense_size(*self.shape)
        matrix = np.zeros(self.shape)
        matrix[self.rows, self.columns] = self.values
        return matrix

    def times(self, vector: Array) -> Array:
        """Returns ``A @ vector``."""
        products = np.bincount(self.rows, self.values * vector[self.columns], self.shape[0])
        return np.asarray(products, np.float64)

    def widths(self) -> Indices:
        """Returns how many entries each row has."""
        return np.bincount(self.rows, minlength=self.shape[0])

    def each_row(self) -> Iterator[tuple[Indices, Array]]:
        """Yields the columns and the values of each row in turn."""
        start = 0
        for end in np.cumsum(self.widths()).tolist():
            yield self.columns[start:end], self.values[start:end]
            start = end

    def normalised(self) -> Self:
        """Returns the rows that are not empty, each scaled to a largest magnitude of 1."""
        largest = np.zeros(self.shape[0])
        np.maximum.at(largest, self.rows, np.abs(self.values))
        kept = self.values != 0
        rows = self.rows[kept]
        scaled = type(self)(
            self.shape, rows, self.columns[kept], self.values[kept] / largest[rows], self.equalities
        )
        return scaled if largest.all() else scaled.select(largest > 0)

    def ignores_shift(self, rounding: float = ROUNDING) -> bool:
        """Returns whether adding a constant to the means changes no row."""
        sums = np.bincount(self.rows, self.values)
        return bool((np.abs(sums) <= rounding * np.bincount(self.rows, np.abs(self.values))).all())

    def comparisons(self) -> tuple[NDArray[np.bool_], Indices]:
        """Returns which rows compare two means, up to rounding, and their pairs (low, high)."""
        found = self.widths() == 2
        entries = found[self.rows]
        pairs, values = self.columns[entries].reshape(-1, 2), self.values[entries].reshape(-1, 2)
        opposed = np.abs(values[:, 0] + values[:, 1]) <= 2 * ROUNDING * np.abs(values[:, 0])
        found[found] = opposed
        return found, np.where(values[:, :1] < 0, pairs, pairs[:, ::-1])[opposed]

    def ties_all_groups(self) -> bool:
        """Returns whether ``A @ mean = 0`` holds just when all means are equal."""
        rows = self.normalised()
        if not rows.ignores_shift():
            return False
        is_comparison, edges = rows.comparisons()
        count, block = components(edges, self.shape[1], "weak")
        if count <= 1:
            return True
        others = rows.select(~is_comparison)
        if others.shape[0] < count - 1:
            return False
        require_dense_size(others.shape[0], count)
        merged = np.zeros((others.shape[0], count))
        np.add.at(merged, (others.rows, block[others.columns]), others.values)
        noise = ROUNDING * max(merged.shape) * float(np.linalg.norm(others.values))
        return int(np.linalg.matrix_rank(merged, tol=noise)) == count - 1

    def edges(self) -> Indices | None:
        """Returns an edge for each row and then the equalities reversed.

        Returns None unless every row compares two means.
        """
        if len(self.rows) != 2 * self.shape[0]:
            return None
        pairs, values = self.columns.reshape(-1, 2), self.values.reshape(-1, 2)
        paired = self.rows.reshape(-1, 2) == np.arange(self.shape[0])[:, None]
        if not (paired.all() and np.array_equal(values[:, 0], -values[:, 1])):
            return None
        edges = np.where(values[:, :1] < 0, pairs, pairs[:, ::-1])
        return np.concatenate([edges, edges[: self.equalities, ::-1]])


def windows(size: int, width: int) -> Indices:
    """Returns every run of `width` neighbouring positions, one a row."""
    return np.arange(max(size - width + 1, 0), dtype=np.int64)[:, None] + np.arange(width)


def components(
    edges: Indices, size: int, connection: Literal["weak", "strong"]
) -> tuple[int, Indices]:
    """Returns the number of a graph's weak or strong components, and each node's component."""
    if size <= 1:
        return size, np.zeros(size, dtype=np.int64)
    coo_matrix = imported("scipy.sparse").coo_matrix
    connected_components = imported("scipy.sparse.csgraph").connected_components
    graph = coo_matrix((np.ones(len(edges)), tuple(edges.T)), shape=(size, size))
    count, labels = connected_components(graph, connection=connection)
    return count, labels.astype(np.int64)
