"""A column of categories as codes into labels that JSON and SQL can hold."""

import datetime
import numbers
from decimal import Decimal
from typing import Any

import numpy as np

from isocone.errors import InputError
from isocone.orders.constraints import Indices

Label = str | float
# The text of these depends on their unit, zone or encoding, so equal values would not be matched.
_WITHOUT_ONE_TEXT = (datetime.date, datetime.timedelta, np.datetime64, np.timedelta64, bytes)


def is_missing(value: Any) -> bool:
    """Returns whether a cell is None, NaN, NaT or pandas' NA."""
    return value is None or type(value).__name__ == "NAType" or bool(value != value)


def _label(value: Any, name: str) -> Label:
    """Returns a number as Python's own, and anything else as its text."""
    if is_missing(value):
        raise InputError(
            f"{name} has a missing value", remedy="drop those rows, or give them a category"
        )
    if isinstance(value, _WITHOUT_ONE_TEXT):
        raise InputError(
            f"{name} holds {value!r}, but dates, durations and bytes cannot be categories",
            remedy="convert them to text",
        )
    if isinstance(value, Decimal):
        value = int(value) if value.is_finite() and value == int(value) else float(value)
    value = value.item() if isinstance(value, np.number | np.bool_) else value
    if not isinstance(value, numbers.Real):
        return str(value)
    if not isinstance(value, int) and not np.isfinite(float(value)):
        raise InputError(f"{name} holds {value}, which cannot be a category")
    return value if isinstance(value, int) else float(value)


def coded(values: Any, name: str) -> tuple[list[Label], Indices]:
    """Returns the distinct labels, with numbers before text, and each value's position in them."""
    array = np.asarray(values, dtype=object if isinstance(values, list | tuple) else None)
    if array.dtype.kind == "O":
        seen: dict[Any, int] = {}
        codes = np.array([seen.setdefault(each, len(seen)) for each in array.flat], np.int64)
        distinct: Any = seen
    else:
        distinct, codes = np.unique(array, return_inverse=True)
    found = [_label(each, name) for each in distinct]
    labels = sorted(set(found), key=lambda each: (isinstance(each, str), each))
    positions = {each: i for i, each in enumerate(labels)}
    sorted_codes = np.array([positions[each] for each in found], np.int64)[codes]
    return labels, np.asarray(sorted_codes).reshape(array.shape)
