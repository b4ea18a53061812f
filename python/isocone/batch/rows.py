"""The rows of a table that holds many studies, and their reduction to moments."""

from collections.abc import Collection, Hashable, Mapping, Sequence
from dataclasses import dataclass, fields, replace
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from isocone import _core
from isocone.checks import Array
from isocone.data.grouping import groups_of, read_responses, x_by_group
from isocone.data.groups import Groups
from isocone.data.roles import Roles, is_column
from isocone.errors import InputError
from isocone.inference.studies import (
    ABSENT_GROUPS,
    CONSTANT,
    INCOMPLETE,
    OK,
    Flags,
    Marks,
    Positions,
)
from isocone.lazy import cached_property
from isocone.phrases import argument, phrase
from isocone.read.columns import Coded, Codes, by_appearance, same_bits
from isocone.read.frame import FrameTable
from isocone.read.labels import Labels, order_labels, positions, without_rounding
from isocone.read.table import Grouping, Response, Table
from isocone.report.content import Columns
from isocone.storage.documents import stored

Placed = tuple[Codes, Codes]
"""Each row's code, which is -1 if it has none, and each code's place in the order."""


@stored("moments of a batch")
class Reduced(NamedTuple):
    """The fields of `Studies`, and which studies they describe in full.

    Of any other study, only the flag and the groups that are absent are known.
    """

    sizes: Array
    means: Array
    squares: Array
    origins: Array
    flags: Flags
    gaps: Array
    is_plain: Marks

    @classmethod
    def of(cls, found: Sequence[NDArray[Any]], groups: int) -> "Reduced":
        """Takes the flat arrays of the core."""
        sizes, means, squares = (each.reshape(-1, groups) for each in found[:3])
        return cls(sizes, means, squares, found[3], found[4], found[5], np.ones(len(sizes), bool))

    @classmethod
    def flagged(
        cls, moments: Sequence[Array], gaps: Array, is_incomplete: Marks, is_plain: Marks
    ) -> "Reduced":
        """Takes the sizes, means, sums of squares and origins, and finds the flags."""
        sizes, means, squares, origins = moments
        is_present = sizes > 0
        highest = np.where(is_present, means, -np.inf).max(axis=1)
        is_flat = is_plain & ((means == highest[:, None]) & (squares == 0) | ~is_present).all(1)
        faults = [is_incomplete, is_present.sum(axis=1) < 2, is_flat]
        flags = np.select(faults, [INCOMPLETE, ABSENT_GROUPS, CONSTANT], OK).astype(np.uint8)
        return cls(sizes, means, squares, origins, flags, gaps * (flags == OK), is_plain)


def _sorting(labels: Sequence[Any]) -> list[int]:
    """Returns the positions of the labels from least to greatest. Numbers precede text."""
    try:
        return sorted(range(len(labels)), key=labels.__getitem__)
    except TypeError:
        kinds = ["" if isinstance(each, int | float) else type(each).__name__ for each in labels]
        return sorted(range(len(labels)), key=lambda i: (kinds[i], labels[i]))


def _places(sorting: Any) -> Codes:
    places = np.empty(len(sorting), np.int32)
    places[sorting] = np.arange(len(sorting))
    return places


def keys_of(columns: Sequence[Coded]) -> tuple[tuple[Any, ...], Placed]:
    """Returns the values of one column, or the combinations of several, sorted; and each row's."""
    if len(columns) == 1:
        sorting = _sorting(labels := columns[0].labels)
        return tuple([labels[i] for i in sorting]), (columns[0].codes, _places(sorting))
    codes = columns[0].codes
    for column in columns[1:]:
        codes, first = same_bits((codes.astype(np.int64) + 1 << 32) + (column.codes + 1))
    found = np.array([column.codes[first] for column in columns])
    whole = np.flatnonzero((found >= 0).all(axis=0))
    pairs = list(zip(columns, found, strict=True))
    ranks = [_places(_sorting(column.labels))[own[whole]] for column, own in pairs]
    rising = whole[np.lexsort(ranks[::-1])]
    places = np.full(len(first), -1, np.int32)
    places[rising] = np.arange(len(rising))
    values = ([column.labels[i] for i in own[rising].tolist()] for column, own in pairs)
    return tuple(zip(*values, strict=True)), (codes, places)


def labels_of(table: Table, roles: Roles, grouping: Grouping) -> tuple[Labels, Array, Placed]:
    """Returns the labels of all the studies' groups in their order, their x, and each row's."""
    group = without_rounding(grouping.group, grouping.levels)[0]
    places, labels = order_labels(group, grouping.levels, str(roles.by))
    if len(places) < 2:
        problem = f"a trend needs at least 2 groups, but {roles.by} has {len(places)}"
        raise InputError(problem, argument="by")
    placed = group.codes, np.array(places, np.int32)
    x = grouping.doses if roles.x is None else roles.x
    if isinstance(x, str):
        x = x_by_group(table.positions(x), by_row(placed), labels)
    # A level that no study has is no group of the batch.
    kept = np.sort(places)
    if len(kept) < len(labels):
        if not (x is None or isinstance(x, Mapping)):
            x = positions(labels, x)[kept]
        labels, placed = tuple(labels[i] for i in kept), (group.codes, _places(np.argsort(places)))
    return labels, positions(labels, x), placed


def by_row(placed: Placed) -> Codes:
    """Returns each row's place, or -1."""
    return np.append(placed[1], np.int32(-1))[placed[0]]


@stored("rows of a batch")
@dataclass(frozen=True, eq=False)
class StudyRows:
    """A copy of the columns that have a role, from which any one study can be made.

    Attributes
    ----------
    roles : dict
        The fields of `Roles`, but for the levels and x.
    numbers, categories : dict
        By the column's name: its values and any grades; its codes and labels.
    """

    roles: dict[str, Any]
    study: Placed
    group: Placed
    numbers: dict[Any, tuple[Array, list[Any] | None]]
    categories: dict[Any, tuple[Codes, list[Any]]]

    @classmethod
    def read(cls, table: Table, roles: Roles, study: Placed, group: Placed) -> "StudyRows":
        given = {each.name: getattr(roles, each.name) for each in fields(roles)}
        given |= {"levels": None, "x": None, "empty": "drop", "grades": ()}
        read: dict[Any, Any]
        name = roles.responses[0]
        cells = None if roles.grades else table.compound(name)
        if cells and cells.spreads is None and not roles.has_totals:
            given["trials"] = f"total of {name}"
            read = {name: Response(cells.values), given["trials"]: Response(cells.sizes)}
        else:
            read = dict(zip(roles.responses, read_responses(table, roles), strict=True))
        sources = replace(roles, x=None).numbers
        read |= {name: Response(table.numbers(name)) for name in sources}
        read |= {name: table.covariate(name) for name in roles.covariates}
        read |= {name: table.labels(name) for name in (*roles.strata, *roles.cluster)}
        numbers, categories = {}, {}
        for name, column in read.items():
            if isinstance(column, Coded):
                categories[name] = column.codes, column.labels
            else:
                values, grades = column if isinstance(column, Response) else (column, None)
                numbers[name] = np.array(values), grades
        return cls(given, study, group, numbers, categories)

    @cached_property
    def _roles(self) -> Roles:
        return Roles(**self.roles)

    def _column(self, source: Any) -> Array:
        if is_column(source):
            return self.numbers[source][0]
        return np.full(len(self.study[0]), float(source))

    @property
    def are_observations(self) -> bool:
        """Whether each row is one measurement, and there is no design to allow for."""
        roles = self._roles
        is_plain = not (roles.has_totals or roles.is_at_risk or roles.design)
        return is_plain and len(roles.responses) == 1 and not self.numbers[roles.responses[0]][1]

    def gaps(self) -> dict[Any, Marks]:
        """Returns the rows that lack a value, for each column that has any."""
        roles = self._roles
        found = {name: np.isnan(values) for name, (values, _) in self.numbers.items()}
        found |= {name: codes < 0 for name, (codes, _) in self.categories.items()}
        for spread in filter(is_column, (*roles.sd, *roles.se)) if roles.n is not None else ():
            # SQL gives no standard deviation for a group of one.
            found[spread] &= self._column(roles.n) != 1
        return {name: rows for name, rows in found.items() if rows.any()}

    def reduced(self, shape: tuple[int, int]) -> Reduced:
        """Returns the moments of `shape[0]` studies, each with up to `shape[1]` groups."""
        roles = self._roles
        omits, values = roles.nan_policy == "omit", self._column(roles.responses[0])
        if self.are_observations:
            found = _core.reduce_rows(values, self.study, self.group, shape, omits)
            return Reduced.of(found, shape[1])
        study, group = by_row(self.study).astype(np.int64), by_row(self.group)
        is_kept, is_lacking = (study >= 0) & (group >= 0), np.zeros(len(study), bool)
        for rows in self.gaps().values():
            is_lacking |= rows
        is_kept &= ~(is_lacking & omits)
        for column, _ in self.numbers.values():
            is_lacking |= np.isinf(column)
        is_incomplete = np.bincount(study[is_kept & is_lacking], minlength=shape[0]) > 0
        cells = (study * shape[1] + group)[is_kept]
        counts = np.bincount(cells, minlength=shape[0] * shape[1]).reshape(shape).astype(float)

        def by_cell(source: Any) -> Any:
            return np.bincount(cells, self._column(source)[is_kept], counts.size).reshape(shape)

        with np.errstate(all="ignore"):
            sizes, means, squares, is_valid = self._totals(by_cell, counts)
        # Several rows of counts for one group may show overdispersion, which sums would hide.
        is_plain = ((counts == 0) | (counts == 1) & is_valid).all(axis=1)
        is_used = is_plain[:, None] & (counts > 0)
        moments = (
            np.where(is_used, sizes, counts),
            np.where(is_used, means, 0.0),
            np.where(is_used, squares, 0.0),
            np.zeros(shape[0]),
        )
        gaps = is_plain * float(roles.trials is not None)
        return Reduced.flagged(moments, gaps, is_incomplete, is_plain)

    def _totals(self, by_cell: Any, counts: Array) -> tuple[Array, Array, Array, Any]:
        """Returns the moments of groups that have one row, and whether those say all about them."""
        roles = self._roles
        is_counts = roles.trials is not None
        is_summary = roles.n is not None and bool(roles.sd or roles.se) and roles.df is None
        if roles.design or len(roles.responses) > 1 or not (is_counts or is_summary):
            return counts, counts, counts, False
        values, n = by_cell(roles.responses[0]), by_cell(roles.trials if is_counts else roles.n)
        is_valid = (n >= 1) & (n == np.floor(n))
        if is_counts:
            is_valid &= (values >= 0) & (values <= n) & (values == np.floor(values))
            return n, values / n, values * (n - values) / n, is_valid
        spreads = by_cell((roles.sd or roles.se)[0])
        squares = np.where(n == 1, 0.0, (n - 1) * spreads**2 * (n if roles.se else 1))
        return n, values, squares, is_valid & ~(spreads < 0) & np.isfinite(squares)

    @cached_property
    def _by_study(self) -> tuple[NDArray[np.intp], NDArray[np.intp]]:
        """The rows sorted by study, and where each study starts among them."""
        study = by_row(self.study)
        starts = np.bincount(study + 1, minlength=int(self.study[1].max()) + 2).cumsum()
        return np.argsort(study, kind="stable"), starts

    @cached_property
    def _by_cell(self) -> tuple[Array, NDArray[np.intp]]:
        """The observations sorted by study and then by group, and where each study starts."""
        values, study, group = self._column(self._roles.responses[0]), *map(by_row, self._placed)
        is_kept = (study >= 0) & (group >= 0)
        if self._roles.nan_policy == "omit":
            is_kept &= ~np.isnan(values)
        count, width = (int(places.max()) + 1 for _, places in self._placed)
        cells = np.where(is_kept, study * width + group, -1).astype(np.int32)
        starts = np.append(0, _core.tally_codes(cells, count * width).cumsum())
        rows = _core.sort_rows(values, 1, cells, starts[:-1].tolist(), int(starts[-1]))
        return rows[:, 0], starts[::width]

    @property
    def _placed(self) -> tuple[Placed, Placed]:
        return self.study, self.group

    def observations(self, chosen: Positions) -> Array:
        """Returns the observations of these studies in turn, each sorted by group."""
        values, starts = self._by_cell
        sizes = starts[chosen + 1] - starts[chosen]
        return values[
            np.arange(sizes.sum()) + (starts[chosen] - sizes.cumsum() + sizes).repeat(sizes)
        ]

    def parts(self) -> list[Any]:
        """Returns the rows of each study."""
        sorting, starts = self._by_study
        return np.split(sorting, starts[:-1])[1:]

    def groups(self, study: int, labels: Labels, x: Array | None) -> Groups:
        """Returns one study, by the way that the rows of a single study take."""
        sorting, starts = self._by_study
        rows = sorting[starts[study] : starts[study + 1]]
        columns: dict[Any, Any] = {
            name: Response(values[rows], grades) for name, (values, grades) in self.numbers.items()
        }
        for name, (codes, names) in self.categories.items():
            own, first = same_bits(codes[rows])
            found = [None if code < 0 else names[code] for code in codes[rows[first]].tolist()]
            columns[name] = Coded(own, found).renamed(found)
        by, places = self.roles["by"], by_row((self.group[0][rows], self.group[1]))
        columns[by] = by_appearance(places, [*labels, None])
        at = None if x is None else dict(zip(labels, x.tolist(), strict=True))
        roles = replace(self._roles, levels=list(labels), x=at)
        return Groups(groups_of(_StudyTable(columns, by, len(rows), source_rows=rows), roles))


@dataclass(frozen=True)
class _StudyTable(FrameTable):
    """The columns of one study, which have been read already."""

    source_rows: Any = None

    def covariate(self, name: Any) -> Array | Coded:
        column = self.columns[name]
        return column if isinstance(column, Coded) else column.values

    def place(self, row: int, name: Any) -> str:
        return f"{name}[{self.source_rows[row]}]"


def require_split(split: Sequence[Any], roles: Roles) -> None:
    """Refuses columns to split by that are none, or that have another role."""
    if not split:
        raise InputError(phrase("{} names no column", argument("split")))
    for role, names in (("by", [roles.by]), ("split", split)):
        if not all(isinstance(name, Hashable) for name in names):
            raise InputError(phrase("{} takes the name of a column", argument(role)))
    for i, name in enumerate(split):
        if name in (roles.by, *roles.responses, *split[:i]):
            text = "{} has a role already, so it cannot be in {}"
            raise InputError(phrase(text, repr(name), argument("split")), argument="split")


def key_columns(split: Sequence[Any], keys: Sequence[Any], taken: Collection[str]) -> Columns:
    """Returns a column for each part of the keys. A name that is `taken` gets a prefix."""
    columns: dict[str, Any] = {}
    parts: Any = [keys] if len(split) == 1 else zip(*keys, strict=True)
    for name, values in zip(map(str, split), parts, strict=True):
        while name in taken or name in columns:
            name = f"split_{name}"
        columns[name] = values
    return columns
