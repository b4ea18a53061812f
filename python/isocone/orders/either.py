"""Two sides: an order or its mirror image."""

from dataclasses import dataclass
from typing import Any

from isocone.errors import InputError
from isocone.orders.base import Intersection, Order, rows_of
from isocone.orders.constraints import Constraints, Indices
from isocone.orders.graphs import Tree
from isocone.orders.layout import Layout
from isocone.orders.parser import Sides as Sides
from isocone.orders.parser import TwoSided, is_listed, listed, sided_orders
from isocone.orders.shapes import SHAPES, Shape
from isocone.storage.documents import stored

_OPPOSITE = {
    shape: other
    for shape in SHAPES.values()
    for other in SHAPES.values()
    if shape.sign and (other.degree, other.sign) == (shape.degree, -shape.sign)
}


@stored("either")
@dataclass(frozen=True, repr=False)
class Either(TwoSided):
    """An order or its mirror image, for a two-sided test. ``"either"`` is ``Either("increasing")``.

    The means follow the mirror image when their negatives follow the order.

    Parameters
    ----------
    order : restriction, or a list with one for each response
        A list is mirrored as a whole.

    Notes
    -----
    A test of contrasts takes the largest absolute t statistic, under its exact distribution. Any
    other test doubles the smaller of the two sides' p-values. The result's ``direction`` says which
    side was found, and its ``fit`` is under that side. `fit_means` takes the side that fits better.

    Examples
    --------
    >>> import isocone as ic
    >>> data = ic.Groups.from_summary([0, 3, 4, 3, 0], n=4, sd=2)
    >>> result = ic.max_t_test(data, ic.Either("convex"))
    >>> result.direction, result.differences.round(1)
    (-1, array([-5. , -4.3, -5. ]))
    """

    order: Any = "increasing"

    def __post_init__(self) -> None:
        if is_listed(self.order) and not isinstance(self.order, str):
            object.__setattr__(self, "order", tuple(listed(self.order)))
        sided_orders(self)

    def __repr__(self) -> str:
        return f"Either({self.order!r})"


@stored("doubled sides")
class DoubledSides(Either):
    """The first step of a two-sided step-down, which doubles the smaller tail."""

    sides = "doubled"


@stored("chosen side")
class ChosenSide(Either):
    """A later step of a two-sided step-down, which doubles the tail of the chosen side."""

    sides = "chosen"


@stored("mirrored")
@dataclass(frozen=True)
class Mirrored(Order):
    """The mirror image of an order, where that has no name of its own."""

    order: Order

    @property
    def is_partial_order(self) -> bool:
        return self.order.is_partial_order

    @property
    def is_curve(self) -> bool:
        return self.order.is_curve

    @property
    def restricts_slopes(self) -> bool:
        return self.order.restricts_slopes

    @property
    def grid_shape(self) -> tuple[int, ...] | None:
        return self.order.grid_shape

    def constraints(self, layout: Layout) -> Constraints:
        rows = rows_of(self.order, layout)
        return Constraints(rows.shape, rows.rows, rows.columns, -rows.values, rows.equalities)

    def edges(self, layout: Layout) -> Indices:
        return self.order.edges(layout)[:, ::-1].copy()

    def describe(self, layout: Layout) -> str:
        return f"with their signs reversed, {self.order.describe(layout)}"

    def describe_tight(self, layout: Layout) -> str:
        return self.order.describe_tight(layout)

    def ties_all_groups(self, layout: Layout) -> bool:
        return self.order.ties_all_groups(layout)


def mirror(order: Order) -> Order:
    """Returns the mirror image of a cone, under its own name if it has one."""
    if type(order) is Shape:
        if not order.is_cone:
            problem = f"{order.name!r} is searched, so it is not a convex cone, and has one side"
            raise InputError(problem, remedy="negate the response for the other", argument="order")
        return _OPPOSITE[order]
    if type(order) is Tree:
        return Tree(order.root, not order.increasing)
    if type(order) is Intersection:
        return Intersection(tuple(map(mirror, order.parts)))
    return order.order if type(order) is Mirrored else Mirrored(order)


def side_of(order: Order) -> int:
    """Returns -1 if a canonical order makes its differences negative, and otherwise 1."""
    if type(order) is Shape:
        return order.sign or 1
    if type(order) is Tree:
        return 1 if order.increasing else -1
    if type(order) is Intersection:
        return side_of(order.parts[0])
    if type(order) is Mirrored:
        return -side_of(order.order)
    return order.direction or 1
