"""Which columns of a study's table are endpoints, when the user has not named them."""

import re
from typing import Any

import numpy as np

from isocone.checks import Array
from isocone.read.columns import Codes, same_bits
from isocone.read.headings import subject_of
from isocone.read.pooling import MOST_VALUES, counts_of, is_designed, joint, numbers_units
from isocone.read.words import folded, is_identifier, names_design

# "SiteID" and "LOTID" are identifiers, but "Lipid" and "THYROID" are not.
_JOINED_ID = re.compile(r".*[a-z]I[Dd]|(?!.*(?:[AEIOU]|AC|LIP)ID$)[A-Z]{3,}ID|[A-Z]{2}SEQ")
_FEWEST_ROW_NUMBERS = 12


def names_endpoints(heading: Any) -> bool:
    """Returns whether a long table's column is headed like the one that says what was measured."""
    return subject_of(str(heading)) == "endpoint"


def excluded_by_heading(heading: Any) -> str | None:
    text = str(heading)
    if is_identifier(text) or _JOINED_ID.fullmatch(text):
        return "it is an identifier"
    subject = subject_of(text)
    if subject in ("exclusion", "inclusion"):
        return "it marks rows"
    is_design = subject in ("individual", "container", "date", "sex", "block")
    if is_design or names_design(text) or re.fullmatch(r"t|siteid|site", folded(text)):
        return "its heading suggests an identifier or a part of the design"
    return None


class Mirrors:
    """Finds the columns whose values repeat the doses, count the rows, or were set by design.

    `doses` and `splits` have a code for each row.
    """

    def __init__(self, doses: Codes, splits: Codes) -> None:
        self._known = np.flatnonzero(doses >= 0)
        self._group, first = same_bits(doses[self._known])
        self._first, self._twin = self._known[first], self._known[first][self._group]
        self._cells = [self._group, joint(self._group, splits[self._known])]
        # With a row or two for each dose, a true response may well do the same.
        self._can_tell = len(first) > 1 and len(self._known) >= 3 * len(first)

    def excluded(self, values: Array) -> str | None:
        """Returns why a column that only counts the rows or repeats the doses is no endpoint."""
        is_long = len(values) >= _FEWEST_ROW_NUMBERS
        if is_long and values[1] - values[0] == 1 and (np.diff(values) == 1).all():
            return "it numbers the rows"
        is_repeated = self._can_tell and (values[self._known] == values[self._twin]).all()
        own = set(values[self._first].tolist())
        # That no control died and every dosed animal did is a finding.
        if is_repeated and len(own) == len(self._first) and own != {0, 1}:
            return "it has one value for each dose"
        return None

    def designed(self, values: Array, heading: Any) -> str | None:
        """Returns why a column whose values recur in a regular way is no endpoint."""
        values = values[self._known]
        is_filled = ~np.isnan(values)
        codes, first = same_bits(values[is_filled])
        if not 1 < len(first) <= min(MOST_VALUES, 0.7 * len(codes)) or len(self._first) < 2:
            return None
        if is_filled.all() and self._numbers_replicates(values):
            return "it numbers the replicates"
        if len(self._first) > MOST_VALUES or 2 * len(codes) < len(values):
            return None
        table = counts_of(self._group[is_filled], codes)[0]
        if is_designed(table, subject_of(str(heading)), set(values[is_filled][first]) == {0, 1}):
            return "its few values recur among the doses, as a part of the design does"
        return None

    def _numbers_replicates(self, values: Array) -> bool:
        """Returns whether the values count from 1 in each dose, or count blocks of rows."""
        if numbers_units(self._group, values) and values[0].is_integer():
            return True
        for cells in self._cells if values.min() == 1 else ():
            order, sizes = np.lexsort((values, cells)), np.bincount(cells)
            places = np.arange(len(cells)) - (sizes.cumsum() - sizes)[cells[order]]
            if np.median(sizes) > 1 and (values[order] == places + 1).all():
                return True
        return False
