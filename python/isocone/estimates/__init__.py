"""Means with their covariance and degrees of freedom, however they were obtained."""

from isocone.data.groups import Groups
from isocone.estimates.adjusted import Adjusted
from isocone.estimates.base import Estimates, Events, Feature, Sample
from isocone.estimates.clustered import ClusteredCounts
from isocone.estimates.given import GivenEstimates
from isocone.estimates.lifetimes import Lifetimes, OwnLifetimes
from isocone.estimates.own_variances import OwnVariances
from isocone.estimates.proportions import Proportions, Rates
from isocone.estimates.ranks import MeanRanks
from isocone.estimates.stratified import StratifiedCounts, StratifiedRanks

__all__ = ["Estimates", "Events", "Feature", "Sample", "estimates_of"]

_BY_KIND: dict[str, type[Estimates]] = {
    "observations": Estimates,
    "summary": Estimates,
    "ranks": MeanRanks,
    "counts": Proportions,
    "estimates": GivenEstimates,
    "events": Rates,
    "lifetimes": Lifetimes,
}


def estimates_of(data: Groups, equal_var: bool = True) -> Estimates:
    """The one place where the kind of data decides anything about a fit or a test."""
    if not equal_var:
        return OwnLifetimes(data) if data.kind == "lifetimes" else OwnVariances(data)
    if (units := data.units) is not None:
        if data.kind == "counts":
            return ClusteredCounts(data) if units.cluster else StratifiedCounts(data)
        if units.adjusts:
            return StratifiedRanks(data) if data.kind == "ranks" else Adjusted(data)
    return _BY_KIND[data.kind](data)
