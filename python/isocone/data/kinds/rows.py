"""What data with a row for each independent unit share: observations, and their ranks."""

import math
from dataclasses import replace
from typing import Any

import numpy as np

from isocone import _core
from isocone.checks import Array, frozen_copy
from isocone.data import moments
from isocone.data.adjustment import Crossing, Places, adjust
from isocone.data.checks import group_sizes, stored_array
from isocone.data.kinds.base import Document, Request, Sample
from isocone.data.kinds.measurements import Measurements
from isocone.data.labelling import Labelling
from isocone.data.moments import Moments, Sizes
from isocone.data.placements import gate_of_ranks
from isocone.data.units import Units, misfit
from isocone.data.variances import Gate
from isocone.distributions.comparisons import Comparisons
from isocone.distributions.maxima.families import Contrasts, Family, unit_rows
from isocone.distributions.monte_carlo import SimulatedDistribution
from isocone.distributions.null import NullDistribution
from isocone.lazy import cached_property
from isocone.report.content import Observations as Points

_TOTAL_SD = (
    "Nothing varies within the groups, so the standard errors rest on the standard deviation of "
    "all the observations, which is the same in every permutation."
)


def adjusted_moments(rows: Array, units: Units) -> tuple[Moments, Units]:
    """Returns the moments of rows that are adjusted by least squares, and the fitted design."""
    crossing = Crossing(units.sizes, units.stratum)
    fit = adjust(crossing, rows, units.values, units.terms)
    anchors = rows[:1].repeat(len(units.sizes), axis=0)
    offsets = (rows - rows[0]).sum(axis=0) / len(rows) + fit.effects
    found = {"n": units.sizes, "observations": frozen_copy(rows)}
    found |= moments.located(anchors, offsets)
    found |= moments.pooled(fit.residuals.T @ fit.residuals, fit.df)
    squares = np.add.reduceat(fit.residuals**2, crossing.starts)
    return found, replace(units, cov=fit.cov, squares=squares, dfs=fit.dfs)


def stored_rows(labelling: Labelling, document: Document) -> tuple[Array, Sizes, Units | None]:
    """Returns the checked rows of a document, the groups' sizes, and any design."""
    n, units = group_sizes(document["n"], "n", labelling.labels), document.get("units")
    rows = stored_array(document, "observations", (int(n.sum()), len(labelling.responses)))
    if units is not None and ((units := Units.restored(units, len(n), False)).sizes != n).any():
        raise misfit("sizes")
    return rows, n, units


class Rows(Measurements):
    """The rows are `observations`, sorted by group. With clusters, each is a cluster's mean."""

    observations: Array

    def __init__(self, labelling: Labelling, moments: Moments, units: Units | None = None) -> None:
        super().__init__(labelling, moments)
        if units is not None:
            self.units = units
            if units.adjusts and isinstance(self.cov, float):
                shape = np.diag(1 / units.sizes) if units.cov is None else units.cov
                self.estimate_cov = frozen_copy(self.cov * shape)

    def _selected(self, rows: Places, columns: Places) -> tuple[Array, Sizes, Units | None]:
        kept = self.observations[np.ix_(moments.rows_of_groups(self.n, rows), columns)]
        return kept, self.n[rows], self.units and self.units.of_groups(rows)

    def stored(self) -> Document:
        return {"observations": self.observations, "estimate_cov": self.estimate_cov}

    def points(self, response: int) -> Points:
        label = "observations" if self.cluster_counts is None else "clusters"
        label += ", not adjusted" * self.are_means_adjusted
        return Points(self.observations[:, response], self.n, label)

    def standard_errors(self) -> Array | None:
        if self.units is None or not self.units.adjusts:
            return super().standard_errors()
        cov = self.units.cov
        return self._pooled_errors(1 / self.n if cov is None else cov.diagonal())

    def _spread(self, with_covariances: bool) -> Array:
        residuals, n = moments.residuals_of(self.observations, self.n), self.n
        df = np.maximum(n - 1, 1)
        if not with_covariances:
            return moments.group_sums(residuals**2, n) / df[:, None]
        parts = np.split(residuals, n.cumsum()[:-1])
        return np.array([each.T @ each for each in parts]) / df[:, None, None]

    @cached_property
    def spreads(self) -> tuple[Array, Array] | None:
        if self.observations.shape[1] > 1:
            return super().spreads
        # Every call comes this way, and `sd` would take longer than all its checks.
        return self.allocation.group_df, _core.group_sds(self.observations, self.n)[None]

    @property
    def residuals(self) -> Sample | None:
        return Sample(moments.residuals_of(self.observations, self.n), self.n)

    @cached_property
    def sample(self) -> Sample | None:
        return Sample(self.observations, self.n)

    @property
    def rank_gate(self) -> Gate | None:
        return gate_of_ranks(self) if self.sample or self.strata else None

    def exchangeable_rows(self) -> tuple[Array, Any]:
        centred = self.observations - self.origin
        return centred - centred.mean(axis=0), None

    def permuted_maximum(self, request: Request, family: Contrasts, sd: float) -> NullDistribution:
        return self._permuted(request, family, sd, self.df)

    def _permuted(
        self, request: Request, family: Contrasts, sd: float, df: float
    ) -> NullDistribution:
        """Returns the permutation distribution of the largest contrast.

        If `df` is finite, each permutation estimates `sd` afresh.
        """
        values = (self.observations[:, 0] - self.origin[0]) / sd
        values -= values.mean()
        arguments = unit_rows(family, request.sides), values, self.n.tolist(), float(df)
        return SimulatedDistribution(_core.permute_contrasts, arguments, request.simulation())

    def compare(self, request: Request, make_family: Family) -> Comparisons:
        if request.method != "permutation" or self.cov or self.sample is None or self.is_constant:
            return super().compare(request, make_family)
        self._require_exchangeable(request)
        family = self._family(request, make_family, self.allocation.dispersion)
        sd = float(np.std(self.observations - self.origin, ddof=1))
        permuted = self._permuted(request, family, sd, math.inf)
        found = self._comparisons(request, family, sd * family.divisors, permuted)
        found.notes = (_TOTAL_SD,)
        return found


def permuted_within_strata(
    data: Rows, request: Request, family: Contrasts, sd: float
) -> SimulatedDistribution:
    """Returns the distribution of the largest contrast when rows move only within their strata."""
    centred, strata = data.exchangeable_rows()
    assert data.units is not None
    rows, cov = data.units.rows_on_sums(family, data.layout.masses(), request.sides)
    arguments = rows, centred[:, 0] / sd, strata, (cov, float(data.df))
    return SimulatedDistribution(_core.permute_contrasts_within, arguments, request.simulation())
