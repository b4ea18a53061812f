"""The design of a study: the covariates, stratum and cluster of each unit that got a dose."""

from __future__ import annotations

import dataclasses
from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from isocone.checks import Array, finite_floats, frozen_copy
from isocone.data import moments
from isocone.data.adjustment import Places
from isocone.data.checks import MAX_TOTAL
from isocone.data.indicators import as_dense
from isocone.data.moments import Sizes
from isocone.distributions.maxima.families import Contrasts, with_negatives
from isocone.errors import InputError
from isocone.phrases import Note
from isocone.report.words import counted, listing
from isocone.storage.documents import stored

_DERIVED = ("cov", "squares", "dfs")
BY_UNIT = ("values", "stratum", "members", "events", "trials")


@stored("units")
@dataclass(frozen=True, eq=False, kw_only=True)
class Units:
    """A unit is a cluster if there are any; else an observation, or the counts of one cell.

    Attributes
    ----------
    sizes : ndarray, (k,)
        The number of units in each group. Arrays with a row for each unit are sorted by group.
    covariates, strata, cluster : tuple of str
        The names of the columns.
    terms, values : tuple of str, and ndarray or None
        The covariates as numbers: one that is a factor has a column for each further level. With
        many such columns, `values` is a sparse matrix.
    stratum, members, events, trials : ndarray or None
        Each unit's stratum from 0; its number of rows, if it is a cluster; and its counts.
    cov : ndarray, (k, k), or None
        Of the adjusted means, over the variance of one observation. None if that is ``1 / n``.
    squares : ndarray, (k, p), or None
        Of each group's residuals, if measurements are adjusted.
    dfs : ndarray, (k,), or None
        The degrees of freedom of those squares.
    """

    sizes: Sizes
    covariates: tuple[str, ...] = ()
    strata: tuple[str, ...] = ()
    cluster: tuple[str, ...] = ()
    terms: tuple[str, ...] = ()
    values: Any = None
    stratum: Places | None = None
    members: Sizes | None = None
    events: Sizes | None = None
    trials: Sizes | None = None
    cov: Array | None = None
    squares: Array | None = None
    dfs: Array | None = None

    def __post_init__(self) -> None:
        for name, value in list(vars(self).items()):
            if isinstance(value, np.ndarray):
                object.__setattr__(self, name, frozen_copy(value))

    @property
    def adjusts(self) -> bool:
        return bool(self.covariates or self.strata)

    def of_groups(self, groups: Places) -> Units:
        """Returns the units of the groups at these positions."""
        rows = moments.rows_of_groups(self.sizes, groups)
        kept = {name: each[rows] for name in BY_UNIT if (each := getattr(self, name)) is not None}
        if self.strata:
            kept["stratum"] = np.unique(kept["stratum"], return_inverse=True)[1]
        return replace(self, sizes=self.sizes[groups], cov=None, squares=None, dfs=None, **kept)

    def places(self) -> tuple[list[int], NDArray[np.uint32]]:
        """Returns the sizes and each unit's stratum, as the kernels of permutation take them."""
        stratum = np.zeros(self.sizes.sum()) if self.stratum is None else self.stratum
        return self.sizes.tolist(), stratum.astype(np.uint32)

    def rows_on_sums(self, family: Contrasts, sizes: Array, sides: int) -> tuple[Array, Array]:
        """Returns standardised contrasts of the groups' sums in strata, and the means' `cov`."""
        cov = np.diag(1 / sizes) if self.cov is None else np.ascontiguousarray(self.cov)
        return with_negatives(family.rows / family.divisors[:, None] @ cov, sides), cov

    def design_effects(self) -> Array:
        """Returns Rao and Scott's effect for each group: at least 1, and 1 if it is undefined."""
        assert self.events is not None and self.trials is not None
        starts = np.cumsum(self.sizes) - self.sizes
        trials = np.add.reduceat(self.trials, starts)
        rates = np.add.reduceat(self.events, starts) / trials
        residuals = self.events - np.repeat(rates, self.sizes) * self.trials
        between = self.sizes * np.add.reduceat(residuals**2, starts)
        binomial = (self.sizes - 1) * (trials * rates * (1 - rates))
        ratios = np.divide(between, binomial, out=np.ones(len(rates)), where=binomial > 0)
        return np.maximum(ratios, 1.0)

    def document(self) -> dict[str, Any]:
        names = (field.name for field in dataclasses.fields(self) if field.name not in _DERIVED)
        document = {name: getattr(self, name) for name in names}
        return document | {"values": None if self.values is None else as_dense(self.values)}

    @classmethod
    def restored(cls, stored: Any, groups: int, is_counted: bool) -> Units:
        """Returns the design of `groups` groups from its document, checked as a new one is."""
        if not isinstance(stored, dict):
            raise InputError("units must be an object in the JSON")
        found: dict[str, Any] = {"sizes": _whole(stored, "sizes", groups, 1)}
        count = int(found["sizes"].sum())
        for name in ("covariates", "strata", "cluster", "terms"):
            names = stored[name]
            if not isinstance(names, list | tuple) or not all(type(e) is str for e in names):
                raise misfit(name)
            found[name] = tuple(names)
        if found["covariates"]:
            found["values"] = finite_floats(stored["values"], "units.values", 2)
            if is_counted or found["values"].shape != (count, len(found["terms"])):
                raise misfit("values")
            moments.require_moderate(found["values"], "units.values")
        if found["strata"]:
            codes = _whole(stored, "stratum", count, 0)
            found["stratum"] = np.unique(codes, return_inverse=True)[1]
        if found["cluster"]:
            found["members"] = _whole(stored, "members", count, 1)
        if is_counted or stored["events"] is not None:
            found["events"] = _whole(stored, "events", count, 0)
            found["trials"] = _whole(stored, "trials", count, 1)
            if (found["events"] > found["trials"]).any():
                raise misfit("events")
        if not (found["covariates"] or found["strata"] or found["cluster"]):
            raise misfit("cluster")
        return cls(**found)

    def notes(self, are_counts: bool, are_ranks: bool) -> Iterator[Note]:
        """Yields the sentences that describe the design in a report."""
        if self.cluster:
            what = f"{counted(int(self.sizes.sum()), 'cluster')} of {_joined(self.cluster)}"
            yield Note.on(
                "design",
                f"The trials come in {what}, which are the independent units."
                if are_counts
                else f"Each observation is the mean of one of the {what}.",
            )
        if self.stratum is not None:
            count, k = int(self.stratum.max()) + 1, len(self.sizes)
            cells = np.unique(self.stratum * k + np.repeat(np.arange(k), self.sizes))
            lone = int((np.bincount(cells // k) == 1).sum())
            text = (
                f"The groups are {'ranked' if are_ranks else 'compared'} within the {count:,} "
                f"{'stratum' if count == 1 else 'strata'} of {_joined(self.strata)}"
            )
            if self.cov is not None and not self.covariates:
                text += ", and the means are adjusted for them"
            if lone:
                text += f"; {lone:,} of the strata can give no comparison, with only one group"
            yield Note.on("design", f"{text}.")
        if self.covariates:
            text = (
                f"The means are adjusted to the mean of the covariates: {listing(self.covariates)}."
            )
            yield Note.on("design", text)


def _joined(names: tuple[str, ...]) -> str:
    return " and ".join(map(repr, names))


def misfit(name: str) -> InputError:
    return InputError(f"units.{name} in the JSON does not fit the rest of the data")


def _whole(stored: dict[str, Any], name: str, count: int, least: int) -> Sizes:
    values = finite_floats(stored[name], f"units.{name}", 1)
    is_whole = (values >= least) & (values <= MAX_TOTAL) & (values == np.floor(values))
    if len(values) != count or not is_whole.all():
        raise misfit(name)
    return values.astype(np.int64)


def ranks_within(values: Array, stratum: Places | None) -> Array:
    """Returns the mid-ranks of each column, within each stratum."""
    if stratum is None:
        return np.column_stack([moments.mid_ranks(each) for each in values.T])
    totals = np.bincount(stratum)
    before = (np.cumsum(totals) - totals)[stratum]
    # Twice a mid-rank is a whole number, so these keys tie only where the values do.
    keys = (2 * (stratum * len(values) + moments.mid_ranks(each)) for each in values.T)
    return np.column_stack([moments.mid_ranks(each) - before for each in keys])
