"""Tables that stand below one another: headers that return, and titles between the rows."""

from collections.abc import Iterator
from functools import partial

import numpy as np

from isocone.data.amounts import amount_of, is_control
from isocone.data.coding import Mask, Rows
from isocone.data.labels import number_of
from isocone.data.spelling import folded, tidied
from isocone.errors import InputError
from isocone.phrases import argument, phrase
from isocone.read.chosen_rows import naming
from isocone.read.sheet import Sheet
from isocone.read.statistics import statistic_of
from isocone.read.words import has_figure, is_unmeasured, spells
from isocone.report.words import listing

_MOST_TITLES = 200


def _one_table(sheet: Sheet, index: int) -> str:
    row = int(sheet.rows[index])
    return phrase(
        "read the rows above it with {}, or those below with {}",
        argument("skip_rows", f"{row}-"),
        naming("skip_rows", [*range(int(sheet.rows[0]), row + 1)]),
    )


def _with_headings(sheet: Sheet, titles: list[str]) -> Iterator[int]:
    """The rows that repeat these headings. One that repeats only some heads another table."""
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
    """A label may equal its column's heading, but then it has measurements beside it."""
    if index == 0 or len(sheet.texts(index)) < 2 or sheet.is_vouched[index]:
        return False
    measured = sheet.plan.measured
    if any(has_figure(titles[j]) for j in measured if j < len(titles)):
        return key not in measured
    return not any(has_figure(sheet.cells[j].cell(index)) for j in measured)


def _is_number(number: float | None, cell: object) -> bool:
    return number_of(tidied(cell)) == number


def _with_doses(sheet: Sheet, is_apart: Mask) -> Iterator[int]:
    """The rows that repeat a header of bare numbers, as a row of counts might by chance."""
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
    """The rows with a word and nothing else, above further data. `edges` are blank or headers."""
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
    """Whether the doses, or the words of another column, say which part a row is in."""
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


def joined(sheet: Sheet, by: int | None) -> Sheet:
    """Without repeated headers and titles, unless only the titles tell the tables apart."""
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
