"""The data that every fit of means and every test takes."""

from __future__ import annotations

import json
import math
from collections.abc import Iterable
from dataclasses import FrozenInstanceError
from typing import Any, Generic, TypeVar

import numpy as np

from isocone.checks import Array
from isocone.data import stored
from isocone.data.adjustment import Places
from isocone.data.kinds.base import Column, Document, Kind
from isocone.data.labelling import merged_labelling
from isocone.data.moments import Sizes
from isocone.data.row_constructors import RowConstructors
from isocone.data.summary_constructors import SummaryConstructors
from isocone.data.units import Units
from isocone.errors import InputError
from isocone.report.base import FORMAT, Result
from isocone.report.content import Columns, Panel, Report, Table
from isocone.report.words import counted, listing
from isocone.storage import documents

T = TypeVar("T")


class _OfKind(Generic[T]):
    """A public attribute that the kind of data supplies. It is None if that kind has none."""

    def __set_name__(self, owner: type, name: str) -> None:
        self.name = name

    def __get__(self, data: Groups, owner: type | None = None) -> T:
        return self if data is None else getattr(data._kind, self.name, None)  # type: ignore[return-value]


class _OfLabelling(_OfKind[T]):
    def __get__(self, data: Groups, owner: type | None = None) -> T:
        return self if data is None else getattr(data._kind.labelling, self.name)


@documents.stored("groups")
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
    sd : ndarray shaped like `means`, or None
        Each group's own standard deviation; NaN for a group of one. None for estimates, events
        and lifetimes, and for a summary that came with a pooled spread or with none.
    own_cov : ndarray of shape (k, p, p), or None
        Each group's own covariance of one observation. None where `sd` is, and if the
        correlations within each group are unknown.
    kind : {"observations", "ranks", "summary", "counts", "estimates", "events", "lifetimes"}
        Or "survival"; or "adjusted counts", if they are not whole numbers.
    scale : str
        The link between the response and `means`, such as "identity", "log" or "unknown".
    origin, centred : ndarray, shapes (p,) and (k, p)
        ``means`` as ``origin + centred``, which keeps the differences of data far from zero.
    observations : ndarray of shape (N, p), or None
        With the rows sorted by group.
    successes, group_cov, estimate_cov : ndarray or None
        Counts; known covariances that differ between groups; the covariance of estimates.
    adjusted_means, adjusted_cov : ndarray or None
        Of a model with covariates: the estimates at the covariates' means, which reports show.
    exposure : ndarray or None
        What the counts are divided by: the time at risk of events, the Poly-k adjusted `n`, or
        the expected events of survival times.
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
    >>> ic.Groups.from_samples([1, 2, 3], [0, 10, 20], [7]).sd
    array([ 1., 10., nan])
    """

    labels: _OfKind[tuple[Any, ...]] = _OfLabelling()
    x: _OfKind[Array] = _OfLabelling()
    responses: _OfKind[tuple[str, ...]] = _OfLabelling()
    by: _OfKind[str | None] = _OfLabelling()
    n_omitted: _OfKind[int] = _OfLabelling()
    notes: _OfKind[tuple[str, ...]] = _OfLabelling()
    n = _OfKind[Sizes]()
    means = _OfKind[Array]()
    cov = _OfKind[Any]()
    origin = _OfKind[Array]()
    centred = _OfKind[Array]()
    sd = _OfKind[Array | None]()
    own_cov = _OfKind[Array | None]()
    observations = _OfKind[Array | None]()
    successes = _OfKind[Sizes | None]()
    group_cov = _OfKind[Array | None]()
    estimate_cov = _OfKind[Array | None]()
    adjusted_means = _OfKind[Array | None]()
    adjusted_cov = _OfKind[Array | None]()
    units = _OfKind[Units | None]()
    exposure = _OfKind[Array | None]()
    lifetimes = _OfKind[Array | None]()
    poly = _OfKind[tuple[float, float] | None]()
    has_correlations = _OfKind[bool]()
    _kind: Kind

    def __init__(self, kind: Kind) -> None:
        vars(self)["_kind"] = kind

    def __setattr__(self, name: str, value: Any) -> None:
        raise FrozenInstanceError(f"cannot assign to field {name!r}")

    @property
    def kind(self) -> str:
        return self._kind.name

    @property
    def scale(self) -> str:
        return self._kind.scale.link

    @property
    def df(self) -> float:
        return self._kind.reported_df

    @property
    def n_groups(self) -> int:
        return len(self._kind.labelling.labels)

    @property
    def n_responses(self) -> int:
        return len(self._kind.labelling.responses)

    @classmethod
    def from_json(cls, text: str | bytes) -> Groups:
        """The groups that `to_json` stored."""
        return cls._restored(stored.parsed(text))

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
        kinds = [part._kind.shard(f"parts[{i}]") for i, part in enumerate(shards)]
        for i, each in enumerate(kinds):
            _require_alike(kinds[0], each, i)
        labelling, rows = merged_labelling([each.labelling for each in kinds], levels)
        return cls(kinds[0].merged(labelling, kinds, rows).noted())

    def summarised(self) -> Groups:
        """The same data without the observations: small enough to send between machines.

        Means that are adjusted for covariates or strata become estimates with their covariance.
        """
        summary = self._kind.summarised()
        return self if summary is self._kind else Groups(summary)

    def ranked(self) -> Groups:
        """The data with each response replaced by its mid-ranks over all the groups.

        Each stratum is ranked by itself. Clusters are ranked by their means.

        Examples
        --------
        >>> Groups.from_samples([0.1, 7], [7, 900]).ranked().means
        array([1.75, 3.25])
        """
        return Groups(self._kind.ranked())

    def logged(self) -> Groups:
        """The data with each response replaced by its natural logarithm.

        Means, differences and their bounds are then those of the logarithms, and reports add
        geometric means and ratios. Ratios, and doses on a relative or an absolute scale, are of
        the response itself. Every observation must be positive; of a cluster, its mean is taken.

        Examples
        --------
        >>> np.exp(Groups.from_samples([1, 4], [3, 27]).logged().means)
        array([2., 9.])
        """
        return Groups(self._kind.logged())

    def select(self, groups: Any = None, responses: Any = None) -> Groups:
        """The groups and responses at these positions.

        Observations are pooled, adjusted and ranked afresh; a summary keeps its variance.

        Examples
        --------
        >>> Groups.from_samples([1, 2], [3, 4], [0, 90]).select([0, 1]).cov
        0.5
        """
        if groups is not None:
            require_unsorted(self, "groups")
        rows = _positions(groups, self.n_groups, "groups")
        return Groups(self._kind.subset(rows, _positions(responses, self.n_responses, "responses")))

    def _fields(self) -> Document:
        return stored.document(self._kind)

    def _stored(self) -> Document:
        return {"format": FORMAT} | self._fields()

    @classmethod
    def _restored(cls, document: Document) -> Groups:
        return cls(stored.restored(document))

    def _columns(self) -> list[Column]:
        """Returns the columns of the report that follow the labels."""
        shown = self._kind.as_reported()
        return [("x", self.x), *shown.size_columns(), *_mean_columns(shown)]

    def _frame_columns(self) -> Columns:
        rows: Columns = {}
        for name, values in [("group", self.labels), *self._columns()]:
            while name in rows:
                name += "_"
            rows[name] = values
        return rows

    def _report(self) -> Report:
        shown = self._kind.as_reported()
        columns = [(self.by or "group", [*map(str, self.labels)]), *self._columns()]
        findings = []
        if shown.cov is not None and not shown.variance_follows_mean:
            findings.append(
                ("Pooled standard deviation", np.sqrt(np.diag(np.atleast_2d(shown.cov))))
            )
        if math.isfinite(self.df):
            findings.append(("Degrees of freedom", self.df))
        header, cells = zip(*columns, strict=True)
        table = Table(header, list(zip(*cells, strict=True)))
        return Report(f"{shown.title} in ordered groups", (), [table], findings, self.notes)

    def _panels(self) -> list[Panel]:
        shown = self._kind.as_reported()
        shape, errors = shown.centred.shape, shown.standard_errors()
        return [
            Panel(
                x_label=self.by or "group",
                y_label=shown.quantity(j),
                x=self.x,
                tick_labels=list(map(_tick_label, self.labels)),
                points=shown.means.reshape(shape)[:, j],
                errors=None if errors is None else errors.reshape(shape)[:, j],
                points_label="observed" if errors is None else "observed \u00b1 standard error",
                label_explains_errors=errors is not None,
                observations=shown.points(j),
            )
            for j in range(shape[1])
        ]

    def __repr__(self) -> str:
        return f"Groups({self.kind}: {listing(self.responses, 4)} in {listing(self.labels, 6)})"


def kind_of(data: Groups) -> Kind:
    """Returns the object that answers every question about these data."""
    return data._kind


def relabelled(data: Groups, **changes: Any) -> Groups:
    """Returns the same numbers with other `notes`, `responses` or `by`."""
    return Groups(data._kind.relabelled(**changes))


def as_reported(data: Groups) -> Groups:
    """Returns the data with the adjusted means of a model in place of its estimates."""
    shown = data._kind.as_reported()
    return data if shown is data._kind else Groups(shown)


def require_unsorted(data: Groups, argument: str) -> None:
    """Refuses an argument that names groups by position, if the groups have been sorted."""
    if (given := data._kind.labelling.sorted_from) is not None:
        raise InputError(
            f"{argument} goes by position, but the groups were given as {listing(given)} and have "
            f"been sorted to {listing(data.labels)}",
            remedy="name the groups by their labels, give the data in sorted order, or give x to "
            "keep their order",
            argument=argument,
        )


def require_groups(data: Any, at_least: int = 1) -> Groups:
    """Returns `data`, if it is a `Groups` of enough groups."""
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


def _require_alike(first: Kind, other: Kind, place: int) -> None:
    if type(first) is not type(other):
        names = ("measurements" if each.name == "summary" else each.name for each in (first, other))
        raise InputError(
            f"parts[0] and parts[{place}] mix {' with '.join(sorted(names))}", argument="parts"
        )
    if first.labelling.is_logged != other.labelling.is_logged:
        raise InputError(f"only one of parts[0] and parts[{place}] is logged", argument="parts")
    if other.responses != first.responses:
        raise InputError(
            f"parts[{place}] has the responses {listing(other.responses)}, but parts[0] has "
            f"{listing(first.responses)}; they must match, in order",
            argument="parts",
        )


def _positions(chosen: Any, count: int, name: str) -> Places:
    everything = np.arange(count)
    if chosen is None:
        return everything
    try:
        picked = np.atleast_1d(
            everything[chosen if isinstance(chosen, slice) else np.array(chosen)]
        )
    except (IndexError, TypeError, ValueError):
        picked = everything[:0]
    if picked.ndim != 1 or not 0 < len(picked) == len(set(picked.tolist())):
        raise InputError(
            f"{name} must be distinct positions below {count}, not {chosen!r}", argument=name
        )
    return picked


def _mean_columns(shown: Kind) -> list[Column]:
    def cells(values: Array) -> list[float | None]:
        return [None if math.isnan(value) else value for value in values]

    shape, sd, errors = shown.centred.shape, shown.shown_sd, shown.standard_errors()
    columns: list[Column] = []
    for j, name in enumerate(shown.responses):
        columns.append((shown.heading(j), shown.means.reshape(shape)[:, j]))
        if sd is not None:
            heading = "sd" if shape[1] == 1 else f"sd of {name}"
            columns.append((heading, cells(sd.reshape(shape)[:, j])))
        columns += shown.geometric_columns("geometric mean", j, shown.means.reshape(shape)[:, j])
    if errors is not None and errors.ndim == 1:
        columns.append(("standard error", cells(errors)))
    return columns


def _tick_label(label: object) -> str:
    return str(label).removesuffix(".0") if isinstance(label, float) else str(label)
