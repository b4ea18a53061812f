"""Partial orders given by their structure: trees, umbrellas, grids and any directed graph."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np

from isocone import _core
from isocone.checks import Array, finite_floats, flag, frozen_copy, integer, position
from isocone.errors import InputError
from isocone.orders.base import PartialOrder
from isocone.orders.constraints import Indices, windows
from isocone.orders.layout import Layout
from isocone.orders.solvers.partial_orders import edge_residual
from isocone.orders.solvers.task import Solution, Task
from isocone.storage.documents import stored

MAX_NODES = 2**31 - 1
MAX_GRID_AXES = 32


def _require_position(place: int, name: str, layout: Layout) -> None:
    """Refuses a position that lies beyond the last group."""
    if place >= layout.size:
        raise InputError(
            f"{name} is {place}, but there are {layout.size} groups; positions count from 0"
        )


@stored("tree")
@dataclass(frozen=True)
class Tree(PartialOrder):
    """One group, such as a control, lies below (or above) every other.

    Parameters
    ----------
    root : int
        The position of that group.
    increasing : bool
        Whether the others lie above it.

    Examples
    --------
    >>> import isocone as ic
    >>> ic.isotonic_regression([3, 5, 1, 4], order=ic.Tree()).fitted
    array([2., 5., 2., 4.])
    """

    root: int = 0
    increasing: bool = True

    def __post_init__(self) -> None:
        object.__setattr__(self, "root", integer(self.root, "root", 0, MAX_NODES))
        object.__setattr__(self, "increasing", flag(self.increasing, "increasing", strict=True))

    def edges(self, layout: Layout) -> Indices:
        _require_position(self.root, "root", layout)
        leaves = np.delete(np.arange(layout.size, dtype=np.int64), self.root)
        ends = (np.full_like(leaves, self.root), leaves)
        return np.column_stack(ends if self.increasing else ends[::-1])

    def describe(self, layout: Layout) -> str:
        _require_position(self.root, "root", layout)
        side = "below" if self.increasing else "above"
        return f"no mean is {side} that of {layout.label(self.root)}"

    def ties_all_groups(self, layout: Layout) -> bool:
        return True


@stored("umbrella")
@dataclass(frozen=True)
class Umbrella(PartialOrder):
    """The means rise to a known peak, then fall.

    Parameters
    ----------
    peak : int
        The position of the peak.

    Examples
    --------
    >>> import isocone as ic
    >>> ic.isotonic_regression([1, 4, 2, 0], order=ic.Umbrella(2)).fitted
    array([1., 3., 3., 0.])
    """

    peak: int

    def __post_init__(self) -> None:
        object.__setattr__(self, "peak", integer(self.peak, "peak", 0, MAX_NODES))

    @property
    def is_curve(self) -> bool:
        return True

    def edges(self, layout: Layout) -> Indices:
        _require_position(self.peak, "peak", layout)
        pairs = windows(layout.size, 2)
        return np.concatenate([pairs[: self.peak], pairs[self.peak :, ::-1]])

    def describe(self, layout: Layout) -> str:
        _require_position(self.peak, "peak", layout)
        return f"the means rise to {layout.label(self.peak)} and then fall"

    def ties_all_groups(self, layout: Layout) -> bool:
        return True


@stored("grid")
@dataclass(frozen=True, init=False)
class Grid(PartialOrder):
    """The means are monotone along each axis of a table.

    Parameters
    ----------
    shape : sequence of int
        The table's shape. Data may have this shape, or be flattened row by row. Give an empty
        cell the weight zero.
    increasing : bool or sequence of bool
        One flag for all axes, or one for each.

    Examples
    --------
    >>> import isocone as ic
    >>> ic.isotonic_regression([[1, 4], [3, 2]], order=ic.Grid((2, 2))).fitted
    array([[1., 3.],
           [3., 3.]])
    """

    shape: tuple[int, ...]
    increasing: tuple[bool, ...]

    def __init__(self, shape: int | Sequence[int], increasing: bool | Sequence[bool] = True):
        lengths = tuple(integer(n, "each length in shape", 1, MAX_NODES) for n in _listed(shape))
        if not 1 <= len(lengths) <= MAX_GRID_AXES:
            raise InputError(f"shape must have 1 to {MAX_GRID_AXES} axes, not {len(lengths)}")
        given = _listed(increasing, len(lengths))
        flags = tuple(flag(each, "increasing", strict=True) for each in given)
        if len(flags) != len(lengths):
            raise InputError(
                f"increasing has {len(flags)} flag(s) for {len(lengths)} axes; "
                "give one flag, or one for each axis"
            )
        object.__setattr__(self, "shape", lengths)
        object.__setattr__(self, "increasing", flags)

    @property
    def grid_shape(self) -> tuple[int, ...]:
        return self.shape

    def edges(self, layout: Layout) -> Indices:
        cells = self._rising_cells(layout)
        lines = (np.moveaxis(cells, axis, 0) for axis in range(cells.ndim))
        return np.concatenate([np.column_stack([at[:-1].ravel(), at[1:].ravel()]) for at in lines])

    def _solve(self, task: Task) -> Solution:
        cells = self._rising_cells(task.layout).squeeze()
        if cells.ndim < 2:
            return super()._solve(task)
        if cells.ndim > 2:
            cells = np.moveaxis(cells, int(np.argmax(cells.shape)), 0)
        at, fitted = cells.ravel(), np.empty(cells.size)
        y, weights = task.y[at], task.weights[at]
        if cells.ndim == 2:
            fitted[at], n_iter = _core.fit_grid(y, weights, len(cells), task.threads)
        else:
            edges = Grid(cells.shape).edges(task.layout)
            fitted[at], n_iter = _core.fit_layers(y, weights, edges, cells[0].size, task.threads)
        method = "grid-partition" if cells.ndim == 2 else "minimum-cut"
        residual = partial(self._residual, task, fitted)
        return Solution(np.clip(fitted, *task.bounds), method, n_iter, residual)

    def _residual(self, task: Task, fitted: Array) -> float:
        return edge_residual(self.edges(task.layout), task, fitted)

    def _rising_cells(self, layout: Layout) -> Indices:
        """Returns the positions as a table, flipped so that the means rise along every axis."""
        if math.prod(self.shape) != layout.size:
            raise InputError(
                f"a grid of shape {self.shape} has {math.prod(self.shape):,} cells, but there are "
                f"{layout.size:,} values; give data of that shape, or flattened row by row"
            )
        cells = np.arange(layout.size, dtype=np.int64).reshape(self.shape)
        return cells[tuple(slice(None, None, 1 if up else -1) for up in self.increasing)]

    def describe(self, layout: Layout) -> str:
        table = f"the {' x '.join(map(str, self.shape))} table"
        verbs = ["rise" if up else "fall" for up in self.increasing]
        if len(set(verbs)) == 1:
            return f"the means {verbs[0]} along each axis of {table}"
        ways = " and ".join(f"{verb} along axis {axis}" for axis, verb in enumerate(verbs))
        return f"the means {ways} of {table}"

    def ties_all_groups(self, layout: Layout) -> bool:
        return True


def _listed(value: Any, copies: int = 1) -> list[Any]:
    """Returns a sequence as a list, and a single value as a list of `copies` of it."""
    value = value.tolist() if isinstance(value, np.ndarray) else value
    return list(value) if isinstance(value, list | tuple | range) else [value] * copies


@stored("dag", holds=["_edges"])
class Dag(PartialOrder):
    """Any partial order, given by its edges.

    Parameters
    ----------
    edges : array_like of int, shape (m, 2)
        Each pair of positions ``(i, j)`` says mean i <= mean j. A cycle makes its means equal.

    Examples
    --------
    >>> import isocone as ic
    >>> diamond = ic.Dag([(0, 1), (0, 2), (1, 3), (2, 3)])
    >>> ic.isotonic_regression([0, 5, 1, 3], order=diamond).fitted
    array([0., 4., 1., 4.])
    """

    def __init__(self, edges: Any):
        if not hasattr(edges, "__array__") and hasattr(edges, "__iter__"):
            edges = list(edges)
        pairs = finite_floats(edges, "edges")
        if pairs.size and (pairs.ndim != 2 or pairs.shape[1] != 2):
            raise InputError(f"edges must be pairs (i, j), but has shape {pairs.shape}")
        pairs = pairs.reshape(-1, 2)
        bad = (pairs < 0) | (pairs > MAX_NODES) | (pairs != np.floor(pairs))
        if bad.any():
            raise InputError(
                f"edges{position(bad)} is {pairs[bad][0]:g}; it must be a position, counted from 0"
            )
        self._edges: Indices = frozen_copy(pairs.astype(np.int64))

    def edges(self, layout: Layout) -> Indices:
        if self._edges.size and self._edges.max() >= layout.size:
            low, high = self._edges[np.argmax(self._edges.max(axis=1) >= layout.size)]
            _require_position(max(low, high), f"an end of the edge ({low}, {high})", layout)
        return self._edges

    def describe(self, layout: Layout) -> str:
        edges = self.edges(layout)
        if not 0 < len(edges) <= 8:
            return f"the means follow a partial order with {len(edges):,} edges"
        pairs = (f"{layout.label(low)} <= {layout.label(high)}" for low, high in edges)
        return f"the means satisfy {', '.join(pairs)}"

    def __repr__(self) -> str:
        if len(self._edges) > 8:
            return f"Dag(<{len(self._edges):,} edges>)"
        return f"Dag({[tuple(edge) for edge in self._edges.tolist()]})"
