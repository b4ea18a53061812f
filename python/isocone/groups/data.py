"""The data that every fit of means and every test takes."""

from __future__ import annotations

import dataclasses
import math
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from isocone.checks import Array, frozen_copy
from isocone.errors import InputError
from isocone.groups import moments, observed, subsets, summaries
from isocone.groups.moments import Fields
from isocone.report.base import Result
from isocone.report.words import counted, listing


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Groups(Result):
    """Measurements in ordered groups. Build one with a ``from_...`` method."""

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
    notes: tuple[str, ...] = ()
    _levels: tuple[Any, ...] | None = None
    _x_given: bool = False

    def __post_init__(self) -> None:
        for name, value in self._state().items():
            if isinstance(value, np.ndarray):
                object.__setattr__(self, name, frozen_copy(value))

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
        options = {"levels": levels, "x": x, "nan_policy": nan_policy, "empty": empty}
        return cls(**observed.from_arrays(y, group, **options))

    @classmethod
    def from_samples(
        cls, *samples: Any, labels: Any = None, x: Any = None, nan_policy: str = "raise"
    ) -> Groups:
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
        names = {"labels": labels, "x": x, "responses": responses}
        return cls(**summaries.from_summary(means, n, sd=sd, cov=cov, df=df, **names))

    @classmethod
    def from_counts(
        cls, successes: ArrayLike, trials: ArrayLike, *, labels: Any = None, x: Any = None
    ) -> Groups:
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
        return cls(**summaries.from_estimates(estimates, cov, df=df, n=n, labels=labels, x=x))

    def ranked(self) -> Groups:
        if self.observations is None:
            raise InputError(f"ranks need the observations, but these data hold only {self.kind}")
        ranks = np.column_stack([moments.mid_ranks(values) for values in self.observations.T])
        note = "The observations are replaced by their mid-ranks."
        notes = self.notes if note in self.notes else (*self.notes, note)
        return replace(self, kind="ranks", notes=notes, **moments.summarise(ranks, self.n))

    def select(self, groups: Any = None, responses: Any = None) -> Groups:
        return Groups(**subsets.select(self._state(), groups, responses))

    def require_cov(self) -> Array:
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
