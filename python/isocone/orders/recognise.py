"""Finding the named order behind any spelling of its cone.

Every named cone has an interior, so rows describe it just when they hold a multiple of each of its
facets and all the other rows are true throughout it.
"""

from collections.abc import Hashable
from contextlib import suppress
from functools import lru_cache

import numpy as np
from numpy.typing import NDArray

from isocone.checks import Array
from isocone.errors import InputError
from isocone.orders.base import Intersection, Order, rows_of
from isocone.orders.constraints import MAX_DENSE_ENTRIES, ROUNDING, Constraints
from isocone.orders.families import Starshaped
from isocone.orders.graphs import Dag, Grid, Tree, Umbrella
from isocone.orders.hypothesis import Hypothesis
from isocone.orders.labelled import Labelled
from isocone.orders.layout import Layout
from isocone.orders.linear import Linear
from isocone.orders.shapes import SHAPES, Shape, difference_rows

# Rows worked out from x by another formula differ by the rounding of the gaps between x.
_CURVE_ROUNDING = 1e-12
# Up to here, reading the rows would take longer than the rest of a test.
_MAX_REMEMBERED_GROUPS = 100

_MONOTONE = {1: Shape("increasing"), -1: Shape("decreasing")}
_CURVED = tuple(shape for shape in SHAPES.values() if shape.is_cone and shape.restricts_slopes)
_DIRECTED = {
    (direction, curve.name): Intersection((monotone, curve))
    for direction, monotone in _MONOTONE.items()
    for curve in _CURVED
}


def canonical(order: Order, layout: Layout) -> Order:
    """Returns the named order that has the same cone on this layout, or else `order` itself.

    The names are the shapes, ``direction & curved shape``, trees and umbrellas. Where a cone has
    two, a direction comes before a tree, and a tree before an umbrella.
    """
    size = layout.size
    if type(order) is Shape or size < 2:
        return order
    if type(order) is Labelled:
        order = order.placed(layout)
    if type(order) is Tree and size > 2:
        return order
    if type(order) is Umbrella and size > 3 and 0 < order.peak < size - 1:
        return order
    if type(order) is Intersection and (directed := _directed_shape(order, size)):
        return directed
    if not order.is_cone or _has_no_name(order):
        return order
    if size > _MAX_REMEMBERED_GROUPS or not _is_immutable(order):
        return _named_order(rows_of(order, layout), layout) or order
    x = None if layout.x is None else tuple(layout.x.tolist())
    labels = None if layout.labels is None else tuple(layout.labels)
    return _cached_named_order(order, size, x, labels, repr(labels)) or order


@lru_cache(maxsize=64)
def _cached_named_order(
    order: Order,
    size: int,
    x: tuple[float, ...] | None,
    labels: tuple[Hashable, ...] | None,
    spelling: str,
) -> Order | None:
    """Returns the named order that has the same cone, or None, and caches the answer.

    `spelling` tells apart labels that are equal but are written differently, as 1 and True.
    """
    layout = Layout(size, None if x is None else np.array(x), labels=labels)
    return _named_order(rows_of(order, layout), layout)


def _is_immutable(order: Order) -> bool:
    """Returns whether the order is known never to change, nor to depend on the weights.

    Neither is known of a subclass.
    """
    if type(order) is Intersection:
        return all(map(_is_immutable, order.parts))
    return type(order) in (Shape, Tree, Umbrella, Labelled, Grid, Dag, Linear, Hypothesis)


def restricts_slopes(order: Order, layout: Layout) -> bool:
    """Returns whether the constraints hold all those of a curved shape, however spelled."""
    order = canonical(order, layout)
    if order.is_partial_order or order.restricts_slopes or not order.is_cone:
        return order.restricts_slopes
    if _has_no_name(order):
        return False
    rows = rows_of(order, layout).normalised()
    return any(_facets(rows, layout, curve) is not None for curve in _CURVED)


def _directed_shape(order: Intersection, size: int) -> Order | None:
    """Returns the canonical form of a direction joined with a curved shape, or None."""
    if len(order.parts) != 2:
        return None
    first, second = order.parts
    if type(first) is not Shape or type(second) is not Shape:
        return None
    if direction := first.direction:
        curve = second
    else:
        direction, curve = second.direction, first
    return _DIRECTED.get((direction, curve.name)) if size > curve.degree else None


def _has_no_name(order: Order) -> bool:
    """Returns whether the order is known to be no named one, without writing out its rows."""
    if type(order) is Intersection:
        return any(type(part) is Starshaped for part in order.parts)
    if type(order) is Grid:
        return sum(length > 1 for length in order.shape) > 1
    return type(order) is Starshaped


def _named_order(rows: Constraints, layout: Layout) -> Order | None:
    """Returns the named order whose cone these rows describe, or None."""
    rows = rows.normalised()
    if rows.equalities or not rows.ignores_shift(_CURVE_ROUNDING):
        return None
    steps = _Comparisons(rows)
    return (
        _as_monotone(steps)
        or _as_tree(steps)
        or _as_umbrella(steps)
        or _as_curved_shape(rows, layout, steps)
    )


class _Comparisons:
    """The rows that compare two means, and which neighbours they compare."""

    def __init__(self, rows: Constraints):
        self.is_comparison, edges = rows.comparisons()
        self.low, self.high = edges.T
        self.rises, self.falls = np.zeros((2, rows.shape[1] - 1), dtype=bool)
        self.rises[self.low[self.high == self.low + 1]] = True
        self.falls[self.high[self.low == self.high + 1]] = True
        self.others = rows.select(~self.is_comparison)


def _as_monotone(steps: _Comparisons) -> Order | None:
    """Returns "increasing" or "decreasing" if the rows describe it, and otherwise None."""
    if steps.rises.all() and _holds_on_umbrella(steps, len(steps.rises)):
        return _MONOTONE[1]
    if steps.falls.all() and _holds_on_umbrella(steps, 0):
        return _MONOTONE[-1]
    return None


def _as_umbrella(steps: _Comparisons) -> Order | None:
    """Returns the umbrella that the rows describe, or None."""
    peak = int(steps.rises.sum())
    if steps.rises[:peak].all() and steps.falls[peak:].all() and _holds_on_umbrella(steps, peak):
        return Umbrella(peak)
    return None


def _holds_on_umbrella(steps: _Comparisons, peak: int) -> bool:
    """Returns whether every row is true throughout the umbrella with this peak.

    The cone's edges lower the means up to a place before the peak, or from a place after it.
    """
    low, high, rows = steps.low, steps.high, steps.others
    if not np.where(low < high, high <= peak, high >= peak).all():
        return False
    if not rows.ignores_shift():
        return False
    for columns, values in rows.each_row():
        slack = ROUNDING * np.abs(values).sum()
        before, after = values[columns < peak], values[columns > peak][::-1]
        if (before.cumsum() > slack).any() or (after.cumsum() > slack).any():
            return False
    return True


def _as_tree(steps: _Comparisons) -> Order | None:
    """Returns the tree that the rows describe, or None."""
    size, others = len(steps.rises) + 1, steps.others
    if len(steps.low) < size - 1 or not others.ignores_shift():
        return None
    for sign, roots, leaves in ((1, steps.low, steps.high), (-1, steps.high, steps.low)):
        root = int(roots[0])
        if (
            (roots == root).all()
            and np.count_nonzero(np.bincount(leaves)) == size - 1
            and (sign * others.values[others.columns != root] > 0).all()
        ):
            return Tree(root, increasing=sign > 0)
    return None


def _as_curved_shape(rows: Constraints, layout: Layout, steps: _Comparisons) -> Order | None:
    """Returns the curved shape that the rows describe, with any direction, or None."""
    if not steps.others.shape[0]:
        return None
    for curve in _CURVED:
        is_facet = _facets(rows, layout, curve)
        if is_facet is None:
            continue
        for direction in (1, -1):
            if _has_direction(steps, layout, curve, direction):
                implied = np.zeros(rows.shape[0], dtype=bool)
                implied[steps.is_comparison] = direction * (steps.high - steps.low) > 0
                directed = _DIRECTED[direction, curve.name]
                if _holds_on(directed, rows.select(~(is_facet | implied)), layout):
                    return directed
        if _holds_on(curve, rows.select(~is_facet), layout):
            return curve
    return None


def _facets(rows: Constraints, layout: Layout, curve: Shape) -> NDArray[np.bool_] | None:
    """Returns which rows are multiples of those of `curve`, or None unless all are there."""
    width, count = curve.degree + 1, layout.size - curve.degree
    found = rows.widths() == width
    if not 0 < count <= found.sum():
        return None
    with suppress(InputError):  # A curved shape has no rows where x repeats.
        wanted = difference_rows(layout, curve.degree, curve.sign).normalised()
        given = rows.select(found)
        columns, values = given.columns.reshape(-1, width), given.values.reshape(-1, width)
        ranks = np.argsort(np.argsort(layout.places()))
        window = ranks[columns].min(axis=1)
        expected = wanted.values.reshape(-1, width)[window]
        same = (columns == wanted.columns.reshape(-1, width)[window]).all(axis=1)
        same &= (np.abs(values - expected) <= _CURVE_ROUNDING * np.abs(expected)).all(axis=1)
        if np.count_nonzero(np.bincount(window[same])) == count:
            found[found] = same
            return found
    return None


def _has_direction(steps: _Comparisons, layout: Layout, curve: Shape, direction: int) -> bool:
    """Returns whether the rows restrict each slope that can be the first to take the wrong sign."""
    present = steps.rises if direction > 0 else steps.falls
    gaps = np.diff(layout.places())
    if (gaps < 0).all():
        present, direction = present[::-1], -direction
    elif not (gaps > 0).all():
        return bool(present.all())
    bends_away = curve.sign * direction > 0
    if curve.degree == 2:
        return bool(present[0 if bends_away else -1])
    return bool(present.all() if bends_away else present[0] and present[-1])


def _holds_on(order: Order, rows: Constraints, layout: Layout) -> bool:
    """Returns whether every row is true throughout the order's cone.

    A row is true throughout a cone just when its negative projects onto the apex.
    """
    if rows.shape[0] * layout.size > MAX_DENSE_ENTRIES:
        return False
    unweighted = Layout(layout.size, layout.x)
    for columns, values in rows.each_row():
        opposite: Array = np.zeros(layout.size)
        opposite[columns] = -values
        if np.abs(order.solve(opposite, unweighted).fitted).max() > _CURVE_ROUNDING:
            return False
    return True
