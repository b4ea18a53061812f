"""Rows of a file that hold no data: repeated headers, titles, comments and footnotes.

Labels that are written once for a block of rows are filled in here too.
"""

import re
from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import partial

import numpy as np

from isocone.errors import InputError
from isocone.phrases import argument, phrase
from isocone.read.columns import Mask, Rows
from isocone.read.labels import number_of
from isocone.read.sheet import Cells, Sheet, naming, skip_or_keep
from isocone.read.words import (
    amount_of,
    folded,
    has_figure,
    is_control,
    is_unmeasured,
    spells,
    statistic_of,
    tidied,
)
from isocone.report.words import listing

_MOST_TITLES = 200

_COMMENTED = re.compile(r"#(?![A-Z/0]+[!?]|N/?[AV]$)")
_FOOTNOTE = re.compile(
    r"```$|[*†‡§¹²³]+ ?\S|\(?[a-z]\) \S|\(?\d\) ?[^\W\d]|(?:foot)?notes?\b"
    r"|(?:source|abbreviations?)s?:"
)


def _one_table(sheet: Sheet, index: int) -> str:
    row = int(sheet.rows[index])
    return phrase(
        "read the rows above it with {}, or those below with {}",
        argument("skip_rows", f"{row}-"),
        naming("skip_rows", [*range(int(sheet.rows[0]), row + 1)]),
    )


def _with_headings(sheet: Sheet, titles: list[str]) -> Iterator[int]:
    """Yields the rows that repeat these headings.

    One that repeats only some heads another table.
    """
    named = [(j, folded(title)) for j, title in enumerate(titles) if title and j in sheet.cells]
    words = [(j, title) for j, title in named if not has_figure(title)]
    if not words:
        return
    key, word = words[0]
    for i in np.flatnonzero(sheet.cells[key].rows_with(partial(spells, word))).tolist():
        texts = sheet.texts(i)
        if list(map(folded, texts)) == [title for _, title in named]:
            yield i
        elif _heads_table(sheet, i, key, titles):
            row = int(sheet.rows[i])
            raise InputError(
                f"row {row} ({listing(texts, 6)}) seems to head another table",
                remedy=phrase(
                    "read the one above it with {}, or that one with {}",
                    argument("skip_rows", f"{row}-"),
                    argument("skip_rows", f"1-{row - 1}"),
                ),
            )


def _heads_table(sheet: Sheet, index: int, key: int, titles: list[str]) -> bool:
    """Returns whether a row heads another table.

    A label may equal its column's heading too, but then it has measurements beside it.
    """
    if index == 0 or len(sheet.texts(index)) < 2 or sheet.is_vouched[index]:
        return False
    measured = sheet.plan.measured
    if any(has_figure(titles[j]) for j in measured if j < len(titles)):
        return key not in measured
    return not any(has_figure(sheet.cells[j].cell(index)) for j in measured)


def _is_number(number: float | None, cell: object) -> bool:
    return number_of(tidied(cell)) == number


def _with_doses(sheet: Sheet, is_apart: Mask) -> Iterator[int]:
    """Yields the rows that repeat a header of bare numbers, as a row of counts might by chance."""
    titles, measured = sheet.plan.header.upper, sheet.plan.measured
    doses = {j: number_of(title) for j, title in enumerate(titles) if title and j in sheet.cells}
    if len(doses) < 2 or None in doses.values():
        return
    is_same = np.ones(len(sheet.rows), dtype=bool)
    for j, dose in doses.items():
        cells = sheet.cells[j]
        if cells.values is not None:
            is_same &= cells.values == dose
        else:
            is_same &= cells.rows_with(partial(_is_number, dose))
    texts = [tidied(cell) for j in measured for cell in sheet.cells[j].distinct[:20]]
    has_decimals = len(doses) > 2 and any("." in text or "," in text for text in texts)
    yield from np.flatnonzero(is_same & (is_apart | has_decimals)).tolist()


def _filled_cells(sheet: Sheet) -> Rows:
    filled = np.zeros(len(sheet.rows), dtype=np.int64)
    for cells in sheet.cells.values():
        filled += ~cells.rows_with(partial(spells, ""))
    return filled


def _titles(sheet: Sheet, by: int | None, has_data: Mask, filled: Rows, edges: Mask) -> list[int]:
    """Returns the rows with a word and nothing else, above further data.

    `edges` are blank or headers.
    """
    found = []
    last = int(np.flatnonzero(has_data)[-1])
    is_lone = (filled == 1) & ~has_data & ~sheet.is_vouched
    for i in np.flatnonzero(is_lone[:last])[:_MOST_TITLES].tolist():
        j, cells = next((j, c) for j, c in sheet.cells.items() if tidied(c.cell(i)))
        text = tidied(cells.cell(i))
        is_label = has_figure(text) or amount_of(text) or is_control(text) or statistic_of(text)
        if is_label or is_unmeasured(text) or (cells.codes[has_data] == cells.codes[i]).any():
            continue
        if by is not None and not (edges[i + 1] or sheet.cells[by].codes[i + 1]):
            continue
        is_set_off = i == 0 or edges[i - 1] or edges[i + 1] or sheet.rows[i] > sheet.rows[i - 1] + 1
        among_numbers = 2 * cells.rows_with(has_figure)[has_data].sum() > has_data.sum()
        is_inside = j == min(sheet.cells) or sheet.heading(j)
        if is_inside and (is_set_off or (among_numbers and j not in sheet.plan.measured)):
            found.append(i)
    return found


def _are_told_apart(sheet: Sheet, by: int | None, part: Rows, has_data: Mask) -> bool:
    """Returns whether the doses, or the words of another column, say which part a row is in."""
    part = part[has_data]
    for j, cells in sheet.cells.items():
        codes = cells.codes[has_data]
        labelled, own = part[codes > 0], codes[codes > 0]
        count = len(np.unique(own))
        is_nested = len(np.unique(own.astype(np.int64) * len(has_data) + labelled)) == count
        is_factor = j not in sheet.plan.measured and count == len(np.unique(part)) < len(own)
        if is_nested and count > 1 and (j == by or is_factor):
            return True
    return len(np.unique(part)) < 2


def joined_sections(sheet: Sheet, by: int | None) -> Sheet:
    """Leaves out repeated headers and titles, and refuses tables that only
    their titles tell apart.
    """
    header, has_data = sheet.plan.header, sheet.has_data
    if not has_data.any() or (has_data.all() and not any(map(has_figure, header.upper))):
        return sheet
    filled = _filled_cells(sheet)
    is_apart = np.diff(sheet.rows, prepend=sheet.rows[0]) > 1
    is_apart[1:] |= ~has_data[:-1]
    again = [*_with_headings(sheet, header.upper), *_with_headings(sheet, header.lower)]
    again = sorted(i for i in {*again, *_with_doses(sheet, is_apart)} if not sheet.is_vouched[i])
    has_data, edges = has_data.copy(), filled == 0
    has_data[again], edges[again] = False, True
    if not has_data.any():
        return sheet.without(again)
    titles = _titles(sheet, by, has_data, filled, edges)
    part = np.searchsorted(titles, np.arange(len(has_data)))
    if titles and not _are_told_apart(sheet, by, part, has_data):
        first = next(i for i in titles if has_data[:i].any())
        raise InputError(
            f"row {sheet.rows[first]} ({sheet.texts(first)[0]!r}) seems to be the title of another "
            "table with the same groups",
            remedy=phrase(
                "{}; to pool them, use {}",
                _one_table(sheet, first),
                naming("skip_rows", [int(sheet.rows[i]) for i in titles]),
            ),
        )
    if titles:
        texts = listing([sheet.texts(i)[0] for i in titles], 3)
        sheet.notes.append(f"Skipped as titles: {sheet.numbered(titles)} ({texts}).")
    if again:
        sheet.notes.append(
            f"The header is repeated in {sheet.numbered(again)}; the tables are read as one."
        )
    return sheet.without([*again, *titles])


def _is_footnote(sheet: Sheet, index: int, is_below: bool, is_apart: bool) -> bool:
    texts = sheet.texts(index)
    first = folded(texts[0])
    if _FOOTNOTE.match(first) and (is_below or len(texts) == 1):
        return True
    if not is_below or (has_figure(first) and len(first.split()) < 5):
        return False
    return len(first.split()) > (2 if len(texts) == 1 or is_apart else 4) or (
        is_apart and len(texts) == 1
    )


def without_fillers(sheet: Sheet) -> Sheet:
    """Leaves out empty rows, comments, stray cells and footnotes."""
    has_data = sheet.has_data | sheet.is_vouched
    if has_data.all():
        return sheet
    indices = np.flatnonzero(~has_data)
    rest = sheet.take(indices)
    inside, anywhere = np.zeros(len(indices), dtype=int), np.zeros(len(indices), dtype=int)
    is_remark = np.zeros(len(indices), dtype=bool)
    for j, cells in rest.cells.items():
        filled = ~cells.rows_with(partial(spells, ""))
        is_remark |= (anywhere == 0) & cells.rows_with(_opens_remark)
        anywhere += filled
        if sheet.heading(j) or sheet.plan.roles[j] != "glance":
            inside += filled
    last = int(np.flatnonzero(has_data)[-1]) if has_data.any() else len(has_data)
    comments, footnotes = [], []
    for k in np.flatnonzero((anywhere > 0) & (is_remark | (indices > last))).tolist():
        index = int(indices[k])
        if (anywhere[k] == 1 or inside[k] == 0) and sheet.texts(index)[0].startswith("# "):
            comments.append(index)
        elif not _repeats_label(sheet, index, has_data):
            between = (indices > last) & (indices < index) & (anywhere > 0)
            is_apart = index > last and sheet.rows[index] - sheet.rows[last] > 1 + between.sum()
            if not _is_footnote(sheet, index, index > last, is_apart):
                last = max(last, index)
                continue
            footnotes.append(index)
    strays = np.setdiff1d(indices[(inside == 0) & (anywhere > 0)], footnotes + comments)
    if comments:
        sheet.notes.append(f"Skipped as comments: {sheet.numbered(comments)}.")
    if footnotes:
        sheet.plan.captions.extend(" ".join(sheet.texts(index)) for index in footnotes)
        texts = listing([sheet.texts(index)[0] for index in footnotes], 3)
        sheet.notes.append(f"Skipped as footnotes: {sheet.numbered(footnotes)} ({texts}).")
    if len(strays):
        sheet.notes.append(f"Skipped, with nothing under any heading: {sheet.numbered(strays)}.")
    return sheet.without([*indices[inside == 0].tolist(), *comments, *footnotes])


def refuse_commented(sheet: Sheet) -> None:
    """Refuses a row of data that starts with #.

    R and pandas can drop it, but a name may start so too.
    """
    cells = sheet.cells.get(0)
    if cells is None:
        return
    is_marked = cells.rows_with(lambda cell: isinstance(cell, str) and _COMMENTED.match(cell))
    if is_marked.any() and 2 * is_marked.sum() < len(is_marked):
        rows = np.asarray(sheet.rows)[is_marked & ~sheet.is_vouched].tolist()
        if rows:
            raise InputError(
                f"row {rows[0]} starts with '#', as a comment does, but holds values",
                remedy=skip_or_keep(rows),
            )


def _opens_remark(cell: object) -> bool:
    text = folded(cell)
    return text.startswith("# ") or bool(_FOOTNOTE.match(text))


def _repeats_label(sheet: Sheet, index: int, has_data: Mask) -> bool:
    """Returns whether a row starts as a row of data does, and so only lacks its values."""
    cells = next(cells for cells in sheet.cells.values() if cells.codes[index])
    return bool((has_data & (cells.codes == cells.codes[index])).any())


def _block_starts(cells: Cells, outer: Sequence[Cells]) -> Mask | None:
    """Returns the rows that hold a label, if each label is written once and most head a block."""
    if cells.codes.all():
        return None
    is_summary = cells.rows_with(statistic_of)
    starts = (cells.codes > 0) & ~is_summary
    first = np.flatnonzero(starts)
    if len(first) < 2 or first[0]:
        return None
    keys = np.column_stack([each.codes[first] for each in (cells, *outer)])
    if len(np.unique(keys, axis=0)) < len(first):
        return None
    has_blanks = np.add.reduceat(cells.codes == 0, first) > 0
    return starts if has_blanks.sum() >= max(2, len(first) / 2) else None


def fill_down(sheet: Sheet, columns: Sequence[int], omit: bool) -> Sheet:
    """Gives a label that is written once for a block to each of its rows, outer columns first."""
    for position, j in enumerate(columns):
        cells = sheet.cells[j]
        starts = _block_starts(cells, [sheet.cells[outer] for outer in columns[:position]])
        if starts is None:
            continue
        if omit:
            sheet.notes.append(
                f"The {sheet.title(j)} seems to give each label once for a block of rows. It is "
                "not filled downwards while incomplete rows are dropped, so most rows are lost."
            )
            continue
        above = np.maximum.accumulate(np.where(starts, np.arange(len(starts)), 0))
        codes = np.where(cells.codes == 0, cells.codes[above], cells.codes)
        sheet.notes.append(
            f"Each label in the {sheet.title(j)} is given to the empty cells below it."
        )
        others = [each.codes[starts] for k, each in sheet.cells.items() if k not in columns]
        sheet = replace(sheet, cells=sheet.cells | {j: replace(cells, codes=codes)})
        if j == columns[-1] and not np.any(others):
            sheet = sheet.take(~starts)
    return sheet
