"""The names that the package `orders` offers."""

from isocone.orders.base import Intersection, Order, OrderLike, PartialOrder
from isocone.orders.constraints import Constraints
from isocone.orders.dominance import Dominance
from isocone.orders.either import Either
from isocone.orders.families import Geometric, Lagged, Starshaped
from isocone.orders.graphs import Dag, Grid, Tree, Umbrella
from isocone.orders.hypothesis import Hypothesis
from isocone.orders.layout import Layout
from isocone.orders.linear import Linear
from isocone.orders.parser import OrdersLike, as_order, as_orders
from isocone.orders.ranges import OnRange
from isocone.orders.recognise import canonical
from isocone.orders.shapes import Shape

__all__ = [
    "Constraints",
    "Dag",
    "Dominance",
    "Either",
    "Geometric",
    "Grid",
    "Hypothesis",
    "Intersection",
    "Lagged",
    "Layout",
    "Linear",
    "OnRange",
    "Order",
    "OrderLike",
    "OrdersLike",
    "PartialOrder",
    "Shape",
    "Starshaped",
    "Tree",
    "Umbrella",
    "as_order",
    "as_orders",
    "canonical",
]
