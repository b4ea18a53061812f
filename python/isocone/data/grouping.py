"""The one way from a table and its roles to groups.

`groups_of` decides what the rows are: observations, counts, events or summaries. It reads their
columns, sorts the complete rows by group, and hands them to that kind of data.
"""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from isocone import _core
from isocone.checks import Array
from isocone.data.grades import counts_of_grades, graded, is_graded
from isocone.data.kinds.base import Kind
from isocone.data.kinds.counts import Events
from isocone.data.kinds.lifetimes import Lifetimes
from isocone.data.kinds.observations import observations_of
from isocone.data.kinds.ranks import ranks_of
from isocone.data.kinds.summary import Summary
from isocone.data.kinds.survival import Survival
from isocone.data.labelling import Labelling, note_on_doses
from isocone.data.moments import require_moderate
from isocone.data.roles import DESIGN, SD, SE, UNNAMED, N, Roles, is_column
from isocone.data.unit_columns import SortedRows, UnitColumns, Variable, with_units
from isocone.errors import InputError
from isocone.lazy import cached_property
from isocone.phrases import argument, phrase, python_only, term
from isocone.read.columns import Codes, Mask, Rows
from isocone.read.labels import (
    Labels,
    number_of,
    order_labels,
    positions,
    require_occupied,
    without_rounding,
)
from isocone.read.table import Compound, Grouping, Response, Table
from isocone.read.words import mentions_standard_error
from isocone.report.words import listing

_LONG_COLUMN = 5_000
_EMPTY_LEVEL = phrase(
    "take it out of {}{}", term("the levels", levels=...), python_only(", or pass empty='drop'")
)


class _Column(NamedTuple):
    """A value for each row of the table, and the column or the one number that gave them."""

    source: Any
    values: Array
    is_constant: bool = False


def _numbers(table: Table, source: Any) -> _Column:
    if is_column(source):
        return _Column(source, table.numbers(source))
    return _Column(source, np.full(len(table), float(source)), is_constant=True)


def x_by_group(values: Array, codes: Codes, labels: Labels) -> dict[Any, float]:
    """Returns the one value that a column of x takes in each group."""
    known = (codes >= 0) & ~np.isnan(values)
    values, codes = values[known], codes[known]
    each = np.full(len(labels), np.nan)
    each[codes] = values
    if (differs := each[codes] != values).any():
        row = int(np.argmax(differs))
        raise InputError(
            f"x is both {values[row]:g} and {each[codes[row]]:g} in the group "
            f"{labels[codes[row]]!r}; it must have one value per group",
            argument="x",
        )
    return {labels[i]: each[i] for i in np.flatnonzero(~np.isnan(each))}


class _CompleteRows:
    """The rows of a table that have a label, and a value in each of `columns`."""

    def __init__(
        self, table: Table, roles: Roles, grouping: Grouping, columns: Sequence[_Column]
    ) -> None:
        self._table, self._roles, self._grouping, self._columns = table, roles, grouping, columns
        self._by = str(UNNAMED if roles.by is None else roles.by)
        self._group, self._rounding = without_rounding(grouping.group, grouping.levels)
        arrays = [each.values for each in columns]
        self._values = arrays[0][:, None] if len(arrays) == 1 else np.column_stack(arrays)
        self._codes = self._codes_of_complete_rows()

    def _codes_of_complete_rows(self) -> Codes:
        """Returns the code of each row's label, or -1 if the row is to be left out."""
        values, codes = self._values, self._group.codes
        if len(values) and np.isfinite(values).all() and codes.min() >= 0:
            return codes
        if (infinite := np.isinf(values)).any():
            row, j = np.argwhere(infinite)[0]
            place = self._table.place(row, self._columns[j].source)
            raise InputError(f"{place} is {values[row, j]}; every value must be finite")
        gaps = np.isnan(values)
        incomplete = gaps.any(axis=1) | (codes < 0)
        if self._roles.nan_policy == "raise" and incomplete.any():
            row = int(np.argmax(incomplete))
            lacking = self._columns[int(np.argmax(gaps[row]))].source
            name = self._roles.by if codes[row] < 0 else lacking
            raise self._table.missing_error(incomplete, name)
        if incomplete.all():
            names = [str(each.source) for each in self._columns if not each.is_constant]
            raise InputError(f"there are no complete rows of {listing([self._by, *names])}")
        return np.where(incomplete, -1, codes)

    def refuse(self, bad: Mask, column: _Column, rule: str) -> None:
        """Stops at the first complete row that breaks a rule."""
        if (bad := bad & (self._codes >= 0)).any():
            row = int(np.argmax(bad))
            value = f"{column.values[row]:g}"
            if column.is_constant:
                raise InputError(f"{rule}, but {value} was given")
            raise InputError(f"{self._table.place(row, column.source)} is {value}, but {rule}")

    def require_counts(self, column: _Column, least: int) -> None:
        bad = (column.values < least) | (column.values != np.floor(column.values))
        self.refuse(bad, column, f"a count must be a whole number, {least} or more")

    def _x(self, places: list[int], declared: Labels) -> tuple[Any, list[str]]:
        """Returns the positions that the user or the table gives, if any, and a note on them."""
        x, doses = self._roles.x, self._grouping.doses
        if isinstance(x, str):
            codes = np.array([*places, -1], dtype=np.int32)[self._group.codes]
            return x_by_group(self._table.positions(x), codes, declared), []
        if x is None and doses:
            return doses, [str(note_on_doses(sorted(doses.values())))]
        return x, []

    def sorted(self, remarks: Sequence[str] = ()) -> SortedRows:
        """Sorts the rows by group. Their notes are those of the table, and then `remarks`."""
        roles, codes = self._roles, self._codes
        places, declared = order_labels(self._group, self._grouping.levels, self._by)
        x, on_doses = self._x(places, declared)
        n = np.zeros(len(declared), dtype=np.int64)
        n[places] = _core.tally_codes(codes, len(places))
        if roles.empty == "raise":
            require_occupied(declared, n, _EMPTY_LEVEL)
        kept = np.flatnonzero(n)
        labels, has_empty = tuple(declared[i] for i in kept), len(kept) < len(declared)
        if has_empty and not (x is None or isinstance(x, Mapping)):
            x = positions(declared, x)[kept]
        ends = n.cumsum()
        starts = (ends - n)[places].tolist()
        rows = _core.sort_rows(self._values, len(self._columns), codes, starts, int(ends[-1]))
        for column, values in zip(self._columns, rows.T, strict=True):
            is_long = len(values) > _LONG_COLUMN
            extremes = np.array([values.min(), values.max()]) if is_long else values
            require_moderate(extremes, str(column.source))
        notes = *self._grouping.notes, *self._table.notes, *remarks, *on_doses, *self._rounding
        labelling = Labelling(
            labels=labels,
            x=positions(labels, x),
            responses=tuple(map(str, roles.responses)),
            by=None if roles.by is None or roles.by is UNNAMED else self._by,
            n_omitted=len(codes) - len(rows),
            notes=notes,
            levels=declared if has_empty else None,
            x_given=x is not None,
        )
        return SortedRows(labelling, rows, n[kept])


def _design(table: Table, roles: Roles) -> tuple[UnitColumns, list[_Column]]:
    """Returns the covariates, strata and clusters, and their columns in that order."""
    design = UnitColumns(
        [Variable.of(str(name), table.covariate(name)) for name in roles.covariates],
        [Variable.of(str(name), table.labels(name)) for name in roles.strata],
        [Variable.of(str(name), table.labels(name)) for name in roles.cluster],
    )
    pairs = zip(roles.design, design.variables, strict=True)
    return design, [_Column(name, variable.values) for name, variable in pairs]


def read_responses(table: Table, roles: Roles) -> list[Response]:
    """Reads each response as numbers or as grades. If grades are given, one must hold them."""
    names, grades = roles.responses, roles.grades
    in_grades = [name for name in names if grades and is_graded(table, name, grades)]
    if grades and not in_grades:
        in_grades = list(names)
    return [graded(table, n, grades) if n in in_grades else table.response(n) for n in names]


def _observations(table: Table, roles: Roles, grouping: Grouping) -> Kind:
    read = read_responses(table, roles)
    columns = [_Column(name, each.values) for name, each in zip(roles.responses, read, strict=True)]
    design, further = _design(table, roles)
    rows = _CompleteRows(table, roles, grouping, [*columns, *further]).sorted()
    counts = {
        rows.labelling.responses[j]: counts_of_grades(each.grades, rows.values[:, j], rows.n)
        for j, each in enumerate(read)
        if each.grades
    }
    if counts:
        rows = rows._replace(labelling=replace(rows.labelling, grades=counts))
    # Grades have an order but no distances, so only their ranks mean anything.
    if roles.design:
        return with_units(rows, design, bool(counts))
    return (ranks_of if counts else observations_of)(*rows).noted()


def _counts(table: Table, roles: Roles, grouping: Grouping, fraction: Compound | None) -> Kind:
    """Reads successes among trials, from two columns or from cells such as ``4/50``."""
    if roles.covariates:
        raise InputError(
            "counts cannot be adjusted for covariates by least squares",
            remedy=phrase(
                "give its classes as {}, or pass a logistic model to Groups.from_model",
                argument("strata"),
            ),
            argument="covariates",
        )
    name, remarks = roles.responses[0], []
    if fraction is None:
        events, trials = _Column(name, table.numbers(name)), _numbers(table, roles.trials)
    else:
        events, trials = _Column(name, fraction.values), _Column(name, fraction.sizes)
        remarks.append(f"The cells of {name!r} are read as events out of a total.")
    design, further = _design(table, roles)
    rows = _CompleteRows(table, roles, grouping, [events, *further, trials])
    if fraction is not None and roles.trials not in (None, name):
        differs = _numbers(table, roles.trials).values != trials.values
        rows.refuse(differs, events, f"its total is not that which {roles.trials!r} gives")
    rows.require_counts(events, 0)
    rows.require_counts(trials, 1)
    rows.refuse(events.values > trials.values, events, "successes cannot outnumber trials")
    design = replace(design, trials=[Variable("trials", trials.values)])
    return with_units(rows.sorted(remarks), design)


def _outcomes(table: Table, name: Any, coding: str) -> _Column:
    """Reads a column of events. The usual advice on a word, to call it missing, would bias them."""
    try:
        return _Column(name, table.numbers(name))
    except InputError:
        cells = table.as_written(name).labels
        words = [each for each in cells if isinstance(each, str) and table.is_filled(each)]
        if not (words := [each for each in words if number_of(each) is None]):
            raise
        problem = f"{str(name)!r} holds the text {listing(words)}"
        raise InputError(problem, remedy=f"write {coding}", argument=str(name)) from None


def _timed(table: Table, roles: Roles, grouping: Grouping, name: Any, coding: str) -> SortedRows:
    """Reads each row's event, and its time from the column `name`. `coding` explains 1 and 0."""
    event, time = _outcomes(table, roles.responses[0], coding), _Column(name, table.numbers(name))
    rows = _CompleteRows(table, roles, grouping, [event, time])
    rows.refuse((event.values != 0) & (event.values != 1), event, f"it must be {coding}")
    rows.refuse(time.values < 0, time, "a time on study cannot be negative")
    return rows.sorted()


def _lifetimes(table: Table, roles: Roles, grouping: Grouping) -> Kind:
    coding = "1 for an animal with the tumour, and 0 for any other"
    rows = _timed(table, roles, grouping, roles.time, coding)
    power, names = 3 if roles.k is None else roles.k, (str(roles.responses[0]), str(roles.time))
    return Lifetimes.of(*rows, power, roles.duration, names=names).noted()


def _survival(table: Table, roles: Roles, grouping: Grouping) -> Kind:
    coding = "1 for an event, and 0 for a censored time"
    labelling, values, n = _timed(table, roles, grouping, roles.survival, coding)
    return Survival(replace(labelling, responses=("relative hazard",)), values, n).noted()


def _events(table: Table, roles: Roles, grouping: Grouping) -> Kind:
    events = _Column(roles.responses[0], table.numbers(roles.responses[0]))
    exposure = _numbers(table, roles.exposure)
    rows = _CompleteRows(table, roles, grouping, [events, exposure])
    rows.require_counts(events, 0)
    rows.refuse(exposure.values <= 0, exposure, "an exposure must be positive")
    labelling, values, n = rows.sorted()
    return Events.of_rows(labelling, values[:, 0], values[:, 1], n).noted()


class _Summarised(NamedTuple):
    """The means of one response, their spreads, and any sizes that its cells give."""

    means: _Column
    spreads: _Column
    is_error: bool
    sizes: Array | None = None


def _summarised(
    table: Table, name: Any, source: Any, is_error: bool, remarks: list[str]
) -> _Summarised:
    """Reads the means in the column `name`, and their spreads from `source` or from its cells."""
    cells = table.compound(name)
    if cells is None or cells.spreads is None:
        if source is None or (is_column(source) and source == name):
            text = "{} reads published means, and needs their {} or {}"
            raise InputError(phrase(text, N, SD, SE))
        if not is_error and isinstance(source, str) and mentions_standard_error(source):
            text = "{} is read as a standard deviation; if it is a standard error, use {}."
            remarks.append(phrase(text, repr(source), argument("se", source)))
        return _Summarised(_Column(name, table.numbers(name)), _numbers(table, source), is_error)
    if source is None:
        is_error = cells.is_error
        kind, other = ("error", "sd") if is_error else ("deviation", "se")
        text = "The numbers after ± in {} are taken as standard {}s; if they are not, use {}."
        remarks.append(phrase(text, repr(name), kind, argument(other, name)))
    spreads = _Column(name, cells.spreads) if source in (None, name) else _numbers(table, source)
    sizes = None if np.isnan(cells.sizes).any() else cells.sizes
    return _Summarised(_Column(name, cells.values), spreads, is_error, sizes)


def _group_sizes(
    table: Table, roles: Roles, found: Sequence[_Summarised], remarks: list[str]
) -> _Column:
    if roles.n is not None:
        return _numbers(table, roles.n)
    first = found[0].sizes
    if first is None or any(each.sizes is None or (each.sizes != first).any() for each in found):
        raise InputError(
            "the rows are summaries, with a mean and its spread",
            remedy=phrase("give the groups' sizes with {}", N),
        )
    remarks.append("The numbers in brackets are taken as the groups' sizes.")
    return _Column(roles.responses[0], first)


def _standard_deviations(found: _Summarised, n: Array) -> _Column:
    """Returns the sd of one observation. A group of one needs none."""
    given = found.spreads.values
    sd = given * np.sqrt(np.abs(n)) if found.is_error else given
    return found.spreads._replace(values=np.where(np.isnan(given) & (n == 1), 0.0, sd))


def _summaries(table: Table, roles: Roles, grouping: Grouping) -> Kind:
    if roles.design:
        text = "{}, {} and {} need the observations or counts, but the rows are summaries"
        raise InputError(phrase(text, *map(argument, DESIGN)))
    remarks: list[str] = []
    sources = roles.sd or roles.se or [None] * len(roles.responses)
    found = [
        _summarised(table, name, source, bool(roles.se), remarks)
        for name, source in zip(roles.responses, sources, strict=True)
    ]
    n = _group_sizes(table, roles, found, remarks)
    spreads = [_standard_deviations(each, n.values) for each in found]
    rows = _CompleteRows(table, roles, grouping, [n, *(each.means for each in found), *spreads])
    rows.require_counts(n, 1)
    for each in found:
        rows.refuse(each.spreads.values < 0, each.spreads, "a spread cannot be negative")
    labelling, values, counts = rows.sorted(remarks)
    if (counts > 1).any():
        i = int(np.argmax(counts > 1))
        text = "the group {} has {} rows, but {} reads one row per group"
        raise InputError(
            phrase(text, repr(labelling.labels[i]), counts[i], N),
            remedy=phrase("select the rows with {}", argument("where")),
        )
    means, sd = np.hsplit(values[:, 1:], 2)
    return Summary.of(labelling, means, values[:, 0], sd=sd, cov=None, df=roles.df).noted()


def groups_of(table: Table, roles: Roles, grouping: Grouping | None = None) -> Kind:
    """Returns the data that a table holds under these roles.

    A caller that has asked the table for its `grouping` already may pass it on.
    """
    grouping = grouping or table.grouping(roles.by, roles.levels)
    if roles.time is not None:
        return _lifetimes(table, roles, grouping)
    if roles.survival is not None:
        return _survival(table, roles, grouping)
    if roles.exposure is not None:
        return _events(table, roles, grouping)
    if roles.is_summary:
        return _summaries(table, roles, grouping)
    cells = None if roles.grades else table.compound(roles.responses[0])
    is_fraction = cells is not None and cells.spreads is None and len(roles.responses) == 1
    if is_fraction or roles.trials is not None:
        return _counts(table, roles, grouping, cells if is_fraction else None)
    if cells is not None and cells.spreads is not None:
        return _summaries(table, roles, grouping)
    return _observations(table, roles, grouping)


class Arrangement:
    """How the rows of a table fall into groups, worked out once for many columns.

    For a complete column of plain observations it gives what `groups_of` does, far sooner.

    Attributes
    ----------
    labels : list
        The labels that occur, in their order.
    """

    def __init__(self, table: Table, roles: Roles) -> None:
        self._table, self._roles = table, roles
        self._grouping = table.grouping(roles.by, roles.levels)
        joined = without_rounding(self._grouping.group, self._grouping.levels)[0]
        declared = order_labels(joined, self._grouping.levels, str(roles.by))[1]
        present = set(joined.labels)
        self.labels = [label for label in declared if label in present]

    @cached_property
    def _of_row_numbers(self) -> tuple[Kind, Rows]:
        """The groups of the rows' own numbers, and those numbers in their sorted order."""
        numbers = _Column("y", np.arange(len(self._table), dtype=float))
        roles = replace(self._roles, responses=["y"])
        rows = _CompleteRows(self._table, roles, self._grouping, [numbers]).sorted()
        return observations_of(*rows).noted(), rows.values.astype(np.int64)

    def groups_of(self, name: str, values: Array) -> Kind:
        data, order = self._of_row_numbers
        rows = values[order]
        require_moderate(rows, name)
        return observations_of(replace(data.labelling, responses=(name,)), rows, data.n)
