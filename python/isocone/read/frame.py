"""A data frame, or a mapping of columns, as a `Table`."""

import hashlib
from collections.abc import Collection, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace
from typing import Any, Self

import numpy as np

from isocone.checks import Array
from isocone.errors import InputError
from isocone.phrases import phrase
from isocone.read import columns, compound, pooling
from isocone.read import where as selection
from isocone.read.columns import Coded, Mask, Rows, by_appearance, coded
from isocone.read.headings import UNITS, subject_of
from isocone.read.labels import missing_spellings, number_of
from isocone.read.numbers import spelled_numbers, without_codes
from isocone.read.sheet import Cells
from isocone.read.table import OMIT_MISSING, Compound, Origin, Response, Table
from isocone.read.words import MISSING, folded, tidied
from isocone.report.words import counted


def _grades(values: Any, name: str) -> Response | None:
    """Returns the places of ordered categories, unless these are numbers and so measurements."""
    dtype = getattr(values, "dtype", getattr(values, "type", None))
    if dtype is None or isinstance(dtype, np.dtype) or getattr(values, "ndim", 1) != 1:
        return None
    cells, missing, categories = columns.column(values, name)
    if categories is None or not any(isinstance(each, str) for each in categories):
        return None
    place = {grade: float(i) for i, grade in enumerate(categories)}
    pairs = zip(cells.tolist(), missing.tolist(), strict=True)
    return Response(np.array([np.nan if gap else place[cell] for cell, gap in pairs]), categories)


def read_response(values: Any, name: str) -> Response:
    """Returns one column of numbers or of ordered categories, whatever holds it."""
    if isinstance(values, Response):
        return values
    if graded := _grades(values, name):
        return graded
    floats = columns.measurements(values, name)
    if floats.ndim != 1:
        raise InputError(
            f"{name} mixes numbers and rows of numbers",
            remedy="make it a regular array",
            argument=name,
        )
    return Response(floats)


def named_responses(y: Any, name: str) -> dict[str, Response]:
    """Returns the columns of one vector, a matrix or a frame, each under its own name or ours."""
    if isinstance(y, list | tuple) and len(y) and isinstance(y[0], list | tuple | np.ndarray):
        try:
            y = np.array(y, dtype=object)
        except ValueError:
            problem = f"the rows of {name} differ in shape"
            raise InputError(problem, remedy="make them equal") from None
    if columns.is_frame(y):
        named = columns.frame_columns(y)
        columns.require_response_count(len(named))
    elif isinstance(y, np.ndarray) and y.ndim == 2:
        y = np.asarray(y) if isinstance(y, np.matrix) else y
        names = columns.default_names(columns.require_response_count(y.shape[1]))
        named = dict(zip(names, y.T, strict=True))
    else:
        return {columns.own_name(y) or "y": read_response(y, name)}
    found = {str(own): read_response(values, str(own)) for own, values in named.items()}
    if len({len(each.values) for each in found.values()}) > 1:
        lengths = ", ".join(f"{own} has {len(each.values)}" for own, each in found.items())
        raise InputError(f"the responses differ in length: {lengths}")
    return found


@dataclass(frozen=True)
class FrameTable(Table):
    """The table of a frame. Each column is read whole and once, for all the tables of its rows.

    `columns` may hold a `Response` or a `Coded` that has been read already. The column `key` has
    `length` rows, as every other must. `rows` are those that the table has, if not all.
    `missing` holds the user's codes of a missing measurement.
    """

    columns: Mapping[Any, Any]
    key: Any
    length: int
    rows: Rows | None = None
    missing: frozenset[str] = frozenset()
    _notes: list[str] = field(default_factory=list)
    _responses: dict[Any, Response] = field(default_factory=dict)
    _labels: dict[Any, Coded] = field(default_factory=dict)

    def __len__(self) -> int:
        return self.length if self.rows is None else len(self.rows)

    @property
    def notes(self) -> list[str]:
        return self._notes

    @property
    def origin(self) -> Origin:
        digest = hashlib.sha256()
        for name in self.columns:
            if name in self._responses:
                content = self._responses[name].values.tobytes()
            elif name in self._labels:
                found = self._labels[name]
                content = found.codes.tobytes() + ascii(found.labels).encode()
            else:
                continue
            digest.update(f"{name!a}:{len(content)}:".encode() + content)
        return Origin("a data frame", len(self), digest.hexdigest(), is_file=False)

    def only(self, rows: Rows | None = None) -> Self:
        if self.rows is not None:
            rows = self.rows if rows is None else self.rows[rows]
        return replace(self, rows=rows, _notes=[])

    def other_columns(self, used: Collection[Any]) -> list[Any]:
        taken = set(used)
        return [name for name in self.columns if name not in taken]

    def place(self, row: int, name: Any) -> str:
        return f"{name}[{row if self.rows is None else self.rows[row]}]"

    def missing_error(self, incomplete: Mask, name: Any) -> InputError:
        rows = counted(int(incomplete.sum()), "incomplete row")
        return InputError(
            f"{self.place(int(np.argmax(incomplete)), name)} is missing (NaN)",
            remedy=phrase("pass {} to drop the {}", OMIT_MISSING, rows),
            argument=str(name),
        )

    def _require_length(self, values: Any, name: Any) -> None:
        if len(values) != self.length:
            raise InputError(
                f"{name} has {len(values)} rows but {self.key} has {self.length}; they must match"
            )

    def _without_codes(self, name: Any) -> Response:
        try:
            values, grades = read_response(self.columns[name], str(name))
        except InputError:
            # A code such as ND makes text of the numbers beside it.
            found = _read_labels(self.columns[name], name) if self.missing else None
            if found is None or self.missing.isdisjoint(map(folded, found.labels)):
                raise
            texts = [tidied(each) if self.is_filled(each) else "" for each in found.labels]
            cells = Cells(found.codes + 1, ["", *texts])
            values, grades = spelled_numbers(cells, lambda row: f"{name}[{row}]"), None
        is_plain = grades or not self.missing
        return Response(values if is_plain else without_codes(values, self.missing), grades)

    def is_filled(self, cell: Any) -> bool:
        spelling = folded(cell)
        return spelling not in MISSING and spelling not in self.missing

    def positions(self, name: Any) -> Array:
        as_given = replace(self, missing=frozenset(), _responses={}) if self.missing else self
        return as_given.numbers(name)

    def response(self, name: Any) -> Response:
        if (whole := self._responses.get(name)) is None:
            whole = self._without_codes(name)
            self._require_length(whole.values, name)
            self._responses[name] = whole
        return whole if self.rows is None else Response(whole.values[self.rows], whole.grades)

    def numbers(self, name: Any) -> Array:
        values, grades = self.response(name)
        if grades:
            raise InputError(f"{name} holds ordered categories, not numbers", argument=str(name))
        return values

    def labels(self, name: Any) -> Coded:
        if (whole := self._labels.get(name)) is None:
            whole = _read_labels(self.columns[name], name)
            self._require_length(whole.codes, name)
            self._labels[name] = whole
        if self.rows is None:
            return whole
        return by_appearance(whole.codes[self.rows], [*whole.labels, None], whole.categories)

    def covariate(self, name: Any) -> Array | Coded:
        values = self.columns[name]
        dtype = getattr(values, "dtype", None)
        if isinstance(dtype, np.dtype) and dtype.kind in "iuf":
            return self.numbers(name)
        found = self.labels(name)
        if str(getattr(values, "type", dtype)).lower().startswith(("categor", "enum", "diction")):
            return found
        if not any(isinstance(label, str | bytes | bool) for label in found.labels):
            return self.numbers(name)
        if self.missing and not self.missing.isdisjoint(map(folded, found.labels)):
            with suppress(InputError):
                return self.numbers(name)
        texts = [label for label in found.labels if not isinstance(label, bool)]
        if 2 * sum(number_of(label) is not None for label in texts) > len(found.labels):
            raise InputError(
                f"the covariate {name} holds numbers, but some or all of them as text",
                remedy="convert it to numbers, or to a categorical if they are only names",
                argument="covariates",
            )
        return found

    def measurements(self, name: Any) -> Array | None:
        with suppress(InputError):
            values = self.response(name).values
            return None if np.isnan(values).all() else values
        # Numbers with some text among them count, so that reading them will point at the text.
        with suppress(InputError):
            found = self.labels(name)
            is_number = np.array(list(map(_spells_numbers, found.labels)), bool)
            if 2 * found.sizes()[is_number].sum() > found.sizes().sum():
                return np.full(len(self), np.nan)
        return None

    def glance(self, name: Any) -> Coded | None:
        try:
            found = self.labels(name)
        except InputError:
            return None
        if len(found.labels) > pooling.MOST_VALUES and subject_of(str(name)) not in UNITS:
            return None
        return found.renamed(list(map(tidied, found.labels)))

    def compound(self, name: Any) -> Compound | None:
        with suppress(InputError):
            self.response(name)
            return None
        try:
            found = self.labels(name)
        except InputError:
            return None

        def place(row: int) -> str:
            return self.place(row % len(self), name)

        cells = Cells(found.codes + 1, ["", *map(tidied, found.labels)])
        return compound.compound_of(
            cells, self.is_filled, place, lambda parts: spelled_numbers(parts, place), [str(name)]
        )

    def selected(self, given: Sequence[selection.Condition]) -> Self:
        """Returns the rows that meet the conditions. A category that they rule out is no level."""
        keep = np.ones(self.length, dtype=bool)
        for condition in given:
            found = self.labels(condition.column)
            keep &= (passes := selection.kept_by(condition, found))
            if found.categories is not None:
                left = found.only(passes).labels
                categories = [each for each in found.categories if each in left]
                self._labels[condition.column] = found._replace(categories=categories)
        return replace(self, rows=np.flatnonzero(keep), _notes=[selection.note_on(given, keep)])


def _spells_numbers(label: Any) -> bool:
    return number_of(label) is not None or compound.is_compound(tidied(label))


def _read_labels(values: Any, name: Any) -> Coded:
    return values if isinstance(values, Coded) else coded(values, str(name))


def open_columns(named: Mapping[Any, Any], by: Any, missing: Any = ()) -> FrameTable:
    """Returns the table of these columns, which are as long as that of the labels, `by`."""
    group = _read_labels(named[by], by)
    codes = missing_spellings(missing)
    return FrameTable(named, by, len(group.codes), missing=codes, _labels={by: group})


def open_frame(
    frame: Any,
    by: Any,
    wanted: Sequence[Any],
    *,
    every: bool = False,
    where: Any = None,
    missing: Any = (),
) -> FrameTable:
    """Returns the rows that `where` keeps, with the `wanted` columns or, with `every`, all."""
    given = selection.conditions(where)
    wanted = [*wanted, by, *(condition.column for condition in given)]
    named = columns.frame_columns(frame, None if every else wanted)
    if every:
        columns.require_columns(wanted, list(named))
    table = open_columns(named, by, missing)
    return table.selected(given) if given else table
