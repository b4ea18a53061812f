"""Means whose groups need not share a variance: each is judged by its own."""

import math

import numpy as np

from isocone.checks import Array
from isocone.data.groups import Groups
from isocone.distributions.dispersion import Dispersion
from isocone.errors import InputError
from isocone.estimates.base import Estimates, Rows
from isocone.fits.covariance import Covariance, IndependentGroups
from isocone.lazy import cached_property
from isocone.matrices import require_definite
from isocone.orders import Order
from isocone.phrases import argument, named_test, phrase, term
from isocone.report.words import listing

UNEQUAL = argument("equal_var", False)
ROBUST_MODEL = "pass a model with a robust covariance to Groups.from_model"

_EPSILON = float(np.finfo(float).eps)
_LEAVE_OUT = phrase("leave out {}", UNEQUAL)
_REFUSALS = {
    "ranks": (
        "ranks test that the groups have one distribution, and so one spread",
        "use the observations themselves",
    ),
    "counts": ("the variances of proportions follow from their rates", _LEAVE_OUT),
    "events": ("the variances of Poisson counts follow from their rates", _LEAVE_OUT),
    "estimates": (
        "estimates bring their own covariance",
        phrase("{}; a model allows for unequal variances by a robust covariance", _LEAVE_OUT),
    ),
}


def satterthwaite(parts: Array, dfs: Array) -> Array:
    """The degrees of freedom of sums of independent variances, which run along the last axis."""
    shares = parts / parts.sum(axis=-1, keepdims=True)
    # The result is at least the least of `dfs`, but for rounding.
    return np.maximum(1 / (shares**2 @ (1 / dfs)), 1.0)


def without_rounding(sd: Array, means: Array) -> Array:
    """Observations that differ only in their last bit are constant."""
    return np.where(sd <= _EPSILON * np.abs(means), 0.0, sd)


class OwnVariances(Estimates):
    """`group_df` are the degrees of freedom of each group's own covariance."""

    def __init__(self, data: Groups) -> None:
        if data.kind in _REFUSALS:
            problem, remedy = _REFUSALS[data.kind]
            raise InputError(
                phrase("{} does not apply: {}", UNEQUAL, problem),
                remedy=remedy,
                argument="equal_var",
            )
        if data.units and data.units.adjusts:
            raise InputError(
                phrase("{} does not apply: adjusted means share one variance", UNEQUAL),
                remedy=phrase("{}, or {}", _LEAVE_OUT, ROBUST_MODEL),
                argument="equal_var",
            )
        super().__init__(data)
        self.group_df = self.layout.masses() - 1

    @property
    def has_scatter(self) -> bool:
        return False

    @cached_property
    def sd(self) -> Array:
        """(k, p); NaN for a group of one."""
        sd = self.data.sd
        if sd is None:
            raise InputError(
                phrase("{} needs each group's own spread, which this summary lacks", UNEQUAL),
                remedy=phrase("give {} for each group", term("from_summary an sd", sd=...)),
                argument="data",
            )
        sd = sd.reshape(self.centred.shape)
        return sd if self.sample is None else without_rounding(sd, self.origin + self.centred)

    def _named(self, chosen: Array) -> str:
        return listing([self.data.labels[i] for i in np.flatnonzero(chosen)])

    def _require_variances(self, used: Array) -> None:
        if (lacking := used & np.isnan(self.sd[:, 0])).any():
            raise InputError(
                f"the group {self._named(lacking)} has one observation, and so no variance of "
                "its own",
                remedy=phrase("drop or merge that group, or {}", _LEAVE_OUT),
                argument="data",
            )

    def covariance(self) -> IndependentGroups:
        """Positive definite in every group, since a likelihood weighs each by its inverse."""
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
        if not self.is_known and (few := self.group_df < p).any():
            raise InputError(
                f"a group needs {p + 1} observations for its own covariance of {p} responses, but "
                f"{self._named(few)} has fewer",
                remedy=phrase("use fewer responses, or {}", _LEAVE_OUT),
                argument="data",
            )
        each = self.data.own_cov
        if each is None:
            raise InputError(
                phrase("{} needs each group's own covariance, which these data lack", UNEQUAL),
                remedy="give Groups.from_summary a cov for each group",
                argument="data",
            )
        for label, matrix in zip(self.data.labels, each, strict=True):
            try:
                require_definite(matrix, self.data.responses)
            except InputError as error:
                problem = phrase("in the group {}, {}", repr(label), error.problem)
                raise InputError(problem, remedy=error.remedy) from None
        return IndependentGroups(each, self.layout.masses())

    def fit_covariance(self) -> Covariance:
        return self.covariance()

    def dispersion(self, order: Order) -> tuple[Dispersion, float]:
        """Contrasts are chosen by the design: weights that were estimated would spoil their law."""
        return self.design.dispersion, 1.0

    def dispersion_for(self, contrasts: Rows) -> Dispersion:
        """With the groups' own variances. Only those that the contrasts use need to have one."""
        used = contrasts.rows != 0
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
        return Dispersion(self.layout, IndependentGroups.of_variances(sd**2 / sizes), sizes)

    def contrast_df(self, contrasts: Rows) -> Array:
        rows = contrasts.rows
        if self.is_known:
            return np.full(len(rows), math.inf)
        scaled = rows / np.abs(rows).max(axis=1, keepdims=True)
        parts = scaled**2 * (np.nan_to_num(self.sd[:, 0]) ** 2 / self.layout.masses())
        return satterthwaite(parts, np.maximum(self.group_df, 1))

    @property
    def notes(self) -> tuple[str, ...]:
        if not (constant := (self.sd == 0).any(axis=1)).any():
            return ()
        subject = "The group" if constant.sum() == 1 else "Each of the groups"
        return (
            f"{subject} {self._named(constant)} is constant, so its mean is taken to be exact. If "
            "that comes of rounding or of a limit of detection, the p-values are too small.",
        )
