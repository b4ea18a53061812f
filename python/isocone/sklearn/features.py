"""The columns of X and the `order` of a smooth model, as the terms of that model."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from isocone.checks import Array, as_floats
from isocone.errors import InputError
from isocone.fits.categories import Label, coded, is_missing
from isocone.fits.places import Origin, origin_of
from isocone.fits.terms import Categories, Measured, Signs, Term
from isocone.orders.constraints import Indices

_SLOPES, _BENDS = {"increasing": 1, "decreasing": -1}, {"convex": 1, "concave": -1}
_SHAPES: dict[frozenset[str], Signs | None] = {
    frozenset({"free"}): Signs(),
    frozenset({"linear"}): None,
    **{frozenset({name}): Signs(slope=sign) for name, sign in _SLOPES.items()},
    **{frozenset({name}): Signs(bend=sign) for name, sign in _BENDS.items()},
    **{frozenset({a, b}): Signs(_SLOPES[a], _BENDS[b]) for a in _SLOPES for b in _BENDS},
}


def orders_of(order: Any, labels: Sequence[Any]) -> list[Any]:
    """Returns an entry of `order` for each column. A mapping's keys are labels or positions."""
    if isinstance(order, Mapping):
        given: dict[int, Any] = {}
        for key, each in order.items():
            is_position = isinstance(key, int | np.integer) and 0 <= key < len(labels)
            if key not in labels and not is_position:
                raise InputError(
                    f"order names the column {key!r}, but X has only {list(labels)!r:.200}",
                    remedy="use a column's name or its position; an array has only positions",
                )
            if (position := labels.index(key) if key in labels else int(key)) in given:
                raise InputError(f"order gives the column {labels[position]!r} twice")
            given[position] = each
        return [given.get(i, "free") for i in range(len(labels))]
    if not isinstance(order, list | tuple | np.ndarray):
        return [order] * len(labels)
    if len(order) != len(labels):
        raise InputError(
            f"order has {len(order)} entries, but X has {len(labels)} features",
            remedy="give one for each, or a mapping from columns",
        )
    return list(order)


def _signs(order: Any, name: str) -> Signs | None:
    words = frozenset(map(str.strip, order.split("&"))) if isinstance(order, str) else frozenset()
    if words not in _SHAPES:
        raise InputError(
            f"the order of {name} must be 'free', 'increasing', 'decreasing', 'convex', 'concave', "
            f"a pair such as 'increasing&concave', 'linear' or 'categorical', not {order!r}"
        )
    return _SHAPES[words]


def _holds_text(values: NDArray[Any]) -> bool:
    kind = values.dtype.kind
    return kind in "UST" or (kind == "O" and any(isinstance(each, str) for each in values))


def _is_declared_categorical(column: Any) -> bool:
    """Returns whether pandas, Polars or Arrow holds the column as categories."""
    declared = getattr(column, "dtype", None) or getattr(column, "type", "")
    return not isinstance(declared, np.dtype) and str(declared).lower().startswith(
        ("categor", "enum", "dictionary")
    )


def _declared_order(column: Any) -> NDArray[Any] | None:
    """Returns the categories of an ordered pandas column or a Polars Enum, in their order.

    Numbers and times that are declared in their own order give None, as they need no ranks.
    """
    declared: Any = getattr(column, "dtype", None)
    if not (getattr(declared, "ordered", False) or type(declared).__name__ == "Enum"):
        return None
    levels = np.asarray(declared.categories)
    return None if levels.dtype.kind in "biufmM" and (levels[1:] > levels[:-1]).all() else levels


def _ranked(values: NDArray[Any], levels: NDArray[Any], name: str) -> tuple[list[Label], Indices]:
    """Returns the labels of the levels in their given order, and each value's position in them."""
    labels, codes = coded(levels, name)
    ranks = {labels[code]: rank for rank, code in enumerate(codes)}
    labels, codes = coded(values, name)
    return list(ranks), np.array([ranks[each] for each in labels], np.int64)[codes]


def checked_numbers(values: NDArray[Any], name: str, origin: Origin | None) -> Array:
    """Returns a column as finite floats, measured from its origin if it has one."""
    if _holds_text(values):
        raise InputError(
            f"{name} holds text, which has no shape",
            remedy="convert it to numbers or ordered categories, or make its order 'categorical'",
        )
    if values.dtype.kind == "O" and origin is None:
        try:
            values = np.array([np.nan if is_missing(each) else each for each in values], np.float64)
        except TypeError as error:  # scikit-learn's checks ask for this type and its message.
            raise TypeError(f"{name} must be converted to numbers or text: {error}") from None
    x = origin.measure(values, name) if origin else as_floats(values, name)
    if not (finite := np.isfinite(x)).all():
        row = int(np.argmin(finite))
        raise InputError(
            f"{name} has {'a missing value (NaN)' if np.isnan(x[row]) else 'an infinity'} in row "
            f"{row:,}",
            remedy="drop such rows, or fill them in, as sklearn.impute.SimpleImputer does",
        )
    return x


def term_of(column: Any, name: str, order: Any, rows: Any, pieces: int) -> Term:
    """Returns the term of one column. All of it is checked, but only `rows` are kept."""
    order, values = "free" if order is None else order, np.asarray(column)
    is_categorical = isinstance(order, str) and order == "categorical"
    signs = Signs() if is_categorical else _signs(order, name)
    if is_categorical or (
        signs == Signs() and (_is_declared_categorical(column) or _holds_text(values))
    ):
        labels, codes = coded(values, name)
        if isinstance(rows, slice):
            return Categories(labels, codes)
        used, codes = np.unique(codes[rows], return_inverse=True)
        return Categories([labels[i] for i in used], codes)
    if (levels := _declared_order(column)) is not None:
        if signs is None or signs.bend:
            raise InputError(
                f"{name} holds ordered categories, which have no distances, so it cannot be "
                f"{order!r}",
                remedy="make it 'increasing' or 'decreasing', or convert it to numbers",
            )
        labels, codes = _ranked(values, levels, name)
        return Categories(labels, codes[rows], signs.slope)
    origin = origin_of(values, name)
    return Measured(name, checked_numbers(values, name, origin)[rows], signs, origin).term(pieces)
