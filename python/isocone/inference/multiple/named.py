"""Contrasts, or candidate means, as users hold them: a matrix, a mapping or a data frame."""

from collections.abc import Mapping, Sequence
from numbers import Real
from typing import Any

import numpy as np

from isocone.checks import Array, finite_floats
from isocone.data.groups import Groups, kind_of, require_unsorted
from isocone.errors import InputError
from isocone.orders import Layout
from isocone.orders.labelled import Labels
from isocone.report.words import listing

Names = tuple[str, ...]

_LABEL_HEADINGS = ("dose", "group")


class SortedRows(dict[str, Array]):
    """Contrasts that the library made for sorted groups, whose positions are beyond doubt."""


def rows_for(data: Groups, given: Any, argument: str) -> tuple[Names | None, Any]:
    """Returns what `named_rows` does. Groups that have been sorted must be named by label."""
    names, rows = named_rows(given, data.labels, argument, by=data.by)
    if kind_of(data).labelling.sorted_from is not None and not isinstance(given, SortedRows):
        # Rows that are keyed by label follow the groups if those are rotated.
        _, other = named_rows(given, data.labels[1:] + data.labels[:1], argument, by=data.by)
        if other is given or not np.array_equal(np.roll(other, 1, axis=-1), rows):
            require_unsorted(data, argument)
    return names, rows


def named_rows(
    given: Any, labels: Sequence[Any], argument: str, *, by: Any = None
) -> tuple[Names | None, Any]:
    """Returns the names, if there are any, and the rows. A plain matrix comes back unchecked.

    A frame's column called `by` holds the groups' labels.
    """
    import narwhals.stable.v2 as nw

    is_flat = isinstance(given, Mapping) and given and all(map(_is_number, given.values()))
    if is_flat or nw.dependencies.is_pandas_like_series(given):
        return None, _row(given, labels, argument)
    if isinstance(given, Mapping):
        items = list(given.items())
    elif nw.dependencies.is_into_dataframe(given):
        items = _frame_items(given, labels, argument, by)
    else:
        return None, given
    if not items:
        raise InputError(f"{argument} is empty", argument=argument)
    rows = [_row(row, labels, f"{argument}[{name!r}]") for name, row in items]
    return tuple(str(name) for name, _ in items), np.array(rows)


def _is_number(value: Any) -> bool:
    return isinstance(value, Real)


def _matches(keys: Sequence[Any], labels: Sequence[Any]) -> list[int]:
    """Returns the positions of the groups that the keys name."""
    groups = Labels(Layout(len(labels), labels=labels))
    found = [groups.matching(str(key)) for key in keys]
    return list(dict.fromkeys(each[0] for each in found if len(each) == 1))


def _is_default(index: Any) -> bool:
    return index is None or list(index) == list(range(len(index)))


def _are_labels(keys: Any, labels: Sequence[Any]) -> bool:
    return not _is_default(keys) and len(_matches(keys, labels)) == len(keys)


def _keyed(values: Any, keys: Any, labels: Sequence[Any]) -> Any:
    """Keys that name any group must name them all; but doses may meet bare positions by chance."""
    if _is_default(keys) or not _matches(keys, labels):
        return values
    if _is_default(labels) and not _are_labels(keys, labels):
        return values
    return dict(zip(keys, values, strict=True))


def _row(row: Any, labels: Sequence[Any], name: str) -> Array:
    import narwhals.stable.v2 as nw

    if nw.dependencies.is_pandas_like_series(row):
        row = _keyed(row.to_numpy(), list(row.index), labels)
    if isinstance(row, Mapping):
        positions = _matches(list(row), labels)
        if not len(positions) == len(row) == len(labels):
            raise InputError(
                f"{name} has the keys {listing(list(row))}, but the groups are {listing(labels)}"
            )
        return finite_floats(list(row.values()), name, 1)[np.argsort(positions)]
    values = finite_floats(row, name, 1)
    if len(values) != len(labels):
        raise InputError(f"{name} has {len(values)} values, but there are {len(labels)} groups")
    return values


def _frame_items(
    native: Any, labels: Sequence[Any], argument: str, by: Any
) -> list[tuple[Any, Any]]:
    import narwhals.stable.v2 as nw

    frame = nw.from_native(native, eager_only=True)
    keyed_by = [
        name
        for name, dtype in frame.schema.items()
        if not dtype.is_numeric() or name == by or str(name).lower() in _LABEL_HEADINGS
    ]
    if len(keyed_by) > 1:
        raise InputError(
            f"{argument} may have one column of names or labels, but has {listing(keyed_by)}",
            remedy="keep one, and see that the others hold numbers",
            argument=argument,
        )
    across = [name for name in frame.columns if name not in keyed_by]
    index = frame.get_column(keyed_by[0]).to_list() if keyed_by else nw.maybe_get_index(frame)
    down = list(range(len(frame)) if index is None else index)
    if not across:
        return []
    table = np.array([frame.get_column(name).to_numpy() for name in across]).T
    has_doses = bool(keyed_by) and frame.schema[keyed_by[0]].is_numeric()
    if len(down) == len(labels) and (
        len(across) != len(labels) or has_doses or _groups_run_down(down, across, labels, argument)
    ):
        columns = zip(across, table.T, strict=True)
        return [(name, _keyed(each, down, labels)) for name, each in columns]
    names = [f"contrast {j}" for j in down] if _is_default(down) else down
    return [(name, _keyed(each, across, labels)) for name, each in zip(names, table, strict=True)]


def _groups_run_down(
    down: list[Any], across: list[Any], labels: Sequence[Any], argument: str
) -> bool:
    """Returns whether the groups of a square frame are its rows. Only their labels can say."""
    if (runs_down := _are_labels(down, labels)) != _are_labels(across, labels):
        return runs_down
    raise InputError(
        f"{argument} is square, and nothing shows whether its rows or its columns are the groups",
        remedy=f"label them {listing(labels)}, or give a mapping from names to rows",
        argument=argument,
    )
