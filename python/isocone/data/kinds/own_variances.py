"""Means whose groups need not share a variance: each is judged by its own."""

import math

import numpy as np

from isocone.checks import Array
from isocone.data.kinds.base import EPSILON, EQUAL, UNEQUAL, Feature, Kind, Request, Sample
from isocone.data.variances import Gate
from isocone.distributions.comparisons import Comparisons, sign_of_lead, standardised
from isocone.distributions.dispersion import MAX_DENSE_GROUPS, Dispersion
from isocone.distributions.maxima.families import Family
from isocone.distributions.maxima.scores import Scorer, Weights
from isocone.errors import InputError
from isocone.fits.covariance import CorrelatedGroups, Covariance, IndependentGroups
from isocone.lazy import cached_property
from isocone.matrices import correlation
from isocone.orders import Order
from isocone.phrases import argument, phrase, term
from isocone.report.words import listing

_APPROXIMATE = (
    "Inference from each group's own variance is approximate; a stated error leaves that out."
)
# A standard deviation below this share of the pooled one is rounding error.
_CONSTANT = 1e-10
_SINGULAR = 1e-8


class OwnVariances(Kind):
    """A test's view of measurements, in which no variance is pooled.

    If the `gate` chose this view, and not the user, contrasts are also guarded against skewness.
    """

    pools = False

    def __init__(self, source: Kind, gate: Gate | None) -> None:
        super().__init__(source.labelling, source.moments)
        self._source, self.units, self.observations = source, source.units, source.observations
        self.has_correlations, self.gate = source.has_correlations, gate
        self.allocation, self.layout = source.allocation, source.layout

    @property
    def source(self) -> Kind:
        return self._source

    @property
    def features(self) -> tuple[Feature, ...]:
        return self._source.features

    @property
    def counted(self) -> Kind | None:
        return self._source.counted

    @property
    def is_binary(self) -> bool:
        return self._source.is_binary

    @property
    def sample(self) -> Sample | None:
        return self._source.sample

    @property
    def residuals(self) -> Sample | None:
        return self._source.residuals

    @property
    def has_scatter(self) -> bool:
        return False

    def common_variance(self, response: int) -> float | None:
        return None

    # Each group's spread

    @cached_property
    def _observed(self) -> tuple[Array, Array]:
        """Returns each group's degrees of freedom, and its standard deviations, (p, k)."""
        source = self._source
        if (spreads := source.spreads) is not None:
            return spreads
        if self.is_known and source.sd is not None:
            return np.full(len(self.n), math.inf), source.sd.reshape(self.centred.shape).T
        source.pooled_cov()
        raise InputError(
            phrase("{} needs each group's own spread, which this summary lacks", UNEQUAL),
            remedy=phrase("give {} for each group", term("from_summary an sd", sd=...)),
            argument="data",
        )

    @cached_property
    def spreads(self) -> tuple[Array, Array]:
        """A constant group takes the pooled variance. So does a group of one, which has no df."""
        dfs, sds = self._observed
        # Several responses need only their variances here, so they may be collinear.
        pooled = self._source.pooled_cov() if len(sds) == 1 else self._source.cov
        if len(sds) == 1:
            # Every call comes this way, and few have a constant group.
            size = max(map(abs, self.means.ravel().tolist()))
            floor = max(_CONSTANT * math.sqrt(pooled.item()), EPSILON * size)
            if all(sd > floor for sd in sds[0].tolist()):
                return dfs, sds
        pooled = np.sqrt(pooled.diagonal())[:, None]
        # Observations that differ only in their last bit are constant too.
        last_bit = 0.0 if self.observations is None else EPSILON * np.abs(self.means.T)
        varies = self.is_known | (sds > np.maximum(_CONSTANT * pooled, last_bit))
        return dfs, np.where(varies, sds, pooled)

    @property
    def sd(self) -> Array:
        return self.spreads[1].T

    def _named(self, chosen: Array) -> str:
        return listing([self.labelling.labels[i] for i in np.flatnonzero(chosen)])

    def _refusal(self, problem: str, remedy: str) -> InputError:
        """Returns the error for data that cannot be tested without pooling."""
        if self.gate:
            problem = f"the variances cannot be pooled, as {self.gate.reason}; but {problem}"
        remedy = phrase("{}, or pool the variances with {}", remedy, EQUAL)
        return InputError(problem, remedy=remedy, argument="equal_var")

    def _require_variances(self, parts: Array | None = None) -> None:
        """Refuses a group without a variance, unless these `parts` make no use of it."""
        dfs = self.spreads[0]
        if min(dfs.tolist()) > 0:
            return
        if (lacking := (dfs == 0) & (parts is None or parts.any(axis=0))).any():
            problem = "the group {} has too few observations for a variance of its own"
            raise self._refusal(problem.format(self._named(lacking)), "drop or merge that group")

    def notes_on_variances(self) -> tuple[str, ...]:
        (dfs, used), observed = self.spreads, self._observed[1]
        notes = () if self.is_known else (_APPROXIMATE,)
        if used is observed or not (constant := (used != observed).any(axis=0) & (dfs > 0)).any():
            return notes
        groups = f"{'The group' if constant.sum() == 1 else 'Each of'} {self._named(constant)}"
        return *notes, f"{groups} is constant, and takes the pooled variance."

    # The covariance of the means

    def covariance(self) -> Covariance:
        return self._covariance_with(self.spreads[1])

    def fit_covariance(self) -> Covariance:
        return self.covariance()

    def floored_covariance(self) -> Covariance:
        """Raises each variance that is below the median halfway to it.

        A likelihood weighs by the inverse, so a skewed group that is quiet by chance would rule.
        """
        self._require_variances()
        if self.is_known:
            return self.covariance()
        dfs, sds = self.spreads
        variances, sorting = sds**2, np.argsort(sds, axis=1)
        middle = (dfs[sorting].cumsum(axis=1) >= dfs.sum() / 2).argmax(axis=1)
        medians = np.sort(variances, axis=1)[np.arange(len(sds)), middle, None]
        return self._covariance_with(np.sqrt(np.maximum(variances, (variances + medians) / 2)))

    def _covariance_with(self, sds: Array) -> Covariance:
        self._require_variances()
        if self.are_means_adjusted:
            self._source.covariance()
            roots, widths = self._source.weights_by_group
            roots = roots * sds[0].repeat(widths)
            return CorrelatedGroups(roots @ roots.T)
        scales = sds.T[:, :, None] * sds.T[:, None]
        cov = scales if len(sds) == 1 else scales * self._correlations()
        return IndependentGroups(cov, self.layout.masses())

    def _correlations(self) -> Array:
        """Returns each group's own, or the pooled ones if its own are singular."""
        self.require_correlations()
        if (own := self._source.residual_covariances) is None:
            raise self._refusal(
                "these data lack each group's own covariance",
                "give Groups.from_summary a cov for each group",
            )
        found = np.repeat(correlation(self._source.pooled_cov())[None], len(own), axis=0)
        dfs, sds = self.spreads
        for i in np.flatnonzero((dfs >= len(sds)) & (sds == self._observed[1]).all(axis=0)):
            if np.linalg.eigvalsh(matrix := correlation(own[i]))[0] > _SINGULAR:
                found[i] = matrix
        return found

    # Contrasts

    def dispersion(self, order: Order) -> tuple[Dispersion, float]:
        """Contrasts are chosen by the design: estimated weights would spoil their distribution."""
        if self.are_means_adjusted:
            return self._source.dispersion(order)[0], 1.0
        return self.allocation.dispersion, 1.0

    def _require_few(self) -> None:
        if (count := self.layout.size) > MAX_DENSE_GROUPS:
            problem = f"there are {count:,} groups, beyond the limit of {MAX_DENSE_GROUPS:,}"
            raise self._refusal(f"{problem} for own variances", "merge neighbouring groups")

    @property
    def scorer(self) -> Scorer:
        self._require_few()
        by_group = self._source.weights_by_group if self.are_means_adjusted else None
        sizes, is_guarded = self.layout.masses(), self.gate is not None
        return Scorer(sizes, *self.spreads, is_guarded, by_group, self._require_variances)

    def compare(self, request: Request, make_family: Family) -> Comparisons:
        if request.method == "permutation":
            raise InputError(
                "permutation holds only if the variances are equal",
                remedy=phrase("with {} use {}", UNEQUAL, argument("method", "auto")),
                argument="method",
            )
        scorer, sides = self.scorer, request.sides
        family = self._family(request, make_family, self.dispersion(request.order)[0])

        def weigh() -> Weights:
            return scorer.weights(family.rows)

        weights = self.allocation.once((Weights, family), (), weigh) if family.is_kept else weigh()
        scales = scorer.scales(weights)
        estimates = family.estimates(self.centred[:, 0], self.origin[0])
        statistics = standardised(estimates, scales.errors)
        scores = scales.scores(statistics).tolist()
        heights = scores if sides == 1 else [*map(abs, scores)]
        each = scales.under(scorer.largest(weights.loadings, sides))
        index = heights.index(max(heights))
        return Comparisons(
            family=family,
            estimates=estimates,
            standard_errors=scales.errors,
            statistics=statistics,
            df=scales.df,
            sides=sides,
            distribution=each[index],
            each=each,
            index=index,
            direction=None if sides == 1 else sign_of_lead(max(scores), -min(scores)),
            notes=self.notes_on_variances(),
        )
