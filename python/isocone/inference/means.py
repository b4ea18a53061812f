"""The means of groups, fitted under an order."""

import math
from abc import ABC, abstractmethod
from dataclasses import dataclass, replace
from typing import Any, Literal, get_args, overload

import numpy as np

from isocone.checks import Array, flag, one_of
from isocone.data.groups import Groups, as_reported, kind_of, require_groups
from isocone.data.kinds.base import Kind
from isocone.data.positions import with_settled_positions
from isocone.errors import InputError
from isocone.fits.covariance import Covariance
from isocone.fits.joint import solve
from isocone.fits.likelihood import Tallies, distance_to_maximum, likeliest_rates
from isocone.fits.multivariate import JointProblem
from isocone.fits.regression import Regression
from isocone.fits.result import Fit
from isocone.keywords import naming_keywords
from isocone.lazy import cached_property
from isocone.orders import Constraints, OrdersLike, canonical
from isocone.orders.base import rows_of
from isocone.orders.cone import Orders
from isocone.orders.either import mirror
from isocone.orders.parser import sided_orders
from isocone.phrases import argument, phrase
from isocone.report.base import panels_of, report_of
from isocone.report.content import Panel, Table
from isocone.storage.documents import stored
from isocone.underflow import allowing_underflow

Method = Literal["least-squares", "likelihood"]


class ManyStudies(ABC):
    """The base of `Batch`, which lies above this module and fits its studies together."""

    @abstractmethod
    def _fit(self, order: OrdersLike, method: Method, equal_var: bool) -> Any: ...


@stored("means problem")
@dataclass(eq=False)
class _GroupsProblem(JointProblem):
    data: Groups

    title = "Means under the order"

    def __post_init__(self) -> None:
        self.responses, self.notes = self.data.responses, self.data.notes

    def _adjusted(self) -> Fit | None:
        """Returns the same fit at a model's mean covariates, unless the order depends on
        the level.
        """
        data, (order, *_) = as_reported(self.data), self.orders
        if data is self.data:
            return None
        if order and order.is_cone and not rows_of(order, self.layout).ignores_shift():
            return None
        return fit_groups(data, self.orders, kind_of(data).fit_covariance())

    def tables(self, fitted: Array) -> list[Table]:
        if adjusted := self._adjusted():
            return list(report_of(adjusted).tables)
        (table,) = super().tables(fitted)
        header, kind = [self.data.by or "group", *table.header[1:]], kind_of(self.data)
        if not kind.labelling.is_logged:
            return [replace(table, header=header)]
        rows = [
            [label, *(cell if isinstance(cell, str) else math.exp(cell) for cell in cells)]
            for label, *cells in table.rows
        ]
        logarithms = [header[0], *(f"log {heading}" for heading in header[1:])]
        geometric = [header[0], *(f"geometric mean {heading}" for heading in header[1:])]
        return [Table(logarithms, table.rows), Table(geometric, rows)]

    def panels(self, fitted: Array) -> list[Panel]:
        if as_reported(self.data) is not self.data:
            if adjusted := self._adjusted():
                return panels_of(adjusted)
            plain = Groups(kind_of(self.data).as_tested())
            return replace(self, data=plain).panels(fitted)
        shape = self.orders[0] and self.orders[0].grid_shape
        if len(self.orders) == 1 and shape and len(shape) == 2:
            images = {"observed": self.observed, "fitted": fitted}
            return [
                Panel(title=f"{self.names()[0]}, {kind}", image=values.reshape(shape))
                for kind, values in images.items()
            ]
        lines = self.columns(fitted).T
        return [
            replace(panel, line=line)
            for panel, line in zip(panels_of(self.data), lines, strict=True)
        ]


@stored("rates problem")
@dataclass(eq=False)
class _RatesProblem(_GroupsProblem):
    """The fit of rates by maximum likelihood.

    Without a `cone` the order only compares rates, and least squares has found the maximum.
    """

    tallies: Tallies
    cone: Constraints | None

    title = "Rates under the order, by maximum likelihood"
    loss = "Deviance"

    def fields(self) -> dict[str, Any]:
        return {"likelihood": "binomial" if self.tallies.is_binomial else "poisson"}

    def objective(self, fitted: Array) -> float:
        return self.tallies.deviance(fitted.ravel())

    def kkt_residual(self, fitted: Array) -> float:
        if self.cone is None:
            return super().kkt_residual(fitted)
        return distance_to_maximum(self.tallies, self.cone, fitted.ravel())


def tallies_of(tested: Kind) -> Tallies | None:
    """Returns what the likelihood of rates needs, if the data are independent counts."""
    counts = tested.counted
    if counts is None or counts.tally is None or not counts.has_likelihood:
        return None
    return Tallies(counts.tally.counts, counts.tally.sizes, not counts.tally.is_poisson)


def _fit_rates(tested: Kind, orders: Orders) -> Fit:
    data, tallies, order = Groups(tested.source), tallies_of(tested), orders[0]
    if tallies is None:
        raise InputError(
            phrase(
                "{} needs independent counts, or one response of 0 and 1",
                argument("method", "likelihood"),
            ),
            remedy="for measurements, least squares is the normal likelihood; for counts in "
            "clusters or strata, use fit_model",
            argument="method",
        )
    metric, layout, cone = tested.fit_covariance(), tested.layout, None
    if order is None or (order.is_partial_order and order.is_cone):
        rates, method, steps = solve(tallies.observed[:, None], metric, orders, layout)
    else:
        (rates, cone, steps), method = likeliest_rates(tallies, order, layout), "newton"
        if order.trend:
            rates = order.trend * np.maximum.accumulate(order.trend * rates)
    problem = _RatesProblem(data.means, orders, layout, metric, data, tallies, cone)
    problem.bounds = (0.0, tallies.ceiling)
    return Fit(rates.reshape(data.means.shape), method, problem, steps)


def fit_groups(data: Groups, orders: Orders, metric: Covariance, variance: Any = None) -> Fit:
    return _solved(_GroupsProblem(data.means, orders, kind_of(data).layout, metric, data), variance)


def _solved(problem: _GroupsProblem, variance: Any = None) -> Fit:
    means = problem.data.means
    fitted, method, steps = solve(
        problem.columns(means), problem.metric, problem.orders, problem.layout
    )
    return Fit(fitted.reshape(means.shape), method, problem, steps, variance=variance)


@overload
def fit_means(
    data: Groups, order: OrdersLike = ..., *, method: Method = ..., equal_var: bool = ...
) -> Fit: ...
@overload
def fit_means(
    data: ManyStudies, order: OrdersLike = ..., *, method: Method = ..., equal_var: bool = ...
) -> Any: ...
@allowing_underflow
@naming_keywords
def fit_means(
    data: Groups | ManyStudies,
    order: OrdersLike = "increasing",
    *,
    method: Method = "least-squares",
    equal_var: bool = True,
) -> Any:
    r"""Fit the means of the groups under an order.

    Parameters
    ----------
    data : Groups or Batch
    order : restriction, or a list with one for each response
        Under ``"either"`` or `Either`, the side that fits better; on a tie, the order as given.
    method : {"least-squares", "likelihood"}
        "likelihood" maximises the binomial likelihood of counts, or the Poisson likelihood of
        events, with the order on the rates themselves. ``objective`` is then the deviance.
    equal_var : bool
        False weights each group by its size over its own variance.

    Returns
    -------
    Fit
        Its ``variance`` is the scatter of the observations about the fitted means, divided by
        their number. It is None where the variance is known or not pooled, and for counts and
        estimates. A batch gives a `BatchFit`, whose ``fitted`` has a row for each study.

    Notes
    -----
    For one response the fit minimises :math:`\sum_i n_i (\bar y_i - m_i)^2` under the order, which
    is maximum likelihood for independent normal observations with one variance.

    One response is weighted by the group sizes. Several are weighted by the sizes and the inverse
    of the pooled covariance, or of each group's own where those are known. Estimates are weighted
    by the inverse of their covariance; one without variance is not moved.

    Under an order that only compares rates, the two methods give the same fit (Robertson, Wright
    & Dykstra 1988). Under a curved or searched shape they differ.

    There Newton's method maximises the likelihood, with each step projected on the cone, and runs
    at every turning point of a searched shape. ``kkt_residual`` is Newton's next step over the
    largest rate. Counts in clusters or strata are refused. For an order on logits, use `fit_model`.

    References
    ----------
    Robertson, Wright & Dykstra (1988); Schmoyer (1984), for rates under a shape.

    Examples
    --------
    >>> import isocone as ic
    >>> fit = ic.fit_means(ic.Groups.from_samples([1, 3], [5, 7], [3, 5]))
    >>> fit.fitted, round(fit.variance, 4)
    (array([2., 5., 5.]), 1.6667)
    >>> deaths = ic.Groups.from_counts([0, 6, 8], [10, 10, 10])
    >>> ic.fit_means(deaths, "convex", method="likelihood").fitted.round(4)
    array([0.    , 0.4234, 0.8469])
    """
    method = one_of(method, argument("method"), get_args(Method))
    if isinstance(data, ManyStudies):
        return data._fit(order, method, flag(equal_var, "equal_var", strict=True))
    orders, sides = sided_orders(order, require_groups(data).n_responses)
    tested = kind_of(with_settled_positions(data, order))
    if not flag(equal_var, "equal_var", strict=True):
        tested = tested.with_own_variances()
    fit = _fit_side(tested, orders, method)
    if sides == "one":
        return fit
    if not all(each.is_cone for each in orders if each):
        raise InputError(
            phrase("{} has two sides only for a convex cone", argument("order")),
            remedy="a shape with an unknown turning point is none: name one side",
        )
    opposite = [each and mirror(canonical(each, tested.layout)) for each in orders]
    other = _fit_side(tested, opposite, method)
    return other if other.objective < fit.objective * (1 - 1e-12) else fit


def _fit_side(tested: Kind, orders: Orders, method: Method) -> Fit:
    data, p = Groups(tested.source), len(tested.responses)
    if method == "likelihood":
        return _fit_rates(tested, orders)
    problem = _GroupsProblem(data.means, orders, tested.layout, tested.fit_covariance(), data)
    fit, bounds = _solved(problem), tested.bounds
    if bounds:
        problem.bounds = bounds
    if bounds and not bounds[0] <= fit.fitted.min() <= fit.fitted.max() <= bounds[1]:
        return _within(bounds, problem, orders[0])
    if not tested.has_scatter:
        return fit
    residuals = (data.means - fit.fitted).reshape(-1, p)
    with np.errstate(over="ignore"):
        scatter = tested.between(residuals) + (data.df * data.cov if data.df else 0.0)
    variance = scatter / tested.total
    return replace(fit, variance=variance.item() if data.means.ndim == 1 else variance)


def _within(bounds: tuple[float, float], problem: _GroupsProblem, order: Any) -> Fit:
    data = problem.data
    sizes = kind.tally.sizes if (kind := kind_of(data)).tally else kind.sizes
    within = Regression(data.means, np.asarray(sizes, np.float64), order, False)
    within.bounds, within.groups = bounds, problem.layout
    fitted, method, n_iter = within.fit_each()
    return BoundedFit(fitted, method, problem, n_iter, _bounded=Fit(fitted, method, within, n_iter))


@stored("bounded fit")
@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class BoundedFit(Fit):
    """Proportions that a curved shape would have taken outside 0 to 1."""

    _bounded: Fit

    @cached_property
    def kkt_residual(self) -> float:
        return self._bounded.kkt_residual
