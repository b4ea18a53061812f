"""Least squares for one response under any restriction."""

import math
from typing import Any, Never

import numpy as np
from numpy.typing import ArrayLike

from isocone._core import fit_chains
from isocone.checks import Array, as_floats, flag, integer, real, require_same_index, thread_count
from isocone.errors import InputError
from isocone.fits.levels import BinnedRegression, CentredRegression
from isocone.fits.places import read_places, tie_near_places
from isocone.fits.quantile import QuantileRegression, checked_quantile
from isocone.fits.regression import Regression
from isocone.fits.result import Fit, new_fit
from isocone.keywords import require_known
from isocone.orders import Dominance, Order, OrdersLike, as_orders
from isocone.orders.parser import FREE, is_listed, listed
from isocone.orders.slices import MAX_REMEMBERED_POINTS, REMEMBERED, remembered_solver
from isocone.orders.solvers.task import UNBOUNDED, Bounds
from isocone.phrases import argument, phrase, python_only
from isocone.underflow import allowing_underflow

# A chain of more points than this is not copied: that would take as long as fitting it.
MAX_COPIED_POINTS = 2**14
_OPTIONS: tuple[str, ...] = ("x", "weights", "order", "bounds", "axis", "threads", "quantile")
_OPTIONS += ("centred", "max_levels", "min_weight")
_Given = tuple[Array, Array | None, Any, bool]
_DECREASING = {"increasing": False, "decreasing": True}


def isotonic_regression(
    y: ArrayLike,
    *,
    x: ArrayLike | None = None,
    weights: ArrayLike | None = None,
    order: OrdersLike = "increasing",
    bounds: tuple[float | None, float | None] | None = None,
    axis: int = 0,
    threads: int | None = None,
    quantile: float | None = None,
    centred: bool = False,
    max_levels: int | None = None,
    min_weight: float | None = None,
    **unknown: Never,
) -> Fit:
    r"""The values nearest to `y`, in weighted least squares, that satisfy a restriction.

    Parameters
    ----------
    y : array_like
        The data. Each slice along `axis` is its own problem, unless `y` has the shape of a `Grid`.
    x : array_like, shape (n,), optional
        Where the values lie, in any order. Ties share one fitted value. The order then applies to
        the distinct values of `x`, lowest first, and its positions count those. Dates, durations
        and integers of any size are taken. For a curved shape, places tie if they differ only by
        rounding, or by 1e-60 of their range.
    weights : array_like, optional
        One for each point of a slice, or shaped like `y`. A point of weight zero has no say, and
        gets a value that satisfies the restriction.
    order : str, Order or list
        The restriction, or one for each slice, with "free" for none.
    bounds : (low, high), optional
        Further constraints on every fitted value. Either may be None.
    axis : int
        The axis along which the restriction runs.
    threads : int, optional
        For many slices, and for large chains, grids and graphs.
        By default, the cores that this process may use.
    quantile : float, optional
        Fit this quantile, 0.5 for the median, in place of the mean. The order must only compare
        pairs of values. Where several fits are optimal, the smallest is returned.
    centred : bool
        For a monotone fit of the mean: put each level at the weighted mean of its `x`, and join
        these points by lines. The curve is then level only at its ends, and on `bounds`.
    max_levels : int, optional
        For a monotone fit of the mean: merge its levels into at most this many bins. `predict`
        then gives steps, which jump midway between two bins; a place on the jump is in the later.
    min_weight : float, optional
        Merge the levels until each bin has this weight or, without `weights`, this many points.

    Returns
    -------
    Fit

    Notes
    -----
    The fit minimises :math:`\sum_i w_i (y_i - m_i)^2` over the m that obey the order. That needs no
    assumption; it is the maximum likelihood estimate if the errors are independent and normal, with
    variances proportional to :math:`1 / w_i`.

    Every solver is finite and exact: none has a stopping tolerance to choose.

    A quantile q minimises ``sum(w * max(q * r, (q - 1) * r))``, where ``r = y - fitted``.

    Binning finds the best merger of the fit's levels, by dynamic programming. With `max_levels`
    alone, no monotone function with that many values fits better. With `min_weight`, one that cuts
    through a level sometimes does.

    The `y` of a point of weight zero must still be finite. Its place can matter: under `bounds`, or
    "sigmoid & increasing", the curve must reach it without breaking either. Bounds are the same as
    clipping only under a partial order.

    The smallest optimal quantile is NumPy's ``method="inverted_cdf"`` of each block. A chain needs
    one heap; any other order is divided by minimum cuts at the observed values, on one thread.
    ``kkt_residual`` is then the fastest fall of the loss as part of a level moves, over the total
    weight.

    A centred fit leaves a level that lies on a bound as it is, so doses without events keep the
    rate 0. Its ``kkt_residual`` is that of the fit before it is centred. ``to_dict()["nodes"]``
    lists its points; times, and integers beyond 2**53, are counted there from the least `x`.

    References
    ----------
    Oron & Flournoy (2017), for centred fits; Rote (2019), for quantiles on a chain.

    Examples
    --------
    >>> import isocone as ic
    >>> ic.isotonic_regression([9, 4, 2], x=[3, 1, 2]).fitted
    array([9., 3., 3.])
    >>> ic.isotonic_regression([3, 0, 3, 0, 3], order="convex").fitted.round(6)
    array([3., 1., 1., 1., 3.])
    >>> ic.isotonic_regression([1, 90, 2, 3, 4], quantile=0.5).fitted
    array([1., 2., 2., 3., 4.])
    >>> ic.isotonic_regression([0, 4, 2, 9], centred=True).fitted
    array([0., 2., 5., 9.])
    """
    if unknown:
        require_known(unknown, _OPTIONS, "isotonic_regression")
    if (x is not None or weights is not None) and hasattr(y, "iloc"):
        down = y if np.ndim(y) == 1 or axis in (0, -2) else None
        require_same_index([("y", down), ("x", x), ("weights", weights)])
    elif x is not None and weights is not None:
        require_same_index([("x", x), ("weights", weights)])
    y = as_floats(y, "y")
    if weights is not None:
        weights = as_floats(weights, "weights")
    bins = None if max_levels is None and min_weight is None else (max_levels, min_weight)
    if quantile is not None or centred is not False or bins:
        return _general_fit(
            y, x, weights, order, bounds, axis, threads, quantile, flag(centred, "centred"), bins
        )
    decreasing = _DECREASING.get(order) if type(order) is str else None
    plain = x is None and bounds is None and type(axis) is int and axis == 0
    if not plain or (weights is not None and weights.shape != y.shape):
        return _general_fit(y, x, weights, order, bounds, axis, threads)
    count = 0 if threads is None else thread_count(threads)
    if decreasing is None or y.ndim != 1:
        return _small_fit(y, weights, order, count) or _general_fit(
            y, x, weights, order, None, 0, threads
        )
    fitted = fit_chains(y, weights, decreasing, count)
    if len(y) > MAX_COPIED_POINTS:
        problem = Regression(y, weights, order, True)
        problem.threads = count
    else:
        problem = Regression(y.copy(), None if weights is None else weights.copy(), order, False)
    return new_fit(fitted, "pava", problem)


def _small_fit(y: Array, weights: Array | None, order: Any, threads: int) -> Fit | None:
    """Fits one small problem by a cached solver, or returns None if there is none.

    This avoids a set-up that would cost more than the fit.
    """
    if type(order) not in REMEMBERED or not 0 < y.size <= MAX_REMEMBERED_POINTS:
        return None
    if (solver := remembered_solver(order, y.shape)) is None:
        return None
    fitted, method, n_iter, declined = solver.fit(y, weights, UNBOUNDED, threads)
    if declined:
        return None
    problem = Regression(y.copy(), None if weights is None else weights.copy(), order, False)
    if y.ndim > 1:
        problem.axis = None
    return new_fit(fitted, method, problem, n_iter)


@allowing_underflow
def _general_fit(
    y: Array,
    x: Any,
    weights: Array | None,
    order: Any,
    bounds: Any,
    axis: Any,
    threads: Any,
    quantile: Any = None,
    centred: bool = False,
    bins: tuple[Any, Any] | None = None,
) -> Fit:
    """Checks the arguments and fits, by the general route that serves every option."""
    if not y.ndim:
        raise InputError("y is a single number; give an array of values, such as [y]")
    axis = integer(axis, "axis", -y.ndim, y.ndim - 1) % y.ndim
    order = listed(order) if is_listed(order) else as_orders(order, 1)[0] or FREE
    plain = quantile is None and not centred and not bins
    direction = order.direction if plain and isinstance(order, Order) else 0
    if y.ndim > 1 and isinstance(order, Order) and order.grid_shape == y.shape:
        axis = None
    length = y.size if axis is None else y.shape[axis]
    if weights is not None and weights.shape not in ((length,), y.shape):
        raise InputError(
            phrase(
                "{} has shape {}, but y has shape {}", argument("weights"), weights.shape, y.shape
            ),
            remedy=f"give {length:,} weights, or one for each value of y",
        )
    if direction and y.size > MAX_COPIED_POINTS:
        problem = Regression(y, weights, order, True)
    else:
        given = y.copy(), None if weights is None else weights.copy(), order, False
        problem = Regression(*given) if plain else _special_problem(given, quantile, centred, bins)
    problem.axis, problem.bounds, problem.threads = (
        axis,
        _checked_bounds(bounds),
        thread_count(threads),
    )
    if x is not None:
        _set_places(problem, x, length)
    if direction:
        return new_fit(problem.fit_chains(direction)[0], "pava", problem)
    shared = plain and isinstance(order, Order)
    fitted, method, n_iter = problem.fit_together(order) if shared else problem.fit_each()
    return new_fit(fitted, method, problem, n_iter)


def _binned_problem(given: _Given, max_levels: Any, min_weight: Any) -> Regression:
    """Returns the problem of a binned fit, with its limits checked."""
    problem = BinnedRegression(*given)
    problem.max_levels = None if max_levels is None else integer(max_levels, "max_levels", 1, 2**62)
    problem.min_weight = None if min_weight is None else real(min_weight, "min_weight")
    if not 0 <= (problem.min_weight or 0) < math.inf:
        raise InputError(
            phrase("{} must be finite and not negative, not {}", argument("min_weight"), min_weight)
        )
    return problem


def _special_problem(
    given: _Given, quantile: Any, centred: bool, bins: tuple[Any, Any] | None
) -> Regression:
    """Returns the problem of a quantile fit, a centred one or a binned one."""
    if bins:
        if centred or quantile is not None:
            raise InputError(
                phrase(
                    "{} and {} do not go with {}",
                    argument("max_levels"),
                    argument("min_weight"),
                    argument("centred", True) if centred else argument("quantile"),
                ),
                remedy="leave one or the other out",
            )
        return _binned_problem(given, *bins)
    if quantile is None:
        return CentredRegression(*given)
    if centred:
        raise InputError(
            phrase(
                "{} is for means, not for a {}", argument("centred", True), argument("quantile")
            ),
            remedy="give only one of them",
        )
    problem = QuantileRegression(*given)
    problem.quantile = checked_quantile(quantile)
    return problem


def _set_places(problem: Regression, x: Any, length: int) -> None:
    """Checks `x`, and sets it on the problem."""
    order, name = problem.order, argument("x")
    if isinstance(order, Dominance) or (isinstance(order, Order) and order.grid_shape):
        raise InputError(
            phrase("{} has no meaning under {}, which places the points", name, repr(order)),
            remedy="leave it out",
        )
    places, problem.origin, problem.given_x = read_places(x)
    if places.shape != (length,):
        raise InputError(
            phrase("{} has shape {} for {} points", name, places.shape, f"{length:,}"),
            remedy=python_only("use order=Dominance(x)")
            if places.ndim == 2
            else "give one place for each",
        )
    orders = [order] if isinstance(order, Order) else problem.orders
    curved = any(each is not None and each.restricts_slopes for each in orders)
    problem.x = tie_near_places(places) if curved else places


def _checked_bounds(bounds: Any) -> Bounds:
    """Returns the checked bounds as two floats, with an infinity for None."""
    if bounds is None:
        return UNBOUNDED
    try:
        low, high = bounds
    except (TypeError, ValueError):
        raise InputError(
            phrase("{} must be a pair (low, high), not {}", argument("bounds"), f"{bounds!r:.80}")
        ) from None
    low = -math.inf if low is None else real(low, "bounds[0]")
    high = math.inf if high is None else real(high, "bounds[1]")
    if low > high or low == math.inf or high == -math.inf:
        raise InputError(
            phrase("no number lies within {} ({}, {})", argument("bounds"), low, high),
            remedy="give (low, high)",
        )
    return low, high
