"""Multivariate isotonic regression."""

from dataclasses import dataclass, replace
from typing import Any, Literal

import numpy as np

from isocone import _core
from isocone.checks import (
    MAX_MAGNITUDE,
    Array,
    finite_floats,
    flag,
    one_of,
    position,
    positive_floats,
)
from isocone.errors import InputError
from isocone.fits.covariance import CorrelatedGroups, Covariance, IndependentGroups
from isocone.fits.cyclic import Cycle
from isocone.fits.joint import solve
from isocone.fits.places import Origin, read_places, tie_near_places
from isocone.fits.problem import Problem
from isocone.fits.result import Fit, new_fit
from isocone.keywords import naming_keywords
from isocone.matrices import checked_cov
from isocone.orders import Layout, OrdersLike, as_orders
from isocone.orders.cone import Orders, Rows
from isocone.orders.constraints import Indices
from isocone.phrases import argument, phrase
from isocone.storage.documents import stored
from isocone.underflow import allowing_underflow


@stored("joint problem", holds=["bounds", "origin", "responses", "notes"])
@dataclass(eq=False)
class JointProblem(Problem):
    """A table of means and its metric."""

    observed: Array
    orders: Orders
    layout: Layout
    metric: Covariance

    title = "Multivariate isotonic regression"

    def objective(self, fitted: Array) -> float:
        return self.metric.square(self.columns(self.observed - fitted))

    def kkt_residual(self, fitted: Array) -> float:
        means, fitted = self.columns(self.observed), self.columns(fitted)
        if not means.size:
            return 0.0
        if isinstance(self.metric, CorrelatedGroups):
            return self._joint_residual(means, fitted)
        return Cycle(means, self.metric, self.orders, self.layout).residual(fitted)

    def _joint_residual(self, means: Array, fitted: Array) -> float:
        """Returns the KKT residual for correlated groups.

        It checks that the fit is feasible, and that it is also the fit of the point twice as far
        out.
        """
        size = max(np.ptp(means), 1e-4 * np.abs(means).max()) or 1.0
        again = solve(2 * means - fitted, self.metric, self.orders, self.layout)[0]
        if not all(order is None or order.is_cone for order in self.orders):
            again = solve(fitted, self.metric, self.orders, self.layout)[0]
            return float(np.abs(again - fitted).max() / size)
        breach = -Rows.of(self.orders, self.layout).times(fitted).min(initial=0.0)
        return float(max(breach, np.abs(again - fitted).max()) / size)


@stored("sorted problem", holds=["pooled", "first"])
class _SortedProblem(JointProblem):
    """Groups that came in another order than their `x`, or tied in it."""

    pooled: JointProblem
    first: Indices

    def kkt_residual(self, fitted: Array) -> float:
        return self.pooled.kkt_residual(self.columns(fitted)[self.first])


@stored("cyclic fit")
@dataclass(frozen=True, eq=False, repr=False)
class CyclicFit(Fit):
    """A `Fit` with the constant `b` of the cyclic algorithm, and its `error_bound`.

    References
    ----------
    Sasabuchi, Inutsuka & Kulatunga (1992).
    """

    b: float = 0.0
    error_bound: float = 0.0

    def _fields(self) -> dict[str, Any]:
        return super()._fields() | {"b": self.b, "error_bound": self.error_bound}


@allowing_underflow
@naming_keywords
def multivariate_isotonic_regression(
    means: Any,
    cov: Any,
    *,
    weights: Any = None,
    order: OrdersLike = "increasing",
    x: Any = None,
    method: Literal["auto", "cyclic"] = "auto",
    tol: float | None = None,
    trace: bool = False,
    start: Any = None,
) -> Fit:
    """Fit several correlated responses at once, each under its own order.

    Parameters
    ----------
    means : array_like, (k, p)
    cov : array_like, (p, p) or (k, p, p)
        Positive definite. Group ``i`` has the metric ``weights[i] * inv(cov[i])``.
    weights : array_like, (k,), optional
    order : restriction, or a list of p
        ``"free"`` leaves a response unrestricted.
    x : array_like, (k,), optional
        The groups' places. They may be unsorted; ties share one fitted value.
    method : {"auto", "cyclic"}
        ``"auto"`` is exact. ``"cyclic"`` is the iteration of Sasabuchi et al. (1992); its result
        also has their constant ``b`` and the ``error_bound`` of their Theorem 4.3.
    tol : float, optional
        ``"cyclic"`` stops when no value moves by more than this; by default, by 1e-12 of the
        range of the means. The error can be many times the last move.
    trace : bool
        With ``"cyclic"``, keep the fit after every cycle in ``Fit.trace``.
    start : array_like, (k, p), optional
        With ``"cyclic"``, the first approximation; by default the means. It need not obey the
        order. As in the paper, the last response is refitted first, so its column is not used.

    Returns
    -------
    Fit

    Notes
    -----
    The fit minimises the sum over groups of ``w (y - m)' inv(cov) (y - m)``. A response that is in
    order by itself still moves when a correlated one is pooled.

    The cycle converges for every covariance, but slowly when the responses are strongly correlated.
    Its ``error_bound`` needs ``b < 1``; ``trace.iterates`` and ``trace.bounds`` give every cycle.

    References
    ----------
    Sasabuchi, Inutsuka & Kulatunga (1983, 1992).

    Examples
    --------
    >>> import isocone as ic
    >>> ic.multivariate_isotonic_regression([[2, 0], [0, 3]], [[1, 0.5], [0.5, 1]]).fitted
    array([[ 1. , -0.5],
           [ 1. ,  3.5]])
    """
    observed = finite_floats(means, "means", (1, 2)).copy()
    table = observed[:, None] if observed.ndim == 1 else observed
    k, p = table.shape
    if not p:
        raise InputError(f"means has shape {table.shape}; it needs at least one response")
    least, most = _core.extremes(table)
    if max(-least, most) > MAX_MAGNITUDE:
        raise InputError(
            f"means{position(np.abs(observed) > MAX_MAGNITUDE)} is beyond the limit of "
            f"{MAX_MAGNITUDE:g} in size; change its unit"
        )
    one_of(method, "method", ("auto", "cyclic"))
    if flag(trace, "trace") and method != "cyclic":
        raise InputError(
            phrase(
                "{} needs {}; the exact method has no cycles",
                argument("trace", True),
                argument("method", "cyclic"),
            )
        )
    start = None if start is None else _checked_start(start, observed, method)
    tol = None if tol is None else float(positive_floats(tol, "tol", 0))
    metric = IndependentGroups(checked_cov(cov, k, p).copy(), _checked_weights(weights, k))
    orders = as_orders(order, p)
    layout, origin = _layout(x, metric.weights, orders)
    problem = solved = JointProblem(observed, orders, layout, metric)
    back: Any = slice(None)
    if layout.x is not None and (layout.x[1:] <= layout.x[:-1]).any():
        problem = _SortedProblem(observed, problem.orders, layout, metric)
        solved, problem.first, back = _sorted_by_x(table, metric, problem.orders, layout.x)
        problem.pooled = solved
        start = None if start is None else start[problem.first]
    problem.origin = origin
    table = solved.columns(solved.observed)

    if method == "auto" or not k:
        fitted, used, steps = solve(table, solved.metric, solved.orders, solved.layout)
        return new_fit(fitted[back].reshape(observed.shape), used, problem, steps)
    if not all(each is None or each.is_cone for each in solved.orders):
        raise InputError(
            "the cyclic algorithm does not hold for a searched shape",
            remedy=phrase("use {}", argument("method", "auto")),
        )
    assert isinstance(solved.metric, IndependentGroups)
    cycle = Cycle(table, solved.metric, solved.orders, solved.layout)
    fitted, bounds, kept = cycle.run(tol, bool(trace), start)
    kept = kept and replace(kept, iterates=kept.iterates[:, back])
    fitted = fitted[back].reshape(observed.shape)
    return CyclicFit(
        fitted, "cyclic", problem, len(bounds), kept, b=cycle.b, error_bound=float(bounds[-1])
    )


def _checked_start(start: Any, observed: Array, method: str) -> Array:
    if method != "cyclic":
        problem = "{} needs {}; the exact method has no cycles"
        raise InputError(phrase(problem, argument("start"), argument("method", "cyclic")))
    values = finite_floats(start, "start", (1, 2))
    if values.shape != observed.shape:
        raise InputError(f"start has shape {values.shape}, but the means have {observed.shape}")
    if np.abs(values).max(initial=0) > MAX_MAGNITUDE:
        raise InputError(f"start is beyond the limit of {MAX_MAGNITUDE:g} in size")
    return values[:, None] if values.ndim == 1 else values


def _layout(x: Any, weights: Array, orders: Orders) -> tuple[Layout, Origin | None]:
    """Returns the groups' layout, and the origin from which their x are measured, if any."""
    if x is None:
        return Layout(len(weights), None, weights), None
    places, origin, given = read_places(x)
    places = _per_group(places, "x", len(weights))
    if any(order is not None and order.restricts_slopes for order in orders):
        places = tie_near_places(places)
    return Layout(len(weights), places, weights, None if given is None else list(given)), origin


def _per_group(values: Any, name: str, k: int) -> Array:
    """Returns a checked copy of an argument that has one number for each group."""
    array = finite_floats(values, name, 1)
    if len(array) != k:
        raise InputError(
            phrase("{} has {} values for {} groups", argument(name), len(array), k),
            remedy="give one for each",
        )
    return array.copy()


def _checked_weights(weights: Any, k: int) -> Array:
    if weights is None:
        return np.ones(k)
    array = _per_group(weights, "weights", k)
    if k and array.min() < 0:
        raise InputError(f"weights{position(array < 0)} is negative; a weight must be zero or more")
    if k and not array.any():
        raise InputError("all weights are zero; at least one must be positive")
    return array


def _sorted_by_x(
    means: Array, metric: IndependentGroups, orders: Orders, x: Array
) -> tuple[JointProblem, Indices, Indices]:
    """Returns the problem on the distinct x, one group at each x, and each group's place."""
    if not all(order is None or order.is_curve for order in orders):
        raise InputError(
            phrase(
                "{} must rise strictly when an order goes by the groups' positions", argument("x")
            ),
            remedy=phrase("leave {} out", argument("x")),
        )
    places, first, back = np.unique(x, return_index=True, return_inverse=True)
    weights = np.bincount(back, metric.weights).astype(float)
    # Where a place has no weight at all, its groups count alike.
    shares = np.where(weights[back] > 0, metric.weights, 1.0)
    shares /= np.bincount(back, shares)[back]
    precisions = replace(metric, weights=shares).precisions()
    totals, pulls = np.zeros((len(places), *precisions.shape[1:])), np.zeros(means[first].shape)
    np.add.at(totals, back, precisions)
    np.add.at(pulls, back, np.einsum("irs,is->ir", precisions, means - means[first][back]))
    pooled = means[first] + np.linalg.solve(totals, pulls[:, :, None])[:, :, 0]
    cov = metric.cov if len(metric.cov) == 1 else np.linalg.inv(totals).astype(float)
    layout = Layout(len(places), places, weights)
    return JointProblem(pooled, orders, layout, IndependentGroups(cov, weights)), first, back
