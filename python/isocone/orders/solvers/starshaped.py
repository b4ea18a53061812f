"""The upper starshaped fit in linear time.

Each value's excess over the running mean before it is a constraint. These are uncorrelated with
one another and negatively correlated with the first value, so Sweep-the-Negatives comes down to
finding the first value's multiplier: a concave equation, on which each Newton step is a sweep.
"""

from functools import partial

import numpy as np

from isocone.checks import Array
from isocone.orders.solvers.task import Solution, Task


def solve_starshaped(task: Task) -> Solution:
    """Ignores the task's bounds. The first weight is positive."""
    y, weights = task.y, task.weights
    totals = np.cumsum(weights)
    means, shares, before = np.cumsum(weights * y) / totals, (weights / totals)[1:], totals[:-1]
    excess = y[1:] - means[:-1]
    if y[0] >= 0 and (excess >= 0).all():
        return Solution(y, "sweep", 0, partial(_residual, task, y))
    slack = excess > 0
    first = means[-1] - shares[slack] @ excess[slack]
    multiplier, n_iter = 0.0, 1
    while first < 0:
        # The first value, were the multiplier 0 and just the `slack` rows not tight.
        unpushed = means[-1] - shares[slack] @ excess[slack]
        multiplier = -unpushed / (1 / totals[-1] + (shares[slack] / before[slack]).sum())
        still = slack & (excess > multiplier / before)
        n_iter += 1
        if np.array_equal(still, slack):
            first = 0.0
        slack = still
    excess = np.where(slack, np.maximum(excess - multiplier / before, 0.0), 0.0)
    fitted = np.cumsum(np.concatenate([[first], shares * excess]))
    fitted[1:] = fitted[:-1] + excess
    return Solution(fitted, "sweep", n_iter, partial(_residual, task, fitted))


def _residual(task: Task, fitted: Array) -> float:
    """Checks the residuals against the cone's edges: one excess of 1, the others 0."""
    weights, totals = task.weights, np.cumsum(task.weights)
    size = totals[-1] * np.abs(task.y).max()
    residuals = weights * (task.y - fitted)
    later = np.cumsum(residuals[::-1])[::-1] - residuals
    gains = residuals + later * weights / totals
    excess = fitted - np.append(0.0, (np.cumsum(weights * fitted) / totals)[:-1])
    dual = max(gains.max(), abs(residuals @ fitted))
    return float(max(-excess.min(), size and dual / size))
