"""What every null law offers."""

from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np

from isocone.simulation import Simulation
from isocone.storage.documents import is_stored, stored


class NullLaw:
    """The law of a statistic that is large against the null hypothesis."""

    @property
    def method(self) -> str:
        """How the tails are found."""
        return "exact"

    @property
    def sides(self) -> int:
        """2 if the statistic is the larger of those for an order and its mirror image."""
        return 1

    def sf_with_error(self, c: Any) -> tuple[Any, Any]:
        """P(statistic >= c), and an estimate of its error. Both are shaped like `c`."""
        raise NotImplementedError

    def isf(self, alpha: Any) -> Any:
        """The critical value at level `alpha`."""
        raise NotImplementedError

    @property
    def _simulation(self) -> Simulation | None:
        return None

    def _detached(self) -> Self:
        return self


def simulation_of(law: NullLaw) -> Simulation | None:
    """The draws behind the law, if there are any."""
    return law._simulation


def detached(law: NullLaw) -> NullLaw:
    """The law without an executor or a callback: what a result may keep."""
    return law._detached()


def doubled(tails: Any, errors: Any) -> tuple[Any, Any]:
    return np.minimum(2 * tails, 1.0), 2 * errors


@dataclass(frozen=True, eq=False)
class Derived(NullLaw):
    """A law that is read off another."""

    law: NullLaw

    @property
    def method(self) -> str:
        return self.law.method

    @property
    def sides(self) -> int:
        return self.law.sides

    @property
    def _simulation(self) -> Simulation | None:
        return self.law._simulation

    def _detached(self) -> Self:
        return replace(self, law=self.law._detached())


@stored("scaled distribution")
@dataclass(frozen=True, eq=False)
class Scaled(Derived):
    """Of a positive `factor` times the statistic."""

    factor: float

    def sf_with_error(self, c: Any) -> tuple[Any, Any]:
        return self.law.sf_with_error(c / self.factor)

    def isf(self, alpha: Any) -> Any:
        return self.factor * self.law.isf(alpha)


class Doubled(Derived):
    """For two sides: twice the tail of the side that was found."""

    @property
    def sides(self) -> int:
        return 2

    def sf_with_error(self, c: Any) -> tuple[Any, Any]:
        return doubled(*self.law.sf_with_error(c))

    def isf(self, alpha: Any) -> Any:
        return self.law.isf(alpha / 2)


def is_storable(law: NullLaw) -> bool:
    """Returns whether the distribution, and any that it is derived from, has a stored form."""
    return is_stored(law) and (not isinstance(law, Derived) or is_storable(law.law))
