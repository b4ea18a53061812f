"""The design of a study: the covariates, stratum and cluster of each unit that got a dose."""

from __future__ import annotations

import dataclasses
from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from isocone.checks import Array, frozen_copy
from isocone.data import moments
from isocone.data.adjustment import Crossing, Places, adjust
from isocone.data.moments import Fields
from isocone.errors import InputError
from isocone.phrases import Note, argument, phrase
from isocone.report.words import counted, listing

Counts = NDArray[np.int64]

_DERIVED = ("cov", "squares")
BY_UNIT = ("values", "stratum", "members", "events", "trials")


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
        The covariates as numbers: one that is a factor has a column for each further level.
    stratum, members, events, trials : ndarray or None
        Each unit's stratum from 0; its number of rows, if it is a cluster; and its counts.
    cov : ndarray, (k, k), or None
        Of the adjusted means, over the variance of one observation. None if that is ``1 / n``.
    squares : ndarray, (k, p), or None
        Of each group's residuals, if measurements are adjusted.
    """

    sizes: Counts
    covariates: tuple[str, ...] = ()
    strata: tuple[str, ...] = ()
    cluster: tuple[str, ...] = ()
    terms: tuple[str, ...] = ()
    values: Array | None = None
    stratum: Places | None = None
    members: Counts | None = None
    events: Counts | None = None
    trials: Counts | None = None
    cov: Array | None = None
    squares: Array | None = None

    def __post_init__(self) -> None:
        for name, value in list(vars(self).items()):
            if isinstance(value, np.ndarray):
                object.__setattr__(self, name, frozen_copy(value))

    def __setstate__(self, state: Fields) -> None:
        vars(self).update(state)
        self.__post_init__()

    @property
    def adjusts(self) -> bool:
        return bool(self.covariates or self.strata)

    def of_groups(self, groups: Places) -> Units:
        """The units of the groups at these positions."""
        parts = np.split(np.arange(self.sizes.sum()), np.cumsum(self.sizes)[:-1])
        rows = np.concatenate([parts[i] for i in groups])
        kept = {name: each[rows] for name in BY_UNIT if (each := getattr(self, name)) is not None}
        if self.strata:
            kept["stratum"] = np.unique(kept["stratum"], return_inverse=True)[1]
        return replace(self, sizes=self.sizes[groups], cov=None, squares=None, **kept)

    def places(self) -> tuple[list[int], NDArray[np.uint32]]:
        """The sizes and each unit's stratum, as the kernels of permutation take them."""
        stratum = np.zeros(self.sizes.sum()) if self.stratum is None else self.stratum
        return self.sizes.tolist(), stratum.astype(np.uint32)

    def design_effects(self) -> Array:
        """Rao and Scott's, of each group: at least 1, and 1 where it is undefined."""
        assert self.events is not None and self.trials is not None
        starts = np.cumsum(self.sizes) - self.sizes
        trials = np.add.reduceat(self.trials, starts)
        rates = np.add.reduceat(self.events, starts) / trials
        residuals = self.events - np.repeat(rates, self.sizes) * self.trials
        between = self.sizes * np.add.reduceat(residuals**2, starts)
        binomial = (self.sizes - 1) * (trials * rates * (1 - rates))
        ratios = np.divide(between, binomial, out=np.ones(len(rates)), where=binomial > 0)
        return np.maximum(ratios, 1.0)

    def document(self) -> Fields:
        names = (field.name for field in dataclasses.fields(self) if field.name not in _DERIVED)
        return {name: getattr(self, name) for name in names}


def ranks_within(values: Array, stratum: Places | None) -> Array:
    """The mid-ranks of each column, within each stratum."""
    if stratum is None:
        return np.column_stack([moments.mid_ranks(each) for each in values.T])
    totals = np.bincount(stratum)
    before = (np.cumsum(totals) - totals)[stratum]
    places = (np.unique(each, return_inverse=True)[1] for each in values.T)
    return np.column_stack(
        [
            moments.mid_ranks((stratum * len(values) + each).astype(float)) - before
            for each in places
        ]
    )


def measured(observations: Array, units: Units, is_ranked: bool = False) -> Fields:
    """The fields that follow from a row of responses for each unit."""
    if is_ranked:
        if units.covariates:
            raise InputError(
                "ranks cannot be adjusted for covariates",
                remedy=phrase(
                    "use the observations themselves, or give classes of the covariate as {}",
                    argument("strata"),
                ),
                argument="covariates",
            )
        observations = ranks_within(observations, units.stratum)
        units = replace(units, events=None, trials=None)
    kind = "ranks" if is_ranked else "observations"
    if not units.adjusts:
        return {"kind": kind, "units": units, **moments.summarise(observations, units.sizes)}
    crossing = Crossing(units.sizes, units.stratum)
    found = adjust(crossing, observations, units.values, units.terms)
    anchors = observations[:1].repeat(len(units.sizes), axis=0)
    offsets = (observations - observations[0]).sum(axis=0) / len(observations) + found.effects
    squares = np.add.reduceat(found.residuals**2, crossing.starts)
    fields: Fields = {
        "kind": kind,
        "n": units.sizes,
        "observations": observations,
        "units": replace(units, cov=found.cov, squares=squares),
        "estimate_cov": None,
        **moments.located(anchors, offsets),
        **moments.pooled(found.residuals.T @ found.residuals, found.df),
    }
    if isinstance(fields["cov"], float):
        shape = np.diag(1 / units.sizes) if found.cov is None else found.cov
        fields["estimate_cov"] = fields["cov"] * shape
    return fields


def counted_in(units: Units) -> Fields:
    """The fields that follow from the events and trials of each unit."""
    assert units.events is not None and units.trials is not None
    starts = np.cumsum(units.sizes) - units.sizes
    totals = (np.add.reduceat(each, starts) for each in (units.events, units.trials))
    fields = moments.count_moments(*totals)
    if not units.strata:
        return fields | {"units": units}
    crossing = Crossing(units.sizes, units.stratum, units.trials.astype(float))
    if crossing.cov is not None:
        events = crossing.table(units.events.astype(float))
        excess = events.sum(axis=0) - (events.sum(axis=1) / crossing.totals) @ crossing.cells
        fields |= moments.located(
            events.sum() / crossing.n.sum() + crossing.effects(excess[:, None])
        )
    return fields | {"units": replace(units, cov=crossing.cov)}


def standard_errors(data: Fields) -> Array | None:
    """Of the means of counts, or of adjusted measurements."""
    units: Units = data["units"]
    if data["kind"] == "counts":
        if units.cov is not None:
            return None
        effects = units.design_effects() if units.cluster else 1.0
        return np.sqrt(effects * data["means"] * (1 - data["means"]) / data["n"])
    if data["cov"] is None:
        return None
    shares = 1 / data["n"] if units.cov is None else units.cov.diagonal()
    variances = np.outer(shares, np.atleast_2d(data["cov"]).diagonal())
    return np.sqrt(variances).reshape(data["means"].shape)


def _joined(names: tuple[str, ...]) -> str:
    return " and ".join(map(repr, names))


def notes_on(units: Units, kind: Any) -> Iterator[Note]:
    if units.cluster:
        what = f"{counted(int(units.sizes.sum()), 'cluster')} of {_joined(units.cluster)}"
        if kind == "counts":
            yield Note.on("design", f"The trials come in {what}, which are the independent units.")
        else:
            yield Note.on("design", f"Each observation is the mean of one of the {what}.")
    if units.stratum is not None:
        count, k = int(units.stratum.max()) + 1, len(units.sizes)
        cells = np.unique(units.stratum * k + np.repeat(np.arange(k), units.sizes))
        lone = int((np.bincount(cells // k) == 1).sum())
        text = (
            f"The groups are {'ranked' if kind == 'ranks' else 'compared'} within the {count:,} "
            f"{'stratum' if count == 1 else 'strata'} of {_joined(units.strata)}"
        )
        if units.cov is not None and not units.covariates:
            text += ", and the means are adjusted for them"
        if lone:
            text += f"; {lone:,} of the strata can give no comparison, with only one group"
        yield Note.on("design", f"{text}.")
    if units.covariates:
        names = listing(units.covariates)
        yield Note.on("design", f"The means are adjusted to the mean of the covariates: {names}.")
