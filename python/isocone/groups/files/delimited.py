"""Delimited text: commas, semicolons, tabs, bars or spaces."""

import csv
import io
import re
from collections.abc import Iterator, Sequence
from itertools import islice
from typing import Any

from isocone.errors import InputError
from isocone.groups.files.sheet import (
    MAX_ROWS,
    MAX_ROWS_ABOVE_HEADER,
    Row,
    Sheet,
    collect,
    header_score,
)

MAX_LINE = 2**22

_DELIMITERS = ("\t", ";", ",", "|", " ")
_NAMES = {"tab": "\t", "\\t": "\t", "space": " "}


def _lines(content: bytes, delimiter: str) -> Iterator[str]:
    stream = io.TextIOWrapper(io.BytesIO(content), "utf-8", "replace", newline=None)
    padded_quote = re.compile(f'" +(?={re.escape(delimiter)}|$)')
    while line := stream.readline(MAX_LINE + 1):
        if len(line) > MAX_LINE:
            raise InputError(f"a line is longer than the limit of {MAX_LINE:,} characters")
        if delimiter == " ":
            yield line.strip() + "\n"
        else:
            yield padded_quote.sub('"', line) if '" ' in line else line


def _records(lines: Iterator[str], delimiter: str, strict: bool = False) -> Any:
    return csv.reader(lines, delimiter=delimiter, skipinitialspace=True, strict=strict)


def _top(content: bytes, delimiter: str) -> list[Row]:
    rows: list[Row] = []
    size = 0
    try:
        for row in islice(
            _records(_lines(content, delimiter), delimiter), MAX_ROWS_ABOVE_HEADER + 1
        ):
            rows.append(row)
            size += len(row)
            if size > 100_000:
                break
    except csv.Error:
        # The header may yet be among the rows so far; if so, the full reading reports this.
        pass
    return rows


def _candidates(delimiter: Any) -> Sequence[str]:
    if delimiter is None:
        return _DELIMITERS
    if isinstance(delimiter, str):
        delimiter = _NAMES.get(delimiter, delimiter)
        if len(delimiter) == 1 and delimiter not in '"\r\n':
            return (delimiter,)
    raise InputError(
        f"delimiter must be one character, 'tab' or 'space', not {delimiter!r}",
        argument="delimiter",
    )


def _body(lines: Iterator[str], delimiter: str, first_row: int) -> Iterator[Row]:
    # Strict, or a quote that is never closed would swallow the rows after it.
    number = first_row
    try:
        for row in _records(lines, delimiter, strict=True):
            yield row
            number += 1
    except csv.Error as error:
        raise InputError(
            f"row {number} cannot be read ({error})", remedy="look there for a stray double quote"
        ) from None


def read(text: str, name: str, wanted: Sequence[str], delimiter: Any) -> Sheet:
    text = text.lstrip("\ufeff").rstrip("\x1a\0")
    if "\0" in text:
        line = text.count("\n", 0, text.index("\0")) + 1
        raise InputError(
            f"{name} has a NUL byte in line {line}, so it is damaged, or neither text nor a "
            "workbook",
            remedy="save it again as CSV or xlsx",
        )
    if max(text.count("\n"), text.count("\r")) > MAX_ROWS + MAX_ROWS_ABOVE_HEADER:
        raise InputError(f"{name} has more than the limit of {MAX_ROWS:,} rows")
    content = text.encode("utf-8", "replace")
    tops = {mark: _top(content, mark) for mark in _candidates(delimiter)}
    scores = {mark: header_score(rows, wanted) for mark, rows in tops.items()}
    # Spaces also split a title into words, so they delimit only where nothing else does.
    marks = [
        mark for mark, (found, width, _) in scores.items() if mark != " " and found * width > 1
    ]
    mark = max(marks or scores, key=lambda m: (scores[m][0], m != " " and scores[m][1]))
    _, width, index = scores[mark]
    if not width:
        raise InputError(f"{name} has no table in its first {MAX_ROWS_ABOVE_HEADER} rows")
    lines = _lines(content, mark)
    header = next(islice(_records(lines, mark), index, None))
    sheet = collect(header, _body(lines, mark, index + 2), index + 2, wanted)
    sheet.delimiter = mark
    return sheet
