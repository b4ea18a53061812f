"""The old xls format. Calamine reads the values; error cells and hidden rows need the records."""

import io
import struct
from collections.abc import Iterator, Sequence
from functools import partial

from isocone.read.archive import Content, Page, put, require_room
from isocone.report.extras import require_extra

SIGNATURE = b"\xd0\xcf\x11\xe0"

_LAST_SECTOR, _SMALL_STREAM, _SMALL_SECTOR, _ENTRY = 0xFFFFFFFA, 4096, 64, 128
_BEGIN, _END, _SHEET, _ROW, _FORMULA, _FLAG_OR_ERROR = 0x809, 0x0A, 0x85, 0x208, 0x06, 0x205
_FILTERS = 0x9B, 0x9D
_IS_HIDDEN = 0x20
_ERRORS = {0: "#NULL!", 7: "#DIV/0!", 15: "#VALUE!", 23: "#REF!", 29: "#NAME?", 36: "#NUM!"}
_ERRORS |= {42: "#N/A"}


def _words(data: bytes) -> list[int]:
    return [word for (word,) in struct.iter_unpack("<I", data)]


def _chain(data: bytes, size: int, following: Sequence[int], sector: int) -> bytes:
    parts: list[bytes] = []
    while sector <= _LAST_SECTOR:
        if len(parts) * size > len(data):
            raise ValueError("its sectors form a loop")
        parts.append(data[sector * size : (sector + 1) * size])
        sector = following[sector]
    return b"".join(parts)


def _book_stream(content: bytes) -> bytes:
    """Out of the compound file, which is a small file system."""
    if (size := 1 << struct.unpack_from("<H", content, 30)[0]) not in (512, 4096):
        raise ValueError("its header is wrong")
    body, count = content[size:], len(content) // size
    tables, directory, _, _, small_table, _, more, _, *listed = _words(content[44:512])
    while more <= _LAST_SECTOR and len(listed) < count:
        *further, more = _words(body[more * size : (more + 1) * size])
        listed += further
    if tables > count:
        raise ValueError("it is shorter than it says")
    table = b"".join(body[i * size : (i + 1) * size] for i in listed[:tables])
    read = partial(_chain, body, size, _words(table))
    entries = read(directory)
    for at in range(0, len(entries), _ENTRY):
        name = entries[at : at + 64].decode("utf-16-le", "replace").partition("\0")[0]
        if name.lower() in ("workbook", "book"):
            start, length = struct.unpack_from("<II", entries, at + 116)
            if length >= _SMALL_STREAM:
                return read(start)
            small = read(struct.unpack_from("<I", entries, 116)[0])
            return _chain(small, _SMALL_SECTOR, _words(read(small_table)), start)
    raise ValueError("it holds no workbook")


def _records(stream: bytes, at: int) -> Iterator[tuple[int, bytes]]:
    """Of the part that begins here, without those of the charts within it."""
    depth = 0
    while True:
        kind, length = struct.unpack_from("<HH", stream, at)
        depth += (kind == _BEGIN) - (kind == _END)
        if depth <= 0:
            return
        if depth == 1:
            yield kind, stream[at + 4 : at + 4 + length]
        at += 4 + length


def _add_marks(found: Content, records: Iterator[tuple[int, bytes]], most: int | None) -> None:
    hidden, has_filter = [], False
    for kind, data in records:
        has_filter |= kind in _FILTERS
        if kind == _ROW and data[12] & _IS_HIDDEN:
            hidden.append(struct.unpack_from("<H", data)[0])
        elif (kind == _FLAG_OR_ERROR and data[7]) or (
            kind == _FORMULA and data[6] == 2 and data[12:14] == b"\xff\xff"
        ):
            row, column = struct.unpack_from("<HH", data)
            if most is None or row < most:
                found.size += column + 1
                require_room(found.size)
                text = _ERRORS.get(data[8 if kind == _FORMULA else 6], "#VALUE!")
                put(found.rows.setdefault(row, []), column, text)
    found.hidden = {row: has_filter for row in hidden if row in found.rows}


def pages(content: bytes) -> list[Page]:
    calamine = require_extra("python_calamine", "python-calamine", "reading an xls workbook")

    def read_page(name: str, start: int, most: int | None) -> Content:
        try:
            page, found = book.get_sheet_by_name(name), Content()
        except calamine.CalamineError as error:
            raise ValueError(error) from None
        require_room(page.total_height * page.total_width)
        rows = page.to_python(skip_empty_area=False, nrows=most) if page.height else []
        for index, row in enumerate(rows):
            found.add(index, [cell.strip() if isinstance(cell, str) else cell for cell in row])
        found.merged = [(*corner, bottom) for corner, (bottom, _) in page.merged_cell_ranges or ()]
        _add_marks(found, _records(stream, start), most)
        return found

    stream = _book_stream(content)
    starts = [_words(data[:4])[0] for kind, data in _records(stream, 0) if kind == _SHEET]
    try:
        book = calamine.CalamineWorkbook.from_filelike(io.BytesIO(content))
    except calamine.CalamineError as error:
        raise ValueError(error) from None
    visible = calamine.SheetVisibleEnum.Visible
    return [
        Page(each.name, each.visible == visible, partial(read_page, each.name, start))
        for each, start in zip(book.sheets_metadata, starts, strict=True)
    ]
