"""The data that every fit of means and every test takes."""

from __future__ import annotations

import dataclasses
import json
from collections.abc import Iterable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from isocone.checks import Array, frozen_copy
from isocone.data import display, merging, moments, notes, spreads, stored, subsets, units
from isocone.data.choices import Kind
from isocone.data.moments import Fields
from isocone.data.row_constructors import RowConstructors
from isocone.data.summary_constructors import SummaryConstructors
from isocone.data.units import Units
from isocone.errors import InputError
from isocone.lazy import cached_property
from isocone.report.base import Result
from isocone.report.content import Panel, Report
from isocone.report.words import counted, listing


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Groups(RowConstructors, SummaryConstructors, Result):
    """Measurements in k ordered groups, on p responses. Build one with a ``from_...`` method.

    Attributes
    ----------
    labels, responses : tuple
        The groups in their order, and the names of the responses.
    x : ndarray, shape (k,)
        The groups' rising positions: numeric labels unless given, else 0, 1, 2...
    n : ndarray, shape (k,)
        The groups' sizes; None for events, and for estimates given without them.
    means : ndarray, shape (k,) or (k, p)
    cov : float, ndarray of shape (p, p), or None
        The pooled covariance of one observation.
    df : float
        Its degrees of freedom; infinite if it is known.
    kind : {"observations", "ranks", "summary", "counts", "estimates", "events", "lifetimes"}
    origin, centred : ndarray, shapes (p,) and (k, p)
        ``means`` as ``origin + centred``, which keeps the differences of data far from zero.
    observations : ndarray of shape (N, p), or None
        With the rows sorted by group.
    successes, group_cov, estimate_cov : ndarray or None
        Counts; known covariances that differ between groups; the covariance of estimates.
    adjusted_means, adjusted_cov : ndarray or None
        Of a model with covariates: the estimates at the covariates' means, which reports show.
    exposure : ndarray or None
        What the counts are divided by: the time at risk of events, or the Poly-k adjusted `n`.
    lifetimes, poly : ndarray of shape (N, 2) and (float, float), or None
        Each animal's event and time, sorted by group; the power k and the length of the study.
    units : Units or None
        The covariates, strata and clusters. With the first two, `means`, `cov` and `df` are the
        adjusted ones; with clusters, each of the `observations` is a cluster's mean.
    by : str or None
        The name of the grouping column.
    n_omitted : int
        Rows dropped for a missing value.
    has_correlations : bool
        False if several responses came with standard deviations alone, so that the zeros off
        the diagonal of `cov` are assumed, not observed.
    notes : tuple of str
        What every report on these data repeats.

    Examples
    --------
    >>> import isocone as ic
    >>> data = ic.Groups.from_arrays([1, 3, 4, 6], ["10", "10", "5", "5"])
    >>> data.labels, data.means, data.cov, data.df
    (('5', '10'), array([5., 2.]), 2.0, 2)
    """

    kind: Kind
    labels: tuple[Any, ...]
    x: Array
    n: NDArray[np.int64]
    means: Array
    cov: Any
    df: float
    responses: tuple[str, ...]
    origin: Array
    centred: Array
    observations: Array | None = None
    successes: NDArray[np.int64] | None = None
    group_cov: Array | None = None
    estimate_cov: Array | None = None
    adjusted_means: Array | None = None
    adjusted_cov: Array | None = None
    units: Units | None = None
    exposure: Array | None = None
    lifetimes: Array | None = None
    poly: tuple[float, float] | None = None
    by: str | None = None
    n_omitted: int = 0
    has_correlations: bool = True
    notes: tuple[str, ...] = ()
    _levels: tuple[Any, ...] | None = None
    _x_given: bool = False
    _spread: Array | None = None

    def __post_init__(self) -> None:
        for name, value in list(vars(self).items()):
            if isinstance(value, np.ndarray):
                object.__setattr__(self, name, frozen_copy(value))

    def __getstate__(self) -> Fields:
        return {name: value for name, value in vars(self).items() if name not in ("sd", "own_cov")}

    def __setstate__(self, state: Fields) -> None:
        # Unpickled arrays are writeable, and those that crossed a cluster may be misaligned.
        vars(self).update(stored.from_pickle(state))
        self.__post_init__()

    def _state(self) -> Fields:
        return {field.name: getattr(self, field.name) for field in dataclasses.fields(self)}

    @property
    def n_groups(self) -> int:
        return len(self.labels)

    @property
    def n_responses(self) -> int:
        return len(self.responses)

    @cached_property
    def sd(self) -> Array | None:
        """Each group's own standard deviation, shaped like `means`; NaN for a group of one.

        None for estimates, events and lifetimes, and for a summary that came with a pooled spread
        or with none.

        Examples
        --------
        >>> Groups.from_samples([1, 2, 3], [0, 10, 20], [7]).sd
        array([ 1., 10., nan])
        """
        values = spreads.standard_deviations(vars(self))
        return None if values is None else frozen_copy(values)

    @cached_property
    def own_cov(self) -> Array | None:
        """Each group's own covariance of one observation, (k, p, p); NaN for a group of one.

        None where `sd` is, and if the correlations within each group are unknown.
        """
        values = spreads.covariances(self._state())
        return None if values is None else frozen_copy(values)

    @classmethod
    def from_json(cls, text: str | bytes) -> Groups:
        """The groups that `to_json` stored."""
        return cls(**stored.from_json(text))

    def to_json(self) -> str:
        """Strict JSON, with the observations if these data have them.

        Examples
        --------
        >>> Groups.from_json(Groups.from_samples([1, 2], [4, 5]).to_json()).means
        array([1.5, 4.5])
        """
        return json.dumps(self.to_dict(), allow_nan=False)

    @classmethod
    def merge(cls, parts: Iterable[Groups], *, levels: Any = None) -> Groups:
        """The summary of a data set, from shards that hold its rows between them.

        Sizes, means, each group's own spread, the pooled one, counts and omitted rows are those of
        the whole. The observations are not kept. A shard may lack groups; `levels` is needed only
        if the shards leave the order of the labels open. Shards with covariates, strata or
        clusters are refused, and so are lifetimes.

        Examples
        --------
        >>> parts = Groups.from_arrays([1, 4], [0, 2]), Groups.from_arrays([3, 3], [0, 1])
        >>> whole = Groups.merge(parts)
        >>> whole.labels, whole.means, whole.cov
        ((0, 1, 2), array([2., 3., 4.]), 2.0)
        """
        shards = list(parts) if np.iterable(parts) else []
        if not shards or not all(isinstance(part, Groups) for part in shards):
            raise InputError("parts must be a list of one or more Groups", argument="parts")
        return cls(**merging.merge([part._state() for part in shards], levels))

    def summarised(self) -> Groups:
        """The same data without the observations: small enough to send between machines.

        Means that are adjusted for covariates or strata become estimates with their covariance.
        """
        if self.kind == "ranks":
            raise InputError(
                "ranks are tested by their observations", remedy="summarise before ranking"
            )
        if self.observations is None:
            return self
        if self.units and self.units.adjusts:
            if self.estimate_cov is None or not self.cov:
                raise InputError(
                    "adjusted means can be summarised only for one response, with a variance",
                    remedy="keep the observations, or select a response",
                )
            return replace(self, kind="estimates", observations=None, cov=None, units=None)
        spread = spreads.spread_of(self._state())
        return replace(self, kind="summary", observations=None, _spread=spread)

    def ranked(self) -> Groups:
        """The data with each response replaced by its mid-ranks over all the groups.

        Each stratum is ranked by itself. Clusters are ranked by their means.

        Examples
        --------
        >>> Groups.from_samples([0.1, 7], [7, 900]).ranked().means
        array([1.75, 3.25])
        """
        if self.observations is None:
            raise InputError(f"ranks need the observations, but these data hold only {self.kind}")
        if self.units:
            fields = self._state() | units.measured(self.observations, self.units, is_ranked=True)
            return Groups(**notes.with_notes(fields, self.notes))
        ranks = units.ranks_within(self.observations, None)
        said = self.notes if self.kind == "ranks" else (*self.notes, notes.RANKED)
        return replace(self, kind="ranks", notes=said, **moments.summarise(ranks, self.n))

    def select(self, groups: Any = None, responses: Any = None) -> Groups:
        """The groups and responses at these positions.

        Observations are pooled, adjusted and ranked afresh; a summary keeps its variance.

        Examples
        --------
        >>> Groups.from_samples([1, 2], [3, 4], [0, 90]).select([0, 1]).cov
        0.5
        """
        return Groups(**subsets.select(self._state(), groups, responses))

    def _fields(self) -> Fields:
        return stored.document(self._state())

    def _report(self) -> Report:
        return display.report(as_reported(self)._state())

    def _panels(self) -> list[Panel]:
        return display.panels(as_reported(self)._state())

    def __repr__(self) -> str:
        return f"Groups({self.kind}: {listing(self.responses, 4)} in {listing(self.labels, 6)})"


def as_reported(data: Groups) -> Groups:
    """With the adjusted means of a model in place of its estimates."""
    if data.adjusted_means is None:
        return data
    return replace(
        data,
        **moments.located(data.adjusted_means[:, None]),
        estimate_cov=data.adjusted_cov,
        adjusted_means=None,
        adjusted_cov=None,
        responses=(f"adjusted {data.responses[0]}",),
    )


def require_groups(data: Any, at_least: int = 1) -> Groups:
    """`data`, if it is a `Groups` of enough groups."""
    if not isinstance(data, Groups):
        raise InputError(
            f"data must be a Groups, not {type(data).__name__}",
            remedy="build one with Groups.from_frame, from_arrays, from_samples or from_summary",
            argument="data",
        )
    if data.n_groups < at_least:
        raise InputError(
            f"this needs at least {at_least} groups, but the data have "
            f"{counted(data.n_groups, 'group')}: {listing(data.labels)}"
        )
    return data
