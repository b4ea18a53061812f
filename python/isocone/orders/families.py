"""The starshaped, geometric and lagged orders of Kim, Choi and Kudô, section 5."""

import math
from dataclasses import dataclass
from itertools import accumulate

import numpy as np

from isocone.checks import Array, real
from isocone.errors import InfeasibleError, InputError
from isocone.orders.base import ALL_EQUAL, Order
from isocone.orders.constraints import Constraints, require_dense_size, windows
from isocone.orders.layout import Layout
from isocone.orders.solvers.starshaped import solve_starshaped
from isocone.orders.solvers.stiff import Rounding
from isocone.orders.solvers.task import Mask, Solution, Task
from isocone.orders.solvers.weightless import MAX_LEVERAGE
from isocone.storage.documents import stored


class _Sequence(Order):
    """An order on groups that lie along a line."""

    @property
    def is_curve(self) -> bool:
        return True


@stored("starshaped")
@dataclass(frozen=True)
class Starshaped(_Sequence):
    """Upper starshaped: each mean is at least the weighted average of those before it.

    The first mean is not negative, so none is. The average uses the weights of the fit.

    References
    ----------
    Shaked (1979).

    Examples
    --------
    >>> import isocone as ic
    >>> ic.isotonic_regression([-1, 6, 4, 9], order=ic.Starshaped()).fitted
    array([0., 6., 4., 9.])
    """

    def constraints(self, layout: Layout) -> Constraints:
        require_dense_size(layout.size, layout.size)
        weights = self._weights(layout)
        matrix = np.eye(layout.size)
        matrix[1:] -= np.tri(layout.size, k=-1)[1:] * weights / np.cumsum(weights)[:-1, None]
        return Constraints.from_matrix(matrix)

    def _ignores_shift(self, layout: Layout) -> bool:
        return False

    def _solve(self, task: Task) -> Solution:
        self._weights(task.layout)
        if task.bounds[1] < 0:
            raise InfeasibleError(
                "no values satisfy Starshaped(), under which none is negative, and a negative "
                "upper bound; widen the bounds"
            )
        return solve_starshaped(task)

    def _rounding(self, layout: Layout) -> Rounding:
        from fractions import Fraction

        rows = self.constraints(layout)
        weights = [Fraction(weight) for weight in layout.masses().tolist()]
        totals = list(accumulate(weights))
        entries = zip(rows.rows.tolist(), rows.columns.tolist(), rows.values.tolist(), strict=True)
        errors = [
            0.0 if i == j else float(-weights[j] / totals[i - 1] - Fraction(value))
            for i, j, value in entries
        ]
        return Rounding(np.array(errors), True)

    @staticmethod
    def _weights(layout: Layout) -> Array:
        """Returns the weights of the running average, of which the first must be positive."""
        weights = layout.masses()
        if layout.size and weights[0] == 0:
            raise InputError(
                "the first weight is 0, so the running average that defines Starshaped() does not "
                "exist; drop the leading points that have no weight"
            )
        return weights

    def describe(self, layout: Layout) -> str:
        return f"the means are not negative and rise on average{layout.span()}"

    def describe_tight(self, layout: Layout) -> str:
        return "all means are zero"


@stored("geometric")
@dataclass(frozen=True)
class Geometric(_Sequence):
    """``mean[i] <= t * mean[i + 1]``: the simple order after discounting by powers of `t`.

    Parameters
    ----------
    t : float
        Positive. 1 gives the increasing order.

    Examples
    --------
    >>> import isocone as ic
    >>> ic.isotonic_regression([3, 1], order=ic.Geometric(0.5)).fitted.round(6)
    array([1., 2.])
    """

    t: float

    def __post_init__(self) -> None:
        object.__setattr__(self, "t", real(self.t, "t"))
        if not 0 < self.t < math.inf:
            raise InputError(f"t must be positive and finite, not {self.t}")

    def constraints(self, layout: Layout) -> Constraints:
        return Constraints.from_stencils(windows(layout.size, 2), [-1.0, self.t], layout.size)

    def _leverage(self, layout: Layout, weighed: Mask) -> Array:
        """Returns how far each weightless point may have to move as the others move by 1.

        A value grows by the factor at each step from the nearest that has a weight.
        """
        steps, way = np.arange(layout.size), 1 if self.t < 1 else -1
        since = (steps - np.maximum.accumulate(steps * weighed[::way]))[::way]
        return np.exp(np.minimum(since * abs(math.log(self.t)), math.log(MAX_LEVERAGE)))

    def describe(self, layout: Layout) -> str:
        return f"each mean is at most {self.t:g} times the next{layout.span()}"

    def describe_tight(self, layout: Layout) -> str:
        return ALL_EQUAL if self.t == 1 else f"each mean is {self.t:g} times the next"


@stored("lagged")
@dataclass(frozen=True)
class Lagged(_Sequence):
    """``t * mean[i] + (1 - t) * mean[i + 1] <= mean[i + 2]``.

    Parameters
    ----------
    t : float
        At least 0 and below 1. The first two means are not compared with each other, so 0 gives
        the increasing order from the second mean on.

    Examples
    --------
    >>> import isocone as ic
    >>> ic.isotonic_regression([4, 2, 0], order=ic.Lagged(0.5)).fitted.round(6)
    array([3., 1., 2.])
    """

    t: float

    def __post_init__(self) -> None:
        object.__setattr__(self, "t", real(self.t, "t"))
        if not 0 <= self.t < 1:
            raise InputError(f"t must be at least 0 and below 1, not {self.t}")

    def constraints(self, layout: Layout) -> Constraints:
        stencil = [-self.t, self.t - 1, 1.0]
        return Constraints.from_stencils(windows(layout.size, 3), stencil, layout.size)

    def describe(self, layout: Layout) -> str:
        return f"each mean is at least {self._blend()}"

    def describe_tight(self, layout: Layout) -> str:
        return f"each mean is {self._blend()}"

    def _blend(self) -> str:
        """Returns the right-hand side of the restriction in words."""
        return f"{1 - self.t:g} times the one before plus {self.t:g} times the one before that"
