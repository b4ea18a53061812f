"""Fits under any rows, by the solver that their pattern allows."""

from collections.abc import Callable
from functools import partial
from typing import Literal

import numpy as np

from isocone import _core
from isocone.checks import Array
from isocone.orders.constraints import Constraints, Indices, require_dense_size
from isocone.orders.solvers.partial_orders import solve_edges
from isocone.orders.solvers.stiff import Rounding, is_stiff, solve_stiff
from isocone.orders.solvers.task import Measured, Solution, Task, with_bounds
from isocone.orders.solvers.weightless import solve_weightless, with_row_leverage

RowsMethod = Literal["auto", "sweep", "dual-sweep", "active-set"]

# Up to this many entries a dense solver is as quick as any.
SMALL = 4096
MAX_BAND = 32


def solve_rows(
    constraints: Constraints,
    task: Task,
    method: RowsMethod = "auto",
    rounding: Callable[[], Rounding] = Rounding,
) -> Solution:
    """Fits under any constraints, by the solver that their pattern and the weights allow."""
    edges = constraints.edges() if method == "auto" else None
    if edges is None:
        task = with_row_leverage(task, constraints)
        if not is_stiff(task.weights):
            return _solve_general(method, constraints, task)
        # A sweep that was asked for must be run, if only to be refused.
        swept = _solve_general(method, constraints, task) if method.endswith("sweep") else None
        solver = partial(_solve_general, "active-set" if swept else method)
        solution = solve_stiff(solver, constraints, task, constraints, rounding)
        return solution._replace(method=method, n_iter=swept.n_iter) if swept else solution
    solution = solve_edges(edges, task)
    assert solution.multipliers
    return solution._replace(multipliers=partial(_row_flows, constraints, solution.multipliers))


def _row_flows(constraints: Constraints, edge_flows: Callable[[], Array]) -> Array:
    """Returns the rows' multipliers, from the flows along the edges that they stand for."""
    flows, count = edge_flows(), constraints.shape[0]
    flows[: constraints.equalities] -= flows[count:]
    return flows[:count] / np.abs(constraints.values[::2])


def _solve_general(method: RowsMethod, constraints: Constraints, task: Task) -> Solution:
    """Fits under rows that need not be comparisons, allowing for points of no weight."""
    return solve_weightless(partial(_solve_weighted, constraints, method), task)


def _solve_weighted(constraints: Constraints, method: RowsMethod, task: Task) -> Solution:
    """Fits points that all have a weight, by the banded solver if it serves."""
    count, size = constraints.shape
    if count * size > SMALL and method != "dual-sweep":
        solution = _solve_banded(constraints, method, task)
        if solution is not None and task.allows(solution.fitted):
            return solution
    return solve_dense(constraints, task, method)


def solve_dense(constraints: Constraints, task: Task, method: RowsMethod = "auto") -> Solution:
    """Fits under the constraints and the bounds, written out as one dense matrix."""
    count = constraints.shape[0]
    if method.endswith("sweep"):
        require_dense_size(count, count)
    rows, lower = with_bounds(constraints, task.bounds)
    sides = lower if rows.shape[0] > count else None
    fitted, multipliers, _, pivots, used, _, residual = _core.project_dense(
        task.y, rows.dense(), task.weights, sides, rows.equalities, method
    )
    return Solution(fitted, used, len(pivots), Measured(residual), multipliers[:count].copy)


def _solve_banded(constraints: Constraints, method: RowsMethod, task: Task) -> Solution | None:
    """Fits without the bounds if the rows form a narrow band, and otherwise returns None."""
    band = staircase(constraints)
    if band is None:
        return None
    numbers, firsts, entries = band
    fitted, found, used, n_iter, residual = _core.project_banded(
        task.y, task.weights, entries, firsts, numbers, constraints.equalities, method
    )
    multipliers = np.zeros(constraints.shape[0])
    multipliers[numbers] = found
    return Solution(fitted, used, n_iter, Measured(residual), multipliers.copy)


def staircase(constraints: Constraints) -> tuple[Indices, Indices, Array] | None:
    """Returns the rows' numbers, first columns and entries, arranged as a narrow staircase.

    Returns None if they cannot be so arranged. The steps of the staircase make the rows
    independent.
    """
    rows, columns = constraints.rows, constraints.columns
    if not len(rows):
        return None
    starts = np.flatnonzero(np.diff(rows, prepend=-1))
    ends = np.append(starts[1:], len(rows))
    firsts, lasts = columns[starts], columns[ends - 1]
    width = int((lasts - firsts).max()) + 1
    if width > MAX_BAND:
        return None
    arranged = np.lexsort((lasts, firsts))
    steps = np.diff(firsts[arranged]).min(initial=1), np.diff(lasts[arranged]).min(initial=1)
    if min(steps) < 0 or max(steps) < 1:
        return None
    owner = np.repeat(np.arange(len(starts)), ends - starts)
    entries = np.zeros((len(starts), width))
    entries[owner, columns - firsts[owner]] = constraints.values
    return rows[starts][arranged], firsts[arranged], entries[arranged]
