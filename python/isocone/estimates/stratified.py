"""Ranks and counts in strata, whose covariance is that of permutation within each stratum."""

import math
from typing import Any

import numpy as np

from isocone.checks import Array
from isocone.data.adjustment import Crossing
from isocone.data.groups import Groups
from isocone.distributions.dispersion import Dispersion
from isocone.errors import InputError
from isocone.estimates.base import Estimates, Events, Sample, Strata
from isocone.fits.covariance import CorrelatedGroups, Covariance, IndependentGroups
from isocone.lazy import cached_property
from isocone.orders import Order
from isocone.orders.cone import ties_all_groups


def require_equal_null(estimates: Estimates, order: Order, what: str) -> None:
    if not ties_all_groups(order, estimates.layout):
        raise InputError(
            f"{what} can test only the null hypothesis of equal groups",
            remedy="for a curved shape, pass a fitted model to Groups.from_model",
            argument="order",
        )


class WithinStrata(Estimates):
    """Known without error, given the values in each stratum; but only if the groups are equal."""

    crossing: Crossing

    def __init__(self, data: Groups) -> None:
        super().__init__(data)
        assert data.units is not None
        self.units, self.df = data.units, math.inf

    def squares(self) -> Array:
        """The sum of squares about the mean of each stratum."""
        raise NotImplementedError

    @cached_property
    def sample(self) -> Sample | None:
        return None

    @property
    def is_constant(self) -> bool:
        return not self.squares()[np.count_nonzero(self.crossing.cells, axis=1) > 1].any()

    @property
    def is_coarse(self) -> bool:
        return True

    def covariance(self) -> Covariance:
        if self.data.n_responses > 1:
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
        if self.units.cov is None and self.data.n_responses == 1:
            return self.design.covariance
        if self.units.cov is None or self.data.n_responses > 1:
            return self.covariance()
        return CorrelatedGroups(self.units.cov)

    def covariance_and_unit(self) -> tuple[Covariance, float]:
        return self.covariance(), 1.0

    def dispersion(self, order: Order) -> tuple[Dispersion, float]:
        require_equal_null(self, order, "ranks and counts in strata")
        covariance = self.covariance()
        if isinstance(covariance, IndependentGroups):
            return self.design.dispersion, math.sqrt(covariance.cov.item())
        return Dispersion.of(self.layout, covariance, self.layout.weights), 1.0

    def common_variance(self, response: int) -> float | None:
        return None


class StratifiedRanks(WithinStrata):
    caveat = "The p-value is a normal approximation to the law of the ranks within the strata."
    needs_equal_null = True
    depends_on_all_groups = True

    def __init__(self, data: Groups) -> None:
        super().__init__(data)
        self.crossing = Crossing(self.units.sizes, self.units.stratum)

    @cached_property
    def strata(self) -> Strata:
        assert self.data.observations is not None
        return Strata(self.data.observations, self.crossing)

    def squares(self) -> Array:
        assert self.units.stratum is not None
        within = self.strata.centred
        return np.bincount(self.units.stratum, (within**2).sum(axis=1)).astype(float)


class StratifiedCounts(WithinStrata):
    caveat = "The p-value is a normal approximation, which can be too small when events are rare."
    variance_follows_mean = True

    def __init__(self, data: Groups) -> None:
        super().__init__(data)
        assert self.units.trials is not None
        self.crossing = Crossing(
            self.units.sizes, self.units.stratum, self.units.trials.astype(float)
        )
        self.bounds = (0.0, 1.0) if self.units.cov is None else None

    @cached_property
    def tables(self) -> Events:
        assert self.units.events is not None
        counts = self.crossing.table(self.units.events.astype(float))
        return Events(counts.astype(np.int64), self.crossing.cells.astype(np.int64))

    def squares(self) -> Array:
        events, totals = self.tables.counts.sum(axis=1), self.crossing.totals
        return events * (totals - events) / totals

    def covariance_at(self, means: Array) -> Covariance:
        raise InputError(
            "counts in strata have a covariance only if the groups are equal",
            remedy="pass a logistic model to Groups.from_model, or take one stratum at a time",
        )
