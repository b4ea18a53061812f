"""The columns that describe a design, and the units that they make of the rows."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from isocone.checks import Array
from isocone.data import indicators, units
from isocone.data.adjustment import Places, sums_by
from isocone.data.kinds.base import Kind
from isocone.data.kinds.counts import Counts, counts_of_units
from isocone.data.kinds.observations import observations_of
from isocone.data.kinds.ranks import ranks_of
from isocone.data.kinds.replicated import replicates_of
from isocone.data.labelling import Labelling
from isocone.data.moments import Sizes, is_binary
from isocone.data.roles import DESIGN
from isocone.data.units import Units
from isocone.errors import InputError
from isocone.phrases import argument, phrase, term
from isocone.read.columns import Coded

MAX_LEVELS = 200


class SortedRows(NamedTuple):
    """Complete rows of numbers, sorted by group, and the size of each group."""

    labelling: Labelling
    values: Array
    n: Sizes


class Variable(NamedTuple):
    """A column of numbers, or of places among `labels`, with NaN where it is missing."""

    name: str
    values: Array
    labels: list[Any] | None = None

    @classmethod
    def of(cls, name: str, column: Array | Coded) -> "Variable":
        if not isinstance(column, Coded):
            return cls(name, column)
        return cls(name, np.where(column.codes < 0, np.nan, column.codes), column.labels)

    def label(self, row: int) -> Any:
        assert self.labels is not None
        return self.labels[int(self.values[row])]


@dataclass(frozen=True)
class UnitColumns:
    """The variables of a design. They are sorted as further columns beside the responses."""

    covariates: Sequence[Variable] = ()
    strata: Sequence[Variable] = ()
    cluster: Sequence[Variable] = ()
    trials: Sequence[Variable] = ()

    @property
    def variables(self) -> list[Variable]:
        return [*self.covariates, *self.strata, *self.cluster, *self.trials]

    def taken_from(self, rows: Array) -> "UnitColumns":
        """Returns the same variables, with their values from the last columns of `rows`."""
        found = iter(rows.T[-len(self.variables) :] if self.variables else ())
        roles = (self.covariates, self.strata, self.cluster, self.trials)
        return UnitColumns(
            *([each._replace(values=next(found)) for each in role] for role in roles)
        )


def _combinations(variables: Sequence[Variable]) -> Places:
    """Returns a code from 0 for each combination of labels that occurs."""
    codes = np.zeros(len(variables[0].values), dtype=np.intp)
    for each in variables:
        joint = codes * len(each.labels or ()) + each.values.astype(np.intp)
        codes = np.unique(joint, return_inverse=True)[1]
    return codes


def _terms(covariates: Sequence[Variable]) -> tuple[tuple[str, ...], Any]:
    """Returns the regressors and their names. A factor has one for each level after its first."""
    names: list[str] = []
    columns: list[tuple[NDArray[Any], int]] = []
    for each in covariates:
        if each.labels is None:
            names.append(repr(each.name))
            columns.append((each.values, 0))
            continue
        levels, codes = np.unique(each.values, return_inverse=True)
        if len(levels) > MAX_LEVELS:
            raise InputError(
                f"the covariate {each.name!r} has {len(levels):,} levels, beyond the limit of "
                f"{MAX_LEVELS}",
                remedy=phrase("give it as {}", argument("strata")),
                argument="covariates",
            )
        named = levels[1:] if len(levels) > 1 else levels
        names += [f"{each.name!r} (at {each.labels[int(level)]!r})" for level in named]
        columns.append((codes, len(levels)) if len(levels) > 1 else (np.ones(len(codes)), 0))
    return tuple(names), indicators.regressors(columns)


def _clusters(given: UnitColumns, group: Places, stratum: Places | None, rows: Labelling) -> Places:
    """Returns each row's cluster, numbered in the order of the groups."""
    codes = _combinations(given.cluster)
    first = np.unique(codes, return_index=True)[1][codes]

    def named(row: int) -> str:
        labels = (f"{each.name} {each.label(row)!r}" for each in given.cluster)
        return " and ".join(labels).removeprefix("cluster ")

    if (strays := group[first] != group).any():
        row, labels = int(np.argmax(strays)), rows.labels
        both = [rows.by or "group", *(each.name for each in given.cluster)]
        raise InputError(
            f"the cluster {named(row)} is in the groups {labels[group[first[row]]]!r} and "
            f"{labels[group[row]]!r}, but a cluster gets one dose",
            remedy=phrase(
                "if its members got different doses, give it as {}; if the labels start again in "
                "each group, use {}",
                argument("strata"),
                term(f"cluster=[{', '.join(map(repr, both))}]", cluster=",".join(both)),
            ),
            argument="cluster",
        )
    if stratum is not None and (strays := stratum[first] != stratum).any():
        raise InputError(
            f"the cluster {named(int(np.argmax(strays)))} is in more than one stratum",
            remedy=phrase(
                "analyse each stratum by itself with {}; or, for measurements, give what varies "
                "within a cluster as {}",
                argument("where"),
                argument("covariates"),
            ),
            argument="cluster",
        )
    return np.unique(first, return_inverse=True)[1]


def with_units(rows: SortedRows, given: UnitColumns, is_graded: bool = False) -> Kind:
    """Returns the data of rows whose last columns are those of `given`.

    A unit is what is taken as independent: a cluster, the counts of a group in one stratum, or
    else a row. The rows of a unit are averaged, or their counts are added up.
    """
    p, k = rows.values.shape[1] - len(given.variables), len(rows.n)
    y, labelling = rows.values[:, :p], rows.labelling
    given, group = given.taken_from(rows.values), np.repeat(np.arange(k), rows.n)
    about: dict[str, Any] = {
        role: tuple(each.name for each in getattr(given, role)) for role in DESIGN
    }
    stratum = _combinations(given.strata) if given.strata else None
    unit = _clusters(given, group, stratum, labelling) if given.cluster else None
    trials = replicates = None
    if given.trials:
        trials = given.trials[0].values
        totals = Counts.of_rows(labelling, y[:, 0], trials, rows.n)
        if unit is None:
            if stratum is None:
                return totals.noted()
            unit = np.unique(group * len(group) + stratum, return_inverse=True)[1]
            along = np.argsort(unit, kind="stable")
            replicates = replicates_of(y[along, 0], trials[along], np.bincount(unit))
    elif unit is not None and is_graded:
        y = units.ranks_within(y, stratum)
    elif unit is not None and is_binary(y):
        trials = np.ones(len(y))
    if given.covariates:
        about["terms"], about["values"] = _terms(given.covariates)
    if unit is not None:
        first, members = np.unique(unit, return_index=True, return_counts=True)[1:]

        def means(values: Array) -> Array:
            gaps = sums_by(unit, values - values[first][unit], len(first))
            return values[first] + gaps / members[:, None]

        if trials is not None:
            about["events"] = np.bincount(unit, y[:, 0]).astype(np.int64)
            about["trials"] = np.bincount(unit, trials).astype(np.int64)
        if given.covariates and isinstance(about["values"], np.ndarray):
            about["values"] = means(about["values"])
        elif given.covariates:
            about["values"] = indicators.means_by(unit, about["values"], members)
        # Equal proportions must tie exactly, in whatever order their rows stood.
        y = means(y) if trials is None else (about["events"] / about["trials"])[:, None]
        group, stratum = group[first], None if stratum is None else stratum[first]
        about["members"] = members if given.cluster else None
    found = Units(sizes=np.bincount(group, minlength=k), stratum=stratum, **about)
    if given.trials:
        return counts_of_units(labelling, found).with_replicates(replicates).noted()
    return (ranks_of if is_graded else observations_of)(labelling, y, found.sizes, found).noted()
