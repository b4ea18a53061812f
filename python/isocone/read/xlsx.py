"""The sheets of an xlsx workbook.

They are read here, since calamine holds a sheet as a full rectangle, however empty, and tells
neither errors, hidden rows nor formulas without a value from other cells.
"""

import datetime
import posixpath
import re
import zipfile
from collections.abc import Iterator
from functools import cached_property, lru_cache, partial
from typing import Any, Literal
from urllib.parse import unquote
from xml.etree import ElementTree
from xml.etree.ElementTree import Element

from isocone.read.archive import Content, Page, attributes, local, put
from isocone.read.cells import Formula

_Clock = Literal["date", "duration"]
_DATE_FORMATS = {*range(14, 23), *range(27, 37), 45, 47, *range(50, 59)}
_LITERAL = re.compile(r'"[^"]*"|[\\_*].|\[[^\]]*\]')
_ESCAPE = re.compile(r"_x(00[0-9A-Fa-f]{2})_")
_ADDRESS = re.compile(r"\$?([A-Za-z]{1,3})\$?(\d+)")
_TRUE = ("1", "true")


@lru_cache(maxsize=2**14)
def _column(letters: str) -> int:
    if not (letters.isascii() and letters.isalpha() and len(letters) <= 3):
        raise ValueError(f"there is no column {letters!r:.20}")
    return sum((ord(letter) - 64) * 26**i for i, letter in enumerate(reversed(letters.upper()))) - 1


def _corners(reference: str) -> list[tuple[int, int]]:
    return [(int(row) - 1, _column(letters)) for letters, row in _ADDRESS.findall(reference)]


def _text(element: Element) -> str:
    """A string's runs, without the phonetic guides."""
    runs = [element, *(child for child in element if local(child.tag) == "r")]
    text = "".join(part.text or "" for run in runs for part in run if local(part.tag) == "t")
    return (_ESCAPE.sub(lambda m: chr(int(m[1], 16)), text) if "_x" in text else text).strip()


def _clock(number: int, code: str | None) -> _Clock | None:
    if code is None:
        return "duration" if number == 46 else "date" if number in _DATE_FORMATS else None
    if re.search(r"\[(?:h+|m+|s+)\]", code, re.IGNORECASE):
        return "duration"
    return "date" if re.search("[dmyhs]", _LITERAL.sub("", code).split(";")[0], re.I) else None


class Workbook:
    def __init__(self, archive: zipfile.ZipFile) -> None:
        self._archive = archive
        self._members = {m.lower().replace("\\", "/").lstrip("/"): m for m in archive.namelist()}
        main = self._linked("", "officeDocument") or ["xl/workbook.xml"]
        self._main = main[0]

    @property
    def exists(self) -> bool:
        return self._main in self._members and self._main.endswith("workbook.xml")

    def _elements(self, part: str) -> Iterator[tuple[str, Element]]:
        """Each element of a part as it ends, with its tag."""
        if part in self._members:
            with self._archive.open(self._members[part]) as stream:
                for _, element in ElementTree.iterparse(stream):
                    yield local(element.tag), element

    def _links(self, part: str) -> Iterator[tuple[str, str, str]]:
        """The identifier, kind and target of each of a part's links."""
        folder, name = posixpath.split(part)
        for _, link in self._elements(posixpath.join(folder, "_rels", f"{name}.rels")):
            if target := link.get("Target"):
                path = posixpath.normpath(posixpath.join(folder, unquote(target))).lstrip("/")
                yield link.get("Id", ""), link.get("Type", "").rpartition("/")[2], path.lower()

    def _linked(self, part: str, kind: str) -> list[str]:
        return [path for _, each, path in self._links(part) if each == kind]

    def _part(self, kind: str) -> str:
        usual = posixpath.join(posixpath.dirname(self._main), f"{kind.lower()}.xml")
        return next((p for p in self._linked(self._main, kind) if p in self._members), usual)

    @cached_property
    def _strings(self) -> list[str]:
        strings = []
        for tag, element in self._elements(self._part("sharedStrings")):
            if tag == "si":
                strings.append(_text(element))
                element.clear()
        return strings

    @cached_property
    def _clocks(self) -> dict[str, _Clock]:
        """The styles that show a number as a time."""
        parts = dict(self._elements(self._part("styles")))
        codes = {each.get("numFmtId"): each.get("formatCode") for each in parts.get("numFmts", ())}
        numbers = [style.get("numFmtId", "0") for style in parts.get("cellXfs", ())]
        clocks = {str(i): _clock(int(n), codes.get(n)) for i, n in enumerate(numbers)}
        return {style: clock for style, clock in clocks.items() if clock}

    @cached_property
    def _is_1904(self) -> bool:
        settings = (each for tag, each in self._elements(self._main) if tag == "workbookPr")
        return any(each.get("date1904") in _TRUE for each in settings)

    def _time(self, days: float, clock: _Clock) -> Any:
        if not 0 <= days < 2_950_000:
            return days
        span = datetime.timedelta(milliseconds=round(days * 86_400_000))
        if clock == "duration":
            return span
        # Excel counts a 29 February 1900.
        start = (1904, 1, 1) if self._is_1904 else (1899, 12, 30 + (days < 60))
        moment = datetime.datetime(*start) + span
        if days < 1:
            return moment.time()
        return moment.date() if moment.time() == datetime.time() else moment

    def _value(self, cell: Element) -> Any:
        kind, text, formula = cell.get("t", "n"), None, None
        for child in cell:
            if child.tag.endswith(("}v", "}f")) or len(child.tag) == 1:
                if child.tag[-1] == "v":
                    text = child.text
                else:
                    formula = child
            elif local(child.tag) == "is":
                return _text(child)
        if not text or text.isspace():
            if formula is None or kind == "str":
                return "#VALUE!" if kind == "e" else ""
            return Formula(f"={formula.text or '...'}")
        if kind == "n":
            clock = self._clocks.get(cell.get("s", "0"))
            return self._time(float(text), clock) if clock else float(text)
        if kind == "s":
            return self._strings[int(text)]
        if kind == "b":
            return text.strip() in _TRUE
        return text.strip()

    def _filtered(self, part: str) -> Iterator[str]:
        """The ranges of a sheet's tables, each of which may have its own filter."""
        for table in self._linked(part, "table"):
            yield from (e.get("ref", "") for tag, e in self._elements(table) if tag == "autoFilter")

    def _read(self, part: str, most: int | None) -> Content:
        content, index, filters = Content(), -1, list(self._filtered(part))
        for tag, element in self._elements(part):
            if tag == "row":
                index = int(element.get("r", index + 2)) - 1
                if most is not None and index >= most:
                    break
                self._add_row(content, index, element)
                element.clear()
            elif tag == "mergeCell" and len(corners := _corners(element.get("ref", ""))) == 2:
                content.merged.append((*corners[0], corners[1][0]))
            elif tag == "autoFilter":
                filters.append(element.get("ref", ""))
        # A filter also covers the rows that were added below its range.
        tops = [corners[0][0] for each in filters if (corners := _corners(each))]
        content.hidden = {row: any(top < row for top in tops) for row in content.hidden}
        return content

    def _add_row(self, content: Content, index: int, element: Element) -> None:
        row: list[Any] = []
        column = -1
        for cell in element:
            address = cell.get("r")
            column = _column(address.rstrip("0123456789")) if address else column + 1
            if len(cell) and (value := self._value(cell)) != "":
                put(row, column, value)
        if row:
            content.add(index, row)
            if element.get("hidden") in _TRUE:
                content.hidden[index] = False

    def pages(self) -> list[Page]:
        parts = {link: path for link, _, path in self._links(self._main)}
        sheets = [attributes(each) for tag, each in self._elements(self._main) if tag == "sheet"]
        return [
            Page(
                sheet["name"],
                sheet.get("state", "visible") == "visible",
                partial(self._read, parts.get(sheet.get("id", ""), "")),
            )
            for sheet in sheets
        ]
