"""The rows that `where` keeps."""

import re
from collections.abc import Callable, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from isocone.errors import InputError
from isocone.phrases import Term, argument, phrase
from isocone.read.columns import Coded, Mask, is_missing, plain
from isocone.read.labels import number_of
from isocone.read.words import amount_of, are_one, folded, tidied
from isocone.report.words import counted, listing

WHERE = argument("where")


class Condition(NamedTuple):
    """Keep the rows whose `column` holds one of `values`, or drop them. None is a missing value."""

    column: Any
    values: list[Any]
    keeps: bool = True
    is_typed: bool = False

    def __str__(self) -> str:
        values = " or ".join("empty" if value is None else str(value) for value in self.values)
        return f"{self.column} is {'' if self.keeps else 'not '}{values}"


def leaving_out(column: str, value: Any) -> Term:
    return argument("where", f"{column}!={value}")


def conditions(where: Any) -> list[Condition]:
    """Reads a mapping, text such as ``"sex=F"`` or ``"dose!=Spare"``, or a list of these."""
    found: dict[tuple[Any, bool], Condition] = {}
    for item in where if isinstance(where, list | tuple) else [] if where is None else [where]:
        for new in _parsed(item):
            old = found.setdefault((new.column, new.keeps), new._replace(values=[]))
            old.values.extend(new.values)
    return list(found.values())


def _parsed(item: Any) -> list[Condition]:
    if isinstance(item, Mapping):
        return [Condition(column, _values(given)) for column, given in item.items()]
    if isinstance(item, str) and (found := re.fullmatch(r"(.+?)(!=|==?)(.*)", item, re.DOTALL)):
        column, sign, value = (part.strip() for part in found.groups())
        if not column.endswith(("<", ">")):
            return [Condition(column, [value or None], sign != "!=", is_typed=True)]
    raise InputError(
        phrase("{} takes COLUMN=VALUE or COLUMN!=VALUE, not {}", WHERE, f"{item!r:.80}"),
        argument="where",
    )


def _values(given: Any) -> list[Any]:
    several = np.iterable(given) and not isinstance(given, str | bytes)
    values = [plain(value) for value in (given if several else [given])]
    if any(np.iterable(value) and not isinstance(value, str | bytes) for value in values):
        raise InputError(phrase("{} takes a value or a list of values for each column", WHERE))
    return [None if is_missing(value) else value for value in values]


def _is_same_number(value: Any, label: Any) -> bool:
    first, second = number_of(value), number_of(label)
    # Beyond 2**53 a float cannot tell one identifier from the next.
    if first is None or second is None or (abs(first) > 2**53 and isinstance(label, int | str)):
        return False
    return are_one(first, second)


def _is_same_dose(value: Any, label: Any) -> bool:
    first, second = amount_of(tidied(value)), amount_of(tidied(label))
    if first is None or second is None or first.unit not in ("", second.unit):
        return False
    return first.remark in ("", second.remark) and first.number() == second.number() is not None


def _matching(value: Any, labels: Sequence[Any]) -> list[int]:
    """Returns the places of the labels that a value names, by the strictest likeness that finds
    any.
    """
    if value is None:
        return [-1]
    likenesses: list[Callable[[Any], bool]] = [
        lambda label: isinstance(label, str) and tidied(label) == tidied(value),
        lambda label: tidied(label) == tidied(value) or _is_same_number(value, label),
        lambda label: label == value or folded(label) == folded(value),
        lambda label: _is_same_dose(value, label),
    ]
    for is_like in likenesses:
        if places := [place for place, label in enumerate(labels) if is_like(label)]:
            return places
    return []


def _rows_with(value: Any, readings: Sequence[Coded]) -> Mask | None:
    for column in readings:
        if places := _matching(value, column.labels):
            named = np.zeros(len(column.labels) + 1, dtype=bool)
            named[places] = True
            return named[column.codes]
    return None


def kept_by(condition: Condition, *readings: Coded) -> Mask:
    """Returns the rows to keep, by the first reading of the column that holds each value.

    A value that no row holds is refused, since a slip in it would select the wrong rows.
    """
    named = np.zeros(len(readings[0].codes), dtype=bool)
    values = list(condition.values)
    while values:
        value = values.pop(0)
        if (rows := _rows_with(value, readings)) is not None:
            named |= rows
        elif condition.is_typed and "," in value:
            values += [part.strip() or None for part in value.split(",")]
        else:
            raise InputError(
                phrase(
                    "{} names {}, but the column {} holds only {}",
                    *(WHERE, repr(value), repr(condition.column), listing(readings[0].labels)),
                )
            )
    return named if condition.keeps else ~named


def note_on(given: Sequence[Condition], keep: Mask) -> str:
    """Returns the note on the rows that were kept, and refuses a selection of none."""
    rule = " and ".join(map(str, given))
    if not keep.any():
        raise InputError(f"there is no row in which {rule}", argument="where")
    return f"Kept: the {counted(int(keep.sum()), 'row')} of {len(keep):,} in which {rule}."
