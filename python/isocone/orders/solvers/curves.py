"""Fits whose second or third divided differences have given signs."""

from functools import partial
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from isocone import _core
from isocone.checks import Array
from isocone.errors import InputError, warn_inaccurate
from isocone.orders.constraints import Constraints, require_dense_size
from isocone.orders.solvers.few_rows import solve_by_multipliers, worst_of_each_run
from isocone.orders.solvers.stiff import is_stiff, within_reach
from isocone.orders.solvers.task import Measured, Solution, Task, solve_weightless, with_bounds

MAX_GAP_RATIO = 1e9
MAX_CROWDED_WEIGHT_RATIO = 1e3
# With more knots than this, a dense solver on them is the slower way to meet further rows.
MAX_DENSE_KNOTS = 250


class Curve(NamedTuple):
    """`signs` belong to the first slope, each divided difference, and the last slope; 0 is free."""

    x: Array
    degree: int
    signs: NDArray[np.int8]

    def monotone(self, direction: int) -> "Curve | None":
        """The same curve made monotone, where the slopes at its ends are enough for that."""
        bends, signs = self.signs[1:-1], self.signs.copy()
        if self.degree != 2:
            return None
        if bends[0] != 0 and (bends == bends[0]).all():
            signs[0 if bends[0] == direction else -1] = direction
        elif direction > 0:
            signs[[0, -1]] = 1
        else:
            return None
        return self._replace(signs=signs)


def warn_if_crowded(curve: Curve, task: Task, has_extra_rows: bool) -> None:
    """Near ties in `x` can hide a breach below rounding, where the KKT residual cannot see it."""
    if curve.degree == 2 and not has_extra_rows:
        return
    gaps, weights = np.diff(curve.x), task.weights[task.weights > 0]
    unevenness = gaps.max() / gaps.min()
    crowded = unevenness > MAX_GAP_RATIO
    if crowded and (has_extra_rows or weights.max() > MAX_CROWDED_WEIGHT_RATIO * weights.min()):
        warn_inaccurate(
            f"the gaps in x differ by a factor of {unevenness:.0e}, so this fit may be inaccurate "
            "at some points; round x, so that near ties become ties"
        )


def solve_curve(curve: Curve, task: Task) -> Solution:
    """Ignores the task's bounds."""
    return within_reach(solve_weightless(partial(_fit, curve, is_stiff(task.weights)), task), task)


def _fit(curve: Curve, twofold: bool, task: Task) -> Solution:
    fitted, tails, face, n_iter, residual = _core.fit_curve(
        task.y, task.weights, *curve, task.face, twofold
    )
    return Solution(fitted, "support-reduction", n_iter, Measured(residual), face=face, tails=tails)


def solve_curve_within(curve: Curve, extra: Constraints, task: Task) -> Solution:
    """With bounds and further rows, by generating knots and rows as they are needed.

    The problem is solved on a few knots and a few rows, where it is small. Its multipliers shift
    the data, and a plain fit to those shows which knots are missing.
    """
    return within_reach(solve_weightless(partial(_generate, curve, extra), task), task)


def _generate(curve: Curve, extra: Constraints, task: Task) -> Solution:
    rows, lower = with_bounds(extra, task.bounds)
    sizes = np.maximum(rows.term_sizes(np.ones(len(task.y))), np.finfo(np.float64).tiny)
    twofold = is_stiff(task.weights)
    fitted, tails, face, n_iter, plain_residual = _core.fit_curve(
        task.y, task.weights, *curve, task.face, twofold
    )
    knots = face.copy()
    knots[[0, -1]] = True
    used = np.arange(len(lower)) < rows.equalities
    residual, settled = 0.0, not rows.equalities
    dense_only = bool(rows.equalities)
    while True:
        breaches = np.where(used, 0.0, (lower - rows.times(fitted)) / sizes)
        worst = worst_of_each_run(breaches)
        if settled and not len(worst):
            measured = Measured(max(residual, plain_residual))
            return Solution(fitted, "support-reduction", n_iter, measured, face=face, tails=tails)
        used[worst] = True
        chosen, count = rows.select(used), int(knots.sum())
        if count > MAX_DENSE_KNOTS and not dense_only:
            if (solution := solve_by_multipliers(curve, rows, lower, task)) is not None:
                return solution
            dense_only = True
        require_dense_size(chosen.shape[0] + count, count + 1)
        entries = chosen.rows, chosen.columns, chosen.values, lower[used], chosen.equalities
        try:
            fitted, tails, residual, check = _core.fit_curve_on_knots(
                task.y, task.weights, curve, face, knots, entries, twofold
            )
        except InputError:
            # Only the full set of knots can show that nothing satisfies the constraints.
            if knots.all():
                raise
            knots[:], settled = True, False
            continue
        plain, _, face, solves, plain_residual = check
        n_iter += solves
        settled = np.abs(plain - fitted).max() < 1e-14 or not (face & ~knots).any()
        knots |= face
