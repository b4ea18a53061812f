"""Proportions whose trials come in clusters, with Rao and Scott's effective sizes."""

from typing import Any

from isocone.checks import Array
from isocone.data.groups import Groups
from isocone.distributions.dispersion import Dispersion
from isocone.errors import InputError
from isocone.estimates.base import Estimates
from isocone.estimates.stratified import require_equal_null
from isocone.fits.covariance import CorrelatedGroups, Covariance, IndependentGroups
from isocone.lazy import cached_property
from isocone.orders import Order


class ClusteredCounts(Estimates):
    """The trials are not exchangeable, so there are no `events`: only whole clusters may move."""

    caveat = "The p-value is a normal approximation, which is too small when clusters are few."
    variance_follows_mean = True

    def __init__(self, data: Groups) -> None:
        super().__init__(data)
        assert data.units is not None
        self.units = data.units
        self.bounds = (0.0, 1.0) if self.units.cov is None else None

    @property
    def is_constant(self) -> bool:
        return not self.data.cov

    @property
    def is_coarse(self) -> bool:
        return True

    @cached_property
    def effective_sizes(self) -> Array:
        return self.layout.masses() / self.units.design_effects()

    def covariance(self) -> Covariance:
        """If the groups are equal."""
        if self.units.strata:
            raise InputError(
                "counts in both clusters and strata have no covariance here",
                remedy="take one stratum at a time",
            )
        if self.is_constant:
            raise InputError(
                "every trial has the same outcome, so the proportions have no variance"
            )
        sizes = self.effective_sizes
        rate = float(sizes @ self.data.means / sizes.sum())
        return IndependentGroups.of_variances(rate * (1 - rate) / sizes)

    def covariance_at(self, means: Array) -> Covariance:
        raise InputError(
            "counts in clusters have a covariance only if the groups are equal",
            remedy="use each cluster's proportion as a measurement, or pass a model with a "
            "cluster-robust covariance to Groups.from_model",
        )

    def given_covariance(self, cov: Any) -> IndependentGroups:
        raise InputError(
            "the variances of counts follow from their clusters",
            remedy="leave cov out",
            argument="cov",
        )

    def fit_covariance(self) -> Covariance:
        if self.units.cov is None:
            return IndependentGroups.of_sizes(self.effective_sizes)
        return CorrelatedGroups(self.units.cov)

    def covariance_and_unit(self) -> tuple[Covariance, float]:
        return self.covariance(), 1.0

    def require_testable(self, order: Order) -> None:
        require_equal_null(self, order, "counts in clusters")
        self.covariance()

    def dispersion(self, order: Order) -> tuple[Dispersion, float]:
        self.require_testable(order)
        return Dispersion.of(self.layout, self.covariance(), self.effective_sizes), 1.0

    def common_variance(self, response: int) -> float | None:
        return None
