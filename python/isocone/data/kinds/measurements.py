"""What measurements share, with or without their rows: each group's own spread, and merging.

A *spread* is each group's covariance of one observation, (k, p, p), or only its variances, (k, p).
It is zero for a group of one.
"""

import math
from collections.abc import Iterable

import numpy as np

from isocone.checks import Array, frozen_copy
from isocone.data.kinds.base import Feature, Kind, where_estimated
from isocone.data.kinds.own_variances import OwnVariances
from isocone.data.variances import Gate, gate_of, gate_of_several
from isocone.errors import InputError
from isocone.lazy import cached_property
from isocone.phrases import Note

MAX_KEPT_COVARIANCES = 10**7
UNCORRELATED = Note.on(
    "correlations",
    "Standard deviations give no correlations: the responses are taken as uncorrelated.",
)


def diagonal(spread: Array) -> Array:
    return spread if spread.ndim == 2 else np.diagonal(spread, axis1=1, axis2=2)


def require_no_design(data: Kind, name: str) -> None:
    if data.units:
        raise InputError(
            f"{name} has covariates, strata or clusters, which a merged summary would lose",
            remedy="join the rows, and build one Groups from them all",
            argument="parts",
        )


class Measurements(Kind):
    """Means of independent normal observations, or of the means of clusters."""

    def _spread(self, with_covariances: bool) -> Array | None:
        """Returns the spread; None if nothing is known of it."""
        raise NotImplementedError

    def spread(self) -> Array | None:
        """Returns the spread, with the covariances if they are known and not too many."""
        k, p = self.centred.shape
        return self._spread(p > 1 and k * p * p <= MAX_KEPT_COVARIANCES)

    def _where_known(self, spread: Array) -> Array:
        is_known = math.isinf(self.reported_df)
        return frozen_copy(spread) if is_known else where_estimated(spread, self.n)

    @cached_property
    def sd(self) -> Array | None:
        spread = self._spread(False)
        if spread is None:
            return None
        return self._where_known(np.sqrt(spread).reshape(self.means.shape))

    @cached_property
    def own_cov(self) -> Array | None:
        spread = self.spread()
        if spread is None or (spread.ndim == 2 and spread.shape[1] > 1):
            return None
        return self._where_known(spread if spread.ndim == 3 else spread[:, :, None])

    @property
    def spreads(self) -> tuple[Array, Array] | None:
        if math.isinf(self.df) or (sd := self.sd) is None:
            return None
        return self.allocation.group_df, sd[None] if sd.ndim == 1 else sd.T

    @property
    def _clusters(self) -> tuple[Feature, ...]:
        return ("clusters",) if self.units and self.units.cluster else ()

    @property
    def _steadiness(self) -> float:
        """Returns the factor on the df with which the groups' variances differ by chance."""
        return 1.0

    @cached_property
    def gate(self) -> Gate | None:
        if (spreads := self.spreads) is None:
            return None
        (dfs, sds), labels, sizes = spreads, self.labelling.labels, self.layout.masses()
        if len(sds) == 1:
            return gate_of(labels, sizes, dfs, sds, self._steadiness)
        return gate_of_several(
            labels,
            self.responses,
            (sizes, dfs, sds),
            lambda: self.residual_covariances,
            self._steadiness,
        )

    def with_own_variances(self, gate: Gate | None = None) -> Kind:
        return OwnVariances(self, gate)

    def stated_notes(self) -> Iterable[Note]:
        if not self.has_correlations:
            yield UNCORRELATED
        yield from super().stated_notes()
