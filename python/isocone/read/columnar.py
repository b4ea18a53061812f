"""Files of named, typed columns: Parquet and Arrow by pyarrow, and SAS transport by pyreadstat.

As in a frame, every row is data. Rows are numbered from 1, since the names take no row.
"""

import datetime
import io
import re
from collections.abc import Callable, Sequence
from dataclasses import replace
from itertools import zip_longest
from typing import Any, NamedTuple

import numpy as np

from isocone.checks import Array
from isocone.errors import InputError
from isocone.read import text
from isocone.read.columns import same_bits
from isocone.read.header import Header
from isocone.read.sheet import (
    MAX_ROWS,
    Cells,
    ChosenRows,
    Request,
    Role,
    Sheet,
    measured_columns,
    plan,
)
from isocone.report.extras import require_extra

_PARQUET, _ARROW_FILE, _ARROW_STREAM = b"PAR1", b"ARROW1\0\0", b"\xff\xff\xff\xff"
_TRANSPORT, _MEMBER = b"HEADER RECORD*******LIB", b"HEADER RECORD*******MEMB"
_TRANSPORT_RECORD = 80
_PANDAS_INDEX = re.compile(r"__index_level_\d+__")
_MOST_DISTINCT = 4096
_SAMPLE = 30


class _Column(NamedTuple):
    """A column's cells, and its categories if they are ordered."""

    cells: Cells
    categories: list[Any] | None = None


class _Source(NamedTuple):
    """`read` takes the roles of the columns that are needed, by position, and returns those."""

    names: list[str]
    rows: int
    read: Callable[[dict[int, Role]], list[_Column]]


def is_columnar(content: bytes) -> bool:
    # A heading may start with PAR1 too, but text has no NUL.
    is_parquet = content.startswith(_PARQUET) and b"\0" in content
    return is_parquet or content.startswith((_ARROW_FILE, _ARROW_STREAM, _TRANSPORT))


def _cell(value: Any) -> Any:
    """Returns a value as a workbook's cell would hold it."""
    if value is None or value != value:
        return ""
    if isinstance(value, bytes):
        value = value.decode(errors="backslashreplace")
    if type(value) is int:
        return float(value) if abs(value) <= 2**53 else str(value)
    if isinstance(value, datetime.datetime):
        return value.replace(tzinfo=None)
    is_kept = isinstance(value, bool | float | datetime.date | datetime.time | datetime.timedelta)
    return value if is_kept else str(value).strip()


def _numbers(values: Array, role: Role) -> Cells:
    """Returns floats as cells. Many different ones share a code, so none becomes an object."""
    if len(np.unique(values[: 4 * _MOST_DISTINCT])) <= _MOST_DISTINCT:
        codes, first = same_bits(values)
        return Cells.of(map(_cell, values[first].tolist())).take(codes)
    is_present = ~np.isnan(values)
    first_value = float(values[np.argmax(is_present)])
    kept = None if role == "glance" else values
    return Cells(is_present.astype(np.int32), ["", first_value], kept, frozenset({1}))


def _arrow_column(arrow: Any, column: Any, role: Role) -> _Column:
    types, kind = arrow.types, column.type
    if types.is_dictionary(kind):
        column = column.unify_dictionaries().combine_chunks()
        categories = list(map(_cell, column.dictionary.to_pylist()))
        places = column.indices.cast(arrow.int32()).fill_null(len(categories)).to_numpy()
        cells = Cells.of([*categories, ""]).take(places)
        return _Column(cells, categories if kind.ordered else None)
    if types.is_decimal(kind) or (types.is_float32(kind) and role == "labels"):
        # By way of its digits, a dose of 0.1 stays 0.1.
        column = column.cast(arrow.string()).cast(arrow.float64())
    elif types.is_timestamp(kind) or types.is_duration(kind):
        finest = arrow.timestamp("us", kind.tz) if hasattr(kind, "tz") else arrow.duration("us")
        column = column.cast(finest, safe=False)
    elif types.is_nested(kind) or types.is_null(kind) or isinstance(kind, arrow.BaseExtensionType):
        return _Column(Cells.of(map(_cell, column.to_pylist())))
    if types.is_floating(column.type) or types.is_integer(kind):
        values = np.array(column.cast(arrow.float64(), safe=False), dtype=np.float64)
        if not (types.is_integer(kind) and (np.abs(values) >= 2**53).any()):
            return _Column(_numbers(values, role))
    coded = arrow.chunked_array(column.dictionary_encode(null_encoding="encode")).combine_chunks()
    distinct, places = coded.dictionary, coded.indices.to_numpy()
    if role == "glance":
        # As in text, only the first cells of a column that nobody asked for are told apart.
        distinct, places = distinct[: _MOST_DISTINCT + 1], np.minimum(places, _MOST_DISTINCT)
    return _Column(Cells.of(map(_cell, distinct.to_pylist())).take(places))


def _arrow_source(content: bytes) -> _Source:
    purpose = "reading a Parquet or Arrow file"
    arrow = require_extra("pyarrow", "pyarrow", purpose, extra="arrow")
    buffer = arrow.py_buffer(content)
    if content.startswith(_PARQUET):
        file = require_extra("pyarrow.parquet", "pyarrow", purpose, "arrow").ParquetFile(buffer)
        names, rows = file.schema_arrow.names, file.metadata.num_rows

        def column(j: int) -> Any:
            table = file.read([names[j]], use_threads=False)
            return table.column(table.schema.get_all_field_indices(names[j])[0])
    else:
        opened = arrow.ipc.open_file if content.startswith(_ARROW_FILE) else arrow.ipc.open_stream

        def column(j: int) -> Any:
            options = arrow.ipc.IpcReadOptions(included_fields=[j], use_threads=False)
            table = opened(buffer, options=options).read_all()
            # Arrow trusts the offsets in a file, and would read beyond a damaged one's end.
            table.validate(full=True)
            return table.column(0)

        names, rows = opened(buffer).schema.names, len(column(0))
    return _Source(
        ["index" if _PANDAS_INDEX.fullmatch(name) else name for name in names],
        rows,
        lambda roles: [_arrow_column(arrow, column(j), role) for j, role in roles.items()],
    )


def _transport_column(values: Sequence[Any], role: Role, name: str, encoding: Any) -> _Column:
    if set(map(type, values)) <= {float, type(None)}:
        return _Column(_numbers(np.array(values, dtype=np.float64), role))
    cells = Cells.of("" if value is None else value for value in values)
    texts = [cell for cell in cells.distinct if isinstance(cell, str)]
    if not all(map(str.isascii, texts)):
        lines = "\n".join(each.replace("\n", " ") for each in texts).encode("latin-1")
        decoded = text.as_utf8(lines, name, encoding)[0].decode().split("\n")
        cells = replace(cells, distinct=decoded)
    return _Column(Cells.of(map(_cell, cells.distinct)).take(cells.codes))


def _transport_source(content: bytes, name: str, encoding: Any) -> _Source:
    library = require_extra("pyreadstat", "pyreadstat", "reading a SAS xpt file", extra="sas")
    # The library would read the one as a shorter table, and the other's headers as rows.
    if len(content) % _TRANSPORT_RECORD:
        raise InputError(f"{name} is damaged: it ends within a record", remedy="copy it again")
    if content.count(_MEMBER) > 1:
        raise InputError(f"{name} holds several data sets", remedy="export each to its own file")

    def load(**options: Any) -> Any:
        # The format does not state its encoding. Latin-1 keeps the bytes, to be decoded as text is.
        options |= {"output_format": "dict", "encoding": "ISO-8859-1"}
        return library.read_xport(io.BytesIO(content), **options)

    def read(roles: dict[int, Role]) -> list[_Column]:
        found = load(usecols=[names[j] for j in roles])[0]
        return [_transport_column(found.pop(names[j]), roles[j], name, encoding) for j in roles]

    names = load(metadataonly=True)[1].column_names
    return _Source(names, len(load(usecols=names[:1], row_limit=MAX_ROWS + 2)[0][names[0]]), read)


def _sample(cells: Cells) -> list[Any]:
    """Returns a column's first filled cells."""
    return [cells.cell(row) for row in np.flatnonzero(cells.codes)[:_SAMPLE].tolist()]


def _sheet(source: _Source, name: str, request: Request) -> Sheet:
    request = replace(request, skipped=ChosenRows(), kept=ChosenRows.of("1-", "keep_rows"))
    header = Header.at([source.names], 0)
    layout = plan(request, header, [source.names], name)
    roles = layout.affordable(source.rows)
    found = dict(zip(roles, source.read(roles), strict=True))
    if request.wide or request.every:
        body = list(zip_longest(*(_sample(each.cells) for each in found.values()), fillvalue=""))
        layout = replace(layout, measured=measured_columns(request, header, body, len(found)))
    cells = {j: each.cells for j, each in found.items()}
    ordered = {j: each.categories for j, each in found.items() if each.categories is not None}
    return Sheet(
        layout,
        cells,
        range(1, source.rows + 1),
        list(layout.notes),
        is_typed=True,
        categories=ordered,
    )


def read(content: bytes, name: str, request: Request, encoding: Any) -> Sheet:
    """Returns the columns of the request."""
    try:
        if content.startswith(_TRANSPORT):
            return _sheet(_transport_source(content, name, encoding), name, request)
        return _sheet(_arrow_source(content), name, request)
    except (InputError, MemoryError):
        raise
    except Exception as error:
        # The libraries answer a damaged file with errors of every class.
        raise InputError(f"{name} cannot be read ({error}); it may be damaged") from None
