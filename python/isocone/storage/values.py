"""Arrays and labels as values that a pickle can hold without naming a class."""

import datetime
import sys
from collections.abc import Callable
from importlib import import_module
from typing import Any

import numpy as np

from isocone.lazy import imported
from isocone.phrases import Phrase

# Raise this with any change to a document that an earlier release would misread.
VERSION = 1

_PLAIN = frozenset({type(None), bool, int, float, str, bytes})
_AS_BUILTIN = frozenset({np.bool_, np.int64, np.float64, np.str_})
_DAY = ("year", "month", "day")
_CLOCK = ("hour", "minute", "second", "microsecond", "tzinfo", "fold")

# By the package and the name of a label's class: the attributes that its constructor takes.
_KEYWORDS: dict[tuple[str, str], tuple[str, ...]] = {
    ("builtins", "complex"): ("real", "imag"),
    ("datetime", "date"): _DAY,
    ("datetime", "time"): _CLOCK,
    ("datetime", "datetime"): (*_DAY, *_CLOCK),
    ("datetime", "timedelta"): ("days", "seconds", "microseconds"),
    ("fractions", "Fraction"): ("numerator", "denominator"),
    ("pandas", "Interval"): ("left", "right", "closed"),
    ("uuid", "UUID"): ("hex",),
}
# The same for other classes: a function that returns the constructor's arguments and keywords.
_ARGUMENTS: dict[tuple[str, str], Callable[[Any], tuple[tuple[Any, ...], dict[str, Any]]]] = {
    ("builtins", "frozenset"): lambda label: ((tuple(label),), {}),
    ("builtins", "range"): lambda label: ((label.start, label.stop, label.step), {}),
    ("datetime", "timezone"): lambda zone: (zone.__getinitargs__(), {}),
    ("decimal", "Decimal"): lambda label: ((str(label),), {}),
    ("pandas", "Period"): lambda label: ((), {"ordinal": label.ordinal, "freq": label.freqstr}),
    ("pandas", "Timedelta"): lambda label: ((label.asm8,), {}),
    ("zoneinfo", "ZoneInfo"): lambda zone: ((zone.key,), {}),
}


class Document:
    """A tag and its plain values. It comes out of a pickle as the object that they describe."""

    __slots__ = ("tag", "values")

    def __init__(self, tag: str, values: dict[str, Any]) -> None:
        self.tag, self.values = tag, values

    def __reduce__(self) -> tuple[Any, ...]:
        return vars(sys.modules["isocone"])["_load"], (VERSION, self.tag, self.values)


def plain(value: Any) -> Any:
    """Returns `value` with a document for each array and label in it.

    The library's own objects are left in place, since they pickle as documents. So is an object of
    any other class, which pickle stores in its usual way.
    """
    kind = type(value)
    if kind in _PLAIN:
        return value
    if kind is tuple or kind is list:
        return value if _PLAIN.issuperset(map(type, value)) else kind(map(plain, value))
    if kind is dict:
        return {plain(key): plain(item) for key, item in value.items()}
    if kind in _AS_BUILTIN:
        return value.item()
    if isinstance(value, Phrase):
        return str(value)
    if kind is np.ndarray or kind is np.memmap:
        return Document("array", _array_values(value))
    if isinstance(value, np.generic):
        return Document("scalar", _array_values(np.asarray(value)))
    if kind.__name__ == "csr_array":
        entries = value.data, value.indices, value.indptr
        return Document("sparse rows", plain({"entries": entries, "shape": value.shape}))
    return _label(value)


def _array_values(array: Any) -> dict[str, Any]:
    values = {"shape": array.shape, "writeable": array.flags.writeable}
    if array.dtype.kind in "biufcmMSU":
        return values | {"dtype": array.dtype.str, "bytes": array.tobytes()}
    return values | {"items": plain(array.ravel().tolist())}


def _array(values: dict[str, Any]) -> Any:
    if "items" in values:
        flat = np.fromiter(values["items"], object, len(values["items"]))
    else:
        flat = np.frombuffer(values["bytes"], values["dtype"])
    # The copy is aligned and in this machine's byte order, as the kernels need it.
    array = flat.reshape(values["shape"]).astype(flat.dtype.newbyteorder("="))
    array.flags.writeable = values["writeable"]
    return array


def _label(label: Any) -> Any:
    key = type(label).__module__.partition(".")[0], type(label).__name__
    if key == ("pandas", "Timestamp"):
        return Document("timestamp", plain({"instant": label.asm8, "zone": label.tzinfo}))
    if key in _KEYWORDS:
        arguments: tuple[Any, ...] = ()
        keywords = {name: getattr(label, name) for name in _KEYWORDS[key]}
    elif key in _ARGUMENTS:
        arguments, keywords = _ARGUMENTS[key](label)
    else:
        return label
    return Document("label", plain({"type": key, "arguments": arguments, "keywords": keywords}))


def _made_label(values: dict[str, Any]) -> Any:
    package, name = values["type"]
    return getattr(import_module(package), name)(*values["arguments"], **values["keywords"])


def _timestamp(values: dict[str, Any]) -> Any:
    stamp, zone = import_module("pandas").Timestamp(values["instant"]), values["zone"]
    return stamp if zone is None else stamp.tz_localize(datetime.UTC).tz_convert(zone)


READERS: dict[str, Callable[[dict[str, Any]], Any]] = {
    "array": _array,
    "scalar": lambda values: _array(values)[()],
    "sparse rows": lambda values: imported("scipy.sparse").csr_array(
        values["entries"], values["shape"]
    ),
    "label": _made_label,
    "timestamp": _timestamp,
}
