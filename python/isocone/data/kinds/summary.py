"""Groups that are known only by their means, sizes and spreads."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import Any, Literal

import numpy as np

from isocone.checks import (
    Array,
    as_floats,
    finite_floats,
    flag,
    frozen_copy,
    position,
    require_finite,
)
from isocone.data import moments
from isocone.data.adjustment import Places
from isocone.data.checks import checked_df, group_sizes, stored_array, stored_origin
from isocone.data.kinds.base import Document, Feature, Kind
from isocone.data.kinds.measurements import (
    MAX_KEPT_COVARIANCES,
    Measurements,
    diagonal,
    require_no_design,
)
from isocone.data.labelling import Labelling
from isocone.data.moments import Moments, Sizes
from isocone.data.units import Units, misfit
from isocone.distributions.dispersion import Dispersion
from isocone.errors import InputError
from isocone.fits.covariance import Covariance, IndependentGroups
from isocone.matrices import require_definite, require_semidefinite
from isocone.orders import Order
from isocone.phrases import phrase

MAX_COVARIANCE_ENTRIES = 10**8


class Summary(Measurements):
    """Means with a pooled covariance, or with none.

    Attributes
    ----------
    own_spread : ndarray or None
        Each group's estimated spread, if it was given.
    group_cov : ndarray, (k, p, p), or None
        Each group's covariance, if these are known and differ.
    """

    name = "summary"
    title = "Summaries"

    def __init__(
        self,
        labelling: Labelling,
        moments: Moments,
        *,
        own_spread: Array | None = None,
        group_cov: Array | None = None,
        has_correlations: bool = True,
        units: Units | None = None,
    ) -> None:
        super().__init__(labelling, moments)
        self.own_spread = None if own_spread is None else frozen_copy(own_spread)
        self.group_cov = None if group_cov is None else frozen_copy(group_cov)
        self.has_correlations = has_correlations or len(labelling.responses) == 1
        self.units = units

    @classmethod
    def of(
        cls, labelling: Labelling, means: Array, n: Any, *, sd: Any, cov: Any, df: Any
    ) -> Summary:
        """Checks the arguments of `Groups.from_summary`; `means` is (k, p)."""
        moments.require_moderate(means, "means")
        sizes, names = group_sizes(n, "n", labelling.labels), labelling.responses
        df = int(sizes.sum()) - len(sizes) if df is None else checked_df(df)
        found = {"n": sizes, "df": df, "cov": None, **moments.located(means)}
        if sd is None and cov is None:
            return cls(labelling, found)
        if sd is not None and cov is not None:
            raise InputError(
                "sd and cov both describe the spread", remedy="pass only one of them", argument="sd"
            )
        is_known = math.isinf(df)
        given = (sd, "sd") if cov is None else (cov, "cov")
        spread = _checked_spread(*given, sizes, len(names), is_known)  # type: ignore[arg-type]
        found["cov"] = _pooled(spread, sizes, names, is_known)
        own_spread = group_cov = None
        if spread.ndim == 3:
            each = (spread + spread.transpose(0, 2, 1)) / 2
            if not is_known:
                each *= (sizes > 1)[:, None, None]
                own_spread = each if sd is None and len(names) > 1 else diagonal(each)
            elif (spread != spread[0]).any():
                group_cov = each
        return cls(
            labelling,
            found,
            own_spread=own_spread,
            group_cov=group_cov,
            has_correlations=sd is None,
        )

    @property
    def features(self) -> tuple[Feature, ...]:
        return "summary", *self._clusters

    def _spread(self, with_covariances: bool) -> Array | None:
        (k, p), n = self.centred.shape, self.n
        spread = self.own_spread if self.group_cov is None else self.group_cov
        if spread is None and self.cov is not None and self.is_known:
            spread = np.broadcast_to(self.cov, (k, p, p))
        elif spread is None and n.max() == 1:
            spread = np.zeros((k, p, p) if with_covariances else (k, p))
        elif spread is None and self.cov is not None and self.df == n.sum() - k == n.max() - 1:
            # Only one group has a scatter, so the pooled one is its own.
            spread = (n > 1)[:, None, None] * np.atleast_2d(self.cov)
        if spread is None or (with_covariances and self.has_correlations):
            return spread
        return diagonal(spread)

    @property
    def has_one_variance(self) -> bool:
        return self.group_cov is None

    def covariance(self) -> Covariance:
        if self.group_cov is None:
            return super().covariance()
        return IndependentGroups(self.group_cov, self.layout.masses())

    def fit_covariance(self) -> Covariance:
        return super().fit_covariance() if self.group_cov is None else self.covariance()

    def common_variance(self, response: int) -> float | None:
        return super().common_variance(response) if self.group_cov is None else None

    def dispersion(self, order: Order) -> tuple[Dispersion, float]:
        if self.group_cov is None:
            return super().dispersion(order)
        return Dispersion.of(self.layout, self.covariance()), 1.0

    def select(self, labelling: Labelling, rows: Places, columns: Places) -> Kind:
        """Returns a part that keeps the variance of the whole, with its degrees of freedom."""
        found = moments.selected(self.moments, rows, columns)
        own, each = self.own_spread, self.group_cov
        if own is not None and own.ndim == 3 and len(columns) > 1:
            own = own[np.ix_(rows, columns, columns)]
        elif own is not None:
            own = diagonal(own)[np.ix_(rows, columns)]
        if each is not None:
            each = each[np.ix_(rows, columns, columns)]
            found["cov"] = moments.public_cov(np.average(each, axis=0, weights=found["n"]))
        elif self.cov is not None:
            found["cov"] = moments.public_cov(np.atleast_2d(self.cov)[np.ix_(columns, columns)])
        part = Summary(
            labelling,
            found,
            own_spread=own,
            group_cov=each,
            has_correlations=self.has_correlations,
            units=self.units and self.units.of_groups(rows),
        )
        return part.noted() if self.units or not self.has_correlations else part

    def shard(self, name: str) -> Kind:
        require_no_design(self, name)
        within = int(self.n.sum()) - len(self.n)
        if self.df != within or (within and self.cov is None):
            raise InputError(
                f"{name} must carry the variance estimated within its own groups, on {within} "
                f"degrees of freedom, but has {'none' if self.cov is None else 'another'} "
                f"with df={self.df:g}",
                argument="parts",
            )
        return self

    @classmethod
    def merged(cls, labelling: Labelling, parts: Sequence[Summary], rows: Sequence[Places]) -> Kind:
        """Returns the summary of all the parts together.

        This is the update of Chan, Golub and LeVeque, on offsets from a mean in each group.
        """
        k, p = len(labelling.labels), len(labelling.responses)
        n = group_sizes(moments.added([part.n for part in parts], rows, k), "n", labelling.labels)
        anchors, offsets = np.zeros((k, p)), np.zeros((k, p))
        seen, scatter, own = np.zeros(k), np.zeros((p, p)), _common_spreads(parts, k)
        # With the groups last, a number for each multiplies variances and matrices alike.
        squares = np.zeros((*own[0].shape[1:], k) if own else 0)
        for i, (part, row) in enumerate(zip(parts, rows, strict=True)):
            means = part.means.reshape(-1, p)
            rounding = (part.origin - means) + part.centred
            # Far from the origin the offset is no more exact than the mean itself.
            rounding[np.abs(part.centred) >= np.abs(means) / 2] = 0.0
            first = seen[row] == 0
            anchors[row[first]] = means[first]
            gap = (means - anchors[row]) + rounding - offsets[row]
            share = part.n / (seen[row] + part.n)
            scatter += (gap.T * (seen[row] * share)) @ gap
            if part.df:
                scatter += part.df * np.atleast_2d(part.cov)
            if own:
                products = gap.T**2 if squares.ndim == 2 else gap.T[:, None] * gap.T
                squares[..., row] += products * (seen[row] * share) + own[i].T * (part.n - 1)
            offsets[row] += gap * share[:, None]
            seen[row] += part.n
        return cls(
            labelling,
            {"n": n}
            | moments.located(anchors, offsets)
            | moments.pooled(scatter, int(n.sum()) - k),
            own_spread=(squares / np.maximum(n - 1, 1)).T if own else None,
            has_correlations=all(part.has_correlations for part in parts),
        )

    def stored(self) -> Document:
        return {"spread": self.own_spread, "group_cov": self.group_cov}

    @classmethod
    def restored(cls, labelling: Labelling, document: Document) -> Kind:
        (k, names), n = (len(labelling.labels), labelling.responses), document["n"]
        p, each = len(names), document.get("group_cov")
        means = stored_array(document, "means", (k, p) if p > 1 else (k,)).reshape(k, p)
        plain = cls.of(labelling, means, n, sd=None, cov=each, df=document["df"])
        found, units = plain.moments, None
        if document["cov"] is not None:
            cov = np.atleast_2d(stored_array(document, "cov", (p, p) if p > 1 else ()))
            require_semidefinite(cov, "cov", names)
            found["cov"] = moments.public_cov(cov)
        if document.get("units") is not None:
            units = Units.restored(document["units"], k, False)
            if units.adjusts or (units.sizes != plain.n).any():
                raise misfit("strata" if units.adjusts else "sizes")
        return cls(
            labelling,
            found | stored_origin(document, means),
            own_spread=_stored_spread(document, k, names),
            group_cov=plain.group_cov if each is None or not plain.is_known else np.array(each),
            has_correlations=flag(document["has_correlations"], "has_correlations", strict=True),
            units=units,
        )


def _common_spreads(parts: Sequence[Summary], groups: int) -> list[Array] | None:
    """Returns every part's spread, in the fullest form that all of them have."""
    known = [each for part in parts if (each := part.spread()) is not None]
    if len(known) < len(parts):
        return None
    is_small = groups * known[0][0].size <= MAX_KEPT_COVARIANCES
    if is_small and all(each.ndim == 3 for each in known):
        return known
    return [diagonal(each) for each in known]


def _stored_spread(document: Document, k: int, names: tuple[str, ...]) -> Array | None:
    if document.get("spread") is None:
        return None
    p, is_whole = len(names), finite_floats(document["spread"], "spread").ndim == 3
    spread = stored_array(document, "spread", (k, p, p) if is_whole else (k, p))
    if (diagonal(spread) < 0).any():
        raise InputError("spread holds a negative variance in the JSON")
    for i in range(k if is_whole else 0):
        require_semidefinite(spread[i], f"spread[{i}]", names)
    return spread


def _checked_spread(
    values: Any, name: Literal["sd", "cov"], n: Sizes, p: int, is_known: bool
) -> Array:
    """Returns the argument `sd` or `cov` as one (p, p) matrix, or as k of them."""
    array, k = as_floats(values, name), len(n)
    common = (p,) if name == "sd" else (p, p)
    if p == 1 and array.shape in ((), (1,), (1, 1)):
        array = array.reshape(common)
    elif p == 1 and array.shape in ((k,), (k, 1)):
        array = array.reshape(k, *common)
    elif name == "sd" and not array.ndim:
        array = np.full(p, array)
    if array.shape not in (common, (k, *common)):
        shapes = f"one number, or {k}" if p == 1 else f"{common}, or {(k, *common)}"
        raise InputError(
            f"{name} has shape {array.shape}; it must be {shapes} for one per group", argument=name
        )
    if array.shape != common and not is_known and (n > 1).any():
        # A single observation has no spread to report.
        array = array.copy()
        array[n == 1] = np.nan_to_num(array[n == 1], nan=0.0, posinf=np.inf)
    require_finite(array, name)
    if (name == "sd" or p == 1) and (array < 0).any():
        index = f"[{np.argwhere(array < 0)[0, 0]}]" if p == 1 < array.size else ""
        where = index if p == 1 else position(array < 0)
        raise InputError(
            f"{name}{where} is {array[array < 0][0]:g}; it cannot be negative", argument=name
        )
    moments.require_moderate(array if name == "sd" else np.sqrt(np.abs(array)), name)
    if name == "cov":
        return array
    if array.size * p > MAX_COVARIANCE_ENTRIES:
        raise InputError(
            f"sd per group needs more than the limit of {MAX_COVARIANCE_ENTRIES:,} covariances",
            remedy="pass a pooled sd",
            argument="sd",
        )
    return array[..., None] ** 2 * np.eye(p)


def _pooled(spread: Array, n: Sizes, names: tuple[str, ...], is_known: bool) -> float | Array:
    """Checks the covariances, and returns their average."""
    if spread.ndim == 2:
        require_semidefinite(spread, "cov", names)
        require_definite(spread, names)
        return moments.public_cov(spread)
    for i, matrix in enumerate(spread):
        if len(names) > 1:
            require_semidefinite(matrix, f"cov[{i}]", names)
        if is_known:
            try:
                require_definite(matrix, names)
            except InputError as error:
                raise InputError(
                    phrase("in the group at position {}, {}", i, error.problem), remedy=error.remedy
                ) from None
    weights = n if is_known or (n == 1).all() else n - 1
    average = (weights / weights.sum()) @ spread.reshape(len(n), -1)
    return moments.public_cov(average.reshape(spread.shape[1:]))
