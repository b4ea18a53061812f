"""Shapes whose turning point is searched, as unions of cones."""

import math
from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from isocone import _core
from isocone.checks import Array
from isocone.errors import ConvergenceError, InfeasibleError, InputError
from isocone.orders.solvers.stiff import is_stiff
from isocone.orders.solvers.task import UNBOUNDED, Solution, Task

MAX_SEARCHED_POINTS = 30_000
# The relative accuracy of the lower bounds that the core gives for an S shape.
_S_SHAPE_RESOLUTION = 1e-12


class TurningPoints(NamedTuple):
    """The turning points among which a searched shape chooses, numbered from 0.

    ``solve_between(low, high, task)`` fits under a cone that holds every shape that turns in that
    range. `s_shaped_places` are the x of an S shape, and None for any other shape; `is_rising` says
    whether that S shape must also increase.
    """

    order_name: str
    number: int
    solve_between: Callable[[int, int, Task], Solution]
    s_shaped_places: Array | None
    is_rising: bool


def search_turn(turns: TurningPoints, task: Task) -> Solution:
    """Finds the best turning point by branch and bound, and returns its fit.

    A range of turning points is bounded by leaving that range unrestricted. The residual certifies
    the fit for the turning point that was chosen.
    """
    if (solution := _solve_s_shape(turns, task)) is not None:
        return solution
    if task.layout.size > MAX_SEARCHED_POINTS:
        raise InputError(
            f"{turns.order_name} may try every turning point, so it is limited to "
            f"{MAX_SEARCHED_POINTS:,} points, not {task.layout.size:,}; bin the data, or use a "
            "shape that is not searched"
        )
    best, least, n_iter = None, (math.inf, 0.0), 0
    stiff = is_stiff(task.weights)
    resolution = 1e-28 if stiff else 1e-15
    rounding = 1e-30 * float(task.weights.sum())
    pending: list[tuple[tuple[float, float], int, int, Solution | None]] = [
        ((0.0, 0.0), 0, turns.number - 1, None)
    ]
    while pending:
        bound, low, high, relaxed = pending.pop()
        if (least[0] - bound[0]) + (least[1] - bound[1]) <= resolution * bound[0] + rounding:
            continue
        if low == high and relaxed is not None:
            best, least = relaxed, bound
            continue
        middle, halves = (low + high) // 2, []
        start = replace(task, face=relaxed.face if relaxed else None)
        for first, last in dict.fromkeys([(low, middle), (min(middle + 1, high), high)]):
            n_iter += 1
            try:
                solution = turns.solve_between(first, last, start)
            except InfeasibleError as error:
                refusal = error  # The bounds rule out these turning points, but maybe not others.
                continue
            halves.append((_objective(task, solution, stiff), first, last, solution))
        pending += sorted(halves, key=lambda half: (-half[0][0], -half[0][1]))
    if best is None:
        raise refusal
    return Solution(best.fitted, "branch-and-bound", n_iter, best.residual, error=best.error)


def _objective(task: Task, solution: Solution, stiff: bool) -> tuple[float, float]:
    """Returns the sum of squares as two floats, since one could lose the light points."""
    if stiff:
        return _core.twofold_objective(task.y, task.weights, solution.fitted, solution.tails)
    return task.objective(solution.fitted), 0.0


def _solve_s_shape(turns: TurningPoints, task: Task) -> Solution | None:
    """Fits an S shape by trying only the few turning points that its prefix fits allow.

    Returns None for other shapes, for weights far apart, and if bounds bind a fit that may fall.
    The residual certifies the fit for the turning point that was chosen.
    """
    x, kept = turns.s_shaped_places, np.flatnonzero(task.weights)
    if x is None or len(kept) < 2 or is_stiff(task.weights):
        return None
    rising = turns.is_rising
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
        if best is not None and least <= bound * (1 + _S_SHAPE_RESOLUTION) + rounding:
            break
        turn = min(int(kept[gap + 1]), len(x) - 2) - 1
        solution, n_iter = turns.solve_between(turn, turn, relaxed), n_iter + 1
        if (error := task.objective(solution.fitted)) < least:
            best, least = solution, error
    if best is None or not (rising or task.allows(best.fitted)):
        return None
    return Solution(best.fitted, "prefix-curves", n_iter, best.residual, error=best.error)
