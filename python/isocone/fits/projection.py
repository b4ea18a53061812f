"""Projection on a polyhedral cone."""

from dataclasses import replace
from functools import partial
from typing import Any, NoReturn, get_args

import numpy as np
from numpy.typing import ArrayLike

from isocone import _core
from isocone.checks import Array, as_floats, finite_floats, flag, integer, one_of, require_finite
from isocone.errors import InputError
from isocone.fits.problem import Problem
from isocone.fits.regression import Regression, relative_drift, require_weights
from isocone.fits.result import Fit, new_fit
from isocone.fits.sweep import trace_pivots
from isocone.keywords import naming_keywords
from isocone.lazy import cached_property, imported
from isocone.orders import Constraints, Layout, Linear, Order
from isocone.orders.constraints import Indices, require_dense_size
from isocone.orders.solvers.rows import SMALL, RowsMethod, solve_rows
from isocone.orders.solvers.stiff import MAX_PLAIN_RATIO, is_stiff
from isocone.orders.solvers.task import (
    NEGLIGIBLE_WEIGHT,
    UNBOUNDED,
    Solution,
    exponent,
    require_representable,
    solve_scaled,
    warn_if_large,
    warn_of_far_weights,
)
from isocone.phrases import argument, phrase
from isocone.storage.documents import stored
from isocone.underflow import allowing_underflow

_METHODS = get_args(RowsMethod)
# A dense array with no more entries than this in its average row may have a pattern to exploit.
_FEW_ENTRIES = 8


@allowing_underflow
@naming_keywords
def project(
    y: ArrayLike,
    A: Any,
    *,
    weights: ArrayLike | None = None,
    cov: ArrayLike | None = None,
    equalities: int = 0,
    method: RowsMethod = "auto",
    trace: bool = False,
) -> Fit:
    r"""The point nearest to `y` in the cone ``A @ mean >= 0``.

    Parameters
    ----------
    y : array_like, shape (k,)
    A : array_like or sparse matrix, shape (m, k)
        Rows may be redundant, repeated or opposed, and may outnumber the columns.
    weights : array_like, shape (k,), optional
        The diagonal of the metric W. Zeros are allowed.
    cov : array_like, shape (k, k), optional
        The covariance of `y`, in place of `weights`: W is its inverse.
    equalities : int
        How many of the first rows hold with equality.
    method : {"auto", "sweep", "dual-sweep", "active-set"}
        With ``D = A @ inv(W) @ A.T``, "sweep" needs D to have no positive entry off its diagonal,
        and "dual-sweep" needs that of ``inv(D)``. "active-set" always applies. "auto" takes a sweep
        where it is valid and well conditioned, and a graph solver if a large `A` only compares
        pairs; the result's `method` says which.
    trace : bool
        Whether to keep the `pivots` and `tableaux` in the result's `trace`.

    Returns
    -------
    Fit
        With `multipliers` and `active`.

    Notes
    -----
    The fit minimises :math:`(y - m)' W (y - m)` subject to :math:`A m \ge 0`, where W holds the
    weights or is the inverse of `cov`.

    The sweeps are Sweep-the-Negatives and its dual (Kim, Choi and Kudô, sections 4 and 6). The
    active-set method is the Goldfarb-Idnani dual method.

    References
    ----------
    Kim, Choi & Kudô, The algorithm of Sweep-the-Negatives and its applications to order restricted
    inference. Goldfarb & Idnani (1983).

    Examples
    --------
    >>> import isocone as ic
    >>> fit = ic.project([5, 3, 7], [[-1, 1, 0], [0, -1, 1]])
    >>> fit.fitted.round(6), fit.multipliers.round(6), fit.active, fit.method
    (array([4., 4., 7.]), array([1., 0.]), array([0]), 'sweep')
    """
    y = as_floats(y, "y")
    one_of(method, "method", _METHODS)
    trace = trace is not False and flag(trace, "trace")
    sparse = hasattr(A, "tocsr")
    if not sparse:
        A = as_floats(A, "A")
        if A.ndim == 1:
            A = A[None] if A.size else A.reshape(0, y.size)
    if y.ndim != 1 or len(A.shape) != 2 or A.shape[1] != len(y):
        raise InputError(
            f"y must have shape (k,) and A shape (m, k), but they have {y.shape} and {A.shape}"
        )
    count, size = A.shape
    if type(equalities) is not int or not 0 <= equalities <= count:
        equalities = integer(equalities, "equalities", 0, count)
    if cov is not None and weights is None and (weights := _stiff_diagonal(cov, size)) is not None:
        cov = None
    weightless, evenness = False, 1.0
    if weights is not None:
        weights, evenness = _checked_weights(weights, size, cov)
        weightless = not weights.all()
    stiff = NEGLIGIBLE_WEIGHT * 2 < evenness < 1 / MAX_PLAIN_RATIO
    if weightless and trace:
        raise InputError(
            phrase("a trace needs positive {}", argument("weights")),
            remedy="drop the points whose weight is zero",
        )
    large = count * size > SMALL and cov is None and not trace
    if (
        weightless
        or (stiff and not trace)
        or (large and (sparse or np.count_nonzero(A != 0) <= _FEW_ENTRIES * count))
    ):
        return _project_sparse(y, Constraints.from_matrix(A, equalities), weights, method)
    require_dense_size(count, max(count, size) if method.endswith("sweep") else size)
    rows = Constraints.from_matrix(A).dense() if sparse else A
    fit = _project_dense(y, rows, weights, cov, equalities, method, trace)
    if evenness <= NEGLIGIBLE_WEIGHT * 2 and not np.array_equal(fit.fitted, y):
        warn_of_far_weights(np.inf)
    if not stiff:
        return fit
    # The trace shows the pivots in float64, whose answer such weights can spoil.
    accurate = _project_sparse(y, Constraints.from_matrix(A, equalities), weights, "active-set")
    return replace(accurate, method=fit.method, n_iter=fit.n_iter, trace=fit.trace)


def project_whitened(
    y: Array, rows: Array, lower: Array | None = None, equalities: int = 0
) -> tuple[Array, Array]:
    """Returns the point nearest to `y` with ``rows @ point >= lower``, and the multipliers."""
    sides = None if lower is None else as_floats(lower, "lower")
    y, rows = as_floats(y, "y"), as_floats(rows, "A")
    return _core.project_dense(y, rows, None, sides, equalities, "active-set")[:2]


def _checked_weights(weights: Any, size: int, cov: Any) -> tuple[Array, float]:
    """Returns the checked weights, and the ratio of the smallest to the largest."""
    if cov is not None:
        raise InputError(
            phrase("{} and {} both give the metric", argument("weights"), argument("cov")),
            remedy="pass only one of them",
        )
    array = as_floats(weights, "weights")
    if array.shape != (size,):
        raise InputError(f"weights has shape {array.shape}; give one for each of the {size} values")
    low, high = (float(array.min()), float(array.max())) if size else (1.0, 1.0)
    if not 0 < low <= high < np.inf:
        require_weights(array)
    return array, low / high


def _stiff_diagonal(cov: Any, size: int) -> Array | None:
    """Returns the weights that `cov` stands for, if it is diagonal and they lie far apart."""
    matrix = finite_floats(cov, "cov")
    if matrix.shape != (size, size) or np.count_nonzero(matrix) != size or not size:
        return None
    variances = np.diag(matrix)
    usable = variances.min() >= np.finfo(np.float64).tiny
    return 1 / variances if usable and is_stiff(variances) else None


def _cholesky_factor(cov: Any, size: int) -> Array:
    """Checks `cov`, and returns its lower Cholesky factor."""
    dpotrf = imported("scipy.linalg.lapack").dpotrf
    matrix = finite_floats(cov, "cov")
    if matrix.shape != (size, size):
        raise InputError(
            f"cov has shape {matrix.shape}, but y has {size} values; give a ({size}, {size}) "
            "matrix, or the inverses of variances as weights"
        )
    if (not_positive := np.diag(matrix) <= 0).any():
        i = not_positive.argmax()
        raise InputError(f"cov[{i}, {i}] is {matrix[i, i]}; a variance must be positive")
    sd = np.sqrt(np.diag(matrix))
    with np.errstate(over="ignore"):
        correlation = np.clip(matrix / sd / sd[:, None], -2, 2)
    if (asymmetric := np.abs(correlation - correlation.T) > 1e-8).any():
        i, j = np.argwhere(asymmetric)[0]
        raise InputError(f"cov[{i}, {j}] differs from cov[{j}, {i}]; cov must be symmetric")
    factor, failed = dpotrf((correlation + correlation.T) / 2, lower=True)
    exhausted = np.diag(factor) < 3e-8
    if failed or exhausted.any():
        row = failed - 1 if failed else exhausted.argmax()
        raise InputError(
            f"cov is not positive definite: value {row} has no variance left given those before "
            "it; drop it, or correct cov"
        )
    return sd[:, None] * factor


def _project_dense(
    y: Array,
    rows: Array,
    weights: Array | None,
    cov: Any,
    equalities: int,
    method: RowsMethod,
    trace: bool,
) -> Fit:
    """Projects by a dense solver, after whitening by `cov` if that is given."""
    problem = _DenseProjection(y.copy(), len(rows), equalities)
    factor = None if cov is None or not len(y) else _cholesky_factor(cov, len(y))
    if factor is not None:
        solve_triangular = imported("scipy.linalg").solve_triangular
        require_finite(rows, "A")
        require_finite(y, "y")
        with np.errstate(over="ignore", invalid="ignore"):
            y, rows = solve_triangular(factor, y, lower=True), rows @ factor
    found = _core.project_dense(y, rows, weights, None, equalities, method)
    fitted, problem.duals, problem.tight, pivots, used, problem.distance, problem.breach = found
    warn_if_large(problem.breach)
    if factor is not None:
        with np.errstate(over="ignore", invalid="ignore"):
            fitted = problem.observed.copy() if np.array_equal(fitted, y) else factor @ fitted
        require_representable(fitted)
    fit = new_fit(fitted, used, problem, len(pivots))
    if not trace:
        return fit
    roots = 1.0 if weights is None else np.sqrt(weights)
    return replace(fit, trace=trace_pivots(y * roots, rows / roots, used, pivots.tolist()))


def _project_sparse(
    y: Array, constraints: Constraints, weights: Array | None, method: RowsMethod
) -> Fit:
    """Projects by the solver that the pattern of the rows and the weights call for."""
    require_finite(y, "y")
    problem = _SparseProjection(y, weights, constraints, method)
    solution = problem.solution
    return new_fit(solution.fitted, solution.method, problem, solution.n_iter)


@stored("projection", holds=["observed", "count", "equalities"])
class _Projection(Problem):
    title = "Projection on a cone"

    def __init__(self, y: Array, count: int, equalities: int):
        self.observed = y
        self.count = count
        self.equalities = equalities

    @cached_property
    def layout(self) -> Layout:  # type: ignore[override]
        return Layout(len(self.observed))

    @cached_property
    def orders(self) -> list[Order]:  # type: ignore[override]
        """Returns a stand-in that knows only the number of rows, since the rows are not kept."""
        return [Linear(np.empty((self.count, 0)), self.equalities)]

    def predictor(self, fitted: Array) -> NoReturn:
        raise InputError("a projection has no x to predict at; read the values from fitted")


@stored("dense projection", holds=["duals", "tight", "distance", "breach"])
class _DenseProjection(_Projection):
    duals: Array
    tight: Indices
    distance: float
    breach: float

    def objective(self, fitted: Array) -> float:
        return self.distance

    def kkt_residual(self, fitted: Array) -> float:
        return self.breach

    def multipliers(self, fitted: Array) -> Array:
        return self.duals

    def active(self, fitted: Array) -> Indices:
        return self.tight


@stored("sparse projection", holds=["weights", "rows", "method"])
class _SparseProjection(_Projection):
    def __init__(self, y: Array, weights: Array | None, rows: Constraints, method: RowsMethod):
        super().__init__(y.copy(), rows.shape[0], rows.equalities)
        self.weights = None if weights is None else weights.copy()
        self.rows = rows
        self.method = method

    @cached_property
    def solution(self) -> Solution:
        solver = partial(solve_rows, self.rows, method=self.method)
        layout = Layout(len(self.observed), weights=self.weights)
        return solve_scaled(solver, self.observed, layout, UNBOUNDED, 1)

    def objective(self, fitted: Array) -> float:
        return Regression(self.observed, self.weights, "free", False).objective(fitted)

    def kkt_residual(self, fitted: Array) -> float:
        drift = relative_drift(self.solution.fitted, fitted, self.observed)
        return max(self.solution.residual(), drift)

    def multipliers(self, fitted: Array) -> Array:
        assert self.solution.multipliers
        return self.solution.multipliers()

    def active(self, fitted: Array) -> Indices:
        shift = -exponent(self.observed) - 8
        fitted, y = np.ldexp(fitted, shift), np.ldexp(self.observed, shift)
        counted = y if self.weights is None else np.where(self.weights > 0, y, 0.0)
        # A value that was moved carries the rounding of the largest, even where it comes out as 0.
        moved = 0.01 * np.abs(counted).max(initial=0.0) * (fitted != counted)
        sizes = self.rows.term_sizes(np.abs(fitted) + np.abs(counted) + moved)
        tight = self.rows.times(fitted) <= 2e-12 * sizes
        return np.flatnonzero(tight | (np.arange(self.count) < self.equalities)).astype(np.int64)
