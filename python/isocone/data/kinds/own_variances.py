"""Means whose groups need not share a variance: each is judged by its own."""

import math
from collections.abc import Callable
from typing import Any

import numpy as np

from isocone.checks import Array
from isocone.data.kinds.base import EPSILON, UNEQUAL, Feature, Kind, Request, Sample
from isocone.distributions.comparisons import TIE, Comparisons, standardised
from isocone.distributions.dispersion import Dispersion
from isocone.distributions.maxima.families import Family
from isocone.distributions.maxima.maximum import MaximumDistribution, on_df
from isocone.distributions.maxima.welch import Restandardised, least_pvalues
from isocone.errors import InputError
from isocone.fits.covariance import Covariance, IndependentGroups
from isocone.lazy import cached_property
from isocone.matrices import require_definite
from isocone.orders import Order
from isocone.phrases import argument, named_test, phrase, term
from isocone.report.words import listing

ROBUST_MODEL = "pass a model with a robust covariance to Groups.from_model"

_LEAVE_OUT = phrase("leave out {}", UNEQUAL)
_NOTE = (
    "Each group has its own variance, and each contrast Satterthwaite's degrees of freedom. The "
    "stated error leaves this approximation out."
)
# By simulation, Welch's test of 7 against 30 rejects at 0.01 in about 0.013 of studies.
_SMALL_GROUP, _LOPSIDED, _OF_INTEREST = 7, 3, 0.1


def satterthwaite(parts: Array, dfs: Array) -> Array:
    """Returns the degrees of freedom of sums of independent variances along the last axis."""
    shares = parts / parts.sum(axis=-1, keepdims=True)
    # The result is at least the least of `dfs`, but for rounding.
    return np.maximum(1 / (shares**2 @ (1 / dfs)), 1.0)


def side_found(statistics: Array, dfs: Array, best: Any) -> Array:
    """Returns for each study the sign of its `best` row, or 0 if another is its mirror image."""
    at = np.arange(len(statistics)), best
    is_mirror = np.isclose(-statistics, statistics[at][:, None], rtol=TIE, atol=0)
    is_mirror &= np.isclose(dfs, dfs[at][:, None], rtol=TIE, atol=0)
    return np.sign(statistics[at]) * ~is_mirror.any(axis=1)


class OwnVariances(Kind):
    """A test's view of measurements, in which no variance is pooled."""

    pools = False

    def __init__(self, source: Kind) -> None:
        super().__init__(source.labelling, source.moments)
        self._source, self.units, self.observations = source, source.units, source.observations
        self.has_correlations = source.has_correlations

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
    def spreads(self) -> tuple[Array, Array] | None:
        return self._source.spreads

    @property
    def own_cov(self) -> Array | None:
        return self._source.own_cov

    @property
    def has_scatter(self) -> bool:
        return False

    @cached_property
    def sd(self) -> Array:
        """Each group's standard deviations, (k, p); NaN for a group of one."""
        if (sd := self._source.sd) is None:
            raise InputError(
                phrase("{} needs each group's own spread, which this summary lacks", UNEQUAL),
                remedy=phrase("give {} for each group", term("from_summary an sd", sd=...)),
                argument="data",
            )
        sd = sd.reshape(self.centred.shape)
        if self.sample is None:
            return sd
        # Observations that differ only in their last bit are constant.
        return np.where(sd <= EPSILON * np.abs(self.origin + self.centred), 0.0, sd)

    def _named(self, chosen: Array) -> str:
        return listing([self.labelling.labels[i] for i in np.flatnonzero(chosen)])

    def _require_variances(self, used: Array) -> None:
        if (lacking := used & np.isnan(self.sd[:, 0])).any():
            raise InputError(
                f"the group {self._named(lacking)} has one observation, and so no variance of "
                "its own",
                remedy=phrase("drop or merge that group, or {}", _LEAVE_OUT),
                argument="data",
            )

    def covariance(self) -> IndependentGroups:
        """Returns each group's own, which must be regular: a likelihood weighs by its inverse."""
        k, p = self.centred.shape
        self._require_variances(np.ones(k, bool))
        if (constant := (self.sd == 0).any(axis=1)).any():
            raise InputError(
                f"the group {self._named(constant)} is constant, so its own variance would give "
                "it an infinite weight",
                remedy=phrase("{} allows that, for one response", named_test("max-t")),
                argument="data",
            )
        if p == 1:
            return IndependentGroups(self.sd[:, :, None] ** 2, self.layout.masses())
        self.require_correlations()
        if not self.is_known and (few := self.allocation.group_df < p).any():
            raise InputError(
                f"a group needs {p + 1} observations for its own covariance of {p} responses, but "
                f"{self._named(few)} has fewer",
                remedy=phrase("use fewer responses, or {}", _LEAVE_OUT),
                argument="data",
            )
        if (each := self.own_cov) is None:
            raise InputError(
                phrase("{} needs each group's own covariance, which these data lack", UNEQUAL),
                remedy="give Groups.from_summary a cov for each group",
                argument="data",
            )
        for label, matrix in zip(self.labelling.labels, each, strict=True):
            try:
                require_definite(matrix, self.responses)
            except InputError as error:
                problem = phrase("in the group {}, {}", repr(label), error.problem)
                raise InputError(problem, remedy=error.remedy) from None
        return IndependentGroups(each, self.layout.masses())

    def fit_covariance(self) -> Covariance:
        return self.covariance()

    def common_variance(self, response: int) -> float | None:
        return None

    def dispersion(self, order: Order) -> tuple[Dispersion, float]:
        """Contrasts are chosen by the sizes: estimated weights would spoil their distribution."""
        return self.allocation.dispersion, 1.0

    def dispersion_for(self, order: Order, rows: Array) -> tuple[Dispersion, float]:
        """Only the groups that the contrasts use need to have a variance."""
        used = rows != 0
        self._require_variances(used.any(axis=0))
        sd = np.nan_to_num(self.sd[:, 0])
        if (fixed := ~(used & (sd > 0)).any(axis=1)).any():
            raise InputError(
                f"the groups {self._named(used[np.argmax(fixed)])} are constant, so a contrast "
                "among them has no variance",
                remedy=phrase("merge or drop such groups, or {}", _LEAVE_OUT),
                argument="data",
            )
        sizes = self.layout.masses()
        return Dispersion(self.layout, IndependentGroups.of_variances(sd**2 / sizes), sizes), 1.0

    def contrast_df(self, rows: Callable[[], Array]) -> Array:
        matrix = rows()
        if self.is_known:
            return np.full(len(matrix), math.inf)
        scaled = matrix / np.abs(matrix).max(axis=1, keepdims=True)
        parts = scaled**2 * (np.nan_to_num(self.sd[:, 0]) ** 2 / self.layout.masses())
        return satterthwaite(parts, np.maximum(self.allocation.group_df, 1))

    def notes_on_variances(self) -> tuple[str, ...]:
        if not (constant := (self.sd == 0).any(axis=1)).any():
            return ()
        subject = "The group" if constant.sum() == 1 else "Each of the groups"
        return (
            f"{subject} {self._named(constant)} is constant, so its mean is taken to be exact. If "
            "that comes of rounding or of a limit of detection, the p-values are too small.",
        )

    def compare(self, request: Request, make_family: Family) -> Comparisons:
        """Each contrast has its own degrees of freedom, as in Hasler and Hothorn (2008)."""
        sides, method = request.sides, request.method
        planned = self._family(request, make_family, self.allocation.dispersion)
        if method == "permutation":
            raise InputError(
                "permutation holds only if the variances are equal",
                remedy=phrase("with {} use {}", UNEQUAL, argument("method", "auto")),
                argument="method",
            )
        family = Restandardised(planned, self.dispersion_for(request.order, planned.rows)[0])
        dfs = self.contrast_df(lambda: family.rows)
        estimates = family.estimates(self.centred[:, 0], self.origin[0])
        statistics = standardised(estimates, family.divisors)
        heights = statistics if sides == 1 else np.abs(statistics)
        shared = MaximumDistribution(
            family, dfs[0], "auto" if method == "integration" else method, sides
        )
        on = {df: on_df(shared, df) for df in dfs.tolist()}
        each = [on[df] for df in dfs.tolist()]
        pvalues, _, (index,) = least_pvalues(
            heights[None], dfs[None], sides, lambda _, j: each[j[0]].sf_with_error(heights[j])
        )
        notes: tuple[str, ...] = ()
        if not self.is_known:
            is_doubtful = pvalues[0, index] <= _OF_INTEREST
            doubts = self._notes_on_sizes(family.rows[index]) if is_doubtful else ()
            notes = (_NOTE, *doubts, *self.notes_on_variances())
        found = int(side_found(statistics[None], dfs[None], [index])[0])
        return Comparisons(
            family=family,
            estimates=estimates,
            standard_errors=family.divisors,
            statistics=statistics,
            df=dfs,
            sides=sides,
            distribution=each[index],
            each=each,
            index=int(index),
            direction=None if sides == 1 else found,
            notes=notes,
        )

    def _notes_on_sizes(self, contrast: Array) -> tuple[str, ...]:
        """A small group whose variance comes out low gets both a larger t and more freedom."""
        small, large = sorted([self.n[contrast < 0].sum(), self.n[contrast > 0].sum()])
        if not 0 < small <= _SMALL_GROUP or large < _LOPSIDED * small:
            return ()
        return (
            f"The deciding contrast sets {small:g} observations against {large:g}. The "
            "approximation can then make a small p-value too small, the more so the more "
            "contrasts there are.",
        )
