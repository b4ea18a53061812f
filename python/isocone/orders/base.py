"""What every restriction can do, and how restrictions combine."""

from collections.abc import Hashable, Iterable, Iterator
from dataclasses import dataclass, replace
from functools import partial, singledispatch
from typing import TypeAlias, TypeVar

import numpy as np

from isocone.checks import Array
from isocone.errors import InputError
from isocone.orders.constraints import Constraints, Indices
from isocone.orders.layout import Layout
from isocone.orders.solvers.curves import solve_curve, solve_curve_within, warn_if_crowded
from isocone.orders.solvers.partial_orders import solve_edges
from isocone.orders.solvers.rows import solve_rows
from isocone.orders.solvers.searched import TurningPoints, search_turn
from isocone.orders.solvers.stiff import Rounding, is_stiff, solve_stiff
from isocone.orders.solvers.task import (
    UNBOUNDED,
    Bounds,
    Curve,
    Mask,
    Solution,
    Task,
    level,
    remote_centre,
    solve_scaled,
    typical_size,
)
from isocone.orders.solvers.weightless import curve_leverage
from isocone.storage.documents import stored

ALL_EQUAL = "all means are equal"
LINKED_EQUAL = "means that the order links are equal"
ALL_TIGHT = "every constraint holds with equality"


class Order:
    """A restriction on a vector of means. ``a & b`` asks for both.

    A subclass needs only `constraints` and `describe` to serve in every fit and test.

    Examples
    --------
    >>> import isocone as ic
    >>> ic.Shape("increasing") & "concave"
    Shape('increasing') & Shape('concave')
    """

    @property
    def direction(self) -> int:
        """+1 or -1 for the simple order over the positions, else 0."""
        return 0

    @property
    def trend(self) -> int:
        """The `direction` of any part of the restriction that has one."""
        return next((part.direction for part in self._parts() if part.direction), 0)

    @property
    def is_partial_order(self) -> bool:
        """Whether the restriction only ever compares two means."""
        return False

    @property
    def is_cone(self) -> bool:
        """False for a searched shape, which is a union of convex cones."""
        return True

    @property
    def is_curve(self) -> bool:
        """Whether the groups lie along a line, so that a fit can be interpolated."""
        return False

    @property
    def restricts_slopes(self) -> bool:
        """Whether a fit must go on straight beyond its ends to keep its shape."""
        return False

    @property
    def grid_shape(self) -> tuple[int, ...] | None:
        """The shape of the one problem that an array of several dimensions may hold."""
        return None

    def constraints(self, layout: Layout) -> Constraints:
        """The rows of ``A @ mean >= 0``."""
        raise NotImplementedError

    def edges(self, layout: Layout) -> Indices:
        """For a partial order, pairs (i, j) that say mean i <= mean j."""
        raise NotImplementedError

    def describe(self, layout: Layout) -> str:
        """The restriction as a clause."""
        raise NotImplementedError

    def describe_tight(self, layout: Layout) -> str:
        """As a clause, the hypothesis that every constraint holds with equality."""
        return ALL_EQUAL if self.ties_all_groups(layout) else ALL_TIGHT

    def ties_all_groups(self, layout: Layout) -> bool:
        """Whether making every constraint tight leaves exactly the equal means."""
        return rows_of(self, layout).ties_all_groups()

    def solve(
        self, y: Array, layout: Layout, bounds: Bounds = UNBOUNDED, threads: int = 1
    ) -> Solution:
        """The fit of one checked response of at least one point, with the layout's weights."""
        y = np.asarray(y, np.float64)
        if self.is_partial_order:
            return solve_scaled(self._solve, y, layout, bounds, threads)
        centre = remote_centre(y, layout.weights, bounds)
        if centre and all(part._ignores_shift(layout) for part in self._parts()):
            near = np.where(layout.masses() > 0, y, centre) - centre
            solution = self.solve(near, layout, (bounds[0] - centre, bounds[1] - centre), threads)
            return solution._replace(fitted=np.clip(solution.fitted + centre, *bounds))
        solution = solve_scaled(self._solve, y, layout, bounds, threads)
        if self.trend:
            level(solution.fitted, self.trend, typical_size(y, layout.masses()))
        return solution

    def _ignores_shift(self, layout: Layout) -> bool:
        """Returns whether adding a constant to the data adds it to the fit."""
        return self.is_partial_order or rows_of(self, layout).ignores_shift()

    def _solve(self, task: Task) -> Solution:
        """Fits a scaled task by the quickest solver that suits the restriction's structure."""
        if not self.is_cone:
            return search_turn(self._turning_points(task.layout), task)
        if self.is_partial_order:
            return solve_edges(self.edges(task.layout), task)
        curve, others = self._split_curve(task.layout)
        rounding = partial(self._rounding, task.layout)
        if not task.weights.all():
            task = replace(task, leverage=self._leverage(task.layout, task.weights > 0))
        # A second curve would break row after row, each at the price of a whole fit.
        if curve is None or any(other.restricts_slopes for other in others):
            return solve_rows(rows_of(self, task.layout), task, rounding=rounding)
        warn_if_crowded(curve, task, bool(others))
        if not others and task.bounds == UNBOUNDED:
            return solve_curve(curve, task)
        none = Constraints.from_matrix(np.empty((0, task.layout.size)))
        extra = Constraints.stack([none, *(rows_of(other, task.layout) for other in others)])
        solver = partial(solve_curve_within, curve)
        # The curve's own solver takes rows as they are, which is exact for comparisons.
        if not is_stiff(task.weights) or all(other.is_partial_order for other in others):
            return solver(extra, task)
        return solve_stiff(solver, extra, task, self.constraints(task.layout), rounding)

    def _leverage(self, layout: Layout, weighed: Mask) -> Array:
        """Returns how far each weightless point may have to move as the others move by 1."""
        curve = self._curve(layout)
        if curve is None:
            return np.ones(layout.size)
        return curve_leverage(curve.x, weighed, curve.degree)

    def _rounding(self, layout: Layout) -> Rounding:
        """Returns how the entries of `constraints` fall short of their definition."""
        return Rounding(exact=self.is_partial_order)

    def _curve(self, layout: Layout) -> Curve | None:
        """Returns the restriction as signs of second or third divided differences, or None."""
        return None

    def _split_curve(self, layout: Layout) -> tuple[Curve | None, list["Order"]]:
        """Returns as much of the restriction as one curve can express, and the other parts."""
        for part in self._parts():
            if (curve := part._curve(layout)) is not None:
                others = [other for other in self._parts() if other is not part]
                for monotone in (other for other in others if other.direction):
                    if (bent := curve.monotone(monotone.direction)) is not None:
                        return bent, [other for other in others if other is not monotone]
                return curve, others
        return None, [self]

    def _turns(self, layout: Layout) -> int:
        """Returns the number of turning points among which a searched shape chooses."""
        raise NotImplementedError

    def _turning_between(self, low: int, high: int) -> "Order":
        """Returns a cone that holds every shape that turns in this range.

        It holds no more than those if ``low == high``.
        """
        raise NotImplementedError

    def _turning_points(self, layout: Layout) -> TurningPoints:
        """Describes a searched shape to the solver that searches for its turning point."""
        return TurningPoints(
            order_name=repr(self),
            number=self._turns(layout),
            solve_between=lambda low, high, task: self._turning_between(low, high)._solve(task),
            s_shaped_places=self._s_shaped_places(layout),
            is_rising=self.trend == 1,
        )

    def _s_shaped_places(self, layout: Layout) -> Array | None:
        """Returns the curve's x if the order is "s-shaped", alone or with "increasing"."""
        others = [part for part in self._parts() if part.direction != 1]
        if len(others) != 1 or others[0].is_cone:
            return None
        curve = others[0]._turning_between(0, 0)._curve(layout)
        return None if curve is None else curve.x

    def __and__(self, other: "OrderLike") -> "Order":
        parts = distinct([*self._parts(), *as_operand(other)._parts()])
        return Intersection(tuple(parts)) if len(parts) > 1 else self

    def __rand__(self, other: "OrderLike") -> "Order":
        return as_operand(other) & self

    def _parts(self) -> tuple["Order", ...]:
        """Returns the restrictions that ``&`` joined to make this one, or else this one alone."""
        return (self,)


OrderLike: TypeAlias = Order | str
"""A restriction, or text that stands for one, such as "increasing", "tree" or "a < b"."""

_Kept = TypeVar("_Kept", bound=Order | None)


@singledispatch
def as_operand(other: object) -> Order:
    """Returns the order that stands on the other side of ``&``. The parser registers text."""
    if isinstance(other, Order):
        return other
    raise InputError(
        f"& needs one restriction on each side, not {other!r:.80}",
        remedy="give an Order, or text such as 'concave' or 'a < b'",
    )


def cones(order: Order, layout: Layout) -> Iterator[Constraints]:
    """Yields the cones whose union is the restriction. Only a searched shape has several."""
    if order.is_cone:
        yield order.constraints(layout)
        return
    for turn in range(order._turns(layout)):
        yield from cones(order._turning_between(turn, turn), layout)


def rows_of(order: Order, layout: Layout) -> Constraints:
    """Returns the order's constraints, checked, since the order may be the user's own."""
    rows = order.constraints(layout)
    if isinstance(rows, Constraints) and rows.shape[1] == layout.size:
        return rows
    found = f"{rows.shape[1]:,} columns" if isinstance(rows, Constraints) else type(rows).__name__
    raise InputError(
        f"{type(order).__name__}.constraints gave {found} for {layout.size:,} groups",
        remedy="return Constraints.from_matrix(A), with one column of A for each group",
        argument="order",
    )


def leverage_under(orders: Iterable[Order | None], layout: Layout, weighed: Mask) -> Array:
    """Returns how far each weightless point may have to move as the others move by 1."""
    each = [order._leverage(layout, weighed) for order in orders if order and order.is_cone]
    return np.asarray(np.max([np.ones(layout.size), *each], axis=0))


def distinct(orders: Iterable[_Kept]) -> list[_Kept]:
    """Returns the orders without repeats. An order that cannot be hashed repeats only itself."""
    kept: dict[Hashable, _Kept] = {}
    for order in orders:
        try:
            kept.setdefault(order, order)
        except TypeError:
            kept.setdefault(id(order), order)
    return list(kept.values())


class PartialOrder(Order):
    """A restriction that is given by its `edges`."""

    @property
    def is_partial_order(self) -> bool:
        return True

    def constraints(self, layout: Layout) -> Constraints:
        return Constraints.from_edges(self.edges(layout), layout.size)

    def describe_tight(self, layout: Layout) -> str:
        return ALL_EQUAL if self.ties_all_groups(layout) else LINKED_EQUAL


@stored("intersection")
@dataclass(frozen=True, repr=False)
class Intersection(Order):
    """Several restrictions at once; made by ``&``."""

    parts: tuple[Order, ...]

    @property
    def is_partial_order(self) -> bool:
        return all(part.is_partial_order for part in self.parts)

    @property
    def is_cone(self) -> bool:
        return all(part.is_cone for part in self.parts)

    @property
    def is_curve(self) -> bool:
        return any(part.is_curve for part in self.parts)

    @property
    def restricts_slopes(self) -> bool:
        return any(part.restricts_slopes for part in self.parts)

    @property
    def grid_shape(self) -> tuple[int, ...] | None:
        return next((part.grid_shape for part in self.parts if part.grid_shape), None)

    def constraints(self, layout: Layout) -> Constraints:
        return Constraints.stack([rows_of(part, layout) for part in self.parts])

    def edges(self, layout: Layout) -> Indices:
        return np.concatenate([part.edges(layout) for part in self.parts])

    def describe(self, layout: Layout) -> str:
        return ", and ".join(part.describe(layout) for part in self.parts)

    def describe_tight(self, layout: Layout) -> str:
        if self.ties_all_groups(layout):
            return ALL_EQUAL
        if self.is_partial_order:
            return LINKED_EQUAL
        return ", and ".join(dict.fromkeys(part.describe_tight(layout) for part in self.parts))

    def _parts(self) -> tuple[Order, ...]:
        return self.parts

    def _leverage(self, layout: Layout, weighed: Mask) -> Array:
        return leverage_under(self.parts, layout, weighed)

    def _rounding(self, layout: Layout) -> Rounding:
        stacked, exact = [], True
        for part in self.parts:
            rows, rounding = part.constraints(layout), part._rounding(layout)
            errors = np.zeros(len(rows.values)) if rounding.errors is None else rounding.errors
            stacked.append(replace(rows, values=errors))
            exact &= rounding.exact
        return Rounding(Constraints.stack(stacked).values, exact)

    def _turns(self, layout: Layout) -> int:
        return next(part for part in self.parts if not part.is_cone)._turns(layout)

    def _turning_between(self, low: int, high: int) -> Order:
        searched = next(part for part in self.parts if not part.is_cone)
        others = (part for part in self.parts if part is not searched)
        return Intersection((searched._turning_between(low, high), *others))

    def __repr__(self) -> str:
        return " & ".join(map(repr, self.parts))
