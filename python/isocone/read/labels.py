"""Group labels: their order, and their positions along x."""

import datetime
import math
import numbers
from collections.abc import Mapping, Sequence
from decimal import Decimal
from itertools import pairwise
from typing import Any

import numpy as np
from numpy.typing import NDArray

from isocone.checks import Array, finite_floats
from isocone.errors import InputError
from isocone.phrases import argument, phrase, term
from isocone.read.columns import Coded, coded, is_missing
from isocone.read.columns import plain as plain
from isocone.read.words import are_one, doses_of, folded
from isocone.report.words import listing

Labels = tuple[Any, ...]

LEVELS = argument("levels")
LIST_OF_LEVELS = term("levels=[...]", levels=...)


def number_of(label: Any) -> float | None:
    """Returns the number that a label is or spells."""
    if not isinstance(label, numbers.Real | Decimal | str):
        return None
    if isinstance(label, str) and "_" in label:
        return None
    try:
        number = float(label)
    except (ValueError, OverflowError):
        return None
    return None if math.isnan(number) else number


def numbers_of(labels: Sequence[Any]) -> Array | None:
    found = [number_of(label) for label in labels]
    return None if None in found else np.array(found, dtype=float)


def _in_days(labels: Sequence[Any]) -> Array | None:
    """Returns durations in days, or dates in days from the earliest."""
    try:
        if all(isinstance(label, datetime.date) for label in labels):
            earliest = min(labels)
            labels = [label - earliest for label in labels]
        if all(isinstance(label, datetime.timedelta) for label in labels):
            return np.array([label / datetime.timedelta(days=1) for label in labels])
    except TypeError:  # Dates do not compare with times of day, nor times with and without a zone.
        pass
    return None


def numbers_or_doses(labels: Sequence[Any]) -> Array | None:
    """Returns what the labels measure, if they are numbers, doses, dates or durations."""
    if (values := numbers_of(labels)) is not None:
        return values
    return np.array(doses) if (doses := doses_of(labels)) else _in_days(labels)


def missing_list(missing: Any) -> list[Any]:
    """Returns the user's codes of a missing measurement, of which there may be just one."""
    return label_list([missing] if isinstance(missing, str | numbers.Real) else missing, "missing")


def missing_spellings(missing: Any) -> frozenset[str]:
    return frozenset(map(folded, missing_list(missing)))


def label_list(values: Any, name: str) -> list[Any]:
    """Returns distinct labels, as given in `levels` or `labels`."""
    if isinstance(values, str | bytes | set | frozenset) or not np.iterable(values):
        raise InputError(
            f"{name} must be a list of labels in their order, not {values!r}", argument=name
        )
    labels = [plain(label) for label in values]
    seen = set()
    for label in labels:
        if is_missing(label) or not _hashable(label):
            raise InputError(
                f"{name} holds {label!r}, which cannot be a label",
                remedy="use text or numbers",
                argument=name,
            )
        if label in seen:
            raise InputError(
                f"{name} holds {label!r} twice; each group needs its own label", argument=name
            )
        seen.add(label)
    return labels


def _hashable(label: Any) -> bool:
    try:
        hash(label)
    except TypeError:
        return False
    return True


def natural_order(labels: list[Any]) -> list[Any] | None:
    """Returns numbers, doses and times in rising order, and None for any other labels."""
    if len(labels) < 2:
        return labels
    if all(isinstance(label, datetime.date | datetime.timedelta) for label in labels):
        try:
            return sorted(labels)
        except TypeError:
            return None
    if all(isinstance(label, int) for label in labels):
        return sorted(labels)
    values = numbers_or_doses(labels)
    if values is None:
        return None
    order = np.argsort(values)
    tied = values[order][1:] == values[order][:-1]
    if tied.any():
        tie = int(np.argmax(tied))
        first, second = labels[order[tie]], labels[order[tie + 1]]
        raise InputError(
            f"the labels {first!r} and {second!r} are one number", remedy="spell it one way"
        )
    return [labels[i] for i in order]


def match_levels(levels: Any, found: Sequence[Any], name: str) -> list[Any]:
    """Gives `levels` in the data's own spelling, so that 5 names the group "5" and the reverse."""
    present = set(found)
    by_value = {number_of(label): label for label in found if number_of(label) is not None}
    matched = [
        level if level in present else by_value.get(number_of(level), level)
        for level in label_list(levels, "levels")
    ]
    named = set(label_list(matched, "levels"))
    unnamed = [label for label in found if label not in named]
    if unnamed:
        raise InputError(
            phrase("{} holds {}, which {} does not name", name, listing(unnamed), LEVELS),
            remedy=phrase("add to {} ({}), or drop those rows", LEVELS, listing(matched)),
        )
    return matched


def without_rounding(group: Coded, levels: Any) -> tuple[Coded, list[str]]:
    """Joins labels that differ only by rounding, unless `levels` names both, and notes that."""
    if not all(type(label) in (float, int) for label in group.labels):
        return group, []
    if not any(type(label) is float for label in group.labels):
        return group, []
    named = [] if levels is None or isinstance(levels, str) else label_list(levels, "levels")
    fixed = {number for level in named if (number := number_of(level)) is not None}
    values = {label: number for label in group.labels if (number := number_of(label)) is not None}
    chosen: dict[float, float] = {}
    runs: list[list[float]] = []
    for low, high in pairwise(sorted({*values.values(), *fixed})):
        if are_one(low, high):
            if not runs or runs[-1][-1] != low:
                runs.append([low])
            runs[-1].append(high)
    for run in runs:
        best = min(run, key=lambda value: (value not in fixed, len(repr(value))))
        chosen |= {value: best for value in run if value not in fixed and value != best}
    if not chosen:
        return group, []
    joined = listing([value for run in runs for value in run], 8)
    note = f"Labels that differ only by rounding are taken as one: {joined}."
    return group.renamed([chosen.get(label, label) for label in group.labels]), [note]


def order_labels(group: Coded, levels: Any, name: str) -> tuple[list[int], Labels]:
    """Returns each label's place among the levels, and the levels, some perhaps empty."""
    found = group.labels
    if isinstance(levels, str) and levels == "appearance":
        ordered: list[Any] | None = found
    elif levels is not None or group.categories is not None:
        ordered = match_levels(group.categories if levels is None else levels, found, name)
    else:
        ordered = natural_order(found)
    if ordered is None:
        raise InputError(
            f"the labels in {name} have no order of their own: {listing(found)}",
            remedy=phrase(
                "give {} from lowest to highest, or {}",
                LIST_OF_LEVELS,
                argument("levels", "appearance"),
            ),
            argument="levels",
        )
    place = {label: position for position, label in enumerate(ordered)}
    return [place[label] for label in found], tuple(ordered)


def require_occupied(labels: Labels, sizes: NDArray[Any], remedy: str) -> None:
    empty = [label for label, size in zip(labels, sizes, strict=True) if not size]
    if empty:
        raise InputError(f"there are no observations in the group {listing(empty)}", remedy=remedy)


def default_positions(labels: Labels) -> Array:
    """Returns the labels' numbers, negated if they fall since x must rise, or else 0, 1, 2..."""
    values = numbers_or_doses(labels)
    if values is not None and np.isfinite(values).all():
        if (values[1:] > values[:-1]).all():
            return values
        if (values[1:] < values[:-1]).all():
            return 0.0 - values
    return np.arange(len(labels), dtype=float)


def positions(labels: Labels, x: Any) -> Array:
    """Returns the checked `x`: a value per group, or a mapping from the labels."""
    if x is None:
        return default_positions(labels)
    if isinstance(x, Mapping):
        lacking = [label for label in labels if label not in x]
        if lacking:
            raise InputError(f"x has no value for the group {listing(lacking)}", argument="x")
        x = [x[label] for label in labels]
    values = finite_floats(x, "x", 1)
    if len(values) != len(labels):
        raise InputError(
            f"x has {len(values)} values for {len(labels)} groups",
            remedy="give one per group",
            argument="x",
        )
    not_rising = values[1:] <= values[:-1]
    if not_rising.any():
        i = int(np.argmax(not_rising))
        raise InputError(
            f"x must rise from each group to the next, but is {values[i]:g} for {labels[i]!r} and "
            f"{values[i + 1]:g} for {labels[i + 1]!r}",
            remedy="put the groups in the order of x",
            argument="x",
        )
    return values


def given_labels(labels: Any, count: int) -> Labels:
    """Returns the checked `labels` of groups that are already in order; 0, 1, 2... by default."""
    if labels is None:
        return tuple(range(count))
    checked = label_list(labels, "labels")
    if len(checked) != count:
        raise InputError(
            f"labels has {len(checked)} entries for {count} groups",
            remedy="give one per group",
            argument="labels",
        )
    return tuple(checked)


def encode(group: Any, levels: Any = None, x: Any = None) -> tuple[NDArray[np.intp], Labels, Array]:
    """Returns each row's group position, the labels in order, and x, for a complete column of
    labels.
    """
    values = coded(group, "group")
    if (values.codes < 0).any():
        row = int(np.argmax(values.codes < 0))
        raise InputError(f"group[{row}] is missing", remedy="drop that row", argument="group")
    values, _ = without_rounding(values, levels)
    places, labels = order_labels(values, levels, "group")
    if not places:
        raise InputError("group is empty; there must be at least one observation", argument="group")
    codes = np.array(places, dtype=np.intp)[values.codes]
    require_occupied(labels, np.bincount(codes, minlength=len(labels)), "take it out of levels")
    return codes, labels, positions(labels, x)
