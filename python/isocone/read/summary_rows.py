"""Rows of means, standard deviations and totals among the rows of data."""

import re
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from isocone.checks import Array
from isocone.data.coding import Mask
from isocone.data.spelling import folded, tidied
from isocone.data.where import leaving_out
from isocone.errors import InputError
from isocone.phrases import argument, phrase
from isocone.read.cells import Cells
from isocone.read.chosen_rows import skip_or_keep
from isocone.read.sheet import Sheet
from isocone.read.statistics import Statistic, agrees, statistic_of
from isocone.read.words import has_figure
from isocone.report.words import listing

# These also name sexes, answers and doses, so they count only among numbers, or beside a mean.
_EVERYDAY: set[Statistic] = {"n", "min", "max", "all"}
_SELDOM_LEVELS: set[Statistic] = {"mean", "total", "geomean"}
_SPREAD = re.compile(r" ?(?:±|\+/?-).*")


@dataclass(frozen=True)
class _Word:
    """The rows in which one column names one statistic."""

    column: int
    text: str
    statistic: Statistic
    rows: NDArray[np.intp]


def _beside_label(cell: Any, labels: set[str]) -> Statistic | None:
    """The statistic in "5 Average", as a spreadsheet's subtotals have it, or in "Mean 5"."""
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
    """A mean may have its spread beside it."""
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
        """The sets of rows that a summary in this row may be of."""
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
        """Whether the row's values are the statistic that it names; None if it has none."""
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
        """Whether the word is used as the column's other words are, as a strain called SD is."""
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


def find(
    sheet: Sheet,
    by: int | None,
    read: Callable[[Cells], Array],
    levels: Mapping[int, set[str]],
    is_kept: Callable[[], Mask],
) -> tuple[list[int], list[str]]:
    """The rows that name a statistic and hold it, and a note. `levels` are known to be data.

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
    """A word right below a summary, where the rows of data are numbered, names another."""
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
    """Beside known summaries, another word among numbers may be a summary that is not known."""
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
