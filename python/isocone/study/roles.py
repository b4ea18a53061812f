"""What each column of a study's table is for, and which columns are endpoints."""

import re
from collections.abc import Hashable, Mapping, Sequence
from dataclasses import dataclass
from numbers import Real
from typing import Any

import numpy as np

from isocone.checks import Array, positive_floats, real
from isocone.data.coding import Codes
from isocone.data.spelling import folded
from isocone.errors import InputError
from isocone.phrases import argument, phrase
from isocone.read.grouped import Meaning
from isocone.read.words import is_identifier, names_design

_NAMES_ENDPOINTS = re.compile(
    r"(?:end ?point|param(?:eter)?|analyte|variable|measure(?:ment)?|organ|tissue|assay"
    r"|(?:lb)?test(?:cd)?)s?(?:[ ._-]*name)?"
)
_OF_TIME = re.compile(
    r"(?:(?:study|sampling|exposure)[ ._-]*)?(?:time|h|hr|hour|min|minute|day|week|month|year)s?"
    r"(?:[ ._-]*[(\[]?(?:h|hrs?|hours|min|d|days|wk|weeks)[)\]]?)?"
)
_FEWEST_ROW_NUMBERS = _MOST_LEVELS = 12

AT_RISK = ("time", "k", "exposure")


def several(given: Any, name: str) -> list[Any]:
    """The distinct names in an argument that takes one, several or None."""
    is_list = np.iterable(given) and not isinstance(given, str | bytes)
    names = [] if given is None else list(given) if is_list else [given]
    try:
        return list(dict.fromkeys(names))
    except TypeError:
        problem = phrase("{} takes names, not {}", argument(name), f"{given!r:.80}")
        raise InputError(problem) from None


@dataclass(frozen=True)
class Roles:
    """`responses` is empty if they are to be found. `trials` may map some responses to theirs."""

    by: Any
    responses: Sequence[Any]
    split: Sequence[Any]
    design: Mapping[str, Sequence[Any]]
    x: Any
    trials: Any
    at_risk: Mapping[str, Any]
    """Those of `AT_RISK` that were given."""

    def __post_init__(self) -> None:
        if self.by is None or not isinstance(self.by, Hashable):
            raise InputError(phrase("{} must name the column of doses", argument("by")))
        if not all(isinstance(each, str | Real) for each in self._all_trials):
            raise InputError(
                phrase(
                    "{} takes a column, a number, or a mapping from responses to either",
                    argument("trials"),
                )
            )
        if self.at_risk:
            given: dict[str, Any] = {**self.design, **self.at_risk}
            Meaning(next(iter(self._all_trials), None), **given).check([""])
        numbers = [("trials", each) for each in self._all_trials] + list(self.at_risk.items())
        for name, value in numbers:
            if name == "k":
                real(value, name)
            elif not isinstance(value, str):
                positive_floats(value, name)
        for name in self.responses:
            if name in (self.by, *self.labels, *self.numbers):
                text = "{} is part of the design, so it cannot be among the {}"
                raise InputError(phrase(text, repr(name), argument("responses")))
        if self.by in self.split:
            text = "{} holds the doses, so it cannot be in {}"
            raise InputError(phrase(text, repr(self.by), argument("split")))

    @property
    def _all_trials(self) -> list[Any]:
        if isinstance(self.trials, Mapping):
            return list(self.trials.values())
        return [] if self.trials is None else [self.trials]

    @property
    def labels(self) -> list[Any]:
        """The columns of labels, other than `by`."""
        return [*self.split, *(name for names in self.design.values() for name in names)]

    @property
    def numbers(self) -> list[str]:
        """The columns of numbers that are no responses."""
        sources = self.x, *self._all_trials, *map(self.at_risk.get, ("time", "exposure"))
        return [each for each in sources if isinstance(each, str)]

    @property
    def counted(self) -> list[Any]:
        return list(self.trials) if isinstance(self.trials, Mapping) else []

    def is_plain(self, response: Any) -> bool:
        """Whether its values and the doses are all that its groups need."""
        has_design = isinstance(self.x, str) or any(self.design.values()) or self.at_risk
        return not has_design and self.trials_of(response) is None

    def trials_of(self, response: Any) -> Any:
        return self.trials.get(response) if isinstance(self.trials, Mapping) else self.trials


def names_endpoints(heading: Any) -> bool:
    """Whether a long table's column is headed like the one that says what was measured."""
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
        """A few values: each equally often at every dose or, under a heading of time, recurring."""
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
