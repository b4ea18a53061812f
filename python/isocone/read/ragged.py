"""Rows of text that have more cells than the header, or fewer."""

import re
from collections.abc import Sequence
from itertools import pairwise

import numpy as np
from numpy.typing import NDArray

from isocone.errors import InputError
from isocone.phrases import argument, phrase
from isocone.read.header import Header
from isocone.read.sheet import Request, Sheet
from isocone.read.words import has_figure, is_identifier
from isocone.report.words import counted


def has_row_names(
    header: Header, top: Sequence[Sequence[str]], first_line: str, delimiter: str, request: Request
) -> bool:
    """Whether each row starts with a name that has no heading, as R's `write.table` has it.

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
    """Of each ragged row that the sheet still has: its index, cells, and cells up to the last."""
    numbers, counts, filled = sheet.ragged.T
    rows = sheet.rows
    rows = np.arange(rows.start, rows.stop) if isinstance(rows, range) else rows
    indices = np.minimum(np.searchsorted(rows, numbers), len(rows) - 1)
    present = rows[indices] == numbers
    return indices[present], counts[present], filled[present]


def _shifted(sheet: Sheet, long: NDArray[np.intp], filled: NDArray[np.int64]) -> NDArray[np.bool_]:
    """Which long rows, whose extra cells are empty, have a number where other rows have none."""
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
