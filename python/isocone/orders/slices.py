"""The orders that Rust solves whole, slice after slice, without a call to Python for each."""

from functools import lru_cache

import numpy as np

from isocone._core import SliceSolver
from isocone.orders.base import Intersection, Order
from isocone.orders.families import Geometric, Lagged, Starshaped
from isocone.orders.graphs import Dag, Grid, Tree, Umbrella
from isocone.orders.labelled import Labelled
from isocone.orders.layout import Layout
from isocone.orders.parser import as_orders, is_listed
from isocone.orders.shapes import SHAPES, Shape
from isocone.orders.solvers.rows import staircase

# A subclass may restrict or solve otherwise, so only these very types are known.
_KNOWN = {Shape, Tree, Umbrella, Grid, Dag, Labelled, Starshaped, Geometric, Lagged}
# What cannot change, and is quick to hash.
REMEMBERED = frozenset({str, Shape, Tree, Umbrella, Grid, Starshaped, Geometric, Lagged})
MAX_REMEMBERED_POINTS = 4096


def slice_solver(order: Order, layout: Layout) -> SliceSolver | None:
    """Returns the core's solver for many slices under this order, or None if it has none.

    Each slice has at least one point. The layout's places rise, and its weights are ignored.
    """
    parts = order.parts if type(order) is Intersection else (order,)
    if any(type(part) not in _KNOWN for part in parts):
        return None
    if isinstance(order, Grid):
        cells = order._rising_cells(layout).squeeze()
        if cells.ndim > 1:
            return SliceSolver.grid(np.ascontiguousarray(cells)) if cells.ndim == 2 else None
    if order.is_partial_order:
        return SliceSolver.partial_order(layout.size, np.ascontiguousarray(order.edges(layout)))
    if order == SHAPES["unimodal"]:
        return SliceSolver.unimodal(layout.size)
    if isinstance(order, Starshaped):
        return SliceSolver.starshaped(layout.size)
    if isinstance(order, Geometric | Lagged):
        band = staircase(order.constraints(layout))
        return None if band is None else SliceSolver.band(layout.size, *band)
    if (places := order._s_shaped_places(layout)) is not None:
        return SliceSolver.s_shape(places, len(parts) > 1)
    curve, others = order._split_curve(layout)
    return None if curve is None or others else SliceSolver.curve(*curve)


@lru_cache(maxsize=64)
def remembered_solver(
    order: Order | str, shape: tuple[int, ...], x: bytes | None = None
) -> SliceSolver | None:
    """Returns a cached solver for one problem of this shape, or None.

    The order's type must be among `REMEMBERED`. `x` holds the bytes of any places.
    """
    read = None if is_listed(order) else as_orders(order, 1)[0]
    if read is None or read.direction or (len(shape) != 1 and read.grid_shape != shape):
        return None
    places = None if x is None else np.frombuffer(x)
    if places is not None and (places[1:] <= places[:-1]).any():
        return None
    return slice_solver(read, Layout(int(np.prod(shape)), places))
