"""Means, standard deviations and totals that a file prints among its rows of data.

A row that names a statistic and holds it is skipped. Means that no known word names are never
skipped, but stop the reading.
"""

import math
import re
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise
from typing import Any

import numpy as np
from numpy.typing import NDArray

from isocone.checks import Array
from isocone.errors import InputError
from isocone.phrases import argument, phrase
from isocone.read.columns import Codes, Mask, Rows
from isocone.read.sheet import Cells, Sheet, skip_or_keep
from isocone.read.where import leaving_out
from isocone.read.words import Statistic, folded, has_figure, statistic_of, tidied
from isocone.report.words import listing

# These also name sexes, answers and doses, so they count only among numbers, or beside a mean.
_EVERYDAY: set[Statistic] = {"n", "min", "max", "all"}
_SELDOM_LEVELS: set[Statistic] = {"mean", "total", "geomean"}
_SPREAD = re.compile(r" ?(?:±|\+/?-).*")

MOST_ROWS = 5000
"""Longer tables come from programs, which name their summaries."""

MOST_COLUMNS, _LONGEST_FOOTER = 12, 4
_UNLIKELY_IF_MARKED, _UNLIKELY = 0.1, 1e-3


def _candidates(statistic: Statistic, data: Array) -> Iterator[float]:
    mean, spreads = float(data.mean()), (float(data.std(ddof=1)), float(data.std()))
    match statistic:
        case "mean":
            yield mean
        case "total" | "all":
            yield from (float(data.sum()), mean)
        case "sd":
            yield from spreads
        case "se":
            yield spreads[0] / math.sqrt(len(data))
        case "variance":
            yield from (spread**2 for spread in spreads)
        case "cv" if mean:
            yield from (scale * spreads[0] / abs(mean) for scale in (1, 100))
        case "median":
            yield float(np.median(data))
        case "min":
            yield float(data.min())
        case "max":
            yield float(data.max())
        case "geomean" if (data > 0).all():
            yield float(np.exp(np.log(data).mean()))


def _last_place(value: float) -> float:
    digits, _, exponent = f"{value:.12g}".partition("e")
    return 10.0 ** (int(exponent or 0) - len(digits.partition(".")[2]))


def chance_of_mean(value: float, data: Array) -> float | None:
    """Returns how often another observation would be as near the mean as `value` is, or None if
    that is not the mean.
    """
    if np.abs(data).max() > 1e140:
        return None
    step = min(map(_last_place, [value, *data[:20].tolist()]))
    if abs(value - data.mean()) > 0.51 * step + 1e-9 * abs(value):
        return None
    spread = float(data.std(ddof=1))
    return min(1.0, step / (2 * spread)) if spread else 1.0


def agrees(statistic: Statistic, value: float, data: Array) -> bool:
    """Returns whether `value` is that statistic of `data`, to the rounding of both."""
    data = data[~np.isnan(data)]
    if statistic == "n":
        return value == len(data) > 0
    if statistic == "mean" and len(data) == 1:
        return bool(value == data[0])
    if len(data) < 2 or np.abs(data).max() > 1e140:
        return False
    step = min(map(_last_place, data[:20].tolist()))
    # A whole number beside data with decimals has lost its zeros, not its digits.
    own = _last_place(value) if step == 1 or statistic == "cv" else min(_last_place(value), 0.1)
    tolerance = 0.51 * own + (0.51 * step if step < 1 else 0) + 1e-9 * abs(value)
    return any(abs(value - candidate) <= tolerance for candidate in _candidates(statistic, data))


@dataclass(frozen=True)
class _Word:
    """The rows in which one column names one statistic."""

    column: int
    text: str
    statistic: Statistic
    rows: NDArray[np.intp]


def _beside_label(cell: Any, labels: set[str]) -> Statistic | None:
    """Gives the statistic in "5 Average", as a spreadsheet's subtotals have it, or in "Mean 5"."""
    if not isinstance(cell, str) or " " not in cell or len(cell) > 60:
        return None
    (label, _, last), (first, _, rest) = folded(cell).rpartition(" "), folded(cell).partition(" ")
    found = statistic_of(last) if label in labels else None
    found = found or (statistic_of(first) if rest.removeprefix("of ") in labels else None)
    return None if found in _EVERYDAY else found


def _words(sheet: Sheet, by: int | None, levels: Mapping[int, set[str]]) -> Iterator[_Word]:
    labels = set() if by is None else set(map(folded, sheet.cells[by].distinct[1:1000]))
    for j, cells in sheet.cells.items():
        codes: dict[Statistic, list[int]] = {}
        for code, cell in enumerate(cells.distinct):
            statistic = statistic_of(cell) or (_beside_label(cell, labels) if labels else None)
            if statistic and folded(cell) not in levels.get(j, ()):
                codes.setdefault(statistic, []).append(code)
        for statistic, named in codes.items():
            if len(rows := np.flatnonzero(np.isin(cells.codes, named) & ~sheet.is_vouched)):
                yield _Word(j, tidied(cells.cell(rows[0])), statistic, rows)


def _is_numbered(cells: Cells) -> bool:
    return bool(2 * cells.rows_with(has_figure).sum() > len(cells.codes))


def measurements(
    sheet: Sheet, read: Callable[[Cells], Array], most: int | None = None
) -> dict[int, Array]:
    """Returns the measured columns as numbers, without any spread that stands beside a mean."""
    found = {}
    for j in sheet.plan.measured[:most]:
        cells = sheet.cells[j]
        distinct = [_SPREAD.sub("", c) if isinstance(c, str) else c for c in cells.distinct]
        found[j] = read(Cells(cells.codes, distinct, cells.values, cells.shared))
    return found


@dataclass
class _Judge:
    sheet: Sheet
    by: int | None
    values: dict[int, Array]
    is_data: Mask

    @cached_property
    def data_rows(self) -> NDArray[np.intp]:
        return np.flatnonzero(self.is_data)

    @cached_property
    def block_starts(self) -> NDArray[np.intp]:
        return np.flatnonzero(np.diff(self.data_rows, prepend=-2) > 1)

    def _scopes(self, word: _Word, row: int) -> Iterator[NDArray[np.intp]]:
        """Yields the sets of rows that a summary in this row may be of."""
        rows, starts = self.data_rows, self.block_starts
        end = int(np.searchsorted(rows, row))
        following = int(np.searchsorted(starts, end))
        bounds = [*starts[max(following - 1, 0) : following + 2].tolist(), len(rows)]
        above = rows[bounds[0] : end]
        yield above
        yield rows[end : next((bound for bound in bounds if bound > end), end)]
        if self.by is not None and len(above):
            labels = self.sheet.cells[self.by].codes
            yield above[labels[above] == labels[above[-1]]]
        alike = rows
        for j, cells in self.sheet.cells.items():
            if j != word.column and j not in self.values and cells.codes[row]:
                same = cells.codes == cells.codes[row]
                yield rows[same[rows]]
                alike = alike[same[alike]] if same[alike].any() else alike
        yield alike
        yield rows

    def holds(self, word: _Word, row: int) -> bool | None:
        """Returns whether the row's values are the statistic that it names; None if it has none."""
        given = [each for j, each in self.values.items() if j != word.column]
        given = [values for values in given if not np.isnan(values[row])]
        if not given:
            return None
        return any(
            2 * sum(agrees(word.statistic, float(values[row]), values[scope]) for values in given)
            >= len(given)
            for scope in self._scopes(word, row)
        )

    def is_level(self, word: _Word) -> bool:
        """Returns whether the word is used as the column's other words are, as a strain called SD
        is.
        """
        cells = self.sheet.cells[word.column]
        others = cells.codes[self.is_data]
        if not len(others):
            return True
        sizes = np.bincount(others)
        is_word = [bool(c) and not has_figure(c) for c in cells.distinct[: len(sizes)]]
        usual = sizes[(sizes > 0) & is_word]
        if 2 * usual.sum() <= len(others) or not 1 < np.median(usual) <= 2 * len(word.rows):
            return False
        doses = 1 if self.by is None else len(set(self.sheet.cells[self.by].codes[word.rows]))
        return word.statistic not in _SELDOM_LEVELS or len(word.rows) >= 2 * doses


def _doubt(sheet: Sheet, word: _Word, row: int, by: int | None) -> InputError:
    name = sheet.heading(word.column)
    keep = argument("levels" if word.column == by else "where")
    finding = (
        f"a total or another summary, but the row's value is not the {word.statistic} of the rows "
        "of data"
    )
    if word.statistic == "comparison":
        finding = "a comparison of the groups, not an observation"
    return InputError(
        f"row {sheet.rows[row]}, {sheet.title(word.column)}: {word.text!r} looks like {finding}",
        remedy=phrase(
            "leave it out with {}, or, if it is data, name it in {}",
            leaving_out(name, word.text),
            keep,
        )
        if name
        else skip_or_keep([int(sheet.rows[i]) for i in word.rows]),
    )


def named_summaries(
    sheet: Sheet,
    by: int | None,
    read: Callable[[Cells], Array],
    levels: Mapping[int, set[str]],
    is_kept: Callable[[], Mask],
) -> tuple[list[int], list[str]]:
    """Returns the rows that name a statistic and hold it, and a note.

    `levels` are known to be data.

    A row that names one and holds something else stops the reading, if `is_kept` keeps it.
    """
    words = [w for w in _words(sheet, by, levels) if [w.column] != sheet.plan.measured]
    if not words:
        return [], []
    is_data = np.ones(len(sheet.rows), dtype=bool)
    led = {word.column for word in words if word.statistic not in _EVERYDAY}
    led |= {j for j in {word.column for word in words} - led if _is_numbered(sheet.cells[j])}
    words = [word for word in words if word.column in led or word.statistic == "all"]
    # Each column is judged alone, since one may hold a strain and another a statistic.
    values, confirmed = measurements(sheet, read) if words else {}, []
    columns = list(dict.fromkeys(word.column for word in words))
    for j in sorted(columns, key=lambda j: sum(len(w.rows) for w in words if w.column == j)):
        own = [word for word in words if word.column == j]
        unnamed = is_data.copy()
        unnamed[np.concatenate([word.rows for word in own])] = False
        judge = _Judge(sheet, by, values, unnamed)
        held = [word for word in own if _holds_throughout(judge, word)]
        for word in own:
            if any(word is each for each in held):
                confirmed.append(word)
                is_data[word.rows] = False
            elif held or not (word.statistic in _EVERYDAY or judge.is_level(word)):
                rows = word.rows[is_kept()[word.rows]].tolist()
                for row in rows:
                    if judge.holds(word, row) is False:
                        raise _doubt(sheet, word, row, by)
                if rows:
                    confirmed.append(word)
                    is_data[word.rows] = False
    skipped = np.flatnonzero(~is_data).tolist()
    names: list[Any] = list(dict.fromkeys(word.text for word in confirmed))
    note = f"Skipped as summaries of other rows: {sheet.numbered(skipped)} ({listing(names)})."
    columns = list(dict.fromkeys(word.column for word in confirmed if word.column != by))
    for j in columns:
        _refuse_neighbours(sheet, j, is_data, values, is_kept)
    return skipped, [note, *_other_words(sheet, columns, is_data)] if skipped else []


def _refuse_neighbours(
    sheet: Sheet, j: int, is_data: Mask, values: dict[int, Array], is_kept: Callable[[], Mask]
) -> None:
    """Refuses a word right below a summary where the rows of data are numbered, since it may name
    another summary.
    """
    cells = sheet.cells[j]
    is_word = cells.rows_with(lambda c: tidied(c) and not any(map(str.isdigit, tidied(c))))
    is_numbered = is_data & (cells.codes > 0) & ~is_word
    if (is_word & is_data).sum() >= is_numbered.sum():
        return
    last_numbered = np.maximum.accumulate(np.where(is_word, 0, np.arange(len(is_data))))
    last_summary = np.maximum.accumulate(np.where(is_data, -1, np.arange(len(is_data))))
    has_value = ~np.isnan(np.array(list(values.values()))).all(axis=0)
    is_odd = is_word & is_data & (last_summary > last_numbered) & has_value & ~sheet.is_vouched
    if is_odd.any() and len(rows := np.flatnonzero(is_odd & is_kept())):
        raise InputError(
            f"row {sheet.rows[rows[0]]}, {sheet.title(j)}: {tidied(cells.cell(rows[0]))!r} stands "
            "below a summary of other rows, and may name another",
            remedy=skip_or_keep([int(sheet.rows[i]) for i in rows]),
        )


def _other_words(sheet: Sheet, columns: list[int], is_data: Mask) -> Iterator[str]:
    """Yields a note on each other word among numbers, which may name a summary
    that is not known.
    """
    for j in columns:
        cells = sheet.cells[j].take(is_data)
        rows = np.flatnonzero(cells.rows_with(lambda cell: cell != "" and not has_figure(cell)))
        if len(rows) and _is_numbered(cells):
            first = tidied(cells.cell(rows[0]))
            numbers = sheet.numbered(np.flatnonzero(is_data)[rows])
            yield f"Read as data, though a word ({first!r}) stands among numbers: {numbers}."


def _holds_throughout(judge: _Judge, word: _Word) -> bool:
    verdicts = set()
    for row in word.rows.tolist():
        verdicts.add(judge.holds(word, row))
        if False in verdicts:
            return False
    return True in verdicts


def _are_means(cases: Iterator[tuple[float, Array]], level: float, fewest: int) -> bool:
    """Says whether each value is the mean of its data, more exactly than chance would have it."""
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
    """Yields sets of rows that lack an identifier, or that stand apart below the others."""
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
    """Yields the first marked row below each block of one label's other rows, and that block."""
    for label in np.unique(labels[is_marked]):
        rows = np.flatnonzero(labels == label)
        runs = np.split(rows, np.flatnonzero(np.diff(is_marked[rows])) + 1)
        for block, below in pairwise(runs):
            if is_marked[below[0]] and len(below) <= _LONGEST_FOOTER:
                yield int(below[0]), block


def _footers(labels: Codes) -> Iterator[Mask]:
    """Yields the last rows of each block of one label, where a mean and an SD might stand."""
    ends = np.flatnonzero(np.diff(labels, append=-1))
    below = ends[np.searchsorted(ends, np.arange(len(labels)))] - np.arange(len(labels))
    if 4 * len(ends) <= len(labels):
        yield from (below < depth for depth in (1, 2, 3))


def refuse_unnamed_rows(
    sheet: Sheet, by: int | None, values: Mapping[int, Array], is_apart: Mask
) -> None:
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


def refuse_unnamed_columns(sheet: Sheet, values: Mapping[int, Array]) -> None:
    """Refuses a column without a heading that looks like a mean or an SD, not like a replicate."""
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
