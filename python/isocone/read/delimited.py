"""Delimited text: commas, semicolons, tabs, bars or spaces."""

from collections.abc import Sequence
from typing import Any, NamedTuple

from isocone import _core
from isocone.errors import InputError
from isocone.read.cells import Cells
from isocone.read.header import MAX_ROWS_ABOVE_HEADER, Header
from isocone.read.ragged import has_row_names
from isocone.read.sheet import MAX_ROWS, Request, Sheet, plan

MAX_LINE = 2**22

_DELIMITERS = ("\t", ";", ",", "|", " ")
_NAMES = {"tab": "\t", "\\t": "\t", "space": " "}
_TOP_CELLS = 100_000
# The parser takes a delimiter of one byte, so this control character stands in for a longer one.
_STAND_IN = "\x1f"


class _Top(NamedTuple):
    """The first rows under one delimiter, and the offset at which each ends."""

    delimiter: str
    rows: list[list[str]]
    ends: list[int]
    is_cut: bool


def _dialect(delimiter: str, backslash: bool) -> tuple[int, bool, int]:
    return ord(delimiter if delimiter.isascii() else _STAND_IN), backslash, MAX_LINE


def _restored(cells: list[str], delimiter: str) -> list[str]:
    """Returns the cells with their own delimiter, where quotes held its stand-in."""
    return cells if delimiter.isascii() else [cell.replace(_STAND_IN, delimiter) for cell in cells]


def _top(content: bytes, delimiter: str, backslash: bool = False) -> _Top:
    dialect = _dialect(delimiter, backslash)
    found, is_cut = _core.text_rows(content, 0, dialect, MAX_ROWS_ABOVE_HEADER + 2, _TOP_CELLS)
    rows = [_restored(row, delimiter) for row, _ in found]
    return _Top(delimiter, rows, [end for _, end in found], is_cut)


def _candidates(content: bytes, delimiter: Any) -> Sequence[str]:
    if delimiter is None:
        return [
            mark for mark in _DELIMITERS if content.find(mark.encode(), 0, MAX_LINE) >= 0
        ] or ","
    if isinstance(delimiter, str):
        delimiter = _NAMES.get(delimiter, delimiter)
        if (
            len(delimiter) == 1
            and delimiter not in '"\r\n'
            and not "\ud800" <= delimiter < "\ue000"
        ):
            return (delimiter,)
    raise InputError(
        f"delimiter must be one character, 'tab' or 'space', not {delimiter!r}",
        argument="delimiter",
    )


def _too_long() -> InputError:
    return InputError(f"a line is longer than the limit of {MAX_LINE:,} bytes")


def _find_header(
    content: bytes, name: str, request: Request, delimiters: Sequence[str]
) -> tuple[_Top, Header]:
    tops = [_top(content, mark) for mark in delimiters]
    found = [(top, header) for top in tops if (header := request.find_header(top.rows))]
    if not found:
        if any(top.is_cut for top in tops):
            raise _too_long()
        raise InputError(f"{name} has no table in its first {MAX_ROWS_ABOVE_HEADER} rows")
    if request.wide:
        return found[0]

    def merit(candidate: tuple[_Top, Header]) -> tuple[bool, bool, int, int]:
        top, header = candidate
        count = header.count(request.wanted)
        # Spaces also split a title into words, so they delimit only where nothing else does.
        splits = top.delimiter != " " and header.width > 1
        below = top.rows[header.end : header.end + 3]
        is_table = splits and (count > 0 or any(len(row) == len(header.upper) for row in below))
        return count == len(request.wanted), is_table, count, splits * header.width

    return max(found, key=merit)


def _needs_backslash(content: bytes, start: int, delimiter: str, width: int) -> bool:
    """R writes a quote within quotes as \\", where others may end a path with a backslash."""

    def fault(backslash: bool) -> str | None:
        dialect = _dialect(delimiter, backslash)
        return _core.text_columns(content, start, dialect, "", width, MAX_ROWS)[3]

    return b"\\" in content and b'\\"' in content and bool(fault(False)) and not fault(True)


def read(
    content: bytes, name: str, request: Request, delimiter: Any, row_names: bool | None
) -> Sheet:
    """The table in UTF-8 text."""
    if b"\0" in content:
        line = content.count(b"\n", 0, content.index(b"\0")) + 1
        raise InputError(
            f"{name} has a NUL byte in line {line}, so it is damaged, or neither text nor a "
            "workbook",
            remedy="save it again as CSV or xlsx",
        )
    lines = _core.count_lines(content)
    if lines > MAX_ROWS + MAX_ROWS_ABOVE_HEADER:
        raise InputError(f"{name} has more than the limit of {MAX_ROWS:,} rows")
    delimiters = _candidates(content, delimiter)
    if not delimiters[0].isascii():
        content = content.replace(delimiters[0].encode(), _STAND_IN.encode())
    top, header = _find_header(content, name, request, delimiters)
    notes, start = [], top.ends[header.end - 1]
    if backslash := _needs_backslash(content, start, top.delimiter, len(header.names)):
        top = _top(content, top.delimiter, backslash=True)
        notes.append("A backslash is taken to escape a quote, as R writes it.")
    rows = request.skipped.blanked(top.rows)
    if row_names is None:
        below = content[start : start + 4096].decode(errors="replace").lstrip()
        (line_below,) = _restored([below], top.delimiter)
        row_names = has_row_names(header, rows, line_below, top.delimiter, request)
    if row_names:
        rows = [*(["", *row] for row in rows[: header.end]), *rows[header.end :]]
        header = header.shifted()
        notes.append("The first cell of each row is taken as its name, as R writes tables.")
    layout = plan(request, header, rows, name)
    end = layout.header.end
    most = max(lines - end, 1)
    roles = layout.affordable(most)
    letters = "".join(roles.get(j, "-")[0] for j in range(max(roles) + 1))
    dialect, width = _dialect(top.delimiter, backslash), len(layout.header.names)
    found, count, ragged, fault = _core.text_columns(
        content, top.ends[min(end, len(top.ends)) - 1], dialect, letters, width, most
    )
    if fault == "length":
        raise _too_long()
    if fault:
        raise InputError(
            f"row {end + count + 1} cannot be read", remedy="look there for a stray double quote"
        )
    cells = {
        j: Cells(
            codes,
            _restored(distinct, top.delimiter),
            values if len(values) else None,
            frozenset(shared),
        )
        for j, (distinct, codes, values, shared) in zip(roles, found, strict=True)
    }
    ragged = ragged.reshape(-1, 3)
    ragged[:, 0] += end + 1
    numbers = range(end + 1, end + 1 + count)
    return Sheet(layout, cells, numbers, notes + layout.notes, top.delimiter, ragged=ragged)
