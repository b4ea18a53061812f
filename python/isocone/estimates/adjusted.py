"""Means of measurements, adjusted for covariates or for strata as an additive factor."""

import math
from typing import Any

import numpy as np

from isocone.checks import Array
from isocone.data.adjustment import Crossing, adjust
from isocone.data.groups import Groups
from isocone.distributions.dispersion import Dispersion
from isocone.errors import InputError
from isocone.estimates.base import Estimates, Sample, Strata
from isocone.estimates.pooled import pooled_cov
from isocone.fits.covariance import (
    AdjustedGroups,
    CorrelatedGroups,
    Covariance,
    IndependentGroups,
)
from isocone.lazy import cached_property
from isocone.orders import Order
from isocone.phrases import argument, phrase
from isocone.report.words import listing


class Adjusted(Estimates):
    """In balanced strata the means are the plain ones, and only the variance and its df differ.

    The rows are not exchangeable as they stand, so there is no `sample`.
    """

    def __init__(self, data: Groups) -> None:
        super().__init__(data)
        assert data.units is not None and data.observations is not None
        self.units, self._values = data.units, data.observations

    @cached_property
    def sample(self) -> Sample | None:
        return None

    @cached_property
    def _crossing(self) -> Crossing:
        return Crossing(self.units.sizes, self.units.stratum)

    @cached_property
    def strata(self) -> Strata | None:
        return None if self.units.covariates else Strata(self._values, self._crossing)

    @property
    def is_constant(self) -> bool:
        return not self._crossing.within_strata(self._values).any()

    @property
    def total(self) -> float:
        return len(self._values)

    def _variance(self) -> Array:
        if not self.df:
            raise InputError(
                "the groups, strata and covariates leave no degrees of freedom for the variance "
                f"of {listing(self.data.responses)}",
                remedy="adjust for less, or use more observations",
            )
        return pooled_cov(self.data)

    def _correlated(self, variance: float) -> CorrelatedGroups:
        if self.data.n_responses > 1:
            raise InputError(
                "with covariates or unbalanced strata the adjusted means are correlated, and "
                f"{listing(self.data.responses)} cannot be fitted or tested together",
                remedy="take one response at a time",
            )
        assert self.units.cov is not None
        return AdjustedGroups(variance * self.units.cov)

    def covariance(self) -> Covariance:
        variance = self._variance()
        return super().covariance() if self.units.cov is None else self._correlated(variance[0, 0])

    def given_covariance(self, cov: Any) -> IndependentGroups:
        given = super().given_covariance(cov)
        if self.units.cov is not None or len(given.cov) > 1:
            raise InputError(
                phrase(
                    "adjusted means take {} only in balanced strata, and only one for all groups",
                    argument("cov"),
                ),
                remedy="leave it out",
                argument="cov",
            )
        return given

    def fit_covariance(self) -> Covariance:
        return super().fit_covariance() if self.units.cov is None else self._correlated(1.0)

    def covariance_and_unit(self) -> tuple[Covariance, float]:
        covariance, unit = super().covariance_and_unit()
        return covariance if self.units.cov is None else self._correlated(unit), unit

    def dispersion(self, order: Order) -> tuple[Dispersion, float]:
        return self.unit_dispersion, math.sqrt(self._variance().item())

    @cached_property
    def unit_dispersion(self) -> Dispersion:
        if self.units.cov is None:
            return self.design.dispersion
        return Dispersion.of(self.layout, self._correlated(1.0), self.layout.weights)

    def scatter(self) -> Array:
        self.covariance()
        return super().scatter()

    def between(self, gaps: Array) -> Array:
        cov = self.units.cov
        return super().between(gaps) if cov is None else gaps.T @ np.linalg.solve(cov, gaps)

    def error_square(self, covariance: Covariance) -> tuple[float, float]:
        if self.units.cov is None or not self.df:
            return super().error_square(covariance)
        unit = covariance.variances[0] / self.units.cov[0, 0]
        return self.df * self._variance().item() / unit, self.df

    @cached_property
    def _residuals(self) -> Array:
        return adjust(self._crossing, self._values, self.units.values, self.units.terms).residuals

    @cached_property
    def _informative(self) -> Array:
        """One less the leverage that each row has by its stratum."""
        crossing = self._crossing
        if crossing.stratum is None:
            return np.ones(len(self._values))
        return 1 - 1 / crossing.totals[crossing.stratum]

    @property
    def residuals(self) -> Sample | None:
        """Scaled for the sizes of the strata. One of a single row has none."""
        if not self.df:
            return None
        kept = self._informative > 0
        sizes = np.bincount(self._crossing.group[kept], minlength=self.layout.size)
        return Sample(self._residuals[kept] / np.sqrt(self._informative[kept, None]), sizes)

    @cached_property
    def spreads(self) -> tuple[Array, Array] | None:
        """The error df are shared among the groups by their sizes, which is an approximation."""
        sizes, squares = self.units.sizes, self.units.squares
        assert squares is not None
        shares = sizes - 1.0
        if self.units.strata:
            shares *= np.add.reduceat(self._informative, self._crossing.starts) / sizes
        if not (self.df and shares.any()):
            return None
        dfs = shares * (self.df / shares.sum())
        return dfs, np.sqrt(squares.T / np.where(dfs > 0, dfs, np.nan))

    @property
    def own_covariances(self) -> Array | None:
        return None

    def common_variance(self, response: int) -> float | None:
        return super().common_variance(response) if self.units.cov is None else None
