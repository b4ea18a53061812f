"""The data that every fit of means and every test takes."""

from __future__ import annotations

import dataclasses
import json
import math
from collections.abc import Iterable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from isocone.checks import Array, frozen_copy
from isocone.errors import InputError
from isocone.groups import display, merging, models, moments, observed, stored, subsets, summaries
from isocone.groups.moments import Fields
from isocone.groups.notes import RANKED
from isocone.report.base import Result
from isocone.report.content import Panel, Report
from isocone.report.words import counted, listing


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Groups(Result):
    """Measurements in k ordered groups, on p responses. Build one with a ``from_...`` method.

    Attributes
    ----------
    labels, responses : tuple
        The groups in their order, and the names of the responses.
    x : ndarray, shape (k,)
        The groups' rising positions: numeric labels unless given, else 0, 1, 2...
    n : ndarray, shape (k,)
        The groups' sizes; None for estimates given without them.
    means : ndarray, shape (k,) or (k, p)
    cov : float, ndarray of shape (p, p), or None
        The pooled covariance of one observation.
    df : float
        Its degrees of freedom; infinite if it is known.
    kind : {"observations", "ranks", "summary", "counts", "estimates"}
    origin, centred : ndarray, shapes (p,) and (k, p)
        ``means`` as ``origin + centred``, which keeps the differences of data far from zero.
    observations : ndarray of shape (N, p), or None
        With the rows sorted by group.
    successes, group_cov, estimate_cov : ndarray or None
        Counts; known covariances that differ between groups; the covariance of estimates.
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

    kind: str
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
    by: str | None = None
    n_omitted: int = 0
    has_correlations: bool = True
    notes: tuple[str, ...] = ()
    _levels: tuple[Any, ...] | None = None
    _x_given: bool = False

    def __post_init__(self) -> None:
        for name, value in self._state().items():
            if isinstance(value, np.ndarray):
                object.__setattr__(self, name, frozen_copy(value))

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

    @classmethod
    def from_frame(
        cls,
        frame: Any,
        response: Any,
        by: Any,
        *,
        levels: Any = None,
        x: Any = None,
        nan_policy: str = "raise",
        empty: str = "raise",
    ) -> Groups:
        """Groups from a table with one row per observation.

        Parameters
        ----------
        frame : data frame or dict of columns
            pandas, Polars, Arrow, or anything else that narwhals reads.
        response : str or list of str
        by : str
            The column of group labels.
        levels : list or "appearance", optional
            The labels from lowest to highest. Needed unless they are numbers, dates or an
            ordered categorical: the alphabet is never taken as an order.
        x : array_like, mapping or str, optional
            The groups' positions: one per group, a mapping from the labels, or a column.
        nan_policy : {"raise", "omit"}
            What to do with a row that lacks a response or its label.
        empty : {"raise", "drop"}
            What to do with a level that has no rows. Shards to `merge` need "drop".

        Examples
        --------
        >>> table = {"dose": ["high", "low", "low", "high"], "y": [5, 1, 2, 7]}
        >>> Groups.from_frame(table, "y", "dose", levels=["low", "high"]).means
        array([1.5, 6. ])
        """
        options = {"levels": levels, "x": x, "nan_policy": nan_policy, "empty": empty}
        return cls(**observed.from_frame(frame, response, by, **options))

    @classmethod
    def from_arrays(
        cls,
        y: Any,
        group: Any,
        *,
        levels: Any = None,
        x: Any = None,
        nan_policy: str = "raise",
        empty: str = "raise",
    ) -> Groups:
        """Groups from observations `y`, of shape (N,) or (N, p), and a label for each.

        The options are those of `from_frame`.

        Examples
        --------
        >>> Groups.from_arrays([5, 1, 2, 7], [10, 0, 0, 10]).x
        array([ 0., 10.])
        """
        options = {"levels": levels, "x": x, "nan_policy": nan_policy, "empty": empty}
        return cls(**observed.from_arrays(y, group, **options))

    @classmethod
    def from_samples(
        cls, *samples: Any, labels: Any = None, x: Any = None, nan_policy: str = "raise"
    ) -> Groups:
        """Groups from one sample each, of shape (n,) or (n, p), lowest group first.

        Examples
        --------
        >>> Groups.from_samples([1, 2, 3], [3, 5], labels=["control", "dose"]).n
        array([3, 2])
        """
        return cls(**observed.from_samples(samples, labels, x, nan_policy))

    @classmethod
    def from_summary(
        cls,
        means: ArrayLike,
        n: ArrayLike,
        *,
        sd: ArrayLike | None = None,
        cov: ArrayLike | None = None,
        df: float | None = None,
        labels: Any = None,
        x: Any = None,
        responses: Any = None,
    ) -> Groups:
        """Groups from their means, sizes and spread, as a paper prints them.

        Parameters
        ----------
        means : array_like, shape (k,) or (k, p)
        n : int or array_like of shape (k,)
        sd, cov : array_like, optional
            Of one observation, not of a mean; common, or per group. With several responses
            `sd` is (p,) or (k, p) and takes them as uncorrelated; `cov` is (p, p) or (k, p, p).
        df : float, optional
            By default N - k. ``inf`` says that the spread is known; values given per group
            are then kept apart, and are otherwise pooled.
        labels, x, responses : sequence, optional

        Examples
        --------
        >>> data = Groups.from_summary([1.2, 1.9], n=[4, 8], sd=[1.0, 2.0])
        >>> round(data.cov, 9), data.df
        (3.1, 10)
        """
        names = {"labels": labels, "x": x, "responses": responses}
        return cls(**summaries.from_summary(means, n, sd=sd, cov=cov, df=df, **names))

    @classmethod
    def from_counts(
        cls, successes: ArrayLike, trials: ArrayLike, *, labels: Any = None, x: Any = None
    ) -> Groups:
        """Proportions, from the successes among each group's independent trials.

        Examples
        --------
        >>> Groups.from_counts([1, 4, 5], 10, x=[0, 1, 10]).means
        array([0.1, 0.4, 0.5])
        """
        return cls(**summaries.from_counts(successes, trials, labels=labels, x=x))

    @classmethod
    def from_estimates(
        cls,
        estimates: ArrayLike,
        cov: ArrayLike,
        *,
        df: float = math.inf,
        n: ArrayLike | None = None,
        labels: Any = None,
        x: Any = None,
    ) -> Groups:
        """One estimate per group, with the covariance of the estimates themselves.

        `cov` is (k, k), and may be singular, or holds the k variances. `df` is its degrees of
        freedom, and `n` the groups' sizes, for contrasts that are weighted by them.

        Examples
        --------
        >>> Groups.from_estimates([0.0, 0.4], [0.0, 0.01]).estimate_cov
        array([[0.  , 0.  ],
               [0.  , 0.01]])
        """
        return cls(**summaries.from_estimates(estimates, cov, df=df, n=n, labels=labels, x=x))

    @classmethod
    def from_model(
        cls,
        fitted: Any,
        terms: Any,
        *,
        n: ArrayLike | None = None,
        x: Any = None,
        levels: Any = None,
    ) -> Groups:
        """The estimates of a factor's levels in a fitted statsmodels model.

        Parameters
        ----------
        fitted : statsmodels result
            Its covariance is used as it stands, robust or not. The degrees of freedom are the
            residual ones if the model uses t tests, else infinite.
        terms : str or list
            The factor, as in ``"C(dose)"``, in any coding. Or its coefficients, by name or
            position, in the groups' order; the reference level is added.
        n, x : array_like, optional
            As in `from_estimates`.
        levels : list, optional
            The order of a named factor's levels, if they have none of their own.

        Notes
        -----
        Each estimate includes the intercept, so it is the linear predictor with every other term
        at zero, as in the same model fitted without an intercept.

        Examples
        --------
        >>> import statsmodels.formula.api as smf, pandas as pd
        >>> table = pd.DataFrame({"dose": [0, 0, 5, 5], "y": [1, 2, 4, 5]})
        >>> Groups.from_model(smf.ols("y ~ C(dose)", table).fit(), "C(dose)").means
        array([1.5, 4.5])
        """
        return cls(**models.from_model(fitted, terms, levels=levels, n=n, x=x))

    @classmethod
    def from_file(
        cls,
        path: Any,
        response: Any,
        by: str,
        *,
        levels: Any = None,
        x: Any = None,
        sheet: str | int | None = None,
        nan_policy: str = "raise",
        empty: str = "raise",
        decimal: str | None = None,
        delimiter: str | None = None,
        encoding: str | None = None,
        missing: Any = (),
    ) -> Groups:
        """Groups from delimited text or an Excel workbook, with one row per observation.

        Parameters
        ----------
        path : path, open file, or "-" for standard input
        response, by, levels, x, nan_policy, empty
            As in `from_frame`. Spaces and letter case do not matter in names and labels.
        sheet : str or int, optional
            A name, or a position from 0. By default the first sheet that has the columns.
        decimal : {".", ","}, optional
        delimiter, encoding : str, optional
            Each is found from the file by default.
        missing : list, optional
            Further spellings of a missing value, such as -999.

        Examples
        --------
        >>> import io
        >>> file = io.StringIO("Trial 7\\nDose; Y\\n0,5; 1,25\\n1; 2,5\\n")
        >>> data = Groups.from_file(file, "y", "dose")
        >>> data.labels, data.means
        ((0.5, 1.0), array([1.25, 2.5 ]))
        """
        from isocone.groups.files.table import from_file

        options = {"levels": levels, "x": x, "nan_policy": nan_policy, "empty": empty}
        spelling: Fields = {"decimal": decimal, "delimiter": delimiter, "encoding": encoding}
        return cls(
            **from_file(path, response, by, sheet=sheet, missing=missing, **options, **spelling)
        )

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

        Sizes, means, the pooled covariance, counts and omitted rows are those of the whole. The
        observations are not kept. A shard may lack groups; `levels` is needed only if the shards
        leave the order of the labels open.

        Examples
        --------
        >>> parts = Groups.from_arrays([1, 4], [0, 2]), Groups.from_arrays([3, 3], [0, 1])
        >>> whole = Groups.merge(parts)
        >>> whole.labels, whole.means, whole.cov
        ((0, 1, 2), array([2., 3., 4.]), 2.0)
        """
        shards = list(parts) if np.iterable(parts) else []
        if not shards or not all(isinstance(part, Groups) for part in shards):
            raise InputError("parts must be a list of one or more Groups")
        return cls(**merging.merge([part._state() for part in shards], levels))

    def summarised(self) -> Groups:
        """The same data without the observations: small enough to send between machines."""
        if self.kind == "ranks":
            raise InputError("ranks are tested by their observations; summarise before ranking")
        if self.observations is None:
            return self
        return replace(self, kind="summary", observations=None)

    def ranked(self) -> Groups:
        """The data with each response replaced by its mid-ranks over all the groups.

        Examples
        --------
        >>> Groups.from_samples([0.1, 7], [7, 900]).ranked().means
        array([1.75, 3.25])
        """
        if self.observations is None:
            raise InputError(f"ranks need the observations, but these data hold only {self.kind}")
        ranks = np.column_stack([moments.mid_ranks(values) for values in self.observations.T])
        notes = self.notes if self.kind == "ranks" else (*self.notes, RANKED)
        return replace(self, kind="ranks", notes=notes, **moments.summarise(ranks, self.n))

    def select(self, groups: Any = None, responses: Any = None) -> Groups:
        """The groups and responses at these positions.

        Observations are pooled, and ranked, afresh; a summary keeps its variance.

        Examples
        --------
        >>> Groups.from_samples([1, 2], [3, 4], [0, 90]).select([0, 1]).cov
        0.5
        """
        return Groups(**subsets.select(self._state(), groups, responses))

    def _require_cov(self) -> Array:
        """The pooled covariance as a (p, p) matrix, or an `InputError` that says what is wrong."""
        names = listing(self.responses)
        if self.kind == "estimates":
            raise InputError(
                "estimates have no covariance of one observation; "
                "max_t_test and contrast_test use their own covariance"
            )
        if self.kind == "counts" and not self.cov:
            raise InputError(
                "every trial has the same outcome, so the proportions have no variance"
            )
        if self.cov is None and (self.df or self.observations is None):
            raise InputError(f"the summary of {names} has no variance; give from_summary sd or cov")
        if not self.df:
            raise InputError(
                f"each group has one observation, so the variance of {names} cannot be estimated; "
                "if it is known, use Groups.from_summary(means, n, sd=..., df=inf)"
            )
        if self.df < self.n_responses:
            raise InputError(
                f"the {counted(self.n_responses, 'response')} ({names}) outnumber the {self.df:g} "
                "error degrees of freedom; use fewer responses or more observations"
            )
        matrix = np.atleast_2d(self.cov)
        # Observations that differ only in their last bit differ by rounding.
        size = np.abs(self.origin + self.centred).min(axis=0)
        floor = 0.0 if self.observations is None else (np.finfo(float).eps * size) ** 2
        moments.require_definite(matrix, self.responses, floor)
        return matrix

    def _fields(self) -> Fields:
        return stored.document(self._state())

    def _report(self) -> Report:
        return display.report(self._state())

    def _panels(self) -> list[Panel]:
        return display.panels(self._state())

    def __repr__(self) -> str:
        return f"Groups({self.kind}: {listing(self.responses, 4)} in {listing(self.labels, 6)})"


def require_groups(data: Any, at_least: int = 1) -> Groups:
    """`data`, if it is a `Groups` of enough groups."""
    if not isinstance(data, Groups):
        raise InputError(
            f"data must be a Groups, not {type(data).__name__}; "
            "build one with Groups.from_frame, from_arrays, from_samples or from_summary"
        )
    if data.n_groups < at_least:
        raise InputError(
            f"this needs at least {at_least} groups, but the data have "
            f"{counted(data.n_groups, 'group')}: {listing(data.labels)}"
        )
    return data
