"""Poly-k tumour rates, with Bieler and Williams' (1993) variances."""

from typing import Any

import numpy as np

from isocone.checks import Array
from isocone.data import exposures
from isocone.data.groups import Groups
from isocone.distributions.counts.tally import Tally
from isocone.distributions.dispersion import Dispersion
from isocone.errors import AccuracyWarning, InputError
from isocone.estimates.own_variances import UNEQUAL
from isocone.estimates.proportions import Counted
from isocone.estimates.stratified import require_equal_null
from isocone.fits.covariance import Covariance, IndependentGroups
from isocone.lazy import cached_property
from isocone.orders import Order
from isocone.phrases import phrase

FEW_TUMOURS = 2
"""Expected in a group: with fewer, the normal law is too liberal."""


class Lifetimes(Counted):
    """The animals are not exchangeable if a dose shortens life, so there are no `events`."""

    caveat = "The p-value is a normal approximation, which can be too small when tumours are few."
    bounds = (0.0, 1.0)
    when_constant = "every animal at risk has the same outcome, so the rates have no variance"

    def __init__(self, data: Groups) -> None:
        super().__init__(data)
        assert not (data.successes is None or data.exposure is None)
        self.tally = Tally(data.successes.astype(np.float64), data.exposure)
        self.precisions: Array = data.exposure**2 / data.n

    @property
    def is_coarse(self) -> bool:
        return False

    @cached_property
    def _sums(self) -> tuple[Array, Array]:
        """Each group's mean event and weight, (k, 2), and their scatter about those, (k, 2, 2)."""
        data = self.data
        assert not (data.lifetimes is None or data.poly is None)
        weights = exposures.poly_weights(data.lifetimes, data.poly)
        means = np.column_stack([self.tally.counts, self.tally.sizes]) / data.n[:, None]
        gaps = np.column_stack([data.lifetimes[:, 0], weights]) - means.repeat(data.n, axis=0)
        return means, np.add.reduceat(gaps[:, :, None] * gaps[:, None], np.cumsum(data.n) - data.n)

    def null_variance(self, groups: Any = slice(None)) -> float:
        """Of an animal's event less its expectation, if these groups have one rate.

        It is pooled within the groups; or, if nothing varies there, taken over all the animals.
        """
        tally, n = self.tally.of(groups), self.data.n[groups]
        if tally.is_degenerate:
            return tally.pooled_variance
        means, scatter = (each[groups] for each in self._sums)
        mix = np.array([1.0, -tally.events / tally.sizes.sum()])
        within, between = float(mix @ scatter.sum(axis=0) @ mix), float(n @ (means @ mix) ** 2)
        if within > 1e-12 * between:
            return within / float(n.sum() - len(n))
        return between / float(n.sum() - 1)

    def covariance(self) -> Covariance:
        """If the rates are equal."""
        self._require_variance()
        return IndependentGroups(np.full((1, 1, 1), self.null_variance()), self.precisions)

    def covariance_at(self, means: Array) -> Covariance:
        self._require_variance()
        rates = self.tally.inside(means.ravel())
        return IndependentGroups((rates * (1 - rates)).reshape(-1, 1, 1), self.tally.sizes)

    def fit_covariance(self) -> Covariance:
        return IndependentGroups.of_sizes(self.tally.sizes)

    def covariance_and_unit(self) -> tuple[Covariance, float]:
        return self.covariance(), self.null_variance()

    def dispersion(self, order: Order) -> tuple[Dispersion, float]:
        """Groups are pooled by their numbers of animals."""
        require_equal_null(self, order, "lifetimes")
        self._require_variance()
        covariance = IndependentGroups.of_sizes(self.precisions)
        return Dispersion.of(
            self.layout, covariance, self.layout.masses()
        ), self.null_variance() ** 0.5

    def common_variance(self, response: int) -> float | None:
        return None

    def few_tumours(self, remedy: str) -> tuple[Warning, ...]:
        rate = self.tally.events / self.tally.sizes.sum()
        expected = self.tally.sizes * min(rate, 1 - rate)
        worst = int(np.argmin(expected))
        if self.is_constant or expected[worst] >= FEW_TUMOURS:
            return ()
        message = phrase(
            "under the null hypothesis, group {} expects only {} of the rarer outcome, so the "
            "normal approximation can make the p-value too small; {}",
            self.layout.label(worst),
            f"{expected[worst]:.2g}",
            remedy,
        )
        return (AccuracyWarning(message),)


class OwnLifetimes(Lifetimes):
    """Each group has the variance of its own rate, as in R's MCPAN."""

    def covariance(self) -> Covariance:
        data = self.data
        if data.n.min() < 2:
            raise InputError(
                f"group {self.layout.label(int(np.argmin(data.n)))} has one animal, and so no "
                "variance of its own",
                remedy=phrase("leave out {}", UNEQUAL),
                argument="equal_var",
            )
        half = np.minimum(0.5 / self.tally.sizes, 0.5)
        rates = np.select([data.means == 0, data.means == 1], [half, 1 - half], data.means)
        return IndependentGroups.of_variances(exposures.variances_about(vars(data), rates))
