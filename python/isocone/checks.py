"""Checks of the arguments that many functions share."""

import math
import numbers
import os
from collections.abc import Collection
from typing import Any

import numpy as np
from numpy.typing import NDArray

from isocone import _core
from isocone.errors import InputError

Array = NDArray[np.float64]

MAX_THREADS = 1024
_FLOAT = np.dtype(np.float64)


def position(mask: NDArray[np.bool_]) -> str:
    """The subscript of the first true entry, as in ``[2, 0]``; empty for a scalar."""
    index = np.unravel_index(int(np.argmax(mask)), np.shape(mask))
    return f"[{', '.join(str(i) for i in index)}]" if index else ""


def as_floats(values: Any, name: str) -> Array:
    """An aligned, C-ordered, native float64 array; `values` itself if it already is one."""
    if type(values) is np.ndarray and values.dtype is _FLOAT:
        flags = values.flags
        if flags.c_contiguous and flags.aligned:
            return values
    mask = getattr(values, "_mask", None) if isinstance(values, np.ndarray) else None
    if mask is not None and mask.dtype == bool and mask.any():
        raise InputError(f"{name}{position(mask)} is masked; drop it or fill it in")
    try:
        array = np.asarray(values)
        if array.dtype.kind not in "biufO":
            raise TypeError(f"it holds {array.dtype.name}")
        if array.dtype.kind == "O" and any(isinstance(v, str | bytes) for v in array.flat):
            raise TypeError("it holds text")
        with np.errstate(over="ignore"):
            return np.require(array, np.float64, ["C", "A", "E"])
    except (TypeError, ValueError, OverflowError) as error:
        raise InputError(f"{name} must be real numbers in a regular array: {error}") from None


def require_finite(array: Array, name: str) -> None:
    finite = np.isfinite(array)
    if not finite.all():
        value = array[~finite][0]
        raise InputError(f"{name}{position(~finite)} is {value}; every value must be finite")


def finite_floats(values: Any, name: str, ndim: int | Collection[int] | None = None) -> Array:
    array = as_floats(values, name)
    allowed = (ndim,) if isinstance(ndim, int) else ndim
    if allowed is not None and array.ndim not in allowed:
        wanted = " or ".join(str(count) for count in allowed)
        raise InputError(f"{name} must have {wanted} dimension(s), but has shape {array.shape}")
    require_finite(array, name)
    return array


def positive_floats(values: Any, name: str, ndim: int | Collection[int] | None = None) -> Array:
    array = finite_floats(values, name, ndim)
    bad = array <= 0
    if bad.any():
        raise InputError(f"{name}{position(bad)} is {array[bad][0]}; it must be positive")
    return array


def frozen_copy(array: NDArray[Any]) -> NDArray[Any]:
    copy = np.array(array, order="C")
    copy.flags.writeable = False
    return copy


def real(value: Any, name: str) -> float:
    """One number, which may be infinite."""
    array = as_floats(value, name)
    if array.ndim or math.isnan(array):
        raise InputError(f"{name} must be one number, not {value!r}")
    return float(array)


def integer(value: Any, name: str, low: int, high: int) -> int:
    whole = isinstance(value, numbers.Integral) or (isinstance(value, float) and value.is_integer())
    if isinstance(value, bool) or not whole or not low <= int(value) <= high:
        raise InputError(f"{name} must be a whole number from {low:,} to {high:,}, not {value!r}")
    return int(value)


def probability(value: Any, name: str) -> float:
    number = real(value, name)
    if not 0 < number < 1:
        raise InputError(f"{name} must lie strictly between 0 and 1, not {number}")
    return number


def degrees_of_freedom(value: Any, name: str = "df") -> float:
    number = real(value, name)
    if number < 0:
        raise InputError(f"{name} is {number}; degrees of freedom cannot be negative")
    return number


def flag(value: Any, name: str) -> bool:
    if not isinstance(value, int | np.bool_ | np.integer) and value is not None:
        raise InputError(f"{name} must be True or False, not {value!r:.80}")
    return bool(value)


def one_of(value: Any, name: str, choices: Collection[str]) -> str:
    if not isinstance(value, str) or value not in choices:
        raise InputError(f"{name} must be one of {', '.join(map(repr, choices))}, not {value!r}")
    return value


def thread_count(threads: Any = None) -> int:
    """`threads` if given, else ``ISOCONE_THREADS``, else the cores that this process may use."""
    if threads is not None:
        return integer(threads, "threads", 1, MAX_THREADS)
    setting = os.environ.get("ISOCONE_THREADS", "").strip()
    if not setting:
        return min(_core.available_threads(), MAX_THREADS)
    number = int(setting) if setting.isdecimal() else setting
    return integer(number, "ISOCONE_THREADS", 1, MAX_THREADS)
