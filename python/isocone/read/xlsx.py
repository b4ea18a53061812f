"""The sheets of an xlsx workbook, read by openpyxl."""

import datetime
import io
import re
import zipfile
from collections.abc import Iterable, Sequence
from functools import cached_property, partial
from typing import Any

import openpyxl
from openpyxl.cell.rich_text import CellRichText
from openpyxl.utils import range_boundaries
from openpyxl.utils.escape import unescape

from isocone.errors import InputError
from isocone.read.archive import Content, Page, put
from isocone.read.sheet import Formula

MAX_SPANNED_CELLS = 3_000_000
"""openpyxl makes an object of every cell in a range, however empty the range is."""

_SPAN = re.compile(rb"""(?:mergeCell|hyperlink)\s[^<>]*?ref=["']([A-Z]+\d+:[A-Z]+\d+)""")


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


def _value(cell: Any, sheet: Any) -> Any:
    """Returns what a cell holds, or "" if it is empty. `sheet` has the workbook's formulas."""
    value = cell.value
    if isinstance(value, str | CellRichText):
        return unescape(str(value)).strip()
    if type(value) is int:
        return float(value)
    if isinstance(value, datetime.datetime) and value.time() == datetime.time():
        return value.date()
    if value is not None:
        return value
    if cell.data_type == "e":
        return "#VALUE!"
    # A formula that gives empty text is saved with the type "str". Padding has no row.
    if cell.data_type != "str" and hasattr(cell, "row"):
        written = sheet.cell(cell.row, cell.column)
        if written.data_type == "f":
            return Formula(written.value if isinstance(written.value, str) else "=...")
    return ""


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

    def __init__(self, content: bytes) -> None:
        self._content = content
        self.written = self._load()

    def _load(self, **options: bool) -> Any:
        file = io.BytesIO(self._content)
        return openpyxl.load_workbook(file, keep_links=False, rich_text=True, **options)

    @cached_property
    def _saved_values(self) -> Any:
        return self._load(read_only=True, data_only=True)

    def _rows(self, sheet: Any, most: int | None) -> Iterable[Sequence[Any]]:
        """Returns a sheet's first rows of cells, with each formula's value in its place."""
        height = min(most or sheet.max_row, sheet.max_row)
        if height * sheet.max_column <= MAX_SPANNED_CELLS:
            rows = list(sheet.iter_rows(max_row=height))
            if not any(cell.data_type == "f" for row in rows for cell in row):
                return rows
        # These rows end at their own last cell, so a stray cell far away costs nothing.
        streamed = self._saved_values[sheet.title]
        streamed.reset_dimensions()
        return streamed.iter_rows(max_row=height)

    def read(self, sheet: Any, most: int | None) -> Content:
        content = Content()
        for index, cells in enumerate(self._rows(sheet, most)):
            row: list[Any] = []
            for column, cell in enumerate(cells):
                if (value := _value(cell, sheet)) != "":
                    put(row, column, value)
            if row:
                content.add(index, row)
        merged = sheet.merged_cells.ranges
        content.merged = sorted((r.min_row - 1, r.min_col - 1, r.max_row - 1) for r in merged)
        content.hidden = {i: kind for i, kind in _hidden_rows(sheet).items() if i in content.rows}
        return content


def pages(content: bytes, archive: zipfile.ZipFile) -> list[Page]:
    _require_small_spans(archive)
    book = _Workbook(content)
    if not book.written.worksheets:
        raise InputError(
            "the workbook has no sheet that can be read, as happens with Strict Open XML",
            remedy="save it as an ordinary xlsx workbook, or as CSV",
        )
    return [
        Page(sheet.title, sheet.sheet_state == "visible", partial(book.read, sheet))
        for sheet in book.written.worksheets
    ]
