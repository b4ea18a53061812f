"""Workbooks: the choice of a sheet, and its table."""

from typing import Any

import numpy as np

from isocone.errors import InputError, ignoring_warnings
from isocone.lazy import imported
from isocone.phrases import argument, phrase
from isocone.read import ods, xls
from isocone.read.archive import Content, Page, open_archive, put, require_room
from isocone.read.header import MAX_ROWS_ABOVE_HEADER, Header, Row
from isocone.read.sheet import Cells, Merged, Request, Sheet, plan, row_numbers
from isocone.read.shown import with_powers
from isocone.read.table import HiddenRows
from isocone.read.words import folded, tidied
from isocone.report.words import listing

_ZIP = b"PK\x03\x04"
_TOP = MAX_ROWS_ABOVE_HEADER + 2


def is_workbook(content: bytes) -> bool:
    return content.startswith((_ZIP, xls.SIGNATURE))


def _pages(content: bytes, name: str) -> list[Page]:
    if content.startswith(xls.SIGNATURE):
        return xls.pages(content)
    archive = open_archive(content, name)
    if any(part.endswith("workbook.xml") for part in archive.namelist()):
        # Importing openpyxl takes longer than reading most files of text.
        return imported("isocone.read.xlsx").pages(content, archive)
    if "content.xml" in archive.namelist():
        return ods.pages(archive)
    raise InputError(
        f"{name} is an archive but no xlsx or ods workbook", remedy="save it as xlsx or CSV"
    )


def _named(sheet: Any, pages: list[Page]) -> Page:
    if isinstance(sheet, int) and 0 <= sheet < len(pages):
        return pages[sheet]
    for page in pages:
        if isinstance(sheet, str) and folded(page.name) == folded(sheet):
            return page
    names = listing([page.name for page in pages])
    raise InputError(f"there is no sheet {sheet!r}; the sheets are {names}")


def _top(content: Content) -> list[Row]:
    return [content.rows.get(i, []) for i in range(min(_TOP, max(content.rows, default=-1) + 1))]


def _choose(pages: list[Page], request: Request, sheet: Any) -> tuple[Page, Header, list[str]]:
    """Returns the one visible sheet that has the columns."""
    pages = pages if sheet is None else [_named(sheet, pages)]
    found = [
        (header.count(request.wanted), page, header)
        for page in pages
        if (header := request.find_header(_top(page.read(_TOP))))
    ]
    if not found:
        raise InputError(f"there is no table on the sheet {listing([p.name for p in pages])}")
    _, page, header = max(found, key=lambda each: (each[0], each[1].is_visible))
    complete = [each for count, each, _ in found if count == len(request.wanted)]
    shown = [each.name for each in complete if each.is_visible]
    hidden = [each.name for each in complete if not each.is_visible and each is not page]
    notes = []
    if len(shown) > 1:
        raise InputError(
            f"the sheets {listing(shown)} all have these columns",
            remedy=phrase("name one, as in {}", argument("sheet", shown[0])),
            argument="sheet",
        )
    if hidden:
        notes.append(
            f"The sheet {page.name!r} was read; the hidden {listing(hidden)} has these columns too."
        )
    if sheet is None and not page.is_visible:
        notes.append(f"The sheet that was read, {page.name!r}, is hidden.")
    return page, header, notes


def _fill_merged(content: Content, start: int) -> None:
    """Gives a label that is merged over several rows to each of them."""
    last = max(content.rows)
    for top, column, bottom in content.merged:
        first = content.rows.get(top, [])
        if top >= start and column < len(first) and first[column] != "":
            below = range(top + 1, min(bottom, last) + 1)
            content.size += len(below) * (column + 1)
            require_room(content.size)
            for index in below:
                put(content.rows.setdefault(index, []), column, Merged(tidied(first[column])))


def _hidden_rows(
    content: Content, start: int, policy: HiddenRows | None
) -> tuple[set[int], list[str]]:
    """Returns the rows to leave out, by default those that a filter hides; and notes on all hidden
    rows.
    """
    hidden = {index: filtered for index, filtered in content.hidden.items() if index >= start}
    skipped = {i for i, filtered in hidden.items() if policy == "skip" or (filtered and not policy)}
    notes: list[str] = []
    for indices, text, other in (
        (skipped, "Left out, being hidden or filtered: {}. To read all, use {}.", "read"),
        (set(hidden) - skipped, "Read, though hidden: {}. To leave such out, use {}.", "skip"),
    ):
        if indices:
            numbers = row_numbers([index + 1 for index in sorted(indices)], len(indices))
            notes.append(phrase(text, numbers, argument("hidden_rows", other)))
    return skipped, notes


def _table(
    pages: list[Page], name: str, request: Request, sheet: Any, hidden_rows: HiddenRows | None
) -> Sheet:
    page, header, notes = _choose(pages, request, sheet)
    content = page.read(None)
    layout = plan(request, header, _top(content), name)
    _fill_merged(content, layout.header.end)
    indices = sorted(index for index in content.rows if index >= layout.header.end)
    skipped, remarks = _hidden_rows(content, layout.header.end, hidden_rows)
    indices = [index for index in indices if index not in skipped]
    rows = [content.rows[index] for index in indices]
    cells = {
        j: Cells.of(row[j] if j < len(row) else "" for row in rows)
        for j in layout.affordable(len(rows))
    }
    cells = {j: Cells.of(with_powers(each.distinct)).take(each.codes) for j, each in cells.items()}
    numbers = np.array(indices, dtype=np.int64) + 1
    return Sheet(layout, cells, numbers, [*notes, *layout.notes, *remarks])


def read(
    content: bytes, name: str, request: Request, sheet: Any, hidden_rows: HiddenRows | None
) -> Sheet:
    try:
        # openpyxl warns of what it could not save again, such as data validation.
        with ignoring_warnings(module="openpyxl"):
            return _table(_pages(content, name), name, request, sheet, hidden_rows)
    except (InputError, MemoryError):
        raise
    except Exception as error:
        # The libraries answer a damaged file with errors of every class.
        raise InputError(
            f"{name} is not a workbook that can be read ({error}); "
            "it may be damaged or protected by a password"
        ) from None
