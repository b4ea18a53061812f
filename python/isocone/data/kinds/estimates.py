"""Estimates that come with their own covariance, as from a model."""

from __future__ import annotations

import math
from dataclasses import asdict
from typing import Any

import numpy as np

from isocone.checks import Array, finite_floats, frozen_copy
from isocone.data import moments
from isocone.data.adjustment import Places
from isocone.data.checks import checked_df, group_sizes, stored_array, stored_origin
from isocone.data.kinds.base import UNEQUAL, Document, Feature, Kind
from isocone.data.labelling import Labelling
from isocone.data.moments import Moments, Sizes
from isocone.data.scale import IDENTITY, Scale
from isocone.data.units import misfit
from isocone.data.variances import Gate
from isocone.distributions.dispersion import Dispersion
from isocone.errors import InputError
from isocone.fits.covariance import Covariance, IndependentGroups, metric_of_estimates
from isocone.matrices import require_semidefinite
from isocone.orders import Order
from isocone.phrases import phrase
from isocone.read.models.doubts import FEW_DF
from isocone.storage.documents import legacy

MAX_ESTIMATES = 5_000


class Estimates(Kind):
    """One number for each group.

    Attributes
    ----------
    estimate_cov : ndarray, (k, k)
        The covariance of the estimates themselves.
    adjusted_means, adjusted_cov : ndarray or None
        The same at the means of a model's covariates, which is what reports show.
    """

    name = "estimates"
    title = "Estimates"
    is_of_groups = False
    estimate_cov: Array
    adjusted_means: Array | None = None
    adjusted_cov: Array | None = None

    def __init__(
        self,
        labelling: Labelling,
        moments: Moments,
        estimate_cov: Array,
        adjusted: tuple[Array, Array] | None = None,
        scale: Scale = IDENTITY,
    ) -> None:
        super().__init__(labelling, moments | {"cov": None})
        self.estimate_cov, self.scale = frozen_copy(estimate_cov), scale
        if adjusted:
            self.adjusted_means, self.adjusted_cov = map(frozen_copy, adjusted)

    @classmethod
    def of(
        cls,
        labelling: Labelling,
        values: Array,
        cov: Any,
        *,
        df: Any,
        n: Any,
        adjusted: tuple[Array, Array] | None = None,
        scale: Scale = IDENTITY,
    ) -> Estimates:
        """Checks the arguments of `Groups.from_estimates`."""
        moments.require_moderate(values, "estimates")
        matrix = _checked_cov(cov, labelling)
        n = None if n is None else group_sizes(n, "n", labelling.labels)
        df = _df_of_large_samples(n) if df is None else checked_df(df)
        if not df:
            raise InputError(
                "df is 0",
                remedy="give the degrees of freedom of cov, or inf if it is known",
                argument="df",
            )
        found = {"n": n, "df": df} | moments.located(values[:, None])
        return cls(labelling, found, matrix, adjusted, scale)

    def on_scale(self, scale: Scale | None) -> Estimates:
        """Returns the estimates on the scale that the user declared, if there is one."""
        if scale is None:
            is_reference = self.means[0] == 0 and self.estimate_cov[0, 0] == 0
            scale = Scale("unknown") if is_reference else IDENTITY
        return Estimates(self.labelling, self.moments, self.estimate_cov, self._adjusted, scale)

    @property
    def features(self) -> tuple[Feature, ...]:
        return ("estimates",)

    @property
    def _adjusted(self) -> tuple[Array, Array] | None:
        if self.adjusted_means is None or self.adjusted_cov is None:
            return None
        return self.adjusted_means, self.adjusted_cov

    def as_reported(self) -> Kind:
        if (adjusted := self._adjusted) is None:
            return self
        found = self.moments | moments.located(adjusted[0][:, None])
        shown = Estimates(self.labelling, found, adjusted[1], scale=self.scale)
        return shown.relabelled(responses=(f"adjusted {self.responses[0]}",))

    def as_tested(self) -> Kind:
        return Estimates(self.labelling, self.moments, self.estimate_cov, scale=self.scale)

    def select(self, labelling: Labelling, rows: Places, columns: Places) -> Kind:
        square, adjusted = np.ix_(rows, rows), self._adjusted
        return Estimates(
            labelling,
            moments.selected(self.moments, rows, columns),
            self.estimate_cov[square],
            adjusted and (adjusted[0][rows], adjusted[1][square]),
            self.scale,
        )

    def shard(self, name: str) -> Kind:
        raise self._depends_on_the_whole(name)

    def with_own_variances(self, gate: Gate | None = None) -> Kind:
        remedy = "leave out {}; a model allows for unequal variances by a robust covariance"
        raise self._no_own_variances(
            "estimates bring their own covariance", phrase(remedy, UNEQUAL)
        )

    def stored(self) -> Document:
        names = "estimate_cov", "adjusted_means", "adjusted_cov"
        return {name: getattr(self, name) for name in names} | {"scale": asdict(self.scale)}

    @classmethod
    def restored(cls, labelling: Labelling, document: Document) -> Kind:
        if document.get("units") is not None:
            raise misfit("sizes")
        shape, adjusted = (len(labelling.labels),), None
        if document.get("adjusted_means") is not None:
            means = stored_array(document, "adjusted_means", shape)
            adjusted = means, _checked_cov(document["adjusted_cov"], labelling)
        values, cov = stored_array(document, "means", shape), document["estimate_cov"]
        plain = cls.of(labelling, values, cov, df=document["df"], n=document["n"])
        found = plain.moments | stored_origin(document, values[:, None])
        if "scale" not in document:
            document = document | {"scale": legacy().scale_of_estimates(labelling.responses[0])}
        scale = Scale.restored(document["scale"])
        return cls(labelling, found, plain.estimate_cov, adjusted, scale)

    @property
    def has_scatter(self) -> bool:
        return False

    def covariance(self) -> Covariance:
        return metric_of_estimates(self.estimate_cov)

    def given_covariance(self, cov: Any) -> IndependentGroups:
        raise InputError(
            "estimates bring their own covariance", remedy="leave cov out", argument="cov"
        )

    def fit_covariance(self) -> Covariance:
        return self.covariance()

    def covariance_and_unit(self) -> tuple[Covariance, float]:
        return self.covariance(), 1.0

    def dispersion(self, order: Order) -> tuple[Dispersion, float]:
        return Dispersion.of(self.layout, self.covariance(), self.layout.weights), 1.0

    def error_square(self, covariance: Covariance) -> tuple[float, float]:
        return (0.0, 0.0) if self.is_known else (self.df, self.df)


def _df_of_large_samples(n: Sizes | None) -> float:
    """Returns infinity, or refuses groups too small for their covariance to be taken as known."""
    if n is not None and (df := int(n.sum()) - len(n)) < FEW_DF:
        raise InputError(
            f"with {n.sum()} observations in all, an estimated cov cannot be taken as known",
            remedy=f"give its degrees of freedom, such as df={max(df, 1)}; or df=math.inf if it "
            "is known, or follows from the means as that of counts does",
            argument="df",
        )
    return math.inf


def _checked_cov(cov: Any, labelling: Labelling) -> Array:
    k = len(labelling.labels)
    if k > MAX_ESTIMATES:
        raise InputError(f"there are {k:,} estimates, above the limit of {MAX_ESTIMATES:,}")
    matrix = finite_floats(cov, "cov")
    if matrix.shape in ((), (k,)):
        matrix = np.diag(np.broadcast_to(matrix, (k,)))
    if matrix.shape != (k, k):
        raise InputError(
            f"cov has shape {matrix.shape}; it must be {(k, k)}, or {k} variances", argument="cov"
        )
    moments.require_moderate(np.sqrt(np.abs(matrix)), "cov")
    require_semidefinite(matrix, "cov", labelling.labels)
    if not matrix.any():
        raise InputError(
            "cov is all zero; at least one estimate must have a variance", argument="cov"
        )
    return (matrix + matrix.T) / 2
