"""How far one response departs from its order, on a scale that suits the kind of data."""

import math
from typing import NamedTuple

import numpy as np

from isocone import _core
from isocone.checks import Array
from isocone.data.groups import kind_of
from isocone.distributions.dispersion import Dispersion
from isocone.distributions.maxima.families import changepoints
from isocone.errors import ConvergenceError, InputError
from isocone.fits.covariance import Covariance, IndependentGroups
from isocone.fits.joint import solve
from isocone.inference.assumptions.case import Case
from isocone.orders import Layout, Order
from isocone.orders.cone import Rows

_TIGHT = 1e-9


class Line(NamedTuple):
    """The means of one response, less an `origin`.

    Their variances are ``variance / weights``, estimated on `df`. Proportions have no `variance`,
    and correlated means have a `covariance` in place of both.
    """

    means: Array
    weights: Array
    variance: float | None
    df: float
    origin: float = 0.0
    covariance: Covariance | None = None


Evidence = tuple[float, int, float]
"""The squared distance from the fit; the number of constraints that bind it; and, under a monotone
order, the largest standardised step the other way, if none that follows the order is larger."""


def line_of(case: Case, response: int) -> Line | None:
    """Returns one response's means and their precision, or None if the data do not give that."""
    question, is_free = case.question, case.spec.variance == "unused"
    tested, options = question.tested, question.call.options
    sizes = tested.layout.masses()
    if tested.counted and (tested.variance_follows_mean or tested.units is None):
        return _of_counts(case)
    if (is_free or tested.is_ranked) and tested.sample is not None:
        _, _, ranks, variance, _ = tested.sample.rankings[response]
        return Line(ranks, sizes, variance, math.inf) if variance > 0 else None
    means, origin = tested.centred[:, response], tested.origin[response]
    if options.get("cov") is not None:
        return _with_given_cov(case, response, means, origin)
    if not (tested.pools or tested.are_means_adjusted) and tested.spreads is not None:
        dfs, sds = tested.spreads
        least = float(dfs.min())
        return Line(means, sizes / sds[response] ** 2, 1.0, least, origin) if least else None
    if (common := tested.common_variance(response)) is not None:
        return Line(means, sizes, common, tested.df, origin) if common > 0 else None
    try:
        covariance = tested.covariance()
    except InputError:
        return None
    if isinstance(covariance, IndependentGroups):
        weights = covariance.weights / covariance.cov[:, response, response]
        return Line(means, weights, 1.0, tested.df, origin)
    return Line(means, sizes, 1.0, tested.df, origin, covariance)


def _of_counts(case: Case) -> Line | None:
    question, tested = case.question, case.question.tested
    assert tested.counted is not None
    if (tally := tested.counted.rough_tally) is None:
        return None
    if case.spec.order_role == "scores":
        tally = tally.of(np.argsort(tested.labelling.scores))
    if not tally.is_poisson:
        return Line(tally.rates, tally.sizes, None, math.inf)
    # The root of a Poisson count has a variance of about 1/4, and keeps an order but no shape.
    roots = np.sqrt((tally.counts + 0.25) / tally.sizes)
    return Line(roots, tally.sizes, 0.25, math.inf) if question.order.is_partial_order else None


def _with_given_cov(case: Case, response: int, means: Array, origin: float) -> Line | None:
    question = case.question
    options, tested = question.call.options, question.tested
    given = kind_of(question.data).given_covariance(options["cov"]).select(question.kept)
    weights = given.weights / given.cov[:, response, response]
    if case.spec.variance != "estimated":
        return Line(means, weights, 1.0, math.inf, origin)
    square, df = tested.error_square(given)
    return Line(means, weights, square / df, df, origin) if square > 0 else None


def evidence_of(line: Line, order: Order, layout: Layout, sign: int = 1) -> Evidence | None:
    """Returns the evidence against the order, or against its mirror image if `sign` is -1.

    It returns None if there is no fit to be had.
    """
    if order.direction and line.covariance is None:
        return _core.chain_evidence(line.means, line.weights, line.variance, sign * order.direction)
    if line.variance is None and not order.is_partial_order:
        return None
    try:
        return _of_any_cone(line, order, layout, sign)
    except (InputError, ConvergenceError):
        # The test has its answer, and a cone too large to project on must not take that away.
        return None


def _of_any_cone(line: Line, order: Order, layout: Layout, sign: int) -> Evidence:
    rows = None if order.is_partial_order else Rows.of([order], layout)
    shift = 0.0 if rows is None or rows.ignores_shift(1).all() else line.origin
    means = sign * (line.means + shift)[:, None]
    metric = line.covariance or IndependentGroups.of_sizes(line.weights)
    fitted = solve(means, metric, [order], layout)[0]
    if line.variance is None:
        square = _core.binomial_misfit(line.means, line.weights, sign * fitted[:, 0])
    else:
        square = metric.square((means - fitted) / math.sqrt(line.variance))
    rounding = _TIGHT * np.abs(means).max()
    if np.abs(means - fitted).max() <= rounding:
        square, binding = 0.0, 0
    elif rows is None:
        binding = int(np.count_nonzero(np.diff(np.sort(fitted[:, 0])) <= rounding))
    else:
        tight = rows.matrix[rows.times(fitted) <= rounding]
        binding = int(np.linalg.matrix_rank(tight)) if len(tight) else 0
    if not order.direction:
        return square, binding, 0.0
    steps = changepoints(order, Dispersion.of(layout, metric))
    statistics = steps.estimates(means[:, 0]) / steps.divisors
    return square, binding, -statistics.min() if -statistics.min() > statistics.max() else 0.0
