"""What every null distribution offers."""

from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np

from isocone.simulation import Simulation
from isocone.storage.documents import is_stored, stored
from isocone.underflow import methods_allowing_underflow


@methods_allowing_underflow
class NullDistribution:
    """The distribution of a statistic that is large against the null hypothesis."""

    def __init_subclass__(cls) -> None:
        super().__init_subclass__()
        methods_allowing_underflow(cls)

    @property
    def method(self) -> str:
        """Returns how the tails are found."""
        return "exact"

    @property
    def sides(self) -> int:
        """Returns 2 if the statistic is the larger of those for an order and its mirror image."""
        return 1

    def sf_with_error(self, c: Any) -> tuple[Any, Any]:
        """Returns P(statistic >= c), and an estimate of its error. Both are shaped like `c`."""
        raise NotImplementedError

    def isf(self, alpha: Any) -> Any:
        """Returns the critical value at level `alpha`."""
        raise NotImplementedError

    @property
    def _simulation(self) -> Simulation | None:
        return None

    def _detached(self) -> Self:
        return self


def simulation_of(distribution: NullDistribution) -> Simulation | None:
    """Returns the draws behind the distribution, if there are any."""
    return distribution._simulation


def detached(distribution: NullDistribution) -> NullDistribution:
    """Returns the distribution without an executor or a callback: what a result may keep."""
    return distribution._detached()


def doubled(tails: Any, errors: Any) -> tuple[Any, Any]:
    return np.minimum(2 * tails, 1.0), 2 * errors


@dataclass(frozen=True, eq=False)
class Derived(NullDistribution):
    """A distribution that is read off another."""

    distribution: NullDistribution

    @property
    def method(self) -> str:
        return self.distribution.method

    @property
    def sides(self) -> int:
        return self.distribution.sides

    @property
    def _simulation(self) -> Simulation | None:
        return self.distribution._simulation

    def _detached(self) -> Self:
        return replace(self, distribution=self.distribution._detached())


@stored("scaled distribution")
@dataclass(frozen=True, eq=False)
class Scaled(Derived):
    """The distribution of a positive `factor` times the statistic."""

    factor: float

    def sf_with_error(self, c: Any) -> tuple[Any, Any]:
        return self.distribution.sf_with_error(c / self.factor)

    def isf(self, alpha: Any) -> Any:
        return self.factor * self.distribution.isf(alpha)


@stored("doubled distribution")
class Doubled(Derived):
    """The distribution for two sides that doubles the tail of the side that was found."""

    @property
    def sides(self) -> int:
        return 2

    def sf_with_error(self, c: Any) -> tuple[Any, Any]:
        return doubled(*self.distribution.sf_with_error(c))

    def isf(self, alpha: Any) -> Any:
        return self.distribution.isf(alpha / 2)


def is_storable(distribution: NullDistribution) -> bool:
    """Returns whether the distribution, and any that it is derived from, has a stored form."""
    return is_stored(distribution) and (
        not isinstance(distribution, Derived) or is_storable(distribution.distribution)
    )
