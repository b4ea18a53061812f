"""Observations: plain, in clusters, or adjusted for covariates and strata."""

import math
from dataclasses import replace
from typing import Any

import numpy as np

from isocone.checks import Array
from isocone.data import moments
from isocone.data.adjustment import Adjustment, Crossing, Places, adjust, weights_by_group
from isocone.data.interaction import Interaction, of_measurements
from isocone.data.kinds.base import (
    Document,
    Feature,
    Kind,
    Request,
    Sample,
    Strata,
)
from isocone.data.kinds.counts import Counts, counts_of_units
from isocone.data.kinds.estimates import Estimates
from isocone.data.kinds.measurements import MAX_KEPT_COVARIANCES, require_no_design
from isocone.data.kinds.ranks import ranks_of
from isocone.data.kinds.rows import Rows, adjusted_moments, permuted_within_strata, stored_rows
from isocone.data.kinds.summary import Summary
from isocone.data.labelling import Labelling
from isocone.data.moments import Sizes
from isocone.data.units import Units
from isocone.distributions.dispersion import Dispersion
from isocone.distributions.maxima.families import Contrasts
from isocone.distributions.null import NullDistribution
from isocone.errors import InputError
from isocone.fits.covariance import AdjustedGroups, CorrelatedGroups, Covariance, IndependentGroups
from isocone.lazy import cached_property
from isocone.orders import Order
from isocone.phrases import argument, phrase
from isocone.report.words import listing

# In strata of two, the residuals of two groups say nothing of their own variances.
_MOST_STEADINESS = 20.0


def observations_of(
    labelling: Labelling, rows: Array, n: Sizes, units: Units | None = None
) -> Kind:
    """Returns the data of rows that are sorted by group, under any design."""
    if units is not None and units.adjusts:
        return AdjustedObservations(labelling, *adjusted_moments(rows, units))
    return Observations(labelling, moments.summarise(rows, n), units)


class Observations(Rows):
    """Independent measurements of one response or several."""

    name = "observations"
    title = "Observations"

    @property
    def features(self) -> tuple[Feature, ...]:
        return "observations", *self._clusters

    def select(self, labelling: Labelling, rows: Places, columns: Places) -> Kind:
        part = observations_of(labelling, *self._selected(rows, columns))
        return part.noted() if self.units else part

    def shard(self, name: str) -> Kind:
        require_no_design(self, name)
        return self.summarised()

    def summarised(self) -> Kind:
        return Summary(self.labelling, self.moments, own_spread=self.spread(), units=self.units)

    def with_sd(self, sd: Array, df: float) -> Kind:
        if self.units:
            names = map(argument, ("sd", "covariates", "strata", "cluster"))
            raise InputError(phrase("{} does not go with {}, {} or {}", *names))
        means = self.means.reshape(self.centred.shape)
        given = Summary.of(self.labelling, means, self.n, sd=sd, cov=None, df=df)
        found = self.moments | {"cov": given.cov, "df": given.df}
        summary = Summary(self.labelling, found, own_spread=self.spread(), has_correlations=False)
        return summary.noted(
            "The standard deviation is the one given, not that of the observations."
        )

    def ranked(self) -> Kind:
        labelling = replace(self.labelling, is_logged=False)
        return ranks_of(labelling, self.observations, self.n, self.units).noted()

    def logged(self) -> Kind:
        if self.labelling.is_logged:
            return self
        if (is_lacking := self.observations <= 0).any():
            row, j = np.argwhere(is_lacking)[0]
            group = self.labelling.labels[np.searchsorted(self.n.cumsum(), row, side="right")]
            raise InputError(
                f"logarithms need positive values, but {self.responses[j]!r} is "
                f"{self.observations[row, j]:g} in the group {group!r}",
                remedy="use the values themselves, or their ranks",
            )
        labelling = replace(self.labelling, is_logged=True)
        return observations_of(labelling, np.log(self.observations), self.n, self.units).noted()

    @classmethod
    def restored(cls, labelling: Labelling, document: Document) -> Kind:
        return observations_of(labelling, *stored_rows(labelling, document))

    @cached_property
    def is_binary(self) -> bool:
        if self.units and self.units.cluster:
            return self.units.events is not None
        return moments.is_binary(self.observations)

    @cached_property
    def counted(self) -> Kind | None:
        if not self.is_binary or (self.units and self.units.covariates):
            return None
        if self.units and self.units.cluster:
            units = replace(self.units, cov=None, squares=None, dfs=None)
            return counts_of_units(self.labelling, units)
        return self._counts_of(1.0)

    def _counts_of(self, value: float) -> Kind:
        """Returns how often this value occurs, with each observation as one trial."""
        events = (self.observations[:, 0] == value).astype(np.int64)
        if (units := self.units) is None or not units.strata:
            return Counts(self.labelling, moments.group_sums(events, self.n), self.n)
        units = replace(units, events=events, trials=np.ones_like(events), cluster=(), members=None)
        return counts_of_units(self.labelling, replace(units, cov=None, squares=None, dfs=None))

    @property
    def two_values(self) -> list[tuple[float, float] | None]:
        return [moments.two_values(each) for each in self.observations.T]

    @property
    def incidences(self) -> tuple[Sizes, Sizes] | None:
        if not self.is_binary:
            return None
        if self.units and self.units.events is not None and self.units.trials is not None:
            events, trials = self.units.events, self.units.trials
            return moments.group_sums(events, self.n), moments.group_sums(trials, self.n)
        return moments.group_sums(self.observations[:, 0].astype(np.int64), self.n), self.n

    def as_counts(self) -> Kind:
        """Returns the counts of the greater value. A cluster, seen by its mean, is one trial."""
        if len(self.responses) > 1 or (self.units and self.units.covariates):
            return self
        if (values := self.two_values[0]) is None:
            return self
        counts = self._counts_of(values[1])
        counts.outcomes = values
        return counts

    def quantity(self, response: int) -> str:
        name = self.tested_name(response)
        if self.is_binary or moments.is_binary(self.observations[:, [response]]):
            name = name if name == "proportion" else f"proportion ({name})"
        return f"{'adjusted ' * self.are_means_adjusted}{name}"


class AdjustedObservations(Observations):
    """The means are adjusted for covariates, and for strata as an additive factor.

    In balanced strata they are the plain means, and only the variance and its df differ.
    """

    units: Units

    @property
    def features(self) -> tuple[Feature, ...]:
        has: dict[Feature, Any] = {"covariates": self.units.covariates, "strata": self.units.strata}
        return "observations", *(each for each, names in has.items() if names), *self._clusters

    def summarised(self) -> Kind:
        if self.estimate_cov is None or not self.cov:
            raise InputError(
                "adjusted means can be summarised only for one response, with a variance",
                remedy="keep the observations, or select a response",
            )
        return Estimates(self.labelling, self.moments, self.estimate_cov, scale=self.scale)

    def interactions(self) -> list[Interaction]:
        if (counts := self.counted) is not None:
            return counts.interactions()
        own = self.spreads if self.gate and not self.gate.pools else None
        return of_measurements(self._crossing, self.observations, self.units, own)

    @cached_property
    def _crossing(self) -> Crossing:
        return Crossing(self.units.sizes, self.units.stratum)

    @property
    def is_constant(self) -> bool:
        return not self._crossing.within_strata(self.observations).any()

    @property
    def total(self) -> float:
        return len(self.observations)

    def pooled_cov(self) -> Array:
        if not self.df:
            raise InputError(
                "the groups, strata and covariates leave no degrees of freedom for the variance "
                f"of {listing(self.responses)}",
                remedy="adjust for less, or use more observations",
            )
        return super().pooled_cov()

    def _correlated(self, variance: float) -> CorrelatedGroups:
        if len(self.responses) > 1:
            raise InputError(
                "with covariates or unbalanced strata the adjusted means are correlated, and "
                f"{listing(self.responses)} cannot be fitted or tested together",
                remedy="take one response at a time",
            )
        assert self.units.cov is not None
        return AdjustedGroups(variance * self.units.cov)

    def covariance(self) -> Covariance:
        if self.units.cov is None:
            return super().covariance()
        return self._correlated(self.pooled_cov()[0, 0])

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
        return self._unit_dispersion, math.sqrt(self.pooled_cov().item())

    @cached_property
    def _unit_dispersion(self) -> Dispersion:
        if self.units.cov is None:
            return self.allocation.dispersion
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
        return self.df * self.pooled_cov().item() / unit, self.df

    def _adjusted(self) -> Adjustment:
        return adjust(self._crossing, self.observations, self.units.values, self.units.terms)

    @cached_property
    def weights_by_group(self) -> tuple[Array, Sizes]:
        return weights_by_group(self._crossing, self._adjusted())

    @cached_property
    def _informative(self) -> Array:
        """Returns one less the leverage that each row has by its stratum."""
        crossing = self._crossing
        if crossing.stratum is None:
            return np.ones(len(self.observations))
        return 1 - 1 / crossing.totals[crossing.stratum]

    @property
    def residuals(self) -> Sample | None:
        """Returns the residuals, scaled for the strata's sizes. A stratum of one row has none."""
        if not self.df:
            return None
        fit = self._adjusted()
        kept = self._informative > 0
        sizes = np.bincount(self._crossing.group[kept], minlength=self.layout.size)
        return Sample(fit.residuals[kept] / np.sqrt(self._informative[kept, None]), sizes)

    @cached_property
    def spreads(self) -> tuple[Array, Array] | None:
        """Returns each group's sum of one less the leverage, and the sds of its residuals."""
        dfs, squares = self.units.dfs, self.units.squares
        assert dfs is not None and squares is not None
        if not self.df:
            return None
        return dfs, np.sqrt(squares.T / np.where(dfs > 0, dfs, np.inf))

    @property
    def _steadiness(self) -> float:
        """Small strata make the groups' residuals alike, so that a slighter difference is real.

        With this factor, a group's share of the squares has its true variance under the null.
        """
        if self.spreads is None or not self.units.strata:
            return 1.0
        dfs, total = self.spreads[0], self.df
        independent = dfs @ (total - dfs)
        true = total * (dfs - self._crossing.borrowed()).clip(0).sum() - dfs @ dfs
        ratio = independent / max(true, independent / _MOST_STEADINESS) if independent > 0 else 1.0
        return float(((total + 2) * ratio - 2) / total)

    @property
    def residual_covariances(self) -> Array | None:
        k, p = self.centred.shape
        if self.spreads is None or k * p * p > MAX_KEPT_COVARIANCES:
            return None
        parts = np.split(self._adjusted().residuals, self._crossing.starts[1:])
        dfs = np.where(self.spreads[0] > 0, self.spreads[0], np.inf)
        return np.array([each.T @ each / df for each, df in zip(parts, dfs, strict=True)])

    @property
    def sample(self) -> Sample | None:
        return None

    @cached_property
    def strata(self) -> Strata | None:
        return None if self.units.covariates else Strata(self.observations, self._crossing)

    def exchangeable_rows(self) -> tuple[Array, Any]:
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
        return self.strata.centred, self.units.places()

    def permuted_maximum(self, request: Request, family: Contrasts, sd: float) -> NullDistribution:
        return permuted_within_strata(self, request, family, sd)
