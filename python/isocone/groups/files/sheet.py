"""The header of a table among a file's rows, and the cells beneath it."""

import unicodedata
from array import array
from collections.abc import Iterable, Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from operator import itemgetter
from typing import Any

from isocone.errors import InputError
from isocone.phrases import phrase, python_only
from isocone.report.words import counted, listing

MAX_ROWS = 10_000_000
MAX_CELLS = 30_000_000
MAX_ROWS_ABOVE_HEADER = 200
READ_IN_PARTS = phrase(
    "make it smaller{}", python_only(", or read it in parts and join them with Groups.merge")
)

Row = Sequence[Any]
_INVISIBLE = dict.fromkeys(map(ord, "\ufeff\u200b\u200e\u200f\u2060\xad"))


def tidied(cell: Any) -> str:
    """A cell's text without stray spaces or invisible marks."""
    if isinstance(cell, float) and cell.is_integer() and abs(cell) < 1e15:
        cell = int(cell)
    text = str(cell)
    if not text.isascii():
        # Under an ASCII locale, Python hands over a command's UTF-8 arguments as surrogates.
        with suppress(UnicodeError):
            text = text.encode("utf-8", "surrogateescape").decode()
        text = unicodedata.normalize("NFC", text.translate(_INVISIBLE))
    return " ".join(text.split())


def folded(cell: Any) -> str:
    return tidied(cell).casefold()


@dataclass
class Sheet:
    """The wanted columns' cells, with each row's number as a spreadsheet shows it."""

    columns: dict[str, list[Any]]
    rows: Sequence[int]
    sample: list[Row]
    delimiter: str | None = None
    code_page: str | None = None
    notes: list[str] = field(default_factory=list)

    def place(self, index: int, name: str) -> str:
        return f"row {self.rows[index]}, column {name!r}"


def _width(row: Row) -> int:
    return sum(1 for cell in row if tidied(cell))


def header_score(rows: Sequence[Row], wanted: Sequence[str]) -> tuple[int, int, int]:
    """For the likeliest header: how many wanted names it has, its width, and its index."""
    names = {folded(name) for name in wanted}
    found = [len(names & {folded(cell) for cell in row}) for row in rows]
    widths = [_width(row) for row in rows]
    if not any(widths):
        return 0, 0, 0
    if max(found) == len(names):
        best = found.index(len(names))
    elif any(found):
        best = max(range(len(rows)), key=lambda i: (found[i], widths[i]))
    else:
        usual = max(set(widths) - {0}, key=widths.count)
        best = next(i for i, width in enumerate(widths) if width >= usual)
    return found[best], widths[best], best


def has_all(rows: Sequence[Row], wanted: Sequence[str]) -> bool:
    return header_score(rows, wanted)[0] == len({folded(name) for name in wanted})


def _column_index(header: Row, name: str) -> int:
    for spelling in (tidied, folded):
        matches = [j for j, cell in enumerate(header) if spelling(cell) == spelling(name)]
        if len(matches) > 1:
            numbers = " and ".join(str(j + 1) for j in matches[:5])
            raise InputError(
                f"the columns {numbers} are all named {name!r}", remedy="rename all but one"
            )
        if matches:
            return matches[0]
    present = [text for text in map(tidied, header) if text]
    raise InputError(f"there is no column {name!r}; the columns are {listing(present, 60)}")


def _is_filler(row: Row, header: Row) -> bool:
    """An empty row, a comment, or the header again where two files were joined."""
    texts = [text for text in map(folded, row) if text]
    comment = len(texts) == 1 and texts[0].startswith("# ")
    return not texts or comment or texts == [text for text in map(folded, header) if text]


def collect(header: Row, body: Iterable[Row], first_row: int, wanted: Sequence[str]) -> Sheet:
    """The wanted columns of the rows below a header."""
    places = [_column_index(header, name) for name in wanted]
    # Only a row whose last wanted cell is blank, or repeats the header, needs a closer look.
    width, key = len(header), max(places)
    title = header[key]
    named = max(j for j, cell in enumerate(header) if tidied(cell) or j == key) + 1
    pick = itemgetter(*places, key)
    most = min(MAX_ROWS, MAX_CELLS // len(places))
    cells: list[Any] = []
    numbers, short = array("q"), array("q")
    sample: list[Row] = []
    for number, row in enumerate(body, first_row):
        lead = row[key] if len(row) == width else ""
        if lead == title or (isinstance(lead, str) and not lead.strip()):
            if _is_filler(row, header):
                continue
            if len(row) > width and _width(row[named:]):
                raise InputError(
                    f"row {number} has {len(row)} cells, but the header has {width}; a cell that "
                    "holds the delimiter, as a decimal comma may, must stand in double quotes"
                )
            if len(row) < named:
                short.append(number)
            row = [*row, *[""] * (width - len(row))]
        if len(numbers) == most:
            raise InputError(
                f"the table is beyond the limits of {MAX_ROWS:,} rows and {MAX_CELLS:,} cells in "
                "the columns used",
                remedy=READ_IN_PARTS,
            )
        if len(sample) < 100:
            sample.append(row)
        cells += pick(row)
        numbers.append(number)
    if not numbers:
        raise InputError("there are no rows of data below the header")
    columns = {name: cells[j :: len(places) + 1] for j, name in enumerate(wanted)}
    sheet = Sheet(columns, numbers, sample)
    if short:
        sheet.notes.append(
            f"The file has {counted(len(short), 'row')} with fewer cells than the header, first "
            f"row {short[0]}; the cells that are lacking are taken to be the last ones."
        )
    return sheet
