"""Fits under general rows when the weights lie far apart.

Where the columns of heavy points cancel, rounding moves the light points by its own size times the
ratio of the weights, and no residual in float64 shows it. Twice the precision removes that error.
"""

import math
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np

from isocone import _core
from isocone.checks import Array
from isocone.errors import ConvergenceError, InputError
from isocone.orders.constraints import MAX_DENSE_ENTRIES, Constraints
from isocone.orders.solvers.task import MAX_ERROR, Measured, Solution, Task, with_bounds
from isocone.orders.solvers.weightless import solve_weightless

RowSolver = Callable[[Constraints, Task], Solution]

# Ratios of weights up to which float64, and double-double, need no check.
MAX_PLAIN_RATIO = 1e4
MAX_TWOFOLD_RATIO = 1e20
# In points x rows x the lesser of the two. Small work goes to double-double at once; a curve with
# further rows is itself solved in double-double, so probing it costs far more.
SMALL_WORK = 1e6
SMALL_CURVE_WORK = 2e8
MAX_TWOFOLD_WORK = 2e9
_LARGEST = float(np.finfo(np.float64).max)
_PROBES = 4
_JITTER = 2.0**-46
_SAFETY = 100.0


class Rounding(NamedTuple):
    """The rounding error of each entry of some rows, and whether that is their only error."""

    errors: Array | None = None
    exact: bool = False


def weight_ratio(weights: Array) -> float:
    """Returns the ratio of the largest weight to the smallest that is not zero."""
    return float(weights.max(initial=0.0)) / float(weights.min(where=weights > 0, initial=math.inf))


def is_stiff(weights: Array) -> bool:
    """Returns whether the weights lie so far apart that a fit in float64 needs checking."""
    return weight_ratio(weights) > MAX_PLAIN_RATIO


def solve_stiff(
    solver: RowSolver,
    rows: Constraints,
    task: Task,
    whole: Constraints,
    rounding: Callable[[], Rounding],
) -> Solution:
    """Fits by `solver` under `rows` if that proves accurate, and else densely in double-double.

    `whole` is `rows` with whatever else the solver imposes, apart from the bounds.
    """
    count, size = whole.shape
    count += size * sum(map(math.isfinite, task.bounds))
    work = count * size * min(count, size)
    if work > (SMALL_WORK if rows is whole else SMALL_CURVE_WORK):
        solution = _solve_with_error_estimate(solver, rows, task)
        too_large = work > MAX_TWOFOLD_WORK or count * size > MAX_DENSE_ENTRIES
        if solution.error <= MAX_ERROR or too_large:
            return within_reach(solution, task)
    return within_reach(solve_weightless(partial(_solve_twofold, whole, rounding()), task), task)


def _solve_with_error_estimate(solver: RowSolver, rows: Constraints, task: Task) -> Solution:
    """Fits, and estimates the error by fitting again with the last digits of the input changed."""
    solution, moved = solver(rows, task), 0.0
    rng = np.random.default_rng(0)
    for _ in range(_PROBES):
        weights = task.weights * (1 + _JITTER * rng.uniform(-1, 1, len(task.y)))
        values = np.nextafter(rows.values, rng.choice([-_LARGEST, _LARGEST], len(rows.values)))
        nearby = replace(task, weights=weights, face=solution.face)
        try:
            other = solver(replace(rows, values=values), nearby)
        except (InputError, ConvergenceError):
            return solution._replace(error=math.inf)
        moved = max(moved, float(np.abs(other.fitted - solution.fitted)[weights > 0].max()))
    return solution._replace(error=_SAFETY * moved)


def within_reach(solution: Solution, task: Task) -> Solution:
    """Returns the solution, with an infinite error if even double-double cannot be trusted.

    A fit that moved no value is exact under any weights.
    """
    if weight_ratio(task.weights) <= MAX_TWOFOLD_RATIO or np.array_equal(solution.fitted, task.y):
        return solution
    return solution._replace(error=math.inf)


def _solve_twofold(constraints: Constraints, rounding: Rounding, task: Task) -> Solution:
    """Fits under dense rows in double-double arithmetic."""
    rows, lower = with_bounds(constraints, task.bounds)
    errors = None
    if rounding.errors is not None:
        errors = np.zeros(rows.shape)
        errors[constraints.rows, constraints.columns] = rounding.errors
    fitted, tails, multipliers, n_iter, residual = _core.project_twofold(
        task.y, rows.dense(), task.weights, lower, rows.equalities, errors, rounding.exact
    )
    own = multipliers[: constraints.shape[0]]
    return Solution(fitted, "active-set", n_iter, Measured(residual), own.copy, tails=tails)
