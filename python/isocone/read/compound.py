"""Cells that hold two numbers: ``4/50``, or ``10.3 ± 1.2 (10)``."""

import re
from collections.abc import Callable, Sequence
from typing import Any

from isocone.checks import Array
from isocone.errors import InputError
from isocone.read.sheet import Cells
from isocone.read.table import Compound
from isocone.read.words import calls_spread_an_error, mentions_standard_error, tidied

_PART = r"[+\u2212\u2013-]?[\d.,]+(?:[ '][\d.,]+)*(?:[eE][+-]?\d+)?"
# Stars and letters mark significance.
_MARKS = r"(?:[ *†‡§#]|[a-dA-D]{1,3}\b|[\u1d43-\u1d9c])*"
_MEAN_AND_SPREAD = re.compile(
    rf"({_PART}){_MARKS}(?:±|\+ ?/ ?[\u2212-]|\+-) ?({_PART}){_MARKS}"
    rf"(?:\((?:[nN] ?= ?)?(\d+)\))?{_MARKS}"
)
_FRACTION = re.compile(rf"(\d+) ?(?:/|of) ?(\d+){_MARKS}(?:\([\d.,]+ ?%?\))?{_MARKS}")
_FORMS = (_FRACTION, _MEAN_AND_SPREAD)


def is_compound(text: str) -> bool:
    return any(form.fullmatch(text) for form in _FORMS)


def usual_form(cells: Cells, is_filled: Callable[[Any], bool]) -> re.Pattern[str] | None:
    """Returns the form of two numbers that most of the filled cells have, if there is one."""

    def is_usual(form: re.Pattern[str]) -> bool:
        if not any(map(form.fullmatch, texts)):
            return False
        matches = cells.rows_with(lambda cell: form.fullmatch(tidied(cell)))
        return bool(0 < cells.rows_with(is_filled).sum() <= 2 * matches.sum())

    texts = [tidied(cell) for cell in cells.distinct[:1000] if isinstance(cell, str)]
    return next(filter(is_usual, _FORMS), None)


def compound_of(
    cells: Cells,
    is_filled: Callable[[Any], bool],
    place: Callable[[int], str],
    read: Callable[[Cells], Array],
    titles: Sequence[str],
) -> Compound | None:
    """Returns the parts of a column's cells, if most of them hold two numbers.

    `place` names a row's cell. `read` gets all the parts end to end, since they share a decimal
    mark. `titles` are the column's heading, and then the table's captions.
    """
    if (form := usual_form(cells, is_filled)) is None:
        return None
    cells, split = cells.apart(), []
    for code, (cell, size) in enumerate(zip(cells.distinct, cells.sizes(), strict=True)):
        found = form.fullmatch(tidied(cell))
        # A mean may stand without its spread, but a count needs its total.
        if size and not found and form is _FRACTION and is_filled(cell):
            raise InputError(
                f"{place(cells.first_row(code))}: {tidied(cell)!r} is not a count out of a total, "
                "as the other cells are",
                remedy="write it as in 4/50, as text, since a spreadsheet may make a date of that",
            )
        whole = cell if is_filled(cell) else ""
        split.append(found.groups("") if found else (whole, *[""] * (form.groups - 1)))
    columns = [Cells(cells.codes, list(part)) for part in zip(*split, strict=True)]
    parts = read(Cells.end_to_end(columns)).reshape(len(columns), -1)
    if form is _FRACTION:
        return Compound(parts[0], parts[1])
    is_error = mentions_standard_error(titles[0]) or calls_spread_an_error(titles)
    return Compound(parts[0], parts[2], parts[1], is_error)
