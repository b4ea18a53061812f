"""What a label spells: its text without stray spaces or letter case, and its dose.

Doses are written as in "5 mg/kg", "100 (MTD)", "Low (5 ppm)" and "Control".
"""

import math
import re
import unicodedata
from collections.abc import Sequence
from contextlib import suppress
from functools import lru_cache
from typing import Any, Literal, NamedTuple, get_args

_INVISIBLE = dict.fromkeys(map(ord, "\ufeff\u200b\u200e\u200f\u2060\xad"))

DecimalMark = Literal[".", ","]
DECIMAL_MARKS: tuple[DecimalMark, ...] = get_args(DecimalMark)

_NUMBER = r"[+-]?(?:\d{1,3}(?:[ ,.']\d{3})+(?:[.,]\d+)?|\d+(?:[.,]\d+)?|\.\d+)(?:e[+-]?\d+)?"
_UNIT = r"(?:[^\W\d_]|[%‰°])[^()\[\]*†‡,;:+&=<>]*?"
_MARKS = r"[ *†‡]*"
_LEADING = re.compile(rf"({_NUMBER}) ?({_UNIT})? ?(?:[(\[](.*)[)\]])?{_MARKS}")
_TRAILING = re.compile(rf"([^\W\d_][^()\[\]:]*?) ?[(\[:] ?({_NUMBER}) ?({_UNIT})[)\]]?{_MARKS}")
_CONTROL = re.compile(
    r"(?:(?:negative|neg\.?|vehicle|solvent|untreated|water|sham|chamber)[ _-]?)?"
    r"(?:controls?|ctrl|ctl|contr[oô]le|kontrolle|témoin)\.?"
    r"|vehicle|veh|solvent|placebo|untreated|sham|none|blank|saline"
)
_BRACKETED = re.compile(r" ?[(\[].*[)\]]|[ *†‡]+$")
# Years before an era, and ranges, do not rise with their first number alone.
_NO_UNIT = re.compile(r"b\.?c\.?(?:e\.?)?|bp|.*\bago|(?:to|or|and|x) ?\d.*|.*[^\W\d_] ?\d{2,}")
_LONGEST = 120


def tidied(cell: Any) -> str:
    """Returns a cell's text without stray spaces or invisible marks."""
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


class Amount(NamedTuple):
    digits: str
    unit: str
    remark: str

    def number(self, mark: DecimalMark | None = None) -> float | None:
        """Gives the number, or None if its separator is ambiguous and `mark` does not settle it."""
        digits = re.sub("[ ']", "", self.digits)
        if re.fullmatch(r"[+-]?[1-9]\d{0,2}(?:,\d{3}|\.000)", digits):
            if mark is None:
                return None
        elif not (mark and re.fullmatch(r"[+-]?[1-9]\d{0,2}\.\d{3}", digits)):
            last = "," if digits.rfind(",") > digits.rfind(".") else "."
            mark = "," if (last == ",") == (digits.count(last) <= 1) else "."
        try:
            value = float(digits.replace("." if mark == "," else ",", "").replace(",", "."))
        except ValueError:
            return None
        return value if math.isfinite(value) else None


def _lowered(label: Any) -> str:
    return " ".join(str(label).casefold().replace("\u2212", "-").split())


def is_control(label: Any) -> bool:
    if not isinstance(label, str) or len(label) > _LONGEST:
        return False
    return bool(_CONTROL.fullmatch(_BRACKETED.sub("", _lowered(label))))


@lru_cache(maxsize=1024, typed=True)
def amount_of(label: Any) -> Amount | None:
    if isinstance(label, bool) or not isinstance(label, str | int | float):
        return None
    text = _lowered(label)
    if len(text) > _LONGEST:
        return None
    if found := _LEADING.fullmatch(text):
        digits, unit, remark = found.groups("")
    # The brackets after a control's name may hold the strength of its vehicle.
    elif (found := _TRAILING.fullmatch(text)) and not is_control(label):
        remark, digits, unit = found.groups("")
    else:
        return None
    if _NO_UNIT.fullmatch(unit):
        return None
    return Amount(digits, unit.replace(" ", "").replace("\u03bc", "u").rstrip("."), remark)


def doses_of(labels: Sequence[Any], mark: DecimalMark | None = None) -> list[float] | None:
    """Returns a distinct dose for each label, if they share one unit.

    One control word may stand for 0.
    """
    doses, units, controls = [], set(), 0
    for label in labels:
        amount = amount_of(label)
        dose = amount.number(mark) if amount else 0.0 if is_control(label) else None
        if dose is None:
            return None
        if amount is None:
            controls += 1
        elif dose:
            units.add(amount.unit)
        doses.append(dose)
    if len(units) != 1 or len(set(doses)) < len(doses) or (controls and min(doses) < 0):
        return None
    return doses


def are_one(first: float, second: float) -> bool:
    """Returns whether two doses differ only by rounding. Whole numbers, such as times, never do."""
    if first == second or (first.is_integer() and second.is_integer()):
        return first == second
    return math.isclose(first, second, rel_tol=1e-12)
