"""Excel workbooks."""

import io
import zipfile
import zlib
from collections.abc import Sequence
from typing import Any
from xml.etree.ElementTree import ParseError

from isocone.errors import InputError
from isocone.groups.files.archive import error_cells, measure
from isocone.groups.files.sheet import (
    MAX_ROWS_ABOVE_HEADER,
    Sheet,
    collect,
    folded,
    has_all,
    header_score,
    tidied,
)
from isocone.report.extras import require_extra
from isocone.report.words import listing

_ZIP, _COMPOUND = b"PK\x03\x04", b"\xd0\xcf\x11\xe0"
_DAMAGE = (
    zipfile.BadZipFile,
    zlib.error,
    ParseError,
    EOFError,
    OSError,
    RuntimeError,
    ValueError,
    KeyError,
)


def is_workbook(content: bytes) -> bool:
    return content.startswith((_ZIP, _COMPOUND))


def _sheet_name(sheet: Any, names: list[str]) -> str:
    if isinstance(sheet, int) and 0 <= sheet < len(names):
        return names[sheet]
    for name in names:
        if isinstance(sheet, str) and folded(name) == folded(sheet):
            return name
    raise InputError(f"there is no sheet {sheet!r}; the sheets are {listing(names)}")


def _rows(page: Any, count: int | None = None) -> list[list[Any]]:
    return page.to_python(skip_empty_area=False, nrows=count) if page.height else []


def _fill_merged(page: Any, rows: list[list[Any]], header: int) -> None:
    """A label merged over several rows belongs to each of them."""
    for (top, left), (bottom, _) in page.merged_cell_ranges or ():
        if header < top < len(rows) and left < len(rows[top]):
            for row in rows[top + 1 : bottom + 1]:
                row[left] = _Merged(tidied(rows[top][left]))


class _Merged(str):
    """The text of a cell that only continues the one above."""

    __slots__ = ()


def is_continuation(cell: Any) -> bool:
    return isinstance(cell, _Merged)


def _read_book(
    book: Any, archive: zipfile.ZipFile | None, wanted: Sequence[str], sheet: Any
) -> Sheet:
    names = book.sheet_names if sheet is None else [_sheet_name(sheet, book.sheet_names)]
    best: tuple[tuple[int, bool], Any, int] | None = None
    complete = []
    for name in names:
        page = book.get_sheet_by_name(name)
        top = _rows(page, MAX_ROWS_ABOVE_HEADER + 1)
        found, width, index = header_score(top, wanted)
        if has_all(top, wanted):
            complete.append(name)
        if best is None or (found, width > 0) > best[0]:
            best = (found, width > 0), page, index
    if best is None or not best[0][1]:
        raise InputError(f"there is no table on the sheet {listing(names)}")
    _, page, index = best
    rows = _rows(page)
    if archive:
        for row, column, text in error_cells(archive, page.name):
            if 0 <= row < len(rows) and column < len(rows[row]):
                rows[row][column] = text
    _fill_merged(page, rows, index)
    table = collect(rows[index], rows[index + 1 :], index + 2, wanted)
    if len(complete) > 1:
        table.notes.append(
            f"The sheets {listing(complete)} all have these columns; the first was read."
        )
    return table


def read(content: bytes, name: str, wanted: Sequence[str], sheet: Any) -> Sheet:
    calamine = require_extra("python_calamine", "python-calamine", "reading a workbook")
    try:
        archive = zipfile.ZipFile(io.BytesIO(content)) if content.startswith(_ZIP) else None
        if archive:
            measure(archive, name)
        with calamine.CalamineWorkbook.from_filelike(io.BytesIO(content)) as book:
            return _read_book(book, archive, wanted, sheet)
    except InputError:
        raise
    except (calamine.CalamineError, *_DAMAGE) as error:
        raise InputError(
            f"{name} is not a workbook that can be read ({error}); "
            "it may be damaged or protected by a password"
        ) from None
