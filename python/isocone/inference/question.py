"""One call of a test, with its arguments checked."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

from isocone.data.groups import Groups
from isocone.data.kinds.base import Kind
from isocone.data.variances import Gate
from isocone.distributions.chibar.cones import Cone
from isocone.lazy import cached_property
from isocone.orders import Layout, Order
from isocone.orders.cone import Orders
from isocone.orders.either import Sides, side_of
from isocone.simulation import Simulation
from isocone.storage.documents import stored


@stored("call")
@dataclass(frozen=True)
class Call:
    """The arguments as plain values. With the data, they are all that a result needs to keep.

    Attributes
    ----------
    orders : sequence
        One for each response, as the user spelled it; None for a free one.
    simulation : Simulation
        With no draws, unless the user chose a number.
    sides : str
        Unless it is "one" or "chosen", the mirror image of `orders` is tested too.
    gate : Gate or None
        Its verdict, if `equal_var` was left to it. `options` then hold what it chose.
    """

    name: str
    orders: Orders
    method: str
    options: Mapping[str, Any]
    simulation: Simulation
    sides: Sides = "one"
    gate: Gate | None = None

    @property
    def pools(self) -> bool:
        return bool(self.options.get("equal_var", True))

    @property
    def equal_var(self) -> bool | Gate:
        """Returns the argument that makes another call treat the variances as this one does."""
        return self.gate or self.pools

    @property
    def is_classical(self) -> bool:
        """Returns whether the test must be the published one, whatever the data."""
        return self.gate is None and self.pools

    @property
    def is_counted(self) -> bool:
        """Returns whether a response of two values was taken as counts."""
        return self.gate is not None and self.gate.is_counted

    def pooled(self) -> "Call":
        """Returns the call of the classical test."""
        options = {**self.options, "equal_var": True}
        return replace(self, options=options, gate=None)


@dataclass(eq=False)
class Question:
    """What a test is given.

    Attributes
    ----------
    data : Groups
        What the result will report on.
    kept : list of int
        The responses of `data` that are not free.
    tested : Kind
        Those responses, as the test is to see them.
    orders : list of Order
        Theirs, each in its canonical form.
    is_mirror : bool
        Whether this is the second side of a two-sided call.
    """

    call: Call
    data: Groups
    kept: list[int]
    tested: Kind
    orders: list[Order]
    is_mirror: bool = False

    @property
    def sides(self) -> int:
        """Returns the number of sides, which is 2 only for a test with a two-sided distribution."""
        return 2 if self.call.sides == "both" else 1

    @property
    def direction(self) -> int:
        """Returns the side of the first order.

        With two sides it is 1, and that of the mirror -1.
        """
        return -1 if self.is_mirror else side_of(self.orders[0])

    @property
    def order_is_null(self) -> bool:
        return self.options.get("null") == "order"

    @property
    def order(self) -> Order:
        """Returns the order of a test of one response."""
        return self.orders[0]

    @property
    def layout(self) -> Layout:
        return self.tested.layout

    @property
    def tested_groups(self) -> Groups:
        """Returns the responses that are tested, as the user would hold them."""
        return Groups(self.tested.source)

    @property
    def method(self) -> str:
        return self.call.method

    @property
    def options(self) -> Mapping[str, Any]:
        return self.call.options

    @cached_property
    def cone(self) -> Cone:
        return self.tested.allocation.once(
            Cone, self.orders, lambda: Cone(self.orders, self.layout)
        )

    def simulation(self, default_draws: int = 9999) -> Simulation:
        return self.call.simulation.or_draws(default_draws)

    def describe(self) -> str:
        """Returns the order as a clause, in the user's own terms."""
        given = (order for order in self.call.orders if order is not None)
        return self._by_response([order.describe(self.layout) for order in given])

    def describe_tight(self) -> str:
        return self._by_response([order.describe_tight(self.layout) for order in self.orders])

    def hypotheses(self) -> tuple[str, str]:
        """Returns the usual null and alternative: every constraint tight, and the order."""
        allocation = self.tested.allocation
        if len(self.call.orders) > 1 or self.layout is not allocation.layout:
            return self._hypotheses()
        return allocation.once(Question, self.call.orders, self._hypotheses)

    def _hypotheses(self) -> tuple[str, str]:
        return self.describe_tight(), self.describe()

    def _by_response(self, clauses: list[str]) -> str:
        if self.data.n_responses == 1:
            return clauses[0]
        names: dict[str, list[str]] = {}
        for name, clause in zip(self.tested.responses, clauses, strict=True):
            names.setdefault(clause, []).append(name)
        return "; ".join(f"in {', '.join(group)}, {clause}" for clause, group in names.items())
