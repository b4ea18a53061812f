"""How far one response departs from its order, on a scale that suits the kind of data."""

import math
from functools import partial
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from isocone import _core
from isocone.checks import Array
from isocone.data.allocation import Allocation
from isocone.data.groups import kind_of
from isocone.distributions.dispersion import Dispersion
from isocone.distributions.maxima.families import changepoints
from isocone.errors import ConvergenceError, InputError
from isocone.fits.covariance import Covariance, IndependentGroups
from isocone.fits.cyclic import fit_line
from isocone.fits.joint import solve
from isocone.inference.assumptions.case import Case
from isocone.orders import Layout, Order
from isocone.orders.cone import Rows

_TIGHT = 1e-9
_KEPT_RANKS = 256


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


def evidence_of(line: Line, order: Order, design: Allocation, sign: int = 1) -> Evidence | None:
    """Returns the evidence against the order, or against its mirror image if `sign` is -1.

    It returns None if there is no fit to be had.
    """
    if order.direction and line.covariance is None:
        return _core.chain_evidence(line.means, line.weights, line.variance, sign * order.direction)
    if line.variance is None and not order.is_partial_order:
        return None
    try:
        return _of_any_cone(line, order, design, sign)
    except (InputError, ConvergenceError):
        # The test has its answer, and a cone too large to project on must not take that away.
        return None


class _Slopes:
    """The constraints of an order that does more than compare pairs of means."""

    def __init__(self, order: Order, layout: Layout) -> None:
        rows = Rows.of([order], layout)
        self.matrix, self.ignores_shift = rows.matrix, bool(rows.ignores_shift(1).all())
        self._ranks: dict[bytes, int] = {}

    def binding(self, fitted: Array, rounding: float) -> int:
        """Returns the rank of the constraints that are tight at the fit."""
        is_tight = self.matrix @ fitted <= rounding
        if (rank := self._ranks.get(key := is_tight.tobytes())) is None:
            rank = int(np.linalg.matrix_rank(self.matrix[is_tight])) if is_tight.any() else 0
            if len(self._ranks) < _KEPT_RANKS:
                self._ranks[key] = rank
        return rank


def _of_any_cone(line: Line, order: Order, design: Allocation, sign: int) -> Evidence:
    layout, slopes = design.layout, None
    if not order.is_partial_order:
        slopes = design.once(_Slopes, [order], partial(_Slopes, order, layout))
    means = line.means if slopes is None or slopes.ignores_shift else line.means + line.origin
    means, metric = sign * means, line.covariance
    if metric is None:
        fitted = fit_line(order, means, line.weights, layout)[0]
    else:
        fitted = solve(means[:, None], metric, [order], layout)[0][:, 0]
    residuals = means - fitted
    rounding = _TIGHT * max(map(abs, _core.extremes(means)))
    if max(map(abs, _core.extremes(residuals))) <= rounding:
        square, binding = 0.0, 0
    else:
        square = _misfit(line, sign * fitted, residuals)
        if slopes is None:
            binding = sum(b - a <= rounding for a, b in pairwise(sorted(fitted.tolist())))
        else:
            binding = slopes.binding(fitted, rounding)
    if not order.direction:
        return square, binding, 0.0
    steps = changepoints(
        order, Dispersion.of(layout, metric or IndependentGroups.of_sizes(line.weights))
    )
    statistics = steps.estimates(means) / steps.divisors
    return square, binding, -statistics.min() if -statistics.min() > statistics.max() else 0.0


def _misfit(line: Line, fitted: Array, residuals: Array) -> float:
    """Returns the squared distance from the means to their fit, on the scale of chi-square."""
    if line.variance is None:
        return _core.binomial_misfit(line.means, line.weights, fitted)
    scaled = residuals / math.sqrt(line.variance)
    if line.covariance is not None:
        return line.covariance.square(scaled[:, None])
    length = math.hypot(*(np.sqrt(line.weights) * scaled).tolist())
    return length * length
