"""What an order says of the curve, at the doses and between them."""

from dataclasses import dataclass
from functools import reduce
from typing import Self

import numpy as np
from numpy.typing import NDArray

from isocone.checks import Array
from isocone.orders import Intersection, Layout, OnRange, Order, Shape, Umbrella, canonical
from isocone.orders.base import rows_of

Curve = Shape | OnRange | Umbrella


def _parts(order: Order) -> tuple[Order, ...]:
    return order.parts if isinstance(order, Intersection) else (order,)


def _direction(order: Order, layout: Layout) -> int:
    """Returns 1 if the order makes the means rise, -1 if it makes them fall, and else 0."""
    if direction := next((part.direction for part in _parts(order) if part.direction), 0):
        return direction
    if isinstance(order, Shape) or layout.size < 2:
        return 0
    low, high = rows_of(order, layout).normalised().comparisons()[1].T
    for direction in (1, -1):
        if len(np.unique(low[high - low == direction])) == layout.size - 1:
            return direction
    return 0


def cone_matrix(order: Order, layout: Layout) -> Array:
    """Returns the matrix A of ``A @ mean >= 0``, with each equality as two rows."""
    rows = rows_of(order, layout).normalised()
    matrix = rows.dense()
    return np.vstack([matrix, -matrix[: rows.equalities]])


@dataclass(frozen=True, eq=False)
class Assumed:
    """
    Attributes
    ----------
    order, form : Order
        As it was given, and in its canonical form.
    curves : tuple
        The parts that hold between the doses too.
    direction : int
        1 or -1 if the order implies that the means rise, or fall; else 0.
    """

    order: Order
    form: Order
    layout: Layout
    curves: tuple[Curve, ...]
    direction: int

    @classmethod
    def of(cls, order: Order, layout: Layout) -> Self:
        form = canonical(order, layout)
        # The canonical form forgets where a range ends, and a shape that binds no dose.
        parts = [part for part in _parts(order) if isinstance(part, Shape | OnRange)]
        if others := [part for part in _parts(order) if part not in parts]:
            named = _parts(canonical(reduce(Order.__and__, others), layout))
            curves = [*parts, *(part for part in named if isinstance(part, Shape | Umbrella))]
        else:
            curves = [*parts]
        direction = _direction(form, layout)
        is_stated = any(isinstance(part, OnRange) for part in parts)
        if direction and not is_stated and not any(part.direction for part in curves):
            curves.append(Shape("increasing" if direction > 0 else "decreasing"))
        return cls(order, form, layout, tuple(curves), direction)

    @property
    def is_monotone(self) -> bool:
        """Returns whether the order is monotone and nothing more."""
        return bool(self.form.direction) and all(part.direction for part in self.curves)

    @property
    def monotone(self) -> Shape:
        """Returns the order's direction alone, as a shape. The order must have one."""
        return Shape("increasing" if self.direction > 0 else "decreasing")

    def describe(self) -> str:
        return self.order.describe(self.layout)

    def gap_directions(self) -> NDArray[np.int64]:
        """Returns the curve's direction before each dose and after the last, or 0 if it is open."""
        edges = np.concatenate([[-np.inf], self.layout.places(), [np.inf]])
        directions = np.zeros(len(edges) - 1, np.int64)
        for part in self.curves:
            if isinstance(part, Umbrella):
                directions[:] = np.where(np.arange(len(directions)) <= part.peak, 1, -1)
            elif (shape := _shape_of(part)).direction:
                directions[_covered(part, edges)] = shape.direction
        return directions

    def bends(self, sign: int) -> NDArray[np.bool_]:
        """Returns which gaps between the doses are convex (`sign` 1) or concave (-1)."""
        x = self.layout.places()
        found = np.zeros(len(x) - 1, bool)
        for part in self.curves:
            if isinstance(part, Umbrella):
                continue
            if (_shape_of(part).degree, _shape_of(part).sign) == (2, sign):
                found |= _covered(part, x)
        return found

    def least_growth(self, x: Array) -> Array:
        """Returns a function of x that a rising curve outgrows.

        It is x itself as far as the curve is convex from the origin, and otherwise constant.
        """
        for part in self.curves:
            is_anchored = isinstance(part, OnRange) and part.origin and part.name == "convex"
            if is_anchored and self.direction > 0 and self.layout.places()[0] > 0:
                assert isinstance(part, OnRange)
                return np.where(x < 0, part.high, np.minimum(x, part.high))
        return np.ones(len(x))

    def rows_with(self, place: float) -> Array:
        """Returns the rows that bind the curve at one more place, whose column comes last."""
        x = self.layout.places()
        at = int(np.searchsorted(x, place))
        wider = Layout(len(x) + 1, np.insert(x, at, place))
        curves = [
            Umbrella(part.peak + (at <= part.peak)) if isinstance(part, Umbrella) else part
            for part in self.curves
        ]
        rows = np.vstack([cone_matrix(part, wider) for part in curves])
        rows = rows[rows[:, at] != 0]
        return np.column_stack([np.delete(rows, at, axis=1), rows[:, at]])

    def below(self) -> NDArray[np.bool_]:
        """Returns a matrix that says whether the order's comparisons make mean i at most mean j."""
        found = np.eye(self.layout.size, dtype=bool)
        edges = rows_of(self.form, self.layout).edges()
        assert edges is not None
        found[edges[:, 0], edges[:, 1]] = True
        for middle in range(len(found)):
            found |= found[:, middle, None] & found[middle]
        return found


def _shape_of(part: Shape | OnRange) -> Shape:
    return part if isinstance(part, Shape) else part.shape


def _covered(part: Shape | OnRange, edges: Array) -> NDArray[np.bool_]:
    """Returns which gaps between these edges lie wholly within the shape's range."""
    if isinstance(part, Shape):
        return np.ones(len(edges) - 1, bool)
    return (part.low <= edges[:-1]) & (edges[1:] <= part.high)
