"""A small, complete study of one response, built in one call of the core.

Its labels take the general route once, and what that makes of them is kept.
"""

from functools import lru_cache
from typing import Any, TypeVar

import numpy as np

from isocone import _core
from isocone.data import observed
from isocone.data.moments import Fields

T = TypeVar("T")

_PLAIN_LABELS = {str, int, float}


def from_samples(cls: type[T], samples: tuple[Any, ...], labels: Any) -> T | None:
    """None if the general route is needed."""
    types = None
    if labels is not None:
        if type(labels) not in (list, tuple) or len(labels) != len(samples):
            return None
        labels, types = tuple(labels), tuple(map(type, labels))
        if not _PLAIN_LABELS.issuperset(types):
            return None
    if (moments := _core.summarise_samples(samples)) is None:
        return None
    kind: Any = cls
    blank = _of_samples(kind, len(samples), labels, types)
    return None if blank is None else filled(cls, blank, moments)


def from_arrays(cls: type[T], y: Any, group: Any) -> T | None:
    """None if the general route is needed."""
    if (found := _core.summarise_labelled(y, group)) is None:
        return None
    kind: Any = cls
    blank = _of_labels(kind, found[0], found[1])
    return None if blank is None else filled(cls, blank, found[2])


@lru_cache(maxsize=64)
def _of_samples(cls: Any, count: int, labels: Any, types: Any) -> Fields | None:
    """`types` keeps 1 and 1.0 apart."""
    return _blank(cls, count, observed.from_samples([[0.0]] * count, labels, None, "raise"))


@lru_cache(maxsize=64)
def _of_labels(cls: Any, labels: tuple[float, ...], is_whole: bool) -> Fields | None:
    group = np.array(labels, dtype=np.int64 if is_whole else np.float64)
    options = {"levels": None, "x": None, "nan_policy": "raise", "empty": "raise"}
    return _blank(cls, len(labels), observed.from_arrays(np.zeros(len(group)), group, **options))


def _blank(cls: Any, count: int, fields: Fields) -> Fields | None:
    """None if the labels were merged, or called for a note."""
    blank = cls(**fields)
    return vars(blank) if blank.n_groups == count and not blank.notes else None


def filled(cls: type[T], blank: Fields, moments: Fields) -> T:
    """Without the checks and copies of a constructor; the arrays must be frozen already."""
    data = object.__new__(cls)
    vars(data).update(blank, **moments)
    return data
