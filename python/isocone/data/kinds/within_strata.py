"""What ranks and counts in strata share: the covariance of permutation within each stratum."""

import math
from typing import Any

import numpy as np

from isocone.checks import Array
from isocone.data.adjustment import Crossing
from isocone.data.kinds.base import Kind
from isocone.data.units import Units
from isocone.distributions.dispersion import Dispersion
from isocone.errors import InputError
from isocone.fits.covariance import CorrelatedGroups, Covariance, IndependentGroups
from isocone.orders import Order


class WithinStrata(Kind):
    """The covariance is known given the values in each stratum, if the groups are equal."""

    crossing: Crossing
    units: Units

    def squares(self) -> Array:
        """Returns the sum of squares about the mean of each stratum."""
        raise NotImplementedError

    @property
    def is_constant(self) -> bool:
        return not self.squares()[np.count_nonzero(self.crossing.cells, axis=1) > 1].any()

    @property
    def is_coarse(self) -> bool:
        return True

    def covariance(self) -> Covariance:
        if len(self.responses) > 1:
            raise InputError("ranks within strata are tested one response at a time")
        if self.is_constant:
            raise InputError("nothing varies within the strata, so the groups cannot be compared")
        crossing = self.crossing
        cells, totals, total = crossing.cells, crossing.totals, crossing.totals.sum()
        variances = self.squares() / np.maximum(totals - 1, 1)
        mean = variances @ totals / total
        if crossing.cov is None:
            return IndependentGroups(np.full((1, 1, 1), mean), crossing.n)
        of_sums = np.diag(variances @ cells) - (cells.T * (variances / totals)) @ cells
        # Noise that all the means share changes no contrast, and makes the matrix regular.
        return CorrelatedGroups(crossing.cov @ of_sums @ crossing.cov + mean / total)

    def given_covariance(self, cov: Any) -> IndependentGroups:
        raise InputError(
            "the covariance of ranks and counts follows from their strata",
            remedy="leave cov out",
            argument="cov",
        )

    def fit_covariance(self) -> Covariance:
        if len(self.responses) > 1:
            return self.covariance()
        cov = self.units.cov
        return self.allocation.covariance if cov is None else CorrelatedGroups(cov)

    def covariance_and_unit(self) -> tuple[Covariance, float]:
        return self.covariance(), 1.0

    def dispersion(self, order: Order) -> tuple[Dispersion, float]:
        self.require_equal_null(order, "ranks and counts in strata")
        covariance = self.covariance()
        if isinstance(covariance, IndependentGroups):
            return self.allocation.dispersion, math.sqrt(covariance.cov.item())
        return Dispersion.of(self.layout, covariance, self.layout.weights), 1.0

    def common_variance(self, response: int) -> float | None:
        return None
