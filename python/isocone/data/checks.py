"""Checks of the counts and arrays from which data are made, whether given anew or stored."""

from typing import Any

import numpy as np

from isocone.checks import Array, degrees_of_freedom, finite_floats, frozen, frozen_copy, position
from isocone.data.moments import Moments, Sizes, require_moderate
from isocone.errors import InputError
from isocone.read.labels import Labels, require_occupied

MAX_TOTAL = 10**15


def whole_numbers(values: Any, name: str, count: int) -> Sizes:
    """Returns a count for each group, from that many or from one for all."""
    array = finite_floats(values, name, (0, 1))
    if array.ndim and len(array) != count:
        raise InputError(
            f"{name} has {len(array)} values for {count} groups",
            remedy="give one per group",
            argument=name,
        )
    bad = (array < 0) | (array != np.floor(array))
    if bad.any():
        raise InputError(
            f"{name}{position(bad)} is {array[bad][0]:g}; it must be a count", argument=name
        )
    array = array if array.ndim else np.full(count, array)
    if array.max() > MAX_TOTAL or array.sum() > MAX_TOTAL:
        raise InputError(f"{name} adds up to more than the limit of {MAX_TOTAL:.0e}", argument=name)
    return frozen(array.astype(np.int64))


def group_sizes(values: Any, name: str, labels: Labels) -> Sizes:
    sizes = whole_numbers(values, name, len(labels))
    require_occupied(labels, sizes, f"leave it out, or correct {name}")
    return sizes


def checked_df(df: Any) -> float:
    """Returns degrees of freedom, as an integer if they are whole."""
    number = degrees_of_freedom(df)
    return int(number) if number.is_integer() and number <= MAX_TOTAL else number


def stored_array(document: dict[str, Any], name: str, shape: tuple[int, ...]) -> Array:
    array = finite_floats(document[name], name)
    if array.shape != shape:
        raise InputError(f"{name} has shape {array.shape} in the JSON, but should have {shape}")
    require_moderate(np.sqrt(np.abs(array)) if name in ("cov", "spread") else array, name)
    return array


def stored_origin(document: dict[str, Any], means: Array) -> Moments:
    """Returns the origin and the offsets of the means, (k, p), if a document holds them."""
    if "origin" not in document:
        return {}
    origin = stored_array(document, "origin", means.shape[1:])
    centred = stored_array(document, "centred", means.shape)
    if (np.abs(origin + centred - means) > 1e-14 * (np.abs(origin) + np.abs(centred))).any():
        raise InputError("origin + centred differs from means in the JSON", remedy="remove both")
    return {"origin": frozen_copy(origin), "centred": frozen_copy(centred)}
