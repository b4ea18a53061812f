"""A small, complete study of one response, built in one call of the core.

Its labels take the general route once, and what that makes of them is kept.
"""

from contextlib import suppress
from functools import lru_cache
from typing import Any

import numpy as np

from isocone import _core
from isocone.data import from_rows
from isocone.data.kinds.base import Kind
from isocone.data.kinds.observations import Observations
from isocone.data.labelling import Labelling
from isocone.errors import InputError

_PLAIN_LABELS = {str, int, float}
_FEW_ROWS = 4096

Key = tuple[Any, Any]


def _as_key(labels: Any) -> Key | None:
    """Returns plain labels with their types, which keep 1 and 1.0 apart; None for any others."""
    if labels is None:
        return None, None
    if type(labels) not in (list, tuple):
        return None
    types = tuple(map(type, labels))
    return (tuple(labels), types) if _PLAIN_LABELS.issuperset(types) else None


def _widened(values: Any) -> Any:
    is_single = type(values) is np.ndarray and values.dtype.char == "f" and values.size < _FEW_ROWS
    return values.astype(float) if is_single else values


def from_samples(samples: tuple[Any, ...], labels: Any, nan_policy: Any = "raise") -> Kind | None:
    """Returns None if the general route is needed."""
    if (key := _as_key(labels)) is None or type(nan_policy) is not str:
        return None
    moments = _core.summarise_samples(samples)
    if (moments := moments or _core.summarise_samples(tuple(map(_widened, samples)))) is None:
        return None
    labelling = _of_samples(len(samples), key, nan_policy)
    return None if labelling is None else Observations(labelling, moments)


def from_arrays(
    y: Any, group: Any, levels: Any = None, nan_policy: Any = "raise", empty: Any = "raise"
) -> Kind | None:
    """Returns None if the general route is needed."""
    if (key := _as_key(levels)) is None or not (type(nan_policy) is type(empty) is str):
        return None
    if (found := _core.summarise_labelled(_widened(y), group)) is None:
        return None
    labelling = _of_labels(found[0], found[1], key, nan_policy, empty)
    return None if labelling is None else Observations(labelling, found[2])


@lru_cache(maxsize=64)
def _of_samples(count: int, labels: Key, nan_policy: str) -> Labelling | None:
    with suppress(InputError):
        data = from_rows.from_samples(
            [[float(i)] for i in range(count)], labels[0], None, nan_policy
        )
        return _if_plain(count, data)
    return None


@lru_cache(maxsize=64)
def _of_labels(
    labels: tuple[float, ...], is_whole: bool, levels: Key, nan_policy: str, empty: str
) -> Labelling | None:
    group = np.array(labels, dtype=np.int64 if is_whole else np.float64)
    options = {"levels": levels[0], "nan_policy": nan_policy, "empty": empty}
    with suppress(InputError):
        data = from_rows.from_arrays(np.arange(float(len(group))), group, **options)
        return _if_plain(len(labels), data)
    return None


def _if_plain(count: int, data: Kind) -> Labelling | None:
    """Returns None if the labels were merged or moved, or called for a note.

    Each group of `data` holds the place in which it was given.
    """
    is_as_given = data.means.tolist() == list(range(count))
    return data.labelling if is_as_given and not data.labelling.notes else None
