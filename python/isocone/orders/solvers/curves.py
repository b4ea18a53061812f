"""Fits whose second or third divided differences have given signs."""

from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from isocone import _core
from isocone.checks import Array
from isocone.errors import InputError, warn_inaccurate
from isocone.orders.constraints import Constraints, Indices, require_dense_size
from isocone.orders.solvers.task import Mask, Measured, Solution, Task, solve_weightless, with_bounds

MAX_GAP_RATIO = 1e9
MAX_CROWDED_WEIGHT_RATIO = 1e3
_EPSILON = float(np.finfo(np.float64).eps)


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
    return solve_weightless(partial(_fit, curve), task)


def _fit(curve: Curve, task: Task) -> Solution:
    fitted, face, n_iter, residual = _core.fit_curve(task.y, task.weights, *curve, task.face)
    return Solution(fitted, "support-reduction", n_iter, Measured(residual), face=face)


def solve_curve_within(curve: Curve, extra: Constraints, task: Task) -> Solution:
    """With bounds and further rows, by generating knots and rows as they are needed.

    The problem is solved on a few knots and a few rows, where it is small. Its multipliers shift
    the data, and a plain fit to those shows which knots are missing.
    """
    return solve_weightless(partial(_generate, curve, extra), task)


def _generate(curve: Curve, extra: Constraints, task: Task) -> Solution:
    rows, lower = with_bounds(extra, task.bounds)
    sizes = np.maximum(rows.term_sizes(np.ones(len(task.y))), np.finfo(np.float64).tiny)
    plain = _fit(curve, task)
    assert plain.face is not None
    knots, n_iter = plain.face.copy(), plain.n_iter
    knots[[0, -1]] = True
    used = np.arange(len(lower)) < rows.equalities
    fitted, residual, settled = plain.fitted, 0.0, not rows.equalities
    while True:
        breaches = np.where(used, 0.0, (lower - rows.times(fitted)) / sizes)
        worst = _worst_of_each_run(breaches)
        if settled and not len(worst):
            measured = Measured(max(residual, plain.residual()))
            return plain._replace(fitted=fitted, n_iter=n_iter, residual=measured)
        used[worst] = True
        chosen = rows.select(used)
        try:
            fitted, multipliers, residual = _fit_on_knots(curve, knots, chosen, lower[used], task)
        except InputError:
            # Only the full set of knots can show that nothing satisfies the constraints.
            if knots.all():
                raise
            knots[:], settled = True, False
            continue
        shifted = task.y + chosen.transposed_times(multipliers) / task.weights
        plain = _fit(curve, replace(task, y=shifted, face=plain.face))
        assert plain.face is not None
        n_iter += plain.n_iter
        settled = np.abs(plain.fitted - fitted).max() < 1e-14 or not (plain.face & ~knots).any()
        knots |= plain.face


def _worst_of_each_run(breaches: Array) -> Indices:
    broken = np.flatnonzero(breaches > 8 * _EPSILON)
    starts = np.diff(broken, prepend=-2) > 1
    return broken[np.lexsort((-breaches[broken], np.cumsum(starts)))[starts]].astype(np.int64)


def _fit_on_knots(
    curve: Curve, knots: Mask, rows: Constraints, lower: Array, task: Task
) -> tuple[Array, Array, float]:
    from scipy.linalg import qr, solve_triangular
    from scipy.sparse import csr_matrix

    size = len(task.y)
    require_dense_size(max(size, len(lower)), int(knots.sum()) + 1)
    basis, own_rows = _core.spline_basis(*curve, knots)
    basis = basis.reshape(size, -1)
    own_rows = own_rows.reshape(-1, basis.shape[1])
    roots = np.sqrt(task.weights)
    # Householder's method keeps the light rows accurate if the heavy ones come first.
    heavy_first = np.argsort(-roots)
    weighted = (roots[:, None] * basis)[heavy_first]
    orthogonal, triangle, pivots = qr(weighted, mode="economic", pivoting=True)
    matrix = csr_matrix((rows.values, (rows.rows, rows.columns)), shape=rows.shape)
    products, noise = matrix @ basis, 4 * _EPSILON * (abs(matrix) @ np.abs(basis))
    products[np.abs(products) <= noise] = 0.0
    # Rounding in the products must not turn rows that agree into rows that conflict.
    sides = lower - noise.sum(axis=1) * (np.arange(len(lower)) >= rows.equalities)
    whitened = solve_triangular(triangle, np.vstack([products, own_rows])[:, pivots].T, trans="T")
    point, multipliers, *_, residual = _core.project_dense(
        orthogonal.T @ (roots * task.y)[heavy_first],
        np.ascontiguousarray(whitened.T),
        None,
        np.append(sides, np.zeros(len(own_rows))),
        rows.equalities,
        "active-set",
    )
    fitted = basis[:, pivots] @ solve_triangular(triangle, point)
    return fitted, multipliers[: len(lower)], residual
