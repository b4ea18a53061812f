"""Arguments that name groups by position, which is ambiguous once the groups have been sorted."""

from typing import Any

from isocone.data.groups import Groups, kind_of, relabelled, require_groups, require_unsorted
from isocone.orders import Hypothesis, Intersection, OnRange, Order, Shape, Tree
from isocone.orders.either import Mirrored
from isocone.orders.families import Geometric, Lagged, Starshaped
from isocone.orders.labelled import Labelled
from isocone.orders.parser import sided_orders
from isocone.orders.shapes import SHAPES

_WITHOUT_POSITIONS: tuple[type, ...] = (Shape, OnRange, Starshaped, Geometric, Lagged)
_WITHOUT_POSITIONS += (Hypothesis, Labelled, *map(type, SHAPES.values()))


def _is_by_position(order: Order, is_first_kept: bool) -> bool:
    if isinstance(order, Intersection):
        return any(_is_by_position(part, is_first_kept) for part in order.parts)
    if isinstance(order, Mirrored):
        return _is_by_position(order.order, is_first_kept)
    if isinstance(order, Tree):
        return order.root != 0 or not is_first_kept
    return not isinstance(order, _WITHOUT_POSITIONS)


def with_settled_positions(data: Groups, *orders: Any, cov: Any = None) -> Groups:
    """Refuses a user's arguments by position, and returns data that take the library's own."""
    kind = kind_of(require_groups(data))
    if (given := kind.labelling.sorted_from) is None:
        return data
    read = [each for order in orders for each in sided_orders(order, data.n_responses)[0]]
    if any(each and _is_by_position(each, given[0] == data.labels[0]) for each in read):
        require_unsorted(data, "order")
    if cov is not None and len(kind.given_covariance(cov).cov) > 1:
        require_unsorted(data, "cov")
    return relabelled(data, sorted_from=None)
