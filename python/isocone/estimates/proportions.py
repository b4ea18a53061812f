"""Proportions, whose variances follow from the rates that a hypothesis gives them."""

import math

import numpy as np

from isocone.checks import Array
from isocone.errors import AccuracyWarning, InputError
from isocone.estimates.base import Estimates, Events
from isocone.estimates.covariance import Covariance, IndependentGroups
from isocone.estimates.dispersion import Dispersion
from isocone.lazy import cached_property
from isocone.orders import Order
from isocone.orders.base import rows_of
from isocone.orders.cone import ties_all_groups
from isocone.phrases import named_test, phrase

MIN_EXPECTED_COUNT = 5
"""Of the rarer outcome in each group, for the normal law to be trusted."""
_MAX_ROUNDS = 500


class Proportions(Estimates):
    caveat = "The p-value is a normal approximation, which can be too small when events are rare."
    bounds = (0.0, 1.0)
    variance_follows_mean = True

    @property
    def is_constant(self) -> bool:
        return not self.data.cov

    @property
    def is_coarse(self) -> bool:
        return True

    @cached_property
    def events(self) -> Events:
        assert self.data.successes is not None
        return Events(self.data.successes, self.data.n)

    @property
    def _margin(self) -> float:
        """A fitted rate is kept half an event of the whole study away from 0 and 1."""
        return 0.5 / float(self.layout.masses().sum())

    def _require_both_outcomes(self) -> None:
        if self.is_constant:
            raise InputError(
                "every trial has the same outcome, so the proportions have no variance"
            )

    def covariance_at(self, means: Array) -> Covariance:
        self._require_both_outcomes()
        rates = means.clip(self._margin, 1 - self._margin)
        return IndependentGroups((rates * (1 - rates)).reshape(-1, 1, 1), self.layout.masses())

    def null_covariance(self, order: Order) -> Covariance:
        """At the likeliest rates under the null: those of the restricted fit reject too often."""
        self._require_both_outcomes()
        return self.covariance_at(self._likeliest_rates(self._null_basis(order)))

    def dispersion(self, order: Order) -> tuple[Dispersion, float]:
        self._require_both_outcomes()
        if ties_all_groups(order, self.layout):
            return self.design.dispersion, math.sqrt(self.data.cov)
        self.design.dispersion.require_dense()
        return Dispersion.of(self.layout, self.null_covariance(order), self.layout.masses()), 1.0

    def doubts(self, covariance: Covariance) -> tuple[Warning, ...]:
        trials = self.layout.masses()
        products = covariance.variances * trials
        expected = trials * 2 * products / (1 + np.sqrt(np.maximum(1 - 4 * products, 0)))
        worst = int(np.argmin(expected))
        if expected[worst] >= MIN_EXPECTED_COUNT * (1 - 1e-6):
            return ()
        message = phrase(
            "under the null hypothesis, group {} expects only {} of the rarer outcome; with fewer "
            "than {} the normal approximation can make the p-value too small, so merge "
            "neighbouring groups, or for a monotone trend use {} or {}",
            self.layout.label(worst),
            f"{expected[worst]:.2g}",
            MIN_EXPECTED_COUNT,
            named_test("max-t"),
            named_test("cochran-armitage"),
        )
        return (AccuracyWarning(message),)

    def _null_basis(self, order: Order) -> Array:
        from scipy.linalg import null_space

        if ties_all_groups(order, self.layout):
            return np.ones((self.layout.size, 1))
        rows = rows_of(order, self.layout).dense()
        if not len(rows):
            return np.eye(self.layout.size)
        sizes = np.abs(rows).max(axis=1, keepdims=True)
        return null_space(rows / np.where(sizes > 0, sizes, 1.0))

    def _likeliest_rates(self, basis: Array) -> Array:
        """In the span of the columns of `basis`."""
        trials, observed = self.layout.masses(), self.data.means
        rates = np.full(len(trials), trials @ observed / trials.sum())
        for round_ in range(_MAX_ROUNDS):
            roots = np.sqrt(trials / (rates * (1 - rates)))
            coefficients = np.linalg.lstsq(roots[:, None] * basis, roots * observed, rcond=None)[0]
            step = np.clip(basis @ coefficients, self._margin, 1 - self._margin) - rates
            if np.abs(step).max() < 1e-13:
                break
            # Full steps can swing between two fits for ever.
            rates += step / (1 + round_ // 20)
        return rates
