"""Sheets of values, written as xlsx by openpyxl. Text stays text, and is never a formula."""

import io
import math
import numbers
import re
import textwrap
import zipfile
from collections.abc import Sequence
from datetime import datetime
from typing import Any, Literal, NamedTuple

from isocone.errors import InputError
from isocone.lazy import imported
from isocone.report.words import printable, shortened

Style = Literal["plain", "bold", "heading", "faint", "wrapped"]

MAX_ROWS, MAX_COLUMNS, MAX_TEXT = 1_048_576, 16_384, 32_767

_LINE_HEIGHT, _MAX_ROW_HEIGHT = 15, 409  # in points
_USABLE_SHARE_OF_WIDTH = 0.95
# Spreadsheet programs read `_x0041_` as the character of that code, unless `_` is itself escaped.
_START_OF_ESCAPE = re.compile(r"_(?=x[0-9A-Fa-f]{4}_)")
# The earliest date that a zip archive can hold stands in for the time of writing.
_FIXED_DATE = datetime(1980, 1, 1)


class Styled(NamedTuple):
    """A cell's value, with the style in which it is shown."""

    value: Any
    style: Style


class Worksheet(NamedTuple):
    """A sheet's rows of values, and its columns' widths in characters. A header stays in view."""

    name: str
    rows: Sequence[Sequence[Any]]
    widths: Sequence[float]
    has_header: bool = False


def workbook(sheets: Sequence[Worksheet]) -> bytes:
    """Returns the content of an xlsx file. The same sheets always give the same bytes."""
    book = imported("openpyxl").Workbook()
    book.remove(book.active)
    for style in _named_styles():
        book.add_named_style(style)
    for sheet in sheets:
        _fill_sheet(book.create_sheet(sheet.name), sheet)
    return _saved_without_dates(book)


def _named_styles() -> list[Any]:
    """Returns openpyxl's form of every `Style` but "plain"."""
    styles = imported("openpyxl.styles")
    bold = styles.Font("Calibri", size=11, bold=True)
    fonts = {
        "bold": bold,
        "heading": bold,
        "faint": styles.Font("Calibri", size=9, color="FF555555"),
        "wrapped": styles.Font("Calibri", size=11),
    }
    return [
        styles.NamedStyle(
            name,
            font=font,
            border=styles.Border(bottom=styles.Side("thin" if name == "heading" else None)),
            alignment=styles.Alignment(vertical="top", wrap_text=name == "wrapped"),
        )
        for name, font in fonts.items()
    ]


def _fill_sheet(target: Any, sheet: Worksheet) -> None:
    """Writes the rows and the layout into one of openpyxl's worksheets."""
    if len(sheet.rows) > MAX_ROWS or max(map(len, sheet.rows)) > MAX_COLUMNS:
        raise InputError(f"the sheet {sheet.name!r} is too large for xlsx", remedy="write JSON")
    for i, row in enumerate(sheet.rows, 1):
        for j, content in enumerate(row, 1):
            value, style = content if isinstance(content, Styled) else Styled(content, "plain")
            if not (
                value is None or value == "" or (isinstance(value, float) and math.isnan(value))
            ):
                _fill_cell(target.cell(i, j), value, style)
        # LibreOffice does not make room for wrapped text by itself.
        if (lines := _lines_needed(row, sheet.widths)) > 1:
            target.row_dimensions[i].height = min(_LINE_HEIGHT * lines, _MAX_ROW_HEIGHT)
    column_letter = imported("openpyxl.utils").get_column_letter
    for j, width in enumerate(sheet.widths, 1):
        target.column_dimensions[column_letter(j)].width = width
    if sheet.has_header:
        target.freeze_panes = "A2"
    target.sheet_properties.pageSetUpPr.fitToPage = True
    target.page_setup.orientation, target.page_setup.fitToHeight = "landscape", 0


def _fill_cell(cell: Any, value: Any, style: Style) -> None:
    """Stores the value as a truth value, a finite number or text."""
    if style != "plain":
        cell.style = style
    if isinstance(value, bool):
        cell.value = value
    elif isinstance(value, numbers.Real) and math.isfinite(value):
        # openpyxl would round a float to 16 digits, and some need 17.
        cell.value, cell.data_type = repr(float(value)), "n"
    else:
        text = shortened(printable(str(value)), MAX_TEXT)
        # openpyxl would take "=1+1" for a formula, and "#N/A" for an error.
        cell.value, cell.data_type = _START_OF_ESCAPE.sub("_x005F_", text), "s"
        if text.lstrip().startswith(("=", "+", "-", "@")):
            cell.quotePrefix = True  # It stays text even when the cell is edited.


def _lines_needed(row: Sequence[Any], widths: Sequence[float]) -> int:
    """Returns the number of lines in the row's tallest cell of wrapped text, or 0 without one."""
    lines = [
        len(textwrap.wrap(str(cell.value), int(_USABLE_SHARE_OF_WIDTH * width)))
        for cell, width in zip(row, widths, strict=False)
        if isinstance(cell, Styled) and cell.style == "wrapped"
    ]
    return max(lines, default=0)


def _saved_without_dates(book: Any) -> bytes:
    """Returns the workbook's bytes. `Workbook.save` would stamp the time on it and on its parts."""
    book.properties.creator = "isocone"
    book.properties.created = book.properties.modified = _FIXED_DATE
    dated, undated = io.BytesIO(), io.BytesIO()
    imported("openpyxl.writer.excel").ExcelWriter(book, zipfile.ZipFile(dated, "w")).save()
    with zipfile.ZipFile(dated) as source, zipfile.ZipFile(undated, "w") as archive:
        for name in source.namelist():
            archive.writestr(zipfile.ZipInfo(name), source.read(name), zipfile.ZIP_DEFLATED)
    return undated.getvalue()
