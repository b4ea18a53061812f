"""A column of labels as a code for each row, so that every rule works on the distinct labels."""

import sys
from collections import defaultdict
from collections.abc import Sequence
from itertools import count
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from isocone import _core
from isocone.errors import InputError
from isocone.read.columns import column, is_plain_series

Codes = NDArray[np.int32]
Mask = NDArray[np.bool_]
Rows = NDArray[np.int64]

_MANY_ROWS = 2_000
_TEXT = ("object", "str", "string")


class Coded(NamedTuple):
    """Each row's place in `labels`, or -1 if it has none. Labels are in order of appearance."""

    codes: Codes
    labels: list[Any]
    categories: list[Any] | None = None

    def sizes(self) -> NDArray[np.int64]:
        return _core.tally_codes(self.codes, len(self.labels))

    def renamed(self, labels: Sequence[Any]) -> "Coded":
        """Gives each label a new one. Equal ones are joined, and None is missing."""
        index: dict[Any, int] = {}
        places = [-1 if new is None else index.setdefault(new, len(index)) for new in labels]
        is_same = len(index) == len(labels)
        codes = self.codes if is_same else np.array([*places, -1], dtype=np.int32)[self.codes]
        return Coded(codes, list(index), self.categories)

    def only(self, keep: Mask) -> "Coded":
        """Takes away the labels of the rows that are not kept."""
        return by_appearance(np.where(keep, self.codes, -1), [*self.labels, None], self.categories)


def plain(label: Any) -> Any:
    """Returns the Python value behind a NumPy scalar."""
    if not isinstance(label, np.generic):
        return label
    if isinstance(label, np.datetime64 | np.timedelta64) and isinstance(label.item(), int):
        return label.astype(label.dtype.str[:3] + "[us]").item()
    if isinstance(label, np.float32 | np.float16):
        return float(str(label))
    return label.item()


def same_bits(values: NDArray[Any]) -> tuple[Codes, Rows]:
    """Returns codes in order of appearance for items with the same bytes, and the first row of
    each.
    """
    codes = np.empty(len(values), dtype=np.int32)
    items = np.ascontiguousarray(values).view(np.uint8)
    return codes, _core.factorise(items, values.itemsize, codes)


def by_appearance(
    places: NDArray[Any], labels: Sequence[Any], categories: list[Any] | None = None
) -> Coded:
    """Returns the column ``labels[places]``, in which None is missing."""
    codes, first = same_bits(places)
    found = [labels[place] for place in places[first].tolist()]
    return Coded(codes, found, categories).renamed(found)


def _same_objects(values: NDArray[np.object_]) -> tuple[Codes, Rows]:
    # A long column mostly points to a few objects, and their addresses are quick to compare.
    if len(values) > _MANY_ROWS and len(set(map(id, values[:1000]))) < 250:
        return same_bits(np.frombuffer(values.tobytes(), dtype=np.uintp))
    index: dict[Any, int] = defaultdict(count().__next__)
    return same_bits(np.fromiter(map(index.__getitem__, values), np.int32, len(values)))


def _same_in_array(values: NDArray[Any]) -> tuple[Codes, Rows]:
    if values.dtype.kind in "biufMmSU" and values.itemsize:
        return same_bits(values)
    return _same_objects(values.astype(object, copy=False))


def _same_in_arrow(values: Any) -> tuple[Codes, Rows] | None:
    arrow = sys.modules["pyarrow"]
    if isinstance(values, arrow.ChunkedArray):
        values = values.chunk(0) if values.num_chunks == 1 else values.combine_chunks()
    if values.type in (arrow.string(), arrow.large_string()) and not values.null_count:
        _, offsets, text = values.cast(arrow.large_string()).buffers()
        if not values.offset and text is not None:
            codes = np.empty(len(values), dtype=np.int32)
            ends = np.require(np.frombuffer(offsets, np.int64, len(values) + 1), requirements="A")
            return codes, _core.factorise_strings(np.frombuffer(text, np.uint8), ends, codes)
    try:
        indices = values.dictionary_encode().indices
    except NotImplementedError:
        return None
    return same_bits(indices.cast(arrow.int32()).fill_null(-1).to_numpy())


def _same_in_pandas(values: Any) -> tuple[Codes, Rows] | None:
    if isinstance(values.dtype, np.dtype):
        return _same_in_array(values.to_numpy())
    if hasattr(values.array, "codes"):
        return same_bits(values.array.codes)
    if getattr(values.dtype, "storage", None) == "pyarrow":
        return _same_in_arrow(values.array.__arrow_array__())
    return same_bits(values.factorize()[0])


def _same_in_polars(values: Any) -> tuple[Codes, Rows] | None:
    polars = sys.modules["polars"]
    numbers = (
        values.cast(polars.Categorical) if values.dtype == polars.String else values
    ).to_physical()
    is_exact = not numbers.null_count() or numbers.dtype not in (polars.Int64, polars.UInt64)
    is_numeric = numbers.dtype.is_float() or numbers.dtype.is_integer()
    return same_bits(numbers.to_numpy()) if is_numeric and is_exact else None


def _thinned(values: Any) -> tuple[Codes, Any] | None:
    """Codes, and a row of `values` for each, found without making an object of every row."""
    if is_plain_series(values):
        values = values.to_numpy()
    if type(values) is np.ndarray and values.ndim == 1 and values.dtype.kind != "V":
        codes, first = _same_in_array(values)
        return codes, values[first]
    library, kind = type(values).__module__.partition(".")[0], type(values).__name__
    if not hasattr(values, "__len__") or len(values) < _MANY_ROWS:
        is_text = (library, kind) == ("pandas", "Series") and values.dtype.name in _TEXT
        return _thinned(np.asarray(values.array, dtype=object)) if is_text else None
    if isinstance(values, list | tuple):
        return _thinned(np.fromiter(values, dtype=object, count=len(values)))
    if library == "pandas" and not hasattr(values, "iloc") and getattr(values, "ndim", 0) == 1:
        values, kind = sys.modules["pandas"].Series(values, copy=False), "Series"
    if (library, kind) == ("pandas", "Series") and (found := _same_in_pandas(values)):
        return found[0], values.iloc[found[1]]
    if (library, kind) == ("polars", "Series") and (found := _same_in_polars(values)):
        return found[0], values.gather(found[1])
    if library == "pyarrow" and kind.endswith("Array") and (found := _same_in_arrow(values)):
        return found[0], values.take(found[1])
    return None


def coded(values: Any, name: str) -> Coded:
    """Returns one column of labels, whatever holds it."""
    try:
        thinned = _thinned(values)
    except (TypeError, NotImplementedError):
        thinned = None
    cells, missing, categories = column(thinned[1] if thinned else values, name)
    is_whole = type(cells) is np.ndarray and cells.dtype.kind in "iu"
    pairs = zip(cells.tolist() if is_whole else cells, missing.tolist(), strict=True)
    labels = [None if gap else plain(cell) for cell, gap in pairs]
    codes = thinned[0] if thinned else np.arange(len(labels), dtype=np.int32)
    try:
        return Coded(codes, labels, categories).renamed(labels)
    except TypeError as error:
        raise InputError(
            f"{name} must hold text or numbers as labels: {error}", argument=name
        ) from None
