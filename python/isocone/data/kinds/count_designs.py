"""Counts whose trials lie in strata, or come in clusters such as litters and tanks."""

from collections.abc import Iterable
from dataclasses import replace
from typing import Any

import numpy as np

from isocone import _core
from isocone.checks import Array, frozen_copy
from isocone.data import moments
from isocone.data.adjustment import Crossing, Places
from isocone.data.interaction import Interaction, logistic_rates, of_counts
from isocone.data.kinds import replicated
from isocone.data.kinds.base import TAIL_OF_CHECKS, USE_AUTO, Column, Feature, Kind, Request, Trend
from isocone.data.kinds.counted import (
    Proportions,
    conditional_trend,
    refuse_correction,
    with_exact_bounds,
)
from isocone.data.kinds.measurements import require_no_design
from isocone.data.kinds.own_groups import OwnStrata, may_compare_separately, notes_on_pooling
from isocone.data.kinds.within_strata import WithinStrata
from isocone.data.labelling import Labelling
from isocone.data.units import Units
from isocone.distributions.comparisons import Comparisons
from isocone.distributions.counts import bounds
from isocone.distributions.counts.replicates import Overdispersion, Replicates
from isocone.distributions.counts.tally import Tally
from isocone.distributions.dispersion import Dispersion
from isocone.distributions.larger import Larger
from isocone.distributions.margins.clusters import (
    CheckedNormal,
    Clusters,
    OwnClusters,
    cluster_distribution,
)
from isocone.distributions.margins.conditional import PointMass
from isocone.distributions.margins.score_sum import whole_scores
from isocone.distributions.margins.strata import StratifiedCountMargins
from isocone.distributions.maxima.families import Contrasts, Family
from isocone.distributions.monte_carlo import SimulatedDistribution
from isocone.distributions.null import NullDistribution
from isocone.distributions.student import Student
from isocone.errors import AccuracyWarning, InputError
from isocone.fits.covariance import CorrelatedGroups, Covariance, IndependentGroups
from isocone.lazy import cached_property
from isocone.orders import Order
from isocone.phrases import Note, argument, phrase
from isocone.report.content import Observations as Points

FEW_CLUSTERS = 20
"""With fewer in a group, its design effect is too uncertain for a normal distribution."""

_AUTO = argument("method", "auto")
_POOLS_CLUSTERS = phrase(
    "The clusters of all the groups are permuted together, so the adjusted p-values hold only if "
    "all the groups are alike; with {} each comparison uses only its own clusters.",
    _AUTO,
)
_LOGISTIC = (
    "The adjusted rates are those of a logistic model, averaged over the strata. Contrasts are "
    "differences within the strata, and need not equal the differences of these rates."
)


class CountsInUnits(Proportions):
    """Each unit has its events and trials. In unbalanced strata the rates are adjusted.

    Tests use the adjustment by least squares, which is in `centred`. If that leaves 0 to 1,
    `means` holds the rates of a logistic model instead, averaged over the strata.
    """

    units: Units

    def __init__(self, labelling: Labelling, units: Units) -> None:
        assert units.events is not None and units.trials is not None
        self._events, self._trials, rates = units.events, units.trials, None
        if units.strata:
            self.crossing = Crossing(units.sizes, units.stratum, units.trials.astype(float))
            units = replace(units, cov=self.crossing.cov)
            if units.cov is not None:
                rates = self._adjusted_rates()
        totals = (moments.group_sums(each, units.sizes) for each in (self._events, self._trials))
        super().__init__(labelling, next(totals), next(totals), rates)
        self.units = units
        self._is_logistic = rates is not None and bool(np.abs(rates - 0.5).max() > 0.5 + 1e-12)
        if self._is_logistic:
            cells = Tally(self.crossing.table(self._events.astype(float)), self.crossing.cells)
            averages = np.average(logistic_rates(cells), axis=0, weights=self.crossing.totals)
            self.means = frozen_copy(averages)
        elif rates is not None:
            self.means = frozen_copy(self.means.clip(0, 1))

    def stated_notes(self) -> Iterable[Note]:
        yield from super().stated_notes()
        if self._is_logistic:
            yield Note.on("design", _LOGISTIC)

    def _adjusted_rates(self) -> Array:
        crossing = self.crossing
        events = crossing.table(self._events.astype(float))
        excess = events.sum(axis=0) - (events.sum(axis=1) / crossing.totals) @ crossing.cells
        return events.sum() / crossing.n.sum() + crossing.effects(excess[:, None])[:, 0]

    def select(self, labelling: Labelling, rows: Places, columns: Places) -> Kind:
        kept = replicated.selected(self.replicates, moments.rows_of_groups(self.units.sizes, rows))
        return type(self)(labelling, self.units.of_groups(rows)).with_replicates(kept).noted()

    @property
    def tally_of_units(self) -> Tally:
        return Tally(self._events.astype(float), self._trials.astype(float))

    def shard(self, name: str) -> Kind:
        require_no_design(self, name)
        return self

    @property
    def rough_tally(self) -> Tally | None:
        """Returns the counts, deflated by the largest design effect of any group.

        A design effect from few clusters is too rough to give each group its own.
        """
        if self.are_means_adjusted:
            return None
        effect = self.units.design_effects().max() if self.units.cluster else 1
        if spread := self.overdispersion:
            effect = spread.at(TAIL_OF_CHECKS).max()
        sizes = self.layout.masses() / effect
        return Tally(self.means * sizes, sizes)


class CountsInStrata(WithinStrata, CountsInUnits):
    """Tests condition on the number of events in each stratum."""

    @property
    def features(self) -> tuple[Feature, ...]:
        return "counts", "counts in strata"

    @cached_property
    def cells(self) -> Tally:
        """Returns the events and trials, with a row for each stratum."""
        return Tally(self.crossing.table(self._events.astype(float)), self.crossing.cells)

    def interactions(self) -> list[Interaction]:
        return of_counts(self.cells, self.units.strata)

    @cached_property
    def overdispersion(self) -> Overdispersion | None:
        """Returns the one design effect of the rows within each group and stratum."""
        return self.replicates.overdispersion(must_share=True) if self.replicates else None

    def squares(self) -> Array:
        events, totals = self.cells.counts.sum(axis=1), self.crossing.totals
        return events * (totals - events) / totals

    def covariance_at(self, means: Array) -> Covariance:
        raise InputError(
            "counts in strata have a covariance only if the groups are equal",
            remedy="pass a logistic model to Groups.from_model, or take one stratum at a time",
        )

    def permuted_maximum(self, request: Request, family: Contrasts, sd: float) -> NullDistribution:
        rows, _ = self.units.rows_on_sums(family, self.layout.masses(), request.sides)
        trials, events = self.cells.sizes.ravel(), self.cells.counts.sum(axis=1)
        margins = (each.astype(np.int64).tolist() for each in (trials, events))
        return SimulatedDistribution(
            _core.permute_counts_within, (rows / sd, *margins), request.simulation()
        )

    def compare(self, request: Request, make_family: Family) -> Comparisons:
        dispersion, sd = self.dispersion(request.order)
        family, found = self._family(request, make_family, dispersion), None
        if may_compare_separately(request, family):
            found = OwnStrata(self, self.cells, family).comparisons(request)
        is_separate = found is not None
        if found is None:
            found = self._compare_jointly(request, family, sd)
            found.notes = (*notes_on_pooling(family), *found.notes)
        each = OwnStrata(self, self.cells, family, is_separate)
        spread = self.overdispersion

        def margins(tail: float) -> tuple[Array, Array]:
            return each.margins(tail, spread.at(tail).max() if spread else 1.0)

        found = replicated.comparisons_among_rows(found, spread)
        return with_exact_bounds(found, lambda: family, margins)

    def trend(self, request: Request, scores: Array, is_corrected: bool) -> Trend:
        along = np.argsort(scores)
        trials, events = (
            each[:, along].astype(np.int64) for each in (self.cells.sizes, self.cells.counts)
        )
        margins = StratifiedCountMargins.of_informative(whole_scores(scores[along]), trials, events)
        found = conditional_trend(request, margins, is_corrected)
        return replicated.trend_among_rows(found, self.overdispersion, self.cells, scores)


class CountsInClusters(CountsInUnits):
    """Only whole clusters may be permuted. The variances use Rao and Scott's effective sizes."""

    caveat = "The p-value is a normal approximation, which is too small when clusters are few."

    @property
    def features(self) -> tuple[Feature, ...]:
        in_strata = self.units.strata
        return "counts", "counts in strata and clusters" if in_strata else "counts in clusters"

    def size_columns(self) -> list[Column]:
        clusters = [("clusters", self.units.sizes), ("design effect", self.units.design_effects())]
        return [*super().size_columns(), *clusters]

    def points(self, response: int) -> Points:
        return Points(self._events / self._trials, self.units.sizes, "clusters")

    def standard_errors(self) -> Array | None:
        errors = super().standard_errors()
        return None if errors is None else errors * np.sqrt(self.units.design_effects())

    @cached_property
    def effective_sizes(self) -> Array:
        return self.layout.masses() / self.units.design_effects()

    @property
    def _clusters(self) -> Clusters:
        return self._events.astype(float), self._trials.astype(float), self.units.places()

    def _permuted(self, request: Request, rows: Array, sides: int | None) -> NullDistribution:
        simulation = request.simulation()
        return cluster_distribution(self._clusters, rows, sides, simulation, request.method)

    def covariance(self) -> Covariance:
        """Returns the covariance if the groups are equal."""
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
        rate = float(sizes @ self.means / sizes.sum())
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

    def dispersion(self, order: Order) -> tuple[Dispersion, float]:
        self.require_equal_null(order, "counts in clusters")
        return Dispersion.of(self.layout, self.covariance(), self.effective_sizes), 1.0

    def common_variance(self, response: int) -> float | None:
        return None

    def compare(self, request: Request, make_family: Family) -> Comparisons:
        """Returns the comparisons, each standardised at the rate of its own groups."""
        if request.method not in ("auto", "permutation"):
            raise InputError(
                "contrasts among counts in clusters are calibrated only by permuting the clusters",
                remedy=USE_AUTO,
                argument="method",
            )
        self.dispersion(request.order)
        # Groups are pooled by their numbers of clusters, which no permutation changes.
        sizes = self.units.sizes.astype(float)
        pooling = Dispersion(self.layout, IndependentGroups.of_sizes(sizes), sizes)
        family = make_family(request.order, pooling)
        used, effective, means = bounds.groups_in(family.rows), self.effective_sizes, self.means
        distribution = self._permuted(request, family.rows * used, request.sides)
        rates = used @ (effective * means) / (used @ effective)
        # Groups with one outcome have a contrast of zero, and any variance serves.
        is_inside = (rates > 0) & (rates < 1)
        variances = np.where(is_inside, rates * (1 - rates), 0.5 / (used @ effective))
        errors = np.sqrt(variances * (family.rows**2 @ (1 / effective)))
        found = self._comparisons(request, family, errors, distribution)
        if not used.all() and request.method == "auto":
            found = self._by_own_clusters(found, request)
        elif not used.all():
            found.notes = (_POOLS_CLUSTERS,)

        def margins(tail: float) -> tuple[Array, Array]:
            tally = bounds.of_clusters(means, effective, sizes, tail)
            return bounds.contrast_margins(family.rows, tally, tail)

        return with_exact_bounds(found, lambda: family, margins)

    def _by_own_clusters(self, found: Comparisons, request: Request) -> Comparisons:
        """Refers each contrast to the clusters of its own groups alone."""
        rows, sides, heights = found.family.rows, found.sides, found.heights
        each: list[NullDistribution] = []
        for j, groups in enumerate(bounds.groups_in(rows)):
            own, row = np.flatnonzero(groups), rows[j, groups]
            labelling = self.labelling.select(own, np.arange(1))
            part = CountsInClusters(labelling, self.units.of_groups(own))
            permuted = part._permuted(request, row[None], sides)
            student = part._student(row, found.standard_errors[j])
            each.append(OwnClusters(permuted, student, len(rows), sides))
        tails = [own.sf_with_error(t) for own, t in zip(each, heights.tolist(), strict=True)]
        pvalues, errors = np.transpose(tails)
        index = int(np.lexsort((-heights, pvalues))[0])
        return replace(
            found,
            distribution=each[index],
            each=each,
            index=index,
            direction=None if sides == 1 else int(np.sign(found.statistics[index])),
            tails=(pvalues, errors),
        )

    def _student(self, row: Array, error: float) -> NullDistribution:
        """Returns the distribution of a contrast over `error`, by a t test among the clusters."""
        normal = Student(np.inf)
        spread = Replicates(self.tally_of_units, self.units.sizes).overdispersion()
        if spread is None:
            return normal
        totals = Tally(self.successes.astype(float), self.layout.masses())
        independent = float(np.sqrt(totals.pooled_variance * (row**2 @ (1 / totals.sizes))))
        wider, student = spread.of_one(row, independent)
        return Larger(normal, student, error / wider)

    def trend(self, request: Request, scores: Array, is_corrected: bool) -> Trend:
        """Returns the trend by Rao and Scott's statistic."""
        if is_corrected:
            raise refuse_correction()
        if request.method == "exact":
            raise InputError(
                "counts in clusters have no exact null distribution here",
                remedy=phrase("{} permutes whole clusters", _AUTO),
                argument="method",
            )
        scores, title = (scores - scores.min()) / np.ptp(scores), "Rao-Scott Cochran-Armitage test"
        statistic = _core.rao_scott_trend(self._clusters, scores)
        if self.is_constant:
            note = "Every trial has the same outcome, so the data hold no evidence of a trend."
            return Trend(statistic, PointMass(), title, (note,))
        distribution = self._permuted(request, scores, None)
        if request.method != "asymptotic":
            return Trend(statistic, distribution, title)
        warnings: tuple[Warning, ...] = ()
        if (fewest := int(self.units.sizes.min())) < FEW_CLUSTERS:
            text = (
                "with as few clusters in a group as {}, the normal distribution of Rao and Scott's "
                "statistic can make the p-value far too small; {} permutes whole clusters"
            )
            warnings = (AccuracyWarning(phrase(text, fewest, _AUTO)),)
        return Trend(statistic, CheckedNormal(distribution), title, warnings=warnings)
