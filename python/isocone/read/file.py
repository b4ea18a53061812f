"""A file as a `Table`, tidied to a row of data each, with notes on all that was inferred."""

import hashlib
import io
import os
import sys
from collections.abc import Collection, Iterable, Sequence
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np

from isocone.checks import Array, flag, one_of
from isocone.errors import InputError
from isocone.phrases import phrase
from isocone.read import (
    columnar,
    compound,
    file_labels,
    pooling,
    stacking,
    summary_rows,
    text,
    tidy,
    workbook,
)
from isocone.read import where as selection
from isocone.read.columns import Coded, Mask, Rows, by_appearance
from isocone.read.headings import UNITS, subject_of
from isocone.read.labels import missing_spellings
from isocone.read.numbers import NumberReader, table_mark
from isocone.read.sheet import READ_IN_PARTS, Cells, ChosenRows, Request, Sheet
from isocone.read.table import (
    HIDDEN_ROWS,
    OMIT_MISSING,
    Compound,
    Grouping,
    HiddenRows,
    Origin,
    Response,
    Table,
)
from isocone.read.where import Condition
from isocone.read.words import (
    DECIMAL_MARKS,
    MISSING,
    DecimalMark,
    folded,
    has_figure,
    is_unit,
    tidied,
)

MAX_FILE_BYTES = 512 * 2**20


@dataclass(frozen=True)
class FileTable(Table):
    """The table of a file. Its columns are read on demand, so a fault in one stops no other.

    `levels` are the labels that the user has named for the column `by`; they are data, however
    they look. `missing` holds further spellings of a missing measurement.
    """

    sheet: Sheet
    by: str | None
    levels: Any
    decimal: DecimalMark | None
    missing: frozenset[str]
    file_name: str
    sha256: str
    path: str | None = None

    def __len__(self) -> int:
        return len(self.sheet.rows)

    @property
    def notes(self) -> list[str]:
        return self.sheet.notes

    @property
    def origin(self) -> Origin:
        path = os.path.abspath(os.path.expanduser(self.path)) if self.path else None
        return Origin(os.path.basename(self.file_name), len(self), self.sha256, True, path)

    def only(self, rows: Rows | None = None) -> Self:
        sheet = self.sheet if rows is None else self.sheet.take(rows)
        return replace(self, sheet=replace(sheet, notes=[]))

    def other_columns(self, used: Collection[Any]) -> list[Any]:
        sheet, taken = self.sheet, set(map(self.sheet.position, used))
        asked = {j: name for name, j in sheet.plan.places.items()}
        others = (asked.get(j, sheet.heading(j)) for j in sheet.cells if j not in taken)
        return list(dict.fromkeys(filter(None, others)))

    def other_than(self, used: Collection[Any], names: Iterable[Any]) -> list[Any]:
        header = self.sheet.plan.header
        taken = {j for name in used for j in header.columns_named(name)}
        return [n for n in names if n not in used and taken.isdisjoint(header.columns_named(n))]

    def place(self, row: int, name: Any) -> str:
        return self.sheet.place(row, name)

    def missing_error(self, incomplete: Mask, name: Any) -> InputError:
        row = int(np.argmax(incomplete))
        is_label = self.sheet.plan.roles.get(self.sheet.position(name)) == "labels"
        if is_label and 2 * np.count_nonzero(self.labels(name).codes < 0) >= len(self) > 3:
            return InputError(
                f"{self.place(row, name)} is missing, as most of its labels are, and a label is "
                "filled downwards only if it is written once",
                remedy=phrase("write it in each row, or read one part with {}", selection.WHERE),
            )
        cell = tidied(self.sheet.column(name).cell(row))
        return InputError(
            f"{self.place(row, name)} is missing ({repr(cell) if cell else 'empty'})",
            remedy=phrase("fill it in, or drop incomplete rows with {}", OMIT_MISSING),
        )

    def read(self, cells: Cells, name: str | None = None) -> Array:
        """Returns cells as floats, with NaN where missing. Without a name no cell is refused."""
        return NumberReader(self.sheet, name, cells, self.decimal, MISSING | self.missing).rows()

    def is_filled(self, cell: Any) -> bool:
        spelling = folded(cell)
        return spelling not in MISSING and spelling not in self.missing

    def numbers(self, name: Any) -> Array:
        return self.read(self.sheet.column(name), name)

    def _ordered(self, name: Any) -> Coded | None:
        """Returns a column whose file declares an order of its words, as Parquet can."""
        categories = self.sheet.categories.get(self.sheet.position(name), [])
        if str not in map(type, categories):
            return None
        cells = self.sheet.column(name)
        return by_appearance(cells.codes, [None, *cells.distinct[1:]], categories)

    def positions(self, name: Any) -> Array:
        return replace(self, missing=frozenset()).numbers(name)

    def response(self, name: Any) -> Response:
        if (graded := self._ordered(name)) and graded.categories:
            places = [*map(graded.categories.index, graded.labels), np.nan]
            return Response(np.array(places, dtype=float)[graded.codes], graded.categories)
        return Response(self.numbers(name))

    def labels(self, name: Any) -> Coded:
        if ordered := self._ordered(name):
            return ordered
        if name != self.by:
            return file_labels.read_labels(self.sheet, name, self.decimal)
        levels = self.levels if isinstance(self.levels, list) else None
        return file_labels.read_doses(self.sheet, name, levels, self.decimal)

    def as_written(self, name: Any) -> Coded:
        cells = self.sheet.column(name).apart()
        texts = [tidied(cell) or None for cell in cells.distinct]
        return Coded(cells.codes, texts).renamed(texts)

    def heading(self, name: Any) -> str:
        column, lower = self.sheet.position(name), self.sheet.plan.header.lower
        heading = self.sheet.heading(column) or str(name)
        unit = lower[column].strip("()[]-\u2013") if 0 <= column < len(lower) else ""
        is_apart = unit and is_unit(lower[column]) and not heading.endswith(lower[column])
        return f"{heading} ({unit})" if is_apart else heading

    def covariate(self, name: Any) -> Array | Coded:
        # Most cells decide, so that a slip in one does not make the column a factor.
        cells = self.sheet.column(name)
        numbers, filled = np.isfinite(self.read(cells)), cells.rows_with(self.is_filled)
        return self.numbers(name) if 2 * numbers.sum() > filled.sum() else self.labels(name)

    def measurements(self, name: Any) -> Array | None:
        try:
            cells = self.sheet.column(name)
        except InputError:
            # Two columns share the heading, which reading it as a response will say.
            return np.full(len(self), np.nan)
        if self.sheet.position(name) not in self.sheet.plan.measured:
            # The plan judges by the first rows, in which an endpoint of one sex may be empty.
            filled = cells.rows_with(self.is_filled)
            if not 0 < filled.sum() <= 2 * (cells.rows_with(has_figure) & filled).sum():
                return None
        values = self.read(cells)
        # Dates and codes have figures too.
        is_measured = np.isfinite(values).any() or compound.usual_form(cells, self.is_filled)
        return values if is_measured else None

    def compound(self, name: Any) -> Compound | None:
        def read(parts: Cells) -> Array:
            rows = np.arange(len(parts.codes)) % len(self)
            # A code such as 0 stands for a whole cell, and not for the 0 in 0/50.
            return replace(self.only(rows), missing=frozenset()).read(parts, name)

        sheet = self.sheet
        titles = [sheet.heading(sheet.position(name)), *sheet.plan.captions]
        return compound.compound_of(
            sheet.column(name), self.is_filled, lambda row: self.place(row, name), read, titles
        )

    def grouping(self, by: Any, levels: Any) -> Grouping:
        """Takes text labels in the file's order where safe. Without `by` there is one group."""
        if by is None:
            return Grouping(Coded(np.zeros(len(self), dtype=np.int32), ["all"]), None)
        group = self.labels(by)
        if group.categories is not None and levels is None:
            return Grouping(group, [each for each in group.categories if each in group.labels])
        is_text = str in map(type, group.labels)
        mark = self.decimal or (table_mark(self.sheet) if is_text else None)
        doses = file_labels.doses_under_mark(group.labels, mark)
        if levels is not None:
            order = levels if isinstance(levels, list) else group.labels
            is_rising = doses and order == sorted(doses, key=doses.__getitem__)
            return Grouping(group, levels, doses if is_rising else None)
        file_labels.refuse_strays(self.sheet, by, group, self.missing)
        if doses:
            return Grouping(group, sorted(doses, key=doses.__getitem__), doses)
        is_wide = stacking.GROUPS in self.sheet.cells
        levels, notes = file_labels.file_order(group, by, is_wide, mark)
        return Grouping(group, levels, None, notes)

    def glance(self, name: Any) -> Coded | None:
        places = [j for j in self.sheet.plan.header.columns_named(name) if j in self.sheet.cells]
        if not places:
            return None
        cells = self.sheet.cells[places[0]]
        if cells.values is None and cells.shared:
            # The reader tells apart only the first few hundred values of an unused column.
            return None
        if subject_of(name) not in UNITS:
            first = cells.distinct if cells.values is None else np.unique(cells.values[:5000])
            if len(first) > pooling.MOST_VALUES:
                return None
        return file_labels.as_text(cells.apart())


def _too_large(name: str) -> InputError:
    return InputError(
        f"{name} is larger than the limit of {MAX_FILE_BYTES >> 20} MiB", remedy=READ_IN_PARTS
    )


def _drain(stream: Any, name: str, expected: int = 0) -> bytes | str:
    """Reads a stream to its end. A file of a known size comes in one piece, with no copy."""
    chunks, size = [], 0
    while chunk := stream.read(max(2**20, expected - size)):
        size += len(chunk)
        if size > MAX_FILE_BYTES:
            raise _too_large(name)
        chunks.append(chunk)
    if not chunks:
        raise InputError(f"{name} is empty")
    return chunks[0][:0].join(chunks)


def _load(path: Any) -> tuple[bytes | str, str]:
    """Returns the content of a path, an open file or standard input (``"-"``), and its name."""
    if isinstance(path, str) and path == "-":
        stream, name = getattr(sys.stdin, "buffer", sys.stdin) or io.BytesIO(), "standard input"
    elif isinstance(path, str | os.PathLike):
        stream, name = None, os.fsdecode(path)
    elif hasattr(path, "read"):
        stream, name = path, "the file"
    else:
        raise InputError(
            f"path must be a path or an open file, not {type(path).__name__}", argument="path"
        )
    try:
        if stream is not None:
            return _drain(stream, name, MAX_FILE_BYTES if type(stream) is io.BytesIO else 0), name
        with open(os.path.expanduser(path), "rb") as file:
            size = os.fstat(file.fileno()).st_size
            if size > MAX_FILE_BYTES:
                raise _too_large(name)
            return _drain(file, name, size), name
    except InputError:
        raise
    except (OSError, ValueError) as error:
        reason = getattr(error, "strerror", None) or error
        raise InputError(f"cannot read {name}: {reason}") from None


def is_file(table: Any) -> bool:
    """Returns whether this is a path or an open file, and so no frame."""
    return isinstance(table, str | os.PathLike) or callable(getattr(type(table), "read", None))


def _kept(table: FileTable, given: Sequence[Condition]) -> Mask:
    """Returns which rows meet the conditions, by their labels or by their cells as written."""
    keep = np.ones(len(table), dtype=bool)
    # Notes on the spelling of rows that are about to go would mislead.
    quiet = table.only()
    for condition in given:
        column = quiet.labels(condition.column)
        keep &= selection.kept_by(condition, column, table.as_written(condition.column))
    return keep


def _without_summaries(table: FileTable, given: Sequence[Condition], by: int | None) -> Sheet:
    sheet = table.sheet
    levels = {sheet.position(c.column): set(map(folded, c.values)) for c in given if c.keeps}
    if by is not None and isinstance(table.levels, list):
        levels[by] = {*levels.get(by, ()), *map(folded, table.levels)}
    rows, notes = summary_rows.named_summaries(
        sheet, by, table.read, levels, lambda: _kept(table, given)
    )
    sheet.notes.extend(notes)
    return sheet.without(rows)


def _refuse_unnamed(
    table: FileTable, given: Sequence[Condition], by: int | None, full: Sheet
) -> None:
    """Refuses rows that look like comments or unnamed means. `full` still has the empty rows."""
    sheet = table.sheet.take(_kept(table, given)) if given else table.sheet
    tidy.refuse_commented(sheet)
    if 3 < len(sheet.rows) <= len(full.rows) <= summary_rows.MOST_ROWS:
        is_apart = ~np.isin(np.asarray(sheet.rows) - 1, np.asarray(full.rows)[full.has_data])
        values = summary_rows.measurements(sheet, table.read, summary_rows.MOST_COLUMNS)
        summary_rows.refuse_unnamed_rows(sheet, by, values, is_apart)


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
    """Returns how many cells a row may have under a shorter header, or 0 for no more than it."""
    spare = [j for j in sheet.plan.spare if sheet.plan.roles[j] == "numbers"]
    if not spare or len(sheet.rows) < 2:
        return 0
    has_points = all("." in "".join(sheet.cells[j].distinct) for j in sheet.plan.measured)
    return spare[-1] + 1 if sheet.delimiter != "," or has_points else 0


def _emptied(table: FileTable, by: str) -> Sheet:
    """Empties the rows that are dropped for lack of a dose, so that no cell of theirs is read."""
    sheet, is_dropped = table.sheet, table.only().labels(by).codes < 0
    if not is_dropped.any():
        return sheet
    cells = dict(sheet.cells)
    for j in set(sheet.plan.measured) & set(cells) - {sheet.position(by)}:
        codes, values = cells[j].codes, cells[j].values
        values = None if values is None else np.where(is_dropped, np.nan, values)
        cells[j] = replace(cells[j], codes=np.where(is_dropped, 0, codes), values=values)
    return replace(sheet, cells=cells)


def _tidied(
    table: FileTable, request: Request, given: list[Condition], name: str, omit: bool
) -> FileTable:
    """Leaves one row of data for each observation. Stacked columns become the column `name`."""
    sheet = _without_chosen(table.sheet, request.skipped)
    by = None if request.by is None or request.wide else sheet.position(request.by)
    sheet = _require_rows(tidy.without_fillers(tidy.joined_sections(sheet, by)))
    allowed = _room_for_replicates(sheet) if len(sheet.ragged) else 0
    text.require_aligned(
        sheet, len(sheet.cells) if request.wide and sheet.delimiter != "," else allowed
    )
    outer = sorted({sheet.position(label) for label in request.labels} - {by})
    if not sheet.is_typed:
        sheet = tidy.fill_down(sheet, outer if by is None else [*outer, by], omit)
    on_rows = [c for c in given if c.column in sheet.plan.places]
    sheet = _require_rows(_without_summaries(replace(table, sheet=sheet), on_rows, by))
    _refuse_unnamed(replace(table, sheet=sheet), on_rows, by, table.sheet)
    read = replace(table, sheet=sheet).read
    if request.wide:
        sheet = stacking.groups(sheet, name, request.by or "", read)
    for label in request.labels if request.by is not None else ():
        named = [value for each in given if each.column == label for value in each.values]
        doses = sheet.column(str(request.by))
        sheet.notes.extend(file_labels.check_spellings(sheet, label, doses, named))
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
            text.require_aligned(sheet)
        sheet.notes.extend(text.short_rows(sheet))
    if omit and request.by is not None:
        sheet = _emptied(replace(table, sheet=sheet), request.by)
    return replace(table, sheet=sheet)


def _digest(content: bytes | str) -> str:
    raw = content.encode("utf-8", "replace") if isinstance(content, str) else content
    return hashlib.sha256(raw).hexdigest()


def _column_names(names: Sequence[Any]) -> list[str]:
    for name in names:
        if not isinstance(name, str) or not tidied(name):
            raise InputError(f"a column of a file is named by its header's text, not {name!r}")
    return list(dict.fromkeys(names))


def open_file(
    path: Any,
    by: str | None,
    numbers: Sequence[str],
    labels: Sequence[str] = (),
    *,
    every: bool = False,
    wide: bool = False,
    replicates: Sequence[str] = (),
    where: Any = None,
    levels: Any = None,
    sheet: Any = None,
    pool: Sequence[str] = (),
    omit: bool = False,
    with_digest: bool = False,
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
    column called `numbers[0]`; with `wide`, `by` names the column that gets the headings. `omit`
    says that incomplete rows will be dropped, and `with_digest` that `origin` will be asked for.
    The columns in `pool` need only exist.
    """
    if decimal is not None:
        one_of(decimal, "decimal", DECIMAL_MARKS)
    if hidden_rows is not None:
        one_of(hidden_rows, "hidden_rows", HIDDEN_ROWS)
    if row_names is not None:
        row_names = flag(row_names, "row_names")
    given = selection.conditions(where)
    labels = _column_names([*labels, *(condition.column for condition in given)])
    _column_names([] if by is None else [by])
    if wide:
        labels = [name for name in labels if name != by]
    chosen = ChosenRows.of(skip_rows, "skip_rows"), ChosenRows.of(keep_rows, "keep_rows")
    numbers, replicates = _column_names(numbers), _column_names(replicates)
    first = numbers[0] if numbers else "y"
    numbers = numbers[1:] if wide or replicates else numbers
    request = Request(by, numbers, labels, replicates, wide, every, *chosen)
    codes = missing_spellings(missing)
    content, name = _load(path)
    digest = _digest(content) if with_digest else ""
    if isinstance(content, bytes) and workbook.is_workbook(content):
        found = workbook.read(content, name, request, sheet, hidden_rows)
    elif sheet is not None:
        raise InputError(f"{name} is not a workbook, so it has no sheet {sheet!r}")
    elif isinstance(content, bytes) and columnar.is_columnar(content):
        found = columnar.read(content, name, request, encoding)
    else:
        content, code_page = text.as_utf8(content, name, encoding)
        found = text.read(content, name, request, delimiter, row_names)
        found = replace(found, code_page=code_page)
    del content
    for each in _column_names(pool):
        if not found.plan.header.columns_named(each) and each != first:
            found.plan.header.place(each)
    # An open file has its path as its name.
    place = str(getattr(path, "name", "")) if hasattr(path, "read") else name
    table = FileTable(found, by, levels, decimal, codes, name, digest, place)
    return _tidied(table, request, given, first, omit)
