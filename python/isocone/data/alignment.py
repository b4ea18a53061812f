"""Arguments that carry a pandas index are matched by label, not by position."""

from typing import Any

from isocone.errors import InputError
from isocone.read.columns import is_missing
from isocone.read.labels import label_list, number_of, plain
from isocone.report.words import listing


def _axis(values: Any, name: str = "index") -> Any:
    axis = getattr(values, name, None) if hasattr(values, "iloc") else None
    return axis if axis is not None and axis.is_unique else None


def _may_number_rows(axis: Any) -> bool:
    """Sorting or filtering a table leaves such an index, which then says nothing of the groups."""
    return axis.name is None and axis.dtype.kind in "iu"


def _key(label: Any) -> Any:
    number = number_of(label) if isinstance(label, str) else None
    return plain(label) if number is None else number


def _places(axis: Any, wanted: list[Any]) -> list[int] | None:
    """Where each wanted label stands, if the axis holds these and no others."""
    place = {_key(label): i for i, label in enumerate(axis)}
    found = [place.get(_key(label), -1) for label in wanted]
    return found if sorted(found) == list(range(len(axis))) else None


def _own_labels(values: Any) -> list[Any] | None:
    axis = _axis(values)
    if axis is None or _may_number_rows(axis) or any(is_missing(label) for label in axis):
        return None
    return [plain(label) for label in axis]


def _rows(values: Any, name: str, labels: list[Any] | None, own: list[Any] | None) -> Any:
    """In the order of the labels; or, if these rename the groups, in that of the index `own`."""
    axis = _axis(values)
    wanted = own if labels is None else labels
    if axis is None or wanted is None or len(axis) != len(wanted):
        return values
    in_order = list(range(len(axis)))
    places = _places(axis, wanted)
    if _may_number_rows(axis):
        if places is None or places == in_order or list(axis) == in_order:
            return values
        if sorted(axis) != in_order:
            return values.iloc[places]
        raise InputError(
            f"the index of {name} ({listing(list(axis))}) may hold the labels, in another order, "
            "or only the numbers of its rows",
            remedy=f"name the index to match by label, or pass {name}.to_numpy()",
            argument=name,
        )
    if places is None and own is not None:
        keys = [_key(label) for label in wanted]
        if all(_key(each) not in keys or _key(each) == keys[i] for i, each in enumerate(own)):
            places = _places(axis, own)
    if places is None:
        raise InputError(
            f"the index of {name} holds {listing(list(axis))}, but the groups are "
            f"{listing(wanted)}",
            remedy=f"make them agree, or pass {name}.to_numpy() to match by position",
            argument=name,
        )
    return values.iloc[places]


def by_group(labels: Any, **arguments: Any) -> tuple[Any, dict[str, Any]]:
    """The labels, which the first index gives if there are none, and the arguments in order."""
    indexed = {name: each for name, each in arguments.items() if _axis(each) is not None}
    if not indexed:
        return labels, arguments
    own = next(filter(None, map(_own_labels, indexed.values())), None)
    given = None if labels is None else label_list(labels, "labels")
    beside = _axis(labels)
    for name, values in indexed.items():
        if beside is None or not beside.equals(values.index):
            arguments[name] = _rows(values, name, given, own)
    return (own if given is None else given), arguments


def by_name(values: Any, names: Any, *axes: str) -> Any:
    """With those of its axes ("index", "columns") that hold exactly these names in their order."""
    for name in axes:
        axis = _axis(values, name)
        if axis is not None and names is not None and not _may_number_rows(axis):
            places = _places(axis, list(names))
            if places is not None:
                values = values.iloc[places] if name == "index" else values.iloc[:, places]
    return values


def squared(arguments: dict[str, Any], name: str, original: Any) -> dict[str, Any]:
    """The columns of a matrix over the groups follow its rows: by label, or else by position."""
    matrix = arguments[name]
    if _axis(matrix) is None or matrix.ndim != 2 or matrix.shape[0] != matrix.shape[1]:
        return arguments
    places = _places(matrix.columns, list(matrix.index))
    return arguments | {name: matrix.iloc[:, places or original.index.get_indexer(matrix.index)]}
