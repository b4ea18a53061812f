"""A curve with many knots under further rows, of which few bind: Newton's method on the dual.

The fit is the plain curve through the data as the rows' multipliers shift them, and the dual's
gradient is what that curve lacks of each row. The rows solved on its knots give the Newton step.
"""

from collections import deque
from typing import NamedTuple

import numpy as np

from isocone import _core
from isocone.checks import Array
from isocone.errors import ConvergenceError, InputError
from isocone.orders.constraints import MAX_DENSE_ENTRIES, Constraints, Indices
from isocone.orders.solvers.stiff import is_stiff
from isocone.orders.solvers.task import REMOTE_BOUND, Curve, Mask, Measured, Solution, Task

_EPSILON = float(np.finfo(np.float64).eps)
# Breaches of the rows: what ends the search, and what is accepted once rounding stalls it.
_MET = 1e-14
_NEARLY_MET = 1e-11
_MAX_STEPS = 100
_MAX_TRIALS = 8
_FLOOR_ROWS = 12
_REMEMBERED_FACES = 40
_MAX_DOUBTFUL_KNOTS = 100


class _DualPoint(NamedTuple):
    """A value of the multipliers, with the fit there and what that fit `lacks` of each row."""

    multipliers: Array
    lacks: Array
    gradient: Array
    solution: Solution


class _Dual:
    """The dual problem, whose variables are the multipliers of the further rows."""

    def __init__(self, curve: Curve, rows: Constraints, lower: Array, task: Task):
        self.curve, self.rows, self.lower, self.task = curve, rows, lower, task
        self.twofold, self.solves = is_stiff(task.weights), 0
        self.faces: deque[Mask] = deque(maxlen=_REMEMBERED_FACES)
        self.needed, self.floor = _bound_rows(curve, len(lower), task)

    def gather(self, multipliers: Array) -> tuple[Array, int | None]:
        """Moves the floor's multipliers to the two points about their centre; returns the first.

        A convex curve is no higher at that centre than on average, so this can only raise the
        dual. It also settles how they spread over a level stretch, which its knots cannot.
        """
        own, x = multipliers[self.floor], self.curve.x
        if not (mass := own.sum()):
            return multipliers, None
        origin = x[np.argmax(own)]
        centre = own @ (x - origin) / mass
        left = int(np.clip(np.searchsorted(x - origin, centre) - 1, 0, len(x) - 2))
        share = np.clip((centre - (x[left] - origin)) / (x[left + 1] - x[left]), 0, 1)
        gathered = multipliers.copy()
        gathered[self.floor] = 0.0
        gathered[self.floor][left : left + 2] = mass * (1 - share), mass * share
        return gathered, left

    def at(self, multipliers: Array) -> _DualPoint:
        """Returns the fit and the dual's gradient at these multipliers."""
        rows, y, weights, x = self.rows, self.task.y, self.task.weights, self.curve.x
        multipliers, left = self.gather(multipliers)
        push = np.bincount(rows.columns, rows.values * multipliers[rows.rows], len(y))
        # From a face with many knots, a push would close them one a solve.
        fitted, tails, face, solves, residual = _core.fit_curve(
            y + push / weights, weights, *self.curve, None, self.twofold
        )
        self.solves += solves
        self.faces.appendleft(face)
        found = Solution(
            fitted, "support-reduction", self.solves, Measured(residual), face=face, tails=tails
        )
        gradient = lacks = self.lower - rows.times(fitted)
        if left is not None:
            gradient, (here, there) = lacks.copy(), lacks[self.floor][left : left + 2]
            gradient[self.floor] = here + (there - here) * (x - x[left]) / (x[left + 1] - x[left])
        return _DualPoint(multipliers, lacks, gradient, found)

    def newton(self, used: Mask) -> Array:
        """Returns the multipliers on the last knots, each free to bend either way.

        Knots that have lately come or gone are added with their signs, or the steps would zigzag.
        """
        knots, settled = self.faces[0].copy(), self.faces[0]
        for face in self.faces:
            if ((knots | face) ^ (settled & face)).sum() > _MAX_DOUBTFUL_KNOTS:
                break
            knots, settled = knots | face, settled & face
        knots[[0, -1]], signs = True, self.curve.signs.copy()
        signs[1:-1][settled[1:-1]] = 0
        chosen, multipliers = self.rows.select(used), np.zeros(len(used))
        entries = chosen.rows, chosen.columns, chosen.values, self.lower[used], 0
        loose = self.curve._replace(signs=signs)
        multipliers[used] = _core.multipliers_on_knots(
            self.task.y, self.task.weights, loose, knots, entries, self.twofold
        )
        return np.maximum(multipliers, 0.0)

    def climb(self, start: _DualPoint, target: Array) -> _DualPoint:
        """Moves to `target`, or near the highest point on the way, found by regula falsi."""
        step = target - start.multipliers
        first = float(step @ start.gradient)
        (low, rising), (high, falling), share = (0.0, first), (1.0, 0.0), 1.0
        for _ in range(_MAX_TRIALS):
            point = self.at(target if share == 1 else start.multipliers + share * step)
            slope = float(step @ point.gradient)
            if first <= 0 or (slope >= -0.01 * first and (share == 1 or slope <= 0.3 * first)):
                break
            if slope > 0:
                low, rising, falling = share, slope, falling / 2
            else:
                high, falling, rising = share, slope, rising / (1 if share == 1 else 2)
            share = low + (high - low) * rising / (rising - falling)
        return point


def _bound_rows(curve: Curve, count: int, task: Task) -> tuple[Mask, slice]:
    """Returns which rows the shape does not imply, and the rows of its floor.

    The floor is the lower bound of a convex curve, or the upper bound of a concave one, which may
    bind inside it. The bounds' rows come last.
    """
    needed, floor, size = np.ones(count, dtype=bool), slice(0), len(task.y)
    bends, end = curve.signs[1:-1], count
    for sign, bound in (-1, task.bounds[1]), (1, task.bounds[0]):
        if curve.degree != 2 or abs(bound) >= REMOTE_BOUND:
            continue
        if curve.signs[0] or curve.signs[-1] or (bends == -sign).all():
            needed[end - size + 1 : end - 1] = False
        elif (bends == sign).all():
            floor = slice(end - size, end)
        end -= size
    return needed, floor


def solve_by_multipliers(
    curve: Curve, rows: Constraints, lower: Array, task: Task
) -> Solution | None:
    """Fits the curve under ``rows @ fitted >= lower``.

    Returns None if the optimality conditions could not be met in this way.
    """
    sizes = np.maximum(rows.term_sizes(np.ones(len(task.y))), np.finfo(np.float64).tiny)
    dual = _Dual(curve, rows, lower, task)
    point, before = dual.at(np.zeros(len(lower))), np.inf
    used = np.zeros(len(lower), dtype=bool)
    for _ in range(_MAX_STEPS):
        breaches = point.lacks / sizes
        breach = float(np.where(point.multipliers > 0, np.abs(breaches), breaches).max())
        if breach <= _MET or before / 2 <= breach <= _NEARLY_MET:
            return point.solution._replace(
                residual=Measured(max(breach, point.solution.residual()))
            )
        used[dual.floor] = point.multipliers[dual.floor] > 0
        # With only the worst of the floor's rows, its centre would creep a point at a time.
        if len(under := np.flatnonzero(breaches[dual.floor] > _MET)):
            used[dual.floor][under[np.linspace(0, len(under) - 1, _FLOOR_ROWS, dtype=int)]] = True
        used[worst_of_each_run(np.where(dual.needed, breaches, 0.0))] = True
        if int(used.sum()) * int(dual.faces[0].sum()) > MAX_DENSE_ENTRIES:
            return None
        try:
            point, before = dual.climb(point, dual.newton(used)), breach
        except (InputError, ConvergenceError):
            return None
    return None


def worst_of_each_run(breaches: Array) -> Indices:
    """Returns the most violated row of each run of neighbouring rows that are violated."""
    broken = np.flatnonzero(breaches > 8 * _EPSILON)
    starts = np.diff(broken, prepend=-2) > 1
    return broken[np.lexsort((-breaches[broken], np.cumsum(starts)))[starts]].astype(np.int64)
