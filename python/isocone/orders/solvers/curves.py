"""Fits whose second or third divided differences have given signs."""

from dataclasses import replace
from functools import partial

import numpy as np

from isocone import _core
from isocone.checks import Array
from isocone.errors import InputError, warn_inaccurate
from isocone.orders.constraints import Constraints, require_dense_size
from isocone.orders.solvers.few_rows import solve_by_multipliers, worst_of_each_run
from isocone.orders.solvers.stiff import is_stiff, within_reach
from isocone.orders.solvers.task import Curve, Measured, Solution, Task, with_bounds
from isocone.orders.solvers.weightless import solve_weightless, with_row_leverage

MAX_GAP_RATIO = 1e9
MAX_CROWDED_WEIGHT_RATIO = 1e3
# With more knots than this, a dense solver on them is the slower way to meet further rows.
MAX_DENSE_KNOTS = 250


def warn_if_crowded(curve: Curve, task: Task, has_extra_rows: bool) -> None:
    """Warns if the gaps in x are so uneven that the fit may be inaccurate.

    Near ties in `x` can hide a breach below rounding, where the KKT residual cannot see it.
    """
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
    """Fits the curve, without regard to the task's bounds."""
    start, stop = _needed_points(curve, task.weights)
    if stop - start < len(task.y):
        return _solve_between(curve, task, start, stop)
    return within_reach(
        solve_weightless(partial(_fit_weighted_points, curve, is_stiff(task.weights)), task), task
    )


def _needed_points(curve: Curve, weights: Array) -> tuple[int, int]:
    """Returns the range of points that must be fitted.

    It leaves out the weightless ends to which any fit of the rest can be continued.
    """
    size, signs = len(weights), curve.signs
    if weights[0] and weights[-1]:
        return 0, size
    first, last = np.flatnonzero(weights)[[0, -1]].tolist()
    # The sign of an outer slope must pass inwards through the bends that are left out.
    start = 0 if signs[0] and (signs[1 : first + 1] != signs[0]).any() else first
    stop = size if signs[-1] and (signs[last - size : -1] != -signs[-1]).any() else last + 1
    return (start, stop) if stop - start > curve.degree else (0, size)


def _solve_between(curve: Curve, task: Task, start: int, stop: int) -> Solution:
    """Fits these points, and continues the first and the last piece over the others."""
    x, degree, size = curve.x, curve.degree, len(task.y)
    signs = curve.signs[np.r_[0, start + 1 : stop - degree + 1, -1]]
    leverage = np.broadcast_to(task.leverage, size)[start:stop]
    inner = replace(
        task, y=task.y[start:stop], weights=task.weights[start:stop], face=None, leverage=leverage
    )
    solution = solve_curve(Curve(x[start:stop], degree, signs), inner)
    places, values = x[start:stop], solution.fitted
    before = _continued(places[:degree], values[:degree], x[:start], signs[0])
    after = _continued(places[::-1][:degree], values[::-1][:degree], x[stop:], signs[-1])
    tails = np.pad(solution.tails, (start, size - stop)) if solution.tails.size else solution.tails
    return solution._replace(fitted=np.concatenate([before, values, after]), face=None, tails=tails)


def _continued(nodes: Array, values: Array, x: Array, sign: int) -> Array:
    """Returns the line or parabola through the nodes, at `x`.

    Its slope may not round against `sign`.
    """
    slopes = np.diff(values) / np.diff(nodes)
    slope = 0.0 if sign * slopes[0] < 0 else slopes[0]
    bend = (slopes[-1] - slopes[0]) / (nodes[-1] - nodes[0])
    return np.asarray(values[0] + (x - nodes[0]) * (slope + (x - nodes[1]) * bend))


def _fit_weighted_points(curve: Curve, twofold: bool, task: Task) -> Solution:
    """Fits the curve to points that all have a weight, in double-double if `twofold`."""
    fitted, tails, face, n_iter, residual = _core.fit_curve(
        task.y, task.weights, *curve, task.face, twofold
    )
    return Solution(fitted, "support-reduction", n_iter, Measured(residual), face=face, tails=tails)


def solve_curve_within(curve: Curve, extra: Constraints, task: Task) -> Solution:
    """Fits the curve under bounds and further rows, adding knots and rows as they are needed.

    The problem is solved on a few knots and a few rows, where it is small. Its multipliers shift
    the data, and a plain fit to those shows which knots are missing.
    """
    task = with_row_leverage(task, extra)
    return within_reach(solve_weightless(partial(_add_knots_and_rows, curve, extra), task), task)


def _add_knots_and_rows(curve: Curve, extra: Constraints, task: Task) -> Solution:
    """Does the work of `solve_curve_within` for points that all have a weight."""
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
