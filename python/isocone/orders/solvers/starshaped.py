"""The upper starshaped fit, in linear time."""

from functools import partial

import numpy as np

from isocone import _core
from isocone.checks import Array
from isocone.orders.solvers.task import Measured, Solution, Task


def solve_starshaped(task: Task) -> Solution:
    """Fits the upper starshaped order.

    The first weight is positive, and the upper bound is not negative.
    """
    fitted, n_iter, miss = _core.fit_starshaped(task.y, task.weights, *task.bounds)
    fitted = np.clip(fitted, *task.bounds)
    residual = partial(_residual, task, fitted) if miss is None else Measured(miss)
    return Solution(fitted, "sweep", n_iter, residual)


def _residual(task: Task, fitted: Array) -> float:
    """Returns the KKT residual, by checking the residuals against the cone's edges.

    An edge has one excess of 1, and the others 0. A lower bound moves the cone's apex.
    """
    weights, totals = task.weights, np.cumsum(task.weights)
    apex = max(task.bounds[0], 0.0)
    size = totals[-1] * max(np.abs(task.y).max(), apex)
    residuals, fitted = weights * (task.y - fitted), fitted - apex
    later = np.cumsum(residuals[::-1])[::-1] - residuals
    gains = residuals + later * weights / totals
    excess = fitted - np.append(0.0, (np.cumsum(weights * fitted) / totals)[:-1])
    dual = max(gains.max(), abs(residuals @ fitted))
    return float(max(-excess.min(), size and dual / size))
