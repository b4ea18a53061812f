"""A small, complete study of one response, built in one call of the core.

Its labels take the general route once, and what that makes of them is kept.
"""

from functools import lru_cache
from typing import Any

import numpy as np

from isocone import _core
from isocone.data import from_rows
from isocone.data.kinds.base import Kind
from isocone.data.kinds.observations import Observations
from isocone.data.labelling import Labelling

_PLAIN_LABELS = {str, int, float}


def from_samples(samples: tuple[Any, ...], labels: Any) -> Kind | None:
    """Returns None if the general route is needed."""
    types = None
    if labels is not None:
        if type(labels) not in (list, tuple) or len(labels) != len(samples):
            return None
        labels, types = tuple(labels), tuple(map(type, labels))
        if not _PLAIN_LABELS.issuperset(types):
            return None
    if (moments := _core.summarise_samples(samples)) is None:
        return None
    labelling = _of_samples(len(samples), labels, types)
    return None if labelling is None else Observations(labelling, moments)


def from_arrays(y: Any, group: Any) -> Kind | None:
    """Returns None if the general route is needed."""
    if (found := _core.summarise_labelled(y, group)) is None:
        return None
    labelling = _of_labels(found[0], found[1])
    return None if labelling is None else Observations(labelling, found[2])


@lru_cache(maxsize=64)
def _of_samples(count: int, labels: Any, types: Any) -> Labelling | None:
    """The argument `types` keeps the labels 1 and 1.0 apart."""
    return _if_plain(count, from_rows.from_samples([[0.0]] * count, labels, None, "raise"))


@lru_cache(maxsize=64)
def _of_labels(labels: tuple[float, ...], is_whole: bool) -> Labelling | None:
    group = np.array(labels, dtype=np.int64 if is_whole else np.float64)
    return _if_plain(len(labels), from_rows.from_arrays(np.zeros(len(group)), group))


def _if_plain(count: int, data: Kind) -> Labelling | None:
    """Returns None if the labels were merged, or called for a note."""
    labelling = data.labelling
    return labelling if len(labelling.labels) == count and not labelling.notes else None
