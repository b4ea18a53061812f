"""Fits under partial orders. Here, and only here, bounds amount to clipping."""

from collections.abc import Callable, Sequence
from functools import partial

import numpy as np

from isocone import _core
from isocone.checks import Array
from isocone.orders.constraints import Indices
from isocone.orders.solvers.task import Solution, Task, exponent


def solve_chain(direction: int, task: Task) -> Solution:
    """Fits the simple order by pooling adjacent violators."""
    fitted = _core.fit_chains(task.y, task.weights, direction < 0, task.threads)
    residual = partial(chain_residual, task.y, task.weights, fitted, direction)
    return Solution(np.clip(fitted, *task.bounds), "pava", 1, residual)


def chain_residual(y: Array, weights: Array | None, fitted: Array, direction: int) -> float:
    """Returns the KKT residual of monotone fits of slices along the last axis.

    The multipliers are running sums of the residuals.
    """
    if not y.size:
        return 0.0
    weights = np.ones(1) if weights is None else np.ldexp(weights, -exponent(weights))
    y = np.where(weights > 0, y, fitted)
    shift = exponent(y)
    y, fitted = direction * np.ldexp(y, -shift), direction * np.ldexp(fitted, -shift)
    steps = np.diff(fitted, append=np.inf)
    multipliers = np.cumsum(weights * (y - fitted), axis=-1)
    breach = np.where(steps > 0, np.abs(multipliers), -multipliers).max(axis=-1)
    size = np.maximum((weights * np.abs(y)).sum(axis=-1), np.finfo(float).tiny)
    return float(max(0.0, (breach / size).max(), -steps.min()))


def solve_edges(edges: Indices, task: Task) -> Solution:
    """Fits the partial order in which each pair (i, j) says that mean i <= mean j."""
    edges = np.ascontiguousarray(edges)
    fitted, method, n_iter = _core.fit_graph(task.y, task.weights, edges, task.threads)
    return Solution(
        np.clip(fitted, *task.bounds),
        method,
        n_iter,
        partial(edge_residual, edges, task, fitted),
        partial(edge_flows, edges, task, fitted),
    )


def edge_flows(edges: Indices, task: Task, fitted: Array) -> Array:
    """Returns the multipliers: a flow along tight edges that cancels the weighted residuals."""
    supplies = task.weights * (task.y - fitted)
    return _core.route_residuals(supplies, fitted, np.ascontiguousarray(edges), task.threads)


def edge_residual(edges: Indices, task: Task, fitted: Array) -> float:
    """Returns the KKT residual of a fit under a partial order."""
    flows, (low, high), size = edge_flows(edges, task, fitted), edges.T, len(fitted)
    net = np.bincount(low, flows, size) - np.bincount(high, flows, size)
    stranded = np.abs(task.weights * (task.y - fitted) - net).sum()
    violation = (fitted[low] - fitted[high]).max(initial=0.0)
    return float(max(violation, stranded and stranded / (task.weights @ np.abs(task.y))))


def solve_unimodal(task: Task) -> Solution:
    """Fits a rise and then a fall, with the split between them that fits best.

    The residual certifies the fit for the split that was chosen.
    """
    fitted, split = _core.fit_unimodal(task.y, task.weights, *task.bounds)
    sides = [
        partial(chain_residual, task.y[at], task.weights[at], fitted[at], way)
        for way, at in ((1, slice(split)), (-1, slice(split, None)))
    ]
    return Solution(np.clip(fitted, *task.bounds), "prefix-pava", 1, partial(_worst, sides))


def _worst(residuals: Sequence[Callable[[], float]]) -> float:
    """Returns the largest of the residuals. Stored fits refer to this function by its name."""
    return max(residual() for residual in residuals)
