"""Cells that hold two numbers: a mean with its spread, and a count with its total."""

import re

import numpy as np

from isocone.checks import Array
from isocone.data.spelling import folded, tidied
from isocone.errors import InputError
from isocone.read.cells import Cells
from isocone.read.table import FileTable
from isocone.read.words import MISSING

_NUMBER = r"[+\u2212\u2013-]?[\d.,]+(?:[ '][\d.,]+)*(?:[eE][+-]?\d+)?"
# Stars and letters mark significance.
_MARKS = r"(?:[ *†‡§#]|[a-dA-D]{1,3}\b|[\u1d43-\u1d9c])*"
MEAN_AND_SPREAD = re.compile(
    rf"({_NUMBER}){_MARKS}(?:±|\+ ?/ ?[\u2212-]|\+-) ?({_NUMBER}){_MARKS}"
    rf"(?:\((?:[nN] ?= ?)?(\d+)\))?{_MARKS}"
)
FRACTION = re.compile(rf"(\d+) ?(?:/|of) ?(\d+){_MARKS}(?:\([\d.,]+ ?%?\))?{_MARKS}")


def has_form(table: FileTable, name: str, form: re.Pattern[str]) -> bool:
    """Whether most of a column's filled cells have that form."""
    cells = table.sheet.column(name)
    if not any(isinstance(c, str) and form.fullmatch(tidied(c)) for c in cells.distinct[:1000]):
        return False
    matches = cells.rows_with(lambda cell: form.fullmatch(tidied(cell)))
    filled = ~cells.rows_with(lambda cell: folded(cell) in MISSING | table.missing)
    return bool(0 < filled.sum() <= 2 * matches.sum())


def parts(table: FileTable, name: str, form: re.Pattern[str]) -> list[Array]:
    """A column of numbers for each part. A lone mean has no spread, and a lone count is refused."""
    cells = table.sheet.column(name).apart()
    split = []
    for code, (cell, size) in enumerate(zip(cells.distinct, cells.sizes(), strict=True)):
        found = form.fullmatch(tidied(cell))
        if size and not found and form is FRACTION and folded(cell) not in MISSING | table.missing:
            raise InputError(
                f"{table.sheet.place(cells.first_row(code), name)}: {tidied(cell)!r} is not a "
                "count out of a total, as the other cells are",
                remedy="write it as in 4/50, as text, since a spreadsheet may make a date of that",
            )
        split.append(found.groups("") if found else (cell, *[""] * (form.groups - 1)))
    # All the parts are read as one column, since they share a decimal mark.
    columns = [Cells(cells.codes, list(part)) for part in zip(*split, strict=True)]
    stacked = table.only(np.tile(np.arange(len(table)), len(columns)))
    values = stacked.read(Cells.end_to_end(columns), name)
    return list(values.reshape(len(columns), -1))
