"""Numbers in cells, with a decimal point or a decimal comma."""

import math
import re
from collections.abc import Iterable
from typing import Any

import numpy as np

from isocone.checks import Array
from isocone.errors import InputError
from isocone.groups.files.sheet import Sheet, folded, tidied
from isocone.groups.files.workbook import is_continuation
from isocone.phrases import argument, phrase, term

MISSING_LABELS = frozenset(
    {"", ".", "na", "n/a", "n.a.", "#n/a", "#na", "<na>", "nan", "null", "\\n"}
)
# "None" and "-" may well name the control group, so they are missing only as measurements.
MISSING = MISSING_LABELS | {"none", "missing", "-nan", "?", "-", "--", "\u2013", "\u2014", "#nv"}

_OTHER = {".": ",", ",": "."}
_FULL_WIDTH = {code + 0xFEE0: chr(code) for code in range(ord("+"), ord("9") + 1)}
_SIGNS = {0x2212: "-", 0x2013: "-", 0x2019: "'", **_FULL_WIDTH}


def _pattern(mark: str) -> re.Pattern[str]:
    point, group = re.escape(mark), re.escape(_OTHER[mark])
    thousands = rf"[1-9]\d{{0,2}}(?:[{group} ']\d{{3}})+|[1-9]\d?(?:{group}\d\d)+{group}\d{{3}}"
    plain = rf"(?:\d+(?:{point}\d*)?|{point}\d+)(?:[eE][+-]?\d+)?"
    return re.compile(rf"[+-]?(?:{plain}|(?:{thousands})(?:{point}\d*)?)")


_NUMBER = {mark: _pattern(mark) for mark in _OTHER}


def _spelling(cell: str) -> str:
    return cell.strip() if cell.isascii() else tidied(cell).translate(_SIGNS)


def _readings(text: str) -> list[str]:
    """The decimal marks under which the text is a number."""
    return [mark for mark, pattern in _NUMBER.items() if pattern.fullmatch(text)]


def is_number(cell: Any) -> bool:
    if isinstance(cell, str):
        return bool(_readings(_spelling(cell)))
    return isinstance(cell, int | float) and not isinstance(cell, bool)


def _proved_mark(texts: Iterable[str]) -> str | None:
    """The mark of the first cell that is a number under only one."""
    for text in texts:
        if ("." in text or "," in text) and len(marks := _readings(text)) == 1:
            return marks[0]
    return None


def _mark_elsewhere(sheet: Sheet) -> str | None:
    """The decimal mark on which the table's columns of numbers agree."""
    marks = set()
    for cells in zip(*sheet.sample, strict=False):
        texts = [_spelling(c) for c in cells if isinstance(c, str) and folded(c) not in MISSING]
        if all(map(_readings, texts)):
            marks.add(_proved_mark(texts))
    marks.discard(None)
    return marks.pop() if len(marks) == 1 else None


def _decimal_mark(sheet: Sheet, name: str, texts: list[str]) -> str:
    """The column's decimal mark. A mark is taken to group thousands only on proof of that."""
    joined = "".join(texts)
    present = [mark for mark in _OTHER if mark in joined]
    if not present:
        return "."
    own = _proved_mark(texts)
    mark = own or _mark_elsewhere(sheet)
    if mark is None and present == ["."]:
        # Where semicolons delimit, 987 beside 1.234 suggests a thousand.
        whole = sheet.delimiter == ";" and any(t.isdigit() and int(t[:9]) > 99 for t in texts)
        mark = None if whole else "."
    if mark is not None:
        other = _OTHER[mark]
        grouped = (t for t in texts if t.count(other) > 1 or (other in t and mark in t))
        if other not in present or any(_readings(t) == [mark] for t in grouped):
            return mark
    suspects = _OTHER[mark] if mark else ",."
    for index, text in enumerate(texts):
        if any(suspect in text for suspect in suspects) and len(_readings(text)) == 2:
            raise InputError(
                f"{sheet.place(index, name)}: {text!r} is ambiguous, since its separator may mark "
                "decimals or thousands",
                remedy=phrase(
                    "name the decimal mark with {} or {}",
                    argument("decimal", ","),
                    argument("decimal", "."),
                ),
            )
    return mark or "."


def _plain_floats(texts: list[str], mark: str) -> Array | None:
    """All the cells at once, if none is grouped in thousands or otherwise unusual."""
    joined = "\0".join([text or "nan" for text in texts])
    if _OTHER[mark] in joined or "_" in joined:
        return None
    try:
        values = np.array(list(map(float, joined.replace(mark, ".").split("\0"))))
    except ValueError:
        return None
    return values if np.count_nonzero(~np.isfinite(values)) == texts.count("") else None


def _number(text: str, mark: str, place: str) -> float:
    if _NUMBER[mark].fullmatch(text):
        value = float(re.sub(f"[{_OTHER[mark]} ']", "", text).replace(mark, "."))
        if math.isfinite(value):
            return value
    shown = repr(text if len(text) <= 60 else text[:57] + "...")
    if _readings(text) == [_OTHER[mark]]:
        raise InputError(
            f"{place}: {shown} does not use the column's decimal mark {mark!r}",
            remedy=phrase("correct the cell, or set {}", term("decimal=...", decimal=...)),
        )
    raise InputError(
        f"{place}: {shown} is not a finite number",
        remedy=phrase(
            "correct the cell, or, if it stands for a missing value, name it in {}",
            term("missing=[...]", missing=...),
        ),
    )


def _stored_and_spelled(cells: list[Any]) -> tuple[Array, list[str]]:
    """The cells that a workbook holds as numbers, and the text of the others."""
    values = np.full(len(cells), np.nan)
    if set(map(type, cells)) == {str}:
        return values, list(map(str.strip if "".join(cells).isascii() else _spelling, cells))
    texts = [""] * len(cells)
    for index, cell in enumerate(cells):
        if isinstance(cell, int | float):
            values[index] = cell
        else:
            texts[index] = _spelling(str(cell))
    return values, texts


def read_numbers(
    sheet: Sheet, name: str, cells: list[Any], decimal: str | None, missing: frozenset[str]
) -> Array:
    """The cells of the column `name` as floats, with NaN for a missing value."""
    values, texts = _stored_and_spelled(cells)
    if missing.intersection(map(str.casefold, texts)) - {""}:
        texts = ["" if text.casefold() in missing else text for text in texts]
    codes = {float(code) for code in missing if _NUMBER["."].fullmatch(code)}
    mark = decimal or _decimal_mark(sheet, name, texts)
    spelled = _plain_floats(texts, mark)
    if spelled is None:
        spelled = np.array(
            [_number(t, mark, sheet.place(i, name)) if t else np.nan for i, t in enumerate(texts)]
        )
    values = np.where(np.isnan(spelled), values, spelled)
    return np.where(np.isin(values, list(codes)), np.nan, values)


def require_separate(sheet: Sheet, name: str) -> None:
    """One measurement merged over several rows is not several measurements."""
    if sheet.delimiter is None:
        for index, cell in enumerate(sheet.columns[name]):
            if is_continuation(cell) and cell:
                raise InputError(
                    f"{sheet.place(index, name)} is part of a merged cell", remedy="split it"
                )
