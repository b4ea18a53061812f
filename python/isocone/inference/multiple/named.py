"""Contrasts, or candidate means, as users hold them: a matrix, a mapping or a data frame."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from isocone.checks import Array, finite_floats
from isocone.errors import InputError
from isocone.orders import Layout
from isocone.orders.labelled import Labels
from isocone.report.words import listing

Names = tuple[str, ...]


def named_rows(given: Any, labels: Sequence[Any], argument: str) -> tuple[Names | None, Any]:
    """The names, if there are any, and the rows. A plain matrix comes back unchecked."""
    import narwhals.stable.v2 as nw

    if isinstance(given, Mapping):
        items = list(given.items())
    elif nw.dependencies.is_into_dataframe(given):
        items = _frame_items(given, labels)
    else:
        return None, given
    if not items:
        raise InputError(f"{argument} is empty", argument=argument)
    rows = [_row(row, labels, f"{argument}[{name!r}]") for name, row in items]
    return tuple(str(name) for name, _ in items), np.array(rows)


def _positions(keys: Sequence[Any], labels: Sequence[Any]) -> list[int] | None:
    """If each key is the label of a group of its own."""
    groups = Labels(Layout(len(labels), labels=labels))
    found = [groups.matching(str(key)) for key in keys]
    positions = [each[0] for each in found if len(each) == 1]
    return positions if len(set(positions)) == len(keys) else None


def _is_default(index: Any) -> bool:
    return index is None or list(index) == list(range(len(index)))


def _row(row: Any, labels: Sequence[Any], name: str) -> Array:
    import narwhals.stable.v2 as nw

    if nw.dependencies.is_pandas_like_series(row) and not _is_default(row.index):
        row = row.to_dict() if _positions(row.index, labels) else row
    if isinstance(row, Mapping):
        positions = _positions(list(row), labels)
        if positions is None or len(positions) != len(labels):
            raise InputError(
                f"{name} has the keys {listing(list(row))}, but the groups are {listing(labels)}"
            )
        return finite_floats(list(row.values()), name, 1)[np.argsort(positions)]
    values = finite_floats(row, name, 1)
    if len(values) != len(labels):
        raise InputError(f"{name} has {len(values)} values, but there are {len(labels)} groups")
    return values


def _frame_items(native: Any, labels: Sequence[Any]) -> list[tuple[Any, Any]]:
    """A row for each name, unless the labels or the shape show that it has a column for each."""
    import narwhals.stable.v2 as nw

    frame = nw.from_native(native, eager_only=True)
    numeric = [name for name, dtype in frame.schema.items() if dtype.is_numeric()]
    texts = [name for name in frame.columns if name not in numeric]
    index = frame.get_column(texts[0]).to_list() if texts else nw.maybe_get_index(frame)
    keys = None if _is_default(index) else list(index)
    table = np.array([frame.get_column(name).to_numpy() for name in numeric]).T

    def keyed(values: Array, by: Any) -> Any:
        is_labelled = not _is_default(by) and _positions(by, labels)
        return dict(zip(by, values, strict=True)) if is_labelled else values

    labels_run_down = keys and _positions(keys, labels) and not _positions(numeric, labels)
    if len(frame) == len(labels) and (len(numeric) != len(labels) or labels_run_down):
        return [(name, keyed(each, keys)) for name, each in zip(numeric, table.T, strict=True)]
    names = keys or [f"contrast {j}" for j in range(len(table))]
    return [(name, keyed(each, numeric)) for name, each in zip(names, table, strict=True)]
