"""Columns from lists, arrays and frames: measurements as floats, and labels as codes.

With a code for each row, every rule about labels needs to look only at the distinct ones.
"""

import sys
from collections import Counter, defaultdict
from collections.abc import Callable, Hashable, Iterable, Mapping, Sequence
from itertools import count
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from isocone import _core
from isocone.checks import Array, as_floats, require_same_index
from isocone.errors import InputError
from isocone.phrases import phrase, term
from isocone.report.words import listing

MAX_RESPONSES = 2_000

Codes = NDArray[np.int32]
Mask = NDArray[np.bool_]
Rows = NDArray[np.int64]

_MANY_ROWS = 2_000
_TEXT = ("object", "str", "string")


class Column(NamedTuple):
    """Values, where they are missing, and the categories if the column is an ordered one."""

    values: NDArray[Any]
    missing: NDArray[np.bool_]
    categories: list[Any] | None = None


def is_missing(value: Any) -> bool:
    if value is None or value is np.ma.masked:
        return True
    try:
        return bool(value != value)
    except TypeError:  # pandas' NA has no truth value.
        return True
    except ValueError:
        return False


def _objects(values: Sequence[Any]) -> NDArray[np.object_]:
    return np.fromiter(values, dtype=object, count=len(values))


def _library_of(value: Any) -> str:
    return type(value).__module__.partition(".")[0]


def is_plain_series(values: Any) -> bool:
    """Says whether it is a series of NumPy's numbers, which says no more than its array."""
    library = _library_of(values) if type(values).__name__ == "Series" else None
    if library == "polars":
        polars = sys.modules["polars"]
        return values.dtype in (polars.Float64, polars.Int64) and not values.null_count()
    if library != "pandas":
        return False
    dtype = values.dtype
    return isinstance(dtype, np.dtype) and dtype.kind in "iuf"


def is_plain_floats(values: Any) -> bool:
    """Returns whether it is one column of doubles, in which only NaN is missing."""
    is_plain = type(values) is np.ndarray or is_plain_series(values)
    return (
        is_plain
        and _library_of(values) != "polars"
        and values.dtype == np.float64
        and values.ndim == 1
    )


def _from_series(values: Any) -> Column | None:
    import narwhals.stable.v2 as nw

    library = _library_of(values)
    if library == "pandas" and not hasattr(values, "iloc"):
        values = nw.dependencies.get_pandas().Series(values)
    if library == "pandas" and hasattr(getattr(values, "dtype", None), "pyarrow_dtype"):
        values, library = values.array.__arrow_array__(), "pyarrow"
    if library == "pyarrow" and not hasattr(values, "chunks") and hasattr(values, "is_null"):
        values = nw.dependencies.get_pyarrow().chunked_array([values])
    series = nw.from_native(values, series_only=True, pass_through=True)
    if not isinstance(series, nw.Series):
        return None
    missing = np.asarray(series.is_null().to_numpy(), dtype=bool)
    # NumPy has no integers of 128 bits.
    is_long = series.dtype in (nw.Int128, nw.UInt128)
    if (series.dtype.is_integer() and not is_long) or series.dtype.is_float():
        array = series.fill_null(0).to_numpy() if missing.any() else series.to_numpy()
        return Column(array, missing | (array != array))
    return Column(_objects(series.to_list()), missing, _declared_order(series, library))


def _declared_order(series: Any, library: str) -> list[Any] | None:
    import narwhals.stable.v2 as nw

    if library == "polars":
        # Before 1.32 a plain Categorical counts as ordered, by first appearance.
        dtype = series.to_native().dtype
        return dtype.categories.to_list() if series.dtype == nw.Enum else None
    if not nw.is_ordered_categorical(series):
        return None
    if library == "pyarrow":
        chunks = series.to_native().unify_dictionaries().chunks
        return chunks[0].dictionary.to_pylist() if chunks else []
    return series.cat.get_categories().to_list()


def column(values: Any, name: str) -> Column:
    """Returns one column of labels or measurements, whatever holds it."""
    if is_plain_series(values):
        values = values.to_numpy()
    if not isinstance(values, np.ndarray | list | tuple | range):
        found = _from_series(values)
        if found is not None:
            return found
        if not hasattr(values, "__array__"):
            raise InputError(
                f"{name} must be a list, array or series, not {type(values).__name__}",
                argument=name,
            )
        values = np.asarray(values)
    plain = isinstance(values, np.ndarray) or set(map(type, values)) in ({float}, {int})
    array = np.asarray(values) if plain else _objects(values)
    if array.ndim != 1 or array.dtype.kind == "V":
        raise InputError(
            f"{name} must be one column of values, but has shape {array.shape}", argument=name
        )
    if array.dtype.kind == "O":
        missing = np.fromiter(map(is_missing, array), dtype=bool, count=len(array))
    else:
        missing = array != array
    mask = getattr(values, "_mask", None)
    return Column(array, missing if mask is None else missing | mask)


def measurements(values: Any, name: str) -> Array:
    """Returns a column as floats, with NaN where it is missing."""
    if is_plain_floats(values):
        return as_floats(values if type(values) is np.ndarray else values.to_numpy(), name)
    array, missing, _ = column(values, name)
    if array.dtype.kind in "OUST":
        for row, value in enumerate(array.tolist()):
            if isinstance(value, str | bytes) and not missing[row]:
                raise InputError(_holds_text(array, missing, name, row), argument=name)
    present = as_floats(array[~missing] if missing.any() else array, name)
    if not missing.any():
        return present
    floats = np.full(len(array), np.nan)
    floats[~missing] = present
    return floats


def _holds_text(array: NDArray[Any], missing: NDArray[np.bool_], name: str, first: int) -> str:
    """Points at a cell that is no number even as text, if there is one: that is the cause."""
    cells = array.tolist()
    for row in np.flatnonzero(~missing).tolist():
        try:
            float(cells[row])
        except (TypeError, ValueError):
            first = row
            break
    return f"{name}[{first}] is the text {cells[first]!r}; a response must hold numbers"


def is_frame(value: Any) -> bool:
    return isinstance(value, Mapping) or hasattr(value, "columns")


def _eager(frame: Any, wanted: Sequence[Any] | None) -> Any:
    import narwhals.stable.v2 as nw

    try:
        table = nw.from_native(frame)
    except (TypeError, ValueError) as error:
        raise InputError(
            f"frame must be a data frame or a dict of columns: {error}", argument="frame"
        ) from None
    if isinstance(table, nw.LazyFrame):
        if wanted is not None:
            require_columns(wanted, table.collect_schema().names())
            table = table.select(*dict.fromkeys(wanted))
        return table.collect()
    return table


def _by_position(
    names: list[Any], wanted: Sequence[Any] | None, column_at: Callable[[int], Any]
) -> dict[Any, Any]:
    """Picks columns by place, since pandas would read a tuple as levels, and
    pyarrow 0 as a place.
    """
    require_columns(wanted or (), names)
    counts, places = Counter(names), {name: j for j, name in enumerate(names)}
    for name in wanted or names:
        if counts[name] > 1:
            raise InputError(
                f"frame has {counts[name]} columns named {name!r}",
                remedy="give each its own name",
                argument="frame",
            )
    return {name: column_at(places[name]) for name in wanted or names}


def frame_columns(frame: Any, wanted: Sequence[Any] | None = None) -> dict[Any, Any]:
    """Returns the named columns of a frame or a mapping; all of them if `wanted` is None."""
    if isinstance(frame, np.ndarray) and frame.dtype.names:
        frame = {name: frame[name] for name in frame.dtype.names}
    if isinstance(frame, Mapping):
        require_columns(wanted or (), list(frame))
        named = {name: frame[name] for name in wanted or frame}
        require_same_index(named.items())
        return named
    if _library_of(frame) == "pandas" and hasattr(frame, "columns"):
        names = frame.columns.tolist()
        # A name is far quicker to look up than a place.
        if all(type(name) is str for name in names) and len(set(names)) == len(names):
            return _by_position(names, wanted, lambda j: frame[names[j]])
        return _by_position(names, wanted, lambda j: frame.iloc[:, j])
    if _library_of(frame) == "pyarrow" and hasattr(frame, "column_names"):
        return _by_position(frame.column_names, wanted, frame.column)
    table = _eager(frame, wanted)
    require_columns(wanted or (), table.columns)
    return {name: table.get_column(name).to_native() for name in wanted or table.columns}


def require_columns(wanted: Iterable[Any], present: Sequence[Any]) -> None:
    for name in wanted:
        if not isinstance(name, Hashable) or name not in present:
            raise InputError(f"there is no column {name!r}; the columns are {listing(present, 60)}")


def listed_names(given: Any, frame: Any = None) -> list[Any]:
    """Returns one name or several as a list. A tuple lists several, unless it names a column."""
    single = isinstance(given, str) or not np.iterable(given)
    if isinstance(given, tuple) and (
        isinstance(frame, Mapping) or (_library_of(frame) == "pandas" and is_frame(frame))
    ):
        single = given in [name for name in frame if isinstance(name, tuple)]
    return [given] if single else list(given)


def response_names(response: Any, frame: Any = None) -> list[Any]:
    names = listed_names(response, frame)
    if not names:
        raise InputError(
            "response names no column", remedy="give at least one", argument="response"
        )
    require_response_count(len(names))
    for index, name in enumerate(names):
        if str(name) in map(str, names[:index]):
            raise InputError(
                f"response names {name!r} twice",
                remedy="give each column once",
                argument="response",
            )
    return names


def default_names(count: int) -> tuple[str, ...]:
    return ("y",) if count == 1 else tuple(f"y{j + 1}" for j in range(count))


def own_name(values: Any) -> str | None:
    """Returns the name of a series, if it has one that is text."""
    name = getattr(values, "name", None)
    return name if isinstance(name, str) and name else None


def require_response_count(count: int) -> int:
    if not 1 <= count <= MAX_RESPONSES:
        raise InputError(
            f"there are {count:,} responses, but Groups holds from 1 to {MAX_RESPONSES:,}",
            remedy=phrase("{} tests any number, one by one", term("screen()", screen=True)),
        )
    return count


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
    """Returns the Python value behind a scalar of NumPy or Arrow, and the text of bytes."""
    if isinstance(label, bytes):
        return label.decode(errors="backslashreplace")
    if not isinstance(label, np.generic):
        return plain(label.as_py()) if hasattr(label, "as_py") else label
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
    is_short = numbers.dtype.is_integer() and "128" not in str(numbers.dtype)
    is_numeric = numbers.dtype.is_float() or is_short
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
    """Returns one column of labels, whatever holds it. Blank text is missing, as in a file."""
    try:
        thinned = _thinned(values)
    except (TypeError, NotImplementedError):
        thinned = None
    cells, missing, categories = column(thinned[1] if thinned else values, name)
    is_whole = type(cells) is np.ndarray and cells.dtype.kind in "iu"
    pairs = zip(cells.tolist() if is_whole else cells, missing.tolist(), strict=True)
    labels = [None if gap else plain(cell) for cell, gap in pairs]
    if not is_whole:
        labels = [None if isinstance(each, str) and not each.strip() else each for each in labels]
    codes = thinned[0] if thinned else np.arange(len(labels), dtype=np.int32)
    try:
        return Coded(codes, labels, categories).renamed(labels)
    except TypeError as error:
        raise InputError(
            f"{name} must hold text or numbers as labels: {error}", argument=name
        ) from None
