"""Excel workbooks, measured before they are unpacked."""

import io
import re
import zipfile
import zlib
from collections.abc import Iterator, Sequence
from typing import Any

from isocone.errors import InputError
from isocone.groups.files.sheet import (
    MAX_CELLS,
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

MAX_UNPACKED_BYTES = 512 * 2**20

_ZIP, _COMPOUND = b"PK\x03\x04", b"\xd0\xcf\x11\xe0"
_FILLED_CELL = re.compile(rb"""[\s]r=["']([A-Za-z]{1,9})(\d{1,12})["'][^<>/]*>""")
_SHARED_CELL = re.compile(rb"""t=["']s["'][^<>]*><(?:\w+:)?v>(\d{1,12})<""")
_SHARED_END = re.compile(rb"</(?:\w+:)?si>|<(?:\w+:)?si/>")


def is_workbook(content: bytes) -> bool:
    return content.startswith((_ZIP, _COMPOUND))


def _pieces(archive: zipfile.ZipFile, member: str) -> Iterator[bytes]:
    """A member in pieces that end with a row, where it has rows."""
    with archive.open(member) as stream:
        rest = b""
        while piece := stream.read(2**22):
            whole, mark, rest = (rest + piece).rpartition(b"row>")
            if not mark:
                whole, rest = rest, rest[-256:]
            yield whole + mark
        yield rest


def _column_number(letters: bytes) -> int:
    return sum((code - 64) * 26**i for i, code in enumerate(reversed(letters.upper())))


def _measure(archive: zipfile.ZipFile, name: str) -> None:
    """The reader holds a sheet as a full rectangle, with a copy of the text in each cell."""
    members = archive.namelist()
    too_large = InputError(
        f"{name} unpacks to more than the limit of {MAX_UNPACKED_BYTES >> 20} MiB; "
        "save the sheet as CSV"
    )
    if sum(entry.file_size for entry in archive.infolist()) > MAX_UNPACKED_BYTES:
        raise too_large
    if "xl/workbook.xml" not in map(str.lower, members):
        raise InputError(f"{name} is an archive but no xlsx workbook; save it as xlsx or CSV")
    shared = [member for member in members if member.lower().endswith("sharedstrings.xml")]
    lengths = [len(text) for m in shared for text in _SHARED_END.split(archive.read(m))]
    for member in set(members) - set(shared):
        rows = columns = text = 0
        for piece in _pieces(archive, member):
            if cells := _FILLED_CELL.findall(piece):
                letters, numbers = map(set, zip(*cells, strict=True))
                columns = max(columns, *map(_column_number, letters))
                rows = max(rows, *map(int, numbers))
            indices = map(int, _SHARED_CELL.findall(piece))
            text += sum(lengths[index] for index in indices if index < len(lengths))
            if text > MAX_UNPACKED_BYTES:
                raise too_large
            if rows * columns > MAX_CELLS:
                raise InputError(
                    f"a sheet of {name} spans {rows:,} rows by {columns:,} columns, above the "
                    f"limit of {MAX_CELLS:,} cells; clear any stray cells, or save it as CSV"
                )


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


def _read_book(book: Any, wanted: Sequence[str], sheet: Any) -> Sheet:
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
    _fill_merged(page, rows, index)
    table = collect(rows[index], rows[index + 1 :], index + 2, wanted)
    if len(complete) > 1:
        table.notes.append(
            f"The sheets {listing(complete)} all have these columns; the first was read."
        )
    return table


def read(content: bytes, name: str, wanted: Sequence[str], sheet: Any) -> Sheet:
    calamine = require_extra("python_calamine", "python-calamine", "reading a workbook")
    damaged = (zipfile.BadZipFile, zlib.error, EOFError, OSError, RuntimeError, ValueError)
    try:
        if content.startswith(_ZIP):
            with zipfile.ZipFile(io.BytesIO(content)) as archive:
                _measure(archive, name)
        with calamine.CalamineWorkbook.from_filelike(io.BytesIO(content)) as book:
            return _read_book(book, wanted, sheet)
    except InputError:
        raise
    except (calamine.CalamineError, *damaged) as error:
        raise InputError(
            f"{name} is not a workbook that can be read ({error}); "
            "it may be damaged or protected by a password"
        ) from None
