"""Rows that hold no data, and labels that are written once for a block of rows."""

import re
from collections.abc import Sequence
from dataclasses import replace
from functools import partial

import numpy as np

from isocone.data.coding import Mask
from isocone.data.spelling import folded
from isocone.errors import InputError
from isocone.read.cells import Cells
from isocone.read.chosen_rows import skip_or_keep
from isocone.read.sheet import Sheet
from isocone.read.statistics import statistic_of
from isocone.read.words import has_figure, spells
from isocone.report.words import listing

_COMMENTED = re.compile(r"#(?![A-Z/0]+[!?]|N/?[AV]$)")
_FOOTNOTE = re.compile(
    r"```$|[*†‡§¹²³]+ ?\S|\(?[a-z]\) \S|\(?\d\) ?[^\W\d]|(?:foot)?notes?\b"
    r"|(?:source|abbreviations?)s?:"
)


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
    """Without empty rows, comments, stray cells and footnotes."""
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
    """R and pandas can drop a row of data that starts with #, which may also start a name."""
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
    """Whether a row starts as a row of data does, and so only lacks its values."""
    cells = next(cells for cells in sheet.cells.values() if cells.codes[index])
    return bool((has_data & (cells.codes == cells.codes[index])).any())


def _block_starts(cells: Cells, outer: Sequence[Cells]) -> Mask | None:
    """The rows that hold a label, if each label is written once and most head a block."""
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
    """With the labels that are written once a block in each of its rows; outer columns first."""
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
