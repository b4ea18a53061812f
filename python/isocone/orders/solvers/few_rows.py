"""A curve with many knots under further rows, of which few bind: Newton's method on the dual.

The fit is the plain curve through the data as the rows' multipliers shift them, and the dual's
gradient is what that curve lacks of each row. The rows solved on its knots give the Newton step.
"""

from collections import deque
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from isocone import _core
from isocone.checks import Array
from isocone.errors import ConvergenceError, InputError
from isocone.orders.constraints import MAX_DENSE_ENTRIES, Constraints, Indices
from isocone.orders.solvers.stiff import is_stiff
from isocone.orders.solvers.task import Mask, Measured, Solution, Task

if TYPE_CHECKING:
    from isocone.orders.solvers.curves import Curve

_EPSILON = float(np.finfo(np.float64).eps)
# Breaches of the rows: what ends the search, and what is accepted once rounding stalls it.
_MET = 1e-14
_NEARLY_MET = 1e-11
_MAX_STEPS = 200
_MAX_TRIALS = 8
_REMEMBERED_FACES = 40
_MAX_DOUBTFUL_KNOTS = 100


class _Point(NamedTuple):
    multipliers: Array
    lacks: Array
    solution: Solution


class _Dual:
    def __init__(self, curve: "Curve", rows: Constraints, lower: Array, task: Task):
        self.curve, self.rows, self.lower, self.task = curve, rows, lower, task
        self.twofold, self.solves = is_stiff(task.weights), 0
        self.faces: deque[Mask] = deque(maxlen=_REMEMBERED_FACES)

    def at(self, multipliers: Array) -> _Point:
        rows, y, weights = self.rows, self.task.y, self.task.weights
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
        return _Point(multipliers, self.lower - rows.times(fitted), found)

    def newton(self, used: Mask) -> Array:
        """The multipliers on the last knots, each free to bend either way.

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

    def climb(self, start: _Point, target: Array) -> _Point:
        """To `target`, or to near the top of the way there, by regula falsi on the slope."""
        step = target - start.multipliers
        first = float(step @ start.lacks)
        (low, rising), (high, falling), share = (0.0, first), (1.0, 0.0), 1.0
        for _ in range(_MAX_TRIALS):
            point = self.at(target if share == 1 else start.multipliers + share * step)
            slope = float(step @ point.lacks)
            if first <= 0 or (slope >= -0.01 * first and (share == 1 or slope <= 0.3 * first)):
                break
            if slope > 0:
                low, rising, falling = share, slope, falling / 2
            else:
                high, falling, rising = share, slope, rising / (1 if share == 1 else 2)
            share = low + (high - low) * rising / (rising - falling)
        return point


def solve_by_multipliers(
    curve: "Curve", rows: Constraints, lower: Array, task: Task
) -> Solution | None:
    """``rows @ fitted >= lower``. None if the optimality conditions could not be met this way."""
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
        used[worst_of_each_run(breaches)] = True
        if int(used.sum()) * len(task.y) > MAX_DENSE_ENTRIES:
            return None
        try:
            point, before = dual.climb(point, dual.newton(used)), breach
        except (InputError, ConvergenceError):
            return None
    return None


def worst_of_each_run(breaches: Array) -> Indices:
    broken = np.flatnonzero(breaches > 8 * _EPSILON)
    starts = np.diff(broken, prepend=-2) > 1
    return broken[np.lexsort((-breaches[broken], np.cumsum(starts)))[starts]].astype(np.int64)
