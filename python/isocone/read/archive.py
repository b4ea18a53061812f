"""The zip archive and the XML of a workbook, and a sheet as it is read from them."""

import io
import zipfile
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any, NamedTuple
from xml.etree.ElementTree import Element

from isocone.errors import InputError
from isocone.read.sheet import MAX_CELLS

MAX_UNPACKED_BYTES = 512 * 2**20


@dataclass
class Content:
    """The rows that hold anything, by their index from 0, each up to its last filled cell.

    `merged` has the top row, the column and the bottom row of each range merged downwards.
    `hidden` says of each hidden row whether a filter hides it.
    """

    rows: dict[int, list[Any]] = field(default_factory=dict)
    merged: list[tuple[int, int, int]] = field(default_factory=list)
    hidden: dict[int, bool] = field(default_factory=dict)
    size: int = 0

    def add(self, index: int, row: list[Any]) -> None:
        self.rows[index] = row
        self.size += len(row)
        require_room(self.size)


def require_room(cells: int) -> None:
    if cells > MAX_CELLS:
        raise InputError(
            f"a sheet has more than the limit of {MAX_CELLS:,} cells", remedy="save it as CSV"
        )


def put(row: list[Any], column: int, value: Any) -> None:
    if column == len(row):
        row.append(value)
        return
    require_room(column)
    row += [""] * (column + 1 - len(row))
    row[column] = value


class Page(NamedTuple):
    """One sheet of a workbook. `read` takes the number of rows that are needed, or None for all."""

    name: str
    is_visible: bool
    read: Callable[[int | None], Content]


def open_archive(content: bytes, name: str) -> zipfile.ZipFile:
    archive = zipfile.ZipFile(io.BytesIO(content))
    if sum(entry.file_size for entry in archive.infolist()) > MAX_UNPACKED_BYTES:
        raise InputError(
            f"{name} unpacks to more than the limit of {MAX_UNPACKED_BYTES >> 20} MiB",
            remedy="save the sheet as CSV",
        )
    return archive


def local(name: str) -> str:
    """Returns a tag or an attribute without its namespace, of which each format has several."""
    return name.rpartition("}")[2]


def attributes(element: Element) -> dict[str, str]:
    return {local(key): value for key, value in element.items()}
