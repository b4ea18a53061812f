"""The sheets of an OpenDocument spreadsheet."""

import datetime
import re
import zipfile
from functools import partial
from typing import Any
from xml.etree import ElementTree
from xml.etree.ElementTree import Element

from isocone.read.archive import Content, Page, attributes, local, put, require_room
from isocone.read.sheet import Formula

_DURATION = re.compile(r"PT(\d+)H(\d+)M([\d.]+)S")


def _text(element: Element) -> str:
    if local(element.tag) in ("s", "tab", "line-break"):
        return " "
    return (element.text or "") + "".join(_text(child) + (child.tail or "") for child in element)


def _value(cell: Element, about: dict[str, str]) -> Any:
    is_error = any(local(key) == "value-type" and kind == "error" for key, kind in cell.items())
    if "value" in about and not is_error:
        return float(about["value"])
    if "boolean-value" in about:
        return about["boolean-value"] == "true"
    if when := about.get("date-value"):
        moment = datetime.datetime.fromisoformat(when)
        return moment.date() if moment.time() == datetime.time() else moment
    if span := _DURATION.fullmatch(about.get("time-value", "")):
        return datetime.timedelta(hours=int(span[1]), minutes=int(span[2]), seconds=float(span[3]))
    lines = [_text(child) for child in cell if local(child.tag) == "p"]
    if "formula" in about and not lines and "value-type" not in about:
        return Formula(about["formula"].removeprefix("of:"))
    return " ".join(lines).strip() or about.get("string-value", "").strip()


def _add_rows(content: Content, index: int, element: Element) -> int:
    """Adds a row as often as it is repeated, and gives the index of the next."""
    row: list[Any] = []
    column = 0
    for cell in element:
        about = attributes(cell)
        repeats = int(about.get("number-columns-repeated", 1))
        if local(cell.tag) == "table-cell" and (value := _value(cell, about)) != "":
            require_room(column + repeats)
            for place in range(column, column + repeats):
                put(row, place, value)
            if (span := int(about.get("number-rows-spanned", 1))) > 1:
                content.merged.append((index, column, index + span - 1))
        column += repeats
    about = attributes(element)
    end = index + int(about.get("number-rows-repeated", 1))
    if row:
        require_room(content.size + len(row) * (end - index))
        for each in range(index, end):
            content.add(each, list(row))
            if about.get("visibility", "visible") != "visible":
                content.hidden[each] = about["visibility"] == "filter"
    return end


def _whole(content: Content, _most: int | None) -> Content:
    return content


def pages(archive: zipfile.ZipFile) -> list[Page]:
    found, hidden_styles = [], set()
    content, index = Content(), 0
    with archive.open("content.xml") as stream:
        for _, element in ElementTree.iterparse(stream):
            tag = local(element.tag)
            if tag == "table-row":
                index = _add_rows(content, index, element)
                element.clear()
            elif tag == "style" and any(attributes(e).get("display") == "false" for e in element):
                hidden_styles.add(attributes(element).get("name"))
            elif tag == "table":
                about = attributes(element)
                is_visible = about.get("style-name") not in hidden_styles
                found.append(Page(about.get("name", ""), is_visible, partial(_whole, content)))
                content, index = Content(size=content.size), 0
    return found
