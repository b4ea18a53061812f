"""Points of weight zero, for solvers that need positive weights."""

from dataclasses import replace

import numpy as np

from isocone.checks import Array
from isocone.errors import warn_inaccurate
from isocone.orders.constraints import Constraints
from isocone.orders.solvers.task import Mask, Measured, Solution, Solver, Task

MAX_LEVERAGE = 1e40
_MAX_STEPS = 50
_FIRST_SHARE = 1e-5
_LEAST_SHARE = 1e-14
_NO_PULL = 1e-14
_MAX_SIZE = 1e9


def curve_leverage(x: Array, weighed: Mask, degree: int) -> Array:
    """Returns how far a polynomial below `degree` grows beyond the nearest weighted places."""
    known, leverage = np.unique(x[weighed]), np.ones(len(x))
    if len(known) < degree:
        return leverage
    places = x[~weighed]
    following = np.searchsorted(known, places)
    first = np.clip(following - degree // 2, 0, len(known) - degree)
    nodes = known[first[:, None] + np.arange(degree)]
    growth = np.ones(nodes.shape)
    with np.errstate(over="ignore"):
        for shift in range(1, degree):
            other = np.roll(nodes, shift, axis=1)
            growth *= (places[:, None] - other) / (nodes - other)
    leverage[~weighed] = np.clip(np.abs(growth).max(axis=1), 1, MAX_LEVERAGE)
    return leverage


def with_row_leverage(task: Task, rows: Constraints) -> Task:
    """Returns the task with its leverage raised where a small entry makes a point move far."""
    if task.weights.all():
        return task
    sizes, largest = np.abs(rows.values), np.zeros(rows.shape[0])
    np.maximum.at(largest, rows.rows, sizes * (task.weights[rows.columns] > 0))
    leverage, filled = np.ones(len(task.y)), sizes > 0
    with np.errstate(over="ignore"):
        np.maximum.at(leverage, rows.columns[filled], largest[rows.rows[filled]] / sizes[filled])
    return replace(task, leverage=np.clip(leverage, task.leverage, MAX_LEVERAGE))


def solve_weightless(solver: Solver, task: Task) -> Solution:
    """Fits a task in which some weights may be zero, by the proximal point method.

    Each weightless point gets a small weight and its own last fitted value as its datum, so its
    pull on the others vanishes as the steps converge. They feel that pull times its leverage.
    """
    empty = task.weights == 0
    if not empty.any():
        return solver(task)
    lightest, y = task.weights[~empty].min(), task.y.copy()
    y[empty] = np.interp(np.flatnonzero(empty), np.flatnonzero(~empty), y[~empty])
    leverage = np.where(empty, task.leverage, 0.0)
    shares, steps = np.where(empty, _FIRST_SHARE, 0.0), 0
    weights, lever = task.weights, np.maximum(leverage, 1.0)
    for step in range(_MAX_STEPS):
        task = replace(task, y=y, weights=weights + shares * lightest)
        solution = solver(task)
        steps += solution.n_iter
        pull = float((shares * leverage * np.abs(solution.fitted - y)).max())
        if pull <= _NO_PULL:
            break
        task, y = replace(task, face=solution.face), np.where(empty, solution.fitted, y)
        if step >= 2:
            shares = np.maximum(shares / (10 * np.sqrt(lever)), empty * _LEAST_SHARE / lever**2)
    else:
        solution = solution._replace(residual=Measured(max(pull, solution.residual())))
    if (largest := np.abs(solution.fitted[empty]).max()) > _MAX_SIZE:
        warn_inaccurate(
            f"a point of weight zero gets a value {largest:.0e} times the size of the data, whose "
            "rounding may have moved the others; leave such points out"
        )
    return solution._replace(n_iter=steps)
