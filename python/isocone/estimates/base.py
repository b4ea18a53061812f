"""The means of independent groups of measurements. Other kinds of data override what differs."""

import math
from dataclasses import dataclass
from typing import Any, Literal, Protocol

import numpy as np
from numpy.typing import NDArray

from isocone import _core
from isocone.checks import Array
from isocone.data import moments
from isocone.data.adjustment import Crossing
from isocone.data.groups import Groups
from isocone.distributions.dispersion import Dispersion
from isocone.errors import InputError
from isocone.estimates.design import design_of
from isocone.estimates.pooled import pooled_cov
from isocone.estimates.ranking import Ranking, ranking_of
from isocone.fits.covariance import Covariance, IndependentGroups
from isocone.lazy import cached_property
from isocone.matrices import checked_cov
from isocone.orders import Order
from isocone.phrases import argument, phrase, python_only

DesignFeature = Literal[
    "covariates",
    "strata",
    "clusters",
    "ranks in strata",
    "counts in strata",
    "counts in clusters",
    "counts in strata and clusters",
]
"""The first three are of measurements, whose clusters are observed by their means."""
Feature = Literal[
    "observations", "summary", "ranks", "counts", "estimates", "events", "lifetimes", DesignFeature
]
"""What is true of a data set, and a test has to allow for."""
COUNT_FEATURES: tuple[Feature, ...] = (
    "counts",
    "counts in strata",
    "counts in clusters",
    "counts in strata and clusters",
)


@dataclass(frozen=True, eq=False)
class Sample:
    """Rows of `values`, sorted by group, that are exchangeable when the means are equal."""

    values: Array
    sizes: NDArray[np.int64]

    @cached_property
    def rankings(self) -> list[Ranking]:
        """One for each response."""
        return [ranking_of(each, self.sizes) for each in self.values.T]


@dataclass(frozen=True, eq=False)
class Events:
    """Outcomes of 0 and 1 that are exchangeable when the rates are equal."""

    counts: NDArray[np.int64]
    trials: NDArray[np.int64]


@dataclass(frozen=True, eq=False)
class Strata:
    """Rows of `values`, sorted by group, that are exchangeable only within their strata."""

    values: Array
    crossing: Crossing

    @property
    def centred(self) -> Array:
        """Less the mean of their stratum."""
        return self.crossing.within_strata(self.values)


class Rows(Protocol):
    @property
    def rows(self) -> Array: ...


class Estimates:
    """What a fit or a test may know of its data.

    Attributes
    ----------
    centred, origin : ndarray, (k, p) and (p,)
        The values are their sum.
    df : float
        Of the covariance; infinite if it is known.
    """

    caveat: str | None = None
    """The note that goes with a p-value from normal theory."""
    bounds: tuple[float, float] | None = None
    is_of_groups = True
    """Whether the values share a level that is of no interest, so that only contrasts are."""
    variance_follows_mean = False
    needs_equal_null = False
    """Whether the only null hypothesis that makes sense is that of equal means."""
    depends_on_all_groups = False
    """Whether leaving out a group changes the values of the others."""

    def __init__(self, data: Groups) -> None:
        self.data, self.design = data, design_of(data)
        self.layout = self.design.layout
        self.centred, self.origin, self.df = data.centred, data.origin, data.df

    @property
    def features(self) -> tuple[Feature, ...]:
        kind, units = self.data.kind, self.data.units
        if units is None:
            return (kind,)
        if kind == "counts":
            if not units.cluster:
                return kind, "counts in strata"
            return kind, "counts in strata and clusters" if units.strata else "counts in clusters"
        has: dict[Feature, Any] = {
            "covariates": units.covariates,
            "ranks in strata" if kind == "ranks" else "strata": units.strata,
            "clusters": units.cluster,
        }
        return kind, *(feature for feature, names in has.items() if names)

    @property
    def total(self) -> float:
        """The number of observations that the likelihood holds."""
        return self.df + self.layout.size

    @property
    def is_adjusted(self) -> bool:
        """For covariates or strata."""
        return self.data.units is not None and self.data.units.adjusts

    @property
    def is_normal(self) -> bool:
        return self.caveat is None

    @property
    def is_known(self) -> bool:
        """Whether the covariance is."""
        return math.isinf(self.df)

    @property
    def has_scatter(self) -> bool:
        """Whether the likelihood holds the scatter within the groups, beside the means."""
        return not self.is_known and (self.data.cov is not None or not self.df)

    @property
    def is_constant(self) -> bool:
        return self.sample is not None and bool((self.sample.values == self.sample.values[0]).all())

    def contrast_df(self, contrasts: Rows) -> Any:
        """One number, or one for each contrast."""
        return self.df

    def covariance(self) -> Covariance:
        each = self.data.group_cov
        cov = pooled_cov(self.data)[None] if each is None else each
        return IndependentGroups(cov, self.layout.masses())

    def null_covariance(self, order: Order) -> Covariance:
        """When every constraint of the order is tight."""
        return self.covariance()

    def covariance_at(self, means: Array) -> Covariance:
        return self.covariance()

    def given_covariance(self, cov: Any) -> IndependentGroups:
        """From the argument `cov`, which is that of one observation."""
        stack = checked_cov(cov, *self.centred.shape).copy()
        return IndependentGroups(stack, self.layout.masses())

    def fit_covariance(self) -> Covariance:
        """Up to a factor, so that one response needs no variance."""
        is_plain = self.data.n_responses == 1 and self.data.group_cov is None
        return self.design.covariance if is_plain else self.covariance()

    def covariance_and_unit(self) -> tuple[Covariance, float]:
        """Of one response, up to a factor; and the variance that a factor of one stands for."""
        has_variance = self.data.cov is not None and self.df
        unit = pooled_cov(self.data).item() if has_variance else float(np.ptp(self.centred)) ** 2
        unit = unit if 0 < unit < math.inf else 1.0
        return IndependentGroups(np.array(unit, ndmin=3), self.layout.masses()), unit

    def dispersion(self, order: Order) -> tuple[Dispersion, float]:
        """Of one response under the order's null hypothesis, in units of the sd beside it."""
        if self.data.group_cov is not None:
            return Dispersion.of(self.layout, self.covariance()), 1.0
        return self.design.dispersion, math.sqrt(pooled_cov(self.data).item())

    def scatter(self) -> Array:
        """The sums of squares and products within the groups."""
        self.require_correlations()
        return self.df * pooled_cov(self.data)

    def between(self, gaps: Array) -> Array:
        """What it adds to those sums if the means are moved by `gaps`, (k, p)."""
        return (self.data.n * gaps.T) @ gaps

    def require_correlations(self) -> None:
        if not (self.data.has_correlations or self.data.n_responses == 1 or self.is_known):
            raise InputError(
                "standard deviations alone give no correlations, and the test rejects too often "
                "if there are any",
                remedy=phrase(
                    "test each response by itself{}",
                    python_only(", or give Groups.from_summary the covariance as cov"),
                ),
            )

    def error_square(self, covariance: Covariance) -> tuple[float, float]:
        """The sum of squares within the groups, in this metric, and its degrees of freedom."""
        if not (self.has_scatter and self.df):
            return 0.0, 0.0
        assert isinstance(covariance, IndependentGroups)
        if covariance.cov.size == 1 and isinstance(self.data.cov, float):
            square = self.df * (self.data.cov / covariance.cov.item())
        elif len(whiteners := covariance.whitener) == 1:
            if not covariance.is_diagonal:
                self.require_correlations()
            square = self.df * np.trace(
                whiteners[0] @ np.atleast_2d(self.data.cov) @ whiteners[0].T
            )
        elif self.sample is None:
            # Some of a summary's groups keep its pooled df, but only their own scatter counts.
            own_df = float(self.design.group_df.sum())
            return self._own_squares(covariance), own_df * self.data.n_responses
        else:
            groups = np.split(self.sample.values - self.origin, np.cumsum(self.sample.sizes)[:-1])
            parts = zip(groups, self.centred, whiteners, strict=True)
            square = sum(np.sum(((rows - mean) @ each.T) ** 2) for rows, mean, each in parts)
        if not square > 0:
            pooled_cov(self.data)
        return float(square), self.df * self.data.n_responses

    def _own_squares(self, covariance: IndependentGroups) -> float:
        """From a summary, each group's scatter in its own metric."""
        dfs, own = self.design.group_df, self.own_covariances
        if own is None and covariance.is_diagonal and self.spreads:
            own = np.square(self.spreads[1].T)[:, None] * np.eye(self.data.n_responses)
        if own is None or not 0 < dfs.sum() <= self.df:
            raise InputError(
                "a cov for each group needs each group's own scatter, on n - 1 degrees of freedom",
                remedy="give the observations, a summary with a cov for each group, or a summary "
                "without sd and cov",
            )
        whiteners = covariance.whitener[dfs > 0]
        square = np.einsum("i,irs,ist,irt", dfs[dfs > 0], whiteners, own[dfs > 0], whiteners)
        if not square > 0:
            pooled_cov(self.data)
        return float(square)

    def doubts(self, covariance: Covariance) -> tuple[Warning, ...]:
        """Why a normal law with this covariance may be far off."""
        return ()

    @cached_property
    def sample(self) -> Sample | None:
        observations = self.data.observations
        return None if observations is None else Sample(observations, self.data.n)

    @cached_property
    def strata(self) -> Strata | None:
        """In place of `sample`, if there are strata and no covariates."""
        return None

    def require_strata(self) -> Strata:
        """Of adjusted means that are to be permuted."""
        if self.strata is None:
            raise InputError(
                "observations that differ in their covariates cannot be permuted",
                remedy=phrase(
                    "use {}, or give classes of the covariate as {}",
                    argument("method", "auto"),
                    argument("strata"),
                ),
                argument="method",
            )
        return self.strata

    @cached_property
    def tables(self) -> Events | None:
        """In place of `events`, with a row for each stratum."""
        strata = self.strata
        if strata is None or strata.values.shape[1] > 1 or not np.isin(strata.values, (0, 1)).all():
            return None
        counts = strata.crossing.table(strata.values[:, 0])
        return Events(counts.astype(np.int64), strata.crossing.cells.astype(np.int64))

    @property
    def has_outcomes(self) -> bool:
        """Whether the rows were counts, or all 0 or 1."""
        units = self.data.units
        if units and units.cluster:
            return units.events is not None
        return bool(self.events or self.tables)

    @property
    def has_outcomes_in_a_design(self) -> bool:
        """Whether the rows were such, and have covariates, strata or clusters."""
        units, rows = self.data.units, self.data.observations
        if units is None or self.has_outcomes:
            return units is not None
        return not units.cluster and rows is not None and bool(np.isin(rows, (0, 1)).all())

    @property
    def residuals(self) -> Sample | None:
        """The observations less what the unrestricted model expects of them."""
        if (sample := self.sample) is None:
            return None
        return Sample(moments.residuals_of(sample.values, sample.sizes), sample.sizes)

    @cached_property
    def spreads(self) -> tuple[Array, Array] | None:
        """Each group's degrees of freedom, (k,), and the sds of its residuals, (p, k).

        None unless they are estimates, and the data have them.
        """
        dfs, observations = self.design.group_df, self.data.observations
        if observations is not None and observations.shape[1] == 1:
            # Every call comes this way, and `Groups.sd` would take longer than all its checks.
            return dfs, _core.group_sds(observations, self.data.n)[None]
        if self.is_known or (sd := self.data.sd) is None:
            return None
        return dfs, sd[None] if sd.ndim == 1 else sd.T

    @property
    def own_covariances(self) -> Array | None:
        """Of each group's residuals, (k, p, p), if the data have them."""
        return self.data.own_cov

    def common_variance(self, response: int) -> float | None:
        """Of one observation, if the means are independent and have that variance over n."""
        cov = self.data.cov
        if cov is None or self.data.group_cov is not None or not self.df:
            return None
        if isinstance(cov, float):
            return cov if self.fit_covariance() is self.design.covariance else None
        return float(cov[response, response])

    @cached_property
    def events(self) -> Events | None:
        """Of counts, and of observations that are all 0 or 1."""
        sample = self.sample
        if sample is None or sample.values.shape[1] > 1:
            return None
        values = sample.values[:, 0]
        if values[0] not in (0, 1) or not np.isin(values, (0, 1)).all():
            return None
        starts = np.cumsum(sample.sizes) - sample.sizes
        return Events(np.add.reduceat(values, starts).astype(np.int64), sample.sizes)

    @property
    def is_coarse(self) -> bool:
        """Whether there are so few distinct values that permutation should replace a normal law."""
        return False
