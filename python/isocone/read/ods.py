"""The sheets of an OpenDocument spreadsheet."""

import datetime
import re
import zipfile
from collections.abc import Iterator
from functools import partial
from typing import Any
from xml.etree import ElementTree
from xml.etree.ElementTree import Element

from isocone.errors import InputError
from isocone.read.archive import Content, Page, attributes, local, put
from isocone.read.sheet import Formula
from isocone.read.shown import Position, as_percent, joined_runs

_DURATION = re.compile(r"PT(\d+)H(\d+)M([\d.]+)S")
# An error as it is shown in any language, such as #DIV/0!, #WERT! or Err:502.
_ERROR = re.compile(r"#[^#\d].*|[^\W\d]+ ?: ?\d{3}")
_TEXT_POSITION = re.compile(r"(?P<superscript>super|0*[1-9])|(?P<subscript>sub|-0*[1-9])")

MAX_COLUMNS = 16_384
MAX_REPEATED_CELLS = 500_000
"""A few bytes can repeat a cell any number of times."""

Positions = dict[str, Position]


def _runs(
    element: Element, positions: Positions, outer: Position = "baseline"
) -> Iterator[tuple[str, Position]]:
    """Yields the runs of text in an element. `positions` has those of the styles of text."""
    own = positions.get(attributes(element).get("style-name", ""), outer)
    yield " " if local(element.tag) in ("s", "tab", "line-break") else element.text or "", own
    for child in element:
        yield from _runs(child, positions, own)
        yield child.tail or "", own


def _lines(cell: Element, positions: Positions) -> list[str]:
    return [joined_runs(_runs(child, positions)) for child in cell if local(child.tag) == "p"]


def _value(cell: Element, about: dict[str, str], positions: Positions) -> Any:
    """Returns what a cell shows, or "" if it is empty."""
    kinds = {kind for key, kind in cell.items() if local(key) == "value-type"}
    number = float(about["value"]) if "value" in about else None
    # Some programs store an error, or a formula that they cannot calculate, as the number 0.
    lines = [] if number and "error" not in kinds else _lines(cell, positions)
    if "error" in kinds or (kinds != {"string"} and lines and _ERROR.fullmatch(lines[0])):
        return " ".join(lines).strip() or "#VALUE!"
    if "formula" in about and not lines and (not kinds or number == 0):
        return Formula(about["formula"].removeprefix("of:"))
    if number is not None:
        return as_percent(number) if "percentage" in kinds else number
    if "boolean-value" in about:
        return about["boolean-value"] == "true"
    if when := about.get("date-value"):
        moment = datetime.datetime.fromisoformat(when)
        return moment.date() if moment.time() == datetime.time() else moment
    if span := _DURATION.fullmatch(about.get("time-value", "")):
        return datetime.timedelta(hours=int(span[1]), minutes=int(span[2]), seconds=float(span[3]))
    return " ".join(lines).strip() or about.get("string-value", "").strip()


def _too_many(what: str, limit: int) -> InputError:
    return InputError(
        f"the workbook has more than the limit of {limit:,} {what}", remedy="save the sheet as CSV"
    )


def _add_rows(
    content: Content, index: int, element: Element, positions: Positions, room: int
) -> tuple[int, int]:
    """Adds a row as often as it is repeated.

    Returns the index of the next row, and what is left of the `room` for repeated cells.
    """
    row: list[Any] = []
    column = 0
    for cell in element:
        about = attributes(cell)
        repeats = int(about.get("number-columns-repeated", 1))
        if local(cell.tag) == "table-cell" and (value := _value(cell, about, positions)) != "":
            if column + repeats > MAX_COLUMNS:
                raise _too_many("columns", MAX_COLUMNS)
            room -= max(repeats - 1, 0)
            for place in range(column, column + repeats):
                put(row, place, value)
            if (span := int(about.get("number-rows-spanned", 1))) > 1:
                content.merged.append((index, column, index + span - 1))
        column += repeats
    about = attributes(element)
    end = index + int(about.get("number-rows-repeated", 1))
    if row:
        if (room := room - len(row) * max(end - index - 1, 0)) < 0:
            raise _too_many("repeated cells", MAX_REPEATED_CELLS)
        for each in range(index, end):
            content.add(each, list(row))
            if about.get("visibility", "visible") != "visible":
                content.hidden[each] = about["visibility"] == "filter"
    return end, room


def _position(style: Element) -> Position:
    """Returns where a style of text puts it, which is given in words or as a percent."""
    for child in style:
        if found := _TEXT_POSITION.match(attributes(child).get("text-position", "")):
            return "superscript" if found["superscript"] else "subscript"
    return "baseline"


def _whole(content: Content, _most: int | None) -> Content:
    return content


def pages(archive: zipfile.ZipFile) -> list[Page]:
    found, hidden_styles = [], set()
    positions: Positions = {}
    content, index, room = Content(), 0, MAX_REPEATED_CELLS
    with archive.open("content.xml") as stream:
        for _, element in ElementTree.iterparse(stream):
            tag = local(element.tag)
            if tag == "table-row":
                index, room = _add_rows(content, index, element, positions, room)
                element.clear()
            elif tag == "style" and attributes(element).get("family") == "text":
                positions[attributes(element).get("name", "")] = _position(element)
            elif tag == "style" and any(attributes(e).get("display") == "false" for e in element):
                hidden_styles.add(attributes(element).get("name"))
            elif tag == "table":
                about = attributes(element)
                is_visible = about.get("style-name") not in hidden_styles
                found.append(Page(about.get("name", ""), is_visible, partial(_whole, content)))
                content, index = Content(size=content.size), 0
    return found
