"""The exact fit of a table of means under a metric, by the best route for its structure."""

from contextlib import suppress
from dataclasses import replace

import numpy as np

from isocone import _core
from isocone.checks import Array
from isocone.errors import ConvergenceError, InfeasibleError, InputError
from isocone.fits.covariance import CorrelatedGroups, Covariance, IndependentGroups
from isocone.fits.cyclic import Cycle, Solved, fit_line
from isocone.fits.projection import project_whitened
from isocone.orders import Layout, Order
from isocone.orders.base import cones, leverage_under
from isocone.orders.cone import Orders, Rows, simple_signs
from isocone.orders.solvers.task import Mask, level

MAX_JOINT_ENTRIES = 100_000_000
MAX_IMBALANCE = 1e24
_SAFE_IMBALANCE = 1e8
_MENDING_CYCLES = 2000
_STAND_IN_WEIGHT = 1e-7
_STAND_IN_ROUNDS = 100
_PLAIN_ROUNDS = 4
_NO_FIT = "the estimates that have no variance break the order, so no fit obeys it"


def require_joint_size(k: int, p: int) -> None:
    if k * p * p > MAX_JOINT_ENTRIES:
        raise InputError(
            f"there are {k:,} groups and {p:,} correlated responses; the limit on the groups times "
            f"the square of the responses is {MAX_JOINT_ENTRIES:,}"
        )


def solve(means: Array, metric: Covariance, orders: Orders, layout: Layout) -> Solved:
    """Returns the fit of `means`, (k, p), with the name of the method and its number of steps."""
    if len(orders) > 1 and not all(order is None or order.is_cone for order in orders):
        raise InputError("a searched shape can be fitted to one response only; fit each by itself")
    if not means.size:
        return means.copy(), "none", 0
    if isinstance(metric, IndependentGroups):
        if metric.is_diagonal:
            return _each_response(means, metric, orders, layout)
        if not metric.weight_range[0]:
            return _with_stand_in_weights(means, metric, orders, layout)
        if metric.imbalance() > MAX_IMBALANCE:
            raise InputError(
                f"some groups are over {MAX_IMBALANCE:g} times as precise as others, which is the "
                "limit; give the least precise a weight of zero"
            )
        if signs := simple_signs(orders):
            require_joint_size(*means.shape)
            fitted, solves = _core.fit_multivariate(means, metric.cov, metric.weights, signs)
            fitted = _checked_by_cycles(fitted.reshape(means.shape), means, metric, orders, layout)
            return fitted, "active-set", solves
    if orders[0] is not None and not orders[0].is_cone:
        return _best_of_cones(means, metric, orders[0], layout), "search", 1
    fitted = project_rows(means, metric, Rows.of(orders, layout))
    _level_monotone_responses(fitted, means, orders)
    return _checked_by_cycles(fitted, means, metric, orders, layout), "active-set", 1


def _level_monotone_responses(
    fitted: Array, means: Array, orders: Orders, rows: Mask | slice = slice(None)
) -> None:
    """Evens out the rounding in the monotone responses, in place, judged by the data in `rows`."""
    for column, observed, order in zip(fitted.T, means.T, orders, strict=True):
        if order is not None and order.trend:
            size = np.ptp(column[rows]) + np.median(np.abs(observed - column)[rows])
            level(column, order.trend, size)


def _best_of_cones(means: Array, metric: Covariance, order: Order, layout: Layout) -> Array:
    """Returns the best fit among the cones of a searched shape.

    Estimates without variance may rule out some turning points.
    """
    fits = []
    for cone in cones(order, layout):
        with suppress(InfeasibleError):
            fits.append(project_rows(means, metric, Rows.stack([cone], layout.size)))
    if not fits:
        raise InfeasibleError(_NO_FIT)
    fitted = min(fits, key=lambda fit: metric.square(fit - means))
    if order.trend:
        level(fitted[:, 0], order.trend, float(np.ptp(means)))
    return fitted


def _checked_by_cycles(
    fitted: Array, means: Array, metric: Covariance, orders: Orders, layout: Layout
) -> Array:
    """Returns the fit, checked and if need be mended by cycles of one response at a time.

    Beside a much heavier group, rounding hides the pull of a light one. A fit of one response at a
    time still feels it.
    """
    if not isinstance(metric, IndependentGroups) or metric.imbalance() < _SAFE_IMBALANCE:
        return fitted
    if _mend(fitted, Cycle(means, metric, orders, layout)):
        return fitted
    raise ConvergenceError(
        f"the fit did not settle, with some groups {metric.imbalance():.0e} times as precise as "
        "others"
    )


def _mend(fitted: Array, cycle: Cycle) -> bool:
    """Runs cycles on `fitted` in place, and returns whether it has reached the optimum."""
    for _ in range(_MENDING_CYCLES):
        if cycle.residual(fitted) < 1e-13:
            return True
        for r in range(fitted.shape[1]):
            fitted[:, r] = cycle.refit(fitted, r)
    return cycle.residual(fitted) < 1e-10


def project_rows(means: Array, metric: Covariance, rows: Rows) -> Array:
    """Returns the projection of the means on the cone of these rows, in this metric."""
    if not len(rows.matrix):
        return means.copy()
    whitened = metric.whiten_rows(rows.matrix, rows.responses)
    centred = means - rows.ignores_shift(means.shape[1]) * means[len(means) // 2]
    if isinstance(metric, CorrelatedGroups) and metric.is_singular:
        start = np.zeros(whitened.shape[1])
        try:
            point, _ = project_whitened(start, whitened, -rows.times(centred), rows.equalities)
        except InfeasibleError:
            raise InfeasibleError(_NO_FIT) from None
    else:
        start = metric.whiten(centred)
        point, _ = project_whitened(start, whitened, None, rows.equalities)
    return means + metric.colour(point - start)


def _each_response(
    means: Array, metric: IndependentGroups, orders: Orders, layout: Layout
) -> Solved:
    """Fits uncorrelated responses one by one."""
    fitted, methods, steps = means.copy(), [], 0
    for r, order in enumerate(orders):
        if order is not None:
            fitted[:, r], method, count = fit_line(
                order, means[:, r], metric.line_weights(r), layout
            )
            methods.append(method)
            steps += count
    return fitted, ", ".join(dict.fromkeys(methods)) or "none", steps


def _with_stand_in_weights(
    means: Array, metric: IndependentGroups, orders: Orders, layout: Layout
) -> Solved:
    """Fits a table in which some groups have no weight.

    Groups of no weight get a small one, and move to their own fit until they pull on nothing. Far
    from the others, even a small weight has the leverage to make that slow, so then it shrinks.
    Cycles check the answer and mend it, since a fit of one response copes with any leverage.
    """
    empty = metric.weights == 0
    small = _STAND_IN_WEIGHT * metric.weights[~empty].min()
    stand_in, moved = replace(metric, weights=np.where(empty, small, metric.weights)), means.copy()
    tolerance = 1e-12 * np.abs(means[~empty] / metric.sd[0]).max() * metric.sd[0]
    cycle, before = Cycle(means, metric, orders, layout), np.full(len(orders), np.inf)
    moved[empty] = means[~empty].mean(axis=0)
    leverage = leverage_under(orders, layout, ~empty)
    for done in range(_STAND_IN_ROUNDS):
        if done == _PLAIN_ROUNDS:
            stand_in = replace(metric, weights=np.where(empty, small / leverage**2, metric.weights))
        if done < _PLAIN_ROUNDS or simple_signs(orders):
            fitted, method, steps = solve(moved, stand_in, orders, layout)
        else:
            fitted = project_rows(moved, stand_in, Rows.of(orders, layout))
        still = (np.abs(fitted[~empty] - before) <= tolerance).all()
        if still and (done > _PLAIN_ROUNDS or cycle.residual(fitted) < 1e-11):
            break
        before, moved[empty] = fitted[~empty], fitted[empty]
    _level_monotone_responses(fitted, means, orders, ~empty)
    if cycle.residual(fitted) < 1e-11 or _mend(fitted, cycle):
        return fitted, method, steps
    raise ConvergenceError("the fit did not settle; leave out the groups that have no weight")
