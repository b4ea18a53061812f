"""The sheets of an xlsx workbook, read by openpyxl."""

import datetime
import io
import re
import zipfile
from collections.abc import Iterable
from functools import cached_property, partial
from typing import Any

import openpyxl
from openpyxl.cell.rich_text import CellRichText
from openpyxl.utils import range_boundaries
from openpyxl.utils.escape import unescape

from isocone.errors import InputError
from isocone.read.archive import Content, Page, put
from isocone.read.sheet import Formula
from isocone.read.shown import as_percent, joined_runs, shows_percent

MAX_SPANNED_CELLS = 3_000_000
"""openpyxl makes an object of every cell in a range, however empty the range is."""

_SPAN = re.compile(rb"""(?:mergeCell|hyperlink)\s[^<>]*?ref=["']([A-Z]+\d+:[A-Z]+\d+)""")
# openpyxl reports the first of these as set in every workbook that does not mention it.
_UNCALCULATED = re.compile(
    rb"""fullCalcOnLoad=["'](?:1|true)|calc(?:OnSave|Completed)=["'](?:0|false)"""
)
_PLACEHOLDERS = (0, datetime.time(), datetime.timedelta())
"""A program that writes formulas but cannot calculate them saves a zero, in the cell's format."""


def _require_small_spans(archive: zipfile.ZipFile) -> None:
    """Refuses merged or linked ranges whose cells would fill the memory."""
    parts = (archive.read(name) for name in archive.namelist() if name.endswith(".xml"))
    spans: list[Any] = [range_boundaries(s.decode()) for p in parts for s in _SPAN.findall(p)]
    cells = sum(abs((right - left + 1) * (bottom - top + 1)) for left, top, right, bottom in spans)
    if cells > MAX_SPANNED_CELLS:
        raise InputError(
            f"the workbook has more than the limit of {MAX_SPANNED_CELLS:,} merged or linked cells",
            remedy="split them, or save the sheet as CSV",
        )


def _text(value: str | CellRichText) -> str:
    if isinstance(value, CellRichText):
        value = joined_runs(
            (run, "baseline") if isinstance(run, str) else (run.text, _position(run.font))
            for run in value
        )
    return unescape(value).strip()


def _position(font: Any) -> Any:
    return (font and font.vertAlign) or "baseline"


def _value(cell: Any) -> Any:
    """Returns what a cell shows, or "" if it is empty."""
    value = cell.value
    if isinstance(value, str | CellRichText):
        return _text(value)
    if type(value) in (int, float):
        return as_percent(value) if shows_percent(cell.number_format) else float(value)
    if isinstance(value, datetime.datetime) and value.time() == datetime.time():
        return value.date()
    if value is not None:
        return value
    return "#VALUE!" if cell.data_type == "e" else ""


def _hidden_rows(sheet: Any) -> dict[int, bool]:
    """Returns the index of each hidden row, and whether a filter hides it."""
    filters = [sheet.auto_filter, *(table.autoFilter for table in sheet.tables.values())]
    tops = [range_boundaries(each.ref)[1] or 1 for each in filters if each and each.ref]
    # A filter also covers the rows that were added below its range.
    return {
        number - 1: any(top < number for top in tops)
        for number, row in sheet.row_dimensions.items()
        if row.hidden
    }


class _Workbook:
    """openpyxl loads either the formulas or their saved values, so a workbook may need both."""

    def __init__(self, content: bytes, is_calculated: bool) -> None:
        self._content, self._is_calculated = content, is_calculated
        self.written = self._load()

    def _load(self, **options: bool) -> Any:
        file = io.BytesIO(self._content)
        return openpyxl.load_workbook(file, keep_links=False, rich_text=True, **options)

    @cached_property
    def _saved_values(self) -> Any:
        return self._load(read_only=True, data_only=True)

    def _saved_value(self, sheet: Any, saved: Any) -> Any:
        """Returns what a cell of `_saved_values` shows. `sheet` has its formula or rich text."""
        # Padding has no row.
        if not hasattr(saved, "row"):
            return ""
        written = sheet.cell(saved.row, saved.column)
        if written.data_type != "f":
            return _value(written)
        # A formula that gives empty text is saved with the type "str".
        is_absent = saved.value is None and saved.data_type not in ("str", "e")
        value = _value(saved)
        if is_absent or (not self._is_calculated and value in _PLACEHOLDERS):
            return Formula(written.value if isinstance(written.value, str) else "=...")
        return value

    def _rows(self, sheet: Any, most: int | None) -> Iterable[Iterable[Any]]:
        """Returns what a sheet's first rows show, with each formula's value in its place."""
        height = min(most or sheet.max_row, sheet.max_row)
        if height * sheet.max_column <= MAX_SPANNED_CELLS:
            rows = list(sheet.iter_rows(max_row=height))
            if not any(cell.data_type == "f" for row in rows for cell in row):
                return (map(_value, row) for row in rows)
        # These rows end at their own last cell, so a stray cell far away costs nothing.
        streamed = self._saved_values[sheet.title]
        streamed.reset_dimensions()
        shown = partial(self._saved_value, sheet)
        return (map(shown, row) for row in streamed.iter_rows(max_row=height))

    def read(self, sheet: Any, most: int | None) -> Content:
        content = Content()
        for index, values in enumerate(self._rows(sheet, most)):
            row: list[Any] = []
            for column, value in enumerate(values):
                if value != "":
                    put(row, column, value)
            if row:
                content.add(index, row)
        merged = sheet.merged_cells.ranges
        content.merged = sorted((r.min_row - 1, r.min_col - 1, r.max_row - 1) for r in merged)
        content.hidden = {i: kind for i, kind in _hidden_rows(sheet).items() if i in content.rows}
        return content


def pages(content: bytes, archive: zipfile.ZipFile) -> list[Page]:
    _require_small_spans(archive)
    parts = (archive.read(name) for name in archive.namelist() if name.endswith("workbook.xml"))
    book = _Workbook(content, is_calculated=not any(map(_UNCALCULATED.search, parts)))
    if not book.written.worksheets:
        raise InputError(
            "the workbook has no sheet that can be read, as happens with Strict Open XML",
            remedy="save it as an ordinary xlsx workbook, or as CSV",
        )
    return [
        Page(sheet.title, sheet.sheet_state == "visible", partial(book.read, sheet))
        for sheet in book.written.worksheets
    ]
