"""A file's table, tidied to a row of data each, with notes on all that was skipped or inferred."""

from collections.abc import Collection, Sequence
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from isocone.checks import Array, flag, one_of
from isocone.data import where as selection
from isocone.data.choices import (
    DECIMAL_MARKS,
    HIDDEN_ROWS,
    NAN_POLICIES,
    DecimalMark,
    HiddenRows,
    NanPolicy,
)
from isocone.data.coding import Coded, Mask
from isocone.data.labels import label_list
from isocone.data.observed import OMIT_MISSING
from isocone.data.spelling import folded, tidied
from isocone.data.where import Condition
from isocone.errors import InputError
from isocone.phrases import phrase
from isocone.read import (
    delimited,
    ordering,
    pooling,
    ragged,
    sections,
    source,
    stacking,
    summary_rows,
    tidy,
    unnamed_summaries,
    workbook,
)
from isocone.read.cells import Cells
from isocone.read.chosen_rows import ChosenRows
from isocone.read.label_cells import read_labels
from isocone.read.numbers import NumberReader, table_mark
from isocone.read.sheet import Request, Sheet
from isocone.read.words import MISSING


class Grouping(NamedTuple):
    """How the rows fall into groups. `doses` is given if the labels alone do not show them."""

    group: Coded
    levels: Any
    doses: dict[Any, float] | None
    notes: list[str]


@dataclass(frozen=True)
class FileTable:
    """Columns are read on demand, so a fault in one stops no other. Reading may add to `notes`."""

    sheet: Sheet
    by: str | None
    levels: Any
    decimal: DecimalMark | None
    missing: frozenset[str]
    omit: bool

    def __len__(self) -> int:
        return len(self.sheet.rows)

    @property
    def notes(self) -> list[str]:
        return list(dict.fromkeys(self.sheet.notes))

    @property
    def names(self) -> list[str]:
        """The headings of the columns."""
        return self._names(self.sheet.cells)

    @property
    def measured(self) -> list[str]:
        """Those asked for as numbers; with `every`, all with numbers that are no identifiers."""
        return self._names(self.sheet.plan.measured)

    def _names(self, columns: Collection[int]) -> list[str]:
        asked = {j: name for name, j in self.sheet.plan.places.items()}
        return [name for j in columns if (name := asked.get(j) or self.sheet.heading(j))]

    def only(self, rows: NDArray[Any]) -> "FileTable":
        """Some of the rows, with notes of their own from here on."""
        return replace(self, sheet=self.sheet.take(rows))

    def require_present(self, gaps: Mask, name: str) -> None:
        if not self.omit and gaps.any():
            index = int(np.argmax(gaps))
            cell = tidied(self.sheet.column(name).cell(index))
            raise InputError(
                f"{self.sheet.place(index, name)} is missing ({repr(cell) if cell else 'empty'})",
                remedy=phrase("fill it in, or drop incomplete rows with {}", OMIT_MISSING),
            )

    def read(self, cells: Cells, name: str | None = None) -> Array:
        """Cells as floats, with NaN where missing. Without a column's name no cell is refused."""
        return NumberReader(self.sheet, name, cells, self.decimal, MISSING | self.missing).rows()

    def is_filled(self, cell: Any) -> bool:
        return folded(cell) not in MISSING | self.missing | {""}

    def numbers(self, name: str, *, may_lack: bool = False) -> Array:
        values = self.read(self.sheet.column(name), name)
        if not may_lack:
            self.require_present(np.isnan(values), name)
        return values

    def labels(self, name: str, *, may_lack: bool = False) -> Coded:
        """Numbers if all the labels are, dates likewise, else text with one spelling each."""
        levels = self.levels if name == self.by and isinstance(self.levels, list) else None
        found = read_labels(self.sheet, name, levels, self.decimal, self.missing)
        gaps = found.codes < 0
        if not (may_lack or self.omit) and 2 * np.count_nonzero(gaps) >= len(gaps) > 3:
            raise InputError(
                f"{self.sheet.place(int(np.argmax(gaps)), name)} is missing, as most of its labels "
                "are, and a label is filled downwards only if it is written once",
                remedy=phrase("write it in each row, or read one part with {}", selection.WHERE),
            )
        if not may_lack:
            self.require_present(gaps, name)
        return found

    def grouping(self) -> Grouping:
        """The labels of `by` and their order; one group if there is no such column."""
        if self.by is None:
            return Grouping(Coded(np.zeros(len(self), dtype=np.int32), ["all"]), None, None, [])
        group, levels = self.labels(self.by), self.levels
        is_text = str in map(type, group.labels)
        mark = self.decimal or (table_mark(self.sheet) if is_text else None)
        doses = ordering.doses_under_mark(group.labels, mark)
        if levels is not None:
            order = levels if isinstance(levels, list) else group.labels
            is_rising = doses and order == sorted(doses, key=doses.__getitem__)
            return Grouping(group, levels, doses if is_rising else None, [])
        ordering.refuse_strays(self.sheet, self.by, group)
        if doses:
            return Grouping(group, sorted(doses, key=doses.__getitem__), doses, [])
        is_wide = stacking.GROUPS in self.sheet.cells
        levels, notes = ordering.file_order(group, self.by, is_wide, mark)
        return Grouping(group, levels, None, notes)

    def pooled(self, group: Coded, used: Collection[str]) -> list[str]:
        """Notes on the columns, other than `used`, that cross the groups."""
        return pooling.pooled(self.sheet, group, set(map(self.sheet.position, used)))


def _kept(table: FileTable, given: Sequence[Condition]) -> Mask:
    keep = np.ones(len(table), dtype=bool)
    # Notes on the spelling of rows that are about to go would mislead.
    quiet = replace(table, sheet=replace(table.sheet, notes=[]))
    for condition in given:
        column = quiet.labels(condition.column, may_lack=True)
        cells = table.sheet.column(condition.column).apart()
        texts = [tidied(cell) or None for cell in cells.distinct]
        as_written = Coded(cells.codes, texts).renamed(texts)
        keep &= selection.kept_by(condition, column, as_written)
    return keep


def _without_summaries(table: FileTable, given: Sequence[Condition], by: int | None) -> Sheet:
    sheet = table.sheet
    levels = {sheet.position(c.column): set(map(folded, c.values)) for c in given if c.keeps}
    if by is not None and isinstance(table.levels, list):
        levels[by] = {*levels.get(by, ()), *map(folded, table.levels)}
    rows, notes = summary_rows.find(sheet, by, table.read, levels, lambda: _kept(table, given))
    sheet.notes.extend(notes)
    return sheet.without(rows)


def _refuse_unnamed(
    table: FileTable, given: Sequence[Condition], by: int | None, full: Sheet
) -> None:
    """`full` still has the rows that were empty."""
    sheet = table.sheet.take(_kept(table, given)) if given else table.sheet
    tidy.refuse_commented(sheet)
    if 3 < len(sheet.rows) <= len(full.rows) <= unnamed_summaries.MOST_ROWS:
        is_apart = ~np.isin(np.asarray(sheet.rows) - 1, np.asarray(full.rows)[full.has_data])
        values = summary_rows.measurements(sheet, table.read, unnamed_summaries.MOST_COLUMNS)
        unnamed_summaries.refuse_rows(sheet, by, values, is_apart)


def _without_chosen(sheet: Sheet, skipped: ChosenRows) -> Sheet:
    if not skipped.spans:
        return sheet
    sheet.notes.append(f"Skipped on request: the rows {skipped}.")
    return sheet.take(~skipped.among(sheet.rows))


def _require_rows(sheet: Sheet) -> Sheet:
    if not len(sheet.rows):
        raise InputError(" ".join(["there are no rows of data below the header", *sheet.notes]))
    return sheet


def _room_for_replicates(sheet: Sheet) -> int:
    """How many cells a row may have under a shorter header, unless commas have split numbers."""
    spare = [j for j in sheet.plan.spare if sheet.plan.roles[j] == "numbers"]
    if not spare or len(sheet.rows) < 2:
        return 0
    has_points = all("." in "".join(sheet.cells[j].distinct) for j in sheet.plan.measured)
    return spare[-1] + 1 if sheet.delimiter != "," or has_points else 0


def _tidied(table: FileTable, request: Request, given: list[Condition], name: str) -> FileTable:
    """`name` is for the column into which others are stacked."""
    sheet = _without_chosen(table.sheet, request.skipped)
    by = None if request.by is None or request.wide else sheet.position(request.by)
    sheet = _require_rows(tidy.without_fillers(sections.joined(sheet, by)))
    allowed = _room_for_replicates(sheet) if len(sheet.ragged) else 0
    ragged.require_aligned(
        sheet, len(sheet.cells) if request.wide and sheet.delimiter != "," else allowed
    )
    outer = sorted({sheet.position(label) for label in request.labels} - {by})
    sheet = tidy.fill_down(sheet, outer if by is None else [*outer, by], table.omit)
    on_rows = [c for c in given if c.column in sheet.plan.places]
    sheet = _require_rows(_without_summaries(replace(table, sheet=sheet), on_rows, by))
    _refuse_unnamed(replace(table, sheet=sheet), on_rows, by, table.sheet)
    read = replace(table, sheet=sheet).read
    if request.wide:
        sheet = stacking.groups(sheet, name, request.by or "", read)
    if given:
        keep = _kept(replace(table, sheet=sheet), given)
        sheet.notes.append(selection.note_on(given, keep))
        sheet = sheet.take(keep)
    if request.replicates:
        columns = [j for each in request.replicates for j in sheet.plan.header.columns_named(each)]
        sheet = stacking.replicates(sheet, list(dict.fromkeys(columns)), name)
    elif sheet.plan.spare and (stacked := stacking.unnamed_replicates(sheet, name, by, read)):
        sheet = stacked
    elif not request.wide:
        if allowed:
            ragged.require_aligned(sheet)
        sheet.notes.extend(ragged.short_rows(sheet))
    return replace(table, sheet=sheet)


def _column_names(names: Sequence[Any]) -> list[str]:
    for name in names:
        if not isinstance(name, str) or not tidied(name):
            raise InputError(f"a column of a file is named by its header's text, not {name!r}")
    return list(dict.fromkeys(names))


def open_table(
    path: Any,
    by: str | None,
    numbers: Sequence[str],
    labels: Sequence[str] = (),
    *,
    every: bool = False,
    wide: bool = False,
    replicates: Sequence[str] = (),
    stacked_name: str = "y",
    where: Any = None,
    levels: Any = None,
    sheet: Any = None,
    nan_policy: NanPolicy = "raise",
    decimal: DecimalMark | None = None,
    delimiter: str | None = None,
    encoding: str | None = None,
    missing: Any = (),
    row_names: bool | None = None,
    hidden_rows: HiddenRows | None = None,
    skip_rows: Any = None,
    keep_rows: Any = None,
) -> FileTable:
    """Reads a file once. `numbers` and `labels` name the columns that are needed beside `by`.

    With `every` any column can be read afterwards. With `wide` or `replicates` the values are in a
    column called `stacked_name`; with `wide`, `by` names the column that gets the headings.
    """
    omit = one_of(nan_policy, "nan_policy", NAN_POLICIES) == "omit"
    if decimal is not None:
        one_of(decimal, "decimal", DECIMAL_MARKS)
    if hidden_rows is not None:
        one_of(hidden_rows, "hidden_rows", HIDDEN_ROWS)
    if row_names is not None:
        row_names = flag(row_names, "row_names")
    given = selection.conditions(where)
    labels = _column_names([*labels, *(condition.column for condition in given)])
    _column_names([stacked_name, *([] if by is None else [by])])
    if wide:
        labels = [name for name in labels if name != by]
    chosen = ChosenRows.of(skip_rows, "skip_rows"), ChosenRows.of(keep_rows, "keep_rows")
    numbers, replicates = _column_names(numbers), _column_names(replicates)
    request = Request(by, numbers, labels, replicates, wide, every, *chosen)
    codes = label_list([missing] if isinstance(missing, str | int | float) else missing, "missing")
    if not (levels is None or (isinstance(levels, str) and levels == "appearance")):
        levels = label_list(levels, "levels")
    content, name = source.read(path)
    if isinstance(content, bytes) and workbook.is_workbook(content):
        found = workbook.read(content, name, request, sheet, hidden_rows)
    elif sheet is not None:
        raise InputError(f"{name} is text, not a workbook, so it has no sheet {sheet!r}")
    else:
        content, code_page = source.as_utf8(content, name, encoding)
        found = delimited.read(content, name, request, delimiter, row_names)
        found = replace(found, code_page=code_page)
    del content
    table = FileTable(found, by, levels, decimal, frozenset(map(folded, codes)), omit)
    is_stacked = wide or replicates
    return _tidied(table, request, given, stacked_name if is_stacked or not numbers else numbers[0])
