"""Delimited text: its encoding, its delimiter, and rows with too many cells or too few."""

import math
import re
from collections.abc import Sequence
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from isocone import _core
from isocone.errors import InputError
from isocone.phrases import argument, phrase, term
from isocone.read.header import MAX_ROWS_ABOVE_HEADER, Header
from isocone.read.sheet import MAX_ROWS, Cells, Request, Sheet, plan
from isocone.read.words import has_figure, is_identifier
from isocone.report.words import counted

_ENCODINGS = ["utf_8", "utf_16", "utf_32", "cp1252", "utf_16_le", "utf_16_be"]
_PACKED = (b"\x1f\x8b", b"\xfd7zXZ", b"\x28\xb5\x2f\xfd")

MAX_LINE = 2**22
MAX_COLUMNS = 100_000
# UTF-16 and UTF-32 show a NUL among these.
_FIRST_BYTES = 4096

_DELIMITERS = ("\t", ";", ",", "|", " ")
_NAMES = {"tab": "\t", "\\t": "\t", "space": " "}
_TOP_CELLS = 100_000
# The parser takes a delimiter of one byte, so this control character stands in for a longer one.
_STAND_IN = "\x1f"


def _preference(match: Any) -> tuple[bool, bool, int]:
    """Ranks the readings that have lines and no NUL first, and then by `_ENCODINGS`.

    The library's own ranking judges prose. In a table of numbers it may prefer "Âµg" to "µg".
    """
    text = str(match)
    return "\n" not in text and "\r" not in text, "\0" in text, _ENCODINGS.index(match.encoding)


def _decode(content: bytes, name: str, encoding: Any) -> tuple[str, str | None]:
    """Returns the text, and the code page if one had to be assumed."""
    remedy = phrase("set {}", term("encoding=...", encoding=...))
    if encoding is None:
        from charset_normalizer import from_bytes

        matches = from_bytes(content, cp_isolation=_ENCODINGS, threshold=math.inf)
        if (best := min(matches, key=_preference, default=None)) is None:
            problem = f"{name} is no text in UTF-8, UTF-16 or Windows-1252"
            raise InputError(problem, remedy=remedy, argument="encoding")
        return str(best), None if best.encoding.startswith("utf") else best.encoding
    try:
        return content.decode(encoding), None
    except UnicodeError as error:
        problem = f"{name} is not {encoding} text ({error})"
        raise InputError(problem, remedy=remedy, argument="encoding") from None
    except (LookupError, TypeError, ValueError):
        problem = f"{encoding!r:.80} is no text encoding"
        raise InputError(problem, remedy="try 'utf-8' or 'cp1252'", argument="encoding") from None


def as_utf8(content: bytes | str, name: str, encoding: Any) -> tuple[bytes, str | None]:
    """Returns the text in UTF-8, and the code page if one had to be assumed."""
    code_page = None
    if isinstance(content, bytes):
        if content.startswith(_PACKED):
            raise InputError(f"{name} is compressed", remedy="unpack it first")
        if (
            encoding is not None
            or not content.isascii()
            or content.find(b"\0", 0, _FIRST_BYTES) >= 0
        ):
            content, code_page = _decode(content, name, encoding)
    if isinstance(content, str):
        content = content.lstrip("\ufeff").encode("utf-8", "replace")
    return content.rstrip(b"\x1a\0"), code_page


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
    tops = []
    found: list[tuple[_Top, Header]] = []
    for mark in delimiters:
        tops.append(top := _top(content, mark))
        if max(map(len, top.rows), default=0) > MAX_COLUMNS and (mark != " " or not found):
            raise InputError(f"{name} has more than the limit of {MAX_COLUMNS:,} columns")
        if header := request.find_header(top.rows):
            found.append((top, header))
            # No other delimiter can do better than one that finds several names in one row.
            if header.count(request.wanted) == len(request.wanted) > 1 and not any(header.lower):
                return top, header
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
    """Returns whether a backslash escapes quotes, as in R. Elsewhere it may end a quoted path."""

    def fault(backslash: bool) -> str | None:
        dialect = _dialect(delimiter, backslash)
        return _core.text_columns(content, start, dialect, "", width, MAX_ROWS)[3]

    return b'\\"' in content and bool(fault(False)) and not fault(True)


def read(
    content: bytes, name: str, request: Request, delimiter: Any, row_names: bool | None
) -> Sheet:
    """Finds the table in UTF-8 text, and splits it into the columns of the request."""
    lines, has_nul_or_backslash = _core.survey_text(content)
    if has_nul_or_backslash and b"\0" in content:
        line = content.count(b"\n", 0, content.index(b"\0")) + 1
        raise InputError(
            f"{name} has a NUL byte in line {line}, so it is damaged, or neither text nor a "
            "workbook",
            remedy="save it again as CSV or xlsx",
        )
    if lines > MAX_ROWS + MAX_ROWS_ABOVE_HEADER:
        raise InputError(f"{name} has more than the limit of {MAX_ROWS:,} rows")
    delimiters = _candidates(content, delimiter)
    if not delimiters[0].isascii():
        content = content.replace(delimiters[0].encode(), _STAND_IN.encode())
    top, header = _find_header(content, name, request, delimiters)
    notes, start = [], top.ends[header.end - 1]
    backslash = has_nul_or_backslash and _needs_backslash(
        content, start, top.delimiter, len(header.names)
    )
    if backslash:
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


def has_row_names(
    header: Header, top: Sequence[Sequence[str]], first_line: str, delimiter: str, request: Request
) -> bool:
    """Returns whether each row starts with a name that has no heading, as R's `write.table` has it.

    The same extra cell comes from a delimiter at the end of each line, or within a number.
    """
    body = [row for row in top[header.end :] if any(row)]
    names = [row[0] for row in body]
    if not body or {len(row) for row in body} != {len(header.upper) + 1}:
        return False
    if len(set(names)) < len(names) or not all(names) or not header.upper[0]:
        return False
    ends_filled = any(row[-1] for row in body)
    line, mark = first_line.partition("\n")[0].rstrip("\r"), re.escape(delimiter)
    # R quotes a row's name even if it is a number, and quotes no other number.
    is_quoted = line.startswith('"') and re.search(rf"{mark}(?:-?\d|NA\b)", line)
    is_numbered = re.match(rf'"\d+"{mark}', line) and not is_identifier(header.upper[0])
    if is_quoted and (ends_filled or line.endswith('""') or is_numbered):
        return True
    is_serial = all(name.isdecimal() and len(name) < 10 for name in names) and all(
        0 < int(before) < int(after) for before, after in pairwise(names)
    )
    if len(names) < 3 or not (is_serial or (ends_filled and not any(map(has_figure, names)))):
        return False
    found = header.columns_named(request.by) if request.by and not request.wide else []
    if found:
        labels, shifted = ({row[j] for row in body} for j in (found[0], found[0] + 1))
        is_likely = 2 * len(shifted) <= len(body) and (ends_filled or len(shifted) < len(labels))
    else:
        is_likely = names == [str(i + 1) for i in range(len(names))] and ends_filled
    if not is_likely or (is_identifier(header.upper[0]) and not ends_filled):
        return False
    if ends_filled and delimiter != "," and not is_identifier(header.upper[0]):
        return True
    raise InputError(
        f"row {header.end + 1} has {len(body[0])} cells, but the header has {len(header.upper)}, "
        "and the first of each row may be its name, as R writes tables",
        remedy=phrase(
            "say so with {}, or deny it with {}",
            argument("row_names", True),
            argument("row_names", False),
        ),
    )


def _remaining(sheet: Sheet) -> tuple[NDArray[np.intp], NDArray[np.int64], NDArray[np.int64]]:
    """Returns the index of each ragged row that is left, its number of cells, and that number
    without the empty ones at its end.
    """
    numbers, counts, filled = sheet.ragged.T
    rows = sheet.rows
    rows = np.arange(rows.start, rows.stop) if isinstance(rows, range) else rows
    indices = np.minimum(np.searchsorted(rows, numbers), len(rows) - 1)
    present = rows[indices] == numbers
    return indices[present], counts[present], filled[present]


def _shifted(sheet: Sheet, long: NDArray[np.intp], filled: NDArray[np.int64]) -> NDArray[np.bool_]:
    """Returns which long rows, whose extra cells are empty, have a number where other rows have
    none.
    """
    regular = np.ones(len(sheet.rows), dtype=bool)
    regular[long] = False
    shifted = np.zeros(len(long), dtype=bool)
    for j, cells in sheet.cells.items():
        figures = cells.rows_with(has_figure)
        if not regular.any():
            # Only the part after a thousands separator has a reason to start with zero.
            if sheet.delimiter == "," and j - 1 in sheet.plan.measured:
                shifted |= cells.rows_with(re.compile(r"0\d\d(?:\.\d+)?$").match)[long]
        elif not figures[regular].any():
            shifted |= figures[long]
        elif j and not figures[regular].all():
            shifted |= figures[long] & (filled == j + 1)
    return shifted


def require_aligned(sheet: Sheet, allowed: int = 0) -> None:
    """Refuses a row whose cells may have moved. The first `allowed` cells are expected."""
    if not len(sheet.ragged):
        return
    indices, counts, filled = _remaining(sheet)
    names = sheet.plan.header.names
    long = counts > len(names)
    if not long.any():
        return
    indices, counts, filled = indices[long], counts[long], filled[long]
    named = max((j + 1 for j, name in enumerate(names) if name), default=0)
    bad = filled > max(named, allowed)
    if not allowed:
        bad |= _shifted(sheet, indices, filled)
    if bad.any():
        first = int(np.argmax(bad))
        is_uniform = len(indices) == len(sheet.rows) and (counts == len(names) + 1).all()
        raise InputError(
            f"row {sheet.rows[indices[first]]} has {counts[first]} cells, but the header has "
            f"{len(names)}; a cell that holds the delimiter, as a decimal comma or a thousands "
            "separator may, must stand in double quotes",
            remedy=phrase("if each row starts with its name, use {}", argument("row_names", True))
            if is_uniform
            else None,
        )


def short_rows(sheet: Sheet) -> list[str]:
    if not len(sheet.ragged):
        return []
    indices, counts, _ = _remaining(sheet)
    named = max((j + 1 for j, name in enumerate(sheet.plan.header.names) if name), default=0)
    short = indices[counts < named]
    if not len(short):
        return []
    return [
        f"The file has {counted(len(short), 'row')} with fewer cells than the header, first "
        f"row {sheet.rows[short[0]]}; the cells that are lacking are taken to be the last ones."
    ]
