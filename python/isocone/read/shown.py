"""What a workbook shows beyond a cell's bare value: percents, and raised or lowered figures."""

import re
from collections.abc import Iterable, Sequence
from decimal import Decimal
from functools import lru_cache
from typing import Any, Literal

Position = Literal["baseline", "superscript", "subscript"]

_FIGURES, _RAISED_FIGURES = "0123456789+-", "⁰¹²³⁴⁵⁶⁷⁸⁹⁺⁻"
_RAISED_LETTERS = "ᵃᵇᶜᵈᵉᶠᵍʰⁱʲᵏˡᵐⁿᵒᵖʳˢᵗᵘᵛʷˣʸᶻ"
_LOWERED_FIGURES = "₀₁₂₃₄₅₆₇₈₉₊₋"
_MOVED = {
    "superscript": str.maketrans(
        f"{_FIGURES}\u2212\u2013abcdefghijklmnoprstuvwxyz", f"{_RAISED_FIGURES}⁻⁻{_RAISED_LETTERS}"
    ),
    "subscript": str.maketrans(_FIGURES, _LOWERED_FIGURES),
}
_LEVELLED = str.maketrans(_RAISED_FIGURES, _FIGURES)
_MARK = f"[{_RAISED_FIGURES}{_RAISED_LETTERS}{_LOWERED_FIGURES}]"

MARKED_NUMBER = re.compile(rf"[+-]?[\d.,]+(?: ?[x\xd7·*] ?10)? ?{_MARK}|{_MARK}+ ?[\d.,]+$")
"""Matches a number with a power or a footnote's mark."""
HAS_MARK = "has a superscript or subscript, which may be a power or the mark of a footnote"

_POWER = re.compile(r"(?:(\d+(?:\.\d+)?) ?[x\xd7·*] ?)?10([⁺⁻]?[⁰¹²³⁴-⁹]{1,2})((?: ?[^\W\d_].*)?)")
_ORDINALS = ("st", "nd", "rd", "th")
_LITERALS = re.compile(r'"[^"]*"|[\\_*].|\[[^\]]*\]')


class Percent(float):
    """The number that a cell shows before its percent sign, such as 55 where it holds 0.55."""

    __slots__ = ()


def as_percent(fraction: float) -> Percent:
    # In binary, 0.55 times 100 is not 55.
    return Percent(Decimal(repr(fraction)).scaleb(2))


@lru_cache(maxsize=256)
def shows_percent(number_format: str) -> bool:
    """Returns whether an Excel format multiplies by 100, which a quoted percent sign does not."""
    return "%" in _LITERALS.sub("", number_format)


def joined_runs(runs: Iterable[tuple[str, Position]]) -> str:
    """Returns a cell's text, in which a run that is raised or lowered beside a number stays so.

    Other runs are levelled, as the 3 of mg/m3 is, since users type names in that way.
    """
    filled = [(text, position) for text, position in runs if text]
    level = [i for i, (_, position) in enumerate(filled) if position == "baseline"]
    parts, last_level = [], ""
    for i, (text, position) in enumerate(filled):
        if position == "baseline":
            last_level = text.strip() or last_level
        elif level and text.strip() not in _ORDINALS:
            beside = filled[level[0]][0].lstrip()[:1] if i < level[0] else last_level[-1:]
            text = text.lower().translate(_MOVED[position]) if beside.isdigit() else text
        parts.append(text)
    return "".join(parts)


def _is_round(cell: Any) -> bool:
    """Returns whether a cell may stand in a series of powers of ten that are written as such."""
    if isinstance(cell, str):
        return not cell[:1].isdigit() or cell.split()[0] in ("0", "1")
    return cell in (0, 1)


def with_powers(cells: Sequence[Any]) -> list[Any]:
    """Returns a column's distinct cells, with the powers of ten among them as numbers.

    10² may also be 10 with a footnote. It is a power only in a column of several powers.
    """
    found = {
        i: power
        for i, cell in enumerate(cells)
        if type(cell) is str and not cell.isascii() and (power := _POWER.fullmatch(cell))
    }
    others = (cell for i, cell in enumerate(cells) if i not in found)
    is_series = len({power[2] for power in found.values()}) > 1 and all(map(_is_round, others))
    read = list(cells)
    for i, power in found.items():
        factor, exponent, unit = power.groups("")
        if (factor or exponent[0] in "⁺⁻" or is_series) and not re.match(_MARK, unit):
            value = float(f"{factor or 1}e{exponent.translate(_LEVELLED)}")
            read[i] = f"{value:.15g}{unit}" if unit else value
    return read
