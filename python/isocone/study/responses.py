"""Which columns of a study's table are endpoints, when the user has not named them."""

import re
from typing import Any

import numpy as np

from isocone.checks import Array
from isocone.read.columns import Codes
from isocone.read.words import folded, is_identifier, names_design

_NAMES_ENDPOINTS = re.compile(
    r"(?:end ?point|param(?:eter)?|analyte|variable|measure(?:ment)?|organ|tissue|assay"
    r"|(?:lb)?test(?:cd)?)s?(?:[ ._-]*name)?"
)
_OF_TIME = re.compile(
    r"(?:(?:study|sampling|exposure)[ ._-]*)?(?:time|h|hr|hour|min|minute|day|week|month|year)s?"
    r"(?:[ ._-]*[(\[]?(?:h|hrs?|hours|min|d|days|wk|weeks)[)\]]?)?"
)
_FEWEST_ROW_NUMBERS = _MOST_LEVELS = 12


def names_endpoints(heading: Any) -> bool:
    """Returns whether a long table's column is headed like the one that says what was measured."""
    return bool(_NAMES_ENDPOINTS.fullmatch(folded(str(heading))))


def excluded_by_heading(heading: Any) -> str | None:
    if is_identifier(str(heading)):
        return "it is an identifier"
    if names_design(str(heading)):
        return "its heading suggests an identifier or a part of the design"
    return None


class Mirrors:
    """Finds the columns whose values repeat the doses, count the rows, or were set by design."""

    def __init__(self, codes: Codes) -> None:
        self._known = np.flatnonzero(codes >= 0)
        _, first, group = np.unique(codes[self._known], return_index=True, return_inverse=True)
        self._group = group
        self._first, self._twin = self._known[first], self._known[first][group]
        # With a row or two for each dose, a true response may well do the same.
        self._can_tell = len(first) > 1 and len(self._known) >= 3 * len(first)

    def _is_factor(self, values: Array, heading: Any) -> bool:
        """Returns a few values: each equally often at every dose or, under a heading of time,
        recurring.
        """
        distinct = set(values[self._known].tolist())
        if not 1 < len(distinct) <= _MOST_LEVELS or distinct == {0, 1}:
            return False
        level = np.unique(values[self._known], return_inverse=True)[1]
        cells = len(distinct) * len(self._first)
        counts = np.bincount(level * len(self._first) + self._group, minlength=cells)
        if _OF_TIME.fullmatch(folded(str(heading))):
            return bool(np.median(counts) >= 2)
        return bool(counts.min() == counts.max() >= 3)

    def excluded(self, values: Array, heading: Any) -> str | None:
        is_long = len(values) >= _FEWEST_ROW_NUMBERS
        if is_long and values[1] - values[0] == 1 and (np.diff(values) == 1).all():
            return "it numbers the rows"
        is_repeated = self._can_tell and (values[self._known] == values[self._twin]).all()
        own = set(values[self._first].tolist())
        # That no control died and every dosed animal did is a finding.
        if is_repeated and len(own) == len(self._first) and own != {0, 1}:
            return "it has one value for each dose"
        if self._can_tell and self._is_factor(values, heading):
            return "its few values cross the doses, as a part of the design does"
        return None
