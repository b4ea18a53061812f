"""Places along a line: times and integers beyond 2**53 as floats, and the pooling of ties."""

import datetime
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from isocone import _core
from isocone.checks import Array, as_floats, finite_floats, position
from isocone.errors import InputError
from isocone.orders.constraints import Indices
from isocone.orders.shapes import MIN_RELATIVE_GAP
from isocone.orders.solvers.task import exponent
from isocone.phrases import argument, phrase
from isocone.storage.documents import stored

_EXACT = 2**53
_EPSILON = float(np.finfo(np.float64).eps)
_SECOND = 10**18
_ATTOSECONDS = {"W": 604_800 * _SECOND, "D": 86_400 * _SECOND, "h": 3600 * _SECOND} | {
    "m": 60 * _SECOND,
    **{
        unit: _SECOND // 1000**i for i, unit in enumerate(["s", "ms", "us", "ns", "ps", "fs", "as"])
    },
}
_KINDS = {"M": "dates or times", "m": "durations", "i": "numbers"}


@stored("origin of x")
@dataclass(frozen=True)
class Origin:
    """Places are measured from `start`, in ticks of `tick` attoseconds if they are times.

    `kind` is NumPy's: "M" for dates, "m" for durations, and "i" for numbers.
    """

    kind: str
    start: int
    tick: int = 1

    def unit(self) -> str:
        """Returns words for an axis that say how the places are measured."""
        names = {tick: f"in {name} " for name, tick in _ATTOSECONDS.items() if self.kind != "i"}
        return f"{names.get(self.tick, '')}from its least value"

    def measure(self, values: Any, name: str) -> Array:
        """Returns new places as floats, measured from this origin."""
        array = _as_typed_array(values, name)
        kind = array.dtype.kind if array.dtype.kind in "mM" else "i"
        if kind != self.kind and array.size:
            raise InputError(
                f"{name} holds {_KINDS[kind]}, but the fit's x holds {_KINDS[self.kind]}",
                remedy="give the same kind",
                argument=name,
            )
        if kind == "i" and not _is_whole(array):
            rounded = float(self.start)
            return as_floats(array, name) - rounded + (int(rounded) - self.start)
        counts, tick = _ticks(array, name)
        start, rest = divmod(self.start * self.tick, tick)
        steps = _exact_difference(counts, start)
        scaled = (
            steps * float(tick // self.tick) if tick >= self.tick else steps / (self.tick / tick)
        )
        return scaled - rest / self.tick


def read_places(values: Any, name: str = "x") -> tuple[Array, Origin | None, NDArray[Any] | None]:
    """Returns the places as new finite floats, their origin, and the values as they were given.

    The last two are None unless a plain conversion to floats would lose something.
    """
    array = _as_typed_array(values, name)
    timed = array.dtype.kind in "mM"
    if not (array.size and (timed or _is_whole(array))):
        return finite_floats(np.empty(array.shape) if timed else array, name).copy(), None, None
    counts, tick = _ticks(array, name)
    least, most = int(counts.min()), int(counts.max())
    if not timed and not _EXACT < max(most, -least) < 2**1000:
        return finite_floats(array, name), None, None
    places = _exact_difference(counts, least)
    if most - least > _EXACT:
        # Places that differ must not round to one float.
        _, first, back = np.unique(counts.ravel(), return_index=True, return_inverse=True)
        bits, steps = places.ravel()[first].view(np.int64), np.arange(len(first))
        apart = (np.maximum.accumulate(bits - steps) + steps).view(np.float64)
        places = apart[back].reshape(places.shape)
    return places, Origin(array.dtype.kind if timed else "i", least, tick), array.copy()


def origin_of(values: Any, name: str) -> Origin | None:
    """Returns the origin that `read_places` would find.

    Values that are neither whole numbers nor times are left unchecked.
    """
    array = _as_typed_array(values, name)
    return read_places(array, name)[1] if array.dtype.kind in "mM" or _is_whole(array) else None


def _as_typed_array(values: Any, name: str) -> NDArray[Any]:
    """Returns the values as an array, with Python's and pandas' times as NumPy's, in UTC."""
    if isinstance(values, np.ma.MaskedArray) and np.ma.is_masked(values):
        return as_floats(values, name)
    try:
        array = np.asarray(values)
    except (TypeError, ValueError):
        return as_floats(values, name)
    times = datetime.date | datetime.timedelta | np.datetime64 | np.timedelta64
    if array.dtype.kind == "O" and array.size and isinstance(array.flat[0], times):
        try:
            array = np.array([_numpy_time(each) for each in array.flat]).reshape(array.shape)
        except (TypeError, ValueError):
            return as_floats(values, name)
    return array


def _numpy_time(value: Any) -> Any:
    if hasattr(value, "to_numpy"):
        return value.to_numpy()
    if isinstance(value, datetime.timedelta | np.timedelta64):
        return np.timedelta64(value)
    if isinstance(value, datetime.datetime) and value.tzinfo:
        value = value.astimezone(datetime.UTC).replace(tzinfo=None)
    return np.datetime64(value)


def _is_whole(array: NDArray[Any]) -> bool:
    kind = array.dtype.kind
    return kind in "iu" or (kind == "O" and all(type(each) is int for each in array.flat))


def _ticks(array: NDArray[Any], name: str) -> tuple[NDArray[Any], int]:
    """Returns the values as whole numbers, and the length of their unit in attoseconds."""
    if array.dtype.kind not in "mM":
        return array, 1
    if (missing := np.isnat(array)).any():
        raise InputError(
            f"{name}{position(missing)} is NaT; every time must be given", argument=name
        )
    unit, multiple = np.datetime_data(array.dtype)
    if unit in ("Y", "M") and array.dtype.kind == "M":
        array, unit, multiple = array.astype("datetime64[D]"), "D", 1
    if unit not in _ATTOSECONDS:
        raise InputError(
            phrase("{} has no unit of a fixed length", argument(name)), remedy="give it in days"
        )
    return array.astype(np.int64), _ATTOSECONDS[unit] * multiple


def _exact_difference(counts: NDArray[Any], start: int) -> Array:
    """Returns ``counts - start`` as floats, rounded once and with no overflow."""
    if counts.dtype.kind == "O" or abs(start) >= 2**64:
        return np.array(counts.astype(object) - start, np.float64)
    wide = counts if counts.dtype.itemsize == 8 else counts.astype(np.int64)
    high, low = divmod(start, 2**32)
    highs, lows = (wide >> 32).astype(np.float64), (wide & 0xFFFFFFFF).astype(np.float64)
    return np.asarray((highs - high) * 2.0**32 + (lows - low))


def tie_near_places(x: Array) -> Array:
    """Returns `x`, with places made equal that are too close to have a slope between them."""
    if len(x) < 3:
        return x
    distinct = np.unique(x)
    halves = 0.5 * distinct
    gaps, span = np.diff(halves), halves[-1] - halves[0]
    rounding = 4 * _EPSILON * np.maximum(-halves[:-1], halves[1:])
    # Places that all lie a few units of rounding apart are meant so.
    rounding = np.minimum(rounding, 1e-3 * span / len(distinct))
    near = gaps <= np.maximum(rounding, 2 * MIN_RELATIVE_GAP * span)
    if not near.any():
        return x
    kept = distinct[np.append(True, ~near)]
    return kept[np.searchsorted(kept, x, side="right") - 1]


class TiedPlaces:
    """Moves slices, held along the last axis, between the caller's order and the distinct `x`.

    A place also ties with the first of a run if it lies less than `resolution` beyond it.
    """

    arranged: Indices | None = None
    starts: Indices | None = None

    def __init__(self, x: Array, resolution: float = 0.0):
        self.distinct = x
        if resolution or not (x[1:] > x[:-1]).all():
            order = np.empty(len(x), np.uint64)
            _core.pack_places(x, order)
            order.sort()  # NumPy sorts integers on vectors.
            ordered, self.starts = _core.arrange_places(x, resolution, order)
            self.arranged = order.view(np.int64)
            self.distinct = ordered if self.starts is None else ordered[self.starts]

    def arrange(self, values: Array) -> Array:
        """Returns the values sorted by `x`."""
        return values if self.arranged is None else np.take(values, self.arranged, axis=-1)

    def pool(self, y: Array, weights: Array | None) -> tuple[Array, Array | None]:
        """Returns the weighted mean and the total weight at each distinct place.

        The total weights are right up to a common factor.
        """
        y, weights = self.arrange(y), None if weights is None else self.arrange(weights)
        if self.starts is None:
            return y, weights
        scale = 1.0 if weights is None else 2.0 ** -max(exponent(weights), -1000)
        return _core.pool_ties(y, weights, scale, self.starts)

    def firsts(self, values: Array) -> Array:
        """Returns the value of one point at each place."""
        if self.arranged is None:
            return values
        rows = self.arranged if self.starts is None else self.arranged[self.starts]
        return np.take(values, rows, axis=-1)

    def spread(self, fitted: Array) -> Array:
        """Returns a fit at the distinct places as a value for each of the caller's points."""
        if self.arranged is None:
            return fitted
        if self.starts is not None:
            fitted = np.repeat(fitted, np.diff(self.starts, append=len(self.arranged)), axis=-1)
        restored = np.empty_like(fitted)
        if restored.size == len(self.arranged):
            restored.reshape(-1)[self.arranged] = fitted.reshape(-1)
        else:
            restored[..., self.arranged] = fitted
        return restored
