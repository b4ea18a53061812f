"""The sheets of a workbook in the old xls format, read by xlrd."""

import datetime
import io
from functools import partial
from itertools import pairwise
from typing import Any

from isocone.read.archive import Content, Page, put
from isocone.read.shown import Position, as_percent, joined_runs, shows_percent
from isocone.report.extras import require_extra

SIGNATURE = b"\xd0\xcf\x11\xe0"
_ESCAPEMENTS: dict[int, Position] = {1: "superscript", 2: "subscript"}


def _number_format(book: Any, cell: Any) -> str:
    found = book.format_map.get(book.xf_list[cell.xf_index].format_key)
    return (found and found.format_str) or ""


def _rich_text(book: Any, cell: Any, runs: list[tuple[int, int]]) -> str:
    """Returns a cell's text. Each run has the offset at which it starts, and its font."""
    starts, fonts = zip((0, book.xf_list[cell.xf_index].font_index), *runs, strict=True)
    texts = (cell.value[start:end] for start, end in pairwise([*starts, None]))
    positions = (_ESCAPEMENTS.get(book.font_list[font].escapement, "baseline") for font in fonts)
    return joined_runs(zip(texts, positions, strict=True)).strip()


def _value(xlrd: Any, book: Any, cell: Any) -> Any:
    """Returns what a cell shows, or "" if it is empty."""
    if cell.ctype == xlrd.XL_CELL_NUMBER and shows_percent(_number_format(book, cell)):
        return as_percent(cell.value)
    if cell.ctype == xlrd.XL_CELL_ERROR:
        return xlrd.error_text_from_code.get(cell.value, "#VALUE!")
    if cell.ctype == xlrd.XL_CELL_BOOLEAN:
        return bool(cell.value)
    if cell.ctype == xlrd.XL_CELL_DATE and 0 <= cell.value < 2_950_000:
        if _number_format(book, cell).startswith("[h"):
            return datetime.timedelta(milliseconds=round(cell.value * 86_400_000))
        moment = xlrd.xldate_as_datetime(cell.value, book.datemode)
        if cell.value < 1:
            return moment.time()
        return moment.date() if moment.time() == datetime.time() else moment
    return cell.value.strip() if isinstance(cell.value, str) else cell.value


def _read(xlrd: Any, book: Any, sheet: Any, most: int | None) -> Content:
    content = Content()
    for index in range(min(most or sheet.nrows, sheet.nrows)):
        row: list[Any] = []
        for column, cell in enumerate(sheet.row(index)):
            runs = sheet.rich_text_runlist_map.get((index, column))
            value = _rich_text(book, cell, runs) if runs else _value(xlrd, book, cell)
            if value != "":
                put(row, column, value)
        if row:
            content.add(index, row)
    content.merged = [(top, left, end - 1) for top, end, left, _ in sheet.merged_cells]
    has_filter = ("_filterdatabase", sheet.number) in book.name_and_scope_map
    hidden = (index for index, row in sheet.rowinfo_map.items() if row.hidden)
    content.hidden = {index: has_filter for index in hidden if index in content.rows}
    return content


def pages(content: bytes) -> list[Page]:
    xlrd = require_extra("xlrd", "xlrd", "reading an xls workbook", extra="excel")
    book = xlrd.open_workbook(
        file_contents=content, formatting_info=True, ragged_rows=True, logfile=io.StringIO()
    )
    return [
        Page(sheet.name, not sheet.visibility, partial(_read, xlrd, book, sheet))
        for sheet in book.sheets()
    ]
