"""The sizes, places and labels of the groups, and what follows from them alone."""

from collections.abc import Callable, Hashable, Sequence
from functools import lru_cache, partial
from typing import Any, TypeVar

import numpy as np

from isocone.checks import Array
from isocone.data.labelling import Labelling
from isocone.distributions.dispersion import Dispersion
from isocone.distributions.maxima.families import Contrasts, Family
from isocone.distributions.maxima.maximum import MaximumDistribution
from isocone.fits.covariance import IndependentGroups
from isocone.lazy import cached_property
from isocone.orders import Layout, Order, Shape, Tree, Umbrella

T = TypeVar("T")

_SHARED_GROUPS = 32
_SHARED_ALLOCATIONS = 32
_KEPT_ITEMS = 32
# A user's order may change, or be equal to another that it does not resemble.
_VALUE_ORDERS = (Shape, Tree, Umbrella)


class Allocation:
    """Small allocations are shared between calls, so that their distributions are found once."""

    def __init__(self, layout: Layout) -> None:
        self.layout = layout
        self._kept: dict[Hashable, Any] = {}

    @property
    def is_shared(self) -> bool:
        return self.layout.weights is not None and self.layout.size <= _SHARED_GROUPS

    @cached_property
    def covariance(self) -> IndependentGroups:
        """The covariance of the means of one response whose variance is one."""
        return IndependentGroups.of_sizes(self.layout.masses())

    @cached_property
    def dispersion(self) -> Dispersion:
        return Dispersion(self.layout, self.covariance, self.layout.masses())

    @cached_property
    def group_df(self) -> Array:
        return self.layout.masses() - 1

    def once(self, key: Hashable, orders: Sequence[Order | None], make: Callable[[], T]) -> T:
        """Returns what `make` does, which may depend only on the allocation, `key` and `orders`.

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

    def contrasts(self, make_family: Family, order: Order) -> Contrasts:
        """Returns a named family of contrasts among groups that share one variance."""

        def make() -> Contrasts:
            family = make_family(order, self.dispersion)
            family.is_kept = type(order) in _VALUE_ORDERS
            return family

        return self.once(make_family, [order], make)

    def maximum(self, family: Contrasts, df: float, method: str, sides: int) -> MaximumDistribution:
        """Returns the distribution of the largest contrast, and keeps it if the family is kept."""
        make = partial(MaximumDistribution, family, df, method, sides)
        return self.once((family, df, method, sides), (), make) if family.is_kept else make()


@lru_cache(maxsize=_SHARED_ALLOCATIONS)
def _shared(sizes: bytes, x: bytes, labels: tuple[Any, ...], types: tuple[type, ...]) -> Allocation:
    """The argument `types` keeps the labels 1, 1.0 and True apart."""
    return Allocation(Layout(len(labels), np.frombuffer(x), np.frombuffer(sizes), labels))


def allocation_of(labelling: Labelling, sizes: Array | None) -> Allocation:
    labels, x = labelling.labels, labelling.x
    if sizes is None or len(sizes) > _SHARED_GROUPS:
        return Allocation(Layout(len(labels), x, sizes, labels))
    return _shared(sizes.tobytes(), x.tobytes(), labels, tuple(map(type, labels)))
