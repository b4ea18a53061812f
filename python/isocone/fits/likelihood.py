"""Rates of events by maximum likelihood under an order on the rates themselves.

Newton's method, with each step projected on the cone. The log-likelihood is self-concordant, so
halving a long step is the only safeguard that it needs.
"""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from isocone.checks import Array
from isocone.errors import ConvergenceError, InfeasibleError, InputError
from isocone.fits.projection import project_whitened
from isocone.orders import Constraints, Layout, Order
from isocone.orders.base import cones, rows_of
from isocone.phrases import argument, phrase
from isocone.storage.documents import stored

MAX_GROUPS, MAX_SEARCHED_GROUPS = 500, 100
_MAX_STEPS = 300
# Squared lengths of a step in standard errors: one that is safe to take whole; one that is only
# rounding if the steps have stopped shrinking; and the last.
_SAFE_STEP, _STALLED_STEP, _LAST_STEP = 0.01, 1e-10, 1e-14
# A Poisson group without events has no curvature; it is lent this share of that at the top rate.
_LEAST_CURVATURE = 1e-4
_ROUNDING = 1e-13


@stored("tallies")
@dataclass(frozen=True, eq=False)
class Tallies:
    """Counts of `events`, among `sizes` trials if binomial, or in `sizes` units of exposure."""

    events: Array
    sizes: Array
    is_binomial: bool

    @property
    def observed(self) -> Array:
        return self.events / self.sizes

    @property
    def pooled(self) -> float:
        return float(self.events.sum() / self.sizes.sum())

    @property
    def ceiling(self) -> float:
        return 1.0 if self.is_binomial else math.inf

    def deviance(self, rates: Array) -> float:
        """Returns twice the log-likelihood that is lost beside the observed rates."""
        from scipy.special import kl_div

        lost = kl_div(self.events, self.sizes * rates)
        if self.is_binomial:
            lost += kl_div(self.sizes - self.events, self.sizes * (1 - rates))
        return 2 * float(lost.clip(0).sum())

    def pearson(self, rates: Array) -> float:
        """Returns Pearson's chi-square statistic for these rates."""
        variances = rates * (1 - rates if self.is_binomial else 1.0) / self.sizes
        squares = (self.observed - rates) ** 2
        return float(np.divide(squares, variances, out=0 * squares, where=variances > 0).sum())

    def derivatives(self, rates: Array) -> tuple[Array, Array]:
        """Returns the slope of the log-likelihood in each rate, and minus its curvature."""
        safe = np.where(self.events > 0, rates, 1.0)
        slope, curvature = self.events / safe, self.events / safe**2
        if not self.is_binomial:
            lent = _LEAST_CURVATURE * self.sizes / self.observed.max()
            return slope - self.sizes, np.where(self.events > 0, curvature, lent)
        misses = self.sizes - self.events
        safe = np.where(misses > 0, 1 - rates, 1.0)
        return slope - misses / safe, curvature + misses / safe**2


class Likeliest(NamedTuple):
    """The maximum likelihood estimates of the rates.

    `cone` is the one that holds the `rates`, if the order is a union of several.
    """

    rates: Array
    cone: Constraints
    n_iter: int


class _Region:
    """The rates in a cone that lie between bounds."""

    def __init__(self, cone: Constraints, tallies: Tallies) -> None:
        cone = cone.normalised()
        self._tallies, self._equalities = tallies, cone.equalities
        self._count, identity = cone.shape[0], np.eye(cone.shape[1])
        self._rows = np.vstack([cone.dense(), identity, *[-identity][: tallies.is_binomial]])

    def move(self, here: Array, wish: Array, weights: Array, margin: float = 0.0) -> Array:
        """Returns the move nearest to `wish`.

        A rate keeps `margin` from a bound that its data rule out.
        """
        tallies, roots = self._tallies, np.sqrt(weights)
        floors = [np.zeros(self._count), margin * (tallies.events > 0)]
        if tallies.is_binomial:
            floors.append(margin * (tallies.events < tallies.sizes) - 1)
        slack = self._rows @ here - np.concatenate(floors)
        whitened = project_whitened(roots * wish, self._rows / roots, -slack, self._equalities)[0]
        return np.asarray(whitened / roots)

    def newton(self, rates: Array) -> tuple[Array, float]:
        """Returns Newton's step within the region, and its squared length in standard errors."""
        slope, curvature = self._tallies.derivatives(rates)
        step = self.move(rates, slope / curvature, curvature)
        return step, float(curvature @ step**2)

    def start(self) -> Array:
        """Returns the least-squares fit, kept away from rates at which the data are impossible."""
        tallies, none = self._tallies, np.zeros(len(self._tallies.sizes))
        weights, margin = tallies.sizes / (tallies.pooled or 1.0), 0.5 / tallies.sizes.sum()
        try:
            return self.move(none, tallies.observed, weights, margin)
        except InfeasibleError:
            return self.move(none, tallies.observed, weights, 1e-6 * margin)


def _maximise_in_cone(tallies: Tallies, cone: Constraints) -> Likeliest:
    """Returns the maximum of the likelihood in one cone, by Newton's method."""
    if not tallies.events.any():
        return Likeliest(tallies.observed, cone, 0)
    region = _Region(cone, tallies)
    rates = region.start().clip(0, tallies.ceiling)
    deviance, previous = tallies.deviance(rates), math.inf
    if math.isinf(deviance):
        raise InfeasibleError("no rates are possible")
    for n_iter in range(1, _MAX_STEPS + 1):
        (step, length), share = region.newton(rates), 1.0
        while True:
            trial = (rates + share * step).clip(0, tallies.ceiling)
            reached = tallies.deviance(trial)
            if share * share * length <= _SAFE_STEP or reached <= deviance - 0.2 * share * length:
                break
            share /= 2
        is_last = length <= _LAST_STEP or previous <= length <= _STALLED_STEP
        rates, deviance, previous = trial, reached, length
        if is_last or (np.abs(step) <= _ROUNDING * rates).all():
            rates[(tallies.events == 0) & (rates < _ROUNDING * rates.max())] = 0.0
            return Likeliest(rates, cone, n_iter)
    raise ConvergenceError(f"the likelihood had not reached its maximum after {_MAX_STEPS} steps")


def likeliest_rates(tallies: Tallies, order: Order, layout: Layout) -> Likeliest:
    """Returns the maximum likelihood estimates of the rates under the order.

    A searched shape is fitted in each of its cones: least squares may favour another.
    """
    limit = MAX_GROUPS if order.is_cone else MAX_SEARCHED_GROUPS
    if layout.size > limit:
        raise InputError(
            f"the likelihood under {order!r:.80} is limited to {limit:,} groups, not "
            f"{layout.size:,}",
            remedy=phrase("merge neighbouring groups, or leave out {}", argument("method")),
        )
    found = []
    for cone in [rows_of(order, layout)] if order.is_cone else cones(order, layout):
        try:
            found.append(_maximise_in_cone(tallies, cone))
        except InfeasibleError:
            continue
    if not found:
        raise InfeasibleError(
            f"the counts are impossible under {order!r:.80}: it holds at zero a rate that has "
            "events, or at one a rate that has failures"
        )
    best = min(found, key=lambda each: tallies.deviance(each.rates))
    return best._replace(n_iter=sum(each.n_iter for each in found))


def distance_to_maximum(tallies: Tallies, cone: Constraints, rates: Array) -> float:
    """Returns Newton's next step as a share of the largest rate. It is zero only at the maximum."""
    if not tallies.events.any():
        return float(np.abs(rates).max())
    return float(np.abs(_Region(cone, tallies).newton(rates)[0]).max() / rates.max())
