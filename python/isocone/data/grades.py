"""Responses that are grades in words, such as "none", "mild" and "severe"."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from isocone.checks import Array
from isocone.data.moments import Sizes
from isocone.errors import InputError
from isocone.phrases import argument, phrase
from isocone.read.labels import label_list, number_of
from isocone.read.table import Response, Table
from isocone.read.words import folded
from isocone.report.words import group_name, listing

GRADES = argument("grades")


def _key(grade: Any) -> Any:
    """Returns what is left of a grade if letter case and the spelling of a number are ignored."""
    number = number_of(grade)
    return folded(str(grade)) if number is None else number


def checked_grades(given: Any) -> tuple[Any, ...]:
    grades = () if isinstance(given, str | set) else tuple(label_list(given, "grades"))
    if not 1 < len(grades) == len(set(map(_key, grades))):
        text = "{} must list two or more distinct grades, from the lowest to the highest"
        raise InputError(phrase(text, GRADES), argument="grades")
    return grades


def _places(table: Table, name: Any, grades: Sequence[Any]) -> Array:
    """Returns each row's place among the grades: NaN if it is missing, and -1 for any other."""
    cells, known = table.as_written(name), {_key(grade): i for i, grade in enumerate(grades)}
    if "none" not in table.missing:
        # Among measurements this word is a missing value. Here it is surely a grade.
        known.setdefault("none", -1)
    places = [
        known.get(_key(cell), -1 if table.is_filled(str(cell)) else np.nan) for cell in cells.labels
    ]
    return np.array([*places, np.nan], dtype=float)[cells.codes]


def is_graded(table: Table, name: Any, grades: Sequence[Any], least_share: float = 0.0) -> bool:
    """Returns whether a column holds these grades, in more than this share of its filled rows.

    Measurements may equal a grade that is a number, so such grades count only if they fill it.
    """
    places = _places(table, name, grades)
    filled = places[~np.isnan(places)].astype(int)
    in_words = np.array([*(number_of(grade) is None for grade in grades), False])
    if in_words[filled].any():
        return bool((filled >= 0).mean() > least_share)
    return len(filled) > 0 and bool((filled >= 0).all())


def graded(table: Table, name: Any, grades: Sequence[Any]) -> Response:
    """Returns a column as the places of its grades, and refuses any other cell."""
    places = _places(table, name, grades)
    if (strays := places < 0).any():
        row, cells = int(strays.argmax()), table.as_written(name)
        cell = f"{table.place(row, name)} is {cells.labels[cells.codes[row]]!r}"
        raise InputError(
            f"{cell}, which is not among the grades {listing(grades)}",
            remedy=phrase("add it to {}, or to {}", GRADES, argument("missing")),
            argument="grades",
        )
    return Response(places, list(grades))


def counts_of_grades(grades: Sequence[Any], places: Array, n: Sizes) -> dict[str, list[int]]:
    """Returns how often each grade occurs in each group, from places that are sorted by group."""
    cells = places.astype(np.int64) * len(n) + np.repeat(np.arange(len(n)), n)
    counts = np.bincount(cells, minlength=len(grades) * len(n)).reshape(-1, len(n))
    return dict(zip(map(group_name, grades), counts.tolist(), strict=True))
