"""What must be known of an xlsx archive that its reader does not tell: sizes and error cells."""

import re
import zipfile
from collections.abc import Iterator
from xml.etree import ElementTree

from isocone.errors import InputError
from isocone.groups.files.sheet import MAX_CELLS

MAX_UNPACKED_BYTES = 512 * 2**20

_FILLED_CELL = re.compile(rb"""[\s]r=["']([A-Za-z]{1,9})(\d{1,12})["'][^<>/]*>""")
_SHARED_CELL = re.compile(rb"""t=["']s["'][^<>]*><(?:\w+:)?v>(\d{1,12})<""")
_SHARED_END = re.compile(rb"</(?:\w+:)?si>|<(?:\w+:)?si/>")
_ERROR_CELL = re.compile(
    rb"""r="([A-Z]{1,3})(\d{1,7})"[^<>]*t="e"[^<>]*>(?:<f[^<>]*>(?:[^<]*</f>)?)?<v>([^<]{1,20})<"""
)


def _pieces(archive: zipfile.ZipFile, member: str) -> Iterator[bytes]:
    """A member in pieces that end with a row, where it has rows."""
    with archive.open(member) as stream:
        rest = b""
        while piece := stream.read(2**22):
            whole, mark, rest = (rest + piece).rpartition(b"row>")
            if not mark:
                whole, rest = rest, rest[-256:]
            yield whole + mark
        yield rest


def _column_number(letters: bytes) -> int:
    return sum((code - 64) * 26**i for i, code in enumerate(reversed(letters.upper())))


def measure(archive: zipfile.ZipFile, name: str) -> None:
    """The reader holds a sheet as a full rectangle, with a copy of the text in each cell."""
    members = archive.namelist()
    too_large = InputError(
        f"{name} unpacks to more than the limit of {MAX_UNPACKED_BYTES >> 20} MiB",
        remedy="save the sheet as CSV",
    )
    if sum(entry.file_size for entry in archive.infolist()) > MAX_UNPACKED_BYTES:
        raise too_large
    if "xl/workbook.xml" not in map(str.lower, members):
        raise InputError(
            f"{name} is an archive but no xlsx workbook", remedy="save it as xlsx or CSV"
        )
    shared = [member for member in members if member.lower().endswith("sharedstrings.xml")]
    lengths = [len(text) for m in shared for text in _SHARED_END.split(archive.read(m))]
    for member in set(members) - set(shared):
        rows = columns = text = 0
        for piece in _pieces(archive, member):
            if cells := _FILLED_CELL.findall(piece):
                letters, numbers = map(set, zip(*cells, strict=True))
                columns = max(columns, *map(_column_number, letters))
                rows = max(rows, *map(int, numbers))
            indices = map(int, _SHARED_CELL.findall(piece))
            text += sum(lengths[index] for index in indices if index < len(lengths))
            if text > MAX_UNPACKED_BYTES:
                raise too_large
            if rows * columns > MAX_CELLS:
                raise InputError(
                    f"a sheet of {name} spans {rows:,} rows by {columns:,} columns, above the "
                    f"limit of {MAX_CELLS:,} cells",
                    remedy="clear any stray cells, or save it as CSV",
                )


def error_cells(archive: zipfile.ZipFile, sheet: str) -> Iterator[tuple[int, int, str]]:
    """The row, column (both from 0) and text of cells such as #DIV/0!, which are read as empty."""
    members = {member.lower(): member for member in archive.namelist()}

    def elements(part: str) -> Iterator[ElementTree.Element]:
        return ElementTree.fromstring(archive.read(members[part])).iter()

    entry = next(each for each in elements("xl/workbook.xml") if each.get("name") == sheet)
    link = next(value for key, value in entry.items() if key.endswith("}id"))
    target = next(
        each.attrib["Target"]
        for each in elements("xl/_rels/workbook.xml.rels")
        if each.get("Id") == link
    )
    member = members["xl/" + target.lower().removeprefix("/").removeprefix("xl/")]
    for piece in _pieces(archive, member):
        if b't="e"' not in piece:
            continue
        for letters, row, text in _ERROR_CELL.findall(piece):
            yield int(row) - 1, _column_number(letters) - 1, text.decode("ascii", "replace")
