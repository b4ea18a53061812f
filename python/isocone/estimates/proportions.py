"""Proportions and rates, whose variances follow from the values that a hypothesis gives them."""

import math
from dataclasses import replace

import numpy as np

from isocone.checks import Array
from isocone.data.groups import Groups
from isocone.data.units import counted_in
from isocone.distributions.counts.tally import Tally
from isocone.distributions.dispersion import Dispersion
from isocone.errors import AccuracyWarning, InputError
from isocone.estimates.adjusted import Adjusted
from isocone.estimates.base import Estimates, Events
from isocone.estimates.stratified import StratifiedCounts
from isocone.fits.covariance import Covariance, IndependentGroups
from isocone.lazy import cached_property, imported
from isocone.orders import Order
from isocone.orders.base import rows_of
from isocone.orders.cone import ties_all_groups
from isocone.phrases import named_test, phrase

MIN_EXPECTED_COUNT = 5
"""Of the rarer outcome in each group, for the normal law to be trusted."""
_MAX_ROUNDS = 500


class Counted(Estimates):
    """Independent counts, each divided by the size of its group."""

    caveat = "The p-value is a normal approximation, which can be too small when events are rare."
    variance_follows_mean = True
    when_constant: str
    rarer = "of the rarer outcome"
    tally: Tally

    @property
    def is_constant(self) -> bool:
        return not self.data.cov

    @property
    def is_coarse(self) -> bool:
        return True

    def _require_variance(self) -> None:
        if self.is_constant:
            raise InputError(self.when_constant)

    def covariance_at(self, means: Array) -> Covariance:
        self._require_variance()
        variances = self.tally.variance_at(self.tally.inside(means))
        return IndependentGroups(variances.reshape(-1, 1, 1), self.layout.masses())

    def null_rates(self, order: Order) -> Array:
        """The likeliest when every constraint of the order is tight."""
        self._require_variance()
        return self._likeliest_rates(self._null_basis(order))

    def null_covariance(self, order: Order) -> Covariance:
        """At the likeliest rates under the null: those of the restricted fit reject too often."""
        return self.covariance_at(self.null_rates(order))

    def dispersion(self, order: Order) -> tuple[Dispersion, float]:
        self._require_variance()
        if ties_all_groups(order, self.layout):
            return self.design.dispersion, math.sqrt(self.data.cov)
        self.design.dispersion.require_dense()
        return Dispersion.of(self.layout, self.null_covariance(order), self.layout.masses()), 1.0

    def expected_counts(self, covariance: Covariance) -> Array:
        """Of the rarer outcome, at the rates that have this covariance."""
        return np.asarray(covariance.variances * self.layout.masses() ** 2)

    def doubts(self, covariance: Covariance) -> tuple[Warning, ...]:
        expected = self.expected_counts(covariance)
        worst = int(np.argmin(expected))
        if expected[worst] >= MIN_EXPECTED_COUNT * (1 - 1e-6):
            return ()
        message = phrase(
            "under the null hypothesis, group {} expects only {} {}; with fewer "
            "than {} the normal approximation can make the p-value too small, so merge "
            "neighbouring groups, or for a monotone trend use {} or {}",
            self.layout.label(worst),
            f"{expected[worst]:.2g}",
            self.rarer,
            MIN_EXPECTED_COUNT,
            named_test("max-t"),
            named_test("cochran-armitage"),
        )
        return (AccuracyWarning(message),)

    def _null_basis(self, order: Order) -> Array:
        null_space = imported("scipy.linalg").null_space
        if ties_all_groups(order, self.layout):
            return np.ones((self.layout.size, 1))
        rows = rows_of(order, self.layout).dense()
        if not len(rows):
            return np.eye(self.layout.size)
        sizes = np.abs(rows).max(axis=1, keepdims=True)
        return null_space(rows / np.where(sizes > 0, sizes, 1.0))

    def _likeliest_rates(self, basis: Array) -> Array:
        """In the span of the columns of `basis`."""
        tally, observed = self.tally, self.data.means
        rates = np.full(len(observed), tally.events / tally.sizes.sum())
        tolerance = 1e-13 * (rates[0] if tally.is_poisson else 1.0)
        for round_ in range(_MAX_ROUNDS):
            roots = np.sqrt(tally.sizes / tally.variance_at(rates))
            coefficients = np.linalg.lstsq(roots[:, None] * basis, roots * observed, rcond=None)[0]
            step = tally.inside(basis @ coefficients) - rates
            if np.abs(step).max() < tolerance:
                break
            # Full steps can swing between two fits for ever.
            rates += step / (1 + round_ // 20)
        return rates


class Proportions(Counted):
    bounds = (0.0, 1.0)
    when_constant = "every trial has the same outcome, so the proportions have no variance"

    def __init__(self, data: Groups) -> None:
        super().__init__(data)
        self.tally = Tally(self.events.counts.astype(np.float64), self.layout.masses())

    @cached_property
    def events(self) -> Events:
        assert self.data.successes is not None
        return Events(self.data.successes, self.data.n)

    def expected_counts(self, covariance: Covariance) -> Array:
        trials = self.layout.masses()
        products = covariance.variances * trials
        return np.asarray(trials * 2 * products / (1 + np.sqrt(np.maximum(1 - 4 * products, 0))))


class Rates(Counted):
    """The sizes of the groups are their exposures."""

    bounds = (0.0, math.inf)
    when_constant = "there are no events, so the rates have no variance"
    rarer = "events"

    def __init__(self, data: Groups) -> None:
        super().__init__(data)
        assert data.successes is not None
        self.tally = Tally(data.successes.astype(np.float64), self.layout.masses(), True)


def _counts_in_strata(estimates: Adjusted) -> Estimates:
    data = estimates.data
    if estimates.units.cluster or estimates.tables is None or estimates.is_constant:
        return estimates
    assert data.observations is not None
    events = data.observations[:, 0].astype(np.int64)
    fields = counted_in(
        replace(estimates.units, events=events, trials=np.ones_like(events), squares=None)
    )
    return StratifiedCounts(replace(data, observations=None, estimate_cov=None, **fields))


def as_counts(estimates: Estimates) -> Estimates:
    """Proportions in place of observations that are 0 or 1, and not all alike.

    They may be in strata. The means of clusters, and adjusted ones, stay measurements.
    """
    if isinstance(estimates, Adjusted):
        return _counts_in_strata(estimates)
    if type(estimates) is not Estimates or (events := estimates.events) is None:
        return estimates
    data = estimates.data
    if data.units or estimates.is_constant:
        return estimates
    counts = Groups.from_counts(events.counts, events.trials, labels=data.labels, x=data.x)
    return Proportions(counts)
