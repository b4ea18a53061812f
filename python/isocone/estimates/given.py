"""Estimates that come with their own covariance, as from a model."""

from typing import Any

from isocone.distributions.dispersion import Dispersion
from isocone.errors import InputError
from isocone.estimates.base import Estimates
from isocone.fits.covariance import Covariance, IndependentGroups, metric_of_estimates
from isocone.orders import Order


class GivenEstimates(Estimates):
    is_of_groups = False

    @property
    def has_scatter(self) -> bool:
        return False

    def covariance(self) -> Covariance:
        assert self.data.estimate_cov is not None
        return metric_of_estimates(self.data.estimate_cov)

    def given_covariance(self, cov: Any) -> IndependentGroups:
        raise InputError(
            "estimates bring their own covariance", remedy="leave cov out", argument="cov"
        )

    def fit_covariance(self) -> Covariance:
        return self.covariance()

    def covariance_and_unit(self) -> tuple[Covariance, float]:
        return self.covariance(), 1.0

    def dispersion(self, order: Order) -> tuple[Dispersion, float]:
        return Dispersion.of(self.layout, self.covariance(), self.layout.weights), 1.0

    def error_square(self, covariance: Covariance) -> tuple[float, float]:
        return (0.0, 0.0) if self.is_known else (self.df, self.df)
