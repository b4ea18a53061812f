"""Checks of the arguments that many functions share."""

import atexit
import math
import numbers
from collections.abc import Collection, Iterable
from typing import Any, TypeVar, cast

import numpy as np
from numpy.typing import NDArray

from isocone import _core
from isocone.errors import InputError
from isocone.phrases import Term, argument, phrase

Array = NDArray[np.float64]
MAX_MAGNITUDE = 1e140
"""Beyond this size a sum of squares could overflow."""
Choice = TypeVar("Choice", bound=str)

MAX_THREADS = 1024
_FLOAT = np.dtype(np.float64)

# Every caller of a kernel imports this module first. The reason is in host/interpreter.rs.
atexit.register(_core.before_exit)
_core.prepare()


def position(mask: NDArray[np.bool_]) -> str:
    """Returns the subscript of the first true entry, as in ``[2, 0]``; empty for a scalar."""
    index = np.unravel_index(int(np.argmax(mask)), np.shape(mask))
    return f"[{', '.join(str(i) for i in index)}]" if index else ""


def _bad_array(name: str, fault: str, remedy: str | None = None) -> InputError:
    """Returns the error for a faulty array.

    An array may bear the name of a user's column, so its name is never made a term here.
    """
    culprit = str(name) if name.isidentifier() else None
    return InputError(phrase("{}{}", name, fault), remedy=remedy, argument=culprit)


def _bad_option(name: str, fault: str) -> InputError:
    """Returns the error for a faulty option, whose name the command line can respell."""
    return InputError(phrase("{} {}", name if isinstance(name, Term) else argument(name), fault))


def as_floats(values: Any, name: str) -> Array:
    """Returns an aligned, C-ordered, native float64 array; `values` itself if it already is one."""
    if type(values) is np.ndarray and values.dtype is _FLOAT:
        flags = values.flags
        if flags.c_contiguous and flags.aligned:
            return values
    mask = getattr(values, "_mask", None) if isinstance(values, np.ndarray) else None
    if mask is not None and mask.dtype == bool and mask.any():
        raise _bad_array(name, f"{position(mask)} is masked", "drop it or fill it in")
    try:
        array = np.asarray(values)
        if array.dtype.kind not in "biufO":
            raise TypeError(f"it holds {array.dtype.name}")
        if array.dtype.kind == "O" and any(isinstance(v, str | bytes) for v in array.flat):
            raise TypeError("it holds text")
        with np.errstate(over="ignore"):
            return np.require(array, np.float64, ["C", "A", "E"])
    except (TypeError, ValueError, OverflowError) as error:
        raise _bad_array(name, f" must be real numbers in a regular array: {error}") from None


def require_finite(array: Array, name: str) -> None:
    finite = np.isfinite(array)
    if not finite.all():
        value = array[~finite][0]
        raise _bad_array(name, f"{position(~finite)} is {value}; every value must be finite")


def finite_floats(values: Any, name: str, ndim: int | Collection[int] | None = None) -> Array:
    """Returns the values as floats, which must be finite and have `ndim` dimensions."""
    array = as_floats(values, name)
    allowed = (ndim,) if isinstance(ndim, int) else ndim
    if allowed is not None and array.ndim not in allowed:
        wanted = " or ".join(str(count) for count in allowed)
        raise _bad_array(name, f" must have {wanted} dimension(s), but has shape {array.shape}")
    least, most = _core.extremes(array)
    if not (-math.inf < least and most < math.inf):
        require_finite(array, name)
    return array


def positive_floats(values: Any, name: str, ndim: int | Collection[int] | None = None) -> Array:
    """Returns the values as `finite_floats` does, and refuses any that is not positive."""
    array = finite_floats(values, name, ndim)
    bad = array <= 0
    if bad.any():
        raise _bad_array(name, f"{position(bad)} is {array[bad][0]}; it must be positive")
    return array


def frozen(array: NDArray[Any]) -> NDArray[Any]:
    """Makes an array read-only and returns it. Nothing else may hold the array."""
    array.setflags(write=False)
    return array


def frozen_copy(array: NDArray[Any] | list[float]) -> NDArray[Any]:
    """Returns a read-only copy of the array."""
    copy = np.array(array, order="C")
    copy.setflags(write=False)
    return copy


def real(value: Any, name: str) -> float:
    """Returns the value as one float, which may be infinite but not NaN."""
    if (type(value) is float and not math.isnan(value)) or (
        type(value) is int and abs(value) < 1e300
    ):
        return float(value)
    array = as_floats(value, name)
    if array.ndim or math.isnan(array):
        raise _bad_option(name, f"must be one number, not {value!r}")
    return float(array)


def integer(value: Any, name: str, low: int, high: int) -> int:
    """Returns the value as an int, which must be a whole number from `low` to `high`."""
    whole = isinstance(value, numbers.Integral) or (isinstance(value, float) and value.is_integer())
    if isinstance(value, bool) or not whole or not low <= int(value) <= high:
        raise _bad_option(name, f"must be a whole number from {low:,} to {high:,}, not {value!r}")
    return int(value)


def probability(value: Any, name: str) -> float:
    """Returns the value as a float, which must lie strictly between 0 and 1."""
    number = real(value, name)
    if not 0 < number < 1:
        raise _bad_option(name, f"must lie strictly between 0 and 1, not {number}")
    return number


def degrees_of_freedom(value: Any, name: str = "df") -> float:
    number = real(value, name)
    if number < 0:
        raise _bad_option(name, f"is {number}; degrees of freedom cannot be negative")
    return number


def require_same_index(named: Iterable[tuple[Any, Any]]) -> None:
    """Refuses pandas objects whose rows would be paired by position though their indexes differ."""
    indexes = [(name, each.index) for name, each in named if hasattr(each, "iloc")]
    for name, index in indexes[1:]:
        first, wanted = indexes[0]
        if len(index) == len(wanted) and not index.equals(wanted):
            raise InputError(
                f"{name} and {first} have different indexes, so their rows may not correspond",
                remedy="align them, or pass .to_numpy() to pair them by position",
                argument=str(name),
            )


def flag(value: Any, name: str, *, strict: bool = False) -> bool:
    """Returns the value as True or False.

    `strict` refuses None and integers: use it where -1 or None might be meant otherwise.
    """
    stands_for_one = not strict and (value is None or isinstance(value, int | np.integer))
    if not (isinstance(value, bool | np.bool_) or stands_for_one):
        raise _bad_option(name, f"must be True or False, not {value!r:.80}")
    return bool(value)


def one_of(value: Any, name: str, choices: Collection[Choice]) -> Choice:
    """Returns the value, which must be one of the choices."""
    if not isinstance(value, str) or value not in choices:
        raise _bad_option(name, f"must be one of {', '.join(map(repr, choices))}, not {value!r}")
    return cast(Choice, value)


def thread_count(threads: Any = None) -> int:
    """Returns the number of threads to use.

    That is `threads` if given, else ``ISOCONE_THREADS``, else the cores up to ``OMP_NUM_THREADS``.
    """
    if threads is None:
        return _core.default_threads()
    return integer(threads, "threads", 1, MAX_THREADS)


def coverage(confidence_level: Any) -> float:
    """Returns the checked confidence level, which must be at least 0.5."""
    level = probability(confidence_level, "confidence_level")
    if not 0.5 <= level <= 1 - 1e-9:
        raise InputError(
            phrase("{} must be from 0.5 to 1 - 1e-9, not {}", argument("confidence_level"), level),
            remedy="give the coverage, as in 0.95",
        )
    return level
