"""Numbers in cells, with a decimal point or a decimal comma."""

import math
import re
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from typing import Any

import numpy as np

from isocone.checks import Array
from isocone.errors import InputError
from isocone.phrases import argument, phrase, term
from isocone.read.sheet import Cells, Formula, Merged, Sheet
from isocone.read.shown import HAS_MARK, MARKED_NUMBER, Percent
from isocone.read.words import TRUTHS, DecimalMark, tidied

NAME_THE_MARK = phrase(
    "name the decimal mark with {} or {}", argument("decimal", ","), argument("decimal", ".")
)

_OTHER: dict[DecimalMark, DecimalMark] = {".": ",", ",": "."}
_FULL_WIDTH = {code + 0xFEE0: chr(code) for code in range(ord("+"), ord("9") + 1)}
_SIGNS = {0x2212: "-", 0x2013: "-", 0x2019: "'", **_FULL_WIDTH}


def _pattern(mark: DecimalMark) -> re.Pattern[str]:
    point, group = re.escape(mark), re.escape(_OTHER[mark])
    thousands = rf"[1-9]\d{{0,2}}(?:[{group} ']\d{{3}})+|[1-9]\d?(?:{group}\d\d)+{group}\d{{3}}"
    plain = rf"(?:\d+(?:{point}\d*)?|{point}\d+)(?:[eE][+-]?\d+)?"
    return re.compile(rf"[+-]?(?:{plain}|(?:{thousands})(?:{point}\d*)?)")


_NUMBER = {mark: _pattern(mark) for mark in _OTHER}


def _spelling(cell: str) -> str:
    return cell.strip() if cell.isascii() else tidied(cell).translate(_SIGNS)


def _readings(text: str) -> list[DecimalMark]:
    """Returns the decimal marks under which the text is a number."""
    return [mark for mark, pattern in _NUMBER.items() if pattern.fullmatch(text)]


def is_number(cell: Any) -> bool:
    if isinstance(cell, str):
        return bool(_readings(_spelling(cell)))
    return isinstance(cell, int | float) and not isinstance(cell, bool)


def _proved_mark(texts: Iterable[str]) -> DecimalMark | None:
    """Returns the mark of the first cell that is a number under only one."""
    for text in texts:
        if ("." in text or "," in text) and len(marks := _readings(text)) == 1:
            return marks[0]
    return None


def table_mark(sheet: Sheet) -> DecimalMark | None:
    """Returns the decimal mark on which the table's columns of numbers agree."""
    if "mark" not in sheet.found:
        marks = set()
        for cells in sheet.cells.values():
            texts = [_spelling(cell) for cell in cells.distinct[:100] if isinstance(cell, str)]
            texts = [text for text in texts if re.match(r"[+-]?[.,]?\d", text)]
            if all(map(_readings, texts)):
                marks.add(_proved_mark(texts))
        marks.discard(None)
        sheet.found["mark"] = marks.pop() if len(marks) == 1 else None
    return sheet.found["mark"]


def _points_may_group(texts: list[str], delimiter: str | None) -> bool:
    """Returns whether points may group thousands, as in 1.234 beside 987, or 1.000 beside 50."""
    whole = [int(text[:9]) for text in texts if text.isascii() and text.isdigit()]
    is_padded = any("." in text and text.endswith("0") for text in texts)
    return delimiter != "," and max(whole, default=0) > (0 if is_padded else 99)


def _plain_floats(texts: list[str], mark: DecimalMark) -> Array | None:
    """Returns all the cells at once, if none is grouped in thousands or otherwise unusual."""
    joined = "\0".join([text or "nan" for text in texts])
    if _OTHER[mark] in joined or "_" in joined:
        return None
    try:
        values = np.array(list(map(float, joined.replace(mark, ".").split("\0"))))
    except ValueError:
        return None
    return values if np.count_nonzero(~np.isfinite(values)) == texts.count("") else None


def _number(text: str, mark: DecimalMark) -> float:
    """Returns the finite number that the text spells, or else NaN."""
    if _NUMBER[mark].fullmatch(text):
        value = float(re.sub(f"[{_OTHER[mark]} ']", "", text).replace(mark, "."))
        return value if math.isfinite(value) else math.nan
    return math.nan


def spelled_numbers(cells: Cells, place: Callable[[int], str]) -> Array:
    """Returns cells of text that belong to no file as floats, with NaN for an empty one."""
    texts = [_spelling(cell) for cell in cells.distinct]
    mark = _proved_mark(texts) or "."
    values = np.array([_number(text, mark) for text in texts])
    for code in np.flatnonzero(cells.sizes()).tolist():
        text = texts[code]
        is_unclear = _OTHER[mark] in text and len(_readings(text)) == 2
        if is_unclear or (text and np.isnan(values[code])):
            fault = "has a separator that may mark decimals" if is_unclear else "is no number"
            raise InputError(f"{place(cells.first_row(code))}: {text!r} {fault}")
    return values[cells.codes]


def without_codes(values: Array, missing: frozenset[str]) -> Array:
    """Puts NaN for the user's codes of a missing value, such as -999, however spelled."""
    codes = [_number(code, marks[0]) for code in missing if (marks := _readings(code))]
    return np.where(np.isin(values, codes), np.nan, values) if codes else values


@dataclass(frozen=True)
class NumberReader:
    """Reads the cells of the column `name`. Without a name, what cannot be read is NaN."""

    sheet: Sheet
    name: str | None
    cells: Cells
    decimal: DecimalMark | None
    missing: frozenset[str]
    are_labels: bool = False

    def _fault(self, code: int, fault: str, remedy: str) -> InputError:
        row = self.cells.first_row(code)
        text = _spelling(str(self.cells.cell(row)))
        shown = repr(text if len(text) <= 60 else text[:57] + "...")
        place = self.sheet.place(row, self.name or "")
        return InputError(f"{place}: {shown} {fault}", remedy=remedy)

    def _decimal_mark(self, texts: list[str]) -> DecimalMark:
        """Returns the column's decimal mark.

        The other is taken to group thousands only on proof.
        """
        joined = "".join(texts)
        present = [mark for mark in _OTHER if mark in joined]
        if not present:
            return "."
        mark = _proved_mark(texts) or table_mark(self.sheet)
        if mark is None and present == ["."] and not _points_may_group(texts, self.sheet.delimiter):
            mark = "."
        if mark is not None:
            other = _OTHER[mark]
            grouped = (t for t in texts if t.count(other) > 1 or (other in t and mark in t))
            if other not in present or any(_readings(t) == [mark] for t in grouped):
                return mark
        suspects = _OTHER[mark] if mark else ",."
        for code, text in enumerate(texts if self.name else ()):
            if any(suspect in text for suspect in suspects) and len(_readings(text)) == 2:
                fault = "is ambiguous, since its separator may mark decimals or thousands"
                raise self._fault(code, fault, NAME_THE_MARK)
        return mark or "."

    def _no_number(self, code: int, text: str, mark: DecimalMark) -> InputError:
        if isinstance(self.cells.distinct[code], Formula):
            fault = "is a formula that was saved without its value"
            return self._fault(
                code, fault, "open the workbook in a spreadsheet program and save it"
            )
        if MARKED_NUMBER.match(text):
            return self._fault(code, HAS_MARK, "write the plain number")
        if _readings(text) == [_OTHER[mark]]:
            remedy = phrase("correct the cell, or set {}", term("decimal=...", decimal=...))
            return self._fault(code, f"does not use the column's decimal mark {mark!r}", remedy)
        remedy = phrase(
            "write one number beyond that limit in all such cells, and test by ranks; to name it "
            "in {} would drop the most extreme values"
            if text.startswith(("<", ">", "≤", "≥"))
            else "correct the cell, or, if it stands for a missing value, name it in {}",
            term("missing=[...]", missing=...),
        )
        return self._fault(code, "is not a finite number", remedy)

    def _stored_and_spelled(self) -> tuple[Array, list[str]]:
        """Returns, by code, the cells that are numbers or truths already, and the others' text."""
        distinct, shared = self.cells.distinct, self.cells.shared
        values, texts, truths = np.full(len(distinct), np.nan), [""] * len(distinct), []
        for code in np.flatnonzero(self.cells.sizes()).tolist():
            cell = distinct[code]
            if isinstance(cell, float | int) and not isinstance(cell, bool):
                values[code] = cell
            elif isinstance(cell, Merged) and self.name and not self.are_labels:
                raise self._fault(code, "is part of a merged cell", "split it")
            elif (text := _spelling(str(cell))).casefold() not in self.missing or code in shared:
                texts[code] = text
                if text.casefold() in TRUTHS:
                    truths.append(code)
        is_binary = all(t in ("", "0", "1") or t.casefold() in TRUTHS for t in texts if truths)
        if truths and is_binary and np.isin(values[~np.isnan(values)], (0, 1)).all():
            read_as = [f"{texts[code]} as {TRUTHS[texts[code].casefold()]:g}" for code in truths]
            if self.name:
                self.sheet.notes.append(f"Read in the column {self.name!r}: {', '.join(read_as)}.")
            for code in truths:
                values[code], texts[code] = TRUTHS[texts[code].casefold()], ""
        return values, texts

    def _check_percents(self, values: Array) -> None:
        """Refuses a column in which only some numbers are percents. Zero is the same either way."""
        distinct = self.cells.distinct
        if self.name is None or Percent not in map(type, distinct):
            return
        codes = np.flatnonzero(np.abs(without_codes(values, self.missing)) > 0).tolist()
        plain = [code for code in codes if not isinstance(distinct[code], Percent)]
        if len(plain) == len(codes):
            return
        if plain:
            fault = "is a plain number, but other cells of the column are shown as percents"
            raise self._fault(plain[0], fault, "give all of them one format")
        note = f"The percents in {self.name!r} are read as they are shown: 55% is 55."
        if note not in self.sheet.notes:
            self.sheet.notes.append(note)

    def _by_code(self) -> tuple[Array, list[int]]:
        """Returns the distinct cells' values, and the shared codes whose separator groups
        thousands.
        """
        values, texts = self._stored_and_spelled()
        mark = self.decimal or self._decimal_mark(texts)
        spelled = _plain_floats(texts, mark)
        if spelled is None:
            spelled = np.array([_number(text, mark) for text in texts])
            for code in np.flatnonzero(np.isnan(spelled)).tolist() if self.name else ():
                if texts[code]:
                    raise self._no_number(code, texts[code], mark)
        grouped = [code for code in self.cells.shared if _OTHER[mark] in texts[code]]
        values = np.where(np.isnan(spelled), values, spelled)
        self._check_percents(values)
        return values, grouped

    def distinct(self) -> Array:
        """Returns the value of each distinct cell, of cells that share no code."""
        return without_codes(self._by_code()[0], self.missing)

    def rows(self) -> Array:
        """Returns the value of each row, with NaN for a missing one."""
        each, grouped = self._by_code()
        codes, values = self.cells.codes, self.cells.values
        if values is None:
            return without_codes(each, self.missing)[codes]
        is_own = ~np.isnan(each)
        is_own[list(self.cells.shared)] = False
        if is_own.any():
            values = np.where(is_own[codes], each[codes], values)
        for code in grouped:
            values = np.where(codes == code, np.round(values * 1000), values)
        return without_codes(values, self.missing)
