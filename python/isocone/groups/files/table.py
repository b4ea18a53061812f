"""A file's columns as measurements and labels."""

import datetime
import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from isocone.checks import Array, one_of
from isocone.errors import InputError
from isocone.groups import observed
from isocone.groups.choices import DECIMAL_MARKS, NAN_POLICIES, DecimalMark, EmptyPolicy, NanPolicy
from isocone.groups.coding import coded
from isocone.groups.columns import Column, response_names
from isocone.groups.files import delimited, numbers, source, workbook
from isocone.groups.files.sheet import Sheet, folded, tidied
from isocone.groups.labels import LIST_OF_LEVELS, label_list, number_of
from isocone.groups.moments import Fields
from isocone.phrases import phrase
from isocone.report.words import listing

_ISO_DATE = re.compile(r"\d{4}-\d\d-\d\d")
_SPREADSHEET_ERROR = re.compile(r"#[A-Z/0]+[!?]")
_TOTALS = {"total", "totals", "grand total", "sum", "mean", "average", "overall", "all"}


@dataclass(frozen=True)
class FileTable:
    sheet: Sheet
    levels: list[Any] | None
    decimal: DecimalMark | None
    missing: frozenset[str]
    omit: bool

    def require_present(self, gaps: Any, name: str) -> None:
        if not self.omit and gaps.any():
            index = int(np.argmax(gaps))
            cell = tidied(self.sheet.columns[name][index])
            raise InputError(
                f"{self.sheet.place(index, name)} is missing ({repr(cell) if cell else 'empty'})",
                remedy=phrase("fill it in, or drop incomplete rows with {}", observed.OMIT_MISSING),
            )

    def numbers(self, name: str, *, may_lack: bool = False) -> Array:
        numbers.require_separate(self.sheet, name)
        absent = numbers.MISSING | self.missing
        values = numbers.read_numbers(
            self.sheet, name, self.sheet.columns[name], self.decimal, absent
        )
        if not may_lack:
            self.require_present(np.isnan(values), name)
        return values

    def labels(self, name: str) -> Column:
        """A column of labels: numbers if all of them are, else text with one spelling each."""
        cells = self.sheet.columns[name]
        counts = Counter(cells)
        absent = (numbers.MISSING_LABELS | self.missing) - set(map(folded, self.levels or ()))
        present = [cell for cell in counts if folded(cell) not in absent]
        if all(map(numbers.is_number, present)):
            values = numbers.read_numbers(self.sheet, name, cells, self.decimal, absent | {""})
            gaps = np.isnan(values)
            values[gaps] = 0
            if (values == np.floor(values)).all() and np.abs(values).max() <= 2**53:
                values = values.astype(np.int64)
        else:
            spelling = self._spellings({cell: counts[cell] for cell in present}, name)
            values = np.fromiter(map(spelling.get, cells), dtype=object, count=len(cells))
            gaps = np.equal(values, np.array(None))
        self.require_present(gaps, name)
        if self.levels is None:
            self._refuse_strays(name, {cell: counts[cell] for cell in present})
        return Column(values, gaps)

    def _refuse_strays(self, name: str, counts: dict[Any, int]) -> None:
        """A row of totals, or a slip among numbers, must not become a group of its own."""
        cells = self.sheet.columns[name]
        words = [cell for cell in counts if not numbers.is_number(cell)]
        replicated = sum(counts.values()) > 2 * len(counts)
        for cell in words:
            if cell == cells[-1] and folded(cell) in _TOTALS and counts[cell] == 1:
                fault = "looks like a total, not a group"
            elif replicated and counts[cell] == 1 and 2 * len(words) < len(counts):
                fault = "stands alone among numeric labels"
            elif _SPREADSHEET_ERROR.fullmatch(tidied(cell)):
                fault = "is a spreadsheet's error"
            else:
                continue
            raise InputError(
                f"{self.sheet.place(cells.index(cell), name)}: {tidied(cell)!r} {fault}",
                remedy=phrase("correct or delete the row, or name the group in {}", LIST_OF_LEVELS),
            )

    def _spellings(self, counts: dict[Any, int], name: str) -> dict[Any, Any]:
        """Each cell's label: its level if levels are given, else its commonest spelling."""
        if self.levels is not None:
            return {cell: self._level(cell) for cell in counts}
        dates = {cell: _date(cell) for cell in counts}
        if None not in dates.values():
            return dates
        variants: dict[str, Counter[str]] = {}
        for cell, count in counts.items():
            variants.setdefault(folded(cell), Counter())[tidied(cell)] += count
        mixed = [text for found in variants.values() if len(found) > 1 for text in found]
        if mixed:
            self.sheet.notes.append(
                f"Labels that differ only in letter case are taken as one: {listing(mixed)}. "
                "To keep them apart, name each among the levels."
            )
        if self.sheet.code_page and not all(text.isascii() for text in variants):
            self.sheet.notes.append(
                f"The file is not Unicode, and was read as {self.sheet.code_page}; "
                f"if the labels in {name} look wrong, name its encoding."
            )
        return {cell: variants[folded(cell)].most_common(1)[0][0] for cell in counts}

    def _level(self, cell: Any) -> Any:
        for spelling in (tidied, folded, _numeric_spelling):
            matches = [level for level in self.levels or () if spelling(level) == spelling(cell)]
            if len(matches) == 1:
                return matches[0]
        return tidied(cell)


def _numeric_spelling(cell: Any) -> Any:
    text = tidied(cell)
    # One comma before three digits might group thousands.
    number = number_of(text if re.search(r"[1-9]\d*,\d{3}$", text) else text.replace(",", "."))
    return text if number is None else number


def _date(cell: Any) -> datetime.date | None:
    if isinstance(cell, datetime.date):
        return cell
    try:
        text = tidied(cell)
        return datetime.date.fromisoformat(text) if _ISO_DATE.fullmatch(text) else None
    except ValueError:
        return None


def open_table(
    path: Any,
    wanted: Sequence[Any],
    *,
    levels: Any = None,
    sheet: Any = None,
    nan_policy: NanPolicy = "raise",
    decimal: DecimalMark | None = None,
    delimiter: str | None = None,
    encoding: str | None = None,
    missing: Any = (),
) -> FileTable:
    omit = one_of(nan_policy, "nan_policy", NAN_POLICIES) == "omit"
    if decimal is not None:
        one_of(decimal, "decimal", DECIMAL_MARKS)
    for name in wanted:
        if not isinstance(name, str) or not tidied(name):
            raise InputError(f"a column of a file is named by its header's text, not {name!r}")
    wanted = list(dict.fromkeys(wanted))
    codes = label_list([missing] if isinstance(missing, str | int | float) else missing, "missing")
    unnamed = levels is None or (isinstance(levels, str) and levels == "appearance")
    named = None if unnamed else label_list(levels, "levels")
    content, name = source.read(path)
    if isinstance(content, bytes) and workbook.is_workbook(content):
        cells = workbook.read(content, name, wanted, sheet)
    elif sheet is not None:
        raise InputError(f"{name} is text, not a workbook, so it has no sheet {sheet!r}")
    else:
        code_page = None
        if isinstance(content, bytes):
            expected = [*wanted, *map(str, named or ())]
            content, code_page = source.decode(content, name, encoding, expected)
        cells = delimited.read(content, name, wanted, delimiter)
        cells.code_page = code_page
    return FileTable(cells, named, decimal, frozenset(map(folded, codes)), omit)


def observations(
    table: FileTable, columns: dict[str, Array], group: Column, by: str | None, **options: Any
) -> Fields:
    """The groups of a table that has a row per observation. `x` may name a column."""
    y = np.column_stack(list(columns.values()))
    if isinstance(options["x"], str):
        x = table.numbers(options["x"], may_lack=True)
        options["x"] = Column(x, np.isnan(x))
    group = coded(np.where(group.missing, None, group.values), "group")
    policy: NanPolicy = "omit" if table.omit else "raise"
    fields = observed.from_columns(y, tuple(columns), group, by, nan_policy=policy, **options)
    return fields | {"notes": (*table.sheet.notes, *fields["notes"])}


def from_file(
    path: Any, response: Any, by: str, *, levels: Any, x: Any, empty: EmptyPolicy, **reading: Any
) -> Fields:
    names = response_names(response)
    wanted = [*names, by, *([x] if isinstance(x, str) else [])]
    table = open_table(path, wanted, levels=levels, **reading)
    levels = levels if table.levels is None else table.levels
    columns = {name: table.numbers(name) for name in names}
    return observations(table, columns, table.labels(by), by, levels=levels, x=x, empty=empty)
