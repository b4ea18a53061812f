"""Shapes whose turning point is searched, as unions of cones."""

import math
from collections.abc import Iterator
from dataclasses import replace
from typing import TYPE_CHECKING

from isocone import _core
from isocone.errors import InfeasibleError, InputError
from isocone.orders.constraints import Constraints
from isocone.orders.layout import Layout
from isocone.orders.solvers.s_shapes import solve_s_shape
from isocone.orders.solvers.stiff import is_stiff
from isocone.orders.solvers.task import Solution, Task

if TYPE_CHECKING:
    from isocone.orders.base import Order

MAX_SEARCHED_POINTS = 30_000


def cones(order: "Order", layout: Layout) -> Iterator[Constraints]:
    """The cones whose union is the restriction; just one unless it is searched."""
    if order.is_cone:
        yield order.constraints(layout)
        return
    for turn in range(order._turns(layout)):
        yield from cones(order._turning_between(turn, turn), layout)


def search_turn(order: "Order", task: Task) -> Solution:
    """Branch and bound: a range of turning points is bounded by leaving that range unrestricted.

    The residual certifies the fit for the turning point that was chosen.
    """
    if (solution := solve_s_shape(order, task)) is not None:
        return solution
    if task.layout.size > MAX_SEARCHED_POINTS:
        raise InputError(
            f"{order!r} may try every turning point, so it is limited to {MAX_SEARCHED_POINTS:,} "
            f"points, not {task.layout.size:,}; bin the data, or use a shape that is not searched"
        )
    best, least, n_iter = None, (math.inf, 0.0), 0
    stiff = is_stiff(task.weights)
    resolution = 1e-28 if stiff else 1e-15
    rounding = 1e-30 * float(task.weights.sum())
    pending: list[tuple[tuple[float, float], int, int, Solution | None]] = [
        ((0.0, 0.0), 0, order._turns(task.layout) - 1, None)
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
                solution = order._turning_between(first, last)._solve(start)
            except InfeasibleError as error:
                refusal = error  # The bounds rule out these turning points, but maybe not others.
                continue
            halves.append((_objective(task, solution, stiff), first, last, solution))
        pending += sorted(halves, key=lambda half: (-half[0][0], -half[0][1]))
    if best is None:
        raise refusal
    return Solution(best.fitted, "branch-and-bound", n_iter, best.residual, error=best.error)


def _objective(task: Task, solution: Solution, stiff: bool) -> tuple[float, float]:
    """As a sum of two floats, where one would lose the light points among the heavy ones."""
    if stiff:
        return _core.twofold_objective(task.y, task.weights, solution.fitted, solution.tails)
    return task.objective(solution.fitted), 0.0
