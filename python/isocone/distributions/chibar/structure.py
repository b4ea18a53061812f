"""Taking a cone apart into pieces whose mixing weights can be had exactly."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import NDArray

from isocone.checks import Array
from isocone.errors import InputError
from isocone.fits.projection import project_whitened
from isocone.matrices import correlation
from isocone.orders import Constraints
from isocone.orders.constraints import Indices, components

MAX_SIMULATED_CONSTRAINTS = 400
_RANK_TOLERANCE = 1e-10
_ORTHOGONAL = 1e-13
# The least eigenvalue of the constraints' correlation that a fast simulation can work with.
_DELICATE = 1e-7


def require_simulable(rows: int) -> None:
    if rows > MAX_SIMULATED_CONSTRAINTS:
        raise InputError(
            f"the order has {rows:,} linked constraints; beyond simple orders, the limit for a "
            f"simulation is {MAX_SIMULATED_CONSTRAINTS}"
        )


def require_few_linked(constraints: Constraints) -> None:
    """Refuses, before any dense work, more rows linked by shared means than can be simulated."""
    count, size = constraints.shape
    if count > MAX_SIMULATED_CONSTRAINTS:
        require_simulable(np.bincount(constraints.columns, minlength=1).max())
        links = np.column_stack([constraints.rows, count + constraints.columns])
        require_simulable(np.bincount(components(links, count + size, "weak")[1][:count]).max())


@dataclass
class Pieces:
    """Independent parts of a cone, and the number of equalities that it implies."""

    chains: list[Array] = field(default_factory=list)
    trees: list[tuple[float, Array]] = field(default_factory=list)
    cones: list[Array] = field(default_factory=list)
    # Simple orders on correlated responses: the groups' weights, the signs and the correlation.
    linked_chains: list[tuple[Array, list[float], Array]] = field(default_factory=list)
    equalities: int = 0

    def add_order(self, constraints: Constraints, weights: Array) -> None:
        """Adds a cone on independent means with these weights."""
        edges = constraints.edges()
        if edges is None:
            require_few_linked(constraints)
            self.add_rows(constraints.dense() / np.sqrt(weights), constraints.equalities)
            return
        count, merged = components(edges, len(weights), "strong")
        self.equalities += len(weights) - count
        weights = np.bincount(merged, weights).astype(float)
        # np.unique would hash them first, which takes many times as long as sorting.
        codes = np.sort(merged[edges] @ [count, 1])
        edges = np.column_stack(np.divmod(codes[np.diff(codes, prepend=-1) > 0], count))
        edges = edges[edges[:, 0] != edges[:, 1]]
        part = components(edges, count, "weak")[1][edges[:, 0]]
        by_part = np.argsort(part, kind="stable")
        for own in np.split(edges[by_part], np.flatnonzero(np.diff(part[by_part])) + 1):
            nodes, local = np.unique(own, return_inverse=True)
            if len(own):
                self._add_connected(local.reshape(-1, 2), weights[nodes])

    def _add_connected(self, edges: Indices, weights: Array) -> None:
        for ends in edges.T:
            if len(edges) > 1 and (ends == ends[0]).all():
                self.trees.append((weights[ends[0]], np.delete(weights, ends[0])))
                return
        if (line := _only_line(edges, len(weights))) is not None:
            self.chains.append(weights[line])
            return
        require_simulable(len(edges))
        self.add_rows(Constraints.from_edges(edges, len(weights)).dense() / np.sqrt(weights), 0)

    def add_rows(self, rows: Array, equalities: int) -> None:
        """Adds a cone on standard normal variables."""
        rows = _unit(rows)
        require_simulable(int(np.sum(np.abs(rows @ rows[:1].T) > _ORTHOGONAL)))
        loose = np.arange(len(rows)) >= equalities
        for _ in range(2):
            basis = row_space(rows[~loose])
            self.equalities += len(basis)
            rows = rows[loose] - rows[loose] @ basis.T @ basis
            rows = _unit(rows[np.linalg.norm(rows, axis=1) > _RANK_TOLERANCE])
            independent = len(row_space(rows)) == len(rows)
            loose = np.array([independent or _can_be_slack(row, rows) for row in rows], dtype=bool)
            if loose.all():
                break
        rows = rows if independent else rows[_not_redundant(rows)]
        linked = np.argwhere(np.abs(rows @ rows.T) > _ORTHOGONAL)
        count, part = components(linked, len(rows), "weak")
        self.cones += [
            rows[part == index] @ row_space(rows[part == index]).T for index in range(count)
        ]


def row_space(rows: Array) -> Array:
    """Returns an orthonormal basis of the span of rows that have about unit length."""
    if not rows.size:
        return rows[:0]
    _, values, vectors = np.linalg.svd(rows, full_matrices=False)
    return vectors[values > _RANK_TOLERANCE]


def kernel_rows(
    weights: Array, cov: Array, rows: Array, responses: list[int], equalities: int
) -> tuple[Any, ...]:
    """Returns a general cone as the kernels take it. `cov` is a typical covariance, (p, p)."""
    values = np.linalg.svd(_unit(rows / np.sqrt(weights)), compute_uv=False)
    least = (
        values[values > _RANK_TOLERANCE / 1e3].min(initial=1.0) ** 2
        * np.linalg.eigvalsh(correlation(cov))[0]
    )
    delicate = least < _DELICATE or weights.min() < weights.max() * _DELICATE
    return weights, len(cov), rows, responses, equalities, bool(delicate)


def unit_cone(rows: Array, equalities: int = 0) -> tuple[Any, ...]:
    """Returns a cone on standard normal variables as the kernels take it."""
    return kernel_rows(np.ones(rows.shape[1]), np.ones((1, 1)), rows, [0] * len(rows), equalities)


def _unit(rows: Array) -> Array:
    largest = np.abs(rows).max(axis=1, keepdims=True, initial=0.0)
    rows = rows / np.where(largest > 0, largest, 1.0)
    return rows / np.maximum(np.linalg.norm(rows, axis=1, keepdims=True), 1.0)


def _can_be_slack(row: Array, rows: Array) -> bool:
    return bool(np.linalg.norm(project_whitened(row, rows)[0]) > 100 * _RANK_TOLERANCE)


def facets(rows: Array) -> NDArray[np.bool_] | None:
    """Marks the rows that the others do not imply. Returns None if not all can be positive."""
    rows = _unit(rows)
    if len(row_space(rows)) == len(rows):
        return np.ones(len(rows), dtype=bool)
    require_simulable(len(rows))
    return _not_redundant(rows) if all(_can_be_slack(row, rows) for row in rows) else None


def _not_redundant(rows: Array) -> NDArray[np.bool_]:
    """Marks each row that some point can break while it obeys the others."""
    kept = np.ones(len(rows), dtype=bool)
    for j, row in enumerate(rows):
        kept[j] = False
        kept[j] = not kept.any() or _can_be_slack(-row, rows[kept])
    return kept


def _only_line(edges: Indices, size: int) -> list[int] | None:
    """Returns the nodes from bottom to top, if the edges leave only one way to line them up."""
    waiting = np.bincount(edges[:, 1], minlength=size).tolist()
    above: list[list[int]] = [[] for _ in range(size)]
    for low, high in edges.tolist():
        above[low].append(high)
    line, ready = [], [node for node in range(size) if not waiting[node]]
    while len(ready) == 1:
        line.append(ready.pop())
        for node in above[line[-1]]:
            waiting[node] -= 1
            if not waiting[node]:
                ready.append(node)
    return line if len(line) == size else None
