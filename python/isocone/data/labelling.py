"""What names a data set's groups and responses, and where the groups lie along the doses."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from graphlib import CycleError, TopologicalSorter
from itertools import pairwise
from typing import Any, Self

import numpy as np

from isocone.checks import Array, frozen_copy
from isocone.data.adjustment import Places
from isocone.errors import InputError
from isocone.phrases import Note
from isocone.read.labels import (
    Labels,
    given_labels,
    match_levels,
    natural_order,
    numbers_of,
    numbers_or_doses,
    positions,
)
from isocone.read.words import doses_of
from isocone.report.words import counted, listing

_NAME_THE_ORDER = "pass levels=[...] to merge, from lowest to highest"
_LOGGED = Note.on("logs", "The observations are replaced by their natural logarithms.")


def note_on_doses(doses: Sequence[float]) -> Note:
    shown = ", ".join(f"{dose:.12g}" for dose in doses[:20]) + (", ..." if doses[20:] else "")
    return Note.on("doses", f"The labels are read as the doses {shown}.")


def _is_unsorted(doses: Array | None) -> bool:
    """Returns whether these are distinct numbers that neither rise nor fall."""
    if doses is None:
        return False
    rises = doses[1:] > doses[:-1]
    return bool(rises.any() and not rises.all() and len(np.unique(doses)) == len(doses))


@dataclass(frozen=True, eq=False, kw_only=True)
class Labelling:
    """The part of a data set that every kind of data shares.

    Attributes
    ----------
    labels, x, responses, by, n_omitted, notes
        As in `Groups`.
    levels : tuple or None
        Every level that was declared, if some have no rows. A merge takes its order from them.
    x_given : bool
        Whether the user gave `x`, and it was not made from the labels.
    sorted_from : tuple or None
        The labels as they were given, if they had to be sorted.
    is_logged : bool
        Whether the values are the natural logarithms of the responses.
    grades : mapping or None
        For each response of ordered grades, how often each grade occurs in each group.
    """

    labels: Labels
    x: Array
    responses: tuple[str, ...]
    by: str | None = None
    n_omitted: int = 0
    notes: tuple[str, ...] = ()
    levels: Labels | None = None
    x_given: bool = False
    sorted_from: Labels | None = None
    is_logged: bool = False
    grades: Mapping[str, Mapping[str, Sequence[int]]] | None = None

    def __post_init__(self) -> None:
        if self.x.flags.writeable or not self.x.flags.owndata:
            object.__setattr__(self, "x", frozen_copy(self.x))

    @classmethod
    def of(cls, count: int, labels: Any, x: Any, argument: str, responses: tuple[str, ...]) -> Self:
        """Checks the labels and positions of `count` groups, which `argument` has given."""
        if not count:
            raise InputError(
                f"{argument} is empty; there must be at least one group", argument=argument
            )
        checked = given_labels(labels, count)
        return cls(
            labels=checked, x=positions(checked, x), responses=responses, x_given=x is not None
        )

    def select(self, rows: Places, columns: Places) -> Self:
        """Keeps the groups and the responses at these positions."""
        x = self.x[rows]
        rises = bool((x[1:] > x[:-1]).all())
        grades = self.grades and {
            name: {grade: [counts[i] for i in rows] for grade, counts in self.grades[name].items()}
            for j in columns
            if (name := self.responses[j]) in self.grades
        }
        return replace(
            self,
            grades=grades or None,
            labels=tuple(self.labels[i] for i in rows),
            x=x if rises else np.arange(len(rows), dtype=float),
            responses=tuple(self.responses[j] for j in columns),
            x_given=self.x_given and rises,
        )

    def stated_notes(self) -> list[Note]:
        """Returns the notes that put these fields into words."""
        notes = []
        if doses := self._doses_in_words():
            notes.append(note_on_doses(doses))
        if self.is_logged:
            notes.append(_LOGGED)
        if self.n_omitted:
            rows, verb = counted(self.n_omitted, "row"), "was" if self.n_omitted == 1 else "were"
            notes.append(Note.on("omitted rows", f"{rows} with a missing value {verb} omitted."))
        occupied = set(self.labels) if self.levels else ()
        if empty := [label for label in self.levels or () if label not in occupied]:
            text = f"Left out for having no observations: {listing(empty)}."
            notes.append(Note.on("empty levels", text))
        return notes

    def _doses_in_words(self) -> list[float] | None:
        """Returns the positions, if they come from labels that are more than numbers."""
        if self.x_given or str not in map(type, self.labels):
            return None
        doses = doses_of(self.labels)
        if doses is None or numbers_of(self.labels) is not None:
            return None
        return doses if list(self.x) in (doses, [-dose for dose in doses]) else None

    def sorting(self) -> Places | None:
        """Returns the groups' positions by rising dose, if their doses neither rise nor fall."""
        count = len(self.labels)
        # Doses in either order have become x, which otherwise only counts the groups.
        if self.x_given or count < 3 or self.x[-1] != count - 1 or self.x[0] != 0:
            return None
        doses = None if self.labels == tuple(range(count)) else numbers_or_doses(self.labels)
        return np.argsort(doses) if doses is not None and _is_unsorted(doses) else None

    @property
    def has_displaced_doses(self) -> bool:
        """Whether the labels name doses that do not rise, so that `x` had to be made up."""
        doses = None if self.x_given else numbers_or_doses(self.labels)
        return doses is not None and bool((np.diff(doses) < 0).any())

    @property
    def scores(self) -> Array:
        """Each group's dose: `x`, unless `levels` put numeric labels in no order."""
        doses = None if self.x_given else numbers_of(self.labels)
        is_finite = doses is not None and np.isfinite(doses).all()
        return doses if doses is not None and is_finite and _is_unsorted(doses) else self.x

    @property
    def has_doses(self) -> bool:
        """Whether `x` says more than the places of labels that are something else."""
        if self.x_given:
            return True
        doses = numbers_or_doses(self.labels)
        return doses is not None and bool(np.isfinite(doses).all()) and not _is_unsorted(doses)


def merged_labelling(parts: Sequence[Labelling], levels: Any) -> tuple[Labelling, list[Places]]:
    """Returns the labelling of the whole, and the place in it of each part's groups."""
    x = _given_x(parts)
    declared = tuple(_all_levels(parts, levels, x))
    occupied = {label for part in parts for label in part.labels}
    labels = tuple(label for label in declared if label in occupied)
    place = {label: i for i, label in enumerate(labels)}
    whole = Labelling(
        labels=labels,
        x=positions(labels, x or None),
        responses=parts[0].responses,
        by=parts[0].by,
        n_omitted=sum(part.n_omitted for part in parts),
        notes=tuple(note for part in parts for note in part.notes),
        levels=declared if declared != labels else None,
        x_given=bool(x),
        is_logged=parts[0].is_logged,
    )
    return whole, [np.array([place[label] for label in part.labels]) for part in parts]


def _given_x(parts: Sequence[Labelling]) -> dict[Any, float]:
    known: dict[Any, float] = {}
    for part in parts:
        for label, x in zip(part.labels, part.x, strict=True) if part.x_given else ():
            if known.setdefault(label, x) != x:
                raise InputError(
                    f"the parts put the group {label!r} at both x={known[label]:g} and x={x:g}"
                )
    return known


def _all_levels(parts: Sequence[Labelling], levels: Any, x: dict[Any, float]) -> list[Any]:
    if levels is not None:
        found = dict.fromkeys(label for part in parts for label in part.labels)
        return match_levels(levels, list(found), "a part")
    sequences = list(dict.fromkeys(part.levels or part.labels for part in parts))
    union = list(dict.fromkeys(label for labels in sequences for label in labels))
    guess = sorted(union, key=x.__getitem__) if len(x) == len(union) else natural_order(union)
    if guess is not None:
        place = {label: i for i, label in enumerate(guess)}
        if all(place[a] < place[b] for labels in sequences for a, b in pairwise(labels)):
            return guess
    return _only_order(sequences)


def _only_order(sequences: Sequence[Labels]) -> list[Any]:
    """Returns the one order of all the labels that agrees with every sequence."""
    sorter: TopologicalSorter[Any] = TopologicalSorter()
    for labels in sequences:
        sorter.add(labels[0])
        for before, after in pairwise(labels):
            sorter.add(after, before)
    try:
        sorter.prepare()
    except CycleError as error:
        raise InputError(
            f"the parts order the groups {listing(error.args[1][1:])} differently",
            remedy=_NAME_THE_ORDER,
        ) from None
    ordered = []
    while ready := sorter.get_ready():
        if len(ready) > 1:
            raise InputError(
                f"no part says how {listing(ready)} are ordered", remedy=_NAME_THE_ORDER
            )
        ordered.append(ready[0])
        sorter.done(*ready)
    return ordered
