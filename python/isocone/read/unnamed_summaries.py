"""Means that no known word names. They are never skipped, but stop the reading."""

import math
from collections.abc import Iterator, Mapping
from itertools import pairwise

import numpy as np

from isocone.checks import Array
from isocone.data.coding import Codes, Mask, Rows
from isocone.data.spelling import tidied
from isocone.errors import InputError
from isocone.read.chosen_rows import skip_or_keep
from isocone.read.sheet import Sheet
from isocone.read.statistics import chance_of_mean
from isocone.read.words import has_figure

MOST_ROWS = 5000
"""Longer tables come from programs, which name their summaries."""

MOST_COLUMNS, _LONGEST_FOOTER = 12, 4
_UNLIKELY_IF_MARKED, _UNLIKELY = 0.1, 1e-3


def _are_means(cases: Iterator[tuple[float, Array]], level: float, fewest: int) -> bool:
    """Whether each value is the mean of its data, more exactly than chance would have it."""
    chance, patterns = 1.0, set()
    for value, data in cases:
        data = data[~np.isnan(data)]
        if math.isnan(value) or len(data) < fewest:
            continue
        if (own := chance_of_mean(value, data)) is None:
            return False
        # Made-up data often repeat one pattern of errors, which is one coincidence, not many.
        if (pattern := tuple(np.round(data - value, 9))) not in patterns:
            patterns.add(pattern)
            chance *= own
    return chance < level and len(patterns) > 1


def _marks(sheet: Sheet, by: int | None, is_apart: Mask, labels: Codes) -> Iterator[Mask]:
    """Sets of rows that lack an identifier, or that stand apart below the others."""
    for j, cells in sheet.cells.items():
        if j != by and j not in sheet.plan.measured:
            for test in (has_figure, lambda cell: any(map(str.isdigit, tidied(cell))), tidied):
                is_odd = ~cells.rows_with(test)
                if 0 < is_odd.sum() <= 0.6 * len(is_odd):
                    yield is_odd
    run = np.cumsum(is_apart)
    first = np.unique(labels, return_index=True, return_inverse=True)
    is_late = run > run[first[1]][first[2]]
    if is_late.any():
        yield is_late


def _blocks(is_marked: Mask, labels: Codes) -> Iterator[tuple[int, Rows]]:
    """The first marked row below each block of one label's other rows, and that block."""
    for label in np.unique(labels[is_marked]):
        rows = np.flatnonzero(labels == label)
        runs = np.split(rows, np.flatnonzero(np.diff(is_marked[rows])) + 1)
        for block, below in pairwise(runs):
            if is_marked[below[0]] and len(below) <= _LONGEST_FOOTER:
                yield int(below[0]), block


def _footers(labels: Codes) -> Iterator[Mask]:
    """The last rows of each block of one label, for blocks that end in a mean, an SD and so on."""
    ends = np.flatnonzero(np.diff(labels, append=-1))
    below = ends[np.searchsorted(ends, np.arange(len(labels)))] - np.arange(len(labels))
    if 4 * len(ends) <= len(labels):
        yield from (below < depth for depth in (1, 2, 3))


def refuse_rows(sheet: Sheet, by: int | None, values: Mapping[int, Array], is_apart: Mask) -> None:
    labels = np.zeros(len(sheet.rows), dtype=np.int32) if by is None else sheet.cells[by].codes
    columns = list(values.values())
    marked = {each.tobytes(): each for each in _marks(sheet, by, is_apart, labels)}
    for is_marked, level, fewest in (
        *((each, _UNLIKELY_IF_MARKED, 2) for each in marked.values()),
        *((each, _UNLIKELY, 3) for each in _footers(labels)),
    ):
        cases = (
            (float(column[row]), column[block])
            for row, block in _blocks(is_marked, labels)
            if not sheet.is_vouched[row]
            for column in columns
        )
        if _are_means(cases, level, fewest):
            means = sorted(row for row, _ in _blocks(is_marked, labels))
            raise InputError(
                f"in {sheet.numbered(means)}, each value is the mean of its group's rows above",
                remedy=skip_or_keep(np.asarray(sheet.rows)[is_marked].tolist()),
            )


def refuse_columns(sheet: Sheet, values: Mapping[int, Array]) -> None:
    """Of a response and the columns without a heading beside it, which may be its replicates."""
    places, table = list(values), np.column_stack(list(values.values()))
    for k, column in enumerate(table.T[1:], 1):
        known = ~np.isnan(column + table[:, 0])
        if known.sum() > 1 and (3 * np.abs(column[known]) < np.abs(table[known, 0])).all():
            fault = "is far smaller than the first in every row, as an SD is"
        elif _are_means(zip(column.tolist(), table[:, :k], strict=True), 10 * _UNLIKELY, 3):
            fault = "holds the mean of those before it"
        else:
            continue
        raise InputError(
            f"column {places[k] + 1} has no heading, and may be a replicate of the "
            f"{sheet.title(places[0])}, but it {fault}",
            remedy="give each column a heading",
        )
