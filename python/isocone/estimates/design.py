"""The sizes, places and labels of the groups, and what follows from them alone."""

from collections.abc import Callable, Hashable, Sequence
from functools import lru_cache
from typing import Any, TypeVar

import numpy as np

from isocone.checks import Array
from isocone.data.groups import Groups
from isocone.data.scores import unsorted_numbers
from isocone.distributions.dispersion import Dispersion
from isocone.fits.covariance import IndependentGroups
from isocone.lazy import cached_property
from isocone.orders import Layout, Order, Shape, Tree, Umbrella

T = TypeVar("T")

_SHARED_GROUPS = 32
_SHARED_DESIGNS = 32
_KEPT_ITEMS = 32
# A user's order may change, or be equal to another that it does not resemble.
_VALUE_ORDERS = (Shape, Tree, Umbrella)


class Design:
    """Small designs are shared between calls, so that their laws are worked out once."""

    def __init__(self, layout: Layout) -> None:
        self.layout = layout
        self._kept: dict[Hashable, Any] = {}

    @property
    def is_shared(self) -> bool:
        return self.layout.weights is not None and self.layout.size <= _SHARED_GROUPS

    @cached_property
    def covariance(self) -> IndependentGroups:
        """Of the means of one response whose variance is one."""
        return IndependentGroups.of_sizes(self.layout.masses())

    @cached_property
    def dispersion(self) -> Dispersion:
        return Dispersion(self.layout, self.covariance, self.layout.masses())

    @cached_property
    def group_df(self) -> Array:
        return self.layout.masses() - 1

    @cached_property
    def has_unsorted_labels(self) -> bool:
        """Whether they are numbers that neither rise nor fall."""
        return unsorted_numbers(tuple(self.layout.labels or ())) is not None

    def once(self, key: Hashable, orders: Sequence[Order | None], make: Callable[[], T]) -> T:
        """What `make` returns, which may depend only on the design, `key` and `orders`.

        It must not warn, since a later call would not.
        """
        for order in orders:
            if type(order) not in _VALUE_ORDERS:
                return make()
        key = (key, *orders)
        try:
            return self._kept[key]
        except KeyError:
            if len(self._kept) >= _KEPT_ITEMS:
                self._kept = {}
            return self._kept.setdefault(key, make())


@lru_cache(maxsize=_SHARED_DESIGNS)
def _shared(sizes: bytes, x: bytes, labels: tuple[Any, ...], types: tuple[type, ...]) -> Design:
    """`types` keeps 1, 1.0 and True apart."""
    return Design(Layout(len(labels), np.frombuffer(x), np.frombuffer(sizes), labels))


def design_of(data: Groups) -> Design:
    labels = data.labels
    sizes = data.exposure if data.n is None else data.n.astype(np.float64)
    if sizes is None or len(sizes) > _SHARED_GROUPS:
        return Design(Layout(len(labels), data.x, sizes, labels))
    return _shared(sizes.tobytes(), data.x.tobytes(), labels, tuple(map(type, labels)))
