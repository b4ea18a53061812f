"""The columns that describe a design, and the units that they make of the rows."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from numbers import Real
from typing import Any, NamedTuple

import numpy as np

from isocone.checks import Array
from isocone.data import columns, units
from isocone.data.adjustment import Places, sums_by
from isocone.data.coding import Coded, coded
from isocone.data.kinds.base import Kind
from isocone.data.kinds.counts import Counts, Events, counts_of_units
from isocone.data.kinds.lifetimes import Lifetimes
from isocone.data.kinds.observations import observations_of
from isocone.data.kinds.ranks import ranks_of
from isocone.data.labelling import Labelling
from isocone.data.labels import number_of
from isocone.data.moments import Sizes, group_sums, is_binary
from isocone.data.units import Units
from isocone.errors import InputError
from isocone.phrases import argument, phrase, term

ROLES = ("covariates", "strata", "cluster")
MAX_LEVELS = 200

ADDED_UP = phrase(
    "The rows of a group are added up, which takes all their trials as independent; if "
    "replicates differ more than that allows, the p-value is too small: name them with {}.",
    argument("cluster"),
)


class SortedRows(NamedTuple):
    """Complete rows of numbers, sorted by group, and the size of each group."""

    labelling: Labelling
    values: Array
    n: Sizes

    def named(self, count: int) -> Labelling:
        """Returns the labelling with only the first `count` columns as its responses."""
        return replace(self.labelling, responses=self.labelling.responses[:count])

    def measured(self, is_graded: bool = False) -> Kind:
        """Grades have an order but no distances, so only their ranks mean anything."""
        return (ranks_of if is_graded else observations_of)(*self).noted()

    def lifetimes(self, k: Any) -> Kind:
        """Reads the two columns as each animal's event and time."""
        names = self.labelling.responses
        return Lifetimes.of(self.named(1), self.values, self.n, k, names=names).noted()

    def events(self) -> Kind:
        """Reads the two columns as events and their time at risk."""
        return Events.of_rows(self.named(1), self.values[:, 0], self.values[:, 1], self.n).noted()


class Variable(NamedTuple):
    """Numbers, or places among `labels`; NaN where missing."""

    name: str
    values: Array
    labels: list[Any] | None = None

    @classmethod
    def of_labels(cls, name: str, column: Coded) -> "Variable":
        return cls(name, np.where(column.codes < 0, np.nan, column.codes), column.labels)

    def label(self, row: int) -> Any:
        assert self.labels is not None
        return self.labels[int(self.values[row])]


@dataclass(frozen=True)
class UnitColumns:
    """They are sorted, and cleared of incomplete rows, as further columns of the responses."""

    covariates: Sequence[Variable] = ()
    strata: Sequence[Variable] = ()
    cluster: Sequence[Variable] = ()
    trials: Sequence[Variable] = ()

    @property
    def variables(self) -> list[Variable]:
        return [*self.covariates, *self.strata, *self.cluster, *self.trials]

    def beside(self, y: Array, names: Sequence[str]) -> tuple[Array, tuple[str, ...]]:
        for each in self.variables:
            if len(each.values) != len(y):
                raise InputError(
                    f"{each.name} has {len(each.values)} rows but {names[0]} has {len(y)}; they "
                    "must match"
                )
        stacked = np.column_stack([y, *(each.values for each in self.variables)])
        return stacked, (*names, *(each.name for each in self.variables))

    def taken_from(self, rows: Array) -> "UnitColumns":
        """With the values that `beside` put in the last columns of `rows`."""
        found = iter(rows.T[-len(self.variables) :] if self.variables else ())
        roles = (self.covariates, self.strata, self.cluster, self.trials)
        return UnitColumns(
            *([each._replace(values=next(found)) for each in role] for role in roles)
        )


def names_in(given: Any, frame: Any = None) -> list[Any]:
    if given is None:
        return []
    names = columns.listed_names(given, frame)
    if len(names) > columns.MAX_RESPONSES or (hasattr(given, "dtype") and _is_numeric(given)):
        raise InputError(
            "covariates, strata and cluster take the names of columns here, not their values",
            remedy="pass values to Groups.from_arrays",
        )
    return names


def _is_numeric(values: Any) -> bool:
    return getattr(values.dtype, "kind", "O") in "biuf"


def require_apart(roles: Mapping[str, Sequence[Any]], responses: Sequence[Any]) -> None:
    for role, names in roles.items():
        if both := [name for name in names if name in responses]:
            raise InputError(
                phrase("{} is a response, so it cannot be in {}", repr(both[0]), argument(role)),
                argument=role,
            )


def _covariate(name: str, values: Any) -> Variable:
    dtype = getattr(values, "dtype", None)
    if isinstance(dtype, np.dtype) and dtype.kind in "iuf":
        return Variable(name, columns.measurements(values, name))
    found = coded(values, name)
    kind = str(getattr(values, "type", dtype)).lower()
    if not kind.startswith(("categor", "enum", "dictionary")):
        if not any(isinstance(label, str | bytes | bool) for label in found.labels):
            return Variable(name, columns.measurements(values, name))
        texts = [label for label in found.labels if not isinstance(label, bool)]
        if 2 * sum(number_of(label) is not None for label in texts) > len(found.labels):
            raise InputError(
                f"the covariate {name} holds numbers, but some or all of them as text",
                remedy="convert it to numbers, or to a categorical if they are only names",
                argument="covariates",
            )
    return Variable.of_labels(name, found)


def of_values(roles: Mapping[str, Mapping[Any, Any]], trials: Any, rows: int) -> UnitColumns:
    """`roles` has the named columns of each role. `trials` is None, a number or a named column."""

    def factors(role: str) -> list[Variable]:
        return [Variable.of_labels(str(n), coded(v, str(n))) for n, v in roles[role].items()]

    counted = []
    if isinstance(trials, Real):
        counted = [Variable("trials", np.full(rows, float(trials)))]
    elif trials is not None:
        counted = [Variable(trials[0], columns.measurements(trials[1], trials[0]))]
    covariates = [_covariate(str(name), values) for name, values in roles["covariates"].items()]
    return UnitColumns(covariates, factors("strata"), factors("cluster"), counted)


def named_arrays(given: Any, role: str, rows: int) -> dict[Any, Any]:
    """From one column, a frame or a mapping, a matrix, or a list of columns."""
    if given is None:
        return {}
    if isinstance(given, str):
        raise InputError(
            f"{role} takes values here, not the name of a column",
            remedy="use Groups.from_frame",
            argument=role,
        )
    if columns.is_frame(given):
        return columns.frame_columns(given)
    several = None
    if isinstance(given, np.ndarray) and given.ndim == 2:
        several = list(np.asarray(given).T)
    elif isinstance(given, list | tuple) and given and np.ndim(given[0]) == 1:
        is_by_row = len(given) == rows and {len(each) for each in given} == {len(given[0])}
        several = [list(each) for each in zip(*given, strict=True)] if is_by_row else list(given)
    if several is None:
        own = getattr(given, "name", None)
        return {own if isinstance(own, str) and own else role: given}
    return {f"{role}[{j}]": each for j, each in enumerate(several)}


def _combinations(variables: Sequence[Variable]) -> Places:
    """A code from 0 for each combination of labels that occurs."""
    codes = np.zeros(len(variables[0].values), dtype=np.intp)
    for each in variables:
        joint = codes * len(each.labels or ()) + each.values.astype(np.intp)
        codes = np.unique(joint, return_inverse=True)[1]
    return codes


def _terms(covariates: Sequence[Variable]) -> tuple[tuple[str, ...], Array]:
    names, values = [], []
    for each in covariates:
        if each.labels is None:
            names.append(repr(each.name))
            values.append(each.values)
            continue
        levels = np.unique(each.values)
        if len(levels) > MAX_LEVELS:
            raise InputError(
                f"the covariate {each.name!r} has {len(levels):,} levels, beyond the limit of "
                f"{MAX_LEVELS}",
                remedy=phrase("give it as {}", argument("strata")),
                argument="covariates",
            )
        for level in levels[1:] if len(levels) > 1 else levels:
            names.append(f"{each.name!r} (at {each.labels[int(level)]!r})")
            values.append((each.values == level).astype(float))
    return tuple(names), np.column_stack(values)


def _clusters(given: UnitColumns, group: Places, stratum: Places | None, rows: Labelling) -> Places:
    """Each row's cluster, numbered in the order of the groups."""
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


def _require_counts(y: Array, names: Sequence[str], given: UnitColumns) -> None:
    if len(names) > 1:
        raise InputError(
            phrase("{} takes one {}, the successes", argument("trials"), argument("response"))
        )
    if given.covariates:
        raise InputError(
            "counts cannot be adjusted for covariates by least squares",
            remedy=phrase(
                "give its classes as {}, or pass a logistic model to Groups.from_model",
                argument("strata"),
            ),
            argument="covariates",
        )
    events, (name, trials, _) = y[:, 0], given.trials[0]
    for title, values, least in ((names[0], events, 0), (name, trials, 1)):
        if (bad := (values < least) | (values != np.floor(values))).any():
            raise InputError(
                f"{title} holds {values[bad][0]:g}; a count must be a whole number, {least} or more"
            )
    if (bad := events > trials).any():
        raise InputError(
            f"a row has {events[bad][0]:g} successes in {trials[bad][0]:g} trials; successes "
            "cannot outnumber trials"
        )


def with_units(rows: SortedRows, given: UnitColumns, is_graded: bool = False) -> Kind:
    """Returns the data of rows whose last columns are those of `given`."""
    p, k = rows.values.shape[1] - len(given.variables), len(rows.n)
    y, labelling, remarks = rows.values[:, :p], rows.named(p), []
    given, group = given.taken_from(rows.values), np.repeat(np.arange(k), rows.n)
    about: dict[str, Any] = {
        role: tuple(each.name for each in getattr(given, role)) for role in ROLES
    }
    stratum = _combinations(given.strata) if given.strata else None
    unit = _clusters(given, group, stratum, labelling) if given.cluster else None
    trials = None
    if given.trials:
        _require_counts(y, labelling.responses, given)
        trials = given.trials[0].values
        totals = Counts.of(labelling, group_sums(y[:, 0], rows.n), group_sums(trials, rows.n))
        if unit is None:
            cells = group if stratum is None else group * len(group) + stratum
            unit = np.unique(cells, return_inverse=True)[1]
            if unit.max() + 1 < len(unit) and trials.max() > 1:
                remarks.append(ADDED_UP)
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
        if given.covariates:
            about["values"] = means(about["values"])
        # Equal proportions must tie exactly, in whatever order their rows stood.
        y = means(y) if trials is None else (about["events"] / about["trials"])[:, None]
        group, stratum = group[first], None if stratum is None else stratum[first]
        about["members"] = members if given.cluster else None
    found = Units(sizes=np.bincount(group, minlength=k), stratum=stratum, **about)
    if not given.trials:
        data = (ranks_of if is_graded else observations_of)(labelling, y, found.sizes, found)
    else:
        data = counts_of_units(labelling, found) if given.strata or given.cluster else totals
    return data.noted(*remarks)
