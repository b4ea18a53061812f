"""S shapes, rising or not, from the few turning points that their prefix fits allow."""

import math
from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np

from isocone import _core
from isocone.checks import Array
from isocone.errors import ConvergenceError
from isocone.orders.layout import Layout
from isocone.orders.solvers.stiff import is_stiff
from isocone.orders.solvers.task import UNBOUNDED, Solution, Task

if TYPE_CHECKING:
    from isocone.orders.base import Order

# The relative accuracy of the kernel's lower bounds.
_RESOLUTION = 1e-12


def s_shaped_places(order: "Order", layout: Layout) -> Array | None:
    """The places of its curve, if the order is "s-shaped", alone or with "increasing"."""
    others = [part for part in order._parts() if part.direction != 1]
    if len(others) != 1 or others[0].is_cone:
        return None
    curve = others[0]._turning_between(0, 0)._curve(layout)
    return None if curve is None else curve.x


def solve_s_shape(order: "Order", task: Task) -> Solution | None:
    """None for other shapes, for weights far apart, and if bounds bind a fit that may fall.

    The residual certifies the fit for the turning point that was chosen.
    """
    x, kept = s_shaped_places(order, task.layout), np.flatnonzero(task.weights)
    if x is None or len(kept) < 2 or is_stiff(task.weights):
        return None
    rising = len(order._parts()) > 1
    bounds = task.bounds if rising else None
    try:
        gaps = _core.steepest_gaps(task.y[kept], task.weights[kept], x[kept], bounds)
    except ConvergenceError:
        return None
    relaxed = task if rising else replace(task, bounds=UNBOUNDED)
    rounding = 1e-28 * float(task.weights.sum())
    best, least, n_iter = None, math.inf, 0
    # Any turning point gives a constant fit, for which no gap need qualify.
    for bound, gap in [*gaps, (math.inf, 0)]:
        if best is not None and least <= bound * (1 + _RESOLUTION) + rounding:
            break
        turn = min(int(kept[gap + 1]), len(x) - 2) - 1
        solution, n_iter = order._turning_between(turn, turn)._solve(relaxed), n_iter + 1
        if (error := task.objective(solution.fitted)) < least:
            best, least = solution, error
    if best is None or not (rising or task.allows(best.fitted)):
        return None
    return Solution(best.fitted, "prefix-curves", n_iter, best.residual, error=best.error)
